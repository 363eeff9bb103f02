"""The calls of a .pgen or .bed, through pgenlib."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from f2age.core.kernels import kernel
from f2age.io.genotypes.chunk import MISSING, GenotypeChunk, diploid_call, split_records
from f2age.io.genotypes.reader import ReadOptions
from f2age.io.genotypes.sparse import SPARSE_SAMPLES, SparseCalls, most_entries

_PHASED_CALLS = 2**17  # that are read at once: pgenlib gives nine bytes for each, which should stay in the cache
_PHASED_LISTS = 64  # whose phase is read at once, in all who carry any of them


class PgenCalls:
    def __init__(self, pgen: Any, path: Path, options: ReadOptions) -> None:
        self._pgen, self._label, self._samples = pgen, str(path), pgen.get_raw_sample_ct()
        self._phase, self._size = options.phase and pgen.hardcall_phase_present(), options.chunk_sites(self._samples)
        with path.open("rb") as file:
            header = file.read(12).ljust(12)
        # By the storage mode, and the four bits that a variant's type takes if there is neither phase nor dosage.
        self._can_have_dosages = not (header[2] in (0x01, 0x02) or (header[2] in (0x10, 0x11) and header[11] & 15 < 4))

    def chunks(self, numbers: np.ndarray, records: pa.RecordBatch) -> Iterator[GenotypeChunk]:
        """The sites of some variants, given their numbers in the file."""
        biallelic = ~np.asarray(pc.match_substring(records["alt"], ","))
        for rows, own in self._sparse(numbers, biallelic).pieces(self._size):
            dosages = self._dense(numbers[rows][~own.flags], biallelic[rows][~own.flags])
            chunk = GenotypeChunk(records[rows], dosages, sparse=own)
            yield (
                chunk if biallelic[rows].all() else self._split(chunk, numbers[rows], np.flatnonzero(~biallelic[rows]))
            )

    def _sparse(self, numbers: np.ndarray, biallelic: np.ndarray) -> SparseCalls:
        """Those that the file holds as short lists, of heterozygotes and of calls that are missing for certain."""
        pgen, most, flags = self._pgen, most_entries(self._samples), np.zeros(len(numbers), bool)
        asked = np.flatnonzero(biallelic & (self._samples >= SPARSE_SAMPLES))
        lists = {
            row: own
            for row, number in zip(asked.tolist(), numbers[asked].tolist(), strict=True)
            if pgen.has_sparse(number) and len((own := pgen.read_sparse8(number))[0]) <= most
        }
        if not lists:
            return SparseCalls(flags, np.empty(0, np.int64))
        rows = np.repeat(list(lists), [len(samples) for samples, _ in lists.values()])
        samples, calls = (np.concatenate(column) for column in zip(*lists.values(), strict=True))
        flags[list(lists)] = True
        flags[rows[(calls > 1) | ((calls < 0) & self._can_have_dosages)]] = False
        kept = flags[rows] & (calls != 0)
        rows, samples, calls = rows[kept], samples[kept], np.maximum(calls[kept], MISSING)  # pgenlib has -9
        if self._phase:
            calls = self._with_phase(numbers, rows, samples)
        return SparseCalls.of(flags, rows, samples, calls)

    def _with_phase(self, numbers: np.ndarray, rows: np.ndarray, samples: np.ndarray) -> np.ndarray:
        """Some samples' calls at the sorted `rows` of `numbers`. pgenlib's lists have no phase."""
        calls, (own_rows, starts, places) = np.empty(len(rows), np.int8), np.unique(rows, True, True)
        try:
            for first in range(0, len(own_rows), _PHASED_LISTS):
                batch = own_rows[first : first + _PHASED_LISTS]
                own = slice(starts[first], rows.searchsorted(batch[-1], "right"))
                carriers, columns = np.unique(samples[own], return_inverse=True)
                self._pgen.change_sample_subset(carriers)
                calls[own] = self._phased(numbers[batch], len(carriers))[places[own] - first, columns]
        finally:
            self._pgen.change_sample_subset(None)
        return calls

    def _dense(self, numbers: np.ndarray, biallelic: np.ndarray) -> np.ndarray:
        if self._phase or not len(numbers):
            dosages = self._phased(numbers, self._samples)
        else:
            self._pgen.read_list(numbers, dosages := np.empty((len(numbers), self._samples), np.int8))
            np.maximum(dosages, np.full(self._samples, MISSING, np.int8), out=dosages)  # A scalar is ten times slower.
        if self._can_have_dosages and len(rows := np.flatnonzero((dosages.min(axis=1) < 0) & biallelic)):
            # PLINK makes no call of a dosage that is over 0.1 from one. Half way between two, neither is nearer.
            expected = np.empty((len(rows), self._samples), np.float32)
            self._pgen.read_dosages_list(numbers[rows], expected)
            nearest = np.rint(expected)
            known = (dosages[rows] < 0) & (expected >= 0) & (np.abs(expected - nearest) < 0.5)
            dosages[rows] = np.where(known, nearest, dosages[rows])
        return dosages

    def _phased(self, numbers: np.ndarray, samples: int) -> np.ndarray:
        dosages, step = np.empty((len(numbers), samples), np.int8), 1 + _PHASED_CALLS // samples
        for start in range(0, len(numbers), step):
            _phased_calls(*self._alleles(numbers[start : start + step], samples), dosages[start : start + step])
        return dosages

    def _alleles(self, numbers: np.ndarray, samples: int) -> tuple[np.ndarray, np.ndarray]:
        """The two alleles of each call of some variants, side by side, and whether it is phased."""
        alleles, phased = np.empty((len(numbers), 2 * samples), np.int32), np.empty((len(numbers), samples), bool)
        self._pgen.read_alleles_and_phasepresent_list(numbers, alleles, phased)
        return alleles, phased

    def _split(self, chunk: GenotypeChunk, numbers: np.ndarray, several: np.ndarray) -> GenotypeChunk:
        """With a site for each ALT in place of the rows that have `several`."""
        calls, phased = self._alleles(numbers[several], self._samples)
        records, pairs = chunk.sites.take(several), np.maximum(calls, MISSING).reshape(len(several), -1, 2)
        alts = [alt.split(",") for alt in records["alt"].to_pylist()]
        split = split_records(self._label, records, alts, pairs, phased & self._phase)
        return chunk.with_sites(several, split, list(map(len, alts)))


@kernel
def _phased_calls(alleles: np.ndarray, phased: np.ndarray, dosages: np.ndarray) -> None:
    for site in range(len(dosages)):
        pairs, marks, out = alleles[site], phased[site].view(np.uint8), dosages[site]
        for sample in range(len(out)):
            first, second = np.int8(pairs[2 * sample]), np.int8(pairs[2 * sample + 1])
            call = diploid_call(first > 0, second > 0, marks[sample] != 0)
            out[sample] = call if first >= 0 else np.int8(MISSING)
