"""What all the dated variants say together: how young each is for its count, and how many are doubtful."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd
import pyarrow as pa

COUNTS = np.unique(np.append(np.arange(21), np.geomspace(21, 2**22, 56).astype(int)))  # the least of each class
TALLIED = ["copies", "_youth", "_origin_log_ratio", "_origin_prior", "_stray_log_ratio", "_stray_prior"]
_YOUTHS = np.arange(-800, 601) / 100
_STEP = 0.25
_LOGITS = np.arange(-12, 8, _STEP)
_ORIGIN_CLASSES = COUNTS.searchsorted([2, 3, 6, 11, 21])  # those from each of these have a share of their own
MOST_SHIFT = 4.0  # of a cohort's log odds of recurrence, or of a wrong carrier, from the network's
_SHIFTS, _SHIFT_WIDTH = np.linspace(-MOST_SHIFT, MOST_SHIFT, 33), 1.5
_LINKED = 3  # variants, for each that is independent


def _zeros(size: int) -> np.ndarray:
    return np.zeros((len(COUNTS), size), np.int64)


@dataclass(frozen=True)
class AlleleTally:
    """Histograms for each class of count. All are whole numbers, so that the order of adding changes nothing."""

    youths: np.ndarray = field(default_factory=lambda: _zeros(len(_YOUTHS)))
    # By the log odds of recurrence and of a wrong carrier, flattened. The posteriors' counts less the priors'.
    changes: np.ndarray = field(default_factory=lambda: _zeros(len(_LOGITS) ** 2))

    def add(self, rows: pa.Table) -> None:
        """`rows` has the columns of TALLIED."""
        classes, youths = _classes(rows["copies"].to_numpy()), rows["_youth"].to_numpy()
        known = ~np.isnan(youths)
        np.add.at(self.youths, (classes[known], _places(youths[known], _YOUTHS)), 1)
        posterior, prior = _log_odds(rows)
        rounded = _STEP * np.rint(prior / _STEP)  # Priors are much alike, so their rounding would not average out.
        for sign, logits in (1, rounded + posterior - prior), (-1, rounded):
            origin, stray = _places(logits, _LOGITS)
            np.add.at(self.changes, (classes, origin * len(_LOGITS) + stray), sign)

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
        """(2, classes): what is most probably to be added to the log odds of recurrence, and of a wrong carrier.

        They are fitted together, since either would otherwise take the other's variants for its own.
        """
        pairs, best = np.reshape(np.meshgrid(_SHIFTS, _SHIFTS), (2, -1)), []
        for change in np.add.reduceat(self.changes, _ORIGIN_CLASSES):
            cells = np.flatnonzero(change)
            odds = np.exp(_LOGITS[np.column_stack(np.divmod(cells, len(_LOGITS)))])
            scores = change[cells] @ np.log1p(odds @ np.exp(pairs)) / _LINKED
            best.append(pairs[:, np.argmax(scores - ((pairs / _SHIFT_WIDTH) ** 2).sum(axis=0) / 2)])
        return np.transpose(best)[:, np.maximum(np.digitize(np.arange(len(COUNTS)), _ORIGIN_CLASSES) - 1, 0)]


def against_neither(origin: np.ndarray, stray: np.ndarray) -> np.ndarray:
    """From the log odds of recurrence, and of a wrong carrier given one origin: those of each against neither."""
    origin, stray = np.nan_to_num([origin, stray], nan=-30).astype(float).clip(-30, 30)
    return np.array([origin + np.logaddexp(0, stray), stray])


def may_be_doubted(origin: np.ndarray, stray: np.ndarray) -> np.ndarray:
    """From the network's log odds: whether any shift could make recurrence or a wrong carrier likely."""
    return np.asarray(np.logaddexp(*against_neither(origin, stray)) >= -MOST_SHIFT)


def flag_probabilities(rows: pa.Table, shifts: np.ndarray | None = None) -> np.ndarray:
    """(2, rows): of recurrence, and of a doubtful carrier, which either that or a wrong carrier makes.

    A doubleton with a false copy counts as recurrent, and neither of its carriers is the more doubtful.
    """
    copies = rows["dated_copies"].fill_null(0).to_numpy()
    sums = np.exp(_log_odds(rows)[0] + (0 if shifts is None else shifts[:, _classes(copies)])).cumsum(axis=0)
    unknown = np.isnan([rows[f"_{flag}_prior"].to_numpy() for flag in ("origin", "stray")])
    origins, doubts = np.where(unknown, np.nan, sums / (1 + sums[1]))
    return np.where(copies == 2, [np.fmax(origins, doubts), np.nan * doubts], [origins, doubts])


def _log_odds(rows: pa.Table) -> tuple[np.ndarray, np.ndarray]:
    """Each against neither: in the posterior, and in the prior."""
    origin_ratio, origin, stray_ratio, stray = (rows[name].to_numpy() for name in TALLIED[2:])
    return against_neither(origin + origin_ratio, stray + stray_ratio), against_neither(origin, stray)


def _classes(copies: np.ndarray) -> np.ndarray:
    return np.asarray(COUNTS.searchsorted(copies, "right") - 1)


def _places(values: np.ndarray, grid: np.ndarray) -> np.ndarray:
    return np.asarray(np.rint((values - grid[0]) / (grid[1] - grid[0])).clip(0, len(grid) - 1).astype(int))
