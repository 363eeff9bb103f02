"""Nothing is lost when real processes are killed, interrupted, short of disk, in each other's way, or far apart."""

import os
import resource
import shutil
import signal
import subprocess
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import pandas as pd
import pytest
from cohorts import RATES, cohort, command, date, records, write_vcf

import f2age
from f2age.models.published import PublishedModel

# The real command with small tasks. It stops for good before the given call of a function, and says so.
HALTING = """
import importlib, pathlib, sys, time
import f2age.pipeline.tasks
from f2age.cli import main
f2age.pipeline.tasks.TASK_DOUBLETONS = 100
module, owner, name, calls, flag = sys.argv[1:6]
holder = importlib.import_module(module)
holder = getattr(holder, owner) if owner else holder
original, left = getattr(holder, name), [int(calls)]
def halting(*arguments):
    left[0] -= name != "replace" or "staging" not in str(arguments[1]) and "staging" in str(arguments[0])
    if left[0] == 0:
        pathlib.Path(flag).touch()
        time.sleep(600)
    return original(*arguments)
setattr(holder, name, halting)
main(sys.argv[6:])
"""
WHILE_DATING = ("f2age.pipeline.tasks", "", "run_task", 3)
WHILE_RENAMING = ("pathlib", "Path", "replace", 3)


@pytest.fixture(autouse=True)
def small_tasks(monkeypatch):
    monkeypatch.setattr("f2age.pipeline.tasks.TASK_DOUBLETONS", 100)


@pytest.fixture
def arguments(tmp_path):
    vcf = write_vcf(tmp_path / "a.vcf", records(*cohort()))
    return ["run", vcf, *RATES, "--model", "published", "--threads", 1, "--no-report", "--force", "-o"]


@pytest.fixture
def halted(tmp_path):
    processes = []

    def start(where, *arguments):
        flag = tmp_path / "halted"
        everything = [sys.executable, "-c", HALTING, *where, flag, *arguments]
        default_interrupt = lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)  # noqa: E731
        processes.append(
            subprocess.Popen(map(str, everything), stderr=subprocess.PIPE, text=True, preexec_fn=default_interrupt)
        )
        while not flag.exists():
            assert processes[-1].poll() is None, processes[-1].stderr.read()
            time.sleep(0.05)
        return processes[-1]

    yield start
    for process in processes:
        process.kill()
        process.wait()


@pytest.fixture
def tasks_run(monkeypatch):
    calls, original = [], f2age.pipeline.tasks.run_task
    monkeypatch.setattr("f2age.pipeline.tasks.run_task", lambda task: calls.append(task.path.name) or original(task))
    return calls


def visible(folder):
    files = (path.relative_to(folder) for path in folder.rglob("*") if path.is_file())
    return {name: (folder / name).read_bytes() for name in files if name.parts[0] != ".f2age-work"}


@pytest.mark.parametrize("stop", [signal.SIGKILL, signal.SIGINT])
def test_a_stopped_run_resumes_to_the_same_bytes(arguments, halted, tmp_path, tasks_run, monkeypatch, stop):
    out = tmp_path / "out"
    process = halted(WHILE_DATING, *arguments, out)
    assert "Another f2age command is writing" in command(*arguments, out, succeeds=False)
    process.send_signal(stop)
    assert "Traceback" not in process.communicate()[1] and process.returncode != 0
    assert visible(out) == {}
    with pytest.raises(f2age.InputError, match="again to finish"):
        f2age.load(out)

    with monkeypatch.context() as patch:
        patch.setattr("f2age.cohort.ingest.StoreWriter", None)  # The genotypes are not read again.
        command(*arguments, out)
    assert tasks_run[0] == "ages-2"
    command(*arguments, tmp_path / "fresh")
    assert visible(out) == visible(tmp_path / "fresh") and not (out / ".f2age-work").exists()


