"""A result, in memory or stored as versioned Parquet tables. docs/output.md describes them."""

import json
from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from f2age.core.errors import InputError
from f2age.core.files import PathLike, write_tsv
from f2age.core.parallel import in_order
from f2age.results.folder import WORK, finish_publishing

FORMAT_VERSION = 1
MARKER = "run.json"
SUMMARY_MARKER = "summary.json"  # lists the files that are derived from a result
EXPORTED = ("haplotypes", "variants", "samples")
_ROW_GROUP = 2**16


class Result:
    """The ages of one run. Its tables are pandas DataFrames, read when they are first used."""

    def __init__(self, run: dict[str, Any], source: Path | Mapping[str, pa.Table]) -> None:
        self.run = run
        self.folder = source if isinstance(source, Path) else None
        self._tables = {} if isinstance(source, Path) else source
        self._stamp = self._marker_stamp()

    @cached_property
    def haplotypes(self) -> pd.DataFrame:
        return _public(stored_table(self, "haplotypes"))

    @cached_property
    def variants(self) -> pd.DataFrame:
        return _public(stored_table(self, "variants"))

    @cached_property
    def samples(self) -> pd.DataFrame:
        return _public(stored_table(self, "samples"))

    @cached_property
    def likelihoods(self) -> pd.DataFrame:
        """Prior-free log-likelihoods, with a row for each row of `variants` and a column for each age."""
        rows = stored_table(self, "variants", ["_row"])["_row"].to_numpy()
        return pd.DataFrame(stored_likelihoods(self, rows), columns=self.run["likelihood_ages"])

    def __repr__(self) -> str:
        return f"<f2age.Result of {self.run['counts']['haplotypes']['total']:,} haplotypes>"

    def _marker_stamp(self) -> tuple[int, int] | None:
        if self.folder is None or not (self.folder / MARKER).exists():
            return None
        stat = (self.folder / MARKER).stat()
        return stat.st_size, stat.st_mtime_ns


def load(folder: PathLike) -> Result:
    """Open the result that `f2age run` or `f2age merge` wrote into a folder."""
    path = Path(folder).absolute()
    finish_publishing(path, MARKER)
    if not (path / MARKER).is_file():
        remedy = "Run the same command again to finish it." if (path / WORK).exists() else "Name a run's folder."
        raise InputError(f"{folder} has no {MARKER}, so it holds no whole result. {remedy}")
    try:
        run = json.loads((path / MARKER).read_text("utf-8"))
        newer = run["format_version"] > FORMAT_VERSION
    except (ValueError, KeyError, TypeError):
        raise InputError(f"{path / MARKER} is damaged, or not f2age's. Copy the result again, or rerun.") from None
    if newer:
        raise InputError(
            f"{folder} is in result format {run['format_version']}, and this f2age reads formats up to "
            f"{FORMAT_VERSION}. Upgrade to a newer f2age to open it."
        )
    return Result(run, path)


def stored_arrow(result: Result, name: str, columns: Sequence[str] | None = None) -> pa.Table:
    if result.folder is None:
        return result._tables[name] if columns is None else result._tables[name].select(list(columns))
    with _open(result, name) as file:
        try:
            return file.read(None if columns is None else list(columns), use_threads=False)
        except (OSError, pa.ArrowException) as error:
            raise _damaged(result, name, error) from None


def stored_table(result: Result, name: str, columns: Sequence[str] | None = None) -> pd.DataFrame:
    """One of the stored tables, with its internal columns."""
    return stored_arrow(result, name, columns).to_pandas()


def stored_likelihoods(result: Result, rows: np.ndarray) -> np.ndarray:
    """Float32 log-likelihoods at run["likelihood_ages"] for rows of the evidence table. Row -1 is all NaN."""
    values = np.full((len(rows), len(result.run["likelihood_ages"])), np.nan, np.float32)
    order = np.argsort(rows, kind="stable")
    wanted, first = rows[order], 0
    if result.folder is None:
        batches = result._tables["likelihoods"].to_batches()
    else:
        batches = _open(result, "likelihoods").iter_batches(_ROW_GROUP, use_threads=False)
    try:
        for batch in batches:
            start, stop = np.searchsorted(wanted, [first, first + len(batch)])
            if stop > start:
                at = wanted[start:stop] - first
                values[order[start:stop]] = np.array([column.to_numpy()[at] for column in batch.columns]).T
            first += len(batch)
    except (OSError, pa.ArrowException) as error:
        raise _damaged(result, "likelihoods", error) from None
    return values


def _open(result: Result, name: str) -> pq.ParquetFile:
    assert result.folder is not None
    if result._marker_stamp() != result._stamp:
        raise InputError(f"The result in {result.folder} was replaced after it was loaded. Load it again.")
    try:
        return pq.ParquetFile(result.folder / "data" / f"{name}.parquet", page_checksum_verification=True)
    except (OSError, pa.ArrowException) as error:
        raise _damaged(result, name, error) from None


def _damaged(result: Result, name: str, error: Exception) -> InputError:
    return InputError(
        f"{result.folder}/data/{name}.parquet is missing or damaged ({type(error).__name__}). Copy the whole "
        "folder again, or rerun."
    )


def _public(table: pd.DataFrame) -> pd.DataFrame:
    return table[[name for name in table if not name.startswith("_")]]


def _arrow(table: pd.DataFrame) -> pa.Table:
    return pa.Table.from_pandas(table, preserve_index=False, nthreads=1)


def _likelihood_table(values: np.ndarray) -> pa.Table:
    return pa.table({f"age_{at}": column for at, column in enumerate(np.array(values.T, order="C"))})


def in_memory(run: dict[str, Any], tables: Mapping[str, pd.DataFrame], likelihoods: np.ndarray) -> Result:
    arrow = {name: _arrow(table) for name, table in tables.items()}
    return Result(run, {**arrow, "likelihoods": _likelihood_table(likelihoods)})


def write_tables(
    tables: Mapping[str, pd.DataFrame], likelihoods: np.ndarray, folder: Path, pool: Executor | None
) -> None:
    """Write the Parquet tables and their TSV exports."""
    data, options = folder / "data", {"compression": "zstd", "write_page_checksum": True}
    data.mkdir()

    def write_likelihoods() -> None:
        schema = _likelihood_table(likelihoods[:0]).schema
        with pq.ParquetWriter(data / "likelihoods.parquet", schema, use_dictionary=False, **options) as file:
            for start in range(0, len(likelihoods), _ROW_GROUP):
                file.write_table(_likelihood_table(likelihoods[start : start + _ROW_GROUP]))

    def write_table(name: str) -> None:
        pq.write_table(_arrow(tables[name]), data / f"{name}.parquet", **options)
        if name in EXPORTED:
            write_tsv(_public(tables[name]), folder / f"{name}.tsv")

    writings = [partial(write_likelihoods), *(partial(write_table, name) for name in tables)]
    list(in_order(lambda write: write(), writings, pool))
