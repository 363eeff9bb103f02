"""What a contig knows of the files beside its genotypes. It is small, so that a task can carry it."""

from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from f2age.cohort.store import StoredContig
from f2age.core.mapping import mapped_array
from f2age.io.variants.counts import CountsFile


class Column(NamedTuple):
    """An array that is part of a file in the run's work folder."""

    path: Path
    dtype: np.dtype
    first: int
    size: int

    @classmethod
    def appended(cls, path: Path, values: np.ndarray) -> "Column":
        with path.open("ab") as file:
            first = file.tell() // values.itemsize
            file.write(values.tobytes())
        return cls(path, values.dtype, first, len(values))

    def read(self) -> np.ndarray:
        return mapped_array(*self)


@dataclass(frozen=True, eq=False)
class Outside:
    """A file of counts in other people, and what a sample of it showed."""

    file: CountsFile
    contig: str  # as the file spells it
    longest_gap: int  # Between records that are further apart, in bases, the file covers nothing.
    least_chromosomes: float  # With fewer it covers nothing either.
    is_complete: bool  # False if alleles were removed from it, so that absence means nothing
    has_indels: bool
    has_same_refs: bool  # False if the cohort's REF may be the file's ALT
    included: np.ndarray  # a bit for each sample of the cohort that it counts, as np.packbits packs them


@dataclass(frozen=True, eq=False)
class Sources:
    """The values of sites are in the order of `slots`."""

    polarity: Column | None = None
    changes: Column | None = None  # 64 x the base before + 16 x the major allele + 4 x the minor + the base after
    rates: np.ndarray | None = None  # (4, 4, 4, 4): of each such change, over the mean rate per base
    mutation_map: Column | None = None  # positions, and then the summed rates
    outside: Outside | None = None


def num_slots(store: StoredContig) -> int:
    return store.size("list_counts") + store.size("marker_counts") + 1


def slots(store: StoredContig, sites: pa.RecordBatch) -> np.ndarray:
    """A number for each site: first the lists of carriers, and then the markers. All others share the last, -1."""
    lists, markers = sites["list"].to_numpy(), sites["marker"].to_numpy()
    return np.where((lists >= 0) | (markers < 0), lists, store.size("list_counts") + markers)
