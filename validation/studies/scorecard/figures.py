"""The scorecard's figures. Estimators share a panel only where they are scored on the same variants."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from f2age.report.figures.style import COLOURS, GREY, as_text

from ...report import drawing, variant_figures
from ...scoring import grading, scores, standards
from ...scoring.grading import TARGET_WORDS
from ...scoring.leaderboard import FLOOR, GUESS
from ...scoring.study import Plot, Tables

_LABELS = {"rmse_ratio": "RMSE / baseline's", "bias": "Estimate / truth", "coverage": "Coverage"}
_BOUNDS = {GUESS: "--", FLOOR: ":"}


def _leaderboard(tables: Tables) -> Figure:
    board = tables["leaderboard"].dropna(subset="rmse")
    cases, targets = (
        board["case"].unique()[:2],
        [one for one in reversed(scores.TARGETS) if one in set(board["target"])],
    )
    colours = {name: colour for name, _, colour in drawing.by_estimator(board[~board["estimator"].isin(_BOUNDS)])}
    figure, grid = drawing.panels(len(cases), len(targets), width=3.55, height=1.75 if len(cases) > 1 else 2.4)
    for axes, (case, target) in zip(grid.flat, [(c, t) for c in cases for t in targets], strict=True):
        rows = board[(board["case"] == case) & (board["target"] == target)]
        classes = list(rows["stratum"].unique())
        for name, own in rows.groupby("estimator", sort=False):
            style: dict[str, Any]
            if name in _BOUNDS:
                style = {"color": GREY, "linestyle": _BOUNDS[name], "marker": "_"}
            else:
                style = {"color": colours[name], "marker": "o", "linewidth": 0.8 if own["recorded"].any() else 2}
            axes.plot(own["stratum"].map(classes.index), own["rmse"], label=as_text(name), clip_on=False, **style)
        axes.set_xticks(range(len(classes)), [name.removesuffix(" copies").removesuffix(" copy") for name in classes])
        axes.set(title=f"{TARGET_WORDS[target]}: {as_text(case)}", ylabel="RMSE of log10 age", ylim=(0, None))
    for axes in grid[-1]:
        axes.set_xlabel("Copies of the minor allele")
    drawing.shared_legend(figure)
    return figure


def _points(axes: Axes, rows: pd.DataFrame, labels: list[str], by: str, name: str) -> None:
    """One estimator's measure for each target, with its margin, down the values of a column."""
    for at, (target, own) in enumerate(rows.groupby("target", sort=False)):
        margins = own[f"{name}_margin"].replace(np.inf, 0)
        style: dict[str, Any] = {
            "fmt": "os"[at],
            "color": COLOURS[2 + at],
            "linewidth": 0.8,
            "label": TARGET_WORDS[str(target)],
        }
        axes.errorbar(own[name], own[by].map(labels.index) + 0.25 * at - 0.12, xerr=margins, markersize=2.5, **style)
    low, high = np.nanmin([0.95, *rows[name]]), np.nanmax([1, *rows[name]])
    limits = {"bias": (low / 1.3, high * 1.3), "coverage": (low - 0.08, 1), "rmse_ratio": (0, high * 1.1)}[name]
    axes.set(xlim=limits, ylim=(len(labels) - 0.4, -0.6), xlabel=_LABELS[name])
    axes.set_yticks(range(len(labels)), [as_text(label, 26) for label in labels], fontsize=6.5)
    axes.tick_params("y", labelleft=axes.get_subplotspec().is_first_col())  # type: ignore[union-attr]
    axes.axvline(0.95 if name == "coverage" else 1, color="black", linewidth=0.6)


def _band(axes: Axes, standard: tuple[float, float], rows: tuple[float, float] = (-1, 1e3)) -> None:
    axes.fill_betweenx(rows, *np.clip(standard, 0, 10), color="#EEEEEE", zorder=0)


