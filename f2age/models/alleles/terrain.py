"""A contig as the scans read it: the store's arrays, and a distance in Morgans plus mutations a generation."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from f2age.cohort.contig import Contig
from f2age.cohort.pair_scans import marker_mask
from f2age.core.genetic_map import GeneticMap
from f2age.core.intervals import Intervals

# An allele's time scale times distance. One set of bins then serves every count, sample size and species.
EDGES = np.append(0, 2 ** np.array([-6.5, -5, -3.75, -2.75, -1.75, -0.75, 0.25, 1.25, 2.25, 3.5, 5, 6.5, 8, 10]))
BINS = len(EDGES) - 1
ONE_MUTATION = 5  # bases, within which another change is taken for part of the same event


class Markers(NamedTuple):
    planes: np.ndarray
    phases: np.ndarray
    positions: np.ndarray
    counts: np.ndarray
    distances: np.ndarray
    variety: np.ndarray  # f (1 - f), summed over the trusted markers before each
    masks: np.ndarray  # [level, word]: the trusted markers with up to 2^level copies. The last level has all.


class Lists(NamedTuple):
    positions: np.ndarray
    counts: np.ndarray
    starts: np.ndarray
    carriers: np.ndarray
    unreliable: np.ndarray  # the edges of the windows in which no site counts


class BySample(NamedTuple):
    """Sample s has values[offsets[s] : offsets[s + 1]]. `phases` is as long, or empty."""

    offsets: np.ndarray
    values: np.ndarray
    phases: np.ndarray


class Knots(NamedTuple):
    """Between these, distance and mutations are linear in the position."""

    positions: np.ndarray
    distances: np.ndarray
    mutations: np.ndarray


class Terrain(NamedTuple):
    markers: Markers
    lists: Lists
    shared: BySample  # numbers of lists
    singletons: BySample  # positions
    breaks: BySample  # positions at which a new phase set starts
    knots: Knots


@lru_cache(maxsize=2)  # A contig's batches come one after another.
def terrain_of(contig: Contig, map: GeneticMap, unreliable: Intervals, mutation_rate: float) -> Terrain:
    store, knots = contig.sequence, _knots(contig, map, unreliable, mutation_rate)
    positions, counts = store["marker_positions"], store["marker_counts"]
    trusted = ~unreliable.contains(positions) & contig.mapped.contains(positions)
    frequencies = counts / store["marker_chromosomes"]
    markers = Markers(
        store.planes,
        store.phases,
        positions,
        counts,
        np.interp(positions, knots.positions, knots.distances),
        np.append(0, np.cumsum(frequencies * (1 - frequencies) * trusted)),
        marker_mask(trusted & (counts <= 2 ** np.arange(contig.num_chromosomes.bit_length())[:, None])),
    )
    edges = np.column_stack([unreliable.starts, unreliable.stops]).ravel()
    lists = Lists(store["list_positions"], store["list_counts"], store["list_starts"], store["list_carriers"], edges)
    shared, singletons = (
        BySample(store[f"{kind}_offsets"], store[f"{kind}_values"], store[f"{kind}_phases"])
        for kind in ("shared", "singleton")
    )
    breaks = BySample(store["phase_break_offsets"], store["phase_break_values"], shared.phases[:0])
    return Terrain(markers, lists, shared, singletons, breaks, knots)


def _knots(contig: Contig, map: GeneticMap, unreliable: Intervals, mutation_rate: float) -> Knots:
    seen, context = contig.callable - unreliable, contig.mutation_map
    points = np.unique(np.concatenate([map.positions, seen.starts, seen.stops, context[0] if context else []]))
    points = points[(points >= map.positions[0]) & (points <= map.positions[-1])]
    points = points if len(points) > 1 else points[0] + np.arange(2.0)
    bases = np.diff(seen.bases_before(points)).astype(float)
    if context:
        bases *= np.diff(np.interp(points, *context)) / np.maximum(np.diff(contig.callable.bases_before(points)), 1)
    mutations = mutation_rate * np.append(0, np.cumsum(bases))
    return Knots(points, map.morgans(points) - map.cumulative[0] + mutations, mutations)
