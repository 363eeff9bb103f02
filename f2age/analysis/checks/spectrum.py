"""What the counts of rare variants say about how the data were made."""

import numpy as np

from f2age.analysis.checks.finding import Finding
from f2age.analysis.checks.run_data import RunData
from f2age.core.errors import listing
from f2age.results.result import stored_batches
from f2age.results.tables import summed

_LEAST_PAIRS, _THINNED = 12, 0.15  # close pairs of sites that are expected, and the share of those that are seen
_LEAST_SIZE = 50
_CORRECTED_LOSS = 0.55  # Rare variants may be this much scarcer where the refined model has corrected for their loss.


def thinning(data: RunData) -> Finding:
    """Sequence has at least as many close pairs of sites as chance gives. A file thinned by distance has none.

    Thinning at random shows only if it leaves less diversity than any population has. In a constant one of N, a
    chromosome has about 2.8 N mu minor alleles per base.
    """
    patterns = data.optional("site_patterns")
    close, expected = (0, 0.0) if patterns is None else patterns[["close_pairs", "close_pairs_expected"]].sum()
    alleles = summed(data.contigs, "heterozygous") + data.ploidies * summed(data.contigs, "minor_homozygous")
    bases, settings = max(data.contigs["callable_bp"].sum(), 1), data.record.settings
    size = alleles.sum() / data.ploidies.sum() / bases / (2.8 * settings["mutation_rate"])
    values = {"close_pairs": int(close), "expected": expected, "population_size": size}
    if expected >= _LEAST_PAIRS and close <= _THINNED * expected:
        seen = f"{close:,.0f} pairs lie 10 to 100 bases apart, where chance gives {expected:,.0f}"
    elif size < _LEAST_SIZE:
        spacing = bases / data.contigs["sites_used"].sum()
        seen = f"there is one in {spacing:,.0f} bases, as in a population of {size:.2g} at this --mutation-rate"
    else:
        return Finding("Nothing suggests that the sites were thinned.", values)
    return Finding(
        f"The sites seem to have been thinned, or chosen for an array: {seen}. Singletons are lost with the rest, "
        "which makes ages too young. Give all the calls, or set --singleton-power to the share that was kept.",
        values,
        True,
    )


def filtered_rare_variants(data: RunData) -> Finding:
    """In a constant population, variants with i copies number 1/i of the singletons. Growth adds rare ones."""
    contigs, power = data.contigs, data.record.settings["singleton_power"]
    spectrum = summed(contigs, "spectrum")
    ones, twos, threes = spectrum[1:4]
    share, neutral = (
        (ones + twos) / spectrum.sum(),
        (power + 0.5) / np.sum(1 / np.arange(1, round(data.ploidies.sum()))),
    )
    lacking = list(data.every_contig["contig"][~data.every_contig["has_singletons"]])
    values = {"singletons": ones, "doubletons": twos, "tripletons": threes, "contigs_without_singletons": lacking}
    counted = f"{ones:,} singletons, {twos:,} doubletons and {threes:,} variants with three copies"
    if lacking:
        return Finding(
            f"Singletons seem to have been removed from contig {listing(lacking)}: the data have {counted}. Ages "
            "there come from lengths alone, and are less precise. Give unfiltered calls if you have them.",
            values,
            True,
        )
    least = _CORRECTED_LOSS if "correction" in data.record.prior else 1
    if share < least * neutral / 3 or (
        twos + threes >= 400 and (ones < least * power * twos or twos < least * 0.7 * threes)
    ):
        return Finding(
            f"Rare variants may have been filtered out or missed: among {spectrum.sum():,} sites there are {counted}. "
            "Missed singletons make ages too young. Give unfiltered sequence calls, or set --singleton-power. "
            "A recent bottleneck can look the same.",
            values,
            True,
        )
    return Finding(f"Rare variants are not too scarce for this model: there are {counted}.", values)


def ancestral_minor_alleles(data: RunData) -> Finding:
    """In a constant population 1/n of doubletons among n diploids are ancestral alleles, and mark no new mutation."""
    expected = 2 / data.ploidies.sum()
    if data.record.settings["ancestral_field"] or data.record.settings.get("ancestral"):
        batches = stored_batches(data.result, "variants", ["_status"])
        flagged = sum(int((batch["_status"] == "minor_is_ancestral").sum()) for batch in batches)
        text = f"The minor allele is ancestral at {flagged:,} doubletons, which have the status minor_is_ancestral."
        return Finding(text, {"expected_share": expected, "flagged": flagged})
    return Finding(
        f"In a sample of this size, about {expected:.1%} of doubletons are ancestral alleles, whose carriers need "
        "not be close relatives. --ancestral or --ancestral-field flags them.",
        {"expected_share": expected},
        expected >= 0.02,
    )
