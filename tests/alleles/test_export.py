"""`f2age export`, read back with bcftools."""

import gzip
import io
import re
import resource
import shutil
import subprocess
import sys
from contextlib import contextmanager
from urllib.parse import unquote

import msprime
import numpy as np
import pandas as pd
import pytest
from allele_cohorts import date_all
from cohorts import RHO, baseline, cohort, command, date, names, program, records, trees, write_vcf

import f2age

FIELDS = {"F2AGE_AGE": "allele_age", "F2AGE_TMRCA_UPPER": "tmrca_upper", "F2AGE_RECURRENT": "recurrent_probability"}
FIELDS["F2AGE_DERIVED"] = "derived_probability"


def bcftools(*arguments):
    if shutil.which("bcftools") is None:
        pytest.skip("bcftools is not installed")
    done = subprocess.run(["bcftools", *map(str, arguments)], check=True, capture_output=True, text=True)
    return done.stdout


def query(path, fields, *options):
    text = bcftools("query", "-f", "".join(f"%{name}\t" for name in fields)[:-1] + "\n", *options, path)
    return pd.read_csv(io.StringIO(text), sep="\t", names=list(fields), na_values=".")


@contextmanager
def full_disk():
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (500, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)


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
    assert found.iloc[:, :3].to_numpy().tolist() == alleles[["position", "dated_copies", "status"]].to_numpy().tolist()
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
    assert copies == [text.format(*alleles["dated_copies"]) for text in (".,{0}", "{1}", ".", "{3}")]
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


def test_a_second_export_leaves_nothing_of_the_first(run, tmp_path):
    vcf, result = run
    other = date(vcf, level=0.5, region="1:1-200000")
    f2age.export(result, tmp_path / "first.vcf.gz", annotate=vcf)
    f2age.export(other, tmp_path / "second.vcf", annotate=tmp_path / "first.vcf.gz")
    f2age.export(other, tmp_path / "clean.vcf", annotate=vcf)
    assert (tmp_path / "second.vcf").read_text() == (tmp_path / "clean.vcf").read_text()


def test_the_dated_allele_is_named_as_its_record_spells_it(tmp_path):
    rows = records(*cohort(length=400_000))
    rows[100][3:] = ["ATT", "A,AT,ATTT", *rows[0][5:9], *["0/1", "0/2", "0/3"] * 2, *["0/0"] * 24]
    rows[101][9:] = ["0/1"] * 2 + ["1/1"] * 28
    result = date_all(write_vcf(tmp_path / "a.vcf", rows), max_copies=2)
    split = [[*rows[100][:3], *own, *rows[0][5:]] for own in (("ATT", "A"), ("AT", "A"), ("A", "AT"))]
    split += [[*rows[101][:3], *own, *rows[0][5:]] for own in (("AG", "CG"), ("C", "A"))]
    f2age.export(result, tmp_path / "out.vcf", annotate=write_vcf(tmp_path / "split.vcf", split))
    assert query(tmp_path / "out.vcf", ["F2AGE_ALLELE"])["F2AGE_ALLELE"].tolist() == ["A", "A", "AT", "AG", "A"]


@pytest.mark.parametrize("name", ["out.bcf", "out.vcf.gz"])
def test_any_vcf_that_a_run_takes_is_annotated(run, tmp_path, name):
    """Plain gzip with CRLF, which declares no contig, FILTER, INFO or FORMAT, and has symbolic alleles."""
    rows = records(*cohort(length=400_000))
    rows[3][4:8] = ["<DEL>", ".", "lowq", f"END={int(rows[3][1]) + 900};IMPRECISE;SVTYPE=DEL"]
    rows[5][6:] = ["a;b", f"END={rows[5][1]}", "GT:XX", *(f"{call}:1,2" for call in rows[5][9:])]
    rows[7][4] = "<INS>"
    plain = write_vcf(tmp_path / "a.vcf", rows, meta=[])
    (tmp_path / "a.gz").write_bytes(gzip.compress(plain.read_bytes().replace(b"\n", b"\r\n")))
    assert f2age.export(run[1], tmp_path / name, annotate=tmp_path / "a.gz") >= len(run[1].alleles) - 2
    text = re.sub(r";?F2AGE_\w+=[^;\t]*", "", bcftools("view", "-H", "-r", "1", tmp_path / name))
    assert [[cell or "." for cell in line.split("\t")] for line in text.splitlines()] == rows


