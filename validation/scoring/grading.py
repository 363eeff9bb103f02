"""The scorecard's standards as checks. Each check is of a family of strata, and the worst of them decides it."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import pandas as pd

from . import standards
from .scores import COUNT_CLASSES, FIFTHS, KEYS, POPULATIONS, measured
from .verdicts import Check, worst

TARGET_WORDS = {"tmrca": "TMRCA", "allele_age": "allele age"}
_WORDS = {
    "answered": "share answered",
    "rmse_ratio": "RMSE over the baseline's",
    "interval_score_ratio": "interval score over the baseline's",
    "bias": "geometric mean of estimate / truth",
    "coverage": "coverage of 95% intervals",
}
POOLED = "all histories"  # starts the name of a case that pools the others
IN_A_STRATUM = {"bias": standards.STRATUM_BIAS, "coverage": standards.STRATUM_COVERAGE}


def grade(card: pd.DataFrame) -> Iterator[Check]:
    """The checks of each estimator, case and target in a table of `scores.scorecard`."""
    for (estimator, case, target), rows in card.groupby(KEYS, sort=False):
        for check in _checks(rows.set_index("stratum"), target, str(case)):
            yield replace(check, name=f"{case}: {TARGET_WORDS[target]}: {check.name}", estimator=estimator)


def class_standards(case: str) -> dict[str, tuple[float, float]]:
    """The bias and the coverage that each class of allele count is held to, whatever other counts are dated."""
    return IN_A_STRATUM | {"bias": standards.CLASS_BIAS[POOLED if case.startswith(POOLED) else "one history"]}


def calibration(rows: pd.DataFrame) -> str:
    """By which age the quintiles meet their standards: `estimated age`, `true age`, `both`, `neither` or `undecided`.

    A right posterior is calibrated by estimated age, and a right likelihood by true age. `rows` is indexed by stratum.
    """
    verdicts = {kind: worst(checks).verdict for kind, checks in _by_fifths(rows).items()}
    if held := [kind for kind, verdict in verdicts.items() if verdict == "pass"]:
        return "both" if len(held) == len(FIFTHS) else held[0]
    return "neither" if set(verdicts.values()) == {"fail"} else "undecided"


def _checks(rows: pd.DataFrame, target: str, case: str) -> Iterator[Check]:
    classes = _judged(rows, list(COUNT_CLASSES))
    parts = ["all", *classes]  # An average over all counts must not hide one class.
    yield worst(_check(rows, part, "answered", standards.ANSWERED) for part in parts)
    yield worst(_check(rows, part, "rmse_ratio", _rmse_standard(rows, part, target)) for part in parts)
    yield worst(_check(rows, part, "interval_score_ratio", standards.INTERVAL_SCORE_OVER_BASELINE) for part in parts)
    overall = _check(rows, "all", "bias", standards.BIAS), _check(rows, "all", "coverage", standards.COVERAGE)
    for checks in overall, _in_each(rows, classes, "class of allele count", class_standards(case)):
        yield from (replace(check, measure=name) for check, name in zip(checks, IN_A_STRATUM, strict=False))
    yield from _in_each(rows, _judged(rows, POPULATIONS), "of within and between populations")
    if kinds := _by_fifths(rows):
        together = min(kinds.values(), key=lambda checks: worst(checks).severity)
        # Both measures must hold by one kind of quintile. Where the verdict is the same, each is shown at its best.
        apart = [min(checks, key=lambda check: check.severity) for checks in zip(*kinds.values(), strict=True)]
        yield from apart if worst(apart).verdict == worst(together).verdict else together


def _rmse_standard(rows: pd.DataFrame, stratum: str, target: str) -> tuple[float, float]:
    singletons = "1 copy" in rows.index and rows["variants"]["1 copy"] == rows["variants"][stratum]
    return standards.RMSE_OVER_BASELINE["singletons" if singletons else target]


def _by_fifths(rows: pd.DataFrame) -> dict[str, list[Check]]:
    kinds = {kind: _in_each(rows, _judged(rows, fifths), "fifth of the ages") for kind, fifths in FIFTHS.items()}
    return {kind: checks for kind, checks in kinds.items() if checks}


def _judged(rows: pd.DataFrame, strata: Sequence[str]) -> list[str]:
    return [name for name in strata if rows["variants"].get(name, 0) >= standards.FEWEST_VARIANTS]


def _in_each(
    rows: pd.DataFrame, strata: Sequence[str], family: str, held_to: dict[str, tuple[float, float]] = IN_A_STRATUM
) -> list[Check]:
    if not strata:
        return []
    checks = [worst(_check(rows, one, name, standard) for one in strata) for name, standard in held_to.items()]
    return [replace(check, name=f"{check.name} in each {family}") for check in checks]


def _check(rows: pd.DataFrame, stratum: str, name: str, standard: tuple[float, float]) -> Check:
    detail, mirrored = ("", False) if stratum == "all" else (stratum, name == "bias")
    return Check(_WORDS[name], measured(rows.loc[stratum], name), *standard, detail=detail, mirrored=mirrored)
