"""PLINK 2 (.pgen, .pvar, .psam), PLINK 1 (.bed, .bim, .fam), and .pgen with .bim and .fam."""

import os
import threading
import uuid
from collections.abc import Iterator, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from f2age.core.errors import InputError
from f2age.io.genotypes.chunk import MISSING, GenotypeChunk, contig_runs, info_values, site_table, split_records
from f2age.io.genotypes.compression import damaged
from f2age.io.genotypes.plink_tables import VariantTable, read_people
from f2age.io.genotypes.reader import Division, GenotypeReader, ReadOptions, divided

_FILESETS = ((".pgen", ".pvar", ".psam"), (".bed", ".bim", ".fam"), (".pgen", ".bim", ".fam"))
_opened = threading.local()  # Opening a .pgen reads an entry for each variant, so each thread keeps its last one.


class Variants(NamedTuple):
    """A region: the number of its first variant, and its records, whose ALT may list several alleles."""

    first: int
    records: pa.RecordBatch


class Survey(NamedTuple):
    """What must be known of all variants before any is read."""

    contigs: list[str]
    total: int
    multiallelic: np.ndarray  # the variants with several ALT alleles
    alleles: np.ndarray  # and how many alleles each has


class PlinkReader(GenotypeReader):
    def __init__(self, files: list[Path]) -> None:
        self.label, self.files, self._key = str(files[0]), files, uuid.uuid4()
        for path in files:
            if not path.is_file():
                raise InputError(f"{self.label} needs {path} beside it. Copy all three files of the set.")
        self.samples, self.sexes = read_people(files[2])
        self._variants = VariantTable.open(files[1])

    @classmethod
    def recognise(cls, item: Any, contig: str) -> GenotypeReader | None:
        """Any file of a set names it, and so does their common prefix."""
        if not isinstance(item, Path):
            return None
        named, sets = Path(str(item).removesuffix(".zst")), []
        for suffixes in _FILESETS:
            is_member = named.suffix in suffixes and item.exists()
            prefix = named.with_suffix("") if is_member else item
            files = [Path(f"{prefix}{suffix}") for suffix in suffixes]
            compressed = Path(f"{files[1]}.zst")
            if item == compressed or (compressed.exists() and not files[1].exists()):
                files[1] = compressed
            if files[0].is_file() and (item in files or not item.exists()):
                sets.append(files)
        return cls(max(sets, key=lambda files: sum(map(Path.is_file, files)))) if sets else None

    def has_random_access(self) -> bool:
        return True

    def all_contigs(self) -> Sequence[str]:
        return self._survey.contigs

    def x_contigs(self) -> Sequence[str]:
        """PLINK stores haploid calls as homozygous, and defines them by the contig's name."""
        return [name for name in self._survey.contigs if name.upper().removeprefix("CHR") == "X"]

    def clonal_contigs(self) -> Sequence[str]:
        return [name for name in self._survey.contigs if name.upper().removeprefix("CHR") in ("Y", "M", "MT")]

    def regions(self, options: ReadOptions, division: Division) -> Iterator[Variants]:
        self.require_ancestral(options, self._variants.info_fields)
        wanted = set(filter(division.wanted, self._survey.contigs))
        names, first = ["CHROM", "POS", "ID", "REF", "ALT", "FILTER"] + ["INFO"] * bool(options.ancestral_field), 0
        for table in self._variants.batches(*names):
            chosen = np.zeros(len(table["POS"]) + 2, bool)
            for contig, start, stop in contig_runs(table["CHROM"]):
                chosen[start + 1 : stop + 1] = contig in wanted
            for start, stop in np.flatnonzero(np.diff(chosen)).reshape(-1, 2).tolist():
                records = _records(table, options)
                for rows in divided(range(start, stop), division.sites):
                    yield Variants(first + rows.start, records.take(np.arange(rows.start, rows.stop)))
            first += len(table["POS"])

    def read(self, region: Variants, options: ReadOptions) -> Iterator[GenotypeChunk]:
        for rows in divided(range(len(region.records)), options.chunk_sites(len(self.samples))):
            try:
                chunk = self._chunk(region.first + rows.start, region.records[rows.start : rows.stop])
            except RuntimeError as error:  # pgenlib's only exception for a bad file
                detail = " ".join(str(error).split())
                raise damaged(self.label, f"or does not match its other two files: {detail}") from None
            yield chunk

    @cached_property
    def _survey(self) -> Survey:
        contigs, total, multiallelic, alleles = dict[str, None](), 0, [np.empty(0, np.int64)], [np.empty(0, np.int64)]
        for table in self._variants.batches("CHROM", "ALT"):
            contigs |= dict.fromkeys(table["CHROM"].unique().to_pylist())
            commas = pc.count_substring(table["ALT"], ",").to_numpy()
            multiallelic.append(total + np.flatnonzero(commas))
            alleles.append(np.minimum(commas[commas > 0] + 2, 255))
            total += len(commas)
        return Survey(list(contigs), total, np.concatenate(multiallelic), np.concatenate(alleles))

    def _pgen(self) -> Any:
        import pgenlib

        if getattr(_opened, "key", None) != self._key:
            survey, offsets = self._survey, None
            if len(survey.multiallelic):
                offsets = np.full(survey.total + 1, 2, np.uintp)
                offsets[0], offsets[survey.multiallelic + 1] = 0, survey.alleles
                np.cumsum(offsets, out=offsets)
            counts = {"raw_sample_ct": len(self.samples), "variant_ct": survey.total}
            _opened.pgen = pgenlib.PgenReader(os.fsencode(self.files[0]), **counts, allele_idx_offsets=offsets)
            _opened.key = self._key
        return _opened.pgen

    def _chunk(self, first: int, records: pa.RecordBatch) -> GenotypeChunk:
        pgen, stop, multiallelic = self._pgen(), first + len(records), self._survey.multiallelic
        dosages = np.empty((len(records), len(self.samples)), np.int8)
        pgen.read_range(first, stop, dosages)
        chunk = GenotypeChunk(records, np.maximum(dosages, MISSING, out=dosages))  # pgenlib has -9
        several = multiallelic[slice(*np.searchsorted(multiallelic, [first, stop]))] - first
        if not len(several):
            return chunk
        calls = np.empty((len(several), 2 * len(self.samples)), np.int32)
        pgen.read_alleles_list((first + several).astype(np.uint32), calls)
        alts = [alt.split(",") for alt in records["alt"].take(several).to_pylist()]
        pairs = np.maximum(calls, MISSING).reshape(len(several), -1, 2)
        origin = np.append(np.arange(len(records)), np.repeat(several, list(map(len, alts))))
        rows = np.delete(np.arange(len(origin)), several)
        both = GenotypeChunk.join([chunk, split_records(self.label, records.take(several), alts, pairs)])
        return both[rows[np.argsort(origin[rows], kind="stable")]]


def _records(table: dict[str, pa.Array], options: ReadOptions) -> pa.RecordBatch:
    return site_table(
        table["POS"],
        contig=table["CHROM"],
        id=table["ID"],
        ref=table["REF"],
        alt=pc.if_else(pc.equal(table["ALT"], "0"), ".", table["ALT"]),
        ancestral=info_values(table["INFO"], options.ancestral_field) if "INFO" in table else "",
        passed=pc.is_in(table["FILTER"], pa.array(["PASS", "."])) if "FILTER" in table else True,
    )
