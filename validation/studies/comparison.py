"""All estimators on the same variants of the same simulations."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from .. import drawing, grading, metrics
from ..lab import Lab
from ..study import Plot, Study, Tables
from ..verdicts import Check, pooled
from ._common import chromosome, labelled_targets, of_case, scorecard_checks

AGE_CLASSES = [0, 10, 30, 100, 300, 1_000, 3_000, 10_000, np.inf]
_SITE = ["replicate", "position"]
_FEWEST = 30  # Variants in a class of age that is drawn.


def measure(lab: Lab) -> Tables:
    cases = {"clean": chromosome(lab), "0.2% errors": chromosome(lab, observe={"genotype_errors": 0.002})}
    ages = labelled_targets(lab.ages(cases, targets=list(grading.TARGET_WORDS)))
    ages = ages[["target", *metrics.AGES, "position", "seconds"]]
    marked = ages.assign(answered=ages["estimate"].notna())
    # An estimator that answers next to nothing would leave the others nothing to be compared on.
    marked["answered"] |= marked.groupby(["target", "case", "estimator"])["answered"].transform("mean") < 0.1
    ages["common"] = marked.groupby(["target", "case", *_SITE])["answered"].transform("all")
    summary = [row for _, rows in ages.groupby(["target", "case"], sort=False) for row in _compared(rows)]
    return {"comparison": ages.drop(columns="seconds"), "comparison_summary": pd.DataFrame(summary)}


def _compared(ages: pd.DataFrame) -> Iterator[dict[str, object]]:
    """Each estimator of one target and case, and its difference from the first."""
    baseline = ages[ages["estimator"] == ages["estimator"].iloc[0]].set_index(_SITE)["estimate"].rename("baseline")
    for name, rows in ages.groupby("estimator", sort=False):
        common = metrics.answered(rows[rows["common"]]).join(baseline, on=_SITE)
        difference = pooled(common, lambda t: metrics.error(t) - metrics.error(t.assign(estimate=t["baseline"])))
        timing = rows.groupby("replicate")["seconds"].agg(["first", "size"])
        yield {
            "target": rows["target"].iloc[0],
            "case": rows["case"].iloc[0],
            "estimator": name,
            "answered": metrics.share_answered(rows),
            "error_of_answered": metrics.error(rows),
            "common_variants": len(common),
            "error": metrics.error(common),
            "less_the_first": difference.value,
            "margin": difference.margin,
            "variant_median_of_ratio": metrics.bias(common),
            "coverage": metrics.coverage(common),
            # The least, since a process's first call also loads or compiles its code.
            "cpu_ms_per_variant": (1000 * timing["first"] / timing["size"]).min(),
        }


def check(tables: Tables) -> Iterator[Check]:
    ages = of_case(tables["comparison"], "clean")
    for target, words in grading.TARGET_WORDS.items():
        if len(rows := ages[ages["target"] == words]):
            yield from scorecard_checks(rows, "clean", target)


def draw(tables: Tables) -> Figure:
    table = metrics.answered(tables["comparison"][tables["comparison"]["common"]])
    colours = {name: colour for name, _, colour in drawing.by_estimator(tables["comparison"])}
    targets = list(tables["comparison"]["target"].unique())
    figure, grid = drawing.panels(len(targets), 3, height=2.3)
    statistics = {
        "Median of estimate / truth": metrics.bias,
        "RMSE of log10 age": metrics.error,
        "Coverage of 95% intervals": metrics.coverage,
    }
    for row, target in zip(grid, targets, strict=True):
        for (name, case), ages in table[table["target"] == target].groupby(["estimator", "case"], sort=False):
            classes = [rows for _, rows in ages.groupby(pd.cut(ages["truth"], AGE_CLASSES)) if len(rows) >= _FEWEST]
            style = {"linestyle": "-", "label": name} if case == "clean" else {"linestyle": "--"}
            for axes, statistic in zip(row, statistics.values(), strict=True):
                middles = [rows["truth"].median() for rows in classes]
                axes.plot(middles, [statistic(rows) for rows in classes], marker="o", color=colours[name], **style)
        for axes, label in zip(row, statistics, strict=True):
            axes.set(xscale="log", xlim=(3, 30_000), xlabel=f"True {target} (generations)", ylabel=label)
        drawing.ratio_axis(row[0])
        row[2].axhline(0.95, color="black", linewidth=0.6)
        drawing.key(row[0], [("with 0.2% errors", {"linestyle": "--"})])
    return figure


STUDY = Study(
    "Estimators side by side, on the same variants",
    measure,
    check,
    [
        Plot(
            "comparison",
            draw,
            "Bias, RMSE and coverage by class of true age, over the variants that every estimator answered, "
            "with exact genotypes (solid) and with 0.2% genotype errors (dashed). An estimator that needs "
            "phase is given the true phase. One that shrinks towards a prior is too old at the left and too "
            "young at the right, even if the prior is right.",
        )
    ],
    {
        "comparison_summary": "From “common variants” on, the figures are over the variants that every "
        "estimator answered. “Less the first” is the paired difference in error from the first estimator, "
        "with its 95% margin."
    },
)
