"""Simulate cohorts with known genealogies: scenarios, trees, exact truth and observed genotypes."""

from f2age.core.lazy import names_in_stub

__all__, __getattr__, __dir__ = names_in_stub(__name__, __file__)
