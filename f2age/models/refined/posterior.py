"""The cohort's prior, and under it each doubleton's TMRCA, allele age and chance of marking no haplotype."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from f2age.compiling import kernel
from f2age.models.distribution import bumps, fit_weights
from f2age.models.limits import AGE_COLUMNS
from f2age.models.refined.branch import BRANCH_STEP, RELATIVE_BRANCHES
from f2age.models.refined.constants import AGES, STEP, Constants

BRANCH_COLUMNS = [f"branch_{at}" for at in range(len(RELATIVE_BRANCHES))]
COLUMNS = [*AGE_COLUMNS, "allele_age", "allele_age_lower", "allele_age_upper", "unshared_probability"]
_BRANCHES = 10 ** (
    BRANCH_STEP * np.arange(-6, 38)
)  # every length that a scale times a relative branch can have
_BRANCH_ROWS = 4000  # to which the branch's prior is fitted


@dataclass(frozen=True)
class Evidence:
    """Some doubletons' likelihoods, not in logarithms."""

    ages: np.ndarray  # (rows, AGES)
    unshared: np.ndarray
    branches: np.ndarray  # (rows, RELATIVE_BRANCHES)
    first_branch: np.ndarray  # the place in _BRANCHES of each row's shortest

    @classmethod
    def of(cls, doubletons: pd.DataFrame, log_likelihoods: np.ndarray, constants: Constants) -> "Evidence":
        """The likelihoods are blurred, to allow for what the model leaves out."""
        blur = bumps(np.log10(AGES), np.log10(AGES), constants.blur)
        blur /= blur.sum(axis=0)
        return cls(
            _mix(np.exp(log_likelihoods, dtype=float), blur),
            np.exp(doubletons["unshared_log_likelihood"].to_numpy(float)),
            np.ascontiguousarray(doubletons[BRANCH_COLUMNS].to_numpy(float)),
            np.round(np.log10(doubletons["branch_scale"].to_numpy(float)) / BRANCH_STEP).astype(np.int64),
        )


@dataclass(frozen=True)
class Prior:
    masses: np.ndarray  # at AGES, among doubletons that mark a shared haplotype
    unshared: float  # the share that do not
    branch_offset: float  # given t, the branch D has the density D (offset + t + D)^-power
    branch_power: float

    def record(self) -> dict[str, Any]:
        return {
            "ages": AGES,
            "masses": self.masses,
            "unshared_share": self.unshared,
            "branch_offset": self.branch_offset,
            "branch_power": self.branch_power,
        }


def fit_prior(evidence: Evidence, constants: Constants) -> Prior:
    """A mixture of wide bumps. Finer ones overfit, since the doubletons of a haplotype repeat its evidence."""
    basis = bumps(np.log10(AGES[::2]), np.log10(AGES), constants.prior_width)
    components = np.column_stack([_mix(evidence.ages, np.ascontiguousarray(basis.T)), evidence.unshared])
    weights = fit_weights(components, np.ones((1, len(components))), constants.prior_steps)[0]
    masses = weights[:-1] @ basis / weights[:-1].sum()
    return Prior(masses, float(weights[-1]), *_fit_branch(evidence, masses))


def _branch_prior(offset: float, power: float) -> np.ndarray:
    """Masses [age, branch]."""
    relative = _BRANCHES / (offset + AGES[:, None])
    masses = relative**2 * (1 + relative) ** -power
    return masses / masses.sum(axis=1, keepdims=True)  # type: ignore[no-any-return]


def _fit_branch(evidence: Evidence, masses: np.ndarray) -> tuple[float, float]:
    """The offset and power of greatest marginal likelihood, by a pattern search in their logarithms."""
    rows = slice(None, None, 1 + len(evidence.ages) // _BRANCH_ROWS)
    posteriors = evidence.ages[rows] * masses
    posteriors /= posteriors.sum(axis=1, keepdims=True)
    places = np.arange(len(_BRANCHES)) - evidence.first_branch[rows, None]
    branches = np.take_along_axis(evidence.branches[rows], places.clip(0, len(RELATIVE_BRANCHES) - 1), axis=1)
    # A weak pull towards a constant population's values settles what few doubletons cannot.
    usual = np.array([np.log(AGES) @ masses + 0.5, 0.0])

    def values(point: np.ndarray) -> tuple[float, float]:
        return float(np.exp(point[0])), float(2 + np.exp(point[1]))

    def score(point: np.ndarray) -> float:
        fits = ((posteriors @ _branch_prior(*values(point))) * branches).sum(axis=1)
        return float(np.log(fits).sum() - ((point - usual) ** 2).sum())

    point, best, step = usual, score(usual), 0.5
    while step > 0.01:
        trials = point + step * np.array([[1, 1], [-1, -1], [1, 0], [-1, 0], [0, 1], [0, -1]])
        scores = [score(trial) for trial in trials]
        if max(scores) > best:
            point, best = trials[np.argmax(scores)], max(scores)
        else:
            step /= 2
    return values(point)


class Posterior:
    """Turns evidence into the columns of COLUMNS. The ages hold if the doubleton marks a shared haplotype."""

    def __init__(self, prior: Prior, level: float, feedback: float) -> None:
        self._prior, self._tail, self._feedback = prior, (1 - level) / 2, feedback
        self._branches = _branch_prior(prior.branch_offset, prior.branch_power)
        # The mutation is uniform on (t, t + D): the masses [t, D, allele age].
        edges = np.append(AGES * 10 ** (-STEP / 2), np.inf)
        self._mutations = np.diff(np.clip((edges - AGES[:, None, None]) / _BRANCHES[:, None], 0, 1))

    def __call__(self, evidence: Evidence) -> np.ndarray:
        ages = evidence.ages * self._prior.masses
        shared, unshared = (
            (1 - self._prior.unshared) * ages.sum(axis=1),
            self._prior.unshared * evidence.unshared,
        )
        alleles = _allele_ages(
            ages, evidence.branches, evidence.first_branch, self._branches, self._mutations, self._feedback
        )
        return np.column_stack(
            [_summarise(ages, self._tail), _summarise(alleles, self._tail), unshared / (shared + unshared)]
        )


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


@kernel
def _allele_ages(
    ages: np.ndarray,
    branches: np.ndarray,
    first: np.ndarray,
    prior: np.ndarray,
    mutations: np.ndarray,
    feedback: float,
) -> np.ndarray:
    alleles, weights = np.zeros(ages.shape), np.empty(prior.shape[1])
    for row in range(len(ages)):
        least = 0.0
        for age in range(len(AGES)):
            least = max(least, 1e-6 * ages[row, age])
        for age in range(len(AGES)):
            if ages[row, age] < least:
                continue
            total = 0.0
            for branch in range(len(weights)):
                place = min(max(branch - first[row], 0), branches.shape[1] - 1)
                weights[branch] = prior[age, branch] * branches[row, place]
                total += weights[branch]
            ages[row, age] *= total**feedback
            for branch in range(len(weights)):
                if weights[branch] > 1e-4 * total:
                    weight = ages[row, age] * weights[branch] / total
                    for allele in range(len(AGES)):
                        alleles[row, allele] += weight * mutations[age, branch, allele]
    return alleles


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
