"""report.html: one self-contained page, with the verdicts first."""

from pathlib import Path
from typing import Any

import pandas as pd

from f2age.report.page import Page, number

from .outputs import read_tables
from .study import load_study

_MARKS = {"pass": "good", "inconclusive": "doubtful", "fail": "bad"}
_HOW_TO_READ = (
    "A check passes when its 95% confidence interval, from independent simulations, lies inside the "
    "tolerance, and fails when it lies outside. Otherwise it is inconclusive, and a larger scale may decide "
    "it. A check that says “known” holds a fault of a model in place: it passes while the fault is as "
    "described. Error is the root mean square of log10(estimate / truth). Figures are numbered as in "
    "Mathieson and McVean, “Demography and the age of rare variants” (2014)."
)


def write_report(checks: pd.DataFrame, record: dict[str, Any], folder: Path) -> None:
    software = ", ".join(f"{package} {version}" for package, version in record["versions"].items())
    page = Page("f2age validation", f"Scale {record['scale']}, seed {record['seed']}. {software}.")
    _overview(page, checks, record)
    for name, entry in record["studies"].items():
        _study(page, name, entry, checks[checks["study"] == name], folder)
    page.write(folder / "report.html")


def _overview(page: Page, checks: pd.DataFrame, record: dict[str, Any]) -> None:
    page.section("Verdicts")
    page.headline({verdict: (checks["verdict"] == verdict).sum() for verdict in _MARKS})
    page.text(_HOW_TO_READ, small=True)
    _verdicts(page, checks[checks["verdict"] == "fail"], "Failed checks.", "study")
    estimators = [
        (name, ", ".join(declared["estimates"]), ", ".join(declared["needs"]) or "nothing")
        for name, declared in record["estimators"].items()
    ]
    columns = ["estimator", "estimates", "needs, beyond unphased calls, the mutation rate and the map"]
    _tally(page, pd.DataFrame(estimators, columns=columns), checks, "By estimator.")
    studies = [
        (name, load_study(name).title + (" (skipped)" if entry["not_run"] else ""))
        for name, entry in record["studies"].items()
    ]
    _tally(page, pd.DataFrame(studies, columns=["study", "content"]), checks, "By study.")
    if len(undecided := checks[checks["verdict"] == "inconclusive"]):
        with page.folded("The inconclusive checks"):
            _verdicts(page, undecided, "", "study")


def _study(page: Page, name: str, entry: dict[str, Any], checks: pd.DataFrame, folder: Path) -> None:
    study = load_study(name)
    page.section(name)
    page.heading(study.title)
    page.bullets([f"Skipped for {estimator}: {reason}." for estimator, reason in entry["skipped"].items()])
    _verdicts(page, checks, "")
    if entry["not_run"]:
        page.text(f"Skipped: {entry['not_run']}.")
        return
    for plot in study.plots:
        page.figure((folder / f"{plot.name}.png").read_bytes(), f"{plot.name}.", plot.caption)
    shown = {table: caption for table, caption in (study.shown or {}).items() if table in entry["tables"]}
    for stem, table in read_tables(list(shown), folder).items():
        page.table(table.rename(columns=lambda column: column.replace("_", " ")), f"{stem}.tsv.", shown[stem])
    with page.folded("Settings, seeds and tables"):
        if entry["simulations"]:
            page.table(pd.DataFrame(entry["simulations"]).astype({"seed": str}), "Simulations.")
        tables = ", ".join(f"{table}.tsv" for table in entry["tables"])
        page.text(f"Made from {tables}. It took {entry['seconds']} s.", small=True)


def _verdicts(page: Page, checks: pd.DataFrame, title: str, *extra: str) -> None:
    if checks.empty:
        return
    margins = [f"\u00a0±\u00a0{number(margin)}" if margin else "" for margin in checks["margin"]]
    table = checks[[*extra, "check", "verdict"]].assign(
        measured=[(number(value) or "none") + margin for value, margin in zip(checks["value"], margins, strict=True)],
        tolerance=checks["expected"].str.replace(" ", "\u00a0"),
        simulations=checks["replicates"],
    )
    marks = table.map(lambda _: "").assign(verdict=table["verdict"].map(_MARKS))
    page.table(table, title, marks=marks)


def _tally(page: Page, table: pd.DataFrame, checks: pd.DataFrame, title: str) -> None:
    """Add the count of each verdict to a table whose first column is one of the checks'."""
    marks = table.map(lambda _: "")
    for verdict, mark in _MARKS.items():
        counts = checks.loc[checks["verdict"] == verdict, table.columns[0]].value_counts()
        table[verdict] = table.iloc[:, 0].map(counts)
        marks[verdict] = table[verdict].notna().map({True: mark, False: ""})
    page.table(table, title, marks=marks)
