"""Whether the method applies to a contig at all, and whether it has singletons to count."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from f2age.cohort.store import StoredContig
from f2age.core.errors import listing

_ENOUGH_HOMOZYGOTES = 20  # of the minor allele, for a lack of heterozygotes to mean something
_ENOUGH_DOUBLETONS = 200
_FEW_STRAYS = 5  # calls that are not diploid, in one sample on one contig
_STRAY_SHARE = 0.05  # of the contig's sites
_STRAYS_PER_HETEROZYGOTE = 5
_HAPLOID_HETEROZYGOTES = 0.2  # for each homozygote of the minor allele
_FEWEST_SINGLETONS = 0.2  # for each doubleton; a constant population has two, and bottlenecks about one


def ploidy_facts(not_diploid: np.ndarray, heterozygous: np.ndarray, sites: int) -> dict[str, Any]:
    """From each sample's calls on a contig: how many are not diploid, and a sample with too many to be strays.

    Where files of haploids were merged, only their ALT calls may be haploid, but these outnumber heterozygotes.
    """
    total = int(not_diploid.sum())
    if total:
        many = (not_diploid > _STRAY_SHARE * sites) | (not_diploid > _STRAYS_PER_HETEROZYGOTE * heterozygous)
        if len(samples := np.flatnonzero(many & (not_diploid > min(_FEW_STRAYS, sites / 2)))):
            return {"stray_calls": 0, "not_diploid": [int(samples[0]), int(not_diploid[samples[0]]), len(samples)]}
    return {"stray_calls": total, "not_diploid": None}


def why_unsuitable(contig: StoredContig, samples: Sequence[str], sexes: np.ndarray | None = None) -> str | None:
    """The end of a sentence that says why a contig cannot be used and what to do, or None if it can."""
    if contig.facts["not_diploid"]:
        sample, calls, count = contig.facts["not_diploid"]
        others = f", and {count - 1:,} other samples have such calls too" if count > 1 else ""
        return (
            f"sample {samples[sample]} has {calls:,} calls that are not diploid (haploid, or of higher ploidy)"
            f"{others}. The method needs diploid calls: list the diploid samples in --samples, or leave out that "
            "region with --exclude."
        )
    sites = contig.facts["sites"]
    if not sites["used"]:
        fates = ", ".join(f"{count:,} {fate.replace('_', ' ')}" for fate, count in sites.items() if count)
        return (
            f"no site has usable genotypes (GT) that vary among the samples ({fates}). Check the file and "
            "the masks, or see --keep and --min-call-rate."
        )
    homozygous = contig["minor_homozygous"]
    inbred = (homozygous >= _ENOUGH_HOMOZYGOTES) & (contig["heterozygous"] <= 0.01 * homozygous)
    if contig["heterozygous"].sum() <= 0.02 * homozygous.sum() and homozygous.sum() >= _ENOUGH_HOMOZYGOTES:
        return (
            "there are almost no heterozygotes, as in inbred lines or haploids. The method needs them: a "
            "doubleton is two heterozygotes. Give an outbred cohort."
        )
    if sexes is not None and (reason := _haploid_sex(contig, samples, sexes)):
        return reason
    # On a short contig, a run of homozygosity can cover all of it, in a few samples by chance.
    if inbred.mean() >= 0.2 and homozygous[inbred].mean() >= 10 * _ENOUGH_HOMOZYGOTES:
        return (
            f"{inbred.sum():,} samples have almost no heterozygotes ({listing(np.asarray(samples)[inbred], 3)}), "
            "like inbred lines or haploid calls written as homozygous. The method needs heterozygotes: list "
            "the other samples in --samples."
        )
    return None


def _haploid_sex(contig: StoredContig, samples: Sequence[str], sexes: np.ndarray) -> str | None:
    """PLINK numbers X after the autosomes, as 23 in humans, and stores haploid calls as homozygous.

    Diploids have at least two heterozygous calls for each that is homozygous for the minor allele. A sex that is
    haploid has only errors and the pseudoautosomal regions.
    """
    if not contig.name.lower().removeprefix("chr").isdecimal():
        return None
    heterozygous, homozygous = contig["heterozygous"], contig["minor_homozygous"]
    for code, sex in ((1, "males"), (2, "females")):
        own = sexes == code
        haploid = heterozygous[own].sum() <= _HAPLOID_HETEROZYGOTES * homozygous[own].sum()
        others_diploid = heterozygous[~own].sum() > _HAPLOID_HETEROZYGOTES * 4 * homozygous[~own].sum() or own.all()
        if haploid and others_diploid and homozygous[own].sum() >= 2.5 * _ENOUGH_HOMOZYGOTES:
            return (
                f"the {sex} ({listing(np.asarray(samples)[own], 3)}) have almost no heterozygotes, so this is a sex "
                "chromosome, on which they are haploid and not diploid. The method needs diploid calls: list the "
                "other samples in --samples."
            )
    return None


def has_singletons(contigs: Mapping[str, StoredContig], power: float) -> dict[str, bool]:
    """False where singletons were evidently removed. Small contigs are judged with all the others."""
    facts = {name: contig.facts for name, contig in contigs.items()}
    counts = {name: np.array([own["spectrum"][1], own["shared_doubletons"]]) for name, own in facts.items()}
    total = sum(counts.values(), np.zeros(2))
    judged = {name: own if own[1] >= _ENOUGH_DOUBLETONS else total for name, own in counts.items()}
    return {name: bool(ones > _FEWEST_SINGLETONS * power * twos) for name, (ones, twos) in judged.items()}
