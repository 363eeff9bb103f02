"""From a batch of doubletons to their rows of evidence, through each stage of the model in turn."""

from typing import NamedTuple

import numpy as np

from f2age.cohort.contig import Arrays, Contig
from f2age.models.haplotypes import observed_haplotypes
from f2age.models.refined.branch import branch_likelihoods, branch_scales
from f2age.models.refined.constants import AGES
from f2age.models.refined.ends import end_probabilities, median_cells, weigh_ends
from f2age.models.refined.features import pair_features, site_features
from f2age.models.refined.landscape import Landscape
from f2age.models.refined.likelihood import age_likelihoods
from f2age.models.refined.parameters import Parameters
from f2age.models.refined.structure import affinities
from f2age.models.refined.walk import DISTANCE, Walks, walk

LIKELIHOOD_COLUMNS = [f"_age_{at}" for at in range(len(AGES))]
_LEAST = 1e-20  # likelihood, of a row's greatest


class Uncorrected(NamedTuple):
    walks: Walks
    ends: np.ndarray  # the distance to each side's inferred end
    log_likelihoods: np.ndarray  # (rows, AGES), each with a maximum of 0
    unshared: np.ndarray  # that of no shared haplotype, on the same scale
    features: Arrays  # what the correction is told


def uncorrected(landscape: Landscape, doubletons: Arrays) -> Uncorrected:
    walks = walk(landscape, doubletons)
    cells = weigh_ends(walks, landscape)
    likelihoods, unshared = age_likelihoods(landscape, doubletons, cells)
    typical = landscape.breaking(landscape.parameters.background.of_pairs(doubletons))
    ends = cells.path[median_cells(cells.offsets, end_probabilities(cells, typical)), DISTANCE]
    greatest = likelihoods.max(axis=1)
    logs = np.log(np.maximum(likelihoods / greatest[:, None], _LEAST))
    unshared = np.log(np.clip(unshared / greatest, _LEAST, 1 / _LEAST))
    features = {name: np.full(len(logs), value) for name, value in landscape.parameters.features.items()}
    features |= pair_features(landscape, walks.pairs).items()
    features |= site_features(landscape, walks, ends, logs, unshared).items()
    return Uncorrected(walks, ends, logs, unshared, features)


def gather_evidence(contig: Contig, doubletons: Arrays, parameters: Parameters) -> Arrays:
    first, second, positions = (doubletons[name] for name in ("first", "second", "position"))
    tau, call_rates = parameters.background.of_pairs(doubletons), contig.call_rates()

    landscape = Landscape.of(contig, parameters)
    walks = walk(landscape, doubletons)
    cells = weigh_ends(walks, landscape)
    likelihoods, unshared = age_likelihoods(landscape, doubletons, cells)
    ends = cells.path[median_cells(cells.offsets, end_probabilities(cells, landscape.breaking(tau))), DISTANCE]
    scales = branch_scales(likelihoods, tau)
    per_base = scales * parameters.mutation_rate * call_rates[first] * call_rates[second]
    branches = branch_likelihoods(walks, ends, landscape.breaking(scales), per_base, parameters.constants)

    observed = observed_haplotypes(contig, doubletons)
    greatest = np.where(observed["status"] == "absent_sample", np.nan, likelihoods.max(axis=1))
    left = observed["left"]
    return observed | {
        # With these two, the observed haplotypes of several doubletons can be joined.
        "left_cm": 100 * contig.morgans(left),
        "singletons_before": sum(contig.count_singletons(one, -1, left + 1) for one in (first, second)),
        "inferred_left": positions - np.round(ends[::2]).astype(np.int64),
        "inferred_right": positions + np.round(ends[1::2]).astype(np.int64),
        "unshared_log_likelihood": np.log(np.clip(unshared / greatest, _LEAST, 1 / _LEAST)),
        "branch_scale": scales,
        "external_branch": tau,
        "dropout": parameters.dropout_of(walks.pairs),
        "affinity": affinities(parameters.coordinates, walks.pairs, parameters.constants),
        "branch": np.maximum(branches, _LEAST).astype(np.float32),
        "_age": np.log(np.maximum(likelihoods / greatest[:, None], _LEAST)),
    }
