"""An allele's profile: what its copies share, in bins of distance on each side, as genotypes and as haplotypes."""

from typing import Any, NamedTuple

import numpy as np

from f2age.core.kernels import kernel
from f2age.core.search import count_below, interpolated
from f2age.core.views import borrowed, scratch
from f2age.models.alleles import features
from f2age.models.alleles.copies import (
    MOST_COPIES,
    Allele,
    Copies,
    People,
    choose_copies,
    choose_panel,
    mark_list,
    place_copies,
)
from f2age.models.alleles.rare_neighbours import BORDERS, Side, note_shared, tally_singletons
from f2age.models.alleles.terrain import BINS, EDGES, Knots, Lists, Markers, Terrain
from f2age.models.alleles.walk import Walk, walk_markers

# Of the scanned copies: their number, and the shares that are in homozygotes, are haploid, have a known phase, and
# still share at the end of the contig
SHAPE = ROWS, HOMOZYGOUS, HAPLOID, PHASED, OPEN = range(5)
_FAR, _ROOM, _UNPHASED = 2**62, MOST_COPIES + 2, features.GEOMETRY + features.VIEW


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
    # Of this scratch, only the pages that a scan reaches are touched.
    lists, markers = len(terrain.lists.counts), len(terrain.markers.counts)
    by_list = np.zeros(lists, np.int32), *np.empty((2, lists + 1), np.int32)
    sites = np.empty((3, 2 * (lists + markers + 16)), np.int32)
    _profile(terrain, people, traits, alleles, manner, by_list, sites, found)
    values = found.values
    values *= np.tile(features.WEIGHTS[:width], BINS)
    np.minimum(np.log1p(values, out=values), np.float32(features.CEILING), out=values)
    return found._replace(values=values.reshape(count, 2, BINS, width))


