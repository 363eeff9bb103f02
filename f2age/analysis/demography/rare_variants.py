"""The variants that are rare within one or two populations, whatever their frequency in the whole cohort."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from f2age.analysis.demography.grid import MOST_COPIES
from f2age.cohort.store import BLOCK, StoredContig

_CALLS_AT_ONCE = 2**22


class Rare(NamedTuple):
    positions: np.ndarray
    copies: np.ndarray  # [site, population], of the allele that is minor within these populations
    doubletons: np.ndarray  # [site, 3]: the position and the two heterozygous carriers


def rare_variants(sequence: StoredContig, members: Sequence[np.ndarray]) -> Rare:
    """The sites with 1 to MOST_COPIES minor alleles among the calls of some populations' samples."""
    empty = Rare(np.empty(0, np.int64), np.empty((0, len(members)), np.int64), np.empty((0, 3), np.int64))
    parts = [empty, *_among_markers(sequence, members), *_among_lists(sequence, members)]
    return Rare(*map(np.concatenate, zip(*parts, strict=True)))


def _among_markers(sequence: StoredContig, members: Sequence[np.ndarray]) -> Iterator[Rare]:
    samples, firsts = np.concatenate(members), np.cumsum([len(one) for one in members])[:-1]
    planes = sequence.planes
    step = max(_CALLS_AT_ONCE // (BLOCK * len(samples)), 1)
    for block in range(0, len(planes), step):
        positions = sequence["marker_positions"][block * BLOCK : (block + step) * BLOCK]
        low, high = planes[block : block + step, samples].transpose(2, 1, 0, 3).reshape(2, len(samples), -1)
        heterozygous, minor, major = (
            np.unpackbits(words.view(np.uint8), axis=1, count=len(positions), bitorder="little")
            for words in map(np.ascontiguousarray, (low & ~high, high & ~low, ~(low | high)))
        )
        ones, twos, zeros = (
            np.column_stack([part.sum(0, dtype=np.int32) for part in np.split(calls, firsts)])
            for calls in (heterozygous, minor, major)
        )
        copies = ones + 2 * np.where((twos.sum(1) <= zeros.sum(1))[:, None], twos, zeros)
        total = copies.sum(1)
        rare, twice = (total > 0) & (total <= MOST_COPIES), (total == 2) & (ones.sum(1) == 2)
        carriers = samples[np.nonzero(heterozygous[:, twice].T)[1]].reshape(-1, 2)
        yield Rare(positions[rare], copies[rare], np.column_stack([positions[twice], carriers]))


def _among_lists(sequence: StoredContig, members: Sequence[np.ndarray]) -> Iterator[Rare]:
    population = np.full(sequence.num_samples, -1)
    for number, samples in enumerate(members):
        population[samples] = number
    starts = sequence["list_starts"]
    edges = np.searchsorted(starts, np.arange(0, sequence.size("list_carriers"), _CALLS_AT_ONCE))
    for first, stop in zip(edges, [*edges[1:], len(starts)], strict=False):
        if first == stop:
            continue
        positions = sequence["list_positions"][first:stop]
        site = np.repeat(np.arange(stop - first), sequence["list_counts"][first:stop])
        carriers = sequence["list_carriers"][starts[first] : starts[first] + len(site)]
        home = population[carriers]
        copies = np.column_stack(
            [np.bincount(site[home == number], minlength=stop - first) for number in range(len(members))]
        )
        total = copies.sum(1)
        rare, twice = (total > 0) & (total <= MOST_COPIES), total == 2
        pairs = carriers[twice[site] & (home >= 0)].reshape(-1, 2)
        yield Rare(positions[rare], copies[rare], np.column_stack([positions[twice], pairs]))
