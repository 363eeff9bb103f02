"""IBD segments between the copies of an allele, and between each copy and their ancestral haplotype.

A copy surely has a marker's major allele, or surely the minor one, or is the first copy of a homozygous carrier who is
heterozygous there, and takes the blame for that. In a second view, phase makes heterozygous calls sure.
"""

from typing import Any, NamedTuple

import numpy as np

from f2age.cohort.store import WORDS
from f2age.core.bits import ALL, NONE, ONE, bits_between, highest_bit, lowest_bit
from f2age.core.kernels import kernel
from f2age.core.search import count_below, interpolated
from f2age.core.views import borrowed
from f2age.models.alleles.linkage import SPLITS, deepest_splits

# A segment has a score, which rises by 1 at each mismatch and falls between them. It ends at the mismatch from which
# the score last rose, if that reaches ENDED, or is DOUBTED where the markers run out.
ENDED, DOUBTED = 6.5, 1.5
_VOTES = 2  # each by the copies as far as they keep the haplotype of the last


class Ruler(NamedTuple):
    """A contig's markers, packed as the store's are, and how lengths are measured along it."""

    planes: np.ndarray
    phases: np.ndarray
    trusted: np.ndarray  # a bit for each marker
    places: np.ndarray  # rising, in any unit
    knots: np.ndarray  # (2, knots): some places, and the length up to each. It is linear between them.
    least: float  # added to the length on each side


class Windows(NamedTuple):
    """A row for each allele."""

    samples: np.ndarray  # (alleles, copies), and -1 after its last. A homozygous carrier is there twice running.
    phased: np.ndarray  # (alleles, copies, 2): the markers from and up to which each one's phase holds
    centres: np.ndarray  # its place
    edges: np.ndarray  # (alleles, 2): the places at which the data end
    words: np.ndarray  # (alleles, 2): of markers, from and up to which are read
    beside: np.ndarray  # (alleles, 2): the markers before the first are on its left, and from the second on its right
    gains: np.ndarray  # (alleles, views): what the score loses to a unit of the places


class Segments(NamedTuple):
    """Each is [allele, view, ...], and is NaN or 0 beyond an allele's own copies or pairs."""

    spans: np.ndarray  # [side, copy]: how far it keeps the ancestral haplotype, in places
    forgiven: np.ndarray  # the mismatches on all those spans
    lengths: np.ndarray  # [pair]: of its segment
    groups: np.ndarray  # [split, copy], as `deepest_splits` sets them
    # [split, 7]: each part's share of the copies. Then of the pairs across it, the greatest length on each side, the
    # lesser first; and the greatest, geometric mean and mean length on both.
    splits: np.ndarray


class _Copies(NamedTuple):
    """Of one allele, in one view."""

    samples: np.ndarray
    sides: np.ndarray  # the chromosome that each is, 1 or 2; or 0 if that is not used
    phased: np.ndarray
    size: int
    edges: np.ndarray
    words: np.ndarray
    beside: np.ndarray
    gain: float
    ancestor: np.ndarray  # [word]: where the ancestral haplotype has the major allele, and where the minor
    voted: np.ndarray  # the words from and up to which that is set


