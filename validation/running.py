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

from . import format_1, outputs
from .estimators.built_in import BUILT_IN
from .estimators.estimator import Estimator
from .estimators.loading import choose_estimators, load_estimator
from .figure_files import plots_of, write_plot
from .judging import judge_study
from .lab import Lab, Log
from .processes import ProcessPool, stop_children
from .real_cohort import open_real_cohort
from .report import write_report
from .scales import DPI, DPI_RANGE, SCALES
from .study import SCORECARDS, Skip, Tables, load_study, study_names
from .verdicts import VERDICTS


class _Alone(tuple[Estimator, ...]):
    """Estimators that run without the built-in ones."""


def run(
    studies: str | Iterable[str] = (),
    *,
    output: PathLike | None = None,
    scale: str = "quick",
    maps: PathLike | None = None,
    estimators: Any = (),
    scenario: ScenarioSource | None = None,
    real: Any = None,
    map: Any = None,
    recombination_rate: float | None = None,
    mutation_rate: float | None = None,
    seed: int = 1,
    dpi: int = DPI,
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
    named = [studies] if isinstance(studies, str) else list(studies)
    names = _study_names(named, scenario=bool(scenario), real=bool(real))
    if scale not in SCALES:
        raise InputError(f"There is no scale {scale!r}. Choose from {listing(SCALES)}.")
    _check_dpi(dpi)
    maps = None if maps is None else os.fspath(Path(maps).resolve() if Path(maps).exists() else maps)
    if maps is not None and names != ["scenario"]:
        real_map(maps, "1")
    chosen = list(estimators) if isinstance(estimators, _Alone) else choose_estimators(estimators)
    declared = {estimator.name: _declaration(estimator) for estimator in chosen}
    resolved = load_scenario(scenario) if scenario else None
    cohort = open_real_cohort(real, map, recombination_rate, mutation_rate, seed)
    with ExitStack() as stack:
        scratch = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="f2validate")))
        expected = ["report.html", "checks.tsv"]
        folder = stack.enter_context(OutputFolder(output or scratch, outputs.RECORD, force=True, expected=expected))
        stage = folder.staging
        lab = Lab(chosen, _cache(cache, Path(output or scratch)), scratch, scale, seed, maps, resolved, cohort)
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
            "dpi": dpi,
            "estimators": declared,
            "studies": {},
        }
        # While a local process draws one study, the others simulate the next.
        local = lab.executor if isinstance(lab.executor, ProcessPool) else None
        measured = (_measured(name, name in named, lab, record, stage) for name in names)
        judged = in_order(partial(_judged, folder=stage, dpi=dpi if output else None), measured, local, ahead=2)
        tables = []
        for name, checks in zip(names, judged, strict=True):
            tables.append(checks)
            entry = record["studies"][name]
            for other in [] if entry["not_run"] else sorted(set(declared) - set(checks["estimator"])):
                entry["skipped"].setdefault(other, "this study has no check of it")
            if progress:
                progress(_progress_line(name, entry, checks))
        table = pd.concat(tables, ignore_index=True)
        table.attrs["studies"] = record["studies"]
        if output is not None:
            _conclude(table, record, stage)
            folder.seal(outputs.RECORD, record)
            folder.publish()
    return table


def draw(folder: PathLike, *, dpi: int | None = None) -> pd.DataFrame:
    """Make a run's figures, verdicts and report again from its tables, and return the table of checks."""
    folder = Path(folder)
    record = outputs.read_record(folder)
    dpi = _check_dpi(dpi or record.get("dpi", DPI))
    if record["format_version"] == 1:
        table = format_1.stored_checks(folder)
        for name, entry in record["studies"].items():
            _draw(name, format_1.upgraded(outputs.read_tables(entry["tables"], folder)), record, folder, dpi)
    else:
        table = pd.concat([_judged((name, record), folder=folder, dpi=dpi) for name in record["studies"]])
    _conclude(table, record, folder)
    return table.reset_index(drop=True)


def assert_study(study: str, estimator: Any = None, *, strict: bool = False, **settings: Any) -> pd.DataFrame:
    """Raise AssertionError unless some check of a study passes and none fails. Returns the checks.

    With `strict`, none may be inconclusive or a known miss either. With an `estimator`, only its own checks count.
    The settings are those of `run`.
    """
    __tracebackhide__ = True
    chosen = _Alone([] if estimator is None else [load_estimator(estimator)])
    checks = run(study, estimators=chosen or (), **settings)
    studies = checks.attrs["studies"]
    entry = studies.get(study) or studies["scenario"]
    reason = entry["not_run"]
    if chosen:
        checks = checks[checks["estimator"] == chosen[0].name]
        reason = entry["skipped"].get(chosen[0].name, reason)
    if checks.empty:
        raise AssertionError(f"Study {study} checked nothing: {reason or 'it is not about this estimator'}.")
    rejected = checks[checks["verdict"].isin(["fail", "inconclusive", "known"] if strict else ["fail"])]
    if len(rejected) or "pass" not in set(checks["verdict"]):
        lines = [f"{row.verdict}: {describe(row)}" for row in (rejected if len(rejected) else checks).itertuples()]
        raise AssertionError("\n".join([f"Study {study} does not pass.", *lines]))
    return checks


