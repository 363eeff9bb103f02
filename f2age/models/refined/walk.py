"""Walking outwards from each doubleton, and noting what bears on where its haplotype ends.

Each doubleton has two *sides*: number 2i is to its left, and 2i + 1 to its right.
"""

from typing import Any, NamedTuple

import numpy as np

from f2age.cohort.contig import Arrays
from f2age.cohort.pair_scans import next_opposite
from f2age.core.kernels import kernel
from f2age.core.search import count_below, first_reaching
from f2age.core.views import borrowed
from f2age.models.refined.landscape import Landscape

# What a step ends at. A mark of 2 or more is a rare allele that both carry, and gives its number of copies.
PLAIN, OPPOSITE, EDGE = 0, -1, -2
# The columns of a path: how far a step's end is from the doubleton, and what lies before it.
COLUMNS = 5
DISTANCE, MORGANS, BASES, HAZARD, OPPOSITES = range(COLUMNS)

MAX_STEPS = 4096  # on a side; beyond them, as beyond a contig's end, the haplotype has not been seen to end
_FARTHEST_EDGE = 4.0  # in Morgans and mutations a generation
_APPROACH = 3.0  # Steps shorten by this factor towards an IBS0 site, since an end is likeliest just before.


class Walks(NamedTuple):
    """Side s has the steps from offsets[s] to offsets[s + 1]. Its first is the doubleton itself."""

    offsets: np.ndarray
    marks: np.ndarray
    path: np.ndarray  # (steps, COLUMNS)
    runs: np.ndarray  # at an IBS0 site: how much the ones before raise the rate of wrong ones
    places: np.ndarray  # the position at which each step ends
    pairs: np.ndarray  # (doubletons, 2): their carriers


class _Starts(NamedTuple):
    positions: np.ndarray
    pairs: np.ndarray
    columns: np.ndarray  # the pairs' numbers among the markers' samples
    kinds: np.ndarray
    edges: np.ndarray  # (sides, bins): the distances at which bins end


class _Markers(NamedTuple):
    planes: np.ndarray
    trusted: np.ndarray
    positions: np.ndarray
    hazards: np.ndarray  # by kind of pair
    hotspots: np.ndarray  # their edges
    past_hotspots: np.ndarray  # [side, edge]: the place between markers that a step to it reaches
    extent: np.ndarray  # the first and last position of the map


class _RareAlleles(NamedTuple):
    """Sample s carries those numbered carried[offsets[s] : offsets[s + 1]]."""

    offsets: np.ndarray
    carried: np.ndarray
    positions: np.ndarray
    copies: np.ndarray
    most_copies: int
    one_mutation: int  # bases, within which the next counts for nothing


class _Stopping(NamedTuple):
    """A rough log-likelihood of sharing. The arrays have a value for each pair."""

    gain: float  # per expected IBS0
    wrong: np.ndarray  # IBS0 sites from wrong calls, per expected IBS0
    drop: float  # below its best, at which a scan stops
    run_rate: np.ndarray
    run_length: float


