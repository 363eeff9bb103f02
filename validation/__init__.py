"""Hold estimators of rare variants' ages against simulated truth: studies, verdicts, figures and a report."""

from f2age.core.lazy import names_in_stub

__all__, __getattr__, __dir__ = names_in_stub(__name__, __file__)
