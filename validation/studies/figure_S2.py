"""Figure S2: coverage at every nominal level, and the limits against true age."""

from collections.abc import Iterator

import numpy as np
from matplotlib.figure import Figure

from .. import drawing, metrics
from ..lab import Lab
from ..study import Plot, Study, Tables
from ..verdicts import Check, pooled
from ._common import COVERAGE, chromosome, genome
from ._levels import coverage_counts, coverage_panel, share_covered

TOLERANCES = {0.5: (0.4, 0.6), 0.8: (0.7, 0.9), 0.95: COVERAGE}


def measure(lab: Lab) -> Tables:
    cases = {"constant": chromosome(lab)}
    ages = lab.ages(cases)
    for name, rows in ages.groupby("estimator", sort=False):
        if not metrics.has_limits(rows):
            lab.log.skipped[name] = "it gives no limits"
    counts = coverage_counts(lab, cases, ages, lab.pick((0.5, 0.8), (0.2, 0.5, 0.8)))
    limits = metrics.haplotypes(lab.ages({"constant": genome(lab)})).dropna(subset="lower")
    return {
        "figure_S2": counts,
        "figure_S2_limits": limits[["replicate", "estimator", "truth", "lower", "upper"]],
    }


def check(tables: Tables) -> Iterator[Check]:
    for (name, level), rows in tables["figure_S2"].groupby(["estimator", "level"], sort=False):
        if level in TOLERANCES:
            coverage = pooled(rows, share_covered)
            yield Check(f"coverage of {level:.0%} limits, over variants", coverage, *TOLERANCES[level], name)


def draw(tables: Tables) -> Figure:
    estimators = drawing.by_estimator(tables["figure_S2_limits"])
    figure, (row,) = drawing.panels(1, 1 + len(estimators), height=3.0)
    coverage_panel(row[0], tables["figure_S2"])
    drawing.letter(row[0], 0)
    for axes, (name, limits, _) in zip(row[1:], estimators, strict=True):
        drawing.age_axes(axes, "95% limit (generations)")
        for end, colour in ("upper", drawing.PURPLE), ("lower", drawing.GREEN):
            drawing.dots(axes, limits["truth"], np.clip(limits[end], *drawing.AGE_RANGE), colour)
            axes.plot([], [], "o", color=colour, label=end)
        axes.legend(loc="lower right")
        drawing.letter(axes, 1, name)
    return figure


STUDY = Study(
    "Confidence limits",
    measure,
    check,
    [
        Plot(
            "figure_S2",
            draw,
            "A: the share of doubletons whose true TMRCA lies within their limits, against the nominal "
            "level. Limits that are too narrow fall below the diagonal. B: the two 95% limits of each "
            "haplotype of Figure 2. They hold the truth where they lie on either side of the diagonal.",
        )
    ],
)
