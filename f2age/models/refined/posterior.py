"""Each doubleton's TMRCA, and its probability of not being IBD, under its carriers' prior."""

import numpy as np

from f2age.core.kernels import kernel
from f2age.models.confidence import AGE_COLUMNS
from f2age.models.refined.constants import AGES, STEP
from f2age.models.refined.prior import FittedPrior, Likelihoods

COLUMNS = [*AGE_COLUMNS, "unshared_probability", "_prior_log_age", "_prior_unshared"]


def posterior_columns(likelihoods: Likelihoods, prior: FittedPrior, level: float) -> np.ndarray:
    """Those of COLUMNS. The ages hold if the carriers are IBD at the doubleton."""
    masses, share = likelihoods.priors(prior.ages)
    ages = likelihoods.ages * masses
    shared, unshared = (1 - share) * ages.sum(axis=1), share * likelihoods.unshared
    summary = summarise_masses(ages, (1 - level) / 2)
    return np.column_stack([summary, unshared / (shared + unshared), (masses * np.log10(AGES)).sum(axis=1), share])


@kernel
def summarise_masses(masses: np.ndarray, tail: float) -> np.ndarray:
    """The geometric mean and the equal-tailed credible interval, with each mass spread over its step of the grid."""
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
