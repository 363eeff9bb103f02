"""A class's allele ages, without the shrinkage towards a prior that was learnt from neutral alleles.

Selection lets an allele of age a survive with probability (1 + a / c)^b, as under a gamma distribution of fitness
effects. The class's prior is taken to be the cohort's times that, which multiplies each posterior by the same. With
f = log(1 + a / c), the likelihood of b is greatest where the class's mean of f is the same under its priors and its
posteriors. The posteriors at that b then describe the class.

The cohort's prior at an allele count is the mean of all its posteriors there. The network's own prior is a little off
in any one cohort, and b would take that for selection. Singletons are tilted, but have no say in b: they tell so
little that the slightest bias in a class's calls would decide it.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from f2age.models.refined.constants import AGES

_KNEE = 2.0  # c, as a multiple of the median estimate
_OLDEST = 0.99  # the quantile of the estimates beyond which f is constant, so that no far tail decides b
_STEADYING = 7.0  # the prior deviation of the slope of log survival in log10 age, at the median estimate
_MOST_AT_ONCE = 5_000  # alleles. An even sample of so many finds b, and the last step of all corrects it.
_STEPS, _LONGEST_STEP = 30, 1.0  # of Newton's method


class CohortAges(NamedTuple):
    """What a class is measured against."""

    priors: np.ndarray  # for each `step` of allele count, masses at AGES
    median: float  # generations
    oldest: float

    @classmethod
    def of(cls, alleles: pd.DataFrame, weights: np.ndarray) -> "CohortAges":
        priors = np.zeros((alleles["step"].max() + 1, len(AGES)))
        for part in _parts(alleles.assign(weight=weights)):
            sums = pd.DataFrame(_posteriors(part) * part[["weight"]].to_numpy()).groupby(part["step"].to_numpy()).sum()
            priors[sums.index] += sums.to_numpy()
        return cls(priors, *np.quantile(alleles["allele_age"], [0.5, _OLDEST]))


def tilted_log_ages(alleles: pd.DataFrame, weights: np.ndarray, cohort: CohortAges) -> np.ndarray:
    """Values whose weighted mean is the class's mean log10 age, and whose scatter gives its error, that of b included.

    Each is the tilted posterior mean, plus the allele's own influence on the class's mean through b.
    """
    telling = weights * (alleles["copies"].to_numpy() > 1)
    step, tilt = 1 + len(alleles) // _MOST_AT_ONCE, 0.0
    sample, sampled = _distributions(alleles[::step], cohort), telling[::step]
    for _ in range(_STEPS):
        _, score, information, _ = _moments(*sample, tilt) @ sampled
        change = (score - tilt / _STEADYING**2) / (max(information, 0) + _STEADYING**-2)
        tilt += np.clip(change, -_LONGEST_STEP, _LONGEST_STEP)
        if abs(change) < 1e-3:
            break
    moments = [_moments(*_distributions(part, cohort), tilt) for part in _parts(alleles)]
    means, scores, information, slopes = np.hstack(moments)
    gain = (slopes @ weights) / (max(information @ telling, 0) + _STEADYING**-2)
    return means + gain * (scores * (telling > 0) - tilt / _STEADYING**2 / weights.sum())


def _parts(alleles: pd.DataFrame) -> Iterator[pd.DataFrame]:
    return (alleles[start : start + _MOST_AT_ONCE] for start in range(0, len(alleles), _MOST_AT_ONCE))


def _posteriors(alleles: pd.DataFrame) -> np.ndarray:
    roots = np.frombuffer(b"".join(alleles["_masses"]), np.uint8).reshape(len(alleles), -1)[:, -len(AGES) :]
    masses = np.square(roots, dtype=float)
    return masses / masses.sum(axis=1, keepdims=True)


def _distributions(alleles: pd.DataFrame, cohort: CohortAges) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Log10 age and f (alleles, grid), and the posterior's and the prior's masses there (2, alleles, grid).

    f is scaled to have the slope of log10 age at the median estimate.
    """
    ages = AGES * alleles["_unit"].to_numpy(float)[:, None]
    exposures = (1 + _KNEE) * np.log10(1 + np.minimum(ages, cohort.oldest) / (_KNEE * cohort.median))
    return np.log10(ages), exposures, np.array([_posteriors(alleles), cohort.priors[alleles["step"]]])


def _moments(logs: np.ndarray, exposures: np.ndarray, masses: np.ndarray, tilt: float) -> np.ndarray:
    """Rows: the posterior mean of log age; the score and the information for b; and that mean's slope in b."""
    masses = masses * np.exp(tilt * exposures)
    masses /= masses.sum(axis=2, keepdims=True)
    means = (masses * exposures).sum(axis=2)
    variances = (masses * exposures**2).sum(axis=2) - means**2
    log_ages = (masses[0] * logs).sum(axis=1)
    slopes = (masses[0] * exposures * logs).sum(axis=1) - means[0] * log_ages
    return np.array([log_ages, means[0] - means[1], variances[1] - variances[0], slopes])
