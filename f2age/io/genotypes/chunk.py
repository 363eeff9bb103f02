"""What every reader yields: biallelic sites, with each sample's copies of the ALT allele."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from f2age.core.errors import InputError
from f2age.core.kernels import kernel
from f2age.io.genotypes.sparse import SparseCalls

# A dosage is 0, 1 or 2 copies of ALT in a diploid call, or one of these. The last three give the call's ploidy.
MISSING, FAILED, POLYPLOID, HAPLOID_REF, HAPLOID_ALT = -1, -2, -4, -5, -6  # FAILED is by FORMAT/FT
HALF_REF, HALF_ALT = -7, -8  # 0/. and ./1: one allele of two is known
ALT_FIRST, ALT_SECOND = 3, 4  # 1|0 and 0|1, where phase is asked for. Any other heterozygote is 1.
LEFTOVER = -3  # No reader gives it: a heterozygous call of a sample that is known to be haploid.
ABSENT = -2  # in place of an allele, beyond a call's ploidy

# DOSAGE[ploidy, alleles that are not '.', copies of ALT], each up to 3
DOSAGE = np.full((4, 4, 4), MISSING, np.int8)
DOSAGE[1, 1, :2], DOSAGE[2, 2, :3], DOSAGE[3, 1:] = (HAPLOID_REF, HAPLOID_ALT), (0, 1, 2), POLYPLOID
DOSAGE[2, 1, :2] = HALF_REF, HALF_ALT

SITE_SCHEMA = pa.schema(
    {
        "contig": pa.string(),
        "position": pa.int64(),
        "id": pa.string(),
        "ref": pa.string(),
        "alt": pa.string(),
        "ancestral": pa.string(),
        "passed": pa.bool_(),  # FILTER is PASS or absent
        "genotyped": pa.bool_(),  # the record has GT
        "depth": pa.float64(),  # mean reads of a call, or null where that was not read
    }
)
_DEFAULTS = {"id": ".", "alt": ".", "ancestral": "", "passed": True, "genotyped": True}


@dataclass(frozen=True, eq=False)
class GenotypeChunk:
    """Sites in file order, of any number of contigs. A record with several ALT alleles gives one site for each.

    `sites` has SITE_SCHEMA: with no Python string for each site, threads do not queue for the GIL.
    `dosages` is int8 (sites, samples). Ploidy is coded in it call by call, since it can change along a contig.
    So is phase, which holds among a sample's calls of one phase set. Sites that are `sparse` have no row in it.
    """

    sites: pa.RecordBatch
    dosages: np.ndarray
    thresholds: frozenset[str] = frozenset()  # in a reader's own chunks, those that some record had a field for
    phase_sets: np.ndarray | None = None  # int32, beside `dosages`, for phased heterozygotes. 0 is none.
    sparse: SparseCalls | None = None

    def __len__(self) -> int:
        return len(self.sites)

    def __getitem__(self, rows: slice | np.ndarray) -> "GenotypeChunk":
        """A view for a slice, and a copy for an array of row numbers."""
        sites = self.sites[rows] if isinstance(rows, slice) else self.sites.take(rows)
        sparse = self.sparse
        if sparse is not None and isinstance(rows, slice):
            start, stop, _ = rows.indices(len(self))
            rows = slice(*(edge - np.count_nonzero(sparse.flags[:edge]) for edge in (start, stop)))
            sparse = sparse.between(start, stop)
        elif sparse is not None and isinstance(rows, np.ndarray):
            sparse = sparse.take(rows)
            rows = self.dense_rows[rows[~sparse.flags]]
        sets = None if self.phase_sets is None else self.phase_sets[rows]
        return GenotypeChunk(sites, self.dosages[rows], phase_sets=sets, sparse=sparse)

    @cached_property
    def sparse_calls(self) -> SparseCalls:
        return self.sparse or SparseCalls(np.zeros(len(self), bool), np.empty(0, np.int64))

    @cached_property
    def dense_rows(self) -> np.ndarray:
        """Each site's row in `dosages`, or -1."""
        flags = self.sparse_calls.flags
        return np.where(flags, -1, np.cumsum(~flags) - 1)

    @cached_property
    def has_phase(self) -> bool:
        return bool(max(self.dosages.max(initial=0), self.sparse_calls.calls.max(initial=0)) >= ALT_FIRST)

    def expanded(self, rows: Sequence[int] | slice = slice(None)) -> "GenotypeChunk":
        """With some sites, or all, no longer sparse."""
        sparse = self.sparse_calls
        if not sparse.flags[rows].any():
            return self
        flags = sparse.flags.copy()
        flags[rows] = False
        places, stays = np.cumsum(~flags) - 1, flags[sparse.rows]

        def grown(values: np.ndarray) -> np.ndarray:
            more = np.zeros((places[-1] + 1, values.shape[1]), values.dtype)
            more[places[~sparse.flags]] = values
            return more

        dosages, leaving = grown(self.dosages), SparseCalls(flags, sparse.entries[~stays])
        dosages[places[leaving.rows], leaving.samples] = leaving.calls
        sets = None if self.phase_sets is None else grown(self.phase_sets)
        return GenotypeChunk(self.sites, dosages, phase_sets=sets, sparse=SparseCalls(flags, sparse.entries[stays]))

    def with_sites(self, rows: np.ndarray, others: "GenotypeChunk", counts: Sequence[int]) -> "GenotypeChunk":
        """With the sites of `others` in place of some rows, so many `counts` for each."""
        origin = np.append(np.arange(len(self)), np.repeat(rows, counts))
        kept = np.delete(np.arange(len(origin)), rows)
        return GenotypeChunk.join([self, others])[kept[np.argsort(origin[kept], kind="stable")]]

    @cached_property
    def positions(self) -> np.ndarray:
        positions: np.ndarray = self.sites["position"].to_numpy()
        return positions

    @cached_property
    def runs(self) -> list[tuple[str, int, int]]:
        return contig_runs(self.sites["contig"])

    def place(self, row: int) -> str:
        return f"{self.sites['contig'][row]}:{self.positions[row]}"

    @staticmethod
    def join(chunks: Sequence["GenotypeChunk"]) -> "GenotypeChunk":
        if len(chunks) == 1:
            return chunks[0]
        sites, sets = pa.concat_batches([chunk.sites for chunk in chunks]), None
        if any(one.phase_sets is not None for one in chunks):
            sets = np.concatenate(
                [np.zeros(one.dosages.shape, np.int32) if one.phase_sets is None else one.phase_sets for one in chunks]
            )
        sparse = SparseCalls.join([one.sparse_calls for one in chunks]) if any(one.sparse for one in chunks) else None
        return GenotypeChunk(sites, np.concatenate([one.dosages for one in chunks]), phase_sets=sets, sparse=sparse)


