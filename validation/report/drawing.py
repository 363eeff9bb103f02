"""The panels that several figures share."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FixedLocator

from f2age.analysis.summaries.density import LOG_AGES, kernel_density
from f2age.report.figures.style import COLOURS, GREY
from f2age.report.figures.style import panels as panels

from ..estimators.built_in import BUILT_IN
from ..scoring.scores import answered
from ..scoring.verdicts import Measured
from .figure_files import MOST_WIDTH

BLUE, RED, GREEN, PURPLE = COLOURS[:4]
AGE_RANGE = (1, 100_000)
_MOST_DOTS = 30_000


def wrapped(count: int, columns: int = 3, height: float = 2.25) -> tuple[Figure, list[Axes]]:
    """So many panels, in rows across the page."""
    figure, grid = panels(-(-count // columns), min(columns, count), width=MOST_WIDTH / columns, height=height)
    for axes in grid.flat[count:]:
        axes.remove()
    return figure, list(grid.flat[:count])


def by_estimator(table: pd.DataFrame) -> list[tuple[str, pd.DataFrame, str]]:
    """Each estimator's name, rows and colour. The built-in ones keep their colours in every figure."""
    names = list(table["estimator"].unique())
    order = list(dict.fromkeys([*BUILT_IN, *names]))
    return [(n, table[table["estimator"] == n], COLOURS[order.index(n) % len(COLOURS)]) for n in names]


def age_axes(axes: Axes, ylabel: str = "Estimated age (generations)", top: float = AGE_RANGE[1]) -> None:
    """Log axes for something against true age, with the line of equality."""
    span = (AGE_RANGE[0], top)
    axes.set(xscale="log", yscale="log", xlim=span, ylim=span, xlabel="True age (generations)", ylabel=ylabel)
    axes.minorticks_off()
    axes.plot(span, span, color="black", linewidth=0.6)


def ratio_axis(axes: Axes) -> None:
    """A log scale for a ratio, with a line at 1."""
    axes.set_yscale("log")
    axes.yaxis.set_major_locator(FixedLocator([0.01, 0.1, 0.25, 0.5, 0.75, 1, 1.33, 2, 4, 10, 100]))
    axes.yaxis.set_major_formatter("{x:g}")
    axes.minorticks_off()
    axes.axhline(1, color="black", linewidth=0.6)


def dots(axes: Axes, x: pd.Series, y: pd.Series, colour: str = GREY) -> None:
    """A dense, rasterised scatter. Beyond 30,000 points, an even subset."""
    step = len(x) // _MOST_DOTS + 1
    opacity = float(np.clip(1_200 * step / max(len(x), 1), 0.07, 0.6))
    axes.scatter(x[::step], y[::step], s=3, color=colour, alpha=opacity, linewidths=0, rasterized=True)


def qq_line(axes: Axes, ages: pd.DataFrame, **style: Any) -> None:
    """The 1st to 99th percentiles of the estimates against those of the truth."""
    quantiles = answered(ages)[["truth", "estimate"]].quantile(np.arange(1, 100) / 100)
    axes.plot(quantiles["truth"], quantiles["estimate"], **style)


def accuracy_panel(axes: Axes, ages: pd.DataFrame, colour: str = BLUE, marks: Iterable[float] = ()) -> None:
    """Estimated against true age, with the qq line, as in the paper's Figure 2A."""
    age_axes(axes)
    dots(axes, ages["truth"], ages["estimate"])
    qq_line(axes, ages, color=colour)
    mark_times(axes, marks)


def mark_times(axes: Axes, times: Iterable[float], colour: str = "black") -> None:
    for time in times:
        axes.axvline(time, color=colour, linestyle=":", linewidth=0.9)


def density(axes: Axes, ages: pd.Series, **style: Any) -> None:
    """The kernel density of log10 age, as f2age's summaries draw it."""
    if ages.notna().any():
        axes.plot(10**LOG_AGES, kernel_density(np.log10(np.sort(ages.dropna()))), **style)
    axes.set(xscale="log", xlim=AGE_RANGE, xlabel="Age (generations)", ylabel="Density of log10 age")
    axes.minorticks_off()


def shared_legend(figure: Figure) -> None:
    """One legend above the panels, with each of their labels once."""
    pairs = [zip(*axes.get_legend_handles_labels(), strict=True) for axes in figure.axes]
    handles = {label: handle for one in pairs for handle, label in one}
    figure.legend(handles.values(), handles, loc="outside upper center", ncols=4 if figure.get_figwidth() > 5 else 2)


def series(axes: Axes, x: Any, y: pd.Series, margins: Any, target: str, joined: bool, **style: Any) -> None:
    """Points with their confidence intervals. Those of allele ages are open and dashed."""
    shape = (
        {"marker": "s", "markerfacecolor": "white", "linestyle": "--"} if target == "allele_age" else {"marker": "o"}
    )
    style = shape | style | ({} if joined else {"linestyle": "none"})
    axes.errorbar(x, y, np.where(np.isfinite(margins), margins, 0), linewidth=1, elinewidth=0.7, **style)


def value_axis(axes: Axes, values: pd.Series, label: str) -> None:
    """An x axis for texts or numbers. It is logarithmic for those that are positive and spread out."""
    axes.set_xlabel(label)
    if values.dtype.kind not in "iuf":
        axes.margins(x=0.2)
        axes.tick_params("x", labelrotation=90 if sum(map(len, values.unique())) > 22 else 0)
    elif values.min() > 0 and values.max() > 7 * values.min():
        axes.set_xscale("log")
        axes.minorticks_off()
        if values.max() < 100 * values.min():
            axes.set_xticks(
                ticks := np.geomspace(values.min(), values.max(), 3), [f"{float(f'{x:.2g}'):g}" for x in ticks]
            )


def interval_plot(axes: Axes, labels: Sequence[str], series: Sequence[tuple[str, list[Measured], str]]) -> None:
    """For each series of name, measurements and colour: a point with its confidence interval above each label."""
    for index, (name, measured, colour) in enumerate(series):
        places = np.arange(len(labels)) + 0.12 * (index - (len(series) - 1) / 2)
        values, margins = [one.value for one in measured], [one.margin for one in measured]
        axes.errorbar(places, values, margins, fmt="o", color=colour, linewidth=0.9, label=name)
    axes.set_xticks(range(len(labels)), labels)
    axes.set_xlim(-0.5, len(labels) - 0.5)
