"""Every genotype format gives the same ages. The files are written by the real programs."""

import gzip
import subprocess
import sys

import numpy as np
import pytest
from cohorts import (
    RATES,
    assert_same_haplotypes,
    baseline,
    cohort,
    date,
    names,
    program,
    read_tsv,
    records,
    trees,
    write_vcf,
)

import f2age


@pytest.fixture(scope="module")
def vcf(tmp_path_factory):
    """With missing calls, a site with two ALT alleles and a record that failed its filter."""
    calls, positions = cohort()
    calls[np.random.default_rng(1).random(calls.shape) < 0.005] = -1
    rows = records(calls, positions)
    rows[100][4], rows[100][9:] = "C,T", ["0/1", "0/2", "0|2", *["0/0"] * 27]
    rows[200][6] = "low"
    meta = ["##contig=<ID=1,length=2000000>", '##FILTER=<ID=low,Description="Low">']
    return write_vcf(tmp_path_factory.mktemp("formats") / "plain.vcf", rows, meta=meta)


@pytest.fixture(scope="module")
def expected(vcf):
    return date(vcf)


@pytest.mark.parametrize(("kind", "name"), [("z", "a.vcf.gz"), ("b", "a.bcf"), ("u", "raw.bcf"), ("z", "misnamed.txt")])
def test_bcftools(vcf, expected, tmp_path, kind, name):
    program("bcftools", "view", f"-O{kind}", "-o", tmp_path / name, vcf)
    assert_same_haplotypes(date(tmp_path / name, threads=2, memory="2M"), expected)


def test_plain_gzip_and_windows_line_ends(vcf, expected, tmp_path):
    (tmp_path / "a.vcf.gz").write_bytes(gzip.compress(b"\xef\xbb\xbf" + vcf.read_bytes().replace(b"\n", b"\r\n"), 1))
    assert_same_haplotypes(date(tmp_path / "a.vcf.gz"), expected)


@pytest.mark.parametrize("name", ["set.pgen", "set.psam", "set"])
def test_pgen(vcf, expected, tmp_path, name):
    program(
        "plink2", "--vcf", vcf, "--memory", 640, "--make-pgen", *["vzs"] * (name == "set"), "--out", tmp_path / "set"
    )
    assert_same_haplotypes(date(tmp_path / name), expected)


def test_bed(vcf, expected, tmp_path):
    program("bcftools", "norm", "-m-", "-o", tmp_path / "split.vcf", vcf)
    program(
        "plink2",
        "--vcf",
        tmp_path / "split.vcf",
        "--var-filter",
        "--memory",
        640,
        "--make-bed",
        "--out",
        tmp_path / "set",
    )
    assert_same_haplotypes(date(tmp_path / "set.bed"), expected)


def test_vcf_zarr(vcf, expected, tmp_path):
    convert = pytest.importorskip("bio2zarr.vcf").convert
    program("bcftools", "view", "-Oz", "-o", tmp_path / "a.vcf.gz", vcf)
    program("bcftools", "index", tmp_path / "a.vcf.gz")
    convert([tmp_path / "a.vcf.gz"], tmp_path / "a.vcz", variants_chunk_size=1000, worker_processes=0)
    assert_same_haplotypes(date(tmp_path / "a.vcz"), expected)

    (tmp_path / "a.vcz/call_genotype").rename(tmp_path / "whole")
    with pytest.raises(f2age.InputError, match="call_genotype"):
        date(tmp_path / "a.vcz")
    (tmp_path / "whole").rename(tmp_path / "a.vcz/call_genotype")
    chunks = sorted(path for path in (tmp_path / "a.vcz/call_genotype").rglob("[0-9]*") if path.is_file())
    chunks[1].unlink()
    with pytest.raises(f2age.InputError, match="cut short or damaged"):
        date(tmp_path / "a.vcz")


def test_zarr_with_pickled_data_is_not_opened(tmp_path):
    pytest.importorskip("zarr")
    (tmp_path / "sample_id").mkdir()
    (tmp_path / ".zgroup").write_text('{"zarr_format": 2}')
    (tmp_path / "sample_id/.zarray").write_text('{"filters": [{"id": "pickle"}]}')
    with pytest.raises(f2age.InputError, match="pickled"):
        date(tmp_path)


def test_trees_in_memory_on_disk_and_as_their_vcf(tmp_path):
    trees().dump(tmp_path / "a.trees")
    (tmp_path / "a.vcf").write_text(trees().as_vcf())
    for genotypes in (trees(), tmp_path / "a.trees", tmp_path / "a.vcf"):
        assert_same_haplotypes(date(genotypes))


