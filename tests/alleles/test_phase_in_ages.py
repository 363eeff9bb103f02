"""Good phase sharpens ages, and bad phase does no harm."""

from functools import cache

import numpy as np
import pytest
from allele_cohorts import date_all
from cohorts import names, records, trees, write_vcf

import f2age

SIZE = {"samples": 60, "length": 3_000_000}
NO_HARM = 0.005  # in the RMSE of log10 age


def haplotypes():
    ts = trees(**SIZE)
    return ts.genotype_matrix().reshape(ts.num_sites, -1, 2).astype(np.int8), ts.sites_position.astype(int)


def dated(calls, **options):
    return date_all(f2age.GenotypeArray(calls, haplotypes()[1], phased=True), **options)


@cache
def unphased():
    return dated(haplotypes()[0], phase="ignore")


def rmse(result, least=2, most=20):
    alleles = result.alleles
    errors = np.log10(alleles["allele_age"] / trees(**SIZE).mutations_time)
    return np.mean(errors[alleles["copies"].between(least, most)] ** 2) ** 0.5


def test_true_phase_helps_and_singletons_need_a_word():
    calls, positions = haplotypes()
    auto, exact = dated(calls), dated(calls, phase="exact")
    assert unphased().alleles.equals(date_all((calls.sum(axis=2), positions)).alleles)
    assert rmse(auto) < rmse(unphased()) - 0.015 and rmse(exact, 1, 1) < rmse(auto, 1, 1) - 0.03
    assert "The phase was used, but for that of singletons." in auto.run["reading"]["notes"]

    singletons = np.isin(calls.sum(axis=(1, 2)), [1, 119])
    calls[singletons] = np.sort(calls[singletons])
    assert dated(calls).alleles.equals(auto.alleles)


@pytest.mark.parametrize("switches", [0.03, 0.1, 0.5, "sorted"])
def test_poor_or_false_phase_does_no_harm(switches):
    calls, _ = haplotypes()
    if switches == "sorted":  # as when a program writes 0|1 for every heterozygote
        calls.sort(axis=2)
    else:
        changes = (np.random.default_rng(1).random(calls.shape[:2]) < switches) & (calls[..., 0] != calls[..., 1])
        calls = np.where(changes.cumsum(axis=0)[..., None] % 2, calls[..., ::-1], calls)
    for phase in ("auto", "exact"):
        result = dated(calls, phase=phase)
        assert rmse(result) < rmse(unphased()) + NO_HARM and rmse(result, 1, 1) < rmse(unphased(), 1, 1) + NO_HARM
    assert switches not in (0.5, "sorted") or "The phase was ignored" in " ".join(result.run["reading"]["notes"])


@pytest.mark.parametrize("size", [5_000, 300_000])
def test_phase_holds_only_within_its_set(tmp_path, size):
    """Each set has its own order of the two chromosomes."""
    calls, positions = haplotypes()
    sets = (positions[:, None] + np.arange(60) * size // 60) // size
    turned = np.random.default_rng(1).random((sets.max() + 1, 60)) < 0.5
    calls = np.where(turned[sets, np.arange(60), None], calls[..., ::-1], calls)
    rows = [
        [*site[:8], "GT:PS", *(f"{a}|{b}:{number + 1}" for (a, b), number in zip(own, numbers, strict=True))]
        for site, own, numbers in zip(records(calls.sum(axis=2), positions), calls.tolist(), sets.tolist(), strict=True)
    ]
    meta = ["##contig=<ID=1>", '##FORMAT=<ID=PS,Number=1,Type=Integer,Description="Phase set">']
    result = date_all(write_vcf(tmp_path / "a.vcf", rows, names(60), meta))
    assert rmse(result) < rmse(unphased()) + (NO_HARM if size < 10_000 else -0.01)


def test_haploids_are_dated_no_worse_than_the_same_chromosomes_paired():
    calls, positions = haplotypes()
    result = date_all(f2age.GenotypeArray(calls.reshape(len(calls), -1, 1), positions))
    for counts in ((1, 1), (2, 5), (6, 20), (21, 60)):
        assert rmse(result, *counts) < rmse(unphased(), *counts) + NO_HARM
