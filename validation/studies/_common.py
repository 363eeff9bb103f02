"""The simulations and the tolerances that several studies share."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from f2sim import Simulation

from .. import metrics
from ..lab import Lab
from ..verdicts import Check, pooled

# What any useful estimator achieves in a human-like population. The paper's own median is 7% low, and an
# estimator that is out by a factor of two must fail.
BIAS = (1 / 1.5, 1.5)
CORRELATION = 0.6
COVERAGE = (0.9, 0.99)


def genome(lab: Lab) -> list[Simulation]:
    """The constant population of Figure 2: the whole genome at the paper's scale."""
    return lab.replicates("constant", lab.pick("6 x 20Mb", "12 x 30Mb", "autosomes"))


def chromosome(lab: Lab, **overrides: Any) -> list[Simulation]:
    """Less of the same population, for studies that analyse them many times over."""
    contigs = lab.pick("4 x 10Mb", "5 x 30Mb", ["19", "20", "21", "22"])
    return lab.replicates("constant", contigs, **overrides)


def accuracy_checks(ages: pd.DataFrame, where: str = "") -> Iterator[Check]:
    """Each estimator's estimates are centred on the truth and follow it."""
    for name, rows in ages.groupby("estimator", sort=False):
        yield Check(
            f"{where}median of estimate / truth, over variants", pooled(rows, metrics.bias), *BIAS, name
        )
        correlation = pooled(rows, metrics.correlation)
        yield Check(
            f"{where}correlation of log ages, over variants", correlation, CORRELATION, estimator=name
        )


def coverage_checks(ages: pd.DataFrame, where: str = "") -> Iterator[Check]:
    """The 95% limits, of each estimator that gives any, hold the truth about that often."""
    for name, rows in ages.groupby("estimator", sort=False):
        if metrics.has_limits(rows):
            coverage = pooled(rows, metrics.coverage)
            yield Check(f"{where}coverage of 95% limits, over variants", coverage, *COVERAGE, name)
