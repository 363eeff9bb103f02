"""Variants that users name: by position, by ID, or by the intervals of a BED file."""

import os
import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from f2age.core.files import PathLike
from f2age.core.intervals import LAST_POSITION
from f2age.io.header import (
    CONTIG,
    MISSING,
    TYPED_PLACE,
    below,
    headed,
    index_width,
    is_index,
    is_numbered,
    is_placeholder,
    named_columns,
)
from f2age.io.regions import END, START, Regions, bed_rows, may_be_indexed
from f2age.io.table import Table, filled, looks_numeric
from f2age.io.text import read_table

VariantSource = PathLike | Sequence[str]
_Request = tuple[str, str, int, str, str, str]

_ALLELE = r"[ACGTNacgtn]+(?:,[ACGTNacgtn]+)*|<[^>]+>|\*"
_JOINED = re.compile(rf"(.+?)[:_-]([0-9][0-9,]{{0,15}})(?:[:_ -]({_ALLELE})[:_/>-]({_ALLELE}))?")
_CHROMOSOME = r"(?i)(chr)?([0-9]{1,2}|[XYZW])"
_PLAINLY_A_VARIANT = re.compile(r"(rs[0-9]+|(chr)?([0-9]+|[XYZW])[: ]([0-9]{3}|[0-9]+$))", re.IGNORECASE)
_HEADINGS = {
    "contig": CONTIG,
    "position": r"(chr|chrom)?(pos|position)(bp)?|bp|basepair(location)?",
    "id": r"(rs|snp|variant|marker)?(ids?|name)|snps?|variants?|markers?|candidates?",
    "ref": r"ref|reference|refallele",
    "alt": r"alt|alternate|alternative|altallele",
}
_OTHER_POSITION = f"{START}|genpos"  # These serve where there is no plainer heading.
_COLUMNS = ["request", *_HEADINGS]


def read_variants(source: VariantSource) -> pd.DataFrame | Regions:
    """The intervals of a BED file, or else a row for each variant: request, contig, position, id, ref and alt.

    A line is an ID; CONTIG:POSITION, with :REF:ALT or not; or columns of contig and position, followed by REF
    and ALT, by the rest of a VCF line, or by anything else. A header may name the columns in another order.
    What a line leaves out is "", or -1 for a position. A BED file of single bases is a list of their positions.
    """
    if not isinstance(source, str | os.PathLike):
        return read_requests(source)
    table = read_table(source, spaced=TYPED_PLACE)
    rows = _body(table)
    if not rows.header and may_be_indexed(rows) and (rows.numbers(2, whole=True) > 0).all() and not _ending(rows):
        raise rows.unclear("its first column may be a contig or a row index", "Give the columns a header.")
    if not _is_bed(rows):
        return pd.DataFrame(_from_rows(rows), columns=_COLUMNS)
    contigs, starts, stops = bed_rows(table)
    if (stops - starts != 1).any():
        return Regions.gather(table.path, contigs, starts, stops)
    places = zip(contigs, starts.tolist(), strict=True)
    return pd.DataFrame([_at(contig, position) for contig, position in places], columns=_COLUMNS)


def read_requests(texts: Sequence[str]) -> pd.DataFrame:
    """As `read_variants`, for IDs and places that were typed."""
    return pd.DataFrame([_from_text(str(text)) for text in texts], columns=_COLUMNS)


def _body(table: Table) -> Table:
    """The rows below the header, or below titles if there is none."""
    top = table.top()

    def has_row_names(moved: Table) -> bool:
        places = headed(moved.header, f"{_HEADINGS['position']}|{START}|{END}")
        if places:
            return all(looks_numeric(moved[:1].texts(at)[0]) for at in places)
        has_ids = any(np.isnan(moved.numbers(at)).all() for at in headed(moved.header, _HEADINGS["id"]))
        return is_numbered(moved) or (has_ids and is_index(moved))

    plain = next((at for at, row in enumerate(top) if _PLAINLY_A_VARIANT.match(" ".join(filled(row)[:2]))), len(top))
    first = next((at for at, row in enumerate(top) if not _is_prose(row)), 0)
    at = max((at for at in range(plain) if _is_header(top[at])), default=first - 1)
    if at < 0:
        return table if _is_header(table.header) and len(table.header) == len(top[0]) else replace(table, header=[])
    rows = below(table, at, has_row_names=has_row_names)
    in_words = table.delimiter == " " or table.delimiter not in table.lines[at].as_py()
    return replace(rows, header=[]) if in_words and len(rows.header) > max(map(len, rows.top())) else rows


def _is_header(row: list[str]) -> bool:
    has_place = headed(row, CONTIG) and headed(row, f"{_HEADINGS['position']}|{_OTHER_POSITION}")
    has_id = headed(row, _HEADINGS["id"]) and not any(map(looks_numeric, row))
    return bool(has_place or has_id) or is_placeholder(row)


def _is_prose(row: list[str]) -> bool:
    """Whether a row is a title: words with no digit in the first two, where a position or an ID has one."""
    is_faulty = len(row) > 1 and re.fullmatch(f"(?i:(chr)?[XYZW] .*)|.* {MISSING}", " ".join(row[:2]))
    return sum(map(bool, row)) > 1 and not re.search("[0-9]", "".join(row[:2])) and not is_faulty


def _ending(rows: Table) -> str:
    found = re.search(r"\.(bed|interval_list|vcf|pvar|bim)(\.b?gz)?$", rows.path.lower())
    return found[1] if found else ""


