"""The evidence for one doubleton, as in the paper's Figure 1A, beside its likelihood."""

import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy.interpolate import CubicSpline

from f2age.cohort.contig import Contig
from f2age.core.errors import InputError, listing
from f2age.core.files import PathLike
from f2age.core.settings import check_generation_time
from f2age.core.workers import start_workers
from f2age.io.names import match_contig
from f2age.io.requests import read_requests
from f2age.report.figures.axes import age_axis
from f2age.report.figures.style import COLOURS, GREY, as_text, styled
from f2age.report.wording import number
from f2age.results.result import Result, load, stored_likelihoods, stored_table
from f2age.results.source_cohort import reopen_cohort

_BLUE, _RED, _GREEN, _PURPLE = COLOURS[:4]
_MARGIN = 0.25  # of the haplotype's length, shown on each side
_ROWS = (4.2, 0.0)  # the height of each carrier's genotype 0
_BETWEEN = 3.1


@styled()
def plot_variant(
    result: Result | PathLike,
    variant: str,
    ax: Sequence[Axes] | None = None,
    *,
    genotypes: Any = None,
    ends_from: Any = None,
    generation_time: float | None = None,
) -> Figure:
    """Both carriers' genotypes around a doubleton, and its likelihood. `ax` is a pair of axes.

    `variant` is CONTIG:POSITION or an ID. The run's genotypes are read again: `genotypes` and `ends_from` say
    where they are, if they have moved.
    """
    check_generation_time(generation_time)
    if isinstance(ax, Axes):
        raise InputError("This figure has two panels. Give a pair of axes as ax.")
    result = result if isinstance(result, Result) else load(result)
    site = _find(result, variant)
    haplotypes = stored_table(result, "haplotypes")
    haplotype = haplotypes[haplotypes["haplotype"] == site["haplotype"]].iloc[0]
    if ax is None:
        ax = list(Figure((9.0, 3.3), layout="constrained").subplots(1, 2, width_ratios=[2.3, 1]))
    with tempfile.TemporaryDirectory(prefix="f2age-") as work, start_workers(threads=1) as workers:
        sources = {"genotypes": genotypes, "ends_from": ends_from}
        cohort = reopen_cohort(result, Path(work), workers, contigs=[site["contig"]], verify=False, **sources)
        _draw_evidence(ax[0], cohort.contigs[0], list(cohort.samples), site, haplotype)
    _draw_likelihood(ax[1], result, site, generation_time)
    return ax[0].figure.figure


def _find(result: Result, variant: str) -> pd.Series:
    variants, asked = stored_table(result, "variants"), read_requests([variant]).iloc[0]
    variants = variants[variants["_row"] >= 0]
    here = variants[variants["contig"] == match_contig(asked["contig"], set(variants["contig"].unique()))]
    found = here[(here["position"] == asked["position"]) & ((here["alt"] == asked["alt"]) | (not asked["alt"]))]
    if found.empty and variant != ".":
        found = variants[variants["id"] == variant]
    if found.empty:
        near = here.loc[(here["position"] - asked["position"]).abs().nsmallest(3).index]
        examples = (near if len(near) else variants.head(3))[["contig", "position"]].itertuples(index=False)
        raise InputError(
            f"The result has no doubleton {variant}. Name one from variants.tsv, such as "
            f"{listing(f'{contig}:{position}' for contig, position in examples)}."
        )
    return found.iloc[0]


def _draw_evidence(ax: Axes, contig: Contig, samples: list[str], site: pd.Series, haplotype: pd.Series) -> None:
    position, carriers = int(site["position"]), [int(site["_first"]), int(site["_second"])]
    doubletons = contig.doubletons(contig.doubleton_lists())
    own = doubletons["position"][(doubletons["first"] == carriers[0]) & (doubletons["second"] == carriers[1])]
    if position not in own.to_numpy():
        raise InputError(
            f"These genotypes have no doubleton of {site['sample1']} and {site['sample2']} at position "
            f"{position:,}. Give the run's own files with --genotypes."
        )
    left, right = (position if pd.isna(haplotype[end]) else int(haplotype[end]) for end in ("left", "right"))
    margin = max(int(_MARGIN * (right - left)), 5_000)
    start, stop = max(min(left, position) - margin, 0), max(right, position) + margin
    ax.axvspan(left / 1e6, right / 1e6, color=_BLUE, alpha=0.1, linewidth=0, label="Observed haplotype")

    def mark(places: Any, height: Any, label: str, **style: Any) -> None:
        shown = f"_{label}" if label in ax.get_legend_handles_labels()[1] else label
        ax.scatter(np.asarray(places) / 1e6, np.broadcast_to(height, np.shape(places)), label=shown, **style)

    markers, calls = zip(*(contig.genotypes(sample, start, stop) for sample in carriers), strict=True)
    opposite = (calls[0] + calls[1] == 2) & (calls[0] != 1) & (np.minimum(*calls) >= 0)
    offsets, singletons = contig.sequence["singleton_offsets"], contig.sequence["singleton_values"]
    for sample, copies, row in zip(carriers, calls, _ROWS, strict=True):
        called = (copies >= 0) & ((calls[0] > 0) | (calls[1] > 0))
        mark(markers[0][called], row + copies[called], "_", s=9, marker="|", color=GREY, linewidths=0.4)
        mark(
            markers[0][opposite],
            row + copies[opposite],
            "Opposite homozygotes",
            s=9,
            color=_RED,
            linewidths=0,
        )
        alone = singletons[offsets[sample] : offsets[sample + 1]]
        alone = alone[(alone >= start) & (alone <= stop)]
        mark(alone, row + 1.45, "Singletons", s=22, marker="v", color=_PURPLE, linewidths=0)
    others = own[own.between(start, stop) & (own != position)]
    mark(others, _BETWEEN, "The pair's other doubletons", s=16, facecolors="white", edgecolors=_GREEN)
    mark([position], _BETWEEN, "This doubleton", s=40, color=_GREEN)
    ax.axvline(position / 1e6, color=_GREEN, linewidth=0.8)

    names = [as_text(samples[sample], 16) for sample in carriers]
    labels = [text for name in names for text in ("0", f"{name}   1", "2")]
    ax.set_yticks([row + copies for row in _ROWS for copies in range(3)], labels)
    ax.set(xlim=(start / 1e6, stop / 1e6), ylim=(-0.5, 8.3), ylabel="Copies of the minor allele")
    ax.set_xlabel(f"Position on contig {as_text(site['contig'])} (Mb)")
    ax.ticklabel_format(axis="x", useOffset=False)
    ax.legend(loc="upper center", ncols=3, columnspacing=1.2, handletextpad=0.4, borderaxespad=0, frameon=True)
    name = as_text(f"{site['contig']}:{position} {site['ref']}>{site['alt']}")
    ax.set_title(f"{name}: {number(haplotype['length_cm'])} cM, {number(haplotype['singletons'])} singletons")


def _draw_likelihood(ax: Axes, result: Result, site: pd.Series, years: float | None) -> None:
    ages = np.array(result.run["likelihood_ages"])
    logs = stored_likelihoods(result, np.array([site["_row"]]))[0]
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
