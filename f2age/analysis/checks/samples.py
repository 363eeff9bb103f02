"""Samples that stand out by their singletons or their missing calls."""

from statistics import NormalDist
from typing import Any

import numpy as np

from f2age.analysis.checks.finding import Finding, robust_spread
from f2age.core.errors import listing
from f2age.results.tables import Tables

_LEAST_GROUP = 20  # Samples of smaller populations are compared with the whole cohort.
_LEAST_FOLD = 3


def outlying_singletons(run: dict[str, Any], tables: Tables) -> Finding:
    """Counts that are far from their group's median, and beyond its spread on a cube-root scale.

    Low counts must be further off, since a distant relative in the sample is enough to halve one.
    """
    samples = tables["samples"]
    counts, groups = samples["singletons"].to_numpy(), samples["population"]
    usual, spread = (np.full(len(counts), np.median(counts)), np.full(len(counts), robust_spread(np.cbrt(counts))))
    for rows in samples.groupby(groups).indices.values():
        if len(rows) >= _LEAST_GROUP:
            usual[rows] = np.median(counts[rows])
            spread[rows] = (spread[rows] + robust_spread(np.cbrt(counts[rows]))) / 2
    spread = np.maximum(spread, np.maximum(usual, 1) ** (-1 / 6) / 2)  # no less than counting error
    beyond = np.abs(np.cbrt(counts) - np.cbrt(usual)) > NormalDist().inv_cdf(1 - 0.001 / len(counts)) * spread
    fold = (counts + 1) / (usual + 1)
    odd = samples.assign(usual=usual)[beyond & ((fold > _LEAST_FOLD) | ((fold < 1 / _LEAST_FOLD**2) & (usual >= 20)))]
    odd = odd.sort_values("singletons", ascending=False, kind="stable")
    values = {"median": np.median(counts), "samples": odd[["sample", "singletons", "usual"]].to_dict("records")}
    if odd.empty:
        return Finding(f"No sample's singleton count stands out from the median of {np.median(counts):,.0f}.", values)
    named = listing(
        (f"{row.sample} has {row.singletons:,} where {row.usual:,.0f} is usual" for row in odd.itertuples()), 5
    )
    return Finding(
        f"Outlying singleton counts: {named}. Too many come from wrong calls, contamination or other ancestry, and "
        "too few from a relative or low depth. Check these samples, or leave them out with --samples.",
        values,
        True,
    )


def missingness(run: dict[str, Any], tables: Tables) -> Finding:
    samples, sites = tables["samples"], run["counts"]["sites"]["fates"]
    usual = samples["missing_rate"].median()
    odd = samples[samples["missing_rate"] > 2 * usual + 0.03].sort_values(
        "missing_rate", ascending=False, kind="stable"
    )
    dropped = sites["low_call_rate"] / (sites["low_call_rate"] + sites["used"])
    values = {
        "median": usual,
        "low_call_rate_share": dropped,
        "samples": odd[["sample", "missing_rate"]].to_dict("records"),
    }
    texts = [f"The median sample has {usual:.1%} missing calls."]
    if not odd.empty:
        named = listing((f"{row.sample} ({row.missing_rate:.0%})" for row in odd.itertuples()), 5)
        texts.append(f"Outlying missingness: {named}. Their haplotypes look too long: leave them out with --samples.")
    if dropped > 0.1:
        texts.append(
            f"{dropped:.0%} of sites fall below --min-call-rate, and so cannot be singletons or doubletons. Lower it, "
            "or leave out the worst samples."
        )
    return Finding(" ".join(texts), values, len(texts) > 1)
