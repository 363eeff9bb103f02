"""Figure S3: what each term of the published likelihood does, and the errors in it that cancel."""

from collections.abc import Iterator

import pandas as pd
import scipy.special
from matplotlib.figure import Figure

from .. import drawing, metrics
from ..lab import Lab
from ..study import Plot, Study, Tables
from ..verdicts import Check, pooled
from ._common import BIAS, genome
from ._published import published_haplotypes, redated

PANELS = {
    "A": "True length",
    "B": "True length and singletons",
    "C": "Uncorrected length",
    "D": "Uncorrected length and singletons",
    "E": "Corrected length",
    "F": "Corrected length and singletons",
}
OLD = 1_000  # generations


def measure(lab: Lab) -> Tables:
    simulations = genome(lab)
    observed = published_haplotypes(lab, simulations).dropna(subset="exact_left")
    true_bp = observed["exact_right"] - observed["exact_left"]
    exact = observed.assign(
        length_cm=observed["exact_length_cm"],
        callable_bp=true_bp,
        singletons=observed["exact_singletons_shared"],
        background=0.0,
    )
    table = observed[["replicate", "truth"]].copy()
    lengths = [(exact, "none"), (observed, "none"), (observed, None)]
    settings = [(rows, overshoot, clocks) for rows, overshoot in lengths for clocks in ("length", "both")]
    for panel, (rows, overshoot, clocks) in zip(PANELS, settings, strict=True):
        table[panel] = redated(lab, rows, simulations[0].mutation_rate, overshoot=overshoot, clocks=clocks)["estimate"]
    gamma_median = scipy.special.gammaincinv(observed["overshoot_shape"], 0.5) / observed["overshoot_rate"]
    table = table.assign(
        true_bp=true_bp,
        unshared_singletons=observed["exact_singletons_unshared"],
        # The model's two unshared chromosomes have a mean of twice `background` over the observed length.
        modelled_unshared_singletons=2 * observed["background"] * true_bp / observed["callable_bp"],
        overshoot_cm=observed["length_cm"] - observed["exact_length_cm"],
        modelled_median_overshoot_cm=100 * gamma_median,
    )
    return {"figure_S3": table}


def check(tables: Tables) -> Iterator[Check]:
    table = tables["figure_S3"]

    def bias(rows: pd.DataFrame, panel: str) -> float:
        return metrics.bias(_panel(rows, panel))

    def error(rows: pd.DataFrame, panel: str) -> float:
        return metrics.error(_panel(rows, panel))

    inf, old = float("inf"), table[table["truth"] > OLD]
    claims = [
        ("B: median of estimate / truth, over haplotypes", pooled(table, lambda t: bias(t, "B")), *BIAS),
        ("C: the same, too young without the correction", pooled(table, lambda t: bias(t, "C")), 0, 0.8),
        ("the correction raises that: E / C", pooled(table, lambda t: bias(t, "E") / bias(t, "C")), 1.1, inf),
        ("singletons lower the error: F / E", pooled(table, lambda t: error(t, "F") / error(t, "E")), 0, 1),
        (
            f"singletons raise estimates of ages over {OLD:,}: F / E",
            pooled(old, lambda t: bias(t, "F") / bias(t, "E")),
            1.2,
            inf,
        ),
        (
            "known: it expects twice the singletons that unshared chromosomes carry",
            pooled(table, lambda t: t["modelled_unshared_singletons"].sum() / t["unshared_singletons"].sum()),
            1.7,
            2.3,
        ),
        (
            "known: the true median overshoot exceeds the fitted gamma's",
            pooled(table, lambda t: t["overshoot_cm"].median() / t["modelled_median_overshoot_cm"].median()),
            1.3,
            inf,
        ),
    ]
    for name, measured, low, high in claims:
        yield Check(name, measured, low, high, "published")


def _panel(table: pd.DataFrame, panel: str) -> pd.DataFrame:
    return pd.DataFrame({"truth": table["truth"], "estimate": table[panel]})


def draw(tables: Tables) -> Figure:
    figure, grid = drawing.panels(3, 2)
    for index, (axes, (panel, title)) in enumerate(zip(grid.flat, PANELS.items(), strict=True)):
        ages = _panel(tables["figure_S3"], panel)
        drawing.accuracy_panel(axes, ages)
        drawing.letter(axes, index, title)
        axes.text(0.04, 0.96, f"error {metrics.error(ages):.3f}", transform=axes.transAxes, va="top")
    return figure


STUDY = Study(
    "The terms of the published likelihood",
    measure,
    check,
    [
        Plot(
            "figure_S3",
            draw,
            "The haplotypes of Figure 2, dated from the genetic length alone (left) or with the singletons "
            "(right). A, B: the true length and the singletons on the shared chromosomes. C, D: the observed "
            "length, as if it had no overshoot. E, F: the published likelihood. Lines are qq plots, and "
            "errors are over haplotypes.",
        )
    ],
)
