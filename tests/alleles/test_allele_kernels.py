"""The allele model's parts, each against a plain version."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from cohorts import MU, RHO, trees
from plain_profile import Data, plain_profile
from scipy import stats

import f2age
from f2age.cohort.assembly import read_cohort
from f2age.cohort.inputs import open_inputs
from f2age.cohort.variants import variant_batches, with_copies
from f2age.core.intervals import Intervals
from f2age.core.settings import Settings
from f2age.core.workers import Workers
from f2age.models.alleles import features, network, portrait
from f2age.models.alleles.clocks import CLOCKS, clocks
from f2age.models.alleles.pilot import alleles_of
from f2age.models.alleles.posterior import Mixture, without_prior
from f2age.models.alleles.profile import ROWS
from f2age.models.alleles.spectrum import Spectrum
from f2age.models.alleles.summaries import Summaries
from f2age.models.alleles.tally import COUNTS, TALLIED, AlleleTally
from f2age.models.alleles.terrain import BINS, EDGES, BySample
from f2age.models.refined.constants import AGES
from f2age.models.refined.model import RefinedModel
from f2age.models.weights import load_weights

SAMPLES = 90  # More than the panel holds, and enough for alleles of which only some copies are scanned.
NAMES = [f"s{at:02}" for at in range(SAMPLES)]


@pytest.mark.parametrize(
    ("phase", "options"),
    [
        ("ignore", {}),
        ("auto", {}),
        ("exact", {"sex": {name: ("male", "female")[at % 2] for at, name in enumerate(NAMES)}, "x_contig": "1"}),
    ],
)
def test_profiles_match_the_plain_walk(tmp_path, monkeypatch, phase, options):
    """With wrong and missing calls, a mask, an unreliable window and phase sets, for minor and major alleles."""
    rng, ts = np.random.default_rng(1), trees(samples=SAMPLES, length=500_000)
    calls, positions = ts.genotype_matrix().reshape(ts.num_sites, -1, 2).astype(np.int8), ts.sites_position.astype(int)
    calls ^= (rng.random(calls.shape) < 0.003) & (calls.mean(axis=(1, 2), keepdims=True) > 0.05)
    if "sex" in options:
        calls[:, ::2, 1] = calls[:, ::2, 0]
    calls[rng.random(calls.shape[:2]) < 0.01] = -1
    mask = {"contig": ["1"], "start": [100_000], "end": [120_000]}
    settings = Settings(MU, recombination_rate=RHO, exclude=pd.DataFrame(mask), **options)
    array = f2age.GenotypeArray(calls, positions, NAMES, phased=True)
    cohort, _ = read_cohort(open_inputs(array, None, settings), tmp_path, Workers())
    (contig,), window = cohort.contigs, Intervals.union([300_000], [310_000])
    fitted = replace(RefinedModel(MU).fit(cohort).parameters["1"], unreliable=window)
    ground = portrait.Ground(contig, fitted)
    sketch, given = portrait.sketch([ground], MU, phase), []
    breaks = [np.sort(rng.choice(positions, 4 * (at % 3 == 0))) for at in range(SAMPLES)]
    sets = BySample(np.cumsum([0, *map(len, breaks)]), np.concatenate(breaks), np.zeros(0, np.int8))
    for values in sets:
        values.flags.writeable = False  # as the store's are

    def with_phase_sets(terrain, *others, original=portrait.profile_alleles):
        given.append(others[-1])
        return original(terrain._replace(breaks=sets), *others)

    monkeypatch.setattr(portrait, "profile_alleles", with_phase_sets)
    (batch,) = next(variant_batches(cohort, with_copies(1, np.inf), 10**6))
    major = rng.random(len(batch)) < np.where(batch.counts > 20, 0.4, 0.1)
    alleles = alleles_of(batch, sketch, major)
    found = ground.profiles(sketch, alleles)

    own = calls[positions.searchsorted(batch.positions)]
    own = np.where(own < 0, -1, own ^ np.asarray(batch.sites["ref_is_minor"])[:, None, None])
    trusted = ~window.contains(batch.positions)
    sites = own, batch.positions, batch.counts, batch.counts / batch.chromosomes, batch.markers >= 0, trusted
    data = Data(*sites, contig.ploidy, sketch.ranks, breaks, ground.terrain(sketch).knots, given[0], phase == "exact")
    classes = np.digitize(alleles.copies, [2, 3, 6, 20, 65, 120])
    for site in (one for number in range(7) for one in rng.choice(np.flatnonzero(classes == number), 2)):
        values, samples, stretches = plain_profile(data, site, major[site], alleles.scales[site])
        rows = int(found.shapes[site, ROWS])
        assert found.samples[site, :rows].tolist() == samples
        np.testing.assert_allclose(found.stretches[site, :rows], stretches, atol=1)
        np.testing.assert_allclose(found.values[site], values, atol=2e-4, err_msg=f"{alleles.take(site)}")


def inputs(rows):
    arrays, rng = load_weights()["alleles"], np.random.default_rng(1)
    given = rng.uniform(arrays["lowest"], arrays["highest"], (rows, len(arrays["lowest"]))).astype(np.float32)
    return rng.random((rows, 2, BINS, len(arrays["bin"])), np.float32), given[:, : -2 * CLOCKS]


def read(profiles, given):
    prior, evidence = np.hsplit(given, [len(load_weights()["alleles"]["prior_context"])])
    return network.read(
        load_weights(), profiles, Summaries(prior[:, :-2], given[:, :0], prior[:, -2:], *[given[:, :0]] * 2, evidence)
    )


def test_the_network_matches_plain_sums():
    (profiles, given), weights = inputs(3), load_weights()["alleles"]

    def layer(name, x, last=False):
        found = x @ weights[name].astype(float) + weights[f"{name}_bias"]
        return found if last else found.clip(0)

    for profile, summaries, posterior, prior in zip(profiles, given, *read(profiles, given), strict=True):
        summaries = np.append(summaries, clocks(profile[None])).clip(weights["lowest"], weights["highest"])
        context = layer("context", summaries)
        bins = (layer("bin", profile, True) + weights["place"] + layer("shift", context, True)).clip(0)
        left, right = (layer("side_again", layer("side", one.ravel())) for one in bins)
        joined = layer("joined_again", layer("joined", np.concatenate([left + right, abs(left - right), context])))
        offset = np.log(10) * (summaries[0] + summaries[len(weights["prior_context"]) - 1])
        posterior[network.RECURRENT], prior[network.RECURRENT] = (
            one[network.RECURRENT] - offset for one in (posterior, prior)
        )
        np.testing.assert_allclose(posterior, layer("posterior", joined, True), rtol=1e-3, atol=1e-3)
        hidden = layer("prior_again", layer("prior_context", summaries[: len(weights["prior_context"])]))
        np.testing.assert_allclose(prior, layer("prior", hidden, True), rtol=1e-3, atol=1e-3)


def test_no_row_depends_on_the_others_and_summaries_keep_to_their_ranges():
    profiles, given = inputs(150)
    whole = read(profiles, given)[0]
    assert np.array_equal(read(profiles[37:140], given[37:140])[0], whole[37:140])
    highest = np.tile(load_weights()["alleles"]["highest"][: -2 * CLOCKS].astype(np.float32), (150, 1))
    beyond, within = read(profiles, highest + 5)[0], read(profiles, highest)[0]
    assert np.array_equal(*(np.delete(one, network.RECURRENT, axis=1) for one in (beyond, within)))
    # The odds of recurrence also have an offset from two of the summaries, which holds at any value.
    np.testing.assert_allclose((beyond - within)[:, network.RECURRENT], 2 * 5 * np.log(10), rtol=1e-4)


def test_the_clocks_of_a_plain_profile():
    """All copies share the first 9 bins, of which a quarter is mutation, and have a singleton in each."""
    plain = np.zeros((1, 2, BINS, features.GEOMETRY + features.VIEW))
    plain[..., :9, [features.WITHIN, features.GEOMETRY + features.SHARING, features.GEOMETRY + features.BELOW]] = 1
    plain[..., :9, features.MUTATION] = 0.25
    (found,) = clocks(np.log1p(plain * features.WEIGHTS[: plain.shape[3]]))
    expected = [0.75 * 2 * EDGES[9], 1, 0.25 * 2 * EDGES[9], 18 / (0.25 * 2 * EDGES[9])]
    np.testing.assert_allclose(np.exp(found[[0, 4, 8, 9]]), expected, rtol=0.01)
    assert not found[CLOCKS:].any()


def test_a_mixtures_masses_and_moments():
    mixture = Mixture(*np.float32([[[0.3, 0.7]], [[2, 3]], [[0.2, 0.4]]]))
    logs, masses = np.log10(10 * AGES), mixture.masses(10)[0]
    plain = 0.3 * stats.norm.pdf(logs, 2, 0.2) + 0.7 * stats.norm.pdf(logs, 3, 0.4)
    np.testing.assert_allclose(masses / masses.sum(), plain / plain.sum(), atol=1e-6)
    np.testing.assert_allclose(np.ravel(mixture.moments()), [2.7, np.average((logs - 2.7) ** 2, 0, plain)], atol=1e-4)


def test_the_prior_is_divided_out():
    """A normal prior at 3 and a likelihood at 2, both of deviation 0.4, give a posterior half way."""
    prior, posterior = (
        Mixture(*np.array([[[1.0]], [[centre]], [[width]]])) for centre, width in ((3, 0.4), (2.5, 0.08**0.5))
    )
    np.testing.assert_allclose(np.ravel(without_prior(posterior, prior)), [2, 0.4])


def test_a_constant_populations_scale_is_in_proportion_to_the_count():
    counts, size, bases = np.arange(1, 101), 14_000, 1e7
    spectrum = Spectrum(np.append(0, 4 * size * MU * bases / counts), bases)
    knots, scales = spectrum.scales(200, MU, 1)
    np.testing.assert_allclose(scales, 4 * size * knots / 200)
    assert spectrum.filtered_below() == 1


@pytest.mark.parametrize(("below", "kept"), [(2, 0), (3, 0.2), (6, 0.35), (15, 0.4)])
def test_a_filter_is_noticed(below, kept):
    counts = np.arange(1, 101)
    assert Spectrum(np.append(0, 2e4 / counts * np.where(counts < below, kept, 1)), 1e7).filtered_below() == below


def fitted_share(share, fault=0, strays=1e-4, stray_share=None):
    """The network's prior says 2%, and its log-likelihood ratios are right but for a `fault`."""
    rng, tally, count = np.random.default_rng(1), AlleleTally(), 40_000
    log_ratios = rng.normal(np.where(rng.random(count) < share, 2, -2), 2) + fault
    columns = [np.full(count, 4), np.zeros(count), log_ratios, np.full(count, np.log(0.02 / 0.98))]
    stray_prior = np.full(count, np.log(strays / (1 - strays)))
    stray_ratios = 0 if stray_share is None else rng.normal(np.where(rng.random(count) < stray_share, 2, -2), 2)
    columns += [stray_prior + stray_ratios, stray_prior, np.ones(count, int)]
    tally.add(pa.table(columns, TALLIED))
    odds = 0.02 / 0.98 * np.exp(tally.shifts()[COUNTS.searchsorted(4)])
    return odds / (1 + odds)


