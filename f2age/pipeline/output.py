"""The last steps of a run or a merge: the record, the checks, the summaries, and the move into place."""

import platform
from collections.abc import Iterator
from concurrent.futures import Executor
from contextlib import contextmanager
from typing import Any

import numpy as np

from f2age import __version__
from f2age.analysis.checks import run_checks
from f2age.core.files import PathLike, plain
from f2age.core.provenance import versions
from f2age.pipeline.summarise import write_summary
from f2age.results.counts import count_fates
from f2age.results.folder import OutputFolder
from f2age.results.result import EXPORTED, FORMAT_VERSION, MARKER, SUMMARY_MARKER, Result, in_memory, load, write_tables
from f2age.results.tables import Tables

_LIBRARIES = ("numpy", "numba", "pandas", "pyarrow", "cyvcf2", "pgenlib")


@contextmanager
def result_folder(output: PathLike | None, force: bool) -> Iterator[OutputFolder | None]:
    if output is None:
        yield None
        return
    expected = [f"{name}.tsv" for name in EXPORTED] + ["pairs.tsv", "report.html"]
    with OutputFolder(output, MARKER, force=force, derived=[SUMMARY_MARKER], expected=expected) as folder:
        yield folder


def software() -> dict[str, str]:
    return {"f2age": __version__, "python": platform.python_version(), **versions(*_LIBRARIES)}


def finish(
    record: dict[str, Any],
    tables: Tables,
    likelihoods: np.ndarray,
    folder: OutputFolder | None,
    pool: Executor | None,
    *,
    no_report: bool,
    generation_time: float | None,
) -> Result:
    """`record["reading"]["warnings"]` are those that cannot be worked out again from the tables."""
    run = {"format_version": FORMAT_VERSION, "software": software(), **record, "counts": count_fates(tables)}
    run["checks"], warnings = run_checks(run, tables)
    run = plain({**run, "warnings": record["reading"]["warnings"] + warnings})
    if folder is None:
        return in_memory(run, tables, likelihoods)
    write_tables(tables, likelihoods, folder.staging, pool)
    folder.seal(MARKER, run)
    staged = load(folder.staging)
    summary = write_summary(staged, folder.staging, no_report=no_report, generation_time=generation_time)
    folder.seal(SUMMARY_MARKER, summary)
    folder.publish()
    return load(folder.path)
