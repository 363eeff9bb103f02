"""The twin on trial: simulated cohorts are taken as a user's, and their twins must foretell their ages' errors."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

import f2age
from f2age.core.errors import InputError
from f2sim import Simulation

from ..estimators.built_in import run_simulation
from ..report import drawing
from ..scoring import scores, standards
from ..scoring.grading import TARGET_WORDS
from ..scoring.lab import Lab, Log
from ..scoring.study import Plot, Study, Tables
from ..scoring.verdicts import Check, Measured
from ..studies.scorecard.case import HISTORIES
from ..studies.scorecard.measuring import measure_cases
from .making import make_twin
from .study import score_twin
from .users_run import open_run

_CONTIGS = 8
_FAULTY = {"genotype_errors": 0.002, "missing_calls": 0.02, "gaps": 0.1}
_LARGE = {"samples": 25, "contigs": "2 x 25Mb", "assumed_flat_map": True}
# A history of the scorecard, and what is changed in it.
CASES: dict[str, tuple[str, dict[str, Any]]] = {
    "constant, clean": ("constant", {}),
    "growth, deep": ("growth", {"observe": "deep"}),
    "bottleneck, errors and gaps": ("bottleneck", {"observe": _FAULTY}),
    "split, deep": ("split", {"observe": "deep"}),
    "admixture, clean": ("admixture", {}),
    "constant, low_coverage": ("constant", {"observe": "low_coverage"}),
    "25 diploids, no map": ("constant", _LARGE | {"observe": {"genotype_errors": 0.001}}),
}
_MEASURES = {"rmse": ("RMSE", standards.TWIN_RMSE), "coverage": ("coverage", standards.TWIN_COVERAGE)}
_SHOWN = ["rmse", "coverage", "bias"]


def measure(lab: Lab) -> Tables:
    tables = []
    for case, (history, changes) in CASES.items():
        base = HISTORIES[history]
        cohort = lab.cohort(base.scenario, **{"contigs": f"{_CONTIGS} x {base.length}", **base.settings, **changes})
        tables.append(_foretold(cohort, lab).assign(case=case))
        lab.say(f"  {case}: done")
    table = pd.concat(tables, ignore_index=True)
    return {"twin_accuracy": table[[*scores.KEYS, *table.columns.drop(scores.KEYS)]]}


def _foretold(cohort: Simulation, lab: Lab) -> pd.DataFrame:
    """The twin sees what a user has: the result of a run with no options, and its demography if that can be fitted."""
    log, history = Log(failed=lab.log.failed, skipped=lab.log.skipped), None
    scale = lab.pick("quick", "quick", "paper")  # Twins have their default size, unless the paper's scale can pay.
    lab = replace(lab, scale=scale, log=log, variants=None, baseline=None, maps=None, say=lambda text: None)
    result, genotypes = run_simulation(cohort)
    with suppress(InputError):
        history = f2age.fit_demography(result, genotypes=genotypes, threads=1)
    run = open_run(result, history)
    assert run is not None
    real = measure_cases(lab, {"twin": [cohort]}, judged=(), ranked=(), pools={}, counts=(2,))
    cards = [tables["scorecard"].query("stratum == 'all'") for tables in (real, score_twin(make_twin(run, lab), lab))]
    columns = [f"{name}{end}" for name in _SHOWN for end in ("", "_margin")]
    own, twin = (card.set_index(["estimator", "target"])[columns] for card in cards)
    return own.join(twin.add_prefix("twin_")).reset_index().assign(history="demography" if history else "spectrum")


def check(tables: Tables) -> Iterator[Check]:
    """The promise is about the user's own cohort, so each is held to it as it is."""
    for _, row in tables["twin_accuracy"].iterrows():
        for name, (words, standard) in _MEASURES.items():
            if pd.notna(row[name]):
                claim = f"{row['case']}: {TARGET_WORDS[row['target']]}: the twin's {words} less the cohort's"
                yield Check(claim, Measured(row[f"twin_{name}"] - row[name]), *standard, row["estimator"])


def draw(tables: Tables) -> Figure:
    table = tables["twin_accuracy"]
    figure, panels = drawing.wrapped(len(_MEASURES), 2, height=3)
    for axes, (name, (words, (low, high))) in zip(panels, _MEASURES.items(), strict=True):
        for estimator, rows, colour in drawing.by_estimator(table):
            for target, own in rows.groupby("target", sort=False):
                style = {
                    "color": colour,
                    "label": f"{estimator}: {TARGET_WORDS[target]}",
                    "xerr": own[f"{name}_margin"],
                }
                drawing.series(axes, own[name], own[f"twin_{name}"], own[f"twin_{name}_margin"], target, False, **style)
        ends = pd.Series(axes.get_xlim())
        axes.fill_between(ends, ends + low, ends + high, color="#EEEEEE", zorder=0)
        axes.set(xlim=ends, xlabel=f"The cohort's {words}", ylabel=f"The twin's {words}")
    drawing.shared_legend(figure)
    return figure


STUDY = Study(
    "Whether a twin foretells the errors in the cohort that it was made from",
    measure,
    check,
    [Plot("twin_accuracy", draw, "A point is the doubletons of one cohort, with 95% intervals. Grey is the standard.")],
    {"twin_accuracy": "The cohort's own RMSE of log10 age, coverage and estimate / truth, and then its twin's."},
    quick=False,
)
