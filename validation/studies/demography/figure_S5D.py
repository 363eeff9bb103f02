"""Figure S5D again: the split that `f2age demography` fits, beside the paper's median age."""

from collections.abc import Iterator

import pandas as pd
from matplotlib.figure import Figure

from f2age.report.figures.history import plain_log_ticks
from f2sim import Simulation

from ...report import drawing
from ...scoring import standards
from ...scoring.lab import Lab
from ...scoring.study import Plot, Study, Tables
from ...scoring.verdicts import Check, Measured, mean_of
from ..runs import calls_of
from .histories import fit_simulation


def measure(lab: Lab) -> Tables:
    contigs, samples = lab.pick(("3 x 10Mb", 40), ("6 x 12Mb", 100), ("8 x 16.5Mb of chr10", 100))
    splits = lab.pick((200, 500, 1120), (200, 500, 1120, 2000))
    cohorts = [lab.cohort("split", contigs=contigs, samples=samples, split=split) for split in splits]
    return {"figure_S5D": lab.map(both_estimates, cohorts).drop(columns="replicate")}


def both_estimates(simulation: Simulation) -> pd.DataFrame:
    result, fit = fit_simulation(simulation, calls_of(simulation))
    first, second = (result.haplotypes[name].map(simulation.populations) for name in ("sample1", "sample2"))
    medians = result.haplotypes["tmrca"].groupby(first == second).median()
    return fit.splits[["split", "split_lower", "split_upper", "migration_called"]].assign(
        truth=simulation.scenario.parameters["split"], median_between=medians[False], median_within=medians[True]
    )


def check(tables: Tables) -> Iterator[Check]:
    """One chromosome or less is far short of the 600 Mb at which the study `history` asks for 10%."""
    table = tables["figure_S5D"]
    fitted, called = mean_of(table["split"] / table["truth"]), Measured(table["migration_called"].mean())
    yield Check("fitted / true split, over all splits", fitted, *standards.STRAINED_BIAS)
    yield Check("share of splits with migration called", called, *standards.FALSE_ALARMS)


def draw(tables: Tables) -> Figure:
    table = tables["figure_S5D"].set_index("truth")
    ratios = table.div(table.index, axis="index")
    figure, ((axes,),) = drawing.panels(1, 1, width=3.9, height=2.9)
    reach = [ratios["split"] - ratios["split_lower"], ratios["split_upper"] - ratios["split"]]
    axes.errorbar(table.index, ratios["split"], reach, fmt="o-", color=drawing.GREEN, label="fitted split")
    axes.plot(ratios["median_between"], "o-", color=drawing.RED, label="median between populations")
    axes.axhline(1, color="black", linewidth=0.6)
    axes.set(xlim=(130, 3000), xlabel="Split time (generations)", ylabel="Estimate / split time")
    plain_log_ticks(axes, "x")
    axes.legend()
    return figure


_CAPTION = (
    "Two populations of 14,000. The fit has its 95% interval. The median is the published model's, over haplotypes."
)
STUDY = Study(
    "The fitted split time beside the median age between populations",
    measure,
    check,
    [Plot("figure_S5D", draw, _CAPTION)],
    {"figure_S5D": "Times are in generations."},
    quick=False,
    of_estimators=False,
)
