"""Every genotype format gives the same ages. The files are written by the real programs."""

import gzip
import shutil
import subprocess
import sys
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pysam
import pytest
from cohorts import (
    RATES,
    assert_same_haplotypes,
    baseline,
    cohort,
    date,
    names,
    program,
    read_sites,
    read_tsv,
    records,
    trees,
    warned,
    write_vcf,
)

import f2age
from f2age.io.genotypes.plink_tables import read_people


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


@pytest.mark.parametrize(
    ("name", "make"),
    [
        ("set.pgen", "--make-pgen"),
        ("set.psam", "--make-pgen"),
        ("set", "--make-pgen vzs"),
        ("set.pvar.zst", "--make-pgen vzs"),
    ],
)
def test_pgen(vcf, expected, tmp_path, name, make):
    program("plink2", "--vcf", vcf, "--memory", 640, *make.split(), "--out", tmp_path / "set")
    assert_same_haplotypes(date(tmp_path / name), expected)


@pytest.mark.parametrize(("name", "more"), [("set.pgen", []), ("set.fam", []), ("set", []), ("set.bim.zst", ["vzs"])])
def test_pgen_with_bim_and_fam(tmp_path, name, more):
    vcf = write_vcf(tmp_path / "a.vcf", records(*cohort()))
    program("plink2", "--vcf", vcf, "--memory", 640, "--make-bpgen", *more, "--out", tmp_path / "set")
    assert_same_haplotypes(date(tmp_path / name))


@pytest.mark.parametrize(
    ("text", "samples", "sexes"),
    [
        ("f a\t0 0\t1 -9\nf\tb 0\t0 2\t-9\r\n\n", ["a", "b"], [1, 2]),
        ("f\ta x\t0\t0\t1\t-9\nf\tb\t0\t0\t0\t-9\n", ["a x", "b"], [1, 0]),
        ('"FID" "IID" "PAT" "MAT" "Sex" "P"\n"f" "a" 0 0 1.0 NA\n', ["a"], [1]),
        ("f a 0 0 1 -9\ng a 0 0 2 -9\n", ["f_a", "g_a"], [1, 2]),
        ("# from the lab\n##x=y\n#IID\tSEX\na\tF\n007  NA\n", ["a", "007"], [2, 0]),
        ("#IID\tSID\tSEX\na\t1\t1\nb\t1\t1\n", ["a", "b"], [1, 1]),
        ("#IID\tSID\tSEX\na\tblood\t1\na\tskin\t1\n", ["a_blood", "a_skin"], [1, 1]),
        ("#FID IID SID\nf a 1\ng a 1\nf a 2\n", ["f_a_1", "g_a_1", "f_a_2"], [0, 0, 0]),
    ],
)
def test_the_samples_of_a_plink_set(tmp_path, text, samples, sexes):
    (tmp_path / "a.psam").write_text(text)
    found = read_people(tmp_path / "a.psam")
    assert (found[0], found[1].tolist()) == (samples, sexes)


def test_a_title_in_a_fam_is_no_sample(tmp_path):
    (tmp_path / "a.fam").write_text("Our samples\nf a 0 0 1 -9\n")
    with pytest.raises(f2age.InputError, match="'Our samples' lacks"):
        read_people(tmp_path / "a.fam")


@pytest.mark.parametrize(("code", "haploid_sex"), [("23", 1), ("23", None), ("39", 1), ("23", 2)])
def test_plink_numbers_for_sex_chromosomes(tmp_path, code, haploid_sex):
    """Three samples in thirty have that sex, which is too few to be noticed without it."""
    calls, positions = cohort()
    other = calls.copy()
    if haploid_sex:
        other[50:, :3] = 2 * trees().genotype_matrix()[50:, :6:2]  # after a pseudoautosomal region
    vcf = write_vcf(tmp_path / "a.vcf", records(calls, positions) + records(other, positions, "2"))
    program("plink2", "--vcf", vcf, "--memory", 640, "--make-bed", "--out", tmp_path / "set")
    sexes = [haploid_sex or 1] * 3 + [3 - (haploid_sex or 1)] * 27
    (tmp_path / "set.fam").write_text("".join(f"0 tsk_{at} 0 0 {sex} -9\n" for at, sex in enumerate(sexes)))
    (tmp_path / "set.bim").write_text((tmp_path / "set.bim").read_text().replace("\n2\t", f"\n{code}\t"))
    result = date(tmp_path / "set.bed")
    assert set(result.haplotypes["contig"]) == ({"1"} if haploid_sex else {"1", code})
    if haploid_sex:
        assert f"the {('males', 'females')[haploid_sex - 1]} (tsk_0, " in result.run["reading"]["skipped"][code]
        assert code in set(date(tmp_path / "set.bed", samples=names(30)[3:]).haplotypes["contig"])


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


