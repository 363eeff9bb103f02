"""Population sizes, split times and migration, from the rare variants of a run. See docs/methods.md."""