def is_half(dosages: np.ndarray) -> np.ndarray:
    return dosages <= HALF_REF


def contig_runs(contigs: pa.Array) -> list[tuple[str, int, int]]:
    """The name, first row and stop of each run of rows on one contig."""
    runs = pc.run_end_encode(contigs)
    stops = runs.run_ends.to_pylist()
    return list(zip(runs.values.to_pylist(), [0, *stops], stops, strict=False))


def site_table(position: np.ndarray, **columns: Any) -> pa.RecordBatch:
    """A table of SITE_SCHEMA. One text, number or truth value stands for a column of them."""
    columns = _DEFAULTS | {"depth": pa.nulls(len(position), pa.float64())} | columns | {"position": position}
    values = (columns[name] for name in SITE_SCHEMA.names)
    arrays = [pa.repeat(one, len(position)) if isinstance(one, str | bool | float) else one for one in values]
    return pa.record_batch(arrays, schema=SITE_SCHEMA)


def info_values(infos: pa.Array, field: str | None) -> pa.Array | str:
    """One field from each INFO column."""
    if field is None:
        return ""
    found = pc.extract_regex(infos, rf"(?:^|;)\Q{field}\E=(?P<value>[^;]*)")
    return pc.struct_field(found, "value").fill_null("")


def split_records(
    label: str,
    records: pa.RecordBatch,
    alts: Sequence[Sequence[str]],
    calls: np.ndarray,
    phased: np.ndarray | bool = False,
    failed: np.ndarray | None = None,
    phase_sets: np.ndarray | None = None,
) -> GenotypeChunk:
    """Turn records into sites, given their ALT alleles and their allele indices as (records, samples, ploidy).

    `phased` marks the calls, as (records, samples), whose order is their phase, and `failed` those that fail FORMAT/FT.
    """
    counts = np.array([len(alt) for alt in alts], np.int64)
    origin = np.repeat(np.arange(len(records)), np.maximum(counts, 1))
    dosages = np.empty((len(origin), calls.shape[1]), np.int8)
    highest = _fill_dosages(np.ascontiguousarray(calls, np.int16), np.full(calls.shape[:2], phased), counts, dosages)
    if len(bad := np.flatnonzero((highest > counts) & (counts > 0))):
        place = f"{records['contig'][bad[0]]}:{records['position'][bad[0]]}"
        raise InputError(f"{label}, record {place}: {unknown_allele(highest[bad[0]])}")
    if failed is not None:
        dosages[failed[origin] & (dosages != MISSING)] = FAILED
    alleles = pa.array([allele for alt in alts for allele in alt or ["."]], pa.string())
    sites = records.take(origin).set_column(SITE_SCHEMA.names.index("alt"), "alt", alleles)
    return GenotypeChunk(sites, dosages, phase_sets=None if phase_sets is None else phase_sets[origin])


