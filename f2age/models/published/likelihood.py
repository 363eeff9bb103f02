"""The published likelihood of an age t: a term for the genetic length and a term for the singletons."""

import math

import numpy as np

from f2age.core.kernels import kernel

_RESCALE = 1e100


@kernel
def log_likelihoods(
    ages: np.ndarray, evidence: np.ndarray, k: float, use_length: bool, mutation_rate: float
) -> np.ndarray:
    """Shape (rows, ages). A row of `evidence` is the arguments of the two terms, as unpacked below.

    With no callable bases, or a mutation rate of 0, singletons say nothing and their term is left out.
    """
    values, log_ages = np.zeros((len(evidence), len(ages))), np.log(ages)
    for row in range(len(evidence)):
        length_morgans, callable_bp, num_singletons, background, shape, rate = evidence[row]
        per_generation = 2 * mutation_rate * callable_bp
        for at in range(len(ages)):
            if use_length:
                values[row, at] = k * log_ages[at] + _length_term(ages[at], length_morgans, k, shape, rate)
            if per_generation > 0:
                values[row, at] += _singleton_term(int(num_singletons), per_generation * ages[at], background)
    return values


@kernel
def _length_term(age: float, length_morgans: float, k: float, shape: float, rate: float) -> float:
    """The length is gamma(k, 2t) plus a gamma(shape, rate) overshoot; a shape of 0 is no overshoot.

    Without factors free of t, its density is t^k 1F1(k; k + shape; L (rate - 2t)). This is all but the t^k.
    """
    if shape == 0:
        return -2 * age * length_morgans
    z = length_morgans * (rate - 2 * age)
    if z >= 0:
        return z + _log_scaled_1f1(k, shape, z)
    return _log_scaled_1f1(shape, k, -z)  # Kummer's transformation


@kernel
def _log_scaled_1f1(a: float, c: float, x: float) -> float:
    """log(exp(-x) 1F1(a; a + c; x)) for positive a and c, and x from 0 up."""
    if x > 45 + 2 * (a + c):  # The asymptotic series, if its terms fall far enough before they grow.
        term = total = 1.0
        for n in range(200):
            ratio = (c + n) * (1 - a + n) / ((n + 1) * x)
            if abs(ratio) >= 1:
                break
            term *= ratio
            total += term
            if abs(term) < 1e-17 * total:
                return math.lgamma(a + c) - math.lgamma(a) + math.log(total) - c * math.log(x)
    term = total = 1.0
    scale, n = -x, 0
    while n < x or term > 1e-17 * total:
        term *= (a + n) * x / ((a + c + n) * (n + 1))
        total += term
        n += 1
        if total > _RESCALE:
            term, total, scale = term / total, 1.0, scale + math.log(total)
    return scale + math.log(total)


@kernel
def _singleton_term(count: int, shared_mean: float, background: float) -> float:
    """log P(count), for Poisson(shared_mean) on the shared chromosomes plus a count on the other two.

    The latter is negative binomial: P(x) = (x + 1) (1 - p)^2 p^x, with p = background / (1 + background).
    """
    if background < 1e-100:
        return count * math.log(shared_mean) - shared_mean - math.lgamma(count + 1)
    p = background / (1 + background)
    ratio, term, total, scale = shared_mean / p, 1.0, count + 1.0, 0.0
    for shared in range(1, count + 1):
        term *= ratio / shared
        total += (count - shared + 1) * term
        if total > _RESCALE:
            term, total, scale = term / total, 1.0, scale + math.log(total)
        elif shared > 2 * ratio and count * term < 1e-17 * total:
            break
    return scale + math.log(total) + count * math.log(p) - 2 * math.log1p(background) - shared_mean
