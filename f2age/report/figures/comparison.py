"""Several runs on one figure, with a cross-coalescence curve: the paper's Figure 5."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd
from matplotlib.axes import Axes

from f2age.analysis.summaries.ages import Spread
from f2age.analysis.summaries.selection import EVERYONE
from f2age.analysis.summaries.summary import Summarisable, Summary, as_summary
from f2age.core.errors import InputError
from f2age.core.files import PathLike
from f2age.core.settings import as_list, check_generation_time
from f2age.io.curves import read_curve
from f2age.report.figures.axes import Curve, age_span, curve_height, draw_curves
from f2age.report.figures.groups import Density, checked_pair, density_of, sample_sizes
from f2age.report.figures.style import GREY, as_text, line_styles, panels, require_figure_path, save_figure, styled
from f2age.report.wording import number, pair_name
from f2age.results.result import run_record


@styled()
def compare(
    results: Sequence[Summarisable],
    ax: Axes | None = None,
    *,
    pairs: Sequence[tuple[str, str]] | None = None,
    labels: Sequence[str] | None = None,
    curve: PathLike | None = None,
    generation_time: float | None = None,
    output: PathLike | None = None,
    force: bool = False,
) -> pd.DataFrame:
    """Each run's median age, over all haplotypes or for each of `pairs`. The keywords are `f2age compare`'s.

    The densities are drawn on `ax`, or into the file `output` with a panel for each pair.
    """
    check_generation_time(generation_time)
    if output is not None:
        require_figure_path(output, force)
    summaries = [as_summary(result) for result in as_list(results)]
    names = list(labels or _default_labels(summaries))
    if not summaries or len(names) != len(summaries) or len(set(names)) < len(names):
        raise InputError(f"There are {len(summaries)} runs. Give one or more, and each its own --label or none.")
    if ax is not None and len(pairs or ()) > 1:
        raise InputError("One axes holds one pair. Call compare for each pair, or give output.")
    years = generation_time or summaries[0].generation_time
    rate = run_record(summaries[0].result).settings["mutation_rate"]
    steps = None if curve is None else read_curve(curve, rate, years)

    styles, table = line_styles(names), []
    chosen: list[Any] = list(pairs) if pairs else [None]
    figure, grid = panels(len(chosen), 1, width=6.4, height=0.3 + curve_height(len(names)))
    for pair, own in zip(chosen, grid.flat, strict=True):
        curves = []
        for name, summary in zip(names, summaries, strict=True):
            spread, sizes, cells = _group(summary, pair)
            counted = ", ".join(f"{size:,}" for size in sizes[: len(set(pair or [EVERYONE]))])
            curves.append(Curve(f"{name} (n = {counted})", spread, styles[name]))
            row = dict(zip(["population1", "population2"], pair or [EVERYONE] * 2, strict=True))
            later = {key: cells.pop(key) for key in list(cells) if key.startswith(("geometric_mean", "unshared"))}
            row |= cells | {"samples1": sizes[0], "samples2": sizes[1]}
            table.append({"run": name, **row} | ({"median_years": spread.median * years} if years else {}) | later)
        own = own if ax is None else ax
        draw_curves(own, curves, age_span(one.spread for one in curves), years)
        own.set_title(as_text(pair_name(pair), 80) if pair else "All haplotypes")
        if steps is not None:
            draw_steps(own, steps)
    if output is not None:
        save_figure(figure if ax is None else ax.figure.figure, output)
    return pd.DataFrame(table)


def _group(summary: Summary, pair: Any) -> tuple[Density, list[int], dict[str, Any]]:
    """The density, the sample sizes and the table's cells of a pair of populations, or of all haplotypes."""
    if pair is None:
        density, rows = density_of(summary.densities, shared="all"), summary.overview[:1]
        sizes = [run_record(summary.result).counts["samples"]] * 2
    else:
        known, pairs = sample_sizes(summary.populations), summary.pairs
        one, other = checked_pair(pair, known)
        density, sizes = density_of(summary.densities, (one, other)), [known[name] for name in pair]
        rows = pairs[(pairs["population1"] == one) & (pairs["population2"] == other)]
    cells = {"haplotypes": 0, **Spread().cells()}
    return density, sizes, rows[list(cells)].to_dict("records")[0] if len(rows) else cells


def _default_labels(summaries: Sequence[Summary]) -> list[str]:
    """The last parts of the folders' paths, as few as tell the runs apart."""
    folders = [summary.result.folder for summary in summaries]
    for count in (1, 2, 3):
        labels = [str(Path(*folder.resolve().parts[-count:])) for folder in folders if folder is not None]
        if len(set(labels)) == len(folders):
            return labels
    return [f"run {at + 1}" for at in range(len(folders))]


def draw_steps(ax: Axes, steps: pd.DataFrame) -> None:
    """The dashed line is at the oldest time up to which the rate is below a half."""
    rates, (low, high) = ax.twinx(), ax.get_xlim()
    times = [*steps["generation"].clip(lower=low), max(high, steps["generation"].max())]
    rates.step(times, [*steps["rate"], steps["rate"].iloc[-1]], where="post", color=GREY, linewidth=1.1)
    rates.set(ylim=(0, max(1.5, 1.4 * steps["rate"].max())), yticks=[0, 0.5, 1], xlim=(low, high))
    rates.set_ylabel("Relative cross-coalescence rate", color=GREY)
    rates.spines["right"].set_visible(True)
    below = steps.index[steps["rate"] < 0.5]
    if len(below) and below[-1] + 1 < len(steps):
        half = steps["generation"][below[-1] + 1]
        rates.plot([half, half], [0, 0.5], color=GREY, linestyle="--", linewidth=0.9)
        rates.annotate(number(half), (half, 0.5), (4, 0), textcoords="offset points", color=GREY, fontsize=7)
