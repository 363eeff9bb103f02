"""Dating alleles of any count: a run's tasks, and the answers to its requests."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import lru_cache, partial
from itertools import accumulate, islice
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from f2age.cohort.answers import DATABLE
from f2age.cohort.contig import Cohort, Contig
from f2age.cohort.inputs import Inputs
from f2age.cohort.variants import VariantBatch, variant_batches, with_copies
from f2age.core.errors import InputError
from f2age.core.intervals import LAST_POSITION
from f2age.core.settings import Settings, flag
from f2age.core.spool import as_arrow, as_pandas
from f2age.core.workers import Workers
from f2age.io.regions import Regions
from f2age.io.variants.identity import SPELLING
from f2age.models.alleles.ages import AlleleAges
from f2age.models.alleles.tally import TALLIED, AlleleTally, stand_for
from f2age.models.base import AgeModel
from f2age.pipeline.tasks import run_tasks
from f2age.results.alleles import PROVISIONAL, provisional_rows, with_column
from f2age.results.contigs import Stretches
from f2age.results.result import ROW_GROUP

_AT_ONCE = 1024  # variants of a piece, whose profiles stay in the processor's cache
TASK_PIECES = 4
_PLACE = ["contig", "position"]
_OF_THE_NETWORK = ("recruited", "outside_counts")

# Given what it knows of each batch's contig, it dates them with intervals of some level.
Dater = Callable[[Sequence[Any], Sequence[VariantBatch], float], AlleleAges]


def most_copies(settings: Settings, model: AgeModel) -> float | None:
    """The highest count that a run dates, or None if it writes no table of alleles."""
    lacking = ("max_copies",) * (not model.dates_alleles) + _OF_THE_NETWORK * (not model.uses_network)
    if given := [flag(name) for name in lacking if getattr(settings, name)]:
        why = "has no use for this option" if model.dates_alleles else "dates only doubletons"
        raise InputError(f"The {model.name} model {why}. Leave out {given[0]}, or --model.")
    if not model.dates_alleles or (settings.max_copies is None and settings.variants is None):
        return None
    return np.inf if settings.max_copies in (None, "all") else float(settings.max_copies or 0)


class _Selection:
    """The variants that a run dates: those that are asked for, and those of the tally, for the percentiles."""

    def __init__(self, cohort: Cohort, regions: Regions | None, answers: pd.DataFrame | None, most: float) -> None:
        requested = [] if answers is None else answers["position"][answers[DATABLE] == "ok"]
        self._requested, self._datable = np.unique([*requested, LAST_POSITION]).astype(np.int64), with_copies(1, most)
        self._regions, self._has_requests = regions, answers is not None
        self._doubletons = lru_cache(2)(Contig.doubleton_lists)
        firsts = accumulate((len(one.doubleton_lists()) for one in cohort.contigs), initial=0)
        self._first_rows = dict(zip(cohort.contigs, firsts, strict=False))

    def is_requested(self, positions: np.ndarray) -> np.ndarray:
        return np.asarray(self._requested.take(self._requested.searchsorted(positions), mode="clip") == positions)

    def __call__(self, contig: Contig, sites: pa.RecordBatch) -> np.ndarray:
        positions, datable = sites["position"].to_numpy(), self._datable(contig, sites)
        if self._has_requests:
            asked = self.is_requested(positions)
        elif self._regions is not None:
            asked = self._regions[contig.name].contains(positions)
        else:
            return datable
        return np.asarray(datable & (asked | (stand_for(contig, positions, sites["minor_count"].to_numpy()) > 0)))

    def columns(self, batch: VariantBatch) -> np.ndarray:
        """Whether each was requested, its weight in the tally, and a doubleton's row of the evidence."""
        contig, paired = batch.contig, (batch.counts == 2) & (batch.lists >= 0)
        rows = np.where(paired, self._first_rows[contig] + self._doubletons(contig).searchsorted(batch.lists), -1)
        return np.array([self.is_requested(batch.positions), stand_for(contig, batch.positions, batch.counts), rows])


