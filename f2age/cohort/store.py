"""The layout of the store on disk, and reading it back.

A store is a folder with one file for each column, in which each contig has one extent. Samples are numbered
in the order of their sorted names, and alleles are counted as minor and major, so that neither the order of
the input's columns nor its choice of REF reaches a model.

A *marker* is a site where both homozygotes occur, so that it can end a haplotype. Markers are bit-packed by
sample. At every other site all copies of the minor allele are in heterozygotes, and it is kept as a *list* of
those carriers. In a large cohort most sites are lists, and short ones.

A haploid is a homozygote at a marker. Its rarest alleles make no marker, and are listed as a heterozygote's are. A
contig on which ploidy changes is stored as one contig for each of its stretches.

For recruited carriers, every site that varies is a marker, and there are no lists.
"""

import json
import os
import uuid
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from functools import lru_cache
from itertools import groupby
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from f2age.core.intervals import Intervals
from f2age.core.mapping import mapped_array

WORDS = 4  # to a block, so that a sample's two planes fill one cache line
BLOCK = 64 * WORDS  # markers

COLUMNS: dict[str, Any] = {
    # planes[block, sample, plane, word]: the minor allele's dosage is low + 2 high, and both set is missing.
    # A scaffold that needs fewer than WORDS may have only those, as [word, sample, plane]. So may its phases.
    "planes": np.uint64,
    "marker_positions": np.int64,
    "marker_counts": np.int32,  # copies of the minor allele
    "marker_called": np.int32,  # samples with a call
    "marker_chromosomes": np.int32,  # that those have
    "turned_markers": np.int64,  # indices of those at 50% whose `ref_is_minor` in SITES_FILE is to be reversed
    "list_positions": np.int64,
    "list_counts": np.int32,
    "list_starts": np.int64,  # of each list in list_carriers
    "list_carriers": np.int32,
    # Sample s has the values from offsets[s] to offsets[s + 1], in order along the contig.
    "singleton_offsets": np.int64,
    "singleton_values": np.int64,  # positions
    "shared_offsets": np.int64,
    "shared_values": np.int64,  # indices of the lists that have two or more carriers
    # Phase. All of these are empty on a contig where no heterozygote has any.
    # phases[block, sample, plane, word]: 0, a heterozygote of known phase; 1, its minor allele is on chromosome two.
    "phases": np.uint64,
    # The chromosome that has the minor allele, 1 or 2, or 0 if that is not known:
    "list_phases": np.int8,  # beside list_carriers
    "singleton_phases": np.int8,  # beside singleton_values
    "shared_phases": np.int8,  # beside shared_values
    # By sample, the positions of the phased heterozygotes whose phase set is not that of the one before. Phase holds
    # from one break up to the next. Both are empty where there is no break.
    "phase_break_offsets": np.int64,
    "phase_break_values": np.int64,
    # For each sample, its number of such calls at the sites that are used.
    "heterozygous": np.int64,  # For a haploid, those that were read as missing, at any site.
    "minor_homozygous": np.int64,  # For a haploid, all its minor alleles.
    "missing": np.int64,
    # What shows where ploidy changes: sites with haploid calls, and those with many haploids called heterozygous.
    "haploid_positions": np.int64,
    "leftover_positions": np.int64,
    # Intervals, as start, stop, start, stop...
    "segments": np.int64,  # from the first site to the last, less the gaps
    "callable": np.int64,  # the segments, less masks and what sites with a low call rate stand for
}

# Every site that was read, used or not. `list` and `marker` are its index among the contig's, or -1.
SITES = pa.schema(
    {
        "position": pa.int64(),
        "id": pa.string(),
        "ref": pa.string(),
        "alt": pa.string(),
        "ancestral": pa.string(),
        "fate": pa.int8(),
        "minor_count": pa.int32(),
        "ref_is_minor": pa.bool_(),
        "list": pa.int64(),
        "marker": pa.int64(),
    }
)
SITES_FILE = "sites.arrow"
INDEX_FILE = "index.json"
_SMALL = 2**14  # values, up to which they are read rather than mapped


