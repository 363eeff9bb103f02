"""The likelihoods of a variant's TMRCA t and of the branch D above it.

The pairs' summary z, less a linear function of their other summaries, is Student's t about

    slope . log(the expected TMRCA of two copies, given t) + (1 - slope) . log tau

The similar neighbours in a cell of y mutations a generation, w Morgans away, are negative binomial with the mean

    y q (b + (D - b) / (1 + lambda D w))

since recombination replaces the branch by one of the usual length b. q falls as it also parts the carriers.
A singleton's neighbours are its carrier's singletons, which lie on the branches of both its chromosomes.

Times here are in units of the carriers' own: generations over `time_scales`.
"""

from collections.abc import Sequence

import numpy as np

from f2age.core.kernels import kernel
from f2age.models.refined.allele_constants import BRANCHES, AlleleConstants
from f2age.models.refined.alleles.evidence import Evidence
from f2age.models.refined.alleles.history import History

_BRANCHES = len(BRANCHES)  # Known when compiling, so that loops become vectors.


def linear(coefficients: Sequence[float], *terms: np.ndarray) -> np.ndarray:
    """The first coefficient, plus each of the others times its term."""
    return np.add(coefficients[0], sum(weight * term for weight, term in zip(coefficients[1:], terms, strict=True)))


def time_scales(evidence: Evidence, constants: AlleleConstants) -> np.ndarray:
    """log10 of the factor by which times are longer than the cohort's, given who the carriers are."""
    e = evidence
    shared = linear((0, *constants.structure), e.sample_rate, e.affinity, e.least_affinity)
    return np.where(e.copies == 1, constants.singleton_scale * e.sample_rate, shared)


def tmrca_likelihoods(evidence: Evidence, history: History, constants: AlleleConstants) -> np.ndarray:
    """(variants, TMRCAS)"""
    e, scale = evidence, np.log10(history.scales[evidence.copies])
    terms = [e.oldest_copy, e.oldest_pair, e.hotspot_doubt, e.mutation_share, e.nested, e.trimmed_share, e.dropout]
    terms += [np.log1p(e.similar.sum(axis=1)), history.unevenness[e.copies]]
    seen = e.pair_tmrca - time_scales(e, constants) + linear(constants.shift, e.copies / history.chromosomes, *terms)
    log_scale = linear(constants.log_scale, np.log10(e.copies / 8), e.few_events, e.spread, e.trimmed_share, e.dropout)
    expected = (constants.slope * np.log10(history.pair_tmrcas)).astype(np.float32)[e.copies]
    distances = (seen - (1 - constants.slope) * scale).astype(np.float32)[:, None] - expected
    distances *= ((e.pairs > 0) * np.exp(-log_scale) / constants.degrees_of_freedom**0.5).astype(np.float32)[:, None]
    return np.exp(np.log1p(distances**2) * np.float32(-(constants.degrees_of_freedom + 1) / 2))


def branch_likelihoods(evidence: Evidence, history: History, constants: AlleleConstants) -> np.ndarray:
    """(variants, BRANCHES)"""
    e, single, unit = evidence, evidence.copies == 1, 10 ** time_scales(evidence, constants)[:, None]
    *shared, parting, tilt, missed = constants.branch
    *logs, power, uneven = np.where(single, np.array(constants.singleton_branch)[:, None], np.array(shared)[:, None])
    rate, usual, decay, shape = np.exp(logs)
    usual *= 10 ** (uneven * history.unevenness[e.copies])
    rate *= np.exp(-missed * e.dropout * ~single)
    parted = ~single * 10 ** (e.pair_tmrca + parting) * (e.copies / 8) ** 0.25
    exposures = unit * rate[:, None] * e.mutations / (1 + parted[:, None] * e.morgans) ** 2
    distances = unit * decay[:, None] * e.morgans
    values = _negative_binomial(e.similar, exposures, distances, usual * history.scales[e.copies], shape)
    values = power[:, None] * values + tilt * e.partial[:, None] * np.log10(BRANCHES)
    values = np.exp(values - values.max(axis=1, keepdims=True))
    # The likelihood at D + B, averaged over the other chromosome's branch B
    places = np.interp(np.log(BRANCHES[:, None] + BRANCHES), np.log(BRANCHES), np.arange(_BRANCHES))
    mixing = np.maximum(1 - np.abs(places - np.arange(_BRANCHES)[:, None, None]), 0) @ history.external
    values[single] = np.einsum("vs,sd->vd", values[single], mixing)
    return values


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
