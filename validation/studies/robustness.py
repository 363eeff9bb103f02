"""Error and coverage with genotype errors, missing calls, wrong rates, and species far from human."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from .. import drawing, metrics, standards
from ..lab import Lab
from ..study import Plot, Study, Tables
from ..verdicts import Check, Measured, pooled
from ._common import chromosome, contrast, of_case, strained_checks
from ._scorecard import unflagged

ERRORS = {"clean": 0, "0.2% errors": 0.002, "1% errors": 0.01}
MISSING = {"clean": 0, "2% missing": 0.02, "10% missing": 0.1}
RATES: dict[str, dict[str, float]] = {
    "mutation rate / 2": {"assumed_mutation_rate": 0.6e-8},
    "mutation rate x 2": {"assumed_mutation_rate": 2.4e-8},
    "map / 2": {"assumed_map_scale": 0.5},
    "map x 2": {"assumed_map_scale": 2},
}
CLOCKS = {"mutation": "mutation rate", "recombination": "map"}
EVERYWHERE = "0.2% errors at all sites"
SPECIES = ("insect", "birds")
YOUNG = 50  # generations

Claim = tuple[str, Measured, tuple[float, float]]


def measure(lab: Lab) -> Tables:
    cases = {"clean": chromosome(lab)}
    for step, rates in ("genotype_errors", ERRORS), ("missing_calls", MISSING):
        cases |= {case: chromosome(lab, observe={step: rate}) for case, rate in rates.items() if rate}
    cases[EVERYWHERE] = chromosome(lab, observe={"genotype_errors": {"rate": 0.002, "min_frequency": 0}})
    cases |= {case: chromosome(lab, **assumed) for case, assumed in RATES.items()}
    cases["insect"] = lab.replicates("insect", lab.pick("4 x 60kb", "8 x 200kb"))
    contigs = lab.pick(
        {"macro1": "1.5Mb", "micro1": "300kb"},
        {"macro1": "6Mb", "macro2": "4Mb", "micro1": "1Mb", "micro3": "500kb"},
    )
    cases["birds"] = [lab.cohort("birds", replicate=i, contigs=contigs) for i in range(lab.pick(3, 4))]
    ages = lab.ages(cases)
    ages = ages[metrics.AGES].assign(micro=ages["contig"].str.startswith("micro"), taken=unflagged(ages)["estimate"])
    clocks = [(one.name, clock, len(one.clocks) == 1) for one in lab.estimators for clock in one.clocks]
    return {
        "robustness": ages,
        "robustness_clocks": pd.DataFrame(clocks, columns=["estimator", "clock", "alone"]),
        "robustness_summary": metrics.summary(ages, ["case", "estimator"]),
    }


def check(tables: Tables) -> Iterator[Check]:
    table, clocks = tables["robustness"], tables["robustness_clocks"]
    yield from strained_checks(table, "10% missing")
    for name, ages in table.groupby("estimator", sort=False):
        claims = [*_wrong_calls(ages), *_wrong_rates(ages, clocks[clocks["estimator"] == name]), *_species(ages)]
        yield from (Check(claim, measured, *standard, name) for claim, measured, standard in claims)


def _wrong_calls(ages: pd.DataFrame) -> Iterator[Claim]:
    for case, standard in (
        ("0.2% errors", standards.RMSE_WITH_ERRORS),
        ("10% missing", standards.RMSE_WITH_MISSING_CALLS),
    ):
        yield f"{case}: RMSE / that when clean", contrast(ages, case, "clean", metrics.error), standard
    yield (
        "10% missing: share answered",
        pooled(of_case(ages, "10% missing"), metrics.share_answered),
        standards.ANSWERED,
    )
    young = contrast(ages[ages["truth"] < YOUNG], "1% errors", "clean", metrics.bias)
    yield f"1% errors: ages under {YOUNG} generations / those when clean", young, standards.STRATUM_BIAS
    shift = contrast(ages, EVERYWHERE, "clean", lambda rows: rows["taken"].median())
    yield f"{EVERYWHERE}: median of the unflagged ages / that when clean", shift, standards.MEDIAN_SHIFT


def _wrong_rates(ages: pd.DataFrame, clocks: pd.DataFrame) -> Iterator[Claim]:
    """An estimator's ages must follow each rate that it says it uses, and wholly if it uses only one."""
    for row in clocks.itertuples():
        rate = CLOCKS[row.clock]
        shift = contrast(ages, f"{rate} x 2", f"{rate} / 2", lambda rows: np.exp(np.log(rows["estimate"]).mean()))
        standard = standards.RESPONSE_TO_THE_ONLY_CLOCK if row.alone else standards.RESPONSE_TO_ONE_OF_TWO_CLOCKS
        yield f"ages with the {rate} doubled / those with it halved", shift, standard


def _species(ages: pd.DataFrame) -> Iterator[Claim]:
    for case in SPECIES:
        bias = pooled(of_case(ages, case), metrics.bias)
        yield f"{case}, flat map: median of estimate / truth, over variants", bias, standards.TWOFOLD
    micro = pooled(of_case(ages, "birds"), _micro_over_macro)
    yield "birds, flat map: the same on microchromosomes / that on the large ones", micro, standards.TWOFOLD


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
        "RMSE of log10 age": (metrics.error, None),
        "Coverage": (metrics.coverage, 0.95),
        "Estimate / truth": (metrics.bias, 1),
    }
    figure, grid = drawing.panels(len(rows), len(columns), width=1.8, height=1.7)
    estimators = drawing.by_estimator(tables["robustness"])
    for row, (label, (statistic, ideal)) in zip(grid, rows.items(), strict=True):
        for axes, cases in zip(row, columns.values(), strict=True):
            axes.sharey(row[0])
            series = [(n, [pooled(of_case(a, case), statistic) for case in cases], c) for n, a, c in estimators]
            drawing.interval_plot(axes, cases, series)
            axes.tick_params("x", labelrotation=90, labelbottom=axes in grid[-1])
            if ideal:
                axes.axhline(ideal, color="black", linewidth=0.6)
        row[0].set_ylabel(label)
    for axes, title in zip(grid[0], columns, strict=True):
        axes.set_title(title)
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
            "All over variants, with 95% margins; the last row has medians. Errors: one allele is flipped in a "
            "share of the calls at sites of frequency 5% or more. Missing: calls are lost at random. Wrong rate: "
            "the estimator is given a mutation rate or a map that is twofold wrong. These are on the same trees. "
            "Flat map: an insect with "
            "an Ne of a million and recurrent mutation, and 40 birds with microchromosomes, both simulated "
            "with hotspots and analysed with one constant recombination rate.",
        )
    ],
    {"robustness_summary": "Error and coverage are over variants. Medians are in generations."},
)