def test_a_killed_run_damages_no_earlier_result_and_changed_work_is_not_reused(arguments, halted, tmp_path, tasks_run):
    out = tmp_path / "out"
    command(*arguments, out, "--k", 1)
    before, process = visible(out), halted(WHILE_DATING, *arguments, out)
    process.kill()
    process.wait()
    assert visible(out) == before
    shutil.copytree(out, tmp_path / "copy")

    tasks_run.clear()
    command(*arguments, out, "--singleton-power", 0.9)
    assert tasks_run[0] == "ages-0"
    tasks_run.clear()
    vcf = arguments[1]
    stamp = vcf.stat()
    vcf.write_text(vcf.read_text().replace("0/1", "0/0", 1))
    os.utime(vcf, ns=(stamp.st_atime_ns, stamp.st_mtime_ns))
    command(*arguments, tmp_path / "copy")
    assert tasks_run[0] == "ages-0"


def test_a_kill_between_the_last_renames_is_finished_on_loading(arguments, halted, tmp_path):
    out = tmp_path / "out"
    command(*arguments, out, "--k", 1)
    process = halted(WHILE_RENAMING, *arguments, out)
    process.kill()
    process.wait()
    assert not (out / "run.json").exists()
    assert f2age.load(out).run["model"]["k"] == 1.5
    command(*arguments, tmp_path / "fresh")
    assert visible(out) == visible(tmp_path / "fresh")


def test_a_full_disk(arguments, tmp_path):
    """A limit on the size of files stands in for it."""
    out = tmp_path / "out"
    command(*arguments, out)
    before = visible(out)
    limit = lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (50_000, 50_000))  # noqa: E731
    everything = [sys.executable, "-m", "f2age", *arguments, out, "--k", 1]
    done = subprocess.run(map(str, everything), capture_output=True, text=True, preexec_fn=limit)
    assert done.returncode == 1 and "free disk space" in done.stderr and done.stderr.count("\n") == 1
    assert visible(out) == before
    command(*arguments, out)
    assert visible(out) == before


def test_a_package_and_home_that_cannot_be_written(arguments, tmp_path):
    """Files stand where the caches' folders would go, which stops root too."""
    package = tmp_path / "site/f2age"
    shutil.copytree(Path(f2age.__file__).parent, package, ignore=shutil.ignore_patterns("__pycache__"))
    for folder in [package, *(path for path in package.rglob("*") if path.is_dir())]:
        (folder / "__pycache__").touch()
    (tmp_path / "home").touch()
    environment = {"HOME": str(tmp_path / "home"), "PYTHONPATH": str(package.parent), "TMPDIR": str(tmp_path)}
    code = f"import f2age.cli as c; assert c.__file__.startswith({str(package)!r}); c.main()"
    everything = [sys.executable, "-c", code, *(one for one in arguments if one != "--no-report"), tmp_path / "out"]
    done = subprocess.run(map(str, everything), env=environment, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert (tmp_path / "out/report.html").exists()


def test_any_executor():
    with ProcessPoolExecutor(1, get_context("spawn")) as executor:
        remote = date(cohort(), model="refined", executor=executor)
    pd.testing.assert_frame_equal(remote.variants, date(cohort(), model="refined").variants, check_exact=True)


def test_a_dask_cluster_equals_a_local_run_also_when_a_worker_is_killed(arguments, tmp_path, dask_cluster):
    command(*arguments, tmp_path / "local")
    command(*arguments, tmp_path / "cluster", "--scheduler", dask_cluster.address)
    assert visible(tmp_path / "cluster") == visible(tmp_path / "local")

    victim, flag = dask_cluster.workers[0], str(tmp_path / "killed")
    pid = victim.pid

    class Fatal(PublishedModel):
        def evidence_arrays(self, *arguments):
            if os.getpid() == pid:
                Path(flag).touch()
                os.kill(pid, signal.SIGKILL)
            return super().evidence_arrays(*arguments)

    remote = date(arguments[1], model=Fatal(1.2e-8), overshoot=None, scheduler=dask_cluster.address)
    assert Path(flag).exists() and victim.wait() == -signal.SIGKILL
    pd.testing.assert_frame_equal(remote.variants, f2age.load(tmp_path / "local").variants, check_exact=True)
