"""`f2age run` and `f2age merge` as a user types them."""

import json
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from cohorts import AGES, RATES, cohort, command, date, names, read_tsv, records, write_vcf

import f2age
from f2age.core.processors import default_threads


@pytest.fixture(scope="module")
def vcf(tmp_path_factory):
    return write_vcf(tmp_path_factory.mktemp("command") / "a.vcf", records(*cohort()))


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out"


def run(vcf, out, *options, **expectation):
    return command("run", vcf, *RATES, "-o", out, "--no-report", "--model", "published", *options, **expectation)


def contents(folder):
    return {path.relative_to(folder): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_a_run_writes_its_files_and_says_what_it_found(vcf, out):
    printed, result = run(vcf, out), f2age.load(out)
    haplotypes = read_tsv(out / "haplotypes.tsv")
    np.testing.assert_allclose(haplotypes[AGES], result.haplotypes[AGES])
    assert f"on {haplotypes['tmrca'].count()} of {len(haplotypes)} haplotypes" in printed
    assert f"Median estimate: {haplotypes['tmrca'].median():,.0f} generations" in printed
    assert "contig_end" in printed and str(out) in printed
    assert result.run["inputs"] == [{"role": "genotypes", "path": str(vcf), "sha256": f2age.core.files.checksum(vcf)}]
    listed = [
        name
        for marker in ("run.json", "summary.json")
        for name in [marker, *json.loads((out / marker).read_text())["files"]]
    ]
    assert sorted(map(str, contents(out))) == sorted(listed)


@pytest.mark.parametrize("model", ["published", "refined"])
def test_the_same_seed_gives_the_same_bytes_on_any_threads(vcf, tmp_path, model):
    for name, options in {"a": ["--threads", 1], "b": ["--threads", 3, "--memory", "5M"], "c": ["--seed", 2]}.items():
        run(vcf, tmp_path / name, "--model", model, *options)
    assert contents(tmp_path / "a") == contents(tmp_path / "b") != contents(tmp_path / "c")


def test_force_replaces_a_result_only_when_whole_and_never_a_users_file(vcf, out, tmp_path):
    run(vcf, out)
    (out / "notes.txt").write_text("mine")
    (out / "data/mine.parquet").write_text("mine")
    before = contents(out)
    assert "--force" in run(vcf, out, "--k", 2, succeeds=False)
    (tmp_path / "cut.vcf").write_bytes(vcf.read_bytes()[:-20])
    run(tmp_path / "cut.vcf", out, "--force", succeeds=False)
    assert contents(out) == before
    run(vcf, out, "--k", 2, "--force")
    assert contents(out).keys() == before.keys() and f2age.load(out).run["model"]["k"] == 2


@pytest.mark.parametrize("name", ["haplotypes.tsv", "run.json", "data", "tables"])
def test_a_users_file_of_the_same_name_stops_even_force(vcf, out, name):
    out.mkdir()
    (out / name).write_text("{}")
    assert "never overwritten" in run(vcf, out, "--force", succeeds=False)
    assert list(contents(out).values()) == [b"{}"]


def test_force_stays_inside_the_folder_whatever_the_record_says(vcf, out, tmp_path):
    run(vcf, out)
    (tmp_path / "outside").write_text("mine")
    record = json.loads((out / "run.json").read_text())
    record["files"] += ["../outside", str(tmp_path / "outside")]
    (out / "run.json").write_text(json.dumps(record))
    run(vcf, out, "--force")
    assert (tmp_path / "outside").exists()


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["--mutation-rate", "-1e-8"], "--mutation-rate is -1e-08"),
        (["--mutation-rate", "1.2"], "per base per generation"),
        (["--mutation-rate", "nan"], "--mutation-rate is nan"),
        (["--recombination-rate", "1.2"], "1 cM/Mb is 1e-8"),
        (["--map", "x"], "not both"),
        (["--k", "0"], "--k is 0"),
        (["--overshoot", "1"], "shape"),
        (["--singleton-power", "66"], "such as 0.66"),
        (["--level", "95"], "0.95"),
        (["--threads", "0"], "--threads"),
        (["--seed", "-1"], "--seed"),
        (["--memory", "lots"], "4G"),
        (["--model", "best"], "published"),
        (["--model", "refined", "--k", "2"], "no option --k"),
        (["--keep", "all"], "filtered"),
        (["--balance"], "--populations"),
        (["--generation-time", "0"], "years"),
        (["--region", "1:9-3"], "not a region"),
        (["--samples", "absent.txt"], "Cannot read absent.txt"),
        (["--ends-from", "absent.vcf"], "no file"),
    ],
)
def test_bad_options_are_caught_before_the_genotypes_are_read(vcf, out, monkeypatch, options, words):
    monkeypatch.setattr("f2age.cohort.ingest.fill_store", None)
    printed = run(vcf, out, *options, succeeds=False)
    assert words in printed and printed.count("\n") == 1 and not out.exists()


