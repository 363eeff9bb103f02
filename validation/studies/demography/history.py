"""Sizes, splits, migration and rates from `f2age demography`, against the histories that were simulated."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure

from f2age.pipeline.demography import fit_demography
from f2age.report.figures.history import draw_sizes, size_axes
from f2sim import Simulation
from f2sim.observation import observe

from ...report import drawing
from ...scoring import standards
from ...scoring.lab import Lab
from ...scoring.study import Plot, Skip, Study, Tables
from ...scoring.verdicts import Check, Measured
from ..runs import unphased
from .histories import CONTIGS, HISTORIES, beside_the_truth, covered, fit_simulation, size_errors

PLAIN, WRONG_RATE, MISSED = "as simulated", "rate 20% too low, and fitted", "a third missed, and fitted"
WITH_MISSED = ("threefold step", "migration 1e-4", "growth")
SHARP = ("bottleneck",)


def measure(lab: Lab) -> Tables:
    if lab.scale == "quick":
        raise Skip("it needs 600 Mb for each history, and runs from the standard scale")
    cohorts = [
        lab.cohort(graph, samples=samples, contigs=CONTIGS, observe={"genotype_errors": 0.001}, description=name)
        for name, (graph, samples) in list(HISTORIES.items())[: lab.pick(0, 4, len(HISTORIES))]
    ]
    table = lab.map(fitted_and_true, cohorts).drop(columns="replicate")
    sized = table["quantity"] == "ne"
    sizes, others = table[sized].drop(columns="quantity"), table[~sized].drop(columns="generation")
    events, rates = others[others["population"].notna()], others[others["population"].isna()]
    return {
        "history": sizes.rename(columns={"flag": "informed"}),
        "history_errors": size_errors(sizes, 15, 600, ["history", "fit", "population"]),
        "history_events": events.rename(columns={"flag": "called"}),
        "history_rates": rates.drop(columns="population").rename(columns={"flag": "warned"}),
    }


def fitted_and_true(simulation: Simulation) -> pd.DataFrame:
    scenario, third = simulation.scenario, dict.fromkeys(["singleton_power", "doubleton_power"], 2 / 3)
    calls, thinned = [], []
    for genotypes in map(simulation.genotypes, simulation.contigs):
        calls.append(unphased(genotypes))
        if scenario.description in WITH_MISSED:
            thinned.append(unphased(observe(genotypes, third, simulation.seed)))
    with tempfile.TemporaryDirectory() as folder:
        fits = {PLAIN: fit_simulation(simulation, calls, Path(folder))[1]}
        low = 0.8 * scenario.mutation_rate
        fits[WRONG_RATE] = fit_demography(folder, mutation_rate=low, fit_mutation_rate=True, threads=1)
    if thinned:
        fits[MISSED] = fit_simulation(simulation, thinned, fit_detection=True)[1]
    rows = {
        (scenario.description, name): beside_the_truth(fit, simulation, 2 / 3 if name == MISSED else 1)
        for name, fit in fits.items()
    }
    return pd.concat(rows, names=["history", "fit"]).reset_index(["history", "fit"])


def check(tables: Tables) -> Iterator[Check]:
    """The targets are for single runs, so each run is held to them as it is."""
    errors, rates = tables["history_errors"], tables["history_rates"]
    plain = errors[errors["fit"] == PLAIN].set_index(["history", "population"])
    for (history, name), error in plain["error"].items():
        standard = standards.NE_ERROR["sharp" if history in SHARP else "smooth"]
        yield Check(f"{history}: error of Ne in {name}", Measured(error), *standard)
    for row in errors[errors["fit"] == MISSED].itertuples():
        rise = Measured(row.error - plain.loc[(row.history, row.population), "error"])
        claim = f"{row.history}: rise of the error in {row.population}, with {MISSED}"
        yield Check(claim, rise, *standards.NE_ERROR_ADDED)
    yield Check("share of Ne within its 95% limits", Measured(plain["coverage"].mean()), *standards.NE_COVERAGE)

    events = tables["history_events"].query("fit == @PLAIN")
    splits, migrations = (events[events["quantity"] == name].reset_index() for name in ("split", "migration"))
    clean, wrong = migrations["truth"] == 0, rates.query("fit == @WRONG_RATE and quantity == 'mutation_rate'")
    for rows, words, standard in (
        (splits[clean], "split of {}", standards.SPLIT_TIME),
        (migrations[~clean], "migration", standards.MIGRATION_RATE),
        (wrong.assign(population=""), "mutation rate", standards.MUTATION_RATE),
    ):
        for row in rows.itertuples():
            claim = f"{row.history}: {words.format(row.population)}, fitted / true"
            yield Check(claim, Measured(row.estimate / row.truth), *standard)

    faults = pd.concat([wrong, rates.query("fit == @MISSED and quantity != 'mutation_rate'")])
    for words, flags, standard in (
        ("clean splits with migration called", migrations["called"][clean], standards.FALSE_ALARMS),
        ("splits within their 95% limits", covered(splits), standards.SPLIT_COVERAGE),
        ("wrong rates that are warned of", faults["warned"], standards.WRONG_RATES_CAUGHT),
        ("right rates that are warned of", rates.query("fit == @PLAIN")["warned"], standards.FALSE_ALARMS),
    ):
        yield Check(f"share of {words}", Measured(flags.mean()), *standard)


def draw(tables: Tables) -> Figure:
    table = tables["history"].rename(columns={"estimate": "ne", "lower": "ne_lower", "upper": "ne_upper"})
    histories = table.query("fit == @PLAIN").groupby("history", sort=False)
    figure, panels = drawing.wrapped(len(histories), 2 if len(histories) <= 4 else 3)
    for axes, (history, rows) in zip(panels, histories, strict=True):
        for colour, (_, own) in zip(drawing.COLOURS, rows.groupby("population"), strict=False):
            draw_sizes(axes, own, colour)
            axes.plot(own["generation"], own["truth"], "--", color="black", linewidth=0.7)
        size_axes(axes, rows)
        axes.set_title(history)
    return figure


_CAPTION = (
    "Fitted Ne with its 95% interval, and the truth (dashed), from 600 Mb of unphased genotypes with 0.1% errors. A "
    "colour is a population. A line is dotted where the data do not inform it."
)
STUDY = Study(
    "Population sizes, splits and migration from f2age demography",
    measure,
    check,
    [Plot("history", draw, _CAPTION)],
    {
        "history_errors": "The root mean square of ln(fitted / true Ne) from 15 to 600 generations, and the share "
        "of those times at which the 95% interval holds the truth.",
        "history_events": "Called means that a split is identifiable, or that the data call for migration.",
        "history_rates": "The mutation rate, and the detection of singletons and doubletons.",
    },
    quick=False,
    of_estimators=False,
)
