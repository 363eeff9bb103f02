"""Densities of age within and between populations: the paper's Figures 3, 5B, S7 and S8."""

import math
from collections.abc import Sequence
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from f2age.analysis.summaries.ages import Spread
from f2age.analysis.summaries.pairs import Pair
from f2age.analysis.summaries.summary import Summarisable, Summary, as_summary
from f2age.core.errors import InputError
from f2age.report.figures.axes import ROW_LABEL, Curve, age_span, curve_height, draw_curves, own_axes
from f2age.report.figures.style import COLOURS, as_text, line_styles, panels, styled
from f2age.report.wording import pair_name

KINDS = {
    "all": ("All haplotypes", "#333333"),
    "within": ("Within populations", COLOURS[0]),
    "between": ("Between populations", COLOURS[1]),
}


@styled()
def plot_ages(result: Summarisable, ax: Axes | None = None) -> Figure:
    """The density of all haplotypes' ages, and of those shared within and between populations."""
    summary = as_summary(result)
    spreads = summary._kind_spreads
    curves = [Curve(KINDS[kind][0], spread, {"color": KINDS[kind][1]}) for kind, spread in spreads.items()]
    figure, ax = own_axes(ax, 6.0, 2.8)
    draw_curves(ax, curves, age_span(spreads.values()), summary.generation_time)
    return figure


@styled()
def plot_densities(
    result: Summarisable,
    ax: Axes | None = None,
    *,
    population: str | None = None,
    pairs: Sequence[tuple[str, str]] | None = None,
) -> Figure:
    """Ages within each population; or between one `population` and each; or for chosen `pairs`."""
    summary = as_summary(result)
    if pairs and population is not None:
        raise InputError("Give either --population or --pair, and not both.")
    if pairs:
        title, curves = "", [_pair_curve(summary, summary._pair(pair)) for pair in pairs]
    else:
        title = "Within each population" if population is None else f"{as_text(population, 18)} with each population"
        styles = line_styles(summary._selection.names)
        curves = [
            Curve(sized(summary, name), summary._spread((population or name, name)), styles[name])
            for name in summary._order
        ]
    figure, ax = own_axes(ax, 6.0, curve_height(len(curves)))
    span = age_span([*summary._kind_spreads.values(), *(curve.spread for curve in curves)])
    draw_curves(ax, curves, span, summary.generation_time)
    ax.set_title(title)
    return figure


@styled()
def each_with_all(summary: Summary, populations: Sequence[str]) -> Figure:
    """A panel of `plot_densities` for each of some populations, on one scale."""
    columns = min(len(populations), 2 if len(populations) == 4 else 3)
    height = curve_height(len(summary._order))
    figure, grid = panels(math.ceil(len(populations) / columns), columns, width=8.7 / max(columns, 2), height=height)
    for ax, name in zip(grid.flat, populations, strict=False):
        plot_densities(summary, ax, population=name)
    for ax in grid.flat[len(populations) :]:
        ax.remove()
    spans = [ax.get_xlim() for ax in figure.axes]
    for at, ax in enumerate(figure.axes):
        ax.set_xlim(min(low for low, _ in spans), max(high for _, high in spans))
        if at % columns:
            ax.set_ylabel("")
            for label in [text for text in ax.texts if text.get_gid() == ROW_LABEL]:
                label.remove()
    return figure


@styled()
def plot_ancestry(
    result: Summarisable, ax: Axes | None = None, *, pairs: Sequence[tuple[str, str]] | None = None
) -> Figure:
    """Ages where a carrier is homozygous for each local ancestry: over all haplotypes, or chosen `pairs`."""
    summary = as_summary(result)
    by_pair, flags = summary._ancestry_spreads, summary._selection.ancestries
    styles = line_styles(summary._selection.names if set(flags) <= set(summary._samples) else list(flags))
    if pairs:
        curves = [
            Curve(
                f"{pair_name(pair)}, {name} ancestry",
                by_pair[name].get(pair, Spread()),
                _dashed(styles[name], at),
            )
            for at, pair in enumerate(map(summary._pair, pairs))
            for name in flags
        ]
    else:
        spreads = {name: summary._ages.describe(own.nonzero()[0], limits=False) for name, own in flags.items()}
        curves = [Curve(f"{name} ancestry", spread, styles[name]) for name, spread in spreads.items()]
    figure, ax = own_axes(ax, 6.0, curve_height(len(curves)))
    draw_curves(ax, curves, age_span(curve.spread for curve in curves), summary.generation_time)
    return figure


def _dashed(style: dict[str, Any], index: int) -> dict[str, Any]:
    return style | {"linestyle": ["-", "--", ":", "-."][index % 4]}


def sized(summary: Summary, name: str) -> str:
    return f"{name} (n = {summary._samples[name]:,})"


def _pair_curve(summary: Summary, pair: Pair) -> Curve:
    """A line between two populations has the colours of both."""
    styles, (one, other) = line_styles(summary._selection.names), pair
    if one == other:
        return Curve(f"Within {sized(summary, one)}", summary._spread(pair), styles[one])
    style = {"color": styles[one]["color"], "gapcolor": styles[other]["color"], "linestyle": (0, (3, 3))}
    sizes = f"n = {summary._samples[one]:,}, {summary._samples[other]:,}"
    return Curve(f"{one} with {other} ({sizes})", summary._spread(pair), style)
