"""A summary's tables as the page prints them."""

import numpy as np
import pandas as pd

from f2age.analysis.summaries.pairs import pair_matrix
from f2age.report.page import Page
from f2age.report.wording import number, p_value

MOST_ROWS = 1_000
_HEADINGS = {
    **dict.fromkeys(["median_interval", "geometric_mean_interval", "ratio_interval"], "interval"),
    "per_pair": "per pair of individuals",
    "q05": "5% quantile",
    "q95": "95% quantile",
    "median": "median age",
    "unshared_share": "share unshared",
    "p_corrected": "p, corrected",
    "median_years": "median in years",
    "median_length_cm": "median cM",
    "median_length_bp": "median bases",
    "ne": "Ne",
    "p_blocks": "p, by blocks",
    "p_t_test": "p, t test",
    "tmrca": "TMRCA",
    "tmrca_lower": "lower",
    "tmrca_upper": "upper",
}


def add_table(page: Page, table: pd.DataFrame, title: str, caption: str) -> None:
    """An interval stands in one column. Rows with few haplotypes are starred and grey, and outliers are shaded."""
    if len(table) > MOST_ROWS:
        table, caption = (
            table[:MOST_ROWS],
            f"{caption} These are the first {MOST_ROWS:,} of {len(table):,} rows.",
        )
    shown = table.drop(columns=[n for n in table if n.endswith("_years") and n != "median_years"])
    if "unshared_share" in shown and shown["unshared_share"].isna().all():
        del shown["unshared_share"]
    for name in ("median", "geometric_mean", "ratio"):
        if f"{name}_lower" in shown:
            ends = zip(shown.pop(f"{name}_lower"), shown.pop(f"{name}_upper"), strict=True)
            limits = [f"{number(low)}\xa0to\xa0{number(high)}" if np.isfinite(low) else "" for low, high in ends]
            shown.insert(shown.columns.get_loc(name) + 1, f"{name}_interval", limits)
    if "median_years" in shown:
        years = shown.pop("median_years")
        shown.insert(shown.columns.get_loc("median_interval") + 1, "median_years", years)
    for name in {"p_blocks", "p_t_test", "p", "p_corrected"} & set(shown):
        shown[name] = shown[name].map(p_value)
    few, odd = (np.asarray(shown.pop(n) if n in shown else np.zeros(len(shown)), bool) for n in ("few", "outlier"))
    marks = np.repeat(np.select([odd, few], ["bad", "faint"], "")[:, None], shown.shape[1], axis=1)
    if few.any():
        marks = marks.astype(object)
        marks[few, shown.columns.get_loc("median")] = "few"
    shown.columns = [
        _HEADINGS.get(name, name.replace("_", " ").replace("1", " 1").replace("2", " 2")) for name in shown
    ]
    page.table(shown, title, caption, marks=pd.DataFrame(marks))


def add_matrix(page: Page, pairs: pd.DataFrame, sizes: dict[str, int], column: str, title: str, caption: str) -> None:
    """One column of the pairs' table, for the populations in `sizes` and in their order."""
    order = list(sizes)
    matrix, few = (pair_matrix(pairs, name, order) for name in (column, "few"))
    marks = np.where(few, "few", np.where(np.eye(len(order)), "own", ""))
    labels = pd.DataFrame({"population": order, "samples": list(sizes.values())}, order)
    marks = np.column_stack([np.full(labels.shape, ""), marks])
    page.table(pd.concat([labels, matrix], axis=1), title, caption, marks=pd.DataFrame(marks))
