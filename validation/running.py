"""Run studies into a folder, draw a folder again from its tables, or assert one study in a test."""

import copy
import os
import tempfile
import time
from collections.abc import Callable, Iterable
from concurrent.futures import Executor
from contextlib import ExitStack, suppress
from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from f2age.core.cluster import connect
from f2age.core.errors import InputError, listing
from f2age.core.files import PathLike, write_tsv
from f2age.core.parallel import in_order
from f2age.core.processors import default_threads
from f2age.core.provenance import versions
from f2age.results.folder import OutputFolder
from f2sim import load_scenario
from f2sim.maps import real_map
from f2sim.scenario import ScenarioSource

from . import outputs
from .cli import SCALES
from .estimators.built_in import BUILT_IN
from .estimators.outside import load_estimator
from .lab import Lab, Log
from .processes import ProcessPool, stop_children
from .report import write_report
from .scoring import AnyEstimator
from .study import Skip, load_study, study_names
from .verdicts import Check, Measured


def run(
    studies: str | Iterable[str] = (),
    *,
    output: PathLike | None = None,
    scale: str = "quick",
    maps: PathLike | None = None,
    estimators: Any = (),
    scenario: ScenarioSource | None = None,
    seed: int = 1,
    cache: PathLike | None = None,
    timeout: float | None = None,
    threads: int | None = None,
    scheduler: str | None = None,
    executor: Executor | None = None,
    progress: Callable[[str], Any] | None = None,
) -> pd.DataFrame:
    """Run some studies, or all, and return the table of checks. The keywords are `f2validate run`'s options.

    Without `output`, nothing is drawn or kept. `estimators` holds `Estimator`s, functions, `module:name`
    texts and built-in names; unless it names a built-in model, they all run too. `progress` is called with
    a line of text after each study.
    """
    names = [studies] if isinstance(studies, str) else list(dict.fromkeys(studies))
    names = names or (["scenario"] if scenario else [name for name in study_names() if name != "scenario"])
    if scenario and "scenario" not in names:
        names.append("scenario")
    for name in names:
        load_study(name)
    if scale not in SCALES:
        raise InputError(f"There is no scale {scale!r}. Choose from {listing(SCALES)}.")
    if "scenario" in names and scenario is None:
        raise InputError("The study `scenario` needs one of yours. Add --scenario FILE.")
    maps = None if maps is None else os.fspath(Path(maps).resolve() if Path(maps).exists() else maps)
    if maps is not None and names != ["scenario"]:
        real_map(maps, "1")
    chosen, resolved = _estimators(estimators), load_scenario(scenario) if scenario else None
    with ExitStack() as stack:
        scratch = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="f2validate")))
        expected = ["report.html", "checks.tsv"]
        folder = stack.enter_context(OutputFolder(output or scratch, outputs.RECORD, force=True, expected=expected))
        stage = folder.staging
        lab = Lab(chosen, _cache(cache, Path(output or scratch)), scratch, scale, seed, maps, resolved)
        lab.timeout = timeout or lab.pick(600, 1_800, 14_400)
        stack.callback(stop_children)
        lab.executor = stack.enter_context(connect(scheduler)) if scheduler else executor
        if lab.executor is None and (workers := threads or default_threads()) > 1:
            lab.executor, lab.ahead = stack.enter_context(ProcessPool(workers)), 2 * workers
        record: dict[str, Any] = {
            "format_version": outputs.FORMAT_VERSION,
            "versions": versions("f2age", "msprime", "tskit", "numpy", "scipy"),
            "scale": scale,
            "seed": seed,
            "estimators": {e.name: {"needs": list(e.needs), "estimates": list(e.estimates)} for e in chosen},
            "studies": {},
        }
        # While a local process draws one study, the others simulate the next.
        local = lab.executor if isinstance(lab.executor, ProcessPool) else None
        judge = partial(_judge, folder=stage, draw=output is not None)
        judged = in_order(judge, (_measured(name, lab, record, stage) for name in names), local, ahead=2)
        checks = {}
        for name, its_checks in zip(names, judged, strict=True):
            checks[name], entry = its_checks, record["studies"][name]
            for other in sorted({e.name for e in chosen} - {c.estimator for c in its_checks} - set(BUILT_IN)):
                entry["skipped"].setdefault(other, "this study has no check of it")
            if progress:
                progress(_progress_line(name, entry, its_checks))
        table = outputs.check_table(checks)
        table.attrs["studies"] = record["studies"]
        if output is not None:
            _conclude(table, record, stage)
            folder.seal(outputs.RECORD, record)
            folder.publish()
    return table


def draw(folder: PathLike) -> pd.DataFrame:
    """Make a run's figures, verdicts and report again from its tables, and return the table of checks."""
    folder = Path(folder)
    record = outputs.read_record(folder)
    checks = {name: _judge((name, record), folder=folder, draw=True) for name in record["studies"]}
    table = outputs.check_table(checks)
    _conclude(table, record, folder)
    return table


