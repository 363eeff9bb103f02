"""The prior of the TMRCA, at each affinity of the carriers, fitted to the likelihoods of the doubletons near it."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from f2age.core.kernels import kernel
from f2age.models.refined.constants import AGES, STEP, Constants

_LOGS = np.log10(AGES)


class Mixture(NamedTuple):
    masses: np.ndarray  # (..., AGES), among doubletons that are IBD
    unshared: np.ndarray  # (...): the share that are not


@dataclass(frozen=True)
class AgePrior:
    cohort: Mixture
    affinities: np.ndarray  # evenly spaced
    by_affinity: Mixture
    flexible: bool  # or else mostly log-normal
    information: float  # the share of a log-normal prior's variance that a doubleton's evidence removes, on average

    def at(self, affinities: np.ndarray) -> Mixture:
        """Each row's prior, between those of the two nearest affinities."""
        place = np.interp(affinities, self.affinities, np.arange(len(self.affinities)))
        below, above, part = np.floor(place).astype(int), np.ceil(place).astype(int), place % 1
        masses, unshared = self.by_affinity
        return Mixture(
            masses[below] + part[:, None] * (masses[above] - masses[below]),
            unshared[below] + part * (unshared[above] - unshared[below]),
        )


def gaussian_components(centres: np.ndarray, width: float | np.ndarray) -> np.ndarray:
    """Masses (centres, AGES) that each add up to 1. Centres and width are in log10 generations."""
    heights = np.exp(-np.minimum(((_LOGS - centres[:, None]) / width) ** 2 / 2, 40))
    return heights / heights.sum(axis=1, keepdims=True)


def smoothed(likelihoods: np.ndarray, constants: Constants) -> np.ndarray:
    """Smoothing allows for what the model leaves out."""
    kernels = gaussian_components(_LOGS, constants.smoothing)
    return mix(likelihoods, kernels / kernels.sum(axis=0))


@kernel
def mix(rows: np.ndarray, matrix: np.ndarray) -> np.ndarray:
    """rows @ matrix, with each row's answer independent of the others to the last bit."""
    mixed = np.zeros((len(rows), matrix.shape[1]))
    for row in range(len(rows)):
        for inner in range(len(matrix)):
            value = rows[row, inner]
            for column in range(matrix.shape[1]):
                mixed[row, column] += value * matrix[inner, column]
    return mixed


def fit_age_prior(
    ages: np.ndarray, unshared: np.ndarray, affinities: np.ndarray, tau: float, constants: Constants
) -> AgePrior:
    """`ages` are the likelihoods (rows, AGES), and `unshared` those of not being IBD."""
    nodes, near = _windows(affinities, constants)
    counts = np.vstack([np.ones(len(ages)), near])

    first, (share,) = _fit_simple(ages, unshared, counts[:1], tau, constants)
    information = float(1 - _variance(ages * first).mean() / _variance(first)[0])
    # The less each doubleton says, the more a small bias in it moves the centre, however many there are.
    precision = (max(information, 1e-3) / constants.even_information) ** 4 / constants.centre_width**2
    worth = constants.repeated_evidence * precision * constants.simple_width**2 / max(information, 1e-3)
    masses, shares = _fit_simple(ages, unshared, counts, tau, constants, worth)
    weight = np.interp(information, constants.flexible_information, [0, len(ages) >= constants.flexible_doubletons])
    if weight:
        flexible = _fit_flexible(ages, unshared, counts, float(first[0] @ _LOGS), share, constants)
        masses, shares = masses + weight * (flexible.masses - masses), shares + weight * (flexible.unshared - shares)
    cohort, by_affinity = Mixture(masses[0], shares[0]), Mixture(masses[1:], shares[1:])
    return AgePrior(cohort, nodes, by_affinity, bool(weight > 0.5), information)


