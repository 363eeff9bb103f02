"""The cohort store: one pass over the genotypes, kept in the form that the models read."""
