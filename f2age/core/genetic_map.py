"""Genetic distance along one contig."""

from dataclasses import dataclass, field
from functools import cache, cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from f2age.core.intervals import LAST_POSITION, Intervals


@dataclass(frozen=True, eq=False)
class GeneticMap:
    """Cumulative Morgans at sorted positions, linear between them. `origin` goes into run.json."""

    positions: np.ndarray
    cumulative: np.ndarray
    origin: dict[str, Any] = field(default_factory=dict)

    @classmethod
    @cache
    def uniform(cls, rate: float) -> "GeneticMap":
        positions = np.array([0.0, LAST_POSITION])
        return cls(positions, positions * rate, {"recombination_rate": rate})

    @cached_property
    def span(self) -> Intervals:
        return Intervals.union([self.positions[0]], [min(self.positions[-1] + 1, LAST_POSITION)])

    def morgans(self, positions: ArrayLike) -> np.ndarray:
        return np.interp(np.asarray(positions, float), self.positions, self.cumulative)

    def between(self, first: int, last: int) -> "GeneticMap":
        """The part of the map from one position to another."""
        inner = self.positions[(self.positions > first) & (self.positions < last)]
        positions = np.concatenate([[first], inner, [last]]).astype(float)
        return GeneticMap(positions, self.morgans(positions), self.origin)
