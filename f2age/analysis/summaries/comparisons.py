"""Which differences between populations the data support, allowing for linkage and for the number of comparisons."""

import itertools
import math

import numpy as np
import pandas as pd

from f2age.analysis.summaries.ages import FEW, Ages, Spread
from f2age.analysis.summaries.classes import UNANNOTATED
from f2age.analysis.summaries.pairs import Pair, largest_populations
from f2age.analysis.summaries.selection import Selection

MOSTLY_UNSHARED = 0.5
# The chance that a report states any difference where there is none. Outlying contigs have another 1%.
FALSE_FINDINGS = 0.04
_COLUMNS = ["question", "shared", "first", "second", "ratio", "p"]

Row = tuple[str, str, str, str, float, float]


def comparison_table(
    selection: Selection,
    ages: Ages,
    kinds: dict[str, Spread],
    pairs: dict[Pair, Spread],
    class_tests: pd.DataFrame,
    allele_tests: pd.DataFrame,
) -> pd.DataFrame:
    """Each question gets an equal share of FALSE_FINDINGS, and divides it among its tests by Bonferroni's rule.

    `class_tests` holds the classes that have enough haplotypes. It and `allele_tests` may be empty.
    """
    rows = []
    if len(selection.names) > 1:
        rows += _excess_sharing(selection, ages)
        rows += _compared("within_or_between", "", {name: kinds[name] for name in ("within", "between")})
        names = largest_populations(selection)
        rows += _compared("within", "", {name: pairs[name, name] for name in names})
        for name in names:
            partners = {other: pairs[min(name, other), max(name, other)] for other in names if other != name}
            rows += _compared("between", name, partners)
    for test in class_tests.itertuples():
        if test.class2 == UNANNOTATED and (test.shared != "all" or len(selection.names) == 1):
            rows.append(("class", test.shared, test.class1, test.class2, test.ratio, test.p_blocks))
    for test in allele_tests.itertuples():
        if test.class2 == UNANNOTATED and test.copies == "all" and min(test.variants1, test.variants2) >= FEW:
            rows.append(("allele_class", "", test.class1, test.class2, test.ratio, test.p_blocks))
    table = pd.DataFrame(rows, columns=_COLUMNS).astype({"ratio": float, "p": float}).dropna(ignore_index=True)
    tests = table.groupby("question")["p"].transform("size") * table["question"].nunique()
    corrected = (table["p"] * tests).clip(upper=1)
    return table.assign(p_corrected=corrected, supported=corrected < FALSE_FINDINGS)


def _two_sided(difference: float, error: float, freedom: float) -> float:
    from scipy.special import stdtr

    return float(2 * stdtr(freedom, -abs(difference) / error)) if error > 0 else math.nan


def _compared(question: str, shared: str, groups: dict[str, Spread]) -> list[Row]:
    """Welch's test of log geometric means. What two groups have in common makes it conservative."""
    usable = [(name, one) for name, one in groups.items() if one.haplotypes >= FEW]
    usable = [(name, one) for name, one in usable if not one.unshared > MOSTLY_UNSHARED]
    rows = []
    for (name, one), (other_name, other) in itertools.combinations(usable, 2):
        ratio, variance = one.geometric_mean / other.geometric_mean, one.mean_error**2 + other.mean_error**2
        freedom = variance**2 / (one.mean_error**4 / one.freedom + other.mean_error**4 / other.freedom)
        p = _two_sided(math.log10(ratio), math.sqrt(variance), freedom)
        rows.append((question, shared, name, other_name, ratio, p))
    return rows


def chance_within(sizes: np.ndarray) -> float:
    """The share of pairs of individuals that are of one population."""
    return float((sizes * (sizes - 1)).sum() / (sizes.sum() * (sizes.sum() - 1)))


def _excess_sharing(selection: Selection, ages: Ages) -> list[Row]:
    kinds, chance = selection.kinds(), chance_within(selection.sizes)
    rows = np.flatnonzero((kinds["within"] | kinds["between"]) & ages.dated)
    if len(rows) < FEW or not chance:
        return []
    within = kinds["within"][rows].astype(float)
    (error,), freedom = ages.clusters.errors(rows, [within])
    error = np.maximum(error, math.sqrt(chance * (1 - chance) / len(rows)))
    p = _two_sided(within.mean() - chance, error, freedom)
    return [("sharing", "", "within", "chance", within.mean() / chance, p)]
