"""Estimators beside each other: within one class of allele count, and on the variants that all of them answer."""

import pandas as pd

from . import scores

VARIANT = ["replicate", "contig", "position"]
_CLASS = ["case", "target", "stratum"]
_LEAST_SHARE = 0.1  # An estimator that answers less of a class would leave the others nothing to be compared on.


def tally(ages: pd.DataFrame) -> pd.DataFrame:
    """The sums of `scores.terms` over the common variants of one case, and those that each was `asked` and `dated`."""
    sums = []
    for _, rows in ages.reset_index(drop=True).groupby("target", sort=False):
        stratum, dated = scores.classes(rows).rename("stratum"), rows["estimate"].notna()
        takes_part = dated.groupby([rows["estimator"], stratum], observed=True).transform("mean") >= _LEAST_SHARE
        taking_part = rows["estimator"].where(takes_part).groupby(stratum, observed=True).transform("nunique")
        common = takes_part & ((dated & takes_part).groupby([rows[c] for c in VARIANT]).transform("sum") == taking_part)
        terms = pd.concat(scores.terms(own) for _, own in rows.groupby("estimator"))
        terms = terms.fillna(0).mul(common, axis="index").assign(asked=1, dated=dated).loc[rows.index]
        by = [*(rows[name] for name in scores.KEYS), stratum, rows["replicate"]]
        sums.append(terms.groupby(by, observed=True, sort=False).sum().reset_index().astype({"stratum": str}))
    return pd.concat(sums, ignore_index=True)


def compare(sums: pd.DataFrame) -> pd.DataFrame:
    """A row for each estimator and class. `answered` is of all its variants, and the rest is of the common ones.

    `rmse_behind` is the RMSE less the lowest of the class, with a paired interval.
    """
    keys = [*scores.KEYS, "stratum"]
    totals = sums.groupby(keys, sort=False)[["asked", "dated"]].sum()
    card = scores.scorecard(sums).assign(answered=(totals["dated"] / totals["asked"]).to_numpy())
    measures = [f"{name}{end}" for name in ("rmse", "bias", "coverage") for end in ("", "_margin")]
    card = card[[*keys, "answered", "variants", *measures, "baseline_rmse", "simulations"]]
    lowest = card.dropna(subset="rmse").sort_values("rmse").drop_duplicates(_CLASS)
    card["rmse_behind"] = card["rmse"] - card.groupby(_CLASS)["rmse"].transform("min")
    return card.join(_paired_margins(sums, lowest[keys]), on=keys)


def _paired_margins(sums: pd.DataFrame, lowest: pd.DataFrame) -> pd.Series:
    """Of each RMSE less that of the `lowest` estimator of its class, by leaving each cohort out of both."""
    keys = [*scores.KEYS, "stratum"]
    each = sums[["squares", "answered"]]
    without = sums.groupby(keys)[["squares", "answered"]].transform("sum") - each
    parts = sums.filter([*keys, "replicate", "history"]).assign(rmse=scores.MEASURES["rmse"](without))
    parts = parts.merge(parts.merge(lowest).drop(columns="estimator").rename(columns={"rmse": "lowest"}))
    return scores.margins(parts["rmse"] - parts["lowest"], parts).rename("rmse_behind_margin")
