"""The distribution of age in a group of haplotypes: its quantiles, its density, and limits on its median."""

import hashlib
import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from f2age.analysis.summaries.blocks import bootstrap_draws, bootstrap_tail, occupied
from f2age.models.distribution import fit_distribution
from f2age.results.result import Result, stored_likelihoods, stored_table

FEW = 30  # A group with fewer haplotypes is marked.
_STEP = 0.02
LOG_AGES = np.arange(-50, 351) * _STEP  # the log10 ages at which densities are given
_QUANTILES = [0.05, 0.5, 0.95]
_LEAST_BLOCKS = 4  # for limits
_POOLS = 100  # The bootstrap treats haplotypes of like age as one, to leave at most this many.
_MOST_FITTED = 100_000  # likelihoods. An even subset of more is enough to place a median within 1%.
_KERNELS = (0.04, 0.5)  # the narrowest and the widest, in log10 age


@dataclass(frozen=True, eq=False)
class Spread:
    """Ages are in generations. What an empty or a tiny group lacks is NaN."""

    haplotypes: int = 0
    q05: float = math.nan
    median: float = math.nan
    q95: float = math.nan
    lower: float = math.nan
    upper: float = math.nan
    density: np.ndarray | None = None  # of log10 age, at LOG_AGES

    def cells(self) -> dict[str, Any]:
        return {
            "median": self.median,
            "median_lower": self.lower,
            "median_upper": self.upper,
            "q05": self.q05,
            "q95": self.q95,
            "few": self.haplotypes < FEW,
        }


class _Estimate(NamedTuple):
    quantiles: np.ndarray
    density: np.ndarray
    medians: np.ndarray  # of the bootstrap's replicates


class Ages:
    """Groups described by their haplotypes' point estimates, as in the paper."""

    from_likelihoods = False
    _replicates = 400

    def __init__(self, result: Result, haplotypes: pd.DataFrame) -> None:
        self._seed, self.level = result.run["seed"], result.run["settings"]["level"]
        self._ages = haplotypes["tmrca"].to_numpy(float)
        self._described: dict[tuple[bytes, bool, bool], Spread] = {}
        self.blocks = haplotypes["block"].to_numpy()
        self.dated = np.isfinite(self._ages) & (self._ages > 0)
        self.log_ages = np.log10(np.where(self.dated, self._ages, np.nan))  # each haplotype's, with no prior

    def describe(self, rows: np.ndarray, *, limits: bool = True, by_doubleton: bool = False) -> Spread:
        """The dated among some haplotypes. With `by_doubleton`, each is listed once for each doubleton."""
        rows = np.sort(rows[self.dated[rows]])
        if len(rows) == 0:
            return Spread()
        key = hashlib.sha256(rows.data).digest(), limits, by_doubleton
        if key not in self._described:  # One group may be a pair, a contig and the whole cohort.
            self._described[key] = self._describe(rows, limits, by_doubleton)
        return self._described[key]

    def _describe(self, rows: np.ndarray, limits: bool, by_doubleton: bool) -> Spread:
        blocks, count = occupied(self.blocks[rows])
        draws = bootstrap_draws(self._seed, count, self._replicates if limits and count >= _LEAST_BLOCKS else 0)
        found = self._estimate(rows, blocks, draws, by_doubleton)
        q05, median, q95 = found.quantiles.tolist()
        lower = upper = math.nan
        if len(draws):
            tail = bootstrap_tail(self.level, count)
            lower, upper = np.quantile(found.medians, [tail, 1 - tail]).tolist()
            lower, upper = min(lower, median), max(upper, median)
        distinct = 1 + int(np.count_nonzero(np.diff(rows)))
        return Spread(distinct, q05, median, q95, lower, upper, found.density.astype(np.float32))

    @cached_property
    def _ranked(self) -> tuple[np.ndarray, np.ndarray]:
        """Each haplotype's place among the different ages, and those. Groups sort faster by whole numbers."""
        ages, ranks = np.unique(self._ages, return_inverse=True)
        return ranks, ages

    def _estimate(self, rows: np.ndarray, blocks: np.ndarray, draws: np.ndarray, by_doubleton: bool) -> _Estimate:
        ranks, sorted_ages = self._ranked
        ranks, blocks = np.divmod(np.sort(ranks[rows] * draws.shape[1] + blocks), draws.shape[1])
        ages = sorted_ages[ranks]
        medians = resampled_medians(ages, blocks, draws)
        return _Estimate(_sorted_quantiles(ages, _QUANTILES), kernel_density(np.log10(ages)), medians)


