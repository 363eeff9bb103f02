"""Date rare variants from unphased genotypes. Only the names in `__all__` are public."""

from typing import TYPE_CHECKING

from f2age.lazy import import_on_use

if TYPE_CHECKING:
    from f2age.demography.concluding import Demography
    from f2age.demography.inference import fit_demography
    from f2age.errors import InputError
    from f2age.estimation import estimate_ages
    from f2age.merging import merge
    from f2age.models.base import AgeModel, Fit
    from f2age.plots.classes import plot_classes
    from f2age.plots.comparison import compare
    from f2age.plots.densities import plot_ages, plot_ancestry, plot_densities
    from f2age.plots.genome import plot_genome
    from f2age.plots.matrices import plot_medians, plot_sharing
    from f2age.plots.variant import plot_variant
    from f2age.reading.genotypes.arrays import GenotypeArray
    from f2age.reading.maps import read_map
    from f2age.results.result import Result, load
    from f2age.stages import date_haplotypes, exact_age, find_haplotypes, fit_overshoot, log_likelihood
    from f2age.summaries.summary import Summary
    from f2age.summaries.writing import summarise

__version__ = "0.1.0"

__all__ = [
    "AgeModel",
    "Demography",
    "Fit",
    "GenotypeArray",
    "InputError",
    "Result",
    "Summary",
    "compare",
    "date_haplotypes",
    "estimate_ages",
    "exact_age",
    "find_haplotypes",
    "fit_demography",
    "fit_overshoot",
    "load",
    "log_likelihood",
    "merge",
    "plot_ages",
    "plot_ancestry",
    "plot_classes",
    "plot_densities",
    "plot_genome",
    "plot_medians",
    "plot_sharing",
    "plot_variant",
    "read_map",
    "summarise",
]

__getattr__, __dir__ = import_on_use(
    __name__,
    {
        "demography.concluding": ["Demography"],
        "demography.inference": ["fit_demography"],
        "errors": ["InputError"],
        "estimation": ["estimate_ages"],
        "merging": ["merge"],
        "models.base": ["AgeModel", "Fit"],
        "plots.classes": ["plot_classes"],
        "plots.comparison": ["compare"],
        "plots.densities": ["plot_ages", "plot_ancestry", "plot_densities"],
        "plots.genome": ["plot_genome"],
        "plots.matrices": ["plot_medians", "plot_sharing"],
        "plots.variant": ["plot_variant"],
        "reading.genotypes.arrays": ["GenotypeArray"],
        "reading.maps": ["read_map"],
        "results.result": ["Result", "load"],
        "stages": ["date_haplotypes", "exact_age", "find_haplotypes", "fit_overshoot", "log_likelihood"],
        "summaries.summary": ["Summary"],
        "summaries.writing": ["summarise"],
    },
)
