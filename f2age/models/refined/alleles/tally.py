"""What all the dated variants say together: the ages at each count, and the share with two origins."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from f2age.core.settings import MOST_COPIES
from f2age.models.refined.allele_constants import AlleleConstants
from f2age.models.refined.alleles.origins import LOG_RATIOS, fit_recurrent_share

_AGE_EDGES = np.arange(-100, 801) / 100  # in log10 generations
_ORIGIN_CLASSES = np.array([2, 6, 11, 21])  # the least count of each class that has a share of its own


def _zeros(size: int) -> np.ndarray:
    return np.zeros((MOST_COPIES + 1, size), np.int64)


@dataclass(frozen=True)
class Tally:
    """The first axis is the allele count. All are whole numbers, so that the order of adding changes nothing."""

    ages: np.ndarray = field(default_factory=lambda: _zeros(len(_AGE_EDGES) - 1))
    log_ratios: np.ndarray = field(default_factory=lambda: _zeros(len(LOG_RATIOS)))

    def add_ages(self, copies: np.ndarray | int, ages: np.ndarray) -> None:
        dated = ages > 0
        np.add.at(self.ages, (np.broadcast_to(copies, len(ages))[dated], _age_places(ages[dated]).astype(int)), 1)

    def add_log_ratios(self, copies: np.ndarray, log_ratios: np.ndarray) -> None:
        known = ~np.isnan(log_ratios)
        places = np.rint(np.interp(log_ratios[known], LOG_RATIOS, np.arange(len(LOG_RATIOS)))).astype(int)
        np.add.at(self.log_ratios, (copies[known], places), 1)

    def table(self) -> pd.DataFrame:
        return pd.DataFrame({"copies": np.arange(MOST_COPIES + 1), **{n: list(v) for n, v in vars(self).items()}})

    @classmethod
    def of_table(cls, table: pd.DataFrame) -> "Tally":
        """The sum of the tallies whose tables have been joined."""
        tally = cls()
        for name, values in vars(tally).items():
            np.add.at(values, table["copies"].to_numpy(), np.stack(table[name].tolist()))
        return tally

    def percentiles(self, copies: np.ndarray, ages: np.ndarray) -> np.ndarray:
        """The percentage of variants with the same count that are younger, counting half of those as old."""
        places, below = _age_places(np.nan_to_num(ages, nan=1.0)).astype(int), self.ages.cumsum(axis=1)
        shares = (below[copies, places] - self.ages[copies, places] / 2) / np.maximum(below[copies, -1], 1)
        return np.where(ages > 0, np.round(100 * shares, 1), np.nan)

    def recurrent_shares(self, constants: AlleleConstants) -> np.ndarray:
        """For each count."""
        shares = [fit_recurrent_share(one, constants) for one in np.add.reduceat(self.log_ratios, _ORIGIN_CLASSES)]
        return np.array(shares)[np.maximum(np.digitize(np.arange(MOST_COPIES + 1), _ORIGIN_CLASSES) - 1, 0)]


def _age_places(ages: np.ndarray) -> np.ndarray:
    return np.interp(np.log10(ages), _AGE_EDGES[:-1], np.arange(len(_AGE_EDGES) - 1))
