"""Samples that stand out by their alleles, their runs of homozygosity, their singletons or their missing calls."""

from statistics import NormalDist

import numpy as np

from f2age.analysis.checks.finding import Finding, robust_spread
from f2age.analysis.checks.run_data import RunData
from f2age.core.errors import counted, listing
from f2age.results.tables import summed

_LEAST_GROUP = 20  # Samples of smaller populations are compared with the whole cohort.
_LEAST_FOLD = 3
_TELLING_COUNT = 100  # With a smaller median, the region is so short that a sample can lack singletons by chance.
_ONE_BRANCH, _FOLD_OF_FEW = 300, 5  # An excess that one deep branch could give must be this many times the median.
_OUTGROUP_HOMOZYGOUS, _OUTGROUP_ALLELES = 5, 2  # times the median sample's minor homozygotes, and its minor alleles
_INBRED = 0.05  # of the windows, in runs of homozygosity
_NEARLY_HAPLOID = 0.5


def outgroup(data: RunData) -> Finding:
    """Fixed differences make an outgroup homozygous for minor alleles. Inbreeding does too, but adds no alleles."""
    homozygous = summed(data.contigs, "minor_homozygous")
    alleles = summed(data.contigs, "heterozygous") + 2 * homozygous
    odd = (homozygous > _OUTGROUP_HOMOZYGOUS * np.median(homozygous)) & (homozygous >= 200)
    odd &= alleles > _OUTGROUP_ALLELES * np.median(alleles)
    names = data.samples["sample"][odd].tolist()
    if not names:
        return Finding("No sample looks like an outgroup.", {"samples": []})
    return Finding(
        f"{listing(names, 5)} {'seems' if len(names) == 1 else 'seem'} to be of another species or a very distant "
        f"population, with {homozygous[odd].mean():,.0f} homozygous minor alleles where {np.median(homozygous):,.0f} "
        "is usual. An outgroup's alleles pass for rare variants, and distort their spectrum and the ages. Leave "
        f"{'it' if len(names) == 1 else 'them'} out with --samples.",
        {"samples": names},
        True,
        names,
    )


def inbreeding(data: RunData) -> Finding:
    patterns = data.optional("site_patterns")
    if data.ploidies.min() < 2:
        return Finding("With haploid samples, runs of homozygosity are not looked for.", {"share": None, "samples": []})
    if patterns is None or patterns["windows"].sum() < 2:
        return Finding("The contigs are too short to show runs of homozygosity.", {"share": None, "samples": []})
    shares = summed(patterns, "homozygous_windows") / patterns["windows"].sum()
    inbred = data.samples.assign(share=shares)[shares >= 2 * _INBRED].sort_values(
        "share", ascending=False, kind="stable"
    )
    values = {"share": shares.mean(), "samples": inbred["sample"].tolist()}
    text = f"{shares.mean():.1%} of the average genome is in runs of homozygosity of 1 cM or more"
    if shares.mean() < _INBRED:
        return Finding(f"{text}.", values)
    named = listing((f"{row.sample} ({row.share:.0%})" for row in inbred.itertuples()), 4) or "none"
    if shares.mean() > _NEARLY_HAPLOID:
        return Finding(
            f"The samples look haploid or fully inbred: {text}. Read as diploids, their rare alleles count twice and "
            "are not dated. Give --ploidy 1, and --selfing if they self. For males on X, give --sex and --x-contig.",
            values,
            True,
        )
    return Finding(
        f"The cohort is inbred: {text}, and {2 * _INBRED:.0%} or more in {counted(len(inbred), 'sample')}: {named}. "
        "Rare alleles there are homozygous, so they are neither counted as singletons nor dated, and ages come out "
        "younger. Leave the most inbred out with --samples. f2age demography takes inbreeding for a small population.",
        values,
        True,
    )


