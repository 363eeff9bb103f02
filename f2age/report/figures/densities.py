"""Densities of age within and between populations: the paper's Figures 3, 5B, S7 and S8."""

import math
from collections.abc import Sequence
from typing import Any

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from f2age.analysis.summaries.sharing import similar_order
from f2age.analysis.summaries.summary import Summarisable, Summary, as_summary
from f2age.core.errors import InputError
from f2age.report.figures.axes import ROW_LABEL, Curve, age_span, curve_height, draw_curves, own_axes
from f2age.report.figures.groups import Pair, checked_pair, density_of, sample_sizes, sized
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
    spreads = {kind: density_of(summary.densities, shared=kind) for kind in summary.overview["shared"]}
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
    densities, sizes = summary.densities, sample_sizes(summary.populations)
    if pairs:
        title, curves = "", [_pair_curve(densities, sizes, checked_pair(pair, sizes)) for pair in pairs]
    else:
        title = "Within each population" if population is None else f"{as_text(population, 18)} with each population"
        styles, order = line_styles(list(sizes)), similar_order(summary.matrix("per_pair"))
        rows = {name: density_of(densities, checked_pair((population or name, name), sizes)) for name in order}
        curves = [Curve(sized(name, sizes), row, styles[name]) for name, row in rows.items()]
    figure, ax = own_axes(ax, 6.0, curve_height(len(curves)))
    span = age_span([*(density_of(densities, shared=kind) for kind in KINDS), *(curve.spread for curve in curves)])
    draw_curves(ax, curves, span, summary.generation_time)
    ax.set_title(title)
    return figure


@styled()
def each_with_all(summary: Summary, populations: Sequence[str]) -> Figure:
    """A panel of `plot_densities` for each of some populations, on one scale."""
    columns = min(len(populations), 2 if len(populations) == 4 else 3)
    height = curve_height(len(summary.matrix()))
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
    densities, sizes, names = summary.densities, sample_sizes(summary.populations), summary.record["local_ancestries"]
    if not names:
        raise InputError("Ages by ancestry need --local-ancestry, without --ancestry.")
    styles = line_styles(list(sizes) if set(names) <= set(sizes) else names)
    if pairs:
        curves = [
            Curve(
                f"{pair_name(pair)}, {name} ancestry",
                density_of(densities, pair, ancestry=name),
                _dashed(styles[name], at),
            )
            for at, pair in enumerate(checked_pair(pair, sizes) for pair in pairs)
            for name in names
        ]
    else:
        curves = [Curve(f"{name} ancestry", density_of(densities, ancestry=name), styles[name]) for name in names]
    figure, ax = own_axes(ax, 6.0, curve_height(len(curves)))
    draw_curves(ax, curves, age_span(curve.spread for curve in curves), summary.generation_time)
    return figure


def _dashed(style: dict[str, Any], index: int) -> dict[str, Any]:
    return style | {"linestyle": ["-", "--", ":", "-."][index % 4]}


def _pair_curve(densities: pd.DataFrame, sizes: dict[str, int], pair: Pair) -> Curve:
    """A line between two populations has the colours of both."""
    styles, (one, other) = line_styles(list(sizes)), pair
    if one == other:
        return Curve(f"Within {sized(one, sizes)}", density_of(densities, pair), styles[one])
    style = {"color": styles[one]["color"], "gapcolor": styles[other]["color"], "linestyle": (0, (3, 3))}
    return Curve(f"{one} with {other} (n = {sizes[one]:,}, {sizes[other]:,})", density_of(densities, pair), style)
