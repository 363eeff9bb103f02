"""What all the dated variants say together: how young each is for its count, and how many are doubtful."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd
import pyarrow as pa

from f2age.models.alleles.posterior import probabilities

COUNTS = np.unique(np.append(np.arange(21), np.geomspace(21, 2**22, 56).astype(int)))  # the least of each class
TALLIED = ["copies", "_youth", "_origin_log_ratio", "_origin_prior", "_doubt_log_ratio", "_doubt_prior"]
_YOUTHS = np.arange(-800, 601) / 100
_LOGITS = np.arange(-150, 101) / 10
_ORIGIN_CLASSES = COUNTS.searchsorted([2, 3, 6, 11, 21])  # those from each of these have a share of their own
MOST_SHIFT = 4.0  # of a cohort's log odds of two origins, or of a doubtful carrier, from the network's
_SHIFTS, _SHIFT_WIDTH = np.linspace(-MOST_SHIFT, MOST_SHIFT, 161), 1.5
_LINKED = 3  # variants, for each that is independent


def _zeros(size: int) -> np.ndarray:
    return np.zeros((len(COUNTS), size), np.int64)


@dataclass(frozen=True)
class Tally:
    """Histograms for each class of count. All are whole numbers, so that the order of adding changes nothing."""

    youths: np.ndarray = field(default_factory=lambda: _zeros(len(_YOUTHS)))
    origin_posteriors: np.ndarray = field(default_factory=lambda: _zeros(len(_LOGITS)))
    origin_priors: np.ndarray = field(default_factory=lambda: _zeros(len(_LOGITS)))
    doubt_posteriors: np.ndarray = field(default_factory=lambda: _zeros(len(_LOGITS)))
    doubt_priors: np.ndarray = field(default_factory=lambda: _zeros(len(_LOGITS)))

    def add(self, rows: pa.Table) -> None:
        """`rows` has the columns of TALLIED."""
        copies, youths, *odds = (rows[name].to_numpy() for name in TALLIED)
        logits = odds[0] + odds[1], odds[1], odds[2] + odds[3], odds[3]
        for counts, values in zip(vars(self).values(), (youths, *logits), strict=True):
            known, grid = ~np.isnan(values), _YOUTHS if values is youths else _LOGITS
            np.add.at(counts, (_classes(copies[known]), _places(values[known], grid)), 1)

    def table(self) -> pd.DataFrame:
        return pd.DataFrame({"copies": COUNTS, **{name: list(counts) for name, counts in vars(self).items()}})

    @classmethod
    def of_table(cls, table: pd.DataFrame) -> "Tally":
        """The sum of the tallies whose tables have been joined."""
        tally = cls()
        for name, values in vars(tally).items():
            np.add.at(values, _classes(table["copies"].to_numpy()), np.stack(table[name].tolist()))
        return tally

    def percentiles(self, copies: np.ndarray, youths: np.ndarray) -> np.ndarray:
        """The percentage of variants in the same class that are younger, counting half of those as young."""
        rows, places, below = _classes(copies), _places(np.nan_to_num(youths), _YOUTHS), self.youths.cumsum(axis=1)
        shares = (below[rows, places] - self.youths[rows, places] / 2) / np.maximum(below[rows, -1], 1)
        return np.where(np.isnan(youths), np.nan, np.round(100 * shares, 1))

    def shifts(self, flag: str) -> np.ndarray:
        """For each class, what is most probably to be added to the log odds of a flag: `origin` or `doubt`."""
        change = np.add.reduceat(getattr(self, f"{flag}_posteriors") - getattr(self, f"{flag}_priors"), _ORIGIN_CLASSES)
        scores = change @ np.logaddexp(0, _LOGITS[:, None] + _SHIFTS) / _LINKED - (_SHIFTS / _SHIFT_WIDTH) ** 2 / 2
        return _SHIFTS[scores.argmax(axis=1)][np.maximum(np.digitize(np.arange(len(COUNTS)), _ORIGIN_CLASSES) - 1, 0)]


def flag_probabilities(rows: pa.Table, flag: str, shifts: np.ndarray | None) -> np.ndarray:
    logits = rows[f"_{flag}_log_ratio"].to_numpy() + rows[f"_{flag}_prior"].to_numpy()
    return probabilities(
        logits if shifts is None else logits + shifts[_classes(rows["copies"].fill_null(0).to_numpy())]
    )


def _classes(copies: np.ndarray) -> np.ndarray:
    return np.asarray(COUNTS.searchsorted(copies, "right") - 1)


def _places(values: np.ndarray, grid: np.ndarray) -> np.ndarray:
    return np.asarray(np.rint((values - grid[0]) / (grid[1] - grid[0])).clip(0, len(grid) - 1).astype(int))