def assert_study(study: str, estimator: Any = None, **settings: Any) -> pd.DataFrame:
    """Raise AssertionError unless some check of a study passes and none fails. Returns the checks.

    With an `estimator`, only its own checks count. The settings are those of `run`.
    """
    __tracebackhide__ = True
    chosen = [] if estimator is None else [_estimator(estimator)]
    checks = run(study, estimators=[*chosen, "published"] if chosen else (), **settings)
    entry = checks.attrs["studies"][study]
    reason = entry["not_run"]
    if chosen:
        checks = checks[checks["estimator"] == chosen[0].name]
        reason = entry["skipped"].get(chosen[0].name, reason)
    if checks.empty:
        raise AssertionError(f"Study {study} checked nothing: {reason or 'it is not about this estimator'}.")
    verdicts = set(checks["verdict"])
    if "fail" in verdicts or "pass" not in verdicts:
        rows = checks[checks["verdict"] == ("fail" if "fail" in verdicts else "inconclusive")]
        lines = [f"{r.verdict}: {r.check}: {r.value} ± {r.margin}, expected {r.expected}" for r in rows.itertuples()]
        raise AssertionError("\n".join([f"Study {study} does not pass.", *lines]))
    return checks


def _estimator(source: Any) -> AnyEstimator:
    if isinstance(source, str) and source in BUILT_IN:
        return BUILT_IN[source]
    return source if source in BUILT_IN.values() else load_estimator(source)


def _estimators(sources: Any) -> list[AnyEstimator]:
    given = [_estimator(source) for source in (sources if isinstance(sources, list | tuple) else [sources])]
    built_in = [one for one in BUILT_IN.values() if one in given] or list(BUILT_IN.values())
    chosen = [*built_in, *(one for one in given if one not in built_in)]
    names = [one.name for one in chosen]
    if repeated := {name for name in names if names.count(name) > 1}:
        raise InputError(f"Two estimators are called {listing(repeated)}. Give each its own `name`.")
    return chosen


def _cache(chosen: PathLike | None, output: Path) -> Path:
    """The folder asked for, or else one in the user's cache, or else one inside the output."""
    folder = chosen or os.environ.get("F2VALIDATE_CACHE")
    if not folder:
        folder = output / ".cache"
        with suppress(OSError, RuntimeError):
            usual = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "f2validate"
            usual.mkdir(parents=True, exist_ok=True)
            folder = usual if os.access(usual, os.W_OK) else folder
    Path(folder).mkdir(parents=True, exist_ok=True)
    return Path(folder).resolve()


def _measured(name: str, lab: Lab, record: dict[str, Any], folder: Path) -> tuple[str, dict[str, Any]]:
    """Write a study's tables, and add what it did to the record."""
    started, lab.log, tables, reason = time.monotonic(), Log(), {}, None
    try:
        tables = load_study(name).measure(lab)
    except Skip as skip:
        reason = str(skip)
    outputs.write_tables(tables, folder)
    seconds = round(time.monotonic() - started, 1)
    record["studies"][name] = asdict(lab.log) | {"tables": list(tables), "not_run": reason, "seconds": seconds}
    return name, copy.deepcopy(record)


def _judge(measured: tuple[str, dict[str, Any]], *, folder: Path, draw: bool) -> list[Check]:
    """A study's checks, and its figures, from the tables in the folder."""
    name, record = measured
    entry = record["studies"][name]
    checks = [
        Check(f"runs without error ({reason})", Measured(0), low=1, estimator=estimator)
        for estimator, reason in entry["failed"].items()
    ]
    if entry["not_run"]:
        return checks
    study, tables = load_study(name), outputs.read_tables(entry["tables"], folder)
    maps = ", ".join(dict.fromkeys(part for one in entry["simulations"] for part in one["maps"].split(", ")))
    footer = f"Scale {record['scale']}, seed {record['seed']}." + (f" With {maps}." if maps else "")
    for plot in study.plots if draw else ():
        outputs.write_plot(plot, tables, footer, folder)
    return [*checks, *study.check(tables)]


def _conclude(checks: pd.DataFrame, record: dict[str, Any], folder: Path) -> None:
    write_tsv(checks, folder / "checks.tsv")
    write_report(checks, record, folder)


def _progress_line(name: str, entry: dict[str, Any], checks: list[Check]) -> str:
    verdicts = [check.verdict for check in checks]
    counts = [f"{verdicts.count(v)} {v}" for v in ("pass", "inconclusive", "fail") if v in verdicts]
    skips = [f"{estimator} skipped: {reason}" for estimator, reason in entry["skipped"].items()]
    skips += [f"skipped: {entry['not_run']}"] if entry["not_run"] else []
    return f"{name:<24}{entry['seconds']:>7.1f} s  {', '.join(counts + skips)}"