def _overall(tables: Tables) -> Figure:
    card = tables["scorecard"].query("stratum == 'all'")
    card = card[card["judged"]] if card["judged"].any() else card
    each = [(name, rows, list(rows["case"].unique())) for name, rows, _ in drawing.by_estimator(card)]
    figure, grid = drawing.panels(len(each), 3, width=2.35, height=0.9 + 0.13 * card["case"].nunique())
    bands = standards.RMSE_OVER_BASELINE["tmrca"], standards.BIAS, standards.COVERAGE
    for row, (estimator, rows, cases) in zip(grid, each, strict=True):
        for axes, name, band in zip(row, _LABELS, bands, strict=True):
            _points(axes, rows, cases, "case", name)
            _band(axes, band)
        row[0].set_title(as_text(estimator))
    drawing.shared_legend(figure)
    return figure


def _by_stratum(tables: Tables) -> Figure:
    card = tables["scorecard"].query("stratum != 'all'")
    cases = card["case"].unique()[:2]
    each = drawing.by_estimator(card[card["case"].isin(cases)])
    figure, grid = drawing.panels(len(each), 2 * len(cases), width=3.55 / len(cases), height=3)
    for row, (estimator, own, _) in zip(grid, each, strict=True):
        strata = [name for name in scores.STRATA if name in set(own["stratum"])]
        edge = sum(name in scores.COUNT_CLASSES for name in strata) - 0.5
        for pair, case in zip(row.reshape(-1, 2), cases, strict=True):
            for axes, (name, standard) in zip(pair, grading.IN_A_STRATUM.items(), strict=True):
                _points(axes, own[own["case"] == case], strata, "stratum", name)
                _band(axes, grading.class_standards(case)[name], (-1, edge))
                _band(axes, standard, (edge, len(strata)))
            pair[0].set_title(f"{as_text(estimator, 18)}\n{as_text(case, 22)}")
    drawing.shared_legend(figure)
    return figure


def _ranks(tables: Tables) -> Figure:
    table = tables["scorecard_ranks"]
    cases, targets = table["case"].unique(), table["target"].unique()
    figure, grid = drawing.panels(len(cases), len(targets), width=3.55, height=1.9)
    for row, case in zip(grid, cases, strict=True):
        for axes, target in zip(row, targets, strict=True):
            for name, rows, colour in drawing.by_estimator(table):
                if len(rows := rows[(rows["case"] == case) & (rows["target"] == target)].sort_values("quantile")):
                    edges, below = ([0, *rows[column], 1] for column in ("quantile", "share_below"))
                    axes.stairs(np.diff(below) / np.diff(edges), edges, color=colour, lw=1.4, baseline=None, label=name)
            axes.axhline(1, color="black", linewidth=0.6)
            axes.set(xlim=(0, 1), ylim=(0, None), xlabel="Rank of the true age in the answer", ylabel="Density")
            axes.set_title(f"{TARGET_WORDS[target]}: {as_text(case)}")
    drawing.shared_legend(figure)
    return figure


PLOTS = [
    Plot(
        "leaderboard",
        _leaderboard,
        "Lower is better. Thick lines are of this run, and thin ones were recorded. Where there are both, all are "
        "scored on the four recorded cohorts. The guess knows only the allele count. The floor knows the true trees, "
        "and so all but a mutation's place on its branch.",
        "leaderboard",
    ),
    Plot(
        "scorecard",
        _overall,
        "Each estimator over all the variants that it dates, so the rows cannot be compared with each other. Bars "
        "are 95% intervals, and grey is the standard. RMSE is of log10 age, and the baseline knows only the count.",
        "scorecard",
    ),
    Plot(
        "scorecard_strata",
        _by_stratum,
        "Each stratum of the first cases. Quintiles run from the youngest to the oldest. A right posterior is level "
        "over those of estimated age and slopes over those of true age, and a right likelihood does the opposite.",
        "scorecard",
    ),
    Plot(
        "scorecard_ranks",
        _ranks,
        "Where the true age falls among an estimator's own quantiles, from its intervals at several levels. A "
        "calibrated one is flat. A rise to the right means ages that are too young, a U intervals that are too "
        "narrow, and a hump intervals that are too wide.",
        "scorecard_ranks",
    ),
    *variant_figures.PLOTS,
]
