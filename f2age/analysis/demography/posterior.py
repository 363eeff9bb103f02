"""Histories drawn from the posterior, approximately.

Each round treats the residuals as linear around the last history. The sizes can then be integrated out, so that
events and roughness are drawn by their marginal likelihoods. A new history is the exact best fit after random
noise has been added to the data and to the prior's mean, which for a linear model is a draw from the posterior.
"""

import numpy as np

from f2age.analysis.demography.likelihood import Likelihood
from f2age.analysis.demography.optimiser import polish
from f2age.analysis.demography.prior import (
    ABSENT,
    EVENTS_PER_DEME,
    ROUGHNESS,
    ROUGHNESS_CHANCES,
    HistoryPrior,
    draw_events,
    walk,
)

_LIBRARY, _CANDIDATES = 12_000, 600  # events: drawn beforehand, and offered in one round
_WARM_UP = 40


def sample_histories(
    likelihood: Likelihood, prior: HistoryPrior, start: np.ndarray, count: int, rng: np.random.Generator
) -> np.ndarray:
    """[value, history], from a start that fits the data."""
    demes, mean, levels = prior.num_demes, prior.mean, prior.levels
    library = draw_events(demes, _LIBRARY, rng).T.copy()
    events, roughness = np.zeros((EVENTS_PER_DEME * demes, len(mean))), ROUGHNESS[-1]
    history, (residuals, slopes), histories = start, likelihood.linearised(start), []
    for _ in range(_WARM_UP + count):
        misses = residuals + slopes @ (mean - history)
        of_walk, of_levels = slopes @ walk(demes), slopes @ levels
        offered = np.vstack([events, library[rng.integers(_LIBRARY, size=_CANDIDATES)]])
        effects = offered @ slopes.T
        chosen = _choose_events(misses, np.hstack([roughness * of_walk, of_levels]), effects, len(events), rng)
        new_events = offered[chosen] * (chosen >= 0)[:, None]
        new_roughness = _choose_roughness(misses, of_walk, np.hstack([of_levels, slopes @ new_events.T]), rng)

        columns = np.hstack([new_roughness * walk(demes), levels, new_events.T])
        shift, noise = columns @ rng.standard_normal(columns.shape[1]), rng.standard_normal(len(misses))
        found, promised = polish(likelihood, mean + shift, columns, noise, misses + slopes @ shift, slopes)
        # A draw is dropped by as much as the linear model overrated it.
        if found.cost - promised < 4 + 2 * rng.standard_exponential():
            history, residuals, slopes = found.history, found.residuals, found.slopes
            events, roughness = new_events, new_roughness
        histories.append(history)
    return likelihood.bounded(np.array(histories[_WARM_UP:]).T)


def _pick(log_weights: np.ndarray, rng: np.random.Generator) -> int:
    return int(np.argmax(log_weights + rng.gumbel(size=len(log_weights))))


def _choose_events(
    misses: np.ndarray, others: np.ndarray, effects: np.ndarray, slots: int, rng: np.random.Generator
) -> np.ndarray:
    """For each slot in turn, a row of `effects` [event, count] or -1. The first rows are the slots' own events.

    With C the covariance of the misses y under all else, an event of effect a has the Bayes factor
    exp((a' C^-1 y)^2 / 2 (1 + a' C^-1 a)) / sqrt(1 + a' C^-1 a).
    """
    whiten = np.linalg.inv(np.linalg.cholesky(np.eye(len(misses)) + others @ others.T))
    effects, misses = effects @ whiten.T, whiten @ misses
    norms, fits = (effects**2).sum(1), effects @ misses
    chosen = np.where(norms[:slots] > 0, np.arange(slots), -1)
    for slot in rng.permutation(slots):
        own, chosen[slot] = chosen[slot], -1
        rest = chosen[chosen >= 0]
        root = np.linalg.inv(np.linalg.cholesky(np.eye(len(rest)) + effects[rest] @ effects[rest].T))
        explained = root @ effects[rest]
        overlap = effects @ explained.T
        spread = 1 + np.maximum(norms - (overlap**2).sum(1), 0)
        evidence = ((fits - overlap @ (explained @ misses)) ** 2 / spread - np.log(spread)) / 2
        available = (np.arange(len(effects)) >= slots) | (np.arange(len(effects)) == own)
        available[rest] = False
        evidence = np.where(available, evidence + np.log((1 - ABSENT) / available.sum()), -np.inf)
        chosen[slot] = _pick(np.append(np.log(ABSENT), evidence), rng) - 1
    return chosen


def _choose_roughness(misses: np.ndarray, of_walk: np.ndarray, others: np.ndarray, rng: np.random.Generator) -> float:
    covariances = np.eye(len(misses)) + others @ others.T + np.multiply.outer(ROUGHNESS**2, of_walk @ of_walk.T)
    evidence = -(np.linalg.slogdet(covariances)[1] + np.linalg.solve(covariances, misses) @ misses) / 2
    return float(ROUGHNESS[_pick(evidence + np.log(ROUGHNESS_CHANCES), rng)])
