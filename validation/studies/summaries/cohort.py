"""The paper's analysis of the 1000 Genomes data, repeated on a simulated cohort whose truth is known."""

import math
from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd

from ...scoring import standards
from ...scoring.lab import Lab
from ...scoring.study import Plot, Study, Tables
from ...scoring.verdicts import Check, Measured, pooled
from ..paper.common import cross_coalescence, of_each_estimator, ratio
from . import cohort_figures as figures
from .cohort_data import LIFETIMES
from .cohort_measures import analyse

ENOUGH_DOUBLETONS = 200  # for the test to have the power to find a class that is 30% younger
_MATRICES = {"S13": "haplotypes", "S14": "per_pair", "S15": "median", "S16": "q05", "S17": "q95"}


def measure(lab: Lab) -> Tables:
    cohort, draws = lab.cohort("americas", contigs=lab.pick("4 x 6Mb", "8 x 20Mb", "autosomes")), lab.pick(250, 1_000)
    packed = lab.results(analyse, [cohort], draws=draws)
    parts = {name: _unpacked(rows) for name, rows in packed.groupby("table")}
    curves, pairs = figures.both_ways(parts["densities"]), figures.both_ways(parts["pairs"].query("calls == 'array'"))
    times = np.geomspace(30, 2_000, 30)
    rates = cross_coalescence(cohort.scenario.demography, "ASIA", "EUR", times)
    return {
        **{name: curves.query(" or ".join(one[1] for one in panels)) for name, panels in figures.PANELS.items()},
        "figure_4": parts["class_densities"],
        "figure_4_classes": parts["classes"],
        "figure_4_tests": parts["class_tests"],
        "figure_4_neutral": parts["neutral"],
        "figure_5": parts["densities"],
        "figure_5_curve": pd.DataFrame({"generation": times, "rate": rates}),
        "figure_S6": parts["sharing"][parts["sharing"]["estimator"] == packed["estimator"].iloc[0]],
        "table_1": parts["populations"],
        **{f"table_{number}": _matrices(pairs, column) for number, column in _MATRICES.items()},
        "table_S18": parts["contigs"],
        **{f"cohort_{name}": parts[name] for name in ("overview", "pairs", "by_contig", "robustness")},
    }


def _unpacked(rows: pd.DataFrame) -> pd.DataFrame:
    rows = rows.dropna(axis="columns", how="all").drop(columns=["table", "replicate"]).infer_objects()
    labels = ["estimator", "calls", *(name for name in rows if rows[name].dtype == "str")]
    return rows[list(dict.fromkeys([*labels, *rows]))].reset_index(drop=True)


def _matrices(pairs: pd.DataFrame, column: str) -> pd.DataFrame:
    """One matrix for each model, above the true one."""
    truth = pairs[pairs["estimator"] == pairs["estimator"].iloc[0]].assign(estimator="truth")
    if column == "per_pair":
        truth[column] *= truth["true_haplotypes"] / truth["haplotypes"]
    else:
        truth[column] = truth[f"true_{column}"]
    cells = pd.concat([pairs, truth]).rename(columns={"population1": "population"})
    return cells.pivot(index=["estimator", "population"], columns="population2", values=column).reset_index()


def check(tables: Tables) -> Iterator[Check]:
    """Contigs are simulated independently, so they are the replicates."""
    by_contig = tables["cohort_by_contig"].rename(columns={"contig": "replicate"}).dropna(subset="median")
    yield from of_each_estimator(by_contig, _median_checks)
    for model, outliers in tables["table_S18"].groupby("estimator", sort=False)["outlier"].sum().items():
        yield Check("contigs flagged as outliers, where none is", Measured(outliers), high=0, estimator=model)
    counts = tables["figure_4_classes"][["estimator", "shared", "class", "doubletons"]]
    tests = tables["figure_4_tests"].merge(counts.rename(columns={"class": "class1"}))
    yield from of_each_estimator(tests.query("shared == 'all' and class2 == 'unannotated'"), _selection_checks)
    yield from of_each_estimator(tables["figure_4_neutral"], _neutral_checks)


def _mean(rows: pd.DataFrame, column: str = "median") -> float:
    """The geometric mean of medians, weighted by their haplotypes."""
    rows = rows.dropna(subset=["median", "true_median"])
    return float(np.exp(np.average(np.log(rows[column]), weights=rows["haplotypes"]))) if len(rows) else math.nan


def _accuracy(rows: pd.DataFrame) -> Measured:
    return pooled(rows, lambda some: _mean(some) / _mean(some, "true_median"))


