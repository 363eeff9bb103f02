"""From a batch of doubletons to their rows of evidence, through each stage of the model in turn."""

import numpy as np
import pandas as pd

from f2age.cohort.contig import Contig
from f2age.models.haplotypes import observed_haplotypes
from f2age.models.refined.branch import BRANCH_COLUMNS, branch_likelihoods, branch_scales
from f2age.models.refined.constants import AGES, Constants
from f2age.models.refined.ends import end_probabilities, median_cells, weigh_ends
from f2age.models.refined.fitting import Parameters
from f2age.models.refined.likelihood import age_likelihoods
from f2age.models.refined.terrain import Terrain
from f2age.models.refined.walk import DISTANCE, walk

LIKELIHOOD_COLUMNS = [f"_age_{at}" for at in range(len(AGES))]
_LEAST = 1e-20  # likelihood, of a row's greatest


def gather_evidence(
    contig: Contig,
    doubletons: pd.DataFrame,
    parameters: Parameters,
    mutation_rate: float,
    singleton_power: float,
    constants: Constants,
) -> pd.DataFrame:
    background, error_rate = parameters.background, max(parameters.error_rate, constants.least_error_rate)
    first, second, positions = (doubletons[name].to_numpy() for name in ("first", "second", "position"))
    tau, call_rates = background.of_pairs(doubletons), contig.call_rates()

    terrain = Terrain.of(contig, mutation_rate, parameters.unmapped, constants)
    walks = walk(terrain, doubletons, background, error_rate, constants)
    cells = weigh_ends(walks, terrain, background, error_rate, constants)
    likelihoods, unshared = age_likelihoods(terrain, doubletons, cells, background, singleton_power, constants)
    ends = cells.path[median_cells(cells.offsets, end_probabilities(cells, terrain.breaking(tau))), DISTANCE]
    scales = branch_scales(likelihoods, tau)
    per_base = scales * mutation_rate * call_rates[first] * call_rates[second]
    branches = branch_likelihoods(walks, ends, terrain.breaking(scales), per_base, constants)

    observed = observed_haplotypes(contig, doubletons)
    greatest = np.where(observed["status"] == "absent_sample", np.nan, likelihoods.max(axis=1))
    left = observed["left"].to_numpy()
    more = {
        # With these two, the observed haplotypes of several doubletons can be joined.
        "left_cm": 100 * contig.morgans(left),
        "singletons_before": sum(contig.count_singletons(one, -1, left + 1) for one in (first, second)),
        "inferred_left": positions - np.round(ends[::2]).astype(np.int64),
        "inferred_right": positions + np.round(ends[1::2]).astype(np.int64),
        "unshared_log_likelihood": np.log(np.clip(unshared / greatest, _LEAST, 1 / _LEAST)),
        "branch_scale": scales,
    }
    parts = [
        observed,
        pd.DataFrame(more),
        pd.DataFrame(np.maximum(branches, _LEAST).astype(np.float32), columns=BRANCH_COLUMNS),
        pd.DataFrame(np.log(np.maximum(likelihoods / greatest[:, None], _LEAST)), columns=LIKELIHOOD_COLUMNS),
    ]
    return pd.concat(parts, axis=1)
