"""PLINK 2 (.pgen, .pvar, .psam), PLINK 1 (.bed, .bim, .fam), and .pgen with .bim and .fam."""

import os
import threading
import uuid
from collections import Counter
from collections.abc import Iterator, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from f2age.core.errors import InputError
from f2age.io.genotypes.chunk import (
    GenotypeChunk,
    contig_runs,
    info_values,
    site_table,
)
from f2age.io.genotypes.compression import damaged
from f2age.io.genotypes.pgen_calls import PgenCalls
from f2age.io.genotypes.plink_tables import VariantTable, read_people
from f2age.io.genotypes.reader import Division, GenotypeReader, ReadOptions, divided
from f2age.io.genotypes.sex_codes import XSites, is_clonal, x_codes
from f2age.io.genotypes.sparse import SITES_PER_DENSE_SITE, SPARSE_SAMPLES

_FILESETS = ((".pgen", ".pvar", ".psam"), (".bed", ".bim", ".fam"), (".pgen", ".bim", ".fam"))
_SAMPLED = 64  # positions, of each contig in each piece of the file
_opened = threading.local()  # Opening a .pgen reads an entry for each variant, so each thread keeps its last one.


class Variants(NamedTuple):
    """A region: its variants' numbers in the file, and their records, whose ALT may list several alleles."""

    numbers: np.ndarray
    records: pa.RecordBatch

    @property
    def positions(self) -> np.ndarray:
        return np.asarray(self.records["position"])

    def take(self, rows: np.ndarray) -> "Variants":
        return Variants(self.numbers[rows], self.records.take(rows))

    def divided(self, size: int) -> Iterator["Variants"]:
        return (self.take(np.arange(rows.start, rows.stop)) for rows in divided(range(len(self.numbers)), size))


class Survey(NamedTuple):
    """What must be known of all variants before any is read."""

    contigs: list[str]
    total: int
    negative: int  # those with a negative position, which is how PLINK marks a variant as left out
    x_codes: dict[str, str]  # X's name, for each contig that is part of it
    x_variants: int  # outside the PARs
    multiallelic: np.ndarray  # the variants with several ALT alleles
    alleles: np.ndarray  # and how many alleles each has


