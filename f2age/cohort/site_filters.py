"""Which sites are used, and why the others are not."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from f2age.core.errors import InputError
from f2age.core.intervals import Intervals
from f2age.core.kernels import kernel
from f2age.io.alleles import trimmed
from f2age.io.genotypes.base import MISSING, NOT_DIPLOID, Sites

# A site's fate is the first of these that applies. Sites with a low call rate still end haplotypes, but are
# never singletons or doubletons.
FATES = ("no_gt", "filtered", "symbolic", "indel", "masked", "duplicate", "monomorphic", "low_call_rate", "used")
NO_GT, FILTERED, SYMBOLIC, INDEL, MASKED, DUPLICATE, MONOMORPHIC, LOW_CALL_RATE, USED = range(len(FATES))

_BASES = list("ACGT01")  # Arrays of genotypes call their alleles 0 and 1.
_SYMBOLIC = re.compile(r"[<\[\]]|^\*$|^\..|.\.$")


@dataclass(frozen=True)
class Rules:
    keep: tuple[str, ...]  # of filtered, symbolic, monomorphic and no-gt
    snps_only: bool
    min_call_rate: float


@dataclass(frozen=True)
class Screened:
    """Sites with their fate. `dosages` counts the ALT allele in the cohort's samples, in sorted order."""

    sites: Sites
    dosages: np.ndarray
    fates: np.ndarray
    seen: np.ndarray  # shows that the sequence here was read: used, or kept although it is not
    called: np.ndarray  # samples
    minor_counts: np.ndarray
    ref_is_minor: np.ndarray
    both_homozygotes: np.ndarray
    not_diploid: np.ndarray


def by_contig(chunks: Iterable[Sites]) -> Iterator[Sites]:
    """The same sites, cut wherever the contig changes."""
    for chunk in chunks:
        edges = [0, *(np.flatnonzero((chunk.contigs[1:] != chunk.contigs[:-1]).to_numpy(bool)) + 1), len(chunk)]
        yield from (chunk[start:stop] for start, stop in pairwise(edges) if stop > start)


class Order:
    """Checks that sites come sorted, and regroups them so that no chunk ends inside a position."""

    def __init__(self) -> None:
        self._held: Sites | None = None
        self._finished: set[str] = set()

    def feed(self, chunk: Sites, label: str) -> Iterator[Sites]:
        held, contig = self._held, chunk.contigs[0]
        continues = held is not None and held.contigs[0] == contig
        if contig in self._finished:
            raise InputError(
                f"{label}, record {contig}:{chunk.positions[0]}: contig {contig} comes again after another. "
                "Sort the file, for example with bcftools sort."
            )
        before = np.append(held.positions[-1] if held and continues else 0, chunk.positions[:-1])
        if len(backwards := np.flatnonzero(chunk.positions < before)):
            at = backwards[0]
            raise InputError(
                f"{label}, record {contig}:{chunk.positions[at]}: it follows position {before[at]}. Sort the "
                "file, for example with bcftools sort, and give no part of a contig twice."
            )
        if held and continues and chunk.positions[0] == held.positions[-1]:
            last = int(np.searchsorted(held.positions, held.positions[-1]))
            held, chunk = held[:last], Sites.join([held[last:], chunk])
        if held:
            yield held
            if not continues:
                self._finished.add(held.contigs[0])
        self._held = chunk

    def finish(self) -> Iterator[Sites]:
        if self._held:
            yield self._held


def screen(sites: Sites, mask: Intervals, rules: Rules) -> Screened:
    """Give each site its fate. `sites.dosages` holds the cohort's samples only."""
    dosages, num_samples = sites.dosages, sites.dosages.shape[1]
    fates = np.full(len(sites), USED, np.int8)
    fates[~mask.contains(sites.positions)] = MASKED
    others = np.flatnonzero(~(sites.refs.isin(_BASES) & sites.alts.isin(_BASES)))
    for row, *alleles in zip(others, sites.refs[others].tolist(), sites.alts[others].tolist(), strict=True):
        ref, alt = trimmed(*alleles)
        if _SYMBOLIC.search(alt) and "symbolic" not in rules.keep:
            fates[row] = SYMBOLIC
        elif rules.snps_only and alt != "." and not (len(ref) == 1 == len(alt) and alt != "*"):
            fates[row] = INDEL
    if "filtered" not in rules.keep:
        fates[~sites.passed] = FILTERED
    if "no-gt" not in rules.keep:
        fates[~sites.genotyped] = NO_GT
    repeats = np.flatnonzero(np.diff(sites.positions) == 0)
    if len(repeats):
        dosages = dosages.copy()
        for position in np.unique(sites.positions[repeats]):
            _settle_position(sites, dosages, fates, range(*np.searchsorted(sites.positions, [position, position + 1])))

    heterozygous, homozygous, missing, not_diploid = _count(dosages)
    called = num_samples - missing - not_diploid
    alt_counts = heterozygous + 2 * homozygous
    minor_counts = np.minimum(alt_counts, 2 * called - alt_counts)
    seen = fates == USED
    fates[seen & (called < rules.min_call_rate * num_samples - 1e-9)] = LOW_CALL_RATE
    invariant = seen & (minor_counts == 0) & (fates == USED) & (not_diploid == 0)
    fates[invariant] = MONOMORPHIC
    if "monomorphic" not in rules.keep:
        seen &= ~invariant
    both = (homozygous > 0) & (called > heterozygous + homozygous)
    return Screened(sites, dosages, fates, seen, called, minor_counts, alt_counts > called, both, not_diploid > 0)


def _settle_position(sites: Sites, dosages: np.ndarray, fates: np.ndarray, rows: range) -> None:
    """Among the sites at one position, mark repeats, and keep other ALT alleles from passing as a rare REF.

    Split from C,T, the site for a common C counts T as REF. Adding T to it leaves the true copies of REF.
    """
    first: dict[tuple[str, str], int] = {}
    for row in rows:
        if fates[row] == USED and first.setdefault(trimmed(sites.refs[row], sites.alts[row]), row) != row:
            fates[row] = DUPLICATE
    for (ref, _), row in first.items():
        called = dosages[row] >= 0
        if dosages[row, called].sum() > called.sum():
            for (other_ref, _), other in first.items():
                if other != row and other_ref == ref:
                    dosages[row, called] = np.minimum(dosages[row] + np.maximum(dosages[other], 0), 2)[called]


@kernel
def _count(dosages: np.ndarray) -> np.ndarray:
    """For each site: heterozygotes, ALT homozygotes, missing calls, and calls that are not diploid."""
    counts = np.empty((4, len(dosages)), np.int32)
    for site in range(len(dosages)):
        row = dosages[site]
        ones = twos = missing = others = np.int32(0)
        for sample in range(len(row)):
            ones = np.int32(ones + (row[sample] == 1))
            twos = np.int32(twos + (row[sample] == 2))
            missing = np.int32(missing + (row[sample] == MISSING))
            others = np.int32(others + (row[sample] == NOT_DIPLOID))
        counts[0, site], counts[1, site], counts[2, site], counts[3, site] = ones, twos, missing, others
    return counts


def choose_samples(columns: np.ndarray, sites: Sites) -> Sites:
    return replace(sites, dosages=_choose_columns(sites.dosages, columns))


@kernel
def _choose_columns(dosages: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """`dosages[:, columns]`, several times as fast and without the GIL. `columns` is uint32."""
    chosen = np.empty((len(dosages), len(columns)), np.int8)
    for site in range(len(dosages)):
        source, target = dosages[site], chosen[site]
        for at in range(len(columns)):
            target[at] = source[columns[at]]
    return chosen
