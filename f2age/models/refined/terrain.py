"""A contig as the walks see it: its markers' hazards, and its map with an allowance for being wrong.

A *clash* is a marker at which two individuals are opposite homozygotes. A marker's *hazard*, 2 f^2 (1 - f)^2, is
the chance of a clash between unrelated individuals.
"""

from dataclasses import dataclass

import numpy as np

from f2age.cohort.contig import Contig
from f2age.core.genetic_map import GeneticMap
from f2age.core.kernels import kernel
from f2age.models.refined.constants import Constants

BROAD_SCALE = 1e6  # bases, over which a map is believed even if its hotspots are not
_LEAST_RATE = 0.01  # of the contig's mean, so that a haplotype can end where the map is flat


@dataclass(frozen=True)
class Terrain:
    contig: Contig
    mutation_rate: float
    map: GeneticMap
    hazards: np.ndarray  # summed over the markers before each
    exposure: float  # clashes that an error rate of 1 would put on a shared haplotype, per unit of hazard
    hidden_share: float  # of the recombination, in hotspots that the map does not show
    hotspot_morgans: float  # the length of one

    @classmethod
    def of(cls, contig: Contig, mutation_rate: float, unmapped: float, constants: Constants) -> "Terrain":
        """`unmapped` is the share of the recombination whose place the map knows only to a megabase."""
        positions, morgans = contig.map.positions, contig.map.cumulative - contig.map.cumulative[0]
        span = max(positions[-1] - positions[0], 1)
        rate = max(morgans[-1] / span, 0.01 * mutation_rate)
        coarse = np.linspace(positions[0], positions[-1], 2 + int(span / BROAD_SCALE))
        broad = np.interp(positions, coarse, np.interp(coarse, positions, morgans))
        morgans = morgans + unmapped * (broad - morgans)
        morgans += _LEAST_RATE * (rate * (positions - positions[0]) - morgans)
        return cls(
            contig,
            mutation_rate,
            GeneticMap(positions, morgans),
            *_sum_hazards(contig.markers["marker_counts"], contig.markers["marker_called"]),
            unmapped * constants.hotspot_share,
            rate * constants.hotspot_spacing * constants.hotspot_share,
        )

    def breaking(self, generations: np.ndarray) -> np.ndarray:
        """Half the rate, per Morgan of the map, at which haplotypes of these ages end.

        On a true map it is their age. A hidden hotspot can end a haplotype only once, however old that is.
        """
        spent = 2 * generations * self.hotspot_morgans
        return generations * (1 - self.hidden_share * spent / (1 + spent))


@kernel
def _sum_hazards(counts: np.ndarray, called: np.ndarray) -> tuple[np.ndarray, float]:
    """On a shared haplotype, flipping one allele of a call makes a clash with probability f (1 - f)."""
    hazards, exposure = np.zeros(len(counts) + 1), 0.0
    for marker in range(len(counts)):
        frequency = counts[marker] / (2 * called[marker])
        variance = frequency * (1 - frequency)
        hazards[marker + 1] = hazards[marker] + 2 * variance * variance
        exposure += variance
    return hazards, exposure / hazards[-1] if len(counts) else 1.0
