"""The one pass over the genotypes: sources into stores."""

import shutil
import uuid
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache, partial
from itertools import groupby
from pathlib import Path

import numpy as np

from f2age.cohort.site_filters import Order, Rules, by_contig, choose_samples, screen
from f2age.cohort.store import INDEX_FILE, StoredContig
from f2age.cohort.store_writer import ContigWriter, Prepared, StoreWriter, prepare
from f2age.core.files import write_json
from f2age.core.intervals import EVERYWHERE, Intervals
from f2age.core.parallel import in_order, thread_pool
from f2age.core.progress import Advance, ignore
from f2age.core.settings import Settings
from f2age.io.genotypes.base import Reading, Sites, Source
from f2age.io.regions import Regions


@dataclass(frozen=True)
class Filling:
    """The task of reading some sources, one after another, into the store at `folder`."""

    sources: Sequence[Source]
    folder: Path
    samples: Sequence[str]  # sorted
    settings: Settings
    include: Regions | None
    exclude: Regions | None
    regions: Regions | None
    ancestral_field: str | None
    chunk_calls: int
    threads: int

    def wanted(self, contig: str) -> bool:
        return self.regions is None or contig in self.regions

    def mask(self, contig: str) -> Intervals:
        kept = EVERYWHERE if self.include is None else self.include[contig]
        return kept if self.exclude is None else kept - self.exclude[contig]


def fill_store(task: Filling, advance: Advance = ignore) -> None:
    """Write the store under another name, and rename it when it is whole. One that exists is kept."""
    if task.folder.exists():
        return
    unfinished = task.folder.with_name(f"partial-{uuid.uuid4().hex}")
    unfinished.mkdir()
    try:
        passed_over: dict[str, None] = {}
        with StoreWriter(unfinished, len(task.samples)) as store:
            contigs = list(_write_contigs(task, store, _prepared_chunks(task, passed_over, advance)))
        index = {
            "num_samples": len(task.samples),
            "contigs": [{"name": one.name, "extents": one.extents, "facts": one.facts} for one in contigs],
            "passed_over": list(passed_over),
        }
        write_json(index, unfinished / INDEX_FILE)
        if not task.folder.exists():  # A cluster may have run this task twice.
            unfinished.rename(task.folder)
    finally:
        shutil.rmtree(unfinished, ignore_errors=True)


def _prepared_chunks(task: Filling, passed_over: dict[str, None], advance: Advance) -> Iterator[Prepared]:
    """The wanted contigs' sites for the cohort's samples, in chunks that hold whole positions of one contig."""
    settings, order, masks = task.settings, Order(), lru_cache(4)(task.mask)
    rules = Rules(settings.keep, settings.snps_only, settings.min_call_rate)

    def wanted(contig: str) -> bool:
        if not task.wanted(contig):
            passed_over[contig] = None
        return contig not in passed_over

    def in_sequence(reading: Reading) -> Iterator[Sites]:
        for source in task.sources:
            place = {name: column for column, name in enumerate(source.samples)}
            choose = partial(choose_samples, np.array([place[name] for name in task.samples], np.uint32))
            chunks = (chunk for chunk in by_contig(source.chunks(reading)) if wanted(chunk.contigs[0]))
            for chunk in in_order(choose, chunks, reading.pool, reading.ahead):
                advance(len(chunk))
                yield from order.feed(chunk, source.label)
        yield from order.finish()

    def prepared(chunk: Sites) -> Prepared:
        return prepare(screen(chunk, masks(chunk.contigs[0]), rules))

    with thread_pool(task.threads) as pool:
        thresholds = settings.min_depth, settings.min_quality
        reading = Reading(task.chunk_calls, *thresholds, task.ancestral_field, wanted, pool, 2 * task.threads)
        yield from in_order(prepared, in_sequence(reading), pool, reading.ahead)


def _write_contigs(task: Filling, store: StoreWriter, chunks: Iterator[Prepared]) -> Iterator[StoredContig]:
    for contig, own in groupby(chunks, lambda chunk: chunk.screened.sites.contigs[0]):
        writer = ContigWriter(store, contig, task.mask(contig))
        for chunk in own:
            writer.add(chunk)
        yield writer.finish(task.settings.max_gap, task.chunk_calls)
