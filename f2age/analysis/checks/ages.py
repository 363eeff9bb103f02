"""Checks of the ages themselves."""

import numpy as np
import pandas as pd

from f2age.analysis.checks.finding import Finding, robust_spread
from f2age.analysis.checks.run_data import RunData
from f2age.core.errors import counted, listing
from f2age.results.result import stored_length, stored_table
from f2age.results.schemas import WITHOUT_SINGLETONS
from f2age.results.tables import summed

_WINDOW_HAPLOTYPES, _WINDOW_BP = 25, 200_000  # A window has at least both.
_CLOCK_FOLD = 1.75
_LEAST_INFORMATION = 0.3
_INFERRED_LENGTH = 0.8  # the median between the refined model's ends, in Morgans, times tau
_OUTLYING_FOLD, _OUTLYING_SPREADS = 3, 4.5
_SINGLETON_RATIOS = (0.72, 1.15)  # that clean simulations stay within. Small structured samples reach the lower.
_LARGE_FACTOR = 1.08  # beyond the correction's own error on one short contig
_MOST_UNSHARED, _MOST_UNSHARED_IN_A_WINDOW = 0.05, 0.25


def information(data: RunData) -> Finding:
    share = data.record.prior.get("information")
    if share is None:
        return Finding("This model does not measure how much each doubleton's evidence says.", {"share": None})
    text = f"doubleton's own evidence removes {max(share, 0):.0%} of the uncertainty in its age"
    if share >= _LEAST_INFORMATION:
        return Finding(f"A {text}.", {"share": share})
    verdict = "These ages are little better than one guess for all variants, so do not rank variants by them"
    if data.record.prior.get("declined"):
        verdict = "Doubletons were not dated, since their ages would be no better than one guess for all"
    return Finding(
        f"{verdict}: a {text}, where long contigs remove about 70%. The contigs are too short, or their sites too "
        "few, to show where haplotypes end. Give longer contigs, or place scaffolds on chromosomes.",
        {"share": share},
        True,
    )


def clock_agreement(data: RunData) -> Finding:
    """Singletons over the mutation rate give tau, the mean age of a chromosome's nearest relative in the sample.

    Doubletons are about as old, so the median haplotype should be near 1 / tau Morgans plus some overshoot. That
    held within a factor of 1.35 in real human cohorts and in constant, growing, split and bottlenecked
    simulations. Where the overshoot is most of the length, a rate that is too low cannot be seen.
    """
    contigs, settings = data.contigs.set_index("contig"), data.record.settings
    contigs = contigs[contigs["has_singletons"]]
    haplotypes = data.haplotypes.dropna(subset="length_cm")
    haplotypes = haplotypes[haplotypes["contig"].isin(contigs.index)]
    if len(haplotypes) < 50 or haplotypes["status"].isin(["contig_end", "gap"]).mean() > 0.5:
        return Finding("There are too few singletons or whole haplotypes to compare the two clocks.", {"ratio": None})
    singletons = summed(contigs, "singletons") * (2 / data.ploidies)
    rate = settings["mutation_rate"] * settings["singleton_power"]
    carriers = np.concatenate([haplotypes["_first"], haplotypes["_second"]])
    tau = max(np.median(singletons[carriers]), 0.5) / (2 * rate * contigs["callable_bp"].sum())
    expected = 100 / tau + 1.5 * haplotypes["contig"].map(contigs["overshoot_cm"]).median()
    observed = haplotypes["length_cm"].median()
    if data.ploidies.min() < 2:  # Any wrong call cuts their observed length short.
        expected, observed = _INFERRED_LENGTH * 100 / tau, _inferred_cm(data, haplotypes).median()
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
    selfing = " If the species selfs, check --selfing." * bool(data.ploidies.max() < 2)
    return Finding(
        f"The length and singleton clocks disagree: {compared}. Probably {causes}. Check --mutation-rate and the "
        f"map's units.{selfing}",
        values,
        True,
    )


def _inferred_cm(data: RunData, haplotypes: pd.DataFrame) -> pd.Series:
    maps, lengths = stored_table(data.result, "map").groupby("contig"), []
    chromosomes = haplotypes["contig"].map(data.contigs.set_index("contig")["chromosome"])
    for name, ends in haplotypes[["inferred_left", "inferred_right"]].groupby(chromosomes):
        points = maps.get_group(name)
        lengths.append(np.ptp(np.interp(ends, points["position"], points["cm"]), axis=1))
    return pd.Series(np.concatenate(lengths))


def correction(data: RunData) -> Finding:
    """What the refined model did about biased calls, histories and maps. `note` says whether it is worth telling."""
    factor = data.record.prior.get("correction", {}).get("factor", 1)
    filtered = max((one.get("samples_without_singletons", 0) for one in data.record.fitted.values()), default=0)
    values = {"factor": factor, "samples_without_singletons": filtered}
    if factor == 1 and not filtered:
        return Finding("No correction was applied to doubletons' ages.", values | {"note": False})
    text = (
        f"Doubletons' ages were made {abs(factor - 1):.0%} {'older' if factor > 1 else 'younger'} on average, to "
        "remove the bias that simulated cohorts like this one show."
    )
    if abs(np.log(factor)) > np.log(_LARGE_FACTOR):
        text += (
            " Missed singletons and haplotypes that run off the contig call for that."
            if factor > 1
            else " Missed carriers, false singletons and a map without its hotspots call for that."
        )
    if filtered:
        text += (
            f" Singletons were ignored in {counted(filtered, 'sample')}, from which they seem to have been filtered."
        )
    return Finding(text, values | {"note": bool(abs(factor - 1) >= 0.005 or filtered)})


