"""From a batch of doubletons to their rows of evidence, through each stage of the model in turn."""

from typing import NamedTuple

import numpy as np

from f2age.cohort.contig import Arrays, Contig
from f2age.models.haplotypes import observed_haplotypes
from f2age.models.refined.constants import AGES
from f2age.models.refined.correction import KNOTS, LEAST, OUTPUTS, calibrated, reach
from f2age.models.refined.ends import end_probabilities, median_cells, weigh_ends
from f2age.models.refined.features import contig_length, pair_features, site_features
from f2age.models.refined.landscape import Landscape
from f2age.models.refined.likelihood import age_likelihoods
from f2age.models.refined.parameters import Parameters
from f2age.models.refined.structure import affinities
from f2age.models.refined.walk import DISTANCE, Walks, walk

LIKELIHOOD_COLUMNS = [f"_age_{at}" for at in range(len(AGES))]


class Uncorrected(NamedTuple):
    ends: np.ndarray  # the distance to each side's inferred end
    log_likelihoods: np.ndarray  # (rows, AGES), each with a maximum of 0
    unshared: np.ndarray  # that of not being IBD, on the same scale
    walks: Walks

    def features(self, landscape: Landscape) -> Arrays:
        """What the correction is told."""
        of_contig = {name: np.full(len(self.unshared), value) for name, value in landscape.parameters.features.items()}
        of_sites = site_features(landscape, self.walks, self.ends, self.log_likelihoods, self.unshared)
        return {**of_contig, **pair_features(landscape, self.walks.pairs), **of_sites}


def uncorrected(landscape: Landscape, doubletons: Arrays) -> Uncorrected:
    walks = walk(landscape, doubletons)
    cells = weigh_ends(walks, landscape)
    likelihoods, unshared = age_likelihoods(landscape, doubletons, cells)
    typical = landscape.breaking(landscape.parameters.background.of_pairs(doubletons))
    ends = cells.path[median_cells(cells.offsets, end_probabilities(cells, typical)), DISTANCE]
    greatest = likelihoods.max(axis=1)
    logs = np.log(np.maximum(likelihoods / greatest[:, None], LEAST))
    unshared = np.log(np.clip(unshared / greatest, LEAST, 1 / LEAST))
    return Uncorrected(ends, logs, unshared, walks)


def gather_evidence(contig: Contig, doubletons: Arrays, parameters: Parameters) -> Arrays:
    first, second, positions = (doubletons[name] for name in ("first", "second", "position"))
    found = uncorrected(landscape := Landscape.of(contig, parameters), doubletons)
    outputs, tilts = np.zeros((len(positions), OUTPUTS["likelihood"])), np.zeros((len(positions), len(KNOTS)))
    log_likelihoods, unshared = found.log_likelihoods, found.unshared
    if parameters.correction is not None and reach(contig_length(landscape)) > 0:
        outputs, tilts = parameters.correction(found.features(landscape))
        log_likelihoods, unshared = calibrated(log_likelihoods, unshared, outputs)

    observed = observed_haplotypes(contig, doubletons)
    left, absent = observed["left"], observed["status"] == "absent_sample"
    return observed | {
        # With these two, the observed haplotypes of several doubletons can be joined.
        "left_cm": 100 * contig.morgans(left),
        "singletons_before": sum(contig.count_singletons(one, -1, left + 1) for one in (first, second)),
        "inferred_left": positions - np.round(found.ends[::2]).astype(np.int64),
        "inferred_right": positions + np.round(found.ends[1::2]).astype(np.int64),
        "unshared_log_likelihood": np.where(absent, np.nan, unshared),
        "external_branch": parameters.background.of_pairs(doubletons),
        "affinity": affinities(parameters.coordinates, found.walks.pairs, parameters.constants),
        "shift": outputs[:, 0].astype(np.float32),
        "tilt": tilts.astype(np.float32),
        "_age": np.where(absent[:, None], np.nan, log_likelihoods),
    }
