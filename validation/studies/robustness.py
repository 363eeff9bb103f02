"""Error and coverage with genotype errors, missing calls, wrong rates, and species far from human."""

import textwrap
from collections.abc import Iterator

import pandas as pd
from matplotlib.figure import Figure

from .. import drawing, metrics
from ..lab import Lab
from ..study import Plot, Study, Tables
from ..verdicts import Check, pooled
from ._common import STRAINED_COVERAGE, chromosome, contrast, coverage_checks, of_case

ERRORS = {"clean": 0, "0.2% errors": 0.002, "1% errors": 0.01}
MISSING = {"clean": 0, "2% missing": 0.02, "10% missing": 0.1}
RATES: dict[str, dict[str, float]] = {
    "mutation rate / 2": {"assumed_mutation_rate": 0.6e-8},
    "mutation rate x 2": {"assumed_mutation_rate": 2.4e-8},
    "map / 2": {"assumed_map_scale": 0.5},
    "map x 2": {"assumed_map_scale": 2},
}
SPECIES = ("insect", "birds")
YOUNG = 50  # generations


def measure(lab: Lab) -> Tables:
    cases = {"clean": chromosome(lab)}
    for step, rates in ("genotype_errors", ERRORS), ("missing_calls", MISSING):
        cases |= {case: chromosome(lab, observe={step: rate}) for case, rate in rates.items() if rate}
    cases |= {case: chromosome(lab, **assumed) for case, assumed in RATES.items()}
    cases["insect"] = lab.replicates("insect", lab.pick("4 x 60kb", "8 x 200kb"))
    contigs = lab.pick(
        {"macro1": "1.5Mb", "micro1": "300kb"},
        {"macro1": "6Mb", "macro2": "4Mb", "micro1": "1Mb", "micro3": "500kb"},
    )
    cases["birds"] = [lab.cohort("birds", replicate=i, contigs=contigs) for i in range(lab.pick(3, 4))]
    ages = lab.ages(cases)
    ages = ages[metrics.AGES].assign(micro=ages["contig"].str.startswith("micro"))
    return {"robustness": ages, "robustness_summary": metrics.summary(ages, ["case", "estimator"])}


def check(tables: Tables) -> Iterator[Check]:
    table = tables["robustness"]
    yield from coverage_checks(of_case(table, "10% missing"), "10% missing: ", STRAINED_COVERAGE)
    for name, ages in table.groupby("estimator", sort=False):
        for case, most in ("0.2% errors", 1.75), ("10% missing", 1.2):
            yield Check(
                f"{case}: error / error when clean",
                contrast(ages, case, "clean", metrics.error),
                0,
                most,
                name,
            )
        for case in RATES:  # Both clocks tick, so one that is twofold wrong moves ages by less than that.
            shift = contrast(ages, case, "clean", metrics.median_estimate)
            low, high = (0.45, 1.02) if "x" in case else (0.98, 2.2)
            yield Check(f"{case}: median over variants / that with the right rate", shift, low, high, name)
        for case in SPECIES:
            bias = pooled(of_case(ages, case), metrics.bias)
            claim = f"{case}, flat map: median of estimate / truth, over variants"
            if name == "published":
                yield Check(f"known: about three times too young: {claim}", bias, 0.15, 0.6, name)
            else:
                yield Check(claim, bias, 0.5, 2, name)
    if len(ages := table[table["estimator"] == "published"]):
        young = pooled(of_case(ages, "1% errors").query(f"truth < {YOUNG}"), metrics.bias)
        claim = f"known: 1% errors make ages under {YOUNG} many times too old, over variants"
        yield Check(claim, young, 3, estimator="published")
        claim = "known: a flat map makes birds' microchromosomes look older than their large ones"
        yield Check(claim, pooled(of_case(ages, "birds"), _micro_over_macro), 1.5, estimator="published")


def _micro_over_macro(ages: pd.DataFrame) -> float:
    return metrics.bias(ages[ages["micro"]]) / metrics.bias(ages[~ages["micro"]])


def draw(tables: Tables) -> Figure:
    columns = {
        "Genotype errors": list(ERRORS),
        "Missing calls": list(MISSING),
        "A wrong rate": list(RATES),
        "Flat map": list(SPECIES),
    }
    rows = {
        "Error (log10)": (metrics.error, None),
        "Coverage of 95% limits": (metrics.coverage, 0.95),
        "Median of estimate / truth": (metrics.bias, 1),
    }
    figure, grid = drawing.panels(len(rows), len(columns), width=2.9, height=1.9)
    estimators = drawing.by_estimator(tables["robustness"])
    for row, (label, (statistic, ideal)) in zip(grid, rows.items(), strict=True):
        for axes, cases in zip(row, columns.values(), strict=True):
            axes.sharey(row[0])
            series = [(n, [pooled(of_case(a, case), statistic) for case in cases], c) for n, a, c in estimators]
            drawing.interval_plot(axes, [textwrap.fill(case, 9) for case in cases], series)
            if ideal:
                axes.axhline(ideal, color="black", linewidth=0.6)
        row[0].set_ylabel(label)
    for index, (axes, title) in enumerate(zip(grid[0], columns, strict=True)):
        drawing.letter(axes, index, title)
    grid[0, 1].legend()
    return figure


STUDY = Study(
    "Genotype errors, missing calls, wrong rates and other species",
    measure,
    check,
    [
        Plot(
            "robustness",
            draw,
            "All over variants, with 95% confidence intervals. A: one allele is flipped in a share of the "
            "calls at sites of frequency 5% or more. B: calls are lost at random. C: the estimator is given "
            "a mutation rate or a map that is twofold wrong. A to C are on the same trees. D: an insect with "
            "an Ne of a million and recurrent mutation, and 40 birds with microchromosomes, both simulated "
            "with hotspots and analysed with one constant recombination rate.",
        )
    ],
    {"robustness_summary": "Error and coverage are over variants. Medians are in generations."},
)