def outlying_singletons(data: RunData) -> Finding:
    """Counts that are far from their group's median, and beyond its spread on a cube-root scale.

    Low counts must be further off, since a distant relative in the sample is enough to halve one. An outlier is also
    twofold beyond the outer deciles, so that a whole population without a label is none.
    """
    samples, scales = data.samples, data.ploidies.max() / data.ploidies  # Each is compared as if of one ploidy.
    counts, groups = samples["singletons"].to_numpy() * scales, samples["population"]
    usual, spread = (np.full(len(counts), np.median(counts)), np.full(len(counts), robust_spread(np.cbrt(counts))))
    tails = np.tile(np.quantile(counts, [0.1, 0.9], method="nearest"), (len(counts), 1))
    for rows in samples.groupby(groups).indices.values():
        if len(rows) >= _LEAST_GROUP:
            usual[rows], tails[rows] = np.median(counts[rows]), np.quantile(counts[rows], [0.1, 0.9], method="nearest")
            spread[rows] = (spread[rows] + robust_spread(np.cbrt(counts[rows]))) / 2
    spread = np.maximum(spread, np.maximum(usual, 1) ** (-1 / 6) / 2)  # no less than counting error
    beyond = np.abs(np.cbrt(counts) - np.cbrt(usual)) > NormalDist().inv_cdf(1 - 0.001 / len(counts)) * spread
    beyond &= (counts < tails[:, 0] / 2) | (counts > 2 * tails[:, 1])
    fold = (counts + 1) / (usual + 1)
    beyond &= (fold < 1) | (fold > _FOLD_OF_FEW) | (counts - usual > _ONE_BRANCH)
    odd = samples.assign(usual=usual / scales)[
        beyond & ((fold > _LEAST_FOLD) | ((fold < 1 / _LEAST_FOLD**2) & (usual >= _TELLING_COUNT)))
    ]
    odd = odd[~odd["sample"].isin(data.explained)].sort_values("singletons", ascending=False, kind="stable")
    values = {"median": np.median(counts), "samples": odd[["sample", "singletons", "usual"]].to_dict("records")}
    if odd.empty:
        other = "other " * bool(data.explained)
        return Finding(
            f"No {other}sample's singleton count stands out from the median of {values['median']:,.0f}.", values
        )
    named = listing(
        (f"{row.sample} has {row.singletons:,} where {row.usual:,.0f} is usual" for row in odd.itertuples()), 5
    )
    return Finding(
        f"Outlying singleton counts: {named}. Too many come from wrong calls, contamination or other ancestry, and "
        "too few from a relative or low depth. Check these samples, or leave them out with --samples.",
        values,
        True,
    )


def _uncalled(data: RunData) -> np.ndarray:
    """Each sample's missing rate, without the heterozygotes of a haploid, which have a check of their own."""
    leftover = summed(data.contigs, "heterozygous") * (data.ploidies == 1) / data.contigs["sites_used"].sum()
    return np.asarray(data.samples["missing_rate"] - leftover)


def missingness(data: RunData) -> Finding:
    samples, sites = data.samples, data.record.counts["sites"]["fates"]
    usual = samples["missing_rate"].median()
    odd = samples[_uncalled(data) > 2 * usual + 0.03].sort_values("missing_rate", ascending=False, kind="stable")
    dropped = sites["low_call_rate"] / (sites["low_call_rate"] + sites["used"])
    values = {
        "median": usual,
        "low_call_rate_share": dropped,
        "samples": odd[["sample", "missing_rate"]].to_dict("records"),
    }
    texts = [f"The median sample has {usual:.1%} missing calls at the sites that are used."]
    if not odd.empty:
        named = listing((f"{row.sample} ({row.missing_rate:.0%})" for row in odd.itertuples()), 5)
        texts.append(f"Outlying missingness: {named}. Their haplotypes look too long: leave them out with --samples.")
    if dropped > 0.1:
        texts.append(
            f"{dropped:.0%} of sites fall below --min-call-rate, and so cannot be dated. Lower it, or leave out the "
            "worst samples."
        )
    return Finding(" ".join(texts), values, len(texts) > 1)
