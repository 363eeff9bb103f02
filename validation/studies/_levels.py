"""Coverage at many nominal levels."""

from collections.abc import Iterator, Sequence
from contextlib import suppress

import pandas as pd
from matplotlib.axes import Axes

from .. import drawing, metrics
from ..lab import Cases, Lab
from ..study import Skip
from ._published import redated

LEVELS = (0.05, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.99)


def coverage_counts(lab: Lab, cases: Cases, ages: pd.DataFrame, reruns: Sequence[float]) -> pd.DataFrame:
    """Variants with `limits`, and those `covered`, by estimator, case, replicate and level.

    The published model's evidence is dated again at every level. Any other estimator must run again for each,
    so those that can are run at the levels `reruns` only.
    """

    def at_each_level() -> Iterator[pd.DataFrame]:
        yield ages.assign(level=0.95)
        if len(published := metrics.answered(ages[ages["estimator"] == "published"])):
            rate = next(iter(cases.values()))[0].mutation_rate
            yield from (redated(lab, published, rate, level=level).assign(level=level) for level in LEVELS)
        names = set(ages["estimator"]) - {"published"}
        if others := [one for one in lab.estimators if one.any_level and one.name in names]:
            with suppress(Skip):  # They all failed, which the log holds.
                yield from (lab.ages(cases, others, level=level).assign(level=level) for level in reruns)

    def counted(rows: pd.DataFrame) -> pd.DataFrame:
        rows = rows.assign(limits=rows["lower"].notna(), covered=rows["truth"].between(rows["lower"], rows["upper"]))
        return rows.groupby(["estimator", "case", "replicate", "level"], sort=False)[["limits", "covered"]].sum()

    counts = pd.concat(map(counted, at_each_level())).reset_index()
    return counts[counts["limits"] > 0]


def share_covered(counts: pd.DataFrame) -> float:
    return counts["covered"].sum() / counts["limits"].sum()


def coverage_panel(axes: Axes, counts: pd.DataFrame) -> None:
    axes.plot([0, 1], [0, 1], color="black", linewidth=0.6)
    for name, rows, colour in drawing.by_estimator(counts):
        total = rows.groupby("level")[["limits", "covered"]].sum()
        axes.plot(total["covered"] / total["limits"], marker="o", color=colour, label=name)
    axes.set(xlim=(0, 1), ylim=(0, 1), xlabel="Nominal level", ylabel="Share of variants covered")
    if len(counts):
        axes.legend(loc="upper left")
