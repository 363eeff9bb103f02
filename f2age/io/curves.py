"""A relative cross-coalescence rate through time, to draw beside the ages."""

import re

import numpy as np
import pandas as pd

from f2age.core.errors import InputError
from f2age.core.files import PathLike
from f2age.io.text import TextTable, heading, looks_numeric, read_table

_MSMC = ["lefttimeboundary", "lambda00", "lambda01", "lambda11"]
_TIME, _RATE = "gen|time|year|yr|kya|^ka$", "rate|ccr"
_HIGHEST_RATE = 5  # Estimates of a rate that levels off at 1 are noisy, but never percentages.


def read_curve(path: PathLike, mutation_rate: float, generation_time: float | None) -> pd.DataFrame:
    """Steps of `generation` and `rate`, each of which holds until the next.

    The file is MSMC's table for two populations, whose times are scaled by the mutation rate. Or it has a time and a
    rate, under such headings or in its first two columns. Times are generations, unless headed years or kya.
    """
    header, rows = read_table(path, spaces_split=True).body(lambda row: any(map(looks_numeric, row[:2])))
    names = [heading(cell) for cell in header]
    if set(_MSMC) <= set(names):
        scaled, first, across, second = (rows.numbers(names.index(name)) for name in _MSMC)
        times, rates = scaled / mutation_rate, 2 * across / np.where(first + second > 0, first + second, np.nan)
    elif _MSMC[0] in names:
        raise InputError(f"{path} is MSMC's table for one population. Give that of combineCrossCoal.py.")
    else:
        rate = next((at for at, name in enumerate(names) if re.search(_RATE, name)), 1)
        time = next((at for at, name in enumerate(names) if at != rate and re.search(_TIME, name)), int(rate == 0))
        unit = names[time] if time < len(names) else ""
        times, rates = _times(rows, time) * _generations_in(unit, path, generation_time), rows.numbers(rate)
    rows.require((times >= 0) & (rates >= 0), "is not a time and a rate. Correct or delete the line.")
    rows.require(rates <= _HIGHEST_RATE, "has no relative rate. Give rates that rise from 0 to about 1.")
    in_order = np.diff(times, prepend=times[0]) * (1 if times[-1] > times[0] else -1) >= 0
    rows.require(in_order, "is out of order. Sort the rows by time, and write thousands without points.")
    return pd.DataFrame({"generation": times, "rate": rates}).sort_values("generation", ignore_index=True)


def _times(rows: TextTable, column: int) -> np.ndarray:
    whole = (re.fullmatch(r"[1-9][0-9]{0,2}([,'\s][0-9]{3})+|[0-9]+", cell) for cell in rows.texts(column))
    return rows.numbers(column, whole=all(whole))


def _generations_in(unit: str, path: PathLike, generation_time: float | None) -> float:
    years = 1000 if re.search("kya|kyr|^ka$", unit) else 1 if re.search("year|yrs?$", unit) else 0
    if not years:
        return 1
    if generation_time is None:
        raise InputError(f"{path} has times in years. Give --generation-time.")
    return years / generation_time