def singleton_ages(data: RunData) -> Finding:
    """The self-check: lengths alone should give about the same ages on average as both clocks do, once corrected."""
    table = data.optional("variations")
    if table is not None:
        counted = data.contigs["contig"][data.contigs["has_singletons"]]
        table = table[(table["change"] == WITHOUT_SINGLETONS) & table["contig"].isin(counted)].dropna()
    if table is None or len(table) < 100:
        return Finding("Ages were not compared with those from lengths alone.", {"ratio": None})
    ratio, margin = 10 ** -table["log_ratio"].mean(), 10 ** (2 * table["log_ratio"].sem())
    values = {"ratio": ratio, "ratio_lower": ratio / margin, "ratio_upper": ratio * margin}
    text = f"Singletons make ages {abs(ratio - 1):.0%} {'older' if ratio > 1 else 'younger'} than lengths alone do"
    if ratio / margin > _SINGLETON_RATIOS[1]:
        return Finding(
            f"{text}, and the correction has not removed that. Missed carriers and false singletons do this, as in "
            "low-coverage or imputed calls, and leave ages too old. So does too low a --mutation-rate. In a short "
            "region, a selective sweep can do it by lengthening haplotypes. Compare groups rather than trusting "
            "absolute ages, or give deeper calls.",
            values,
            True,
        )
    if ratio * margin < _SINGLETON_RATIOS[0]:
        return Finding(
            f"{text}. Probably singletons were missed, more than could be corrected for, or --mutation-rate is too "
            "high. Give the share of singletons that are detected to --singleton-power.",
            values,
            True,
        )
    return Finding(f"{text}, which is within what clean data show.", values)


def unshared_doubletons(data: RunData) -> Finding:
    share = data.record.prior.get("unshared_share")
    if share is None:
        return Finding("This model does not estimate how many doubletons are not IBD.", {"share": None})
    text = f"{share:.0%} of doubletons seem not to be identical by descent (IBD)"
    if share < _MOST_UNSHARED or stored_length(data.result, "evidence") < 200:
        return Finding(f"{text}.", {"share": share})
    return Finding(
        f"{text}. False or missed carriers do this, and so does recurrent mutation. They look very old: "
        "filter variants.tsv on unshared_probability, and see whether findings survive summarise --transversions.",
        {"share": share},
        True,
    )


def outlying_regions(data: RunData) -> Finding:
    """A window is outlying for its median age, or for doubletons that are not IBD."""
    dated = data.haplotypes.dropna(subset="tmrca")
    rows = []
    dated = dated[dated.groupby("contig")["position"].transform("size") >= _WINDOW_HAPLOTYPES]
    for contig, own in dated.groupby("contig", sort=False):
        positions, ages, start = own["position"].to_numpy(), own["tmrca"].to_numpy(), 0
        doubts = np.asarray(own.get("unshared_probability", np.zeros(len(own))), float)
        while start + _WINDOW_HAPLOTYPES <= len(own):
            stop = max(start + _WINDOW_HAPLOTYPES, np.searchsorted(positions, positions[start] + _WINDOW_BP))
            rows.append(
                (contig, positions[start], positions[stop - 1], np.median(ages[start:stop]), doubts[start:stop].mean())
            )
            start = stop
    windows = pd.DataFrame(rows, columns=["contig", "first", "last", "median", "unshared"])
    if len(windows) < 8:
        return Finding("There are too few haplotypes to compare regions.", {"regions": []})
    logs = np.log(windows["median"].to_numpy(float))
    offsets = logs - np.median(logs)
    limit = max(np.log(_OUTLYING_FOLD), _OUTLYING_SPREADS * robust_spread(logs))
    side = pd.Series(np.sign(offsets) * (np.abs(offsets) > limit))
    side[windows["unshared"] > max(_MOST_UNSHARED_IN_A_WINDOW, 5 * windows["unshared"].median())] = 1
    runs = ((side != side.shift()) | (windows["contig"] != windows["contig"].shift())).cumsum()
    rules = {"contig": "first", "first": "first", "last": "last", "median": "median", "unshared": "mean"}
    regions = windows[side != 0].groupby(runs).agg(rules).to_dict("records")
    usual = np.exp(np.median(logs))
    if not regions:
        return Finding("No region has outlying ages.", {"regions": []})
    widest = sorted(regions, key=lambda one: one["first"] - one["last"])
    notes = [f"; {one['unshared']:.0%} not IBD" * (one["unshared"] > _MOST_UNSHARED_IN_A_WINDOW) for one in widest]
    places = (f"{one['contig']}:{one['first']}-{one['last']} ({one['median']:,.0f}" for one in widest)
    named = listing((f"{place}{note})" for place, note in zip(places, notes, strict=True)), 5)
    return Finding(
        f"Regions with outlying ages, where {usual:,.0f} generations is the usual median: {named}. Inversions, wrong "
        "calls in repeats, selection and errors in the map all do this. --exclude leaves them out.",
        {"regions": regions},
        True,
    )
