"""Doubletons shared between individuals: the paper's Figure S6."""

import numpy as np
import pandas as pd

from f2age.analysis.summaries.selection import Selection

_MOST_BINS, _FEWEST_BINS = 400, 50
OTHERS = "(other)"


def enrichment(sharing: pd.DataFrame) -> np.ndarray:
    """Each row of a sharing matrix over what it would hold if all other individuals shared alike."""
    doubletons, sizes = sharing.to_numpy(), sharing.index.get_level_values("samples").to_numpy()
    expected = doubletons.sum(axis=1, keepdims=True) * (sizes - np.eye(len(sizes))) / max(sizes.sum() - 1, 1)
    return doubletons / np.where(expected > 0, expected, np.nan)


def sharing_matrix(selection: Selection, order: list[str]) -> pd.DataFrame:
    """Doubletons shared by bins of individuals, indexed by each bin's population and number of samples.

    Bins are in the order of population and then of name, and as small as leaves about one doubleton in a cell.
    Samples outside `order` come last. A doubleton within a bin counts twice, as it is in two individuals' rows.
    """
    places = pd.Index(order).get_indexer(selection.samples["population"]) % (len(order) + 1)
    counts = np.bincount(places, minlength=len(order) + 1)
    wanted = np.clip(np.sqrt(2 * len(selection.doubletons)), _FEWEST_BINS, _MOST_BINS)
    bins_in = np.ceil(counts / np.ceil(len(places) / wanted)).astype(np.int64)
    ranks = pd.Series(places).groupby(places).cumcount().to_numpy()
    bins = (np.cumsum(bins_in) - bins_in)[places] + ranks * bins_in[places] // counts[places]
    size, owners = int(bins_in.sum()), selection.doubletons["owner"].to_numpy()
    first, second = (bins[selection.haplotypes[name].to_numpy()[owners]] for name in ("_first", "_second"))
    shared = np.bincount(first * size + second, minlength=size**2).reshape(size, size)
    labels = {"population": np.repeat([*order, OTHERS], bins_in), "samples": np.bincount(bins)}
    return pd.DataFrame(shared + shared.T, pd.MultiIndex.from_frame(pd.DataFrame(labels)))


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
