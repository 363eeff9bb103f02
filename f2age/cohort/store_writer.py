"""Appending packed sites to a store, and indexing each contig when it is whole."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from f2age.cohort.coverage import coverage
from f2age.cohort.packing import TALLIES, PackedSites
from f2age.cohort.pair_scans import marker_mask, tally_block
from f2age.cohort.phasing import NOT_YET, PackedPhase, phase_breaks
from f2age.cohort.site_filters import FATES, LOW_CALL_RATE, USED, Rules
from f2age.cohort.store import BLOCK, COLUMNS, SITES, SITES_FILE, WORDS
from f2age.cohort.suitability import haploid_by_half_calls, ploidy_facts
from f2age.cohort.ties import orient_ties, reverse_phases
from f2age.core.intervals import LAST_POSITION
from f2age.core.kernels import kernel

SPECTRUM = 10  # minor allele counts that are tallied one by one
_SEEN = "seen"  # twice the position of each site that was seen, plus 1 if its call rate is low
_TIES = "ties"  # twice the index of each marker at exactly 50%, plus 1 if it is used
_HAPLOID, _HALF, _HALF_COUNTS = "haploid", "half", "half_counts"  # the positions with such calls, and how many
_BREAKS = "breaks"  # the sample and the position of each change of phase set
_DEPTHS = "depths"  # of the used sites that have one
# Only the writer reads these columns.
_SCRATCH = dict.fromkeys((_SEEN, _TIES, _HAPLOID, _HALF, _HALF_COUNTS, _BREAKS), np.int64) | {_DEPTHS: np.float64}
_DTYPES = {column: np.dtype(dtype) for column, dtype in (COLUMNS | _SCRATCH).items()}
_SMALL = 2**18  # values that are filled in memory rather than in the mapped file


class StoreWriter(ExitStack):
    """The open files of a store, to which contigs are appended one after another."""

    def __init__(self, folder: Path, num_samples: int) -> None:
        super().__init__()
        self.num_samples = num_samples
        for column in _SCRATCH:
            self.callback((folder / column).unlink, missing_ok=True)
        self._files = {column: self.enter_context((folder / column).open("w+b", 2**18)) for column in _DTYPES}
        sites_file = self.enter_context(pa.output_stream(folder / SITES_FILE, buffer_size=2**18))
        self._sites = self.enter_context(pa.ipc.new_file(sites_file, SITES))
        self._latest: dict[str, np.ndarray] = {}
        self.sizes = dict.fromkeys([*_DTYPES, "sites"], 0)
        # The calls and the phase of the markers that wait for a full block
        self.blocks = np.zeros((2, BLOCK, 2, -(-num_samples // 64)), np.uint64)
        self.used = np.zeros(BLOCK, bool)  # which of those are

    def append(self, column: str, values: Any) -> None:
        if not len(values):  # as in many columns of a short contig
            return
        self._latest[column] = values = np.ascontiguousarray(values, _DTYPES[column]).ravel()
        self._files[column].write(values)
        self.sizes[column] += len(values)

    @contextmanager
    def filling(self, column: str, count: int) -> Iterator[np.ndarray]:
        """Append values that the block sets in any order. Many are set in the mapped file, and so take no memory."""
        if count <= _SMALL:
            yield (values := np.zeros(count, _DTYPES[column]))
            self.append(column, values)
        else:
            self.append_zeros(column, count)
            yield self.editable(column, self.sizes[column] - count)

    def append_zeros(self, column: str, count: int) -> None:
        for start in range(0, count, _SMALL):
            self.append(column, np.zeros(min(count - start, _SMALL), _DTYPES[column]))

    def editable(self, column: str, first: int) -> np.ndarray:
        """A column from item `first` on, mapped so that changes reach the file."""
        file, dtype = self._files[column], _DTYPES[column]
        file.flush()
        return np.asarray(np.memmap(file.name, dtype, "r+", first * dtype.itemsize, (self.sizes[column] - first,)))

    def append_sites(self, columns: list[Any]) -> None:
        self._sites.write_batch(pa.RecordBatch.from_arrays(columns, schema=SITES))
        self.sizes["sites"] += 1

    def since(self, column: str, first: int) -> np.ndarray:
        """What has been appended to a column from item `first` on."""
        file, dtype, count = self._files[column], _DTYPES[column], self.sizes[column] - first
        latest = self._latest[column] if count else np.empty(0, dtype)
        if count == len(latest):  # as for most short contigs
            latest.flags.writeable = False  # as a mapped array is, or numba would compile each kernel twice
            return latest
        file.flush()
        return np.asarray(np.memmap(file.name, dtype, "r", first * dtype.itemsize, (count,)))


class ContigWriter:
    """Appends one contig to a store. It holds nothing that grows with the contig."""

    def __init__(self, store: StoreWriter, name: str, stretch: int, haploid: np.ndarray | None) -> None:
        self._store, self.name, self.stretch, self._haploid = store, name, stretch, haploid
        self._haploid_spans: np.ndarray | None = None
        self._firsts = dict(store.sizes)
        self._filled = 0
        self._phase_sets: np.ndarray | None = None  # each sample's latest, once any heterozygote has had phase
        self._has_sets = False
        self._phased = 0  # heterozygotes at used sites
        self.tallies = dict(zip(TALLIES, np.zeros((len(TALLIES), store.num_samples), np.int64), strict=True))
        self._fates = np.zeros(len(FATES), np.int64)
        self._spectrum = np.zeros(SPECTRUM + 2, np.int64)

    def _size(self, column: str) -> int:
        return self._store.sizes[column] - self._firsts[column]

    def _written(self, column: str) -> np.ndarray:
        return self._store.since(column, self._firsts[column])

    def add(self, sites: PackedSites) -> None:
        store, markers, lists, counts = self._store, sites.markers, sites.lists, sites.minor_counts
        self._fates += np.bincount(sites.fates, minlength=len(FATES))
        self._spectrum += np.bincount(np.minimum(counts[sites.fates == USED], SPECTRUM + 1), minlength=SPECTRUM + 2)
        store.append(_SEEN, (2 * sites.positions + (sites.fates == LOW_CALL_RATE))[sites.seen])
        store.append(_HAPLOID, sites.positions[sites.haploid_calls])
        store.append(_HALF, sites.positions[sites.half_calls > 0])
        store.append(_HALF_COUNTS, sites.half_calls[sites.half_calls > 0])
        store.append("leftover_positions", sites.positions[sites.leftovers])
        if sites.haploid_spans is not None:
            self._extend_spans(sites.haploid_spans)

        numbers = np.full((2, len(counts)), -1)
        numbers[0, lists] = self._size("list_counts") + np.arange(len(lists))
        numbers[1, markers] = self._size("marker_counts") + np.arange(len(markers))
        store.append_sites([*sites.table[sites.rows].columns, *map(pa.array, numbers)])

        tied = markers[2 * counts[markers] == sites.chromosomes[markers]]
        store.append(_TIES, 2 * numbers[1, tied] + (sites.fates[tied] == USED))
        store.append("marker_positions", sites.positions[markers])
        store.append("marker_counts", counts[markers])
        store.append("marker_called", sites.called[markers])
        store.append("marker_chromosomes", sites.chromosomes[markers])
        store.append(_DEPTHS, sites.depths)
        if sites.phase is not None:
            self._add_phase(sites, sites.phase)
        elif self._phase_sets is not None:
            store.append_zeros("list_phases", len(sites.carriers))
        done, used = 0, sites.fates[markers] == USED
        while count := min(BLOCK - self._filled, len(markers) - done):
            calls, phases = store.blocks.view(np.uint8)[:, self._filled : self._filled + count]
            store.used[self._filled : self._filled + count] = used[done : done + count]
            calls[:] = sites.marker_bits[done : done + count]
            if self._phase_sets is not None:
                phases[:] = 0 if sites.phase is None else sites.phase.marker_bits[done : done + count]
            self._filled, done = self._filled + count, done + count
            if self._filled == BLOCK:
                self._write_block()

        store.append("list_positions", sites.positions[lists])
        list_counts = counts[lists]
        store.append("list_starts", list_counts.cumsum() - list_counts + self._size("list_carriers"))
        store.append("list_counts", list_counts)
        store.append("list_carriers", sites.carriers)

    def _add_phase(self, sites: PackedSites, phase: PackedPhase) -> None:
        """All but the markers' bits. The contig's earlier sites are given no phase when the first with any comes."""
        store, known = self._store, phase.carriers > 0
        if self._phase_sets is None:
            self._phase_sets = np.full(store.num_samples, NOT_YET)
            store.append_zeros("phases", self._size("planes"))
            store.append_zeros("list_phases", self._size("list_carriers"))
            store.blocks[1, : self._filled] = 0
        store.append("list_phases", phase.carriers)
        used = phase.marker_bits[sites.fates[sites.markers] == USED, 0]
        self._phased += int(np.bitwise_count(used).sum()) + int(np.count_nonzero(known))
        sets = phase.marker_sets, phase.carrier_sets
        self._has_sets |= any(map(len, sets))
        if self._has_sets:
            positions = np.repeat(sites.positions[sites.lists], sites.minor_counts[sites.lists])[known]
            calls = sites.positions[sites.markers], phase.marker_bits, sites.carriers[known]
            store.append(_BREAKS, phase_breaks(*calls, *sets, positions, self._phase_sets))
        else:  # All are in set 0, so nothing breaks.
            some = np.unpackbits(np.bitwise_or.reduce(phase.marker_bits[:, 0]), None, store.num_samples, "little")
            self._phase_sets[some.view(bool)] = self._phase_sets[sites.carriers[known]] = 0

    def _write_block(self) -> None:
        store, words = self._store, -(-self._filled // 64)
        is_scaffold = words < WORDS and not self._size("planes") and not self._size(_TIES)  # Ties are edited in place.

        def write(column: str, block: np.ndarray) -> np.ndarray:
            planes = _transposed(block, self._filled)[: store.num_samples]
            store.append(column, planes[..., :words].transpose(2, 0, 1) if is_scaffold else planes)
            planes.flags.writeable = False  # as in the store, or numba would compile the kernel twice
            return planes

        planes = write("planes", store.blocks[0])
        tally_block(planes, marker_mask(store.used), *(self.tallies[name] for name in TALLIES[:3]))
        if self._phase_sets is not None:
            write("phases", store.blocks[1])
        self._filled = 0

    def finish(self, rules: Rules, max_gap: int | None) -> dict[str, Any]:
        """Index the lists by sample, and find the callable intervals.

        Returns the contig's entry in the store's index.
        """
        store, tallies = self._store, self.tallies
        if self._filled:
            self._write_block()
        self._index_by_sample()
        if len(ties := self._written(_TIES)):
            calls = tallies["heterozygous"], tallies["minor_homozygous"]
            turned = orient_ties(self._editable_blocks("planes"), ties // 2, ties % 2, *calls)
            store.append("turned_markers", turned)
            if self._size("phases"):
                reverse_phases(self._editable_blocks("phases"), turned)
        heterozygotes = int(tallies["heterozygous"].sum(where=True if self._haploid is None else ~self._haploid))
        if (haploid := self._haploid) is not None:
            tallies["minor_homozygous"] += tallies["heterozygous"] * haploid
            tallies["heterozygous"][haploid] = tallies["leftover"][haploid]
        for column in ("heterozygous", "minor_homozygous", "missing"):
            store.append(column, tallies[column])
        seen, markers = self._written(_SEEN), self._written("marker_positions")
        store.append("haploid_positions", self._with_half_calls(tallies, seen))
        segments, callable_, max_gap = coverage(seen, markers, rules.mask(self.name) if rules.mask else None, max_gap)
        store.append("segments", np.array([segments.starts, segments.stops]).T)
        store.append("callable", np.array([callable_.starts, callable_.stops]).T)
        facts = {
            "sites": dict(zip(FATES, self._fates.tolist(), strict=True)),
            "spectrum": self._spectrum.tolist(),
            "shared_doubletons": int(np.count_nonzero(self._written("list_counts") == 2)),
            "max_gap": max_gap,
            "failed_calls": int(tallies["failed"].sum()),
            "half_calls": int(tallies["half"].sum()),
            "min_call_rate": rules.call_rate(self.name, self.stretch),
            "phased": self._phased / max(heterozygotes, 1),
            "depth": float(np.median(depths)) if len(depths := self._written(_DEPTHS)) else None,
            **ploidy_facts(tallies, self._haploid_spans, len(seen)),
        }
        extents = {
            column: [first, self._size(column)] for column, first in self._firsts.items() if column not in _SCRATCH
        }
        return {"name": self.name, "stretch": self.stretch, "extents": extents, "facts": facts}

    def _index_by_sample(self) -> None:
        """The lists, whose carriers are tallied as heterozygous, and the breaks of phase."""
        store, names = self._store, ("list_positions", "list_counts", "list_carriers", "list_phases")
        positions, counts, carriers, phases = map(self._written, names)
        for kind, offsets in zip(("singleton", "shared"), _offsets(counts, carriers, store.num_samples), strict=True):
            self.tallies["heterozygous"] += offsets[1:] - offsets[:-1]
            store.append(f"{kind}_offsets", offsets)
            with (
                store.filling(f"{kind}_values", int(offsets[-1])) as values,
                store.filling(f"{kind}_phases", int(offsets[-1]) if len(phases) else 0) as sides,
            ):
                _by_sample(positions, counts, carriers, phases, kind == "singleton", offsets.copy(), values, sides)
        if len(breaks := self._written(_BREAKS)):
            offsets = np.append(0, np.bincount(breaks[::2], minlength=store.num_samples).cumsum())
            store.append("phase_break_offsets", offsets)
            with store.filling("phase_break_values", len(breaks) // 2) as values:
                _breaks_by_sample(breaks, offsets.copy(), values)

    def _editable_blocks(self, column: str) -> np.ndarray:
        return self._store.editable(column, self._firsts[column]).reshape(-1, self._store.num_samples, 2, WORDS)

    def _with_half_calls(self, tallies: dict[str, np.ndarray], seen: np.ndarray) -> np.ndarray:
        """The positions with haploid calls. Where half calls prove to be such, `tallies` are changed to say so."""
        positions, halved = self._written(_HAPLOID), self._written(_HALF)
        haploid = haploid_by_half_calls(tallies["half"], halved, seen // 2) if len(halved) else np.zeros(1, bool)
        declared = np.zeros(self._store.num_samples, bool) if self._haploid is None else self._haploid
        if haploid.any():
            halved = halved[2 * self._written(_HALF_COUNTS) >= haploid.sum()]  # The others are strays.
            positions, found = np.union1d(positions, halved), haploid & ~declared
            tallies["haploid"] += tallies["half"] * found
            tallies["set_aside_called"] += ~found
            self._extend_spans(np.where(found, positions[[0, -1], None], [[LAST_POSITION], [-1]]))
        tallies["half"] *= ~(haploid | declared)
        return positions

    def _extend_spans(self, spans: np.ndarray) -> None:
        known = spans if self._haploid_spans is None else self._haploid_spans
        self._haploid_spans = np.array([np.minimum(known[0], spans[0]), np.maximum(known[1], spans[1])])


@kernel
def _transposed(block: np.ndarray, filled: int) -> np.ndarray:
    """From block[marker, plane, word of samples] to planes[sample, plane, word of markers], for `filled` markers.

    A square of 64 by 64 bits is transposed by swapping the corners of ever smaller squares. The eight squares of 64
    samples go together, a lane of a vector each.
    """
    planes = np.zeros((64 * block.shape[2], 2, WORDS), np.uint64)
    words = planes.reshape(-1)
    for group in range(block.shape[2]):
        for marker in range(filled):
            for plane in range(2):
                planes[64 * group + (marker & 63), plane, marker >> 6] = block[marker, plane, group]
        width, mask = 32, np.uint64(0xFFFFFFFF)
        while width:
            size = 2 * WORDS * width
            for start in range(128 * WORDS * group, 128 * WORDS * (group + 1), 2 * size):
                upper, lower = words[start : start + size], words[start + size : start + 2 * size]
                for at in range(len(upper)):
                    swapped = (upper[at] >> np.uint64(width) ^ lower[at]) & mask
                    upper[at] ^= swapped << np.uint64(width)
                    lower[at] ^= swapped
            width //= 2
            mask ^= mask << np.uint64(width)
    return planes


@kernel
def _offsets(counts: np.ndarray, carriers: np.ndarray, num_samples: int) -> np.ndarray:
    """How many singletons, and how many other lists, the samples before each one are in."""
    carried, start = np.zeros((2, num_samples + 1), np.int64), 0
    for count in counts:
        for entry in range(start, start + count):
            carried[int(count > 1), carriers[entry] + 1] += 1
        start += count
    for sample in range(num_samples):
        for kind in range(2):
            carried[kind, sample + 1] += carried[kind, sample]
    return carried


@kernel
def _by_sample(
    positions: np.ndarray,
    counts: np.ndarray,
    carriers: np.ndarray,
    phases: np.ndarray,
    singletons: bool,
    cursors: np.ndarray,
    values: np.ndarray,
    sides: np.ndarray,
) -> None:
    """Set `values` to each sample's singletons' positions, or its other lists' indices, and `sides` to any phases."""
    start = 0
    for site in range(len(counts)):
        if (counts[site] == 1) == singletons:
            for entry in range(start, start + counts[site]):
                at = cursors[carriers[entry]]
                values[at], cursors[carriers[entry]] = positions[site] if singletons else site, at + 1
                if len(phases):
                    sides[at] = phases[entry]
        start += counts[site]


@kernel
def _breaks_by_sample(breaks: np.ndarray, cursors: np.ndarray, values: np.ndarray) -> None:
    for at in range(0, len(breaks), 2):
        values[cursors[breaks[at]]] = breaks[at + 1]
        cursors[breaks[at]] += 1
