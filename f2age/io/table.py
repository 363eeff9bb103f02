"""A user's table as rows of text cells, with its columns as names or numbers."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from f2age.core.errors import InputError, listing
from f2age.core.files import FORMULA

_NUMBER = r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?"
_GROUPED = r"[0-9]{1,3}([, '_\x{a0}\x{202f}][0-9]{3})+"  # 1,234,567
POINTED = r"[1-9][0-9]{0,2}\.[0-9]{3}"  # 1.234


def looks_numeric(cell: str) -> bool:
    return re.fullmatch(_NUMBER, re.sub(r"(?<=\d)[,. '_\xa0\u202f](?=\d)", "", cell)) is not None


def filled(row: list[str]) -> list[str]:
    """A row without the empty cells that spreadsheets leave at its end."""
    return row[: max((index + 1 for index, cell in enumerate(row) if cell), default=0)]


@dataclass(frozen=True)
class Table:
    """The rows of a file that hold something. A short row's later cells are empty."""

    path: str
    lines: Any  # each row's text, as an Arrow array
    cells: Any  # each row's cells, as an Arrow array of lists
    line_numbers: np.ndarray
    delimiter: str  # " " stands for any run of white space
    header: list[str]  # the comment above the first row, until `io.header` has found the true one

    def __len__(self) -> int:
        return len(self.line_numbers)

    def __getitem__(self, rows: slice | np.ndarray) -> "Table":
        chosen = np.arange(len(self))[rows]
        return replace(
            self, lines=self.lines.take(chosen), cells=self.cells.take(chosen), line_numbers=self.line_numbers[chosen]
        )

    def __iter__(self) -> Iterator[list[str]]:
        return (row for at in range(0, len(self), 2**12) for row in self.cells[at : at + 2**12].to_pylist())

    def with_cells(self, cells: Any, starts: np.ndarray | slice = slice(None)) -> "Table":
        """The table of `cells`, whose rows start on these lines, less padding and the guard against formulas."""
        values = pc.utf8_trim_whitespace(cells.values)
        if pc.any(pc.starts_with(values, "'")).as_py():
            values = pc.replace_substring_regex(values, f"^'({FORMULA})", r"\1")
        cells = pa.ListArray.from_arrays(cells.offsets, values)
        lines = self.lines[starts] if isinstance(starts, slice) else self.lines.take(starts)
        return replace(self, lines=lines, cells=cells, line_numbers=self.line_numbers[starts])

    def with_rows(self, rows: Sequence[list[str]], starts: np.ndarray | slice = slice(None)) -> "Table":
        return self.with_cells(pa.array(rows, pa.list_(pa.large_string())), starts)

    def row(self, index: int) -> list[str]:
        cells: list[str] = self.cells[index].as_py()
        return cells

    def top(self) -> list[list[str]]:
        """The first hundred rows, among which titles and the header are sought."""
        rows: list[list[str]] = self.cells[:100].to_pylist()
        return rows

    def name(self, column: int) -> str:
        """A column as messages call it: by its heading, or else by its number from 1."""
        return f"`{self.header[column]}`" if any(self.header[column : column + 1]) else str(column + 1)

    def error(self, row: int, problem: str) -> InputError:
        return InputError(f"{self.path}, line {self.line_numbers[row]:,}: {problem}")

    def unclear(self, problem: str, remedy: str) -> InputError:
        """An error that shows the columns, with an example of each."""
        example = max(map(filled, self.top()), key=len, default=[])
        names = [f" `{name}`" if name else "" for name in self.header] + [""] * len(example)
        columns = [f"{at + 1}{names[at]} (such as {cell[:30]!r})" for at, cell in enumerate(example)]
        return InputError(f"{self.path}: {problem}. Its columns are {listing(columns, 20)}. {remedy}")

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
            values = pc.if_else(pc.equal(cells, ""), "nan", cells).cast(pa.float64()).to_numpy()
        except pa.ArrowInvalid:
            if whole:
                grouped = pc.match_substring_regex(cells, f"^{_GROUPED}$")
                cells = pc.if_else(grouped, pc.replace_substring_regex(cells, "[^0-9]", ""), cells)
            if not pc.any(pc.match_substring(cells, ".")).as_py():
                cells = pc.replace_substring(cells, ",", ".")
            cells = pc.if_else(pc.match_substring_regex(cells, f"^{_NUMBER}$"), cells, "nan")
            values = cells.cast(pa.float64()).to_numpy()
        if whole and not (values >= 1000).any():  # '100.000' may be a hundred, or a hundred thousand.
            values = np.where(pc.match_substring_regex(cells, f"^{POINTED}$"), np.nan, values)
        return np.where(np.isfinite(values) & ((values == np.floor(values)) | (not whole)), values, np.nan)
