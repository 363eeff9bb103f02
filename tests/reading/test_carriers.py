"""No carrier is lost to a half call, a dosage or the call rate."""

import io
import sys

import numpy as np
import pandas as pd
import pytest
from cohorts import (
    assert_same_haplotypes,
    baseline,
    cohort,
    date,
    names,
    program,
    read_sites,
    records,
    trees,
    write_vcf,
)

import f2age
from f2age.io.genotypes.chunk import MISSING

DEPTHS = [f'##FORMAT=<ID={name},Number=.,Type=Integer,Description="">' for name in ("AD", "LAD")]


def converted(vcf, kind):
    if kind == "bcf":
        program("bcftools", "view", "-Ob", "-o", vcf.with_suffix(".bcf"), vcf)
    elif kind == "vcz":
        convert = pytest.importorskip("bio2zarr.vcf").convert
        program("bcftools", "view", "-Oz", "-o", f"{vcf}.gz", vcf)
        program("bcftools", "index", f"{vcf}.gz")
        convert([f"{vcf}.gz"], vcf.with_suffix(".vcz"), worker_processes=0)
    return vcf.with_suffix(f".{kind}")


def rare_carriers(share):
    """Flags for some of the heterozygotes at sites with up to three copies of either allele."""
    calls, _ = cohort()
    rare = np.abs(calls.sum(axis=1) - 30) >= 27
    return (calls == 1) & rare[:, None] & (np.random.default_rng(1).random(calls.shape) < share)


def notes(result):
    return " ".join(result.run["reading"]["notes"])


