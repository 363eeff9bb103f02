"""An allele's profile: what its copies share, in bins of distance on each side, as genotypes and as haplotypes."""

from typing import Any, NamedTuple

import numpy as np

from f2age.core.kernels import borrowed, kernel
from f2age.models.alleles import features
from f2age.models.alleles.copies import (
    MOST_COPIES,
    Allele,
    People,
    choose_copies,
    choose_panel,
    mark_list,
    place_copies,
    scratch_copies,
)
from f2age.models.alleles.rare_neighbours import COMPARED, Side, tally_shared, tally_singletons
from f2age.models.alleles.terrain import BINS, EDGES, Knots, Lists, Markers, Terrain, count_below
from f2age.models.alleles.walk import Walk, scratch_work, walk_markers

# Of the scanned copies: their number, and the shares that are in homozygotes, are haploid, have a known phase, and
# still share at the end of the contig
SHAPE = ROWS, HOMOZYGOUS, HAPLOID, PHASED, OPEN = range(5)
_FAR, _UNPHASED = 2**62, features.GEOMETRY + features.VIEW


class Alleles(NamedTuple):
    """A value for each allele of one contig, in any order, though the contig's is fastest."""

    positions: np.ndarray
    lists: np.ndarray
    markers: np.ndarray
    major: np.ndarray  # whether it is the site's major allele
    copies: np.ndarray
    scales: np.ndarray  # in generations

    def take(self, rows: np.ndarray | slice) -> "Alleles":
        return Alleles(*(values[rows] for values in self))


class Manner(NamedTuple):
    chromosomes: int
    phased: bool  # whether the store's phase is used
    views: int
    variety: float  # usual, to a unit of mutation
    lists: float  # the same


class Profiles(NamedTuple):
    values: np.ndarray  # [allele, side, bin, feature]
    shapes: np.ndarray  # [allele, SHAPE]
    traits: np.ndarray  # [allele, trait]: the means over the scanned copies
    spans: np.ndarray  # [allele, view, 4]: the least, next least and mean f (1 - f) that a copy shares; and distance
    samples: np.ndarray  # [allele, row]
    stretches: np.ndarray  # [allele, row, side]: the positions to which each copy shares, by its genotypes


def profile_alleles(terrain: Terrain, people: People, traits: np.ndarray, alleles: Alleles, manner: Manner) -> Profiles:
    """`traits` has a row for each sample."""
    count, width = len(alleles.positions), features.GEOMETRY + manner.views * features.VIEW
    found = Profiles(
        np.zeros((count, 2, BINS * width), np.float32),
        np.zeros((count, len(SHAPE)), np.float32),
        np.zeros((count, traits.shape[1])),
        np.zeros((count, 2, 4), np.float32),
        np.empty((count, MOST_COPIES), np.int32),
        np.empty((count, MOST_COPIES, 2), np.int64),
    )
    _profile(terrain, people, traits, alleles, manner, _scratch(len(terrain.lists.counts)), found)
    values = found.values
    values *= np.tile(features.WEIGHTS[:width], BINS)
    np.minimum(np.log1p(values, out=values), np.float32(features.CEILING), out=values)
    return found._replace(values=values.reshape(count, 2, BINS, width))


def _scratch(lists: int) -> tuple[Any, ...]:
    """Only the pages of the lists that a scan reaches are ever touched."""
    whole = (np.empty(one, np.int64) for one in [MOST_COPIES, (2, MOST_COPIES), (2, COMPARED, BINS), BINS + 1])
    return scratch_copies(), scratch_work(), *whole, *np.zeros((2, lists + 1), np.int32), np.empty((2, 2, MOST_COPIES))


