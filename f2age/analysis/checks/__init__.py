"""Checks of the data, which every run reports. They read the result's tables only, so a merge can repeat them."""

from typing import Any

from f2age.analysis.checks import ages, genome, relatives, samples, spectrum
from f2age.results.tables import Tables

_CHECKS = {
    "relatives": relatives.related_pairs,
    "singleton_outliers": samples.outlying_singletons,
    "missingness": samples.missingness,
    "rare_variants": spectrum.filtered_rare_variants,
    "ancestral_alleles": spectrum.ancestral_minor_alleles,
    "markers": genome.marker_density,
    "map_scale": genome.map_scale,
    "map_build": genome.map_build,
    "censoring": genome.censoring,
    "clocks": ages.clock_agreement,
    "outlying_regions": ages.outlying_regions,
}


def run_checks(run: dict[str, Any], tables: Tables) -> tuple[dict[str, Any], list[str]]:
    """Each check's measurements and its finding in a sentence, and the findings that are warnings."""
    found = {name: check(run, tables) for name, check in _CHECKS.items()}
    record = {name: {"finding": one.text, "warning": one.is_warning, **one.values} for name, one in found.items()}
    return record, [one.text for one in found.values() if one.is_warning]
