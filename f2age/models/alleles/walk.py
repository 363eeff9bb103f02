"""The scan along the markers on one side of an allele, 64 at a time.

The copies that still share the allele's haplotype vote at each marker, and those outvoted have a mismatch. A copy's
score rises by one for each, and falls as informative markers pass without any. One that reaches a limit has left the
haplotype, at the mismatch from which its score last rose. So wrong calls and new mutations do not end it.

In the view of genotypes only homozygous calls vote, but a homozygous carrier's heterozygous ones go to its first copy.
In the view of haplotypes, so do heterozygous calls of known phase.
"""

from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils

from f2age.cohort.pair_scans import count_ones, leading_zeros, trailing_zeros
from f2age.cohort.store import WORDS
from f2age.core.kernels import instruction, kernel
from f2age.models.alleles import features
from f2age.models.alleles.copies import MOST_COPIES, PANEL, Allele, Copies
from f2age.models.alleles.features import commonest_neighbour, tally_site
from f2age.models.alleles.terrain import BINS, EDGES, ONE_MUTATION, Markers, count_below

ENDED, DOUBTED = 4.5, 1.5  # the score at which a copy has left; and the same, where the scan stops
GAINS = (0.12, 0.25)  # by view: what the score loses to a unit of f (1 - f)
LEAST_WEIGHT = 0.1  # of a mismatch that counts
LEAST_BINS = 8
FEW = 5  # copies. A scan of more does not wait for the doubted ones to leave.
WITNESSES = 16  # of the panel, who show that a site is not within the carriers if only some of those are scanned
_OTHERS = 2 * PANEL + MOST_COPIES
_ALL, _NONE, _ONE = np.uint64(2**64 - 1), np.uint64(0), np.uint64(1)
_INVERSE_WIDTHS = 1 / np.diff(EDGES)


class Walk(NamedTuple):
    """One side of one allele, in one view."""

    way: int  # 1 or -1
    haplotypes: int  # the view: 0 for genotypes, 1 for haplotypes
    origin: float  # the allele's distance
    scale: float
    rows: int
    panel: int
    fewest: int  # The scan stops when only so many copies share.
    near: int  # a marker near the allele


class Work(NamedTuple):
    """Scratch. Markers are by number, and -1 for none."""

    words: np.ndarray  # (4, rows): surely the minor allele, surely the major, called with the minor, and still sharing
    scores: np.ndarray
    marks: np.ndarray  # (5, rows): the first mismatch, the latest, that from which the score rose; the phase's limits
    others: np.ndarray  # (3, others): sample, side and mismatches
    other_words: np.ndarray  # (2, others)
    shares: np.ndarray  # (4, BINS)


def scratch_work() -> Work:
    return Work(
        np.zeros((4, MOST_COPIES), np.uint64),
        np.zeros(MOST_COPIES),
        np.zeros((5, MOST_COPIES), np.int64),
        np.zeros((3, _OTHERS), np.int64),
        np.zeros((2, _OTHERS), np.uint64),
        np.zeros((4, BINS)),
    )


@kernel
def _between(word: int, start: int, stop: int) -> np.uint64:
    """The bits of a word for the markers from `start` up to `stop`."""
    low, high = max(start - 64 * word, 0), min(stop - 64 * word, 64)
    return _ALL << np.uint64(low) & _ALL >> np.uint64(64 - high) if low < high else _NONE


@kernel
def _ones(word: np.uint64) -> int:
    return int(np.int64(count_ones(word)))


@instruction
def _flagged(typing: Any, *kinds: Any) -> Any:
    """Of words[line, start : start + 8], a bit for each that has the `flag`."""

    def generate(context: Any, builder: Any, _: Any, packed: Any) -> Any:
        words, line, start, flag = cgutils.unpack_tuple(builder, packed[0])
        data, vector = context.make_array(kinds[0])(context, builder, words).data, ir.VectorType(flag.type, 8)
        place = builder.gep(data, [builder.add(builder.mul(line, line.type(MOST_COPIES)), start)])
        flags = vector(None)
        for at in range(8):
            flags = builder.insert_element(flags, flag, ir.IntType(32)(at))
        found = builder.and_(builder.load(builder.bitcast(place, vector.as_pointer()), align=8), flags)
        return builder.zext(builder.bitcast(builder.icmp_unsigned("!=", found, vector(None)), ir.IntType(8)), flag.type)

    return types.uint64(types.StarArgTuple.from_types(kinds)), generate


