"""Running a function over batches of variants, in tasks that are kept on disk as they finish."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from f2age.cohort.contig import Cohort
from f2age.cohort.variants import VariantBatch, in_two_heterozygotes, variant_batches
from f2age.core.parallel import in_order
from f2age.core.progress import progress_bar
from f2age.core.spool import Spool, as_arrow, write_block
from f2age.core.workers import Workers
from f2age.models.alleles.ages import date_alleles
from f2age.models.alleles.fit import Setting
from f2age.models.base import AgeModel, Fit, evidence_table
from f2age.models.refined.model import NETWORK_TMRCA
from f2age.results.alleles import ALLELE_AGE

TASK_DOUBLETONS = 1000
LIKELIHOODS = "_log_likelihoods"  # a column of lists, each with a maximum of 0

Work = Callable[[], pd.DataFrame | pa.Table]  # It must be picklable, since a cluster may run it.


@dataclass(frozen=True)
class Task:
    work: Work
    path: Path


def run_task(task: Task) -> None:
    write_block(task.work(), task.path)


def run_tasks(works: Iterable[Work], stem: Path, workers: Workers, label: str, total: int | None = None) -> Spool:
    """The tables that some tasks return, in order. Those that a stopped run left at `stem` are not made again.

    `label` says what a row is and `total` how many there are, for the progress bar.
    """
    paths: list[Path] = []

    def waiting() -> Iterator[Task]:
        for at, work in enumerate(works):
            paths.append(stem.with_name(f"{stem.name}-{at}"))
            if not paths[-1].exists():
                yield Task(work, paths[-1])

    with progress_bar(workers.progress, "Dating", label, total) as advance:
        reported = 0
        for _ in in_order(run_task, waiting(), workers.cluster or workers.pool, workers.tasks_ahead):
            while reported < len(paths) and paths[reported].exists():
                advance(len(Spool([paths[reported]])))
                reported += 1
    return Spool(paths)


def date_doubletons(
    cohort: Cohort,
    model: AgeModel,
    fit: Fit,
    settings: Mapping[str, Setting],
    level: float,
    work: Path,
    workers: Workers,
) -> Spool:
    """The stored evidence, the estimates and the LIKELIHOODS of each doubleton within the map.

    With the allele model's `settings`, the evidence has its allele ages too.
    """

    def task(batches: Sequence[VariantBatch]) -> Work:
        labels = [batch.contig.label for batch in batches]
        own = [settings[label] for label in labels if settings]
        return partial(_evidence, model, batches, list(map(fit.parameters.get, labels)), own, level)

    works = map(task, variant_batches(cohort, in_two_heterozygotes, TASK_DOUBLETONS))
    total = sum(contig.sequence.facts["spectrum"][2] for contig in cohort.contigs)
    return run_tasks(works, work / "ages", workers, "doubletons", total)


def _evidence(
    model: AgeModel,
    batches: Sequence[VariantBatch],
    parameters: Sequence[Any],
    settings: Sequence[Setting],
    level: float,
) -> pa.Table:
    contigs, pairs = [batch.contig for batch in batches], [batch.contig.pairs(batch.lists) for batch in batches]
    evidence = evidence_table(list(map(model.evidence_arrays, contigs, pairs, parameters)))
    if settings:
        ages = date_alleles(settings, batches, level, pairwise=True)
        inexact = np.repeat([own.portrait.phase != "exact" for own in settings], list(map(len, batches)))
        evidence[ALLELE_AGE] = ages.allele_age
        evidence[NETWORK_TMRCA] = np.where((ages.major | inexact)[:, None], np.nan, ages.tmrca).astype(np.float32)
        evidence = model.with_phase(evidence, ages.phase_ratios)
    values, count = np.asarray(model.log_likelihood(evidence, model.ages), float), sum(map(len, batches))
    if len(evidence) != count or values.shape != (count, len(model.ages)):
        raise ValueError(
            f"For {count} doubletons and {len(model.ages)} ages, the model gave {len(evidence)} rows of "
            f"evidence and log-likelihoods of shape {values.shape}."
        )
    estimates = model.estimate(evidence, values, level).reset_index(drop=True)
    stored = evidence[[name for name in evidence if not name.startswith("_")]]
    names = pd.array([contig.name for contig in contigs], "str").repeat([len(batch) for batch in batches])
    places = {name: np.concatenate([own[name] for own in pairs]) for name in ("position", "first", "second")}
    rows = pd.concat([pd.DataFrame({"contig": names, **places}), stored, estimates], axis=1)
    with np.errstate(invalid="ignore", over="ignore"):
        return with_likelihoods(as_arrow(rows), (values - values.max(axis=1, keepdims=True)).astype(np.float32))


def with_likelihoods(evidence: pa.Table, values: np.ndarray) -> pa.Table:
    return evidence.append_column(LIKELIHOODS, pa.FixedSizeListArray.from_arrays(values.ravel(), values.shape[1]))


def split_likelihoods(table: pa.Table) -> tuple[pa.Table, np.ndarray]:
    lists = table[LIKELIHOODS].combine_chunks()
    return table.drop_columns(LIKELIHOODS), lists.flatten().to_numpy().reshape(-1, lists.type.list_size)
