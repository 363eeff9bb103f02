"""The whole prior, fitted to a sample of the doubletons: that of the TMRCA, and given it, that of the branch above."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from f2age.models.refined.age_prior import AgePrior, fit_age_prior, smoothed
from f2age.models.refined.age_prior import mix as mix
from f2age.models.refined.branch import BRANCH_COLUMNS
from f2age.models.refined.constants import AGES, BRANCH_STEP, RELATIVE_BRANCHES, STEP, Constants
from f2age.models.refined.fitted import chosen_values

BRANCHES = RELATIVE_BRANCHES[0] * 10 ** (BRANCH_STEP * np.arange(42))  # all that a scale times one of those can be


@dataclass(frozen=True)
class Likelihoods:
    """Some doubletons' likelihoods, not in logarithms."""

    COLUMNS: ClassVar = [
        "unshared_log_likelihood",
        "branch_scale",
        "affinity",
        "external_branch",
        "dropout",
        *BRANCH_COLUMNS,
    ]

    ages: np.ndarray  # (rows, AGES)
    unshared: np.ndarray
    branches: np.ndarray  # (rows, RELATIVE_BRANCHES)
    first_branch: np.ndarray  # the place in BRANCHES of each row's shortest
    affinities: np.ndarray
    taus: np.ndarray  # NaN in results of format 1, whose affinities and dropouts are 0
    dropouts: np.ndarray

    @classmethod
    def of(cls, doubletons: pd.DataFrame, log_likelihoods: np.ndarray, constants: Constants) -> "Likelihoods":
        return cls(
            smoothed(np.exp(log_likelihoods, dtype=float), constants),
            np.exp(doubletons["unshared_log_likelihood"].to_numpy(float)),
            np.array(doubletons[BRANCH_COLUMNS], float, order="C"),
            np.round(np.log10(doubletons["branch_scale"].to_numpy(float)) / BRANCH_STEP).astype(np.int64),
            np.nan_to_num(doubletons["affinity"].to_numpy(float)),
            doubletons["external_branch"].to_numpy(float),
            np.nan_to_num(doubletons["dropout"].to_numpy(float)),
        )


@dataclass(frozen=True)
class Prior:
    ages: AgePrior
    tau: float  # the geometric mean over doubletons
    branch_offset: float  # given t, the branch D has the density D (offset + t + D)^-power, at that tau
    branch_power: float
    constants: Constants

    def record(self) -> dict[str, Any]:
        return {
            "ages": AGES,
            "masses": self.ages.cohort.masses,
            "unshared_share": self.ages.cohort.unshared,
            "shape": "flexible" if self.ages.flexible else "simple",
            "information": self.ages.information,
            "affinities": self.ages.affinities,
            "masses_by_affinity": self.ages.by_affinity.masses,
            "unshared_share_by_affinity": self.ages.by_affinity.unshared,
            "external_branch": self.tau,
            "branch_offset": self.branch_offset,
            "branch_power": self.branch_power,
            "constants": chosen_values(self.constants),
        }


def fit_prior(likelihoods: Likelihoods, constants: Constants) -> Prior:
    tau = float(np.exp(np.log(likelihoods.taus).mean()))
    ages = fit_age_prior(likelihoods.ages, likelihoods.unshared, likelihoods.affinities, tau, constants)
    return Prior(ages, tau, *_fit_branch(likelihoods, ages, tau, constants), constants)


def branch_prior(offset: float, power: float) -> np.ndarray:
    """Masses [age, branch]."""
    relative = BRANCHES / (offset + AGES[:, None])
    masses = relative**2 * (1 + relative) ** -power
    return masses / masses.sum(axis=1, keepdims=True)


def offset_classes(taus: np.ndarray, usual: float) -> tuple[np.ndarray, np.ndarray]:
    """The offset is in proportion to a pair's tau. The distinct factors, rounded to the grid, and each row's."""
    steps, classes = np.unique(np.round(np.nan_to_num(np.log10(taus / usual)) / STEP), return_inverse=True)
    return 10 ** (STEP * steps), classes


def _fit_branch(likelihoods: Likelihoods, ages: AgePrior, tau: float, constants: Constants) -> tuple[float, float]:
    """The offset and power of greatest marginal likelihood."""
    rows = slice(None, None, 1 + len(likelihoods.ages) // constants.branch_rows)
    posteriors = likelihoods.ages[rows] * ages.at(likelihoods.affinities[rows]).masses
    posteriors /= posteriors.sum(axis=1, keepdims=True)
    places = np.arange(len(BRANCHES)) - likelihoods.first_branch[rows, None]
    branches = np.take_along_axis(likelihoods.branches[rows], places.clip(0, len(RELATIVE_BRANCHES) - 1), axis=1)
    factors, classes = offset_classes(likelihoods.taus[rows], tau)
    groups = [(factor, posteriors[classes == at], branches[classes == at]) for at, factor in enumerate(factors)]
    usual = np.array([np.log(AGES) @ ages.cohort.masses + 0.5, 0.0])  # for a constant population

    def values(shift: np.ndarray) -> tuple[float, float]:
        offset, excess = np.exp(usual + shift)
        return float(offset), float(2 + excess)

    def scored(shift: np.ndarray) -> tuple[float, np.ndarray]:
        (offset, power), total, scores = values(shift), 0.0, []
        for factor, own, seen in groups:
            masses, start = branch_prior(offset * factor, power), offset * factor + AGES[:, None]
            slopes = np.array([-power * offset * factor / (start + BRANCHES), (2 - power) * np.log(start + BRANCHES)])
            slopes -= (masses * slopes).sum(axis=2, keepdims=True)
            fits = ((own @ masses) * seen).sum(axis=1)
            total += np.log(fits).sum()
            scores.append(((own @ (masses * slopes)) * seen).sum(axis=2) / fits)
        return total, np.hstack(scores)

    return values(best_shift(scored) if len(posteriors) >= constants.flexible_doubletons else np.zeros(2))


def best_shift(scored: Callable[[np.ndarray], tuple[float, np.ndarray]]) -> np.ndarray:
    """The method of scoring, for two numbers within 4 of zero. `scored` gives the log-likelihood and each row's slopes.

    The sum of their squares is taken from it, a weak pull that settles what few rows cannot. Importing scipy's
    optimisers would take ten times as long as this does.
    """
    shift, share = np.zeros(2), 1.0
    best, scores = scored(shift)
    for _ in range(100):
        slopes = scores.sum(axis=1) - 2 * shift
        free = (np.abs(shift) < 4) | (slopes * shift < 0)
        step = share * np.linalg.solve(scores @ scores.T * np.outer(free, free) + 2 * np.eye(2), slopes * free)
        if np.abs(step).max() < 1e-5:
            break
        trial = (shift + step).clip(-4, 4)
        total, trial_scores = scored(trial)
        if total - trial @ trial > best:
            shift, best, scores = trial, total - trial @ trial, trial_scores
        else:
            share /= 2
    return shift