@kernel
def walk_markers(
    markers: Markers,
    ploidy: np.ndarray,
    allele: Allele,
    copies: Copies,
    walk: Walk,
    work: Work,
    out: np.ndarray,
    ends: np.ndarray,
) -> int:
    """Add to the flat profile `out`, and set each copy's end: a marker, or -1 if it still shares. Returns the bins."""
    planes, phases, counts, variety, masks = (
        markers.planes,
        markers.phases,
        markers.counts,
        markers.variety,
        markers.masks,
    )
    words, scores, marks, others, other_words = work.words, work.scores, work.marks, work.others, work.other_words
    samples, sides, whole, panel, distances = (
        copies.samples,
        copies.sides,
        copies.whole,
        copies.panel,
        markers.distances,
    )
    way, rows, k, total, size = walk.way, walk.rows, allele.copies, allele.chromosomes, len(counts)
    width, gain = len(out) // BINS, GAINS[walk.haplotypes]
    phased, limit = walk.haplotypes == 1 and len(phases) > 0, commonest_neighbour(k)
    level = min(64 - int(np.int64(leading_zeros(np.uint64(limit)))), len(masks) - 1)
    common = _ALL if 3 * k >= total else _NONE  # Then a neighbour's major allele can be on the branch too.
    private_weight = min(2 * k / total, 1.0)  # With few others, lying within the carriers does not make a site new.
    cut = count_below(markers.positions, 0, size, walk.near, allele.position + way * ONE_MUTATION + (way > 0))

    rivals = 0
    for at in range(walk.panel):
        for side in range(ploidy[panel[at]] if phased else 1):
            others[0, rivals], others[1, rivals], others[2, rivals] = panel[at], phased * (side + 1), 0
            rivals += 1
    for row in range(rows):
        words[3, row], scores[row], ends[row] = _ALL, 0.0, -1
        marks[0, row], marks[1, row], marks[3, row], marks[4, row] = -1, cut, 0, 0
        if phased and sides[row]:
            for end in range(2):
                edge = copies.phased[row, end]
                bounded = abs(edge) < 2**61
                marks[3 + end, row] = count_below(markers.positions, 0, size, cut, edge) if bounded else end * size
            if not whole[row] and walk.panel < PANEL:
                others[0, rivals], others[1, rivals], others[2, rivals] = samples[row], 3 - sides[row], 0
                rivals += 1
    sharing = scanned = _ALL >> np.uint64(64 - rows)
    loaded, bins = -1, 0
    any_has = foreign = _NONE

    while bins < BINS:
        at_bin = bins * width + features.GEOMETRY + walk.haplotypes * features.VIEW
        edge = count_below(distances, 0, size, cut, walk.origin + way * EDGES[bins + 1] / walk.scale)
        start, stop = (cut, max(edge, cut)) if way > 0 else (min(edge, cut), cut)
        for step in range((stop - 1 >> 6) - (start >> 6) + 1 if stop > start else 0):
            word = (start >> 6) + step if way > 0 else (stop - 1 >> 6) - step
            rest, rare = _between(word, start, stop) & masks[-1, word], masks[level, word]
            if not (rest & rare or rivals or sharing & sharing - _ONE):
                continue
            if word != loaded:
                block, place, loaded = word // WORDS, word % WORDS, word
                any_has = foreign = _NONE
                for row in range(rows):
                    low, high = planes[block, samples[row], 0, place], planes[block, samples[row], 1, place]
                    known, second = low & ~high if whole[row] else _NONE, _NONE
                    if phased:
                        told = phases[block, samples[row], 0, place] & _between(word, marks[3, row], marks[4, row])
                        known, second = known | told, phases[block, samples[row], 1, place] & told
                    mine = known & (second if sides[row] == 2 else ~second)
                    words[0, row], words[1, row] = high & ~low | mine, ~(low | high) | known & ~mine
                    words[2, row] = (low ^ high) & ~words[1, row]
                    any_has |= words[2, row]
                for at in range(max(walk.panel - WITNESSES, 0), walk.panel if rows < k else 0):
                    foreign |= planes[block, panel[at], 0, place] ^ planes[block, panel[at], 1, place]
                for at in range(rivals):
                    low, high = planes[block, others[0, at], 0, place], planes[block, others[0, at], 1, place]
                    known = mine = _NONE
                    if phased:
                        known, second = phases[block, others[0, at], 0, place], phases[block, others[0, at], 1, place]
                        mine = known & (second if others[1, at] == 2 else ~second)
                    other_words[0, at], other_words[1, at] = high & ~low | mine, ~(low | high) | known & ~mine

            minor = major = inner = _NONE  # the consensus, and the sites within the carriers
            while rest:  # up to the next marker at which a copy leaves
                any_minor = any_major = _NONE
                for row in range(rows):
                    any_minor |= words[0, row] & words[3, row]
                    any_major |= words[1, row] & words[3, row]
                waiting, passed, before = rest & ((any_has | common) & rare | any_minor & any_major), rest, sharing
                while waiting and sharing == before:
                    bit = trailing_zeros(waiting) if way > 0 else np.uint64(63) - leading_zeros(waiting)
                    marker, flag = 64 * word + int(np.int64(bit)), _ONE << bit
                    waiting ^= flag
                    minors = majors = called = _NONE  # a bit for each copy
                    for row in range(0, rows, 8):
                        minors |= _flagged(words, 0, row, flag) << np.uint64(row)
                        majors |= _flagged(words, 1, row, flag) << np.uint64(row)
                        called |= _flagged(words, 2, row, flag) << np.uint64(row)
                    minors, majors, called = minors & scanned, majors & scanned, called & scanned
                    count, have, may = int(counts[marker]), _ones(called), rows - _ones(majors)
                    alive, seen = _ones(called & sharing), bool(foreign & flag)
                    if common and 2 * k <= 3 * (total - count) <= 4.5 * k and 2 * total * _ones(minors) < count * rows:
                        count, alive, seen = total - count, _ones(~minors & sharing), False
                        have = may = rows - _ones(minors)
                    inside = have > 0 and count <= limit
                    inside = inside and tally_site(out, at_bin, k, rows, count, have, may, alive, seen)
                    inner |= flag if inside else _NONE
                    votes, against = _ones(minors & sharing), _ones(majors & sharing)
                    if not (votes and against):
                        continue
                    minor |= flag if votes > against else _NONE
                    major |= flag if against > votes else _NONE
                    weight = private_weight if inside else 1.0
                    if weight < LEAST_WEIGHT:
                        continue
                    blamed = sharing & (
                        (minors if votes <= against else _NONE) | (majors if against <= votes else _NONE)
                    )
                    out[at_bin + features.MISMATCHES] += weight * _ones(blamed) / rows
                    out[at_bin + features.BALANCE] += weight * 4 * votes * against / rows**2
                    latest = marker
                    while blamed:
                        row = int(np.int64(trailing_zeros(blamed)))
                        blamed &= blamed - _ONE
                        score = scores[row] - gain * abs(variety[marker] - variety[marks[1, row]])
                        if score <= 0:
                            score, marks[2, row] = 0.0, marker
                        if marks[0, row] < 0 and not inside:
                            marks[0, row] = marker
                        scores[row], marks[1, row] = score + weight, marker
                        if scores[row] >= ENDED:
                            latest = ends[row] = marks[2, row]
                            words[3, row], sharing = _NONE, sharing ^ _ONE << np.uint64(row)
                    if sharing != before:
                        passed = rest & (_ALL >> np.uint64(63) - bit if way > 0 else _ALL << bit)
                        if _ones(sharing) == 1:  # The last has nobody to share with.
                            row = int(np.int64(trailing_zeros(sharing)))
                            ends[row], words[3, row], sharing = latest, _NONE, _NONE
                minor |= passed & any_minor & ~any_major
                major |= passed & any_major & ~any_minor
                rest &= ~passed

            minor, major, kept = minor & ~inner, major & ~inner, 0
            for at in range(rivals):
                others[2, at] += np.int64(count_ones(other_words[0, at] & major | other_words[1, at] & minor))
            if 64 * word + 64 <= stop if way > 0 else 64 * word >= start:  # The word is done with.
                for at in range(rivals):
                    others[0, kept], others[1, kept], others[2, kept] = others[0, at], others[1, at], others[2, at]
                    kept += others[2, at] <= 3
                rivals = kept

        none = one = few = 0
        least = 4
        for at in range(rivals if sharing else 0):
            none, one, few = none + (others[2, at] == 0), one + (others[2, at] <= 1), few + (others[2, at] <= 3)
            least = min(least, others[2, at])
        rivals = rivals if few else 0
        for at, value in enumerate((none, one, few, least)):
            out[at_bin + features.MATCHING + at] = value
        cut, bins = stop if way > 0 else start, bins + 1
        staying = _ones(sharing)
        for row in range(rows if rows > FEW and bins >= LEAST_BINS else 0):
            staying -= ends[row] < 0 and scores[row] - gain * abs(variety[cut] - variety[marks[1, row]]) >= DOUBTED
        goes_on = few > 0 if k == 1 else staying > walk.fewest
        if bins >= LEAST_BINS and (cut == (size if way > 0 else 0) or not goes_on):
            break

    shares, each = work.shares, 1 / rows
    shares[:] = 0
    shares[features.ALL_SHARE] = 1
    for row in range(rows):
        if ends[row] < 0 and scores[row] - gain * abs(variety[cut] - variety[marks[1, row]]) >= DOUBTED:
            ends[row] = marks[2, row]
        left = walk.scale * abs(distances[ends[row]] - walk.origin) if ends[row] >= 0 else np.inf
        first = walk.scale * abs(distances[marks[0, row]] - walk.origin) if marks[0, row] >= 0 else np.inf
        for at in range(bins):
            share = min(max((left - EDGES[at]) * _INVERSE_WIDTHS[at], 0.0), 1.0)
            shares[features.SHARING, at] += share * each
            shares[features.UNBROKEN, at] += min(max((first - EDGES[at]) * _INVERSE_WIDTHS[at], 0.0), share) * each
            shares[features.ALL_SHARE, at] = min(shares[features.ALL_SHARE, at], share)
            shares[features.SOME_SHARE, at] = max(shares[features.SOME_SHARE, at], share)
    for at in range(bins):
        for feature in range(4):
            out[at * width + features.GEOMETRY + walk.haplotypes * features.VIEW + feature] = shares[feature, at]
    return bins
