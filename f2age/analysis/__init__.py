"""What is worked out from a stored result: checks, summaries and demography."""
