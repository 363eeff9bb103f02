"""A group's distribution of ages, estimated from its members' whole likelihoods and from no prior."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

_WIDTH = 0.14  # of the mixture components that the distribution is made of, in log10 generations
_SPACING = 0.25  # and between them
_STEPS = 60  # of EM
_CLASS_WIDTH = 0.1  # in log10 generations: likelihoods this alike in mean and spread are taken together


@dataclass(frozen=True)
class Distribution:
    """Row 0 is the estimate, and each further row a bootstrap replicate. A row with no data is NaN."""

    ages: np.ndarray
    masses: np.ndarray  # (1 + replicates, ages), among those that mark a shared haplotype
    unshared: np.ndarray  # (1 + replicates,): the share that do not

    def quantiles(self, probabilities: ArrayLike) -> np.ndarray:
        """Shape (1 + replicates, probabilities). Each mass is spread over its step of the grid."""
        wanted = np.array(probabilities, float, ndmin=1)
        cumulative = np.cumsum(self.masses, axis=1)
        at = (cumulative[:, None] < wanted[:, None]).sum(axis=2).clip(max=len(self.ages) - 1)
        above, mass = (np.take_along_axis(one, at, axis=1) for one in (cumulative, self.masses))
        steps = at + 0.5 - (above - wanted) / mass
        return self.ages[0] * (self.ages[1] / self.ages[0]) ** steps


def fit_distribution(
    log_likelihoods: np.ndarray,
    ages: ArrayLike,
    *,
    unshared: ArrayLike | None = None,
    doubletons: ArrayLike | None = None,
    blocks: ArrayLike | None = None,
    resamples: np.ndarray | None = None,
) -> Distribution:
    """The smooth distribution that makes the rows likeliest. Rows of NaN are passed over.

    `log_likelihoods` is (rows, ages) with a maximum of 0 in each row, at log-spaced `ages`. `unshared` is each row's
    log-likelihood of marking no shared haplotype, on the same scale.

    If the rows are haplotypes, give their numbers of `doubletons`. A likelihood is that of a haplotype seen from a
    doubleton, so the fit counts each that many times, and the answer then counts each once.

    For a block bootstrap, `blocks` numbers each row's block, and `resamples` is (replicates, blocks): how often
    each replicate draws each block.
    """
    ages = np.asarray(ages, float)
    logs, count = np.log10(ages), len(log_likelihoods)
    rows = np.flatnonzero(~np.isnan(log_likelihoods[:, 0]))
    draws = np.ones((1, 1)) if resamples is None else np.vstack([np.ones(resamples.shape[1]), resamples])
    if not len(rows):
        return Distribution(ages, np.full((len(draws), len(ages)), np.nan), np.full(len(draws), np.nan))
    block = np.zeros(len(rows), np.int64) if resamples is None else np.asarray(blocks, np.int64)[rows]
    copies = (np.ones(count) if doubletons is None else np.asarray(doubletons, float))[rows]
    none = np.zeros(count) if unshared is None else np.exp(np.asarray(unshared, float))
    likelihoods = np.column_stack([np.exp(np.maximum(log_likelihoods[rows], -40)), none[rows].astype(np.float32)])

    centres = np.arange(logs[0], logs[-1], _SPACING)
    basis = np.zeros((len(centres) + 1, len(ages) + 1))
    basis[:-1, :-1], basis[-1, -1] = gaussian_components(centres, logs, _WIDTH), 1
    classes, typical = _classify(likelihoods, logs, basis, copies)

    def counts(weights: np.ndarray | None) -> np.ndarray:
        by_block = np.bincount(block * len(typical) + classes, weights, draws.shape[1] * len(typical))
        return draws @ by_block.reshape(draws.shape[1], -1)

    fitted = fit_weights(typical @ basis.T, counts(copies), _STEPS) @ basis
    masses = fitted * ((counts(None) / (fitted @ typical.T)) @ typical)
    with np.errstate(invalid="ignore"):
        shared = masses[:, :-1].sum(axis=1)
        return Distribution(ages, masses[:, :-1] / shared[:, None], masses[:, -1] / (shared + masses[:, -1]))


def gaussian_components(centres: np.ndarray, logs: np.ndarray, width: float) -> np.ndarray:
    """Gaussians (centres, logs) that each add up to 1."""
    heights = np.exp(-np.minimum(((logs - centres[:, None]) / width) ** 2 / 2, 40))
    return heights / heights.sum(axis=1, keepdims=True)


def fit_weights(likelihoods: np.ndarray, counts: np.ndarray, steps: int) -> np.ndarray:
    """Mixture weights (fits, components) by EM from equal ones. `counts` is (fits, rows).

    One further row is spread over all components, so that a few rows cannot rule any out.
    """
    likelihoods = likelihoods / likelihoods.max(axis=1, keepdims=True)
    likelihoods, counts = np.maximum(likelihoods, 1e-15).astype(np.float32), counts.astype(np.float32)
    components = likelihoods.shape[1]
    weights = np.full((len(counts), components), 1 / components, np.float32)
    for _ in range(steps):
        weights = weights * ((counts / (weights @ likelihoods.T)) @ likelihoods) + np.float32(0.1 / components)
        weights /= weights.sum(axis=1, keepdims=True)
    return weights.astype(float)


def _classify(
    likelihoods: np.ndarray, logs: np.ndarray, basis: np.ndarray, copies: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Each row's class, and each class's likelihood: the sum of its rows' posteriors, over the prior."""
    pilot = slice(None, None, 1 + len(likelihoods) // 2000)
    prior = fit_weights(likelihoods[pilot] @ basis.T, copies[None, pilot], 10)[0] @ basis
    prior = 0.9 * prior + 0.1 / len(prior)
    powers = np.vstack([logs[:, None] ** np.arange(3), np.zeros(3)])
    total, first, second = (likelihoods @ (prior[:, None] * powers).astype(np.float32)).astype(float).T
    mean, none = first / total, prior[-1] * likelihoods[:, -1]
    spread = np.sqrt(np.maximum(second / total - mean**2, 0))
    keys = ((mean - logs[0]) // _CLASS_WIDTH * 100 + spread // _CLASS_WIDTH) * 10 + 4.99 * none / (none + total)
    keys = keys.astype(np.int64)
    classes = (np.cumsum(np.bincount(keys) > 0) - 1)[keys]
    weights = copies / (total + none)
    return classes, np.column_stack([np.bincount(classes, weights * column) for column in likelihoods.T])
