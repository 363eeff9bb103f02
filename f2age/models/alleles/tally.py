"""What all the dated variants say together: how young each is for its count, and the share with two origins."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from f2age.models.alleles.posterior import probabilities

COUNTS = np.unique(np.append(np.arange(21), np.geomspace(21, 2**22, 56).astype(int)))  # the least of each class
_YOUTHS = np.arange(-800, 601) / 100
_LOGITS = np.arange(-150, 101) / 10
_ORIGIN_CLASSES = COUNTS.searchsorted([2, 3, 6, 11, 21])  # those from each of these have a share of their own
_SHIFTS = np.linspace(-2.5, 2.5, 101)  # of the log odds of two origins
_LINKED = 3  # variants, for each that is independent


def _zeros(size: int) -> np.ndarray:
    return np.zeros((len(COUNTS), size), np.int64)


@dataclass(frozen=True)
class Tally:
    """Histograms for each class of count. All are whole numbers, so that the order of adding changes nothing."""

    youths: np.ndarray = field(default_factory=lambda: _zeros(len(_YOUTHS)))
    origin_posteriors: np.ndarray = field(default_factory=lambda: _zeros(len(_LOGITS)))
    origin_priors: np.ndarray = field(default_factory=lambda: _zeros(len(_LOGITS)))

    def add(self, copies: np.ndarray, youths: np.ndarray, log_ratios: np.ndarray, priors: np.ndarray) -> None:
        columns = (youths, _YOUTHS), (log_ratios + priors, _LOGITS), (priors, _LOGITS)
        for counts, (values, grid) in zip(vars(self).values(), columns, strict=True):
            known = ~np.isnan(values)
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

    def origin_shifts(self) -> np.ndarray:
        """For each class, what is added to the log odds of two origins: the most probable, under a standard normal."""
        posteriors, priors = (
            np.add.reduceat(one, _ORIGIN_CLASSES) for one in (self.origin_posteriors, self.origin_priors)
        )
        scores = (posteriors - priors) @ np.logaddexp(0, _LOGITS[:, None] + _SHIFTS) / _LINKED - _SHIFTS**2 / 2
        return _SHIFTS[scores.argmax(axis=1)][np.maximum(np.digitize(np.arange(len(COUNTS)), _ORIGIN_CLASSES) - 1, 0)]


def recurrent_probabilities(logits: np.ndarray, copies: np.ndarray, shifts: np.ndarray) -> np.ndarray:
    return probabilities(logits + shifts[_classes(copies)])


def _classes(copies: np.ndarray) -> np.ndarray:
    return np.asarray(COUNTS.searchsorted(copies, "right") - 1)


def _places(values: np.ndarray, grid: np.ndarray) -> np.ndarray:
    return np.asarray(np.rint((values - grid[0]) / (grid[1] - grid[0])).clip(0, len(grid) - 1).astype(int))
