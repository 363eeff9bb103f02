"""The observed haplotype around a doubleton: the stretch between its carriers' nearest IBS0 sites."""

import numpy as np
import pandas as pd

from f2age.cohort.contig import Arrays, Contig


def observed_haplotypes(contig: Contig, doubletons: Arrays) -> dict[str, np.ndarray]:
    """Each doubleton's ends, the lengths between them, and the singletons of both individuals there."""
    first, second = doubletons["first"], doubletons["second"]
    left, right, status = contig.ends(first, second, doubletons["position"])
    length_cm = 100 * (contig.morgans(right) - contig.morgans(left))
    status[(status == "ok") & (length_cm <= 0)] = "zero_length"
    return {
        "left": left,
        "right": right,
        "length_bp": right - left,
        "length_cm": length_cm,
        "singletons": contig.count_singletons(first, left, right) + contig.count_singletons(second, left, right),
        "status": status,
    }


def same_pair_and_ends(doubletons: pd.DataFrame) -> np.ndarray:
    labels: np.ndarray = (
        doubletons.groupby(["contig", "first", "second", "left", "right"], sort=False).ngroup().to_numpy()
    )
    return labels
