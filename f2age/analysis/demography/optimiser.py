"""The most probable history under a Gaussian prior: a problem of nonlinear least squares."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares

from f2age.analysis.demography.likelihood import Likelihood, Scalar
from f2age.analysis.demography.prior import HistoryPrior

_TOLERANCE, _STEPS = 0.02, 80  # in Q
_ROUGH_TOLERANCE, _FEW_STEPS = 1.5, 4


class Solution(NamedTuple):
    history: np.ndarray
    weights: np.ndarray  # of the prior's columns
    cost: float  # Q, plus the sum of the squared weights
    residuals: np.ndarray
    slopes: np.ndarray


def optimise(
    likelihood: Likelihood,
    mean: np.ndarray,
    columns: np.ndarray,
    weights: np.ndarray | None = None,
) -> Solution:
    """Minimise |residuals(mean + columns @ weights)|^2 + |weights|^2, from the given weights."""
    weights = np.zeros(columns.shape[1]) if weights is None else weights
    last: list[np.ndarray] = []  # the likelihood's residuals and slopes at the latest accepted point

    def misses(change: np.ndarray) -> np.ndarray:
        history = mean + columns @ (weights + change)
        return np.append(likelihood.residuals(history[:, None])[:, 0], weights + change)

    def effects(change: np.ndarray) -> np.ndarray:
        last[:] = likelihood.linearised(mean + columns @ (weights + change))
        return np.vstack([last[1] @ columns, np.eye(len(weights))])

    # Starting from no change makes the first trust region one prior standard deviation.
    usual_cost = len(likelihood.observed)
    found = least_squares(misses, np.zeros(len(weights)), effects, ftol=_TOLERANCE / usual_cost, max_nfev=_STEPS)
    return Solution(mean + columns @ (weights + found.x), weights + found.x, 2 * found.cost, *last)


def polish(
    likelihood: Likelihood,
    mean: np.ndarray,
    columns: np.ndarray,
    noise: np.ndarray,
    misses: np.ndarray,
    slopes: np.ndarray,
) -> tuple[Solution, float]:
    """Roughly the same minimum with `noise` added to the residuals, and the cost that a linear model promises for it.

    `misses` and `slopes` are that model at `mean`. It is nearly right, so a few steps of Gauss and Newton will do.
    """
    weights, promised = _linear_optimum(slopes @ columns, misses + noise)
    tried = []
    for _ in range(_FEW_STEPS):
        history = mean + columns @ weights
        residuals, slopes = likelihood.linearised(history)
        cost = float(np.sum((residuals + noise) ** 2) + weights @ weights)
        tried.append(Solution(history, weights, cost, residuals, slopes))
        effects = slopes @ columns
        weights, least = _linear_optimum(effects, residuals + noise - effects @ weights)
        if cost - least < _ROUGH_TOLERANCE:
            break
    return min(tried, key=lambda one: one.cost), promised


def refit(
    likelihood: Likelihood, prior: HistoryPrior, start: Solution, moved: Mapping[Scalar, float] | None = None
) -> Solution:
    """The best flexible history under other priors for the scalars, from an earlier one with some `moved`."""
    values = {scalar: np.exp(start.history[scalar]) for scalar in Scalar} | dict(moved or {})
    return optimise(likelihood, prior.mean, prior.flexible, prior.weights_at(values, start.weights))


def variances(solution: Solution, columns: np.ndarray, combinations: np.ndarray) -> np.ndarray:
    """The posterior variances of `combinations @ history`, with the residuals taken as linear."""
    effects, wanted = solution.slopes @ columns, combinations @ columns
    shared = effects @ wanted.T
    solved = np.linalg.solve(np.eye(len(effects)) + effects @ effects.T, shared)
    return (wanted**2).sum(1) - (shared * solved).sum(0)


def _linear_optimum(effects: np.ndarray, misses: np.ndarray) -> tuple[np.ndarray, float]:
    """The weights that minimise |misses + effects @ weights|^2 + |weights|^2, and that minimum."""
    solved = np.linalg.solve(np.eye(len(misses)) + effects @ effects.T, misses)
    return -effects.T @ solved, float(misses @ solved)
