"""Distributions from likelihoods that are exact: a length that is gamma with shape 2 and rate 2t."""

import numpy as np
import pytest

from f2age.models.distribution import fit_distribution, fit_weights, gaussian_components

AGES = np.geomspace(1, 1e6, 49)
LEVELS = [0.1, 0.25, 0.5, 0.75, 0.9]


def likelihoods(lengths):
    values = 2 * np.log(2 * AGES) - 2 * np.outer(lengths, AGES)
    return (values - values.max(axis=1, keepdims=True)).astype(np.float32), values.max(axis=1)


def sample(count, seed=1):
    rng = np.random.default_rng(seed)
    ages = 10 ** rng.normal(2.5, 0.35, count)
    return ages, rng.gamma(2, 1 / (2 * ages))


def test_it_finds_the_true_quantiles_where_single_estimates_are_too_spread():
    ages, lengths = sample(20_000)
    truth = np.quantile(ages, LEVELS)
    np.testing.assert_allclose(fit_distribution(likelihoods(lengths)[0], AGES).quantiles(LEVELS)[0], truth, rtol=0.07)
    assert np.quantile(1 / lengths, 0.9) > 1.5 * truth[-1]


def test_taking_alike_rows_together_matches_a_fit_to_every_row():
    values, _ = likelihoods(sample(3000)[1])
    basis = gaussian_components(np.arange(0, 6, 0.25), np.log10(AGES), 0.14)
    components, weights = np.exp(values.astype(float)) @ basis.T, np.full(len(basis), 1 / len(basis))
    for _ in range(60):
        posteriors = components * weights
        weights = (posteriors / posteriors.sum(axis=1, keepdims=True)).mean(axis=0)
    np.testing.assert_allclose(fit_weights(components, np.ones((1, 3000)), 60)[0], weights, atol=0.002)
    np.testing.assert_allclose(fit_distribution(values, AGES).masses[0].cumsum(), (weights @ basis).cumsum(), atol=0.01)


def test_rows_that_mark_no_haplotype_are_kept_out():
    ages, lengths = sample(9000)
    lengths = np.append(lengths, np.random.default_rng(2).exponential(2e-5, 1000))
    values, _ = likelihoods(lengths)
    # As in the refined model, ages at which a pair is no closer than any other are left to the unshared class.
    values = values - (AGES / 10_000).astype(np.float32) ** 2
    greatest = values.max(axis=1) + likelihoods(lengths)[1]
    values -= values.max(axis=1, keepdims=True)
    unshared = -lengths / 2e-5 - np.log(2e-5 * lengths) - greatest
    found = fit_distribution(values, AGES, unshared=unshared)
    assert found.unshared[0] == pytest.approx(0.1, abs=0.03)
    assert found.quantiles(0.9)[0, 0] == pytest.approx(np.quantile(ages, 0.9), rel=0.15)
    assert fit_distribution(values, AGES).quantiles(0.95)[0, 0] > 5 * np.quantile(ages, 0.95)


def test_haplotypes_count_once_although_the_long_ones_carry_more_doubletons():
    rng = np.random.default_rng(3)
    ages = 10 ** rng.normal(2.5, 0.35, 40_000)
    lengths = rng.exponential(1 / (2 * ages))
    doubletons = rng.poisson(1000 * lengths)
    seen = doubletons > 0
    found = fit_distribution(likelihoods(lengths[seen])[0], AGES, doubletons=doubletons[seen])
    np.testing.assert_allclose(found.quantiles(LEVELS)[0], np.quantile(ages[seen], LEVELS), rtol=0.08)


def test_a_replicate_is_the_fit_to_its_blocks_and_empty_ones_are_nan():
    values, _ = likelihoods(sample(2000)[1] * np.repeat([1, 5], 1000))
    values[7] = np.nan
    resamples = np.array([[1, 1, 0], [0, 2, 0], [0, 0, 2]])
    medians = fit_distribution(values, AGES, blocks=np.arange(2000) // 1000, resamples=resamples).quantiles(0.5)[:, 0]
    assert medians[1] == pytest.approx(medians[0], rel=1e-4)
    assert medians[2] == pytest.approx(fit_distribution(values[1000:], AGES).quantiles(0.5)[0, 0], rel=0.03)
    assert np.isnan(medians[3])
    assert np.isnan(fit_distribution(values[:0], AGES).quantiles(LEVELS)).all()
