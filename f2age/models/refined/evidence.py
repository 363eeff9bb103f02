"""From a batch of doubletons to their rows of evidence, through each stage of the model in turn."""

from typing import NamedTuple

import numpy as np

from f2age.cohort.contig import Arrays, Contig
from f2age.models.haplotypes import observed_haplotypes
from f2age.models.refined.constants import AGES
from f2age.models.refined.correction import KNOTS, LEAST, OUTPUTS, calibrated
from f2age.models.refined.ends import end_probabilities, median_cells, weigh_ends
from f2age.models.refined.features import pair_features, site_features
from f2age.models.refined.landscape import Landscape
from f2age.models.refined.likelihood import age_likelihoods
from f2age.models.refined.parameters import Parameters
from f2age.models.refined.walk import DISTANCE, walk

LIKELIHOOD_COLUMNS = [f"_age_{at}" for at in range(len(AGES))]


class Uncorrected(NamedTuple):
    ends: np.ndarray  # the distance to each side's inferred end
    log_likelihoods: np.ndarray  # (rows, AGES), each with a maximum of 0
    unshared: np.ndarray  # that of not being IBD, on the same scale
    features: Arrays  # what the correction is told


def uncorrected(landscape: Landscape, doubletons: Arrays) -> Uncorrected:
    walks = walk(landscape, doubletons)
    cells = weigh_ends(walks, landscape)
    likelihoods, unshared = age_likelihoods(landscape, doubletons, cells)
    typical = landscape.breaking(landscape.parameters.background.of_pairs(doubletons))
    ends = cells.path[median_cells(cells.offsets, end_probabilities(cells, typical)), DISTANCE]
    greatest = likelihoods.max(axis=1)
    logs = np.log(np.maximum(likelihoods / greatest[:, None], LEAST))
    unshared = np.log(np.clip(unshared / greatest, LEAST, 1 / LEAST))
    features = {name: np.full(len(logs), value) for name, value in landscape.parameters.features.items()}
    features |= pair_features(landscape, walks.pairs).items()
    features |= site_features(landscape, walks, ends, logs, unshared).items()
    return Uncorrected(ends, logs, unshared, features)


def gather_evidence(contig: Contig, doubletons: Arrays, parameters: Parameters) -> Arrays:
    first, second, positions = (doubletons[name] for name in ("first", "second", "position"))
    found = uncorrected(Landscape.of(contig, parameters), doubletons)
    outputs, tilts = np.zeros((len(positions), OUTPUTS["likelihood"])), np.zeros((len(positions), len(KNOTS)))
    if parameters.correction is not None:
        outputs, tilts = parameters.correction(found.features)
    log_likelihoods, unshared = calibrated(found.log_likelihoods, found.unshared, outputs)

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
        "affinity": found.features["affinity"],
        "shift": outputs[:, 0].astype(np.float32),
        "tilt": tilts.astype(np.float32),
        "_age": np.where(absent[:, None], np.nan, log_likelihoods),
    }
