"""The ages in a group of haplotypes: quantiles, geometric mean and density, with confidence intervals."""

import hashlib
import math
from dataclasses import dataclass
from statistics import NormalDist
from typing import Any

import numpy as np
import pandas as pd

from f2age.analysis.summaries.blocks import Clusters, contig_variance, student_quantile
from f2age.analysis.summaries.density import (
    LOG_AGES,
    density_quantiles,
    kernel_density,
    mixture_density,
    with_median,
)
from f2age.results.result import Result, has_posteriors, run_record

FEW = 30  # A group with fewer haplotypes is marked, and its curve is plain.
MODEL_ERRORS = (0.05, 0.035)  # in log10: the refined model's RMS bias in simulated groups' medians and geometric means
_TAILS = [0.05, 0.95]
_PRIOR_STEP = 0.1  # in log10: priors whose means are this alike are taken to shrink alike
_MOST_GAIN = 3  # Where the data say almost nothing, undoing all the shrinkage would only magnify noise.
_STEADYING = 20  # haplotypes, added to the variance of each set of like priors


@dataclass(frozen=True, eq=False)
class Spread:
    """Ages are in generations. What an empty or a tiny group lacks is NaN."""

    haplotypes: int = 0
    q05: float = math.nan
    median: float = math.nan
    q95: float = math.nan
    geometric_mean: float = math.nan
    unshared: float = math.nan  # the expected share that is not IBD
    density: np.ndarray | None = None  # of log10 age, at LOG_AGES
    # In log10: sampling errors with their degrees of freedom, and the intervals' half widths, which allow for more.
    median_error: float = math.nan
    mean_error: float = math.nan
    freedom: float = math.nan
    median_margin: float = math.nan
    mean_margin: float = math.nan

    def cells(self) -> dict[str, Any]:
        return {
            "median": self.median,
            "median_lower": self.median / 10**self.median_margin,
            "median_upper": self.median * 10**self.median_margin,
            "q05": self.q05,
            "q95": self.q95,
            "few": self.haplotypes < FEW,
            "geometric_mean": self.geometric_mean,
            "geometric_mean_lower": self.geometric_mean / 10**self.mean_margin,
            "geometric_mean_upper": self.geometric_mean * 10**self.mean_margin,
            "unshared_share": self.unshared,
        }


