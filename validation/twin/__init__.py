"""A twin: a parametric bootstrap of the cohort of an `f2age run`, simulated from what was fitted to it."""
