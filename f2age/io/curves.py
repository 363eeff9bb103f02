"""A relative cross-coalescence rate through time, to draw beside the ages."""

import re

import numpy as np
import pandas as pd

from f2age.core.errors import InputError
from f2age.core.files import PathLike
from f2age.io.header import TYPED_PLACE, headed, heading, index_width, named_columns, numeric_rows
from f2age.io.table import POINTED, Table
from f2age.io.text import read_table

_MSMC = ["lefttimeboundary", "lambda00", "lambda01", "lambda11"]
_TIME = r"(?!.*(index|rate|ccr))(.*(gen|time|year|yr|kya).*|ka)"
_RATE = r"(?!.*(low|high|upper|min|max|ci$|sd$|se$)).*(rate|ccr).*"  # and not its uncertainty
_HIGHEST_RATE = 5  # Estimates of a rate that levels off at 1 are noisy, but never percentages.


def read_curve(path: PathLike, mutation_rate: float, generation_time: float | None) -> pd.DataFrame:
    """Steps of `generation` and `rate`, each of which holds until the next.

    The file is MSMC's table for two populations, whose times are scaled by the mutation rate. Or it has a time and a
    rate, under such headings or in its first two columns. Times are generations, unless headed years or kya.
    """
    rows = numeric_rows(read_table(path, spaced=TYPED_PLACE), f"{_TIME}|{_RATE}")
    names = [heading(cell) for cell in rows.header]
    if set(_MSMC) <= set(names):
        scaled, one, across, other = (rows.numbers(names.index(name)) for name in _MSMC)
        times, rates = scaled / mutation_rate, 2 * across / np.where(one + other > 0, one + other, np.nan)
    elif _MSMC[0] in names:
        raise InputError(f"{path} is MSMC's table for one population. Give that of combineCrossCoal.py.")
    else:
        first = index_width(rows)
        timed = headed(rows.header, _TIME)  # Several are the same times in other units, or both ends of a step.
        rate = named_columns(rows, {"rate": _RATE}).get("rate", first + (timed[:1] != [first + 1]))
        time = timed[0] if timed else first + (rate == first)
        unit = names[time] if time < len(names) else ""
        if any("," in cell for cell in rows.texts(rate)):
            is_plain = np.array([not re.fullmatch(POINTED, cell) for cell in rows.texts(time)])
            rows.require(is_plain, "has a point in its time, where rates have commas. Write thousands without points.")
        times, rates = _times(rows, time) * _generations_in(unit, path, generation_time), rows.numbers(rate)
    rows.require((times >= 0) & (rates >= 0), "is not a time and a rate. Correct or delete the line.")
    rows.require(rates <= _HIGHEST_RATE, "has no relative rate. Give rates that rise from 0 to about 1.")
    in_order = np.diff(times, prepend=times[0]) * (1 if times[-1] > times[0] else -1) >= 0
    rows.require(in_order, "is out of order. Sort the rows by time.")
    return pd.DataFrame({"generation": times, "rate": rates}).sort_values("generation", ignore_index=True)


def _times(rows: Table, column: int) -> np.ndarray:
    whole = (re.fullmatch(r"[1-9][0-9]{0,2}([,'\s][0-9]{3})+|[0-9]+", cell) for cell in rows.texts(column))
    return rows.numbers(column, whole=all(whole))


def _generations_in(unit: str, path: PathLike, generation_time: float | None) -> float:
    years = 1000 if re.search("kya|kyr|^ka$", unit) else 1 if re.search("year|yrs?$", unit) else 0
    if not years:
        return 1
    if generation_time is None:
        raise InputError(f"{path} has times in years. Give --generation-time.")
    return years / generation_time
