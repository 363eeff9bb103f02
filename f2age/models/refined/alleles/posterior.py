"""Each variant's TMRCA t and allele age, from the prior, the evidence and the network's reading of it.

    p(t, D | data)  proportional to  prior(t, D) . A(t) . B(D)

The mutation is uniform on (t, t + D), unless the minor allele is the ancestral one. The mutation is then the major
allele's and is old, and both ages are log-normal. Times are in the carriers' units.
"""

from typing import NamedTuple

import numpy as np

from f2age.core.kernels import kernel
from f2age.models.refined.allele_constants import BRANCHES, AlleleConstants
from f2age.models.refined.alleles.evidence import Evidence
from f2age.models.refined.alleles.history import TMRCAS, History
from f2age.models.refined.alleles.network import Outputs
from f2age.models.refined.constants import AGES, STEP

_LOG_AGES, _LOG_BRANCHES = np.log10(AGES, dtype=np.float32), np.log10(BRANCHES, dtype=np.float32)
_AGES, _BRANCHES = len(AGES), len(BRANCHES)
_EDGES = np.concatenate([[0], AGES[1:] * 10 ** (-STEP / 2), [np.inf]])
_MUTATIONS = np.diff(np.clip((_EDGES - TMRCAS[:, None, None]) / BRANCHES[:, None], 0, 1)).astype(np.float32)
_DEGREES = 8  # of freedom
WIDTH = 0.25  # in log10, of a factor whose output is 0


class Posterior(NamedTuple):
    """Masses at AGES times the evidence's units."""

    tmrcas: np.ndarray
    ages: np.ndarray


class Factors(NamedTuple):
    """What the network's outputs act on, for t or for D. Each is (variants, the grid)."""

    logs: np.ndarray  # the logarithm of the prior's marginal for t, and of the similar neighbours' likelihood for D
    distances: np.ndarray  # in log10: of two copies' expected TMRCA from z, or of D from its likely value
    places: np.ndarray  # the grid, in log10 over tau


def factors(evidence: Evidence, history: History) -> tuple[Factors, Factors]:
    copies, summaries = evidence.copies, evidence.summaries
    scales = np.log10(history.scales, dtype=np.float32)[copies, None]
    seen = (evidence.pair_tmrca - np.log10(evidence.units)).astype(np.float32)[:, None]
    distances = (np.log10(history.pair_tmrcas, dtype=np.float32)[copies] - seen) * evidence.scanned[:, None]
    tmrca = Factors(np.log(history.tmrcas + 1e-30, dtype=np.float32)[copies], distances, _LOG_AGES - scales)
    likely = summaries["branch"].astype(np.float32)[:, None]
    return tmrca, Factors(evidence.branches.astype(np.float32), _LOG_BRANCHES - scales - likely, _LOG_BRANCHES - scales)


def log_factors(factor: Factors, outputs: np.ndarray) -> np.ndarray:
    """The outputs give the power of `logs`, the centre and width of a Student's t in `distances`, and a slope."""
    power, centre, width, slope = outputs.T.astype(np.float32)[:, :, None]
    spread = np.log(1 + ((factor.distances - centre) * (np.exp(-width) / (WIDTH * _DEGREES**0.5))) ** 2)
    return np.exp(power) * factor.logs - (_DEGREES + 1) / 2 * spread + slope * factor.places


def if_derived(evidence: Evidence, history: History, outputs: Outputs) -> Posterior:
    tmrca, branch = factors(evidence, history)
    logs = log_factors(tmrca, outputs.tmrca) - tmrca.logs, log_factors(branch, outputs.branch)
    below = history.below[evidence.copies]
    logs = np.where(below > 0, logs[0], -np.inf), logs[1]
    tmrcas, branches = (np.exp(one - one.max(axis=1, keepdims=True), dtype=float) for one in logs)
    return Posterior(*_joint(below * tmrcas, branches, history.above, _MUTATIONS))


def ancestral_log_odds(evidence: Evidence, history: History) -> np.ndarray:
    """That the minor allele is the ancestral one, from its count alone."""
    return np.log(evidence.copies / np.maximum(history.chromosomes - evidence.copies, evidence.copies))


def ancestral_centres(evidence: Evidence, history: History) -> tuple[np.ndarray, np.ndarray]:
    """Where the log-normals of the TMRCA and of the major allele's age lie, if the outputs are 0: z and T."""
    pairwise = evidence.summaries["pairwise"] + np.log10(history.scales[evidence.copies])
    return evidence.pair_tmrca - np.log10(evidence.units), pairwise


def posterior(
    evidence: Evidence, history: History, outputs: Outputs, polarity: np.ndarray, constants: AlleleConstants
) -> Posterior:
    """`polarity` is 1 where the minor allele is said to be derived, -1 where ancestral, and 0 where nothing is said."""
    odds = np.exp(ancestral_log_odds(evidence, history) + outputs.ancestral)
    odds *= (constants.wrong_ancestral / (1 - constants.wrong_ancestral)) ** polarity
    parts = zip(
        if_derived(evidence, history, outputs),
        ancestral_centres(evidence, history),
        (outputs.ancestral_tmrca, outputs.major_age),
        strict=True,
    )
    return Posterior(
        *(
            _mixed(masses, odds / (1 + odds), centres + own[:, 0], WIDTH * np.exp(own[:, 1]))
            for masses, centres, own in parts
        )
    )


def _mixed(masses: np.ndarray, shares: np.ndarray, centres: np.ndarray, deviations: np.ndarray) -> np.ndarray:
    """The masses, with a share of each row given to a log-normal."""
    distances = ((_LOG_AGES - centres.clip(*_LOG_AGES[[0, -1]])[:, None]) / deviations[:, None]).astype(np.float32)
    other = np.exp(-np.minimum(distances**2, 100) / 2)
    return masses * (1 - shares[:, None]) + other * (shares / other.sum(axis=1))[:, None]


def prior_free(evidence: Evidence, constants: AlleleConstants) -> tuple[np.ndarray, np.ndarray]:
    """log10 of the TMRCA from the pairs alone, and its standard error. Neither uses the allele's frequency."""
    size, summaries = np.log10(evidence.copies / 8), evidence.summaries
    (shift, by_size, by_spread), (scale, scale_by_size, by_events) = constants.free_shift, constants.free_log_scale
    centre = evidence.pair_tmrca + shift + by_size * size + by_spread * summaries["spread"]
    return centre, np.exp(scale + scale_by_size * size + by_events * summaries["few_events"])


@kernel
def _joint(
    tmrcas: np.ndarray, branches: np.ndarray, above: np.ndarray, mutations: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Sums over the joint masses tmrcas[t] above[t, D] branches[D]. The ages leave out negligible terms."""
    by_tmrca = np.zeros(tmrcas.shape)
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
                if mass > 1e-5:
                    for age in range(_AGES):
                        own[age] += np.float32(mass) * mutations[t, branch, age]
        ages[row] = own
    return by_tmrca, ages
