"""What missing calls, a hole, a mask and short scaffolds do to the median age."""

import textwrap
from collections.abc import Iterator

import pandas as pd
from matplotlib.figure import Figure

from .. import drawing, metrics, standards
from ..lab import Lab
from ..study import Plot, Study, Tables
from ..verdicts import Check, Measured, pooled
from ._common import contrast, of_case

SCAFFOLDS = "scaffolds of 500 kb"


def measure(lab: Lab) -> Tables:
    contigs, hole = lab.pick(("3 x 20Mb", 2), ("8 x 30Mb", 3))
    steps = {
        "clean": {},
        "2% missing": {"missing_calls": 0.02},
        f"a {hole} Mb hole in {10 * hole} Mb": {"gaps": {"share": 0.1, "size": hole * 1e6, "declared": False}},
        "a fifth masked": {"gaps": {"share": 0.2, "size": 5_000}},
    }
    cases = {case: lab.replicates("constant", contigs, observe=one) for case, one in steps.items()}
    scaffolds = lab.pick("15 x 500kb", "200 x 500kb")
    cases[SCAFFOLDS] = [lab.cohort("constant", replicate=i, contigs=scaffolds) for i in range(3)]
    ages = lab.ages(cases)
    site = ["estimator", "replicate", "contig", "position"]
    clean = of_case(ages, "clean").set_index(site)["estimate"].rename("clean_estimate")
    ages = ages.join(clean, on=site)[[*metrics.AGES, "clean_estimate"]]
    ages.loc[ages["case"] == SCAFFOLDS, "clean_estimate"] = float("nan")
    summary = metrics.summary(ages, ["case", "estimator"]).drop(columns=["variants", "error", "coverage"])
    groups = metrics.haplotypes(ages).groupby(["case", "estimator"], sort=False)
    summary["haplotypes_undated"] = [1 - metrics.share_answered(rows) for _, rows in groups]
    summary["true_median_of_all_haplotypes"] = groups["truth"].median().to_numpy()
    return {"gaps": ages, "gaps_summary": summary}


def _damaged(ages: pd.DataFrame) -> list[str]:
    return [case for case in ages["case"].unique() if case not in ("clean", SCAFFOLDS)]


def _shift(ages: pd.DataFrame, case: str) -> Measured:
    return contrast(metrics.haplotypes(ages), case, "clean", metrics.median_estimate)


def _paired_shift(ages: pd.DataFrame) -> float:
    both = ages.dropna(subset=["estimate", "clean_estimate"])
    return both["estimate"].median() / both["clean_estimate"].median()


def check(tables: Tables) -> Iterator[Check]:
    tolerance = standards.UNMOVED
    for name, ages in tables["gaps"].groupby("estimator", sort=False):
        for case in _damaged(ages):
            yield Check(f"{case}: median over haplotypes / that when clean", _shift(ages, case), *tolerance, name)
            paired = pooled(of_case(ages, case), _paired_shift)
            yield Check(f"{case}: the same, over the variants dated both times", paired, *tolerance, name)
        kept = contrast(ages, "2% missing", "clean", metrics.share_answered)
        yield Check("2% missing: doubletons dated / those dated when clean", kept, *standards.ANSWERED, name)
        scaffolds = of_case(ages, SCAFFOLDS)
        bias = pooled(scaffolds, metrics.bias)
        yield Check("scaffolds: median of estimate / truth, over variants", bias, *standards.TWOFOLD, name)
        found = metrics.haplotypes(scaffolds)
        dated = pooled(found, metrics.share_answered)
        yield Check("scaffolds: share of haplotypes answered", dated, *standards.ANSWERED, name)
        older = pooled(found, lambda rows: metrics.median_truth(rows) / rows["truth"].median())
        yield Check("scaffolds: true median of those answered / that of all", older, *standards.STRATUM_BIAS, name)


def draw(tables: Tables) -> Figure:
    figure, ((shifts, scaffolds),) = drawing.panels(1, 2, width=3.55, height=2.6)
    estimators, cases = drawing.by_estimator(tables["gaps"]), _damaged(tables["gaps"])
    shifts.axhspan(*standards.UNMOVED, color="#EEEEEE")
    shifts.axhline(1, color="black", linewidth=0.6)
    series = [(n, [_shift(a, case) for case in cases], c) for n, a, c in estimators]
    drawing.interval_plot(shifts, [textwrap.fill(case, 12) for case in cases], series)
    shifts.set_ylabel("Median age / that when clean")
    shifts.legend()
    shifts.set_title("Movement of the median")
    for name, ages, colour in estimators:
        found = metrics.haplotypes(of_case(ages, SCAFFOLDS))
        label = f"{name}: {metrics.share_answered(found):.0%} dated"
        drawing.density(scaffolds, found["estimate"], color=colour, label=label)
    drawing.density(scaffolds, found["truth"], color="black", linestyle="--", label="true, all haplotypes")
    scaffolds.set_ylim(0, 1.35 * scaffolds.get_ylim()[1])
    scaffolds.legend(loc="upper left")
    scaffolds.set_title(SCAFFOLDS.capitalize())
    return figure


STUDY = Study(
    "Missing calls, holes, masks and short scaffolds",
    measure,
    check,
    [
        Plot(
            "gaps",
            draw,
            "A: the median estimate over haplotypes, against that from the same trees with complete data, "
            "with 95% confidence intervals and the tolerance of 5%. The hole is in no mask, so the estimator "
            "must find it. The mask has pieces of 5 kb. B: estimated ages of haplotypes on short scaffolds, "
            "where most young haplotypes run off an end, and the true ages of all that carry a doubleton.",
        )
    ],
    {"gaps_summary": "Medians are in generations, and are of what was dated unless they say otherwise."},
    quick=False,
)
