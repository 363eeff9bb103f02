"""The carriers' singletons and other listed alleles on one side of an allele, for both views at once."""

from typing import NamedTuple

import numpy as np

from f2age.core.kernels import Integer, kernel
from f2age.models.alleles import features
from f2age.models.alleles.copies import Allele, Copies
from f2age.models.alleles.features import commonest_neighbour, tally_site
from f2age.models.alleles.terrain import BINS, ONE_MUTATION, BySample, Lists, count_below

COMPARED = 8  # carriers, whose singletons give the fewest and the most
_FAR, _ONE, _UNSEEN = 2**62, np.int64(1), np.False_
_FIRST, _VIEW = features.GEOMETRY, features.VIEW


class Side(NamedTuple):
    way: int
    views: int
    rows: int
    bins: int
    borders: np.ndarray  # of the bins, as positions times `way`
    ends: np.ndarray  # [view, row]: where each copy leaves the haplotype, likewise


@kernel
def _holds(phase: Integer, side: int, whole: bool) -> bool:
    """Whether a copy can have its sample's heterozygous allele. A homozygote's first takes those of unknown phase."""
    return bool(side == (phase if phase else 1) if whole else side == 0 or phase == 0 or phase == side)


@kernel
def _counts(unreliable: np.ndarray, allele: Allele, position: int, way: int) -> bool:
    if way * (position - allele.position) <= ONE_MUTATION:
        return False
    return not (len(unreliable) and count_below(unreliable, 0, len(unreliable), 0, position + 1) % 2)


@kernel
def tally_singletons(
    singletons: BySample,
    unreliable: np.ndarray,
    cursors: np.ndarray,
    allele: Allele,
    copies: Copies,
    side: Side,
    private: np.ndarray,
    out: np.ndarray,
) -> None:
    """`private` is scratch of shape (2, COMPARED, BINS)."""
    way, width, compared = side.way, len(out) // BINS, min(side.rows, COMPARED)
    private[:] = 0
    for row in range(side.rows):
        sample, at_bin = copies.samples[row], 0
        at = cursors[sample] - (way < 0)
        while singletons.offsets[sample] <= at < singletons.offsets[sample + 1]:
            position, phase = singletons.values[at], singletons.phases[at] if len(singletons.phases) else 0
            at += way
            if way * position >= side.borders[side.bins]:
                break
            while way * position >= side.borders[at_bin + 1]:
                at_bin += 1
            for view in range(side.views if _counts(unreliable, allele, position, way) else 0):
                known = view == 1 and copies.phased[row, 0] <= position < copies.phased[row, 1]
                if _holds(phase * known, copies.sides[row], copies.whole[row]):
                    sharing, start = int(way * position < side.ends[view, row]), at_bin * width + _FIRST + view * _VIEW
                    tally_site(out, start, allele.copies, side.rows, _ONE, _ONE, _ONE, sharing, _UNSEEN)
                    if row < compared:
                        private[view, row, at_bin] += 1
    for view in range(side.views):
        for at_bin in range(side.bins):
            fewest, most = _FAR, 0
            for row in range(compared):
                private[view, row, at_bin] += private[view, row, at_bin - 1] if at_bin else 0
                fewest, most = min(fewest, private[view, row, at_bin]), max(most, private[view, row, at_bin])
            out[at_bin * width + _FIRST + view * _VIEW + features.FEWEST_PRIVATE] = fewest
            out[at_bin * width + _FIRST + view * _VIEW + features.MOST_PRIVATE] = most


@kernel
def tally_shared(
    lists: Lists,
    shared: BySample,
    cursors: np.ndarray,
    allele: Allele,
    copies: Copies,
    side: Side,
    holders: np.ndarray,
    met: np.ndarray,
    out: np.ndarray,
) -> None:
    """`holders` and `met` are scratch for each list, and `holders` is all zeros before and after.

    It counts the copies that have the list's allele and those that still share, for each view, in a byte each.
    """
    way, width, limit, found = side.way, len(out) // BINS, commonest_neighbour(allele.copies), 0
    values, counts, positions = shared.values, lists.counts, lists.positions
    for row in range(side.rows):
        sample, copy_side, whole = copies.samples[row], copies.sides[row], copies.whole[row]
        unphased = _holds(np.int64(0), copy_side, whole)
        stop = shared.offsets[sample + 1] if way > 0 else shared.offsets[sample] - 1
        for at in range(cursors[sample] - (way < 0), stop, way):
            number = values[at]
            position = positions[number]
            if way * position >= side.borders[side.bins]:
                break
            added = unphased * (1 + 256 * (way * position < side.ends[0, row]))
            if side.views > 1:
                known = len(shared.phases) and copies.phased[row, 0] <= position < copies.phased[row, 1]
                holds = _holds(np.int64(shared.phases[at] if known else 0), copy_side, whole)
                added += holds * (1 + 256 * (way * position < side.ends[1, row])) << 16
            met[found] = number
            found += (holders[number] == 0) & (added > 0) & (counts[number] <= limit)
            holders[number] += added * (counts[number] <= limit)
    at_bin = 0
    for number in met[:found]:
        position, count, held = positions[number], np.int64(counts[number]), np.int64(holders[number])
        holders[number], at_bin = 0, at_bin * (way * position >= side.borders[at_bin])
        while way * position >= side.borders[at_bin + 1]:
            at_bin += 1
        for view in range(side.views if _counts(lists.unreliable, allele, position, way) else 0):
            have, sharing, start = held >> 16 * view & 255, held >> 16 * view + 8 & 255, at_bin * width + _FIRST
            if have:
                tally_site(out, start + view * _VIEW, allele.copies, side.rows, count, have, have, sharing, _UNSEEN)
