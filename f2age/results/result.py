"""A result, in memory or stored as versioned Parquet tables. docs/output.md describes them."""

import json
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from f2age.core.errors import InputError
from f2age.core.files import PathLike
from f2age.core.spool import as_pandas
from f2age.results.folder import WORK, finish_publishing
from f2age.results.record import FORMAT_VERSION, RunRecord
from f2age.results.schemas import SCHEMAS

MARKER = "run.json"
SUMMARY_MARKER = "summary.json"  # lists the files that are derived from a result
DIGEST_KEY = "f2age_digest"  # in a table's footer
ROW_GROUP = 2**13

Columns = Sequence[str] | None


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
    def alleles(self) -> pd.DataFrame:
        """Variants of any allele count, if the run was given `max_copies` or `variants`."""
        require_alleles(self)
        shown = [name for name in stored_columns(self, "alleles") if not name.startswith("_")]
        return stored_table(self, "alleles", shown)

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
        if not (newer := run["format_version"] > FORMAT_VERSION):
            RunRecord.from_json(run)
    except (ValueError, KeyError, TypeError):
        raise InputError(
            f"{path / MARKER} is damaged, or not f2age's. Copy the result again, or repeat the run into another folder."
        ) from None
    if newer:
        raise InputError(
            f"{folder} is in result format {run['format_version']}, and this f2age reads formats up to "
            f"{FORMAT_VERSION}. Upgrade to a newer f2age to open it."
        )
    result = Result(run, path)
    for name in stored_names(result):
        if (path / "data" / f"{name}.parquet").exists():
            stored_length(result, name)  # reads its footer, and refuses a table from another run
    return result


def run_record(result: Result) -> RunRecord:
    return RunRecord.from_json(result.run)


def stored_names(result: Result) -> list[str]:
    """The tables that a result has, which depend on its model, options and format."""
    if result.folder is None:
        return list(result._tables)
    return list(result.run.get("tables") or [Path(one).stem for one in result.run["files"] if one.startswith("data/")])


def require_alleles(result: Result) -> None:
    if "alleles" not in stored_names(result):
        raise InputError(
            f"{result.folder or 'This result'} has the ages of doubletons only. For other counts, run the refined "
            "model with --max-copies or --variants."
        )


def stored_columns(result: Result, name: str) -> list[str]:
    if result.folder is None:
        return list(result._tables[name].column_names)
    with _open(result, name) as file:
        return list(file.schema_arrow.names)


def has_posteriors(result: Result) -> bool:
    """Whether its haplotypes have posterior ages, with inferred ends and the probability of not being IBD."""
    return {"tmrca_ml", "unshared_probability", "inferred_left"} <= set(stored_columns(result, "haplotypes"))


def stored_length(result: Result, name: str) -> int:
    if result.folder is None:
        return len(result._tables[name])
    with _open(result, name) as file:
        return int(file.metadata.num_rows)


def stored_arrow(result: Result, name: str, columns: Columns = None) -> pa.Table:
    if result.folder is None:
        return result._tables[name] if columns is None else result._tables[name].select(list(columns))
    with _open(result, name) as file:
        return file.read(None if columns is None else list(columns), use_threads=False)


def stored_table(result: Result, name: str, columns: Columns = None) -> pd.DataFrame:
    """One of the stored tables, with its internal columns."""
    return as_pandas(stored_arrow(result, name, columns))


def arrow_batches(result: Result, name: str, columns: Columns = None) -> Iterator[pa.Table]:
    """A table's rows, ROW_GROUP at a time. A table with none gives one empty batch."""
    if result.folder is None:
        table = stored_arrow(result, name, columns)
        yield from (table[start : start + ROW_GROUP] for start in range(0, max(len(table), 1), ROW_GROUP))
        return
    with _open(result, name) as file:
        if not file.metadata.num_rows:
            yield file.read(columns)
        for group in range(file.num_row_groups):  # Those of format 1 are larger.
            batches = file.iter_batches(ROW_GROUP, [group], columns, use_threads=False)
            yield from (pa.Table.from_batches([batch]) for batch in batches)


