"""Kernels that read the store for pairs of samples."""

from typing import Any

import numpy as np
from numba.core import cgutils
from numba.extending import intrinsic

from f2age.cohort.store import WORDS
from f2age.core.kernels import kernel

_ALL = np.uint64(2**64 - 1)


_instruction: Any = intrinsic  # Its stubs do not know that callers leave out the first argument.


@_instruction
def trailing_zeros(typing: Any, word: Any) -> Any:
    return word(word), lambda context, builder, _, args: builder.cttz(args[0], cgutils.false_bit)


@_instruction
def leading_zeros(typing: Any, word: Any) -> Any:
    return word(word), lambda context, builder, _, args: builder.ctlz(args[0], cgutils.false_bit)


@_instruction
def _ones(typing: Any, word: Any) -> Any:
    return word(word), lambda context, builder, _, args: builder.ctpop(args[0])


@kernel
def _clashes(planes: np.ndarray, first: int, second: int, word: int) -> np.uint64:
    """The markers of one word at which the two are opposite homozygotes. A missing call has its low bit set."""
    block, at = word // WORDS, word % WORDS
    low = planes[block, first, 0, at] | planes[block, second, 0, at]
    return ~low & (planes[block, first, 1, at] ^ planes[block, second, 1, at])


@kernel
def next_clashes(
    planes: np.ndarray, first: np.ndarray, second: np.ndarray, starts: np.ndarray, stops: np.ndarray
) -> np.ndarray:
    """For each pair, the first marker in [start, stop) at which they are opposite homozygotes, or -1."""
    found = np.full(len(first), -1, np.int64)
    for row in range(len(first)):
        wanted = _ALL << np.uint64(starts[row] % 64)
        for word in range(starts[row] // 64, (stops[row] + 63) // 64):
            clashes = _clashes(planes, first[row], second[row], word) & wanted
            if clashes:
                marker = 64 * word + np.int64(trailing_zeros(clashes))
                found[row] = marker if marker < stops[row] else -1
                break
            wanted = _ALL
    return found


@kernel
def previous_clashes(
    planes: np.ndarray, first: np.ndarray, second: np.ndarray, starts: np.ndarray, stops: np.ndarray
) -> np.ndarray:
    """For each pair, the last marker in [start, stop) at which they are opposite homozygotes, or -1."""
    found = np.full(len(first), -1, np.int64)
    for row in range(len(first)):
        wanted = _ALL >> np.uint64(63 - (stops[row] - 1) % 64)
        for word in range((stops[row] - 1) // 64, starts[row] // 64 - 1, -1):
            clashes = _clashes(planes, first[row], second[row], word) & wanted
            if clashes:
                marker = 64 * word + 63 - np.int64(leading_zeros(clashes))
                found[row] = marker if marker >= starts[row] else -1
                break
            wanted = _ALL
    return found


@kernel
def kinship_counts(planes: np.ndarray, first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """For each pair, where both have a call: double heterozygotes, opposite homozygotes, and heterozygous calls."""
    counts = np.zeros((3, len(first)), np.int64)
    for block in range(len(planes)):
        for row in range(len(first)):
            for at in range(WORDS):
                low, other = planes[block, first[row], 0, at], planes[block, second[row], 0, at]
                called = ~(low & planes[block, first[row], 1, at] | other & planes[block, second[row], 1, at])
                both = np.int64(_ones(low & other & called))
                counts[0, row] += both
                counts[1, row] += np.int64(_ones(_clashes(planes, first[row], second[row], WORDS * block + at)))
                counts[2, row] += 2 * both + np.int64(_ones((low ^ other) & called))
    return counts


@kernel
def count_between(
    offsets: np.ndarray, values: np.ndarray, samples: np.ndarray, lefts: np.ndarray, rights: np.ndarray
) -> np.ndarray:
    """How many of each sample's sorted values lie strictly between a left and a right."""
    counts = np.empty(len(samples), np.int64)
    for row in range(len(samples)):
        own = values[offsets[samples[row]] : offsets[samples[row] + 1]]
        counts[row] = max(np.searchsorted(own, rights[row]) - np.searchsorted(own, lefts[row] + 1), 0)
    return counts
