import numpy as np
import pandas as pd
import pytest
import scipy.stats
from summaries.structured import result

from f2age.analysis.summaries.ages import Ages, PosteriorAges
from f2age.analysis.summaries.blocks import Clusters, genome_blocks, jackknife_difference, student_quantile
from f2age.analysis.summaries.classes import class_tests
from f2age.analysis.summaries.density import LOG_AGES, kernel_density, mixture_density

NO_POSTERIORS = pd.DataFrame(index=range(1_000))


def made_up(logs, blocks, kind=Ages, contigs="1", **columns):
    """Haplotypes of different individuals."""
    table = pd.DataFrame({"tmrca": 10**logs, "block": blocks, "contig": contigs, "doubletons": 1, **columns})
    table = table.assign(_first=2 * table.index, _second=2 * table.index + 1).astype({"contig": "category"})
    return kind(result(), table, table)


def linked_ages(rng, blocks=25, each=40):
    """Log ages with a true median of 2, half of whose variance is shared along a block."""
    logs = 2 + np.repeat(rng.normal(0, 0.3, blocks), each) + rng.normal(0, 0.3, blocks * each)
    return made_up(logs, np.repeat(np.arange(blocks), each))


def held(spread, column, value):
    return spread.cells()[f"{column}_lower"] <= value <= spread.cells()[f"{column}_upper"]


def test_errors_match_leaving_out_by_hand():
    rng = np.random.default_rng(0)
    blocks, first, second = np.arange(200) // 25, rng.integers(10, size=200), rng.integers(10, 20, 200)
    values = rng.normal(size=200) + rng.normal(size=8)[blocks] + rng.normal(size=20)[first]

    def jackknife(left_out):
        return sum((values[~rows].mean() - values.mean()) ** 2 for rows in left_out)

    alone = jackknife(np.eye(200, dtype=bool))
    by_block = jackknife(blocks == block for block in range(8)) * 7 / 8
    by_carrier = jackknife((first == one) | (second == one) for one in range(20))
    (error,), freedom = Clusters(blocks, first, second).errors(np.arange(200), [values])
    assert (error**2, freedom) == pytest.approx((by_block + by_carrier - 2 * alone, 7))


@pytest.mark.parametrize("freedom", [2, 5, 40])
def test_students_quantile(freedom):
    assert student_quantile(0.95, freedom) == pytest.approx(scipy.stats.t.ppf(0.975, freedom), rel=0.04)


def test_a_contigs_interval_allows_for_what_the_whole_contig_shares():
    rng, contigs = np.random.default_rng(1), np.arange(60_000) // 1_000
    ages = made_up(
        2 + rng.normal(0, 0.08, 60)[contigs] + rng.normal(0, 0.3, 60_000), np.arange(60_000) // 50, Ages, contigs
    )
    assert np.mean([held(ages.describe(np.flatnonzero(contigs == one)), "median", 100) for one in range(60)]) > 0.85


def test_a_priors_pull_on_a_group_is_undone():
    """True ages and errors both have the variance 0.16, so posterior means keep half of any difference."""
    rng = np.random.default_rng(1)
    true = rng.normal(2.5, 0.4, 20_000)
    means, reach = (2.5 + true + rng.normal(0, 0.4, 20_000)) / 2, 1.96 * np.sqrt(0.08)
    limits = {"tmrca_lower": 10 ** (means - reach), "tmrca_upper": 10 ** (means + reach)}
    ages, young = made_up(means, np.arange(20_000) // 200, PosteriorAges, **limits), np.flatnonzero(true < 2.3)
    assert means[young].mean() > true[young].mean() + 0.2
    assert np.log10(ages.describe(young).geometric_mean) == pytest.approx(true[young].mean(), abs=0.02)
    whole = ages.describe(np.arange(20_000))
    assert np.log10([whole.q05, whole.q95]) == pytest.approx(np.quantile(true, [0.05, 0.95]), abs=0.03)


def test_a_mixture_is_the_mean_of_its_normal_densities():
    means, deviations = np.array([1.5, 2, 2, 3.3]), np.array([0.1, 0.2, 0.4, 0.2])
    expected = scipy.stats.norm.pdf(LOG_AGES[:, None], means, deviations).mean(axis=1)
    assert mixture_density(means, deviations) == pytest.approx(expected, abs=1e-4)


def test_limits_cover_the_median_of_linked_ages():
    rng = np.random.default_rng(1)
    spreads = [linked_ages(rng).describe(np.arange(1_000)) for _ in range(300)]
    for column in ("median", "geometric_mean"):
        assert 0.91 <= np.mean([held(spread, column, 100) for spread in spreads]) <= 0.99


def test_a_group_in_too_few_blocks_has_no_limits():
    spread = linked_ages(np.random.default_rng(1)).describe(np.arange(100))
    assert spread.haplotypes == 100 and np.isnan([spread.median_margin, spread.mean_margin]).all()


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
    row = class_tests(NO_POSTERIORS, ages, {("all", "a"): first, ("all", "b"): second}).iloc[0]
    expected = scipy.stats.ttest_ind(ages.log_ages()[:300], ages.log_ages()[second], equal_var=False)
    assert row["p_t_test"] == pytest.approx(expected.pvalue)
    assert row["ratio"] == pytest.approx(10 ** (ages.log_ages()[first].mean() - ages.log_ages()[second].mean()))


def test_linkage_fools_the_t_test_and_not_the_block_test():
    rng, tests = np.random.default_rng(4), []
    for _ in range(300):
        inside = np.repeat(rng.random(50) < 0.3, 20)
        rows = {("all", "a"): np.flatnonzero(inside), ("all", "b"): np.flatnonzero(~inside)}
        tests.append(class_tests(NO_POSTERIORS, linked_ages(rng), rows))
    rejected = (pd.concat(tests)[["p_blocks", "p_t_test"]] < 0.05).mean()
    assert 0.01 <= rejected["p_blocks"] <= 0.09 and rejected["p_t_test"] > 0.3


def test_a_class_in_one_block_or_none_is_not_tested():
    rows = {("all", "one"): np.arange(30), ("all", "none"): np.arange(0), ("all", "b"): np.arange(30, 900)}
    assert class_tests(NO_POSTERIORS, linked_ages(np.random.default_rng(5)), rows)["p_blocks"].isna().all()


def test_density_is_the_gaussian_kernel_estimate():
    logs = np.sort(np.random.default_rng(6).uniform(1, 3, 200))
    expected = scipy.stats.norm.pdf(LOG_AGES[:, None], logs, 0.9 * logs.std() * 200**-0.2).mean(axis=1)
    assert kernel_density(logs) == pytest.approx(expected, abs=0.01)
