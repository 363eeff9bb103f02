"""A contig's rate maps: its expected IBS0 counts, and its recombination map with an allowance for being wrong.

A marker's `hazard` is the chance that unrelated samples are IBS0 there. It depends on their kind.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from f2age.cohort.contig import Contig
from f2age.cohort.pair_scans import marker_mask
from f2age.core.genetic_map import GeneticMap
from f2age.core.intervals import Intervals
from f2age.models.refined.audit import run_length
from f2age.models.refined.constants import Constants
from f2age.models.refined.pair_kinds import DIPLOIDS, exposures, hazards, marker_variances, pair_kinds, possible_kinds
from f2age.models.refined.parameters import Parameters


@dataclass(frozen=True)
class Landscape:
    contig: Contig
    parameters: Parameters
    map: GeneticMap
    hotspots: np.ndarray  # the positions at which the map's hotspots start and stop
    callable: Intervals  # less what is set aside
    trusted: np.ndarray  # a bit for each marker that is not set aside, 64 to a word
    hazards_by_kind: np.ndarray  # [kind, marker]: summed over the trusted markers before each
    # By kind: the IBS0 sites that an error rate of 1 would put on a shared haplotype, per expected IBS0
    exposures: np.ndarray
    hidden_share: float  # of the recombination, in hotspots that the map does not show
    hotspot_morgans: float  # the length of one

    @classmethod
    @lru_cache(maxsize=2)  # A contig's batches come one after another.
    def of(cls, contig: Contig, parameters: Parameters) -> "Landscape":
        constants, markers, (map, rate) = parameters.constants, contig.markers, allowing_for_error(contig, parameters)
        trusted = ~parameters.unreliable.contains(markers["marker_positions"])
        return cls(
            contig,
            parameters,
            map,
            _hotspots(map.positions, map.cumulative, parameters),
            contig.callable - parameters.unreliable,
            marker_mask(trusted),
            *_sum_hazards(marker_variances(contig) * trusted, possible_kinds(contig)),
            parameters.unmapped * constants.hotspot_share,
            rate * constants.hotspot_spacing * constants.hotspot_share,
        )

    @property
    def constants(self) -> Constants:
        return self.parameters.constants

    @property
    def hazards(self) -> np.ndarray:
        """Those of two diploids."""
        return np.asarray(self.hazards_by_kind[DIPLOIDS])

    @property
    def exposure(self) -> float:
        return float(self.exposures[DIPLOIDS])

    def kinds(self, pairs: np.ndarray) -> np.ndarray:
        return pair_kinds(self.contig, pairs)

    def wrong_rates(self, pairs: np.ndarray) -> np.ndarray:
        """Each pair's IBS0 sites on a shared haplotype, per expected IBS0."""
        kinds = self.kinds(pairs)
        return self.exposures[kinds] * self.parameters.error_rate_of(pairs) + self.constants.kinds.of("within", kinds)

    @property
    def run_length(self) -> float:
        return run_length(self.hazards[-1], self.contig.segments.bases, self.constants)

    def breaking(self, generations: np.ndarray) -> np.ndarray:
        """Half the rate, per Morgan of the map, at which haplotypes of these ages end.

        On a true map it is their age. A hidden hotspot can end a haplotype only once, however old that is.
        """
        spent = 2 * generations * self.hotspot_morgans
        return generations * (1 - self.hidden_share * spent / (1 + spent))


@lru_cache(maxsize=2)
def allowing_for_error(contig: Contig, parameters: Parameters) -> tuple[GeneticMap, float]:
    """The contig's map with its unmapped share spread broadly, and no stretch without recombination; and its rate."""
    constants, positions, morgans = parameters.constants, contig.map.positions, contig.map.cumulative
    morgans, span = morgans - morgans[0], max(positions[-1] - positions[0], 1)
    rate = max(morgans[-1] / span, constants.least_recombination * parameters.mutation_rate)
    coarse = np.linspace(positions[0], positions[-1], 2 + int(span / constants.broad_scale))
    broad = np.interp(positions, coarse, np.interp(coarse, positions, morgans))
    morgans = morgans + parameters.unmapped * (broad - morgans)
    morgans += constants.least_recombination * (rate * (positions - positions[0]) - morgans)
    return GeneticMap(positions, morgans), rate


def _hotspots(positions: np.ndarray, morgans: np.ndarray, parameters: Parameters) -> np.ndarray:
    """The edges of stretches that recombine far faster than the contig, and enough to change a pair's genealogy."""
    if len(positions) < 3:
        return np.empty(0)
    constants = parameters.constants
    hot = np.diff(morgans) * np.ptp(positions) > constants.hotspot_fold * morgans[-1] * np.diff(positions)
    edges = np.flatnonzero(np.diff(hot, prepend=False, append=False)).reshape(-1, 2)
    strong = np.diff(morgans[edges]).ravel() * parameters.background.pairwise > constants.least_hotspot
    return positions[edges[strong]].ravel().astype(float)


def _sum_hazards(variances: np.ndarray, kinds: range) -> tuple[np.ndarray, np.ndarray]:
    """The fields `hazards_by_kind` and `exposures`."""
    sums = np.zeros((len(kinds), len(variances) + 1))
    for kind in kinds:
        np.cumsum(hazards(variances, kind), out=sums[kind, 1:])
    totals = np.array([np.cumsum(np.append(0, exposures(variances, kind)))[-1] for kind in kinds])
    return sums, totals / sums[:, -1] if totals[DIPLOIDS] else np.ones(len(kinds))
