"""How far a group's counts are from those that a history predicts.

A history is a vector of logarithms: the size in each cell of each deme, and then the `Scalar` values. A group of
one population has one deme. A pair has three: the ancestor, and the two populations.
"""

from enum import IntEnum

import numpy as np
from scipy.linalg import block_diag

from f2age.analysis.demography.coalescent import branch_lengths, pair_coalescence
from f2age.analysis.demography.counts import Counts
from f2age.analysis.demography.grid import AGES, TIME_EDGES, WHOLE_GENERATIONS, configurations, products
from f2age.analysis.demography.model_error import summaries_of


class Scalar(IntEnum):
    """Places in a history, from its end."""

    SPLIT = -6
    MIGRATION = -5
    RECURRENCE = -4  # doubletons that are two separate mutations, over those that are one
    MUTATION_RATE = -3
    SINGLETONS = -2  # the share that is detected
    DOUBLETONS = -1


SPLITS = (1.0, 20_000.0)
_SIZES = (10.0, 1e8)
MOST_MIGRATION = 0.2

_STEP = 1e-5


class Likelihood:
    """Quasi-Poisson deviance residuals, whose sum of squares is Q.

    The counts are the spectrum without its doubletons, the doubletons by class and length, and each population's long
    segments by length. `inflation` multiplies every variance.
    """

    def __init__(self, counts: Counts, *, use_singletons: bool = True, inflation: float = 1.0) -> None:
        self.counts, self.use_singletons, self.inflation = counts, use_singletons, inflation
        count = len(counts.populations)
        self.num_demes = 2 * count - 1
        self._products, self._totals = products(configurations(count)), np.sum(configurations(count), axis=1)
        self.entries = (self._totals != 2) & (use_singletons | (self._totals != 1))
        *parts, faults, usual = zip(*summaries_of(counts, self.entries, self._totals), strict=True)
        self.observed, dispersion, error = (np.concatenate(part, dtype=float) for part in parts)
        self.noise = dispersion + error**2 * self.observed  # variance over mean
        self._usual = np.exp(np.clip(np.concatenate(usual) / (self.observed + dispersion), -1, 1))[:, None]
        # Residuals are shrunk along the faults, so that Q is what would be left once those were fitted.
        shifts = block_diag(*faults) / np.sqrt(self.noise * (self.observed + dispersion))
        _, strengths, self._faults = np.linalg.svd(shifts, full_matrices=False)
        self._shrinking = self._faults.T * (1 - 1 / np.sqrt(1 + strengths**2))
        # A twentieth of a cluster is added to both sides, so that one stray haplotype cannot rule a fit.
        self._offset = dispersion[:, None] / 20

        shares = counts.known_ages / counts.known_ages.sum(axis=2, keepdims=True)
        seeming = AGES + WHOLE_GENERATIONS + counts.false_age
        looks_like = np.array([np.interp(seeming, AGES, one) for one in np.eye(len(AGES))])
        self._bins_by_age = shares.transpose(0, 2, 1) @ looks_like

        sizes = np.tile(np.log(_SIZES), (self.num_demes * len(AGES), 1))
        scalars = np.log([SPLITS, (1e-30, MOST_MIGRATION), (1e-30, 1), (1e-20, 1), (1e-4, 10), (1e-4, 10)])
        self._lowest, self._highest = np.concatenate([sizes, scalars]).T[:, :, None]

    def bounded(self, histories: np.ndarray) -> np.ndarray:
        return np.clip(histories, self._lowest, self._highest)

    def expected(self, histories: np.ndarray) -> np.ndarray:
        """[count, history] from [value, history]."""
        values = np.exp(self.bounded(histories), order="C")
        sizes = values[: Scalar.SPLIT].reshape(self.num_demes, len(AGES), -1)
        split = values[Scalar.SPLIT] * (self.num_demes > 1)
        spectrum, doubletons = branch_lengths(sizes, self.counts.chromosomes, split, values[Scalar.MIGRATION])
        if histories[Scalar.RECURRENCE].max() > np.log(1e-9):
            twice = self._mutated_twice(spectrum) * values[Scalar.RECURRENCE]
            spectrum += twice
            doubletons[:, -1] += twice[self._totals == 2]
        spectrum[self._totals == 1] *= values[Scalar.SINGLETONS]
        lengths = (self._bins_by_age @ doubletons).reshape(-1, len(split)) * values[Scalar.DOUBLETONS]
        parts = [part * values[Scalar.MUTATION_RATE] * self.counts.bases for part in (spectrum[self.entries], lengths)]
        if self.counts.segments:
            chances = pair_coalescence(sizes, split, values[Scalar.MIGRATION])
            parts += [one.by_age.T @ own for one, own in zip(self.counts.segments, chances, strict=True)]
        return np.concatenate(parts) * self._usual

    def deviances(self, expected: np.ndarray) -> np.ndarray:
        """The residuals of some expected counts, without inflation."""
        observed = self.observed[:, None] + self._offset
        excess = (expected + self._offset) / observed - 1
        deviance = 2 * observed * np.maximum(excess - np.log1p(excess), 0)
        residuals = -np.copysign(np.sqrt(deviance / self.noise[:, None]), excess)
        return residuals - self._shrinking @ (self._faults @ residuals)

    def residuals(self, histories: np.ndarray) -> np.ndarray:
        return self.deviances(self.expected(histories)) / np.sqrt(self.inflation)

    def linearised(self, history: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The residuals, and their derivatives [count, value]."""
        matters = np.ones(len(history), bool)
        if self.num_demes > 1:
            cell = np.searchsorted(TIME_EDGES, np.exp(self.bounded(history[:, None])[Scalar.SPLIT, 0])) - 1
            by_deme = matters[: Scalar.SPLIT].reshape(self.num_demes, -1)
            by_deme[0, :cell] = by_deme[1:, cell + 1 :] = False
        moved = np.repeat(history[:, None], matters.sum() + 1, axis=1)
        moved[matters, np.arange(matters.sum())] += _STEP
        residuals, slopes = self.residuals(moved), np.zeros((len(self.observed), len(history)))
        slopes[:, matters] = (residuals[:, :-1] - residuals[:, -1:]) / _STEP
        return residuals[:, -1], slopes

    def _mutated_twice(self, spectrum: np.ndarray) -> np.ndarray:
        """The spectrum of sites that were hit twice, scaled to as many doubletons as `spectrum` has."""
        whole, left, right = self._products.T[:3]
        twice = (whole == np.arange(len(spectrum))[:, None]) @ (spectrum[left] * spectrum[right])
        return twice * spectrum[self._totals == 2].sum(0) / twice[self._totals == 2].sum(0)
