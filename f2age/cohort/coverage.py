"""Where on a contig there are data: gaps, and the bases in which a singleton would have been seen."""

import numpy as np

from f2age.core.intervals import NOWHERE, Intervals
from f2age.core.kernels import kernel

# A stretch with no site is a gap if it is this many times the markers' usual spacing: a few times the distance
# in which a pair's next opposite homozygote is expected. It is about 200 kb in human sequence data.
GAP_SPACINGS = 500
# With sparse markers that would miss centromeres, so a megabase is a gap too, if it spans this many spacings.
MEGABASE_SPACINGS = 30


def coverage(
    seen: np.ndarray, markers: np.ndarray, mask: Intervals | None, max_gap: int | None
) -> tuple[Intervals, Intervals, int]:
    """The segments between gaps, the callable intervals, and the gap length that was used.

    `seen` is twice the position of each site, plus 1 if its call rate is low. Such a site cannot be a singleton,
    so the bases nearer to it than to any other site are not callable. Nor is a stretch that is too long for the
    spacing of all sites, though it be too short for a gap: a large sample has rare variants wherever it was called.
    """
    if len(seen) == 0:
        return NOWHERE, NOWHERE, 0
    if max_gap is not None:
        uncalled = max_gap
    else:
        of_sites = usual_spacing(seen // 2)
        spacing = usual_spacing(markers) if len(markers) > 1 else of_sites
        max_gap = round(min(GAP_SPACINGS * spacing, max(1e6, MEGABASE_SPACINGS * spacing)))
        uncalled = min(round(GAP_SPACINGS * of_sites), max_gap)
    (edges, _), (called, lost) = _edges(seen, max_gap), _edges(seen, uncalled)
    segments, callable_ = Intervals(edges[::2], edges[1::2]), Intervals(called[::2], called[1::2])
    if mask is not None:
        callable_ &= mask
    if len(lost):
        callable_ -= Intervals(lost[::2], lost[1::2])
    return segments, callable_, max_gap


def usual_spacing(positions: np.ndarray) -> float:
    """The mean distance between neighbours, without the widest 1%, or the one widest, where gaps are."""
    steps = np.sort(np.diff(positions))
    return max(float(steps[: max(int(0.99 * len(steps)), 1)].mean()), 1.0) if len(steps) else 1.0


@kernel
def _edges(seen: np.ndarray, max_gap: int) -> tuple[np.ndarray, np.ndarray]:
    """The segments, and the bases that sites with a low call rate stand for, each as start, stop, start, stop..."""
    segments, lost = [seen[0] // 2], [0][:0]
    for site in range(len(seen)):
        before, position, after = seen[max(site - 1, 0)] // 2, seen[site] // 2, seen[min(site + 1, len(seen) - 1)] // 2
        if position - before > max_gap:
            segments += [before + 1, position]
        start, stop = (before + position) // 2 + 1, (position + after) // 2 + 1
        if seen[site] % 2 and stop > start:
            if lost and lost[-1] == start:
                lost[-1] = stop
            else:
                lost += [start, stop]
    segments.append(seen[-1] // 2 + 1)
    return np.array(segments), np.array(lost)
