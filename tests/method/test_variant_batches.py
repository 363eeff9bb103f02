"""Batches give the count of every variant, whether it is kept as a list or as a marker."""

import pickle

import numpy as np
import pytest
from cohorts import RHO, cohort

import f2age
from f2age.cohort.assembly import read_cohort
from f2age.cohort.inputs import open_inputs
from f2age.cohort.variants import variant_batches, with_copies
from f2age.core.settings import Settings
from f2age.core.workers import Workers


@pytest.mark.parametrize("size", [1, 333, 10**6])
def test_counts_and_chromosomes_match_the_calls(tmp_path, size):
    calls, positions = cohort()
    calls[np.random.default_rng(1).random(calls.shape) < 0.01] = -1
    calls[::3] = np.where(calls[::3] < 0, -1, 2 - calls[::3])  # REF is the minor allele.
    names, cuts = [f"s{at:02}" for at in range(30)], {"a": slice(0, 700), "b": slice(700, 720), "c": slice(720, 1500)}
    arrays = [f2age.GenotypeArray(calls[cut], positions[cut], names, name) for name, cut in cuts.items()]
    inputs = open_inputs(arrays, None, Settings(1e-8, recombination_rate=RHO))
    stored, _ = read_cohort(inputs, tmp_path, Workers(memory=2**19))

    expected = []
    for position, row in zip(positions[:1500], calls, strict=False):
        called = {sample: int(call) for sample, call in enumerate(row) if call >= 0}
        minor = {sample: 2 - call for sample, call in called.items()} if sum(called.values()) > len(called) else called
        if len(called) >= 27 and 1 <= sum(minor.values()) <= 20:
            is_marker = {0, 2} <= set(minor.values())
            expected.append((position, sum(minor.values()), 2 * len(called) if is_marker else 60))
    assert any(chromosomes < 60 for *_, chromosomes in expected)

    tasks = list(variant_batches(stored, with_copies(1, 20), size))
    assert {sum(map(len, task)) for task in tasks[:-1]} <= {size}
    batches = [batch for task in pickle.loads(pickle.dumps(tasks)) for batch in task]
    found = [row for one in batches for row in zip(one.positions, one.counts, one.chromosomes, strict=True)]
    assert found == expected


def test_a_store_is_the_same_when_it_is_indexed_in_mapped_files(tmp_path, monkeypatch):
    arrays = [f2age.GenotypeArray(*cohort(), contig=name) for name in "ab"]
    inputs, stores = open_inputs(arrays, None, Settings(1e-8, recombination_rate=RHO)), []
    for small in (2**18, 100):
        monkeypatch.setattr("f2age.cohort.store_writer._SMALL", small)
        (tmp_path / str(small)).mkdir()
        stores.append(read_cohort(inputs, tmp_path / str(small), Workers())[0].contigs[1].sequence)
    for column in ("singleton_values", "shared_values"):
        assert len(stores[0][column]) > 300 and np.array_equal(stores[0][column], stores[1][column])
