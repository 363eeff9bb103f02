"""PLINK 2 (.pgen, .pvar, .psam) and PLINK 1 (.bed, .bim, .fam)."""

import io
import itertools
import os
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from f2age.core.errors import InputError
from f2age.io.genotypes.base import (
    MISSING,
    NOT_DIPLOID,
    Reading,
    Sites,
    Source,
    info_values,
    interleaved,
    split_records,
    texts,
)
from f2age.io.genotypes.compression import damaged

_FILESETS = ((".pgen", ".pvar", ".psam"), (".bed", ".bim", ".fam"))
_BIM_COLUMNS = {6: ["CHROM", "ID", "CM", "POS", "ALT", "REF"], 5: ["CHROM", "ID", "POS", "ALT", "REF"]}


class PlinkSource(Source):
    def __init__(self, genotypes: Path, variants: Path, samples: Path) -> None:
        self.label, self.files = str(genotypes), [genotypes, variants, samples]
        for path in self.files:
            if not path.is_file():
                raise InputError(f"{self.label} needs {path} beside it. Copy all three files of the set.")
        self._read_samples(samples)
        with self._variant_lines() as lines:
            self._header = list(itertools.takewhile(lambda line: line.startswith("#"), lines))
        first = next(self._variant_batches(1), [""])[0]
        named = self._header[-1][1:].split() if self._header and self._header[-1].startswith("#CHROM") else None
        self._columns = named or _BIM_COLUMNS.get(len(first.split()), [])
        if not {"CHROM", "POS", "ID", "REF", "ALT"} <= set(self._columns):
            raise InputError(f"{variants} lacks one of CHROM, POS, ID, REF and ALT. Write it again with plink2.")

    @classmethod
    def recognise(cls, item: Any, contig: str) -> Source | None:
        """Any file of a set names it, and so does their common prefix."""
        if not isinstance(item, Path):
            return None
        for suffixes in _FILESETS:
            prefix = str(item.with_suffix("") if item.suffix in suffixes else item)
            genotypes, variants, samples = (Path(prefix + suffix) for suffix in suffixes)
            if (item.suffix in suffixes) == item.exists() and genotypes.is_file():
                compressed = Path(f"{variants}.zst")
                return cls(
                    genotypes, compressed if compressed.exists() and not variants.exists() else variants, samples
                )
        return None

    def _read_samples(self, path: Path) -> None:
        lines = [line for line in path.read_text("utf-8-sig", "replace").splitlines() if line.strip()]
        rows = [line.split("\t") if "\t" in line else line.split() for line in lines if not line.startswith("##")]
        columns = ["FID", "IID", "PAT", "MAT", "SEX"]
        if rows and rows[0][0].startswith("#"):
            columns = [name.lstrip("#") for name in rows.pop(0)]
        people = [dict(zip(columns, row, strict=False)) for row in rows]
        if not all("IID" in person for person in people):
            raise InputError(f"{path} has a line without an IID. Write the set again with plink2.")
        self.samples = [person["IID"] for person in people]
        if len(set(self.samples)) < len(people):
            self.samples = [f"{person.get('FID', '0')}_{person['IID']}" for person in people]
        self._males = np.array([person.get("SEX") in ("1", "M", "m") for person in people], bool)

    def _variant_lines(self) -> io.TextIOWrapper:
        return io.TextIOWrapper(pa.input_stream(self.files[1], buffer_size=2**20), "utf-8-sig", "replace")

    def _variant_batches(self, size: int) -> Iterator[list[str]]:
        try:
            with self._variant_lines() as file:
                lines = filter(str.strip, itertools.islice(file, len(self._header), None))
                while batch := list(itertools.islice(lines, size)):
                    yield batch
        except OSError as error:
            raise damaged(str(self.files[1]), error) from None

    def _table(self, lines: list[str], first: int) -> dict[str, list[str]]:
        cells, width = "".join(lines).split(), len(self._columns)
        if len(cells) != width * len(lines):  # INFO may hold spaces.
            rows = [line.rstrip("\r\n").split("\t") for line in lines]
            if bad := [at for at, row in enumerate(rows) if len(row) != width]:
                raise self._bad_line(first + bad[0], f"does not have {width} columns")
            cells = [cell for row in rows for cell in row]
        return {name: cells[at::width] for at, name in enumerate(self._columns)}

    def _bad_line(self, variant: int, problem: str) -> InputError:
        line = len(self._header) + variant + 1
        return InputError(f"{self.files[1]}, line {line:,} {problem}. Write the set again with plink2.")

    def _allele_offsets(self) -> tuple[int, np.ndarray | None]:
        """The number of variants and, if any has several ALT alleles, where each one's alleles start."""
        counts, total = [], 0
        for lines in self._variant_batches(2**15):
            alleles = np.full(len(lines), 2, np.uint8)
            if "," in "".join(lines):
                alleles[:] = [min(alt.count(",") + 2, 255) for alt in self._table(lines, total)["ALT"]]
            counts.append(alleles)
            total += len(lines)
        if all(alleles.max() == 2 for alleles in counts):
            return total, None
        return total, np.cumsum(np.concatenate([[0], *counts]), dtype=np.uintp)

    def chunks(self, reading: Reading) -> Iterator[Sites]:
        import pgenlib

        if not any(line.startswith(f"##INFO=<ID={reading.ancestral_field},") for line in self._header):
            self.refuse_ancestral(reading)
        total, offsets = self._allele_offsets()
        first = 0
        try:
            counts = {"raw_sample_ct": len(self.samples), "variant_ct": total}
            with pgenlib.PgenReader(os.fsencode(self.files[0]), **counts, allele_idx_offsets=offsets) as reader:
                for lines in self._variant_batches(reading.chunk_sites(len(self.samples))):
                    table = self._table(lines, first)
                    if any(map(reading.wanted, set(table["CHROM"]))):
                        yield self._haploids_marked(self._sites(reader, table, first, reading))
                    first += len(lines)
        except RuntimeError as error:
            detail = " ".join(str(error).split())
            raise damaged(self.label, f"or does not match its other two files: {detail}") from None

    def _sites(self, reader: Any, table: dict[str, list[str]], first: int, reading: Reading) -> Sites:
        count, alts = len(table["POS"]), table["ALT"]
        if not re.fullmatch("[0-9]*", "".join(table["POS"])) or max(map(len, table["POS"])) > 12:
            bad = next(at for at, text in enumerate(table["POS"]) if not re.fullmatch("[0-9]{1,12}", text))
            raise self._bad_line(first + bad, "has a position that is not a whole number from 0 up")
        dosages = np.empty((count, len(self.samples)), np.int8)
        reader.read_range(first, first + count, dosages)
        np.maximum(dosages, MISSING, out=dosages)  # pgenlib has -9
        sites = Sites(
            texts(table["CHROM"]),
            np.array(list(map(int, table["POS"])), np.int64),
            texts(table["ID"]),
            texts(table["REF"]),
            texts(["." if alt == "0" else alt for alt in alts]),
            info_values(texts(table.get("INFO", [""] * count)), reading.ancestral_field),
            np.array([value in ("PASS", ".") for value in table.get("FILTER", ["."] * count)]),
            np.ones(count, bool),
            dosages,
        )
        if "," not in "".join(alts):
            return sites
        several = np.array(["," in alt for alt in alts])
        rows = np.flatnonzero(several)
        calls = np.empty((len(rows), 2 * len(self.samples)), np.int32)
        reader.read_alleles_list((first + rows).astype(np.uint32), calls)
        alleles, calls = [alts[row].split(",") for row in rows], np.maximum(calls, MISSING)
        split, origin = split_records(self.label, sites[rows], alleles, calls.reshape(len(rows), -1, 2))
        return interleaved([(sites[~several], np.flatnonzero(~several)), (split, rows[origin])])

    def _haploids_marked(self, sites: Sites) -> Sites:
        """PLINK stores haploid calls as homozygous. The format defines them: males on X, and all on Y and MT."""
        for contig in sites.contigs.unique():
            name = contig.upper().removeprefix("CHR")
            if name in ("X", "Y", "M", "MT"):
                haploid = sites.contigs.isin([contig])[:, None] & (self._males | (name != "X"))
                sites.dosages[haploid & (sites.dosages >= 0)] = NOT_DIPLOID
        return sites
