"""Long segments that pairs share, each counted once, and how many a coalescence of each age would give.

A segment runs from one *cluster* of IBS0 runs to the next, and a cluster takes more runs than wrong calls make. What is
seen is longer than what was inherited, and may join several such. So segments of known length are planted in the same
pairs and scanned in the same way. One that meets a longer segment is not counted, since that one stands for both.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import gammainc

from f2age.analysis.demography.grid import SEGMENT_AGES, SEGMENT_EDGES, WHOLE_GENERATIONS
from f2age.analysis.demography.ibs0_runs import Ibs0Runs, beyond_runs
from f2age.cohort.contig import Cohort, Contig
from f2age.cohort.pair_scans import next_opposite
from f2age.core.kernels import kernel
from f2age.core.seeds import random_pairs

_PAIRS, _PAIRS_PER_SAMPLE = 5_000, 25  # the most that are scanned, unless that is fewer than this
_RULES = (
    (3, 10),
    (3, 6),
    (4, 8),
    (4, 5),
    (4, 3),
    (5, 5),
    (6, 6),
)  # for a cluster: runs, and the windows that hold them
_HARMLESS_AGE = 0.2  # generations that wrong calls may add before a cluster is made larger
_LEAST_WINDOWS = 15  # of markers in a segment. Across a strong hotspot, a few alike by state would pass for a long one.
_PLANTED, _PLANTED_LENGTHS = 150_000, (0.002, 8.0)  # in all, and in Morgans
_RIVAL = SEGMENT_EDGES[0] / 4  # the shortest segment that can stand for a planted one
_CLOSE = 0.1  # A pair are relatives if they share this much more of the map than is usual,
_CLOSE_LENGTH = 0.09  # in segments this long.
_LEAST_STRETCH = 0.06  # Morgans without a gap, for it to be scanned
_BLOCKS = 40


@dataclass(frozen=True)
class Segments:
    """One population's. The bins start at SEGMENT_EDGES."""

    pairs: int
    close_pairs: int
    counts: np.ndarray
    dispersion: np.ndarray
    by_age: np.ndarray  # [age, bin]: the expected counts if every pair of chromosomes coalesced at that age
    false_age: float
    overshoot: float  # the median Morgans by which a segment is seen too long


class _Search(NamedTuple):
    """How one population is scanned."""

    pairs: np.ndarray  # (2, pairs)
    rule: tuple[int, int]  # A cluster is so many runs, within so many markers.
    false_age: float


class _Tally(NamedTuple):
    """One population on one contig."""

    found: np.ndarray  # [segment, 2]: its pair and its bin
    middles: np.ndarray  # Morgans from the contig's start
    by_age: np.ndarray
    overshoot: float


def count_segments(cohort: Cohort, name: str, members: np.ndarray, runs: Ibs0Runs) -> Segments | None:
    """None if no stretch without a gap is long enough to hold one."""
    search = _plan(members, runs, cohort.generator("segment pairs", name))
    stretches = np.concatenate([c.morgans(c.segments.stops - 1) - c.morgans(c.segments.starts) for c in cohort.contigs])
    if not (morgans := stretches[stretches >= _LEAST_STRETCH].sum()):
        return None

    def scan(contig: Contig) -> _Tally:
        return _tally(contig, search, runs, morgans, cohort.generator("planted segments", name, contig.name))

    return _joined(search, cohort.each_contig(scan), morgans)


