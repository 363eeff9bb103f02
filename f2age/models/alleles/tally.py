"""What all the dated variants say together: how young each is for its count, and how many are doubtful."""

from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np
import pandas as pd
import pyarrow as pa

from f2age.cohort.contig import Contig
from f2age.core.seeds import position_draws
from f2age.models.alleles.posterior import probabilities

COUNTS = np.unique(np.append(np.arange(21), np.geomspace(21, 2**22, 56).astype(int)))  # the least of each class
_FLAGS = ["_origin_log_ratio", "_origin_prior", "_stray_logit", "_stray_prior"]
TALLIED = ["copies", "_youth", *_FLAGS, "_stands_for"]
_MOST_TALLIED = 2000  # of each class on each contig
_YOUTHS = np.arange(-800, 601) / 100
_STEP = 0.25
_LOGITS = np.arange(-12, 8, _STEP)
_ORIGIN_CLASSES = COUNTS.searchsorted([2, 3, 6, 11, 21])  # those from each of these can show an excess of their own
_RAREST = 2  # of those, which show the cohort's share best, since their two origins are young
_MOST_SHIFT = 4.0  # by which a cohort's log odds of recurrence can be raised above the network's
_SHIFTS, _SHIFT_WIDTH = np.linspace(0, _MOST_SHIFT, 33), 2.0  # Rates that differ unseen can only add to recurrence.
# Faulty calls raise thousands of log-likelihood ratios a little, and would pass for a cohort in which recurrence is
# common. These guard the fit of a shift against that.
_CAUTION = 0.1  # is taken off each ratio,
_CAUTION_FOR_STRAYS = 2.0  # and so is this, times the root of its prior probability of a wrong carrier.
_DOUBT, _TRUST = 0.45, 4  # A shift is at most _TRUST times that which is left if each ratio loses _DOUBT more.
_OVER_STRAYS = 0.5  # Recurrence must gain this share of the log-likelihood that wrong carriers would gain instead.


def _zeros(size: int) -> np.ndarray:
    return np.zeros((len(COUNTS), size), np.int64)


@dataclass(frozen=True)
class AlleleTally:
    """Histograms for each class of count. All are whole numbers, so that the order of adding changes nothing."""

    youths: np.ndarray = field(default_factory=lambda: _zeros(len(_YOUTHS)))
    # By the log odds, the posteriors' counts less the priors': of recurrence, of that in _DOUBT, and of a wrong carrier
    changes: np.ndarray = field(default_factory=lambda: _zeros(len(_LOGITS)))
    doubted_changes: np.ndarray = field(default_factory=lambda: _zeros(len(_LOGITS)))
    stray_changes: np.ndarray = field(default_factory=lambda: _zeros(len(_LOGITS)))

    def add(self, rows: pa.Table) -> None:
        """`rows` has the columns of TALLIED."""
        rows = rows.filter(rows["_stands_for"].to_numpy() > 0)
        classes, youths = _classes(rows["copies"].to_numpy()), rows["_youth"].to_numpy()
        known = ~np.isnan(youths)
        np.add.at(self.youths, (classes[known], _places(youths[known], _YOUTHS)), rows["_stands_for"].to_numpy()[known])
        ratios, prior, stray, stray_prior = (rows[name].to_numpy() for name in _FLAGS)
        known = ~np.isnan(stray_prior)
        ratios = ratios - _CAUTION - _CAUTION_FOR_STRAYS * np.sqrt(probabilities(stray_prior))
        for counts, start, gain in (
            (self.changes, prior, ratios),
            (self.doubted_changes, prior, ratios - _DOUBT),
            (self.stray_changes, stray_prior, stray - stray_prior),
        ):
            rounded = _STEP * np.rint(start[known] / _STEP)  # Priors are much alike, so rounding would not average out.
            for sign, logits in (1, rounded + gain[known]), (-1, rounded):
                np.add.at(counts, (classes[known], _places(logits, _LOGITS)), sign)

    def table(self) -> pd.DataFrame:
        return pd.DataFrame({"copies": COUNTS, **{name: list(counts) for name, counts in vars(self).items()}})

    @classmethod
    def of_table(cls, table: pd.DataFrame) -> "AlleleTally":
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

    def shifts(self) -> np.ndarray:
        """For each class, what is most probably to be added to the log odds of recurrence.

        That of the rarest variants holds for all, unless a class shows more.
        """
        (plain, gains), (doubted, _) = _likeliest_shifts(self.changes), _likeliest_shifts(self.doubted_changes)
        needed = _OVER_STRAYS * _likeliest_shifts(self.stray_changes)[1]
        rarest, *own = np.minimum(plain, _TRUST * doubted) * (gains > needed)
        best = np.maximum(own, rarest)
        return np.asarray(best[np.maximum(np.digitize(np.arange(len(COUNTS)), _ORIGIN_CLASSES) - 1, 0)])


