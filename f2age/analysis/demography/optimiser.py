"""The most probable history under a Gaussian prior, by Gauss-Newton steps."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from f2age.analysis.demography.likelihood import Likelihood, Scalar
from f2age.analysis.demography.prior import Prior

_FRACTIONS = np.array([1, 0.6, 0.3, 0.1, 0.03])  # of a step, which are tried together
_LONGEST_STEP = 2.5  # in any logarithm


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
    steps: int = 40,
) -> Solution:
    """Minimise |residuals(mean + columns @ weights) + noise|^2 + |weights|^2, from the given weights."""
    weights = np.zeros(columns.shape[1]) if weights is None else weights
    for step in range(steps + 1):
        history = mean + columns @ weights
        residuals, slopes = likelihood.linearised(history)
        misses, effects = residuals + noise, slopes @ columns
        cost = misses @ misses + weights @ weights
        best, promised = linear_optimum(effects, misses - effects @ weights)
        if step == steps or cost - promised < tolerance:
            break
        change = best - weights
        change *= min(1, _LONGEST_STEP / np.abs(columns @ change).max())
        trials = weights[:, None] + np.outer(change, _FRACTIONS)
        missed = likelihood.residuals(mean[:, None] + columns @ trials).T + noise
        costs = (missed**2).sum(1) + (trials**2).sum(0)
        if not costs.min() < cost - tolerance / 4:
            break
        weights = trials[:, costs.argmin()]
    return Solution(history, weights, float(cost), residuals, slopes)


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