def test_haplotypes_have_the_lengths_of_the_given_map_and_distinct_names(tmp_path):
    samples = ["a b", "a_b", "a%20b", "a,b", "a%2Cb", *names(25)]
    genotypes = f2age.GenotypeArray(*cohort(length=400_000), samples)
    result = date_all(genotypes, selfing=0.5, max_copies=1)
    f2age.export(result, tmp_path / "a.ibd")
    ibd = pd.read_csv(tmp_path / "a.ibd", sep=r"\s+", header=None)
    np.testing.assert_allclose(ibd[7], 100 * RHO * (ibd[6] - ibd[5]), atol=1e-5)
    kept = result.haplotypes.query("unshared_probability < 0.5")
    assert sorted(map(unquote, ibd[0])) == sorted(kept["sample1"]) and set(samples[:3]) <= set(kept["sample1"])
    assert set(samples[:5]) <= set(map(unquote, result.alleles["carriers"]))


def test_alleles_that_no_vcf_can_hold_are_the_named_cause(tmp_path):
    ancestry = trees(length=400_000).delete_sites(range(trees(length=400_000).num_sites))
    slim = msprime.sim_mutations(ancestry, rate=1e-8, model=msprime.SLiMMutationModel(type=0), random_seed=1)
    with pytest.raises(f2age.InputError, match=r"cannot hold the alleles '' and .*convert_alleles"):
        f2age.export(date(slim), tmp_path / "a.vcf.gz")
    assert not list(tmp_path.iterdir())


def test_an_export_never_replaces_a_file_of_the_run(run, tmp_path):
    vcf, result = run
    for path in (vcf, shutil.copy(vcf, tmp_path / "moved.vcf"), result.folder / "unreliable.bed"):
        before = path.read_bytes()
        assert "the run's own files" in command("export", result.folder, "-o", path, "--force", succeeds=False)
        assert path.read_bytes() == before


@pytest.mark.parametrize("name", ["a.vcf", "a.vcf.gz", "a.bcf", "a.bed", "a.ibd.gz"])
def test_a_full_disk_gives_one_message_and_leaves_the_earlier_file(run, tmp_path, name):
    (tmp_path / name).write_text("earlier")
    with full_disk():
        said = command("export", run[1].folder, "-o", tmp_path / name, "--force", succeeds=False)
    assert said.startswith(f"Error: {tmp_path / name}: File too large.") and said.count("\n") == 1
    assert [path.read_text() for path in tmp_path.iterdir()] == ["earlier"]


@pytest.mark.parametrize("name", ["a.vcf", "a.bcf"])
def test_sigterm_gives_one_message_and_leaves_nothing(run, tmp_path, name):
    arguments = ["export", run[1].folder, "--annotate", "-", "-o", tmp_path / name]
    pipes = {"stdin": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-m", "f2age", *arguments], **pipes) as process:
        process.stdin.write(run[0].read_bytes())  # This is more than a pipe holds, so the export has begun.
        assert list(tmp_path.iterdir())
        process.terminate()
        said = process.communicate()[1].decode()
    assert process.returncode == 143 and said.startswith("Stopped by SIGTERM") and said.count("\n") == 1
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("name", ["merge", "summarise", "plot"])
def test_no_other_command_leaves_anything_on_a_full_disk(run, tmp_path, name):
    with full_disk():
        said = command(name, run[1].folder, "-o", tmp_path / "a.png", succeeds=False)
    assert said.startswith(f"Error: {tmp_path / 'a.png'}: File too large.") and not list(tmp_path.iterdir())


def test_a_few_dated_variants_are_no_evidence_of_another_build(run, tmp_path):
    first, last = run[1].alleles.query("copies == 2")["position"].iloc[[5, -5]]
    result = date_all(run[0], variants=[f"1:{first}", f"1:{last}"], max_copies=2)
    rows = [row for row in records(*cohort(length=400_000)) if row[1] != str(first)]
    assert f2age.export(result, tmp_path / "out.vcf", annotate=write_vcf(tmp_path / "in.vcf", rows)) == 1
