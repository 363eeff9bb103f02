"""A measurement with its uncertainty from independent simulations, held against a standard."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import scipy.special
from numpy.typing import ArrayLike

from ..estimators.known import Known
from .standards import CONFIDENCE, KNOWN_SLACK

VERDICTS = ("pass", "known", "inconclusive", "fail")


@dataclass(frozen=True)
class Measured:
    """A value, and the half-width of its 95% confidence interval. An exact value has a half-width of zero."""

    value: float
    margin: float = 0.0
    replicates: int = 1


def jackknife(value: float, without: ArrayLike) -> Measured:
    """A statistic with Student's interval, from its values `without` each independent part of the data."""
    without = np.asarray(without, float)
    spread = without.std() if len(without) and np.isfinite(without).all() else math.nan
    return Measured(float(value), float(jackknife_margin(spread, len(without))), len(without))


def jackknife_margin(spread: ArrayLike, parts: ArrayLike, kinds: ArrayLike = 1) -> np.ndarray:
    """From the standard deviation of the values without each part, about the mean of those of its kind.

    It is infinite where it cannot be known.
    """
    parts = np.asarray(parts)
    freedom = np.where(parts > np.asarray(kinds), parts - np.asarray(kinds), np.nan)
    margin = scipy.special.stdtrit(freedom, (1 + CONFIDENCE) / 2) * np.asarray(spread) * (parts - 1) / np.sqrt(freedom)
    return np.where(np.isnan(margin), math.inf, margin)


def pooled(table: pd.DataFrame, statistic: Callable[[pd.DataFrame], float]) -> Measured:
    """A statistic of all rows, with a jackknife interval from leaving out each `replicate` in turn.

    Rows of one simulation share a genealogy, so only whole simulations are independent.
    """
    if table.empty:
        return Measured(math.nan, math.inf, 0)
    replicate = table["replicate"].to_numpy()
    labels = pd.unique(replicate)
    without = [statistic(table[replicate != label]) for label in labels] if len(labels) > 1 else [math.nan]
    return jackknife(statistic(table), without)


def mean_of(values: ArrayLike) -> Measured:
    """The mean of one value from each simulation, with Student's interval."""
    table = pd.DataFrame({"value": np.asarray(values, float)})
    return pooled(table.assign(replicate=table.index), lambda rows: rows["value"].mean(skipna=False))


@dataclass(frozen=True)
class Check:
    """A claim that a measurement lies from `low` to `high`, about one estimator or about none.

    The worst of several ratios is `mirrored`: it may be r on one seed and 1 / r on the next, which is the same miss.
    A `tentative` check has an interval that is known beforehand to be too wide, so it is made only if it fails all the
    same. `measure` is "bias" or "coverage" for the checks that `assert_study` insists on. A check that is the `worst`
    of several has them all as its `members`.
    """

    name: str
    measured: Measured
    low: float = -math.inf
    high: float = math.inf
    estimator: str = ""
    detail: str = ""
    mirrored: bool = False
    tentative: bool = False
    measure: str = ""
    members: tuple["Check", ...] = ()

    @property
    def verdict(self) -> str:
        """Pass if the whole interval is inside the tolerance; fail if it is all outside, or has no value."""
        value, margin = self.measured.value, self.measured.margin
        if not math.isfinite(value) or value + margin < self.low or value - margin > self.high:
            return "fail"
        return "pass" if self.low <= value - margin and value + margin <= self.high else "inconclusive"

    @property
    def severity(self) -> tuple[int, float]:
        """Larger for a worse verdict, and then for a value further outside the tolerance or nearer its edge."""
        value = self.measured.value
        if not math.isfinite(value) or (self.mirrored and value <= 0):
            beyond = math.inf
        elif self.mirrored:
            beyond = math.log(max(self.low / value, value / self.high))
        else:
            beyond = max(self.low - value, value - self.high)
        return ("pass", "inconclusive", "fail").index(self.verdict), beyond

    @property
    def expected(self) -> str:
        if math.isinf(self.high):
            return f"at least {self.low:.4g}"
        return f"at most {self.high:.4g}" if math.isinf(self.low) else f"{self.low:.4g} to {self.high:.4g}"


def worst(checks: Iterable[Check]) -> Check:
    members = tuple(member for check in checks for member in check.members or [check])
    return replace(max(members, key=lambda check: check.severity), members=members)


def judge(check: Check, known: Known | None = None) -> tuple[str, str]:
    """The verdict that is reported, and a remark on it. A declared miss must be a miss, and of the declared size."""
    if known is None:
        return check.verdict, ""
    if check.verdict == "pass":
        return "fail", "declared as a known miss, but it passes: remove the declaration"
    misses = [one for one in check.members or [check] if one.verdict != "pass"]
    if all(one.low <= known.size <= one.high for one in misses):
        return "fail", f"the declared size, {known.size:g}, is no miss: declare what was measured"
    if math.isnan(known.size):
        as_declared = math.isnan(check.measured.value)
        return ("known", known.reason) if as_declared else ("fail", "it has a value: declare what was measured")
    sizes = [known.size, 1 / known.size] if check.mirrored and known.size else [known.size]
    bands = [(size - KNOWN_SLACK * abs(size), size + KNOWN_SLACK * abs(size)) for size in sizes]
    lowest, highest = min(low for low, _ in bands), max(high for _, high in bands)
    if not all(_reaches(one, min(one.low, lowest), max(one.high, highest)) for one in misses if one.verdict == "fail"):
        return "fail", f"worse than the declared {known.size:g}"
    if not any(_reaches(one, *band) for one in misses for band in bands):
        return "fail", f"not as large a miss as the declared {known.size:g}: declare what was measured"
    return "known", known.reason


def _reaches(check: Check, low: float, high: float) -> bool:
    """Whether a check's interval meets a range. One without an interval is taken at its value."""
    value, margin = check.measured.value, check.measured.margin
    margin = margin if math.isfinite(margin) else 0
    return value + margin >= low and value - margin <= high
