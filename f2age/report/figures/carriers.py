"""An allele of any count: the stretch that each copy shares around it, beside the distribution of its age."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from f2age.report.figures.axes import age_axis
from f2age.report.figures.style import COLOURS, GREY, as_text, styled
from f2age.report.wording import roughly
from f2age.results.alleles import stored_masses
from f2age.results.counts import is_recruited
from f2age.results.result import Result, has_posteriors, run_record

_BLUE, _RED, _, _PURPLE = COLOURS[:4]
_MARGIN = 0.04  # of the window, on each side


@styled()
def draw_allele(ax: Sequence[Axes] | None, result: Result, allele: pd.Series, years: float | None) -> Figure:
    """`allele` is a stored row of the result's alleles. Without `_stretches`, only its age is drawn."""
    copies, run = _copies(allele, sorted(result.samples["sample"])), run_record(result)
    if ax is None and copies.empty:
        ax = [Figure((3.6, 3.0), layout="constrained").subplots()]
    elif ax is None:
        figure = Figure((8.6, max(1.0 + 0.095 * len(copies), 3.0)), layout="constrained")
        ax = list(figure.subplots(1, 2, width_ratios=[1.7, 1]))
    if len(copies):
        _draw_stretches(ax[0], allele, copies)
    elif ax[1:]:
        ax[0].set_axis_off()
    is_posterior = has_posteriors(result) or is_recruited(run)  # An outside model stores the likelihood of one age.
    has_tmrca = bool(allele["tmrca"] > 0 and is_posterior)
    names = ["tmrca"] * has_tmrca + ["allele_age"] * (not (has_tmrca and is_recruited(run)))
    _draw_ages(ax[-1], allele, names, run.level, years, "Posterior density" if is_posterior else "Likelihood")
    change = f" {allele['ref']}>{allele['alt']}" if pd.notna(allele["ref"]) else ""
    name, count = f"{allele['contig']}:{allele['position']:.0f}{change}", _count(allele)
    chance = allele["recurrent_probability"]
    title = f"{as_text(name, 44)}, {count:,.0f} {'copy' if count == 1 else 'copies'}"
    ax[0].set_title(title + f", recurrent with probability {chance:.0%}" * bool(chance >= 0.2))
    return ax[0].figure.figure


def _count(allele: pd.Series) -> int:
    return int(allele.get("dated_copies", allele["copies"]))


def _copies(allele: pd.Series, samples: Sequence[str]) -> pd.DataFrame:
    """A row for each copy that was scanned: the longest stretch first, and the doubtful carriers last."""
    if not isinstance(triples := allele.get("_stretches"), np.ndarray) or len(triples) < 6 or not triples[2::3].any():
        return pd.DataFrame()
    (carriers, left, right), doubtful = triples.reshape(-1, 3).T, allele.get("_doubtful")
    copies = pd.DataFrame({"carrier": [samples[at] for at in carriers], "left": left, "right": right})
    copies = copies.assign(doubtful=np.isin(carriers, [] if doubtful is None else doubtful), shortness=left - right)
    return copies.sort_values(["doubtful", "shortness", "carrier"], ignore_index=True)


def _draw_stretches(ax: Axes, allele: pd.Series, copies: pd.DataFrame) -> None:
    ends, position = copies[["left", "right"]] / 1e6, allele["position"] / 1e6
    colours = np.where(copies["doubtful"], _RED, _BLUE)
    lengths = ends["right"] - ends["left"]
    ax.barh(copies.index, lengths, 0.72, ends["left"], color=colours, linewidth=0)
    ax.axvline(position, color="black", linewidth=0.7)
    if len(doubtful := copies.index[copies["doubtful"]]):  # Their bars may be too short to see.
        ax.plot([position] * len(doubtful), doubtful, "x", color=_RED, markersize=5, label="Doubtful carrier")
        ax.legend(loc="lower right", borderaxespad=0.2, handletextpad=0.1)
    ax.set_yticks(copies.index, [as_text(name, 18) for name in copies["carrier"]], fontsize=6.5)
    for label, is_doubtful in zip(ax.get_yticklabels(), copies["doubtful"], strict=True):
        label.set_color(_RED if is_doubtful else "black")
    left, right = min(ends["left"].min(), position), max(ends["right"].max(), position)
    margin = max(_MARGIN * (right - left), 1e-3)
    ax.set(xlim=(left - margin, right + margin), ylim=(len(copies) - 0.3, -0.7))
    ax.set_xlabel(f"Shared stretch on contig {as_text(allele['contig'])} (Mb)")
    if len(copies) < (count := _count(allele)):
        ax.set_ylabel(f"{len(copies)} of the {count:,} copies")
    ax.ticklabel_format(axis="x", useOffset=False)
    ax.tick_params(axis="y", length=0)
    ax.spines["left"].set_visible(False)
    ax.grid(axis="x", color=GREY, alpha=0.2, linewidth=0.5)
    ax.set_axisbelow(True)


def _draw_ages(
    ax: Axes, allele: pd.Series, names: Sequence[str], level: float, years: float | None, ylabel: str
) -> None:
    from scipy.interpolate import CubicSpline

    masses, shown = stored_masses(allele), []
    logs = np.log10(masses.index.to_numpy())
    fine = np.linspace(logs[0], logs[-1], 1000)
    for name in names:
        label, colour = {"tmrca": ("Common ancestor", _BLUE), "allele_age": ("Mutation", _PURPLE)}[name]
        heights = CubicSpline(logs, masses[name] ** 0.5)(fine) ** 2
        density, ages = heights / np.trapezoid(heights, fine), allele[[name, f"{name}_lower", f"{name}_upper"]]
        for unit, scale in {"generations": 1, **({"years": years} if years else {})}.items():
            label += "\n{1} {0} ({2} to {3})".format(unit, *(roughly(age * scale) for age in ages))
        ax.plot(10**fine, density, color=colour, label=label)
        inside = (10**fine >= ages.iloc[1]) & (10**fine <= ages.iloc[2])
        ax.fill_between(10**fine, density, where=inside, color=colour, alpha=0.18, linewidth=0)
        shown += [*10 ** fine[heights > 0.01 * heights.max()]]
    lines = len(names) * (3 if years else 2) + 1
    share = min(lines * 0.145 / (ax.figure.figure.get_figheight() - 0.9), 0.6)  # of the axes, for the key
    ax.set(ylim=(0, ax.get_ylim()[1] / (1 - share)), yticks=[], ylabel=ylabel)
    age_axis(ax, (min(shown) / 1.5, max(shown) * 1.5), years)
    key = {"title": f"Estimate ({100 * level:g}% interval)", "title_fontsize": 7, "alignment": "left"}
    ax.legend(loc="upper left", handlelength=1, borderaxespad=0.2, **key)
