"""Batches that were called apart and then merged."""

import numpy as np
import pandas as pd

from f2age.analysis.checks.finding import Finding
from f2age.analysis.checks.run_data import RunData
from f2age.core.errors import counted, listing
from f2age.io.genotypes.reader import THRESHOLD_FIELDS
from f2age.results.tables import summed

_JOINTLY = "Call the batches jointly, for example from their gVCFs"
_BATCH_FOLD = 5  # how much more often IBD segments have IBS0 sites between batches than within
# A few common deletions also split the samples in two. So batches take many windows, or a few that hit most segments.
_MANY_WINDOWS, _FEW_WINDOWS, _MOST_SPANS = 25, 8, 0.6
_LEAST_DOUBLETONS, _FEWEST_SINGLETONS = 20, 0.05  # that a sample carries; and singletons for each of those
_LEAST_HAPLOTYPES = 10


def plain_merge(data: RunData) -> Finding:
    """A merge writes ./. where a batch has no record: at the other's rare variants, and at hardly any marker."""
    patterns, sites = data.optional("site_patterns"), data.record.counts["sites"]["fates"]
    if patterns is None or not patterns["markers"].sum():
        return Finding("Missing calls were not compared between rare and common sites.", {})
    markers, dropped = patterns["markers"].sum(), sites["low_call_rate"] / (sites["low_call_rate"] + sites["used"])
    dropped_markers = patterns["markers_low_call_rate"].sum() / markers
    rates, at_markers = data.samples["missing_rate"], patterns["marker_missing"].sum() / markers / len(data.samples)
    values = {"sites_dropped": dropped, "markers_dropped": dropped_markers, "missing_at_markers": at_markers}
    if at_markers > 0.05 and any(data.record.settings[name] for name in THRESHOLD_FIELDS):
        return Finding("The filters of calls leave too many missing to show a plain merge.", values)
    if dropped > max(0.05, 5 * dropped_markers):
        seen = f"{dropped:.0%} of sites fall below --min-call-rate, against {dropped_markers:.0%} of the common ones"
    elif rates.mean() > max(0.03, 5 * at_markers):
        seen = f"{rates.mean():.0%} of calls are missing, against {at_markers:.1%} at the common sites"
    else:
        return Finding("Rare sites have no more missing calls than common ones.", values)
    return Finding(
        f"The file looks like a plain merge of batches, with ./. wherever one had no record: {seen}. Most singletons "
        f"and doubletons are lost, and ages are wrong. {_JOINTLY}. Or, if all had the same sequence called, merge "
        "with bcftools merge -0 and give that sequence to --include.",
        values,
        True,
    )


def batches(data: RunData) -> Finding:
    """Where a batch has genotype errors, IBD segments have IBS0 sites between the batches, and none within each."""
    pairs, windows = data.optional("audit_pairs"), data.optional("unreliable")
    if pairs is None or windows is None:
        return Finding("No sequence was masked for having IBS0 sites within IBD segments.", {"samples": []})
    bases = int((windows["end"] - windows["start"]).sum())
    where = f"{counted(len(windows), 'place')} ({bases / 1e3:,.0f} kb)"
    values = {"windows": len(windows), "bases": bases, "samples": []}
    sides = _two_sides(pairs, len(data.samples))
    across = sides[pairs["first"]] * sides[pairs["second"]] < 0
    between, within = (pairs[rows][["broken", "spans"]].sum() for rows in (across, ~across))
    rates = [(part["broken"] + 1) / (part["spans"] + 1) for part in (between, within)]
    values |= {"broken_between": rates[0], "broken_within": rates[1]}
    if len(windows) < (_FEW_WINDOWS if rates[0] > _MOST_SPANS else _MANY_WINDOWS) or rates[0] < _BATCH_FOLD * rates[1]:
        return Finding(
            f"Calls in {where} put IBS0 sites in many IBD segments, and were masked (unreliable.bed).", values
        )
    names = min((data.samples["sample"][sides == side].tolist() for side in (1, -1)), key=lambda own: (len(own), own))
    worst = windows.nlargest(3, "broken")
    places = ", ".join(f"{row.contig}:{row.start + 1}-{row.end}" for row in worst.itertuples())
    return Finding(
        f"The samples fall into two batches that disagree in {where}, such as {places}. One has "
        f"{counted(len(names), 'sample')}: {listing(names, 4)} (run.json lists them). Sequence that one batch lacks "
        "and a merge filled with 0/0 does this, as do swapped alleles. Those places (unreliable.bed) were masked, "
        f"but ages between the batches may still be too old. {_JOINTLY}, or keep what both had called with --include.",
        values | {"samples": names},
        True,
    )


