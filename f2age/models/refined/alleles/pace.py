"""Fitting the pace of coalescence, dt/dx, whose logarithm is piecewise linear in log x (see history.py).

The spectrum fixes how much time the ancestors spend at each x, but hardly sees a stage that was brief, such as a
bottleneck. The doubletons' haplotypes do, so their likelihoods count too. A doubleton's ancestor has the density

    S(x)^2 . integral from x of S^2 dt
"""

from typing import NamedTuple

import numpy as np

from f2age.models.refined.allele_constants import AlleleConstants
from f2age.models.refined.constants import AGES, STEP

_X_STEP = 0.04  # in log10
_SPREAD = 0.1  # of a TMRCA over AGES, in log10
_SEARCH = {"ftol": 1e-10, "maxcor": 30}
_WIDEST = 8  # the most that ln(dt/dx) may differ from a constant population's


class Grid(NamedTuple):
    chromosomes: float
    x: np.ndarray
    widths: np.ndarray

    @classmethod
    def of(cls, chromosomes: float) -> "Grid":
        x = 10 ** np.arange(-5, np.log10(chromosomes) + 2, _X_STEP)
        return cls(chromosomes, x, x * _X_STEP * np.log(10))

    def times(self, pace: np.ndarray) -> np.ndarray:
        return np.cumsum(pace * self.widths) - pace * self.widths / 2


class Counts(NamedTuple):
    """Bins of the spectrum."""

    observed: np.ndarray
    design: np.ndarray  # times the pace, the numbers that are expected
    weights: np.ndarray


def fit_pace(
    grid: Grid, counts: Counts, doubletons: np.ndarray, usual: float, constants: AlleleConstants
) -> np.ndarray:
    """By penalised likelihood. `usual` is the pace if there are no variants.

    `doubletons` has a row for each of a sample: its likelihoods at AGES, and then that of no shared haplotype.
    """
    from scipy.optimize import minimize

    if not counts.observed.any():
        return np.full(len(grid.x), usual)
    knots = np.arange(-2, np.log10(grid.chromosomes / 2) + constants.knot_spacing, constants.knot_spacing)
    basis = np.column_stack([np.interp(np.log10(grid.x), knots, one) for one in np.eye(len(knots))])
    slopes, curvatures = (np.diff(np.eye(len(knots)), order, axis=0) for order in (1, 2))
    penalty = constants.slope_penalty * slopes.T @ slopes + constants.curvature_penalty * curvatures.T @ curvatures

    def cost(point: np.ndarray) -> tuple[float, np.ndarray]:
        values, pace, weight = point[:-1], np.exp(basis @ point[:-1]), constants.doubleton_weight
        expected = counts.design @ pace
        fit, by_pace, by_odds = doubleton_fit(grid, pace, point[-1], doubletons)
        misfit = counts.weights @ (expected - counts.observed * np.log(expected)) - weight * fit
        gradient = (counts.weights * (1 - counts.observed / expected)) @ counts.design - weight * by_pace
        gradient = (gradient * pace) @ basis + 2 * penalty @ values
        return misfit + values @ penalty @ values, np.append(gradient, -weight * by_odds)

    even = np.log(counts.observed.sum() / counts.design.sum())
    start, bounds = np.append(np.full(len(knots), even), -3), [(even - _WIDEST, even + _WIDEST)] * len(knots)
    found = minimize(cost, start, jac=True, method="L-BFGS-B", bounds=[*bounds, (-6, 0)], options=_SEARCH)
    return np.exp(basis @ found.x[:-1])


def doubleton_fit(
    grid: Grid, pace: np.ndarray, log_odds: float, doubletons: np.ndarray
) -> tuple[float, np.ndarray, float]:
    """The doubletons' log-likelihood, and its gradients in the pace and in the log odds of no shared haplotype."""
    density, times, unshared = grid.widths / (1 + grid.x) ** 2, grid.times(pace), 1 / (1 + np.exp(-log_odds))
    masses = density * _sums_from(density * pace)
    total = masses.sum()
    # Each x is spread over the ages near its time, smoothly, so that the gradient is continuous.
    distances = (np.log(AGES) - np.log(times.clip(AGES[0], AGES[-1]))[:, None]) / (_SPREAD * np.log(10))
    spread = np.exp(-np.minimum(distances**2, 100) / 2) * STEP / (_SPREAD * np.sqrt(2 * np.pi))
    shared = doubletons[:, :-1] @ (masses / total @ spread)
    likelihoods = (1 - unshared) * shared + unshared * doubletons[:, -1]
    by_age = (1 - unshared) / likelihoods @ doubletons[:, :-1]
    by_mass = spread @ by_age / total
    by_mass -= by_mass @ masses / total
    by_time = masses / total * ((spread * distances) @ by_age) / (_SPREAD * np.log(10) * times)
    by_time *= (times > AGES[0]) & (times < AGES[-1])
    by_pace = density * (np.cumsum(by_mass * density) - by_mass * density / 2) + grid.widths * _sums_from(by_time)
    by_odds = unshared * (1 - unshared) * ((doubletons[:, -1] - shared) / likelihoods).sum()
    return np.log(likelihoods).sum(), by_pace, by_odds


def _sums_from(values: np.ndarray) -> np.ndarray:
    """From the middle of each to the end."""
    return np.cumsum(values[::-1])[::-1] - values / 2
