"""A summary's tables as the page prints them."""

import numpy as np
import pandas as pd

from f2age.report.page import Page
from f2age.report.wording import number, p_value

MOST_ROWS = 1_000
_WIDEST = 1e8  # an interval's upper end over its lower, beyond which it holds every possible age
# The page shows only these columns. The files under tables/ have them all.
_HEADINGS = {
    **{name: name for name in ("population", "ancestry", "class", "contig", "samples", "copies", "variants")},
    **{name: name for name in ("doubletons", "carriers", "remarks", "ratio", "theta", "p", "count")},
    **{name: name for name in ("status", "file", "checksum", "role", "of", "change", "rank", "alleles", "score")},
    **dict.fromkeys(["median_years", "tmrca_years", "allele_age_years"], "in years"),
    "request": "variant",
    "percentile": "percentile for its frequency",
    "dated_allele": "allele",
    "dated_copies": "copies",
    "allele_age": "age of the mutation",
    "tmrca": "age of the common ancestor",
    "recurrent": "recurrent or miscalled",
    "shared": "shared",
    "haplotypes": "haplotypes dated",
    "per_pair": "per pair of individuals",
    "share_within": "share within",
    "median": "median age",
    "q05": "5% are under",
    "q95": "5% are over",
    "geometric_mean": "geometric mean",
    "unshared_share": "share not IBD",
    "median_length_cm": "median length, cM",
    "median_singletons": "median singletons",
    "ne": "Ne",
    "population1": "population",
    "population2": "other population",
    "sample1": "sample",
    "sample2": "other sample",
    "class1": "class",
    "class2": "compared with",
    "variants1": "variants",
    "variants2": "variants compared with",
    "haplotype_median": "the paper's median",
    "haplotype_ratio": "the paper's ratio",
    "p_blocks": "p",
    "p_t_test": "the paper's p",
    "p_corrected": "p, corrected",
    "question": "what is compared",
    "group": "group",
    "other": "compared with",
    "first": "from",
    "last": "to",
    "young": "young alleles",
    "supported": "significant",
}


def add_table(page: Page, table: pd.DataFrame, title: str, caption: str) -> None:
    """An estimate is followed by its interval and its years. Rows with few haplotypes are grey, and outliers shaded."""
    if len(table) > MOST_ROWS:
        table, caption = table[:MOST_ROWS], f"{caption} These are the first {MOST_ROWS:,} of {len(table):,} rows."
    columns = []
    for name in (name for name in table if name in _HEADINGS and not name.endswith("_years")):
        columns.append((name, table[name].map(p_value) if name == "p" or name.startswith("p_") else table[name]))
        if f"{name}_lower" in table:
            ends = table[[f"{name}_lower", f"{name}_upper"]].to_numpy(float)
            columns.append(("interval", pd.Series([_interval(*both) for both in ends], table.index)))
        if f"{name}_years" in table and f"{name}_years" in _HEADINGS:
            columns.append((f"{name}_years", table[f"{name}_years"]))
    names, filled = zip(*(one for one in columns if any(map(number, one[1])) or table.empty), strict=True)
    few, odd = (np.asarray(table.get(name, np.zeros(len(table))), bool)[:, None] for name in ("few", "outlier"))
    is_median = np.array(names) == "median"
    marks = np.select([few & is_median, odd & ~few, few], ["few", "bad", "faint"], "")
    shown = pd.concat(filled, axis=1).set_axis([_HEADINGS.get(name, name) for name in names], axis=1)
    page.table(shown, title, caption, marks=pd.DataFrame(marks))


def _interval(low: float, high: float) -> str:
    if not np.isfinite(low):
        return ""
    return "unbounded" if high > _WIDEST * low > 0 else f"{number(low)}\xa0to\xa0{number(high)}"
