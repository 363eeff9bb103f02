"""A test that needs no truth: of two alleles equally rare in a subsample, the older is commoner among the others."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from ..report import drawing
from ..scoring import scores, standards
from ..scoring.grading import TARGET_WORDS
from ..scoring.lab import Lab
from ..scoring.scores import in_blocks
from ..scoring.study import Plot, Skip, Study, Tables
from ..scoring.verdicts import Check, Measured, pooled
from .scorecard.measuring import COUNTS, TARGETS
from .subsamples import SimulatedSubsample

TRUTH = "true ages"
_RAREST = list(scores.COUNT_CLASSES)[:3]  # The classes that are judged: to 5 copies.


def measure(lab: Lab) -> Tables:
    if lab.real is not None:
        ages = in_blocks(lab.ages({"real": [lab.real]}, targets=TARGETS, counts=COUNTS))
    else:
        simulations = lab.replicates("constant", f"{lab.pick(4, 12, 48)} x 2Mb", samples=500)
        ages = lab.ages({"simulated": [*map(SimulatedSubsample, simulations)]}, targets=TARGETS, counts=COUNTS)
    ages = ages.dropna(subset="held_out")
    groups = ages.groupby([*scores.KEYS, scores.count_class(ages["copies"]).rename("stratum")], observed=True)
    rows = [_row(key, rows) for key, rows in groups if len(rows) >= standards.FEWEST_VARIANTS]
    if not rows:
        raise Skip("the subsample has too few rare variants")
    return {"held_out": pd.DataFrame(rows)}


def correlation(rows: pd.DataFrame, column: str = "estimate") -> float:
    """Spearman's correlation with the held-out frequency, from ranks within each allele count. Zero for no spread."""
    rows = rows.dropna(subset=column)
    ranks = rows.groupby("copies")[[column, "held_out"]].rank(pct=True)
    first, second = (ranks - ranks.groupby(rows["copies"]).transform("mean")).to_numpy().T
    spread = np.sqrt((first @ first) * (second @ second))
    return np.nan if rows.empty else float(first @ second / spread) if spread > 1e-9 else 0.0


def _row(key: tuple[str, ...], rows: pd.DataFrame) -> dict[str, object]:
    rows = rows[["replicate", "copies", "held_out", "estimate", "truth"]]
    found, dated = pooled(rows, correlation), rows.dropna(subset=["estimate", "truth"])
    ceiling = pooled(dated, lambda some: correlation(some, "truth"))
    share = pooled(dated, lambda some: correlation(some) / (correlation(some, "truth") or np.nan))
    return dict(zip([*scores.KEYS, "stratum"], key, strict=True)) | {
        "variants": len(rows),
        "answered": rows["estimate"].notna().mean(),
        "correlation": found.value,
        "correlation_margin": found.margin,
        "ceiling": ceiling.value,
        "share_of_ceiling": share.value,
        "share_of_ceiling_margin": share.margin if len(dated) else np.nan,
        "blocks": found.replicates,
    }


def check(tables: Tables) -> Iterator[Check]:
    for row in tables["held_out"][tables["held_out"]["stratum"].isin(_RAREST)].itertuples():
        name = f"{row.case}: {TARGET_WORDS[row.target]}, {row.stratum}: correlation with the held-out frequency"
        found = Measured(row.correlation, row.correlation_margin, row.blocks)
        yield Check(name, found, *standards.HELD_OUT_CORRELATION, row.estimator)
        if row.case == "simulated":
            share = Measured(row.share_of_ceiling, row.share_of_ceiling_margin, row.blocks)
            yield Check(f"{name}, over the true ages'", share, *standards.SHARE_OF_THE_CEILING, row.estimator)


def draw(tables: Tables) -> Figure:
    table = tables["held_out"]
    targets = [target for target in TARGETS if target in set(table["target"])]
    figure, (row,) = drawing.panels(1, len(targets), width=3.55)
    for axes, target in zip(row, targets, strict=True):
        rows = table[table["target"] == target]
        classes = [name for name in scores.COUNT_CLASSES if name in set(rows["stratum"])]
        series = []
        for name, own, colour in drawing.by_estimator(rows):
            own = own.set_index("stratum").reindex(classes)
            series.append((name, list(map(Measured, own["correlation"], own["correlation_margin"])), colour))
        drawing.interval_plot(axes, [name.split()[0] for name in classes], series)
        if (ceiling := rows.groupby("stratum")["ceiling"].last().reindex(classes)).notna().any():
            axes.plot(ceiling.to_numpy(), "_", color="black", markersize=18, label=TRUTH)
        axes.axhline(0, color="black", linewidth=0.6)
        axes.set(xlabel="Copies in the subsample", ylabel="Correlation with held-out frequency")
        axes.set_title(TARGET_WORDS[target])
        axes.legend()
    return figure


STUDY = Study(
    "Ages in a subsample against frequencies among the other samples (real ones with --real)",
    measure,
    check,
    [
        Plot(
            "held_out",
            draw,
            "Variants are dated in 100 random diploids, or in half of a smaller cohort. Points are Spearman's "
            "correlation of the age with the allele's frequency among the others, at equal count in the subsample, "
            "with 95% intervals. In a simulation, the true ages give the most that an age can tell.",
        )
    ],
    {"held_out": "Intervals are from ten blocks of a real genome, or from the simulations."},
)
