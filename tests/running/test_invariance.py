"""An age depends on the data alone: not on which allele is REF, on the samples' names or order, or on the format."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from cohorts import RHO, cohort, date, names, program, records, write_vcf
from haploids import chromosomes
from hypothesis import given, settings
from hypothesis import strategies as st
from refined.plain_refined import stored_contig
from strategies import cohorts

import f2age
import f2sim
from f2age.cohort.sample_order import sample_ranks
from f2age.models.refined.constants import Constants
from f2age.models.refined.model import RefinedModel


def two_populations():
    """With wrong and missing calls and alleles with two origins."""
    options = {"samples": {"A": 24, "B": 16}, "recombination_rate": 4 * RHO, "hotspots": False}
    genotypes = f2sim.simulate("split", split=3000, contigs="1Mb", seed=1, **options).genotypes("1")
    calls, positions, rng = genotypes.calls.sum(axis=2), genotypes.positions, np.random.default_rng(1)
    common = np.abs(calls.mean(axis=1, keepdims=True) - 1) < 0.8
    calls[common & (rng.random(calls.shape) < 0.005)] = 0
    rare = rng.permutation(np.flatnonzero(np.isin(calls.sum(axis=1), [3, 4])))
    calls[rare[:100]] = np.maximum(calls[rare[:100]], calls[rare[-100:]])
    calls[rng.random(calls.shape) < 0.002] = -1
    return [(calls, positions)]


def batches():
    """Half of the samples lack some sequence."""
    calls, positions = cohort(samples=50, length=1_500_000)
    calls[positions % 100_000 < 5000, ::2] = 0
    return [(calls, positions)]


def scaffolds():
    """So short that many samples are alike on each. Two samples are alike on all."""
    calls, positions = cohort(samples=20, length=400_000)
    calls[:, 1] = calls[:, 0]
    return [(calls[positions // 20_000 == at], positions[positions // 20_000 == at]) for at in range(20)]


def haploids():
    alleles, positions = chromosomes()
    return [(2 * alleles, positions)]


CASES = {
    "two populations": (two_populations, {"recombination_rate": 4 * RHO}),
    "batches": (batches, {}),
    "scaffolds": (scaffolds, {}),
    "haploids": (haploids, {"ploidy": 1}),
}


@pytest.fixture(autouse=True)
def as_in_a_large_cohort(monkeypatch):
    """Only some of the pairs' spans and of the samples' coordinates are then used."""
    monkeypatch.setattr(RefinedModel, "constants", Constants(most_spans=500, spans_per_sample=1, reference_samples=15))
    monkeypatch.setattr("f2age.results.alleles.LIKELY", 0.02)  # so that origins are named in cohorts this small


@cache
def contigs_of(case):
    return [(calls.astype(np.int8), positions) for calls, positions in CASES[case][0]()]


def by_original_names(table, original):
    """Lists of samples become sets, and the two samples of a pair too."""
    if "sample1" in table:
        table = table.assign(carriers=table["sample1"] + "," + table["sample2"]).drop(columns=["sample1", "sample2"])
    lists = [
        name
        for name in ("carriers", "homozygotes", "first_origin", "second_origin", "doubtful_carriers")
        if name in table
    ]
    renamed = table[lists].fillna("").map(lambda text: sorted(original[one] for one in text.split(",") if one))
    return table.assign(**renamed)


def ages(case, genotypes, original, model):
    options = {"max_copies": 50} if model == "refined" else {"overshoot": None}
    result = date(genotypes, model=model, **options, **CASES[case][1])
    table = by_original_names(result.alleles if model == "refined" else result.variants, original)
    return table.drop(columns=["ref", "alt", "id"], errors="ignore"), result


@cache
def expected(case, model):
    arrays = [f2age.GenotypeArray(*one, contig=f"s{at:02}") for at, one in enumerate(contigs_of(case))]
    return ages(case, arrays, {name: name for name in names(contigs_of(case)[0][0].shape[1])}, model)


def disguised(case, seed):
    """The contigs with their samples in another order and half of their alleles swapped, and new names' old ones."""
    rng, count = np.random.default_rng(seed), contigs_of(case)[0][0].shape[1]
    order, contigs = rng.permutation(count), []
    for calls, positions in contigs_of(case):
        swapped = rng.random(len(calls)) < 0.5
        contigs.append((np.where(swapped[:, None] & (calls >= 0), 2 - calls, calls)[:, order], positions, swapped))
    return contigs, {f"id{number}": names(count)[at] for number, at in zip(rng.permutation(count), order, strict=True)}


