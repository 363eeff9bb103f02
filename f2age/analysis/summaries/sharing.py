"""Doubletons shared between individuals: the paper's Figure S6."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from f2age.analysis.summaries.selection import Selection

_MOST_BINS, _FEWEST_BINS = 400, 50
OTHERS = "(other)"


@dataclass(frozen=True, eq=False)
class Sharing:
    """Bins of neighbouring individuals, in the order of population and then of name. No bin spans two."""

    doubletons: np.ndarray  # between two bins; one within a bin counts twice, as it is in two individuals' rows
    sizes: np.ndarray  # individuals in each bin
    populations: dict[str, int]  # individuals, in the order of the bins

    def enrichment(self) -> np.ndarray:
        """Each row over its total, and over what it would hold if all other individuals shared alike."""
        partners = self.sizes - np.eye(len(self.sizes))
        expected = self.doubletons.sum(axis=1, keepdims=True) * partners / max(self.sizes.sum() - 1, 1)
        return self.doubletons / np.where(expected > 0, expected, np.nan)


def sharing_matrix(selection: Selection, order: list[str]) -> Sharing:
    """Bins are as small as leaves about one doubleton in a cell. Samples outside `order` come last."""
    places = pd.Index(order).get_indexer(selection.samples["population"]) % (len(order) + 1)
    counts = np.bincount(places, minlength=len(order) + 1)
    wanted = np.clip(np.sqrt(2 * len(selection.doubletons)), _FEWEST_BINS, _MOST_BINS)
    bins_in = np.ceil(counts / np.ceil(len(places) / wanted)).astype(np.int64)
    ranks = pd.Series(places).groupby(places).cumcount().to_numpy()
    bins = (np.cumsum(bins_in) - bins_in)[places] + ranks * bins_in[places] // counts[places]
    size, owners = int(bins_in.sum()), selection.doubletons["owner"].to_numpy()
    first, second = (bins[selection.haplotypes[name].to_numpy()[owners]] for name in ("_first", "_second"))
    shared = np.bincount(first * size + second, minlength=size**2).reshape(size, size)
    populations = {name: int(count) for name, count in zip([*order, OTHERS], counts, strict=True) if count}
    return Sharing(shared + shared.T, np.bincount(bins), populations)


def closest_pairs(selection: Selection, most: int = 10) -> pd.DataFrame:
    """The pairs of individuals that share most haplotypes."""
    count, haplotypes = len(selection.samples), selection.haplotypes
    keys = haplotypes["_first"].to_numpy(np.int64) * count + haplotypes["_second"].to_numpy()
    pairs, shared = np.unique(keys, return_counts=True)
    best = np.argsort(-shared, kind="stable")[:most]
    labels = selection.samples[["sample", "population"]]
    sides = [
        labels.take(rows).reset_index(drop=True).add_suffix(str(side))
        for side, rows in enumerate(np.divmod(pairs[best], count), 1)
    ]
    return pd.concat(sides, axis=1).assign(haplotypes=shared[best])


def similar_order(per_pair: pd.DataFrame) -> list[str]:
    """The populations of a matrix of haplotypes per pair, with those that share most side by side."""
    if len(per_pair) < 3:
        return list(per_pair.index)
    from scipy.cluster import hierarchy

    distances = -np.log(per_pair.to_numpy()[np.triu_indices(len(per_pair), 1)] + 1e-9)
    tree = hierarchy.linkage(distances - distances.min(), "average", optimal_ordering=True)
    return list(per_pair.index[hierarchy.leaves_list(tree)])
