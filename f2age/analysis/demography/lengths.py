"""Lengths of haplotypes that a lone wrong genotype cannot cut: around doubletons, and at known ages."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from f2age.analysis.demography.grid import AGES, LENGTH_EDGES, NUM_BINS
from f2age.cohort.contig import Contig
from f2age.cohort.pair_scans import nearest_opposites

_CLASHES_IN_WINDOW = 5  # for unrelated samples: about 100 markers among 100 humans
_LONG_SIDE = 0.03  # Morgans. The inner half of so long a side is truly shared, so a clash there is an error.


class Lengths(NamedTuple):
    bins: np.ndarray
    lone_clashes: int  # in the inner halves of long sides
    inner_markers: int


def confirming_window(contigs: Sequence[Contig]) -> int:
    """Within how many markers a second clash (opposite homozygotes) must follow a first to end a haplotype."""
    markers, clashes = 0, 0.0
    for contig in contigs:
        frequency = contig.markers["marker_counts"] / (2 * contig.markers["marker_called"])
        markers += len(frequency)
        clashes += float(np.sum(2 * (frequency * (1 - frequency)) ** 2))
    return round(_CLASHES_IN_WINDOW * markers / clashes) if markers else 1


def false_age(lone_clashes: int, inner_markers: int, window: int, markers_per_morgan: float) -> float:
    """The generations by which haplotypes look too old, because two errors within a window do cut them.

    Errors at a rate e per marker leave lone clashes a mean of window + 1 / e apart, and end a side at a rate of
    e (1 - exp(-e window)). Recombination ends it at 2 per Morgan and generation.
    """
    rate = lone_clashes / max(inner_markers - lone_clashes * window, lone_clashes * window, 1)
    return float(-rate * np.expm1(-rate * window) * markers_per_morgan / 2)


class Scanner:
    """Scans one contig. `bases` are those where rare variants are counted."""

    def __init__(self, contig: Contig, window: int) -> None:
        self._contig, self._window, self._planes = contig, window, contig.planes
        self.bases = contig.callable & contig.segments
        self._positions = contig.markers["marker_positions"]
        self._morgans = contig.morgans(self._positions)

    def lengths(
        self, positions: np.ndarray, first: np.ndarray, second: np.ndarray, skips: np.ndarray | None = None
    ) -> Lengths:
        """The bin of each pair's length in Morgans, between confirmed clashes or the segment's ends.

        `skips[side, pair]` are the Morgans on the left and on the right in which clashes are passed over.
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
        total, lone_clashes, inner_markers = np.zeros(len(here)), 0, 0
        for side, (near, far) in enumerate([(left, lowest), (right, highest)]):
            found, rows, lone = self._confirmed(pair, near, far, rightwards=side == 1)
            reached = contig.morgans(ends[side] - side)[segment]
            reached[found >= 0] = morgans[found[found >= 0]]
            length = np.abs(reached - here)
            total += length
            long = length > _LONG_SIDE
            lone_clashes += np.sum(long[rows] & (np.abs(morgans[lone] - here[rows]) < length[rows] / 2))
            inner_markers += np.abs(np.searchsorted(morgans, (reached + here)[long] / 2) - near[long]).sum()
        return Lengths(np.searchsorted(LENGTH_EDGES, total, "right"), int(lone_clashes), int(inner_markers))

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

    def _confirmed(
        self, pair: np.ndarray, near: np.ndarray, far: np.ndarray, *, rightwards: bool
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each pair's first clash that another follows within the window, or -1; and the lone ones before it."""

        def onwards(rows: np.ndarray, start: np.ndarray) -> np.ndarray:
            if rightwards:
                return nearest_opposites(self._planes, pair[0, rows], pair[1, rows], start, far[rows], 1)
            return nearest_opposites(self._planes, pair[0, rows], pair[1, rows], far[rows], start, -1)

        rows = np.arange(len(near))
        found = onwards(rows, near)
        lone_rows, lone = [rows[:0]], [rows[:0]]
        while len(rows := rows[found[rows] >= 0]):
            following = onwards(rows, found[rows] + rightwards)
            alone = (following < 0) | (np.abs(following - found[rows]) > self._window)
            rows = rows[alone]
            lone_rows.append(rows)
            lone.append(found[rows])
            found[rows] = following[alone]
        return found, np.concatenate(lone_rows), np.concatenate(lone)