@dataclass(frozen=True)
class StoredContig:
    """One contig of a store. It holds no data, so a task can carry it to another process.

    Arrays are mapped afresh on each request, so that their memory is given back when a task ends.
    """

    folder: Path
    name: str
    stretch: int  # its number among those of the contig
    num_samples: int
    extents: dict[str, list[int]]  # first item and number of items, in each column and in the sites' batches
    facts: dict[str, Any]  # sites by filter status, the spectrum, gaps, calls of another ploidy, phase, depth
    opening: str = field(default_factory=lambda: uuid.uuid4().hex)  # tells it from an earlier store at that path

    def size(self, column: str) -> int:
        return self.extents[column][1]

    def __getitem__(self, column: str) -> np.ndarray:
        first, count = self.extents[column]
        if count > _SMALL:
            return mapped_array(self.folder / column, np.dtype(COLUMNS[column]), first, count)
        start, values = (latest := _latest_read(self.opening, column))[0]
        if not start <= first <= start + len(values) - count:  # One read serves the next short contigs too.
            with (self.folder / column).open("rb", buffering=0) as file:
                read = os.pread(file.fileno(), _SMALL * values.itemsize, first * values.itemsize)
            start, values = latest[0] = first, np.frombuffer(read, values.dtype)
        return values[first - start : first - start + count]

    @property
    def planes(self) -> np.ndarray:
        return self._blocks("planes")

    @property
    def phases(self) -> np.ndarray:
        return self._blocks("phases")

    def _blocks(self, column: str) -> np.ndarray:
        values, words = self[column], self.size(column) // (2 * self.num_samples)
        if not 0 < words < WORDS:
            return values.reshape(-1, self.num_samples, 2, WORDS)
        block = np.zeros((1, self.num_samples, 2, WORDS), np.uint64)
        for word, own in enumerate(values.reshape(words, -1, 2)):
            block[0, :, :, word] = own
        block.flags.writeable = False
        return block

    def intervals(self, column: str) -> Intervals:
        edges = self[column]
        return Intervals(edges[::2].copy(), edges[1::2].copy())

    def site_batches(self) -> Iterator[pa.RecordBatch]:
        return (batch for _, batch in site_batches([self]))


def site_batches(contigs: Iterable[StoredContig]) -> Iterator[tuple[StoredContig, pa.RecordBatch]]:
    """Each contig and its SITES, batch by batch. A store is opened once for all its contigs."""
    for folder, own in groupby(contigs, lambda contig: contig.folder):
        with pa.OSFile(str(folder / SITES_FILE)) as file:
            reader = pa.ipc.open_file(file, options=pa.ipc.IpcReadOptions(use_threads=False))
            for contig in own:
                first, count = contig.extents["sites"]
                for number in range(first, first + count):
                    yield contig, _turned(reader.get_batch(number), contig["turned_markers"])


def _turned(sites: pa.RecordBatch, markers: np.ndarray) -> pa.RecordBatch:
    """The minor allele at 50% is chosen when the contig is whole, which is after its sites were written."""
    if not len(markers):
        return sites
    own = sites["marker"].to_numpy()
    turned = markers.take(markers.searchsorted(own), mode="clip") == own
    flags = pa.array(np.asarray(sites["ref_is_minor"]) ^ turned)
    return sites.set_column(SITES.names.index("ref_is_minor"), "ref_is_minor", flags)


@lru_cache(64)
def _latest_read(opening: str, column: str) -> list[tuple[int, np.ndarray]]:
    """A place for some values and the number of the first. They are read-only, as mapped ones are."""
    return [(0, np.frombuffer(b"", COLUMNS[column]))]


def open_store(folder: Path) -> tuple[list[StoredContig], dict[str, Any]]:
    """A store's contigs in input order, and its index."""
    index = json.loads((folder / INDEX_FILE).read_text())
    common = {"num_samples": index["num_samples"], "opening": uuid.uuid4().hex}
    return [StoredContig(folder, **common, **one) for one in index["contigs"]], index
