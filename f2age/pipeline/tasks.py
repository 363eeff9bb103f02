"""Running a model over every doubleton, in tasks that are kept on disk as they finish."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from f2age.cohort.contig import Cohort, Contig
from f2age.core.files import atomic
from f2age.core.parallel import in_order
from f2age.core.progress import progress_bar
from f2age.core.workers import Workers
from f2age.models.base import AgeModel, Fit

TASK_DOUBLETONS = 1000
_LIKELIHOODS = "_log_likelihoods"


@dataclass(frozen=True)
class Piece:
    """Some neighbouring doubletons of one contig. Their scans may read any part of it."""

    contig: Contig
    lists: np.ndarray  # their indices among the contig's lists of carriers
    parameters: Any


@dataclass(frozen=True)
class Dating:
    model: AgeModel
    pieces: Sequence[Piece]
    level: float
    path: Path

    def __len__(self) -> int:
        return sum(len(piece.lists) for piece in self.pieces)


def date_doubletons(
    cohort: Cohort, model: AgeModel, fit: Fit, level: float, work: Path, workers: Workers
) -> tuple[pd.DataFrame, np.ndarray]:
    """The table and log-likelihoods that `AgeModel.conclude` takes, for the doubletons within the map."""
    tasks = [Dating(model, pieces, level, work / f"ages-{at}") for at, pieces in enumerate(_cut(cohort, fit))]
    waiting = [task for task in tasks if not task.path.exists()]
    with progress_bar(workers.progress, "Dating", "doubletons", sum(map(len, waiting))) as advance:
        for count in in_order(run_task, waiting, workers.cluster or workers.pool):
            advance(count)
    tables, path = [], work / "likelihoods"
    with path.open("wb") as file:
        for task in tasks:
            with pa.OSFile(str(task.path)) as source:
                table = pa.ipc.open_file(source).read_all()
            file.write(table[_LIKELIHOODS].combine_chunks().flatten().to_numpy().data)
            # Taking copies, so that the likelihoods' buffer is not kept alive.
            tables.append(table.drop_columns(_LIKELIHOODS).take(np.arange(len(table))))
    doubletons = pa.concat_tables(tables, promote_options="permissive").to_pandas()
    doubletons["haplotype"] = pd.factorize(model.group(doubletons))[0]
    return doubletons, np.asarray(np.memmap(path, np.float32, "r", shape=(len(doubletons), len(model.ages))))


def _cut(cohort: Cohort, fit: Fit) -> Iterator[list[Piece]]:
    """A long contig makes many tasks, and short ones share a task."""
    pieces: list[Piece] = []
    room = TASK_DOUBLETONS
    for contig in cohort.contigs:
        lists = contig.doubleton_lists()
        while len(lists):
            pieces.append(Piece(contig, lists[:room], fit.parameters.get(contig.name)))
            lists, room = lists[room:], room - len(lists[:room])
            if room == 0:
                yield pieces
                pieces, room = [], TASK_DOUBLETONS
    if pieces:
        yield pieces


def run_task(task: Dating) -> int:
    model = task.model
    doubletons = [piece.contig.doubletons(piece.lists) for piece in task.pieces]
    evidence = pd.concat(
        [
            model.evidence(piece.contig, rows, piece.parameters)
            for piece, rows in zip(task.pieces, doubletons, strict=True)
        ],
        ignore_index=True,
    )
    values = np.asarray(model.log_likelihood(evidence, model.ages), float)
    if len(evidence) != len(task) or values.shape != (len(task), len(model.ages)):
        raise ValueError(
            f"For {len(task)} doubletons and {len(model.ages)} ages, the model gave {len(evidence)} rows of "
            f"evidence and log-likelihoods of shape {values.shape}."
        )
    estimates = model.estimate(evidence, values, task.level).reset_index(drop=True)
    stored = evidence[[name for name in evidence if not name.startswith("_")]]
    rows = pd.concat([pd.concat(doubletons, ignore_index=True).drop(columns="list"), stored, estimates], axis=1)
    with np.errstate(invalid="ignore", over="ignore"):
        relative = (values - values.max(axis=1, keepdims=True)).astype(np.float32)
    table = pa.Table.from_pandas(rows, preserve_index=False, nthreads=1)
    table = table.append_column(_LIKELIHOODS, pa.FixedSizeListArray.from_arrays(relative.ravel(), len(model.ages)))
    with atomic(task.path) as temporary, pa.ipc.new_file(str(temporary), table.schema) as file:
        file.write_table(table)
    return len(task)
