"""Checks of the ages themselves."""

from typing import Any

import numpy as np
import pandas as pd

from f2age.analysis.checks.finding import Finding, robust_spread
from f2age.core.errors import listing
from f2age.results.tables import Tables, summed

_WINDOW_HAPLOTYPES, _WINDOW_BP = 25, 200_000  # A window has at least both.
_CLOCK_FOLD = 1.75
_OUTLYING_FOLD, _OUTLYING_SPREADS = 3, 4.5


def clock_agreement(run: dict[str, Any], tables: Tables) -> Finding:
    """Singletons over the mutation rate give tau, the mean age of a chromosome's nearest relative in the sample.

    Doubletons are about as old, so the median haplotype should be near 1 / tau Morgans plus some overshoot. That
    held within a factor of 1.35 in real human cohorts and in constant, growing, split and bottlenecked
    simulations. Where the overshoot is most of the length, a rate that is too low cannot be seen.
    """
    contigs, settings = tables["contigs"].set_index("contig"), run["settings"]
    contigs = contigs[contigs["has_singletons"]]
    haplotypes = tables["haplotypes"].dropna(subset="length_cm")
    haplotypes = haplotypes[haplotypes["contig"].isin(contigs.index)]
    if len(haplotypes) < 50 or haplotypes["status"].isin(["contig_end", "gap"]).mean() > 0.5:
        return Finding("There are too few singletons or whole haplotypes to compare the two clocks.", {"ratio": None})
    singletons, rate = summed(contigs, "singletons"), settings["mutation_rate"] * settings["singleton_power"]
    carriers = np.concatenate([haplotypes["_first"], haplotypes["_second"]])
    tau = max(np.median(singletons[carriers]), 0.5) / (2 * rate * contigs["callable_bp"].sum())
    expected = 100 / tau + 1.5 * haplotypes["contig"].map(contigs["overshoot_cm"]).median()
    observed = haplotypes["length_cm"].median()
    values = {"singleton_age": tau, "expected_cm": expected, "observed_cm": observed, "ratio": observed / expected}
    compared = (
        f"singletons put nearest relatives {tau:,.0f} generations back, which predicts haplotypes of {expected:.2g} "
        f"cM, and their median is {observed:.2g} cM"
    )
    if 1 / _CLOCK_FOLD <= observed / expected <= _CLOCK_FOLD:
        return Finding(f"The length and singleton clocks agree: {compared}.", values)
    causes = (
        "the mutation rate is too low, the map too long, or many singletons are wrong calls"
        if observed > expected
        else "the mutation rate is too high, the map too short, or singletons were missed"
    )
    return Finding(
        f"The length and singleton clocks disagree: {compared}. Probably {causes}. Check --mutation-rate and the "
        "map's units.",
        values,
        True,
    )


def outlying_regions(run: dict[str, Any], tables: Tables) -> Finding:
    dated = tables["haplotypes"][["contig", "position", "tmrca"]].dropna()
    rows = []
    for contig, own in dated.groupby("contig", sort=False):
        positions, ages, start = own["position"].to_numpy(), own["tmrca"].to_numpy(), 0
        while start + _WINDOW_HAPLOTYPES <= len(own):
            stop = max(start + _WINDOW_HAPLOTYPES, np.searchsorted(positions, positions[start] + _WINDOW_BP))
            rows.append((contig, positions[start], positions[stop - 1], np.median(ages[start:stop])))
            start = stop
    windows = pd.DataFrame(rows, columns=["contig", "first", "last", "median"])
    if len(windows) < 8:
        return Finding("There are too few haplotypes to compare regions.", {"regions": []})
    logs = np.log(windows["median"].to_numpy(float))
    offsets = logs - np.median(logs)
    limit = max(np.log(_OUTLYING_FOLD), _OUTLYING_SPREADS * robust_spread(logs))
    side = pd.Series(np.sign(offsets) * (np.abs(offsets) > limit))
    runs = ((side != side.shift()) | (windows["contig"] != windows["contig"].shift())).cumsum()
    rules = {"contig": "first", "first": "first", "last": "last", "median": "median"}
    regions = windows[side != 0].groupby(runs).agg(rules).to_dict("records")
    usual = np.exp(np.median(logs))
    if not regions:
        return Finding("No region has outlying ages.", {"regions": []})
    widest = sorted(regions, key=lambda one: one["first"] - one["last"])
    named = listing((f"{one['contig']}:{one['first']}-{one['last']} ({one['median']:,.0f})" for one in widest), 5)
    return Finding(
        f"Regions with outlying ages, where {usual:,.0f} generations is the usual median: {named}. Inversions, wrong "
        "calls in repeats, selection and errors in the map all do this. --exclude leaves them out.",
        {"regions": regions},
        True,
    )
