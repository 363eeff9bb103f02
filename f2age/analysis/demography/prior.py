"""What histories are thought likely before the data are seen.

The logarithm of size is a level, plus a random walk in log time, plus a few events. All are Gaussian once the
events' shapes and the walk's roughness are chosen, so a prior is a mean and a matrix that multiplies standard
normal values.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cache, cached_property

import numpy as np

from f2age.analysis.demography.grid import AGES, TIME_EDGES
from f2age.analysis.demography.likelihood import Scalar

# The walk's standard deviation while time grows by a factor of e. The roughest serves fits without events.
ROUGHNESS = np.array([0.02, 0.06, 0.2, 0.6])
ROUGHNESS_CHANCES = np.array([0.4, 0.3, 0.2, 0.1])
EVENTS_PER_DEME = 4  # at most
ABSENT = 0.8  # the chance that each of them does not happen

NONE = -40.0  # the logarithm of no migration and no recurrence
_LEVEL, _LEVEL_OF_EACH = 2.0, 1.0
_EVENT_TIMES = (3, 20_000)
_SPELLS = (0.2, 1.2)  # the logarithm of a spell's start over its end
# For a step, a spell of another size, exponential change until today, a spell of that, and a step followed by it:
_CHANCES = (0.35, 0.3, 0.15, 0.02, 0.18)
_STRENGTHS = (2.0, 3.0, 2.0, 2.0, 3.0)  # the typical change in the logarithm of size
_REGROWTH = (0.5, 2.2)  # after the last kind's step, as a multiple of it
RELATIVES_TIME = 2.3  # Since then, close relatives in the sample may move the size by about this much:
_RELATIVES = 2.0 * (AGES < RELATIVES_TIME)


@dataclass(frozen=True)
class HistoryPrior:
    """`scalars` holds the mean and standard deviation of each one's logarithm."""

    num_demes: int
    log_size: float
    scalars: Mapping[Scalar, tuple[float, float]]
    related: tuple[bool, ...] = ()  # whether each population's sample has close relatives; empty without segments

    def but(self, changes: Mapping[Scalar, tuple[float, float]]) -> "HistoryPrior":
        return replace(self, scalars={**self.scalars, **changes})

    @cached_property
    def mean(self) -> np.ndarray:
        return np.append(np.full(self.num_demes * len(AGES), self.log_size), [self.scalars[s][0] for s in Scalar])

    @cached_property
    def levels(self) -> np.ndarray:
        """The columns for the demes' levels, for relatives, and then for each scalar."""
        scales = [_LEVEL, _LEVEL_OF_EACH, _LEVEL_OF_EACH][: self.num_demes]
        levels = _in_demes(np.ones((len(AGES), 1)), self.num_demes) * scales
        relatives = _in_demes(_RELATIVES[:, None], self.num_demes)[
            :, np.flatnonzero(self.related) + self.num_demes // 2
        ]
        columns = np.pad(np.hstack([levels, relatives]), [(0, 0), (0, len(Scalar))])
        columns[Scalar.SPLIT :, Scalar.SPLIT :] = np.diag([self.scalars[s][1] for s in Scalar])
        return columns

    @cached_property
    def flexible(self) -> np.ndarray:
        """A matrix with no events, whose walk is rough enough to follow almost any history."""
        return np.hstack([ROUGHNESS[-1] * walk(self.num_demes), self.levels])

    def weights_at(self, values: Mapping[Scalar, float], weights: np.ndarray | None = None) -> np.ndarray:
        """Weights of `flexible` at which some scalars have the given values, as far as they are free to."""
        weights = np.zeros(self.flexible.shape[1]) if weights is None else weights.copy()
        for scalar, value in values.items():
            mean, deviation = self.scalars[scalar]
            weights[scalar] = (np.log(value) - mean) / deviation if deviation else 0
        return weights


def _in_demes(shapes: np.ndarray, num_demes: int) -> np.ndarray:
    """Each shape [cell, shape] as a change to all demes at once, and then to each descendant alone."""
    affected = np.eye(num_demes)
    affected[:, 0] = 1
    return np.pad(np.kron(affected, shapes), [(0, len(Scalar)), (0, 0)])


@cache
def walk(num_demes: int) -> np.ndarray:
    """A walk of roughness 1 with a knot in every other cell, which goes both ways from 500 generations ago."""
    cells, origin = np.arange(len(AGES))[:, None], np.searchsorted(AGES, 500)
    ramps = np.clip((cells - np.arange(0, len(AGES) - 1, 2)) / 2, 0, 1)
    return _in_demes((ramps - ramps[origin]) * np.sqrt(2 * np.log(AGES[-2] / AGES[-3])), num_demes)


def draw_events(num_demes: int, count: int, rng: np.random.Generator) -> np.ndarray:
    """Events [value, event], each with its standard deviation: steps, spells of another size, growth, and founders."""
    start = np.exp(rng.uniform(np.log(_EVENT_TIMES[0]), np.log(_EVENT_TIMES[1]), count))
    end = start / np.exp(rng.uniform(*_SPELLS, count))
    kind = rng.choice(len(_CHANCES), count, p=_CHANCES)
    spell, growth = kind % 2 == 1, np.isin(kind, (2, 3))
    end *= spell
    widths = np.diff(TIME_EDGES, append=np.inf)[:, None]
    since_start, since_end = (np.clip((time - TIME_EDGES[:, None]) / widths, 0, 1) for time in (start, end))
    steps, ramps = since_start - since_end, np.clip((start - AGES[:, None]) / (start - end), 0, 1)
    shapes = np.where(growth, ramps, steps - (kind == 4) * rng.uniform(*_REGROWTH, count) * ramps)
    shapes *= np.array(_STRENGTHS)[kind] * np.exp(rng.normal(0, 0.4, count))
    deme = rng.integers(num_demes, size=count)
    affected = (deme == 0) | (deme == np.arange(num_demes)[:, None])
    return np.pad((affected[:, None] * shapes).reshape(-1, count), [(0, len(Scalar)), (0, 0)])
