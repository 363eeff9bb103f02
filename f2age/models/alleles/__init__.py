"""The model for an allele of any frequency: its profile, a network that reads that, and the posterior."""
