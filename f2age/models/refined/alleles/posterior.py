"""Each variant's TMRCA and allele age, from the prior and the two likelihoods.

The mutation is uniform on (t, t + D), unless the minor allele is the ancestral one. The mutation is then the major
allele's and is old, and the minor copies are either a clade beside it or scattered, with the root as their ancestor.
"""

from typing import NamedTuple

import numpy as np

from f2age.core.kernels import kernel
from f2age.models.refined.allele_constants import BRANCHES, AlleleConstants
from f2age.models.refined.alleles.evidence import Evidence
from f2age.models.refined.alleles.history import TMRCAS, History
from f2age.models.refined.alleles.likelihood import linear, time_scales
from f2age.models.refined.constants import AGES, STEP

_LOG_AGES = np.log10(AGES)
_AGES, _BRANCHES = len(AGES), len(BRANCHES)
_EDGES = np.concatenate([[0], AGES[1:] * 10 ** (-STEP / 2), [np.inf]])
_MUTATIONS = np.diff(np.clip((_EDGES - TMRCAS[:, None, None]) / BRANCHES[:, None], 0, 1)).astype(np.float32)


class Posterior(NamedTuple):
    """Masses at AGES times `units`."""

    tmrcas: np.ndarray
    ages: np.ndarray
    units: np.ndarray
    ancestral: np.ndarray  # the probability that the minor allele is


class Derived(NamedTuple):
    """Masses, given that the minor allele is derived."""

    tmrcas: np.ndarray
    branches: np.ndarray
    ages: np.ndarray


def if_derived(copies: np.ndarray, history: History, tmrcas: np.ndarray, branches: np.ndarray) -> Derived:
    return Derived(*_joint(history.below[copies] * tmrcas, branches, history.above, _MUTATIONS))


def posterior(
    evidence: Evidence, history: History, derived: Derived, polarity: np.ndarray, constants: AlleleConstants
) -> Posterior:
    """`polarity` is 1 where the minor allele is said to be derived, -1 where ancestral, and 0 where nothing is said."""
    e, scales = evidence, time_scales(evidence, constants)
    pairwise = e.pairwise - scales
    branch = np.einsum("vd,d->v", derived.branches, np.log10(BRANCHES)) - pairwise
    odds = e.copies / np.maximum(history.chromosomes - e.copies, e.copies)
    odds *= (constants.wrong_ancestral / (1 - constants.wrong_ancestral)) ** polarity
    clade = odds * 2 / (e.copies + 1) * np.exp(linear(constants.clade_odds, branch))
    scattered = odds * (e.copies - 1) / (e.copies + 1)
    scattered *= np.exp(linear(constants.scattered_odds, branch, e.mutation_share, e.nested))
    ancestral, scattered = (clade + scattered) / (1 + clade + scattered), scattered / (1 + clade + scattered)
    root = pairwise + linear(constants.root[:2], (e.pairs > 0) * (e.pair_tmrca - e.pairwise))
    tmrcas = _mixed(derived.tmrcas, scattered, root, constants.root[2])
    ages = _mixed(derived.ages, ancestral, pairwise + constants.major_age[0], constants.major_age[1])
    return Posterior(tmrcas, ages, 10**scales, ancestral)


def _mixed(masses: np.ndarray, shares: np.ndarray, centres: np.ndarray, deviation: float) -> np.ndarray:
    """The masses, with a share of each row given to a log-normal."""
    distances = (_LOG_AGES - centres.clip(*_LOG_AGES[[0, -1]])[:, None]).astype(np.float32) / np.float32(deviation)
    other = np.exp(-np.minimum(distances**2, 100) / 2)
    return masses * (1 - shares[:, None]) + other * (shares / other.sum(axis=1))[:, None]


def prior_free(evidence: Evidence, constants: AlleleConstants) -> tuple[np.ndarray, np.ndarray]:
    """log10 of the TMRCA from the pairs alone, and its standard error. Neither uses the allele's frequency."""
    e, size = evidence, np.log10(evidence.copies / 8)
    centre = e.pair_tmrca + linear(constants.free_shift, size, e.spread)
    return centre, np.exp(linear(constants.free_log_scale, size, e.few_events))


@kernel
def _joint(
    tmrcas: np.ndarray, branches: np.ndarray, above: np.ndarray, mutations: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Sums over the joint masses tmrcas[t] above[t, D] branches[D]. The ages leave out negligible terms."""
    by_tmrca, by_branch = np.zeros(tmrcas.shape), np.zeros(branches.shape)
    ages, own = np.zeros(tmrcas.shape), np.empty(_AGES, np.float32)
    transposed = above.T.copy()
    for row in range(len(tmrcas)):
        for branch in range(_BRANCHES):
            likelihood = branches[row, branch]
            for t in range(_AGES):
                by_tmrca[row, t] += transposed[branch, t] * likelihood
        total = 0.0
        for t in range(_AGES):
            by_tmrca[row, t] *= tmrcas[row, t]
            total += by_tmrca[row, t]
        own[:] = 0
        for t in range(_AGES):
            by_tmrca[row, t] /= total
            if by_tmrca[row, t] < 1e-4:
                continue
            for branch in range(_BRANCHES):
                mass = tmrcas[row, t] / total * above[t, branch] * branches[row, branch]
                by_branch[row, branch] += mass
                if mass > 1e-5:
                    for age in range(_AGES):
                        own[age] += np.float32(mass) * mutations[t, branch, age]
        ages[row] = own
    return by_tmrca, by_branch, ages
