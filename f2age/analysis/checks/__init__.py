"""Checks of the data, which every run reports. They read the stored result only, so a merge can repeat them."""

from typing import Any

from f2age.analysis.checks import ages, calls, genome, merges, ploidy, relatives, samples, spectrum
from f2age.analysis.checks.finding import Finding
from f2age.analysis.checks.run_data import RunData
from f2age.results.counts import describes_doubletons, is_recruited
from f2age.results.record import RunRecord
from f2age.results.result import Result

# Causes come before their symptoms.
_CHECKS = {
    "information": ages.information,
    "heterozygous_haploids": ploidy.heterozygous_haploids,
    "homozygous_diploids": ploidy.homozygous_diploids,
    "outgroup": samples.outgroup,
    "relatives": relatives.relatives,
    "plain_merge": merges.plain_merge,
    "batches": merges.batches,
    "uncalled_sequence": genome.uncalled_sequence,
    "thinning": spectrum.thinning,
    "singleton_batches": merges.singleton_batches,
    "inbreeding": samples.inbreeding,
    "genotype_errors": calls.genotype_errors,
    "heterozygotes": calls.heterozygote_deficit,
    "singleton_outliers": samples.outlying_singletons,
    "missingness": samples.missingness,
    "rare_variants": spectrum.filtered_rare_variants,
    "ancestral_alleles": spectrum.ancestral_minor_alleles,
    "markers": genome.marker_density,
    "map_scale": genome.map_scale,
    "map_build": genome.map_build,
    "censoring": genome.censoring,
    "hotspots": genome.hotspots,
    "clocks": ages.clock_agreement,
    "correction": ages.correction,
    "singleton_ages": ages.singleton_ages,
    "outlying_regions": ages.outlying_regions,
    "unshared": ages.unshared_doubletons,
}
NOT_MADE = "This check does not apply to this run."
# Recruited carriers are related, often homozygous, and typed at any sites. Only these checks hold for them.
_OF_ANY_SAMPLE = ("heterozygous_haploids", "homozygous_diploids", "missingness", "map_scale", "map_build")
_OF_DOUBLETONS = ("ancestral_alleles", "censoring", "clocks", "correction", "outlying_regions", "unshared")
_CLOCKS = ("hotspots", "clocks", "singleton_ages")
_SINGLETONS = ("singleton_outliers", "rare_variants", *_CLOCKS)
_BROKEN = ("genotype_errors", "heterozygotes", "unshared", "outlying_regions", *_CLOCKS)
# What each cause also sets off. Those findings are recorded, but only the cause is a warning.
_SYMPTOMS = {
    "information": ("censoring", "singleton_ages"),
    "outgroup": ("inbreeding", "singleton_batches", "rare_variants", *_BROKEN),
    "plain_merge": ("missingness", "singleton_batches", "uncalled_sequence", "censoring", *_SINGLETONS, *_BROKEN),
    "batches": _BROKEN,
    "uncalled_sequence": ("genotype_errors", "markers", "censoring", "unshared", "outlying_regions", *_CLOCKS),
    "thinning": ("singleton_batches", "genotype_errors", "markers", "censoring", *_SINGLETONS),
    "singleton_batches": ("heterozygotes", *_SINGLETONS),
    "inbreeding": ("heterozygotes", *_SINGLETONS),
    "genotype_errors": _BROKEN[1:],
    "heterozygotes": _CLOCKS,
    "rare_variants": _CLOCKS,
    "markers": ("censoring", "singleton_ages"),
    "map_scale": ("censoring", "unshared", *_CLOCKS),
    "map_build": ("hotspots",),
    "clocks": ("singleton_ages",),
    "singleton_ages": ("unshared",),
    "censoring": ("singleton_ages",),
    "hotspots": ("outlying_regions", *_CLOCKS[1:]),
    "outlying_regions": ("unshared",),
}


def run_checks(result: Result) -> tuple[dict[str, Any], list[str]]:
    """Each check's measurements and its finding in a sentence, and the findings that are warnings."""
    data, record, warnings = RunData(result), {}, dict[str, str]()
    for name, check in _CHECKS.items():
        if is_recruited(data.record):
            applies = name in _OF_ANY_SAMPLE
        else:
            applies = name not in _OF_DOUBLETONS or describes_doubletons(data.record)
        found = check(data) if applies else Finding(NOT_MADE, {})
        cause = next((one for one in warnings if name in _SYMPTOMS.get(one, ())), None) if found.is_warning else None
        record[name] = {"finding": found.text, "warning": found.is_warning and cause is None, **found.values}
        if cause is not None:
            record[name]["explained_by"] = cause
        elif found.is_warning:
            warnings[name] = found.text
        if cause is None:
            data.explained.update(found.samples)
    return record, list(warnings.values())


def noted(run: RunRecord) -> list[str]:
    """The findings that are no warnings, and that a reader should see all the same."""
    return [
        one["finding"] for one in run.checks.values() if not one["warning"] and (one.get("note") or one.get("alike"))
    ]
