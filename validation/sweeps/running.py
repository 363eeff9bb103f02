"""`f2validate sweep` as a function."""

from collections.abc import Iterable, Mapping
from typing import Any

import pandas as pd

from f2age.core.errors import InputError, listing
from f2age.core.files import PathLike
from f2age.core.settings import require
from f2sim.scenario import ScenarioSource

from ..engine.scales import MEASURES
from ..estimators.loading import choose_estimators
from ..scoring.lab import Lab
from ..scoring.study import SWEEP, Tables
from ..session import Session
from .grid import make_points
from .measuring import COLUMNS, Sweep

_MOST_REPLICATES = 10_000


def sweep(
    scenario: ScenarioSource,
    *,
    vary: Mapping[str, Iterable[Any]],
    set: Mapping[str, Any] | None = None,
    measure: str | Iterable[str] = (),
    replicates: int | None = None,
    dry_run: bool = False,
    output: PathLike | None = None,
    estimators: Any = (),
    baseline: PathLike | None = None,
    **settings: Any,
) -> pd.DataFrame:
    """Measure each combination of the values in `vary`, and return the table of sweep.tsv.

    The keywords are `f2validate sweep`'s options, and the `settings` are `run`'s scale, maps, seed, dpi, cache,
    timeout, threads, scheduler, executor and progress. Without `output`, nothing is drawn or kept. The first line of
    `progress` has the expected time. The table's `attrs["failures"]` lists any estimator that failed, or is worse than
    in the `baseline`. A `dry_run` returns the points instead, and simulates none.
    """
    measures = list(dict.fromkeys([measure] if isinstance(measure, str) else measure)) or ["ages"]
    if unknown := [name for name in measures if name not in MEASURES]:
        raise InputError(f"A sweep cannot measure {unknown[0]!r}. Choose from {listing(MEASURES)}.")
    if baseline and "ages" not in measures:
        raise InputError("--baseline compares ages. Add --measure ages.")
    if replicates is not None:
        require("replicates", replicates, 1, _MOST_REPLICATES, "Give a whole number of cohorts.", whole=True)
    chosen = choose_estimators(estimators)
    points = make_points(scenario, vary, set or {}, chosen, with_classes="classes" in measures)
    if taken := [name for name in vary if name in (*COLUMNS, "cohorts", "individuals", "megabases")]:
        raise InputError(f"sweep.tsv has a column {taken[0]} of its own. Rename what you vary.")
    session = Session(output=None if dry_run else output, estimators=chosen, baseline=baseline, **settings)
    if dry_run:
        with session.lab() as lab:
            return Sweep(lab, points, measures, replicates).points()
    tables: Tables = {}

    def measured(lab: Lab) -> Tables:
        tables.update(Sweep(lab, points, measures, replicates).measure())
        return tables

    checks = session.run({SWEEP: measured})
    table = tables.get("sweep", pd.DataFrame(columns=[*vary, *COLUMNS]))
    failed = checks[checks["verdict"] == "fail"]
    table.attrs["failures"] = [
        ": ".join(filter(None, row)) for row in zip(failed["check"], failed["detail"], strict=True)
    ]
    return table
