"""The spectrum that a tree of populations is expected to leave, to any allele count.

It follows the expected numbers of lineages, as `f2age.analysis.demography.coalescent` does for two populations and six
copies. Here the power series G of the lineages by their copies is carried as its values on a circle, so that each step
is exact and one Fourier transform gives every count. Singletons and doubletons are also kept by population.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

_POINTS, _MOST_COPIES = 512, 127  # Beyond these copies, the spectrum is taken to fall as 1 / k.
_RADIUS = np.exp(-12 / _POINTS)  # so that the terms that wrap around the circle are negligible
_CIRCLE = _RADIUS * np.exp(2j * np.pi * np.arange(_POINTS // 2 + 1) / _POINTS)


class Expected(NamedTuple):
    """Generations of branch at one site."""

    folded: np.ndarray  # by copies of the minor allele, from 1
    singletons: np.ndarray  # by population
    sharing: np.ndarray  # doubletons, by two populations, with half on either side of the diagonal
    heterozygosity: np.ndarray  # between two chromosomes of each population


def expected(
    chromosomes: np.ndarray,
    homes: np.ndarray,
    joins: Sequence[tuple[int, int]],
    splits: Sequence[float],
    edges: np.ndarray,
    sizes: np.ndarray,
) -> Expected:
    """`sizes[deme, epoch]` hold from each of the `edges` on. Demes are numbered as in `Populations`.

    `homes[i, j]` is the share of population i's chromosomes whose ancestors were lately in j.
    """
    count, total = len(chromosomes), int(chromosomes.sum())
    starts, ends = [0.0] * count + list(splits), np.full(len(sizes), np.inf)
    for pair, split in zip(joins, splits, strict=True):
        ends[list(pair)] = split
    series, singletons, sharing, pairwise = 0j * _CIRCLE, np.zeros(count), np.zeros((count, count)), np.zeros(count)
    states: list[list] = []
    for deme, own in enumerate(sizes):
        if deme < count:
            here = chromosomes * homes[:, deme]
            state = [here.sum(), here.sum() * _CIRCLE, here, 0 * sharing, homes[:, deme] ** 2, homes[:, deme]]
        else:
            first, second = (states[child] for child in joins[deme - count])
            state = [one + other for one, other in zip(first, second, strict=True)]
            state[4] += (meeting := 2 * first[5] * second[5])
            pairwise += 2 * starts[deme] * meeting
        # `apart` is the chance that two chromosomes of a population are both here and have not yet coalesced.
        lineages, by_copies, ones, twos, apart, shares = state
        durations = np.diff(np.append(edges, np.inf).clip(starts[deme], ends[deme]))
        for size, duration in zip(own[durations > 0], durations[durations > 0], strict=True):
            w = 1 / (lineages + 4 * size / duration)
            u, met, rest = 1 - lineages * w, w * np.outer(ones, ones), 1 - w * by_copies
            series -= 4 * size * np.log(rest)
            singletons += 4 * size * w * ones
            sharing += 4 * size * w * (twos + met / 2)
            pairwise -= 4 * size * apart * np.expm1(-duration / (2 * size))
            lineages, by_copies, ones, twos = u * lineages, u * u * by_copies / rest, u * u * ones, u * u * (twos + met)
            apart = apart * np.exp(-duration / (2 * size))
        states.append([lineages, by_copies, ones, twos, apart, shares])
    copies = np.arange(1, total)
    exact = np.minimum(copies, _MOST_COPIES)
    unfolded = np.fft.hfft(series, _POINTS)[exact] / _POINTS / _RADIUS**exact * exact / copies
    return Expected(np.bincount(np.minimum(copies, total - copies), unfolded)[1:], singletons, sharing, pairwise)
