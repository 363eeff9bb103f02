"""Machines that lack locks, processors, memory or workers, and folders that were copied badly."""

import errno
import shutil
import socket
import subprocess
import sys
from pathlib import Path

import pytest
from cohorts import RATES, cohort, command, date, records, write_vcf

import f2age
from f2age.core.cluster import connect
from f2age.core.errors import SystemWarning
from f2age.core.processors import default_threads
from f2age.core.provenance import InputFile
from f2age.core.workers import Workers
from f2age.results.source_cohort import reopen_cohort


@pytest.fixture(scope="module")
def arguments(tmp_path_factory):
    vcf = write_vcf(tmp_path_factory.mktemp("systems") / "a.vcf", records(*cohort(length=500_000)))
    return ["run", vcf, *RATES, "--model", "published", "--overshoot", "0.5,170", "--threads", 1, "--no-report", "-o"]


def raising(error):
    def fail(*_):
        raise error

    return fail


@pytest.mark.parametrize("code", [errno.ENOSYS, errno.ENOLCK, errno.EINVAL, errno.EIO, 524])
def test_a_file_system_without_locks_is_used_with_a_warning(arguments, tmp_path, monkeypatch, code):
    monkeypatch.setattr("fcntl.flock", raising(OSError(code, "No locks")))
    assert f"Warning: {tmp_path} cannot be locked (No locks)" in command(*arguments, tmp_path)
    assert len(f2age.load(tmp_path).variants)


@pytest.mark.parametrize("code", [errno.EAGAIN, errno.EACCES])
def test_a_lock_that_is_held_stops_the_run(arguments, tmp_path, monkeypatch, code):
    monkeypatch.setattr("fcntl.flock", raising(OSError(code, "Held")))
    assert "Another f2age command" in command(*arguments, tmp_path, succeeds=False)


V1 = {"cpu.cfs_period_us": "100000\n"}


@pytest.mark.parametrize(
    ("groups", "folders", "expected"),
    [
        ("0::/", {"": {"cpu.max": "250000 100000\n"}}, 3),
        ("0::/", {"": {"cpu.max": "max 100000\n"}}, 64),
        ("0::/job/step", {"job": {"cpu.max": "400000 100000"}, "job/step": {"cpu.max": "max 100000"}}, 4),
        ("0::/job/step", {"job": {"cpu.max": "400000 100000"}, "job/step": {"cpu.max": "50000 100000"}}, 1),
        ("5:cpuset:/\n4:cpu,cpuacct:/a/b\n0::/", {"cpu,cpuacct/a": V1 | {"cpu.cfs_quota_us": "200000\n"}}, 2),
        (
            "4:cpu:/docker/1f",
            {"cpu": V1 | {"cpu.cfs_quota_us": "600000\n"}},
            6,
        ),  # inside a container
        ("4:cpu:/", {"cpu": V1 | {"cpu.cfs_quota_us": "-1\n"}}, 64),
        (None, {}, 64),
    ],
)
def test_default_threads_respect_control_groups(tmp_path, monkeypatch, groups, folders, expected):
    monkeypatch.setattr("os.sched_getaffinity", lambda _: range(64), raising=False)
    monkeypatch.setattr("os.environ", {})
    files = {f"sys/fs/cgroup/{folder}/{name}": text for folder, own in folders.items() for name, text in own.items()}
    for name, text in (files | ({"proc/self/cgroup": groups} if groups else {})).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    assert default_threads(tmp_path) == expected


@pytest.mark.parametrize("error", [MemoryError(), OSError(errno.ENOMEM, "Cannot allocate memory")])
def test_running_out_of_memory_is_one_message_and_the_run_resumes(arguments, tmp_path, monkeypatch, error):
    with monkeypatch.context() as patch:
        patch.setattr("f2age.pipeline.tasks.run_task", raising(error))
        printed = command(*arguments, tmp_path, succeeds=False)
    assert "memory ran out" in printed and printed.count("\n") == 1
    assert list((tmp_path / ".f2age-work/tasks").iterdir())
    command(*arguments, tmp_path)


