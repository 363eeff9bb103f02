"""Lengths of haplotypes that a lone wrong genotype cannot cut: around doubletons, and at known ages."""

from typing import NamedTuple

import numpy as np

from f2age.analysis.demography.grid import AGES, LENGTH_EDGES, NUM_BINS
from f2age.analysis.demography.ibs0_runs import beyond_runs
from f2age.cohort.contig import Contig
from f2age.cohort.pair_scans import next_opposite
from f2age.core.kernels import kernel

_LONG_SIDE = 0.03  # Morgans. The inner half of so long a side is truly shared, so an IBS0 site there is an error.


class Lengths(NamedTuple):
    bins: np.ndarray
    lone_ibs0: int  # in the inner halves of long sides
    inner_markers: int


def false_age(lone_ibs0: int, inner_markers: int, window: int, markers_per_morgan: float) -> float:
    """The generations by which haplotypes look too old, because two errors within a window do cut them.

    Errors at a rate e per marker leave lone IBS0 sites a mean of window + 1 / e apart, and end a side at a rate of
    e (1 - exp(-e window)). Recombination ends it at 2 per Morgan and generation.
    """
    rate = lone_ibs0 / max(inner_markers - lone_ibs0 * window, lone_ibs0 * window, 1)
    return float(-rate * np.expm1(-rate * window) * markers_per_morgan / 2)


class Scanner:
    """Scans one contig, with the rules of `Ibs0Runs`. `bases` are those where rare variants are counted."""

    def __init__(self, contig: Contig, window: int, run: int = 0, trusted: np.ndarray | None = None) -> None:
        self._contig, self._window, self._planes = contig, window, contig.planes
        self._trusted = np.empty(0, np.uint64) if trusted is None else trusted
        self.bases = contig.callable & contig.segments
        self._positions = contig.markers["marker_positions"]
        self._morgans = contig.morgans(self._positions)
        self._beyond = beyond_runs(self._positions, run)

    def lengths(
        self, positions: np.ndarray, first: np.ndarray, second: np.ndarray, skips: np.ndarray | None = None
    ) -> Lengths:
        """The bin of each pair's length in Morgans, between confirmed IBS0 sites or the segment's ends.

        `skips[side, pair]` are the Morgans on the left and on the right in which IBS0 sites are passed over.
        """
        contig, morgans = self._contig, self._morgans
        pair, here = contig.marker_columns[np.stack([first, second])], contig.morgans(positions)
        segment, ends = contig.segments.index(positions), (contig.segments.starts, contig.segments.stops)
        lowest, highest = (np.searchsorted(self._positions, end)[segment] for end in ends)
        left = np.searchsorted(self._positions, positions)
        right = np.searchsorted(self._positions, positions, "right")
        if skips is not None:
            left = np.clip(np.searchsorted(morgans, here - skips[0]), lowest, left)
            right = np.clip(np.searchsorted(morgans, here + skips[1]), right, highest)
        total, lone_ibs0, inner_markers = np.zeros(len(here)), 0, 0
        for side, (near, far) in enumerate([(left, lowest), (right, highest)]):
            way, ranges = 2 * side - 1, np.stack([near, far]) + side - 1
            found, lone = _confirmed(self._planes, self._trusted, self._beyond[side], pair, ranges, way, self._window)
            rows, lone = lone.T
            reached = contig.morgans(ends[side] - side)[segment]
            reached[found >= 0] = morgans[found[found >= 0]]
            length = np.abs(reached - here)
            total += length
            long = length > _LONG_SIDE
            lone_ibs0 += np.sum(long[rows] & (np.abs(morgans[lone] - here[rows]) < length[rows] / 2))
            inner_markers += np.abs(np.searchsorted(morgans, (reached + here)[long] / 2) - near[long]).sum()
        return Lengths(np.searchsorted(LENGTH_EDGES, total, "right"), int(lone_ibs0), int(inner_markers))

    def at_known_ages(self, first: np.ndarray, second: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """Counts [age, bin] for pairs spread evenly over the bases, as if they shared a haplotype there.

        One of age t runs on for an exponential distance of rate 2t each way. Beyond that the pair is as it is.
        """
        draws = len(first)
        offsets = (np.arange(draws) + rng.random(draws)) * (self.bases.bases / max(draws, 1))
        positions = self.bases.position_of(np.minimum(offsets.astype(np.int64), self.bases.bases - 1))
        age = (np.arange(draws) + rng.integers(len(AGES))) % len(AGES)
        skips = rng.standard_exponential((2, draws)) / (2 * AGES[age])
        bins = self.lengths(positions, first, second, skips).bins
        return np.bincount(age * NUM_BINS + bins, minlength=len(AGES) * NUM_BINS).reshape(-1, NUM_BINS)


@kernel
def _confirmed(
    planes: np.ndarray,
    trusted: np.ndarray,
    beyond: np.ndarray,
    pair: np.ndarray,
    ranges: np.ndarray,
    way: int,
    window: int,
) -> tuple[np.ndarray, np.ndarray]:
    """Each pair's first run that another follows within the window, or -1; and the lone ones before, by row."""
    found = np.full(pair.shape[1], -1)
    lone = []
    for row in range(len(found)):
        one, other, stop = pair[0, row], pair[1, row], ranges[1, row]
        marker, _ = next_opposite(planes, trusted, one, other, ranges[0, row], stop, way)
        while marker != stop:
            following, _ = next_opposite(planes, trusted, one, other, beyond[marker], stop, way)
            if following != stop and way * (following - beyond[marker]) < window:
                found[row] = marker
                break
            lone.extend([row, marker])
            marker = following
    return found, np.array(lone, np.int64).reshape(-1, 2)
