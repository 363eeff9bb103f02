"""Where on a contig there are data: gaps, and the bases in which a singleton would have been seen."""

import numpy as np

from f2age.core.intervals import NOWHERE, Intervals

# A stretch with no site is a gap if it is this many times the markers' usual spacing: a few times the distance
# in which a pair's next opposite homozygote is expected. It is about 200 kb in human sequence data.
GAP_SPACINGS = 500
# With sparse markers that would miss centromeres, so a megabase is a gap too, if it spans this many spacings.
MEGABASE_SPACINGS = 30


def coverage(
    positions: np.ndarray, unreliable: np.ndarray, markers: np.ndarray, mask: Intervals, max_gap: int | None
) -> tuple[Intervals, Intervals, int]:
    """The segments between gaps, the callable intervals, and the gap length that was used.

    `positions` are all the sites seen. One that is `unreliable`, for its low call rate, cannot be a singleton,
    so the bases nearer to it than to any other site are not callable.
    """
    if len(positions) == 0:
        return NOWHERE, NOWHERE, 0
    if max_gap is None:
        spacing = usual_spacing(markers if len(markers) > 1 else positions)
        max_gap = round(min(GAP_SPACINGS * spacing, max(1e6, MEGABASE_SPACINGS * spacing)))
    gaps = np.flatnonzero(np.diff(positions) > max_gap)
    segments = Intervals.union(positions[np.append(0, gaps + 1)], positions[np.append(gaps, -1)] + 1)
    rows = np.flatnonzero(unreliable)
    before, after = positions[np.maximum(rows - 1, 0)], positions[np.minimum(rows + 1, len(positions) - 1)]
    lost = Intervals.union((before + positions[rows]) // 2 + 1, (positions[rows] + after) // 2 + 1)
    return segments, (segments & mask) - lost, max_gap


def usual_spacing(positions: np.ndarray) -> float:
    """The mean distance between neighbours, without the widest 1%, or the one widest, where gaps are."""
    steps = np.sort(np.diff(positions))
    return max(float(steps[: max(int(0.99 * len(steps)), 1)].mean()), 1.0) if len(steps) else 1.0
