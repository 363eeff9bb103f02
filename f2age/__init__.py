"""Date rare variants from unphased genotypes. Only the names in `__all__` are public."""

from typing import TYPE_CHECKING

from f2age.lazy import import_on_use

if TYPE_CHECKING:
    from f2age.errors import InputError
    from f2age.estimation import estimate_ages
    from f2age.models.base import AgeModel, Fit
    from f2age.reading.genotypes.arrays import GenotypeArray
    from f2age.reading.maps import read_map
    from f2age.results.merging import merge
    from f2age.results.result import Result, load
    from f2age.stages import date_haplotypes, exact_age, find_haplotypes, fit_overshoot, log_likelihood

__version__ = "0.1.0"

__all__ = [
    "AgeModel",
    "Fit",
    "GenotypeArray",
    "InputError",
    "Result",
    "date_haplotypes",
    "estimate_ages",
    "exact_age",
    "find_haplotypes",
    "fit_overshoot",
    "load",
    "log_likelihood",
    "merge",
    "read_map",
]

__getattr__, __dir__ = import_on_use(
    __name__,
    {
        "errors": ["InputError"],
        "estimation": ["estimate_ages"],
        "models.base": ["AgeModel", "Fit"],
        "reading.genotypes.arrays": ["GenotypeArray"],
        "reading.maps": ["read_map"],
        "results.merging": ["merge"],
        "results.result": ["Result", "load"],
        "stages": ["date_haplotypes", "exact_age", "find_haplotypes", "fit_overshoot", "log_likelihood"],
    },
)
