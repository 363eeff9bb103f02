"""Uncertainty that respects linkage: nearby haplotypes share a genealogy, so whole blocks are left out in turn."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import NormalDist

import numpy as np
import pandas as pd

from f2age.analysis.checks.finding import robust_spread

BLOCK_CM = 2.0  # or shorter, in data too short to give FEWEST_BLOCKS
FEWEST_BLOCKS = 20
_MOST_BLOCKS = 100  # Beyond this, neighbouring blocks are joined.
_LEAST_BLOCKS = 4  # for an error
CONTIG_DEVIATION = 0.022  # in log10: how far the ages on simulated human chromosomes differ, beyond sampling error
_TELLING_CONTIGS, _TELLING_BLOCKS = 8, 8  # So many contigs of so many blocks can show that they differ by more.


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
    count = min(int(used[-1]), _MOST_BLOCKS)
    return (used[blocks] - 1) * count // used[-1], count


@dataclass(frozen=True, eq=False)
class Clusters:
    """What makes haplotypes depend on each other: each one's block, and its two carriers."""

    blocks: np.ndarray
    first: np.ndarray
    second: np.ndarray

    def errors(self, rows: np.ndarray, series: Sequence[np.ndarray]) -> tuple[np.ndarray, float]:
        """The standard error of the mean of each series of values for sorted `rows`, and its degrees of freedom.

        The variance is that of independent haplotypes, plus what a jackknife over blocks adds to it, plus what one
        over individuals adds. The last counts each haplotype twice, and is what tells populations from any other
        grouping of unlike people. Rows in too few blocks have no error.
        """
        blocks, count = occupied(self.blocks[rows])
        if count < _LEAST_BLOCKS:
            return np.full(len(series), np.nan), math.nan
        own, carriers = np.cumsum(np.diff(rows, prepend=rows[0]) > 0), np.append(self.first[rows], self.second[rows])
        variances = []
        for values in series:
            parts = (values - values.mean()) / len(rows)
            alone = _left_out(own, parts, len(rows))
            by_block = _left_out(blocks, parts, len(rows)) * (count - 1) / count
            by_carrier = _left_out(carriers, np.tile(parts, 2), len(rows))
            variances.append(max(by_block, alone) + max(by_carrier - 2 * alone, 0))
        effective = min(len(labels) ** 2 / (np.bincount(labels) ** 2).sum() for labels in (blocks, carriers))
        return np.sqrt(variances), max(effective - 1, 2)


def _left_out(labels: np.ndarray, parts: np.ndarray, count: int) -> float:
    """The sum of the squared changes in a mean of `count` values, on leaving out each label in turn."""
    return float(((np.bincount(labels, parts) / np.maximum(1 - np.bincount(labels) / count, 0.1)) ** 2).sum())


def contig_variance(log_ages: np.ndarray, contigs: pd.Series, blocks: pd.Series) -> float:
    """The variance of log10 age that whole contigs share, and that no block within one can show.

    Each contig has its own recombination rate, marker density and fitted parameters.
    """
    means = pd.Series(log_ages, contigs.index).groupby([contigs, blocks], observed=True).mean().dropna()
    each = means.groupby(level=0, observed=True).agg(["mean", "sem", "size"]).query(f"size >= {_TELLING_BLOCKS}")
    if len(each) < _TELLING_CONTIGS:
        return CONTIG_DEVIATION**2
    return max(robust_spread(each["mean"].to_numpy()) ** 2 - each["sem"].median() ** 2, CONTIG_DEVIATION**2)


def student_quantile(level: float, freedom: float) -> float:
    """Fisher's expansion, within 4% from two degrees of freedom at 95%. Importing scipy would slow a small run."""
    z = NormalDist().inv_cdf((1 + level) / 2)
    terms = (z**3 + z) / 4, (5 * z**5 + 16 * z**3 + 3 * z) / 96, (3 * z**7 + 19 * z**5 + 17 * z**3 - 15 * z) / 384
    return z + sum(term / freedom**power for power, term in enumerate(terms, 1))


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
