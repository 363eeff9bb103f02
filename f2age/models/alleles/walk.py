"""The scan along the markers on one side of an allele, 64 at a time.

The copies that still share the allele's haplotype vote at each marker, and those outvoted have a mismatch. A copy's
score rises by one for each, and falls as informative markers pass without any. One that reaches a limit has left the
haplotype, at the mismatch from which its score last rose. So wrong calls and new mutations do not end it.

In the view of genotypes only homozygous calls vote, but a homozygous carrier's heterozygous ones go to its first copy.
In the view of haplotypes, so do heterozygous calls of known phase.
"""

from typing import NamedTuple

import numpy as np

from f2age.cohort.store import WORDS
from f2age.core.bits import ALL, NONE, ONE, bits_between, count_bits, flagged, highest_bit, lowest_bit
from f2age.core.kernels import kernel
from f2age.core.search import count_below
from f2age.core.views import prefetch, scratch
from f2age.models.alleles import features
from f2age.models.alleles.copies import MOST_COPIES, PANEL, Allele, Copies
from f2age.models.alleles.features import commonest_neighbour, is_within, note_site
from f2age.models.alleles.terrain import BINS, EDGES, ONE_MUTATION, Markers

ENDED, DOUBTED = 4.5, 1.5  # the score at which a copy has left; and the same, where the scan stops
GAINS = (0.12, 0.25)  # by view: what the score loses to a unit of f (1 - f)
LEAST_WEIGHT = 0.1  # of a mismatch that counts
LEAST_BINS = 8
FEW = 5  # copies. A scan of more does not wait for the doubted ones to leave.
WITNESSES = 16  # of the panel, who show that a site is not within the carriers if only some of those are scanned
_FORESEEN = 24  # copies. A scan of more is too short to ask for its next block in advance.
_OTHERS, _BORDERS = 2 * PANEL + MOST_COPIES, BINS + 1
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
    noted: int  # of the neighbours so far
    cuts: np.ndarray  # for each border of the bins, a marker near it. The scan sets those that it reaches.


