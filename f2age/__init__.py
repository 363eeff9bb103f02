"""Date rare variants from unphased genotypes. Only the names in `__all__` are public."""

from typing import TYPE_CHECKING

from f2age.core.lazy import import_on_use

if TYPE_CHECKING:
    from f2age.analysis.demography.history import Demography
    from f2age.analysis.summaries.summary import Summary
    from f2age.core.errors import InputError
    from f2age.io.genotypes.arrays import GenotypeArray
    from f2age.io.maps import read_map
    from f2age.models.base import AgeModel, Conclusion, Fit
    from f2age.models.published.stages import date_haplotypes, exact_age, fit_overshoot, log_likelihood
    from f2age.pipeline.demography import fit_demography
    from f2age.pipeline.export import export
    from f2age.pipeline.merge import merge
    from f2age.pipeline.run import estimate_ages, find_haplotypes
    from f2age.pipeline.summarise import summarise
    from f2age.pipeline.variant_plot import plot_variant
    from f2age.report.figures.classes import plot_classes
    from f2age.report.figures.comparison import compare
    from f2age.report.figures.densities import plot_ages, plot_ancestry, plot_densities
    from f2age.report.figures.genome import plot_genome, plot_regions
    from f2age.report.figures.matrices import plot_medians, plot_sharing
    from f2age.results.result import Result, load

__version__ = "0.1.0"

__all__ = [
    "AgeModel",
    "Conclusion",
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
    "export",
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
    "plot_regions",
    "plot_sharing",
    "plot_variant",
    "read_map",
    "summarise",
]

__getattr__, __dir__ = import_on_use(
    __name__,
    {
        "analysis.demography.history": ["Demography"],
        "pipeline.demography": ["fit_demography"],
        "core.errors": ["InputError"],
        "pipeline.run": ["estimate_ages", "find_haplotypes"],
        "pipeline.export": ["export"],
        "pipeline.merge": ["merge"],
        "models.base": ["AgeModel", "Conclusion", "Fit"],
        "report.figures.classes": ["plot_classes"],
        "report.figures.comparison": ["compare"],
        "report.figures.densities": ["plot_ages", "plot_ancestry", "plot_densities"],
        "report.figures.genome": ["plot_genome", "plot_regions"],
        "report.figures.matrices": ["plot_medians", "plot_sharing"],
        "pipeline.variant_plot": ["plot_variant"],
        "io.genotypes.arrays": ["GenotypeArray"],
        "io.maps": ["read_map"],
        "results.result": ["Result", "load"],
        "models.published.stages": ["date_haplotypes", "exact_age", "fit_overshoot", "log_likelihood"],
        "analysis.summaries.summary": ["Summary"],
        "pipeline.summarise": ["summarise"],
    },
)
