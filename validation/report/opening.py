"""The report's first screen: the leaderboard, and then how well each estimator is calibrated and where it fails."""

import math
from collections.abc import Callable

import pandas as pd

from f2age.report.page import Page, number

from ..scoring import grading, scores, standards
from ..scoring.grading import TARGET_WORDS
from ..scoring.leaderboard import FLOOR, GUESS, OTHER_COHORTS
from ..scoring.verdicts import Check, worst

_HEADLINE_CASES = 2  # The scorecard's first: all histories together, clean and deep.
_MOST_FAULTS = 3
_MARKS = {"pass": "", "inconclusive": "doubtful", "fail": "bad"}
_CLASSES = [*scores.COUNT_CLASSES, scores.NAMED]

Cell = Callable[[pd.Series], tuple[str, str]]


def by_class(rows: pd.DataFrame, labels: list[str], cell: Cell) -> tuple[pd.DataFrame, pd.DataFrame]:
    """A table of texts with a column for each class of allele count, and its marks."""
    rows = rows[rows["stratum"].isin(_CLASSES)].assign(target=rows["target"].map(TARGET_WORDS))
    rows = rows.assign(
        **dict(zip(("text", "mark"), zip(*(cell(row) for _, row in rows.iterrows()), strict=True), strict=True))
    )
    order = {"index": pd.MultiIndex.from_frame(rows[labels].drop_duplicates())}
    order["columns"] = [name for name in _CLASSES if name in set(rows["stratum"])]
    texts, marks = (
        rows.pivot(index=labels, columns="stratum", values=part).reindex(**order).fillna("").reset_index()
        for part in ("text", "mark")
    )
    return texts, marks.assign(**dict.fromkeys(labels, ""))


def leaderboard_table(board: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Of one case. A share answered is given where it is not all."""

    def cell(row: pd.Series) -> tuple[str, str]:
        share = f" ({row['answered']:.0%})" * (row["answered"] < 0.995)
        text = "" if not row["answered"] else "too few" if math.isnan(row["rmse"]) else f"{row['rmse']:.3f}"
        mark = "faint" if row["estimator"] in (GUESS, FLOOR) else "" if row["recorded"] else "own"
        return text and text + share.replace(" ", "\u00a0"), mark

    board = board.assign(estimator=board["estimator"] + board["recorded"].map({True: " (recorded)", False: ""}))
    return by_class(board.sort_values("target", kind="stable"), ["target", "estimator"], cell)


def write_leaderboard(page: Page, board: pd.DataFrame) -> None:
    for case, rows in board.groupby("case", sort=False):
        texts, marks = leaderboard_table(rows)
        caption = "RMSE of log10 age, on the variants of each class that all answer. In brackets is the share answered."
        if str(case).endswith(OTHER_COHORTS):
            caption += " This run has other cohorts. To join these, run --case constant with no --seed or --maps."
        page.table(texts, f"{case}.", caption, marks=marks)


def write_accuracy(page: Page, card: pd.DataFrame | None, checks: pd.DataFrame, estimators: list[str]) -> None:
    page.section("Accuracy")
    if card is None:
        page.text("This run has no scorecard, which measures error, bias and calibration. Run the study `scorecard`.")
    page.bullets([_faults(name, checks[checks["estimator"] == name]) for name in estimators])
    if card is None:
        return
    leading = card[card["case"].isin(card["case"].unique()[:_HEADLINE_CASES])]
    for name, rows in leading.groupby("estimator", sort=False):
        texts, marks = by_class(rows, ["case", "target"], _calibration)
        calibrated = rows.drop_duplicates(["case", "target"])["calibrated_by"].to_numpy()
        page.table(
            texts.assign(**{"calibrated by": calibrated}),
            f"{name}.",
            "Estimate / truth, as a geometric mean, and 95% coverage. Orange misses a standard; yellow is undecided.",
            marks=marks.assign(last=[{"neither": "bad", "undecided": "doubtful"}.get(one, "") for one in calibrated]),
        )
    page.text(_detectable_bias(card[card["judged"] & card["stratum"].isin(_CLASSES)]), small=True)


def _calibration(row: pd.Series) -> tuple[str, str]:
    held_to = grading.class_standards(row["case"])
    verdict = worst(Check(name, scores.measured(row, name), *standard) for name, standard in held_to.items()).verdict
    parts = [
        format(row[name], form) for name, form in (("bias", ".2f"), ("coverage", ".0%")) if math.isfinite(row[name])
    ]
    return ",\u00a0".join(parts) or "none", _MARKS[verdict] if row["judged"] else ""


def _faults(name: str, checks: pd.DataFrame) -> str:
    """One estimator's failed checks, and the reasons for its known misses."""
    failed, known = (checks[checks["verdict"] == verdict] for verdict in ("fail", "known"))
    failures = [
        f"{row.check.removeprefix(f'{name}: ')} is {number(row.value) or 'absent'}, not {row.expected}."
        for row in failed.itertuples()
    ]
    reasons = known["detail"].str.rpartition("; ")[2].value_counts() if len(known) else {}
    counts = checks["verdict"].value_counts()
    undecided = f", leaves {counts['inconclusive']} undecided" if "inconclusive" in counts else ""
    sentences = [f"{name} passes {counts.get('pass', 0)} checks{undecided} and fails {len(failed) or 'none'}."]
    sentences += _first(failures, "failures")
    if len(known):
        sentences.append(f"It declares {len(known)} known {'miss' if len(known) == 1 else 'misses'}.")
        sentences += _first(
            [f"{reason.rstrip('.')} ({count})." for reason, count in reasons.items() if reason], "causes"
        )
    return " ".join(sentence[:1].upper() + sentence[1:] if at else sentence for at, sentence in enumerate(sentences))


def _first(sentences: list[str], kind: str) -> list[str]:
    return sentences[:_MOST_FAULTS] + [f"Further {kind} are under Verdicts."] * (len(sentences) > _MOST_FAULTS)


def _detectable_bias(rows: pd.DataFrame) -> str:
    """From the confidence interval of each class's geometric mean, in the first case that is judged."""
    rows = rows[rows["case"].isin(rows["case"][:1])]
    if not (margin := (rows["bias_margin"] / rows["bias"]).median()) < 1:
        return "This run's confidence intervals are too wide to detect a bias, or no case is held to the standard."
    low, high = grading.class_standards(case := rows["case"].iloc[0])["bias"]
    return (
        f"In {case}, this scale can detect a bias of {margin:.0%} in a typical class. Ages that are under "
        f"{low / (1 + margin):.2f} or over {high / (1 - margin):.2f} times the truth fail the standard of "
        f"{low} to {high}. Coverage must be {standards.STRATUM_COVERAGE[0]:.0%} or more in each class."
    )
