"""Walking outwards from each doubleton, and noting what bears on where its haplotype ends.

Each doubleton has two *sides*: number 2i is to its left, and 2i + 1 to its right.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from f2age.cohort.pair_scans import leading_zeros, trailing_zeros
from f2age.cohort.store import WORDS
from f2age.core.kernels import kernel
from f2age.models.refined.background import Background
from f2age.models.refined.constants import Constants
from f2age.models.refined.terrain import Terrain

# What a step ends at. A mark of 2 or more is a rare allele that both carry, and gives its number of copies.
PLAIN, CLASH, EDGE = 0, -1, -2
# The columns of a path: how far a step's end is from the doubleton, and what lies before it.
COLUMNS = 5
DISTANCE, MORGANS, BASES, HAZARD, CLASHES = range(COLUMNS)

_ALL = np.uint64(2**64 - 1)
MAX_STEPS = 4096  # on a side; beyond them, as beyond a contig's end, the haplotype has not been seen to end
_FARTHEST_EDGE = 4.0  # in Morgans and mutations a generation
MOST_COPIES = 8  # Commoner alleles say next to nothing.
_STOP_GAIN = 0.2  # The support for sharing that a unit of hazard without a clash gives, in deciding where to stop.
_APPROACH = 3.0  # Steps shorten by this factor towards a clash, since an end is likeliest just before one.


class Walks(NamedTuple):
    """Side s has the steps from offsets[s] to offsets[s + 1]. Its first is the doubleton itself."""

    offsets: np.ndarray
    marks: np.ndarray
    path: np.ndarray  # (steps, COLUMNS)
    places: np.ndarray  # the position at which each step ends


def walk(
    terrain: Terrain, doubletons: pd.DataFrame, background: Background, error_rate: float, constants: Constants
) -> Walks:
    """Both sides of each doubleton, through gaps, until the clashes leave no doubt or the contig ends."""
    contig, knots = terrain.contig, terrain.map.positions
    pairs = np.array(doubletons[["first", "second"]], np.int64, order="C")
    positions = np.array(doubletons["position"], np.int64)
    # Cells widen in step with the chance that a lineage has recombined or mutated within them.
    events = terrain.map.cumulative + terrain.mutation_rate * (knots - knots[0])
    nearest = constants.first_cell / background.pairwise
    reach = np.exp(np.arange(np.log(nearest), np.log(_FARTHEST_EDGE), np.log(constants.cell_ratio)))
    wanted = np.interp(positions, knots, events)[:, None, None] + np.array([-reach, reach])
    edges = np.abs(np.interp(wanted, events, knots) - positions[:, None, None]).reshape(-1, len(reach))

    markers, sequence = contig.markers["marker_positions"], contig.sequence
    offsets, marks, path = _walk(
        positions,
        pairs,
        contig.marker_columns[pairs],
        np.array([knots[0], knots[-1]], float),
        edges,
        (contig.planes, markers, terrain.hazards),
        tuple(sequence[name] for name in ("shared_offsets", "shared_values", "list_positions", "list_counts")),
        (_STOP_GAIN, np.log1p(_STOP_GAIN / (terrain.exposure * error_rate)), constants.stop_drop),
    )
    sides = np.repeat(np.arange(2 * len(positions)), np.diff(offsets))
    walks = Walks(offsets, marks, path, positions[sides // 2] + (2 * (sides % 2) - 1) * path[:, DISTANCE])
    path[:, BASES] = _from_doubleton(contig.callable.bases_before(walks.places), offsets)
    path[:, MORGANS] = _from_doubleton(terrain.map.morgans(walks.places), offsets)
    return walks


def on_map(walks: Walks, terrain: Terrain) -> Walks:
    """The same walks, measured on another map."""
    path = walks.path.copy()
    path[:, MORGANS] = _from_doubleton(terrain.map.morgans(walks.places), walks.offsets)
    return walks._replace(path=path)


def _from_doubleton(values: np.ndarray, offsets: np.ndarray) -> np.ndarray:
    return np.abs(values - np.repeat(values[offsets[:-1]], np.diff(offsets)))


@kernel
def _rank(values: np.ndarray, low: int, high: int, value: float) -> int:
    """The first index from low to high whose value is not below `value`."""
    while low < high:
        middle = (low + high) // 2
        below = values[middle] < value
        low, high = middle + 1 if below else low, high if below else middle
    return low


@kernel
def _next_clash(planes: np.ndarray, one: int, other: int, marker: int, stop: int, way: int) -> tuple[int, float]:
    """The first clash from `marker` on, or else `stop`; and the share of the markers passed that both have called."""
    start, missing = marker, 0
    while way * (stop - marker) > 0:
        block, word, bit = marker // (64 * WORDS), marker // 64 % WORDS, marker % 64
        low, high = planes[block, one, 0, word], planes[block, one, 1, word]
        other_low, other_high = planes[block, other, 0, word], planes[block, other, 1, word]
        ahead = _ALL << np.uint64(bit) if way > 0 else _ALL >> np.uint64(63 - bit)
        clashes = ~(low | other_low) & (high ^ other_high) & ahead
        uncalled = ((low & high) | (other_low & other_high)) & ahead
        marker -= bit
        if clashes:
            bit = int(np.int64(trailing_zeros(clashes)) if way > 0 else 63 - np.int64(leading_zeros(clashes)))
            uncalled &= ~(_ALL << np.uint64(bit) if way > 0 else _ALL >> np.uint64(63 - bit))
        while uncalled:
            uncalled &= uncalled - np.uint64(1)
            missing += 1
        if clashes:
            marker += bit
            break
        marker += 64 if way > 0 else -1
    marker = marker if way * (stop - marker) > 0 else stop
    return marker, max(1 - missing / (abs(marker - start) + 1), 0.0)


@kernel
def _walk(
    positions: np.ndarray,
    pairs: np.ndarray,
    columns: np.ndarray,
    extent: np.ndarray,
    edges: np.ndarray,
    markers: tuple,
    lists: tuple,
    stopping: tuple,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """A step ends at the nearest of: a clash or a stage on the way to it, a cell's edge, and a shared rare allele.

    A walk stops when the log-likelihood of sharing, roughly reckoned, has fallen far below its best.
    """
    planes, marker_positions, hazards = markers
    list_offsets, list_values, list_positions, list_counts = lists
    gain, penalty, drop = stopping
    offsets = np.zeros(len(edges) + 1, np.int64)
    marks, path = np.empty(len(edges) * MAX_STEPS, np.int8), np.empty((len(edges) * MAX_STEPS, COLUMNS))
    step = 0
    for side in range(len(edges)):
        row, way, behind = side // 2, 2 * (side % 2) - 1, 1 - side % 2
        position, limit = float(positions[row]), abs(extent[side % 2] - positions[row])
        # `passed` is a place between markers: the next one is passed - behind.
        passed = _rank(marker_positions, 0, len(marker_positions), position + way / 2)
        stop = _rank(marker_positions, 0, len(marker_positions), extent[side % 2] + way / 2) - behind
        if min(columns[row, 0], columns[row, 1]) < 0:
            limit, stop = 0.0, passed - behind
        first_list = float(_rank(list_positions, 0, len(list_positions), position + way / 2))
        one_start, one_stop = list_offsets[pairs[row, 0]], list_offsets[pairs[row, 0] + 1]
        other_start, other_stop = list_offsets[pairs[row, 1]], list_offsets[pairs[row, 1] + 1]
        one = _rank(list_values, one_start, one_stop, first_list) - behind
        other = _rank(list_values, other_start, other_stop, first_list) - behind
        clash, called = _next_clash(planes, columns[row, 0], columns[row, 1], passed - behind, stop, way)
        distance, hazard, clashes, deficit, edge, mark = 0.0, 0.0, 0, 0.0, 0, PLAIN
        while True:
            marks[step], path[step, DISTANCE] = mark, distance
            path[step, HAZARD], path[step, CLASHES] = hazard, clashes
            step += 1
            if distance >= limit or deficit > drop or step - offsets[side] == MAX_STEPS:
                break
            distance, mark = limit, PLAIN
            low, high = min(passed, clash + behind), max(passed, clash + behind)
            if clash != stop:
                distance, mark = abs(marker_positions[clash] - position), CLASH
                left = hazards[high] - hazards[low]
                if left > 1:
                    nearer = _rank(hazards, low, high, hazards[clash + behind] - way * left / _APPROACH) - 1
                    if abs(marker_positions[nearer] - position) < distance:
                        distance, mark = abs(marker_positions[nearer] - position), PLAIN
            if edge < edges.shape[1] and edges[side, edge] < distance:
                distance, mark = edges[side, edge], EDGE
            while mark <= 0 and one_start <= one < one_stop and other_start <= other < other_stop:
                rare, lead = list_values[one], way * (list_values[one] - list_values[other])
                if abs(list_positions[rare] - position) >= distance:
                    break
                if lead == 0 and list_counts[rare] <= MOST_COPIES:
                    distance, mark = abs(list_positions[rare] - position), list_counts[rare]
                one, other = one + way * (lead <= 0), other + way * (lead >= 0)
            edge += mark == EDGE
            reached = _rank(marker_positions, low, high, position + way * (distance + 1e-3))
            reached = clash + 1 - behind if mark == CLASH else reached
            added = called * abs(hazards[reached] - hazards[passed])
            passed, hazard, deficit = reached, hazard + added, max(deficit - gain * added, 0.0)
            if mark == CLASH:
                clashes, deficit = clashes + 1, deficit + penalty
                clash, called = _next_clash(planes, columns[row, 0], columns[row, 1], passed - behind, stop, way)
        offsets[side + 1] = step
    return offsets, marks[:step], path[:step]
