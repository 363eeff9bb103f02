"""A measurement with its uncertainty from independent simulations, held against a standard."""

import math
from collections.abc import Callable, Collection, Iterable
from dataclasses import KW_ONLY, dataclass

import numpy as np
import pandas as pd
import scipy.special
from numpy.typing import ArrayLike

from f2age.core.errors import InputError, listing

from .scales import SCALES
from .standards import CONFIDENCE, KNOWN_SLACK

VERDICTS = ("pass", "known", "inconclusive", "fail", "not run")


@dataclass(frozen=True)
class Measured:
    """A value, and the half-width of its 95% confidence interval. An exact value has a margin of zero."""

    value: float
    margin: float = 0.0
    replicates: int = 1


def jackknife(value: float, without: ArrayLike) -> Measured:
    """A statistic with Student's margin, from its values `without` each independent part of the data."""
    without = np.asarray(without, float)
    if len(without) < 2 or not np.isfinite(without).all():
        return Measured(float(value), math.inf, len(without))
    quantile = scipy.special.stdtrit(len(without) - 1, (1 + CONFIDENCE) / 2)
    return Measured(float(value), float(quantile * math.sqrt(len(without) - 1) * without.std()), len(without))


def pooled(table: pd.DataFrame, statistic: Callable[[pd.DataFrame], float]) -> Measured:
    """A statistic of all rows, with a jackknife margin from leaving out each `replicate` in turn.

    Rows of one simulation share a genealogy, so only whole simulations are independent.
    """
    if table.empty:
        return Measured(math.nan, math.inf, 0)
    replicate = table["replicate"].to_numpy()
    labels = pd.unique(replicate)
    without = [statistic(table[replicate != label]) for label in labels] if len(labels) > 1 else [math.nan]
    return jackknife(statistic(table), without)


def mean_of(values: ArrayLike) -> Measured:
    """The mean of one value from each simulation, with Student's margin."""
    table = pd.DataFrame({"value": np.asarray(values, float)})
    return pooled(table.assign(replicate=table.index), lambda rows: rows["value"].mean(skipna=False))


@dataclass(frozen=True)
class Check:
    """A claim that a measurement lies from `low` to `high`, about one estimator or about none.

    The worst of several ratios is `mirrored`: it may be r on one seed and 1 / r on the next, which is the same miss.
    """

    name: str
    measured: Measured
    low: float = -math.inf
    high: float = math.inf
    estimator: str = ""
    detail: str = ""
    mirrored: bool = False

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
        if not math.isfinite(value):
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


@dataclass(frozen=True)
class Known:
    """A miss that an estimator declares: the `study` and `check` of checks.tsv, its measured `size`, and why.

    `check` is written without the estimator's name. `size` is NaN for a check that has no value. A miss that
    shows only on the short contigs of some `scales` names those.
    """

    study: str
    check: str
    size: float
    reason: str
    _: KW_ONLY
    scales: Collection[str] = SCALES

    def __post_init__(self) -> None:
        texts = self.study, self.check, self.reason
        if not all(isinstance(text, str) and text.strip() for text in texts) or not isinstance(self.size, int | float):
            raise InputError(f"A known miss is Known(study, check, measured size, reason), not {self!r:.200}.")
        scales = (self.scales,) if isinstance(self.scales, str) else tuple(self.scales)
        if not set(scales) <= set(SCALES):
            raise InputError(f"A known miss holds at some of the scales {listing(SCALES)}, not {scales!r}.")
        object.__setattr__(self, "scales", scales)


def judge(check: Check, known: Known | None = None, *, deferred: bool = False) -> tuple[str, str]:
    """The verdict that is reported, and a remark on it.

    A `deferred` check needs a larger scale, so it cannot pass at this one. A miss beyond its margin still counts.
    """
    if deferred and check.verdict != "fail":
        return "not run", "needs a larger scale"
    if known is None:
        return check.verdict, ""
    if check.verdict == "pass":
        return "fail", "declared as a known miss, but it passes: remove the declaration"
    if check.low <= known.size <= check.high:
        return "fail", f"the declared size, {known.size:g}, is no miss: declare what was measured"
    if math.isnan(known.size):
        as_declared = math.isnan(check.measured.value)
    else:
        sizes = [known.size, 1 / known.size] if check.mirrored and known.size else [known.size]
        reach = [size + side * KNOWN_SLACK * abs(size) for size in sizes for side in (-1, 1)]
        widened = min(check.low, *reach), max(check.high, *reach)
        as_declared = Check("", check.measured, *widened).verdict != "fail"
    return ("known", known.reason) if as_declared else ("fail", f"worse than the declared {known.size:g}")


def worst(checks: Iterable[Check]) -> Check:
    return max(checks, key=lambda check: check.severity)
