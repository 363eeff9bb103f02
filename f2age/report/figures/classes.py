"""Ages by class of variant, as split violins: the paper's Figure 4."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from f2age.analysis.summaries.classes import UNANNOTATED
from f2age.analysis.summaries.summary import Summarisable, as_summary
from f2age.report.figures.axes import FEWEST_DRAWN, age_axis, age_span, own_axes
from f2age.report.figures.densities import KINDS
from f2age.report.figures.groups import density_of
from f2age.report.figures.style import as_text, styled
from f2age.report.wording import p_value

_HALF_WIDTH = 0.44


@styled()
def plot_classes(result: Summarisable, ax: Axes | None = None) -> Figure:
    """Each class within populations (left) and between them (right), tested against the unannotated."""
    summary = as_summary(result)
    classes = summary.classes
    figure, ax = own_axes(ax, 1.3 + 1.75 * max(classes["class"].nunique(), 2.5), 4.4)
    draw_classes(ax, summary.densities, classes, summary.class_tests, summary.generation_time)
    return figure


def draw_classes(
    ax: Axes,
    densities: pd.DataFrame,
    classes: pd.DataFrame,
    tests: pd.DataFrame,
    years: float | None,
) -> None:
    names, counts = list(classes["class"].unique()), classes.set_index(["shared", "class"])["doubletons"]
    tests = tests[tests["class2"] == UNANNOTATED].set_index(["shared", "class1"])
    spreads = {(kind, name): density_of(densities, shared=kind, variants=name) for kind, name in counts.index}
    sides = {"within": [-1], "between": [1]} if ("within", UNANNOTATED) in spreads else {"all": [-1, 1]}
    low, high = age_span(spreads.values())
    for line, (kind, signs) in enumerate(sides.items()):
        label, colour = KINDS[kind]
        ax.fill_between([], [], color=colour, alpha=0.55, linewidth=0, label=label)
        for place, name in enumerate(names):
            spread = spreads[kind, name]
            if spread.density is not None and spread.haplotypes >= FEWEST_DRAWN:
                widths = _HALF_WIDTH * spread.density / spread.density.max()
                middle = np.interp(spread.median, spread.ages, widths)
                for sign in signs:
                    shape: dict[str, Any] = {
                        "where": (widths > 1e-3) & (high >= spread.ages),
                        "color": colour,
                        "alpha": 0.55,
                        "linewidth": 0,
                    }
                    ax.fill_betweenx(spread.ages, place, place + sign * widths, **shape)
                    ax.plot([place, place + sign * middle], [spread.median] * 2, color="black")
            if name != UNANNOTATED and np.isfinite(tests["ratio"][kind, name]):
                test = tests.loc[kind, name]
                blocks, t_test = (p_value(test[column]) or "none" for column in ("p_blocks", "p_t_test"))
                text = f"{test['ratio'] - 1:+z.0%}, p = {blocks} (t test {t_test})"
                where: dict[str, Any] = {"transform": ax.get_xaxis_transform(), "ha": "center", "va": "top"}
                ax.text(place, 0.99 - 0.045 * line, text, color=colour, fontsize=6.5, **where)
    labels = [f"{as_text(name, 24)}\n({', '.join(f'{counts[kind, name]:,}' for kind in sides)})" for name in names]
    ax.set_xticks(range(len(names)), labels)
    ax.set_xlim(-0.55, len(names) - 0.45)
    age_axis(ax, (low, high * (high / low) ** 0.12), years, "y")
    ax.legend(loc="upper right", borderaxespad=0, labelspacing=0.3)
