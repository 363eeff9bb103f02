"""Sharing and ages for each pair of populations: the paper's Table 1 and Tables S13 to S17."""

from dataclasses import replace

import numpy as np
import pandas as pd

from f2age.analysis.summaries.ages import FEW, Ages, Spread, open_ages
from f2age.analysis.summaries.selection import Selection, haplotypes_by_pair
from f2age.core.errors import listing
from f2age.results.result import Result

MOST_SHOWN = 40  # populations in a matrix or a figure
MATRICES = ("haplotypes", "per_pair", "median", "q05", "q95")
_UNEQUAL = 2  # the ratio of sample sizes that earns a warning

Pair = tuple[str, str]


def largest_populations(selection: Selection) -> list[str]:
    """All populations, or the largest of very many, in the order of their names."""
    return [selection.names[at] for at in np.sort(np.argsort(-selection.sizes, kind="stable")[:MOST_SHOWN])]


def pair_rows(selection: Selection, haplotypes: pd.DataFrame) -> dict[Pair, np.ndarray]:
    """The index of those among some haplotypes that each pair of populations shares."""
    groups, names = haplotypes[["group1", "group2"]].query("group1 >= 0"), selection.names
    found = groups.groupby(["group1", "group2"]).indices
    return {(names[first], names[second]): groups.index.to_numpy()[at] for (first, second), at in found.items()}


def pair_spreads(result: Result, selection: Selection, ages: Ages) -> dict[Pair, Spread]:
    """Empty pairs are listed among the largest populations only.

    A pair may have few haplotypes in the even sample of a large result, so there its own are read again.
    """
    shown = largest_populations(selection)
    spreads = {(one, other): Spread() for at, one in enumerate(shown) for other in shown[at:]}
    for haplotypes in haplotypes_by_pair(result, selection) if selection.is_sample else [selection.haplotypes]:
        own = open_ages(result, haplotypes, selection.reference) if selection.is_sample else ages
        spreads |= {pair: own.describe(rows) for pair, rows in pair_rows(selection, haplotypes).items()}
    dated = pair_totals(selection, "dated")
    return {pair: replace(spreads[pair], haplotypes=dated.get(pair, 0)) for pair in sorted(spreads)}


def pair_totals(selection: Selection, column: str) -> dict[Pair, int]:
    rows, names = selection.pair_counts.query("group1 >= 0"), selection.names
    return {(names[one], names[other]): count for one, other, count in rows[["group1", "group2", column]].to_numpy()}


def pair_table(selection: Selection, spreads: dict[Pair, Spread], totals: dict[Pair, int]) -> pd.DataFrame:
    """`totals` counts the haplotypes, dated or not."""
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
                "undated": totals.get((one, other), 0) - spread.haplotypes,
            }
        )
    return pd.DataFrame(table)


def ancestry_table(selection: Selection, spreads: dict[str, dict[Pair, Spread]]) -> pd.DataFrame:
    """The pairs' table again for each local ancestry, without the pairs that have no such haplotype."""
    tables = {}
    for name, flags in selection.ancestries.items():
        totals = {pair: len(rows) for pair, rows in pair_rows(selection, selection.haplotypes[flags]).items()}
        tables[name] = pair_table(selection, spreads[name] or {(selection.names[0],) * 2: Spread()}, totals)
    table = pd.concat(tables, names=["ancestry"]).reset_index(level=0).drop(columns="per_pair")
    return table[table["haplotypes"] > 0].reset_index(drop=True)


def pair_matrix(pairs: pd.DataFrame, column: str, names: list[str]) -> pd.DataFrame:
    """One column of the pairs' table as a symmetric matrix."""
    first, second = (pd.Index(names).get_indexer(pairs[f"population{n}"]) for n in (1, 2))
    kept, values = (first >= 0) & (second >= 0), pairs[column].to_numpy()
    cells = np.zeros((len(names), len(names)), values.dtype)
    cells[first[kept], second[kept]] = cells[second[kept], first[kept]] = values[kept]
    return pd.DataFrame(cells, index=pd.Index(names, name="population"), columns=names)


def population_table(selection: Selection, pairs: pd.DataFrame, thetas: pd.Series) -> pd.DataFrame:
    """A doubleton or a dated haplotype counts for each population that has a carrier of it."""
    counts, count = selection.pair_counts, len(selection.names)
    first, second, dated, doubletons = counts[["group1", "group2", "dated", "doubletons"]].to_numpy().T

    def carried(weights: np.ndarray) -> np.ndarray:
        own = np.bincount(first + 1, weights, count + 1)
        return (own + np.bincount(second + 1, weights * (first != second), count + 1))[1:].astype(np.int64)

    everyone, own = carried(dated), pairs[pairs["population1"] == pairs["population2"]]
    table = pd.DataFrame(
        {
            "population": selection.names,
            "samples": selection.sizes,
            "doubletons": carried(doubletons),
            "haplotypes": everyone,
            "share_within": carried(dated * (first == second)) / np.where(everyone, everyone, np.nan),
            "theta": thetas.reindex(selection.names).to_numpy(),
        }
    )
    medians = own.set_index("population1").filter(regex="^(median|geometric_mean)(_lower|_upper)?$")
    return table.join(medians, on="population").assign(few=carried(dated * (first == second)) < FEW)


def kind_spreads(selection: Selection, ages: Ages) -> dict[str, Spread]:
    counted, dated = selection.kinds(selection.pair_counts), selection.pair_counts["dated"]
    return {
        kind: replace(ages.describe(np.flatnonzero(flags)), haplotypes=int(dated[counted[kind]].sum()))
        for kind, flags in selection.kinds().items()
    }


def overview_table(selection: Selection, ages: Ages, spreads: dict[str, Spread]) -> pd.DataFrame:
    """The numbers of the paper's text, for all haplotypes and for those within and between populations."""
    table, counted = [], selection.kinds(selection.pair_counts)
    for kind, flags in selection.kinds().items():
        counts = selection.pair_counts[counted[kind]].sum()
        medians = selection.haplotypes[["length_cm", "length_bp", "singletons"]][flags & ages.dated].median()
        table.append(
            {
                "shared": kind,
                "doubletons": counts["doubletons"],
                "haplotypes": spreads[kind].haplotypes,
                "undated": counts["haplotypes"] - spreads[kind].haplotypes,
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
