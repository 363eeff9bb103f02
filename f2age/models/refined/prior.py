"""The prior, fitted to a sample of the doubletons' stored evidence."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from f2age.models.refined.age_prior import AgePrior, Mixture, fit_age_prior, smoothed
from f2age.models.refined.constants import AGES, Constants
from f2age.models.refined.correction import KNOTS, tilted
from f2age.models.refined.fitted import chosen_values

_TILTS = [f"tilt_{at}" for at in range(len(KNOTS))]


@dataclass(frozen=True)
class Likelihoods:
    """Some doubletons' likelihoods, not in logarithms. Results of formats 1 and 2 have no correction."""

    COLUMNS: ClassVar = ["unshared_log_likelihood", "affinity", "external_branch", "shift", *_TILTS]

    ages: np.ndarray  # (rows, AGES)
    unshared: np.ndarray
    affinities: np.ndarray
    taus: np.ndarray  # NaN in results of format 1, whose affinities are 0
    shifts: np.ndarray  # by which the correction has moved each, in log10
    tilts: np.ndarray  # (rows, KNOTS): the logarithm of the correction's factor on its prior

    @classmethod
    def of(cls, doubletons: pd.DataFrame, log_likelihoods: np.ndarray, constants: Constants) -> "Likelihoods":
        return cls(
            smoothed(np.exp(log_likelihoods, dtype=float), constants),
            np.exp(doubletons["unshared_log_likelihood"].to_numpy(float)),
            np.nan_to_num(doubletons["affinity"].to_numpy(float)),
            doubletons["external_branch"].to_numpy(float),
            np.nan_to_num(doubletons["shift"].to_numpy(float)),
            np.nan_to_num(np.array(doubletons[_TILTS], float, order="C")),
        )

    def priors(self, fitted: AgePrior) -> Mixture:
        """Each row's: that of its affinity, corrected."""
        masses, unshared = fitted.at(self.affinities)
        return Mixture(tilted(masses, self.tilts, np.nan_to_num(self.taus, nan=1)), unshared)


@dataclass(frozen=True)
class FittedPrior:
    ages: AgePrior
    tau: float  # the geometric mean over doubletons
    corrections: tuple[float, float]  # how far those of the likelihoods and of the priors move the mean log10 age
    constants: Constants
    declined: bool = False  # The evidence says so little that no age is given.

    def record(self) -> dict[str, Any]:
        return {
            "ages": AGES,
            "masses": self.ages.cohort.masses,
            "unshared_share": self.ages.cohort.unshared,
            "shape": "flexible" if self.ages.flexible else "simple",
            "information": self.ages.information,
            "declined": self.declined,
            "affinities": self.ages.affinities,
            "masses_by_affinity": self.ages.by_affinity.masses,
            "unshared_share_by_affinity": self.ages.by_affinity.unshared,
            "external_branch": self.tau,
            "correction": {
                "factor": 10 ** sum(self.corrections),
                "of_likelihoods": 10 ** self.corrections[0],
                "of_priors": 10 ** self.corrections[1],
            },
            "constants": chosen_values(self.constants),
        }


def fit_prior(likelihoods: Likelihoods, constants: Constants) -> FittedPrior:
    tau = float(np.exp(np.log(likelihoods.taus).mean()))
    ages = fit_age_prior(likelihoods.ages, likelihoods.unshared, likelihoods.affinities, tau, constants)
    posteriors = likelihoods.ages * np.array([likelihoods.priors(ages).masses, ages.at(likelihoods.affinities).masses])
    corrected, plain = (posteriors @ np.log10(AGES) / posteriors.sum(axis=2)).mean(axis=1)
    declined = ages.information < constants.least_information and len(likelihoods.ages) >= constants.flexible_doubletons
    return FittedPrior(ages, tau, (likelihoods.shifts.mean(), corrected - plain), constants, declined)
