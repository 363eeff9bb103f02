"""The refined model for any allele count up to 50 (docs/allele-model.md)."""
