"""Allele ages by count, and by class of variant at equal allele count.

Selection makes an allele both rarer and, at its frequency, younger. Only the second is news, so each variant is
measured against the mean log age of those with its own count.
"""

import itertools
import math
from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from f2age.analysis.summaries.blocks import genome_blocks, jackknife_difference
from f2age.analysis.summaries.classes import Members
from f2age.analysis.summaries.selection import is_transversion
from f2age.core.spool import as_pandas
from f2age.results.alleles import LIKELY
from f2age.results.contigs import Stretches, stored_contigs
from f2age.results.result import Result, arrow_batches, stored_table

COUNT_CLASSES = {"1": (1, 1), "2": (2, 2), "3-5": (3, 5), "6-10": (6, 10), "11-20": (11, 20), "21-50": (21, 50)}
_SITE = ["contig", "position", "id", "ref", "alt"]
_COLUMNS = ["copies", "class1", "class2", "variants1", "variants2", "ratio", "ratio_lower", "ratio_upper", "p_blocks"]


def dated_alleles(result: Result, inheritance: str | None = None, *, transversions: bool = False) -> pd.DataFrame:
    """Each dated variant that probably has one origin, in order, with its `block`."""
    sites = pd.concat(_batches(result, inheritance, [*_SITE[2:], "copies", "allele_age", "recurrent_probability"]))
    sites = sites[(sites["allele_age"] > 0) & ~(sites["recurrent_probability"] >= LIKELY)].drop_duplicates(_SITE)
    sites = sites[is_transversion(sites)] if transversions else sites
    sites = sites.astype({"position": int, "copies": int}).sort_values(_SITE[:2], kind="stable", ignore_index=True)
    contigs = stored_table(result, "contigs", ["contig", "first", "last", "length_cm"])
    return sites.assign(block=genome_blocks(sites, contigs)[0] if len(sites) else 0)


def _batches(result: Result, inheritance: str | None, columns: list[str]) -> Iterator[pd.DataFrame]:
    """The alleles of one inheritance, or else of the main one, with their places."""
    stretches = Stretches(stored_contigs(result, []))
    for batch in arrow_batches(result, "alleles", [*_SITE[:2], *columns]):
        yield as_pandas(stretches.of_kind(batch, inheritance or stretches.kinds[0]))


def ages_by_count(result: Result, inheritance: str | None = None, *, transversions: bool = False) -> pd.DataFrame:
    """For each class of count: its dated variants, those that probably have two origins, and the others' mean ages."""
    sums, edges = [], [0, *(most for _, most in COUNT_CLASSES.values())]
    for batch in _batches(
        result, inheritance, ["ref", "alt", "copies", "allele_age", "tmrca", "recurrent_probability"]
    ):
        batch = batch[(batch["allele_age"] > 0) & (is_transversion(batch) if transversions else True)]
        recurrent = batch["recurrent_probability"] >= LIKELY
        logs = np.log(batch[["allele_age", "tmrca"]].mask(recurrent, axis=0))
        classes = pd.cut(batch["copies"], edges, labels=list(COUNT_CLASSES))
        sums.append(logs.assign(variants=1, recurrent=recurrent).groupby(classes, observed=False).sum(min_count=1))
    totals = pd.concat(sums).groupby(level=0, observed=True).sum(min_count=1).dropna(subset="variants")
    means = np.exp(totals[["allele_age", "tmrca"]].div(totals["variants"] - totals["recurrent"], axis=0))
    return totals[["variants", "recurrent"]].astype(int).join(means).reset_index().astype({"copies": "str"})


def allele_class_tests(
    sites: pd.DataFrame, members: Members, level: float, counts: Mapping[str, tuple[int, int]] = COUNT_CLASSES
) -> pd.DataFrame:
    """Every two classes, over all counts and in each class of count: the ratio of their geometric mean ages."""
    from scipy.special import stdtr, stdtrit

    logs = np.log10(sites["allele_age"])
    logs, blocks = (logs - logs.groupby(sites["copies"]).transform("mean")).to_numpy(), sites["block"].to_numpy()
    strata = {name: sites["copies"].between(*ends).to_numpy() for name, ends in counts.items()}
    rows = []
    for (copies, inside), (one, other) in itertools.product(
        ({"all": np.ones(len(sites), bool)} | strata).items(), itertools.combinations(members, 2)
    ):
        first, second = ((inside & members[name]).astype(int) for name in (one, other))
        if first.any() and second.any():
            difference, error, freedom = jackknife_difference(logs, blocks, first, second)
            margin = error * stdtrit(freedom, (1 + level) / 2)
            ratios = 10 ** np.minimum(difference + margin * np.array([0, -1, 1]), 300)
            ratios[0] = 10**difference
            p = 2 * stdtr(freedom, -abs(difference) / error) if error > 0 else math.nan
            rows.append((copies, one, other, first.sum(), second.sum(), *ratios, p))
    return pd.DataFrame(rows, columns=_COLUMNS)
