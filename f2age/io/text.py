"""One reader for small text tables as programs, people and spreadsheets save them."""

import codecs
import csv
import gzip
import re
import zlib
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from f2age.core.errors import InputError
from f2age.core.files import FORMULA, PathLike

MAX_BYTES = 2**30  # after decompression
MAX_EXPANSION = 200  # of a compressed table that grows past FREE_BYTES; real ones reach about 10
FREE_BYTES = 2**25
MAX_ROWS = 30_000_000
MAX_LINE = 2**20

_NUMBER = r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?"
_SPREADSHEET_ERROR = r"^#(N/A|NAME\?|(VALUE|REF|NUM|NULL|DIV/0)!)"  # a cell, and no comment
_GROUPED = r"[0-9]{1,3}([, '_\x{a0}\x{202f}][0-9]{3})+"  # 1,234,567


def looks_numeric(cell: str) -> bool:
    return re.fullmatch(_NUMBER, re.sub(r"(?<=\d)[,. '_\xa0\u202f](?=\d)", "", cell)) is not None


def heading(cell: str) -> str:
    """A column's name in lower-case letters and digits: 'Rate (cM/Mb)' gives 'ratecmmb'."""
    return re.sub(r"[^a-z0-9]", "", cell.lower())


@dataclass(frozen=True)
class TextTable:
    """The rows of a file that hold something, as text. A short row's later cells are empty."""

    path: str
    lines: Any  # each row's text, as an Arrow array
    cells: Any  # each row's cells, as an Arrow array of lists
    line_numbers: np.ndarray
    delimiter: str  # " " stands for any run of white space
    comments: list[str]  # the '#' lines before the first row, without the '#'

    def __len__(self) -> int:
        return len(self.line_numbers)

    def __getitem__(self, rows: slice | np.ndarray) -> "TextTable":
        chosen = np.arange(len(self))[rows]
        return replace(
            self, lines=self.lines.take(chosen), cells=self.cells.take(chosen), line_numbers=self.line_numbers[chosen]
        )

    def row(self, index: int) -> list[str]:
        cells: list[str] = self.cells[index].as_py()
        return cells

    def error(self, row: int, problem: str) -> InputError:
        return InputError(f"{self.path}, line {self.line_numbers[row]:,}: {problem}")

    def require(self, good: np.ndarray, problem: str) -> None:
        """Stop at the first row that is not good, and quote it."""
        if not good.all():
            row = int(np.argmin(good))
            raise self.error(row, f"{self.lines[row].as_py()[:80]!r} {problem}")

    def _column(self, index: int) -> Any:
        offsets = self.cells.offsets.to_numpy()
        wanted = offsets[:-1] + index
        return self.cells.values.take(pa.array(wanted, mask=wanted >= offsets[1:])).fill_null("")

    def texts(self, column: int) -> np.ndarray:
        texts: np.ndarray = self._column(column).to_numpy(zero_copy_only=False)
        return texts

    def labels(self, column: int) -> tuple[list[str], np.ndarray]:
        """A column's different values in order of appearance, and each row's index among them."""
        encoded = self._column(column).dictionary_encode()
        return encoded.dictionary.to_pylist(), encoded.indices.to_numpy()

    def numbers(self, column: int, *, whole: bool = False) -> np.ndarray:
        """A column as floats, NaN where a cell is not a finite number (with `whole`, a whole one).

        Commas, spaces or apostrophes may group the digits of whole numbers. In other columns a comma is the
        decimal mark, provided that no cell has a point.
        """
        cells = self._column(column)
        try:
            values = cells.cast(pa.float64()).to_numpy()
        except pa.ArrowInvalid:
            if whole:
                grouped = pc.match_substring_regex(cells, f"^{_GROUPED}$")
                cells = pc.if_else(grouped, pc.replace_substring_regex(cells, "[^0-9]", ""), cells)
            if not pc.any(pc.match_substring(cells, ".")).as_py():
                cells = pc.replace_substring(cells, ",", ".")
            cells = pc.if_else(pc.match_substring_regex(cells, f"^{_NUMBER}$"), cells, "nan")
            values = cells.cast(pa.float64()).to_numpy()
        return np.where(np.isfinite(values) & ((values == np.floor(values)) | (not whole)), values, np.nan)

    def body(self, is_data: Callable[[list[str]], bool]) -> tuple[list[str], "TextTable"]:
        """Split off titles and headers: the last line above the first row of data, in cells, and the data.

        Copies of that line further down, as in files that were joined, are left out too.
        """
        first = next((row for row in range(min(len(self), 100)) if is_data(self.row(row))), 0)
        while first and sum(map(looks_numeric, self.row(first - 1))) >= 2:
            first -= 1  # A faulty first row is data too, and must be refused like any other.
        if first == 0:
            return (_split_line(self.comments[-1], self.delimiter) if self.comments else []), self
        rest = self[first:]
        repeated = pc.equal(rest.lines, self.lines[first - 1]).to_numpy(zero_copy_only=False)
        return self.row(first - 1), rest[~repeated]


