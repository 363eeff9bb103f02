"""`f2age plot --variant`: reading one variant's genotypes again, to draw its evidence."""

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
from f2age.models.refined.model import RefinedModel
from f2age.pipeline.allele_plot import shared_stretches
from f2age.report.figures.allele import draw_allele
from f2age.report.figures.variant import Carrier, Evidence, draw_variant
from f2age.results.alleles import stored_masses
from f2age.results.contigs import Stretches, stored_contigs
from f2age.results.result import (
    Result,
    load,
    run_record,
    stored_batches,
    stored_likelihoods,
    stored_names,
    stored_table,
)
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
    """What a variant's carriers share around it, beside its age. `ax` is a pair of axes.

    A doubleton shows both carriers' genotypes and its likelihood, and any other count each carrier's shared stretch
    and its posteriors. `variant` is CONTIG:POSITION or an ID. The run's genotypes are read again: `genotypes`
    and `ends_from` say where they are, if they have moved.
    """
    check_generation_time(generation_time)
    if isinstance(ax, Axes):
        raise InputError("This figure has two panels. Give a pair of axes as ax.")
    result = result if isinstance(result, Result) else load(result)
    site = _find(result, variant)
    with tempfile.TemporaryDirectory(prefix="f2age-") as work, start_workers(threads=1) as workers:
        sources = {"genotypes": genotypes, "ends_from": ends_from}
        label = Stretches(stored_contigs(result, [])).label(site["contig"], int(site["position"]))
        cohort = reopen_cohort(result, Path(work), workers, contigs=[label], verify=False, **sources)
        if "_carriers" in site:
            model = RefinedModel(**{name: value for name, value in run_record(result).model.items() if name != "name"})
            return draw_allele(ax, site, *shared_stretches(cohort, model, site), stored_masses(site), generation_time)
        haplotypes = stored_table(result, "haplotypes")
        haplotype = haplotypes[haplotypes["haplotype"] == site["haplotype"]].iloc[0]
        evidence = _evidence(cohort.contigs[0], cohort.samples, site, haplotype)
    likelihood = pd.Series(stored_likelihoods(result, np.array([site["_row"]]))[0], run_record(result).likelihood_ages)
    return draw_variant(ax, site, haplotype, evidence, likelihood, generation_time)


def _find(result: Result, variant: str) -> pd.Series:
    """A doubleton's row of the variants, or else a dated row of the alleles."""
    variants, asked = stored_table(result, "variants"), read_requests([variant]).iloc[0]
    dated, has_alleles = variants[variants["_row"] >= 0], "alleles" in stored_names(result)
    if len(found := _named(dated, variant, asked)):
        return found.iloc[0]
    if has_alleles:
        for batch in stored_batches(result, "alleles"):
            if len(found := _named(batch[batch["allele_age"].notna() & (batch["_row"] < 0)], variant, asked)):
                return found.iloc[0]
        dated = stored_table(result, "alleles", ["contig", "position", "allele_age"]).dropna()
    here = dated[dated["contig"] == match_contig(asked["contig"], set(dated["contig"].unique()))]
    near = here.loc[(here["position"] - asked["position"]).abs().nsmallest(3).index]
    places = (near if len(near) else dated.head(3))[["contig", "position"]].itertuples(index=False)
    examples = listing(f"{contig}:{position:.0f}" for contig, position in places)
    if has_alleles:
        raise InputError(f"The result has no dated variant {variant}. Name one from alleles.tsv, such as {examples}.")
    raise InputError(
        f"The result has no doubleton {variant}. Name one from variants.tsv, such as {examples}, or date other "
        "counts with --max-copies or --variants."
    )


def _named(table: pd.DataFrame, variant: str, asked: pd.Series) -> pd.DataFrame:
    here = table[table["contig"] == match_contig(asked["contig"], set(table["contig"].unique()))]
    found = here[(here["position"] == asked["position"]) & ((here["alt"] == asked["alt"]) | (not asked["alt"]))]
    return found if len(found) or variant == "." else table[table["id"] == variant]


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
        shown = alone[(alone >= start) & (alone <= stop)]
        return Carrier(samples[sample], *contig.genotypes(sample, start, stop), shown, int(contig.ploidy[sample]))

    others = own[own.between(start, stop) & (own != position)].to_numpy()
    return Evidence((start, stop), (left, right), [carrier(sample) for sample in carriers], others)