def _likeliest_shifts(changes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Of the rarest variants together, and then of each of _ORIGIN_CLASSES.

    With each comes the log-likelihood that it gains over there being no such variant, less the shift's penalty.
    """
    changes = np.add.reduceat(changes, _ORIGIN_CLASSES)
    scores = np.vstack([changes[:_RAREST].sum(axis=0), changes]) @ np.logaddexp(0, _LOGITS[:, None] + _SHIFTS)
    scores -= (_SHIFTS / _SHIFT_WIDTH) ** 2 / 2
    return _SHIFTS[scores.argmax(axis=1)], scores.max(axis=1)


def stand_for(contig: Contig, positions: np.ndarray, copies: np.ndarray) -> np.ndarray:
    """How many variants each stands for in a tally, which is 0 for most where a contig has many of its class.

    So a few candidates get the percentiles of a whole run, without its cost. Their positions decide which are sampled.
    """
    strides = _strides(contig)[_classes(copies)]
    return np.asarray(strides * (position_draws(positions) * strides >> 32 == 0))


@lru_cache(maxsize=2)
def _strides(contig: Contig) -> np.ndarray:
    store = contig.sequence
    counts = (
        store[f"{kind}_counts"][contig.mapped.contains(store[f"{kind}_positions"])] for kind in ("list", "marker")
    )
    return np.asarray(1 + sum(np.bincount(_classes(own), minlength=len(COUNTS)) for own in counts) // _MOST_TALLIED)


def may_be_doubted(origin: np.ndarray, stray: np.ndarray) -> np.ndarray:
    """(2, rows), from the network's log odds: whether a shift could make likely a doubtful carrier, and recurrence."""
    return np.array(_probabilities(origin + _MOST_SHIFT, stray)[::-1]) >= 0.5


def flag_probabilities(rows: pa.Table, shifts: np.ndarray | None = None) -> np.ndarray:
    """(2, rows): of recurrence, and of a doubtful carrier, which either that or a wrong call makes.

    A doubleton with a false copy counts as recurrent, and neither of its carriers is the more doubtful.
    """
    copies = rows["dated_copies"].fill_null(0).to_numpy()
    ratio, prior, stray = (rows[name].to_numpy() for name in _FLAGS[:3])
    origins, doubts = _probabilities(prior + ratio + (0 if shifts is None else shifts[_classes(copies)]), stray)
    return np.where(copies == 2, [doubts, np.nan * doubts], [origins, doubts])


def _probabilities(origin: np.ndarray, stray: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """From the log odds of recurrence, and of a wrong carrier given one origin: that of the first, and of either."""
    origins, strays = (probabilities(one.astype(float)) for one in (origin, stray))
    return origins, np.where(np.isnan(origins), strays, origins + (1 - origins) * strays)


def _classes(copies: np.ndarray) -> np.ndarray:
    return np.asarray(COUNTS.searchsorted(copies, "right") - 1)


def _places(values: np.ndarray, grid: np.ndarray) -> np.ndarray:
    return np.asarray(np.rint((values - grid[0]) / (grid[1] - grid[0])).clip(0, len(grid) - 1).astype(int))