def test_a_scheduler_without_workers_that_then_dies(tmp_path, monkeypatch, capfd):
    pytest.importorskip("distributed")
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    options = f"scheduler --host 127.0.0.1 --port {port} --no-dashboard --dashboard-address 127.0.0.1:0"
    scheduler = subprocess.Popen([sys.executable, "-m", "dask", *options.split()], stderr=subprocess.PIPE, text=True)
    said = []
    try:
        assert any("Scheduler at" in line for line in scheduler.stderr)
        monkeypatch.setattr("f2age.core.cluster.TIMEOUT", 4)
        monkeypatch.setattr("f2age.core.cluster.PATIENCE", 0.2)
        monkeypatch.setattr("f2age.core.cluster.warnings", type("Listener", (), {}))
        f2age.core.cluster.warnings.warn = lambda *told, **_: (said.append(told), scheduler.kill())
        with pytest.raises(f2age.InputError, match="stopped answering"), connect(f"127.0.0.1:{port}") as executor:
            executor.submit(abs, -1).result()
    finally:
        scheduler.kill()
        scheduler.communicate()
    assert len(said) == 1 and "has no workers" in said[0][0] and said[0][1] is SystemWarning
    assert "Traceback" not in capfd.readouterr().err


@pytest.fixture(scope="module")
def two_runs(tmp_path_factory):
    """They have the same numbers of rows."""
    folder = tmp_path_factory.mktemp("two")
    for k in (1, 2):
        date(cohort(length=500_000), k=k, output=folder / str(k), no_report=True)
    return folder / "1", folder / "2"


@pytest.mark.parametrize("table", ["haplotypes", "variants", "evidence", "likelihoods"])
def test_a_table_from_another_run_is_refused(two_runs, tmp_path, table):
    mixed = shutil.copytree(two_runs[0], tmp_path / "mixed")
    shutil.copy(two_runs[1] / f"data/{table}.parquet", mixed / "data")
    for words in (["summarise", mixed], ["merge", mixed, "-o", tmp_path / "merged"]):
        assert f"{table}.parquet is from another run" in command(*words, "--no-report", succeeds=False)


@pytest.mark.parametrize("table", ["haplotypes", "variants", "evidence", "likelihoods"])
def test_a_table_from_another_run_is_refused_in_format_1(tmp_path, table):
    stored = Path(__file__).parents[1] / "data/result_v1"
    mixed = shutil.copytree(stored / "published", tmp_path / "mixed")
    shutil.copy(stored / f"published_2/data/{table}.parquet", mixed / "data")
    assert f"{table}.parquet is from another run" in command("summarise", mixed, succeeds=False)


def test_the_advice_for_a_record_that_is_cut_short_works(arguments, tmp_path):
    out = tmp_path / "out"
    command(*arguments, out)
    (out / "run.json").write_bytes((out / "run.json").read_bytes()[:500])
    assert "into another folder" in command("summarise", out, succeeds=False)
    assert "name another folder" in command(*arguments, out, "--force", succeeds=False)
    command(*arguments, tmp_path / "another")


def test_a_large_file_is_identified_by_its_size_and_samples(tmp_path):
    path, data = tmp_path / "large", bytes(range(256)) * 2**14

    def identity(content):
        path.write_bytes(content)
        return InputFile.of("genotypes", path, 2**20)

    first = identity(data)
    assert (first.sha256, first.size) == (None, len(data)) and first == identity(data)
    changed = [b"x" + data[1:], data[:-1] + b"x", data + data[:256]]
    assert len({first.identity, *(identity(one).identity for one in changed)}) == 4


def test_a_run_on_part_of_a_file_samples_it_and_knows_it_again(arguments, tmp_path, monkeypatch):
    monkeypatch.setattr("f2age.cohort.inputs.PARTLY_READ_BYTES", 1000)
    vcf = Path(shutil.copy(arguments[1], tmp_path))
    result = date(vcf, region="1")
    (recorded,) = result.run["inputs"]
    assert recorded["sha256"] is None and recorded["size"] == vcf.stat().st_size and recorded["sampled_sha256"]
    assert reopen_cohort(result, tmp_path, Workers()).contigs
    vcf.write_text(vcf.read_text().replace("0/1", "0/0", 1))
    with pytest.raises(f2age.InputError, match="has changed"):
        reopen_cohort(result, tmp_path, Workers())