NEVER_LOWERED = pytest.mark.xfail(
    strict=True, raises=AssertionError, reason="The share is never put below the prior's 2%."
)


@pytest.mark.parametrize("share", [pytest.param(0.004, marks=NEVER_LOWERED), 0.02, 0.1, 0.3])
def test_the_share_with_two_origins_is_recovered(share):
    assert 0.7 < fitted_share(share) / share < 1.4


@pytest.mark.parametrize("share", [0.1, 0.3])
def test_a_clear_excess_of_recurrence_raises_the_share(share):
    assert share / 4 < fitted_share(share) <= share


def test_ratios_that_are_all_a_little_high_leave_the_networks_prior():
    assert fitted_share(0.02, fault=0.5) == pytest.approx(0.02)


def test_the_share_is_never_put_below_the_networks():
    """In real profiles the ratios average under 1, so a lower share would be fitted where the prior is right."""
    assert fitted_share(0.004) == pytest.approx(0.02)


@pytest.mark.parametrize(("fault", "strays"), [(0.5, 0.03), (1.5, 0.25)])
def test_ratios_that_wrong_calls_have_raised_leave_the_networks_prior(fault, strays):
    assert fitted_share(0.02, fault, strays) == pytest.approx(0.02)


def test_an_excess_of_wrong_carriers_explains_one_of_recurrence():
    assert fitted_share(0.2, strays=0.01, stray_share=0.01) > 0.1
    assert fitted_share(0.2, strays=0.01, stray_share=0.4) == pytest.approx(0.02)
