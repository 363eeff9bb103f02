"""Each estimator against its earlier self, on the same variants: better, worse or no different, in each stratum."""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

import numpy as np
import pandas as pd
import scipy.special

from f2age.core.errors import InputError

from . import scores, standards
from .answers import SITE
from .baseline import Baseline
from .grading import TARGET_WORDS
from .variant_table import AGES, read_variants
from .verdicts import Check, Measured, jackknife

BETTER, WORSE, SAME = "better", "worse", "no different"
REGRESSIONS = "regressions"  # starts the name of each check
WORDS = {
    "rmse": "RMSE",
    "bias": "estimate / truth",
    "coverage": "coverage",
    "interval_score": "interval score",
    "answered": "share answered",
}
_IDEAL = {"rmse": 0, "bias": 0, "coverage": 0.95, "interval_score": 0, "answered": 1}  # The bias is in logarithms.
_VARIANT = ["estimator", "target", "replicate", *SITE]
_READ = [*_VARIANT, "copies", "sharing", "false", "recurrent", *AGES]
_COLUMNS = [*scores.KEYS, "stratum", "measure", "variants", "before", "after", "change", "margin", "simulations"]
_BY_AGE = [name for fifths in scores.FIFTHS.values() for name in fifths]


def compare(
    baseline: Baseline,
    folder: Path,
    cases: Sequence[str],
    estimators: Sequence[str],
    pools: Mapping[str, Sequence[str]],
) -> pd.DataFrame:
    """The table of changes.tsv, from the baseline's variants and those in `folder`."""
    common = [case for case in cases if case in baseline.cases]
    sums = [part for case in common for part in _paired_sums(baseline, folder, case, estimators)]
    if not sums:
        return pd.DataFrame(columns=[*_COLUMNS, "verdict", "decisive"])
    table = pd.concat(sums, ignore_index=True)
    whole = {name: members for name, members in pools.items() if set(members) <= set(common)}
    table = pd.concat([*scores.pooled_cases(table, whole), table])
    rows = [
        (*key, *row) for key, parts in table.groupby([*scores.KEYS, "stratum"], sort=False) for row in _changes(parts)
    ]
    changes = pd.DataFrame(rows, columns=[*_COLUMNS, "verdict"])
    changes = changes.assign(decisive=_decisive(changes, list(whole) or common))
    return scores.in_order(changes, estimators, [*whole, *common])


def _paired_sums(baseline: Baseline, folder: Path, case: str, estimators: Sequence[str]) -> Iterator[pd.DataFrame]:
    """Sums by stratum and replicate, as `before_*` and `after_*`. One that is not dated any more is unanswered."""
    before, after = (
        scores.from_one_mutation(read_variants(one, _READ, case=case)) for one in (baseline.folder, folder)
    )
    before = before[before["estimator"].isin(estimators)]
    pairs = before.merge(after[[*_VARIANT, *AGES]], how="left", on=_VARIANT, suffixes=("", "_after"))
    asked = pairs.groupby(["estimator", "target", "copies"])["truth_after"].transform("count") > 0
    same = (
        np.isclose(pairs["truth"], pairs["truth_after"]) | (pairs["target"] == "tmrca") & pairs["truth_after"].notna()
    )
    if not same[asked].all():  # A TMRCA's truth may differ, where the other allele was dated.
        raise InputError(
            f"The baseline {baseline.folder} has other variants in the case {case!r}, so the simulator has changed "
            "since it was made. Make it again, with the earlier estimator."
        )
    between = pairs["sharing"].map(dict(zip(scores.POPULATIONS, (False, True), strict=True)))
    for (estimator, target), old in pairs.assign(between=between).groupby(["estimator", "target"], sort=False):
        old = scores.independent_parts(old.assign(case=case))
        new = old.assign(**{name: old[f"{name}_after"] for name in AGES}).fillna({"truth": old["truth"]})
        both, sides = old["estimate"].notna() & new["estimate"].notna(), {}
        for side, rows in ("before", old), ("after", new):
            terms = scores.terms(rows.assign(**{name: rows[name].where(both) for name in AGES[1:]}))
            sides[side] = terms.assign(dated=rows["estimate"].notna() * 1.0).add_prefix(f"{side}_")
        terms = pd.concat(sides.values(), axis=1)
        yield scores.by_stratum(terms, old).assign(estimator=estimator, case=case, target=target)


