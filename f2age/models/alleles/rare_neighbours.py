"""The carriers' singletons and other listed alleles on one side of an allele, for both views at once."""

from typing import NamedTuple

import numpy as np

from f2age.core.kernels import kernel
from f2age.core.search import count_below
from f2age.core.views import scratch
from f2age.models.alleles import features
from f2age.models.alleles.copies import Allele, Copies
from f2age.models.alleles.features import commonest_neighbour, is_within, note_site
from f2age.models.alleles.terrain import BINS, ONE_MUTATION, BySample, Lists

COMPARED = 8  # carriers, whose singletons give the fewest and the most
BORDERS = 16  # of a side's bins, with room for a binary search
_FAR = 2**62
_FIRST, _VIEW = features.GEOMETRY, features.VIEW


class Side(NamedTuple):
    way: int
    views: int
    rows: int
    bins: int
    last_list: int  # one near the last border
    borders: np.ndarray  # of the bins, as positions times `way`. Those beyond the last are far.
    ends: np.ndarray  # [view, row]: where each copy leaves the haplotype, likewise
    sites: np.ndarray  # the neighbours, as `note_site` has them
    out: np.ndarray  # the flat profile


@kernel
def _holds(phase: int, side: int, whole: bool) -> bool:
    """Whether a copy can have its sample's heterozygous allele. A homozygote's first takes those of unknown phase."""
    return (side == phase + (phase == 0)) | (not whole) & ((side == 0) | (phase == 0))


@kernel
def _counts(unreliable: np.ndarray, allele: Allele, position: int, way: int) -> bool:
    if way * (position - allele.position) <= ONE_MUTATION:
        return False
    return not (len(unreliable) and count_below(unreliable, 0, position + 1.0) & 1)


@kernel
def _bin_of(borders: np.ndarray, place: int) -> int:
    at = 0
    for level in range(1, 5):
        at += (place >= borders[at + (BORDERS >> level)]) * (BORDERS >> level)
    return at


@kernel
def tally_singletons(
    singletons: BySample, lists: Lists, cursors: np.ndarray, allele: Allele, copies: Copies, side: Side, noted: int
) -> int:
    """Returns the number of neighbours that are then `noted`."""
    unreliable, sites, out = lists.unreliable, side.sites, side.out
    way, width, compared = side.way, len(out) // BINS, min(side.rows, COMPARED)
    private, within = scratch(np.int32, 2, BINS, COMPARED), is_within(allele.copies, side.rows, 1, 1)
    for view in range(2):
        for at_bin in range(BINS):
            for row in range(COMPARED):
                private[view, at_bin, row] = 0
    for row in range(side.rows):
        sample = copies.samples[row]
        at = cursors[sample] - (way < 0)
        while singletons.offsets[sample] <= at < singletons.offsets[sample + 1]:
            position, phase = singletons.values[at], singletons.phases[at] if len(singletons.phases) else 0
            at += way
            if way * position >= side.borders[side.bins]:
                break
            at_bin = _bin_of(side.borders, way * position)
            for view in range(side.views if _counts(unreliable, allele, position, way) else 0):
                known = view == 1 and copies.phased[row, 0] <= position < copies.phased[row, 1]
                if _holds(phase * known, copies.sides[row], copies.whole[row]):
                    sharing, start = int(way * position < side.ends[view, row]), at_bin * width + _FIRST
                    note_site(sites, noted, start + view * _VIEW, 1, 1, 1, sharing, within)
                    noted += 1
                    if row < compared:
                        private[view, at_bin, row] += 1
    for view in range(side.views):
        for at_bin in range(side.bins):
            fewest, most = _FAR, 0
            for row in range(compared):
                private[view, at_bin, row] += private[view, at_bin - 1, row] if at_bin else 0
                fewest, most = min(fewest, private[view, at_bin, row]), max(most, private[view, at_bin, row])
            out[at_bin * width + _FIRST + view * _VIEW + features.FEWEST_PRIVATE] = fewest
            out[at_bin * width + _FIRST + view * _VIEW + features.MOST_PRIVATE] = most
    return noted


@kernel
def note_shared(
    shared: BySample,
    lists: Lists,
    cursors: np.ndarray,
    allele: Allele,
    copies: Copies,
    side: Side,
    noted: int,
    by_list: tuple[np.ndarray, np.ndarray, np.ndarray],
) -> int:
    """Returns the number of neighbours that are then `noted`.

    `by_list` is three arrays of scratch. The first is zeros before and after, and counts the copies that have the
    list's allele and those that still share, for each view, in a byte each.
    """
    way, limit, found = side.way, commonest_neighbour(allele.copies), 0
    values, counts, positions, (holders, met, rare) = shared.values, lists.counts, lists.positions, by_list
    border = count_below(positions, side.last_list, float(way * side.borders[side.bins] + (way < 0))) - (way < 0)
    for row in range(side.rows):
        sample, copy_side, whole, own = copies.samples[row], copies.sides[row], copies.whole[row], 0
        at, stop = cursors[sample] - (way < 0), shared.offsets[sample + (way > 0)] - (way < 0)
        while at != stop and way * (border - values[at]) > 0:
            rare[own], own, at = at - cursors[sample], own + (counts[values[at]] <= limit), at + way
        unphased = _holds(0, copy_side, whole)
        for entry in range(own):
            at = cursors[sample] + rare[entry]
            number = met[found] = values[at]
            position = positions[number]
            added = unphased * (1 + 256 * (way * position < side.ends[0, row]))
            if side.views > 1:
                known = (copies.phased[row, 0] <= position) & (position < copies.phased[row, 1])
                holds = _holds(shared.phases[at] * known if len(shared.phases) else 0, copy_side, whole)
                added += holds * (1 + 256 * (way * position < side.ends[1, row])) << 16
            found += (holders[number] == 0) & (added > 0)
            holders[number] += added
    for at in range(found):
        number = met[at]
        position, count, held = positions[number], counts[number], holders[number]
        holders[number], start = 0, _bin_of(side.borders, way * position) * (len(side.out) // BINS) + _FIRST
        if _counts(lists.unreliable, allele, position, way):
            for view in range(2):
                have, sharing = held >> 16 * view & 255, held >> 16 * view + 8 & 255
                within = is_within(allele.copies, side.rows, count, have)
                note_site(side.sites, noted, start + view * _VIEW, count, have, have, sharing, within)
                noted += have > 0
    return noted
