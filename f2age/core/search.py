"""Searching sorted values, for kernels."""

import numpy as np

from f2age.core.kernels import kernel


@kernel
def first_reaching(values: np.ndarray, start: int, stop: int, near: int, limit: float) -> int:
    """The first place from `start` to `stop` whose value reaches the limit. It is sought outwards from `near`."""
    low = high = min(max(near, start), stop)
    step = 1
    while low > start and values[low - 1] >= limit:
        low, high, step = max(low - step, start), low - 1, 2 * step
    while high < stop and values[high] < limit:
        low, high, step = high + 1, min(high + step, stop), 2 * step
    while low < high:
        middle = (low + high) >> 1
        low, high = (middle + 1, high) if values[middle] < limit else (low, middle)
    return low


@kernel
def count_below(values: np.ndarray, near: int, limit: float) -> int:
    """The same among all the values."""
    return first_reaching(values, 0, len(values), near, limit)


@kernel
def interpolated(xs: np.ndarray, ys: np.ndarray, below: int, x: float) -> float:
    """Linear between two or more points, of which so many are `below` x, and level beyond them."""
    at = min(max(below, 1), len(xs) - 1)
    share = min(max((x - xs[at - 1]) / max(xs[at] - xs[at - 1], 1e-300), 0.0), 1.0)
    return float(ys[at - 1] + share * (ys[at] - ys[at - 1]))
