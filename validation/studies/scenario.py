"""Error, coverage and power in a user's own scenario."""

from collections.abc import Iterator

from matplotlib.figure import Figure

from .. import drawing, metrics
from ..lab import Lab
from ..study import Plot, Skip, Study, Tables
from ..verdicts import Check
from ._common import STRAINED_COVERAGE, ages_by_target, bias_checks, coverage_checks
from ._power import AXES, power_counts, power_panel, share_detected


def measure(lab: Lab) -> Tables:
    if lab.scenario is None:
        raise Skip("it needs --scenario FILE")
    cohorts = [lab.cohort(lab.scenario, replicate=i) for i in range(lab.pick(4, 8, 16))]
    ages = ages_by_target(lab, {"": cohorts})[["target", *metrics.AGES]].drop(columns="case")
    counts = lab.map(power_counts, cohorts, powers=(1.0,))
    summary = metrics.summary(ages, ["target", "estimator"])
    summary["haplotypes_detected"] = share_detected(counts)
    return {"scenario": ages, "scenario_power": counts, "scenario_summary": summary}


def check(tables: Tables) -> Iterator[Check]:
    for target, ages in tables["scenario"].groupby("target", sort=False):
        yield from bias_checks(ages, f"{target}: ")
        yield from coverage_checks(ages, f"{target}: ", STRAINED_COVERAGE)


def draw(tables: Tables) -> Figure:
    table = metrics.haplotypes(tables["scenario"])
    colours = {name: colour for name, _, colour in drawing.by_estimator(table)}
    groups = list(table.groupby(["target", "estimator"], sort=False))
    figure, (above, below) = drawing.panels(2, max(len(groups), len(AXES)))
    top = max(drawing.AGE_RANGE[1], 3 * table["truth"].quantile(0.99))
    for axes, ((target, name), ages) in zip(above, groups, strict=False):
        drawing.accuracy_panel(axes, ages, colours[name])
        axes.set(xlim=(1, top), ylim=(1, top))
        drawing.letter(axes, 0, f"{name}: {target}")
    for index, (axes, axis) in enumerate(zip(below, AXES, strict=False), 1):
        power_panel(axes, tables["scenario_power"], axis)
        drawing.letter(axes, index)
    for axes in [*above[len(groups) :], *below[len(AXES) :]]:
        axes.remove()
    return figure


STUDY = Study(
    "Your own history, sample, map and data quality (with --scenario FILE)",
    measure,
    check,
    [
        Plot(
            "scenario",
            draw,
            "As Figure 2, for your scenario. A: a dot for each dated haplotype, and the qq line. B to D: the "
            "share of all true f2 haplotypes that carry an observed doubleton.",
        )
    ],
    {"scenario_summary": "Error and coverage are over variants. Medians are in generations."},
)
