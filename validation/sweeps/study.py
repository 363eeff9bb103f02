"""A sweep's figures and page, from its tables."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from f2age.report.figures.style import as_text, line_styles
from f2age.report.page import Page, number

from ..report import drawing, variant_figures
from ..scoring import scores
from ..scoring.grading import TARGET_WORDS
from ..scoring.study import Plot, Skip, Study, Tables
from . import design
from .grid import MOST_VARIED

_MEASURES = {
    "rmse": "RMSE of log10",
    "bias": "Estimate / truth",
    "coverage": "Coverage",
    "interval_score": "Interval score",
    "answered": "Share answered",
    "within_10_percent": "Share within 10%",
    "power": "Power",
}
_SHARES = ("coverage", "answered", "within_10_percent", "power")
_SUBJECTS = {
    "haplotypes": "Haplotypes",
    "populations": "Populations",
    "classes": "A class",
    "split": "Split",
    "size": "Ne",
}
_MOST_PANELS, _MOST_ROWS = 50, 200


def _varied(tables: Tables) -> list[str]:
    return list(tables["sweep"].columns[: tables["sweep"].columns.get_loc("estimator")])


def _subjects(table: pd.DataFrame) -> Iterator[tuple[str, pd.DataFrame]]:
    """The rows that are shown, under their titles. Doubletons stand alone, since estimators date different counts."""
    for target, rows in table.groupby("target", sort=False):
        if target not in TARGET_WORDS:
            for stratum, own in rows.groupby("stratum", sort=False):
                yield _SUBJECTS[str(target)] + f", {stratum}" * (stratum != "all"), own
            continue
        if len(doubletons := rows[rows["stratum"] == "2 copies"]):
            yield f"{TARGET_WORDS[str(target)]}, doubletons", doubletons
        others = rows["estimator"][rows["stratum"].isin(scores.COUNT_CLASSES.keys() - {"2 copies"})]
        for name in others.unique():
            whose = f" of {name}" * (others.nunique() > 1)
            yield (
                f"{TARGET_WORDS[str(target)]}, all counts{whose}",
                rows.query("stratum == 'all' and estimator == @name"),
            )


def _measures(rows: pd.DataFrame) -> list[str]:
    fitted = rows["estimator"].iloc[0] == design.HISTORY and rows["target"].iloc[0] not in TARGET_WORDS
    return [
        name
        for name in _MEASURES
        if name in rows and rows[name].notna().any() and not (fitted and name == "interval_score")
    ]


def _in_series(rows: pd.DataFrame, names: list[str], along: str) -> pd.DataFrame:
    """One estimator's rows with their line's label. What changes none of its numbers makes no further line."""
    rows, parts = rows.astype(dict.fromkeys(names, str)), [rows["estimator"]]
    for name in (one for one in names if one != along):
        others = ["target", "stratum", *(one for one in names if one != name)]
        numbers = [one for one in ("variants", *_MEASURES) if one in rows]
        if len(alike := rows.drop_duplicates([*others, *numbers])) == len(rows.drop_duplicates(others)):
            rows = alike
        else:
            parts.append(f"{name}=" + rows[name].fillna("null"))
    return rows.assign(_series=pd.concat(parts, axis=1).loc[rows.index].agg(", ".join, axis=1))


def _against(index: int, tables: Tables) -> Figure:
    table, points, names = tables["sweep"], tables["sweep_points"].set_index("case"), _varied(tables)
    name, values = names[index], points[names[index]]
    if name == "contigs" and points["megabases"].nunique() == values.nunique():
        name, values = "megabases", points["megabases"]
    elif values.dtype.kind not in "iuf":
        values = values.fillna("null").map(partial(as_text, most=18))
    table = pd.concat([_in_series(rows, names, names[index]) for _, rows in table.groupby("estimator", sort=False)])
    table = table.sort_index().assign(_x=table["case"].map(values))
    styles = line_styles(list(table["_series"].unique()))
    wanted = [(title, rows, measure) for title, rows in _subjects(table) for measure in _measures(rows)][:_MOST_PANELS]
    figure, panels = drawing.wrapped(len(wanted), 5 if len(wanted) > 4 else 4, height=1.75)
    figure.set_figheight(figure.get_figheight() + 0.16 * -(-len(styles) // 4))
    for at, (axes, (title, rows, measure)) in enumerate(zip(panels, wanted, strict=True)):
        for label, own in rows.groupby("_series", sort=False):
            numeric = values.dtype.kind in "iuf"
            own, text = own.sort_values("_x") if numeric else own, as_text(label, 44)
            drawing.series(
                axes, own["_x"], own[measure], own[f"{measure}_margin"], "", True, label=text, **styles[label]
            )
        drawing.value_axis(axes, values, as_text(name, 24))
        if numeric and values.nunique() <= 5:
            axes.set_xticks(values.unique(), [f"{value:g}" for value in values.unique()])
        _measure_axis(axes, rows[measure], measure)
        axes.tick_params(labelsize=6.5)
        if not at or title != wanted[at - 1][0]:
            axes.set_title("\n".join(as_text(part, 22) for part in title.split(", ", 1)))
    drawing.shared_legend(figure)
    return figure


def _measure_axis(axes: Axes, values: pd.Series, measure: str) -> None:
    axes.set_ylabel(_MEASURES[measure])
    if measure == "bias":
        axes.axhline(1, color="black", linewidth=0.6)
        axes.set_ylim(min(values.min(), 1) / 1.2, max(values.max(), 1) * 1.2)
    elif measure == "coverage":
        axes.axhline(0.95, color="black", linewidth=0.6)
        axes.set_ylim(max(axes.get_ylim()[0], 0), 1.005)
    else:
        axes.set_ylim(0, 1.03 if measure in _SHARES else 1.4 * values.max())


def _opening(page: Page, tables: Tables, record: dict[str, Any]) -> None:
    page.section("Results")
    names, points = _varied(tables), tables["sweep_points"]
    if points["cohorts"].min() < scores.FEWEST_COHORTS:
        page.text(
            f"Where a point has fewer than {scores.FEWEST_COHORTS} cohorts, the intervals of ages come from ten blocks "
            "of the genome, and leave out what a cohort shares, such as a fitted prior. --replicates adds cohorts.",
            small=True,
        )
    for title, rows in _subjects(tables["sweep"]):
        cells = {_MEASURES[name]: list(map(_cell, rows[name], rows[f"{name}_margin"])) for name in _measures(rows)}
        ratio = ["true_ratio"] if "true_ratio" in rows and rows["true_ratio"].notna().any() else []
        shown = rows[["estimator", *names, "variants", *ratio]].astype(dict.fromkeys(names, str)).assign(**cells)
        with page.folded(title):
            page.table(shown[:_MOST_ROWS], "", "With 95% intervals. sweep.tsv has every row and stratum.")


def _cell(value: float, margin: float) -> str:
    return "" if np.isnan(value) else f"{value:.3f}\u00a0±\u00a0{number(float(f'{margin:.2g}'))}"


def _not_alone(lab: Any) -> Tables:
    raise Skip("a sweep has a command of its own")


STUDY = Study(
    "Each measure against what was varied",
    _not_alone,
    lambda tables: (),
    [
        *(
            Plot(
                f"sweep_{index + 1}" if index else "sweep",
                partial(_against, index),
                "With 95% intervals. Estimate / truth is a geometric mean, and coverage is of 95% intervals. A lower "
                "interval score is better. A panel without a title continues the one before it.",
                when=lambda tables, index=index: index < len(_varied(tables)),  # type: ignore[misc]
            )
            for index in range(MOST_VARIED)
        ),
        *variant_figures.PLOTS,
    ],
    {"sweep_points": "What was simulated at each point."},
    opening=_opening,
)
