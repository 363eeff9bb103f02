"""The scorecard's measures for each stratum of variants, beside those of a baseline that knows only the allele count.

All are in log10 age. The baseline answers the geometric mean of the true ages of the variants with the same count, and
their 2.5% and 97.5% quantiles, so nothing that ignores the haplotypes can beat it. It is scored on the same variants.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from .verdicts import Measured, jackknife_margin

KEYS = ["estimator", "case", "target"]
AGES = ["case", "replicate", "estimator", "first", "truth", "estimate", "lower", "upper"]  # that studies save
TARGETS = ("tmrca", "allele_age")
FEWEST_COHORTS = 4  # for intervals
COUNT_CLASSES = {"1 copy": 1, "2 copies": 2, "3-5 copies": 5, "6-10 copies": 10, "11-20 copies": 20, "21-50 copies": 50}
COUNT_CLASSES |= {"51-100 copies": 100, "101-500 copies": 500, "over 500 copies": 2**31}
NAMED = "the named allele"  # in place of a class, where a study is of one allele
POPULATIONS = ["within populations", "between populations"]
FIFTHS = {kind: [f"{kind}, fifth {n}" for n in range(1, 6)] for kind in ("estimated age", "true age")}
STRATA = ["all", *COUNT_CLASSES, NAMED, *POPULATIONS, *FIFTHS["estimated age"], *FIFTHS["true age"]]

_TAIL = 0.025
_OPEN_ENDS = 0.1, 1e7  # generations: how far an interval with an open end is taken to reach

MEASURES: dict[str, Callable[[Any], Any]] = {
    "answered": lambda s: s["answered"] / s["variants"],
    "rmse": lambda s: np.sqrt(s["squares"] / s["answered"]),
    "bias": lambda s: 10 ** (s["errors"] / s["answered"]),
    "coverage": lambda s: s["covered"] / s["intervals"],
    "interval_score": lambda s: s["scores"] / s["intervals"],
    "rmse_ratio": lambda s: np.sqrt(s["squares"] / s["baseline_squares"]),
    "interval_score_ratio": lambda s: (s["scores"] / s["intervals"]) / (s["baseline_scores"] / s["answered"]),
}
_BASELINE: dict[str, Callable[[Any], Any]] = {
    "baseline_rmse": lambda s: np.sqrt(s["baseline_squares"] / s["answered"]),
    "baseline_bias": lambda s: 10 ** (s["baseline_errors"] / s["answered"]),
    "baseline_coverage": lambda s: s["baseline_covered"] / s["answered"],
    "baseline_interval_score": lambda s: s["baseline_scores"] / s["answered"],
}
COLUMNS = [*KEYS, "stratum", "variants", *MEASURES, *_BASELINE, *(f"{name}_margin" for name in MEASURES)]


def count_class(copies: pd.Series) -> pd.Series:
    return pd.cut(copies, [0, *COUNT_CLASSES.values()], labels=list(COUNT_CLASSES))


def classes(rows: pd.DataFrame) -> pd.Series:
    """Each variant's class of allele count, or `NAMED`."""
    return count_class(rows["copies"]).cat.add_categories(NAMED).mask(_named(rows), NAMED)


def guess_from_count(rows: pd.DataFrame) -> pd.Series:
    """The baseline's estimate."""
    return 10 ** np.log10(rows["truth"]).groupby(_alike(rows)).transform("mean")


def _alike(rows: pd.DataFrame) -> pd.Series:
    """What the baseline knows. One count above 50 has too few genealogies behind it, so those share bins of 20%."""
    copies = rows["copies"].mask(_named(rows), 1)
    return copies.where(copies <= 50, 51 + np.floor(np.log(copies / 51) / np.log(1.2)))


def _named(rows: pd.DataFrame) -> pd.Series:
    return rows.get("focal", pd.Series(False, rows.index))


def from_one_mutation(ages: pd.DataFrame) -> pd.DataFrame:
    """The variants that have an age, miscounted ones included."""
    return ages[~ages["false"] & ~ages["recurrent"] & ages["truth"].notna()]


