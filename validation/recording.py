"""Recording the scores that the leaderboard shows beside a user's estimator."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import pandas as pd

from f2age.core.errors import InputError
from f2age.core.provenance import versions

from .estimators.loading import choose_estimators
from .report.opening import leaderboard_table
from .scoring import leaderboard, scores
from .session import Session
from .studies.scorecard.case import CLEAN, DEEP
from .studies.scorecard.cases import CASES

_RECORDED = [
    "published",
    "refined",
    "refined-phased",
    "f2validation.adapters.tsdate:tsdate",
    "f2validation.adapters.threads:threads",
]


def record(path: Path = leaderboard.RECORD, *, progress: Callable[[str], Any] | None = None, **settings: Any) -> str:
    """Run them all on the first cohorts of two cases, with the default seed. Returns the README's table."""
    estimators = choose_estimators(_RECORDED)
    session = Session(estimators=estimators, progress=progress, **settings)
    with session.lab() as lab:
        cohorts = {name: CASES[name].subjects(lab, CASES[name].cohorts[0]) for name in (CLEAN, DEEP)}
        ages = lab.ages(cohorts, targets=scores.TARGETS, counts=CASES[CLEAN].counts)
    if failed := [f"{name} failed {reason}" for name, reason in lab.log.failed.items()]:
        raise InputError(f"Nothing was recorded, since {failed[0]}.")
    seconds = ages.drop_duplicates(["estimator", "case", "replicate"]).groupby("estimator")["seconds"].sum()
    made_with = {
        "versions": versions("f2age", "msprime", "tskit")
        | {one.name: one.version for one in estimators if one.version},
        "cpu_seconds": seconds.round(1).to_dict(),
    }
    cases = scores.from_one_mutation(ages).groupby("case", sort=False)
    leaderboard.write_record(pd.concat(leaderboard.errors(rows) for _, rows in cases), made_with, path)
    return readme_table(path)


def readme_table(path: Path = leaderboard.RECORD) -> str:
    """The recorded RMSE of allele ages and TMRCAs on realistic calls, in Markdown."""
    board = leaderboard.ranked(leaderboard.read_record(path).loc[[DEEP]]).assign(recorded=False)
    table, _ = leaderboard_table(board[(board["target"] == "allele_age") | (board["estimator"] != leaderboard.FLOOR)])
    rows = [list(table.columns), ["---"] * table.shape[1], *table.to_numpy().tolist()]
    return "".join(f"| {' | '.join(row)} |\n" for row in rows).replace("\u00a0", " ")
