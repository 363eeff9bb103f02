"""The estimators under test: what they are given, the built-in ones, and anyone else's."""
