"""Writing screened sites into a store."""

from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from f2age.cohort.coverage import coverage
from f2age.cohort.site_filters import FATES, LOW_CALL_RATE, USED, Screened
from f2age.cohort.store import BLOCK, COLUMNS, SITES, SITES_FILE, WORDS, StoredContig
from f2age.core.intervals import Intervals
from f2age.core.kernels import kernel

SPECTRUM = 10  # minor allele counts that are tallied one by one


@dataclass(frozen=True)
class Prepared:
    """A chunk with all that can be worked out without the chunks before it, and so on any thread."""

    screened: Screened
    tallies: np.ndarray
    lists: np.ndarray  # the sites that are kept as lists of carriers
    carriers: np.ndarray


def prepare(chunk: Screened) -> Prepared:
    used = chunk.fates == USED
    lists = np.flatnonzero(used & ~chunk.both_homozygotes & (chunk.minor_counts > 0))
    return Prepared(
        chunk,
        _tally(chunk.dosages, np.flatnonzero(used), chunk.ref_is_minor),
        lists,
        _heterozygotes(chunk.dosages, lists, int(chunk.minor_counts[lists].sum())),
    )


class StoreWriter(ExitStack):
    """The open files of a store, to which contigs are appended one after another."""

    def __init__(self, folder: Path, num_samples: int) -> None:
        super().__init__()
        self.folder, self.num_samples = folder, num_samples
        self._files = {column: self.enter_context((folder / column).open("wb", 2**18)) for column in COLUMNS}
        self._sites = self.enter_context(pa.ipc.new_file(str(folder / SITES_FILE), SITES))
        self.sizes = dict.fromkeys([*COLUMNS, "sites"], 0)

    def append(self, column: str, values: Any) -> None:
        values = np.ascontiguousarray(values, COLUMNS[column]).ravel()
        self._files[column].write(values.data)
        self.sizes[column] += len(values)

    def append_sites(self, columns: list[Any]) -> None:
        (batch,) = pa.table(columns, schema=SITES).combine_chunks().to_batches()
        self._sites.write_batch(batch)
        self.sizes["sites"] += 1

    def flush(self) -> None:
        for file in self._files.values():
            file.flush()


class ContigWriter:
    """Appends one contig to a store, chunk by chunk."""

    def __init__(self, store: StoreWriter, name: str, mask: Intervals) -> None:
        self._store, self.name, self.mask = store, name, mask
        self._firsts = dict(store.sizes)
        self._block = np.zeros((2, WORDS, store.num_samples), np.uint64)
        self._filled = 0
        self._tallies = np.zeros((3, store.num_samples), np.int64)
        self._fates = np.zeros(len(FATES), np.int64)
        self._spectrum = np.zeros(SPECTRUM + 2, np.int64)
        self._not_diploid: list[int] | None = None
        self._seen: list[np.ndarray] = []
        self._unreliable: list[np.ndarray] = []

    def _size(self, column: str) -> int:
        return self._store.sizes[column] - self._firsts[column]

    def add(self, prepared: Prepared) -> None:
        store, chunk = self._store, prepared.screened
        sites, used = chunk.sites, chunk.fates == USED
        if self._not_diploid is None and len(rows := np.flatnonzero(chunk.seen & chunk.not_diploid)):
            self._not_diploid = [int(sites.positions[rows[0]]), int(chunk.dosages[rows[0]].argmin())]
        self._fates += np.bincount(chunk.fates, minlength=len(FATES))
        self._spectrum += np.bincount(np.minimum(chunk.minor_counts[used], SPECTRUM + 1), minlength=SPECTRUM + 2)
        self._seen.append(sites.positions[chunk.seen])
        self._unreliable.append(chunk.fates[chunk.seen] == LOW_CALL_RATE)
        self._tallies += prepared.tallies

        markers = np.flatnonzero(chunk.seen & chunk.both_homozygotes)
        marker_numbers = np.full(len(sites), -1)
        marker_numbers[markers] = self._size("marker_positions") + np.arange(len(markers))
        store.append("marker_positions", sites.positions[markers])
        store.append("marker_counts", chunk.minor_counts[markers])
        store.append("marker_called", chunk.called[markers])
        while len(markers):
            room = BLOCK - self._filled
            _pack(chunk.dosages, markers[:room], chunk.ref_is_minor, self._block, self._filled)
            self._filled += len(markers[:room])
            markers = markers[room:]
            if self._filled == BLOCK:
                self._write_block()

        lists, counts = prepared.lists, chunk.minor_counts[prepared.lists]
        numbers = np.full(len(sites), -1)
        numbers[lists] = self._size("list_counts") + np.arange(len(lists))
        store.append("list_positions", sites.positions[lists])
        store.append("list_starts", self._size("list_carriers") + np.cumsum(counts) - counts)
        store.append("list_counts", counts)
        store.append("list_carriers", prepared.carriers)
        labels = [sites.positions, sites.ids, sites.refs, sites.alts, sites.ancestral]
        store.append_sites([*labels, chunk.fates, chunk.minor_counts, chunk.ref_is_minor, numbers, marker_numbers])

    def _write_block(self) -> None:
        self._store.append("planes", self._block.transpose(2, 0, 1))
        self._block[:] = 0
        self._filled = 0

    def _stored(self, facts: dict[str, Any]) -> StoredContig:
        self._store.flush()
        extents = {column: [first, self._size(column)] for column, first in self._firsts.items()}
        return StoredContig(self._store.folder, self.name, self._store.num_samples, extents, facts)

    def finish(self, max_gap: int | None, batch_items: int) -> StoredContig:
        """Index the lists by sample, `batch_items` entries at a time, and find the callable intervals."""
        store = self._store
        if self._filled:
            self._write_block()
        for column, values in zip(("heterozygous", "minor_homozygous", "missing"), self._tallies, strict=True):
            store.append(column, values)
        stored = self._stored({})
        for kind in ("singleton", "shared"):
            self._index_by_sample(stored, kind, batch_items)
        seen, unreliable = np.concatenate(self._seen), np.concatenate(self._unreliable)
        segments, callable_, max_gap = coverage(seen, unreliable, stored["marker_positions"], self.mask, max_gap)
        store.append("segments", np.column_stack([segments.starts, segments.stops]))
        store.append("callable", np.column_stack([callable_.starts, callable_.stops]))
        return self._stored(
            {
                "sites": dict(zip(FATES, self._fates.tolist(), strict=True)),
                "spectrum": self._spectrum.tolist(),
                "max_gap": max_gap,
                "not_diploid": self._not_diploid,
            }
        )

    def _index_by_sample(self, stored: StoredContig, kind: str, batch_items: int) -> None:
        lists = stored["list_positions"], stored["list_counts"], stored["list_carriers"]
        offsets = np.append(0, np.cumsum(_carried(lists[1], lists[2], kind == "singleton", stored.num_samples)))
        self._store.append(f"{kind}_offsets", offsets)
        first = 0
        while first < stored.num_samples:
            stop = max(int(np.searchsorted(offsets, offsets[first] + batch_items, side="right")) - 1, first + 1)
            self._store.append(f"{kind}_values", _by_sample(*lists, kind == "singleton", offsets, first, stop))
            first = stop