def in_blocks(ages: pd.DataFrame) -> pd.DataFrame:
    """The rows with ten stretches of their genomes in place of independent replicates."""
    each = ages.groupby(KEYS)["position"]  # They are in order along the genome.
    return ages.assign(replicate=10 * each.cumcount() // each.transform("size"))


def independent_parts(ages: pd.DataFrame) -> pd.DataFrame:
    """The rows with the `replicate` that intervals are taken from: cohorts, or blocks if those are too few."""
    return ages if ages["replicate"].nunique() >= FEWEST_COHORTS else in_blocks(ages)


def interval_score(truth: pd.Series, lower: pd.Series, upper: pd.Series) -> pd.Series:
    """Winkler's score of a 95% interval: its width, plus 40 times the distance by which it misses. Less is better."""
    return upper - lower + ((lower - truth).clip(lower=0) + (truth - upper).clip(lower=0)) / _TAIL


def tally(ages: pd.DataFrame) -> pd.DataFrame:
    """Sums over the variants of each estimator, case, target, stratum and replicate. All measures follow from them.

    `ages` has the `KEYS`, replicate, copies, between, truth, estimate, lower and upper. `between` is empty for a
    singleton, or in a cohort of one population.
    """
    groups = ages.reset_index(drop=True).groupby(KEYS, sort=False)
    sums = [by_stratum(terms(rows), rows).assign(**dict(zip(KEYS, key, strict=True))) for key, rows in groups]
    return pd.concat(sums, ignore_index=True) if sums else pd.DataFrame(columns=[*KEYS, "stratum", "replicate"])


def by_stratum(values: pd.DataFrame, rows: pd.DataFrame) -> pd.DataFrame:
    """Sums of the `values` of one estimator's, case's and target's `rows`, for each stratum and replicate."""
    groups = (values.groupby([labels.rename("stratum"), rows["replicate"]], observed=True) for labels in strata(rows))
    return pd.concat([group.sum().reset_index().astype({"stratum": str}) for group in groups], ignore_index=True)


def pooled_cases(table: pd.DataFrame, pools: Mapping[str, Sequence[str]]) -> Iterator[pd.DataFrame]:
    """Each pool's rows under its name, with the case that they came from as their `history`."""
    for name, members in pools.items():
        yield table[table["case"].isin(members)].assign(history=lambda rows: rows["case"], case=name)


def in_order(table: pd.DataFrame, estimators: Sequence[str], cases: Sequence[str]) -> pd.DataFrame:
    order = {"estimator": list(estimators), "case": list(cases), "target": list(TARGETS), "stratum": STRATA}
    return table.sort_values(list(order), key=lambda column: column.map(order[column.name].index), kind="stable")


def terms(rows: pd.DataFrame) -> pd.DataFrame:
    """What each variant adds to the sums."""
    truth, answered = np.log10(rows["truth"]), rows["estimate"].notna()
    lower, upper = (np.log10(rows[end].clip(*_OPEN_ENDS)) for end in ("lower", "upper"))
    errors, by_count = np.log10(rows["estimate"]) - truth, truth.groupby(_alike(rows))
    guess = by_count.transform("mean")
    low, high = (by_count.transform("quantile", share) for share in (_TAIL, 1 - _TAIL))
    baseline = pd.DataFrame(
        {
            "errors": guess - truth,
            "squares": (guess - truth) ** 2,
            "covered": truth.between(low, high),
            "scores": interval_score(truth, low, high),
        }
    )
    own = {
        "variants": 1,
        "answered": answered,
        "errors": errors,
        "squares": errors**2,
        "intervals": lower.notna(),
        "covered": rows["truth"].between(rows["lower"], rows["upper"]),
        "scores": interval_score(truth, lower, upper),
    }
    return pd.DataFrame(own).join(baseline.mul(answered, axis="index").add_prefix("baseline_")).astype(float)


def strata(rows: pd.DataFrame) -> Iterator[pd.Series]:
    yield pd.Series("all", rows.index)
    yield classes(rows)
    yield rows["between"].map(dict(zip((False, True), POPULATIONS, strict=True)))
    for kind, ages in ("estimated age", rows["estimate"]), ("true age", rows["truth"]):
        yield pd.cut(ages.rank(method="first", pct=True), np.linspace(0, 1, 6), labels=FIFTHS[kind])


def scorecard(sums: pd.DataFrame) -> pd.DataFrame:
    """A row for each estimator, case, target and stratum of `tally`, with intervals from the replicates."""
    keys = [sums[name] for name in (*KEYS, "stratum")]
    each = sums.drop(columns=[*KEYS, "stratum", "replicate", "history"], errors="ignore").astype(float)
    groups = each.groupby(keys, sort=False)
    total, without = groups.sum(), groups.transform("sum") - each
    card = total[["variants"]].astype(int).assign(simulations=groups.size())
    for name, measure in (MEASURES | _BASELINE).items():
        card[name] = measure(total)
    for name, measure in MEASURES.items():
        card[f"{name}_margin"] = margins(measure(without), sums)
    return card.reset_index()[[*COLUMNS, "simulations"]]


def margins(without: pd.Series, sums: pd.DataFrame) -> pd.Series:
    """Of a measure in each stratum, from its values `without` each row of `sums`.

    A pool's histories are the same in every run, so only the differences between cohorts of one history are chance.
    """
    keys = [sums[name] for name in (*KEYS, "stratum")]
    history = sums.get("history", sums["case"]).fillna("").rename("history")
    values = without.replace([np.inf, -np.inf], np.nan)
    groups = (values - values.groupby([*keys, history]).transform("mean")).groupby(keys, sort=False)
    histories, parts = history.groupby(keys, sort=False).nunique(), groups.size()
    return pd.Series(jackknife_margin(groups.std(ddof=0, skipna=False), parts, histories), parts.index)


def measured(row: pd.Series, name: str) -> Measured:
    """One measure of a row of the scorecard."""
    return Measured(row[name], row[f"{name}_margin"], row["simulations"])


# Statistics of the rows of `Lab.ages` that have an answer, for `verdicts.pooled`.


def haplotypes(ages: pd.DataFrame) -> pd.DataFrame:
    """One row for each true haplotype that carries a doubleton: that of its leftmost."""
    return ages[ages["first"]]


def answered(ages: pd.DataFrame) -> pd.DataFrame:
    return ages[ages["estimate"].notna()]


def share_answered(ages: pd.DataFrame) -> float:
    return ages["estimate"].notna().mean()


def log_ratio(ages: pd.DataFrame) -> pd.Series:
    """log10(estimate / truth)."""
    return np.log10(ages["estimate"] / ages["truth"])


def rmse(ages: pd.DataFrame) -> float:
    """The root mean square of log10(estimate / truth)."""
    return (log_ratio(ages) ** 2).mean() ** 0.5


def median_of_ratios(ages: pd.DataFrame) -> float:
    """The median of estimate / truth."""
    return (ages["estimate"] / ages["truth"]).median()


def bias(ages: pd.DataFrame) -> float:
    """The geometric mean of estimate / truth."""
    return 10 ** log_ratio(ages).mean()


def ratio_of_medians(ages: pd.DataFrame) -> float:
    """The median estimate over the median truth."""
    return median_estimate(ages) / median_truth(ages)


def coverage(ages: pd.DataFrame) -> float:
    """The share of intervals that hold the truth."""
    return ages["truth"].between(ages["lower"], ages["upper"])[ages["lower"].notna()].mean()


def has_limits(ages: pd.DataFrame) -> bool:
    return bool(ages["lower"].notna().any())


def summary(ages: pd.DataFrame, by: list[str]) -> pd.DataFrame:
    """The usual figures for each group: over variants, but for the medians that say otherwise."""

    def figures(rows: pd.DataFrame) -> dict[str, float]:
        dated = answered(rows)
        return {
            "variants": len(rows),
            "answered": share_answered(rows),
            "error": rmse(rows),
            "coverage": coverage(rows),
            "variant_median": dated["estimate"].median(),
            "true_variant_median": dated["truth"].median(),
            "haplotype_median": haplotypes(dated)["estimate"].median(),
            "true_haplotype_median": haplotypes(dated)["truth"].median(),
        }

    groups = ages.groupby(by, sort=False)
    return pd.DataFrame([dict(zip(by, key, strict=True)) | figures(rows) for key, rows in groups])


def median_estimate(ages: pd.DataFrame) -> float:
    return ages["estimate"].median()


def median_truth(ages: pd.DataFrame) -> float:
    return answered(ages)["truth"].median()
