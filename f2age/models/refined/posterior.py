"""Each doubleton's TMRCA, allele age and chance of marking no haplotype, under its carriers' prior."""

import numpy as np

from f2age.core.kernels import kernel
from f2age.models.confidence import AGE_COLUMNS
from f2age.models.refined.age_prior import gaussian_components
from f2age.models.refined.constants import AGES, STEP
from f2age.models.refined.prior import BRANCHES, Likelihoods, Prior, branch_prior, offset_classes

COLUMNS = [*AGE_COLUMNS, "allele_age", "allele_age_lower", "allele_age_upper", "unshared_probability"]
COLUMNS += ["_prior_log_age", "_prior_unshared"]
_INVERSE = 1 / BRANCHES


class Posterior:
    """Turns likelihoods into the columns of COLUMNS. The ages hold if the doubleton marks a shared haplotype."""

    def __init__(self, prior: Prior, level: float) -> None:
        self._prior, self._tail = prior, (1 - level) / 2
        # The mutation is uniform on (t, t + D): the masses [t, D, allele age].
        edges = np.append(AGES * 10 ** (-STEP / 2), np.inf)
        self._mutations = np.diff(np.clip((edges - AGES[:, None, None]) / BRANCHES[:, None], 0, 1))

    def __call__(self, likelihoods: Likelihoods) -> np.ndarray:
        prior = self._prior.ages.at(likelihoods.affinities)
        ages = likelihoods.ages * prior.masses
        shared, unshared = (1 - prior.unshared) * ages.sum(axis=1), prior.unshared * likelihoods.unshared
        factors, classes = offset_classes(likelihoods.taus, self._prior.tau)
        tables = np.array([branch_prior(self._prior.branch_offset * one, self._prior.branch_power) for one in factors])
        tables = tables.reshape(-1, len(AGES), len(BRANCHES))
        ages, alleles, support = _joint(
            ages, likelihoods.branches, likelihoods.first_branch, tables, classes, self._mutations
        )
        tmrcas, constants = summarise_masses(ages, self._tail), self._prior.constants
        lost = constants.lost_copies * likelihoods.dropouts
        place = np.searchsorted(AGES * 10 ** (STEP / 2), tmrcas[:, 0]).clip(max=len(AGES) - 1)
        typical = tmrcas[:, 0] + constants.lost_age * np.exp((tables * np.log(BRANCHES)).sum(axis=2))[classes, place]
        older = gaussian_components(np.log10(typical), constants.lost_width)
        alleles = (1 - lost[:, None]) * alleles + (lost * support)[:, None] * older
        return np.column_stack(
            [
                tmrcas,
                summarise_masses(alleles, self._tail),
                unshared / (shared + unshared),
                (prior.masses * np.log10(AGES)).sum(axis=1),
                prior.unshared,
            ]
        )


@kernel
def _joint(
    ages: np.ndarray,
    branches: np.ndarray,
    first: np.ndarray,
    priors: np.ndarray,
    classes: np.ndarray,
    mutations: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The masses of the TMRCA and of the allele's age, summed over the branch. Negligible terms are left out.

    The third answer is their total if the mutation is not on that branch, whose prior then lacks the factor D.
    """
    tmrcas, alleles, support = np.zeros(ages.shape), np.zeros(ages.shape), np.zeros(len(ages))
    likelihoods = np.empty(len(BRANCHES))
    for row in range(len(ages)):
        least, prior = 0.0, priors[classes[row]]
        for age in range(len(AGES)):
            least = max(least, 1e-5 * ages[row, age])
        for branch in range(len(BRANCHES)):
            likelihoods[branch] = branches[row, min(max(branch - first[row], 0), branches.shape[1] - 1)]
        for age in range(len(AGES)):
            if ages[row, age] < least:
                continue
            total, plain, scale = 0.0, 0.0, 0.0
            for branch in range(len(BRANCHES)):
                total += prior[age, branch] * likelihoods[branch]
                plain += prior[age, branch] * _INVERSE[branch] * likelihoods[branch]
                scale += prior[age, branch] * _INVERSE[branch]
            support[row] += ages[row, age] * plain / scale
            tmrcas[row, age] = ages[row, age] * total
            for branch in range(len(BRANCHES)):
                weight = prior[age, branch] * likelihoods[branch]
                if weight > 1e-3 * total:
                    weight *= ages[row, age]
                    for allele in range(len(AGES)):
                        alleles[row, allele] += weight * mutations[age, branch, allele]
    return tmrcas, alleles, support


@kernel
def summarise_masses(masses: np.ndarray, tail: float) -> np.ndarray:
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
