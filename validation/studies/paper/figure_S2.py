"""Figure S2: coverage at every nominal level, and the intervals against true age."""

from collections.abc import Iterator

import numpy as np
from matplotlib.figure import Figure

from ...report import drawing
from ...scoring import scores, standards
from ...scoring.lab import Lab
from ...scoring.study import Plot, Study, Tables
from ...scoring.verdicts import Check, pooled
from .common import chromosome, genome
from .levels import coverage_counts, coverage_panel, share_covered


def measure(lab: Lab) -> Tables:
    counts = coverage_counts(lab, {"constant": chromosome(lab)}, (0.5, 0.8))
    for name in set(lab.log.answered) - set(counts["estimator"]):
        lab.log.skipped[name] = "it gives no intervals"
    limits = scores.haplotypes(lab.ages({"constant": genome(lab)})).dropna(subset="lower")
    return {"figure_S2": counts, "figure_S2_limits": limits[["replicate", "estimator", "truth", "lower", "upper"]]}


def check(tables: Tables) -> Iterator[Check]:
    for (name, level), rows in tables["figure_S2"].groupby(["estimator", "level"], sort=False):
        if standard := standards.COVERAGE_BY_LEVEL.get(round(level, 2)):
            yield Check(f"coverage of {level:.0%} intervals", pooled(rows, share_covered), *standard, name)


def draw(tables: Tables) -> Figure:
    estimators = drawing.by_estimator(tables["figure_S2_limits"])
    figure, row = drawing.wrapped(1 + len(estimators), height=2.4)
    coverage_panel(row[0], tables["figure_S2"])
    for axes, (name, limits, _) in zip(row[1:], estimators, strict=True):
        drawing.age_axes(axes, "95% limit (generations)")
        for end, colour in ("upper", drawing.PURPLE), ("lower", drawing.GREEN):
            drawing.dots(axes, limits["truth"], np.clip(limits[end], *drawing.AGE_RANGE), colour)
            axes.plot([], [], "o", color=colour, label=end)
        axes.legend()
        axes.set_title(name)
    return figure


_CAPTION = (
    "A: the share of doubletons whose true TMRCA lies within their interval, against the nominal level. Intervals that "
    "are too narrow fall below the diagonal. The estimators were asked at the dots. Curves are fitted to 19 levels, at "
    "which each variant's bounds are interpolated. From B: each estimator's 95% intervals for Figure 2's haplotypes."
)
STUDY = Study(
    "Coverage at each nominal level",
    measure,
    check,
    [Plot("figure_S2", draw, _CAPTION, "figure_S2")],
    too_wide=["50%", "95%"],
)
