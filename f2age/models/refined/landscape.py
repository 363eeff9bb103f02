"""The landscape of a contig: its markers' hazards, and its recombination map with an allowance for being wrong.

A marker's *hazard*, 2 f^2 (1 - f)^2, is the chance that unrelated individuals are opposite homozygotes there.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from f2age.cohort.contig import Contig
from f2age.cohort.pair_scans import marker_mask
from f2age.core.genetic_map import GeneticMap
from f2age.core.intervals import Intervals
from f2age.core.kernels import kernel
from f2age.models.refined.audit import run_length
from f2age.models.refined.constants import Constants
from f2age.models.refined.parameters import Parameters


@dataclass(frozen=True)
class Landscape:
    contig: Contig
    parameters: Parameters
    map: GeneticMap
    hotspots: np.ndarray  # the positions at which the map's hotspots start and stop
    callable: Intervals  # less what is set aside
    trusted: np.ndarray  # a bit for each marker that is not set aside, 64 to a word
    hazards: np.ndarray  # summed over the trusted markers before each
    exposure: float  # opposite homozygotes that an error rate of 1 would put on a shared haplotype, per unit of hazard
    hidden_share: float  # of the recombination, in hotspots that the map does not show
    hotspot_morgans: float  # the length of one

    @classmethod
    @lru_cache(maxsize=2)  # A contig's batches come one after another.
    def of(cls, contig: Contig, parameters: Parameters) -> "Landscape":
        constants, markers = parameters.constants, contig.markers
        positions, morgans = contig.map.positions, contig.map.cumulative - contig.map.cumulative[0]
        span = max(positions[-1] - positions[0], 1)
        rate = max(morgans[-1] / span, constants.least_recombination * parameters.mutation_rate)
        coarse = np.linspace(positions[0], positions[-1], 2 + int(span / constants.broad_scale))
        broad = np.interp(positions, coarse, np.interp(coarse, positions, morgans))
        morgans = morgans + parameters.unmapped * (broad - morgans)
        morgans += constants.least_recombination * (rate * (positions - positions[0]) - morgans)
        trusted = ~parameters.unreliable.contains(markers["marker_positions"])
        return cls(
            contig,
            parameters,
            GeneticMap(positions, morgans),
            _hotspots(positions, morgans, parameters),
            contig.callable - parameters.unreliable,
            marker_mask(trusted),
            *sum_hazards(markers["marker_counts"] * trusted, markers["marker_called"]),
            parameters.unmapped * constants.hotspot_share,
            rate * constants.hotspot_spacing * constants.hotspot_share,
        )

    @property
    def constants(self) -> Constants:
        return self.parameters.constants

    @property
    def run_length(self) -> float:
        return run_length(self.hazards[-1], self.contig.segments.bases, self.constants)

    def breaking(self, generations: np.ndarray) -> np.ndarray:
        """Half the rate, per Morgan of the map, at which haplotypes of these ages end.

        On a true map it is their age. A hidden hotspot can end a haplotype only once, however old that is.
        """
        spent = 2 * generations * self.hotspot_morgans
        return generations * (1 - self.hidden_share * spent / (1 + spent))


def _hotspots(positions: np.ndarray, morgans: np.ndarray, parameters: Parameters) -> np.ndarray:
    """The edges of stretches that recombine far faster than the contig, and enough to change a pair's genealogy."""
    constants = parameters.constants
    hot = np.diff(morgans) * np.ptp(positions) > constants.hotspot_fold * morgans[-1] * np.diff(positions)
    edges = np.flatnonzero(np.diff(hot, prepend=False, append=False)).reshape(-1, 2)
    strong = np.diff(morgans[edges]).ravel() * parameters.background.pairwise > constants.least_hotspot
    return positions[edges[strong]].ravel().astype(float)


@kernel
def sum_hazards(counts: np.ndarray, called: np.ndarray) -> tuple[np.ndarray, float]:
    """The hazard before each marker, and the exposure to errors per unit of hazard.

    On a shared haplotype, flipping one allele of a call makes opposite homozygotes with probability f (1 - f).
    """
    hazards, exposure = np.zeros(len(counts) + 1), 0.0
    for marker in range(len(counts)):
        frequency = counts[marker] / (2 * called[marker])
        variance = frequency * (1 - frequency)
        hazards[marker + 1] = hazards[marker] + 2 * variance * variance
        exposure += variance
    return hazards, exposure / hazards[-1] if exposure else 1.0
