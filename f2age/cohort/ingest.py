"""The one pass over the genotypes: readers into stores.

Each region of a file is read, screened and packed by one task, on a thread or a cluster's worker. The tasks' results
are appended to the store in order. A cut may fall among the records of one position, so a task hands back its first
and last position as they are, and they are screened with their neighbours.
"""

import json
import shutil
import uuid
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Executor
from contextlib import closing
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import groupby
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from f2age.cohort.chosen_samples import ChosenSamples
from f2age.cohort.packing import Packed
from f2age.cohort.site_filters import Rules, kept_kinds, screen
from f2age.cohort.site_order import Order, position_edges
from f2age.cohort.store import INDEX_FILE, StoredContig, open_store
from f2age.cohort.store_writer import ContigWriter, StoreWriter
from f2age.core.errors import InputError
from f2age.core.intervals import EVERYWHERE, Intervals
from f2age.core.parallel import in_order
from f2age.core.progress import Advance, ignore, progress_bar
from f2age.core.workers import Workers
from f2age.io.genotypes.chunk import GenotypeChunk
from f2age.io.genotypes.reader import Division, GenotypeReader, ReadOptions
from f2age.io.genotypes.sex_codes import is_par
from f2age.io.genotypes.sparse import SITES_PER_DENSE_SITE
from f2age.io.names import match_contig
from f2age.io.regions import Regions

_THREAD_CHUNKS = 4  # in a region that a thread reads
_WORKER_CHUNKS = 16  # in one that a worker reads, since its task has further to go


@dataclass(frozen=True)
class Mask:
    """The bases of a contig that --include and --exclude leave."""

    include: Regions | None
    exclude: Regions | None
    _last: dict[str, Intervals] = field(default_factory=dict)

    def __call__(self, contig: str) -> Intervals:
        if (kept := self._last.get(contig)) is None:
            kept = EVERYWHERE if self.include is None else self.include[contig]
            kept = kept if self.exclude is None else kept - self.exclude[contig]
            self._last.clear()
            self._last[contig] = kept
        return kept


@dataclass(frozen=True)
class Ingest:
    """The task of reading some files, one after another, into the store at `folder`."""

    readers: Sequence[GenotypeReader]
    folder: Path
    samples: Sequence[str]  # sorted
    contigs: frozenset[str] | None  # those to read, or None for all
    options: ReadOptions
    rules: Rules
    max_gap: int | None

    def wanted(self, contig: str) -> bool:
        return self.contigs is None or match_contig(contig, self.contigs) is not None


@dataclass
class PackedRegion:
    """The sites at a region's first position, those between, and those at its last position."""

    first: GenotypeChunk | None = None
    middle: Packed = field(default_factory=Packed)
    last: GenotypeChunk | None = None
    passed_over: dict[str, None] = field(default_factory=dict)
    found: set[str] = field(default_factory=set)  # as in `Stores`


class Stores(NamedTuple):
    contigs: dict[str, list[StoredContig]]  # the stretches of each that was read
    passed_over: list[str]  # the names of the others
    # For each file: the thresholds that it had a field for, the kinds that were kept, and "phase" if that was ignored
    found: dict[str, list[str]]


def first_site(reader: GenotypeReader, task: Ingest) -> tuple[str, int] | None:
    """The contig and position at which reading will start. A stream cannot tell."""
    if reader.is_stream:
        return None
    options = ReadOptions(chunk_calls=len(reader.samples))
    with closing(reader.regions(options, Division(1, task.wanted))) as regions:  # type: ignore[type-var]
        chunk = next((chunk for region in regions for chunk in reader.read(region, options)), None)
    return None if chunk is None else (chunk.runs[0][0], int(chunk.positions[0]))


def columns_of(reader: GenotypeReader, samples: Sequence[str]) -> np.ndarray:
    place = {name: column for column, name in enumerate(reader.samples)}
    return np.array([place[name] for name in samples], np.uint32)


