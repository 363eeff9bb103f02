"""Rare sites as lists of their few calls that are not 0/0, so that no later step touches every sample."""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from f2age.core.kernels import kernel

SPARSE_SAMPLES = 4000  # With fewer, expanding a variant is faster than asking a library for its list.
SITES_PER_DENSE_SITE = 16  # Sparse sites count for this much less towards the size of a chunk.
_SAMPLE_MASK = 2**24 - 1


class SparseCalls(NamedTuple):
    """The calls of some of a chunk's sites. Each is 0/0 or has an entry, which is a heterozygote or MISSING.

    An entry is 2^32 times its site's row, plus 2^8 times its sample, plus its dosage's byte. Entries are sorted.
    """

    flags: np.ndarray  # for each of the chunk's sites, whether it is one of these
    entries: np.ndarray

    @staticmethod
    def of(flags: np.ndarray, rows: np.ndarray, samples: np.ndarray, calls: np.ndarray) -> "SparseCalls":
        return SparseCalls(flags, rows << 32 | samples.astype(np.int64) << 8 | calls.view(np.uint8))

    @property
    def rows(self) -> np.ndarray:
        return self.entries >> 32

    @property
    def samples(self) -> np.ndarray:
        return self.entries >> 8 & _SAMPLE_MASK

    @property
    def calls(self) -> np.ndarray:
        return self.entries.astype(np.int8)

    def take(self, rows: np.ndarray) -> "SparseCalls":
        starts, stops = (self.entries.searchsorted(edges << 32) for edges in (rows, rows + 1))
        origins = np.repeat(np.arange(len(rows)), stops - starts)
        places = np.arange(len(origins)) + (stops - np.cumsum(stops - starts))[origins]
        return SparseCalls(self.flags[rows], self.entries[places] & 0xFFFFFFFF | origins << 32)

    def between(self, start: int, stop: int) -> "SparseCalls":
        first, last = self.entries.searchsorted([start << 32, stop << 32])
        return SparseCalls(self.flags[start:stop], self.entries[first:last] - (start << 32))

    def pieces(self, size: int) -> Iterator[tuple[slice, "SparseCalls"]]:
        """Runs of the sites, each with at most `size` dense ones."""
        for start, stop in pairwise([0, *np.flatnonzero(~self.flags)[size::size].tolist(), len(self.flags)]):
            yield slice(start, stop), self.between(start, stop)

    def renumbered(self, places: np.ndarray) -> "SparseCalls":
        """With sample s as places[s], or left out where that is -1."""
        samples = places[self.samples]
        entries = (self.entries & ~(_SAMPLE_MASK << 8) | samples << 8)[samples >= 0]
        entries.sort()
        return SparseCalls(self.flags, entries)

    @staticmethod
    def join(parts: Sequence["SparseCalls"]) -> "SparseCalls":
        starts = np.cumsum([0, *(len(part.flags) for part in parts[:-1])])
        entries = [part.entries + (start << 32) for part, start in zip(parts, starts, strict=True)]
        return SparseCalls(np.concatenate([part.flags for part in parts]), np.concatenate(entries))


def most_entries(num_samples: int) -> int:
    """Of one site. With more, a byte for every sample is faster."""
    return max(num_samples // 32, 4)


@kernel
def entry(row: Any, sample: Any, call: Any) -> Any:
    return np.int64(row) << 32 | np.int64(sample) << 8 | np.int64(call) & 255
