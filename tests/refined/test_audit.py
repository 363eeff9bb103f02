"""The audit of the calls: shared spans against a plain loop, and what it finds in damaged cohorts."""

from functools import cache
from itertools import combinations, pairwise

import numpy as np
import pandas as pd
import pytest
from cohorts import MU, RHO, cohort, date
from refined.plain_refined import stored_contig

import f2age
import f2sim
from f2age.cohort.pair_scans import marker_mask, next_opposite
from f2age.cohort.store import BLOCK
from f2age.cohort.variants import marker_dosages
from f2age.models.refined import proxies
from f2age.models.refined.audit import _separate_pairs
from f2age.models.refined.constants import Constants
from f2age.models.refined.spans import shared_spans

SIZE = {"samples": 100, "length": 2_000_000, "seed": 4}
BATCH = slice(1, None, 2)


@cache
def clean():
    return date(cohort(**SIZE), model="refined")


def shift(result):
    both = result.variants.merge(clean().variants, on=["position", "sample1", "sample2"])
    return np.exp(np.log(both["tmrca_x"] / both["tmrca_y"]).mean())


def common_sites(calls):
    return np.flatnonzero(np.abs(calls.mean(axis=1) - 1) < 0.8)


def windows(folder):
    text = (folder / "unreliable.bed").read_text()
    return np.array([line.split("\t")[1:] for line in text.splitlines()], int).reshape(-1, 4)


def holds(found, positions):
    return ((found[:, 0] < positions[:, None]) & (positions[:, None] <= found[:, 1])).any(axis=1)


def test_spans_are_those_of_a_plain_loop(tmp_path):
    calls, positions = cohort()
    rng, constants, tau = np.random.default_rng(1), Constants(span_frequency=0.05), 1000
    for site in rng.choice(common_sites(calls), 200):
        calls[site, rng.integers(30)] = rng.choice([0, 2])
    contig = stored_contig(tmp_path, calls, positions)
    spans, markers = shared_spans(contig, np.arange(30), MU, tau, constants), contig.markers["marker_positions"]
    found = {
        (*pair, *markers[slice(*ends)]): list(markers[spans.opposite_markers[spans.opposite_spans == at]])
        for at, (pair, ends) in enumerate(zip(spans.pairs, spans.markers, strict=True))
    }
    is_marker = (calls == 0).any(axis=1) & (calls == 2).any(axis=1)
    rare, expected = ~is_marker & ((calls == 1).sum(axis=1) <= 3), {}
    for one, other in combinations(range(30), 2):
        for left, right in pairwise(positions[rare & (calls[:, one] == 1) & (calls[:, other] == 1)]):
            if (right - left) * (MU + RHO) * tau < constants.span_reach:
                within = is_marker & (positions > left) & (positions < right)
                opposite = np.abs(calls[:, one] - calls[:, other]) == 2
                expected[one, other, *positions[within]] = list(positions[within & opposite])
    assert found == expected
    assert sum(map(bool, expected.values())) > 10


@pytest.mark.parametrize("way", [1, -1])
def test_the_scan_passes_over_markers_that_are_not_trusted(tmp_path, way):
    calls, positions = cohort()
    contig = stored_contig(tmp_path, calls, positions)
    calls = calls[np.isin(positions, contig.markers["marker_positions"])]
    trusted = np.random.default_rng(1).random(len(calls)) < 0.5
    opposite, stop = trusted & (np.abs(calls[:, 0] - calls[:, 1]) == 2), len(calls) if way > 0 else -1
    for start in range(0, len(calls), 7):
        expected = next((at for at in range(start, stop, way) if opposite[at]), stop)
        assert next_opposite(contig.planes, marker_mask(trusted), 0, 1, start, stop, way) == (expected, 0)


def test_one_sample_counts_once_in_a_window():
    pairs = np.array([[0, 5], [1, 5], [5, 7], [0, 1], [2, 3], [1, 4]])
    assert list(_separate_pairs(pairs, np.array([0, 3, 6]), 8)) == [1, 2]


