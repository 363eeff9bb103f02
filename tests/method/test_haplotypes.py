"""The scans and counts against their definitions, and what must not change them."""

import naive
import numpy as np
import pandas as pd
import pytest
from cohorts import MU, assert_same_haplotypes, baseline, cohort, date, names
from hypothesis import given, settings
from hypothesis import strategies as st
from strategies import cohorts

import f2age
from f2age.core.intervals import Intervals
from f2age.results.result import stored_table


def found(calls, positions, samples=None, **options):
    result = date(f2age.GenotypeArray(calls, positions, samples), max_gap=10**6, **options)
    columns = ["position", "doubletons", "singletons", "status"]
    return result, {
        (*sorted(int(name[4:]) for name in (row.sample1, row.sample2)), row.left, row.right): (
            *(getattr(row, name) for name in columns[:3]),
            row.status == "ok",
        )
        for row in result.haplotypes.itertuples()
    }


def test_a_case_worked_by_hand():
    calls = np.array(
        [  # tsk_0 and tsk_1 share the doubletons at 400 and 700.
            [1, 2, 0, 1, 1],  # 100
            [0, 2, 1, 1, 0],  # 200: opposite homozygotes, the left end
            [1, 0, 0, 0, 0],  # 300: a singleton of one
            [1, 1, 0, 0, 0],  # 400
            [2, -1, 0, 0, 1],  # 500: a missing call ends nothing
            [2, 1, 2, 2, 2],  # 600: a singleton of the other, with REF the minor allele
            [1, 1, 0, 0, 0],  # 700
            [0, 0, 1, 0, 0],  # 750: someone else's singleton
            [0, 0, 0, 0, 2],  # 800: both copies in one individual
            [2, 0, 0, 1, 1],  # 900: the right end
            [1, 0, 0, 0, 0],  # 950
        ]
    )
    result, haplotypes = found(calls, [100, 200, 300, 400, 500, 600, 700, 750, 800, 900, 950])
    assert haplotypes == {(0, 1, 200, 900): (400, 2, 2, True)}
    assert result.haplotypes["length_cm"][0] == pytest.approx(700 * 1.2e-6)
    assert result.run["counts"]["doubletons"]["fates"]["one_individual"] == 1


@settings(max_examples=24)
@given(cohorts())
def test_haplotypes_and_tallies_match_the_definition(case):
    calls, positions = case
    result, haplotypes = found(calls, positions, min_call_rate=0.9)
    assert haplotypes == naive.haplotypes(calls, positions)

    reliable = calls[(calls >= 0).mean(axis=1) >= 0.9]
    carriers = [naive.minor_carriers(row.tolist())[0] for row in reliable]
    used = reliable[[len(who) > 0 for who in carriers]]
    samples = result.samples
    assert list(samples["singletons"]) == [carriers.count([sample]) for sample in range(calls.shape[1])]
    np.testing.assert_allclose(samples["missing_rate"], (used < 0).mean(axis=0))
    np.testing.assert_allclose(samples["heterozygosity"], (used == 1).sum(axis=0) / (used >= 0).sum(axis=0))
    column = np.argsort(names(calls.shape[1]))
    for pair in stored_table(result, "relatives").itertuples():
        ours = [pair.both_heterozygous, pair.opposite_homozygous, pair.heterozygous]
        assert ours == naive.kinship_counts(calls, column[pair.first], column[pair.second])


@settings(max_examples=12)
@given(cohorts(), st.integers(0, 2**32), st.sampled_from(["20K", "200K", "2G"]), st.sampled_from([1, 3]))
def test_order_phase_ref_chunks_and_threads_change_nothing(case, seed, memory, threads):
    (calls, positions), rng = case, np.random.default_rng(seed)
    alleles = np.stack([calls >= 1, calls == 2], axis=2).astype(np.int8)
    alleles = rng.permuted(alleles, axis=2) ^ rng.integers(2, size=(len(calls), 1, 1), dtype=np.int8)
    alleles[calls < 0] = -1
    order = rng.permutation(calls.shape[1])
    samples = [f"tsk_{index}" for index in order]
    plain, haplotypes = found(calls, positions)
    changed, others = found(alleles[:, order], positions, samples, memory=memory, threads=threads)
    assert others == haplotypes
    pd.testing.assert_series_equal(changed.variants["tmrca"], plain.variants["tmrca"], check_exact=True)
    assert all(samples.index(a) < samples.index(b) for a, b in changed.haplotypes[["sample1", "sample2"]].to_numpy())


def test_the_fitted_overshoot_does_not_depend_on_sample_order():
    calls, positions = cohort()
    one, other = (
        date((calls, positions), overshoot=None),
        date((calls[:, ::-1], positions, names(30)[::-1]), overshoot=None),
    )
    assert one.run["fitted"] == other.run["fitted"]


@pytest.mark.parametrize("model", ["published", "refined"])
def test_haplotypes_that_cross_a_cut_between_tasks_come_out_the_same(monkeypatch, model):
    whole = date(cohort(), model=model)
    monkeypatch.setattr("f2age.pipeline.tasks.TASK_DOUBLETONS", 37)
    assert_same_haplotypes(date(cohort(), model=model, threads=2), whole)


def test_individuals_and_contigs_with_few_singletons_are_pooled():
    calls, positions = cohort()
    pieces = [
        f2age.GenotypeArray(calls[at : at + 100], positions[at : at + 100], contig=f"s{at}")
        for at in range(0, 4000, 100)
    ]
    fitted = pd.DataFrame(date(pieces, overshoot=None).run["fitted"]).T
    assert set(fitted["overshoot_source"]) == set(fitted["theta_source"]) == {"pooled"}
    assert fitted["overshoot_rate"].nunique() == 1

    calls[(calls.sum(axis=1) == 1) & (calls[:, 0] == 1)] = 0
    result = date((calls, positions))
    assert result.run["fitted"]["1"]["theta_pooled_samples"] == (result.samples["singletons"] < 5).sum() > 0


def test_background_is_the_length_times_both_thetas():
    result = baseline()
    theta, row = result.samples.set_index("sample")["singleton_rate"], result.haplotypes.iloc[20]
    assert row["background"] == pytest.approx(row["length_bp"] * (theta[row["sample1"]] + theta[row["sample2"]]))
    assert 0.5 < theta.mean() / (4 * 10_000 * MU / 60) < 1.5


_intervals = st.lists(st.tuples(st.integers(0, 60), st.integers(0, 60)), max_size=6).map(
    lambda pairs: ([start for start, _ in pairs], [stop for _, stop in pairs])
)


@given(_intervals, _intervals)
def test_intervals_behave_as_sets_of_bases(one, other):
    a, b, first, second = (Intervals.union(*one), Intervals.union(*other), naive.bases(*one), naive.bases(*other))
    for ours, expected in ((a | b, first | second), (a & b, first & second), (a - b, first - second)):
        assert list(ours.position_of(np.arange(ours.bases))) == sorted(expected)
        assert list(ours.contains(np.arange(62))) == [base in expected for base in range(62)]
        assert list(ours.bases_before(np.arange(62))) == [sum(x < base for x in expected) for base in range(62)]


def test_candidate_relatives_do_not_depend_on_how_many_samples_are_taken_at_once(monkeypatch):
    whole = stored_table(date(cohort()), "relatives")
    monkeypatch.setattr("f2age.cohort.kinship._CARRIED_AT_ONCE", 200)
    assert len(whole) > 20 and stored_table(date(cohort()), "relatives").equals(whole)
