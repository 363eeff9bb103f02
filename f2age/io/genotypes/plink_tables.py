"""The samples (.psam, .fam) and variants (.pvar, .bim) of a PLINK set, read by the rules of plink2's own manual."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from f2age.core.errors import InputError
from f2age.io.genotypes.compression import damaged, not_all_blank, whole_lines, whole_records
from f2age.io.genotypes.reader import MAX_LINE, MAX_SAMPLES, header_too_long, too_many_samples
from f2age.io.genotypes.vcf_header import declarations
from f2age.io.text import read_lines

_FAM_COLUMNS = ["FID", "IID", "PAT", "MAT", "SEX", "PHENO1"]
_BIM_COLUMNS = {6: ["CHROM", "ID", "CM", "POS", "ALT", "REF"], 5: ["CHROM", "ID", "POS", "ALT", "REF"]}
_SEXES = {"1": 1, "1.0": 1, "M": 1, "m": 1, "2": 2, "2.0": 2, "F": 2, "f": 2}
_PIECE = 2**20


def read_people(path: Path) -> tuple[list[str], np.ndarray, dict[str, list[str]]]:
    """Each sample's name and sex, and the parents that are samples too.

    The name is the IID, with the FID, the SID or both where it takes them to differ.
    """
    columns, people = _FAM_COLUMNS, list[dict[str, str]]()
    lines = pc.utf8_trim_whitespace(read_lines(path)[0])
    lines = lines.filter(pc.not_equal(lines, ""))
    if len(lines) > MAX_SAMPLES + pc.sum(pc.starts_with(lines, "#"), min_count=0).as_py():
        raise too_many_samples(path)
    for line in lines.to_pylist():
        cells, by_tabs = line.split(), line.split("\t")  # Only between tabs can a name hold a space.
        cells = [cell.strip(' "') for cell in (by_tabs if len(by_tabs) == len(columns) != len(cells) else cells)]
        if not people and re.match(r"#[FI]ID\b|FID IID\b", " ".join(cells).upper()):
            columns = [name.lstrip("#").upper() for name in line.replace('"', "").split()]
        elif not line.startswith("##" if people else "#"):
            people.append(dict(zip(columns, cells, strict=False)))
    # A .bed cannot tell if a title is taken for a sample, and every name would move along by one.
    width = min(max(map(len, people), default=0), _FAM_COLUMNS.index("SEX"))
    if bad := [person for person in people if not person.get("IID") or len(person) < width]:
        line = " ".join(bad[0].values())[:80]
        raise InputError(f"{path}: the line {line!r} lacks an IID or other columns. Write the set again with plink2.")
    for parts in (["IID"], ["FID", "IID"], ["IID", "SID"], ["FID", "IID", "SID"]):
        names = ["_".join(person.get(part, "0") for part in parts) for person in people]
        if len(set(names)) == len(names) or ("FID" in parts and "SID" not in columns):
            break
    family = list(zip(people, names, strict=True)) if {"PAT", "MAT"} & set(columns) else []
    named = {(one.get("FID"), one["IID"]): name for one, name in family if one["IID"] != "0"}
    parents = {
        name: own
        for one, name in family
        if (own := [named[key] for role in ("PAT", "MAT") if (key := (one.get("FID"), one.get(role, ""))) in named])
        and name not in own
    }
    return names, np.array([_SEXES.get(person.get("SEX", ""), 0) for person in people], np.int8), parents


@dataclass(frozen=True)
class VariantTable:
    path: Path
    header_lines: int  # the number of the last line that starts with '#', before the first variant
    columns: list[str]
    info_fields: list[str]

    @classmethod
    def open(cls, path: Path) -> "VariantTable":
        header_lines, size, named, width, info_fields = 0, 0, None, 0, []
        for numbers, lines in _numbered_lines(path):
            first = pc.index(pc.starts_with(lines, "#"), False).as_py()
            header = lines if first < 0 else lines[:first]
            size += len(header) + (pc.sum(pc.binary_length(header)).as_py() or 0)
            if size > MAX_LINE:
                raise header_too_long(path)
            if len(header):
                header_lines, last = int(numbers[len(header) - 1]), header[-1].as_py()
                named = last[1:].split() if last.startswith("#CHROM") else None
                text = "\n".join(["", *header.filter(pc.starts_with(header, "##INFO")).to_pylist()])
                info_fields += [pairs["ID"] for _, pairs in declarations(text.encode())]
            if first >= 0:
                width = len(lines[first].as_py().split())
                break
        columns = named or _BIM_COLUMNS.get(min(width, 6), [])
        if not {"CHROM", "POS", "ID", "REF", "ALT"} <= set(columns):
            raise InputError(f"{path} lacks one of CHROM, POS, ID, REF and ALT. Write it again with plink2.")
        return cls(path, header_lines, columns, info_fields)

    def batches(self, *names: str) -> Iterator[dict[str, pa.Array]]:
        """Those of the named columns that it has, as text but for POS. Further columns are passed over."""
        width = len(self.columns)
        for numbers, lines in _numbered_lines(self.path):
            skip = int(np.searchsorted(numbers, self.header_lines, side="right"))
            numbers, lines = numbers[skip:], lines[skip:]
            if not len(lines):
                continue
            rows = pc.split_pattern(lines, "\t")  # INFO may hold spaces.
            if not (by_tabs := _widths(rows) >= width).all() or pc.any(pc.match_substring(lines, " ")).as_py():
                by_spaces = pc.ascii_split_whitespace(lines)
                rows = pc.if_else(by_tabs & (_widths(by_spaces) != _widths(rows)), rows, by_spaces)
            self._require(_widths(rows) >= width, numbers, f"does not have {width} columns")
            table = {name: pc.list_element(rows, self.columns.index(name)) for name in names if name in self.columns}
            if "REF" in table:  # In a .bim of tabs, a further column may follow it after a space.
                table["REF"] = pc.list_element(pc.split_pattern(table["REF"], " ", max_splits=1), 0)
            if "POS" in table:
                signs = pc.starts_with(table["POS"], "-")
                digits = pc.if_else(signs, pc.utf8_slice_codeunits(table["POS"], 1), table["POS"])
                whole = pc.and_(pc.ascii_is_decimal(digits), pc.less(pc.binary_length(digits), 13))
                self._require(np.asarray(whole), numbers, "has a position that is not a whole number")
                table["POS"] = table["POS"].cast(pa.int64())
            yield table

    def _require(self, good: np.ndarray, numbers: np.ndarray, problem: str) -> None:
        if not good.all():
            raise InputError(
                f"{self.path}, line {numbers[good.argmin()]:,} {problem}. Write the set again with plink2."
            )


def _widths(rows: pa.ListArray) -> np.ndarray:
    widths: np.ndarray = pc.list_value_length(rows).to_numpy()
    return widths


def _numbered_lines(path: Path) -> Iterator[tuple[np.ndarray, pa.Array]]:
    """The lines that hold something, without white space around them, and their numbers, in batches."""
    before = 0
    try:
        with pa.input_stream(path) as stream:
            contents = not_all_blank(iter(partial(stream.read, _PIECE), b""), str(path))
            for data in whole_records(contents, whole_lines, str(path), _PIECE):
                text = pa.array([data.decode("utf-8-sig", "replace")], pa.string())
                lines = pc.ascii_trim_whitespace(pc.split_pattern(text, "\n").flatten())
                kept = np.flatnonzero(pc.binary_length(lines).to_numpy())
                yield before + kept + 1, lines.take(kept)
                before += len(lines) - 1
    except OSError as error:
        raise damaged(str(path), error) from None
