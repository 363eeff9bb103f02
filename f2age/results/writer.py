"""Appending to a result's tables batch by batch, so that none need be in memory whole."""

import hashlib
import io
from collections.abc import Callable
from concurrent.futures import Executor
from contextlib import ExitStack, suppress
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from f2age.core.files import append_tsv
from f2age.core.parallel import started
from f2age.core.spool import as_arrow
from f2age.results.record import RunRecord
from f2age.results.result import DIGEST_KEY, ROW_GROUP, Result
from f2age.results.schemas import SCHEMAS


class ResultWriter(ExitStack):
    """Writes Parquet tables and their text exports into a folder, or with no folder keeps the tables in memory.

    Use as a context. The bytes do not depend on where the batches were cut.
    """

    def __init__(self, folder: Path | None, pool: Executor | None = None) -> None:
        super().__init__()
        self._folder, self._pool = folder, pool
        self._schemas: dict[str, pa.Schema] = {}
        self._waiting: dict[str, list[pa.Table]] = {}
        self._files: dict[str, _TableFiles] = {}
        self._held: dict[str, pa.Table] = {}
        self.digests: dict[str, str] = {}  # of the files that are finished

    def append(self, name: str, rows: pd.DataFrame | pa.Table) -> None:
        """Add rows to one of SCHEMAS. Later batches must have the first one's columns."""
        table = as_arrow(rows)
        if name not in self._schemas:
            if fault := SCHEMAS[name].fault(table.schema, writing=True):
                raise ValueError(f"The table {name} {fault}.")
            self._schemas[name], self._waiting[name] = table.schema, []
            if self._folder is not None:
                self._files[name] = self.enter_context(_TableFiles(self._folder, name, table.schema, self._pool))
        schema, waiting = self._schemas[name], self._waiting[name]
        waiting.append(table if table.schema == schema else table.select(schema.names).cast(schema))
        while name in self._files and sum(map(len, waiting)) >= ROW_GROUP:
            table = pa.concat_tables(waiting)
            self._files[name].write(table[:ROW_GROUP])
            waiting[:] = [table[ROW_GROUP:]]

    def finish_tables(self) -> None:
        """End the tables that have been begun, so that they can be read. Others may follow."""
        for name, waiting in self._waiting.items():
            if name in self._files:
                self._files[name].write(pa.concat_tables(waiting))
            else:  # Copied, since a batch may be mapped from the work folder.
                table = pa.concat_tables(waiting)
                self._held[name] = table.take(pa.array(range(len(table)), pa.int64()))
        self.digests |= {name: files.finish() for name, files in self._files.items()}
        self._waiting, self._files = {}, {}

    def result(self, record: RunRecord) -> Result:
        """The tables so far, with the record as it stands."""
        self.finish_tables()
        return Result(record.to_json() | {"tables": dict(self.digests)}, self._folder or self._held)


class _TableFiles(ExitStack):
    """One table's Parquet file and its export. A row group is encoded twice on the pool while the next is gathered."""

    def __init__(self, folder: Path, name: str, schema: pa.Schema, pool: Executor | None) -> None:
        super().__init__()
        (folder / "data").mkdir(exist_ok=True)
        self._pool, self._export, self._groups = pool, SCHEMAS[name].export, 0
        self._encoding: list[Callable[[], Any]] = []
        self._file = self.enter_context(_DigestedFile(folder / "data" / f"{name}.parquet", "wb"))
        self._text = self.enter_context((folder / self._export).open("wb")) if self._export else None
        texts = [column.name for column in schema if column.type in (pa.string(), pa.large_string())]
        options = {"compression": "zstd", "write_page_checksum": True, "write_statistics": False}
        self._parquet = pq.ParquetWriter(self._file, schema, use_dictionary=texts, **options)
        self.callback(self._abandon)

    def write(self, group: pa.Table) -> None:
        self._wait()
        group = group.combine_chunks()
        if len(group):
            self._encoding.append(started(partial(self._parquet.write_table, group), self._pool))
        if self._text is not None:
            shown = group.select([name for name in group.column_names if not name.startswith("_")])
            header = not self._groups and str(self._export).endswith(".tsv")
            self._encoding.append(started(partial(append_tsv, shown, self._text, header=header), self._pool))
        self._groups += 1

    def _wait(self) -> None:
        while self._encoding:
            self._encoding.pop()()

    def finish(self) -> str:
        """The digest of the rows, which the file's footer carries too."""
        self._wait()
        found = self._file.sha256.hexdigest()[:32]
        self._parquet.add_key_value_metadata({DIGEST_KEY: found})
        self._parquet.close()
        self.close()
        return found

    def _abandon(self) -> None:
        """After an error elsewhere, which is the one to report."""
        while self._encoding and self._pool is not None:
            with suppress(OSError):
                self._wait()
        with suppress(OSError):
            self._parquet.close()
        self._parquet.is_open = False


class _DigestedFile(io.BufferedWriter):
    def __init__(self, path: Path, mode: str) -> None:
        super().__init__(io.FileIO(path, mode))
        self.sha256 = hashlib.sha256()

    def write(self, data: Any) -> int:
        self.sha256.update(data)
        return super().write(data)