@kernel
def _profile(*given: Any) -> None:
    terrain, people, traits, alleles, manner, by_list, sites, found = borrowed(given)
    chosen, whole = scratch(np.int64, 3, _ROOM), scratch(np.bool_, _ROOM)
    copies = Copies(chosen[0], chosen[1], whole, scratch(np.int64, MOST_COPIES, 2), chosen[2])
    ends, end_positions = scratch(np.int64, MOST_COPIES), scratch(np.int64, 2, MOST_COPIES)
    borders, cuts, lengths = scratch(np.int64, _ROOM), scratch(np.int64, _ROOM), scratch(np.float64, 2, MOST_COPIES)
    farthest = terrain.knots.distances[len(terrain.knots.distances) - 1]
    markers, lists, knots = terrain.markers, terrain.lists, terrain.knots
    next_list = near = knot = 0
    for at in range(len(alleles.positions)):
        position, scale, k = alleles.positions[at], alleles.scales[at], alleles.copies[at]
        next_list = count_below(lists.positions, next_list, float(position))
        near = count_below(markers.positions, near, float(position))
        knot = count_below(knots.positions, knot, float(position))
        origin = interpolated(knots.positions, knots.distances, knot, float(position))
        site = alleles.lists[at], alleles.markers[at], alleles.major[at]
        allele = Allele(position, site[0], site[1], site[2], k, manner.chromosomes, next_list)

        mark_list(lists, people.listed, allele.list, 1)
        rows = choose_copies(markers.planes, lists, people, allele, copies)
        place_copies(
            markers, terrain.shared, terrain.singletons, terrain.breaks, people, allele, copies, rows, manner.phased
        )
        panel = choose_panel(markers.planes, lists, terrain.shared, people, allele, copies, rows)
        mark_list(lists, people.listed, allele.list, 0)

        shape = found.shapes[at]
        homozygous = haploid = known = 0
        for row in range(rows):
            sample = found.samples[at, row] = copies.samples[row]
            homozygous += copies.whole[row] & (people.ploidy[sample] == 2)
            haploid, known = haploid + (people.ploidy[sample] == 1), known + (copies.sides[row] > 0)
            for trait in range(traits.shape[1]):
                found.traits[at, trait] += traits[sample, trait] * (1 / rows)
        shape[ROWS], shape[HOMOZYGOUS], shape[HAPLOID] = rows, homozygous / rows, haploid / rows
        shape[PHASED], views = known / rows * (manner.views - 1), manner.views if known else 1
        # The first copies to leave date the common ancestor.
        fewest = max(rows // 2 if rows <= 12 else 2 * rows // 3, 1)
        for row in range(rows):
            lengths[0, row] = lengths[1, row] = 0

        for side in range(2):
            way, out, bins, of_genotypes, noted = 2 * side - 1, found.values[at, side], 0, 0, 0
            for border in range(BORDERS):
                cuts[border], borders[border] = -1 if border else near, _FAR
            for view in range(views):
                walk = Walk(way, view, origin, scale, rows, panel, fewest, noted, cuts)
                own, noted = walk_markers(markers, people.ploidy, allele, copies, walk, sites, out, ends)
                bins, reach = max(bins, own), min(max(origin + way * EDGES[own] / scale, 0.0), farthest)
                of_genotypes = of_genotypes or own
                last, still, distance = count_below(markers.distances, cuts[own], reach), 0, 0.0
                for row in range(rows):
                    end = ends[row]
                    end_positions[view, row] = way * markers.positions[end] if end >= 0 else _FAR
                    lengths[view, row] += abs(markers.variety[end if end >= 0 else last] - markers.variety[near])
                    distance += abs((markers.distances[end] if end >= 0 else reach) - origin)
                    still += end < 0
                found.spans[at, view, 3] += scale * distance / rows
                shape[OPEN] += (view == 0 and k > 1 and not 0 < reach < farthest) * still / (2 * rows)
            last_list = _measure_bins(markers, lists, knots, manner, allele, walk, knot, bins, borders, out)
            for row in range(rows):
                found.stretches[at, row, side] = way * min(end_positions[0, row], borders[of_genotypes])
            both = Side(way, views, rows, bins, last_list, borders, end_positions, sites, out)
            noted = tally_singletons(terrain.singletons, lists, people.singleton_cursors, allele, copies, both, noted)
            noted = note_shared(terrain.shared, lists, people.shared_cursors, allele, copies, both, noted, by_list)
            features.tally_sites(sites, noted, np.float32(k), np.float32(rows), out)
            for beyond in range(of_genotypes, bins):  # Phase must add a view and change nothing else.
                for feature in range(_UNPHASED):
                    out[beyond * (len(out) // BINS) + feature] = 0

        for view in range(views):
            least, second, total, spans = np.inf, np.inf, 0.0, found.spans[at, view]
            for row in range(rows):
                support = lengths[view, row]
                least, second, total = min(least, support), min(second, max(least, support)), total + support
            spans[0], spans[1], spans[2] = least, second if rows > 1 else least, total / rows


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
) -> int:
    """Set the features of GEOMETRY, and the bins' `borders` as positions times the way. Returns the last's list."""
    way, width, distance, marker, number = walk.way, len(out) // BINS, walk.origin, walk.cuts[0], allele.next_list
    mutations = interpolated(knots.positions, knots.mutations, knot, float(allele.position))
    borders[0] = way * allele.position
    for at in range(bins):
        edge = min(max(walk.origin + way * EDGES[at + 1] / walk.scale, 0.0), knots.distances[len(knots.distances) - 1])
        knot = count_below(knots.distances, knot, edge)
        position = np.int64(interpolated(knots.distances, knots.positions, knot, edge))
        reached = interpolated(knots.distances, knots.mutations, knot, edge)
        next_marker = count_below(markers.positions, walk.cuts[at + 1], float(position))
        next_number = count_below(lists.positions, number, float(position))
        length, exposure = (EDGES[at + 1] - EDGES[at]) / walk.scale, abs(reached - mutations)
        variety = abs(markers.variety[next_marker] - markers.variety[marker])
        out[at * width + features.WITHIN] = abs(edge - distance) / length
        out[at * width + features.MUTATION] = exposure / length
        out[at * width + features.VARIETY] = variety
        out[at * width + features.DIVERSITY] = (variety + 0.3) / (manner.variety * exposure + 0.3)
        out[at * width + features.RARITY] = (abs(next_number - number) + 2) / (manner.lists * exposure + 2)
        borders[at + 1] = max(way * position, borders[at])
        distance, mutations, marker, number = edge, reached, next_marker, next_number
    return number
