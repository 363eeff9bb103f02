"""Classes' ages from made-up posteriors, where the prior, the evidence and the truth are all known."""

import numpy as np
import pandas as pd
import pytest

from f2age.analysis.summaries import tilting
from f2age.analysis.summaries.allele_classes import allele_class_tests
from f2age.models.refined.constants import AGES

PRIOR, NOISE = 0.5, 0.45  # deviations in log10


def encoded(means, deviation):
    heights = np.rint(255 * np.exp(-(((np.log10(AGES) - means[:, None]) / deviation) ** 2) / 4))
    return [row.tobytes() for row in heights.astype(np.uint8)]


def alleles(rng, shifts, copies=None, recurrent=None, spread=PRIOR):
    """True log ages `spread` around `shifts` from the prior's centre. A recurrent allele looks thrice as old."""
    copies = rng.integers(1, 51, len(shifts)) if copies is None else copies
    recurrent = np.zeros(len(shifts), bool) if recurrent is None else recurrent
    seen = shifts + rng.normal(0, np.hypot(spread, NOISE), len(shifts)) + 0.5 * recurrent
    means, log_ratios = 3 + seen * PRIOR**2 / (PRIOR**2 + NOISE**2), rng.normal(4.5 * (2 * recurrent - 1), 3)
    units = copies**0.3
    return pd.DataFrame(
        {
            "copies": copies,
            "allele_age": units * 10**means,
            "block": np.arange(len(shifts)) * 40 // len(shifts),
            "recurrent_probability": 1 / (1 + 49 * np.exp(-log_ratios)),
            "_origin_log_ratio": log_ratios,
            "_masses": [2 * row for row in encoded(means, PRIOR * NOISE / np.hypot(PRIOR, NOISE))],
            "_unit": units,
        }
    )


def compared(sites, inside):
    return allele_class_tests(sites, {"class": inside, "rest": ~inside}, 0.95, {}).iloc[0]


def test_a_class_of_half_the_age_is_found_so_and_not_from_the_estimates_alone():
    rng = np.random.default_rng(1)
    inside = rng.random(12_000) < 0.25
    sites = alleles(rng, np.log10(0.5) * inside)
    assert compared(sites, inside)["ratio"] == pytest.approx(0.5, rel=0.1)
    assert compared(sites.drop(columns="_masses"), inside)["ratio"] == pytest.approx(0.5**0.55, rel=0.1)


def test_a_class_without_its_old_alleles_is_found_as_young_as_it_is():
    """Thinning is what selection does. Most survivors are singletons, which have no say in the tilt."""
    rng, count = np.random.default_rng(6), 60_000
    copies, deviates, inside = rng.zipf(2, count).clip(max=50), rng.normal(0, PRIOR, count), rng.random(count) < 0.7
    kept = ~inside | (rng.random(count) < np.exp(-(copies**0.3) * 10 ** (3 + deviates) / 1_000))
    sites = alleles(rng, deviates[kept], copies[kept], spread=0)
    assert compared(sites, inside[kept])["ratio"] == pytest.approx(10 ** deviates[kept & inside].mean(), rel=0.15)


def test_intervals_of_small_classes_hold_the_truth_and_neutral_ones_are_seldom_significant():
    rng, inside = np.random.default_rng(2), np.arange(800) % 10 == 0
    young, neutral = (
        pd.DataFrame(compared(alleles(rng, np.log10(ratio) * inside), inside) for _ in range(60)) for ratio in (0.5, 1)
    )
    assert ((young["ratio_lower"] < 0.5) & (young["ratio_upper"] > 0.5)).mean() >= 0.88
    assert (young["p_blocks"] < 0.05).mean() > 0.7 and (neutral["p_blocks"] < 0.05).mean() <= 0.12


def test_a_class_that_is_only_rarer_or_more_often_recurrent_is_no_older():
    rng = np.random.default_rng(3)
    copies = rng.integers(1, 51, 15_000)
    rare, fast = rng.random(len(copies)) < copies**-0.5, rng.random(len(copies)) < 0.2
    sites = alleles(rng, np.zeros(len(copies)), copies, rng.random(len(copies)) < np.where(fast, 0.2, 0.005))
    assert compared(sites.drop(columns="recurrent_probability"), fast)["ratio"] > 1.15
    assert [compared(sites, one)["ratio"] for one in (rare, fast)] == pytest.approx([1, 1], abs=0.08)


def test_a_slight_bias_in_singletons_that_say_nothing_is_not_magnified():
    rng, inside = np.random.default_rng(5), np.arange(6_000) % 4 == 0
    sites = alleles(rng, np.zeros(6_000), rng.choice([1, 1, 5], 6_000))
    ones = sites["copies"].to_numpy() == 1
    sites.loc[ones, "_masses"] = [2 * row for row in encoded(3 + 0.02 * inside[ones], PRIOR)]
    rows = allele_class_tests(sites, {"class": inside, "rest": ~inside}, 0.95).set_index("copies")
    assert rows["ratio"][["all", "1"]].tolist() == pytest.approx([1, 1], abs=0.2)


def test_fitting_on_a_sample_of_a_large_class_changes_next_to_nothing(monkeypatch):
    inside = np.arange(6_000) % 2 == 0
    sites = alleles(np.random.default_rng(4), -0.3 * inside)
    whole = compared(sites, inside)["ratio"]
    monkeypatch.setattr(tilting, "_MOST_AT_ONCE", 700)
    assert compared(sites, inside)["ratio"] == pytest.approx(whole, rel=0.01)