def _changes(parts: pd.DataFrame) -> Iterator[tuple]:
    """A row for each measure that the earlier estimator had. The interval is that of the paired difference."""
    values = {}
    for side in "before", "after":
        each = {name.removeprefix(f"{side}_"): parts[name].to_numpy() for name in parts if name.startswith(side)}
        sums = {name: one.sum() - np.append(0, one) for name, one in each.items()}  # all, then without each part
        with np.errstate(divide="ignore", invalid="ignore"):
            values[side] = {name: scores.MEASURES[name](sums) for name in WORDS}
            values[side] |= {"bias": np.log(values[side]["bias"]), "answered": sums["dated"] / sums["variants"]}
    variants = int(parts["before_variants"].sum())
    for name in WORDS if variants >= standards.FEWEST_VARIANTS else ():
        before, after = values["before"][name], values["after"][name]
        if np.isnan(before[0]):
            continue
        change = jackknife(after[0] - before[0], (after - before)[1:])
        if np.isnan(after[0]):  # It has lost its intervals.
            verdict = WORSE
        elif abs(change.value) <= max(change.margin, standards.LEAST_CHANGE[name]):
            verdict = SAME
        else:
            verdict = BETTER if abs(after[0] - _IDEAL[name]) < abs(before[0] - _IDEAL[name]) else WORSE
        shown = [before[0], after[0], change.value, change.margin]
        if name == "bias":
            shown = [*np.exp(shown[:2]), np.expm1(change.value), change.margin * np.exp(change.value)]
        yield name, variants, *shown, change.replicates, verdict


def _decisive(changes: pd.DataFrame, leading: Sequence[str]) -> pd.Series:
    """Which verdicts stand after Bonferroni's rule, for each estimator.

    Half of the chance of a false one goes to all the variants of the leading cases, and half to the other strata.
    Quintiles do not count, since a right estimator has a bias in one kind or the other.
    """
    counted = ~changes["stratum"].isin(_BY_AGE)
    leads = changes["case"].isin(leading) & (changes["stratum"] == "all")
    tests = counted.groupby([changes["estimator"], leads]).transform("sum")
    freedom, tail = changes["simulations"] - 1, (1 - standards.CONFIDENCE) / 2
    widening = scipy.special.stdtrit(freedom, tail / (2 * tests)) / scipy.special.stdtrit(freedom, tail)
    return counted & (changes["verdict"] != SAME) & ~(changes["change"].abs() <= widening * changes["margin"])


def describe(row: pd.Series) -> str:
    """One row of the changes in words."""
    place = f"{row['case']}: {TARGET_WORDS[row['target']]}" + (f", {row['stratum']}" * (row["stratum"] != "all"))
    if np.isnan(row["after"]):
        return f"{place}: it has no {WORDS[row['measure']]} any more"
    form = ".1%" if row["measure"] in ("coverage", "answered") else ".3f"
    unit = ".1%" if row["measure"] == "bias" else form
    change = f"{row['change']:+{unit}} ± {row['margin']:{unit}}"
    return f"{place}: {WORDS[row['measure']]} went from {row['before']:{form}} to {row['after']:{form}} ({change})"


def conclusions(changes: pd.DataFrame, estimators: Sequence[str]) -> list[str]:
    """A few sentences on each estimator, with the first of its gains and of its losses."""
    texts = []
    for name in estimators:
        rows = changes[changes["estimator"] == name]
        if rows.empty:
            texts.append(f"{name} was not compared: the baseline and this run do not both have its answers.")
            continue
        found = {verdict: _found(rows, verdict) for verdict in (BETTER, WORSE)}
        found = {verdict: own for verdict, own in found.items() if len(own)}
        overall = {0: f"{SAME} from", 1: f"{next(iter(found), '')} than", 2: "partly better and partly worse than"}
        details = [
            f"{verdict.capitalize()} in {len(own)} of {len(rows)} comparisons, such as {describe(own.iloc[0])}."
            for verdict, own in found.items()
        ]
        texts.append(" ".join([f"{name} is {overall[len(found)]} its baseline.", *details]))
    return texts


def check_changes(changes: pd.DataFrame) -> Iterator[Check]:
    for (estimator, measure), rows in changes.groupby(["estimator", "measure"], sort=False):
        worse = _found(rows, WORSE)
        name, detail = f"{REGRESSIONS} of the {WORDS[measure]}", describe(worse.iloc[0]) if len(worse) else ""
        yield Check(name, Measured(len(worse)), *standards.REGRESSIONS, estimator, detail)


def _found(rows: pd.DataFrame, verdict: str) -> pd.DataFrame:
    """The decisive rows with a verdict, those of all variants first."""
    rows = rows[rows["decisive"] & (rows["verdict"] == verdict)]
    return rows.sort_values("stratum", key=lambda names: names != "all", kind="stable")
