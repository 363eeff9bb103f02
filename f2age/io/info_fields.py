"""Ages as INFO fields, put into the lines of a VCF. The rest of each record is copied as it is written."""

import re
import warnings
from array import array
from collections.abc import Iterable, Iterator, Mapping
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np
import pandas as pd

from f2age.core.errors import InputError, listing
from f2age.io.genotypes.sex_codes import is_x
from f2age.io.lines import vcf_cells
from f2age.io.variants.builds import Overlap
from f2age.io.variants.identity import SPELLING, VariantIndex
from f2age.io.variants.reference import Reference

PREFIX = "F2AGE_"  # of every field that any run writes
_OWN_DECLARATION = re.compile(rf"##INFO=<(.*, *)?ID={PREFIX}")
_CONTIG_DECLARATION = re.compile(r"##contig=<(?:.*?, *)??ID=([^,>]+)")
_FORMAT = "##fileformat=VCFv4.2"
_VCF_NAME = re.compile(r"[0-9A-Za-z!#$%&+./:;?@^_|~-][0-9A-Za-z!#$%&*+./:;=?@^_|~-]*")
_AT_ONCE = 256  # rows whose values are put into text together
_CHECKED = 2000  # records of each contig, against a reference

Lines = Iterable[tuple[int, str]]


class Field(NamedTuple):
    """An INFO field with a value for each ALT allele."""

    name: str
    kind: str  # Integer, Float or String
    description: str


def site_lines(sites: pd.DataFrame, lengths: Mapping[str, int]) -> Lines:
    """A VCF without samples or INFO. `sites` has contig, position, id, ref and alt. A length may be 0."""
    if odd := [name for name in lengths if not _VCF_NAME.fullmatch(name)]:
        raise InputError(f"A VCF cannot have a contig named {listing(odd)}. Rename it in the genotypes and the map.")
    header = [f"##contig=<ID={name}{f',length={length}' * (length > 0)}>" for name, length in lengths.items()]
    yield from enumerate([_FORMAT, *header, "#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO"])
    columns = (column.tolist() for _, column in sites.fillna({"id": ""}).items())
    for contig, position, name, ref, alt in zip(*columns, strict=True):
        yield 0, f"{contig}\t{position}\t{name or '.'}\t{ref}\t{alt}\t.\t.\t."


