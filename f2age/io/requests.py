"""Lists of variants that users name, by position or by ID."""

import re
from collections.abc import Sequence

import pandas as pd

from f2age.core.errors import InputError
from f2age.core.files import PathLike
from f2age.core.intervals import LAST_POSITION
from f2age.io.text import heading, looks_numeric, read_table

VariantSource = PathLike | Sequence[str]

_ALLELE = r"[ACGTNacgtn]+(?:,[ACGTNacgtn]+)*|<[^>]+>|\*"
_JOINED = re.compile(rf"(.+?)[:_-]([0-9][0-9,]{{0,15}})(?:[:_ -]({_ALLELE})[:_/>-]({_ALLELE}))?")
_HEADINGS = {
    "contig": r"chr|chrom|chromosome|contig|scaffold",
    "position": r"pos|position|positionbp|bp",
    "id": r"(rs|snp|variant|marker)?(ids?|name)|snps?|variants?|markers?|candidates?",
    "ref": r"ref|reference|refallele",
    "alt": r"alt|alternate|alternative|altallele",
}
_COLUMNS = ["request", *_HEADINGS]


def read_requests(source: VariantSource) -> pd.DataFrame:
    """A row for each variant asked for: request (as it was written), contig, position, id, ref and alt.

    A line is an ID; CONTIG:POSITION, with :REF:ALT or not; or columns of contig and position, followed by REF
    and ALT, by the rest of a VCF line, or by anything else. A header may name the columns in another order.
    What a line leaves out is "", or -1 for a position.
    """
    if not (isinstance(source, str) or hasattr(source, "__fspath__")):
        return pd.DataFrame([_from_text(str(text)) for text in source], columns=_COLUMNS)
    table = read_table(source, spaces_split=True)
    columns: dict[str, int] = {}
    for row in range(min(len(table), 20)):
        if found := _named_columns(table.row(row)):
            columns, table = found, table[row + 1 :]
            break
    else:
        _, table = table.body(lambda row: len([cell for cell in row if cell]) == 1 or not _is_prose(row))
    if len(table) == 0:
        raise InputError(f"{source} lists no variant. Write one on each line, such as rs123 or 20:1234567.")
    requests = []
    positions = table.numbers(columns.get("position", 1), whole=True)
    for row, cells in enumerate(table.cells.to_pylist()):
        named = {role: cells[at] if at < len(cells) else "" for role, at in columns.items()}
        if not columns and len(cells) > 1 and looks_numeric(cells[1]) and not _JOINED.fullmatch(cells[0]):
            named = _unnamed_columns(cells)
        if not named.get("position"):
            requests.append(_from_text(named.get("id") or cells[0]))
            continue
        if not (0 <= positions[row] < LAST_POSITION and named["contig"]):
            raise table.error(row, f"{' '.join(cells)[:80]!r} has no contig and whole position. Correct the line.")
        contig, position = named["contig"], int(positions[row])
        ref, alt = named.get("ref", "").upper(), named.get("alt", "").upper()
        text = f"{contig}:{position}" + (f":{ref}:{alt}" if alt else "")
        requests.append((text, contig, position, "", ref, alt))
    return pd.DataFrame(requests, columns=_COLUMNS)


def _named_columns(cells: list[str]) -> dict[str, int]:
    columns = {
        role: at
        for at, cell in reversed(list(enumerate(cells)))
        for role, pattern in _HEADINGS.items()
        if re.fullmatch(pattern, heading(cell))
    }
    if {"contig", "position"} <= set(columns):
        return columns
    alone = len([cell for cell in cells if cell]) == 1
    return {"id": columns["id"]} if "id" in columns and (alone or columns["id"] == 0) else {}


def _is_prose(cells: list[str]) -> bool:
    """Whether a row is a title: no digit in its first two cells, where a position or an ID has one."""
    return not re.search("[0-9]", "".join(cells[:2]))


def _unnamed_columns(cells: list[str]) -> dict[str, str]:
    named = {"contig": cells[0], "position": cells[1]}
    for alleles in (cells[3:5], cells[2:4]):
        if len(alleles) == 2 and all(re.fullmatch(_ALLELE, allele) for allele in alleles):
            named["ref"], named["alt"] = alleles
    return named


def _from_text(text: str) -> tuple[str, str, int, str, str, str]:
    """A text that reads as a place may be an ID as well, and is looked for as both."""
    found = _JOINED.fullmatch(text)
    if not found:
        return text, "", -1, text, "", ""
    return (text, found[1], int(found[2].replace(",", "")), text, (found[3] or "").upper(), (found[4] or "").upper())
