"""Kernels that read the store for pairs of samples."""

from typing import Any

import numpy as np
from numba.core import cgutils

from f2age.cohort.store import WORDS
from f2age.core.kernels import Integer, instruction, kernel

_ALL = np.uint64(2**64 - 1)


@instruction
def trailing_zeros(typing: Any, word: Any) -> Any:
    return word(word), lambda context, builder, _, args: builder.cttz(args[0], cgutils.false_bit)


@instruction
def leading_zeros(typing: Any, word: Any) -> Any:
    return word(word), lambda context, builder, _, args: builder.ctlz(args[0], cgutils.false_bit)


@instruction
def count_ones(typing: Any, word: Any) -> Any:
    return word(word), lambda context, builder, _, args: builder.ctpop(args[0])


def marker_mask(used: np.ndarray) -> np.ndarray:
    """A bit for each marker, 64 to a word as in the planes."""
    return np.packbits(np.append(used, np.zeros(-len(used) % 64, bool)), bitorder="little").view(np.uint64)


@kernel
def _opposites(planes: np.ndarray, first: int, second: int, word: int) -> np.uint64:
    """The markers of one word at which the two are opposite homozygotes. A missing call has its low bit set."""
    block, at = word // WORDS, word % WORDS
    low = planes[block, first, 0, at] | planes[block, second, 0, at]
    return ~low & (planes[block, first, 1, at] ^ planes[block, second, 1, at])


@kernel
def next_opposite(
    planes: np.ndarray, trusted: np.ndarray, one: int, other: int, marker: int, stop: int, way: Integer
) -> tuple[int, int]:
    """The first marker from `marker` towards `stop` at which two samples are opposite homozygotes, or else `stop`.

    `way` is 1 or -1. Only the markers of the mask `trusted` count, or all if it is empty. The second answer is the
    number of markers passed at which either call is missing, to the end of the last word that was read.
    """
    missing = 0
    while way * (stop - marker) > 0:
        word, bit = marker // 64, marker % 64
        block, at = word // WORDS, word % WORDS
        ahead = _ALL << np.uint64(bit) if way > 0 else _ALL >> np.uint64(63 - bit)
        found = _opposites(planes, one, other, word) & ahead & (trusted[word] if len(trusted) else _ALL)
        uncalled = planes[block, one, 0, at] & planes[block, one, 1, at]
        uncalled = (uncalled | planes[block, other, 0, at] & planes[block, other, 1, at]) & ahead
        if found:
            bit = int(np.int64(trailing_zeros(found)) if way > 0 else 63 - np.int64(leading_zeros(found)))
            uncalled &= ~(_ALL << np.uint64(bit) if way > 0 else _ALL >> np.uint64(63 - bit))
        missing += int(np.int64(count_ones(uncalled)))
        if found:
            marker = 64 * word + bit
            break
        marker = 64 * word + (64 if way > 0 else -1)
    return marker if way * (stop - marker) > 0 else stop, missing


@kernel
def observed_ends(
    planes: np.ndarray,
    markers: np.ndarray,
    segments: np.ndarray,
    first: np.ndarray,
    second: np.ndarray,
    positions: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each pair's nearest opposite homozygotes on both sides, within a segment: `segments` is starts and stops.

    The status is 0 if both were found, 1 at a gap, 2 at an end of the contig, and 3 if a sample is -1.
    """
    left, right, status = positions.copy(), positions.copy(), np.zeros(len(positions), np.int64)
    every, last = np.empty(0, np.uint64), segments.shape[1] - 1
    for row in range(len(positions)):
        position = positions[row]
        segment = _count_below(segments[0], position + 1) - 1
        if first[row] < 0 or second[row] < 0:
            status[row] = 3
        elif segment < 0 or position >= segments[1, segment]:
            status[row] = 2 if segment < 0 or segment == last else 1
        else:
            start, stop = _count_below(markers, segments[0, segment]) - 1, _count_below(markers, segments[1, segment])
            near = _count_below(markers, position) - 1, _count_below(markers, position + 1)
            before, _ = next_opposite(planes, every, first[row], second[row], near[0], start, np.int64(-1))
            beyond, _ = next_opposite(planes, every, first[row], second[row], near[1], stop, np.int64(1))
            left[row] = segments[0, segment] if before == start else markers[before]
            right[row] = segments[1, segment] - 1 if beyond == stop else markers[beyond]
            at_an_end = (before == start and segment == 0) or (beyond == stop and segment == last)
            status[row] = 2 if at_an_end else 1 if before == start or beyond == stop else 0
    return left, right, status


@kernel
def rank(values: np.ndarray, low: Integer, high: int, value: float) -> int:
    """The first index from low to high whose sorted value is not below `value`. It compiles faster than numba's."""
    start = int(low)
    while start < high:
        middle = (start + high) >> 1
        start, high = (middle + 1, high) if values[np.uint64(middle)] < value else (start, middle)
    return start


@kernel
def _count_below(values: np.ndarray, limit: int) -> int:
    return rank(values, np.int64(0), len(values), float(limit))


@kernel
def kinship_counts(planes: np.ndarray, first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """For each pair, where both have a call: double heterozygotes, opposite homozygotes, and heterozygous calls."""
    counts = np.zeros((3, len(first)), np.int64)
    for block in range(len(planes)):
        for row in range(len(first)):
            one, other = np.uint64(first[row]), np.uint64(second[row])
            both = opposite = single = np.uint64(0)
            for at in range(WORDS):
                low, high = planes[block, one, 0, at], planes[block, one, 1, at]
                other_low, other_high = planes[block, other, 0, at], planes[block, other, 1, at]
                called = ~(low & high | other_low & other_high)
                both += count_ones(low & other_low & called)
                opposite += count_ones(~(low | other_low) & (high ^ other_high))
                single += count_ones((low ^ other_low) & called)
            counts[0, row] += np.int64(both)
            counts[1, row] += np.int64(opposite)
            counts[2, row] += np.int64(both + both + single)
    return counts


@kernel
def tally_block(
    planes: np.ndarray, used: np.ndarray, heterozygous: np.ndarray, homozygous: np.ndarray, missing: np.ndarray
) -> None:
    """Add each sample's calls at the markers of one block that have their bit in `used`."""
    for sample in range(len(planes)):
        lows = highs = both = 0
        for word in range(WORDS):
            low, high = planes[sample, 0, word] & used[word], planes[sample, 1, word] & used[word]
            lows, highs = lows + int(np.int64(count_ones(low))), highs + int(np.int64(count_ones(high)))
            both += int(np.int64(count_ones(low & high)))
        heterozygous[sample] += lows - both
        homozygous[sample] += highs - both
        missing[sample] += both


@kernel
def count_between(
    offsets: np.ndarray, values: np.ndarray, samples: np.ndarray, lefts: np.ndarray, rights: np.ndarray
) -> np.ndarray:
    """How many of each sample's sorted values lie strictly between a left and a right."""
    counts = np.empty(len(samples), np.int64)
    for row in range(len(samples)):
        own = values[offsets[samples[row]] : offsets[samples[row] + 1]]
        counts[row] = max(_count_below(own, rights[row]) - _count_below(own, lefts[row] + 1), 0)
    return counts
