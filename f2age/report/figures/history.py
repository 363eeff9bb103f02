"""Figures of a fitted history, drawn from its tables."""

import demes
import demesdraw
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from f2age.report.figures.style import COLOURS, GREY, as_text, line_styles, panels, styled

_COLUMNS = 3
_OLDEST_DRAWN = 3_000  # generations, unless a split is near that


def plain_log_ticks(axes: Axes, which: str) -> None:
    """Make an axis logarithmic, once its data are drawn, with ticks that are written out."""
    axes.set(**{f"{which}scale": "log"})
    axis = getattr(axes, f"{which}axis")
    low, high = axis.get_view_interval()
    axis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 60 * low else (1,)))
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,.10g}"))
    axis.set_minor_formatter(NullFormatter())


def draw_sizes(axes: Axes, sizes: pd.DataFrame, colour: str, label: str | None = None) -> None:
    """One population's Ne with its interval, dotted where the data do not inform it."""
    time = sizes["generation"]
    axes.fill_between(time, sizes["ne_lower"], sizes["ne_upper"], color=colour, alpha=0.2, linewidth=0)
    axes.plot(time, sizes["ne"], color=colour, linestyle=":", linewidth=1)
    axes.plot(time, sizes["ne"].where(sizes["informed"]), color=colour, label=label)


def size_axes(axes: Axes, sizes: pd.DataFrame) -> None:
    axes.set(xlim=(sizes["generation"].min(), sizes["generation"].max()), xlabel="Generations ago", ylabel="Ne")
    axes.set_ylim(sizes["ne"].min() / 3, sizes["ne"].max() * 3)
    for which in "xy":
        plain_log_ticks(axes, which)


@styled()
def plot_sizes(sizes: pd.DataFrame, splits: pd.DataFrame) -> Figure:
    names = list(sizes["population"].unique())
    columns, styles = min(len(names), _COLUMNS), line_styles(names)
    figure, grid = panels(-(-len(names) // columns), columns, width=(5.5, 3.9, 2.8)[columns - 1])
    for axes in grid.flat[len(names) :]:
        axes.remove()
    for axes, (name, rows) in zip(grid.flat, sizes.groupby("population", sort=False), strict=False):
        draw_sizes(axes, rows, styles[name]["color"])
        size_axes(axes, sizes)
        axes.set_title(as_text(name))
        for row in splits[splits["split_identifiable"].astype(bool)].itertuples():
            if name in (row.population1, row.population2):
                other = row.population2 if name == row.population1 else row.population1
                axes.axvline(row.split, color=styles[other]["color"], linestyle="--", linewidth=0.8)
    return figure


@styled()
def plot_splits(splits: pd.DataFrame) -> Figure:
    figure, ((times, rates),) = panels(1, 2, width=3.9, height=0.9 + 0.28 * len(splits))
    for place, row in enumerate(splits.itertuples()):
        times.plot([row.split_lower, row.split_upper], [place, place], color=COLOURS[0])
        times.plot(row.split, place, "o", color=COLOURS[0], mfc=None if row.split_identifiable else "white", ms=5)
        if row.migration_called:
            rates.plot([row.migration_lower, row.migration_upper], [place, place], color=COLOURS[1])
            rates.plot(row.migration, place, "o", color=COLOURS[1], ms=5)
        else:
            rates.plot(row.migration_upper, place, "<", color=GREY, ms=5)
    names = splits[["population1", "population2"]].map(as_text, most=16).agg(" and ".join, axis=1)
    for axes, labels in (times, names), (rates, [""] * len(splits)):
        axes.set_yticks(range(len(splits)), labels)
        axes.set_ylim(len(splits) - 0.5, -0.5)
    times.set(
        xlim=(splits["split_lower"].min() / 2, splits["split_upper"].max() * 2),
        xlabel="Split (generations ago)",
    )
    plain_log_ticks(times, "x")
    rates.set(xscale="log", xlim=(1e-7, 0.3), xlabel="Migration (share of a population, each generation)")
    return figure


@styled()
def plot_model(graph: demes.Graph) -> Figure:
    figure, ((axes,),) = panels(1, 1, width=5.5, height=3.2)
    oldest = max(_OLDEST_DRAWN, 3 * graph.demes[0].end_time)
    colours = dict(
        zip(
            (deme.name for deme in reversed(graph.demes)),
            (*COLOURS[:2][:: 1 if len(graph.demes) == 1 else -1], GREY),
            strict=False,
        )
    )
    demesdraw.tubes(
        graph, axes, colours=colours, log_time=True, max_time=oldest, labels="xticks-mid", seed=1, scale_bar=True
    )
    axes.set_ylabel("Generations ago")
    return figure


@styled()
def plot_counts(counts: pd.DataFrame, segments: pd.DataFrame) -> Figure:
    """One group's observed and fitted counts, above their residuals."""
    figure = Figure(figsize=(7.8 if segments.empty else 9.0, 3.9), layout="constrained")
    widths = [3, 3] if segments.empty else [3, 3.4, 2]
    (lengths, spectrum, *long), below = figure.subplots(
        2, len(widths), sharex="col", height_ratios=[2.4, 1], width_ratios=widths
    )
    names = [as_text(name, 20) for name in counts.iloc[0][["population1", "population2"]].dropna()]
    labels = [f"within {names[0]}", "between", f"within {names[-1]}"]
    binned = counts["cm_from"].notna()
    for second, rows in counts[binned].groupby("copies2"):
        _observed_and_fitted(lengths, below[0], _middles(rows), rows, COLOURS[(0, 2, 1)[second]], labels[second], "-")
    for axes in long:
        for colour, (_, rows) in zip(COLOURS, segments.groupby("population", sort=False), strict=False):
            _observed_and_fitted(axes, below[2], _middles(rows), rows, colour, None, "-")
        axes.set(ylabel="Long segments")
        below[2].set(xlabel="Length of the segment (cM)")
        plain_log_ticks(below[2], "x")
    rows = counts[~binned]
    _observed_and_fitted(spectrum, below[1], pd.Series(np.arange(len(rows))), rows, GREY, None, "_")
    copies = rows[["copies1", "copies2"][: len(names)]].astype(str).agg(", ".join, axis=1)
    below[1].set_xticks(range(len(rows)), copies, rotation=90 * (len(names) - 1), fontsize=7)
    below[1].set_xlabel(f"Copies in {', '.join(names)}")
    below[0].set(xlabel="Length of the haplotype (cM)", ylabel="Residual (SD)")
    plain_log_ticks(below[0], "x")
    lengths.set(ylabel="Doubletons")
    spectrum.set(ylabel="Variants")
    lengths.legend()
    reach = max(3.5, 1.1 * pd.concat([counts, segments])["residual"].abs().max())
    for axes in below:
        axes.axhspan(-2, 2, color=GREY, alpha=0.15, linewidth=0)
        axes.set_ylim(-reach, reach)
    return figure


def _middles(rows: pd.DataFrame) -> pd.Series:
    return (rows["cm_to"] / 2**0.25).fillna(rows["cm_from"] * 2**0.25)


def _observed_and_fitted(
    axes: Axes, below: Axes, x: pd.Series, rows: pd.DataFrame, colour: str, label: str | None, line: str
) -> None:
    axes.plot(x, rows["fitted"].where(rows["fitted"] >= 1), line, color=colour, linewidth=1, ms=9)
    axes.plot(x, rows["observed"].where(rows["observed"] > 0), "o", color=colour, label=label, ms=3)
    axes.set_yscale("log")
    below.plot(x, rows["residual"], "o", color=colour, ms=2.5)
