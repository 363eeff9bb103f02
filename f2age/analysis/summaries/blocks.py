"""Uncertainty that respects linkage: nearby haplotypes share a genealogy, so whole blocks are resampled."""

import math
from functools import cache
from statistics import NormalDist

import numpy as np
import pandas as pd

from f2age.core.seeds import generator

BLOCK_CM = 2.0  # or shorter, in data too short to give FEWEST_BLOCKS
FEWEST_BLOCKS = 20
_MOST_RESAMPLED = 100  # Beyond this, neighbouring blocks are joined.


def genome_blocks(haplotypes: pd.DataFrame, contigs: pd.DataFrame) -> tuple[np.ndarray, float]:
    """A rising block number for haplotypes in genome order, and the blocks' mean length in cM.

    A contig's blocks hold equally many haplotypes.
    """
    ends = haplotypes.groupby("contig", observed=True)["position"].agg(["min", "max", "size"])
    whole = contigs.set_index("contig").loc[ends.index.astype(str)]
    rates = whole["length_cm"] / np.maximum(whole["last"] - whole["first"], 1)
    spans, sizes = rates.to_numpy() * (ends["max"] - ends["min"]).to_numpy(), ends["size"].to_numpy()
    length = min(BLOCK_CM, max(spans.sum(), 1e-12) / FEWEST_BLOCKS)
    counts = np.clip(np.round(spans / length), 1, np.maximum(sizes, 1)).astype(np.int64)
    place = np.arange(len(haplotypes)) - np.repeat(np.cumsum(sizes) - sizes, sizes)
    earlier = np.repeat(np.cumsum(counts) - counts, sizes)
    return earlier + place * np.repeat(counts, sizes) // np.repeat(sizes, sizes), length


def occupied(blocks: np.ndarray) -> tuple[np.ndarray, int]:
    """The blocks that a group's haplotypes are in, numbered from 0 and joined if many, and their number."""
    used = np.cumsum(np.bincount(blocks) > 0)
    count = min(int(used[-1]), _MOST_RESAMPLED)
    return (used[blocks] - 1) * count // used[-1], count


@cache
def bootstrap_draws(seed: int, count: int, replicates: int) -> np.ndarray:
    """How often each of `count` blocks is drawn in each replicate."""
    rng = generator(seed, "block bootstrap", count)
    return rng.multinomial(count, np.full(count, 1 / count), replicates).astype(float)


def bootstrap_tail(level: float, count: int) -> float:
    """The share of replicates beyond each limit. Few blocks need a smaller one, as in Student's t."""
    z, freedom = NormalDist().inv_cdf((1 + level) / 2), count - 1
    t = z + (z**3 + z) / (4 * freedom) + (5 * z**5 + 16 * z**3 + 3 * z) / (96 * freedom**2)
    return NormalDist().cdf(-t * math.sqrt(count / freedom))


def jackknife_difference(
    values: np.ndarray, blocks: np.ndarray, first: np.ndarray, second: np.ndarray
) -> tuple[float, float, float]:
    """The difference of two weighted means, its standard error from leaving out each block, and its freedom.

    `first` and `second` weigh the same values. The degrees of freedom are Satterthwaite's, so a class that
    lies in a few blocks gets few. The error is NaN where one lies in a single block.
    """
    used = np.flatnonzero(first + second)
    values, first, second = values[used], first[used], second[used]
    blocks, count = occupied(blocks[used])
    means, without = [], []
    for weights in (first, second):
        sums, totals = np.bincount(blocks, weights * values, count), np.bincount(blocks, weights, count)
        means.append(sums.sum() / totals.sum())
        rest = totals.sum() - totals
        without.append((sums.sum() - sums) / np.where(rest > 0, rest, np.nan))
    error = math.sqrt(max(count - 1, 0)) * float(np.std(without[0] - without[1]))
    shares = np.bincount(blocks, (first / first.sum() - second / second.sum()) ** 2)
    freedom = shares.sum() ** 2 / (shares**2).sum() - 1 if shares.any() else 0
    return float(means[0] - means[1]), error, max(float(freedom), 1.0)
