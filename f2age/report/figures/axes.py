"""The axis of ages, and curves of their density, as several figures draw them."""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Polygon

from f2age.analysis.summaries.ages import FEW
from f2age.report.figures.groups import Density
from f2age.report.figures.style import GREY, as_text, panels
from f2age.report.wording import number

FEWEST_DRAWN = 5  # haplotypes, for a density to be drawn at all
MOST_OVERLAID = 8
ROW_LABEL = "row label"  # the gid of the texts that name stacked curves


class Curve(NamedTuple):
    label: str
    spread: Density
    style: dict[str, Any]


def own_axes(ax: Axes | None, width: float, height: float) -> tuple[Figure, Axes]:
    """The axes that were given with their figure, or new ones of this size in inches."""
    if ax is None:
        figure, grid = panels(1, 1, width=width, height=height)
        return figure, grid[0, 0]
    return ax.figure.figure, ax


def age_span(spreads: Iterable[Density]) -> tuple[float, float]:
    """Half decades that hold nearly all of each distribution."""
    ends = [
        np.log10(spread.ages[np.searchsorted(np.cumsum(spread.density) / spread.density.sum(), [0.005, 0.995])])
        for spread in spreads
        if spread.density is not None and spread.haplotypes >= FEWEST_DRAWN
    ] or [np.array([1, 4])]
    return 10 ** (np.floor(2 * np.min(ends) - 0.1) / 2), 10 ** (np.ceil(2 * np.max(ends) + 0.1) / 2)


def plain_ticks(axis: Any, span: Sequence[float]) -> None:
    """Label a log axis with whole numbers, and more finely the shorter it is."""
    decades = np.log10(span[1] / span[0])
    if decades < 0.8:
        axis.set_major_locator(ticker.MaxNLocator(5))
    else:
        axis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5) if decades < 2.1 else (1,), numticks=20))
    axis.set_minor_locator(ticker.NullLocator())
    axis.set_major_formatter(ticker.FuncFormatter(lambda value, _: _short(value)))


def _short(value: float) -> str:
    return f"{value / 1e6:g}M" if value >= 1e6 else f"{value / 1e3:g}k" if value >= 1e4 else number(value)


def age_axis(ax: Axes, span: tuple[float, float], years: float | None, which: str = "x", label: str = "Age") -> None:
    """A log axis in generations. Given the `years` in one, the opposite side is in years."""
    ax.set(**{f"{which}scale": "log", f"{which}lim": span, f"{which}label": f"{label} (generations)"})
    plain_ticks(getattr(ax, f"{which}axis"), span)
    if years is not None:
        scales = (lambda age: age * years, lambda age: age / years)
        other = ax.secondary_xaxis("top", scales) if which == "x" else ax.secondary_yaxis("right", scales)
        other.set(**{f"{which}label": f"Years, at {years:g} a generation"})
        plain_ticks(getattr(other, f"{which}axis"), span)


def curve_height(count: int) -> float:
    """The inches that `draw_curves` needs."""
    return 3.0 if count <= MOST_OVERLAID else 1.0 + 0.19 * count


def draw_curves(ax: Axes, curves: Sequence[Curve], span: tuple[float, float], years: float | None) -> None:
    """Densities with their medians: overlaid if they are few, and otherwise one above another."""
    (_overlay if len(curves) <= MOST_OVERLAID else _stack)(ax, curves)
    age_axis(ax, span, years)


def _median_text(spread: Density) -> str:
    return (number(spread.median) or "none") + ("*" if 0 < spread.haplotypes < FEW else "")


def _overlay(ax: Axes, curves: Sequence[Curve]) -> None:
    highest = 0.0
    for label, spread, style in curves:
        style = style | {"label": f"{as_text(label, 50)}: {_median_text(spread)}"}
        if spread.density is None or spread.haplotypes < FEWEST_DRAWN:
            ax.plot([], [], **style, linewidth=0.7)
            continue
        ax.plot(spread.ages, spread.density, **style, linewidth=0.7 if spread.haplotypes < FEW else 1.5)
        height = np.interp(spread.median, spread.ages, spread.density)
        ax.plot([spread.median] * 2, [0, height], color=style["color"], linewidth=0.8, linestyle=(0, (3, 2)))
        highest = max(highest, float(spread.density.max()))
    if not highest:
        ax.text(0.5, 0.3, "Too few haplotypes\nfor a density", transform=ax.transAxes, ha="center", color=GREY)
    ax.set(ylim=(0, (highest or 1) * (1.1 + 0.065 * len(curves))), ylabel="Density of log10 age")
    ax.locator_params("y", nbins=3, steps=[1, 2, 5, 10])
    ax.legend(loc="upper right", labelspacing=0.25, handlelength=1.6, borderaxespad=0.2).set_in_layout(False)


def _stack(ax: Axes, curves: Sequence[Curve]) -> None:
    """Labels are texts and not ticks, which take several times as long to draw."""
    beside: dict[str, Any] = {"transform": ax.get_yaxis_transform(), "ha": "right", "fontsize": 7}
    longest = max((as_text(curve.label, 30) for curve in curves), key=len)
    for row, (label, spread, style) in enumerate(curves):
        ax.text(
            -0.01,
            0.1 - row,
            as_text(label, 30),
            in_layout=len(label) + 3 >= len(longest),
            gid=ROW_LABEL,
            **beside,
        )
        ax.text(1, 0.1 - row, _median_text(spread), in_layout=False, zorder=100, **beside)
        if spread.density is None or spread.haplotypes < FEWEST_DRAWN:
            continue
        heights, opacity = (
            1.15 * spread.density / spread.density.max(),
            0.25 if spread.haplotypes < FEW else 0.7,
        )
        outline = np.column_stack([np.r_[spread.ages, spread.ages[[-1, 0]]], np.r_[heights, 0, 0] - row])
        colours: dict[str, Any] = {"facecolor": (style["color"], opacity), "edgecolor": "white"}
        ax.add_artist(Polygon(outline, linewidth=0.4, zorder=2 + row, in_layout=False, **colours))
    tops = [0.9 if curve.spread.haplotypes >= FEWEST_DRAWN else 0.3 for curve in curves]
    rows, medians = -np.arange(len(curves)), [curve.spread.median for curve in curves]
    ax.vlines(medians, rows, rows + tops, color="black", linewidth=0.9, zorder=99)
    ax.hlines(rows, 0, 1, color=GREY, linewidth=0.2, zorder=98, transform=ax.get_yaxis_transform())
    ax.set(ylim=(0.7 - len(curves), 1.3), yticks=[])
    ax.spines["left"].set_visible(False)
    ax.grid(axis="x", color=GREY, alpha=0.25, linewidth=0.5)
    ax.set_axisbelow(True)