@pytest.fixture(scope="module")
def zarr_3(tmp_path_factory):
    """With calls that fail FT or are shallow, a chunk's worth of monomorphic sites, and its VCF's sites."""
    folder, (calls, positions) = tmp_path_factory.mktemp("zarr"), cohort()
    calls[200:400] = 0
    rows = records(calls[:900], positions[:900])
    for at, row in enumerate(rows[:99]):
        fields = [f"{('PASS', '.', 'low')[(at + sample) % 3]}:{sample}" for sample in range(30)]
        row[8:] = ["GT:FT:DP", *map(":".join, zip(row[9:], fields, strict=True))]
    meta = [f'##FORMAT=<ID={one},Number=1,Description="">' for one in ("FT,Type=String", "DP,Type=Integer")]
    meta.append("##contig=<ID=1>")
    vcf = pysam.tabix_index(str(write_vcf(folder / "a.vcf", rows, meta=meta)), preset="vcf")
    sizes = {"variants_chunk_size": 200, "samples_chunk_size": 20, "worker_processes": 0}
    pytest.importorskip("bio2zarr.vcf").convert([vcf], folder / "a.vcz", zarr_format=3, **sizes)
    return folder / "a.vcz", read_sites(vcf, min_depth=2)


def test_zarr_3_leaves_out_chunks_of_zeros(zarr_3):
    path, sites = zarr_3
    assert not (path / "call_genotype/c/1").exists() and read_sites(path, min_depth=2) == sites
    assert warned(date(path, keep="filtered-calls", threads=2, memory="1M"), "no genotypes for 2 large chunks")


@pytest.mark.parametrize("by", ["bio2zarr", "zip -r"])
def test_zipped_zarr(zarr_3, tmp_path, by):
    (path, sites), zipped = zarr_3, tmp_path / "a.vcz.zip"
    if by == "bio2zarr":
        pytest.importorskip("bio2zarr.zarr_utils").zip_zarr(path, zipped)
    else:
        shutil.make_archive(str(tmp_path / "a.vcz"), "zip", path.parent, path.name)
    assert read_sites(zipped, min_depth=2) == sites
    with ProcessPoolExecutor(1) as executor:
        assert_same_haplotypes(date(zipped, executor=executor), date(path))
    zipped.write_bytes(zipped.read_bytes()[:-999])
    with pytest.raises(f2age.InputError, match="cut short"):
        date(zipped)


def test_a_fault_of_a_library_is_not_blamed_on_the_file(zarr_3, monkeypatch):
    monkeypatch.setattr("zarr.open_group", lambda: None)
    with pytest.raises(TypeError):
        date(zarr_3[0])


def test_zarr_with_pickled_data_is_not_opened(tmp_path):
    pytest.importorskip("zarr")
    (tmp_path / "sample_id").mkdir()
    (tmp_path / ".zgroup").write_text('{"zarr_format": 2}')
    (tmp_path / "sample_id/.zarray").write_text('{"filters": [{"id": "pickle"}]}')
    with pytest.raises(f2age.InputError, match="pickled"):
        date(tmp_path)
    with pytest.raises(f2age.InputError, match="pickled"):
        date(shutil.make_archive(f"{tmp_path}.vcz", "zip", tmp_path))


def test_trees_in_memory_on_disk_and_as_their_vcf(tmp_path):
    trees().dump(tmp_path / "a.trees")
    (tmp_path / "a.vcf").write_text(trees().as_vcf())
    for genotypes in (trees(), tmp_path / "a.trees", tmp_path / "a.vcf"):
        assert_same_haplotypes(date(genotypes, threads=2, memory="2M"))


def test_tszip(tmp_path):
    pytest.importorskip("tszip").compress(trees(), tmp_path / "a.tsz", chunk_size=2**15)
    assert_same_haplotypes(date(tmp_path / "a.tsz"))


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


def test_a_file_cut_within_its_last_call(tmp_path):
    path = write_vcf(tmp_path / "a.vcf", records(*cohort()))
    text = path.read_text()
    path.write_text(text[:-1])
    assert_same_haplotypes(date(path))
    path.write_text(text[:-3])
    with pytest.raises(f2age.InputError, match="last record is not whole"):
        date(path)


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
    samples = date(tmp_path / "set.pgen", model="refined").samples
    assert samples["sample"][samples["ploidy"] == 1].tolist() == ["tsk_3"]
