import math

import naive
import numpy as np
import pandas as pd
import pytest
from cohorts import AGES, MU, OVERSHOOT, baseline, cohort, date
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from strategies import log_uniform

import f2age
from f2age.models.confidence import likelihood_estimates


def one(length_cm=0.5, callable_bp=400_000, singletons=3, background=2.0):
    return pd.DataFrame([locals()])


def value(table, age, **options):
    return f2age.log_likelihood(table, [age], mutation_rate=MU, **options).iloc[0, 0]


@given(log_uniform(1e-3, 1e8), log_uniform(1e-8, 5), log_uniform(0.2, 30), log_uniform(0.01, 30), log_uniform(1, 1e5))
def test_length_term_matches_mpmath(age, length, k, shape, rate):
    ours = value(one(100 * length), age, k=k, overshoot=(shape, rate), clocks="length")
    assert ours == pytest.approx(naive.length_log_likelihood(age, length, k, shape, rate), rel=1e-10, abs=1e-10)


@pytest.mark.parametrize("length", [1e-4, 0.01, 0.3])
def test_length_term_is_the_convolution_up_to_a_constant(length):
    ages = [0.5, 87, 3000]
    ours = [value(one(100 * length), age, overshoot=OVERSHOOT, clocks="length") for age in ages]
    direct = [naive.length_density_by_quadrature(age, length, 1.5, *OVERSHOOT) for age in ages]
    np.testing.assert_allclose(np.diff(ours), np.diff(direct), atol=1e-8)


@given(st.integers(0, 400), log_uniform(1e-3, 1e8), log_uniform(1, 3e8), st.just(0.0) | log_uniform(1e-9, 3000))
def test_singleton_term_matches_mpmath(count, age, bases, background):
    ours = value(one(1, bases, count, background), age, overshoot="none", clocks="singletons")
    expected = naive.singleton_log_likelihood(count, 2 * MU * bases * age, background)
    assert ours == pytest.approx(expected, rel=1e-10, abs=1e-10)


def test_with_no_overshoot_or_background_the_maximum_is_the_exact_case():
    # (1 + 3) / (2 (0.005 + 1.2e-8 * 400,000)) = 4 / 0.0196
    dated = f2age.date_haplotypes(one(background=0), mutation_rate=MU, k=1, overshoot="none")
    assert f2age.exact_age(0.005, 400_000, 3, mutation_rate=MU) == pytest.approx(204.0816, rel=1e-6)
    assert dated["tmrca"][0] == pytest.approx(204.0816, rel=1e-5)


def test_singleton_power_scales_the_mutation_rate():
    halved = f2age.date_haplotypes(one(), mutation_rate=MU / 2, overshoot=OVERSHOOT)
    pd.testing.assert_frame_equal(
        f2age.date_haplotypes(one(), mutation_rate=MU, singleton_power=0.5, overshoot=OVERSHOOT), halved
    )


@given(
    log_uniform(1e-3, 200),
    log_uniform(1e3, 1e8),
    st.integers(0, 60),
    log_uniform(0.01, 50),
    st.sampled_from([0.5, 0.95, 0.999]),
)
def test_maximum_and_limits_match_a_fine_grid(length_cm, bases, count, background, level):
    table, ages = one(length_cm, bases, count, background), np.geomspace(1e-5, 1e9, 16_000)
    options = {"mutation_rate": MU, "overshoot": OVERSHOOT}
    values = f2age.log_likelihood(table, ages, **options).to_numpy()[0]
    dated = f2age.date_haplotypes(table, level=level, **options)[AGES].to_numpy()[0]
    np.testing.assert_allclose(dated, naive.maximum_and_limits(ages, values, stats.chi2.ppf(level, 1) / 2), rtol=0.004)


def test_the_higher_of_two_modes_wins_and_limits_span_both():
    ages = np.geomspace(1, 1e6, 121)
    logs = np.log10(ages)
    values = np.logaddexp(-0.5 * ((logs - 1) / 0.2) ** 2 - 0.5, -0.5 * ((logs - 4) / 0.2) ** 2)
    found = np.log10(likelihood_estimates(ages, values[None], 0.95).to_numpy()[0])
    np.testing.assert_allclose(found, [4, 1 - 0.2 * math.sqrt(2 * 1.42073), 4 + 0.2 * 1.95996], atol=1e-4)


def test_a_limit_that_does_not_exist_is_empty():
    short = f2age.date_haplotypes(one(0.01), mutation_rate=MU, overshoot=OVERSHOOT, clocks="length").iloc[0]
    assert short["tmrca_lower"] < short["tmrca"] and np.isnan(short["tmrca_upper"])
    none = f2age.date_haplotypes(one(singletons=0), mutation_rate=MU, overshoot="none", clocks="singletons").iloc[0]
    assert np.isnan(none["tmrca"]) and np.isnan(none["tmrca_lower"])
    assert none["tmrca_upper"] == pytest.approx(1.920729 / (2 * MU * 400_000), rel=1e-4)


def test_a_haplotype_with_no_maximum_says_so():
    haplotypes = date(cohort(), clocks="singletons").haplotypes
    assert set(haplotypes["status"][haplotypes["tmrca"].isna()]) == {"unbounded", "contig_end"}


def test_the_stages_add_up_to_a_run():
    found = f2age.find_haplotypes(f2age.GenotypeArray(*cohort()), recombination_rate=1.2e-8, overshoot=OVERSHOOT)
    assert "tmrca" not in found
    pd.testing.assert_frame_equal(f2age.date_haplotypes(found, mutation_rate=MU)[AGES], baseline().haplotypes[AGES])


def test_stored_likelihoods_are_the_models():
    result = baseline()
    stored = result.likelihoods
    rows = result.haplotypes.set_index("haplotype").loc[result.variants["haplotype"]]
    fresh = f2age.log_likelihood(rows, stored.columns, mutation_rate=MU).to_numpy()
    np.testing.assert_allclose(stored, fresh - fresh.max(axis=1, keepdims=True), rtol=1e-6)


@pytest.mark.parametrize(
    ("table", "words"),
    [
        (one().drop(columns="background"), "no column background"),
        (one(-1), "negative"),
        (one(singletons=0.5), "fraction"),
    ],
)
def test_bad_tables(table, words):
    with pytest.raises(f2age.InputError, match=words):
        f2age.date_haplotypes(table, mutation_rate=MU, overshoot="none")


def test_a_model_from_outside_needs_only_a_likelihood():
    class LengthOnly(f2age.AgeModel):
        def log_likelihood(self, evidence, ages):
            return 2 * np.log(ages) - 2 * np.outer(evidence["length_cm"] / 100, ages)

    result = date(cohort(), model=LengthOnly())
    np.testing.assert_allclose(result.haplotypes["tmrca"], 100 / result.haplotypes["length_cm"], rtol=1e-4)
    assert result.run["model"] == {"name": "custom"}
