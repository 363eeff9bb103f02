"""Statistics of a table of `Lab.ages`. Each is over the rows that it is given and that have an answer."""

import numpy as np
import pandas as pd

AGES = ["case", "replicate", "estimator", "first", "truth", "estimate", "lower", "upper"]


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


def error(ages: pd.DataFrame) -> float:
    """The root mean square of log10(estimate / truth)."""
    return (log_ratio(ages) ** 2).mean() ** 0.5


def bias(ages: pd.DataFrame) -> float:
    """The median of estimate / truth."""
    return (ages["estimate"] / ages["truth"]).median()


def median_ratio(ages: pd.DataFrame) -> float:
    """The median estimate over the median truth."""
    return median_estimate(ages) / median_truth(ages)


def coverage(ages: pd.DataFrame) -> float:
    """The share of limits that hold the truth."""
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
            "error": error(rows),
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
