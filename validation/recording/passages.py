"""The manual's measured passages, in Markdown, from the stored tables."""

import math
import re
from collections.abc import Iterable, Sequence

import pandas as pd

from ..report.opening import leaderboard_table
from ..scoring import leaderboard, scores
from ..scoring.grading import POOLED
from ..studies.scorecard.case import CALLS, DEEP, HISTORIES, PLOIDIES
from ..studies.scorecard.cases import CASES
from .tables import Stored

_METHODS = {
    leaderboard.GUESS: "Guess from the count",
    "refined": "**f2age**, unphased",
    "refined-phased": "**f2age**, phased",
    "tsdate": "tsinfer + tsdate",
    "threads": "Threads",
    leaderboard.FLOOR: "Knowing the true trees",
}
_CORRECTED = "|".join(re.escape(name) for name, case in CASES.items() if "corrections" in case.part_of)
# Each table of checks: its study, and a pattern for the checks that it shows whatever their outcome.
_CHECKS = {
    "selection": ("scorecard", r"^selection.*(truth|coverage)"),
    "evidence": ("scorecard", r"^outside counts.*over that without|^(low depth|a tenth missing).*truth"),
    "corrections": ("scorecard", rf"^({_CORRECTED}):"),
    "groups": ("groups", r"median (within|between)|true median|after a split|state a difference"),
    "classes": ("young_alleles", r"over the true ratio|^neutral|percentile"),
    "history": ("history", r"^[^:]*: error of Ne in A|split of A and B|migration, fitted|share of Ne"),
}
_OF_FOUNDERS = {
    "Estimate/truth": "geometric mean of estimate / truth",
    "RMSE": "RMSE",
    "Coverage": "coverage of 95% intervals",
    "Interval, fold": "median interval, upper over lower",
    "RMSE over Gandolfo's": "RMSE, over that of “Gandolfo”",
}
_SHORTER = {
    r"geometric mean of estimate / truth|estimate / truth": "estimate/truth",
    r"coverage of 95% intervals": "coverage",
    r",? in each (class of allele count|class of pairs|bin)": "",
    r"the class's age over the rest's, over the true ratio": "estimated/true ratio",
    r"over those of “constant, clean”": "over the undamaged",
    r"the baseline's": "the guess's",
}


def passages(stored: Stored) -> dict[str, str]:
    """Each passage by its name. A check that misses its standard is in exactly one of them."""
    checks = stored.checks.assign(missed=~stored.checks["value"].between(stored.checks["low"], stored.checks["high"]))
    chosen = {
        name: checks[(checks["study"] == study) & checks["check"].map(re.compile(pattern).search).notna()]
        for name, (study, pattern) in _CHECKS.items()
    }
    founders = checks[checks["check"].str.startswith("founders")]
    founders = founders[founders["check"].str.rpartition(": ")[2].isin(_OF_FOUNDERS.values())]
    others = checks.drop(pd.concat([founders, *chosen.values()]).index)
    card = stored.scorecard.set_index([*scores.KEYS, "stratum"]).sort_index()
    return {name: _check_table(rows) for name, rows in chosen.items()} | {
        "leaderboard": _leaderboard(stored.errors),
        "headline": _headline(card, checks),
        "studies": _studies(stored, checks),
        "seconds": _seconds(stored.errors),
        "counts": _by_count(card),
        "cases": _by_case(card),
        "founders": _founders(founders),
        "sweeps": _sweeps(stored.sweeps),
        "misses": _check_table(others[others["missed"]]),
    }


def _table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [f"| {' | '.join(row)} |" for row in (header, *rows)]
    return "\n".join([lines[0], "|---" * len(header) + "|", *lines[1:]])


def _leaderboard(errors: pd.DataFrame) -> str:
    board = leaderboard.ranked(errors.loc[[DEEP]]).assign(recorded=False)
    table = leaderboard_table(board[board["target"] == "allele_age"])[0].drop(columns="target").set_index("estimator")
    rows = [[label, *table.loc[name].str.replace("\u00a0", " ")] for name, label in _METHODS.items()]
    return _table(["Copies of the allele", *(name.split()[0] for name in table.columns)], rows)


def _headline(card: pd.DataFrame, checks: pd.DataFrame) -> str:
    row = card.loc["refined", f"{POOLED}, deep", "allele_age", "all"]
    return (
        f"Over {row['cohorts']:.0f} such cohorts from five demographic histories, allele ages average "
        f"{row['bias']:.2f} times the truth, and {row['coverage']:.0%} of the 95% intervals hold it. "
        f"Of {len(checks):,} checks against fixed standards, f2age clearly fails {(checks['verdict'] == 'fail').sum()}."
    )