def read_table(path: PathLike, *, spaces_split: bool = False) -> TextTable:
    """Read a table, plain or gzipped, whose cells are parted by tabs, semicolons, commas or white space.

    With `spaces_split` the cells that matter hold no spaces, so a row may mix spaces with tabs.
    """
    text = _decode(_read_bytes(Path(path)), path)
    if "\r" in text:
        text = text.replace("\r\n", "\n").replace("\r", "\n")
    if text.count("\n") > MAX_ROWS:
        raise InputError(f"{path} has over {MAX_ROWS:,} lines, the limit for a table. Thin it or split it.")
    lines = pc.split_pattern(pa.array([text], pa.large_string()), "\n").flatten()
    lengths = pc.binary_length(lines).to_numpy()
    if lengths.max() > MAX_LINE:
        raise InputError(
            f"{path}, line {lengths.argmax() + 1:,}: longer than {MAX_LINE:,} bytes, the limit for a table. "
            "Check that this is the right file."
        )
    content = pc.utf8_ltrim(lines, ' \t\xa0\ufeff,;"')
    comment = pc.starts_with(content, "#").to_numpy(zero_copy_only=False)
    if comment.any():
        comment &= ~pc.match_substring_regex(content, _SPREADSHEET_ERROR).to_numpy(zero_copy_only=False)
    blank = pc.binary_length(content).to_numpy() == 0
    blank[0] |= re.fullmatch(r'"?sep=."?', lines[0].as_py()) is not None  # Excel's hint
    rows = np.flatnonzero(~comment & ~blank)
    if len(rows) == 0:
        raise InputError(f"{path} has no rows of data. Check that this is the right file, and whole.")
    comments = [content[int(row)].as_py().lstrip("# ") for row in np.flatnonzero(comment[: rows[0]])[-100:]]
    lines = pc.utf8_trim(lines.take(rows), " \xa0\ufeff")
    delimiter = _delimiter(lines.take(np.linspace(0, len(rows) - 1, min(len(rows), 200), dtype=int)).to_pylist())
    cells = _split(lines, delimiter, spaces_split)
    return TextTable(str(path), lines, cells, rows + 1, delimiter, comments)


def _read_bytes(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            if file.peek(2)[:2] != b"\x1f\x8b":
                limit = MAX_BYTES
                data = b"" if path.stat().st_size > limit else file.read(limit + 1)
                too_large = max(len(data), path.stat().st_size) > limit
            else:
                limit = min(MAX_BYTES, max(FREE_BYTES, MAX_EXPANSION * path.stat().st_size))
                data = gzip.GzipFile(fileobj=file).read(limit + 1)
                too_large = len(data) > limit
    except (EOFError, zlib.error, gzip.BadGzipFile) as error:
        raise InputError(f"{path} is damaged or cut short ({error}). Copy or compress it again.") from None
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from None
    if too_large:
        raise InputError(
            f"{path} holds over {limit:,} bytes of text, past the limit for a table ({MAX_BYTES:,} bytes, or "
            f"{MAX_EXPANSION} times its compressed size). Check that this is the right file, or split it."
        )
    return data


def _decode(data: bytes, path: PathLike) -> str:
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        text = data.decode("utf-16", errors="replace")
    else:
        try:
            text = data.decode("utf-8-sig")
        except UnicodeDecodeError:
            text = data.decode("cp1252", errors="replace")  # what spreadsheets on Windows write
    if "\0" in text:
        raise InputError(f"{path} is not a text table. Save it as CSV or tab-separated text; gzip is fine.")
    return text.rstrip("\x1a")


def _delimiter(lines: list[str]) -> str:
    """The first of tab, semicolon and comma that half of the lines hold, outside quotes; else a space."""
    bare = [re.sub(r'"[^"]*"', "x", line).strip() for line in lines]
    return next((mark for mark in "\t;," if 2 * sum(mark in line for line in bare) >= len(bare)), " ")


def _split_line(line: str, delimiter: str) -> list[str]:
    if delimiter == " " or delimiter not in line:
        cells = [cell.strip('"') for cell in re.findall(r'"[^"]*"|\S+', line)]
    else:
        try:
            cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
        except csv.Error:
            cells = line.split(delimiter)
    return [re.sub(f"^'(?={FORMULA})", "", cell.strip()) for cell in cells]


def _split(lines: Any, delimiter: str, spaces_split: bool) -> Any:
    """The cells of every line: `_split_line`, done by Arrow for all the lines that hold nothing special."""
    if delimiter == " ":
        cells = pc.utf8_split_whitespace(pc.utf8_trim_whitespace(lines))
        special = pc.match_substring_regex(lines, "[\"']")
    else:
        cells = pc.split_pattern(lines, delimiter)
        undivided = pc.invert(pc.match_substring(lines, delimiter))
        special = pc.or_(pc.match_substring_regex(lines, "[\"' \xa0]"), undivided)
    rows = np.flatnonzero(special.to_numpy(zero_copy_only=False))
    if len(rows) == 0:
        return cells
    redone = [_split_line(line, delimiter) for line in lines.take(rows).to_pylist()]
    if spaces_split and delimiter == "\t":
        redone = [[part for cell in row for part in _numbers_apart(cell)] for row in redone]
    order = np.arange(len(lines))
    order[rows] = len(lines) + np.arange(len(rows))
    return pa.concat_arrays([cells, pa.array(redone, cells.type)]).take(order)


def _numbers_apart(cell: str) -> list[str]:
    """'chr1 100' is two cells, where 'Rate (cM/Mb)' and '1 234 567' are one each."""
    parts = cell.split()
    return parts if len(parts) > 1 and looks_numeric(parts[-1]) and not looks_numeric(cell) else [cell]
