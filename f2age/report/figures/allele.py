"""An allele of any count: the stretch that each carrier shares around it, beside the distribution of its age."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from f2age.report.figures.axes import age_axis
from f2age.report.figures.style import COLOURS, as_text, styled
from f2age.report.wording import number

_BLUE, _RED, _GREEN, _PURPLE = COLOURS[:4]


class Stretch(NamedTuple):
    """One copy of the allele. The stretches are (left, right), and None for a singleton."""

    carrier: str
    longest: tuple[int, int] | None  # shared with any other copy, on each side
    typical: tuple[int, int] | None  # shared with half of the others
    second_origin: bool
    singletons: np.ndarray  # the carrier's


@styled()
def draw_allele(
    ax: Sequence[Axes] | None,
    allele: pd.Series,
    stretches: Sequence[Stretch],
    window: tuple[int, int],
    masses: pd.DataFrame,
    years: float | None,
) -> Figure:
    """`allele` is a row of a result's table, and `masses` has its posteriors, indexed by age."""
    if ax is None:
        figure = Figure((9.0, max(3.3, 1.5 + 0.125 * len(stretches))), layout="constrained")
        ax = list(figure.subplots(1, 2, width_ratios=[2, 1]))
    _draw_stretches(ax[0], allele, stretches, window)
    _draw_ages(ax[1], allele, masses, years)
    return ax[0].figure.figure


def _draw_stretches(ax: Axes, allele: pd.Series, stretches: Sequence[Stretch], window: tuple[int, int]) -> None:
    def once(label: str) -> str:
        return f"_{label}" if label in ax.get_legend_handles_labels()[1] else label

    for row, (_, longest, typical, second, singletons) in enumerate(stretches):
        bars = [(longest, 0.3, "Shared with another carrier"), (typical, 1.0, "Shared with half of them")]
        for ends, alpha, label in bars if longest else ():
            left, right = np.array(ends) / 1e6
            label = once("Second origin" if alpha == 1 else "_") if second else once(label)
            ax.barh(
                row, right - left, 0.7, left, color=_RED if second else _BLUE, alpha=alpha, linewidth=0, label=label
            )
        places = singletons / 1e6
        ax.scatter(
            places, 0 * places + row, 14, "black", marker="|", linewidths=0.6, label=once("Singletons"), zorder=3
        )
    ax.axvline(allele["position"] / 1e6, color=_GREEN, linewidth=1, label="This variant", zorder=4)
    ax.set_yticks(range(len(stretches)), [as_text(one.carrier, 16) for one in stretches])
    ax.set(xlim=np.array(window) / 1e6, ylim=(len(stretches) - 0.4, -0.6))
    ax.set_xlabel(f"Position on contig {as_text(allele['contig'])} (Mb)")
    ax.ticklabel_format(axis="x", useOffset=False)
    ax.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=3, columnspacing=1.2, borderaxespad=0.2)
    name = as_text(f"{allele['contig']}:{allele['position']:.0f} {allele['ref']}>{allele['alt']}", 60)
    copies = f"{allele['copies']:.0f} {'copy' if allele['copies'] == 1 else 'copies'}"
    chance = allele["recurrent_probability"]
    ax.set_title(f"{name}: {copies}" + f", two origins with probability {chance:.0%}" * bool(chance >= 0.2), pad=32)


def _draw_ages(ax: Axes, allele: pd.Series, masses: pd.DataFrame, years: float | None) -> None:
    from scipy.interpolate import PchipInterpolator

    logs, shown = np.log10(masses.index.to_numpy()), []
    fine = np.linspace(logs[0], logs[-1], 1000)
    for name, label, colour in (("tmrca", "TMRCA", _BLUE), ("allele_age", "Allele age", _PURPLE)):
        if pd.notna(allele[name]):
            heights = PchipInterpolator(logs, masses[name])(fine)
            density, (lower, upper) = heights / np.trapezoid(heights, fine), allele[[f"{name}_lower", f"{name}_upper"]]
            label = f"{label} {number(allele[name])} ({number(lower)} to {number(upper)})"
            ax.plot(10**fine, density, color=colour, label=label)
            inside = (10**fine >= lower) & (10**fine <= upper)
            ax.fill_between(10**fine, density, where=inside, color=colour, alpha=0.15, linewidth=0)
            shown += [*10 ** fine[heights > 0.01 * heights.max()]]
    ax.set(ylim=(0, 1.25 * ax.get_ylim()[1]), ylabel="Posterior density of log10 age")
    age_axis(ax, (min(shown) / 1.5, max(shown) * 1.5), years)
    ax.legend(loc="upper left", handlelength=1, borderaxespad=0.2)
