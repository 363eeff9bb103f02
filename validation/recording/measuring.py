"""Measure what the manual reports. Every answer is cached, so a stopped measurement resumes."""

from pathlib import Path
from typing import Any

import pandas as pd

from f2age.core.errors import InputError
from f2age.core.provenance import versions
from f2age.models.weights import load_weights

from ..catalogue import load_study
from ..estimators.loading import choose_estimators
from ..scoring import leaderboard, scores
from ..session import Session
from ..studies.scorecard.case import CLEAN, DEEP
from ..studies.scorecard.cases import CASES
from . import tables

REPORTS = Path("build/record")
# Each study's scale and estimators. At the standard scale, `young_alleles` would take longer than all the others.
STUDIES = {
    "scorecard": ("standard", ["published", "refined"]),
    "groups": ("standard", ["refined"]),
    "young_alleles": ("quick", ["refined"]),
    "wrong_calls": ("standard", ["refined"]),
    "history": ("standard", ["refined"]),
}
_OURS = ["published", "refined", "refined-phased"]
_PEERS = ["f2validation.adapters.tsdate:tsdate", "f2validation.adapters.threads:threads"]


def measure(clone: Path, *, seed: int, peers: bool, **settings: Any) -> None:
    """Store the leaderboard and each study as it finishes. The studies' whole reports go under build/record/."""
    record_leaderboard(clone / tables.LEADERBOARD, peers=peers, **settings)
    for study, (scale, names) in STUDIES.items():
        report = clone / REPORTS / study
        session = Session(estimators=choose_estimators(names), output=report, scale=scale, seed=seed, **settings)
        session.run({study: load_study(study).measure})
        tables.store(study, report, clone)


def record_leaderboard(path: Path, *, peers: bool, **settings: Any) -> None:
    """Store each variant's error on the cohorts that a default run shares. Without `peers`, theirs are kept."""
    estimators = choose_estimators(_OURS + _PEERS * peers)
    with Session(estimators=estimators, **settings).lab() as lab:
        cohorts = {name: CASES[name].subjects(lab, CASES[name].cohorts[0]) for name in (CLEAN, DEEP)}
        ages = lab.ages(cohorts, targets=scores.TARGETS, counts=CASES[CLEAN].counts)
    if failed := [f"{name} failed {reason}" for name, reason in lab.log.failed.items()]:
        raise InputError(f"Nothing was recorded, since {failed[0]}.")
    seconds = ages.drop_duplicates(["estimator", "case", "replicate"]).groupby("estimator")["seconds"].sum()
    cases = scores.from_one_mutation(ages).groupby("case", sort=False)
    errors = pd.concat(leaderboard.errors(rows) for _, rows in cases)
    errors.attrs = {
        "versions": versions("f2age", "msprime", "tskit") | {e.name: e.version for e in estimators if e.version},
        "cpu_seconds": seconds.round(1).to_dict(),
        "weights": load_weights().digest,
    }
    errors = errors if peers else with_recorded_peers(errors, leaderboard.read_record(path))
    leaderboard.write_record(errors, errors.attrs, path)


def with_recorded_peers(errors: pd.DataFrame, recorded: pd.DataFrame) -> pd.DataFrame:
    """New errors, with the recorded ones of the estimators that were not run again."""
    if not errors.index.sort_values().equals(recorded.index.sort_values()):
        raise InputError("The leaderboard's cohorts have other variants than were recorded. Add --peers.")
    joined = errors.join(recorded.drop(columns=errors.columns, errors="ignore"))
    joined.attrs = errors.attrs | {key: recorded.attrs[key] | errors.attrs[key] for key in ("versions", "cpu_seconds")}
    return joined
