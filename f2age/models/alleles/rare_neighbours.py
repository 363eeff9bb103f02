"""The carriers' singletons and other listed alleles on one side of an allele, for both views at once."""

from typing import NamedTuple

import numpy as np

from f2age.cohort.pair_scans import trailing_zeros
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
    heads: np.ndarray,
    out: np.ndarray,
) -> None:
    """The carriers' lists are merged. `heads` is scratch for each copy: its place, and its next list times `way`."""
    way, rows, width, limit = side.way, side.rows, len(out) // BINS, commonest_neighbour(allele.copies)
    values, offsets, samples, counts, positions = (
        shared.values,
        shared.offsets,
        copies.samples,
        lists.counts,
        lists.positions,
    )
    beyond = way * count_below(
        positions, 0, len(positions), allele.next_list, way * side.borders[side.bins] + (way < 0)
    )
    beyond += way < 0
    nearest, at_bin = -_FAR, 0
    for row in range(rows):
        heads[0, row], heads[1, row] = cursors[samples[row]] - (way > 0), nearest
    while nearest < _FAR:
        position = positions[way * nearest] if nearest > -_FAR else allele.position
        have = phased = sharing = sharing_phased = 0
        holders = np.uint64(0)  # a bit for each copy
        for row in range(rows):
            holders |= np.uint64(heads[1, row] == nearest) << np.uint64(row)
        while holders:
            row = int(np.int64(trailing_zeros(holders)))
            holders &= holders - np.uint64(1)
            at, start, stop = heads[0, row], offsets[samples[row]], offsets[samples[row] + 1]
            if nearest > -_FAR:
                holds = _holds(np.int64(0), copies.sides[row], copies.whole[row])
                have, sharing = have + holds, sharing + (holds and way * position < side.ends[0, row])
                if side.views > 1:
                    known = len(shared.phases) and copies.phased[row, 0] <= position < copies.phased[row, 1]
                    holds = _holds(np.int64(shared.phases[at] if known else 0), copies.sides[row], copies.whole[row])
                    phased += holds
                    sharing_phased += holds and way * position < side.ends[1, row]
            at += way
            while start <= at < stop and way * values[at] < beyond and counts[values[at]] > limit:
                at += way
            heads[0, row] = at
            heads[1, row] = way * values[at] if start <= at < stop and way * values[at] < beyond else _FAR
        if (have or phased) and _counts(lists.unreliable, allele, position, way):
            while way * position >= side.borders[at_bin + 1]:
                at_bin += 1
            count, start = np.int64(counts[way * nearest]), at_bin * width + _FIRST
            if have:
                tally_site(out, start, allele.copies, rows, count, have, have, sharing, _UNSEEN)
            if phased:
                tally_site(out, start + _VIEW, allele.copies, rows, count, phased, phased, sharing_phased, _UNSEEN)
        nearest = _FAR
        for row in range(rows):
            nearest = min(nearest, heads[1, row])
