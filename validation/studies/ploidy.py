"""Haploids, inbred lines and X, against the same chromosomes paired into diploids."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from f2sim.simulation import PairedSimulation

from .. import grading, scores, standards
from ..lab import Lab
from ..study import Study, Tables
from ..verdicts import Check, Measured, jackknife
from ._scorecard import COUNTS
from .scorecard import PLOIDIES

CALLS = {"exact": {}, "0.2% errors": {"genotype_errors": 0.002}}
_ROW = [*scores.KEYS, "stratum"]
_JUDGED = {"2 copies": "doubletons", "all": "all counts"}


def measure(lab: Lab) -> Tables:
    estimators, sums = lab.providing("haploids"), []
    for name, (scenario, length, _) in PLOIDIES.items():
        for calls, observe in CALLS.items():
            own = lab.replicates(scenario, f"{lab.pick(4, 12, 64)} x {length}", observe=observe)
            paired = [PairedSimulation(one.scenario, seed=one.seed, cache=lab.cache) for one in own]
            for is_paired, cohorts in (False, own), (True, paired):
                ages = lab.ages({f"{name}, {calls}": cohorts}, estimators, targets=scores.TARGETS, counts=COUNTS)
                sums.append(scores.tally(scores.from_one_mutation(ages).assign(between=None)).assign(paired=is_paired))
    tally = pd.concat(sums)
    card = scores.scorecard(tally[~tally["paired"]].drop(columns="paired"))
    by_count = tally[tally["stratum"].isin(["all", *scores.COUNT_CLASSES])].groupby(_ROW, sort=False)
    ratios = pd.DataFrame(dict(zip(_ROW, key, strict=True)) | _compared(rows) for key, rows in by_count)
    return {"ploidy": ratios.merge(card[[*_ROW, "bias", "coverage"]]), "ploidy_scorecard": card}


def _compared(sums: pd.DataFrame) -> dict[str, float]:
    """A replicate is left out of both at once, since they have the same genealogy."""
    each = sums.pivot_table(["squares", "answered"], "replicate", "paired", "sum", fill_value=0)
    total = each.sum()
    errors, without = (np.sqrt(one["squares"] / one["answered"]) for one in (total, total - each))
    ratio = jackknife(errors[False] / errors[True], without[False] / without[True])
    return {"rmse": errors[False], "paired_rmse": errors[True], "ratio": ratio.value, "ratio_margin": ratio.margin}


def check(tables: Tables) -> Iterator[Check]:
    for row in tables["ploidy"][tables["ploidy"]["stratum"].isin(_JUDGED)].itertuples():
        standard = standards.MIXTURE_OVER_PAIRED if row.case.startswith("X") else standards.HAPLOIDS_OVER_PAIRED
        name = f"{row.case}: {grading.TARGET_WORDS[row.target]} of {_JUDGED[row.stratum]}: RMSE over that of diploids"
        replicates = int(tables["ploidy_scorecard"]["simulations"].max())
        yield Check(name, Measured(row.ratio, row.ratio_margin, replicates), *standard, row.estimator)
    yield from grading.grade(tables["ploidy_scorecard"])


STUDY = Study(
    "Haploids, inbred lines and X, against the same chromosomes as diploids",
    measure,
    check,
    shown={"ploidy": "The RMSE of log10 age, and its ratio to that of the same chromosomes paired into diploids."},
    quick=False,
)
