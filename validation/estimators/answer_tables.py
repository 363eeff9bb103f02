"""A table of ages, as programs, people and spreadsheets save it."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from f2age.core.errors import InputError, listing
from f2age.io.header import CONTIG, MISSING, data_rows, headed, heading, is_index, named_columns
from f2age.io.names import match_contig
from f2age.io.table import Table, looks_numeric
from f2age.io.text import read_table

from .estimator import DATED_ALLELE
from .inputs import Inputs
from .polarity import allele_counts, site_table

TARGETS = ("tmrca", "allele_age")
FLAG = "unshared_probability"
_NUMBERS = [*(target + end for target in TARGETS for end in ("", "_lower", "_upper")), FLAG]
_ROLES = {"contig": CONTIG, "position": "pos(ition)?(bp)?|bp"}
_ROLES |= {name: heading(name) for name in (*_NUMBERS, DATED_ALLELE, "minor_allele")}
_ROLES[FLAG] = "(unshared|recurrent)probability"
_NO_VALUE = f"{MISSING}|"


def read_answer_table(path: Path, contigs: Sequence[str]) -> pd.DataFrame:
    """The rows that have an age, by line number, with any further columns of numbers."""
    rows = _body(read_table(path))
    if not len(rows):
        return pd.DataFrame({"contig": pd.array([], "str"), "position": np.empty(0, np.int64)})
    columns = named_columns(rows, _ROLES)
    needed = ["position", *["contig"] * (len(contigs) > 1)]
    if not set(needed) <= set(columns) or columns.keys().isdisjoint(TARGETS):
        raise rows.unclear(f"it needs columns headed {', '.join(needed)}, and tmrca or allele_age", "Name them so.")
    table = pd.DataFrame({name: _amounts(rows, name, at) for name, at in columns.items() if name in _NUMBERS})
    dated = table.reindex(columns=TARGETS).notna().any(axis=1).to_numpy()
    rows, table = rows[dated], table[dated].set_axis(rows.line_numbers[dated])
    positions = rows.numbers(columns["position"], whole=True)
    rows.require((positions >= 0) & (positions < 2**62), "has no whole number as its position. Give the VCF's POS.")
    names = pd.Series(rows.texts(columns["contig"]) if "contig" in columns else contigs[0], table.index, "str")
    names = names.map({name: match_contig(name, contigs) for name in names.unique()}).astype("str")
    rows.require(
        names.notna().to_numpy(), f"is not on this cohort's contig, {listing(contigs)}. Check the file's name."
    )
    table = table.assign(contig=names, position=positions.astype(np.int64))
    rows.require(~table.duplicated(["contig", "position"]).to_numpy(), "repeats a position. Give one row for each.")
    for target in TARGETS:
        lower, upper = table.reindex(columns=[f"{target}_lower", f"{target}_upper"]).to_numpy().T
        rows.require(~(lower > upper), f"has {target}_lower above {target}_upper. Check the columns' order.")
    for name in columns.keys() & {DATED_ALLELE, "minor_allele"}:
        table[name] = (
            (cells := _cells(rows, columns[name])).mask(cells.str.fullmatch(_NO_VALUE), "").str.upper().to_numpy()
        )
    for at, name in enumerate(rows.header):
        if name and at not in columns.values() and name not in table and not np.isnan(own := rows.numbers(at)).all():
            table[name] = own
    return table


def answers_at_sites(table: pd.DataFrame, cohort: list[Inputs], path: Path) -> pd.DataFrame:
    """The rows of `read_answer_table` that are at the cohort's sites. f2age names its allele in `minor_allele`."""
    parts = [
        site_table(one.positions, one.alleles).assign(
            contig=one.contig, copies=np.minimum(*allele_counts(one.genotypes.counted()))
        )
        for one in cohort
    ]
    sites = table[["contig", "position"]].merge(pd.concat(parts), how="left").set_axis(table.index)
    if 2 * (found := sites["copies"].notna()).sum() < len(table):
        raise InputError(
            f"{path}: only {found.sum():,} of its {len(table):,} positions are sites of the cohort. "
            "Check that it is this cohort's file, and that positions count from 1, as in the VCF."
        )
    table, sites = table[found], sites[found]

    def require(good: pd.Series, problem: str) -> None:
        if not good.all():
            raise InputError(f"{path}, line {good.idxmin():,}: {problem}")

    def is_allele(letters: pd.Series) -> pd.Series:
        return (letters == sites["ref"]) | (letters == sites["alt"])

    if "minor_allele" in table:
        table = table.assign(**{DATED_ALLELE: table.get(DATED_ALLELE, table["minor_allele"].where(is_allele, ""))})
    if DATED_ALLELE in table:
        require(
            is_allele(table[DATED_ALLELE]) | (table[DATED_ALLELE] == ""), "dated_allele must be the site's REF or ALT."
        )
    if "tmrca" in table:  # Many programs give a singleton the TMRCA 0.
        table = table.assign(tmrca=table["tmrca"].mask((table["tmrca"] == 0) & (sites["copies"] == 1)))
    require((table.reindex(columns=TARGETS) != 0).all(axis=1), "an age is 0. Leave the cell empty for no answer.")
    return table.drop(columns="minor_allele", errors="ignore")


def _body(table: Table) -> Table:
    """A table with a header alone has no rows: the method dated nothing."""

    def is_header(row: list[str]) -> bool:
        return bool(headed(row, _ROLES["position"]))

    def is_data(row: list[str]) -> bool:
        return sum(map(looks_numeric, row)) > 1 and not is_header(row)

    if is_header(table.row(len(table) - 1)) and not any(map(is_data, table.top())):
        return table[:0]
    return data_rows(table, is_data, is_header, lambda row: not any(map(looks_numeric, row)), is_index)


def _cells(rows: Table, column: int) -> pd.Series:
    return pd.Series(rows.texts(column), dtype="str")


def _amounts(rows: Table, name: str, column: int) -> np.ndarray:
    """Numbers from 0 up, or NaN. An infinite upper limit is an open end."""
    values, cells = rows.numbers(column), _cells(rows, column)
    is_read, no_value = values >= 0, _NO_VALUE + r"|(?i:\+?inf(inity)?)" * name.endswith("_upper")
    is_read[~is_read] = cells[~is_read].str.fullmatch(no_value)
    rows.require(is_read, f"has no plain number from 0 up as its {name}. Leave it empty for no answer.")
    commas = np.asarray(cells.str.contains(",", regex=False), bool)
    if cells[commas].str.fullmatch(r"[1-9][0-9]{0,2},[0-9]{3}").all():
        rows.require(
            ~commas, f"has a comma in its {name} that may mark decimals or thousands. Use a point, or neither."
        )
    return values
