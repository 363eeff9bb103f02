"""Estimators against the published likelihood, which they should improve on: RMSE, coverage, wrong calls and cost."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from .. import drawing, grading, metrics, standards
from ..estimators.built_in import PUBLISHED
from ..lab import Lab
from ..study import Plot, Skip, Study, Tables
from ..verdicts import Check, Measured, pooled
from ._common import chromosome, of_case
from ._refined import human_like

CLEAN, NOISY = "clean", "1% errors"
CLASSES = {"under 10": 10, "10-30": 30, "30-100": 100, "100-300": 300, "300-1k": 1e3, "1k-3k": 3e3, "older": np.inf}
_FEWEST = 200  # Variants in a class of age that is judged.


def measure(lab: Lab) -> Tables:
    judged, cases = [one for one in lab.estimators if "paper_terms" not in one.provides], human_like(lab)
    if not judged:
        raise Skip("it judges estimators other than the published likelihood")
    both = lab.ages(cases, [PUBLISHED, *judged], targets=list(grading.TARGET_WORDS))
    alleles = both.loc[both["target"] == "allele_age", metrics.AGES]
    others = {CLEAN: chromosome(lab)[:3], NOISY: chromosome(lab, observe={"genotype_errors": 0.01})[:3]}
    ages = pd.concat([both[both["target"] == "tmrca"], lab.ages(others, judged)], ignore_index=True)
    ages["judged"] = ages["estimator"].isin([one.name for one in judged])
    timing = ages[ages["judged"]].groupby(["case", "estimator", "replicate"], sort=False)["seconds"]
    # The least, since a process's first call also loads or compiles its code.
    cost = (1000 * timing.first() / timing.size()).groupby(["case", "estimator"], sort=False).min()
    tables = {
        "refined_accuracy": ages[[*metrics.AGES, "judged"]],
        "refined_allele_ages": alleles,
        "refined_summary": metrics.summary(ages, ["case", "estimator"]),
        "refined_allele_summary": metrics.summary(alleles, ["case", "estimator"]).iloc[:, :6],
        "refined_cost": cost.rename("cpu_ms_per_variant").reset_index(),
    }
    return {name: table for name, table in tables.items() if len(table)}


def _scenarios(ages: pd.DataFrame) -> pd.DataFrame:
    return ages[~ages["case"].isin([CLEAN, NOISY])]


def _error_ratio(ages: pd.DataFrame) -> float:
    """Each over the variants that it answers."""
    return metrics.error(ages[ages["judged"]]) / metrics.error(ages[~ages["judged"]])


def _class_coverage(ages: pd.DataFrame) -> dict[str, Measured]:
    """By class of estimated age, over all the scenarios' simulations."""
    ages = ages.assign(replicate=ages.groupby(["case", "replicate"]).ngroup())
    classes = ages.groupby(pd.cut(ages["estimate"], [0, *CLASSES.values()], labels=list(CLASSES)))
    return {name: pooled(rows, metrics.coverage) for name, rows in classes if len(rows) >= _FEWEST}


def check(tables: Tables) -> Iterator[Check]:
    table = tables["refined_accuracy"]
    for name, own in table[table["judged"]].groupby("estimator", sort=False):
        scenarios = _scenarios(own)
        for case, ages in scenarios.groupby("case", sort=False):
            ratio = pooled(pd.concat([ages, of_case(table[~table["judged"]], case)]), _error_ratio)
            yield Check(f"{case}: RMSE / the published likelihood's", ratio, *standards.RMSE_OVER_PUBLISHED, name)
            coverage = pooled(ages, metrics.coverage)
            yield Check(f"{case}: coverage of 95% intervals", coverage, *standards.COVERAGE_WITH_ERRORS, name)
        yield Check("share of doubletons dated", Measured(metrics.share_answered(scenarios)), *standards.ANSWERED, name)
        for ages, coverage in _class_coverage(scenarios).items():
            yield Check(f"coverage where the estimate is {ages}", coverage, *standards.COVERAGE_BY_ESTIMATED_AGE, name)
        added = pooled(
            own[own["case"].isin([CLEAN, NOISY])],
            lambda rows: metrics.error(of_case(rows, NOISY)) - metrics.error(of_case(rows, CLEAN)),
        )
        yield Check("RMSE added by 1% genotype errors", added, *standards.RMSE_ADDED_BY_ERRORS, name)
    for (name, case), ages in tables.get("refined_allele_ages", table[:0]).groupby(["estimator", "case"], sort=False):
        coverage = pooled(ages, metrics.coverage)
        yield Check(f"{case}: coverage of allele ages' 95% intervals", coverage, *standards.COVERAGE_WITH_ERRORS, name)


def draw(tables: Tables) -> Figure:
    figure, ((errors,), (coverages,), (classes,)) = drawing.panels(3, 1, width=7.2, height=2.1)
    table = _scenarios(tables["refined_accuracy"])
    cases, estimators = list(table["case"].unique()), drawing.by_estimator(table)
    for axes, statistic in (errors, metrics.error), (coverages, metrics.coverage):
        series = [(n, [pooled(of_case(a, case), statistic) for case in cases], c) for n, a, c in estimators]
        drawing.interval_plot(axes, cases, series)
    by_class, none = [(n, _class_coverage(a), c) for n, a, c in estimators], Measured(np.nan)
    series = [(n, [found.get(name, none) for name in CLASSES], c) for n, found, c in by_class]
    drawing.interval_plot(classes, list(CLASSES), series)
    errors.set(ylabel="RMSE of log10 age", ylim=(0, None))
    errors.legend(loc="lower right", ncols=2)
    classes.set_xlabel("Estimated age (generations)")
    for axes in coverages, classes:
        axes.axhline(0.95, color="black", linewidth=0.6)
        axes.set_ylabel("Coverage of 95% intervals")
    return figure


STUDY = Study(
    "RMSE and coverage beside the published likelihood's",
    measure,
    check,
    [
        Plot(
            "refined_accuracy",
            draw,
            "Over doubletons, with 0.2% genotype errors and with 95% confidence intervals. A: the root mean "
            "square of log10(estimate / true TMRCA). B: how often the intervals hold the truth. C: the same "
            "by class of estimated age, over all these scenarios.",
        )
    ],
    {
        "refined_summary": "The TMRCA. Medians are in generations.",
        "refined_allele_summary": "The allele age.",
        "refined_cost": "CPU time, from arrays in memory to tables.",
    },
    quick=False,
)