class Annotator:
    """Gives each ALT allele of a VCF the values of its row of `sites`, in the columns that `fields` names.

    The first of those is `dated_allele`.
    """

    def __init__(
        self, sites: pd.DataFrame, fields: Mapping[str, Field], reference: Reference | None, *, ref_is_known: bool
    ) -> None:
        if len(odd := sites[~(sites["ref"].str.fullmatch(r"[^\s,]+") & sites["alt"].str.fullmatch(r"[^\s,]+"))]):
            raise InputError(
                "A VCF cannot hold the alleles {2!r} and {3!r} at {0}:{1}. ".format(*odd[SPELLING].iloc[0])
                + "SLiM's trees have such alleles: give them bases with pyslim's generate_nucleotides and "
                "convert_alleles, and run again. The haplotypes can be exported as they are."
            )
        self.records = 0  # that got values
        self._index, self._reference = VariantIndex(sites, reference, ref_is_known=ref_is_known), reference
        self._fields, self._values = fields, {name: sites[name].to_numpy() for name in fields}
        self._dated_is_ref = (sites["dated_allele"] == sites["ref"]).tolist()
        self._texts = lru_cache(8)(self._block_of_texts)

    def annotated(self, lines: Lines, label: str, renamed: Mapping[str, str], x: str | None) -> Iterator[str]:
        """The lines without what an earlier export added, and with the values. Another genome build is an error.

        `renamed` has the result's name for contigs that the genotypes called something else, and `x` that for X.
        """
        lines = iter(lines)
        yield from (header := list(self._header(lines, label)))
        declared = {found[1] for found in map(_CONTIG_DECLARATION.match, header) if found}

        @cache
        def own_name(name: str) -> str | None:
            return self._index.contig(renamed.get(name, name)) or (
                self._index.contig(x) if x and is_x(name, declared) else None
            )

        places: dict[str, tuple[array[int], list[str]]] = {}  # positions, and the first base of each REF
        spelt: list[tuple[str, int, str, str]] = []
        for number, line in lines:
            if line[0] == "#":
                continue
            cells = vcf_cells(label, number, line)
            entries = [] if cells[7] in ("", ".") else [cells[7]]
            if PREFIX in cells[7]:
                entries = [entry for entry in cells[7].split(";") if not entry.startswith(PREFIX)]
            if (contig := own_name(cells[0])) is not None:
                position, ref, alts = int(cells[1]), cells[3], cells[4].split(",")
                positions, bases = places.setdefault(contig, (array("q"), []))
                positions.append(position)
                bases.append(ref[:1])
                spelt += [(contig, position, ref, alts[0])] * (len(positions) <= _CHECKED and bool(self._reference))
                entries += self._entries(contig, position, ref, alts)
            cells[7] = ";".join(entries) or "."
            yield "\t".join(cells)
        if self._reference is None or not self._reference.confirmed(pd.DataFrame(spelt, columns=SPELLING), label):
            self._check_build(places, label)
        if not self.records:
            raise InputError(f"{label} has none of the dated variants. Check its genome build and its contigs' names.")

    def _header(self, lines: Iterator[tuple[int, str]], label: str) -> Iterator[str]:
        for at, (_, line) in enumerate(lines):
            if line[0] != "#" or (line.startswith("#CHROM") and line.count("\t") < 7):
                break
            if not at and not line.startswith("##fileformat"):
                yield _FORMAT
            if line.startswith("#CHROM"):
                for name, kind, description in self._fields.values():
                    yield f'##INFO=<ID={name},Number=A,Type={kind},Description="{description}">'
                yield line
                return
            if not _OWN_DECLARATION.match(line):
                yield line
        raise InputError(
            f"{label} could not be copied: it is no VCF or BCF, with a header that ends in #CHROM. Convert "
            "it to one, or leave out --annotate to write the dated sites alone."
        )

    def _entries(self, contig: str, position: int, ref: str, alts: list[str]) -> list[str]:
        texts = [self._of_allele(contig, position, ref, alt) for alt in alts]
        if not any(texts):
            return []
        self.records += 1
        if len(texts) > 1:
            columns = zip(*(own or [""] * len(self._fields) for own in texts), strict=True)
            texts = [[",".join(value or "." for value in values) * any(values) for values in columns]]
        return [f"{field[0]}={text}" for field, text in zip(self._fields.values(), texts[0], strict=True) if text]

    def _of_allele(self, contig: str, position: int, ref: str, alt: str) -> list[str]:
        """A text for each field, or "" for no value. The first is the dated allele, as the record spells it."""
        for row, is_swapped in self._index.same(contig, position, ref, alt).items():
            return [
                ref if self._dated_is_ref[row] != is_swapped else alt,
                *self._texts(row // _AT_ONCE)[row % _AT_ONCE],
            ]
        return []

    def _block_of_texts(self, block: int) -> list[tuple[str, ...]]:
        columns = []
        for column, field in list(self._fields.items())[1:]:
            values = self._values[column][block * _AT_ONCE :][:_AT_ONCE].tolist()
            form = "%.5g" if field.kind == "Float" else "%s"
            columns.append([form % value if value == value else "" for value in values])
        return list(zip(*columns, strict=True))

    def _check_build(self, places: "dict[str, tuple[array[int], list[str]]]", label: str) -> None:
        overlap = Overlap(label)
        for contig, (positions, bases) in places.items():
            own = pd.DataFrame({"position": np.asarray(positions), "ref": bases})
            overlap.add_tables(own, self._index.sites.take(self._index.contigs[contig]))
        for text in overlap.doubts(has_match=bool(self.records)) * bool(self.records):
            warnings.warn(text, stacklevel=1)
