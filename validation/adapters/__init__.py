"""Other programs as estimators, each run in an environment of its own."""
