"""A measurement with its uncertainty from independent simulations, held against a tolerance."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd
import scipy.special
from numpy.typing import ArrayLike

CONFIDENCE = 0.95


@dataclass(frozen=True)
class Measured:
    """A value, and the half-width of its 95% confidence interval. An exact value has a margin of zero."""

    value: float
    margin: float = 0.0
    replicates: int = 1


def pooled(table: pd.DataFrame, statistic: Callable[[pd.DataFrame], float]) -> Measured:
    """A statistic of all rows, with a jackknife margin from leaving out each `replicate` in turn.

    Rows of one simulation share a genealogy, so only whole simulations are independent.
    """
    if table.empty:
        return Measured(math.nan, math.inf, 0)
    replicate = table["replicate"].to_numpy()
    labels = pd.unique(replicate)
    if len(labels) < 2:
        return Measured(float(statistic(table)), math.inf)
    without = np.array([statistic(table[replicate != label]) for label in labels], float)
    error = math.sqrt(len(labels) - 1) * float(np.std(without))
    quantile = float(scipy.special.stdtrit(len(labels) - 1, (1 + CONFIDENCE) / 2))
    return Measured(float(statistic(table)), math.inf if math.isnan(error) else quantile * error, len(labels))


def mean_of(values: ArrayLike) -> Measured:
    """The mean of one value from each simulation, with Student's margin."""
    table = pd.DataFrame({"value": np.asarray(values, float)})
    return pooled(table.assign(replicate=table.index), lambda rows: rows["value"].mean(skipna=False))


@dataclass(frozen=True)
class Check:
    """A claim that a measurement lies from `low` to `high`, about one estimator or about none."""

    name: str
    measured: Measured
    low: float = -math.inf
    high: float = math.inf
    estimator: str = ""

    @property
    def verdict(self) -> str:
        """Pass if the whole interval is inside the tolerance; fail if it is all outside, or has no value."""
        value, margin = self.measured.value, self.measured.margin
        if not math.isfinite(value) or value + margin < self.low or value - margin > self.high:
            return "fail"
        return "pass" if self.low <= value - margin and value + margin <= self.high else "inconclusive"

    @property
    def expected(self) -> str:
        if math.isinf(self.high):
            return f"at least {self.low:.4g}"
        return f"at most {self.high:.4g}" if math.isinf(self.low) else f"{self.low:.4g} to {self.high:.4g}"
