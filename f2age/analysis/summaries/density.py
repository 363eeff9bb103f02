"""Densities of log10 age, on one grid."""

import numpy as np
from numpy.typing import ArrayLike

_STEP = 0.02
LOG_AGES = np.arange(-50, 351) * _STEP
_KERNELS = (0.04, 0.5)  # the narrowest and the widest


def kernel_density(log_ages: np.ndarray) -> np.ndarray:
    """With the Gaussian kernel of R's `density`, as in the paper."""
    scale = min(log_ages.std(), np.ptp(np.quantile(log_ages, [0.25, 0.75])) / 1.34) or log_ages.std()
    return mixture_density(log_ages, np.clip(0.9 * scale * len(log_ages) ** -0.2, *_KERNELS))


def mixture_density(means: ArrayLike, deviations: ArrayLike) -> np.ndarray:
    """The mean of normal densities. Their deviations are rounded to the grid's step, unless there is only one."""
    places = np.clip(np.rint((np.atleast_1d(means) - LOG_AGES[0]) / _STEP), 0, len(LOG_AGES) - 1).astype(np.int64)
    steps = np.divide(deviations, _STEP)
    widths, kinds = np.unique(np.rint(steps) if np.ndim(steps) else steps, return_inverse=True)
    counts = np.bincount(kinds * len(LOG_AGES) + places, minlength=len(widths) * len(LOG_AGES))
    kernels = np.exp(-0.5 * (np.arange(-200, 201) / np.maximum(widths, 1)[:, None]) ** 2)
    rows = zip(counts.reshape(len(widths), -1), kernels / kernels.sum(axis=1, keepdims=True), strict=True)
    smooth = np.sum([np.convolve(own, kernel, "same") for own, kernel in rows], axis=0)
    return smooth / (smooth.sum() * _STEP)


def density_quantiles(density: np.ndarray, shares: ArrayLike) -> np.ndarray:
    return np.interp(np.asarray(shares, float), np.cumsum(density) / density.sum(), LOG_AGES + _STEP / 2)


def with_median(density: np.ndarray, median: float) -> np.ndarray:
    """The same shape, moved to have this median."""
    moved = np.interp(LOG_AGES + density_quantiles(density, 0.5) - median, LOG_AGES, density, 0, 0)
    return moved / (moved.sum() * _STEP)
