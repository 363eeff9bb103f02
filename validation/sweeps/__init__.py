"""Sweeps: accuracy, power and fitted histories as a scenario's settings or an estimator's options vary."""
