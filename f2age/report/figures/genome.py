"""Along the genome: the median age of haplotypes, and how young alleles are for their frequency."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from f2age.analysis.summaries.summary import Summarisable, as_summary
from f2age.core.errors import InputError
from f2age.report.figures.axes import age_axis, own_axes
from f2age.report.figures.style import COLOURS, GREY, as_text, styled

_MOST_LABELS = 30
REGIONS_MARKED = 5


@styled()
def plot_genome(result: Summarisable, ax: Axes | None = None) -> Figure:
    """A dot for each window's median, and a line with its interval for each contig's: red for an outlier."""
    summary = as_summary(result)
    if not summary.overview["haplotypes"].any():
        raise InputError("The result has no age to draw. variants.tsv says why.")
    windows = summary.windows
    figure, ax = own_axes(ax, 8.4, 2.6)
    spans = _contig_axis(ax, windows)
    contigs = summary.contigs.set_index("contig").loc[spans.index]
    starts, stops = spans["first"] + spans["shift"], spans["last"] + spans["shift"]
    colours = [COLOURS[int(outlier)] for outlier in contigs["outlier"]]
    middles = (windows["first"] + windows["last"]) / 2e6 + windows["contig"].map(spans["shift"])
    ax.scatter(middles, windows["median"], s=8, color=GREY, linewidths=0, zorder=3)
    ax.hlines(contigs["median"], starts, stops, colors=colours, zorder=4)
    limited = contigs["median_lower"].notna()
    for at in np.flatnonzero(limited):
        interval = contigs[["median_lower", "median_upper"]].iloc[at]
        ax.fill_between([starts.iloc[at], stops.iloc[at]], *interval, color=colours[at], alpha=0.2, linewidth=0)
    ages = np.concatenate([windows["median"], contigs["median_lower"], contigs["median_upper"]])
    ages = ages[np.isfinite(ages)]
    age_axis(ax, (ages.min() / 1.2, ages.max() * 1.2), summary.generation_time, "y", "Median age")
    return figure


@styled()
def plot_regions(result: Summarisable, ax: Axes | None = None) -> Figure:
    """Each window's score, with the first regions numbered by their rank."""
    summary = as_summary(result)
    windows, best = summary.allele_windows, summary.regions[:REGIONS_MARKED]
    if windows.empty:
        raise InputError("The result has no such allele to draw. Leave out --transversions.")
    figure, ax = own_axes(ax, 8.4, 2.6)
    spans = _contig_axis(ax, windows)
    places = windows["position"] / 1e6 + windows["contig"].map(spans["shift"])
    is_odd, size = spans.index.get_indexer(windows["contig"]) % 2 == 1, np.clip(3_000 / len(windows), 1.5, 12)
    for flags, colour in ((~is_odd, COLOURS[0]), (is_odd, COLOURS[5])):
        ax.scatter(places[flags], windows["score"][flags], size, colour, linewidths=0, rasterized=len(windows) > 5_000)
    for region in best.itertuples():
        ends = np.array([region.first, region.last]) / 1e6 + spans["shift"][region.contig]
        ax.plot(ends, [region.score] * 2, color=COLOURS[1], linewidth=2.5, solid_capstyle="round")
        where: dict[str, Any] = {"xytext": (0, 4), "textcoords": "offset points", "ha": "center", "color": COLOURS[1]}
        ax.annotate(str(region.rank), (ends.mean(), region.score), **where)
    top = max(windows["score"].max(), 0.01)
    ax.set(ylim=(-0.03 * top, 1.15 * top), xmargin=0.01, ylabel="Score: young for their frequency")
    return figure


def _contig_axis(ax: Axes, windows: pd.DataFrame) -> pd.DataFrame:
    """Label the contigs, side by side. Each one's `first` and `last` Mb, and the `shift` that puts it in its place."""
    spans = windows.groupby("contig", sort=False).agg(first=("first", "min"), last=("last", "max")) / 1e6
    widths = spans["last"] - spans["first"]
    if len(spans) == 1:
        ax.set_xlabel(f"Position on contig {as_text(spans.index[0])} (Mb)")
        return spans.assign(shift=0.0)
    steps = widths + max(0.15 * widths.median(), 1e-6)
    starts, named = steps.cumsum() - steps, list(spans.index) * (len(spans) <= _MOST_LABELS)
    turned = sum(map(len, named)) > 60
    ax.set_xticks((starts + widths / 2)[named], [as_text(name, 14) for name in named], rotation=90 * turned)
    ax.tick_params(axis="x", labelsize=6.5)
    ax.set_xlabel("Contig" if named else f"{len(spans):,} contigs")
    return spans.assign(shift=starts - spans["first"])
