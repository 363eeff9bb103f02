"""From a study's saved tables to its rows of checks.tsv, by what the run's record says of its estimators."""

import math
import re
from collections.abc import Iterator
from typing import Any

import pandas as pd

from . import changes, standards
from .study import Tables, load_study
from .verdicts import Check, Known, Measured, judge

COLUMNS = ["study", "check", "value", "expected", "verdict", "estimator", "margin", "replicates", "detail"]


def judge_study(name: str, tables: Tables, record: dict[str, Any]) -> pd.DataFrame:
    """A row for each check."""
    known, rows = _known(name, record), []
    deferred = standards.NEED_A_LARGER_SCALE.get(name, []) if record["scale"] == "quick" else []
    for check in _checks(name, tables, record["studies"][name]):
        is_deferred = any(re.search(pattern, check.name) for pattern in deferred)
        verdict, remark = judge(check, known.get((check.estimator, check.name)), deferred=is_deferred)
        rows.append(
            (
                name,
                f"{check.estimator}: {check.name}" if check.estimator else check.name,
                float(f"{check.measured.value:.4g}"),
                check.expected,
                verdict,
                check.estimator,
                float(f"{check.measured.margin:.2g}"),
                check.measured.replicates,
                "; ".join(filter(None, [check.detail, remark])),
            )
        )
    return pd.DataFrame(rows, columns=COLUMNS).astype({"value": float, "margin": float, "replicates": int})


def _checks(name: str, tables: Tables, entry: dict[str, Any]) -> Iterator[Check]:
    for estimator, reason in entry["failed"].items():
        yield Check(f"runs without error ({reason})", Measured(0), low=1, estimator=estimator)
    if entry["not_run"]:
        return
    yield from load_study(name).check(tables)
    if "changes" in tables:
        yield from changes.check_changes(tables["changes"])
    for estimator, (answered, asked) in entry["answered"].items():
        # Only a miss is listed, so that answering is never by itself the check that an estimator has passed.
        share = Measured(answered / asked)
        check = Check("share of the study's variants answered", share, *standards.ANSWERED_IN_A_STUDY, estimator)
        if check.verdict == "fail" and estimator not in entry["failed"]:
            yield check


def _known(study: str, record: dict[str, Any]) -> dict[tuple[str, str], Known]:
    """The misses that are declared for this study and scale, by estimator and check. JSON holds NaN as null."""
    return {
        (estimator, one["check"]): Known(**one | {"size": math.nan if one["size"] is None else one["size"]})
        for estimator, declared in record["estimators"].items()
        for one in declared["known"]
        if one["study"] == study and record["scale"] in one["scales"]
    }
