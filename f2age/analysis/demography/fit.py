"""One group's fit: histories from the posterior, the interval of its split, and the times that the data inform."""

from collections.abc import Mapping
from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

from f2age.analysis.demography.grid import AGES, WHOLE_GENERATIONS
from f2age.analysis.demography.likelihood import MOST_MIGRATION, SPLITS, Likelihood, Scalar
from f2age.analysis.demography.optimiser import Solution, refit
from f2age.analysis.demography.posterior import sample_histories
from f2age.analysis.demography.prior import RELATIVES_TIME, HistoryPrior
from f2age.analysis.demography.terms import Choice

_LEAST_MIGRATION = 1e-7
_HALF_CELL = np.sqrt(AGES[-2] / AGES[-3])


@dataclass(frozen=True)
class GroupFit:
    choice: Choice
    prior: HistoryPrior
    best: Solution  # with flexible sizes
    histories: np.ndarray  # [value, draw]
    level: float

    @property
    def populations(self) -> tuple[str, ...]:
        return self.choice.likelihood.counts.populations

    def estimate(self, scalar: Scalar) -> float:
        return float(self.with_limits(self.histories[scalar])[0]) if self.choice.has(scalar) else 0.0

    def with_limits(self, logarithms: np.ndarray) -> np.ndarray:
        """The geometric mean over the last axis, which errs least in the logarithm, and its credible interval."""
        lower, upper = np.quantile(logarithms, [(1 - self.level) / 2, (1 + self.level) / 2], -1, method="weibull")
        mean = logarithms.mean(-1)
        return np.exp([mean, np.minimum(lower, mean), np.maximum(upper, mean)])

    def log_sizes(self, population: str, times: np.ndarray) -> np.ndarray:
        """[time, draw]: the population's size, and before the split its ancestor's."""
        generations = np.log(AGES + WHOLE_GENERATIONS)  # The drift from t - 1 to t is that of generation t.
        between = np.array([np.interp(np.log(times), generations, cell) for cell in np.eye(len(AGES))]).T
        sizes = between @ self.histories[: Scalar.SPLIT].reshape(self.prior.num_demes, len(AGES), -1)
        if len(sizes) == 1:
            return sizes[0]
        apart = np.log(times)[:, None] < self.histories[Scalar.SPLIT]
        return np.where(apart, sizes[1 + self.populations.index(population)], sizes[0])

    def sizes(self, population: str, times: np.ndarray) -> np.ndarray:
        """Ne and its credible interval, widened to hold those half a time bin either way, since a bin has one size."""
        earlier, own, later = (
            self.with_limits(self.log_sizes(population, times * by)) for by in _HALF_CELL ** np.arange(-1, 2)
        )
        return np.array([own[0], np.min([earlier[1], own[1], later[1]], 0), np.max([earlier[2], own[2], later[2]], 0)])

    def latest_informed(self, population: str, times: np.ndarray) -> np.ndarray:
        """The last few generations need long segments, and close relatives stand in for the latest of them."""
        if not self.prior.related:
            return np.zeros(len(times), bool)
        masked = self.prior.related[self.populations.index(population)] & (times < RELATIVES_TIME)
        return np.asarray(self.informed(population, times) & ~masked)

    def informed(self, population: str, times: np.ndarray) -> np.ndarray:
        """Whether the data measure the size from half of each time to its double, to a twofold standard error."""
        slopes = self.best.slopes[:, : Scalar.SPLIT].reshape(-1, self.prior.num_demes, len(AGES))
        own = slopes[:, np.unique([0, len(self.populations) - 1 + self.populations.index(population)])].sum(1)
        changes = np.log(2) * own @ (np.abs(np.log(AGES[:, None] / times)) < np.log(2))
        effects = self.best.slopes @ self.prior.flexible
        noise = np.eye(len(effects)) + effects @ effects.T
        return (changes * np.linalg.solve(noise, changes)).sum(0) > 1

    def split_limits(self) -> tuple[float, float]:
        """The wider of the draws' interval and the profile likelihood's, which alone can follow a long flat ridge."""
        _, lower, upper = self.with_limits(self.histories[Scalar.SPLIT])
        start = float(np.clip(np.exp(self.best.history[Scalar.SPLIT]), *SPLITS))
        ends = [self._profile(Scalar.SPLIT, start, bound, 0.08) for bound in SPLITS]
        return min(lower, ends[0]), max(upper, ends[1])

    def migration_limits(self) -> tuple[float, float]:
        if not self.choice.has(Scalar.MIGRATION):
            return 0.0, self._profile(Scalar.MIGRATION, _LEAST_MIGRATION, MOST_MIGRATION, 1.2, growth=1)
        _, lower, upper = self.with_limits(self.histories[Scalar.MIGRATION])
        return lower, upper

    def _profile(self, scalar: Scalar, start: float, bound: float, step: float, growth: float = 1.5) -> float:
        """Going from `start` towards `bound`, where the best fit first becomes worse than the interval allows."""
        allowed = NormalDist().inv_cdf((1 + self.level) / 2)
        at, end = np.log(start), np.log(bound)
        fit = _held(self.choice.likelihood, self.prior, self.best, scalar, at)
        least, worse = fit.cost, 0.0
        while at != end:
            following = float(np.clip(end, at - step, at + step))
            fit = _held(self.choice.likelihood, self.prior, fit, scalar, following)
            least = min(least, fit.cost)
            if (now := np.sqrt(fit.cost - least)) > allowed:
                return float(np.exp(np.interp(allowed, [worse, now], [at, following])))
            at, worse, step = following, now, min(step * growth, max(step, 0.6))
        return bound


def _held(likelihood: Likelihood, prior: HistoryPrior, start: Solution, scalar: Scalar, logarithm: float) -> Solution:
    return refit(likelihood, prior.but({scalar: (logarithm, 0.0)}), start)


def fit_group(
    choice: Choice,
    rates: Mapping[Scalar, tuple[float, float]],
    draws: int,
    level: float,
    rng: np.random.Generator,
) -> GroupFit:
    prior = choice.prior.but(rates)
    best = refit(choice.likelihood, prior, choice.best)
    return GroupFit(choice, prior, best, sample_histories(choice.likelihood, prior, best.history, draws, rng), level)
