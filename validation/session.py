"""What every run does: check its settings, set up a `Lab`, measure its studies into a folder, and report them."""

import copy
import os
import tempfile
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import Executor
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import asdict, dataclass, replace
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
from f2age.models.weights import load_weights
from f2age.results.folder import OutputFolder
from f2age.results.result import MARKER as RUN_MARKER

from .catalogue import MODULES, SELECTIONS, load_study
from .engine import outputs
from .engine.processes import ProcessPool, stop_children
from .engine.scales import DPI, DPI_RANGE, SCALES
from .estimators.built_in import BUILT_IN
from .estimators.estimator import Estimator
from .report.figure_files import plots_of, write_plot
from .report.page import write_report
from .scoring import changes, grading, scores
from .scoring.baseline import Baseline
from .scoring.judging import judge_study
from .scoring.lab import Lab, Log
from .scoring.study import Skip, Study, Tables
from .scoring.variant_table import VariantWriter
from .scoring.verdicts import VERDICTS

Measures = Mapping[str, Callable[[Lab], Tables]]


@dataclass(frozen=True, kw_only=True)
class Session:
    """The keywords that `run` and `sweep` share. Estimators that were `named` alone decide the exit status."""

    estimators: Sequence[Estimator]
    named: bool = False
    output: PathLike | None = None
    scale: str = "quick"
    maps: PathLike | None = None
    baseline: PathLike | None = None
    seed: int = 1
    dpi: int = DPI
    cache: PathLike | None = None
    timeout: float | None = None
    threads: int | None = None
    scheduler: str | None = None
    executor: Executor | None = None
    progress: Callable[[str], Any] | None = None

    def __post_init__(self) -> None:
        if self.scale not in SCALES:
            raise InputError(f"There is no scale {self.scale!r}. Choose from {listing(SCALES)}.")
        check_dpi(self.dpi)
        if self.output and (Path(self.output) / RUN_MARKER).exists():
            raise InputError(f"{self.output} holds a run of f2age. Name a folder of its own for the report.")
        if self.baseline and self.output and Path(self.baseline).resolve() == Path(self.output).resolve():
            raise InputError(f"{self.output} is the baseline, which this run would replace. Name another folder.")

    def run(self, measures: Measures, **of_lab: Any) -> pd.DataFrame:
        """Measure each study, and return the table of checks. Its `attrs` hold what each study did."""
        record: dict[str, Any] = {
            "format_version": outputs.FORMAT_VERSION,
            "versions": versions("f2age", "msprime", "tskit", "numpy", "scipy"),
            "weights": load_weights().digest,
            "scale": self.scale,
            "seed": self.seed,
            "dpi": self.dpi,
            "baseline": self.baseline and Path(self.baseline).resolve().name,
            "estimators": {estimator.name: _declaration(estimator) for estimator in self.estimators},
            "named": self.named,
            "studies": {},
        }
        with self.lab(**of_lab) as lab, self._folder(lab) as folder:
            stage, tables = folder.staging, []
            if self.output or self.baseline:
                lab.variants = VariantWriter(stage, lab.scratch)
            # While a local process draws one study, the others simulate the next.
            local = lab.executor if isinstance(lab.executor, ProcessPool) and len(measures) > 1 else None
            measured = (_measured(name, measure, lab, record, stage) for name, measure in measures.items())
            judge = partial(judged, folder=stage, dpi=self.dpi if self.output else None)
            for name, checks in zip(measures, in_order(judge, measured, local, ahead=2), strict=True):
                tables.append(checks)
                entry = record["studies"][name]
                unchecked = set() if entry["not_run"] or load_study(name).opening else set(record["estimators"])
                for other in sorted(unchecked - set(checks["estimator"])):
                    entry["skipped"].setdefault(other, "this study has no check of it")
                lab.say(_progress_line(name, entry, checks))
                if self.progress and not self.output and "side_by_side" in entry["tables"]:
                    lab.say(_by_class(outputs.read_tables(["side_by_side"], stage)["side_by_side"]))
                if "changes" in entry["tables"]:
                    changed = outputs.read_tables(["changes"], stage)["changes"]
                    lab.say("\n".join(changes.conclusions(changed, list(record["estimators"]))))
            table = pd.concat(tables, ignore_index=True)
            table.attrs = {"studies": record["studies"], "named": self.named}
            if self.output is not None:
                conclude(table, record, {name: load_study(name) for name in measures}, stage)
                folder.seal(outputs.RECORD, record)
                folder.publish()
        return table

    @contextmanager
    def lab(self, **of_lab: Any) -> Iterator[Lab]:
        baseline = Baseline.open(self.baseline) if self.baseline else None
        if baseline:
            baseline.require_settings(self.scale, self.seed, [one.name for one in self.estimators])
        with ExitStack() as stack:
            scratch = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="f2validate")))
            cache = cache_folder(self.cache, Path(self.output or scratch))
            lab = Lab(self.estimators, cache, scratch, self.scale, self.seed, maps_source(self.maps), **of_lab)
            lab = replace(lab, baseline=baseline, say=self.progress or lab.say)
            lab.sizes = lab.sizes or (baseline.sizes if baseline else {})
            lab.timeout = self.timeout or lab.pick(600, 1_800, 14_400)
            stack.callback(stop_children)
            lab.executor = stack.enter_context(connect(self.scheduler)) if self.scheduler else self.executor
            lab.workers = self.threads or default_threads()
            if lab.executor is None and lab.workers > 1:
                lab.executor, lab.ahead = stack.enter_context(ProcessPool(lab.workers)), 2 * lab.workers
            yield lab

    def _folder(self, lab: Lab) -> OutputFolder:
        return OutputFolder(
            self.output or lab.scratch, outputs.RECORD, force=True, expected=["report.html", "checks.tsv"]
        )