def _two_sides(pairs: pd.DataFrame, count: int) -> np.ndarray:
    """Each sample's side, 1 or -1, such that IBD segments have IBS0 sites between sides. It is 0 with no segment.

    They are the signs of the lowest eigenvector of the pairs' excess of such segments, by power iteration.
    """
    first, second = pairs["first"].to_numpy(), pairs["second"].to_numpy()
    excess = (pairs["broken"] - pairs["spans"] * pairs["broken"].sum() / max(pairs["spans"].sum(), 1)).to_numpy()
    excess = np.sign(excess) * np.sqrt(np.abs(excess))  # so that a few pairs of relatives do not decide
    degrees = np.bincount(np.append(first, second), np.abs(np.tile(excess, 2)), count)
    vector = np.sin(np.arange(1, count + 1) ** 2) * (degrees > 0)
    for _ in range(100):
        pull = np.bincount(first, excess * vector[second], count) + np.bincount(second, excess * vector[first], count)
        vector = vector - pull / np.maximum(degrees, 1e-12)
        vector /= max(np.abs(vector).max(), 1e-300)
    return np.sign(vector)


def singleton_batches(data: RunData) -> Finding:
    """A sample has about as many singletons as doubletons, unless its singletons were filtered before a merge."""
    singletons, doubletons = summed(data.contigs, "singletons"), data.doubletons_carried
    unexplained = ~data.samples["sample"].isin(data.explained).to_numpy()
    lacking = unexplained & (singletons <= _FEWEST_SINGLETONS * doubletons) & (doubletons > 0)
    # A haploid has no singletons wherever it has a close relative, which one or two haplotypes can make everywhere.
    haplotypes = np.bincount(data.haplotypes[["_first", "_second"]].to_numpy().ravel(), minlength=len(singletons))
    lacking &= (data.ploidies == 2) | (haplotypes >= _LEAST_HAPLOTYPES)
    others = ~lacking & (doubletons > 0)  # In a biobank, most samples have neither on one contig.
    usual = singletons[others].sum() / max(doubletons[others].sum(), 1)
    expected = usual * doubletons
    lacking &= singletons < 0.1 * expected
    names = data.samples["sample"][lacking].tolist()
    clear = (lacking & (expected >= _LEAST_DOUBLETONS / 2)).sum() >= max(3, 0.04 * len(singletons))
    if not (clear and usual > 0.4 and data.contigs["has_singletons"].any()):
        return Finding("No group of samples lacks singletons.", {"samples": []})
    text = (
        f"Singletons seem to have been filtered from {counted(len(names), 'sample')}: {listing(names, 4)} (run.json "
        f"lists them). They have {singletons[lacking].sum():,}, where their doubletons predict "
        f"{expected[lacking].sum():,.0f}."
    )
    if any(one.get("samples_without_singletons") for one in data.record.fitted.values()):  # The model allowed for it.
        return Finding(text, {"samples": names}, samples=names)
    return Finding(
        f"{text} A filter on allele count before a merge does this, and makes their ages too young. Merge unfiltered "
        "calls, or leave these samples out with --samples. Children whose parents are both in the cohort have no "
        "singletons either, and should be left out too.",
        {"samples": names},
        True,
        names,
    )
