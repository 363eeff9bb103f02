"""Each contig's fitted parameters, theta, Ne and median age: the paper's Table S18."""

from dataclasses import replace
from statistics import NormalDist

import numpy as np
import pandas as pd

from f2age.analysis.checks.finding import robust_spread
from f2age.analysis.summaries.ages import FEW, Ages, Spread
from f2age.analysis.summaries.selection import Selection
from f2age.results.contigs import ploidies, stored_contigs
from f2age.results.result import Result, run_record

OUTLYING_FOLD = 1.1
_FALSE_ALARMS = 0.01  # the chance that any contig of an ordinary genome is flagged
_FEWEST_CONTIGS = 4
_MOST_WINDOWS = 200


def singleton_rates(result: Result, inheritance: str) -> pd.DataFrame:
    """Theta from each sample (rows, by sorted name) on each contig that has singletons, and on them all.

    n chromosomes are expected to have theta L singletons in L bases, so theta is n S / (p L) for a sample that has
    p of them and S singletons. The whole genome's column is named "".
    """
    contigs = stored_contigs(result, ["callable_bp", "has_singletons", "singletons"])
    contigs = contigs[
        contigs["has_singletons"] & (contigs["callable_bp"] > 0) & (contigs["inheritance"] == inheritance)
    ]
    count = run_record(result).counts["samples"]
    if contigs.empty:
        return pd.DataFrame({"": np.full(count, np.nan)})
    singletons, bases = np.array(contigs["singletons"].tolist()).T, contigs["callable_bp"].to_numpy()
    ploidy = np.array([ploidies(haploids, count) for haploids in contigs["haploids"]], np.int8).T
    rates = np.empty((len(bases) + 1, count)).T  # Thousands of scaffolds make it large.
    np.multiply(singletons, np.divide(ploidy.sum(axis=0), ploidy, out=rates[:, :-1]), out=rates[:, :-1])
    rates[:, -1] = rates[:, :-1].sum(axis=1)
    rates /= np.append(bases, bases.sum())
    return pd.DataFrame(rates, columns=[*contigs["contig"], ""], copy=False)


def group_thetas(selection: Selection, rates: pd.DataFrame) -> pd.DataFrame:
    """The median over each population's samples: a row for each column of `rates`."""
    return rates.groupby(selection.samples["population"]).median().T.rename_axis(index="contig", columns=None)


def effective_size(result: Result, rates: pd.DataFrame) -> pd.Series:
    """Theta / (4 mu), allowing for singletons that were missed, for each column of `rates`."""
    settings = run_record(result).settings
    return rates.mean() / (4 * settings["mutation_rate"] * settings["singleton_power"])


def contig_table(result: Result, selection: Selection, ages: Ages, sizes: pd.Series) -> pd.DataFrame:
    """A contig with few haplotypes gets no interval, so that thousands of scaffolds cost little."""
    labels = selection.haplotypes["contig"].array
    brief = ages.describe_each(labels.codes)
    spreads = {labels.categories[code]: Spread(**row) for code, row in brief.to_dict("index").items()}
    for code in brief.index[brief["haplotypes"] >= FEW]:
        spreads[labels.categories[code]] = ages.describe(np.arange(*np.searchsorted(labels.codes, [code, code + 1])))
    contigs, counts = stored_contigs(result, []), selection.contig_counts.to_dict()
    names = contigs["contig"][contigs["inheritance"] == selection.inheritance].tolist()
    each = [replace(spreads.get(name, Spread()), haplotypes=counts[name]) for name in names]
    table = pd.DataFrame(
        {"contig": name, "haplotypes": spread.haplotypes, **spread.cells()}
        for name, spread in zip(names, each, strict=True)
    )
    errors = pd.Series([spread.median_error for spread in each]) * np.log(10)
    table = table.assign(outlier=_outliers(table, errors), ne=sizes.reindex(names).to_numpy())
    fitted = pd.DataFrame(
        {key: value for key, value in run_record(result).fitted.get(name, {}).items() if np.isscalar(value)}
        for name in names
    )
    # The published model's theta is per chromosome copy, and would be mistaken for the paper's.
    fitted = fitted[[name for name in fitted if not name.startswith("theta_")]]
    return table.join(fitted.rename(columns={name: f"fitted_{name}" for name in table}))


def _outliers(table: pd.DataFrame, own: pd.Series) -> pd.Series:
    """Contigs further from the typical one than 10%, than their own error, and than the others scatter.

    A short contig has too few blocks to tell its error, so that is at least 1.5 times the error of the median
    of as many independent log-normal ages.
    """
    kept, normal = table[~table["few"] & table["median"].notna()], NormalDist()
    if len(kept) < _FEWEST_CONTIGS:
        return pd.Series(False, table.index)
    logs, deviations = np.log(kept["median"]), np.log(kept["q95"] / kept["q05"]) / (2 * normal.inv_cdf(0.95))
    least = np.maximum(1.5 * deviations * np.sqrt(np.pi / 2 / kept["haplotypes"]), robust_spread(logs.to_numpy()))
    errors = np.fmax(own[kept.index], least)
    errors *= np.sqrt(1 + np.pi / 2 / len(kept))  # The typical contig's median has its error too.
    limits = np.maximum(np.log(OUTLYING_FOLD), errors * normal.inv_cdf(1 - _FALSE_ALARMS / 2 / len(kept)))
    return ((logs - logs.median()).abs() > limits).reindex(table.index, fill_value=False)


def window_table(selection: Selection, ages: Ages) -> pd.DataFrame:
    """The median age in windows of one or more blocks. `first` and `last` are their haplotypes' positions."""
    places, blocks = selection.haplotypes[["contig", "position"]], ages.clusters.blocks
    windows = places.groupby([places["contig"], blocks // (blocks.max(initial=0) // _MOST_WINDOWS + 1)], observed=True)
    table = windows["position"].agg(first="min", last="max").reset_index(level=0).reset_index(drop=True)
    table = table.join(ages.describe_each(windows.ngroup().to_numpy())[["haplotypes", "median"]])
    return table.fillna({"haplotypes": 0}).astype({"contig": "str", "haplotypes": int})
