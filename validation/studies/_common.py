"""The simulations and the tolerances that several studies share."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any

import pandas as pd

from f2sim import Simulation

from .. import metrics
from ..lab import Cases, Lab
from ..study import Skip
from ..verdicts import Check, Measured, pooled

# What any useful estimator achieves in a constant, human-like population. One that is out by a factor of two
# must fail, even if it starts from the published model's median, which is a quarter too young.
PLAIN_BIAS = (2 / 3, 4 / 3)
CORRELATION = 0.6
COVERAGE = (0.9, 0.99)
# Where the history or the map may not be what an estimator was made for.
BIAS = (2 / 3, 3 / 2)
STRAINED_COVERAGE = (0.85, 0.995)

CHROMOSOME_20 = "4 x 15.5Mb of chr20"


def genome(lab: Lab) -> list[Simulation]:
    """The constant population of Figure 2: the whole genome at the paper's scale."""
    return lab.replicates("constant", lab.pick("6 x 20Mb", "12 x 30Mb", "autosomes"))


def chromosome(lab: Lab, **overrides: Any) -> list[Simulation]:
    """Less of the same population, for studies that analyse them many times over."""
    contigs = lab.pick("4 x 8Mb", "5 x 30Mb", ["19", "20", "21", "22"])
    return lab.replicates("constant", contigs, **overrides)


def bottleneck(lab: Lab) -> list[Simulation]:
    """Long contigs, since the haplotypes of a bottleneck 15 generations ago span several centimorgans."""
    return lab.replicates("bottleneck", lab.pick("4 x 15Mb", "4 x 40Mb", "3 x chr20"))


def two_populations(lab: Lab, scenario: str, **overrides: Any) -> list[Simulation]:
    """100 diploids from each. At the paper's scale, its chromosome 20 in four independent pieces."""
    return lab.replicates(scenario, lab.pick("4 x 4Mb", "6 x 12Mb", CHROMOSOME_20), **overrides)


def split_series(lab: Lab, split: int) -> list[Simulation]:
    """One split time of Figure S5D. At the paper's scale, its chromosome 10 in eight independent pieces."""
    return lab.replicates("split", lab.pick("4 x 4Mb", "6 x 12Mb", "8 x 16.5Mb of chr10"), split=split)


def ages_by_target(lab: Lab, cases: Cases) -> pd.DataFrame:
    """`Lab.ages` for each `target`, the TMRCA and the allele age, from those that estimate it."""
    tables = []
    for target, label in ("tmrca", "TMRCA"), ("allele_age", "allele age"):
        if able := [one for one in lab.estimators if target in one.estimates]:
            with suppress(Skip):  # None of them answered, and the log says why.
                tables.append(lab.ages(cases, able, target=target).assign(target=label))
    if not tables:
        raise Skip("no estimator gave answers that it could use")
    return pd.concat(tables, ignore_index=True)


def haplotypes_without_prior(ages: pd.DataFrame) -> pd.DataFrame:
    """The dated haplotypes, with the refined model's prior-free maximum as its `estimate`.

    One prior for all doubletons pulls groups together, so the usual estimate is kept apart, as `with_prior`.
    """
    refined = ages["estimator"] == "refined"
    free = ages["estimate"].mask(refined, ages.get("tmrca_ml"))
    return metrics.answered(metrics.haplotypes(ages.assign(estimate=free, with_prior=ages["estimate"].where(refined))))


def bias_checks(ages: pd.DataFrame, where: str = "", tolerance: tuple[float, float] = BIAS) -> Iterator[Check]:
    """Each estimator's estimates are centred on the truth."""
    for name, rows in ages.groupby("estimator", sort=False):
        bias = pooled(rows, metrics.bias)
        yield Check(f"{where}median of estimate / truth, over variants", bias, *tolerance, name)


def accuracy_checks(ages: pd.DataFrame, where: str = "") -> Iterator[Check]:
    """Each estimator's estimates are centred on the truth and follow it."""
    yield from bias_checks(ages, where, PLAIN_BIAS)
    for name, rows in ages.groupby("estimator", sort=False):
        correlation = pooled(rows, metrics.correlation)
        yield Check(f"{where}correlation of log ages, over variants", correlation, CORRELATION, estimator=name)


def coverage_checks(ages: pd.DataFrame, where: str = "", tolerance: tuple[float, float] = COVERAGE) -> Iterator[Check]:
    """The 95% limits, of each estimator that gives any, hold the truth about that often."""
    for name, rows in ages.groupby("estimator", sort=False):
        if metrics.has_limits(rows):
            coverage = pooled(rows, metrics.coverage)
            yield Check(f"{where}coverage of 95% limits, over variants", coverage, *tolerance, name)


def of_case(ages: pd.DataFrame, case: str) -> pd.DataFrame:
    return ages[ages["case"] == case]


def contrast(ages: pd.DataFrame, case: str, baseline: str, statistic: Callable[[pd.DataFrame], float]) -> Measured:
    """A statistic in one case over that in another. Replicates with one number are left out together."""
    both = ages[ages["case"].isin([case, baseline])]
    both = both.assign(case=both["case"] == case)
    return pooled(both, lambda rows: statistic(rows[rows["case"]]) / statistic(rows[~rows["case"]]))
