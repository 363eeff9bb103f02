"""`f2age export`, read back with bcftools."""

import io
import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest
from allele_cohorts import date_all
from cohorts import RHO, baseline, cohort, command, program, records, write_vcf

import f2age

FIELDS = {"F2AGE_AGE": "allele_age", "F2AGE_TMRCA_UPPER": "tmrca_upper", "F2AGE_RECURRENT": "recurrent_probability"}


def bcftools(*arguments):
    if shutil.which("bcftools") is None:
        pytest.skip("bcftools is not installed")
    done = subprocess.run(["bcftools", *map(str, arguments)], check=True, capture_output=True, text=True)
    return done.stdout


def query(path, fields, *options):
    text = bcftools("query", "-f", "".join(f"%{name}\t" for name in fields)[:-1] + "\n", *options, path)
    return pd.read_csv(io.StringIO(text), sep="\t", names=list(fields), na_values=".")


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("export")
    vcf = write_vcf(folder / "a.vcf", records(*cohort(length=400_000)))
    return vcf, date_all(vcf, max_copies=10, output=folder / "out", no_report=True)


@pytest.mark.parametrize("name", ["ages.vcf.gz", "ages.bcf"])
def test_a_sites_file_has_the_ages_and_an_index(run, name, tmp_path):
    alleles = run[1].alleles.query("100_000 <= position <= 300_000")
    command("export", run[1].folder, "-o", tmp_path / name)
    found = query(tmp_path / name, ["POS", "F2AGE_COPIES", "F2AGE_STATUS", *FIELDS], "-r", "1:100000-300000")
    assert found.iloc[:, :3].to_numpy().tolist() == alleles[["position", "copies", "status"]].to_numpy().tolist()
    np.testing.assert_allclose(found[list(FIELDS)], alleles[list(FIELDS.values())], rtol=1e-4)
    assert "exists" in command("export", run[1].folder, "-o", tmp_path / name, succeeds=False)


@pytest.mark.parametrize(("source", "name"), [("v", "a.bcf"), ("b", "a.vcf.gz"), ("z", "a.vcf")])
def test_annotating_keeps_every_record_and_call(run, source, name, tmp_path):
    vcf, result = run
    program("bcftools", "view", f"-O{source}", "-o", tmp_path / "given", vcf)
    assert f2age.export(result, tmp_path / name, annotate=tmp_path / "given") == len(result.alleles)
    calls = ["query", "-f", "%POS %REF %ALT %FILTER[ %GT]\n"]
    assert bcftools(*calls, tmp_path / name) == bcftools(*calls, vcf)
    found = query(tmp_path / name, ["POS", "F2AGE_AGE"]).dropna()
    np.testing.assert_allclose(found, result.alleles[["position", "allele_age"]], rtol=1e-4)
    f2age.export(result, tmp_path / "twice.vcf", annotate=tmp_path / name)
    assert bcftools("view", "-H", tmp_path / "twice.vcf") == bcftools("view", "-H", tmp_path / name)


def test_alleles_are_matched_however_the_file_spells_them(run, tmp_path):
    alleles, spellings = run[1].alleles[:4], [("AT", "GT,CT"), ("C", "A"), ("A", "T"), ("a", "c")]
    rows = [
        ["chr1", str(at), ".", *own, ".", ".", "OWN=5", "GT", "0/1"]
        for at, own in zip(alleles["position"], spellings, strict=True)
    ]
    f2age.export(run[1], tmp_path / "out.vcf", annotate=write_vcf(tmp_path / "in.vcf", rows, meta=[]))
    copies = bcftools("query", "-f", "%F2AGE_COPIES\n", tmp_path / "out.vcf").split()
    assert copies == [text.format(*alleles["copies"]) for text in (".,{0}", "{1}", ".", "{3}")]
    assert (tmp_path / "out.vcf").read_text().count("OWN=5") == 4


def test_a_result_without_alleles_exports_its_doubletons(tmp_path):
    f2age.export(baseline(), tmp_path / "a.vcf")
    np.testing.assert_allclose(
        query(tmp_path / "a.vcf", ["POS", "F2AGE_TMRCA"]),
        baseline().variants[["position", "tmrca"]].dropna(),
        rtol=1e-4,
    )


def test_haplotypes_as_bed_and_as_hap_ibd(run, tmp_path):
    haplotypes = run[1].haplotypes.query("unshared_probability < 0.5").sort_values("inferred_left", kind="stable")
    for name in ("h.bed.gz", "h.ibd"):
        assert f2age.export(run[1], tmp_path / name) == len(haplotypes)
    bed, ibd = pd.read_csv(tmp_path / "h.bed.gz", sep="\t"), pd.read_csv(tmp_path / "h.ibd", sep="\t", header=None)
    ends = haplotypes[["inferred_left", "inferred_right"]].to_numpy()
    assert np.array_equal(bed[["start", "end"]], ends - [1, 0]) and np.array_equal(ibd[[5, 6]], ends)
    assert np.array_equal(ibd[[0, 2]], haplotypes[["sample1", "sample2"]]) and ibd.shape[1] == 8
    for lengths in (ibd[7], bed["length_cm"]):
        np.testing.assert_allclose(lengths, 100 * RHO * np.ptp(ends, axis=1), atol=1e-5)
    assert len(query(run[0], ["POS"], "-T", tmp_path / "h.bed.gz")) > len(haplotypes)


def test_bad_requests_write_nothing(run, tmp_path):
    rows, given = records(*cohort(length=400_000)), tmp_path / "given"
    given.mkdir()
    (given / "text").write_text("not a VCF\n")
    cases = {
        "names no format": ("a.txt", None),
        "--annotate makes a VCF": ("a.bed", run[0]),
        "There is no file": ("a.vcf", given / "absent"),
        "could not be copied": ("a.vcf", given / "text"),
        "is not sorted": ("a.vcf.gz", write_vcf(given / "backwards.vcf", rows[::-1])),
        "none of the dated variants": ("a.bcf", write_vcf(given / "other.vcf", [["2", *rows[0][1:]]])),
    }
    for message, (name, source) in cases.items():
        with pytest.raises(f2age.InputError, match=message):
            f2age.export(run[1], tmp_path / name, annotate=source)
    assert list(tmp_path.iterdir()) == [given]