class Ages:
    """Groups described by their haplotypes' point estimates, as in the paper.

    `reference` is the haplotypes, or an even sample of them, before any were chosen by ancestry or kind of mutation.
    """

    undoes_shrinkage = False
    model_errors = (0.0, 0.0)

    def __init__(self, result: Result, haplotypes: pd.DataFrame, reference: pd.DataFrame) -> None:
        self.level = run_record(result).level
        self.clusters = Clusters(*(haplotypes[name].to_numpy() for name in ("block", "_first", "_second")))
        self._contigs = haplotypes["contig"].cat.codes.to_numpy()
        self._ages = haplotypes["tmrca"].to_numpy(float)
        self._logs = _log_ages(haplotypes)
        self.dated = np.isfinite(self._logs)
        self._unshared = np.asarray(haplotypes.get("unshared_probability", np.full(len(haplotypes), np.nan)), float)
        self._moves = self._shrinkage(haplotypes, reference)
        whole = _log_ages(reference) + self._shrinkage(reference, reference)[0]
        self._contig_variance = contig_variance(whole, reference["contig"], reference["block"])
        self._described: dict[tuple[bytes, bool], Spread] = {}

    def log_ages(self, *, by_doubleton: bool = False) -> np.ndarray:
        """Values whose mean over any group estimates its mean log10 age, with no shrinkage towards a prior."""
        return self._logs + self._moves[int(by_doubleton)]

    def describe(self, rows: np.ndarray, *, by_doubleton: bool = False) -> Spread:
        """The dated among some haplotypes. With `by_doubleton`, each is listed once for each doubleton."""
        rows = np.sort(rows[self.dated[rows]])
        if len(rows) == 0:
            return Spread()
        key = hashlib.sha256(rows.data).digest(), by_doubleton
        if key not in self._described:  # One group may be a pair, a contig and the whole cohort.
            self._described[key] = self._describe(rows, self._moves[int(by_doubleton), rows])
        return self._described[key]

    def describe_each(self, labels: np.ndarray) -> pd.DataFrame:
        """The fields of `Spread` that need no density, for many groups at once. The index is their labels."""
        values = {"age": self._ages, "log": self._logs, "move": self._moves[0], "unshared": self._unshared}
        groups = pd.DataFrame(values)[self.dated].groupby(labels[self.dated])
        means = groups.mean()
        table = pd.DataFrame({"haplotypes": groups.size(), "median": groups["age"].median() * 10 ** means["move"]})
        table = table.assign(geometric_mean=10 ** (means["log"] + means["move"]), unshared=means["unshared"])
        table["q05"], table["q95"] = self._each_tails(labels[self.dated], table["median"])
        return table

    def _describe(self, rows: np.ndarray, moves: np.ndarray) -> Spread:
        """The median's error is that of the share of ages below it, over their density there."""
        logs, move, count = self._logs[rows], moves.mean(), 1 + int(np.count_nonzero(np.diff(rows)))
        middle = float(np.median(self._ages[rows]))
        points, offsets = kernel_density(logs), logs - math.log10(middle)
        sides = np.sign(offsets) / (2 * np.interp(math.log10(middle), LOG_AGES, points).clip(0.1))
        errors, freedom = self.clusters.errors(rows, [sides + moves, logs + moves])
        between = self._contig_variance * (np.bincount(self._contigs[rows]) ** 2).sum() / len(rows) ** 2
        beyond = NormalDist().inv_cdf((1 + self.level) / 2) * np.sqrt(between + np.square(self.model_errors))
        margins = np.hypot(student_quantile(self.level, freedom) * errors, beyond)
        median = middle * 10**move
        (q05, q95), density = self._shape(rows, count, median, np.nan_to_num(margins[0]), points)
        if self.undoes_shrinkage:  # The density holds the interval, unless that runs off the ends of LOG_AGES.
            margins[0] = np.minimum(margins[0], math.log10(min(median / q05, q95 / median)) - 1e-9)
        mean, unshared = 10 ** (logs.mean() + move), self._unshared[rows].mean()
        uncertainty = errors[0], errors[1], freedom, margins[0], margins[1]
        return Spread(count, q05, median, q95, mean, unshared, density.astype(np.float32), *uncertainty)

    def _shrinkage(self, haplotypes: pd.DataFrame, reference: pd.DataFrame) -> np.ndarray:
        """What to add to each log10 age to undo the shrinkage: in groups of haplotypes, and of doubletons."""
        return np.zeros((2, len(haplotypes)))

    def _shape(
        self, rows: np.ndarray, count: int, median: float, margin: float, points: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The 5% and 95% quantiles, and the density. `points` is the kernel density of the estimates."""
        return np.quantile(self._ages[rows], _TAILS), points

    def _each_tails(self, labels: np.ndarray, medians: pd.Series) -> list[pd.Series]:
        return [pd.Series(self._ages[self.dated]).groupby(labels).quantile(share) for share in _TAILS]


class PosteriorAges(Ages):
    """Groups described by their haplotypes' posteriors, which a prior has shrunk towards its own mean.

    Among haplotypes with one prior, let the posterior means m of log age have the mean M and the variance V, and let
    the posterior variances average v. The true variance is V + v, and m keeps V / (V + v) of a group's difference
    from M. So a group is moved by its mean of (m - M) v / V, which is 0 for the whole cohort.
    """

    undoes_shrinkage = True
    model_errors = MODEL_ERRORS

    def __init__(self, result: Result, haplotypes: pd.DataFrame, reference: pd.DataFrame) -> None:
        super().__init__(result, haplotypes, reference)
        self._variances = self._posterior_variances(haplotypes)

    def _posterior_variances(self, haplotypes: pd.DataFrame) -> np.ndarray:
        widths = np.log10(haplotypes["tmrca_upper"] / haplotypes["tmrca_lower"]).to_numpy(float)
        return (widths / (2 * NormalDist().inv_cdf((1 + self.level) / 2))) ** 2

    def _shrinkage(self, haplotypes: pd.DataFrame, reference: pd.DataFrame) -> np.ndarray:
        reference = reference[reference["tmrca"].notna()]
        if reference.empty:
            return super()._shrinkage(haplotypes, reference)
        known, strata = np.unique(_prior_strata(reference), return_inverse=True)
        own = np.searchsorted((known[1:] + known[:-1]) / 2, _prior_strata(haplotypes))
        logs, variances, moves = _log_ages(reference), self._posterior_variances(reference), []
        for weights in (np.ones(len(logs)), reference["doubletons"].to_numpy(float)):
            totals, counts = np.bincount(strata, weights), np.bincount(strata)
            mean, within = (np.bincount(strata, weights * values) / totals for values in (logs, variances))
            between = np.bincount(strata, weights * (logs - mean[strata]) ** 2) / totals
            between = (counts * between + _STEADYING * within) / (counts + _STEADYING)
            gains = np.minimum(within / np.maximum(between, 1e-12), _MOST_GAIN)
            moves.append((_log_ages(haplotypes) - mean[own]) * gains[own])
        return np.array(moves)

    def _shape(
        self, rows: np.ndarray, count: int, median: float, margin: float, points: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The mean of the posteriors, or for few a log-normal, widened by the uncertainty of the group's median."""
        logs, variances = self._logs[rows], self._variances[rows] + (margin / NormalDist().inv_cdf(0.95)) ** 2
        if count < FEW:
            density = mixture_density(math.log10(median), math.sqrt(logs.var() + variances.mean()))
        else:
            density = mixture_density(logs, np.sqrt(variances))
        density = with_median(density, math.log10(median))
        return 10 ** density_quantiles(density, _TAILS), density

    def _each_tails(self, labels: np.ndarray, medians: pd.Series) -> list[pd.Series]:
        logs, variances = (pd.Series(values[self.dated]).groupby(labels) for values in (self._logs, self._variances))
        deviations = np.sqrt(logs.var(ddof=0) + variances.mean())
        return [medians * 10 ** (NormalDist().inv_cdf(share) * deviations) for share in _TAILS]


def open_ages(result: Result, haplotypes: pd.DataFrame, reference: pd.DataFrame) -> Ages:
    return (PosteriorAges if has_posteriors(result) else Ages)(result, haplotypes, reference)


def _log_ages(haplotypes: pd.DataFrame) -> np.ndarray:
    ages = haplotypes["tmrca"].to_numpy(float)
    return np.log10(np.where(np.isfinite(ages) & (ages > 0), ages, np.nan))


def _prior_strata(haplotypes: pd.DataFrame) -> np.ndarray:
    """Results of format 1 have one prior for all."""
    return np.rint(np.nan_to_num(haplotypes.get("_prior_log_age", np.zeros(len(haplotypes)))) / _PRIOR_STEP)
