"""Figures of matrices: median ages (the paper's Table S15), and sharing between individuals (Figure S6)."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap, LogNorm, PowerNorm
from matplotlib.figure import Figure

from f2age.analysis.summaries.sharing import enrichment, similar_order
from f2age.analysis.summaries.summary import Summarisable, as_summary
from f2age.core.errors import InputError
from f2age.report.figures.axes import own_axes, plain_ticks
from f2age.report.figures.groups import sample_sizes, sized
from f2age.report.figures.style import COLOURS, as_text, styled
from f2age.report.wording import number

_MOST_NUMBERED = 14  # populations whose cells have room for a number
_WHITE_BLUE_RED = LinearSegmentedColormap.from_list("sharing", ["white", "#56B4E9", COLOURS[0], "#B2182B"])


@styled()
def plot_medians(result: Summarisable, ax: Axes | None = None) -> Figure:
    """The median age for each pair of populations. A star marks a pair with few haplotypes."""
    summary = as_summary(result)
    order, sizes = similar_order(summary.matrix("per_pair")), sample_sizes(summary.populations)
    medians, few = (summary.matrix(name).loc[order, order].to_numpy() for name in ("median", "few"))
    side = min(1.9 + 0.42 * len(order), 7.2)
    figure, ax = own_axes(ax, side + 1.4, side - 0.2)
    known = medians[np.isfinite(medians)]
    span = (known.min() / 1.02, known.max() * 1.02) if len(known) else (10, 1000)
    scale = LogNorm(*span)
    image = ax.imshow(medians, cmap="viridis_r", norm=scale, aspect="auto")
    for (row, column), median in np.ndenumerate(medians):
        text = (number(median) if len(order) <= _MOST_NUMBERED else "") + "*" * int(few[row, column])
        if text and np.isfinite(median):
            colour = "white" if scale(median) > 0.45 else "black"
            ax.text(column, row, text, ha="center", va="center", fontsize=7, color=colour, in_layout=False)
    _label(ax, np.arange(len(order)), order, [sized(name, sizes) for name in order])
    bar = figure.colorbar(image, ax=ax, shrink=0.7, label="Median age (generations)")
    plain_ticks(bar.ax.yaxis, span)
    return figure


@styled()
def plot_sharing(result: Summarisable, ax: Axes | None = None) -> Figure:
    """Doubletons shared by each two individuals, or bins of them, relative to even sharing within the row."""
    summary = as_summary(result)
    if not summary.overview["doubletons"].any():
        raise InputError("The result has no doubleton to draw. variants.tsv says why.")
    figure, ax = own_axes(ax, 6.6, 5.6)
    draw_sharing(ax, summary.sharing)
    return figure


def draw_sharing(ax: Axes, sharing: pd.DataFrame) -> None:
    bins = sharing.index.to_frame(index=False)
    values, edges = enrichment(sharing), np.append(0, np.cumsum(bins["samples"]))
    highest = max(float(np.quantile(values[values > 0], 0.995)), 2.0)
    scale = PowerNorm(0.6, 0, highest)
    image = ax.pcolorfast(edges, edges, values, cmap=_WHITE_BLUE_RED, norm=scale)
    ax.set(xlim=(0, edges[-1]), ylim=(edges[-1], 0))
    sizes = bins.groupby("population", sort=False)["samples"].sum()
    if len(sizes) > 1:
        ax.hlines(np.cumsum(sizes)[:-1], 0, edges[-1], color="black", linewidth=0.4)
        ax.vlines(np.cumsum(sizes)[:-1], 0, edges[-1], color="black", linewidth=0.4)
        _label(ax, (sizes.cumsum() - sizes / 2).to_numpy(), list(sizes.index), list(sizes.index))
    else:
        ax.set_xlabel("Individuals, in the order of their names")
    ax.spines[:].set_visible(True)
    widest = bins["samples"].max()
    ax.set_title("Each row is an individual" if widest == 1 else f"Each row is up to {widest:,} individuals")
    ax.figure.colorbar(image, ax=ax, shrink=0.6, extend="max", label="Doubletons shared, over even sharing")


def _label(ax: Axes, places: np.ndarray, columns: list[str], rows: list[str]) -> None:
    upright = len(columns) * max(map(len, columns)) <= 30 and max(map(len, columns)) <= 6
    ax.set_xticks(places, [as_text(name, 20) for name in columns], rotation=0 if upright else 90)
    ax.set_yticks(places, [as_text(name, 30) for name in rows])
    ax.tick_params(length=0)
    ax.spines[:].set_visible(False)