@kernel
def _tally(dosages: np.ndarray, sites: np.ndarray, ref_is_minor: np.ndarray) -> np.ndarray:
    """For each sample: heterozygous calls, minor homozygous calls and missing calls."""
    tallies = np.zeros((3, dosages.shape[1]), np.int32)
    for site in sites:
        row, minor = dosages[site], np.int8(0 if ref_is_minor[site] else 2)
        for kind, value in enumerate((np.int8(1), minor, np.int8(-1))):
            tally = tallies[kind]
            for sample in range(len(row)):
                tally[sample] += np.int32(row[sample] == value)
    return tallies


@kernel
def _pack(dosages: np.ndarray, sites: np.ndarray, ref_is_minor: np.ndarray, block: np.ndarray, filled: int) -> None:
    """Set the bits of `sites` in block[plane, word, sample], after the `filled` markers that it has."""
    for at in range(len(sites)):
        word, bit = divmod(filled + at, 64)
        row, minor = dosages[sites[at]], np.int8(0 if ref_is_minor[sites[at]] else 2)
        for plane, value in enumerate((np.int8(1), minor)):
            words = block[plane, word]
            for sample in range(len(row)):
                words[sample] |= np.uint64((row[sample] == value) | (row[sample] < 0)) << np.uint64(bit)


@kernel
def _heterozygotes(dosages: np.ndarray, sites: np.ndarray, total: int) -> np.ndarray:
    """The heterozygous samples of each site in turn. Runs of 64 with none are passed over at once."""
    carriers, found = np.empty(total, np.int32), 0
    for site in sites:
        for first in range(0, dosages.shape[1], 64):
            run, some = dosages[site, first : first + 64], False
            for at in range(len(run)):
                some |= run[at] == 1
            if some:
                for at in range(len(run)):
                    if run[at] == 1:
                        carriers[found] = first + at
                        found += 1
    return carriers


@kernel
def _carried(counts: np.ndarray, carriers: np.ndarray, singletons: bool, num_samples: int) -> np.ndarray:
    """How many singletons, or how many other lists, each sample is in."""
    carried, start = np.zeros(num_samples, np.int64), 0
    for count in counts:
        if (count == 1) == singletons:
            for entry in range(start, start + count):
                carried[carriers[entry]] += 1
        start += count
    return carried


@kernel
def _by_sample(
    positions: np.ndarray,
    counts: np.ndarray,
    carriers: np.ndarray,
    singletons: bool,
    offsets: np.ndarray,
    first: int,
    stop: int,
) -> np.ndarray:
    """For samples `first` to `stop` in turn: their singletons' positions, or their other lists' indices."""
    values = np.empty(offsets[stop] - offsets[first], np.int64)
    cursors, start = offsets[first:stop] - offsets[first], 0
    for site in range(len(counts)):
        if (counts[site] == 1) == singletons:
            for entry in range(start, start + counts[site]):
                sample = carriers[entry]
                if first <= sample < stop:
                    values[cursors[sample - first]] = positions[site] if singletons else site
                    cursors[sample - first] += 1
        start += counts[site]
    return values
