"""report.html: one self-contained page, which opens with each estimator's accuracy and its faults."""

import io
from contextlib import nullcontext
from pathlib import Path
from typing import Any

import pandas as pd
from PIL import Image

from f2age.report.page import Page, number

from ..engine.outputs import read_tables
from ..scoring import scores
from ..scoring.study import SCORECARDS, Plot, Study
from ..scoring.verdicts import VERDICTS
from . import opening, variant_figures

_MARKS = dict(zip(VERDICTS, ["good", "bad", "doubtful", "bad"], strict=True))
_PAGE_DPI = 150
_MOST_UNFOLDED = 40  # checks of one study
_HOW_TO_READ = (
    "A check passes when its 95% confidence interval, from independent simulations, lies inside the standard, and "
    "fails when it lies outside. Otherwise it is inconclusive. “Known” is a miss that the estimator declares. It "
    "fails if it is clearly of another size, or goes away. Figures are numbered as in Mathieson and McVean, "
    "“Demography and the age of rare variants” (2014)."
)
_IN_FULL = {
    "side_by_side": (
        "The estimators side by side, in each case and class",
        [
            *scores.KEYS,
            "stratum",
            "answered",
            "variants",
            "rmse",
            "rmse_behind",
            "rmse_behind_margin",
            "bias",
            "coverage",
        ],
        "From `variants` on, the figures are of the variants that all answer. `rmse_behind` is the gap to the lowest.",
    ),
    "scorecard_claims": (
        "What was measured in the further cases",
        ["estimator", "case", "claim", "group", "cohorts", "variants", "value", "value_margin", "low", "high"],
        "The standard is from `low` to `high`.",
    ),
    "scorecard": (
        "Each estimator's cases and strata",
        [*scores.COLUMNS[:10], "baseline_rmse", "baseline_interval_score", "cpu_seconds"],
        "Over the variants that each answers. The file also has the half-widths of the confidence intervals.",
    ),
}
_OF_THE_CARD = ["leaderboard", *_IN_FULL]


def write_report(checks: pd.DataFrame, record: dict[str, Any], studies: dict[str, Study], folder: Path) -> None:
    software = ", ".join(f"{package} {version}" for package, version in record["versions"].items())
    page = Page("f2age validation", f"Scale {record['scale']}, seed {record['seed']}. {software}.")
    entries, estimators = record["studies"], list(record["estimators"])
    own = [table for name in SCORECARDS for table in entries.get(name, {}).get("tables", ()) if table in _OF_THE_CARD]
    tables = read_tables(own, folder)
    if cached := list(dict.fromkeys(name for entry in entries.values() for name in entry.get("cached", ()))):
        page.text(f"Cached answers from an earlier run were used for {', '.join(cached)}.", small=True)
    for name, entry in entries.items():
        if "changes" in entry["tables"]:
            variant_figures.write_changes(
                page, read_tables(["changes"], folder)["changes"], estimators, record["baseline"]
            )
        if entry["tables"] and (write_opening := studies[name].opening):
            write_opening(page, read_tables(entry["tables"], folder), record)
        if "leaderboard" in entry["tables"]:
            page.section("Leaderboard")
            _figures(page, [plot for plot in studies[name].plots if plot.name == "leaderboard"], folder)
            opening.write_leaderboard(page, tables["leaderboard"])
    if not all(study.opening for study in studies.values()):
        opening.write_accuracy(page, tables.get("scorecard"), checks, estimators)
        _overview(page, checks, record, studies)
    for name, entry in entries.items():
        _study(page, name, studies[name], entry, checks[checks["study"] == name], folder)
        if "errors_by_column" in entry["tables"]:
            variant_figures.write_columns(page, folder)
        for stem, (title, columns, caption) in _IN_FULL.items() if name in SCORECARDS else ():
            if stem in tables:
                with page.folded(title):
                    page.table(tables[stem][columns], f"{stem}.tsv.", caption)
    page.write(folder / "report.html")


