"""The deepest splits among the copies of an allele, from how much each pair shares."""

import numpy as np

from f2age.core.kernels import kernel

SPLITS = 3  # of a genealogy, from its root


@kernel
def deepest_splits(likeness: np.ndarray, count: int, groups: np.ndarray, work: np.ndarray) -> None:
    """Join `count` copies by average linkage, which spoils `likeness`. Of equal pairs the first is joined first.

    `groups` is (SPLITS, copies). For each of the last joins, the root's first, it is set to 1 for the smaller part, 2
    for the larger and 0 for neither. A row that has no join is left alone. `work` is (3, copies).
    """
    sizes, labels, nearest = work[0], work[1], work[2]
    for one in range(count):
        sizes[one], labels[one], nearest[one] = 1, one, -1
    for left in range(count - 2, -1, -1):
        kept = -1
        for one in range(count):
            if sizes[one] and nearest[one] < 0:
                most = -np.inf
                for other in range(count):
                    if sizes[other] and other != one and likeness[one, other] > most:
                        nearest[one], most = other, likeness[one, other]
            if sizes[one] and (kept < 0 or likeness[one, nearest[one]] > likeness[kept, nearest[kept]]):
                kept = one
        gone = nearest[kept]
        size = sizes[kept] + sizes[gone]
        for one in range(count):
            if left < SPLITS:
                smaller = kept if sizes[kept] < sizes[gone] else gone
                groups[left, one] = (labels[one] == kept or labels[one] == gone) * (1 + (labels[one] != smaller))
            mean = (sizes[kept] * likeness[kept, one] + sizes[gone] * likeness[gone, one]) / size
            likeness[kept, one] = likeness[one, kept] = mean
            labels[one] = kept if labels[one] == gone else labels[one]
            nearest[one] = -1 if nearest[one] == kept or nearest[one] == gone else nearest[one]
        sizes[kept], sizes[gone] = size, 0