def date_every_count(
    cohort: Cohort,
    inputs: Inputs,
    answers: pd.DataFrame | None,
    dater: Dater,
    known: Mapping[str, Any],
    most: float,
    work: Path,
    workers: Workers,
) -> tuple[Iterable[pa.Table], dict[str, AlleleTally]]:
    """The rows of the variants that are asked for, of up to `most` copies, and the tally of each inheritance."""
    selection, regions = _Selection(cohort, inputs.regions, answers, most), inputs.regions

    def piece(batches: Sequence[VariantBatch]) -> partial[pa.Table]:
        own, columns = [known.get(one.contig.label) for one in batches], np.hstack([*map(selection.columns, batches)])
        return partial(_date, dater, own, batches, columns, inputs.settings.level)

    pieces = map(piece, variant_batches(cohort, selection, _AT_ONCE))
    works = (partial(_joined, [first, *islice(pieces, TASK_PIECES - 1)]) for first in pieces)
    dated, stretches = run_tasks(works, work / "alleles", workers, "variants"), Stretches.of(cohort)
    tallies = {kind: AlleleTally() for kind in stretches.kinds}
    if not len(dated):
        raise InputError("There is no singleton to date. Give a higher --max-copies, or calls that have singletons.")
    for batch in dated.batches([*_PLACE, *TALLIED]):
        for kind, tally in tallies.items():
            tally.add(stretches.of_kind(batch, kind))
    tables = dated.batches(PROVISIONAL)
    if answers is not None:
        found = pa.concat_tables(table.filter(selection.is_requested(table["position"].to_numpy())) for table in tables)
        return _answered(answers, most, found), tallies
    if regions is None:
        return tables, tallies
    return (table.filter(regions.holds(as_pandas(table.select(_PLACE)))) for table in tables), tallies


def _date(
    dater: Dater, known: Sequence[Any], batches: Sequence[VariantBatch], columns: np.ndarray, level: float
) -> pa.Table:
    table = provisional_rows(batches, dater(known, batches, level), columns[0] > 0)
    return with_column(table, "_row", columns[2]).append_column("_stands_for", pa.array(columns[1]))


def _joined(pieces: Sequence[Callable[[], pa.Table]]) -> pa.Table:
    return pa.concat_tables(piece() for piece in pieces).combine_chunks()


def _answered(answers: pd.DataFrame, most: float, found: pa.Table) -> Iterator[pa.Table]:
    known = as_pandas(found.select(SPELLING)).assign(at=range(len(found))).drop_duplicates(SPELLING)
    is_usable = answers[DATABLE].isin(["ok", "outside_map", "outside_region"])
    status = answers[DATABLE].mask(is_usable & (answers["allele_count"].fillna(0) > most), "too_common")
    rows = answers[SPELLING].merge(known, "left", SPELLING)["at"].where(status == "ok")
    return answer_rows(answers, status, found, rows)


def answer_rows(answers: pd.DataFrame, status: pd.Series, found: pa.Table, rows: pd.Series) -> Iterator[pa.Table]:
    """The answers to requests as rows of the table of alleles. Each has its row of `found`, or else its status."""
    found, rows = found.combine_chunks(), rows.astype("Int64")
    for start in range(0, len(answers), ROW_GROUP):
        some = slice(start, start + ROW_GROUP)
        table = found.take(pa.array(rows[some], pa.int64()))
        own = as_arrow(answers[some].rename(columns={"allele_count": "copies"}))
        for name in (*SPELLING, "id", "minor_allele", "copies"):
            table = with_column(table, name, own[name].cast(table[name].type))
        table = with_column(table, "_status", pc.coalesce(table["_status"], pa.array(status[some].tolist())))
        yield with_column(table, "_row", table["_row"].fill_null(-1)).append_column("request", own["request"])