def read_stores(
    task: Ingest,
    kind: str,
    readers: Sequence[GenotypeReader],
    firsts: Sequence[tuple[str, int] | None],
    workers: Workers,
) -> Stores:
    """Files that start on the same contig are parts of it, and share a store. Others have one each."""
    groups: dict[object, list[tuple[int, GenotypeReader]]] = {}
    for reader, first in zip(readers, firsts, strict=True):
        groups.setdefault(first[0] if first else id(reader), []).append((first[1] if first else 0, reader))
    tasks = [
        replace(
            task,
            readers=[one for _, one in sorted(group, key=lambda part: part[0])],
            folder=task.folder / f"{kind}-{at}",
        )
        for at, group in enumerate(groups.values())
    ]
    with progress_bar(workers.progress, "Reading", "sites") as advance:
        if workers.cluster is not None:  # Files that can only be read from their start go to one worker each.
            whole = [one for one in tasks if all(own.files and not own.has_random_access() for own in one.readers)]
            list(in_order(fill_store, whole, workers.cluster))
        for one in tasks:
            fill_store(one, workers, advance)
    contigs: dict[str, list[StoredContig]] = {}
    homes: dict[str, str] = {}
    passed_over, found = dict[str, None](), dict[str, list[str]]()
    for one in tasks:
        stored, index = open_store(one.folder)
        passed_over |= dict.fromkeys(index["passed_over"])
        found |= index["found"]
        for name, stretches in groupby(stored, lambda contig: contig.name):
            if (twin := match_contig(name, homes)) and is_par(twin) == is_par(name):
                raise InputError(
                    f"Contig {name} of {one.readers[0].label} is also in {homes[twin]}, as {twin}. Join "
                    "them under one name with `bcftools concat --allow-overlaps` (-a), or give each contig in files "
                    "of its own."
                )
            contigs[name], homes[name] = list(stretches), one.readers[0].label
    return Stores(contigs, list(passed_over), found)


def fill_store(task: Ingest, workers: Workers | None = None, advance: Advance = ignore) -> None:
    """Write the store under another name, and rename it when it is whole. One that exists is kept."""
    if task.folder.exists():
        return
    unfinished = task.folder.with_name(f"partial-{uuid.uuid4().hex}")
    unfinished.mkdir()
    try:
        passed_over, found = dict[str, None](), dict[str, set[str]]()
        with StoreWriter(unfinished, len(task.samples)) as store:
            parts = _packed(task, workers or Workers(), passed_over, found)
            contigs = list(_write_contigs(task, store, parts, advance))
        index = {"num_samples": len(task.samples), "contigs": contigs, "passed_over": list(passed_over)}
        index["sources"] = [reader.label for reader in task.readers]
        index["found"] = {label: sorted(own) for label, own in found.items()}
        (unfinished / INDEX_FILE).write_text(json.dumps(index))
        if not task.folder.exists():  # A cluster may have run this task twice.
            unfinished.rename(task.folder)
    finally:
        shutil.rmtree(unfinished, ignore_errors=True)


