"""The top of a twin's report, and its figures."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from f2age.report.figures.style import GREY, as_text
from f2age.report.page import Page

from ..report import drawing
from ..scoring.grading import TARGET_WORDS
from ..scoring.study import Plot, Tables
from .portrait import AGES, LENGTHS, SINGLETONS, SPECTRUM
from .wording import findings, resemblance_text

_CURVES: dict[str, dict[str, str]] = {
    SPECTRUM: {"xlabel": "Copies of the minor allele", "ylabel": "Sites per callable Mb", "yscale": "log"},
    LENGTHS: {"xlabel": "Length between IBS0 sites (cM)", "ylabel": "Share of haplotypes", "xscale": "log"},
    SINGLETONS: {"xlabel": "Share of samples with fewer", "ylabel": "A sample's singletons per Mb"},
    AGES: {"xlabel": "Estimated TMRCA (generations)", "ylabel": "Share of haplotypes", "xscale": "log"},
}


def write_opening(page: Page, tables: Tables, record: dict[str, Any]) -> None:
    page.section("How far to trust the ages")
    text, warning = resemblance_text(tables["twin_resemblance"])
    page.bullets([text], warning=warning)
    first, *others = tables["scorecard"]["estimator"].unique()
    page.text(f"In cohorts that were simulated to be like yours, the estimator “{first}” does as follows.")
    _findings(page, tables, first)
    for name in others:
        with page.folded(f"The same for “{name}”"):
            _findings(page, tables, name)
    page.heading("What the twin is")
    page.bullets(list(tables["twin"]["text"]))
    shown = tables["twin_resemblance"].drop(columns="simulations").rename(columns={"ratio_margin": "± (95%)"})
    page.table(shown, "twin_resemblance.tsv.", "Counts are per callable Mb, and lengths and ages are geometric means.")


def _findings(page: Page, tables: Tables, estimator: str) -> None:
    for question, answers in findings(tables, estimator).items():
        if answers:
            page.heading(question)
            page.bullets(answers)


def _resemblance(tables: Tables) -> Figure:
    table = tables["twin_curves"]
    commonest = table["at"][table["kind"] == SPECTRUM].max()
    table = table[(table["kind"] != SPECTRUM) | (table["value"] > 0)]
    kinds = [kind for kind in _CURVES if ((table["kind"] == kind) & (table["replicate"] < 0)).any()]
    figure, panels = drawing.wrapped(len(kinds), 2, height=2.3)
    for axes, kind in zip(panels, kinds, strict=True):
        rows = table[table["kind"] == kind]
        for replicate, own in rows.groupby("replicate"):
            real: dict[str, Any] = {
                "color": drawing.RED,
                "label": "Your cohort",
                "zorder": 3,
                "marker": "o" * (kind != SINGLETONS),
            }
            axes.plot(
                own["at"], own["value"], **real if replicate < 0 else {"color": GREY, "label": "Twins", "lw": 0.8}
            )
        axes.set(**_CURVES[kind])
        if kind == SPECTRUM:
            copies = np.unique(rows["at"]).astype(int)
            axes.set_xticks(copies, [f"{one}{'+' * int(one == commonest)}" for one in copies])
        else:
            axes.set_ylim(bottom=0)
            seen = rows["at"][rows["value"] > 0.002]
            axes.set_xlim((seen.min() / 2, seen.max() * 2) if kind != SINGLETONS else (0, 1.01))
    drawing.shared_legend(figure)
    return figure


def _resolution(tables: Tables) -> Figure:
    table = tables["twin_resolution"]
    colours = {name: colour for name, _, colour in drawing.by_estimator(table)}
    groups = table.groupby(["estimator", "target"], sort=False)
    figure, panels = drawing.wrapped(len(groups))
    top = 3 * max(table["true_to"].max(), table["upper"].max())
    for axes, ((name, target), rows) in zip(panels, groups, strict=True):
        middles = np.sqrt(rows["true_from"].clip(lower=3) * rows["true_to"])
        drawing.age_axes(axes, top=top)
        axes.fill_between(middles, rows["lower"], rows["upper"], color=colours[name], alpha=0.2, linewidth=0)
        axes.plot(middles, rows["estimate"], "o-", color=colours[name])
        axes.set_title(f"{as_text(name, 18)}: {TARGET_WORDS[target]}")
    return figure


PLOTS = [
    Plot(
        "twin",
        _resemblance,
        "Your cohort over its twins, each from a run of the same model. The twin's history was fitted to the spectrum, "
        "so the other panels are the harder test. A stretch cuts the very longest haplotypes short.",
        "twin_curves",
    ),
    Plot(
        "twin_resolution",
        _resolution,
        "The estimates for doubletons of each true age: their median, and the range of 95% of them. Where the line is "
        "flat, ages cannot be told apart.",
        "twin_resolution",
    ),
]
