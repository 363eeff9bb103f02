"""The most probable history under a Gaussian prior: a problem of nonlinear least squares."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares

from f2age.analysis.demography.likelihood import Likelihood, Scalar
from f2age.analysis.demography.prior import Prior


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
    *,
    noise: np.ndarray | float = 0.0,
    tolerance: float = 0.02,
    steps: int = 80,
) -> Solution:
    """Minimise |residuals(mean + columns @ weights) + noise|^2 + |weights|^2, from the given weights."""
    weights = np.zeros(columns.shape[1]) if weights is None else weights
    last: list[np.ndarray] = []  # the likelihood's residuals and slopes at the latest accepted point

    def misses(change: np.ndarray) -> np.ndarray:
        history = mean + columns @ (weights + change)
        return np.append(likelihood.residuals(history[:, None])[:, 0] + noise, weights + change)

    def effects(change: np.ndarray) -> np.ndarray:
        last[:] = likelihood.linearised(mean + columns @ (weights + change))
        return np.vstack([last[1] @ columns, np.eye(len(weights))])

    # Starting from no change makes the first trust region one prior standard deviation. `tolerance` is in Q.
    usual_cost = len(likelihood.observed)
    found = least_squares(misses, np.zeros(len(weights)), effects, ftol=tolerance / usual_cost, max_nfev=steps + 1)
    return Solution(mean + columns @ (weights + found.x), weights + found.x, 2 * found.cost, *last)


def refit(
    likelihood: Likelihood, prior: Prior, start: Solution, moved: Mapping[Scalar, float] | None = None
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


def linear_optimum(effects: np.ndarray, misses: np.ndarray) -> tuple[np.ndarray, float]:
    """The weights that minimise |misses + effects @ weights|^2 + |weights|^2, and that minimum."""
    solved = np.linalg.solve(np.eye(len(misses)) + effects @ effects.T, misses)
    return -effects.T @ solved, float(misses @ solved)
