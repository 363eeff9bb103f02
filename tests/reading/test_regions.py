"""A file is read region by region, through its index where it has one. No cut changes a result."""

import gzip
import pickle
import shutil
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
import pysam
import pytest
from cohorts import assert_same_haplotypes, cohort, date, program, read_sites, records, write_vcf

import f2age
from f2age.io.genotypes import open_readers
from f2age.io.genotypes.reader import Division, ReadOptions

CONTIGS = ["1", "tiny", "chr2", "3"]
INDEXED = ["tabix.vcf.gz", "csi.vcf.gz", "a.bcf"]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """Four contigs in each format. Every position has two or three records, so most cuts fall within one."""
    folder = tmp_path_factory.mktemp("regions")
    calls, positions = cohort()
    calls[np.random.default_rng(2).random(calls.shape) < 0.005] = -1
    rows = []
    for contig, own in zip(CONTIGS, (slice(1200), slice(1), slice(1200, 2400), slice(2400, 3600)), strict=True):
        for at, row in enumerate(records(calls[own], positions[own], contig)):
            noise = np.random.default_rng(at).bytes(500).hex()  # so that the index has many offsets
            rows += [[*row[:2], f"{contig}v{at}", *row[3:7], f"N={noise}", *row[8:]], row]
            rows += [[*row[:3], "A" * 20000, "A", *row[5:9], "0/1", *["0/0"] * 29]] * (at % 40 == 9)
    meta = [f"##contig=<ID={name}>" for name in ["unused", *CONTIGS[::-1]]] + ["##INFO=<ID=N,Number=1,Type=String>"]
    vcf = write_vcf(folder / "a.vcf", rows, meta=meta)
    for name in [*INDEXED, "bare.vcf.gz"]:
        program("bcftools", "view", "-Ob" if "bcf" in name else "-Oz", "-o", folder / name, vcf)
    for name in INDEXED:
        program("bcftools", "index", "--tbi" if "tabix" in name else "--csi", folder / name)
    program("plink2", "--vcf", vcf, "--memory", 640, "--allow-extra-chr", "--out", folder / "a")
    return folder


@pytest.fixture(scope="module")
def expected(folder):
    return date(folder / "a.vcf")


class Cluster(ThreadPoolExecutor):
    """Pickles tasks and their results, as a cluster does, and counts those that read a region."""

    regions = 0

    def submit(self, function, *arguments):
        self.regions += getattr(getattr(function, "func", None), "__name__", "") == "pack_region"
        function, arguments = pickle.loads(pickle.dumps((function, arguments)))
        return super().submit(lambda: pickle.loads(pickle.dumps(function(*arguments))))


@pytest.mark.parametrize("name", [*INDEXED, "bare.vcf.gz", "a.pgen"])
def test_no_cut_changes_the_result(folder, expected, name):
    result = date(folder / name, threads=2, memory="400K")
    assert_same_haplotypes(result, expected)
    assert result.run["counts"] == expected.run["counts"]
    pd.testing.assert_frame_equal(result.samples, expected.samples)


@pytest.mark.parametrize("name", ["tabix.vcf.gz", "a.bcf", "a.pgen"])
def test_workers_share_one_file(folder, expected, name):
    with Cluster(2) as cluster:
        assert_same_haplotypes(date(folder / name, executor=cluster, memory="200K"), expected)
    assert cluster.regions > 3


@pytest.mark.parametrize("name", [*INDEXED, "a.pgen"])
def test_a_reader_passes_over_other_contigs(folder, name):
    (reader,), options = open_readers(folder / name, "1"), ReadOptions()
    regions = list(reader.regions(options, Division(100, lambda contig: contig in ("tiny", "3"))))
    sites = [chunk.sites for region in regions for chunk in reader.read(region, options)]
    found = [(site["contig"], site["position"]) for batch in sites for site in batch.to_pylist()]
    assert len(regions) > 2 and found == [row[:2] for row in read_sites(folder / "a.vcf") if row[0] in ("tiny", "3")]


