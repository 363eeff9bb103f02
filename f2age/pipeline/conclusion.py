"""From the evidence on disk to ages and haplotypes: a model's last stages, a bounded number of rows at a time."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from f2age.core.parallel import in_order, started
from f2age.core.spool import Spool, as_pandas, scratch_array, write_block
from f2age.core.workers import Workers
from f2age.models.base import AgeModel
from f2age.pipeline.tasks import LIKELIHOODS, split_likelihoods
from f2age.results.contigs import Stretches

WINDOW = 2**11  # doubletons that are given their posterior together
GROUPED = 2**15  # about the most that are grouped into haplotypes together
_PLACE = ["contig", "position", "first", "second"]


@dataclass(frozen=True)
class Ages:
    """Rows are those of the evidence."""

    doubletons: Spool  # status and the model's final columns
    haplotype: np.ndarray  # the number of each row's, in order of appearance
    haplotypes: Iterator[pd.DataFrame]  # in that order, as `_placed` gives them
    prior: dict[str, Any]


def conclude(
    model: AgeModel, evidence: Spool, stretches: Stretches, level: float, work: Path, workers: Workers
) -> Ages:
    """Each inheritance has a prior of its own."""
    numbering = started(partial(_number_haplotypes, model, evidence, work), workers.pool)

    def fitted(kind: int) -> Any:
        sample, likelihoods = split_likelihoods(evidence.take(_sample(evidence, model.prior_sample, stretches, kind)))
        return model.fit_prior(as_pandas(sample), likelihoods)

    priors = list(map(fitted, range(len(stretches.kinds))))

    def posterior(start: int) -> Path:
        table, likelihoods = split_likelihoods(evidence.slice(start, start + WINDOW))
        kinds = stretches.kind_numbers(table)
        runs = pairwise([0, *np.flatnonzero(np.diff(kinds)) + 1, len(kinds)])
        parts = [model.posterior(as_pandas(table[a:b]), likelihoods[a:b], priors[kinds[a]], level) for a, b in runs]
        return write_block(pd.concat(parts, ignore_index=True), work / f"posterior-{start}")

    ages = Spool(in_order(posterior, range(0, len(evidence), WINDOW), workers.pool, workers.tasks_ahead))
    numbers, windows = numbering()
    columns = _stored(evidence)

    def haplotypes(window: _Window) -> pd.DataFrame:
        rows = window.members(numbers)
        doubletons = as_pandas(evidence.take(rows, columns)).assign(haplotype=numbers[rows] - window.numbers.start)
        table = model.haplotype_table(doubletons, as_pandas(ages.take(rows)))
        return _placed(table, doubletons, rows, window.numbers.start)

    tables = in_order(haplotypes, windows, workers.pool, workers.threads)
    others = {kind: prior.record() for kind, prior in zip(stretches.kinds[1:], priors[1:], strict=True) if prior}
    record = ({} if priors[0] is None else priors[0].record()) | ({"by_inheritance": others} if others else {})
    return Ages(ages, numbers, tables, record)


def _stored(evidence: Spool) -> list[str]:
    return [name for name in evidence.schema.names if name != LIKELIHOODS]


def _sample(evidence: Spool, size: int, stretches: Stretches, kind: int) -> np.ndarray:
    """The rows of one inheritance with the least hashes, in their order, so that the contigs' order cannot matter."""
    keys, rows = np.empty(0, np.uint64), np.empty(0, np.int64)
    for start in range(0, len(evidence) if size else 0, GROUPED):
        places = evidence.slice(start, start + GROUPED, _PLACE)
        own = np.flatnonzero(stretches.kind_numbers(places) == kind)
        more = pd.util.hash_pandas_object(as_pandas(places.select(_PLACE[1:])), index=False).to_numpy()[own]
        keys, rows = np.append(keys, more), np.append(rows, start + own)
        kept = np.argsort(keys, kind="stable")[:size]
        keys, rows = keys[kept], rows[kept]
    return rows


@dataclass(frozen=True)
class _Window:
    """Haplotypes whose leftmost doubletons are neighbours. Their others may be anywhere on the contig."""

    numbers: range
    rows: range  # that hold all their doubletons, among others

    def members(self, numbers: np.ndarray) -> np.ndarray:
        found = []
        for start in self.rows[::GROUPED]:
            some = numbers[start : min(start + GROUPED, self.rows.stop)]
            found.append(start + np.flatnonzero((some >= self.numbers.start) & (some < self.numbers.stop)))
        return np.concatenate(found)


def _number_haplotypes(model: AgeModel, evidence: Spool, work: Path) -> tuple[np.ndarray, list[_Window]]:
    """Relatives share whole contigs, so a large contig is divided by pair and not by position."""
    numbers, windows, count = scratch_array(work, len(evidence), np.int64), [], 0
    columns = _stored(evidence) if model.group_columns is None else [*_PLACE, *model.group_columns]
    for start, stop in pairwise(_sections(evidence)):
        shares = max((stop - start) // GROUPED, 1)
        for share in range(shares):
            rows = np.concatenate(list(_share_of_pairs(evidence, start, stop, share, shares)))
            if len(rows):
                labels = model.group(as_pandas(evidence.take(rows, columns)))
                _, leftmost, own = np.unique(labels, return_index=True, return_inverse=True)
                numbers[rows] = rows[leftmost][own]
        # Each row holds its haplotype's leftmost row, which has its number by the time that it is looked up.
        for at in range(start, stop, 2 * WINDOW):
            leftmost = numbers[at : min(at + 2 * WINDOW, stop)].copy()
            new = leftmost[leftmost == at + np.arange(len(leftmost))]
            numbers[new] = count + np.arange(len(new))
            numbers[at : at + len(leftmost)] = numbers[leftmost]
            windows += [_Window(range(count, count + len(new)), range(at, stop))] if len(new) else []
            count += len(new)
    return numbers, windows


def _sections(evidence: Spool) -> list[int]:
    """Rows at which a contig starts, thinned so that short contigs go together; and the number of rows."""
    edges = [0]
    for start in range(0, len(evidence), GROUPED):
        contigs = evidence.slice(start, start + GROUPED + 1, ["contig"])["contig"]
        for row in start + 1 + np.flatnonzero(pc.not_equal(contigs[1:], contigs[:-1])):
            edges += [int(row)] if row - edges[-1] >= GROUPED // 2 else []
    return [*edges, len(evidence)]


def _share_of_pairs(evidence: Spool, start: int, stop: int, share: int, shares: int) -> Iterator[np.ndarray]:
    for at in range(start, stop, GROUPED):
        pairs = evidence.slice(at, min(at + GROUPED, stop), ["first", "second"])
        yield at + np.flatnonzero((pairs["first"].to_numpy() + pairs["second"].to_numpy()) % shares == share)


def _placed(haplotypes: pd.DataFrame, doubletons: pd.DataFrame, rows: np.ndarray, first: int) -> pd.DataFrame:
    """A model's rows for haplotypes numbered from `first`, with their places, carriers and sizes."""
    leftmost = doubletons[[*_PLACE, "haplotype"]].reset_index(drop=True).drop_duplicates("haplotype")
    return haplotypes.reset_index(drop=True).assign(
        contig=leftmost["contig"].array,
        position=leftmost["position"].to_numpy(),
        haplotype=first + leftmost["haplotype"].to_numpy(),
        doubletons=np.bincount(doubletons["haplotype"]),
        _first=leftmost["first"].to_numpy(),
        _second=leftmost["second"].to_numpy(),
        _row=rows[np.asarray(haplotypes.get("_row", leftmost.index))],
    )