def _is_bed(rows: Table) -> bool:
    """By the file's name, by its header, or else by a third column of whole numbers above the second's."""
    if ending := _ending(rows):
        return ending in ("bed", "interval_list")
    first = index_width(rows)
    is_listed = not headed(rows.header, START) and _names_a_variant(rows[:1].texts(first)[0])
    if is_listed or headed(rows.header, _HEADINGS["position"]):
        return False
    start, end = headed(rows.header, START) or [first + 1], headed(rows.header, END) or [first + 2]
    starts, stops = rows.numbers(start[0], whole=True), rows.numbers(end[0], whole=True)
    return bool((stops > starts).sum() > (~np.isnan(starts)).sum() / 2)


def _columns(rows: Table) -> dict[str, int]:
    """Where every row has its contig and position, or its ID. Empty if each line is read by its own shape."""
    roles = {role: _HEADINGS[role] for role in ("contig", "position", "ref", "alt")}
    if not headed(rows.header, roles["position"]):
        roles["position"] = _OTHER_POSITION
    ids = [at for at in headed(rows.header, _HEADINGS["id"]) if at == 0 or np.isnan(rows.numbers(at)).any()]
    if headed(rows.header, CONTIG) and headed(rows.header, roles["position"]):
        return named_columns(rows, roles) | ({"id": ids[0]} if ids else {})
    if ids and not _are_places(rows, index_width(rows)):
        specific = [at for at in ids if any(map(_names_a_variant, rows[:100].texts(at)))] or ids
        return {"id": specific[0]}
    return {"contig": 0, "position": 3, "ref": 5, "alt": 4} if _is_bim(rows) else {}


def _is_bim(rows: Table) -> bool:
    """Whether the rows are contig, ID, cM and position, with two alleles or none, as in PLINK's .bim and .map."""
    if rows.header or {len(row) for row in rows.top()} not in ({4}, {6}) or not np.isnan(rows.numbers(1)).all():
        return False
    has_numbers = not np.isnan(rows.numbers(2) + rows.numbers(3, whole=True)).any()
    return has_numbers and not any(map(_names_a_variant, rows.labels(0)[0]))


def _are_places(rows: Table, first: int) -> bool:
    """Whether the rows start with a chromosome and a whole number."""
    is_chromosome = all(re.fullmatch(_CHROMOSOME, name) for name in rows.labels(first)[0])
    return is_chromosome and not np.isnan(rows.numbers(first + 1, whole=True)).any()


def _from_rows(rows: Table) -> list[_Request]:
    columns, first = _columns(rows), index_width(rows)
    if not rows.header and not columns and is_index(rows):
        first = int(all(cell and not looks_numeric(cell) for cell in rows.texts(1)) and len(rows) > 1)
    requests = []
    positions = rows.numbers(columns.get("position", first + 1), whole=True)
    has_places, contigs = (positions >= 0).mean() >= 0.5, set(rows.texts(first)[positions >= 0])
    for row, cells in enumerate(rows.cells.to_pylist()):
        named = {role: cells[at] if at < len(cells) else "" for role, at in columns.items()}
        cells = filled(cells[first:]) or [""]
        if not columns and len(cells) > 1 and not _names_a_variant(cells[0]):
            is_faulty = cells[0] in contigs or re.fullmatch(_CHROMOSOME, cells[0]) or re.fullmatch(MISSING, cells[1])
            named = _unnamed_columns(cells) if looks_numeric(cells[1]) or (has_places and is_faulty) else {}
        text = named.get("id", "" if named else cells[0])
        if text and not named.get("position"):
            requests.append(_from_text(text))
        elif 0 <= positions[row] < LAST_POSITION and named.get("contig"):
            alleles = (re.sub("^[.0-]$", "", named.get(role, "")).upper() for role in ("ref", "alt"))
            requests.append(_at(named["contig"], int(positions[row]), *alleles))
        else:
            raise rows.error(row, f"{' '.join(cells)[:80]!r} has no contig and whole position. Correct the line.")
    return requests


def _names_a_variant(cell: str) -> bool:
    """Whether a first cell is a whole variant. 'scaffold_12' reads as one too, but is a contig."""
    is_contig = re.fullmatch(r"(?i)[^:]*(scaf[a-z]*|tig|ctg|chr[a-z]*|lg|sc)[_-][0-9]+", cell)
    return bool(re.fullmatch("rs[0-9]+", cell) or _JOINED.fullmatch(cell)) and not is_contig


def _unnamed_columns(cells: list[str]) -> dict[str, str]:
    named = {"contig": cells[0], "position": cells[1]}
    for alleles in (cells[3:5], cells[2:4]):
        if len(alleles) == 2 and all(re.fullmatch(_ALLELE, allele) for allele in alleles):
            named["ref"], named["alt"] = alleles
    return named


def _at(contig: str, position: int, ref: str = "", alt: str = "") -> _Request:
    return f"{contig}:{position}" + (f":{ref}:{alt}" if alt else ""), contig, position, "", ref, alt


def _from_text(text: str) -> _Request:
    """A text that reads as a place may be an ID as well, and is looked for as both."""
    found = _JOINED.fullmatch(text)
    if not found:
        return text, "", -1, text, "", ""
    return (text, found[1], int(found[2].replace(",", "")), text, (found[3] or "").upper(), (found[4] or "").upper())