def assert_same(found, wanted, case):
    # Which of two identical samples stands in which origin cannot follow from the data.
    unsettled = ["minor_allele", "dated_allele"] + ["first_origin", "second_origin", "doubtful_carriers"] * (
        case == "scaffolds"
    )
    found, wanted = (table.drop(columns=unsettled, errors="ignore") for table in (found, wanted))
    pd.testing.assert_frame_equal(found, wanted, rtol=1e-5)  # Sums over samples are rounded in another order.


@pytest.mark.xfail(strict=True, reason="None of the 100 planted is flagged in so small a cohort.")
def test_second_origins_are_named_at_the_usual_probability():
    table, _ = expected("two populations", "refined")
    assert table.query("recurrent_probability >= 0.5")["second_origin"].map(bool).sum() >= 5


def test_the_cohorts_have_what_could_move_an_age():
    for case in CASES:
        table, chromosomes = expected(case, "refined")[0], contigs_of(case)[0][0].shape[1] * (1 + (case != "haploids"))
        assert (table["copies"] == chromosomes // 2).sum() >= 5, case
    table, result = expected("two populations", "refined")
    assert table["second_origin"].map(bool).sum() >= 5
    assert result.run["fitted"]["s00"]["structure_axes"]
    assert expected("batches", "refined")[1].run["fitted"]["s00"]["unreliable_bp"]


@pytest.mark.parametrize(
    ("case", "model"),
    [*((case, "refined") for case in CASES), ("two populations", "published"), ("scaffolds", "published")],
)
@pytest.mark.parametrize("seed", [2, 3])
def test_names_order_and_ref_move_no_age(case, model, seed):
    contigs, original = disguised(case, seed)
    arrays = [f2age.GenotypeArray(*one[:2], list(original), f"s{at:02}") for at, one in enumerate(contigs)]
    assert_same(ages(case, arrays, original, model)[0], expected(case, model)[0], case)


@pytest.mark.parametrize("name", ["a.vcf", "a.bcf", "a.pgen", "a.bed"])
def test_the_format_moves_no_age(tmp_path, name):
    case = "two populations"
    ((calls, positions, swapped),), original = disguised(case, 1)
    rows = records(calls, positions, "s00")
    for row in np.flatnonzero(swapped):
        rows[row][3:5] = rows[row][4], rows[row][3]
    vcf, path = write_vcf(tmp_path / "a.vcf", rows, list(original)), tmp_path / name
    if path.suffix == ".bcf":
        program("bcftools", "view", "-Ob", "-o", path, vcf)
    elif path != vcf:
        make = f"--make-{path.suffix[1:]}"
        program("plink2", "--vcf", vcf, "--allow-extra-chr", "--memory", 640, make, "--out", tmp_path / "a")
    found, wanted = ages(case, path, original, "refined")[0], expected(case, "refined")
    assert_same(found, wanted[0], case)
    is_ref = wanted[1].alleles["minor_allele"] == wanted[1].alleles["ref"]
    assert list(found["minor_allele"]) == list(np.where(is_ref, "A", "C"))


@settings(max_examples=15)
@given(cohorts(), st.randoms())
def test_ranks_follow_the_calls(tmp_path_factory, given_cohort, random):
    calls, positions = given_cohort
    order = np.array(random.sample(range(calls.shape[1]), calls.shape[1]))
    calls[:, 3] = calls[:, 2]
    by_rank = []
    for own in calls, calls[:, order]:
        contig = stored_contig(tmp_path_factory.mktemp("store"), own, positions)
        rows = [
            (*contig.genotypes(one, 0, positions[-1])[1], contig.call_rates()[one], contig.singletons_by_sample()[one])
            for one in np.argsort(sample_ranks([contig]))
        ]
        by_rank.append(rows)
    assert by_rank[0] == by_rank[1]