def test_mismatches_at_proxies_are_those_of_a_plain_loop(tmp_path):
    calls, positions = cohort()
    rng = np.random.default_rng(1)
    calls[(rng.random(calls.shape) < 0.01) & (calls == 1)] = 0
    calls[rng.random(calls.shape) < 0.01] = -1
    contig = stored_contig(tmp_path, calls, positions)
    calls = calls[np.isin(positions, contig.markers["marker_positions"])]
    turned = np.where(calls < 0, 0, calls - 1).sum(axis=1)
    turned = np.where(
        turned == 0, [marker_dosages(contig, at)[0] for at in range(len(calls))] != calls[:, 0], turned > 0
    )
    calls = np.where(turned[:, None] & (calls >= 0), 2 - calls, calls)[:BLOCK]
    pairs = {}
    for at, (one, other) in enumerate(pairwise(calls)):
        called = (one >= 0) & (other >= 0)
        if at % 64 < 63 and ((one != other) & called).sum() < 0.25 * ((one > 0) & called).sum():
            pairs[at] = np.array([(one != other) & called, called])
    most, by_word = np.median([one[0].sum() for one in pairs.values()]) + 1, np.zeros((BLOCK // 64, 2, 30), int)
    for at, one in pairs.items():
        by_word[at // 64] += one * (one[0].sum() <= most)
    expected = by_word[:, 0].clip(max=2).sum(axis=0), by_word[:, 1].sum(axis=0)
    assert np.array_equal(proxies._count(contig.planes[0], np.arange(30)), expected) and expected[0].sum() > 5


def test_a_lone_sample_from_another_population_is_not_blamed_for_its_haplotypes():
    options = {"split": 6000, "samples": {"A": 60, "B": 1}, "observe": {"genotype_errors": 0.002}}
    simulation = f2sim.simulate("split", contigs="2Mb", seed=1, **options)
    own = simulation.genotypes("1")
    result = date(f2age.GenotypeArray(own.calls, own.positions, own.samples), map=simulation.map, model="refined")
    rates = result.samples["error_rate"]
    assert rates.iloc[-1] < 2 * rates.mean()


@pytest.mark.parametrize("rate", [0.02, 0.08])
def test_each_sample_gets_its_own_error_rate_and_keeps_it_through_a_merge(rate):
    calls, positions = cohort(**SIZE)
    rng, wrong = np.random.default_rng(1), np.zeros(calls.shape, bool)
    markers = (calls == 0).any(axis=1) & (calls == 2).any(axis=1)
    wrong[markers, BATCH] = rng.random((markers.sum(), 50)) < rate  # 8% is as at sevenfold depth
    calls[wrong] = np.where(calls[wrong] == 1, rng.choice([0, 2], wrong.sum()), 1)
    contigs = [f2age.GenotypeArray(calls, positions, contig="1"), f2age.GenotypeArray(*cohort(**SIZE), contig="2")]
    parts = [date(one, model="refined") for one in contigs]
    rates = parts[0].samples["error_rate"].to_numpy()
    assert rates[BATCH].mean() == pytest.approx(rate, rel=0.3)
    assert rates[::2].mean() < 0.25 * rates[BATCH].mean()
    merged, together = f2age.merge(parts, threads=1), date(contigs, model="refined")
    pd.testing.assert_series_equal(merged.samples["error_rate"], together.samples["error_rate"])
    assert clean().samples["error_rate"].max() < 0.001


def test_sequence_that_one_batch_lacks_is_set_aside(tmp_path):
    calls, positions = cohort(**SIZE)
    lacking = positions % 150_000 < 5000
    calls[lacking, BATCH] = 0
    result = date((calls, positions), model="refined", output=tmp_path, no_report=True)
    found = windows(tmp_path)
    assert (
        holds(found, positions[np.intersect1d(np.flatnonzero(lacking), common_sites(cohort(**SIZE)[0]))]).mean() > 0.6
    )
    assert holds(found, positions[~lacking]).mean() < 0.005
    assert (found[:, 2] >= found[:, 3]).all()
    assert shift(result) == pytest.approx(1, abs=0.1)


def test_swapped_alleles_are_set_aside_and_true_fixed_differences_are_not(tmp_path):
    """The second population is another simulation, so that the two share no haplotype but by false doubletons."""
    (one, here), (other, there) = cohort(**SIZE), cohort(samples=60, length=4_000_000, seed=3)
    fixed = np.arange(500, 2_000_000, 20_000)
    positions = np.unique(np.concatenate([here, there[there < 2e6], fixed]))
    calls = np.zeros((len(positions), 160), np.int8)
    calls[np.isin(positions, here), :100], calls[np.isin(positions, there), 100:] = one, other[there < 2e6]
    calls[np.isin(positions, fixed)] = [0] * 100 + [2] * 60
    rng = np.random.default_rng(1)
    false = rng.choice(np.flatnonzero((calls[:, :100].sum(axis=1) == 1) & ~calls[:, 100:].any(axis=1)), 100)
    calls[false, rng.integers(100, 160, 100)] = 1
    swapped = np.searchsorted(positions, np.setdiff1d(here[common_sites(one)[::100]], fixed))
    calls[swapped, 1:100:2] = 2 - calls[swapped, 1:100:2]
    date((calls, positions), model="refined", output=tmp_path, no_report=True)
    assert holds(windows(tmp_path), positions[swapped]).mean() > 0.8
    assert not holds(windows(tmp_path), fixed).any()


def test_a_run_of_wrong_calls_does_not_end_a_haplotype():
    calls, positions = cohort(**SIZE)
    rng = np.random.default_rng(1)
    for sample, start in zip(rng.integers(0, 100, 400), rng.integers(0, 2_000_000, 400), strict=True):
        rows = np.intersect1d(common_sites(calls), np.flatnonzero((positions > start) & (positions < start + 5000)))
        calls[rows, sample] = calls[rows, (sample + 1) % 100]
    assert shift(date((calls, positions), model="refined")) == pytest.approx(1, abs=0.1)