def stored_batches(result: Result, name: str, columns: Columns = None) -> Iterator[pd.DataFrame]:
    return map(as_pandas, arrow_batches(result, name, columns))


def stored_likelihoods(result: Result, rows: np.ndarray) -> np.ndarray:
    """Float32 log-likelihoods at run["likelihood_ages"] for rows of the evidence table. Row -1 is all NaN."""
    values = np.full((len(rows), len(result.run["likelihood_ages"])), np.nan, np.float32)
    order = np.argsort(rows, kind="stable")
    wanted, first = rows[order], 0
    for batch in arrow_batches(result, "likelihoods"):
        start, stop = np.searchsorted(wanted, [first, first + len(batch)])
        if stop > start:
            at = wanted[start:stop] - first
            values[order[start:stop]] = np.array([column.to_numpy()[at] for column in batch.columns]).T
        first += len(batch)
    return values


class StoredTables(Mapping[str, pd.DataFrame]):
    """A result's tables by name, each read whole when it is first used."""

    def __init__(self, result: Result) -> None:
        self._result, self._names = result, stored_names(result)
        self._read: dict[str, pd.DataFrame] = {}

    def __getitem__(self, name: str) -> pd.DataFrame:
        if name not in self._names:
            raise KeyError(name)
        if name not in self._read:
            self._read[name] = stored_table(self._result, name)
        return self._read[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._names)

    def __len__(self) -> int:
        return len(self._names)


@contextmanager
def _open(result: Result, name: str) -> Iterator[pq.ParquetFile]:
    assert result.folder is not None
    path = result.folder / "data" / f"{name}.parquet"
    remedy = "Copy the whole folder again, or repeat the run with --force."
    if result._marker_stamp() != result._stamp:
        raise InputError(f"The result in {result.folder} was replaced after it was loaded. Load it again.")
    try:
        with pq.ParquetFile(path, page_checksum_verification=True, pre_buffer=False) as file:
            if fault := SCHEMAS[name].fault(file.schema_arrow, writing=False):
                raise InputError(f"{path} {fault}. {remedy}")
            if not _belongs(file, name, result.run):
                raise InputError(f"{path} is from another run than {MARKER}. {remedy}")
            yield file
    except MemoryError:  # Arrow's is an ArrowException too.
        raise
    except (OSError, pa.ArrowException) as error:
        raise InputError(f"{path} is missing or damaged ({type(error).__name__}). {remedy}") from None


def _belongs(file: pq.ParquetFile, name: str, run: dict[str, Any]) -> bool:
    """Format 1 has no digests, so its tables are held against the record's counts and medians."""
    found = (file.metadata.metadata or {}).get(DIGEST_KEY.encode(), b"").decode()
    if run["format_version"] > 1 or found:
        return bool(found == run.get("tables", {}).get(name))
    counts, rows = run["counts"], file.metadata.num_rows
    if name in ("haplotypes", "variants"):
        tally = counts["haplotypes"] if name == "haplotypes" else counts.get("requests", counts["doubletons"])
        ages = file.read(["tmrca"], use_threads=False)["tmrca"].drop_null().to_numpy()
        return len(ages) == tally["dated"] and (
            not len(ages) or bool(np.isclose(np.median(ages), tally["median_tmrca"]))
        )
    fates = counts["doubletons"]["fates"]
    dated = counts["doubletons"]["total"] - fates["one_individual"] - fates["outside_map"]
    expected = {"samples": counts["samples"], "contigs": len(run["maps"]), "evidence": dated, "likelihoods": dated}
    return bool(rows == expected.get(name, rows))


def _public(table: pd.DataFrame) -> pd.DataFrame:
    return table[[name for name in table if not name.startswith("_")]]