def walk(landscape: Landscape, doubletons: Arrays) -> Walks:
    """Both sides of each doubleton, through gaps, until IBS0 sites leave no doubt or the contig ends."""
    contig, parameters, constants = landscape.contig, landscape.parameters, landscape.constants
    pairs = np.column_stack([doubletons["first"], doubletons["second"]]).astype(np.int64)
    positions, knots = np.array(doubletons["position"], np.int64), landscape.map.positions
    # Bins widen in step with the chance that a lineage has recombined or mutated within them.
    events = landscape.map.cumulative + parameters.mutation_rate * (knots - knots[0])
    nearest = constants.first_cell / parameters.background.pairwise
    reach = np.exp(np.arange(np.log(nearest), np.log(_FARTHEST_EDGE), np.log(constants.cell_ratio)))
    wanted = np.interp(positions, knots, events)[:, None, None] + np.array([-reach, reach])
    edges = np.abs(np.interp(wanted, events, knots) - positions[:, None, None]).reshape(-1, len(reach))

    extent, sequence, kinds = np.array([knots[0], knots[-1]], float), contig.sequence, landscape.kinds(pairs)
    beside_hotspots = np.ceil(np.add.outer([-1e-3, 1e-3], landscape.hotspots)).astype(np.int64)
    # Only the pages that are filled take memory, and numpy asks for large ones.
    room, offsets = len(edges) * MAX_STEPS, np.zeros(len(edges) + 1, np.int64)
    steps = np.empty(room, np.int8), np.empty((room, COLUMNS)), np.empty(room, np.float32)
    _walk(
        _Starts(positions, pairs, contig.marker_columns[pairs], kinds, edges),
        _Markers(
            contig.planes,
            landscape.trusted,
            contig.markers["marker_positions"],
            landscape.hazards_by_kind,
            landscape.hotspots,
            contig.markers["marker_positions"].searchsorted(beside_hotspots),
            extent,
        ),
        _RareAlleles(
            sequence["shared_offsets"],
            sequence["shared_values"],
            sequence["list_positions"],
            sequence["list_counts"],
            constants.most_copies,
            constants.one_mutation,
        ),
        _Stopping(
            constants.stop_gain,
            landscape.wrong_rates(pairs),
            constants.stop_drop,
            constants.run_rate * constants.kinds.of("run_rate", kinds),
            landscape.run_length,
        ),
        (offsets, *steps),
    )
    marks, path, runs = (values[: offsets[-1]] for values in steps)
    sides = np.repeat(np.arange(2 * len(positions)), np.diff(offsets))
    places = positions[sides // 2] + (2 * (sides % 2) - 1) * path[:, DISTANCE]
    path[:, BASES] = _from_doubleton(landscape.callable.bases_before(places), offsets)
    path[:, MORGANS] = _from_doubleton(landscape.map.morgans(places), offsets)
    return Walks(offsets, marks, path, runs, places, pairs)


def on_map(walks: Walks, landscape: Landscape) -> Walks:
    """The same scans, measured on another map."""
    path = walks.path.copy()
    path[:, MORGANS] = _from_doubleton(landscape.map.morgans(walks.places), walks.offsets)
    return walks._replace(path=path)


def _from_doubleton(values: np.ndarray, offsets: np.ndarray) -> np.ndarray:
    return np.abs(values - np.repeat(values[offsets[:-1]], np.diff(offsets)))


@kernel
def _scan(markers: _Markers, one: int, other: int, start: int, stop: int, way: int) -> tuple[int, float]:
    """The next IBS0 site, or else `stop`; and the share of the markers passed that both have called."""
    marker, missing = next_opposite(markers.planes, markers.trusted, one, other, start, stop, way)
    return marker, max(1 - missing / (abs(marker - start) + 1), 0.0)


@kernel
def _next_carried(carried: np.ndarray, start: int, stop: int, allele: int, alleles: int) -> int:
    """A sample's alleles are spread about evenly among them all."""
    return first_reaching(carried, start, stop, start + (stop - start) * allele // (alleles + 1), float(allele))


@kernel
def _walk(*given: Any) -> None:
    """A step ends at an IBS0 site, a stage on the way, a shared rare allele, or a bin's or hotspot's edge."""
    starts, markers, rare, stopping, (offsets, marks, path, runs) = borrowed(given)
    edges, places, carried, step = starts.edges, markers.positions, rare.carried, 0
    near = first_rare = first_hot = 0
    for side in range(len(edges)):
        row, way, behind = side // 2, 2 * (side % 2) - 1, 1 - side % 2
        position, end = float(starts.positions[row]), markers.extent[side % 2]
        first, second, limit = starts.columns[row, 0], starts.columns[row, 1], abs(end - position)
        hazards, gain, run_rate = markers.hazards[starts.kinds[row]], stopping.gain, stopping.run_rate[row]
        # `passed` is a place between markers: the next one is passed - behind.
        passed = near = count_below(places, near, position + way / 2)
        stop = count_below(places, (1 - behind) * len(places), end + way / 2) - behind
        if min(first, second) < 0:
            limit, stop = 0.0, passed - behind
        first_rare = count_below(rare.positions, first_rare, position + way / 2)
        one_start, one_stop = rare.offsets[starts.pairs[row, 0]], rare.offsets[starts.pairs[row, 0] + 1]
        other_start, other_stop = rare.offsets[starts.pairs[row, 1]], rare.offsets[starts.pairs[row, 1] + 1]
        one = _next_carried(carried, one_start, one_stop, first_rare, len(rare.positions)) - behind
        other = _next_carried(carried, other_start, other_stop, first_rare, len(rare.positions)) - behind
        opposite, called = _scan(markers, first, second, passed - behind, stop, way)
        distance, hazard, opposites, deficit, edge, mark = 0.0, 0.0, 0, 0.0, 0, PLAIN
        first_hot = count_below(markers.hotspots, first_hot, position + way / 2)
        hot = first_hot - behind
        run, previous, shared, stage = 0.0, -np.inf, 0.0, 0.0
        while True:
            marks[step], runs[step], path[step, DISTANCE] = mark, run, distance
            path[step, HAZARD], path[step, OPPOSITES] = hazard, opposites
            step += 1
            if distance >= limit or deficit > stopping.drop or step - offsets[side] == MAX_STEPS:
                break
            distance, mark = limit, PLAIN
            low, high = min(passed, opposite + behind), max(passed, opposite + behind)
            to_hot = abs(markers.hotspots[hot] - position) if 0 <= hot < len(markers.hotspots) else np.inf
            to_edge = edges[side, edge] if edge < edges.shape[1] else np.inf
            if opposite != stop:
                distance, mark = abs(places[opposite] - position), OPPOSITE
                left = hazards[high] - hazards[low]
                if left > 1 and stage <= min(to_hot, to_edge):  # The next stage is never nearer than it last was.
                    wanted = hazards[opposite + behind] - way * left / _APPROACH
                    nearer = max(first_reaching(hazards, low, high, (2 * opposite + passed) // 3, wanted) - 1, 0)
                    if abs(places[nearer] - position) < distance:
                        distance, mark = (stage := abs(places[nearer] - position)), PLAIN
            if to_hot < distance:
                distance, mark = to_hot, PLAIN
            if to_edge < distance:
                distance, mark = to_edge, EDGE
            while mark <= 0 and one_start <= one < one_stop and other_start <= other < other_stop:
                allele, lead = carried[one], way * (carried[one] - carried[other])
                if lead == 0 or one % 8 == 0:  # Passing a few too many alleles of one carrier does no harm.
                    away = abs(rare.positions[allele] - position)
                    if away >= distance:
                        break
                    if lead == 0 and rare.copies[allele] <= rare.most_copies and away > shared + rare.one_mutation:
                        distance, shared, mark = away, away, rare.copies[allele]
                one, other = one + way * (lead <= 0), other + way * (lead >= 0)
            edge += mark == EDGE
            if mark == OPPOSITE:
                reached = opposite + 1 - behind
            elif distance == to_hot:
                reached = min(max(markers.past_hotspots[side % 2, hot], low), high)
            else:
                reached = first_reaching(places, low, high, passed, position + way * (distance + 1e-3))
            hot += way * (to_hot <= distance)
            added = called * abs(hazards[reached] - hazards[passed])
            passed, hazard, deficit = reached, hazard + added, max(deficit - gain * added, 0.0)
            if mark == OPPOSITE:
                run, previous = run_rate * np.exp((previous - distance) / stopping.run_length), distance
                opposites, deficit = opposites + 1, deficit + np.log1p(gain / (stopping.wrong[row] + run))
                opposite, called = _scan(markers, first, second, passed - behind, stop, way)
        offsets[side + 1] = step