@kernel
def _profile(
    given: Terrain, samples: People, traits: np.ndarray, alleles: Alleles, manner: Manner, scratch: Any, into: Profiles
) -> None:
    terrain, people, found = borrowed(given), borrowed(samples), borrowed(into)
    copies, work, ends, end_positions, private, borders, holders, met, lengths = borrowed(scratch)
    markers, lists, knots = terrain.markers, terrain.lists, terrain.knots
    next_list = near = knot = 0
    for at in range(len(alleles.positions)):
        position, scale, k = alleles.positions[at], alleles.scales[at], alleles.copies[at]
        next_list = count_below(lists.positions, 0, len(lists.positions), next_list, position)
        near = count_below(markers.positions, 0, len(markers.positions), near, position)
        knot = count_below(knots.positions, 1, len(knots.positions) - 1, knot, float(position))
        origin = _between(knots.positions, knots.distances, knot, float(position))
        site = alleles.lists[at], alleles.markers[at], alleles.major[at]
        allele = Allele(position, site[0], site[1], site[2], k, manner.chromosomes, next_list)

        mark_list(lists, people.listed, allele.list, np.int64(1))
        rows = choose_copies(markers.planes, lists, people, allele, copies)
        place_copies(
            markers, terrain.shared, terrain.singletons, terrain.breaks, people, allele, copies, rows, manner.phased
        )
        panel = choose_panel(markers.planes, lists, terrain.shared, people, allele, copies, rows)
        mark_list(lists, people.listed, allele.list, np.int64(0))

        shape = found.shapes[at]
        shape[ROWS] = rows
        for row in range(rows):
            sample = found.samples[at, row] = copies.samples[row]
            shape[HOMOZYGOUS if people.ploidy[sample] == 2 else HAPLOID] += copies.whole[row] / rows
            shape[PHASED] += (copies.sides[row] > 0) / rows
            for trait in range(traits.shape[1]):
                found.traits[at, trait] += traits[sample, trait] / rows
        views = manner.views if shape[PHASED] > 0 else 1
        shape[PHASED] *= manner.views - 1
        lengths[:] = 0
        # The first copies to leave date the common ancestor.
        fewest = max(rows // 2 if rows <= 12 else 2 * rows // 3, 1)

        for side in range(2):
            way, out, bins, of_genotypes = 2 * side - 1, found.values[at, side], 0, 0
            for view in range(views):
                walk = Walk(way, view, origin, scale, rows, panel, fewest, near)
                own = walk_markers(markers, people.ploidy, allele, copies, walk, work, out, ends)
                bins, reach = max(bins, own), min(max(origin + way * EDGES[own] / scale, 0.0), knots.distances[-1])
                of_genotypes = of_genotypes or own
                last = count_below(markers.distances, 0, len(markers.distances), near, reach)
                for row in range(rows):
                    end = ends[row]
                    end_positions[view, row] = way * markers.positions[end] if end >= 0 else _FAR
                    lengths[view, 0, row] += abs(markers.variety[end if end >= 0 else last] - markers.variety[near])
                    lengths[view, 1, row] += scale * abs((markers.distances[end] if end >= 0 else reach) - origin)
                    shape[OPEN] += (view == 0 and end < 0 and k > 1 and not 0 < reach < knots.distances[-1]) / (
                        2 * rows
                    )
            _measure_bins(markers, lists, knots, manner, allele, walk, knot, bins, borders, out)
            for row in range(rows):
                found.stretches[at, row, side] = way * min(end_positions[0, row], borders[of_genotypes])
            both = Side(way, views, rows, bins, borders, end_positions)
            tally_singletons(
                terrain.singletons, lists.unreliable, people.singleton_cursors, allele, copies, both, private, out
            )
            tally_shared(lists, terrain.shared, people.shared_cursors, allele, copies, both, holders, met, out)
            for beyond in range(of_genotypes, bins):  # Phase must add a view and change nothing else.
                for feature in range(_UNPHASED):
                    out[beyond * (len(out) // BINS) + feature] = 0

        for view in range(views):
            least = second = np.inf
            for row in range(rows):
                support = lengths[view, 0, row]
                least, second = min(least, support), min(second, max(least, support))
                found.spans[at, view, 2] += support / rows
                found.spans[at, view, 3] += lengths[view, 1, row] / rows
            found.spans[at, view, 0], found.spans[at, view, 1] = least, second if rows > 1 else least


@kernel
def _between(xs: np.ndarray, ys: np.ndarray, knot: int, x: float) -> float:
    """Linear between a knot and the one before, and level beyond them."""
    share = min(max((x - xs[knot - 1]) / max(xs[knot] - xs[knot - 1], 1e-300), 0.0), 1.0)
    return float(ys[knot - 1] + share * (ys[knot] - ys[knot - 1]))


@kernel
def _measure_bins(
    markers: Markers,
    lists: Lists,
    knots: Knots,
    manner: Manner,
    allele: Allele,
    walk: Walk,
    knot: int,
    bins: int,
    borders: np.ndarray,
    out: np.ndarray,
) -> None:
    """Set the features of GEOMETRY, and the bins' `borders` as positions times the way."""
    way, width, distance, marker, number = walk.way, len(out) // BINS, walk.origin, walk.near, allele.next_list
    mutations = _between(knots.positions, knots.mutations, knot, float(allele.position))
    borders[0] = way * allele.position
    for at in range(bins):
        edge = min(max(walk.origin + way * EDGES[at + 1] / walk.scale, 0.0), knots.distances[-1])
        knot = count_below(knots.distances, 1, len(knots.distances) - 1, knot, edge)
        position = int(_between(knots.distances, knots.positions, knot, edge))
        reached = _between(knots.distances, knots.mutations, knot, edge)
        next_marker = count_below(markers.positions, 0, len(markers.positions), marker, position)
        next_number = count_below(lists.positions, 0, len(lists.positions), number, position)
        length, exposure = (EDGES[at + 1] - EDGES[at]) / walk.scale, abs(reached - mutations)
        variety = abs(markers.variety[next_marker] - markers.variety[marker])
        out[at * width + features.WITHIN] = abs(edge - distance) / length
        out[at * width + features.MUTATION] = exposure / length
        out[at * width + features.VARIETY] = variety
        out[at * width + features.DIVERSITY] = (variety + 0.3) / (manner.variety * exposure + 0.3)
        out[at * width + features.RARITY] = (abs(next_number - number) + 2) / (manner.lists * exposure + 2)
        borders[at + 1] = max(way * position, borders[at])
        distance, mutations, marker, number = edge, reached, next_marker, next_number
