"""Date rare variants from unphased genotypes. Only the names in `__all__` are public."""

from f2age.core.lazy import names_in_stub

__version__ = "0.2.0"
__all__, __getattr__, __dir__ = names_in_stub(__name__, __file__)