@pytest.mark.parametrize("name", INDEXED)
def test_one_variant_or_region_reads_only_its_contig(folder, expected, tmp_path, name):
    """Bytes of the first and last contigs are overwritten, which a whole run notices."""
    for file in folder.glob(f"{name}*"):
        shutil.copy(file, tmp_path)
    data = bytearray((folder / name).read_bytes())
    for start in (len(data) // 6, len(data) * 5 // 6):
        data[start : start + 2000] = bytes(2000)
    (tmp_path / name).write_bytes(data)
    with pytest.raises(f2age.InputError, match="damaged"):
        date(tmp_path / name)
    one = expected.variants.query("contig == 'chr2' and status == 'ok'").iloc[5]
    asked = date(tmp_path / name, variants=[f"2:{one['position']}", "chr2:1", "chr9:55"])
    assert asked.variants["status"].tolist() == ["ok", "not_found", "not_found"]
    assert asked.variants["tmrca"][0] == pytest.approx(one["tmrca"], rel=0.05)  # Theta is of this contig alone.
    assert asked.run["reading"]["passed_over"] == ["1", "tiny", "3"]
    within = date(tmp_path / name, region=f"chr2:{one['position']}").variants
    unindexed = date(folder / "a.vcf", variants=[f"chr2:{one['position']}"]).variants
    assert within["tmrca"][0] == unindexed["tmrca"][0] == asked.variants["tmrca"][0]


@pytest.mark.parametrize(("other", "status"), [("3v1", "3"), ("AX-12", None)])
def test_an_id_is_sought_on_every_contig(folder, other, status):
    result = date(folder / "a.bcf", variants=["1:5", other])
    assert result.run["reading"]["passed_over"] == [] and result.variants["contig"].tolist()[1] == (status or "AX")


def test_requests_on_contigs_with_nothing_to_date_get_their_rows(folder):
    assert date(folder / "a.bcf", variants=["chr9:55"]).variants["status"].tolist() == ["not_found"]


def test_an_index_refuses_a_wrong_region_before_reading(folder, monkeypatch):
    monkeypatch.setattr("f2age.cohort.ingest.fill_store", None)
    with pytest.raises(f2age.InputError, match=r"contig unused.*They have 1, tiny, chr2, 3"):
        date(folder / "tabix.vcf.gz", region="unused")


@pytest.mark.parametrize("name", INDEXED)
@pytest.mark.parametrize("lost", [["-t", "1,tiny,chr2"], ["-e", 'ID=="1v9"']])
def test_a_file_that_ends_properly_with_fewer_records_than_its_index(folder, tmp_path, name, lost):
    (index,) = folder.glob(f"{name}.*")
    shutil.copy(index, tmp_path)
    program("bcftools", "view", *lost, "-Ob" if "bcf" in name else "-Oz", "-o", tmp_path / name, folder / name)
    for options in ({}, {"region": "1"}):
        with pytest.raises(f2age.InputError, match=rf"records, and its index {index.name} has 7,292.*cut short"):
            date(tmp_path / name, **options)


@pytest.mark.parametrize("change", ["longer header", "more records", "not an index"])
def test_an_index_that_does_not_fit_is_not_used(folder, tmp_path, change):
    text, path = (folder / "a.vcf").read_bytes(), tmp_path / "a.vcf.gz"
    shutil.copy(folder / "tabix.vcf.gz.tbi", f"{path}.tbi")
    if change == "longer header":
        text = text.replace(b"#CHROM", b"##note=new\n#CHROM")
    elif change == "more records":
        text += b"4" + text.splitlines(keepends=True)[-1][1:]
    else:
        Path(f"{path}.tbi").write_bytes(gzip.compress(b"TBI\1\xff\xff"))
    (tmp_path / "a.vcf").write_bytes(text)
    pysam.tabix_compress(str(tmp_path / "a.vcf"), str(path))
    assert not open_readers(path, "1")[0].has_random_access()
    assert read_sites(path) == read_sites(tmp_path / "a.vcf")


def test_a_bad_record_in_an_indexed_file_is_named(tmp_path):
    rows = records(*cohort())
    rows[3000][12] = "0/x"
    path = pysam.tabix_index(str(write_vcf(tmp_path / "a.vcf", rows)), preset="vcf")
    with pytest.raises(f2age.InputError, match=f"record 1:{rows[3000][1]}: sample tsk_3 has the call '0/x'"):
        date(path)


def test_a_real_cluster_reads_one_file(folder, expected, dask_cluster):
    assert_same_haplotypes(date(folder / "a.bcf", scheduler=dask_cluster.address, memory="2M"), expected)
