"""A reader's chunk as the cohort's: its samples alone, in their order, and its rare sites as sparse ones."""

from collections.abc import Iterator

import numpy as np

from f2age.cohort.site_filters import Rules
from f2age.core.bits import count_bits, lowest_bit, matches
from f2age.core.kernels import kernel
from f2age.io.genotypes.chunk import ALT_FIRST, MISSING, GenotypeChunk
from f2age.io.genotypes.sparse import SparseCalls, entry, most_entries


class ChosenSamples:
    def __init__(self, columns: np.ndarray, num_columns: int) -> None:
        """`columns`, as uint32, are those of the cohort's samples among the reader's."""
        self.columns, self._places = columns, np.full(num_columns, -1)
        self._places[columns] = np.arange(len(columns))

    def chunks(self, chunk: GenotypeChunk, rules: Rules, size: int) -> Iterator[GenotypeChunk]:
        """None has more than `size` dense sites, if `chunk` has not."""
        if chunk.phase_sets is not None or rules.needs_dense(chunk):
            for start in range(0, len(chunk), size):
                part = chunk[start : start + size].expanded()
                sets = None if part.phase_sets is None else part.phase_sets.take(self.columns, axis=1)
                dosages = _choose(part.dosages, np.arange(len(part)), self.columns)
                yield GenotypeChunk(part.sites, dosages, phase_sets=sets)
            return
        given, rows = chunk.sparse_calls, np.flatnonzero(chunk.dense_rows >= 0)
        flags = given.flags.copy()
        found = _rare_sites(chunk.dosages, rows, most_entries(len(self._places)), flags)
        sparse = SparseCalls(flags, np.concatenate([given.entries, found])).renumbered(self._places)
        dosages = _choose(chunk.dosages, np.flatnonzero(~flags[rows]), self.columns)
        yield GenotypeChunk(chunk.sites, dosages, sparse=sparse)


@kernel
def _rare_sites(dosages: np.ndarray, rows: np.ndarray, most: int, flags: np.ndarray) -> np.ndarray:
    """The entries of the sites that can be sparse, whose `rows` in the chunk are set in `flags`."""
    entries, filled, samples, every = np.empty(most * len(rows), np.int64), 0, dosages.shape[1], dosages.ravel()
    for site in range(len(rows)):
        start, count, is_rare = site * samples, 0, True
        for at in range(0, samples, 64):
            others = ~matches(every, start + at, start + samples, 0)
            others &= -1 if samples - at >= 64 else ~(-1 << (samples - at))
            if count + count_bits(others) > most:
                is_rare = False
                break
            while others:
                sample, others = at + lowest_bit(others), others & (others - 1)
                call = every[start + sample]
                is_rare &= (call == 1) | (call >= ALT_FIRST) | (call == MISSING)
                entries[filled + count], count = entry(rows[site], sample, call), count + 1
        flags[rows[site]], filled = is_rare, filled + count * is_rare
    return entries[:filled]


@kernel
def _choose(dosages: np.ndarray, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """`dosages[rows][:, columns]`, several times as fast and without the GIL."""
    chosen = np.empty((len(rows), len(columns)), np.int8)
    for site in range(len(rows)):
        source, target = dosages[rows[site]], chosen[site]
        for at in range(len(columns)):
            target[at] = source[columns[at]]
    return chosen
