"""A class's own share of recurrent variants, which look old and would make a class of fast sites look so."""

import numpy as np

_STEADYING = 2.0  # the prior deviation of a class's shift in log odds. CpG transitions are shifted by about 3.
_SHIFTS = np.linspace(-4, 6, 51)


def log_odds(probabilities: np.ndarray, log_ratios: np.ndarray | float) -> np.ndarray:
    """Rows: the posterior and the prior log odds of recurrence, from its probability and its likelihood ratio.

    Where earlier formats have no ratio, the prior is the mean probability.
    """
    known = probabilities[np.isfinite(probabilities)]
    posterior, usual = logit(probabilities), logit(known.mean() if len(known) else np.nan)
    return np.array([posterior, np.where(np.isnan(log_ratios), usual, posterior - log_ratios)])


def logit(probabilities: np.ndarray | float) -> np.ndarray:
    probabilities = np.clip(probabilities, 1e-12, 1 - 1e-12)
    return np.log(probabilities / (1 - probabilities))


def single_origin(odds: np.ndarray) -> np.ndarray:
    """Each member's probability of one origin, from its column of `log_odds`. It is 1 where they are unknown.

    All the odds are multiplied by one factor exp(a), whose likelihood is the product over members of
    (1 + posterior odds exp(a)) / (1 + prior odds exp(a)). Under these weights, a mean over the members estimates the
    mean of those that have one origin.
    """
    known = np.isfinite(odds).all(axis=0)
    posterior, prior = np.exp(odds[:, known])
    fits = np.array([np.log((1 + posterior * factor) / (1 + prior * factor)).sum() for factor in np.exp(_SHIFTS)])
    fits -= (_SHIFTS / _STEADYING) ** 2 / 2
    shift = np.average(_SHIFTS, weights=np.exp(fits - fits.max()))
    return np.where(known, 1 / (1 + np.exp(odds[0] + shift)), 1)