@kernel
def walk_markers(
    markers: Markers,
    ploidy: np.ndarray,
    allele: Allele,
    copies: Copies,
    walk: Walk,
    sites: np.ndarray,
    out: np.ndarray,
    ends: np.ndarray,
) -> tuple[int, int]:
    """Add to the flat profile `out`, note neighbours in `sites`, and set each copy's end: a marker, or -1.

    Returns the numbers of bins and of neighbours.
    """
    planes, phases, variety, masks = markers.planes, markers.phases, markers.variety, markers.masks
    samples, sides, panel, distances = copies.samples, copies.sides, copies.panel, markers.distances
    way, rows, k, total, size = walk.way, walk.rows, allele.copies, allele.chromosomes, len(distances)
    width, gain, each = len(out) // BINS, GAINS[walk.haplotypes], 1 / rows
    phased, limit = walk.haplotypes == 1 and len(phases) > 0, commonest_neighbour(k)
    trusted, rare = masks[len(masks) - 1], masks[min(highest_bit(limit) + 1, len(masks) - 1)]
    common = ALL if 3 * k >= total else NONE  # Then a neighbour's major allele can be on the branch too.
    private_weight = min(2 * k / total, 1.0)  # With few others, lying within the carriers does not make a site new.
    cut = count_below(markers.positions, walk.cuts[0], float(allele.position + way * ONE_MUTATION + (way > 0)))

    # A word for each copy: surely the minor allele, surely the major, called with the minor, and still sharing
    words, limits = scratch(np.uint64, 4, MOST_COPIES), scratch(np.int64, 2, MOST_COPIES)
    minor_words, major_words, called_words, live = words[0], words[1], words[2], words[3]
    # Its score, and the variety at its latest mismatch; in bins, its first, that from which the score rose, and its end
    marks, rose = scratch(np.float64, 5, MOST_COPIES), scratch(np.int64, MOST_COPIES)
    scores, latest, first_at, rose_at, end_at = marks[0], marks[1], marks[2], marks[3], marks[4]
    # Each other chromosome as four times its sample plus its side, and its mismatches with the consensus
    others, wrong, other_words = scratch(np.int32, _OTHERS), scratch(np.int32, _OTHERS), scratch(np.uint64, 2, _OTHERS)
    rivals, bounded = 0, False
    for at in range(walk.panel):
        others[rivals], others[rivals + 1] = 4 * panel[at] + phased, 4 * panel[at] + 2
        rivals += ploidy[panel[at]] if phased else 1
    for row in range(rows):
        live[row], ends[row], rose[row], limits[0, row], limits[1, row] = ALL, -1, -1, 0, size
        scores[row], latest[row], first_at[row], rose_at[row], end_at[row] = 0, variety[cut], BINS, 0, BINS
        if phased and sides[row]:
            for end in range(2):
                if abs(copies.phased[row, end]) < 2**61:
                    limits[end, row], bounded = (
                        count_below(markers.positions, cut, float(copies.phased[row, end])),
                        True,
                    )
            if not copies.whole[row] and walk.panel < PANEL:
                others[rivals], rivals = 4 * samples[row] + 3 - sides[row], rivals + 1
    for at in range(rivals):
        wrong[at] = 0
    sharing = scanned = ALL >> 64 - rows
    loaded, bins, noted, any_has, foreign = -1, 0, walk.noted, NONE, NONE

    while bins < BINS:
        at_bin = bins * width + features.GEOMETRY + walk.haplotypes * features.VIEW
        near = cut if walk.cuts[bins + 1] < 0 else walk.cuts[bins + 1]
        edge = walk.cuts[bins + 1] = count_below(distances, near, walk.origin + way * EDGES[bins + 1] / walk.scale)
        start, stop = (cut, max(edge, cut)) if way > 0 else (min(edge, cut), cut)
        mismatches = balance = 0.0
        for step in range((stop - 1 >> 6) - (start >> 6) + 1 if stop > start else 0):
            word = (start >> 6) + step if way > 0 else (stop - 1 >> 6) - step
            rest = bits_between(word, start, stop) & trusted[word]
            if not (rivals or sharing & sharing - ONE or rest & rare[word]):
                continue
            if word != loaded:
                ahead = word // WORDS + 2 * way
                for row in range(rows if word // WORDS != loaded // WORDS and rows <= _FORESEEN else 0):
                    prefetch(planes[ahead, samples[row]])
                    prefetch((phases if phased else planes)[ahead, samples[row]])
                calls, told, place, loaded = planes[word // WORDS], phases[word // WORDS], word % WORDS, word
                any_has = foreign = NONE
                for row in range(rows):
                    sample = samples[row]
                    low, high = calls[sample, 0, place], calls[sample, 1, place]
                    known, second = low & ~high & -np.uint64(copies.whole[row]), NONE
                    if phased:
                        own = told[sample, 0, place] & -np.uint64(sides[row] > 0)
                        own &= bits_between(word, limits[0, row], limits[1, row]) if bounded else ALL
                        known, second = known | own, told[sample, 1, place] & own
                    mine = known & (second ^ np.uint64(sides[row] >> 1) - ONE)
                    minor_words[row], major_words[row] = high & ~low | mine, ~(low | high) | known & ~mine
                    called_words[row] = (low ^ high) & ~(known & ~mine)
                    any_has |= called_words[row]
                for at in range(max(walk.panel - WITNESSES, 0), walk.panel if rows < k else 0):
                    foreign |= calls[panel[at], 0, place] ^ calls[panel[at], 1, place]
                for at in range(rivals):
                    sample, known, mine = others[at] >> 2, NONE, NONE
                    low, high = calls[sample, 0, place], calls[sample, 1, place]
                    if phased:
                        known = told[sample, 0, place]
                        mine = known & (told[sample, 1, place] ^ -np.uint64(others[at] & 1))
                    other_words[0, at], other_words[1, at] = high & ~low | mine, ~(low | high) | known & ~mine

            minor = major = inner = NONE  # the consensus, and the sites within the carriers
            while rest:  # up to the next marker at which a copy leaves
                any_minor = any_major = NONE
                for row in range(rows):
                    any_minor |= minor_words[row] & live[row]
                    any_major |= major_words[row] & live[row]
                # The disputed markers come first, since they decide how far the others are reached.
                disputed, passed, before = rest & any_minor & any_major, rest, sharing
                quiet = rest & (any_has | common) & rare[word] & ~disputed
                while disputed | quiet:
                    waiting = disputed if disputed else quiet
                    bit = lowest_bit(waiting) if way > 0 else highest_bit(waiting)
                    marker, flag = 64 * word + bit, ONE << bit
                    minors = majors = called = NONE  # a bit for each copy
                    for row in range(0, rows, 8):
                        minors |= flagged(minor_words, row, flag)
                        majors |= flagged(major_words, row, flag)
                        called |= flagged(called_words, row, flag)
                    minors, majors, called = minors & scanned, majors & scanned, called & scanned
                    count, have, may = markers.counts[marker], count_bits(called), rows - count_bits(majors)
                    alive, seen, sure = count_bits(called & before), foreign & flag != NONE, count_bits(minors)
                    if common and 2 * k <= 3 * (total - count) <= 4.5 * k and 2 * total * sure < count * rows:
                        count, alive, seen = total - count, count_bits(~minors & before), False
                        have = may = rows - sure
                    inside = is_within(k, rows, count, have) & (have > 0) & (not seen)
                    note_site(sites, noted, at_bin, count, have, may, alive, inside)
                    noted += (have > 0) & (count <= limit)
                    inner |= flag & -np.uint64(inside)
                    if not disputed:
                        quiet ^= flag
                        continue
                    disputed ^= flag
                    votes, against = count_bits(minors & before), count_bits(majors & before)
                    for_minor, for_major = -np.uint64(votes > against), -np.uint64(against > votes)
                    minor, major = minor | flag & for_minor, major | flag & for_major
                    weight = private_weight if inside else 1.0
                    if weight < LEAST_WEIGHT:
                        continue
                    blamed = before & (minors & ~for_minor | majors & ~for_major)
                    mismatches, balance = mismatches + weight * count_bits(blamed), balance + weight * votes * against
                    here = walk.scale * abs(distances[marker] - walk.origin) - EDGES[bins]
                    here, last = bins + min(max(here * _INVERSE_WIDTHS[bins], 0.0), 1.0), 0
                    while blamed:
                        row, blamed = lowest_bit(blamed), blamed & blamed - ONE
                        score = scores[row] - gain * abs(variety[marker] - latest[row])
                        rose[row] += (score <= 0) * (marker - rose[row])
                        rose_at[row] = max(rose_at[row] * (score > 0), here * (score <= 0))
                        first_at[row] = min(first_at[row], here + BINS * inside)
                        scores[row], latest[row] = max(score, 0.0) + weight, variety[marker]
                        if scores[row] >= ENDED:
                            ends[row], end_at[row], live[row] = rose[row], rose_at[row], NONE
                            last, sharing = row, sharing ^ ONE << row
                    if sharing != before:
                        passed = rest & (ALL >> 63 - bit if way > 0 else ALL << bit)
                        disputed, quiet = NONE, quiet & passed
                        if count_bits(sharing) == 1:  # The last has nobody to share with.
                            row = lowest_bit(sharing)
                            ends[row], end_at[row], live[row], sharing = ends[last], end_at[last], NONE, NONE
                minor |= passed & any_minor & ~any_major
                major |= passed & any_major & ~any_minor
                rest &= ~passed

            minor, major, kept = minor & ~inner, major & ~inner, 0
            for at in range(rivals):
                wrong[at] += count_bits(other_words[0, at] & major | other_words[1, at] & minor)
            if 64 * word + 64 <= stop if way > 0 else 64 * word >= start:  # The word is done with.
                for at in range(rivals):
                    others[kept], wrong[kept], kept = others[at], wrong[at], kept + (wrong[at] <= 3)
                rivals = kept

        none = one = few = 0
        least = 4
        for at in range(rivals if sharing else 0):
            none, one, few = none + (wrong[at] == 0), one + (wrong[at] <= 1), few + (wrong[at] <= 3)
            least = min(least, wrong[at])
        rivals = rivals if few else 0
        out[at_bin + features.MISMATCHES], out[at_bin + features.BALANCE] = mismatches * each, 4 * balance * each * each
        out[at_bin + features.MATCHING], out[at_bin + features.MATCHING + 1] = none, one
        out[at_bin + features.MATCHING + 2], out[at_bin + features.NEAREST] = few, least
        cut, bins = stop if way > 0 else start, bins + 1
        staying = count_bits(sharing)
        for row in range(rows if rows > FEW and bins >= LEAST_BINS else 0):
            staying -= (ends[row] < 0) & (scores[row] - gain * abs(variety[cut] - latest[row]) >= DOUBTED)
        goes_on = few > 0 if k == 1 else staying > walk.fewest
        if bins >= LEAST_BINS and (cut == (size if way > 0 else 0) or not goes_on):
            break

    for row in range(rows):
        if (ends[row] < 0) & (scores[row] - gain * abs(variety[cut] - latest[row]) >= DOUBTED):
            ends[row], end_at[row] = rose[row], rose_at[row]
    _set_shares(end_at, first_at, rows, bins, features.GEOMETRY + walk.haplotypes * features.VIEW, out)
    return bins, noted


@kernel
def _set_shares(ends: np.ndarray, firsts: np.ndarray, rows: int, bins: int, start: int, out: np.ndarray) -> None:
    """The features from SHARING to SOME_SHARE, from each copy's end and first mismatch, which are measured in bins."""
    stopping, parts = scratch(np.float64, 2, _BORDERS), scratch(np.float64, 2, _BORDERS)
    least, most = np.inf, 0.0
    for kind in range(2):
        for at in range(_BORDERS):
            stopping[kind, at] = parts[kind, at] = 0
        for row in range(rows):
            end = min(ends[row], firsts[row]) if kind == features.UNBROKEN else ends[row]
            stopping[kind, np.int64(end)] += 1
            parts[kind, np.int64(end)] += end - np.int64(end)
            least, most = min(least, ends[row]), max(most, ends[row])
        beyond = float(rows)
        for at in range(bins):
            beyond, place = beyond - stopping[kind, at], at * (len(out) // BINS) + start
            out[place + kind] = (beyond + parts[kind, at]) / rows
            out[place + features.ALL_SHARE + kind] = min(max((most if kind else least) - at, 0.0), 1.0)
