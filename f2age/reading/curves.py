"""A relative cross-coalescence rate through time, to draw beside the ages."""

import re

import numpy as np
import pandas as pd

from f2age.errors import InputError
from f2age.files import PathLike
from f2age.reading.text import TextTable, heading, looks_numeric, read_table

_MSMC = ["lefttimeboundary", "lambda00", "lambda01", "lambda11"]
_HIGHEST_RATE = 5  # Estimates of a rate that levels off at 1 are noisy, but never percentages.


def read_curve(path: PathLike, mutation_rate: float, generation_time: float | None) -> pd.DataFrame:
    """Steps of `generation` and `rate`, each of which holds until the next.

    The file is MSMC's table for two populations, whose times are scaled by the mutation rate, or has a time
    and a rate in its first two columns. Times are generations, unless their heading says years or kya.
    """
    header, rows = read_table(path, spaces_split=True).body(
        lambda row: len(row) > 1 and looks_numeric(row[0]) and looks_numeric(row[1])
    )
    names = [heading(cell) for cell in header]
    if set(_MSMC) <= set(names):
        scaled, first, across, second = (rows.numbers(names.index(name)) for name in _MSMC)
        times, rates = (
            scaled / mutation_rate,
            2 * across / np.where(first + second > 0, first + second, np.nan),
        )
    elif _MSMC[0] in names:
        raise InputError(f"{path} is MSMC's table for one population. Give that of combineCrossCoal.py.")
    else:
        times, rates = _generations(rows, names[0] if names else "", generation_time), rows.numbers(1)
    rows.require((times >= 0) & (rates >= 0), "is not a time and a rate. Correct or delete the line.")
    rows.require(rates <= _HIGHEST_RATE, "has no relative rate. Give rates that rise from 0 to about 1.")
    return pd.DataFrame({"generation": times, "rate": rates}).sort_values("generation", ignore_index=True)


def _generations(rows: TextTable, name: str, generation_time: float | None) -> np.ndarray:
    grouped = [re.fullmatch(r"[1-9][0-9]{0,2}([, '][0-9]{3})+|[0-9]+", cell) for cell in rows.texts(0)]
    times = rows.numbers(0, whole=all(grouped))
    years = 1000 if re.search("kya|kyr|^ka$", name) else 1 if re.search("year|yrs?$", name) else 0
    if not years:
        return times
    if generation_time is None:
        raise InputError(f"{rows.path} has times in years. Give --generation-time.")
    return times * years / generation_time