def _plan(members: np.ndarray, runs: Ibs0Runs, rng: np.random.Generator) -> _Search:
    """Wrong IBS0 runs are a Poisson process, and a cluster of k starts at each with k - 1 more within its reach."""
    count = min(len(members) * (len(members) - 1) // 2, max(_PAIRS, _PAIRS_PER_SAMPLE * len(members)))
    pairs = members[np.array(random_pairs(rng, len(members), count))]
    rates = runs.exposure * runs.error_rates[pairs].mean(0)
    rules = [(size, windows * runs.window) for size, windows in _RULES]
    ages = [np.mean(rates * gammainc(size - 1, rates * reach)) * runs.markers_per_morgan / 2 for size, reach in rules]
    at = np.argmin(np.maximum(ages, _HARMLESS_AGE))
    return _Search(pairs, rules[at], float(ages[at]))


def _tally(contig: Contig, search: _Search, runs: Ibs0Runs, total_morgans: float, rng: np.random.Generator) -> _Tally:
    positions, trusted, planes = contig.markers["marker_positions"], runs.trusted(contig), contig.planes
    markers = _Markers(contig.morgans(positions), beyond_runs(positions, runs.run), trusted)
    columns, num_pairs = contig.marker_columns[search.pairs].astype(np.int64), search.pairs.shape[1]
    fewest = _LEAST_WINDOWS * runs.window
    found, by_age, overshoots = [np.empty((0, 3))], np.zeros((len(SEGMENT_AGES), len(SEGMENT_EDGES))), [np.empty(0)]
    for edges in np.column_stack([contig.segments.starts, contig.segments.stops]):
        start, stop = contig.morgans(edges - [0, 1])
        if stop - start < _LEAST_STRETCH:
            continue
        # Lengths are spread evenly in their logarithm, and each lies anywhere that overlaps the stretch.
        draws, span = max(1 + int(_PLANTED * (stop - start) / total_morgans), 100), np.ptp(np.log(_PLANTED_LENGTHS))
        lengths = _PLANTED_LENGTHS[0] * np.exp(span * (rng.permutation(draws) + rng.random(draws)) / draws)
        lefts = start - lengths + rng.random(draws) * (stop - start + lengths)
        planted = np.clip(np.column_stack([lefts, lefts + lengths]), start, stop)
        owners = np.sort(rng.integers(num_pairs, size=draws))
        first, beyond = np.asarray(np.searchsorted(positions, edges))
        stretch = _Stretch(first, beyond, start, stop)
        own, (seen, spanned, rivals) = _scan(planes, markers, stretch, columns, search.rule, _RIVAL, owners, planted)
        found.append(own[(own[:, 3] >= fewest) & (own[:, 2] - own[:, 1] >= SEGMENT_EDGES[0]), :3])

        true = np.diff(planted).ravel()
        overshoots.append((seen - true)[lengths < (stop - start) / 2])
        counted = (rivals < true + np.median(overshoots[-1])) & (seen >= SEGMENT_EDGES[0]) & (spanned >= fewest)
        # Those of age t start at 2t a Morgan, and have exponential lengths of that rate.
        rates, lengths = 2 * (SEGMENT_AGES + WHOLE_GENERATIONS + search.false_age)[:, None], lengths[counted]
        weights = rates**2 * np.exp(-rates * lengths) * ((stop - start + lengths) * lengths * span / draws)
        by_age += 4 * num_pairs * weights @ np.eye(len(SEGMENT_EDGES))[_bins(seen[counted])]
    pair, left, right = np.concatenate(found).T
    overshoot = np.concatenate(overshoots)
    return _Tally(
        np.column_stack([pair, _bins(right - left)]).astype(np.int32),
        ((left + right) / 2).astype(np.float32),
        by_age,
        float(np.median(overshoot)) if len(overshoot) else np.nan,
    )


def _bins(lengths: np.ndarray) -> np.ndarray:
    return np.searchsorted(SEGMENT_EDGES, lengths, "right") - 1


def _joined(search: _Search, tallies: Sequence[_Tally], total_morgans: float) -> Segments:
    """Segments come in clusters: in a pair of relatives, and at a place where many share one ancestor."""
    pair, bins = np.concatenate([one.found for one in tallies]).T
    overshoots = [one.overshoot for one in tallies if not np.isnan(one.overshoot)]
    num_pairs, size = search.pairs.shape[1], len(SEGMENT_EDGES)
    by_pair = np.bincount(pair * size + bins, minlength=num_pairs * size).reshape(-1, size)
    counts, by_age = by_pair.sum(0), np.sum([one.by_age for one in tallies], axis=0)
    shared = by_pair @ (SEGMENT_EDGES * 2**0.25 * (SEGMENT_EDGES >= _CLOSE_LENGTH))
    close = int(np.sum(shared > 3 * np.quantile(shared, 0.95) + max(_CLOSE * total_morgans, 0.5)))

    ends = np.cumsum([0, *(np.ptp(one.middles) if len(one.middles) else 0 for one in tallies)])
    places = np.concatenate(
        [o.middles - o.middles.min(initial=np.inf) + end for o, end in zip(tallies, ends, strict=False)]
    )
    block = np.minimum(places / max(ends[-1], 1e-9) * _BLOCKS, _BLOCKS - 1).astype(int)
    by_block = np.bincount(block * size + bins, minlength=_BLOCKS * size).reshape(-1, size)
    between_pairs, between_blocks = (len(one) * one.var(0) / np.maximum(counts, 1) for one in (by_pair, by_block))
    dispersion = np.maximum(between_pairs, 1) + np.maximum(between_blocks - 1, 0)
    return Segments(num_pairs, close, counts, dispersion, by_age, search.false_age, float(np.median(overshoots)))


class _Markers(NamedTuple):
    morgans: np.ndarray
    beyond: np.ndarray
    trusted: np.ndarray


class _Stretch(NamedTuple):
    """Sequence without a gap."""

    first: int  # marker
    stop: int
    start_morgans: float
    stop_morgans: float


@kernel
def _scan(
    planes: np.ndarray,
    markers: _Markers,
    stretch: _Stretch,
    columns: np.ndarray,
    rule: tuple[int, int],
    shortest: float,
    owners: np.ndarray,
    planted: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """Each segment's pair, left, right and markers; and each planted one's length, markers and longest rival.

    Probes are `shortest` apart, so every segment holds one and most markers are never read. `owners` are sorted.
    """
    morgans, recent, draw = markers.morgans, np.empty(rule[0], np.int64), 0
    seen = np.zeros((3, len(owners)))
    found = [0.0] * 0
    for pair in range(columns.shape[1]):
        two, own = (columns[0, pair], columns[1, pair]), len(found)
        passed, left = stretch.first - 1, stretch.start_morgans  # the last run of the latest cluster
        while left + shortest <= stretch.stop_morgans:
            probe = min(int(np.searchsorted(morgans, left + shortest)), stretch.stop)
            before, _ = _cluster(planes, markers, two, rule, recent, probe - 1, passed, -1)
            left = left if before == passed else morgans[before]
            after, passed = _cluster(planes, markers, two, rule, recent, probe, stretch.stop, 1)
            right = stretch.stop_morgans if after == stretch.stop else morgans[after]
            if right - left >= shortest:
                found.extend([float(pair), left, right, float(after - before)])
            left = stretch.stop_morgans if after == stretch.stop else morgans[passed]
        while draw < len(owners) and owners[draw] == pair:
            near = min(max(int(np.searchsorted(morgans, planted[draw, 0])), stretch.first), stretch.stop)
            before, _ = _cluster(planes, markers, two, rule, recent, near - 1, stretch.first - 1, -1)
            near = min(max(int(np.searchsorted(morgans, planted[draw, 1])), stretch.first), stretch.stop)
            after, _ = _cluster(planes, markers, two, rule, recent, near, stretch.stop, 1)
            left = stretch.start_morgans if before < stretch.first else morgans[before]
            right = stretch.stop_morgans if after == stretch.stop else morgans[after]
            seen[0, draw], seen[1, draw] = right - left, after - before
            for at in range(own, len(found), 4):
                if found[at + 1] < right and found[at + 2] > left:
                    seen[2, draw] = max(seen[2, draw], found[at + 2] - found[at + 1])
            draw += 1
    return np.array(found).reshape(-1, 4), seen


@kernel
def _cluster(
    planes: np.ndarray,
    markers: _Markers,
    two: tuple[int, int],
    rule: tuple[int, int],
    recent: np.ndarray,
    marker: int,
    stop: int,
    way: int,
) -> tuple[int, int]:
    """The first and last run of the nearest cluster from `marker` towards `stop`, or else `stop` twice."""
    (size, reach), count = rule, 0
    while True:
        marker, _ = next_opposite(planes, markers.trusted, two[0], two[1], marker, stop, way)
        if marker == stop:
            return stop, stop
        recent[count % size] = marker
        count += 1
        if count >= size and way * (marker - recent[count % size]) <= reach:
            return recent[count % size], marker
        marker = markers.beyond[(way + 1) // 2, marker]
