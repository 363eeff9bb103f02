"""The likelihood of the branch D above a variant's carriers, from the neighbours that arose on it.

The similar neighbours in a cell of y mutations a generation, w Morgans away, are negative binomial with the mean

    y q (b + (D - b) / (1 + lambda D w))

since recombination replaces the branch by one of the usual length b. q falls as it also parts the carriers.
A singleton's neighbours are its carrier's singletons, which lie on the branches of both a diploid's chromosomes.
"""

import numpy as np

from f2age.core.kernels import kernel
from f2age.models.refined.allele_constants import BRANCHES, AlleleConstants
from f2age.models.refined.alleles.history import History
from f2age.models.refined.alleles.neighbours import SIMILAR
from f2age.models.refined.alleles.summaries import Cells

_BRANCHES = len(BRANCHES)  # Known when compiling, so that loops become vectors.
_LEAST = -60.0


def branch_log_likelihoods(
    cells: Cells,
    copies: np.ndarray,
    haploid: np.ndarray,
    pair_tmrcas: np.ndarray,
    units: np.ndarray,
    history: History,
    constants: AlleleConstants,
) -> np.ndarray:
    """(variants, BRANCHES times `units`), with a maximum of 0. `pair_tmrcas` are in log10 generations."""
    single = copies == 1
    similar, mutations, morgans = (
        one.reshape(len(copies), -1) for one in (cells.neighbours[..., SIMILAR], cells.mutations, cells.morgans)
    )
    usual, decay, shape = np.where(single[:, None], constants.singleton_branch, constants.branch).T
    parted = ~single * constants.parting * 10**pair_tmrcas * (copies / 8) ** 0.25
    exposures = units[:, None] * mutations / (1 + parted[:, None] * morgans) ** 2
    distances = (units * decay)[:, None] * morgans
    values = _negative_binomial(similar.copy(), exposures, distances, usual * history.scales[copies], shape.copy())
    values -= values.max(axis=1, keepdims=True)
    # The likelihood at D + B, averaged over the other chromosome's branch B
    places = np.interp(np.log(BRANCHES[:, None] + BRANCHES), np.log(BRANCHES), np.arange(_BRANCHES))
    mixing = np.maximum(1 - np.abs(places - np.arange(_BRANCHES)[:, None, None]), 0) @ history.external
    mixed = single & ~haploid
    values[mixed] = np.log(np.einsum("vs,sd->vd", np.exp(values[mixed].clip(_LEAST)), mixing))
    return np.maximum(values - values.max(axis=1, keepdims=True), _LEAST)


@kernel
def _negative_binomial(
    counts: np.ndarray, exposures: np.ndarray, distances: np.ndarray, usual: np.ndarray, shapes: np.ndarray
) -> np.ndarray:
    """Log-likelihoods at BRANCHES, up to a constant in each row."""
    values, means, product = np.zeros((len(counts), _BRANCHES)), np.empty(_BRANCHES), np.empty(_BRANCHES)
    for row in range(len(counts)):
        product[:] = 1.0
        for cell in range(counts.shape[1]):
            exposure, distance = exposures[row, cell] / shapes[row], distances[row, cell]
            for at in range(_BRANCHES):
                means[at] = exposure * (usual[row] + (BRANCHES[at] - usual[row]) / (1 + distance * BRANCHES[at]))
                product[at] *= 1 + means[at]
            if counts[row, cell] > 0 and exposure > 0:
                for at in range(_BRANCHES):
                    values[row, at] += counts[row, cell] * np.log(means[at] / (1 + means[at]))
        for at in range(_BRANCHES):
            values[row, at] -= shapes[row] * np.log(product[at])
    return values
