"""Sharing and ages for each pair of populations: the paper's Table 1 and Tables S13 to S17."""

import numpy as np
import pandas as pd

from f2age.analysis.summaries.ages import FEW, Ages, Spread
from f2age.analysis.summaries.selection import Selection
from f2age.core.errors import listing

MOST_SHOWN = 40  # populations in a matrix or a figure
MATRICES = ("haplotypes", "per_pair", "median", "q05", "q95")
_UNEQUAL = 2  # the ratio of sample sizes that earns a warning

Pair = tuple[str, str]


def largest_populations(selection: Selection) -> list[str]:
    """All populations, or the largest of very many, in the order of their names."""
    return [selection.names[at] for at in np.sort(np.argsort(-selection.sizes, kind="stable")[:MOST_SHOWN])]


def pair_rows(selection: Selection, flags: np.ndarray | None = None) -> dict[Pair, np.ndarray]:
    """The haplotypes of each pair, or those with a flag. Empty pairs are listed among the largest only."""
    groups, names = selection.haplotypes[["group1", "group2"]], selection.names
    groups = groups[(groups["group1"] >= 0) & (True if flags is None else flags)]
    shown, rows = largest_populations(selection), groups.index.to_numpy()
    found = {(one, other): rows[:0] for at, one in enumerate(shown) for other in shown[at:]}
    for (first, second), at in groups.groupby(["group1", "group2"]).indices.items():
        found[names[first], names[second]] = rows[at]
    return dict(sorted(found.items()))


def pair_table(selection: Selection, rows: dict[Pair, np.ndarray], spreads: dict[Pair, Spread]) -> pd.DataFrame:
    sizes, table = dict(zip(selection.names, selection.sizes.tolist(), strict=True)), []
    for (one, other), spread in spreads.items():
        individuals = sizes[one] * sizes[other] if one != other else sizes[one] * (sizes[one] - 1) // 2
        table.append(
            {
                "population1": one,
                "population2": other,
                "haplotypes": spread.haplotypes,
                "per_pair": spread.haplotypes / individuals if individuals else np.nan,
                **spread.cells(),
                "samples1": sizes[one],
                "samples2": sizes[other],
                "undated": len(rows[one, other]) - spread.haplotypes,
            }
        )
    return pd.DataFrame(table)


def ancestry_table(selection: Selection, spreads: dict[str, dict[Pair, Spread]]) -> pd.DataFrame:
    """The pairs' table again for each local ancestry, without the pairs that have no such haplotype."""
    tables = {
        name: pair_table(selection, pair_rows(selection, flags), spreads[name])
        for name, flags in selection.ancestries.items()
    }
    table = pd.concat(tables, names=["ancestry"]).reset_index(level=0).drop(columns="per_pair")
    return table[table["haplotypes"] > 0].reset_index(drop=True)


def pair_matrix(pairs: pd.DataFrame, column: str, names: list[str]) -> pd.DataFrame:
    """One column of the pairs' table as a symmetric matrix."""
    first, second = (pd.Index(names).get_indexer(pairs[f"population{n}"]) for n in (1, 2))
    kept, values = (first >= 0) & (second >= 0), pairs[column].to_numpy()
    cells = np.zeros((len(names), len(names)), values.dtype)
    cells[first[kept], second[kept]] = cells[second[kept], first[kept]] = values[kept]
    return pd.DataFrame(cells, index=pd.Index(names, name="population"), columns=names)


def population_table(selection: Selection, ages: Ages, pairs: pd.DataFrame, thetas: pd.Series) -> pd.DataFrame:
    """A doubleton or a dated haplotype counts for each population that has a carrier of it."""
    haplotypes, count = selection.haplotypes, len(selection.names)
    first, second = haplotypes["group1"].to_numpy(), haplotypes["group2"].to_numpy()
    doubletons = np.bincount(selection.doubletons["owner"], minlength=len(haplotypes))

    def carried(weights: np.ndarray) -> np.ndarray:
        own = np.bincount(first + 1, weights, count + 1)
        return (own + np.bincount(second + 1, weights * (first != second), count + 1))[1:].astype(np.int64)

    everyone, own = carried(ages.dated), pairs[pairs["population1"] == pairs["population2"]]
    table = pd.DataFrame(
        {
            "population": selection.names,
            "samples": selection.sizes,
            "doubletons": carried(doubletons),
            "haplotypes": everyone,
            "share_within": carried(ages.dated & (first == second)) / np.where(everyone, everyone, np.nan),
            "theta": thetas.reindex(selection.names).to_numpy(),
        }
    )
    medians = own.set_index("population1")[["median", "median_lower", "median_upper"]]
    return table.join(medians, on="population").assign(few=carried(ages.dated & (first == second)) < FEW)


def overview_table(selection: Selection, ages: Ages, spreads: dict[str, Spread]) -> pd.DataFrame:
    """The numbers of the paper's text, for all haplotypes and for those within and between populations."""
    table, owners = [], selection.doubletons["owner"].to_numpy()
    for kind, flags in selection.kinds().items():
        medians = selection.haplotypes[["length_cm", "length_bp", "singletons"]][flags & ages.dated].median()
        table.append(
            {
                "shared": kind,
                "doubletons": int(flags[owners].sum()),
                "haplotypes": spreads[kind].haplotypes,
                "undated": int(flags.sum()) - spreads[kind].haplotypes,
                **medians.add_prefix("median_"),
                **spreads[kind].cells(),
            }
        )
    return pd.DataFrame(table)


def unequal_samples(selection: Selection) -> list[str]:
    sizes = pd.Series(selection.sizes, selection.names).sort_values(kind="stable")
    small = sizes[sizes * _UNEQUAL <= sizes.max()]
    if small.empty:
        return []
    return [
        f"Sample sizes differ much: {sizes.index[-1]} has {sizes.max():,} samples, against "
        f"{listing((f'{name} with {size:,}' for name, size in small.items()), 5)}. A doubleton is rarer, "
        "and so younger, in a larger sample, so a small group looks older than a large one with the same "
        "history. Compare them after `f2age run --balance`, which draws equal groups and recounts."
    ]
