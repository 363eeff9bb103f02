"""`f2age plot --variant`: reading one doubleton's genotypes again, to draw its evidence."""

import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from f2age.cohort.contig import Contig
from f2age.core.errors import InputError, listing
from f2age.core.files import PathLike
from f2age.core.settings import check_generation_time
from f2age.core.workers import start_workers
from f2age.io.names import match_contig
from f2age.io.requests import read_requests
from f2age.report.figures.variant import Carrier, Evidence, draw_variant
from f2age.results.result import Result, load, stored_likelihoods, stored_table
from f2age.results.source_cohort import reopen_cohort

_MARGIN = 0.25  # of the haplotype's length, shown on each side


def plot_variant(
    result: Result | PathLike,
    variant: str,
    ax: Sequence[Axes] | None = None,
    *,
    genotypes: Any = None,
    ends_from: Any = None,
    generation_time: float | None = None,
) -> Figure:
    """Both carriers' genotypes around a doubleton, and its likelihood. `ax` is a pair of axes.

    `variant` is CONTIG:POSITION or an ID. The run's genotypes are read again: `genotypes` and `ends_from` say
    where they are, if they have moved.
    """
    check_generation_time(generation_time)
    if isinstance(ax, Axes):
        raise InputError("This figure has two panels. Give a pair of axes as ax.")
    result = result if isinstance(result, Result) else load(result)
    site = _find(result, variant)
    haplotypes = stored_table(result, "haplotypes")
    haplotype = haplotypes[haplotypes["haplotype"] == site["haplotype"]].iloc[0]
    with tempfile.TemporaryDirectory(prefix="f2age-") as work, start_workers(threads=1) as workers:
        sources = {"genotypes": genotypes, "ends_from": ends_from}
        cohort = reopen_cohort(result, Path(work), workers, contigs=[site["contig"]], verify=False, **sources)
        evidence = _evidence(cohort.contigs[0], cohort.samples, site, haplotype)
    likelihood = pd.Series(stored_likelihoods(result, np.array([site["_row"]]))[0], result.run["likelihood_ages"])
    return draw_variant(ax, site, haplotype, evidence, likelihood, generation_time)


def _find(result: Result, variant: str) -> pd.Series:
    variants, asked = stored_table(result, "variants"), read_requests([variant]).iloc[0]
    variants = variants[variants["_row"] >= 0]
    here = variants[variants["contig"] == match_contig(asked["contig"], set(variants["contig"].unique()))]
    found = here[(here["position"] == asked["position"]) & ((here["alt"] == asked["alt"]) | (not asked["alt"]))]
    if found.empty and variant != ".":
        found = variants[variants["id"] == variant]
    if found.empty:
        near = here.loc[(here["position"] - asked["position"]).abs().nsmallest(3).index]
        examples = (near if len(near) else variants.head(3))[["contig", "position"]].itertuples(index=False)
        raise InputError(
            f"The result has no doubleton {variant}. Name one from variants.tsv, such as "
            f"{listing(f'{contig}:{position}' for contig, position in examples)}."
        )
    return found.iloc[0]


def _evidence(contig: Contig, samples: Sequence[str], site: pd.Series, haplotype: pd.Series) -> Evidence:
    position, carriers = int(site["position"]), [int(site["_first"]), int(site["_second"])]
    doubletons = contig.doubletons(contig.doubleton_lists())
    own = doubletons["position"][(doubletons["first"] == carriers[0]) & (doubletons["second"] == carriers[1])]
    if position not in own.to_numpy():
        raise InputError(
            f"These genotypes have no doubleton of {site['sample1']} and {site['sample2']} at position "
            f"{position:,}. Give the run's own files with --genotypes."
        )
    left, right = (position if pd.isna(haplotype[end]) else int(haplotype[end]) for end in ("left", "right"))
    margin = max(int(_MARGIN * (right - left)), 5_000)
    start, stop = max(min(left, position) - margin, 0), max(right, position) + margin
    offsets, singletons = contig.sequence["singleton_offsets"], contig.sequence["singleton_values"]

    def carrier(sample: int) -> Carrier:
        alone = singletons[offsets[sample] : offsets[sample + 1]]
        return Carrier(
            samples[sample], *contig.genotypes(sample, start, stop), alone[(alone >= start) & (alone <= stop)]
        )

    others = own[own.between(start, stop) & (own != position)].to_numpy()
    return Evidence((start, stop), (left, right), [carrier(sample) for sample in carriers], others)