def maps_source(maps: PathLike | None) -> str | None:
    """A folder's whole path, or a stdpopsim name."""
    return None if maps is None else os.fspath(Path(maps).resolve() if Path(maps).exists() else maps)


def verdict_counts(checks: pd.DataFrame) -> list[str]:
    counts = checks["verdict"].value_counts()
    return [f"{counts[verdict]} {verdict}" for verdict in VERDICTS if verdict in counts]


def check_dpi(dpi: int) -> int:
    if not isinstance(dpi, int) or not DPI_RANGE[0] <= dpi <= DPI_RANGE[1]:
        raise InputError(f"dpi must be a whole number from {DPI_RANGE[0]} to {DPI_RANGE[1]}, not {dpi!r}.")
    return dpi


def _declaration(estimator: Estimator) -> dict[str, Any]:
    for miss in estimator.known:
        if miss.study not in [*MODULES, *SELECTIONS]:
            raise InputError(f"{estimator.name} declares a miss in {miss.study!r}, which `f2validate list` lacks.")
    lists = {name: list(getattr(estimator, name)) for name in ("needs", "estimates", "provides", "clocks")}
    counts = list(estimator.counts) if len(estimator.counts) <= 1_000 else f"{next(iter(estimator.counts))} and more"
    known = [asdict(miss) | {"study": miss.study if miss.study in MODULES else "scorecard"} for miss in estimator.known]
    return lists | {"counts": counts, "known": known}


def cache_folder(chosen: PathLike | None, output: Path) -> Path:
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


def _measured(
    name: str, measure: Callable[[Lab], Tables], lab: Lab, record: dict[str, Any], folder: Path
) -> tuple[str, dict[str, Any]]:
    """Write a study's tables, and add what it did to the record."""
    started, lab.log, tables, reason = time.monotonic(), Log(), {}, None
    try:
        tables = measure(lab)
    except Skip as skip:
        reason = str(skip)
    outputs.write_tables(tables, folder)
    seconds = round(time.monotonic() - started, 1)
    record["studies"][name] = asdict(lab.log) | {"tables": list(tables), "not_run": reason, "seconds": seconds}
    return name, copy.deepcopy(record)


def judged(measured: tuple[str, dict[str, Any]], *, folder: Path, dpi: int | None) -> pd.DataFrame:
    """A study's checks from the tables in the folder, and with `dpi` its figures."""
    name, record = measured
    tables = outputs.read_tables(record["studies"][name]["tables"], folder)
    if dpi:
        draw_study(name, load_study(name), tables, record, folder, dpi)
    return judge_study(name, load_study(name), tables, record)


def draw_study(name: str, study: Study, tables: Tables, record: dict[str, Any], folder: Path, dpi: int) -> None:
    simulations = record["studies"][name]["simulations"]
    maps = ", ".join(dict.fromkeys(part for one in simulations for part in one["maps"].split(", ")))
    footer = f"Scale {record['scale']}, seed {record['seed']}." + (f" With {maps}." if maps else "")
    for plot in plots_of(study.plots, tables) if tables else ():
        write_plot(plot, tables, folder, footer=footer, dpi=dpi)


def conclude(checks: pd.DataFrame, record: dict[str, Any], studies: dict[str, Study], folder: Path) -> None:
    write_tsv(checks, folder / "checks.tsv")
    write_report(checks, record, studies, folder)


def _by_class(table: pd.DataFrame) -> str:
    """The pooled cases if there are any, and otherwise all."""
    pooled = table["case"].str.startswith(grading.POOLED)
    rows = table[pooled | ~pooled.any()]
    order = {name: list(rows[name].unique()) for name in ("case", "target")} | {"stratum": scores.STRATA}
    rows = rows.sort_values(list(order), key=lambda column: column.map(order[column.name].index), kind="stable")
    columns = [*order, "estimator", "answered", "variants", "rmse", "bias", "coverage"]
    text = rows[columns].to_string(index=False, float_format="{:.3f}".format)
    return f"{text}\nFrom `variants` on, the figures are of the variants of each class that all the estimators answer."


def _progress_line(name: str, entry: dict[str, Any], checks: pd.DataFrame) -> str:
    # That a built-in model is not the subject of some study is no news.
    skipped = {name: why for name, why in entry["skipped"].items() if name not in BUILT_IN and not entry["not_run"]}
    skips = [f"{estimator} skipped: {reason}" for estimator, reason in skipped.items()]
    skips += [f"skipped: {entry['not_run']}"] if entry["not_run"] else []
    skips += [f"{case} left out: {reason}" for case, reason in entry["left_out"].items()]
    skips += [f"{count:,} cached answers of {estimator}" for estimator, count in entry["cached"].items()]
    return f"{name:<24}{entry['seconds']:>7.1f} s  {', '.join(verdict_counts(checks) + skips)}"
