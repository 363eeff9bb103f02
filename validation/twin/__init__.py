"""A scenario that is made to resemble the cohort of an `f2age run`."""
