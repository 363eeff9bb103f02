"""The global maximum of a likelihood and its likelihood-ratio confidence interval, from a log grid of ages."""

from statistics import NormalDist
from typing import Any

import numpy as np
import pandas as pd

from f2age.core.kernels import kernel
from f2age.core.views import borrowed

AGE_COLUMNS = ["tmrca", "tmrca_lower", "tmrca_upper"]
_STENCIL = 8  # grid points under each polynomial
_FLAT = 1e-9  # A maximum that rises less than this above an end of the grid is no maximum.


def likelihood_estimates(ages: np.ndarray, log_likelihoods: np.ndarray, level: float) -> pd.DataFrame:
    """For each row: the global maximum, and the outermost ages that a likelihood-ratio test does not reject.

    What does not exist within the grid is NaN. `ages` must be evenly spaced in their logarithm.
    """
    drop = NormalDist().inv_cdf((1 + level) / 2) ** 2 / 2
    steps = np.full((len(log_likelihoods), 3), np.nan)
    _search(np.ascontiguousarray(log_likelihoods, float), drop, np.empty((2, len(ages))), steps)
    return pd.DataFrame(ages[0] * (ages[-1] / ages[0]) ** (steps / (len(ages) - 1)), columns=AGE_COLUMNS)


@kernel
def _search(*given: Any) -> None:
    """Set the maximum and the interval's two ends of each row, in steps along the grid."""
    log_likelihoods, drop, work, found = borrowed(given)
    last, places, heights = log_likelihoods.shape[1] - 1, work[0], work[1]
    for row in range(len(log_likelihoods)):
        values, best, unknown = log_likelihoods[row], 0, False
        for at in range(last + 1):
            # Modes between grid points may stand above a threshold that no point reaches.
            is_mode = 0 < at < last and values[at - 1] < values[at] >= values[at + 1]
            places[at], heights[at] = _summit(values, at) if is_mode else (float(at), values[at])
            best, unknown = at if heights[at] > heights[best] else best, unknown or not values[at] < np.inf
        if unknown or heights[best] == -np.inf:
            continue
        if heights[best] - max(values[0], values[last]) > _FLAT:
            found[row, 0] = places[best]
        threshold = heights[best] - drop
        for column in range(1, 3):
            end, way = (0, 1) if column == 1 else (last, -1)
            at = end
            while heights[at] < threshold:
                at += way
            if at != end:
                found[row, column] = _crossing(values, places[at], places[at - way], threshold)


@kernel
def _between(values: np.ndarray, place: float) -> float:
    """Lagrange interpolation; linear where that would use an impossible age."""
    below = min(int(place), len(values) - 2)
    first = max(min(below - _STENCIL // 2 + 1, len(values) - _STENCIL), 0)
    stop = min(first + _STENCIL, len(values))
    total = 0.0
    for at in range(first, stop):
        above, under = values[at] - values[below], 1
        for other in range(first, stop):
            if other != at:
                above *= place - other
                under *= at - other
        total += above / under
    if np.isfinite(total):
        return float(values[below] + total)
    share = place - below
    return float((1 - share) * max(values[below], -1e300) + share * max(values[below + 1], -1e300))


@kernel
def _summit(values: np.ndarray, at: int) -> tuple[float, float]:
    """The highest point beside a grid point that is higher than its neighbours."""
    low, high = at - 1.0, at + 1.0
    for _ in range(24):
        middle = (low + high) / 2
        if _between(values, middle + 1e-5) > _between(values, middle - 1e-5):
            low = middle
        else:
            high = middle
    height = _between(values, low)
    return (low, height) if height > values[at] else (float(at), values[at])


@kernel
def _crossing(values: np.ndarray, inside: float, outside: float, threshold: float) -> float:
    for _ in range(24):
        middle = (inside + outside) / 2
        if _between(values, middle) >= threshold:
            inside = middle
        else:
            outside = middle
    return inside