def describe(row: Any) -> str:
    """A row of the checks as a line of text."""
    detail = f" ({row.detail})" if row.detail else ""
    return f"{row.check}: {row.value:g} ± {row.margin:g}, expected {row.expected}{detail}"


def verdict_counts(checks: pd.DataFrame) -> list[str]:
    counts = checks["verdict"].value_counts()
    return [f"{counts[verdict]} {verdict}" for verdict in VERDICTS if verdict in counts]


def _study_names(named: list[str], *, scenario: bool, real: bool) -> list[str]:
    """Those that are named, with those that the options call for. With a scenario, the scorecard is of that."""
    for name in named:
        load_study(name)
    if "scenario" in named and not scenario:
        raise InputError("The study `scenario` needs one of yours. Add --scenario FILE.")
    names = ["scenario" if scenario and name in SCORECARDS else name for name in named]
    names += ["scenario"] * scenario + ["held_out"] * real
    return list(dict.fromkeys(names)) or [name for name in study_names() if name != "scenario"]


def _check_dpi(dpi: int) -> int:
    if not isinstance(dpi, int) or not DPI_RANGE[0] <= dpi <= DPI_RANGE[1]:
        raise InputError(f"dpi must be a whole number from {DPI_RANGE[0]} to {DPI_RANGE[1]}, not {dpi!r}.")
    return dpi


def _declaration(estimator: Estimator) -> dict[str, Any]:
    for miss in estimator.known:
        if miss.study not in study_names():
            raise InputError(f"{estimator.name} declares a miss in {miss.study!r}, which `f2validate list` lacks.")
    lists = {name: list(getattr(estimator, name)) for name in ("needs", "estimates", "counts", "provides", "clocks")}
    return lists | {"known": [asdict(miss) for miss in estimator.known]}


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


def _measured(name: str, named: bool, lab: Lab, record: dict[str, Any], folder: Path) -> tuple[str, dict[str, Any]]:
    """Write a study's tables, and add what it did to the record."""
    started, study, lab.log, tables, reason = time.monotonic(), load_study(name), Log(), {}, None
    try:
        if lab.scale == "quick" and not (study.quick or named):
            raise Skip("its margins need the standard scale")
        tables = study.measure(lab)
    except Skip as skip:
        reason = str(skip)
    outputs.write_tables(tables, folder)
    seconds = round(time.monotonic() - started, 1)
    record["studies"][name] = asdict(lab.log) | {"tables": list(tables), "not_run": reason, "seconds": seconds}
    return name, copy.deepcopy(record)


def _judged(measured: tuple[str, dict[str, Any]], *, folder: Path, dpi: int | None) -> pd.DataFrame:
    """A study's checks from the tables in the folder, and with `dpi` its figures."""
    name, record = measured
    tables = outputs.read_tables(record["studies"][name]["tables"], folder)
    if dpi:
        _draw(name, tables, record, folder, dpi)
    return judge_study(name, tables, record)


def _draw(name: str, tables: Tables, record: dict[str, Any], folder: Path, dpi: int) -> None:
    simulations = record["studies"][name]["simulations"]
    maps = ", ".join(dict.fromkeys(part for one in simulations for part in one["maps"].split(", ")))
    footer = f"Scale {record['scale']}, seed {record['seed']}." + (f" With {maps}." if maps else "")
    for plot in plots_of(load_study(name).plots, tables) if tables else ():
        write_plot(plot, tables, folder, footer=footer, dpi=dpi)


def _conclude(checks: pd.DataFrame, record: dict[str, Any], folder: Path) -> None:
    write_tsv(checks, folder / "checks.tsv")
    write_report(checks, record, folder)


def _progress_line(name: str, entry: dict[str, Any], checks: pd.DataFrame) -> str:
    # That a built-in model is not the subject of some study is no news.
    skipped = {name: why for name, why in entry["skipped"].items() if name not in BUILT_IN and not entry["not_run"]}
    skips = [f"{estimator} skipped: {reason}" for estimator, reason in skipped.items()]
    skips += [f"not run: {entry['not_run']}"] if entry["not_run"] else []
    return f"{name:<24}{entry['seconds']:>7.1f} s  {', '.join(verdict_counts(checks) + skips)}"