class LikelihoodAges(Ages):
    """Groups described by whole likelihoods, where a shared prior has pulled the estimates together."""

    from_likelihoods = True
    _replicates = 200

    def __init__(self, result: Result, haplotypes: pd.DataFrame) -> None:
        super().__init__(result, haplotypes)
        columns = ["haplotype", "doubletons", "unshared_log_likelihood", "tmrca_ml"]
        own = stored_table(result, "haplotypes", columns).set_index("haplotype").loc[haplotypes["haplotype"]]
        self._doubletons, self._unshared, maxima = own.to_numpy(float).T
        self._grid = np.array(result.run["likelihood_ages"])
        self._likelihoods = stored_likelihoods(result, haplotypes["_row"].to_numpy())
        unbounded = np.flatnonzero(np.isnan(maxima))
        self.log_ages = np.log10(maxima)
        self.log_ages[unbounded] = np.log10(self._grid[self._likelihoods[unbounded].argmax(axis=1)])

    def _estimate(self, rows: np.ndarray, blocks: np.ndarray, draws: np.ndarray, by_doubleton: bool) -> _Estimate:
        step = -(-len(rows) // _MOST_FITTED)
        rows, blocks = rows[::step], blocks[::step]
        fitted = fit_distribution(
            self._likelihoods[rows],
            self._grid,
            unshared=self._unshared[rows],
            doubletons=None if by_doubleton else self._doubletons[rows],
            blocks=blocks,
            resamples=draws,
        )
        quantiles, logs = fitted.quantiles(_QUANTILES), np.log10(self._grid)
        density = _smoothed(np.interp(LOG_AGES, logs, fitted.masses[0], 0, 0), (logs[1] - logs[0]) / 3)
        return _Estimate(quantiles[0], density, quantiles[1:, 1])


def open_ages(result: Result, haplotypes: pd.DataFrame) -> Ages:
    return (LikelihoodAges if result.run["model"]["name"] == "refined" else Ages)(result, haplotypes)


def resampled_medians(ages: np.ndarray, blocks: np.ndarray, draws: np.ndarray) -> np.ndarray:
    """The median of sorted `ages` in each replicate, which takes block b `draws[replicate, b]` times.

    It is exact for up to 100 ages. More are pooled, and a median is placed within its pool by interpolation.
    """
    size, count = min(len(ages), _POOLS), draws.shape[1]
    pools = np.arange(len(ages)) * size // len(ages)
    counts = np.bincount(blocks * size + pools, minlength=count * size).reshape(count, size)
    weights, sizes = draws @ counts, counts.sum(axis=0)
    cumulative = np.cumsum(weights, axis=1)
    half = cumulative[:, -1:] / 2
    pool = np.argmax(cumulative > half, axis=1)[:, None]
    beyond = (np.take_along_axis(cumulative, pool, 1) - half) / np.take_along_axis(weights, pool, 1)
    return ages[np.floor(np.cumsum(sizes)[pool] - beyond * sizes[pool]).astype(np.int64)[:, 0]]


def _sorted_quantiles(values: np.ndarray, shares: list[float]) -> np.ndarray:
    places = np.multiply(shares, len(values) - 1)
    below, above = values[np.floor(places).astype(int)], values[np.ceil(places).astype(int)]
    return below * (1 - places % 1) + above * (places % 1)


def kernel_density(log_ages: np.ndarray) -> np.ndarray:
    """Of sorted log ages at LOG_AGES, with the Gaussian kernel of R's `density`, as in the paper."""
    quartiles = _sorted_quantiles(log_ages, [0.25, 0.75])
    scale = min(log_ages.std(), (quartiles[1] - quartiles[0]) / 1.34) or log_ages.std()
    counts = np.diff(np.searchsorted(log_ages, LOG_AGES[:-1] + _STEP / 2), prepend=0, append=len(log_ages))
    width = np.clip(0.9 * scale * len(log_ages) ** -0.2, *_KERNELS)
    return _smoothed(counts, width)


def _smoothed(masses: np.ndarray, width: float) -> np.ndarray:
    smooth = np.convolve(masses, np.exp(-0.5 * (np.arange(-100, 101) * _STEP / width) ** 2), "same")
    return smooth / (smooth.sum() * _STEP)
