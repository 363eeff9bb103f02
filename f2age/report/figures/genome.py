"""The median age along the genome, and on each contig."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from f2age.analysis.summaries.summary import Summarisable, as_summary
from f2age.core.errors import InputError
from f2age.report.figures.axes import age_axis, own_axes
from f2age.report.figures.style import COLOURS, GREY, as_text, styled

_MOST_LABELS = 30


@styled()
def plot_genome(result: Summarisable, ax: Axes | None = None) -> Figure:
    """A dot for each window's median, and a line with its limits for each contig's: red for an outlier."""
    summary = as_summary(result)
    if not summary.overview["haplotypes"].any():
        raise InputError("The result has no age to draw. variants.tsv says why.")
    windows = summary.windows
    ends = windows.groupby("contig").agg(first=("first", "min"), last=("last", "max")) / 1e6
    contigs = summary.contigs.set_index("contig")[["median", "median_lower", "median_upper", "outlier"]]
    contigs = contigs.join(ends, how="inner")
    widths = contigs["last"] - contigs["first"]
    steps = widths + max(0.15 * widths.median(), 1e-6)
    shifts = steps.cumsum() - steps - contigs["first"] if len(contigs) > 1 else 0 * widths
    starts, stops = contigs["first"] + shifts, contigs["last"] + shifts
    colours = [COLOURS[int(outlier)] for outlier in contigs["outlier"]]

    figure, ax = own_axes(ax, 8.4, 2.6)
    middles = (windows["first"] + windows["last"]) / 2e6 + windows["contig"].map(shifts)
    ax.scatter(middles, windows["median"], s=8, color=GREY, linewidths=0, zorder=3)
    ax.hlines(contigs["median"], starts, stops, colors=colours, zorder=4)
    limited = contigs["median_lower"].notna()
    for at in np.flatnonzero(limited):
        limits = contigs[["median_lower", "median_upper"]].iloc[at]
        ax.fill_between([starts.iloc[at], stops.iloc[at]], *limits, color=colours[at], alpha=0.2, linewidth=0)
    if len(contigs) == 1:
        ax.set_xlabel(f"Position on contig {as_text(contigs.index[0])} (Mb)")
    else:
        named = widths.nlargest(_MOST_LABELS).index if len(contigs) <= _MOST_LABELS else []
        turned = sum(map(len, named)) > 60
        ax.set_xticks((starts + stops)[named] / 2, [as_text(name, 14) for name in named], rotation=90 * turned)
        ax.tick_params(axis="x", labelsize=6.5)
        ax.set_xlabel("Contig" if len(named) else f"{len(contigs):,} contigs")
    ages = np.concatenate([windows["median"], contigs["median_lower"], contigs["median_upper"]])
    ages = ages[np.isfinite(ages)]
    age_axis(ax, (ages.min() / 1.2, ages.max() * 1.2), summary.generation_time, "y", "Median age")
    return figure
