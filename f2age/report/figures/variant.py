"""The evidence for one doubleton, as in the paper's Figure 1A, beside its likelihood."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy.interpolate import CubicSpline

from f2age.report.figures.axes import age_axis
from f2age.report.figures.style import COLOURS, GREY, as_text, styled
from f2age.report.wording import number

_BLUE, _RED, _GREEN, _PURPLE = COLOURS[:4]
_ROWS = (4.2, 0.0)  # the height of each carrier's genotype 0
_BETWEEN = 3.1


class Carrier(NamedTuple):
    name: str
    markers: np.ndarray  # positions
    copies: np.ndarray  # of each marker's minor allele, or -1
    singletons: np.ndarray  # positions
    ploidy: int = 2


class CarrierPair(NamedTuple):
    window: tuple[int, int]  # that is shown
    ends: tuple[int, int]  # of the observed haplotype
    carriers: list[Carrier]
    other_doubletons: np.ndarray  # the positions of the pair's


@styled()
def draw_variant(
    ax: Sequence[Axes] | None,
    site: pd.Series,
    haplotype: pd.Series,
    evidence: CarrierPair,
    log_likelihood: pd.Series,
    years: float | None,
) -> Figure:
    """`site` and `haplotype` are rows of a result's tables, and `log_likelihood` is indexed by age."""
    if ax is None:
        ax = list(Figure((9.0, 3.3), layout="constrained").subplots(1, 2, width_ratios=[2.3, 1]))
    _draw_evidence(ax[0], evidence, site, haplotype)
    _draw_likelihood(ax[1], log_likelihood, site, years)
    return ax[0].figure.figure


def _draw_evidence(ax: Axes, evidence: CarrierPair, site: pd.Series, haplotype: pd.Series) -> None:
    position, (start, stop), (left, right) = int(site["position"]), evidence.window, evidence.ends
    ax.axvspan(left / 1e6, right / 1e6, color=_BLUE, alpha=0.1, linewidth=0, label="Observed haplotype")

    def mark(places: Any, height: Any, label: str, **style: Any) -> None:
        shown = f"_{label}" if label in ax.get_legend_handles_labels()[1] else label
        ax.scatter(np.asarray(places) / 1e6, np.broadcast_to(height, np.shape(places)), label=shown, **style)

    one, other = (carrier.copies * (2 // carrier.ploidy) for carrier in evidence.carriers)
    opposite = (one + other == 2) & (one != 1) & (np.minimum(one, other) >= 0)
    for (_, markers, copies, singletons, _), row in zip(evidence.carriers, _ROWS, strict=True):
        called = (copies >= 0) & ((one > 0) | (other > 0))
        mark(markers[called], row + copies[called], "_", s=9, marker="|", color=GREY, linewidths=0.4)
        mark(markers[opposite], row + copies[opposite], "IBS0 sites", s=9, color=_RED, linewidths=0)
        mark(singletons, row + 1.45, "Singletons", s=22, marker="v", color=_PURPLE, linewidths=0)
    mark(
        evidence.other_doubletons, _BETWEEN, "The pair's other doubletons", s=16, facecolors="white", edgecolors=_GREEN
    )
    mark([position], _BETWEEN, "This doubleton", s=40, color=_GREEN)
    ax.axvline(position / 1e6, color=_GREEN, linewidth=0.8)

    names = [as_text(carrier.name, 16) for carrier in evidence.carriers]
    ticks = {
        row + copies: f"{name}   1" if copies == 1 else str(copies)
        for row, name, carrier in zip(_ROWS, names, evidence.carriers, strict=True)
        for copies in range(carrier.ploidy + 1)
    }
    ax.set_yticks(list(ticks), list(ticks.values()))
    ax.set(xlim=(start / 1e6, stop / 1e6), ylim=(-0.5, 8.3), ylabel="Copies of the minor allele")
    ax.set_xlabel(f"Position on contig {as_text(site['contig'])} (Mb)")
    ax.ticklabel_format(axis="x", useOffset=False)
    ax.legend(loc="upper center", ncols=3, columnspacing=1.2, handletextpad=0.4, borderaxespad=0, frameon=True)
    name = as_text(f"{site['contig']}:{position} {site['ref']}>{site['alt']}")
    ax.set_title(f"{name}: {number(haplotype['length_cm'])} cM, {number(haplotype['singletons'])} singletons")


def _draw_likelihood(ax: Axes, log_likelihood: pd.Series, site: pd.Series, years: float | None) -> None:
    ages, logs = log_likelihood.index.to_numpy(), log_likelihood.to_numpy()
    span = 1.0, 1e5
    if np.isfinite(logs).any():
        fine = np.geomspace(ages[0], ages[-1], 600)
        heights = np.exp(CubicSpline(np.log(ages), np.fmax(logs, -40))(np.log(fine)))
        ax.plot(fine, heights / heights.max(), color="black")
        span = tuple(fine[heights > 0.005 * heights.max()][[0, -1]] * [0.5, 2])
    ax.set(ylim=(0, 1.05), ylabel="Relative likelihood")
    age_axis(ax, span, years)
    if pd.isna(site["tmrca"]):
        ax.set_title(f"No age: {site['status']}")
        return
    lower, upper = site[["tmrca_lower", "tmrca_upper"]].astype(float)
    ax.axvspan(np.fmax(lower, span[0]), np.fmin(upper, span[1]), color=_BLUE, alpha=0.1, linewidth=0)
    ax.axvline(site["tmrca"], color=_BLUE, linewidth=1)
    ax.set_title(f"TMRCA {number(site['tmrca'])} ({number(lower) or '0'} to {number(upper) or 'any age'})")
