"""Ages by class of variant, and tests of the differences: the paper's Figure 4.

A haplotype with many doubletons is more likely to have one in a small class, and is younger than most.
Counting each haplotype once, as the paper does, therefore makes any small class look young. Counting it once
for each of its doubletons in the class does not, so that is what the distributions and the block test do.
"""

import itertools
import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from f2age.analysis.summaries.ages import Ages, Spread
from f2age.analysis.summaries.blocks import jackknife_difference
from f2age.analysis.summaries.recurrence import log_odds, logit, single_origin
from f2age.analysis.summaries.selection import Selection
from f2age.core.errors import InputError
from f2age.core.files import PathLike
from f2age.core.settings import as_list
from f2age.io.annotations import read_class
from f2age.io.consequences import read_consequences
from f2age.io.variants.identity import VariantIndex
from f2age.io.variants.reference import Reference

UNANNOTATED = "unannotated"
MOST_CLASSES = 30
_DOUBTED = 1 / 3  # of the correction for recurrence, which counts as a further standard error

Members = dict[str, np.ndarray]  # for each class, a flag for each doubleton


class Group(NamedTuple):
    """A class's variants."""

    log_ages: np.ndarray
    blocks: np.ndarray
    single: np.ndarray  # each one's probability of one origin
    weights: np.ndarray  # apart from that


def class_members(
    selection: Selection, annotation: Any, consequences: Any, reference: PathLike | None = None, *, ref_is_known: bool
) -> Members:
    """`annotation` maps names to files, or is pairs of both. Files with one name make one class."""
    named = list(annotation.items() if isinstance(annotation, Mapping) else annotation or ())
    if not all(isinstance(entry, tuple) and len(entry) == 2 for entry in named):
        raise InputError("annotation must give each file a name, such as {'coding': 'exons.bed'}.")
    if not named and not consequences:
        if reference is not None:
            raise InputError(
                "--reference finds the indels of --annotation or --consequences. Give one, or leave it out."
            )
        return {}
    if UNANNOTATED in dict(named):
        raise InputError(f"The class {UNANNOTATED} is the doubletons in no other. Give yours another name.")
    if len(dict(named)) > MOST_CLASSES:
        raise InputError(f"There are over {MOST_CLASSES} annotation classes, the limit. Give fewer at a time.")
    sites = selection.as_named(selection.doubletons)
    index = VariantIndex(sites, None if reference is None else Reference(reference), ref_is_known=ref_is_known)
    flags = {}
    if consequences:
        flags = read_consequences(as_list(consequences), index, selection.warnings)
    for name, source in named:
        flags[str(name)] = flags.get(str(name), False) | read_class(source, index, selection.warnings)
    flags[UNANNOTATED] = ~np.any(list(flags.values()), axis=0)
    return flags


def class_rows(selection: Selection, ages: Ages, members: Members) -> dict[tuple[str, str], np.ndarray]:
    """The haplotype of each dated doubleton in each class: all, and within and between populations."""
    owners = selection.doubletons["owner"].to_numpy()
    return {
        (kind, name): owners[inside & (flags & ages.dated)[owners]]
        for kind, flags in selection.kinds().items()
        for name, inside in members.items()
    }


def class_table(
    ages: Ages, rows: dict[tuple[str, str], np.ndarray], spreads: dict[tuple[str, str], Spread]
) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "shared": kind,
            "class": name,
            "doubletons": len(rows[kind, name]),
            "haplotypes": spread.haplotypes,
            **spread.cells(),
            "haplotype_median": ages.describe(np.flatnonzero(np.bincount(rows[kind, name]))).median,
        }
        for (kind, name), spread in spreads.items()
    )


def class_tests(haplotypes: pd.DataFrame, ages: Ages, rows: dict[tuple[str, str], np.ndarray]) -> pd.DataFrame:
    """Every two classes, with the ratio of their geometric mean ages and two p-values for its being 1."""
    return pd.DataFrame(
        {"shared": kind, "class1": one, "class2": other, **class_test(haplotypes, ages, first, second)}
        for ((kind, one), first), ((other_kind, other), second) in itertools.combinations(rows.items(), 2)
        if kind == other_kind
    )


def class_test(haplotypes: pd.DataFrame, ages: Ages, first: np.ndarray, second: np.ndarray) -> dict[str, float]:
    """`first` and `second` give the haplotype of each doubleton in two classes."""
    from scipy.special import stdtr

    blocks, logs = ages.clusters.blocks, ages.log_ages(by_doubleton=True)
    posterior, prior = haplotypes.reindex(columns=["unshared_probability", "_prior_unshared"]).to_numpy(float).T
    odds = log_odds(posterior, logit(posterior) - logit(prior))
    groups = (
        Group(logs[rows], blocks[rows], single_origin(odds[:, rows]), np.ones(len(rows))) for rows in (first, second)
    )
    difference, t, freedom = _welch(logs[np.unique(first)], logs[np.unique(second)])
    papers = {"haplotype_ratio": 10**difference, "p_t_test": 2 * stdtr(freedom, -abs(t))}
    return age_ratio(*groups, level=ages.level) | papers


def age_ratio(first: Group, second: Group, *, level: float, model_error: float = 0.0) -> dict[str, float]:
    """The ratio of the geometric mean ages of the variants with one origin, with its interval and the test by blocks.

    `model_error` is a further standard error, as a share of the logarithm of the ratio. It widens only the interval.
    """
    from scipy.special import stdtr, stdtrit

    difference = error = freedom = math.nan
    if first.single @ first.weights and second.single @ second.weights:
        logs, blocks, single, weights = (np.append(*both) for both in zip(first, second, strict=True))
        is_first = np.arange(len(logs)) < len(first.single)
        sides = np.array([weights * is_first, weights * ~is_first])
        difference, error, freedom = jackknife_difference(logs, blocks, *(sides * single))
        error = math.hypot(error, _DOUBTED * (jackknife_difference(logs, blocks, *sides)[0] - difference))
    half_width = math.hypot(error, model_error * difference) * stdtrit(freedom, (1 + level) / 2)
    return {
        "ratio": 10**difference,
        "ratio_lower": 10 ** (difference - half_width),
        "ratio_upper": 10 ** min(difference + half_width, 300),
        "p_blocks": 2 * stdtr(freedom, -abs(difference) / error) if error > 0 else math.nan,
    }


def _welch(first: np.ndarray, second: np.ndarray) -> tuple[float, float, float]:
    """The difference in means, t and its degrees of freedom, as R's t.test gives them."""
    if min(len(first), len(second)) < 2 or not (first.var() or second.var()):
        return math.nan, math.nan, math.nan
    one, other = first.var(ddof=1) / len(first), second.var(ddof=1) / len(second)
    freedom = (one + other) ** 2 / (one**2 / (len(first) - 1) + other**2 / (len(second) - 1))
    difference = float(first.mean() - second.mean())
    return difference, difference / math.sqrt(one + other), freedom
