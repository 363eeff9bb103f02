"""Every allele count where haplotypes say little, and the probability that an allele has two origins."""

from collections.abc import Iterator
from functools import partial

import pandas as pd

from .. import grading, scores, standards
from ..lab import Lab
from ..study import Study, Tables
from ..verdicts import Check, pooled, worst
from ._scorecard import COUNTS

RECOMBINING = {"size": 200_000, "mutation_rate": 3e-9, "recombination_rate": 2.1e-8, "hotspots": False}
CPG_FOLDS = (15, 50)
BINS = {"under 0.05": 0.05, "0.05 to 0.5": 0.5, "over 0.5": 1.0}  # of the probability, by their upper ends


def measure(lab: Lab) -> Tables:
    count = lab.pick(3, 8, 32)
    fast = {"recombination 7 times mutation": lab.replicates("constant", f"{count} x 500kb", **RECOMBINING)}
    ages = scores.from_one_mutation(lab.ages(fast, targets=scores.TARGETS, counts=COUNTS))
    card = scores.scorecard(scores.tally(ages.assign(between=None)))
    tables = {"recombining": card[card["stratum"].isin(list(scores.COUNT_CLASSES))]}
    if able := [one for one in lab.estimators if "flags" in one.provides and max(one.counts) > 2]:
        cases = {
            f"CpG {fold}-fold": lab.replicates(
                "constant", f"{count} x 4Mb", recurrent=True, observe={"cpg": {"share": 0.02, "fold": fold}}
            )
            for fold in CPG_FOLDS
        }
        tables["two_origins"] = pd.DataFrame(_calibration(lab.ages(cases, able, counts=COUNTS).query("copies > 2")))
    return tables


def _calibration(ages: pd.DataFrame) -> Iterator[dict[str, object]]:
    bins = pd.cut(ages["unshared_probability"], [-1, *BINS.values()], labels=list(BINS)).rename("probability")
    for key, rows in ages.groupby(["estimator", "case", bins], observed=True):
        ratio = pooled(rows, lambda own: own["recurrent"].mean() / own["unshared_probability"].mean())
        yield dict(zip(("estimator", "case", "probability"), key, strict=True)) | {
            "variants": len(rows),
            "mean_probability": rows["unshared_probability"].mean(),
            "share_with_two": rows["recurrent"].mean(),
            "ratio": ratio.value,
            "ratio_margin": ratio.margin,
            "simulations": ratio.replicates,
        }


def _worst_row(rows: pd.DataFrame, column: str, detail: str, check: partial[Check]) -> Check:
    return worst(check(measured=scores.measured(row, column), detail=row[detail]) for _, row in rows.iterrows())


def check(tables: Tables) -> Iterator[Check]:
    for (name, case, target), rows in tables["recombining"].groupby(scores.KEYS, sort=False):
        title = f"{case}: {grading.TARGET_WORDS[target]}: RMSE over the baseline's"
        low, high = standards.RMSE_WITH_LITTLE_EVIDENCE
        yield _worst_row(rows, "rmse_ratio", "stratum", partial(Check, title, low=low, high=high, estimator=name))
    for (name, case), rows in tables["two_origins"].groupby(["estimator", "case"]) if "two_origins" in tables else ():
        title, (low, high) = f"{case}: share with two origins, over their mean probability", standards.TWOFOLD
        own = partial(Check, title, low=low, high=high, estimator=name, mirrored=True)
        yield _worst_row(rows, "ratio", "probability", own)


STUDY = Study(
    "Every allele count where haplotypes say little, and alleles with two origins",
    measure,
    check,
    shown={"two_origins": "Alleles of 3 to 50 copies, where 2% of the bases mutate so much faster than the others."},
    quick=False,
)