@pytest.mark.parametrize("kind", ["vcf", "vcf with more fields", "bcf", "vcz", "array"])
def test_the_known_copy_of_a_half_call_counts_whichever_allele_is_rare(tmp_path, kind):
    (calls, positions), halved = cohort(), rare_carriers(0.5)
    calls[::2] = 2 - calls[::2]
    minor = (calls.sum(axis=1) < 30).astype(int)
    pairs, rows = np.stack([calls // 2, (calls + 1) // 2], axis=2), records(calls, positions)
    for site, sample in zip(*np.nonzero(halved), strict=True):
        pairs[site, sample] = [-1, minor[site]][:: 1 if sample % 2 else -1]
        rows[site][9 + sample] = "/".join(map(str, pairs[site, sample])).replace("-1", ".")
    if kind == "vcf with more fields":
        rows = [[*row[:8], "GT:XX", *(f"{call}:1" for call in row[9:])] for row in rows]
    vcf = write_vcf(tmp_path / "a.vcf", rows)
    result = date((pairs, positions) if kind == "array" else converted(vcf, kind.split()[0]))
    assert_same_haplotypes(result)
    assert f"are otherwise missing: {halved.sum():,}." in notes(result)


def test_a_half_call_of_the_major_allele_makes_no_carrier():
    calls, positions = cohort()
    pairs = np.stack([calls // 2, (calls + 1) // 2], axis=2)
    rare = np.flatnonzero((np.abs(calls.sum(axis=1) - 30) >= 27) & (calls[:, 0] != 1))[::5]
    rare = rare[(calls[rare, 0] == 2) == (calls[rare].sum(axis=1) > 30)]
    pairs[rare, 0, 0] = calls[rare, 0] = -1
    assert_same_haplotypes(date((pairs, positions)), date((calls, positions)))


@pytest.mark.parametrize("third", ["2/2", "./2"])
def test_records_that_bcftools_split_into_half_calls_equal_the_joined_ones(tmp_path, third):
    rows = records(*cohort())
    for row in rows[100::50]:
        row[4], row[9:] = "C,T", [*["0/2", "2/2"] * 5, third, "1/2", "0/1", *["0/0"] * 17]
    joined = write_vcf(tmp_path / "a.vcf", rows)
    recodings = {"C": str.maketrans("2", "."), "T": str.maketrans("12", ".1")}  # of norm -m- --multi-overlaps .
    split = [
        [*row[:4], alt, *row[5:9], *(call.translate(recodings[alt]) for call in row[9:])]
        for row in rows
        for alt in row[4].split(",")
    ]
    result = date(write_vcf(tmp_path / "b.vcf", split))
    assert {int(row[1]) for row in rows[100::50]} <= set(result.variants["position"])
    assert_same_haplotypes(result, date(joined))


def test_a_dosage_without_a_hard_call_is_read_as_the_nearest_call(tmp_path):
    calls, positions = cohort()
    dosages = np.where(rare_carriers(0.3), 0.8, np.where(calls == 2, 1.7, calls)).astype(object)
    dosages[5, 0], dosages[6, 0], calls[5:7, 0] = 0.5, ".", -1
    rows = [[*row[:8], "DS", *map(str, own)] for row, own in zip(records(calls, positions), dosages, strict=True)]
    vcf = write_vcf(tmp_path / "a.vcf", rows, meta=['##FORMAT=<ID=DS,Number=A,Type=Float,Description="">'])
    program("plink2", "--vcf", vcf, "dosage=DS", "--memory", 640, "--make-pgen", "--out", tmp_path / "set")
    assert [site[-1] for site in read_sites(tmp_path / "set.pgen")] == calls.tolist()


@pytest.mark.parametrize("kind", ["vcf", "bcf", "vcz"])
def test_depth_is_the_sum_of_ad_or_lad_where_there_is_no_dp(tmp_path, kind):
    fields = {"GT:AD": ["6,4", "5,4", "."], "GT:LAD": ["10", "9", "0,12"], "GT:AD:DP": ["1,1:10", "9,9:9", ".:30"]}
    rows = [
        ["1", str(at), ".", "A", "C", ".", ".", ".", name, *(f"0/1:{value}" for value in values)]
        for at, (name, values) in enumerate(fields.items(), 1)
    ]
    meta = ["##contig=<ID=1>", *DEPTHS, '##FORMAT=<ID=DP,Number=1,Type=Integer,Description="">']
    path = converted(write_vcf(tmp_path / "a.vcf", rows, meta=meta), kind)
    expected = [[1, MISSING, MISSING], [1, MISSING, 1], [1, MISSING, 1]]
    assert [site[-1] for site in read_sites(path, min_depth=10)] == expected


def with_missing(share):
    calls, positions = cohort()
    calls[np.random.default_rng(2).random(calls.shape) < share] = -1
    return calls, positions


@pytest.mark.parametrize("share", [0.04, 0.1, 0.2])
def test_calls_missing_at_random_leave_doubletons_dated(share):
    result, every = date(with_missing(share)), date(with_missing(share), min_call_rate=0)
    assert len(result.variants) >= 0.99 * len(every.variants)
    assert "--min-call-rate was lowered to 0." in notes(result)
    assert not any("--min-call-rate" in text for text in result.run["warnings"])


def test_each_contig_has_its_own_call_rate_also_in_a_stream(tmp_path, monkeypatch):
    calls, positions = cohort()
    poor = np.flatnonzero(calls.sum(axis=1) == 2)[::4]
    calls[poor, :6] = -1
    vcf = write_vcf(tmp_path / "a.vcf", records(calls, positions, "1") + records(*with_missing(0.1), "2"))
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BufferedReader(io.BytesIO(vcf.read_bytes()))))
    variants = date("-", memory="200K").variants
    assert not variants["position"][variants["contig"] == "1"].isin(positions[poor]).any()
    assert (
        variants["position"][variants["contig"] == "2"].tolist()
        == date(with_missing(0.1)).variants["position"].tolist()
    )


def test_a_bim_with_a_negative_position_and_a_seventh_column(tmp_path):
    calls, positions = cohort()
    program(
        "plink2",
        "--vcf",
        write_vcf(tmp_path / "a.vcf", records(calls, positions)),
        "--memory",
        640,
        "--make-bed",
        "--out",
        tmp_path / "set",
    )
    bim = pd.read_csv(tmp_path / "set.bim", sep="\t", header=None).assign(more="x")
    bim.loc[::7, 3] *= -1
    kept = (bim[3] > 0).to_numpy()
    tabs = bim.to_csv(sep="\t", header=False, index=False)
    for text in (tabs, tabs.replace("\t", " "), tabs.replace("\tx", " x")):
        (tmp_path / "set.bim").write_text(text)
        result = date(tmp_path / "set.bed")
        assert set(result.variants["ref"]) == {"A"}
        assert_same_haplotypes(result, date((calls[kept], positions[kept])))
        assert any(f"left out, as PLINK does: {(~kept).sum()}." in text for text in result.run["warnings"])


def test_the_pedigree_names_the_children(tmp_path):
    ts, rng = trees(), np.random.default_rng(4)
    chromosomes, (calls, positions) = ts.genotype_matrix(), cohort()
    children = [
        chromosomes[:, 4 * at + rng.integers(2)] + chromosomes[:, 4 * at + 2 + rng.integers(2)] for at in range(15)
    ]
    everyone = [*names(30), *(f"child{at}" for at in range(15))]
    vcf = write_vcf(tmp_path / "a.vcf", records(np.column_stack([calls, *children]), positions), everyone)
    program("plink2", "--vcf", vcf, "--memory", 640, "--make-pgen", "--out", tmp_path / "set")
    parents = ["0\t0"] * 29 + ["tsk_3\t0"] + [f"tsk_{2 * at}\ttsk_{2 * at + 1}" for at in range(15)]  # One is wrong.
    lines = [f"{name}\t{own}\tNA\n" for name, own in zip(everyone, parents, strict=True)]
    (tmp_path / "set.psam").write_text("".join(["#IID\tPAT\tMAT\tSEX\n", *lines]))
    result = date(tmp_path / "set.pgen")
    assert result.run["checks"]["relatives"]["children"] == sorted(everyone[30:])
    warnings = " ".join(result.run["warnings"])
    assert "The pedigree has 15 samples beside a parent: child0" in warnings and "allele count" not in warnings
    assert_same_haplotypes(date(tmp_path / "set.pgen", drop_relatives=True))


def test_a_file_thinned_by_distance():
    calls, positions = cohort(length=6_000_000)
    kept = [0]
    for row, position in enumerate(positions):
        kept += [row] * bool(position >= positions[kept[-1]] + 3000)
    warnings = date((calls[kept], positions[kept])).run["warnings"]
    assert any("thinned" in text and "--singleton-power" in text for text in warnings)
    assert not baseline().run["checks"]["thinning"]["warning"]


@pytest.mark.parametrize("wrong", [0.003, 0.02])
def test_a_haploid_species_called_as_diploid(wrong):
    calls, rng = 2 * trees().genotype_matrix().astype(np.int8), np.random.default_rng(5)
    calls[rng.random(calls.shape) < wrong] = 1
    try:
        said = " ".join(date((calls, cohort()[1])).run["warnings"])
    except f2age.InputError as refusal:
        said = str(refusal)
    assert "haploid" in said and "--ploidy 1" in said


def test_a_depth_filter_is_not_taken_for_a_plain_merge(shared):
    checks = date(shared / "real/genotypes/phytophthora18.sc50.gatk.vcf.gz", min_depth=8).run["checks"]
    assert not checks["plain_merge"]["warning"] and checks["missingness"]["warning"]
    assert checks["missingness"]["samples"][0]["sample"] == "P1362"