def _overview(page: Page, checks: pd.DataFrame, record: dict[str, Any], studies: dict[str, Study]) -> None:
    page.section("Verdicts")
    page.headline({verdict: (checks["verdict"] == verdict).sum() for verdict in VERDICTS})
    page.text(_HOW_TO_READ, small=True)
    _verdicts(page, checks[checks["verdict"] == "fail"], "Failed checks.", "study")
    estimators = [
        (name, ", ".join(declared["estimates"]), _span(declared), ", ".join(declared["needs"]))
        for name, declared in record["estimators"].items()
    ]
    columns = ["estimator", "estimates", "allele counts", "needs, beyond unphased calls and the rates"]
    _tally(page, pd.DataFrame(estimators, columns=columns), checks, "By estimator.")
    contents = [
        (name, studies[name].title + (f" (skipped: {entry['not_run']})" if entry["not_run"] else ""))
        for name, entry in record["studies"].items()
    ]
    _tally(page, pd.DataFrame(contents, columns=["study", "content"]), checks, "By study.")
    titles = {"known": "The known misses", "inconclusive": "The inconclusive checks"}
    for verdict, title in titles.items():
        if len(rows := checks[checks["verdict"] == verdict]):
            with page.folded(title):
                _verdicts(page, rows, "", "study")


def _span(declared: dict[str, Any]) -> str:
    counts = declared.get("counts", [2])
    if isinstance(counts, str):
        return counts
    unbroken = len(counts) > 2 and sorted(counts) == list(range(min(counts), max(counts) + 1))
    return f"{min(counts)} to {max(counts)}" if unbroken else ", ".join(map(str, counts))


def _study(page: Page, name: str, study: Study, entry: dict[str, Any], checks: pd.DataFrame, folder: Path) -> None:
    page.section(name)
    page.heading(study.title)
    if entry["not_run"]:
        page.text(f"Skipped: {entry['not_run']}.")
    else:
        page.bullets([f"Skipped for {estimator}: {reason}." for estimator, reason in entry["skipped"].items()])
    page.bullets([f"{case} was left out: {reason}." for case, reason in entry.get("left_out", {}).items()])
    drawn = [plot for plot in study.plots if entry["tables"] and (plot.table or entry["tables"][0]) in entry["tables"]]
    _figures(page, [plot for plot in drawn if plot.name != "leaderboard"], folder)
    with page.folded(f"Its {len(checks):,} checks") if len(checks) > _MOST_UNFOLDED else nullcontext():
        _verdicts(page, checks, "")
    shown = {table: caption for table, caption in (study.shown or {}).items() if table in entry["tables"]}
    for stem, table in read_tables(list(shown), folder).items():
        page.table(table.rename(columns=lambda column: column.replace("_", " ")), f"{stem}.tsv.", shown[stem])
    if entry["tables"]:
        with page.folded("Settings, seeds and tables"):
            if entry["simulations"]:
                page.table(pd.DataFrame(entry["simulations"]).astype({"seed": str}), "Simulations.")
            tables = ", ".join(f"{table}.tsv" for table in entry["tables"])
            page.text(f"Made from {tables}. It took {entry['seconds']} s.", small=True)


def _figures(page: Page, plots: list[Plot], folder: Path) -> None:
    for plot in plots:
        if (file := folder / f"{plot.name}.png").exists():
            page.figure(_for_the_page(file), f"{plot.name}.", plot.caption)


def _for_the_page(file: Path) -> bytes:
    """A figure at the resolution of a screen."""
    with Image.open(file) as image, io.BytesIO() as buffer:
        scale = _PAGE_DPI / image.info["dpi"][0]
        size = round(scale * image.width), round(scale * image.height)
        image.convert("RGB").resize(size, Image.Resampling.BOX).save(buffer, "png")
        return buffer.getvalue()


def _verdicts(page: Page, checks: pd.DataFrame, title: str, *extra: str) -> None:
    if checks.empty:
        return
    margins = [f"\u00a0±\u00a0{number(margin)}" if margin else "" for margin in checks["margin"]]
    table = checks[[*extra, "check", "verdict"]].assign(
        measured=[(number(value) or "none") + margin for value, margin in zip(checks["value"], margins, strict=True)],
        standard=checks["expected"].str.replace(" ", "\u00a0"),
        simulations=checks["replicates"],
        detail=checks["detail"],
    )
    marks = table.map(lambda _: "").assign(verdict=table["verdict"].map(_MARKS).fillna("faint"))
    page.table(table, title, marks=marks)


def _tally(page: Page, table: pd.DataFrame, checks: pd.DataFrame, title: str) -> None:
    """Add the count of each verdict to a table whose first column is one of the checks'."""
    marks = table.map(lambda _: "")
    for verdict, mark in _MARKS.items():
        counts = checks.loc[checks["verdict"] == verdict, table.columns[0]].value_counts()
        table[verdict] = table.iloc[:, 0].map(counts)
        marks[verdict] = table[verdict].notna().map({True: mark, False: ""})
    page.table(table, title, marks=marks)
