"""The scorecard's tables and checks, for any cases."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd
import scipy.stats

from f2sim import Simulation
from f2sim.simulation import simulate_missing

from .. import grading, scores, standards
from ..estimators.estimator import MOST_COPIES
from ..lab import Lab
from ..study import Skip, Tables
from ..verdicts import Check, Measured, pooled, worst
from ._common import in_blocks

TARGETS = tuple(grading.TARGET_WORDS)
COUNTS = range(1, MOST_COPIES + 1)
SHOWN = {
    "scorecard_flags": "The variants that come from no single mutation, and how often they are flagged. AUC is the "
    "chance that one of them gets a higher probability than a real one. The median shift is the median of the ages "
    "that are not flagged, over that of the real variants' ages. Coverage counts each false variant as a miss."
}


def measure_cases(
    lab: Lab,
    cases: Mapping[str, Sequence[Simulation]],
    *,
    judged: Sequence[str],
    ranked: Sequence[str],
    pools: Mapping[str, Sequence[str]],
) -> Tables:
    """The standards hold for the `judged` cases. The `ranked` get a rank histogram. `pools` join cases."""
    simulate_missing([one for replicates in cases.values() for one in replicates], lab.executor)
    sums, seconds = [], []
    flags: list[dict[str, object]] = []
    for case, replicates in cases.items():  # One at a time, since a case can have millions of rows.
        ages = lab.ages({case: replicates}, targets=TARGETS, counts=COUNTS)
        seconds.append(ages.drop_duplicates(["estimator", "replicate"])[["estimator", "case", "seconds"]])
        ages = in_blocks(ages) if len(replicates) == 1 else ages
        real = from_one_mutation(ages)
        sums.append(scores.tally(real.assign(between=real["between"].where(real["structured"]))))
        flags += _flags(ages)
    tally, spent = pd.concat(sums), pd.concat(seconds)
    tally, spent = (pd.concat([*_pooled(table, pools), table]) for table in (tally, spent))
    card = scores.scorecard(tally[~tally["estimator"].isin(lab.log.failed)])
    if card.empty:
        raise Skip("there is no variant to score")
    card = card.join(spent.groupby(["estimator", "case"])["seconds"].sum().rename("cpu_seconds"), on=scores.KEYS[:2])
    groups = card.groupby(scores.KEYS, sort=False)
    calibrated = {key: grading.calibration(rows.set_index("stratum")) for key, rows in groups}
    card["calibrated_by"] = [calibrated[key] for key in card[scores.KEYS].itertuples(index=False)]
    card["judged"] = card["case"].isin([*judged, *pools])
    order = {"estimator": [e.name for e in lab.estimators], "case": [*pools, *cases], "target": TARGETS}
    order["stratum"] = scores.STRATA
    card = card.sort_values(list(order), key=lambda column: column.map(list(order[column.name]).index))
    tables = {
        "scorecard": card,
        "scorecard_flags": pd.DataFrame(flags),
        "scorecard_ranks": pd.DataFrame(_ranks(lab, {case: cases[case] for case in ranked})),
    }
    return {name: table for name, table in tables.items() if len(table)}


def from_one_mutation(ages: pd.DataFrame) -> pd.DataFrame:
    """The variants that have an age, miscounted ones included."""
    return ages[~ages["false"] & ~ages["recurrent"] & ages["truth"].notna()]


def unflagged(ages: pd.DataFrame) -> pd.DataFrame:
    """The rows that a user would take at their word."""
    return ages[~(_probability(ages) >= standards.FLAGGED)]


def _probability(ages: pd.DataFrame) -> pd.Series:
    return ages.reindex(columns=["unshared_probability"])["unshared_probability"].astype(float)


def _pooled(table: pd.DataFrame, pools: Mapping[str, Sequence[str]]) -> Iterator[pd.DataFrame]:
    return (table[table["case"].isin(members)].assign(case=name) for name, members in pools.items())


def _flags(ages: pd.DataFrame) -> Iterator[dict[str, object]]:
    """For each estimator and class of allele count that has false or recurrent variants, by its first target."""
    ages = ages[~ages.duplicated(["estimator", "replicate", "contig", "position"])]
    groups = ages.groupby(["estimator", "case", scores.count_class(ages["copies"])], observed=True)
    for (estimator, case, stratum), rows in groups:
        if not (wrong := rows["false"] | rows["recurrent"]).any():
            continue
        probability, shift = _probability(rows), pooled(_for_medians(rows), _median_shift)
        flagged = (probability >= standards.FLAGGED) * (1.0 if probability.notna().any() else np.nan)
        kinds = {"false": rows["false"], "recurrent": rows["recurrent"], "real": ~wrong}
        answers = unflagged(rows).dropna(subset="lower")
        yield {
            "estimator": estimator,
            "case": case,
            "stratum": stratum,
            "variants": len(rows),
            **{name: int(rows[name].sum()) for name in ("false", "recurrent", "miscounted")},
            **{f"{name}_flagged": flagged[members].mean() for name, members in kinds.items()},
            "auc": _area_under_roc(probability, wrong),
            "median_shift": shift.value,
            "median_shift_margin": shift.margin,
            "simulations": shift.replicates,
            "coverage": answers["truth"].between(answers["lower"], answers["upper"]).mean(),
        }


def _for_medians(rows: pd.DataFrame) -> pd.DataFrame:
    real = rows["estimate"].mask(rows["false"] | rows["recurrent"])
    return pd.DataFrame({"replicate": rows["replicate"], "taken": unflagged(rows)["estimate"], "real": real})


def _median_shift(rows: pd.DataFrame) -> float:
    return rows["taken"].median() / rows["real"].median()


def _area_under_roc(probability: pd.Series, wrong: pd.Series) -> float:
    some, others = probability[wrong].dropna(), probability[~wrong].dropna()
    if some.empty or others.empty:
        return np.nan
    return float(scipy.stats.mannwhitneyu(some, others).statistic / (len(some) * len(others)))


def _ranks(lab: Lab, cases: Mapping[str, Sequence[Simulation]]) -> Iterator[dict[str, object]]:
    """The share of true ages that lie below each quantile of the answer, which is an end of one of its intervals."""
    if not (able := [one for one in lab.estimators if one.any_level and one.name not in lab.log.failed]):
        return
    cases = {case: replicates[: lab.pick(1, 3, 12)] for case, replicates in cases.items()}  # Each level is a run.
    for level in (0.95, *lab.pick((0.6, 0.2), (0.8, 0.6, 0.4, 0.2))):
        with suppress(Skip):  # They all failed, which the log holds.
            ages = from_one_mutation(lab.ages(cases, able, targets=TARGETS, counts=COUNTS, level=level))
            for key, rows in ages.dropna(subset="lower").groupby(scores.KEYS, sort=False):
                for quantile, end in ((1 - level) / 2, "lower"), ((1 + level) / 2, "upper"):
                    below = {"quantile": round(quantile, 3), "share_below": (rows["truth"] < rows[end]).mean()}
                    yield dict(zip(scores.KEYS, key, strict=True)) | below


def check_cases(tables: Tables) -> Iterator[Check]:
    card = tables["scorecard"][tables["scorecard"]["judged"]]
    yield from grading.grade(card)
    if "scorecard_flags" not in tables:
        return
    flags = tables["scorecard_flags"]
    flags = flags[flags["case"].isin(card["case"]) & flags["estimator"].isin(card["estimator"])]
    for (estimator, case), rows in flags.groupby(["estimator", "case"], sort=False):
        name = f"{case}: median with the false and recurrent variants, over that without"
        check = Check(name, Measured(np.nan), *standards.MEDIAN_SHIFT, estimator)
        yield worst(
            replace(check, measured=scores.measured(row, "median_shift"), detail=row["stratum"])
            for _, row in rows.iterrows()
        )
