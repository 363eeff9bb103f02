"""Which of a pair's doubletons lie on one haplotype, and the haplotypes' rows."""

import numpy as np
import pandas as pd


def same_haplotype(doubletons: pd.DataFrame) -> np.ndarray:
    """A pair's neighbouring doubletons are joined if each lies within the other's inferred ends."""
    pair = doubletons.groupby(["contig", "first", "second"], sort=False).ngroup().to_numpy()
    order = np.argsort(pair, kind="stable")
    position, left, right = (
        doubletons[name].to_numpy()[order] for name in ("position", "inferred_left", "inferred_right")
    )
    joined = (np.diff(pair[order]) == 0) & (right[:-1] >= position[1:]) & (left[1:] <= position[:-1])
    labels = np.empty(len(order), np.int64)
    labels[order] = np.cumsum(np.append(True, ~joined))
    return labels


def haplotype_rows(doubletons: pd.DataFrame) -> pd.DataFrame:
    """The observed ends of each haplotype's outermost doubletons, what lies between, and its middle one's `_row`."""
    sizes = np.bincount(doubletons["haplotype"])
    order, starts = np.argsort(doubletons["haplotype"].to_numpy(), kind="stable"), np.cumsum(sizes) - sizes
    first, middle, last = order[starts], order[starts + (sizes - 1) // 2], order[starts + sizes - 1]

    def at(rows: np.ndarray, name: str) -> np.ndarray:
        return doubletons[name].to_numpy()[rows]

    def span(name: str, before: str) -> np.ndarray:
        return at(last, name) + (at(last, before) - at(first, before))

    status = doubletons["status"].array
    outer = np.where((status[last] == "contig_end") | (status[first] == "ok"), last, first)
    return pd.DataFrame(
        {
            "left": at(first, "left"),
            "right": at(last, "right"),
            "length_bp": span("length_bp", "left"),
            "length_cm": span("length_cm", "left_cm"),
            "singletons": span("singletons", "singletons_before"),
            "status": status[outer],
            "inferred_left": at(first, "inferred_left"),
            "inferred_right": at(last, "inferred_right"),
            "_row": middle,
        }
    )
