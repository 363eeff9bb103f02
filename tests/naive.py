"""Slow, plain twins of the estimator's kernels. They share no code with it.

Genotypes are lists or arrays of (sites, samples) copies of ALT, with -1 for a missing call.
"""

import mpmath
import numpy as np


def minor_carriers(row):
    """Each copy of the minor allele as its sample, and the number of samples with a call."""
    called = [sample for sample, value in enumerate(row) if value >= 0]
    alt = [sample for sample in called for _ in range(row[sample])]
    ref = [sample for sample in called for _ in range(2 - row[sample])]
    return (ref if len(ref) < len(alt) else alt), len(called)


def haplotypes(calls, positions, min_call_rate=0.9):
    """{(first, second, left, right): (leftmost doubleton, doubletons, singletons, both ends found)}"""
    rows = [(int(position), row.tolist()) for position, row in zip(positions, calls, strict=True)]
    rare, seen = [], []
    for position, row in rows:
        carriers, called = minor_carriers(row)
        reliable = called >= min_call_rate * len(row) - 1e-9
        if reliable:
            rare.append((position, carriers))
        if carriers or not reliable:
            seen.append(position)
    found = {}
    for position, carriers in rare:
        if len(carriers) != 2 or carriers[0] == carriers[1]:
            continue
        first, second = carriers
        clashes = [at for at, row in rows if {row[first], row[second]} == {0, 2}]
        before, after = [at for at in clashes if at < position], [at for at in clashes if at > position]
        left, right = max(before, default=seen[0]), min(after, default=seen[-1])
        singletons = sum(left < at < right and who in ([first], [second]) for at, who in rare)
        leftmost, count, _, _ = found.get((first, second, left, right), (position, 0, 0, 0))
        found[first, second, left, right] = leftmost, count + 1, singletons, bool(before and after)
    return found


def kinship_counts(calls, first, second):
    """Both heterozygous, opposite homozygotes and heterozygous calls, where both homozygotes occur."""
    pairs = [(row[first], row[second]) for row in calls.tolist() if 0 in row and 2 in row]
    pairs = [pair for pair in pairs if -1 not in pair]
    return [pairs.count((1, 1)), pairs.count((0, 2)) + pairs.count((2, 0)), sum(pair.count(1) for pair in pairs)]


def length_log_likelihood(age, length, k, shape, rate):
    with mpmath.workdps(50):
        age, length, k = map(mpmath.mpf, (age, length, k))
        return float(k * mpmath.log(age) + mpmath.log(mpmath.hyp1f1(k, k + shape, length * (rate - 2 * age))))


def length_density_by_quadrature(age, length, k, shape, rate):
    """The convolution of gamma(k, 2t) and gamma(shape, rate), with no hypergeometric function."""

    def gamma(x, shape, rate):
        return rate**shape * x ** (shape - 1) * mpmath.exp(-rate * x) / mpmath.gamma(shape)

    with mpmath.workdps(30):
        length, age = mpmath.mpf(length), mpmath.mpf(age)
        edges = [0, length / 1000, length / 30, length / 2]
        halves = (
            lambda x: gamma(x, k, 2 * age) * gamma(length - x, shape, rate),
            lambda x: gamma(length - x, k, 2 * age) * gamma(x, shape, rate),
        )
        return float(mpmath.log(sum(mpmath.quad(half, edges) for half in halves)))


def singleton_log_likelihood(count, shared_mean, background):
    with mpmath.workdps(50):
        mean, p = mpmath.mpf(shared_mean), mpmath.mpf(background) / (1 + mpmath.mpf(background))
        terms = (
            mpmath.exp(-mean) * mean ** (count - x) / mpmath.factorial(count - x) * (x + 1) * (1 - p) ** 2 * p**x
            for x in range(count + 1)
        )
        return float(mpmath.log(mpmath.fsum(terms)))


def maximum_and_limits(ages, values, drop):
    """By looking at every point of a very fine grid."""
    within = ages[values >= values.max() - drop]
    return [
        ages[values.argmax()],
        within[0] if within[0] > ages[0] else np.nan,
        within[-1] if within[-1] < ages[-1] else np.nan,
    ]


def bases(starts, stops):
    return {base for start, stop in zip(starts, stops, strict=True) for base in range(start, stop)}
