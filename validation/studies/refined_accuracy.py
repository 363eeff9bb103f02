"""The refined model against the published one: error, coverage, tolerance of wrong calls, and cost."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from .. import drawing, metrics
from ..lab import Lab
from ..study import Plot, Study, Tables
from ..verdicts import Check, Measured, pooled
from ._common import chromosome, of_case
from ._refined import human_like

CLEAN, NOISY = "clean", "1% errors"
CLASSES = {"under 10": 10, "10-30": 30, "30-100": 100, "100-300": 300, "300-1k": 1e3, "1k-3k": 3e3, "older": np.inf}
MOST_ERROR_RATIO = 0.85
COVERAGE = (0.91, 0.98)
CLASS_COVERAGE = 0.9
MOST_ADDED_ERROR = 0.02
_FEWEST = 200  # Variants in a class of age that is judged.


def measure(lab: Lab) -> Tables:
    refined, cases = lab.estimator("refined"), human_like(lab)
    ages = lab.ages(cases, [lab.estimator("published"), refined])
    others = {CLEAN: chromosome(lab)[:3], NOISY: chromosome(lab, observe={"genotype_errors": 0.01})[:3]}
    ages = pd.concat([ages, lab.ages(others, [refined])], ignore_index=True)
    alleles = lab.ages(cases, [refined], target="allele_age")[metrics.AGES]
    timing = ages[ages["estimator"] == "refined"].groupby(["case", "replicate"], sort=False)["seconds"]
    # The least, since a process's first call also loads or compiles its code.
    cost = (1000 * timing.first() / timing.size()).groupby("case", sort=False).min()
    return {
        "refined_accuracy": ages[metrics.AGES],
        "refined_allele_ages": alleles,
        "refined_summary": metrics.summary(ages, ["case", "estimator"]),
        "refined_allele_summary": metrics.summary(alleles, ["case"]).iloc[:, :5],
        "refined_cost": cost.rename("cpu_ms_per_variant").reset_index(),
    }


def _scenarios(ages: pd.DataFrame) -> pd.DataFrame:
    return ages[~ages["case"].isin([CLEAN, NOISY])]


def _refined(ages: pd.DataFrame) -> pd.DataFrame:
    return ages[ages["estimator"] == "refined"]


def _error_ratio(ages: pd.DataFrame) -> float:
    """Each model over the variants that it answers. The published one leaves out some, and this one none."""
    return metrics.error(_refined(ages)) / metrics.error(ages[ages["estimator"] == "published"])


def _class_coverage(ages: pd.DataFrame) -> dict[str, Measured]:
    """By class of estimated age, over all the scenarios' simulations."""
    ages = ages.assign(replicate=ages.groupby(["case", "replicate"]).ngroup())
    classes = ages.groupby(pd.cut(ages["estimate"], [0, *CLASSES.values()], labels=list(CLASSES)))
    return {name: pooled(rows, metrics.coverage) for name, rows in classes if len(rows) >= _FEWEST}


def check(tables: Tables) -> Iterator[Check]:
    table = tables["refined_accuracy"]
    for case, ages in _scenarios(table).groupby("case", sort=False):
        ratio, own = pooled(ages, _error_ratio), _refined(ages)
        yield Check(f"{case}: error / the published model's", ratio, 0, MOST_ERROR_RATIO, "refined")
        yield Check(f"{case}: coverage of 95% limits", pooled(own, metrics.coverage), *COVERAGE, "refined")
        alleles = pooled(of_case(tables["refined_allele_ages"], case), metrics.coverage)
        yield Check(f"{case}: coverage of the allele age's 95% limits", alleles, *COVERAGE, "refined")
    scenarios = _refined(_scenarios(table))
    # Among 20 diploids a doubleton is common enough to get wrong calls, and is then no doubleton in the input.
    dated = metrics.share_answered(scenarios[scenarios["case"] != "20 diploids"])
    yield Check("share of doubletons dated", Measured(dated), 1, estimator="refined")
    for name, coverage in _class_coverage(scenarios).items():
        yield Check(f"coverage where the estimate is {name}", coverage, CLASS_COVERAGE, estimator="refined")
    added = pooled(
        table[table["case"].isin([CLEAN, NOISY])],
        lambda rows: metrics.error(of_case(rows, NOISY)) - metrics.error(of_case(rows, CLEAN)),
    )
    yield Check("error added by 1% genotype errors", added, high=MOST_ADDED_ERROR, estimator="refined")


def draw(tables: Tables) -> Figure:
    figure, ((errors,), (coverages,), (classes,)) = drawing.panels(3, 1, width=7.2, height=2.1)
    table = _scenarios(tables["refined_accuracy"])
    cases, estimators = list(table["case"].unique()), drawing.by_estimator(table)
    for axes, statistic in (errors, metrics.error), (coverages, metrics.coverage):
        series = [(n, [pooled(of_case(a, case), statistic) for case in cases], c) for n, a, c in estimators]
        drawing.interval_plot(axes, cases, series)
    by_class = _class_coverage(_refined(table))
    colour = {name: colour for name, _, colour in estimators}["refined"]
    drawing.interval_plot(classes, list(by_class), [("refined", list(by_class.values()), colour)])
    errors.set(ylabel="Error (log10)", ylim=(0, None))
    errors.legend(loc="lower right", ncols=2)
    classes.set_xlabel("Estimated age (generations)")
    for axes in coverages, classes:
        axes.axhline(0.95, color="black", linewidth=0.6)
        axes.set_ylabel("Coverage of 95% limits")
    for index, axes in enumerate((errors, coverages, classes)):
        drawing.letter(axes, index)
    return figure


STUDY = Study(
    "The refined model's error and coverage",
    measure,
    check,
    [
        Plot(
            "refined_accuracy",
            draw,
            "Over doubletons, with 0.2% genotype errors and with 95% confidence intervals. A: the root mean "
            "square of log10(estimate / true TMRCA). B: how often the limits hold the truth. C: the same for the "
            "refined model by class of estimated age, over all these scenarios.",
        )
    ],
    {
        "refined_summary": "The TMRCA. Medians are in generations.",
        "refined_allele_summary": "The refined model's allele age.",
        "refined_cost": "The refined model's CPU time, from arrays in memory to tables, with its fitting.",
    },
)
