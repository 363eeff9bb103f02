"""The prior: population structure from genotypes alone, and a simple shape where the data say little."""

from functools import cache

import numpy as np
import pytest
from cohorts import MU, RHO, cohort, date, trees
from refined.plain_refined import stored_contig

import f2age
import f2sim
from f2age.models.refined.age_prior import fit_age_prior, fit_weights
from f2age.models.refined.constants import AGES, Constants
from f2age.models.refined.structure import affinities, fit_coordinates

CONSTANTS, LOGS = Constants(), np.log10(AGES)


@cache
def split():
    options = {"samples": {"A": 45, "B": 25}, "recombination_rate": RHO, "hotspots": False}
    return f2sim.simulate("split", split=1120, contigs="2 x 2Mb", seed=100, **options)


def arrays():
    contigs = map(split().genotypes, split().contigs)
    return [f2age.GenotypeArray(one.calls, one.positions, one.samples, one.contig) for one in contigs]


def likelihoods(logs, width, rng):
    """Of ages that were measured with a Gaussian error."""
    return np.exp(-(((LOGS - rng.normal(logs, width)[:, None]) / width) ** 2) / 2) + 1e-20


def test_mixture_weights_match_a_plain_loop():
    rng = np.random.default_rng(1)
    values, counts, start = rng.random((50, 4)), rng.random((2, 50)), np.array([0.1, 0.2, 0.3, 0.4])
    for own, found in zip(counts, fit_weights(values, counts, start, 3, 10), strict=True):
        weights = start
        for _ in range(10):
            shares = sum(count * row * weights / (row @ weights) for count, row in zip(own, values, strict=True))
            weights = (shares + 3 * start) / (own.sum() + 3)
        np.testing.assert_allclose(found, weights, rtol=1e-4)


def test_affinity_separates_populations_and_finds_none_in_one(tmp_path_factory):
    genotypes = split().genotypes("1")
    contig = stored_contig(tmp_path_factory.mktemp("two"), genotypes.calls.sum(axis=2), genotypes.positions)
    pairs, everyone = np.transpose(np.triu_indices(70, 1)), np.arange(70)
    found, between = (
        affinities(fit_coordinates([contig], CONSTANTS, everyone), pairs, CONSTANTS),
        (pairs < 45).sum(axis=1) == 1,
    )
    assert np.quantile(found[between], 0.95) < 0 < np.quantile(found[~between], 0.05)
    contig = stored_contig(tmp_path_factory.mktemp("one"), *cohort(samples=60, length=4_000_000, seed=3))
    assert fit_coordinates([contig], CONSTANTS, np.arange(60)).shape == (60, 0)


def test_a_few_old_pairs_keep_their_own_prior_beside_many_young_ones():
    rng, old = np.random.default_rng(1), np.arange(3000) < 60
    logs = np.where(old, rng.normal(3.3, 0.15, 3000), rng.normal(2, 0.5, 3000))
    prior = fit_age_prior(likelihoods(logs, 0.3, rng), np.zeros(3000), np.where(old, -0.8, 0), 200, CONSTANTS)
    assert prior.flexible
    np.testing.assert_allclose(prior.at(np.array([-3, -0.8, 0, 2])).masses @ LOGS, [3.3, 3.3, 2, 2], atol=0.1)


@pytest.mark.parametrize(("width", "centre"), [(1.0, 2.3), (30.0, 2.0)])
def test_weak_evidence_gets_a_log_normal_prior_which_falls_back_on_tau(width, centre):
    rng = np.random.default_rng(1)
    values = likelihoods(rng.normal(2.3, 0.6, 2000), width, rng)
    prior = fit_age_prior(values, np.zeros(2000), np.zeros(2000), 200, CONSTANTS)
    assert not prior.flexible
    assert prior.information == pytest.approx(0.6**2 / (0.6**2 + width**2), abs=0.03)
    assert prior.cohort.masses @ LOGS == pytest.approx(centre, abs=0.1)


def test_doubletons_between_populations_are_not_drawn_young_in_a_run_or_a_merge():
    together = date(arrays(), model="refined")
    merged = f2age.merge([date(one, model="refined") for one in arrays()], threads=1)
    np.testing.assert_allclose(merged.variants["tmrca"], together.variants["tmrca"], rtol=1e-3)
    rows, labels = together.variants, split().populations
    rows = rows[rows["sample1"].map(labels) != rows["sample2"].map(labels)]
    truth = np.concatenate(
        [
            split().true_variants(contig).set_index("position")["pair_tmrca"][own["position"]]
            for contig, own in rows.groupby("contig", sort=False)
        ]
    )
    assert len(rows) > 30
    assert 0.75 < np.exp(np.nanmean(np.log(rows["tmrca"] / truth))) < 1.33


def test_very_short_scaffolds_are_dated_with_a_warning_that_comes_first():
    calls, positions = cohort()
    pieces = positions // 20_000
    result = date(
        [f2age.GenotypeArray(calls[pieces == at], positions[pieces == at], contig=f"s{at}") for at in range(60)],
        model="refined",
        mutation_rate=MU,
    )
    assert result.run["prior"]["shape"] == "simple"
    assert "little better than one guess" in result.run["warnings"][0]
    assert result.run["checks"]["censoring"]["explained_by"] == "information"
    whole = date((calls, positions), model="refined")
    assert whole.run["prior"]["shape"] == "flexible"
    assert not any("guess" in warning for warning in whole.run["warnings"])
    rows = result.variants.merge(f2sim.true_variants(trees())[["position", "pair_tmrca"]].astype({"position": int}))
    assert 1 / 1.4 < np.exp(np.log(rows["tmrca"] / rows["pair_tmrca"]).mean()) < 1.4


def test_doubletons_on_loci_that_say_nothing_are_not_dated(tmp_path):
    calls, positions = cohort()
    pieces = positions // 1_500
    loci = [
        f2age.GenotypeArray(calls[pieces == at], positions[pieces == at], contig=f"s{at}")
        for at in np.unique(pieces[calls.sum(axis=1) == 2])[:170]
    ]
    result = date(loci, model="refined", output=tmp_path)
    assert result.run["warnings"][0].startswith("Doubletons were not dated")
    for table in result.variants.query("haplotype >= 0"), result.haplotypes:
        assert len(table) > 50 and set(table["status"]) == {"uninformative"} and table["tmrca"].isna().all()
