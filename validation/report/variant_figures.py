"""What any scorecard adds from its scored variants: the error against a column, and the changes from a baseline."""

from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from f2age.report.figures.style import as_text
from f2age.report.page import Page, number

from ..scoring import changes, variant_table
from ..scoring.grading import TARGET_WORDS
from ..scoring.study import Plot, Tables
from ..scoring.verdicts import Measured
from . import drawing

_MARKS = {changes.BETTER: "good", changes.WORSE: "bad", changes.SAME: ""}
_MOST_CASES = 2  # that are shown stratum by stratum


def _errors(tables: Tables) -> Figure:
    table = tables["errors_by_column"]
    colours = {name: colour for name, _, colour in drawing.by_estimator(table)}
    columns = table.groupby("column", sort=False)
    figure, panels = drawing.wrapped(2 * len(columns), 4, height=1.9)
    for (column, rows), *pair in zip(columns, panels[::2], panels[1::2], strict=True):
        numeric = bool(rows["value"].notna().all())
        values = rows["value"] if numeric else rows["text"].map(lambda text: as_text(text, 14))
        for axes, name in zip(pair, ("rmse", "bias"), strict=True):
            for (estimator, target), own in rows.groupby(["estimator", "target"], sort=False):
                style = {"color": colours[estimator], "label": f"{estimator}: {TARGET_WORDS[target]}"}
                drawing.series(axes, values[own.index], own[name], own[f"{name}_margin"], target, numeric, **style)
            drawing.value_axis(axes, values, as_text(column, 28))
        pair[0].set(ylabel="RMSE of log10 age", ylim=(0, 1.3 * rows["rmse"].max()))
        drawing.ratio_axis(pair[1])
        pair[1].set(
            ylabel="Estimate / truth", ylim=(min(rows["bias"].min(), 1) / 1.4, max(rows["bias"].max(), 1) * 1.4)
        )
    drawing.shared_legend(figure)
    return figure


def _changes(tables: Tables) -> Figure:
    table = tables["changes"]
    table = table[table["case"] == table["case"].iloc[0]]
    targets, measures = table["target"].unique(), ("rmse", "bias", "coverage")
    figure, grid = drawing.panels(len(measures), len(targets), width=3.55 if len(targets) > 1 else 5, height=1.9)
    for column, target in zip(grid.T, targets, strict=True):
        strata = list(table["stratum"][table["target"] == target].unique())
        for axes, name in zip(column, measures, strict=True):
            series = []
            for estimator, rows, colour in drawing.by_estimator(table):
                own = rows[(rows["target"] == target) & (rows["measure"] == name)].set_index("stratum").reindex(strata)
                series.append((estimator, list(map(Measured, own["change"], own["margin"])), colour))
            drawing.interval_plot(axes, strata, series)
            axes.axhline(0, color="black", linewidth=0.6)
            axes.set(title=TARGET_WORDS[target], ylabel=f"Change in {changes.WORDS[name]}")
            axes.tick_params("x", labelrotation=90, labelsize=6.5, labelbottom=axes is column[-1])
    drawing.shared_legend(figure)
    return figure


PLOTS = [
    Plot(
        "changes",
        _changes,
        "This run less the baseline in the first case of changes.tsv, with paired 95% confidence intervals. The change "
        "in estimate / truth is relative: 0.05 means ages that are 5% older.",
        "changes",
    ),
    Plot(
        "errors_by_column",
        _errors,
        "The error against columns of variants.parquet, over all cases, with 95% confidence intervals. A point is an "
        "eighth of the variants, at their median, or one of a column's commonest values.",
        "errors_by_column",
    ),
]


def write_changes(page: Page, table: pd.DataFrame, estimators: list[str], baseline: str) -> None:
    page.section("Did it help?")
    page.bullets(changes.conclusions(table, estimators))
    if table.empty:
        return
    _grid(page, table[table["stratum"] == "all"], "case", f"This run less {baseline}, over all variants.")
    page.text(
        "A change counts if its paired 95% confidence interval excludes zero, and it is large enough to matter. It is "
        "better if it is towards the ideal on these variants. A star marks the changes that survive a correction for "
        "multiple tests, on which the sentences above rest. changes.tsv has every case and stratum.",
        small=True,
    )
    for case in table["case"].unique()[:_MOST_CASES]:
        with page.folded(f"Each stratum of {case}"):
            _grid(page, table[table["case"] == case], "stratum", "")


def _grid(page: Page, rows: pd.DataFrame, by: str, title: str) -> None:
    def cell(row: pd.Series) -> str:
        if row["change"] == row["margin"] == 0:
            return row["verdict"]
        scale, unit = (1, "") if row["measure"] in ("rmse", "interval_score") else (100, "%")
        digits = 1 if unit else 3
        size = f"{scale * row['change']:+.{digits}f}{unit}\u00a0±\u00a0{number(round(scale * row['margin'], digits))}"
        return f"{row['verdict']}{'*' * row['decisive']}: {'none left' if np.isnan(row['change']) else size}"

    rows = rows.assign(target=rows["target"].map(TARGET_WORDS), text=rows.apply(cell, axis=1))
    labels = rows[["estimator", by, "target"]].drop_duplicates()
    wide = rows.pivot(index=list(labels), columns="measure").reindex(pd.MultiIndex.from_frame(labels))
    texts, verdicts = (wide[part].reindex(columns=list(changes.WORDS)).fillna("") for part in ("text", "verdict"))
    table = texts.rename(columns=changes.WORDS).reset_index()
    page.table(table, title, marks=verdicts.reset_index().map(lambda verdict: _MARKS.get(verdict, "")))


def write_columns(page: Page, folder: Path) -> None:
    if (folder / variant_table.FILE).exists():
        own = ", ".join(variant_table.own_columns(folder)) or "none"
        page.text(
            f"{variant_table.FILE} has every scored variant. The estimators' own columns there are: {own}. "
            "`f2validate draw DIR --against COLUMN` draws the error against any of its columns.",
            small=True,
        )