def unknown_allele(allele: int) -> str:
    return f"a genotype names allele {allele}, which ALT does not have. Correct or delete the record."


@kernel
def phase_set(text: np.ndarray, at: int, stop: int) -> Any:
    """The int32 for a phase set's name, which a colon or a zero may end: its value, or else a hash. '.' is 0."""
    number, start = 0, at
    while at < stop and text[at] != ord(":") and text[at] != 0:
        digit = text[at] - ord("0")
        number, at = 10 * number + digit if 0 <= digit <= 9 else 1_000_003 * number + text[at], at + 1
    is_absent = at == start + 1 and (text[start] == ord(".") or text[start] == 7)  # htslib's absent text is 7.
    return np.int32(0 if is_absent else number)


@kernel
def diploid_call(first: Any, second: Any, phased: Any) -> Any:
    """The dosage of a call with two known alleles, from whether each is ALT. Free of branches, so it is vectorised."""
    ordered = np.int8(ALT_FIRST + np.int8(second))
    return ordered if phased & (first != second) else np.int8(np.int8(first) + np.int8(second))


@kernel
def _fill_dosages(calls: np.ndarray, phased: np.ndarray, counts: np.ndarray, dosages: np.ndarray) -> np.ndarray:
    """Write a row of `dosages` for each of the `counts` ALT alleles, and return each record's highest allele.

    With no ALT, a call of anything but REF says nothing.
    """
    highest, row = np.zeros(len(calls), np.int64), 0
    for record in range(len(calls)):
        alleles, low, top = calls[record].ravel(), np.int16(0), np.int16(0)
        for at in range(len(alleles)):
            low, top = min(low, alleles[at]), max(top, alleles[at])
        for alt in range(1, max(counts[record], 1) + 1):
            out, marks, row = dosages[row], phased[record], row + 1
            if calls.shape[2] == 2 and low == 0 and top <= counts[record]:  # as in most records
                own = np.int16(alt)
                for sample in range(len(out)):
                    out[sample] = diploid_call(
                        alleles[2 * sample] == own, alleles[2 * sample + 1] == own, marks[sample]
                    )
                continue
            for sample in range(len(out)):
                ploidy = called = copies = 0
                for copy in range(calls.shape[2]):
                    allele = calls[record, sample, copy]
                    ploidy += allele != ABSENT
                    called += 0 <= allele <= counts[record]
                    copies += allele == alt <= counts[record]
                out[sample] = DOSAGE[min(ploidy, 3), min(called, 3), min(copies, 3)]
                if out[sample] == 1 and marks[sample]:
                    out[sample] = ALT_FIRST if calls[record, sample, 0] == alt else ALT_SECOND
        highest[record] = top
    return highest
