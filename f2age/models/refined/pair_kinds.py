"""All that the model knows of ploidy: a pair's *kind* is its number of haploids, and decides what a marker shows.

A haploid is stored as a homozygote, so one scan finds the IBS0 sites of any pair. With v = f (1 - f):

| Kind         | Hazard: P(IBS0) for unrelated samples  | Exposure: P(IBS0) in an IBD segment, per unit of error  |
|--------------|----------------------------------------|---------------------------------------------------------|
| Two diploids | 2 v^2                                  | v                                                       |
| One of each  | v                                      | 1 - v                                                   |
| Two haploids | 2 v                                    | 2                                                       |
"""

import numpy as np

from f2age.cohort.contig import Contig

KINDS = DIPLOIDS, ONE_OF_EACH, HAPLOIDS = range(3)


def pair_kinds(contig: Contig, pairs: np.ndarray) -> np.ndarray:
    """For each row of two samples."""
    ploidy = contig.ploidy
    return 4 - ploidy[pairs[:, 0]].astype(np.int64) - ploidy[pairs[:, 1]]


def marker_variances(contig: Contig) -> np.ndarray:
    frequency = contig.markers["marker_counts"] / contig.markers["marker_chromosomes"]
    return frequency * (1 - frequency)


def hazards(variances: np.ndarray, kind: int) -> np.ndarray:
    return 2 * variances * variances if kind == DIPLOIDS else kind * variances


def exposures(variances: np.ndarray, kind: int) -> np.ndarray:
    """A masked site has the variance 0, and no exposure."""
    return variances if kind == DIPLOIDS else (variances > 0) * (2.0 if kind == HAPLOIDS else 1 - variances)


def possible_kinds(contig: Contig) -> range:
    """The kinds up to the highest that the contig can have. Two diploids are always among them, as the yardstick."""
    return range(1 if contig.stretch.haploid is None else len(KINDS))
