"""What is counted in the genotypes, against plain loops."""

from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from demography.history_data import LENGTH, MEMBERS, MU, RHO, SPLIT, contig, stored

from f2age.analysis.demography import rare_variants
from f2age.analysis.demography.counts import count_groups
from f2age.analysis.demography.grid import AGES, LENGTH_EDGES, MOST_COPIES
from f2age.analysis.demography.ibs0_runs import fit_ibs0_runs
from f2age.analysis.demography.lengths import Scanner, false_age
from f2age.analysis.demography.likelihood import Likelihood


def spoilt(missing=0.0, errors=0.0):
    calls, positions = contig(1)
    rng, calls = np.random.default_rng(1), calls.copy()
    wrong = (rng.random(calls.shape) < errors) & (np.abs(calls.mean(1, keepdims=True) - 1) < 0.9)
    calls[wrong] = np.where(calls[wrong] == 1, rng.choice([0, 2], wrong.sum()), 1)
    calls[rng.random(calls.shape) < missing] = -1
    return calls, positions


def pair_counts(folder, calls, positions, **settings):
    cohort = stored(folder, calls, positions, **settings)
    return count_groups(cohort, {name: MEMBERS[name] for name in "AB"}, [("A", "B")], fit_ibs0_runs(cohort, MU))[0]


@pytest.mark.parametrize("group", ["A", "BC"])
def test_recounting_matches_its_definition(tmp_path, monkeypatch, group):
    monkeypatch.setattr(rare_variants, "_CALLS_AT_ONCE", 1_000)
    calls, positions = (part[:3_000] for part in spoilt(missing=0.01))
    members = [MEMBERS[name] for name in group]
    sites, doubletons = set(), set()
    for row, position in zip(calls.tolist(), positions, strict=True):
        called = [[row[sample] for sample in own if row[sample] >= 0] for own in members]
        copies = min([sum(own) for own in called], [2 * len(own) - sum(own) for own in called], key=sum)
        carriers = [sample for own in members for sample in own if row[sample] == 1]
        if 0 < sum(copies) <= MOST_COPIES:
            sites.add((position, *copies))
        if sum(copies) == 2 == len(carriers):
            doubletons.add((position, *carriers))
    rare = rare_variants.rare_variants(stored(tmp_path, calls, positions).contigs[0].sequence, members)
    assert sorted(map(tuple, np.column_stack([rare.positions, rare.copies]))) == sorted(sites)
    assert sorted(map(tuple, rare.doubletons)) == sorted(doubletons)
    assert len(doubletons) > 100


def test_lengths_match_their_definition(tmp_path):
    calls, positions = spoilt(missing=0.01, errors=0.004)
    kept = (positions < 3e6) | (positions > 4e6)
    calls, positions, window = calls[kept], positions[kept], 40
    markers = (calls == 0).any(1) & (calls == 2).any(1)
    rng = np.random.default_rng(2)
    focal, first, second = rng.choice(positions, 300), rng.integers(0, 12, 300), rng.integers(12, 24, 300)
    skips = rng.exponential(0.01, (2, 300)) * (rng.random(300) < 0.7)

    def side(position, one, other, skip, direction):
        segment = (positions > 3e6) == (position > 3e6)
        distances = direction * (positions[markers & segment] - position)[::direction] * RHO
        pair = calls[markers & segment][::direction][:, [one, other]]
        ibs0 = np.flatnonzero((pair.min(1) == 0) & (pair.max(1) == 2) & (distances > skip))
        confirmed = (at for at, following in pairwise(ibs0) if following - at <= window)
        at = next(confirmed, None)
        return (direction * (positions[segment] - position)).max() * RHO if at is None else distances[at]

    rows = zip(focal, first, second, *skips, strict=True)
    lengths = [side(at, one, other, left, -1) + side(at, one, other, right, 1) for at, one, other, left, right in rows]
    found = Scanner(stored(tmp_path, calls, positions).contigs[0], window).lengths(focal, first, second, skips)
    np.testing.assert_array_equal(found.bins, np.searchsorted(LENGTH_EDGES, lengths))


def test_a_third_population_changes_none_of_a_pairs_variants(tmp_path):
    calls, positions = contig(1)
    with_third, without = (pair_counts(tmp_path / str(size), calls[:, :size], positions) for size in (60, 44))
    np.testing.assert_array_equal(with_third.spectrum, without.spectrum)
    np.testing.assert_array_equal(with_third.lengths.sum(1), without.lengths.sum(1))


def test_observed_counts_fit_the_true_history_with_masks_and_missing_calls(tmp_path):
    starts = np.arange(0, LENGTH, 50_000)
    mask = pd.DataFrame({"contig": "1", "start": starts, "end": starts + 15_000})
    counts = pair_counts(tmp_path, *spoilt(missing=0.03), exclude=mask)
    assert counts.bases == pytest.approx(0.7 * LENGTH, rel=0.02)
    assert counts.chromosomes == pytest.approx([0.97 * 48, 0.97 * 40], rel=0.005)
    truth = np.log([*[2_000] * 3 * len(AGES), SPLIT, 1e-30, 1e-30, MU, 1, 1])[:, None]
    likelihood = Likelihood(counts)
    assert np.mean(likelihood.residuals(truth) ** 2) < 1.5
    truth[: 3 * len(AGES)] += np.log(1.5)
    assert np.mean(likelihood.residuals(truth) ** 2) > 2


def test_lone_ibs0_tell_how_often_errors_cut_a_haplotype(tmp_path):
    """Samples 30 to 59 are copies of the others, with IBS0 sites planted at 1 in 500 markers."""
    rng, window, positions = np.random.default_rng(3), 50, np.arange(1, LENGTH, 200)
    calls = np.tile(rng.binomial(2, 0.5, (len(positions), 30)).astype(np.int8), 2)
    planted = (rng.random((len(positions), 30)) < 0.004) & (calls[:, 30:] != 1)
    calls[:, 30:] ^= 2 * planted.astype(np.int8)
    cuts = sum((np.diff(np.flatnonzero(own)) <= window).sum() for own in planted.T) / (30 * LENGTH * RHO)
    first, focal = np.arange(900) % 30, rng.choice(positions, 900)
    _, *errors = Scanner(stored(tmp_path, calls, positions).contigs[0], window).lengths(focal, first, first + 30)
    assert false_age(*errors, window, 1 / (200 * RHO)) == pytest.approx(cuts / 2, rel=0.3)