def _studies(stored: Stored, checks: pd.DataFrame) -> str:
    counts = pd.crosstab(checks["study"], checks["verdict"])
    counts = counts.reindex(columns=["pass", "inconclusive", "fail"], fill_value=0).astype(str)
    studies = stored.provenance.items()
    rows = [[f"`{name}`", made["scale"], str(made["seed"]), *counts.loc[name]] for name, made in studies]
    absent = [f"\n\n“{case}” was left out: {why}." for _, made in studies for case, why in made["left_out"].items()]
    return _table(["Study", "Scale", "Seed", "Checks passed", "Inconclusive", "Failed"], rows) + "".join(absent)


def _seconds(errors: pd.DataFrame) -> str:
    took = errors.attrs["cpu_seconds"]
    return (
        f"On these cohorts f2age took {took['refined']:.0f} CPU seconds, or {took['refined-phased']:.0f} with phase. "
        f"When they were last run, Threads took {took['threads']:.0f}, and tsinfer + tsdate {took['tsdate']:.0f}."
    )


def _scores(card: pd.DataFrame, *key: str) -> str:
    if key not in card.index:
        return ""
    row = card.loc[key]
    answered = f" ({row['answered']:.0%} dated)" * bool(row["answered"] < 0.95)
    return f"{row['rmse']:.3f}, {row['bias']:.2f}, {row['coverage']:.0%}{answered}"


def _by_count(card: pd.DataFrame) -> str:
    columns = [(f"{POOLED}, {calls}", target) for target in ("allele_age", "tmrca") for calls in CALLS]
    labels = {name.split()[0]: ("refined", name) for name in list(scores.COUNT_CLASSES)[:7]}
    labels["2, published model"] = "published", "2 copies"
    rows = [[label, *(_scores(card, model, *at, count) for at in columns)] for label, (model, count) in labels.items()]
    return _table(["Copies", "Allele age, `clean`", "Allele age, `deep`", "TMRCA, `clean`", "TMRCA, `deep`"], rows)


def _by_case(card: pd.DataFrame) -> str:
    cases = [f"{name}, deep" for name in (*HISTORIES, *PLOIDIES)]
    cases += [f"constant, {calls}" for calls in ("merged_batches", "low_coverage", "exome")]
    columns = [("allele_age", "all"), ("tmrca", "2 copies")]
    rows = [[case, *(_scores(card, "refined", case, *at) for at in columns)] for case in cases]
    return _table(["Case", "Allele age, all counts", "Doubletons' TMRCA"], rows)


def _value(check: pd.Series) -> str:
    text = "none" if math.isnan(check["value"]) else f"{check['value']:#.3g}".rstrip(".")
    text += f" ± {check['margin']:.2g}" * bool(0.0005 < check["margin"] < math.inf)
    return f"**{text}**" if check["missed"] else text


def _standard(check: pd.Series) -> str:
    if math.isinf(check["high"]):
        return f"≥{check['low']:.3g}"
    return f"≤{check['high']:.3g}" if check["low"] in (0, -math.inf) else f"{check['low']:.3g} to {check['high']:.3g}"


def _check_table(checks: pd.DataFrame) -> str:
    names = checks["check"].replace(_SHORTER, regex=True) + checks["detail"].map(lambda text: text and f" ({text})")
    rows = [[names[at][0].upper() + names[at][1:], _value(one), _standard(one)] for at, one in checks.iterrows()]
    return _table(["Case and measure", "Measured", "Standard"], rows)


def _founders(checks: pd.DataFrame) -> str:
    cells = {one["check"]: _value(one) for _, one in checks.iterrows()}
    rows = []
    for name in dict.fromkeys(checks["check"].str.partition(":")[0]):
        study = CASES[name].settings
        people = f"{study['carriers']}, {study['controls']}" if "carriers" in study else ""
        measures = [cells.get(f"{name}: TMRCA: {measure}", "") for measure in _OF_FOUNDERS.values()]
        rows.append([name.removeprefix("founders, ").capitalize(), people, *measures])
    return _table(["Study", "Patients, controls", *_OF_FOUNDERS], rows)


def _sweeps(power: pd.DataFrame) -> str:
    found = ", ".join(f"{row.found} of {row.sweeps} {row.case}" for row in power.itertuples())
    return (
        f"A score above {power['threshold'].iloc[0]:.2f} is reached by 1% of neutral windows. Of sweeps with s = 0.02 "
        f"in 100 diploids, it finds {found} frequency."
    )