def test_a_result_that_is_absent_damaged_newer_or_replaced(vcf, out):
    with pytest.raises(f2age.InputError, match="no whole result"):
        f2age.load(out)
    run(vcf, out)
    stale = f2age.load(out)
    (out / "data/haplotypes.parquet").write_bytes(b"PAR1")
    with pytest.raises(f2age.InputError, match=r"haplotypes.parquet is missing or damaged"):
        _ = stale.haplotypes
    (out / "run.json").write_text('{"format_version": 99}')
    with pytest.raises(f2age.InputError, match=r"format 99.*Upgrade"):
        f2age.load(out)
    with pytest.raises(f2age.InputError, match="replaced after it was loaded"):
        _ = stale.variants


def test_help_loads_no_numerical_library():
    code = "import sys, f2age.cli, f2sim.cli, f2validation.cli; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    assert not {"numpy", "pandas", "numba", "matplotlib"} & set(loaded)


def test_default_threads_respect_a_batch_job(monkeypatch):
    monkeypatch.setattr("os.sched_getaffinity", lambda _: range(64), raising=False)
    monkeypatch.setenv("SLURM_CPUS_PER_TASK", "1")
    assert default_threads() == 1


@pytest.fixture(scope="module")
def two_contigs(tmp_path_factory):
    rows = [row for seed in (1, 2) for row in records(*cohort(length=8_000_000, seed=seed), f"chr{seed}")]
    return write_vcf(tmp_path_factory.mktemp("merge") / "two.vcf", rows)


@pytest.mark.parametrize("model", ["published", "refined"])
def test_merged_chromosomes_agree_with_one_run(two_contigs, tmp_path, model):
    for name, options in {"1": ["--region", "chr1"], "2": ["--region", "chr2"], "whole": []}.items():
        run(two_contigs, tmp_path / name, "--model", model, *options)
    command("merge", tmp_path / "1", tmp_path / "2", "-o", tmp_path / "merged", "--no-report")
    merged, whole = f2age.load(tmp_path / "merged"), f2age.load(tmp_path / "whole")
    for table in ("variants", "haplotypes", "samples", "likelihoods"):
        pd.testing.assert_frame_equal(getattr(merged, table), getattr(whole, table), rtol=1e-6)
    assert merged.run["counts"] == whole.run["counts"] and merged.run["fitted"] == whole.run["fitted"]


def test_merge_answers_each_request_once():
    calls, positions = cohort()
    position = date((calls, positions)).variants.dropna()["position"].iloc[0]
    asked = [f"2:{position}", f"1:{position}", "rs404"]
    parts = [date(f2age.GenotypeArray(calls, positions, contig=name), variants=asked) for name in "12"]
    answers = f2age.merge(parts).variants.set_index("request")
    assert len(answers) == 3 and list(answers["tmrca"][asked].notna()) == [True, True, False]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"k": 2}, "--k is 1.5 in one and 2"),
        ({"model": "refined"}, "--model"),
        ({"mutation_rate": 2e-8}, "--mutation-rate"),
        ({"recombination_rate": 2e-8}, "--recombination-rate"),
        ({"seed": 5}, "--seed"),
        ({"snps_only": True}, "--snps-only"),
        ({"samples": names(29)}, "only one has tsk_29"),
        ({"populations": {"tsk_0": "A"}}, "different populations"),
        ({"contig": "chr1"}, "both cover contig chr1"),
    ],
)
def test_merge_refuses_runs_that_differ(options, words):
    with pytest.raises(f2age.InputError, match=words):
        f2age.merge([date(cohort()), date(cohort(), **{"contig": "2"} | options)])
