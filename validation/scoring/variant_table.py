"""variants.parquet: every variant that a scorecard scored, and the error against any of its columns."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.dataset
import pyarrow.parquet as pq

from f2age.core.errors import InputError, listing

from ..estimators.estimator import OWN, PROVIDED_COLUMNS
from . import scores
from .answers import CARRIERS, SITE
from .scores import log_ratio

FILE = "variants.parquet"
STRATA = ["stratum", "sharing", "estimated_fifth", "true_fifth"]  # in the order of `scores.strata`, after `all`
AGES = ["truth", "estimate", "lower", "upper"]
COLUMNS = [
    *scores.KEYS,
    "replicate",
    *SITE,
    "copies",
    *CARRIERS,
    *STRATA,
    "false",
    "recurrent",
    "miscounted",
    *AGES,
    "error",
]
MOST_SHOWN = 6  # columns against which the error is drawn unasked
_PROVIDED = [name for names in PROVIDED_COLUMNS.values() for name in names]
_PLACES = {"site", "sample1", "sample2", "minor_allele", "haplotype", "left", "right"}  # No error depends on a label.
_BINS = 8
_MOST_BINNED = 3_000_000  # rows, which are held in memory together


class VariantWriter:
    """Takes the rows of one case at a time, since all together may not fit in memory."""

    def __init__(self, folder: Path, scratch: Path) -> None:
        self.folder, self._scratch = folder, scratch
        self._parts: list[Path] = []

    def add(self, ages: pd.DataFrame) -> None:
        """`ages` is a detailed table of `Lab.ages`."""
        real, labels = scores.from_one_mutation(ages), []
        for _, rows in real.assign(between=real["between"].where(real["structured"])).groupby(scores.KEYS):
            labels.append(pd.concat(list(scores.strata(rows))[1:], axis=1, keys=STRATA).astype("str"))
        table = ages.join(pd.concat(labels) if labels else pd.DataFrame(columns=STRATA, dtype="str"))
        table = table.assign(stratum=scores.count_class(ages["copies"]).astype("str"), error=log_ratio(ages))[COLUMNS]
        for name, values in ages.dropna(axis="columns", how="all").items():
            if name in _PROVIDED or (name.startswith(OWN) and not _repeats(values, ages.get(name.removeprefix(OWN)))):
                own = name.removeprefix(OWN)
                own = f"own_{own}" if own in COLUMNS else own
                values = values.combine_first(table[own]) if own in table else values
                table[own] = values.astype(float if values.dtype.kind in "iuf" else "str")
        self._parts.append(self._scratch / f"variants_{len(self._parts)}.parquet")
        table.to_parquet(self._parts[-1], index=False)

    def write(self) -> None:
        """Join the cases that were added."""
        parts = self._parts
        kinds: dict[str, pa.DataType] = {}
        for column in (column for part in parts for column in pq.read_schema(part)):
            kinds[column.name] = column.type if kinds.get(column.name, column.type) == column.type else pa.string()
        with pq.ParquetWriter(self.folder / FILE, schema := pa.schema(kinds), compression="zstd") as file:
            for part in parts:
                file.write_table(pyarrow.dataset.dataset(part, schema).to_table())


def _repeats(own: pd.Series, ours: pd.Series | None) -> bool:
    """Whether an estimator has only handed back a column of its inputs."""
    return ours is not None and bool((own.isna() | (own == ours)).all())


def read_variants(folder: Path, columns: Sequence[str], **equal: Any) -> pd.DataFrame:
    """Some columns of the rows that have these values, or one of a list."""
    filters = [(name, "in" if isinstance(value, list) else "==", value) for name, value in equal.items()]
    try:
        return pd.read_parquet(folder / FILE, columns=list(dict.fromkeys(columns)), filters=filters or None)
    except (OSError, pa.ArrowException):
        raise InputError(f"{folder / FILE} is missing or damaged. Put it back, or make that run again.") from None


def own_columns(folder: Path) -> list[str]:
    return pq.read_schema(folder / FILE).names[len(COLUMNS) :]


def errors_by_column(folder: Path, against: Sequence[str], first: Sequence[str]) -> pd.DataFrame:
    """The scorecard's measures in bins of each column. With none, of the own ones of the `first` that has any."""
    replicates, own = _first_replicates(folder), own_columns(folder)
    if unknown := [name for name in against if name not in (*COLUMNS, *own)]:
        raise InputError(f"--against {unknown[0]} is no column of {FILE}. Choose from {listing([*own, *COLUMNS], 60)}.")
    needed = [*scores.KEYS, "replicate", "position", "copies", "false", "recurrent", *AGES]
    table = scores.from_one_mutation(read_variants(folder, [*needed, *(against or own)], replicate=replicates))
    if not against:
        telling = [name for name in own if name not in _PLACES and not name.endswith(("_lower", "_upper"))]
        varied = table.groupby("estimator")[telling].nunique().gt(1)
        lists = [[one for one in telling if varied.loc[name, one]] for name in first if name in varied.index]
        against = next(filter(None, lists), ["copies"])[:MOST_SHOWN]
    parts = [part for column in dict.fromkeys(against) for part in _by_bins(table, column)]
    return pd.concat(parts, ignore_index=True) if parts else pd.DataFrame(columns=["estimator", "column"])


def _first_replicates(folder: Path) -> list[int]:
    """As many as fit in `_MOST_BINNED` rows, and enough for intervals."""
    rows = np.bincount(read_variants(folder, ["replicate"])["replicate"]).cumsum()
    return list(range(max(int(np.sum(rows <= _MOST_BINNED)), scores.FEWEST_COHORTS)))


def _by_bins(table: pd.DataFrame, column: str) -> Iterator[pd.DataFrame]:
    """All cases together. A bin holds an eighth of the variants, or one of the commonest values of a text."""
    table = table.assign(at=table[column])[table[column].notna() & table["estimate"].notna()]
    for (estimator, target), rows in table.groupby(["estimator", "target"], sort=False):
        values = rows["at"]
        if (kind := "value" if values.dtype.kind in "iuf" else "text") == "value":
            bins = values if values.nunique() <= _BINS else np.ceil(_BINS * values.rank(pct=True))
            labels = values.groupby(bins).transform("median")
        else:
            labels = values.astype("str").where(values.isin(values.value_counts().index[:_BINS]))
        parts = scores.independent_parts(rows)["replicate"]  # Cases may share the trees of a replicate.
        sums = scores.terms(rows).groupby([labels.rename("stratum"), parts]).sum().reset_index()
        card = scores.scorecard(sums.assign(estimator=estimator, case="", target=target))
        measures = [f"{name}{end}" for name in ("rmse", "bias", "coverage") for end in ("", "_margin")]
        card = card.assign(column=column, **{"value": np.nan, "text": None} | {kind: card["stratum"]})
        yield card[["estimator", "target", "column", "value", "text", "variants", *measures]].astype({"text": "str"})
