"""The stored result: its tables, its folder, and loading and merging it."""
