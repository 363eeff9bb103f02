"""Whether the method applies to a contig at all, and whether it has singletons to count."""

from collections.abc import Mapping, Sequence

import numpy as np

from f2age.cohort.store import StoredContig
from f2age.core.errors import listing

_ENOUGH_HOMOZYGOTES = 20  # of the minor allele, for a lack of heterozygotes to mean something
_ENOUGH_DOUBLETONS = 200
_FEWEST_SINGLETONS = 0.2  # for each doubleton; a constant population has two, and bottlenecks about one


def why_unsuitable(contig: StoredContig, samples: Sequence[str]) -> str | None:
    """The end of a sentence that says why a contig cannot be used and what to do, or None if it can."""
    if contig.facts["not_diploid"]:
        position, sample = contig.facts["not_diploid"]
        return (
            f"sample {samples[sample]} has a call that is not diploid (haploid, or of higher ploidy) at position "
            f"{position}. The method needs diploid calls: list the diploid samples in --samples, or "
            "leave out that region with --exclude."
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
    # On a short contig, a run of homozygosity can cover all of it, in a few samples by chance.
    if inbred.mean() >= 0.2 and homozygous[inbred].mean() >= 10 * _ENOUGH_HOMOZYGOTES:
        return (
            f"{inbred.sum():,} samples have almost no heterozygotes ({listing(np.asarray(samples)[inbred], 3)}), "
            "like inbred lines or haploid calls written as homozygous. The method needs heterozygotes: list "
            "the other samples in --samples."
        )
    return None


def has_singletons(contigs: Mapping[str, StoredContig], power: float) -> dict[str, bool]:
    """False where singletons were evidently removed. Small contigs are judged with all the others."""
    counts = {name: np.array(contig.facts["spectrum"][1:3]) for name, contig in contigs.items()}
    total = sum(counts.values(), np.zeros(2))
    judged = {name: own if own[1] >= _ENOUGH_DOUBLETONS else total for name, own in counts.items()}
    return {name: bool(ones > _FEWEST_SINGLETONS * power * twos) for name, (ones, twos) in judged.items()}
