"""Long segments: the scan against a plain loop, planting against inheritance, and wrong calls."""

from dataclasses import replace

import numpy as np
import pytest
from demography.history_data import LENGTH, MU, RHO, contig, stored
from scipy.linalg import expm

from f2age.analysis.demography.coalescent import pair_coalescence
from f2age.analysis.demography.grid import AGES, SEGMENT_AGES, SEGMENT_EDGES, TIME_EDGES, WHOLE_GENERATIONS
from f2age.analysis.demography.ibs0_runs import Ibs0Runs, fit_ibs0_runs
from f2age.analysis.demography.lengths import Scanner
from f2age.analysis.demography.segments import count_segments

POSITIONS = np.arange(1, 4 * LENGTH, 1_000)  # 96 cM
CELL, SAMPLES = 10, 40
EXACT = Ibs0Runs(40, 0, np.full(SAMPLES, 1e-9), 0.25, 1 / (1_000 * RHO), {})


@pytest.fixture(scope="module")
def inherited():
    """Haplotypes of which each even sample's first has given segments of one age to the next sample's, and how many."""
    rng, rate = np.random.default_rng(1), 2 * (AGES[CELL] + WHOLE_GENERATIONS)
    haplotypes, chance = rng.integers(0, 2, (len(POSITIONS), SAMPLES, 2), np.int8), 0.0
    for one in range(0, SAMPLES, 2):
        piece = np.searchsorted(np.cumsum(rng.exponential(1 / rate, 100)), POSITIONS * RHO)
        shared = piece % 3 == one % 3
        haplotypes[shared, one + 1, 0] = haplotypes[shared, one, 0]
        chance += 1 / 3 / (4 * SAMPLES * (SAMPLES - 1) / 2)
    return haplotypes.sum(2, dtype=np.int8), chance


def plain_lengths(one, other, size, reach):
    ibs0 = np.flatnonzero(np.abs(one - other) == 2)
    clusters = [(a, b) for a, b in zip(ibs0, ibs0[size - 1 :], strict=False) if b - a <= reach]
    lefts, rights = [0, *(b for _, b in clusters)], [*(a for a, _ in clusters), len(one) - 1]
    return (POSITIONS[rights] - POSITIONS[lefts]) * RHO


def test_each_segment_is_counted_once_and_planting_predicts_how_many(tmp_path, inherited):
    calls, chance = inherited
    found = count_segments(stored(tmp_path, calls, POSITIONS), "all", np.arange(SAMPLES), EXACT)
    lengths = np.concatenate([plain_lengths(*calls[:, one : one + 2].T, 3, 400) for one in range(0, SAMPLES, 2)])
    np.testing.assert_array_equal(found.counts, np.histogram(lengths, [*SEGMENT_EDGES, np.inf])[0])
    assert found.pairs == 780 and found.counts.sum() > 30
    assert found.counts.sum() == pytest.approx(chance * found.by_age[CELL].sum(), rel=0.25)


def test_more_wrong_calls_make_the_rule_stricter_so_that_segments_stay_whole(tmp_path, inherited):
    calls, members = inherited[0], np.arange(SAMPLES)
    flipped = np.random.default_rng(2).random(calls.shape) < 0.003
    spoilt = stored(tmp_path / "spoilt", np.where(flipped, (calls + 1) % 3, calls), POSITIONS)
    clean = count_segments(stored(tmp_path / "clean", calls, POSITIONS), "all", members, EXACT)
    allowed, ignored = (
        count_segments(spoilt, "all", members, replace(EXACT, error_rates=np.full(SAMPLES, rate))).counts
        for rate in (0.006, 1e-9)
    )
    assert np.abs(allowed - clean.counts).sum() <= 4 < np.abs(ignored - clean.counts).sum()


def test_the_pairs_of_a_large_cohort_are_a_sample_and_short_contigs_have_none(tmp_path, inherited, monkeypatch):
    monkeypatch.setattr("f2age.analysis.demography.segments._PAIRS", 10)
    monkeypatch.setattr("f2age.analysis.demography.segments._PAIRS_PER_SAMPLE", 3)
    calls, members = inherited[0], np.arange(SAMPLES)
    assert count_segments(stored(tmp_path / "a", calls[:3_000], POSITIONS[:3_000]), "all", members, EXACT).pairs == 120
    assert count_segments(stored(tmp_path / "b", calls[:1_000], POSITIONS[:1_000]), "all", members, EXACT) is None


def test_masking_unreliable_windows_undoes_most_of_what_deletions_do(tmp_path):
    """They are called as homozygous. Lengths are in bins of a factor of 1.41."""
    calls, positions = contig(1)
    rng, spoilt = np.random.default_rng(1), calls.copy()
    for start in rng.integers(LENGTH, size=40):
        rows = np.flatnonzero((positions >= start) & (positions < start + 3_000))[:, None]
        carriers = np.flatnonzero(rng.random(60) < 0.3)
        own = spoilt[rows, carriers]
        spoilt[rows, carriers] = np.where((own == 1) & (calls[rows].sum(2) > 6), rng.choice([0, 2], own.shape), own)
    twice = np.flatnonzero((calls.sum(1) == 2) & (calls.max(1) == 1))
    doubletons = positions[twice], *np.nonzero(calls[twice])[1].reshape(-1, 2).T

    def mean_bins(name, genotypes):
        cohort = stored(tmp_path / name, genotypes, positions)
        runs, own = fit_ibs0_runs(cohort, MU), cohort.contigs[0]
        scanners = Scanner(own, runs.window, runs.run, runs.trusted(own)), Scanner(own, runs.window)
        return np.array([scanner.lengths(*doubletons).bins.mean() for scanner in scanners])

    masked, plain = mean_bins("clean", calls) - mean_bins("spoilt", spoilt)
    assert plain > 0.2 and abs(masked) < plain / 4


@pytest.mark.parametrize(("split", "migration"), [(0.0, 0), (TIME_EDGES[25], 0), (TIME_EDGES[30], 3e-3)])
def test_two_chromosomes_coalesce_as_their_markov_chain_says(split, migration):
    sizes, m = np.array([2_000.0, 500, 8_000])[: 3 if split else 1], migration
    found = pair_coalescence(np.tile(sizes[:, None, None], (1, len(AGES), 1)), np.array([split]), np.array([m]))
    moves = np.array([[-2 * m, 2 * m, 0], [m, -2 * m, m], [0, 2 * m, -2 * m]])
    rates = moves - np.diag([1 / (2 * sizes[len(sizes) // 2]), 0, 1 / (2 * sizes[-1])])
    times = TIME_EDGES[: len(SEGMENT_AGES) + 1]
    left = [expm(rates * min(t, split)).sum(1) * np.exp(-max(t - split, 0) / (2 * sizes[0])) for t in times]
    np.testing.assert_allclose(found[:, :, 0], -np.diff(left, axis=0).T[[0, 2][: len(found)]], rtol=0.005)
