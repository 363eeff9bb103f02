"""Selection: the ages of classes of alleles, the percentile among three continents, and the power to find sweeps."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy.stats import binomtest

import f2sim

from ...scoring import standards
from ...scoring.lab import Lab
from ...scoring.study import Skip, Study, Tables
from ...scoring.verdicts import Check, Measured, pooled
from ..paper.common import of_each_estimator
from . import young_measures as measures
from .young_measures import NEUTRAL

FALSE_POSITIVES = 0.01  # of neutral windows
_FREQUENCIES = (0.3, 0.6, 0.9)  # of the swept alleles


def measure(lab: Lab) -> Tables:
    if not (able := [one for one in lab.providing("selection") if one.pipeline]):
        raise Skip("none of this run's estimators has a pipeline that dates every variant")
    continents = lab.replicates(
        "americas", lab.pick("6 x 5Mb", "12 x 10Mb"), samples=dict.fromkeys(["AFR", "EUR", "ASIA"], 60)
    )
    drawn = lab.results(measures.continents, continents, able, draws=lab.pick(20, 40))
    fast = lab.replicates("cpg_growth", lab.pick("8 x 1Mb", "40 x 2Mb"), samples=lab.pick(1_500, 2_000))
    classes = [drawn.dropna(subset="case"), lab.results(measures.fast_sites, fast, able)]
    if reason := f2sim.unavailable(f2sim.load_scenario("purifying")):
        lab.log.left_out["SLiM"] = reason.rstrip(".")
    else:
        classes.append(
            lab.results(measures.purifying, lab.replicates("purifying", lab.pick("8 x 5Mb", "40 x 5Mb")), able)
        )
    parts = {NEUTRAL: lab.cohort("constant", contigs=lab.pick("10 x 4Mb", "40 x 5Mb"))}
    for at, frequency in enumerate(_FREQUENCIES, 1):
        contigs = lab.pick("10 x 1Mb", "40 x 1Mb")
        parts[f"at {frequency:.0%}"] = lab.cohort("sweep", replicate=at, contigs=contigs, frequency=frequency)
    windows = lab.results(measures.sweeps, [measures.Genome(parts)], able)
    private = ["estimator", "replicate", "population", "alleles", "young"]
    return {
        "young_classes": pd.concat(classes, ignore_index=True).drop(columns=private[2:]),
        "young_percentiles": drawn[private].dropna(),
        "young_sweeps": pd.concat(_power(rows) for _, rows in windows.groupby("estimator", sort=False)),
    }


def _power(windows: pd.DataFrame) -> pd.DataFrame:
    is_neutral = windows["case"] == NEUTRAL
    threshold = windows["score"][is_neutral].quantile(1 - FALSE_POSITIVES)
    found = (windows["score"] > threshold)[~is_neutral].groupby([windows["estimator"], windows["case"]], sort=False)
    return found.agg(sweeps="size", found="sum").reset_index().assign(threshold=threshold)


def _share(flags: int, count: int) -> Measured:
    """Of independent trials, with the longer arm of Wilson's interval."""
    limits = np.array(binomtest(int(flags), int(count)).proportion_ci(standards.CONFIDENCE, "wilson"))
    return Measured(flags / count, np.abs(limits - flags / count).max(), count)


def _class_checks(classes: pd.DataFrame) -> Iterator[Check]:
    """An interval should hold the ratio of the process, which the mean of all the true ratios stands for."""
    selected = classes[~classes["case"].str.match("neutral|CpG")]
    for case, rows in classes[~classes["case"].str.match("neutral")].groupby("case", sort=False):
        bias = pooled(rows, lambda some: np.exp(np.log(some["ratio"] / some["true_ratio"]).mean()))
        yield Check(f"{case}: the class's age over the rest's, over the true ratio", bias, *standards.CLASS_RATIO)
    for case, rows in selected.groupby("case", sort=False):
        true = np.exp(np.log(rows["true_ratio"]).mean())
        held = _share(((rows["ratio_lower"] <= true) & (true <= rows["ratio_upper"])).sum(), len(rows))
        yield Check(f"{case}: 95% intervals that hold the true ratio", held, *standards.CLASS_RATIO_COVERAGE)
    for case, rows in classes.drop(selected.index).groupby("case", sort=False):
        stated = _share(rows["finding"].sum(), len(rows))
        yield Check(f"{case}: share of classes that give a finding", stated, *standards.FALSE_FINDINGS)


def _percentile_checks(counts: pd.DataFrame) -> Iterator[Check]:
    for name, rows in counts.groupby("population"):
        share = pooled(rows, lambda some: some["young"].sum() / some["alleles"].sum())
        yield Check(f"alleles private to {name}: share below the 5th percentile", share, *standards.BELOW_THE_FIFTH)


def _sweep_checks(power: pd.DataFrame) -> Iterator[Check]:
    found = _share(power["found"].sum(), power["sweeps"].sum())
    yield Check(f"sweeps found, where {FALSE_POSITIVES:.0%} of neutral windows are", found, *standards.SWEEPS_FOUND)


def check(tables: Tables) -> Iterator[Check]:
    yield from of_each_estimator(tables["young_classes"], _class_checks)
    yield from of_each_estimator(tables["young_percentiles"], _percentile_checks)
    yield from of_each_estimator(tables["young_sweeps"], _sweep_checks)


STUDY = Study(
    "Selection: classes of alleles, percentiles and sweeps",
    measure,
    check,
    shown={"young_sweeps": "Sweeps with s = 0.02 whose window scores above all but 1% of neutral windows."},
    quick=False,
)