@pytest.mark.parametrize("kind", ["v", "b"])
def test_standard_input(vcf, expected, tmp_path, kind):
    program("bcftools", "view", f"-O{kind}", "-o", tmp_path / "stream", vcf)
    arguments = ["run", "-", *RATES, "--overshoot", "0.5,170", "-o", tmp_path / "out", "--no-report"]
    data = (tmp_path / "stream").read_bytes()
    subprocess.run([sys.executable, "-m", "f2age", *map(str, arguments)], input=data, check=True)
    np.testing.assert_allclose(read_tsv(tmp_path / "out/haplotypes.tsv")["tmrca"], expected.haplotypes["tmrca"])


def test_no_contig_lines_and_positions_above_2_to_the_31(tmp_path):
    calls, positions = cohort()
    rows = records(calls, positions + 2**31)
    rows[7][8:] = ["GT:DP", *(f"{call}:9" for call in rows[7][9:])]
    result = date(write_vcf(tmp_path / "a.vcf", rows, meta=[]))
    assert (result.haplotypes["left"] == baseline().haplotypes["left"] + 2**31).all()
    np.testing.assert_allclose(result.haplotypes["tmrca"], baseline().haplotypes["tmrca"], rtol=1e-5)


def test_parts_of_a_contig_in_any_order_with_samples_in_another_order(tmp_path):
    calls, positions = cohort()
    late = write_vcf(tmp_path / "late.vcf", records(calls[2000:], positions[2000:]))
    early = write_vcf(tmp_path / "early.vcf", records(calls[:2000, ::-1], positions[:2000]), names(30)[::-1])
    assert_same_haplotypes(date([late, early]))


def test_contig_names_are_text_in_one_file_or_many(tmp_path):
    calls, positions = cohort()
    contigs = ["2L", "23", "scaffold_100", "X", "007"]
    parts = [records(calls[:1500], positions[:1500], contig) for contig in contigs]
    joined = date(
        write_vcf(tmp_path / "all.vcf", [row for part in parts for row in part]),
        output=tmp_path / "out",
        no_report=True,
    )
    assert list(joined.haplotypes["contig"].unique()) == contigs
    assert joined.haplotypes.groupby("contig")["tmrca"].median().nunique() == 1
    assert_same_haplotypes(date([write_vcf(tmp_path / f"{at}.vcf", part) for at, part in enumerate(parts)]), joined)


@pytest.mark.parametrize("kind", ["z", "b"])
@pytest.mark.parametrize("where", ["edge", "inside", "middle lost"])
def test_a_bgzip_file_that_is_cut_leaves_no_result(vcf, tmp_path, kind, where):
    path = tmp_path / "cut"
    program("bcftools", "view", f"-O{kind}", "-o", path, vcf)
    program("bcftools", "index", path)
    data, edges = path.read_bytes(), [0]
    while edges[-1] < len(data):
        edges.append(edges[-1] + int.from_bytes(data[edges[-1] + 16 : edges[-1] + 18], "little") + 1)
    cuts = {
        "edge": data[: edges[3]],
        "inside": data[: edges[3] + 99],
        "middle lost": data[: edges[3] + 99] + data[edges[4] :],
    }
    path.write_bytes(cuts[where])
    with pytest.raises(f2age.InputError, match=r"cut is cut short or damaged"):
        date(path, output=tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_other_files_that_are_cut(vcf, tmp_path):
    program("plink2", "--vcf", vcf, "--memory", 640, "--out", tmp_path / "set")
    program("plink2", "--vcf", vcf, "--memory", 640, "--max-alleles", 2, "--make-bed", "--out", tmp_path / "old")
    program("bcftools", "view", "-Ou", "-o", tmp_path / "raw.bcf", vcf)
    trees().dump(tmp_path / "a.trees")
    (tmp_path / "a.vcf.gz").write_bytes(gzip.compress(vcf.read_bytes(), 1))
    (tmp_path / "a.vcf").write_bytes(vcf.read_bytes())
    for name in ("set.pgen", "old.bed", "raw.bcf", "a.trees", "a.vcf.gz", "a.vcf"):
        data = (tmp_path / name).read_bytes()
        (tmp_path / name).write_bytes(data[: len(data) // 2 + 1])
        with pytest.raises(f2age.InputError, match=f"{name}.*cut short"):
            date(tmp_path / name)


def test_plink_males_are_haploid_on_x(tmp_path):
    calls, positions = cohort()
    vcf = write_vcf(tmp_path / "a.vcf", records(calls, positions) + records(calls, positions, "X"))
    (tmp_path / "sex").write_text("#IID SEX\ntsk_3 1\n")
    program(
        "plink2",
        "--vcf",
        vcf,
        "--update-sex",
        tmp_path / "sex",
        "--memory",
        640,
        "--make-pgen",
        "--out",
        tmp_path / "set",
    )
    assert "tsk_3" in date(tmp_path / "set.pgen").run["reading"]["skipped"]["X"]