def _windows(affinities: np.ndarray, constants: Constants) -> tuple[np.ndarray, np.ndarray]:
    """The affinities at which priors are fitted, and each doubleton's weight (fits, rows) in each.

    A Gaussian window alone would let the many pairs within a population swamp the few between, so no step of the
    grid counts for more doubletons than the window's centre has. The most extreme few are pooled.
    """
    step, few = constants.affinity_step, min(constants.affinity_doubletons, (len(affinities) + 1) // 2)
    places = np.round(affinities / step).astype(int)
    least, most = np.sort(places)[[few - 1, -few]]
    places, grid = np.clip(places, least, most) - least, np.arange(most - least + 1)
    sizes = np.bincount(places)
    caps = np.minimum(np.maximum(sizes, few)[:, None] / np.maximum(sizes, 1), 1)
    weights = caps * np.exp(-np.minimum(((grid - grid[:, None]) * step / constants.affinity_window) ** 2 / 2, 30))
    return step * (least + grid), weights[:, places]


def marginal_log_likelihood(ages: np.ndarray, constants: Constants) -> float:
    """Of these doubletons, under the one flexible prior that suits them best."""
    components = ages @ gaussian_components(_LOGS[::2], constants.prior_width).T
    even = np.full(components.shape[1], 1 / components.shape[1])
    weights = fit_weights(components, np.ones((1, len(ages))), even, constants.even_prior, constants.prior_steps)
    return float(np.log(components @ weights[0]).sum())


def fit_weights(likelihoods: np.ndarray, counts: np.ndarray, start: np.ndarray, prior: float, steps: int) -> np.ndarray:
    """Mixture weights (fits, components) by EM. Each fit counts the rows of `likelihoods` by its row of `counts`.

    It starts from the weights `start`, which also count as `prior` further rows.
    """
    likelihoods = likelihoods / likelihoods.max(axis=1, keepdims=True)
    likelihoods, counts = np.maximum(likelihoods, 1e-15).astype(np.float32), counts.astype(np.float32)
    weights, extra = np.tile(start.astype(np.float32), (len(counts), 1)), (prior * start).astype(np.float32)
    for _ in range(steps):
        weights = weights * ((counts / (weights @ likelihoods.T)) @ likelihoods) + extra
        weights /= weights.sum(axis=1, keepdims=True)
    return weights.astype(float)


def _fit_flexible(
    ages: np.ndarray, unshared: np.ndarray, counts: np.ndarray, centre: float, share: float, constants: Constants
) -> Mixture:
    """Mixtures of wide Gaussians. Narrower ones overfit, since a haplotype's doubletons repeat its evidence.

    The youngest are narrower, since their tails would go unchecked where haplotypes run off the contig. The fit
    starts from a log-normal about `centre` with the `share` that is not IBD, and stops the sooner the fewer the
    doubletons, before it follows noise.
    """
    widths = np.interp(_LOGS[::2], np.log10(constants.young_ages), [constants.young_width, constants.prior_width])
    basis = gaussian_components(_LOGS[::2], widths[:, None])
    components = np.column_stack([ages @ basis.T, unshared])
    start = gaussian_components(np.array([centre]), constants.start_width)[0, ::2] + 1e-6
    start = np.append((1 - share) * start / start.sum(), share)
    steps = int(np.clip(len(ages) / constants.doubletons_per_step, constants.least_steps, constants.prior_steps))
    cohort = fit_weights(components, counts[:1], start, constants.start_prior, steps)
    by_affinity = fit_weights(components, counts[1:], cohort[0], constants.cohort_prior, constants.affinity_steps)
    weights = np.vstack([cohort, by_affinity])
    return Mixture(weights[:, :-1] @ basis / weights[:, :-1].sum(axis=1, keepdims=True), weights[:, -1])


def _fit_simple(
    ages: np.ndarray, unshared: np.ndarray, counts: np.ndarray, tau: float, constants: Constants, most: float = 1e9
) -> Mixture:
    """Log-normals of one width, averaged over the posterior of their centre. All have one share not IBD.

    For the cohort's centre, all the rows count as fewer than `most` doubletons.
    """
    basis = gaussian_components(_LOGS, constants.simple_width)
    shared, share = ages @ basis.T, constants.usual_unshared
    best = shared[:, np.log((1 - share) * shared + share * unshared[:, None]).sum(axis=0).argmax()]
    start = np.array([1 - share, share])
    share = fit_weights(
        np.column_stack([best, unshared]), counts[:1], start, constants.unshared_prior, constants.prior_steps
    )[0, 1]
    scores = counts @ np.log((1 - share) * shared + share * unshared[:, None]) / constants.repeated_evidence
    slopes = np.gradient(scores[0], STEP) / len(ages)
    scores[0] *= most / (most + len(ages))
    scores[0] -= np.nan_to_num((_LOGS - np.log10(constants.usual_centre * tau)) / constants.centre_width) ** 2 / 2
    # An affinity's centre leaves the cohort's only as far as its doubletons pull harder than all do.
    centre = np.average(_LOGS, weights=np.exp(scores[0] - scores[0].max()))
    scores[1:] -= np.outer(counts[1:].sum(axis=1), np.interp(centre, _LOGS, slopes) * _LOGS)
    scores[1:] -= ((_LOGS - centre) / constants.simple_width) ** 2 / 2
    weights = np.exp(scores - scores.max(axis=1, keepdims=True))
    return Mixture(weights @ basis / weights.sum(axis=1, keepdims=True), np.full(len(counts), share))


def _variance(masses: np.ndarray) -> np.ndarray:
    """Of log10 age, for each row."""
    masses = masses / masses.sum(axis=1, keepdims=True)
    return masses @ _LOGS**2 - (masses @ _LOGS) ** 2
