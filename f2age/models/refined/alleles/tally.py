"""What all the dated variants say together: the ages at each count, the share with two origins, and the prior's fit."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from f2age.core.settings import MOST_COPIES
from f2age.models.refined.allele_constants import AlleleConstants
from f2age.models.refined.alleles.origins import LOG_RATIOS, fit_recurrent_share

_AGE_EDGES = np.arange(-100, 801) / 100  # in log10 generations
_ORIGIN_CLASSES = np.array([2, 6, 11, 21])  # the least count of each class that has a share of its own
_CHECKED = slice(3, 11)  # the counts at which the prior is held against the haplotypes
_LEAST_CHECKED, _MOST_SURPRISE = 500, 1.3  # Simulated cohorts with whole spectra give 1.0 to 1.25.
_SURPRISE_DEVIATION = 4.0  # allowed for sampling: in the logarithm, over the root of the number of variants


def _zeros(size: int) -> np.ndarray:
    return np.zeros((MOST_COPIES + 1, size), np.int64)


@dataclass(frozen=True)
class Tally:
    """The first axis is the allele count. All are whole numbers, so that the order of adding changes nothing."""

    ages: np.ndarray = field(default_factory=lambda: _zeros(len(_AGE_EDGES) - 1))
    log_ratios: np.ndarray = field(default_factory=lambda: _zeros(len(LOG_RATIOS)))
    surprises: np.ndarray = field(default_factory=lambda: _zeros(2))  # the variants, and their sum in millionths

    def add_ages(self, copies: np.ndarray | int, ages: np.ndarray) -> None:
        dated = ages > 0
        np.add.at(self.ages, (np.broadcast_to(copies, len(ages))[dated], _age_places(ages[dated]).astype(int)), 1)

    def add_evidence(self, copies: np.ndarray, log_ratios: np.ndarray, surprises: np.ndarray) -> None:
        known = ~np.isnan(log_ratios)
        places = np.rint(np.interp(log_ratios[known], LOG_RATIOS, np.arange(len(LOG_RATIOS)))).astype(int)
        np.add.at(self.log_ratios, (copies[known], places), 1)
        np.add.at(self.surprises[:, 0], copies[known], 1)
        np.add.at(self.surprises[:, 1], copies[known], np.rint(1e6 * surprises[known]).astype(np.int64))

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

    def surprise(self) -> float | None:
        """The geometric mean of the TMRCA over its prior expectation, which is 1 if the prior is right."""
        variants, total = self.surprises[_CHECKED].sum(axis=0)
        return float(10 ** (total / variants / 1e6)) if variants >= _LEAST_CHECKED else None

    def warnings(self) -> list[str]:
        ratio = self.surprise()
        limit = _MOST_SURPRISE * np.exp(_SURPRISE_DEVIATION / np.sqrt(self.surprises[_CHECKED, 0].sum() + 1))
        if ratio is None or 1 / limit <= ratio <= limit:
            return []
        found = f"By their haplotypes, alleles of 3 to 10 copies are {ratio:.2f} times as old as the spectrum implies"
        if ratio > 1:
            return [
                f"{found}, so ages in alleles.tsv are probably too young. Rare variants may have been filtered out or "
                "missed: give unfiltered calls, and the callable sequence with --include. Also check --mutation-rate."
            ]
        return [
            f"{found}, so ages in alleles.tsv are probably too old. Many rare variants may be false, or "
            "--mutation-rate too low. If carriers were recruited for an allele, read its tmrca_ml."
        ]


def _age_places(ages: np.ndarray) -> np.ndarray:
    return np.interp(np.log10(ages), _AGE_EDGES[:-1], np.arange(len(_AGE_EDGES) - 1))
