"""The cohort's distribution of ages, and of the branches above pairs, fitted to all doubletons' likelihoods."""

from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
import pandas as pd

from f2age.core.kernels import kernel
from f2age.models.distribution import fit_weights, gaussian_components
from f2age.models.refined.branch import BRANCH_COLUMNS
from f2age.models.refined.constants import AGES, BRANCH_STEP, RELATIVE_BRANCHES, Constants

BRANCHES = RELATIVE_BRANCHES[0] * 10 ** (BRANCH_STEP * np.arange(42))  # all that a scale times one of those can be


@dataclass(frozen=True)
class Likelihoods:
    """Some doubletons' likelihoods, not in logarithms."""

    ages: np.ndarray  # (rows, AGES)
    unshared: np.ndarray
    branches: np.ndarray  # (rows, RELATIVE_BRANCHES)
    first_branch: np.ndarray  # the place in BRANCHES of each row's shortest

    @classmethod
    def of(cls, doubletons: pd.DataFrame, log_likelihoods: np.ndarray, constants: Constants) -> "Likelihoods":
        """The likelihoods are smoothed, to allow for what the model leaves out."""
        smoothing = gaussian_components(np.log10(AGES), np.log10(AGES), constants.smoothing)
        smoothing /= smoothing.sum(axis=0)
        return cls(
            _mix(np.exp(log_likelihoods, dtype=float), smoothing),
            np.exp(doubletons["unshared_log_likelihood"].to_numpy(float)),
            np.array(doubletons[BRANCH_COLUMNS], float, order="C"),
            np.round(np.log10(doubletons["branch_scale"].to_numpy(float)) / BRANCH_STEP).astype(np.int64),
        )


@dataclass(frozen=True)
class Prior:
    masses: np.ndarray  # at AGES, among doubletons that mark a shared haplotype
    unshared: float  # the share that do not
    branch_offset: float  # given t, the branch D has the density D (offset + t + D)^-power
    branch_power: float
    constants: Constants

    def record(self) -> dict[str, Any]:
        return {
            "ages": AGES,
            "masses": self.masses,
            "unshared_share": self.unshared,
            "branch_offset": self.branch_offset,
            "branch_power": self.branch_power,
            "constants": asdict(self.constants),
        }


def fit_prior(likelihoods: Likelihoods, constants: Constants) -> Prior:
    masses, unshared, _ = fit_mixture(likelihoods.ages, likelihoods.unshared, constants)
    return Prior(masses, unshared, *_fit_branch(likelihoods, masses, constants), constants)


def fit_mixture(ages: np.ndarray, unshared: np.ndarray, constants: Constants) -> tuple[np.ndarray, float, float]:
    """The masses at AGES, the unshared share, and the log-likelihood that they reach.

    The masses are a mixture of wide Gaussians. Finer ones overfit, since a haplotype's doubletons repeat its evidence.
    """
    basis = gaussian_components(np.log10(AGES[::2]), np.log10(AGES), constants.prior_width)
    components = np.column_stack([_mix(ages, np.ascontiguousarray(basis.T)), unshared])
    weights = fit_weights(components, np.ones((1, len(components))), constants.prior_steps)[0]
    return weights[:-1] @ basis / weights[:-1].sum(), float(weights[-1]), float(np.log(components @ weights).sum())


def branch_prior(offset: float, power: float) -> np.ndarray:
    """Masses [age, branch]."""
    relative = BRANCHES / (offset + AGES[:, None])
    masses = relative**2 * (1 + relative) ** -power
    return masses / masses.sum(axis=1, keepdims=True)


def _fit_branch(likelihoods: Likelihoods, masses: np.ndarray, constants: Constants) -> tuple[float, float]:
    """The offset and power of greatest marginal likelihood, by a pattern search in their logarithms."""
    rows = slice(None, None, 1 + len(likelihoods.ages) // constants.branch_rows)
    posteriors = likelihoods.ages[rows] * masses
    posteriors /= posteriors.sum(axis=1, keepdims=True)
    places = np.arange(len(BRANCHES)) - likelihoods.first_branch[rows, None]
    branches = np.take_along_axis(likelihoods.branches[rows], places.clip(0, len(RELATIVE_BRANCHES) - 1), axis=1)
    # A weak pull towards a constant population's values settles what few doubletons cannot.
    usual = np.array([np.log(AGES) @ masses + 0.5, 0.0])

    def values(point: np.ndarray) -> tuple[float, float]:
        return float(np.exp(point[0])), float(2 + np.exp(point[1]))

    def score(point: np.ndarray) -> float:
        fits = ((posteriors @ branch_prior(*values(point))) * branches).sum(axis=1)
        return float(np.log(fits).sum() - ((point - usual) ** 2).sum())

    point, best, step = usual, score(usual), 0.5
    while step > 0.02:
        trials = point + step * np.array([[1, 1], [-1, -1], [1, 0], [-1, 0], [0, 1], [0, -1]])
        scores = [score(trial) for trial in trials]
        if max(scores) > best:
            point, best = trials[np.argmax(scores)], max(scores)
        else:
            step /= 2
    return values(point)


@kernel
def _mix(rows: np.ndarray, matrix: np.ndarray) -> np.ndarray:
    """rows @ matrix, with each row's answer independent of the others to the last bit."""
    mixed = np.zeros((len(rows), matrix.shape[1]))
    for row in range(len(rows)):
        for inner in range(len(matrix)):
            value = rows[row, inner]
            for column in range(matrix.shape[1]):
                mixed[row, column] += value * matrix[inner, column]
    return mixed