def pack_region(task: Ingest, samples: ChosenSamples, region: Any) -> PackedRegion:
    """Read a region of the task's one reader."""
    (reader,), packed = task.readers, PackedRegion()
    size = task.options.chunk_sites(len(reader.samples))

    def chosen() -> Iterator[GenotypeChunk]:
        for chunk in reader.read(region, replace(task.options, phase=True, depth_columns=samples.columns)):
            others = {} if task.contigs is None else {name: None for name, *_ in chunk.runs if not task.wanted(name)}
            packed.passed_over |= others
            own = [chunk[start:stop] for name, start, stop in chunk.runs if name not in others] if others else [chunk]
            for one in own:
                packed.found |= chunk.thresholds | kept_kinds(one, task.rules.keep)
                for ours in samples.chunks(one, task.rules, size):
                    if not task.rules.phase and ours.has_phase:
                        packed.found.add("phase")
                    yield ours

    for chunks in _grouped(chosen(), size // 2):
        chunk = GenotypeChunk.join([packed.last, *chunks] if packed.last else chunks)
        first_stop, last_start = position_edges(chunk, reader.label)
        start = 0
        if packed.first is None and last_start:
            packed.first, start = chunk[np.arange(first_stop)], first_stop
        if start < last_start:
            packed.middle.add(screen(chunk[start:last_start], task.rules))
        packed.last = chunk[np.arange(last_start, len(chunk))]
    return packed


def _grouped(chunks: Iterable[GenotypeChunk], sites: int) -> Iterator[list[GenotypeChunk]]:
    """Runs of chunks with the bulk of at least `sites` dense ones. Records with many fields come few to a chunk."""
    group, held = [], 0.0
    for chunk in chunks:
        group.append(chunk)
        if (held := held + len(chunk.dosages) + (len(chunk) - len(chunk.dosages)) / SITES_PER_DENSE_SITE) >= sites:
            yield group
            group, held = [], 0.0
    if group:
        yield group


def _packed_regions(
    task: Ingest, reader: GenotypeReader, workers: Workers, wanted: Callable[[str], bool]
) -> Iterator[PackedRegion]:
    sites, ahead = reader.chunk_sites(task.options), 2 * workers.threads
    executor: Executor | None = workers.pool
    division = Division(_THREAD_CHUNKS * sites, wanted, workers.pool, ahead)
    if workers.cluster is not None and reader.has_random_access():
        executor, division = workers.cluster, Division(_WORKER_CHUNKS * sites, wanted)
        ahead = max(ahead, 2 * workers.memory // (_WORKER_CHUNKS * task.options.chunk_calls))  # at four calls to a byte
    samples = ChosenSamples(columns_of(reader, task.samples), len(reader.samples))
    pack = partial(pack_region, replace(task, readers=[reader], samples=()), samples)
    return in_order(pack, reader.regions(task.options, division), executor, ahead)


def _packed(
    task: Ingest, workers: Workers, passed_over: dict[str, None], found: dict[str, set[str]]
) -> Iterator[Packed]:
    """All the wanted sites, in order. The two dicts are filled as `Stores` has them."""
    order, held = Order(), list[GenotypeChunk]()

    def wanted(contig: str) -> bool:
        if not task.wanted(contig):
            passed_over[contig] = None
        return contig not in passed_over

    def released() -> Packed:
        packed = Packed()
        packed.add(screen(GenotypeChunk.join(held), task.rules))
        held.clear()
        return packed

    for reader in task.readers:
        check = partial(order.check, label=reader.label, file=reader)
        for region in _packed_regions(task, reader, workers, wanted):
            passed_over |= region.passed_over
            if region.last:
                found.setdefault(reader.label, set()).update(region.found)
            if region.first:
                check(region.first.runs[0][0], *region.first.positions[[0, -1]])
                for sites in region.middle.sites:
                    check(sites.contig, sites.positions[0], sites.positions[-1])
                held.append(region.first)
                yield from (released(), region.middle)
            if region.last:
                check(region.last.runs[0][0], *region.last.positions[[0, -1]])
                if held and held[-1].place(0) != region.last.place(0):
                    yield released()
                held.append(region.last)
    if held:
        yield released()


def _write_contigs(
    task: Ingest, store: StoreWriter, parts: Iterable[Packed], advance: Advance
) -> Iterator[dict[str, Any]]:
    """Yields each contig's entry in the store's index."""
    writer, finishing = None, (task.rules, task.max_gap)
    for packed in parts:
        for sites in packed.sites:
            key = sites.contig, sites.stretch
            if writer is None or (writer.name, writer.stretch) != key:
                if writer is not None:
                    yield writer.finish(*finishing)
                writer = ContigWriter(store, *key, task.rules.ploidies[sites.contig][sites.stretch].haploid)
            for name, values in packed.tallies.pop(key, {}).items():
                writer.tallies[name] += values
            writer.add(sites)
        advance(sum(len(sites.positions) for sites in packed.sites))
    if writer is not None:
        yield writer.finish(*finishing)
