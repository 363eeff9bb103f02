"""The last pass over the alleles, which a merge repeats: percentiles, recurrence and the doubletons' TMRCAs."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from f2age.core.parallel import in_order
from f2age.core.spool import Spool
from f2age.core.workers import Workers
from f2age.models.alleles.tally import AlleleTally, flag_probabilities
from f2age.results.alleles import ALLELE_AGE, OF_THE_TALLY, PRIOR_FREE, TMRCA, final_rows
from f2age.results.contigs import Stretches
from f2age.results.record import RunRecord
from f2age.results.writer import ResultWriter


@dataclass(frozen=True)
class Alleles:
    """The rows of alleles.tsv as PROVISIONAL has them, and by inheritance the tally of all that were dated.

    With no tallies, the rows keep any columns of OF_THE_TALLY that they have.
    """

    rows: Iterable[pa.Table]
    tallies: Mapping[str, AlleleTally]
    generation_time: float | None


def write_alleles(
    writer: ResultWriter,
    record: RunRecord,
    alleles: Alleles,
    doubletons: Spool | None,
    stretches: Stretches,
    samples: pd.Series,
    workers: Workers,
) -> RunRecord:
    """Write alleles.tsv. `doubletons` are the pairwise model's ages. The record gains the shifts of recurrence."""
    tallies, names = [alleles.tallies[kind] for kind in stretches.kinds if alleles.tallies], sorted(samples)
    for kind, tally in zip(stretches.kinds, tallies, strict=False):
        writer.append("allele_tally", tally.table().assign(inheritance=kind))
    shifts = [tally.shifts() for tally in tallies]

    def finished(rows: pa.Table) -> pa.Table:
        columns = {name: rows[name].to_numpy() for name in TMRCA + ALLELE_AGE + PRIOR_FREE}
        status, copies = rows["_status"], rows["copies"].fill_null(0).to_numpy()
        if doubletons is not None:
            is_minor = rows["dated_copies"].fill_null(0).to_numpy() == 2
            numbers = np.where(is_minor, rows["_row"].to_numpy(), -1)
            given = [name for name in columns if name in doubletons.schema.names]
            pairwise = doubletons.take(numbers, [*given, "status"])
            columns |= {name: np.where(numbers < 0, columns[name], pairwise[name].to_numpy()) for name in given}
            status = _statuses(status, pairwise["status"].cast(pa.string()))
        if tallies:
            kinds, youths = stretches.kind_numbers(rows), rows["_youth"].to_numpy()
            columns["recurrent_probability"], doubts = np.choose(
                kinds, [flag_probabilities(rows, one) for one in shifts]
            )
            columns["allele_age_percentile"] = np.choose(kinds, [one.percentiles(copies, youths) for one in tallies])
        else:
            empty, doubts = np.full(len(rows), np.nan), flag_probabilities(rows)[1]
            columns |= {name: rows[name].to_numpy() if name in rows.column_names else empty for name in OF_THE_TALLY}
        return final_rows(rows, columns, doubts, status, names, alleles.generation_time)

    for table in in_order(finished, alleles.rows, workers.pool, workers.threads):
        writer.append("alleles", table)
    return replace(record, prior=record.prior | {"alleles": {"origin_shifts": shifts[0]}}) if shifts else record


def _statuses(own: pa.ChunkedArray, pairwise: pa.ChunkedArray) -> pa.ChunkedArray:
    """A doubleton has the status that it has in variants.tsv."""
    is_ancestral = pc.and_(pc.equal(own, "minor_is_ancestral"), pc.equal(pairwise, "ok"))
    return pc.coalesce(pc.if_else(is_ancestral, own, pairwise), own)
