"""`f2age plot --variant`: reading one variant's genotypes again, to draw its evidence."""

import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow.compute as pc
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from f2age.cohort.contig import Contig
from f2age.core.errors import InputError, listing
from f2age.core.files import PathLike
from f2age.core.settings import check_generation_time
from f2age.core.spool import as_pandas
from f2age.core.workers import start_workers
from f2age.io.names import match_contig
from f2age.io.variants.identity import SPELLING, Request, Sieve, VariantIndex
from f2age.io.variants.reference import Reference
from f2age.io.variants.spelling import from_name
from f2age.models.refined.model import RefinedModel
from f2age.pipeline.allele_plot import shared_stretches
from f2age.report.candidates import years_in_a_generation
from f2age.report.figures.carriers import draw_allele
from f2age.report.figures.variant import Carrier, CarrierPair, draw_variant
from f2age.results.contigs import Stretches, stored_contigs
from f2age.results.result import (
    Result,
    arrow_batches,
    has_posteriors,
    load,
    run_record,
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
    reference: PathLike | None = None,
) -> Figure:
    """What a variant's carriers share around it, beside its age. `ax` is a pair of axes.

    A doubleton shows both carriers' genotypes and its likelihood, and any other count each carrier's shared stretch
    and its posteriors. `variant` is written as for `variants=`. Unless the run stored those stretches, its
    genotypes are read again: `genotypes` and `ends_from` say where they are, if they have moved.
    """
    check_generation_time(generation_time)
    if isinstance(ax, Axes):
        raise InputError("This figure has two panels. Give a pair of axes as ax.")
    result = result if isinstance(result, Result) else load(result)
    site = _find(result, variant, None if reference is None else Reference(reference))
    generation_time = years_in_a_generation(result, site.to_frame().T, generation_time)
    needs_no_scan = np.size(site.get("_stretches")) > 1 or not has_posteriors(result)  # as under an outside model
    if site["_row"] < 0 and (needs_no_scan or site.get("dated_copies", site["copies"]) == 1):
        return draw_allele(ax, result, site, generation_time)
    with tempfile.TemporaryDirectory(prefix="f2age-") as work, start_workers(threads=1) as workers:
        sources = {"genotypes": genotypes, "ends_from": ends_from}
        label = Stretches(stored_contigs(result, [])).label(site["contig"], int(site["position"]))
        cohort = reopen_cohort(result, Path(work), workers, contigs=[label], verify=False, **sources)
        if site["_row"] < 0:
            options = {
                name: value for name, value in run_record(result).model.items() if name not in ("name", "weights")
            }
            site["_stretches"] = shared_stretches(cohort, RefinedModel(**options), site)
            return draw_allele(ax, result, site, generation_time)
        haplotypes = stored_table(result, "haplotypes")
        haplotype = haplotypes[haplotypes["haplotype"] == site["haplotype"]].iloc[0]
        evidence = _evidence(cohort.contigs[0], cohort.samples, site, haplotype)
    likelihood = pd.Series(stored_likelihoods(result, np.array([site["_row"]]))[0], run_record(result).likelihood_ages)
    return draw_variant(ax, site, haplotype, evidence, likelihood, generation_time)


def _find(result: Result, variant: str, reference: Reference | None) -> pd.Series:
    """The one dated variant that a text means: a doubleton's row of the variants, or else a row of the alleles."""
    first, *_ = requests = list(from_name(variant))
    contigs = set(stored_contigs(result, [])["chromosome"])
    sieve, ref_is_known = Sieve(pd.DataFrame(requests), contigs), run_record(result).ref_is_known
    found, near = list[pd.Series](), list[str]()
    for name in {"variants", "alleles"} & set(stored_names(result)):
        sites = pd.concat(_candidates(result, name, sieve, variant), ignore_index=True)
        index = VariantIndex(sites, reference, ref_is_known=ref_is_known)
        rows = [row for asked in requests for row in index.find(asked)]
        if not rows and "request" in sites:  # The run may have had a reference.
            rows = list(np.flatnonzero(sites["request"] == variant))
        found += [sites.iloc[row] for row in rows]
        near += map(index.spelt, index.at(first.contig, first.position) + index.indel_nearby(first))
    distinct = {":".join(map(str, site[SPELLING])): site for site in found}
    if len(distinct) == 1:
        return found[0]
    if distinct:
        raise InputError(f"{variant} could be any of {listing(sorted(distinct))}. Name one of them.")
    examples = listing(sorted(set(near)) or _nearest(result, first, contigs))
    if "alleles" in stored_names(result):
        raise InputError(f"The result has no dated variant {variant}. Name one from alleles.tsv, such as {examples}.")
    raise InputError(
        f"The result has no doubleton {variant}. Name one from variants.tsv, such as {examples}, or date other "
        "counts with --max-copies or --variants."
    )


def _candidates(result: Result, name: str, sieve: Sieve, request: str) -> Iterator[pd.DataFrame]:
    """Doubletons are drawn from the table of variants, and other counts from that of alleles."""
    for batch in arrow_batches(result, name):
        is_doubleton = batch["_row"].to_numpy() >= 0
        batch = batch.filter(
            is_doubleton if name == "variants" else ~is_doubleton & (batch["allele_age"].to_numpy() > 0)
        )
        passed = np.zeros(len(batch), bool)
        for contig in batch["contig"].unique().to_pylist():
            passed |= np.asarray(pc.equal(batch["contig"], contig)) & sieve(contig, batch)
        if "request" in batch.column_names:
            passed |= np.asarray(pc.equal(batch["request"], request).fill_null(False))
        yield as_pandas(batch.filter(passed)).astype({"position": int})


def _nearest(result: Result, asked: Request, contigs: set[str]) -> list[str]:
    name, age = ("alleles", "allele_age") if "alleles" in stored_names(result) else ("variants", "haplotype")
    dated = stored_table(result, name, ["contig", "position", age]).dropna()
    here = dated[dated["contig"] == match_contig(asked.contig, contigs)]
    near = here.loc[(here["position"] - asked.position).abs().nsmallest(3).index]
    return [f"{contig}:{position:.0f}" for contig, position, _ in (near if len(near) else dated[:3]).to_numpy()]


def _evidence(contig: Contig, samples: Sequence[str], site: pd.Series, haplotype: pd.Series) -> CarrierPair:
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
    return CarrierPair((start, stop), (left, right), [carrier(sample) for sample in carriers], others)
