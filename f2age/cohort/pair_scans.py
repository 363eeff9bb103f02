"""Kernels that read the store for pairs of samples."""

from typing import Any

import numpy as np

from f2age.cohort.store import WORDS
from f2age.core.bits import ALL, count_bits, highest_bit, lowest_bit
from f2age.core.intervals import Intervals
from f2age.core.kernels import kernel
from f2age.core.search import first_reaching
from f2age.core.views import borrowed, prefetch

EVERY_MARKER = np.empty(0, np.uint64)


def marker_mask(used: np.ndarray) -> np.ndarray:
    """A bit for each marker, 64 to a word as in the planes. The markers are on the last axis."""
    padded = np.zeros((*used.shape[:-1], used.shape[-1] + -used.shape[-1] % 64), bool)
    padded[..., : used.shape[-1]] = used
    return np.packbits(padded, axis=-1, bitorder="little").view(np.uint64)


@kernel
def next_opposite(
    planes: np.ndarray, trusted: np.ndarray, one: int, other: int, marker: int, stop: int, way: int
) -> tuple[int, int]:
    """The first marker from `marker` towards `stop` at which two samples are opposite homozygotes, or else `stop`.

    `way` is 1 or -1. Only the markers of the mask `trusted` count, or all if it is empty. The second answer is the
    number of markers passed at which either call is missing, to the end of the last word that was read.
    """
    missing = 0
    while way * (stop - marker) > 0:
        word, bit = marker >> 6, marker & 63
        block, at = word // WORDS, word % WORDS
        prefetch(planes[block + 2 * way, one])
        prefetch(planes[block + 2 * way, other])
        low, high = planes[block, one, 0, at], planes[block, one, 1, at]
        other_low, other_high = planes[block, other, 0, at], planes[block, other, 1, at]
        ahead = ALL << bit if way > 0 else ALL >> 63 - bit
        # A missing call has both its bits set.
        found = ~(low | other_low) & (high ^ other_high) & ahead & (trusted[word] if len(trusted) else ALL)
        uncalled = (low & high | other_low & other_high) & ahead
        if found:
            bit = lowest_bit(found) if way > 0 else highest_bit(found)
            missing += count_bits(uncalled & ~(ALL << bit if way > 0 else ALL >> 63 - bit))
            marker = 64 * word + bit
            break
        marker, missing = 64 * word + (64 if way > 0 else -1), missing + count_bits(uncalled)
    return marker if way * (stop - marker) > 0 else stop, missing


def observed_ends(
    planes: np.ndarray, markers: np.ndarray, segments: Intervals, pairs: np.ndarray, positions: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The nearest opposite homozygotes on the left and right of each of `pairs`, (2, pairs), within a segment.

    The status is 0 if both were found, 1 at a gap, 2 at an end of the contig, and 3 if a sample is -1.
    """
    numbers, last = segments.starts.searchsorted(positions, "right") - 1, len(segments) - 1
    absent, ends = (pairs < 0).any(axis=0), np.array([positions, positions])
    status = np.where(absent, 3, np.where((numbers < 0) | (numbers == last), 2, 1))
    rows = np.flatnonzero(~absent & segments.contains(positions))
    numbers, sides = numbers[rows], np.array([[0], [1]])
    edges = np.array([segments.starts[numbers], segments.stops[numbers] - 1])
    found, stops = markers.searchsorted([ends[:, rows] + sides, edges + sides]) + sides - 1
    _move_to_opposites(planes, EVERY_MARKER, np.ascontiguousarray(pairs[:, rows]), found, stops)
    is_open = found == stops
    edges[~is_open] = markers[found[~is_open]]
    ends[:, rows] = edges
    status[rows] = np.where((is_open & (numbers == sides * last)).any(axis=0), 2, is_open.any(axis=0))
    return ends[0], ends[1], status


@kernel
def _move_to_opposites(*given: Any) -> None:
    planes, trusted, pairs, markers, stops = borrowed(given)
    for side in range(2):
        for row in range(pairs.shape[1]):
            one, other, start, stop = pairs[0, row], pairs[1, row], markers[side, row], stops[side, row]
            markers[side, row], _ = next_opposite(planes, trusted, one, other, start, stop, 2 * side - 1)


def kinship_counts(planes: np.ndarray, first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """For each pair, where both have a call: double heterozygotes, opposite homozygotes, and heterozygous calls."""
    _add_kinship(planes, np.array([first, second], np.int64), counts := np.zeros((3, len(first)), np.int64))
    return counts


@kernel
def _add_kinship(*given: Any) -> None:
    planes, pairs, counts = borrowed(given)
    for block in range(len(planes)):
        for row in range(pairs.shape[1]):
            one, other, both, opposite, single = planes[block, pairs[0, row]], planes[block, pairs[1, row]], 0, 0, 0
            for at in range(WORDS):
                low, high, other_low, other_high = one[0, at], one[1, at], other[0, at], other[1, at]
                called = ~(low & high | other_low & other_high)
                both += count_bits(low & other_low & called)
                opposite += count_bits(~(low | other_low) & (high ^ other_high))
                single += count_bits((low ^ other_low) & called)
            counts[0, row] += both
            counts[1, row] += opposite
            counts[2, row] += 2 * both + single


@kernel
def tally_block(
    planes: np.ndarray, used: np.ndarray, heterozygous: np.ndarray, homozygous: np.ndarray, missing: np.ndarray
) -> None:
    """Add each sample's calls at the markers of one block that have their bit in `used`."""
    for sample in range(len(planes)):
        lows = highs = both = 0
        for word in range(WORDS):
            low, high = planes[sample, 0, word] & used[word], planes[sample, 1, word] & used[word]
            lows, highs, both = lows + count_bits(low), highs + count_bits(high), both + count_bits(low & high)
        heterozygous[sample] += lows - both
        homozygous[sample] += highs - both
        missing[sample] += both


@kernel
def count_between(*given: Any) -> None:
    """Given offsets and sorted values by sample, and rows of samples, lefts and rights: count into a fourth row."""
    offsets, values, rows = borrowed(given)
    for at in range(rows.shape[1]):
        start, stop = offsets[rows[0, at]], offsets[rows[0, at] + 1]
        first = first_reaching(values, start, stop, start, rows[1, at] + 1.0)
        rows[3, at] = first_reaching(values, first, stop, first, float(rows[2, at])) - first
