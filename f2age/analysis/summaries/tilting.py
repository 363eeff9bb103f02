"""A group's allele ages, without the pull of a prior that was learnt from neutral alleles.

Let f be the fourth root of age, clipped to some limits. The group's own prior is taken to be each member's times
exp(b f), which multiplies each posterior by the same. The likelihood of b is greatest where the group's mean of f is
the same under the priors and the posteriors. The posteriors at that b then describe the group.

Selection removes old alleles and hardly tells young ones apart, which that root follows better than a logarithm does.
Singletons are tilted, but have no say in b: they tell so little that the network's slightest bias would decide it.
"""

import numpy as np
import pandas as pd

from f2age.models.refined.constants import AGES

_POWER = 0.25
_STEADYING = 7.0  # the prior deviation of b, which matters only in a group of a few alleles
_MOST_AT_ONCE = 5_000  # alleles. An even sample of so many finds b, and the last step of all corrects it.
_STEPS, _LONGEST_STEP = 30, 1.0  # of Newton's method


def tilted_log_ages(alleles: pd.DataFrame, weights: np.ndarray, limits: np.ndarray) -> np.ndarray:
    """Values whose weighted mean is the group's mean log10 age, and whose scatter gives its error, that of b included.

    Each is the tilted posterior mean, plus the allele's own influence on the group's mean through b.
    `limits` are log10 ages: the lower limit of f, where it is 0 with the slope of log10 age, and its upper limit.
    """
    telling = weights * (alleles["copies"].to_numpy() > 1)
    step, tilt = 1 + len(alleles) // _MOST_AT_ONCE, 0.0
    sample, sampled = _distributions(alleles[::step]), telling[::step]
    for _ in range(_STEPS):
        _, score, information, _ = _moments(*sample, tilt, limits) @ sampled
        change = (score - tilt / _STEADYING**2) / (max(information, 0) + _STEADYING**-2)
        tilt += np.clip(change, -_LONGEST_STEP, _LONGEST_STEP)
        if abs(change) < 1e-3:
            break
    parts = (alleles[start : start + _MOST_AT_ONCE] for start in range(0, len(alleles), _MOST_AT_ONCE))
    means, scores, information, slopes = np.hstack([_moments(*_distributions(part), tilt, limits) for part in parts])
    gain = (slopes @ weights) / (max(information @ telling, 0) + _STEADYING**-2)
    return means + gain * (scores * (telling > 0) - tilt / _STEADYING**2 / weights.sum())


def _distributions(alleles: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
    """Log10 ages (alleles, grid), and the posterior's and the prior's masses there (2, alleles, grid)."""
    stored = (np.frombuffer(b"".join(alleles[name]), np.uint8) for name in ("_masses", "_prior"))
    roots = np.array([one.reshape(len(alleles), -1)[:, -len(AGES) :] for one in stored], float)
    return np.log10(AGES) + np.log10(alleles["_unit"].to_numpy(float))[:, None], roots**2


def _moments(logs: np.ndarray, masses: np.ndarray, tilt: float, limits: np.ndarray) -> np.ndarray:
    """Rows: the posterior mean of log age; the score and the information for b; and that mean's slope in b."""
    clipped = (10 ** (_POWER * (logs.clip(limits[0], limits[2]) - limits[1])) - 1) / (_POWER * np.log(10))
    masses = masses * np.exp(tilt * clipped)
    masses /= masses.sum(axis=2, keepdims=True)
    means = (masses * clipped).sum(axis=2)
    variances = (masses * clipped**2).sum(axis=2) - means**2
    log_ages = (masses[0] * logs).sum(axis=1)
    slopes = (masses[0] * clipped * logs).sum(axis=1) - means[0] * log_ages
    return np.array([log_ages, means[0] - means[1], variances[1] - variances[0], slopes])
