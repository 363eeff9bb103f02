"""Hidden structure in one population: groups of samples that share more rare alleles within than between."""

from typing import NamedTuple

import numpy as np
from scipy.cluster.hierarchy import cut_tree, linkage
from scipy.cluster.vq import vq

from f2age.cohort.contig import Cohort
from f2age.models.refined.constants import Constants
from f2age.models.refined.structure import fit_coordinates

# Weaker structure distorts a history than matters to an age. Two demes of 10,000, apart for 200 generations, give 0.2.
_CONSTANTS = Constants(least_eigenvalue=0.04, structure_axes=12, structure_alleles=200_000, least_group=6.0)
_OVER_WEAKEST = 2.2
_CLUSTERED = 2_000  # samples from which the groups are found. The others join the nearest.


class HiddenGroups(NamedTuple):
    groups: np.ndarray  # each member's, from 0 for the largest
    sharing: float  # between groups, over that within them


def find_groups(cohort: Cohort, members: np.ndarray) -> HiddenGroups | None:
    """One group more than the refined model's axes of structure among these samples, or None if there is no axis."""
    points = fit_coordinates(cohort.contigs, _CONSTANTS, members, _OVER_WEAKEST)
    if not points.shape[1]:
        return None
    some = points[:: 1 + len(points) // _CLUSTERED]
    first = cut_tree(linkage(some, "ward"), points.shape[1] + 1).ravel()
    centres = np.array([some[first == group].mean(0) for group in np.unique(first)])
    groups = vq(points, centres)[0]
    sizes = np.bincount(groups, minlength=len(centres))
    sharing, pairs, within = np.maximum(1 + centres @ centres.T, 0), np.outer(sizes, sizes), np.eye(len(sizes))
    ratio = np.average(sharing, weights=pairs * (1 - within)) / np.average(sharing, weights=pairs * within)
    return HiddenGroups(np.argsort(np.argsort(-sizes, kind="stable"))[groups], float(ratio))
