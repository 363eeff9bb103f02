import numpy as np
import pytest

import f2sim
from f2sim.observation import observe


@pytest.fixture(scope="module")
def true():
    return f2sim.simulate("constant", contigs="2Mb", samples=30).genotypes("1")


def dosage(genotypes):
    return genotypes.calls.sum(axis=2)


def about(count, expected):
    return abs(count - expected) < 4 * expected**0.5


def test_unphasing_keeps_the_genotypes_and_nothing_else(true):
    seen = observe(true, {"unphase": True}, 1)
    assert np.array_equal(dosage(seen), dosage(true))
    assert (seen.calls[..., 0] <= seen.calls[..., 1]).all()
    assert not seen.phased


def test_switch_errors(true):
    seen = observe(true, {"switch_errors": 0.05}, 1)
    heterozygous = dosage(true).T == 1
    flipped = (seen.calls[..., 0] != true.calls[..., 0]).T[heterozygous]
    assert np.array_equal(dosage(seen), dosage(true))
    assert about(np.count_nonzero(np.diff(flipped)), 0.05 * len(flipped))


@pytest.mark.parametrize(("step", "count"), [("singleton_power", 1), ("doubleton_power", 2)])
def test_power_loses_one_class(true, step, count):
    before, after = (np.bincount(one.minor_counts()) for one in (true, observe(true, {step: 0.6}, 1)))
    assert about(before[count] - after[count], 0.4 * before[count])
    assert np.array_equal(np.delete(before, count), np.delete(after, count))


def test_genotype_errors_spare_rare_sites(true):
    changed = dosage(observe(true, {"genotype_errors": 0.01}, 1)) - dosage(true)
    common = true.minor_counts() >= 3
    assert not changed[~common].any()
    assert set(changed.ravel()) == {-1, 0, 1}
    assert about(np.count_nonzero(changed), 0.01 * changed[common].size)


def test_missing_calls(true):
    calls = observe(true, {"missing_calls": 0.02}, 1).calls
    assert about(np.count_nonzero(calls[..., 0] < 0), 0.02 * dosage(true).size)
    assert np.array_equal(calls[calls >= 0], true.calls[calls >= 0])


def test_an_array_holds_common_sites(true):
    counts = observe(true, {"array": 0.25}, 1).minor_counts()
    assert counts.min() == 3
    assert about(len(counts), 0.25 * np.count_nonzero(true.minor_counts() >= 3))


def test_gaps_lose_exactly_the_masked_sites(true):
    seen = observe(true, {"gaps": {"share": 0.2, "size": 4_000}}, 1)
    masked = np.zeros(true.length + 1, bool)
    for start, end in seen.masked:
        masked[start + 1 : end + 1] = True  # From BED to VCF positions.
    assert masked.sum() == 400_000
    assert np.array_equal(seen.positions, true.positions[~masked[true.positions]])
    hidden = observe(true, {"gaps": {"share": 0.2, "size": 4_000, "declared": False}}, 1)
    assert np.array_equal(hidden.positions, seen.positions)
    assert len(hidden.masked) == 0


def test_recurrent_doubletons_are_made_of_singletons(true):
    doubletons = observe(true, {"recurrent_doubletons": 0.1}, 1).minor_counts() == 2
    assert np.mean(true.minor_counts()[doubletons] == 1) == pytest.approx(0.1, abs=0.005)


def test_steps_are_seeded_and_compose(true):
    steps = {"genotype_errors": 0.01, "missing_calls": 0.02}
    both = observe(true, steps, 1).calls
    assert np.array_equal(both, observe(true, steps, 1).calls)
    assert not np.array_equal(both, observe(true, steps, 2).calls)
    assert np.array_equal(both < 0, observe(true, {"missing_calls": 0.02}, 1).calls < 0)