class PlinkReader(GenotypeReader):
    def __init__(self, files: list[Path]) -> None:
        self.label, self.files, self._key = str(files[0]), files, uuid.uuid4()
        for path in files:
            if not path.is_file():
                raise InputError(f"{self.label} needs {path} beside it. Copy all three files of the set.")
        self.samples, self.sexes, self.parents = read_people(files[2])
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
        return list(dict.fromkeys(self._survey.x_codes.get(name, name) for name in self._survey.contigs))

    def x_contigs(self) -> Sequence[str]:
        """PLINK stores haploid calls as homozygous, and defines them by the contig's name."""
        return list(set(self._survey.x_codes.values()))

    def clonal_contigs(self) -> Sequence[str]:
        return list(filter(is_clonal, self._survey.contigs))

    def renamed(self) -> dict[str, str]:
        return {name: x for name, x in self._survey.x_codes.items() if name != x}

    def x_sites(self) -> Sequence[XSites]:
        codes = self._survey.x_codes
        return [
            XSites(codes[name], name != codes[name], own[own >= 0])
            for table in (self._variants.batches("CHROM", "POS") if codes else ())
            for name, start, stop in contig_runs(table["CHROM"])
            if name in codes and len(own := table["POS"][start:stop].to_numpy())
        ]

    @property
    def warnings(self) -> list[str]:  # type: ignore[override]
        count = self._survey.negative
        text = f"Variants with a negative position in {self.files[1].name} were left out, as PLINK does: {count:,}."
        return [text] * bool(count)

    def regions(self, options: ReadOptions, division: Division) -> Iterator[Variants]:
        """Those with the code of a PAR are put among X's by position, wherever the file has them."""
        self.require_ancestral(options, self._variants.info_fields)
        wanted = set(filter(division.wanted, self.all_contigs()))
        pars = {name for name, x in self.renamed().items() if x in wanted}
        waiting, x_left = _in_order(list(self._chosen(pars, options))) if pars else None, self._survey.x_variants
        for variants in self._chosen(wanted, options):
            parts = [variants]
            if waiting is not None:
                parts = []
                for contig, start, stop in contig_runs(variants.records["contig"]):
                    parts.append(own := variants.take(np.arange(start, stop)))
                    if contig in self._survey.x_codes:
                        x_left -= stop - start
                        due = (waiting.positions <= own.positions[-1]) | (x_left == 0)
                        parts[-1] = _in_order([own, waiting.take(np.flatnonzero(due))])
                        waiting = waiting.take(np.flatnonzero(~due))
            for part in parts:
                yield from part.divided(division.sites)
        if waiting is not None:
            yield from waiting.divided(division.sites)

    def _chosen(self, contigs: set[str], options: ReadOptions) -> Iterator[Variants]:
        """The variants that the file has under some names, in its order, with those of a PAR renamed."""
        names, first = ["CHROM", "POS", "ID", "REF", "ALT", "FILTER"] + ["INFO"] * bool(options.ancestral_field), 0
        for table in self._variants.batches(*names):
            chosen = np.asarray(pc.is_in(table["CHROM"], pa.array(contigs, pa.string())))
            if len(rows := np.flatnonzero(chosen & (table["POS"].to_numpy() >= 0))):
                for old, new in self.renamed().items():
                    table["CHROM"] = pc.if_else(pc.equal(table["CHROM"], old), new, table["CHROM"])
                yield Variants((first + rows).astype(np.uint32), _records(table, options).take(rows))
            first += len(chosen)

    def read(self, region: Variants, options: ReadOptions) -> Iterator[GenotypeChunk]:
        try:
            calls = PgenCalls(self._pgen(), self.files[0], options)
            for rows in divided(range(len(region.records)), self.chunk_sites(options)):
                yield from calls.chunks(region.numbers[rows.start : rows.stop], region.records[rows.start : rows.stop])
        except RuntimeError as error:  # pgenlib's only exception for a bad file
            detail = " ".join(str(error).split())
            raise damaged(self.label, f"or does not match its other two files: {detail}") from None

    def chunk_sites(self, options: ReadOptions) -> int:
        is_sparse = len(self.samples) >= SPARSE_SAMPLES and self.files[0].suffix == ".pgen"
        return super().chunk_sites(options) * (SITES_PER_DENSE_SITE if is_sparse else 1)

    @cached_property
    def _survey(self) -> Survey:
        total, multiallelic, alleles = 0, [np.empty(0, np.int64)], [np.empty(0, np.int64)]
        sampled, counts = dict[str, list[np.ndarray]](), Counter[str]()
        for table in self._variants.batches("CHROM", "POS", "ALT"):
            positions = table["POS"].to_numpy()
            for contig, start, stop in contig_runs(table["CHROM"]):
                if len(own := positions[start:stop][positions[start:stop] >= 0]):
                    sampled.setdefault(contig, []).append(np.append(own[:: 1 + len(own) // _SAMPLED], own[-1]))
                    counts[contig] += len(own)
            commas = pc.count_substring(table["ALT"], ",").to_numpy()
            multiallelic.append(total + np.flatnonzero(commas))
            alleles.append(np.minimum(commas[commas > 0] + 2, 255))
            total += len(commas)
        codes = x_codes({contig: np.concatenate(own) for contig, own in sampled.items()})
        on_x, several = sum(counts[x] for x in set(codes.values())), map(np.concatenate, (multiallelic, alleles))
        return Survey(list(sampled), total, total - counts.total(), codes, on_x, *several)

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


def _in_order(parts: Sequence[Variants]) -> Variants:
    joined = Variants(np.concatenate([one.numbers for one in parts]), pa.concat_batches([one.records for one in parts]))
    return joined.take(np.argsort(joined.positions, kind="stable"))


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
