"""IBD segments between the copies of an allele, from their packed calls, and the groups that those imply.

`calls` is (3, copies, words), with a bit for each marker: the copy surely has the MAJOR allele; surely the MINOR one;
or it is the first copy of a homozygous carrier who is heterozygous there, and takes the blame for that (UNEQUAL).
"""

from typing import NamedTuple

import numpy as np

from f2age.cohort.pair_scans import leading_zeros, trailing_zeros
from f2age.cohort.store import WORDS
from f2age.core.kernels import Integer, kernel

MAJOR, MINOR, UNEQUAL = range(3)
# A segment has a score, which rises by 1 at each mismatch and falls between them. It ends at the mismatch from which
# the score last rose, if that reaches ENDED, or is DOUBTED where the markers run out.
ENDED, DOUBTED = 6.5, 1.5
SPLITS = 3  # of a genealogy, from its root
_ALL, _NONE, _ONE = np.uint64(2**64 - 1), np.uint64(0), np.uint64(1)


class Window(NamedTuple):
    """The markers that `calls` has, from the first bit of its first word."""

    places: np.ndarray  # rising, in any unit
    edges: tuple[float, float]  # the places at which the data end
    left: int  # Markers before this one are on the allele's left,
    right: int  # and those from this one are on its right.
    gain: float  # what the score loses to a unit of `places`


@kernel
def load_genotypes(planes: np.ndarray, trusted: np.ndarray, samples: np.ndarray, first: int, calls: np.ndarray) -> None:
    """Fill `calls` from the word `first` on. A homozygous carrier is in `samples` twice running."""
    for copy in range(len(samples)):
        paired = _ALL if copy + 1 < len(samples) and samples[copy + 1] == samples[copy] else _NONE
        for at in range(calls.shape[2]):
            block, word, used = (first + at) // WORDS, (first + at) % WORDS, trusted[first + at]
            low, high = planes[block, samples[copy], 0, word], planes[block, samples[copy], 1, word]
            calls[MAJOR, copy, at], calls[MINOR, copy, at] = ~(low | high) & used, high & ~low & used
            calls[UNEQUAL, copy, at] = low & ~high & used & paired


@kernel
def segment_end(calls: np.ndarray, one: int, other: int, window: Window, side: Integer) -> tuple[float, int]:
    """The place at which two copies stop sharing, or the edge; and the mismatches before it. `side` 1 is the right."""
    places, score, latest, rose, seen, before = window.places, 0.0, 0.0, 0.0, 0, 0
    start = window.right if side else window.left - 1
    for word in range(start >> 6, calls.shape[2] if side else -1, 2 * side - 1):
        differ = (
            calls[MAJOR, one, word] & calls[MINOR, other, word] | calls[MINOR, one, word] & calls[MAJOR, other, word]
        )
        differ |= calls[UNEQUAL, one, word] ^ calls[UNEQUAL, other, word]
        if word == start >> 6:
            differ &= _ALL << np.uint64(start & 63) if side else _ALL >> np.uint64(63 - (start & 63))
        while differ:
            bit = trailing_zeros(differ) if side else np.uint64(63) - leading_zeros(differ)
            marker, differ = 64 * word + int(np.int64(bit)), differ ^ _ONE << bit
            score -= window.gain * abs(places[marker] - latest)
            if score <= 0:
                score, rose, before = 0.0, places[marker], seen
            score, latest, seen = score + 1, places[marker], seen + 1
            if score >= ENDED:
                return rose, before
    if seen and score - window.gain * abs(window.edges[side] - latest) >= DOUBTED:
        return rose, before
    return window.edges[side], seen


@kernel
def pair_ends(calls: np.ndarray, window: Window, places: np.ndarray) -> None:
    """Set `places`, (2, copies, copies), to those of each pair's ends."""
    for side in range(2):
        for one in range(places.shape[1]):
            places[side, one, one] = window.edges[side]
            for other in range(one):
                end, _ = segment_end(calls, one, other, window, np.int64(side))
                places[side, one, other] = places[side, other, one] = end


@kernel
def deepest_splits(likeness: np.ndarray, groups: np.ndarray) -> None:
    """Join the copies by average linkage, which spoils `likeness`. Of equal pairs the first is joined first.

    `groups` is (SPLITS, copies). For each of the last joins, the root's first, it is set to 1 for the smaller part, 2
    for the larger and 0 for neither. A row that has no join is left alone.
    """
    count = len(likeness)
    sizes, labels, nearest = np.ones(count, np.int64), np.arange(count), np.full(count, -1)
    for left in range(count - 2, -1, -1):
        kept = -1
        for one in range(count):
            if sizes[one] and nearest[one] < 0:
                most = -np.inf
                for other in range(count):
                    if sizes[other] and other != one and likeness[one, other] > most:
                        nearest[one], most = other, likeness[one, other]
            if sizes[one] and (kept < 0 or likeness[one, nearest[one]] > likeness[kept, nearest[kept]]):
                kept = one
        gone = nearest[kept]
        size = sizes[kept] + sizes[gone]
        for one in range(count):
            if left < SPLITS:
                smaller = kept if sizes[kept] < sizes[gone] else gone
                groups[left, one] = (labels[one] == kept or labels[one] == gone) * (1 + (labels[one] != smaller))
            mean = (sizes[kept] * likeness[kept, one] + sizes[gone] * likeness[gone, one]) / size
            likeness[kept, one] = likeness[one, kept] = mean
            labels[one] = kept if labels[one] == gone else labels[one]
            nearest[one] = -1 if nearest[one] == kept or nearest[one] == gone else nearest[one]
        sizes[kept], sizes[gone] = size, 0
