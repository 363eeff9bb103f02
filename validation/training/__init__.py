"""Random cohorts with their truth, and the fit of every learnt number to them."""
