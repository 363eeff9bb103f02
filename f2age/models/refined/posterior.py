"""Each doubleton's TMRCA, allele age and chance of marking no haplotype, under the cohort's prior."""

import numpy as np

from f2age.core.kernels import kernel
from f2age.models.confidence import AGE_COLUMNS
from f2age.models.refined.constants import AGES, STEP
from f2age.models.refined.prior import BRANCHES, Likelihoods, Prior, branch_prior

COLUMNS = [*AGE_COLUMNS, "allele_age", "allele_age_lower", "allele_age_upper", "unshared_probability"]


class Posterior:
    """Turns likelihoods into the columns of COLUMNS. The ages hold if the doubleton marks a shared haplotype."""

    def __init__(self, prior: Prior, level: float) -> None:
        self._prior, self._tail = prior, (1 - level) / 2
        self._branches = branch_prior(prior.branch_offset, prior.branch_power)
        # The mutation is uniform on (t, t + D): the masses [t, D, allele age].
        edges = np.append(AGES * 10 ** (-STEP / 2), np.inf)
        self._mutations = np.diff(np.clip((edges - AGES[:, None, None]) / BRANCHES[:, None], 0, 1))

    def __call__(self, likelihoods: Likelihoods) -> np.ndarray:
        ages = likelihoods.ages * self._prior.masses
        shared, unshared = (
            (1 - self._prior.unshared) * ages.sum(axis=1),
            self._prior.unshared * likelihoods.unshared,
        )
        ages, alleles = _joint(ages, likelihoods.branches, likelihoods.first_branch, self._branches, self._mutations)
        return np.column_stack(
            [_summarise(ages, self._tail), _summarise(alleles, self._tail), unshared / (shared + unshared)]
        )


@kernel
def _joint(
    ages: np.ndarray, branches: np.ndarray, first: np.ndarray, prior: np.ndarray, mutations: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The masses of the TMRCA and of the allele's age, summed over the branch. Negligible terms are left out."""
    tmrcas, alleles = np.zeros(ages.shape), np.zeros(ages.shape)
    likelihoods = np.empty(len(BRANCHES))
    for row in range(len(ages)):
        least = 0.0
        for age in range(len(AGES)):
            least = max(least, 1e-5 * ages[row, age])
        for branch in range(len(BRANCHES)):
            likelihoods[branch] = branches[row, min(max(branch - first[row], 0), branches.shape[1] - 1)]
        for age in range(len(AGES)):
            if ages[row, age] < least:
                continue
            total = 0.0
            for branch in range(len(BRANCHES)):
                total += prior[age, branch] * likelihoods[branch]
            tmrcas[row, age] = ages[row, age] * total
            for branch in range(len(BRANCHES)):
                weight = prior[age, branch] * likelihoods[branch]
                if weight > 1e-3 * total:
                    weight *= ages[row, age]
                    for allele in range(len(AGES)):
                        alleles[row, allele] += weight * mutations[age, branch, allele]
    return tmrcas, alleles


@kernel
def _summarise(masses: np.ndarray, tail: float) -> np.ndarray:
    """The geometric mean and the equal-tailed limits, with each mass spread over its step of the grid."""
    found = np.empty((len(masses), 3))
    for row in range(len(masses)):
        total, moment, below = 0.0, 0.0, 0.0
        for age in range(len(AGES)):
            total, moment = total + masses[row, age], moment + age * masses[row, age]
        lower = upper = mean = moment / total
        for age in range(len(AGES)):
            mass = masses[row, age] / total
            if below <= tail < below + mass:
                lower = age - 0.5 + (tail - below) / mass
            if below < 1 - tail <= below + mass:
                upper = age - 0.5 + (1 - tail - below) / mass
            below += mass
        for column, place in enumerate((mean, min(lower, mean), max(upper, mean))):
            found[row, column] = AGES[0] * 10 ** (STEP * place)
    return found
