"""Who has one chromosome and who has two on a stretch of a contig, and what follows for recombination."""

from dataclasses import dataclass

import numpy as np

from f2age.core.intervals import LAST_POSITION, Intervals

# How a stretch is inherited. Each kind has its own priors and summaries, and the first that a run has is its main one.
INHERITANCES = DIPLOID, HAPLOID, SEX_LINKED, PSEUDOAUTOSOMAL = ("diploid", "haploid", "sex-linked", "pseudoautosomal")
X_MAP_FACTOR = 2 / 3  # An X recombines only in females, where it spends two generations in three.


@dataclass(frozen=True, eq=False)
class Stretch:
    """The positions from `start` up to `stop` of a contig, along which each sample keeps its ploidy."""

    inheritance: str = DIPLOID
    haploid: np.ndarray | None = None  # a flag for each sample, or None if all are diploid
    start: int = 0
    stop: int = LAST_POSITION
    source: str = "the calls"  # what says so, for the user

    @property
    def bases(self) -> Intervals:
        return Intervals(np.array([self.start]), np.array([self.stop]))

    def ploidies(self, num_samples: int) -> np.ndarray:
        return np.full(num_samples, 2, np.int8) if self.haploid is None else np.int8(2) - self.haploid


def outcrossing_factor(selfing: float | None) -> float:
    """Effective over meiotic recombination: 1 - F, with the inbreeding coefficient F = S / (2 - S)."""
    return 1 - selfing / (2 - selfing) if selfing else 1.0
