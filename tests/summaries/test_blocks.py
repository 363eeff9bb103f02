import numpy as np
import pandas as pd
import pytest
import scipy.stats
from summaries.structured import result

from f2age.analysis.summaries.ages import LOG_AGES, Ages, kernel_density, resampled_medians
from f2age.analysis.summaries.blocks import bootstrap_draws, genome_blocks, jackknife_difference
from f2age.analysis.summaries.classes import class_tests


def linked_ages(rng, blocks=25, each=40):
    """Log ages with a true median of 2, half of whose variance is shared along a block."""
    logs = 2 + np.repeat(rng.normal(0, 0.3, blocks), each) + rng.normal(0, 0.3, blocks * each)
    return Ages(result(), pd.DataFrame({"tmrca": 10**logs, "block": np.repeat(np.arange(blocks), each)}))


@pytest.mark.parametrize(("count", "slack"), [(7, 0), (100, 0), (5_000, 15)])
def test_resampled_medians_match_resampling_by_hand(count, slack):
    rng = np.random.default_rng(count)
    ranks, blocks, draws = np.arange(count), rng.permutation(count) % 6, bootstrap_draws(1, 6, 30)
    by_hand = [np.quantile(np.repeat(ranks, draw.astype(int)[blocks]), 0.5, method="higher") for draw in draws]
    assert resampled_medians(ranks, blocks, draws) == pytest.approx(by_hand, abs=slack)


def test_limits_cover_the_median_of_linked_ages():
    rng = np.random.default_rng(1)
    spreads = [linked_ages(rng).describe(np.arange(1_000)) for _ in range(300)]
    assert 0.91 <= np.mean([spread.lower <= 100 <= spread.upper for spread in spreads]) <= 0.99


def test_a_group_in_too_few_blocks_has_no_limits():
    spread = linked_ages(np.random.default_rng(1)).describe(np.arange(100))
    assert spread.haplotypes == 100 and np.isnan([spread.lower, spread.upper]).all()


def test_blocks_are_two_centimorgans_within_one_contig():
    places = pd.DataFrame({"contig": np.repeat(["a", "b"], [1000, 3]), "position": np.r_[: 10**6 : 1000, 1:4]})
    contigs = pd.DataFrame({"contig": ["b", "a"], "first": 0, "last": 10**6, "length_cm": 100})
    blocks, length = genome_blocks(places, contigs)
    assert (length, np.bincount(blocks).tolist()) == (2, [20] * 50 + [3])


def test_jackknife_matches_its_definition():
    rng = np.random.default_rng(2)
    values, blocks, first, second = rng.normal(size=60), np.arange(60) // 10, *rng.integers(0, 3, (2, 60))

    def difference(kept):
        return np.average(values, weights=first * kept) - np.average(values, weights=second * kept)

    without = np.array([difference(blocks != block) for block in range(6)])
    expected = difference(True), np.sqrt(5 / 6 * np.sum((without - without.mean()) ** 2))
    assert jackknife_difference(values, blocks, first, second)[:2] == pytest.approx(expected)


def test_t_test_is_welchs_on_each_haplotype_once():
    ages = linked_ages(np.random.default_rng(3))
    first, second = np.r_[0:300, 0:50], np.arange(200, 1_000)
    row = class_tests(ages, {("all", "a"): first, ("all", "b"): second}).iloc[0]
    expected = scipy.stats.ttest_ind(ages.log_ages[:300], ages.log_ages[second], equal_var=False)
    assert row["p_t_test"] == pytest.approx(expected.pvalue)
    assert row["ratio"] == pytest.approx(10 ** (ages.log_ages[first].mean() - ages.log_ages[second].mean()))


def test_linkage_fools_the_t_test_and_not_the_block_test():
    rng, tests = np.random.default_rng(4), []
    for _ in range(300):
        inside = np.repeat(rng.random(50) < 0.3, 20)
        rows = {("all", "a"): np.flatnonzero(inside), ("all", "b"): np.flatnonzero(~inside)}
        tests.append(class_tests(linked_ages(rng), rows))
    rejected = (pd.concat(tests)[["p_blocks", "p_t_test"]] < 0.05).mean()
    assert 0.01 <= rejected["p_blocks"] <= 0.09 and rejected["p_t_test"] > 0.3


def test_a_class_in_one_block_or_none_is_not_tested():
    rows = {("all", "one"): np.arange(30), ("all", "none"): np.arange(0), ("all", "b"): np.arange(30, 900)}
    assert class_tests(linked_ages(np.random.default_rng(5)), rows)["p_blocks"].isna().all()


def test_density_is_the_gaussian_kernel_estimate():
    logs = np.sort(np.random.default_rng(6).uniform(1, 3, 200))
    expected = scipy.stats.norm.pdf(LOG_AGES[:, None], logs, 0.9 * logs.std() * 200**-0.2).mean(axis=1)
    assert kernel_density(logs) == pytest.approx(expected, abs=0.01)
