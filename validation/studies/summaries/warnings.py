"""Each check of the data, on cohorts with its fault planted and on the same cohorts without."""

from collections.abc import Callable, Iterator
from typing import Any

import pandas as pd

import f2age
from f2sim import Simulation

from ...scoring import standards
from ...scoring.lab import Lab
from ...scoring.study import Study, Tables
from ...scoring.verdicts import Check, Measured
from ..paper.common import of_each_estimator
from .faults import CLEAN, ERRORS, FAULTS, planted

# The diploids in each deme of a history
HISTORIES = {"constant": 100, "migration": 50, "split": 50, "americas": 25, "mild_bottleneck": 100, "growth": 100}
NO_FAULT = "none"


def _is_corrected(check: dict[str, Any]) -> bool:
    """By more than the ages of a clean cohort are."""
    low, high = standards.CORRECTED_BIAS
    return bool(check["samples_without_singletons"]) or not low < check["factor"] < high


def alarms(simulation: Simulation, pipeline: Callable[..., f2age.Result], faulty: bool) -> pd.DataFrame:
    contigs, rows = [simulation.genotypes(contig) for contig in simulation.contigs], []
    for name, fault in ({NO_FAULT: CLEAN} | (FAULTS if faulty else {})).items():
        run = pipeline(**planted(simulation, contigs, fault)).run
        warned = [check for check, found in run["checks"].items() if found["warning"]]
        wanted = fault.check.split(" or ")
        named = not set(warned).isdisjoint(wanted)
        caught = named or ("correction" in wanted and _is_corrected(run["checks"]["correction"]))
        others = len(run["warnings"]) - named
        rows.append((simulation.scenario.name, name, fault.check, caught, others, " ".join(warned)))
    return pd.DataFrame(rows, columns=["history", "fault", "check", "caught", "other_warnings", "warned"])


def measure(lab: Lab) -> Tables:
    """Several checks read what a model flags, so models without flags are left out."""
    able, tables = lab.providing("flags"), []
    for first, contigs, faulty in (0, "3 x 2Mb", True), (100, "1 x 10Mb", False):
        cohorts = [
            lab.cohort(history, samples=samples, contigs=contigs, observe=ERRORS, replicate=first + 10 * again + number)
            for again in range(lab.pick(1, 1, 8))
            for number, (history, samples) in enumerate(HISTORIES.items())
        ]
        tables.append(lab.results(alarms, cohorts, able, faulty=faulty).assign(contigs=contigs))
    runs = pd.concat(tables, ignore_index=True)
    groups = runs.assign(alone=runs["other_warnings"] == 0).groupby(["estimator", "fault", "check"], sort=False)
    shares = groups.agg(runs=("caught", "size"), caught=("caught", "sum"), no_other_warning=("alone", "sum"))
    return {"warnings_by_run": runs, "warnings": shares.reset_index()}


def _checks(rows: pd.DataFrame) -> Iterator[Check]:
    """The standards are counts of these runs, so the shares have no interval."""
    clean, faulty = rows[rows["fault"] == NO_FAULT].iloc[0], rows[rows["fault"] != NO_FAULT]
    share = Measured(1 - clean["no_other_warning"] / clean["runs"], replicates=clean["runs"])
    yield Check("share of clean cohorts with any warning", share, *standards.FALSE_ALARMS)
    for row in faulty.itertuples():
        share = Measured(row.caught / row.runs, replicates=row.runs)
        yield Check(f"{row.fault}: share named by {row.check}", share, *standards.FAULTS_CAUGHT)
    share = Measured(faulty["no_other_warning"].sum() / faulty["runs"].sum(), replicates=faulty["runs"].max())
    yield Check("share of faulty runs with no warning but that of the cause", share, *standards.ONE_WARNING)


STUDY = Study(
    "Warnings: faults that are caught, and false alarms",
    measure,
    lambda tables: of_each_estimator(tables["warnings"], _checks),
    shown={
        "warnings": "Runs of 100 diploids from six histories, with 0.1% genotype errors. Each fault is planted in the "
        "same cohorts, of three 2 Mb contigs. The clean runs are those, and as many of one 10 Mb contig."
    },
    quick=False,
)
