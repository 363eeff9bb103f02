"""A table that is kept on disk in blocks, so that any part of it can be read without the whole."""

import tempfile
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import DTypeLike

from f2age.core.files import atomic

Columns = Sequence[str] | None


def as_arrow(table: pd.DataFrame | pa.Table) -> pa.Table:
    return table if isinstance(table, pa.Table) else pa.Table.from_pandas(table, preserve_index=False, nthreads=1)


def as_pandas(table: pa.Table) -> pd.DataFrame:
    return table.to_pandas(use_threads=False)


def write_block(table: pd.DataFrame | pa.Table, path: Path) -> Path:
    """The file is whole or absent, so that a stopped run can trust the blocks that it finds."""
    table = as_arrow(table)
    with atomic(path) as temporary, pa.ipc.new_file(str(temporary), table.schema) as file:
        file.write_table(table)
    return path


def scratch_array(folder: Path, size: int, dtype: DTypeLike) -> np.ndarray:
    """Zeros in a mapped file without a name."""
    with tempfile.TemporaryFile(dir=folder) as file:
        remaining = max(size, 1) * np.dtype(dtype).itemsize
        while remaining:  # Written out, since a full disk would kill a process that fills a mapped hole.
            remaining -= file.write(bytes(min(remaining, 2**20)))
        return np.asarray(np.memmap(file, dtype, "r+"))[:size]


class Spool:
    """The rows of some files of `write_block`, one after another. Files are mapped only while they are read."""

    def __init__(self, paths: Iterable[Path]) -> None:
        self._paths: list[Path] = []
        self.schema, edges = pa.schema([]), [0]
        for path in paths:
            block = _mapped(path)
            if not self._paths:
                self.schema = block.schema
            elif block.schema != self.schema:  # such as whole numbers in one block, and fractions in the next
                self.schema = pa.unify_schemas([self.schema, block.schema], promote_options="permissive")
            self._paths.append(path)
            edges.append(edges[-1] + len(block))
        self._edges = np.array(edges)

    @classmethod
    def of(cls, tables: Iterable[pd.DataFrame | pa.Table], stem: Path) -> "Spool":
        return cls(write_block(table, stem.with_name(f"{stem.name}-{at}")) for at, table in enumerate(tables))

    def __len__(self) -> int:
        return int(self._edges[-1])

    def batches(self, columns: Columns = None) -> Iterator[pa.Table]:
        return (self._block(at, columns) for at in range(len(self._paths)))

    def slice(self, start: int, stop: int, columns: Columns = None) -> pa.Table:
        first = np.searchsorted(self._edges, start, "right") - 1
        blocks = range(first, np.searchsorted(self._edges, min(stop, len(self))))
        return self._joined([self._block(at, columns) for at in blocks], columns).slice(
            start - self._edges[first], stop - start
        )

    def take(self, rows: np.ndarray, columns: Columns = None) -> pa.Table:
        """Rows in any order. Row -1 has no values."""
        ordered = np.sort(rows[rows >= 0])
        distinct = ordered[np.diff(ordered, prepend=-1) > 0]  # np.unique hashes, which is ten times slower.
        cuts = np.searchsorted(distinct, self._edges)
        parts = [
            self._block(at, columns).take(distinct[cuts[at] : cuts[at + 1]] - self._edges[at])
            for at in np.flatnonzero(np.diff(cuts)).tolist()
        ]
        table = self._joined(parts, columns)
        if np.array_equal(rows, distinct):
            return table
        return table.take(pa.array(np.searchsorted(distinct, rows), mask=rows < 0))

    def _block(self, at: int, columns: Columns) -> pa.Table:
        block = _mapped(self._paths[at])
        if block.schema != self.schema:
            block = pa.concat_tables([self.schema.empty_table(), block], promote_options="permissive")
        return block if columns is None else block.select(columns)

    def _joined(self, parts: list[pa.Table], columns: Columns) -> pa.Table:
        return pa.concat_tables(parts) if parts else self.schema.empty_table().select(columns or self.schema.names)


def _mapped(path: Path) -> pa.Table:
    with pa.memory_map(str(path)) as file:
        return pa.ipc.open_file(file, options=pa.ipc.IpcReadOptions(use_threads=False)).read_all()