def _median_checks(rows: pd.DataFrame) -> Iterator[Check]:
    bias = standards.STRAINED_BIAS
    calls = dict(list(rows[rows["ancestry"] == "any"].groupby("calls")))
    for name in ("array", "clean"):
        within = calls[name]["population1"] == calls[name]["population2"]
        yield Check(f"{name}: median over true median, within populations", _accuracy(calls[name][within]), *bias)
        yield Check(f"{name}: the same, between populations", _accuracy(calls[name][~within]), *bias)
    main, pairs = calls["array"], figures.both_ways(calls["array"])
    asian = pairs[pairs["population1"] == "ASIA"]
    for older, younger in (("EUR", "ASIA"), ("AFR", "EUR")):
        order = ratio(asian[asian["population2"] == older], asian[asian["population2"] == younger], _mean)
        yield Check(f"median of ASIA with {older}, over that with {younger}", order, 1)
    admixed = rows.query("calls == 'array' and population1 == 'ADMIX' and population2 == 'EUR'")
    native, everyone = (admixed[admixed["ancestry"] == name] for name in ("ASIA", "any"))
    yield Check("EUR with ADMIX of ASIA ancestry: median over true median", _accuracy(native), *bias)
    yield Check("the same, over the median of any ancestry", ratio(native, everyone, _mean), 1)
    cleaned = ratio(calls["clean"], calls["sequence"], _mean)
    yield Check("median from clean sequence, over that from all of it", cleaned, *standards.CLEAN_OVER_ALL_SEQUENCE)
    limited = main[~main["few"].astype(bool)].dropna(subset="median_lower")
    held = limited.assign(held=limited["genome_median"].between(limited["median_lower"], limited["median_upper"]))
    if len(held):
        share = pooled(held, lambda some: some["held"].mean())
        yield Check("share of a contig's 95% limits that hold the genome's median", share, *standards.GROUP_COVERAGE)


def _selection_checks(tests: pd.DataFrame) -> Iterator[Check]:
    for test in tests[tests["class1"].isin(LIFETIMES)].itertuples():
        name, age = f"the class under {test.class1} selection", Measured(test.ratio, test.ratio_upper - test.ratio)
        yield Check(f"age of {name}, over the unannotated", age, *standards.SELECTED_OVER_NEUTRAL)
        if test.doubletons >= ENOUGH_DOUBLETONS:
            yield Check(f"p by blocks of {name}", Measured(test.p_blocks), *standards.SELECTION_P)


def _neutral_checks(tests: pd.DataFrame) -> Iterator[Check]:
    """The interval is binomial: given the cohort, the classes are independent draws."""
    words = {"p_blocks": "blocks", "p_t_test": "the paper's t test"}
    for shape, rows in tests.groupby("shape"):
        for column, share in (rows.filter(list(words)) < 0.05).mean().items():
            measured = Measured(share, 1.96 * math.sqrt(max(share, 0.01) * (1 - share) / len(rows)))
            claim = f"share of neutral classes of {shape} with p < 0.05 by {words[column]}"
            yield Check(claim, measured, *standards.NEUTRAL_CLASSES_SIGNIFICANT)


def _densities(name: str, caption: str) -> Plot:
    lines = "Solid lines are estimates and dotted lines the truth. Any further panels are of the other estimators."
    return Plot(name, partial(figures.densities, name), f"{caption} {lines}")


STUDY = Study(
    "Populations, classes of variant and local ancestry in an out-of-Africa cohort",
    measure,
    check,
    [
        _densities(
            "figure_3",
            "40 diploids each from Africa, Europe, Asia and a population admixed from all three 12 generations ago. "
            "Haplotype ends come from an array, as in the paper. A: within each population. B to F stand in for GBR, "
            "JPT, LWK, ASW and PUR. “As AFR” keeps the haplotypes where the admixed carrier has only that ancestry.",
        ),
        Plot(
            "figure_4",
            figures.classes,
            "Purifying selection is planted by thinning: a mutation of age a survives with chance exp(-a / 200) in the "
            "strong class and exp(-a / 1,000) in the weak. Bars are estimated medians, and circles true ones. Above "
            "each class is its difference from the unannotated, with both p-values.",
        ),
        _densities(
            "figure_5",
            "A, B: three call sets. Sequence has 5% wrong calls in the 4% of the genome that clean sequence leaves "
            "out. Grey is the model's own cross-coalescence rate. B has none, since Asia itself stands in for the "
            "Native American source. C, D: as Figure 3A and B, from clean sequence.",
        ),
        Plot("figure_S6", figures.sharing, "Doubletons shared by individuals, relative to even sharing."),
        _densities("figure_S7", "A, B: the groups that Figure 3 leaves out."),
        _densities("figure_S8", "Sharing with the admixed population, by its carrier's ancestry."),
    ],
    {
        "table_1": "Table 1: the populations.",
        "table_S13": "Table S13: haplotypes dated, and the true ones that carry a doubleton.",
        "table_S14": "Table S14: haplotypes per pair of individuals.",
        "table_S15": "Table S15: median ages in generations.",
        "table_S16": "Table S16: 5% quantiles.",
        "table_S17": "Table S17: 95% quantiles.",
        "table_S18": "Table S18: each contig's median, fitted parameters and theta.",
    },
    quick=False,
    too_wide=["median of ASIA with", "ancestry", "^age of the class", "regions with p < 0.05 by blocks"],
)