def find_segments(ruler: Ruler, windows: Windows) -> Segments:
    """Each allele has two or more copies."""
    shape, most = windows.gains.shape, windows.samples.shape[1]
    found = Segments(
        np.full((*shape, 2, most), np.nan),
        np.zeros(shape),
        np.full((*shape, most * (most - 1) // 2), np.nan),
        np.zeros((*shape, SPLITS, most), np.int64),
        np.zeros((*shape, SPLITS, 7)),
    )
    whole, ancestor = np.zeros((7, most), np.int64), np.empty((len(ruler.trusted), most.bit_length() + 1), np.uint64)
    _find(ruler, windows, found, whole, ancestor, np.empty((4, most, most)), np.empty((2, most)))
    return found


@kernel
def _find(*given: Any) -> None:
    ruler, windows, found, whole, ancestor, pairs, longest = borrowed(given)
    sides, voted = whole[3], whole[4]
    for at in range(len(windows.centres)):
        samples, centre, edges, count = windows.samples[at], windows.centres[at], windows.edges[at], 0
        for copy in range(len(samples)):
            count, sides[copy] = count + (samples[copy] >= 0), 0
        near = count_below(ruler.knots[0], 0, centre)
        origin = interpolated(ruler.knots[0], ruler.knots[1], near, centre)
        for view in range(windows.gains.shape[1]):
            gain, words, beside = windows.gains[at, view], windows.words[at], windows.beside[at]
            copies = _Copies(samples, sides, windows.phased[at], count, edges, words, beside, gain, ancestor, voted)
            if view:
                _choose_chromosomes(ruler, copies)
            spans = found.spans[at, view]
            for side in range(2):
                for one in range(count):
                    longest[side, one] = 0
                    for other in range(one):
                        end = min(max(_segment_end(ruler, copies, one, other, side)[0], edges[0]), edges[1])
                        length = interpolated(
                            ruler.knots[0], ruler.knots[1], count_below(ruler.knots[0], near, end), end
                        )
                        pairs[side, one, other] = pairs[side, other, one] = abs(length - origin) + ruler.least
                        # A copy is seen to keep the ancestral haplotype only as far as it shares with some other.
                        spans[side, one] = longest[side, one] = max(longest[side, one], abs(end - centre))
                        spans[side, other] = longest[side, other] = max(longest[side, other], abs(end - centre))
            for _ in range(_VOTES):
                _vote(ruler, copies, centre, spans, whole[5], whole[6])
                found.forgiven[at, view] = 0
                for side in range(2):
                    for one in range(count):
                        end, mismatches = _segment_end(ruler, copies, one, count, side)
                        spans[side, one] = min(abs(end - centre), longest[side, one])
                        found.forgiven[at, view] += mismatches
            for one in range(count):
                pairs[3, one, one] = 0
                for other in range(one):
                    total = pairs[0, one, other] + pairs[1, one, other]
                    found.lengths[at, view, one * (one - 1) // 2 + other] = total
                    pairs[2, one, other] = pairs[3, one, other] = pairs[3, other, one] = np.log(total)
            deepest_splits(pairs[3], count, found.groups[at, view], whole)
            for split in range(SPLITS):
                groups = found.groups[at, view, split if split < count - 1 else 0]
                _measure_split(pairs, groups, count, found.splits[at, view, split])


@kernel
def _alleles(ruler: Ruler, copies: _Copies, copy: int, word: int) -> tuple[np.uint64, np.uint64, np.uint64]:
    """The markers of a word at which a copy has the major allele, the minor one, and the blame."""
    sample, side = copies.samples[copy], copies.sides[copy]
    calls, place, known, mine = ruler.planes[word // WORDS, sample], word % WORDS, NONE, NONE
    if side:
        told = ruler.phases[word // WORDS, sample]
        known = told[0, place] & bits_between(word, copies.phased[copy, 0], copies.phased[copy, 1])
        mine = known & (told[1, place] ^ -np.uint64(side & 1))
    low, high, paired = calls[0, place], calls[1, place], copies.samples[min(copy + 1, copies.size - 1)] == sample
    blamed = low & ~(high | known) & -np.uint64(paired & (copy + 1 < copies.size))
    return ~(low | high) | known & ~mine, high & ~low | mine, blamed


@kernel
def _segment_end(ruler: Ruler, copies: _Copies, one: int, other: int, side: int) -> tuple[float, int]:
    """The place at which two copies stop sharing, or the edge; and the mismatches before it.

    The copy after the last is the ancestral haplotype, and `side` 1 is the right.
    """
    score, latest, rose, seen, before = 0.0, 0.0, 0.0, 0, 0
    start, voted, limit = copies.beside[side] - 1 + side, copies.voted, copies.words[side]
    if other == copies.size and not (one + 1 < other and copies.samples[one + 1] == copies.samples[one]):
        limit = voted[side]
    for word in range(start >> 6, limit - 1 + side, 2 * side - 1):
        major, minor, differ = _alleles(ruler, copies, one, word)
        if other < copies.size:
            other_major, other_minor, blamed = _alleles(ruler, copies, other, word)
            differ = differ ^ blamed | major & other_minor | minor & other_major
        elif voted[0] <= word < voted[1]:
            differ |= major & copies.ancestor[word, 1] | minor & copies.ancestor[word, 0]
        differ &= ruler.trusted[word]
        if word == start >> 6:
            differ &= ALL << (start & 63) if side else ALL >> 63 - (start & 63)
        while differ:
            bit = lowest_bit(differ) if side else highest_bit(differ)
            place, differ = ruler.places[64 * word + bit], differ ^ ONE << bit
            score -= copies.gain * abs(place - latest)
            if score <= 0:
                score, rose, before = 0.0, place, seen
            score, latest, seen = score + 1, place, seen + 1
            if score >= ENDED:
                return rose, before
    if seen and score - copies.gain * abs(copies.edges[side] - latest) >= DOUBTED:
        return rose, before
    return copies.edges[side], seen


@kernel
def _vote(
    ruler: Ruler, copies: _Copies, centre: float, spans: np.ndarray, starts: np.ndarray, stops: np.ndarray
) -> None:
    """Make the ancestral haplotype the copies' consensus. Each votes within its `spans`.

    A word's 64 leads of the minor allele are counted at once, in a word for each binary digit and one for the sign.
    """
    ancestor, voted, first, stop = copies.ancestor, copies.voted, copies.words[1], copies.words[0]
    for copy in range(copies.size):
        starts[copy] = max(
            count_below(ruler.places, copies.beside[0], centre - spans[0, copy] + 0.5), 64 * copies.words[0]
        )
        stops[copy] = min(
            count_below(ruler.places, copies.beside[1], centre + spans[1, copy] - 0.5), 64 * copies.words[1]
        )
        first, stop = min(first, starts[copy] >> 6), max(stop, stops[copy] + 63 >> 6)
    voted[0], voted[1] = first, stop
    levels = highest_bit(copies.size) + 2
    for word in range(first, stop):
        for level in range(levels):
            ancestor[word, level] = NONE
    for copy in range(copies.size):
        for word in range(starts[copy] >> 6, stops[copy] + 63 >> 6):
            major, minor, _ = _alleles(ruler, copies, copy, word)
            carried = (major | minor) & bits_between(word, starts[copy], stops[copy])
            for level in range(levels):
                digits = ancestor[word, level]
                ancestor[word, level], carried = digits ^ carried, carried & (digits ^ major)
    for word in range(first, stop):
        negative, unequal = ancestor[word, levels - 1], NONE
        for level in range(levels):
            unequal |= ancestor[word, level]
        ancestor[word, 0], ancestor[word, 1] = negative, unequal & ~negative


@kernel
def _choose_chromosomes(ruler: Ruler, copies: _Copies) -> None:
    """A heterozygous carrier's copy is the chromosome that keeps the ancestral haplotype further.

    The mutation's own phase is not used: it is the one most often wrong, and an array has none.
    """
    for copy in range(copies.size):
        if copy and copies.samples[copy - 1] == copies.samples[copy]:
            copies.sides[copy - 1], copies.sides[copy] = 1, 2
        elif copy + 1 == copies.size or copies.samples[copy + 1] != copies.samples[copy]:
            lead = 0.0  # of the second's length
            for case in range(4):
                copies.sides[copy], side = 1 + (case >> 1), case & 1
                lead += (1 if case >> 1 == side else -1) * _segment_end(ruler, copies, copy, copies.size, side)[0]
            copies.sides[copy] = 1 + (lead > 0)


@kernel
def _measure_split(pairs: np.ndarray, groups: np.ndarray, count: int, out: np.ndarray) -> None:
    """`pairs` has the lengths on each side, and below its diagonal the logarithm of their sum."""
    smaller = larger = left = right = most = logs = total = 0.0
    for one in range(count):
        smaller, larger = smaller + (groups[one] == 1), larger + (groups[one] == 2)
        for other in range(one):
            if groups[one] + groups[other] == 3:
                left, right = max(left, pairs[0, one, other]), max(right, pairs[1, one, other])
                length = pairs[0, one, other] + pairs[1, one, other]
                most, logs, total = max(most, length), logs + pairs[2, one, other], total + length
    out[0], out[1], out[2], out[3] = smaller / count, larger / count, min(left, right), max(left, right)
    out[4], out[5], out[6] = most, np.exp(logs / (smaller * larger)), total / (smaller * larger)
