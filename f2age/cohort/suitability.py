"""Whether the method applies to a contig at all, and whether it has singletons to count."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from f2age.cohort.store import WORDS, StoredContig
from f2age.core.errors import listing
from f2age.core.ploidy import DIPLOID, Stretch

_ENOUGH_HOMOZYGOTES = 20  # of the minor allele, for a lack of heterozygotes to mean something
_ENOUGH_DOUBLETONS = 200
_LEAST_CHROMOSOMES = 5
_FEW_STRAYS = 5  # calls that are not diploid, in one sample on one contig
_STRAY_SHARE = 0.05  # of the contig's sites
_STRAYS_PER_HETEROZYGOTE = 5
_HAPLOID_HETEROZYGOTES = 0.2  # for each homozygote of the minor allele
_WRONG_HETEROZYGOTES = 0.1  # the same, from wrong calls alone. A diploid has two or more.
_HAPLOID_SHARE = 0.2  # of the samples
_LONGER_THAN_A_RUN = 3000  # minor homozygotes: about 10 Mb in a human
_WORDS_AT_ONCE = 2**20
_FEWEST_SINGLETONS = 0.2  # for each doubleton; a constant population has two, and bottlenecks about one


def ploidy_facts(tallies: Mapping[str, np.ndarray], haploid_spans: np.ndarray | None, sites: int) -> dict[str, Any]:
    """From each sample's TALLIES on a contig: the calls that are not of its ploidy, and who has too many for strays.

    A row of `haploids` is a sample, its first and last haploid calls, and its heterozygotes beside others' haploid
    calls. Where files of haploids were merged, only their ALT calls may be haploid, but these outnumber heterozygotes.
    """
    haploid, polyploid = tallies["haploid"], tallies["polyploid"]
    facts = {"stray_calls": int(haploid.sum() + polyploid.sum()), "haploids": [], "polyploid": None}
    if not facts["stray_calls"]:
        return facts
    heterozygous = np.maximum(tallies["heterozygous"], tallies["set_aside_heterozygous"])

    def many(calls: np.ndarray) -> np.ndarray:
        beyond = (calls > _STRAY_SHARE * sites) | (calls > _STRAYS_PER_HETEROZYGOTE * heterozygous)
        return beyond & (calls > min(_FEW_STRAYS, sites / 2))

    if len(samples := np.flatnonzero(many(polyploid))):
        facts["polyploid"] = [int(samples[0]), int(polyploid[samples[0]]), len(samples)]
    if haploid_spans is not None and (flags := many(haploid)).any():
        uncalled = tallies["set_aside_called"] == 0  # but for haploid calls
        flags |= uncalled & ((haploid > 0) | (flags | uncalled).all())
        rows = np.column_stack([np.arange(len(flags)), *haploid_spans, tallies["set_aside_heterozygous"]])
        facts["haploids"] = rows[flags].tolist()
    return facts


def haploid_by_half_calls(half_calls: np.ndarray, halved: np.ndarray, sites: np.ndarray) -> np.ndarray:
    """Flags for the samples with `half_calls` at most of the `sites` from the first `halved` position to the last."""
    spanned = sites.searchsorted(halved[-1], "right") - sites.searchsorted(halved[0])
    return np.asarray(half_calls > max(spanned / 2, _STRAY_SHARE * len(sites), _FEW_STRAYS))


def why_unsuitable(
    contig: StoredContig, stretch: Stretch, samples: Sequence[str], recruited: bool, sexes: np.ndarray | None = None
) -> str | None:
    """The end of a sentence that says why a contig cannot be used and what to do, or None if it can.

    Carriers who were `recruited` may be few, and homozygous throughout.
    """
    if contig.facts["polyploid"]:
        sample, calls, count = contig.facts["polyploid"]
        others = f", and {count - 1:,} other samples have such calls too" if count > 1 else ""
        return (
            f"sample {samples[sample]} has {calls:,} calls that are not diploid or haploid, but of higher ploidy"
            f"{others}. Those cannot be dated: list the other samples in --samples, or leave out that region with "
            "--exclude."
        )
    if haploids := [samples[row[0]] for row in contig.facts["haploids"]]:
        return (
            f"samples that would be diploid here have haploid calls: {listing(haploids, 3)}. "
            "Say where ploidy changes with --sex, --x-contig and --par, or correct those, or leave such samples out "
            "with --samples."
        )
    sites = contig.facts["sites"]
    if not sites["used"]:
        fates = ", ".join(f"{count:,} {fate.replace('_', ' ')}" for fate, count in sites.items() if count)
        problem = f"no site has usable genotypes (GT) that vary among the samples ({fates})."
        if stretch.haploid is not None and sites["low_call_rate"]:
            problem += " If only one sex has this contig, as with Y, it does not recombine and cannot be dated."
        return f"{problem} Check the file and the masks, or see --keep and --min-call-rate."
    if recruited:
        return None
    ploidy = stretch.ploidies(len(samples))
    if ploidy.sum() < _LEAST_CHROMOSOMES:
        return f"the samples have {ploidy.sum()} chromosomes, and doubletons need {_LEAST_CHROMOSOMES}. Give more."
    if stretch.inheritance == DIPLOID and sexes is not None and (reason := _haploid_sex(contig, samples, sexes)):
        return reason
    return _lack_of_heterozygotes(contig, stretch, samples, ploidy == 2)


def _lack_of_heterozygotes(
    contig: StoredContig, stretch: Stretch, names: Sequence[str], diploid: np.ndarray
) -> str | None:
    """Haploids that were called as diploids have wrong calls, and on X the pseudoautosomal regions at its ends."""
    heterozygous, homozygous = (contig[name] * diploid for name in ("heterozygous", "minor_homozygous"))
    is_autosome = stretch.haploid is None and stretch.inheritance == DIPLOID
    if heterozygous.sum() <= _WRONG_HETEROZYGOTES * homozygous.sum() and homozygous.sum() >= _ENOUGH_HOMOZYGOTES:
        if is_autosome:
            return (
                "there are almost no heterozygotes, and dating diploids needs them. For inbred lines or haploids, give "
                "--ploidy 1, and --selfing if they self. For the X of males, give --sex and --x-contig."
            )
        if diploid.sum() > _FEW_STRAYS:
            return "the diploid samples have almost no heterozygotes. Check --sex and --par, or give --ploidy 1."
    suspects = np.flatnonzero((homozygous >= _ENOUGH_HOMOZYGOTES) & (heterozygous <= homozygous))
    # On a short contig, a run of homozygosity can cover all of it, in a few samples by chance.
    is_named = is_autosome and contig.name.upper().removeprefix("CHR") in ("X", "Z")
    least = _HAPLOID_SHARE * len(names)
    if is_named and len(suspects):
        least = 1 if homozygous[suspects].max() >= _LONGER_THAN_A_RUN else least / 2
    if len(suspects) < least:
        return None
    inner = _inner_calls(contig, suspects)
    haploid = suspects[inner[0] <= _WRONG_HETEROZYGOTES * inner[1]]
    if len(haploid) < least or homozygous[haploid].mean() < 10 * _ENOUGH_HOMOZYGOTES:
        return None
    named = listing(np.asarray(names)[haploid], 3)
    remedy = f"If this is X, date it with --sex FILE --x-contig {contig.name}." if is_autosome else "Check --sex."
    return (
        f"{len(haploid):,} of {len(names):,} samples have almost no heterozygotes ({named}), like "
        f"haploids written as homozygous, or inbred lines. {remedy} If all are haploid or inbred, give --ploidy 1. Or "
        "list the other samples in --samples."
    )


def _inner_calls(contig: StoredContig, samples: np.ndarray) -> np.ndarray:
    """Some samples' heterozygotes and minor homozygotes, at all but the first and last tenth of the markers."""
    words, calls = -(-contig.size("marker_positions") // 64), np.zeros((2, len(samples)), np.int64)
    inner, planes = np.arange(words // 10, words - words // 10), contig.planes
    for some in np.array_split(inner, 1 + len(inner) * len(samples) // _WORDS_AT_ONCE):
        low, high = (planes[some[:, None] // WORDS, samples, plane, some[:, None] % WORDS] for plane in (0, 1))
        calls += np.bitwise_count([low & ~high, high & ~low]).sum(axis=1, dtype=np.int64)
    return calls


def _haploid_sex(contig: StoredContig, samples: Sequence[str], sexes: np.ndarray) -> str | None:
    """PLINK numbers X after the autosomes, as 23 in humans, and stores haploid calls as homozygous.

    Diploids have at least two heterozygous calls for each that is homozygous for the minor allele. A sex that is
    haploid has only errors and the pseudoautosomal regions.
    """
    if not contig.name.lower().removeprefix("chr").isdecimal():
        return None
    heterozygous, homozygous = contig["heterozygous"], contig["minor_homozygous"]
    for code, sex, option in ((1, "males", "--x-contig"), (2, "females", "--z-contig")):
        own = sexes == code
        haploid = heterozygous[own].sum() <= _HAPLOID_HETEROZYGOTES * homozygous[own].sum()
        others_diploid = heterozygous[~own].sum() > _HAPLOID_HETEROZYGOTES * 4 * homozygous[~own].sum() or own.all()
        if haploid and others_diploid and homozygous[own].sum() >= 2.5 * _ENOUGH_HOMOZYGOTES:
            return (
                f"the {sex} ({listing(np.asarray(samples)[own], 3)}) have almost no heterozygotes, so this is a sex "
                f"chromosome, on which they are haploid and not diploid. To date it, give {option} {contig.name}."
            )
    return None


def has_singletons(contigs: Mapping[str, StoredContig], power: float) -> dict[str, bool]:
    """False where singletons were evidently removed. Small contigs are judged with all the others."""
    facts = {name: contig.facts for name, contig in contigs.items()}
    counts = {name: np.array([own["spectrum"][1], own["shared_doubletons"]]) for name, own in facts.items()}
    total = sum(counts.values(), np.zeros(2))
    judged = {name: own if own[1] >= _ENOUGH_DOUBLETONS else total for name, own in counts.items()}
    return {name: bool(ones > _FEWEST_SINGLETONS * power * twos) for name, (ones, twos) in judged.items()}
