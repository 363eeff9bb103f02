"""The steps that a run and a merge share: the final tables, the checks, the summaries, and the move into place."""

import platform
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from f2age import __version__, models
from f2age.analysis.checks import run_checks
from f2age.core.files import PathLike
from f2age.core.provenance import code_digest, versions
from f2age.core.spool import Spool, as_pandas, scratch_array
from f2age.core.workers import Workers
from f2age.models.base import AgeModel
from f2age.models.weights import load_weights
from f2age.pipeline.allele_table import Alleles, write_alleles
from f2age.pipeline.conclusion import Ages, conclude
from f2age.pipeline.relatives import relatives_table
from f2age.pipeline.summarise import write_summary
from f2age.pipeline.tasks import split_likelihoods
from f2age.results.alleles import ALLELE_AGE, TMRCA
from f2age.results.contigs import Stretches, stored_contigs
from f2age.results.counts import count_fates
from f2age.results.folder import OutputFolder
from f2age.results.record import RunRecord
from f2age.results.result import MARKER, ROW_GROUP, SUMMARY_MARKER, Result, StoredTables, load
from f2age.results.schemas import SCHEMAS
from f2age.results.tables import SampleNames, haplotype_rows, sample_table, variant_rows
from f2age.results.writer import ResultWriter

_LIBRARIES = ("numpy", "numba", "pandas", "pyarrow", "pgenlib")
_EXPECTED = ("haplotypes.tsv", "variants.tsv", "samples.tsv", "relatives.tsv", "pairs.tsv", "report.html")


@dataclass(frozen=True)
class Output:
    """Where a result is being made. Without a `folder` it ends in memory."""

    folder: OutputFolder | None
    work: Path  # for scratch files
    writer: ResultWriter
    workers: Workers


@contextmanager
def open_output(path: PathLike | None, force: bool, key: str | None, workers: Workers) -> Iterator[Output]:
    """The work folder has the finished tasks of a stopped run with the same `key`."""
    with ExitStack() as stack:
        if path is None:
            folder, work = None, Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="f2age-")))
        else:
            folder = OutputFolder(path, MARKER, force=force, derived=[SUMMARY_MARKER], expected=_EXPECTED)
            work = stack.enter_context(folder).tasks(key)
        writer = ResultWriter(None if folder is None else folder.staging, workers.pool)
        yield Output(folder, work, stack.enter_context(writer), workers)


def software(model: AgeModel | None = None) -> dict[str, str]:
    """`models` is a digest of the built-in models, which can change within a version, and `weights` of those in use."""
    own = {"f2age": __version__, "models": code_digest(str(Path(models.__file__).parent))[:16]}
    if model is not None and model.uses_network:
        own["weights"] = load_weights(model.record()["weights"]).digest
    return own | {"python": platform.python_version(), **versions(*_LIBRARIES)}


def write_ages(
    output: Output,
    record: RunRecord,
    model: AgeModel,
    labels: pd.DataFrame,
    sites: Spool,
    evidence: Spool | None,
    alleles: Alleles | None,
) -> RunRecord:
    """Write the tables of doubletons, haplotypes and samples, after those of the cohort. The record gains the prior.

    `labels` has each sample and its population, and `sites` the rows of the variants table without their ages. A study
    of recruited carriers has no `evidence`.
    """
    writer, names = output.writer, SampleNames(labels["sample"])
    tables = StoredTables(writer.result(record))
    columns = model.sample_columns(tables)
    contigs = stored_contigs(writer.result(record))
    stretches = Stretches(contigs)
    writer.append("samples", sample_table(labels, contigs, columns))
    if evidence is None:
        _write_no_doubletons(writer, sites, names)
    else:
        ages = _write_doubletons(output, record, model, stretches, names, sites, evidence)
        record = replace(record, prior=ages.prior)
    if alleles is None:
        return record
    doubletons = None if evidence is None else ages.doubletons
    return write_alleles(writer, record, alleles, doubletons, stretches, labels["sample"], output.workers)


def _write_no_doubletons(writer: ResultWriter, sites: Spool, names: SampleNames) -> None:
    for name in ("evidence", "likelihoods", "haplotypes"):
        writer.append(name, SCHEMAS[name].empty())
    for batch in map(as_pandas, sites.batches()):
        ages = pd.DataFrame(np.nan, batch.index, [*TMRCA, *ALLELE_AGE]).assign(status=batch["status"])
        writer.append("variants", variant_rows(batch, ages, pd.array([None] * len(batch), "Int64"), names))


def _write_doubletons(
    output: Output,
    record: RunRecord,
    model: AgeModel,
    stretches: Stretches,
    names: SampleNames,
    sites: Spool,
    evidence: Spool,
) -> Ages:
    writer = output.writer
    ages = conclude(model, evidence, stretches, record.level, output.work, output.workers)
    for start in range(0, len(evidence), ROW_GROUP):
        table, likelihoods = split_likelihoods(evidence.slice(start, start + ROW_GROUP))
        writer.append("evidence", table.append_column("haplotype", pa.array(ages.haplotype[start:][:ROW_GROUP])))
        writer.append("likelihoods", pa.table({f"age_{at}": one for at, one in enumerate(likelihoods.T)}))

    chosen = scratch_array(output.work, len(evidence), bool)  # by haplotype: whether a variant names it
    for batch in map(as_pandas, sites.batches()):
        rows = batch["_row"].to_numpy()
        numbers = pd.arrays.IntegerArray(ages.haplotype[rows], rows < 0)
        chosen[ages.haplotype[rows[rows >= 0]]] = True
        writer.append("variants", variant_rows(batch, as_pandas(ages.doubletons.take(rows)), numbers, names))
    statuses = (batch["status"] for batch in ages.doubletons.batches(["status"]))
    has_blanks = any(pc.any(pc.equal(status, "absent_sample")).as_py() for status in statuses)
    for batch in ages.haplotypes:
        writer.append("haplotypes", haplotype_rows(batch[chosen[np.asarray(batch["haplotype"])]], names, has_blanks))
    return ages


def finish(output: Output, record: RunRecord, *, no_report: bool, generation_time: float | None) -> Result:
    writer, folder = output.writer, output.folder
    record = replace(record, counts=count_fates(writer.result(record), output.work))
    writer.append("related_pairs", relatives_table(writer.result(record), record))
    checks, warnings = run_checks(writer.result(record))
    first = int(checks["information"]["warning"])  # That the ages are a guess is said before all else.
    warnings = warnings[:first] + record.reading.warnings + warnings[first:]
    result = writer.result(replace(record, checks=checks, warnings=warnings))
    if folder is None:
        return result
    folder.seal(MARKER, result.run)
    summary = write_summary(load(folder.staging), folder.staging, no_report=no_report, generation_time=generation_time)
    folder.seal(SUMMARY_MARKER, summary)
    folder.publish()
    return load(folder.path)
