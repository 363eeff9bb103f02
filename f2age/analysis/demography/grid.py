"""The classes in which times, lengths and allele counts are tallied. Kept summaries depend on them."""

from collections.abc import Sequence
from operator import sub

import numpy as np

# Sizes are constant within each cell of time. Cells widen by 15%, and the last has no end.
TIME_EDGES = 3 * 1.15 ** np.arange(67) - 3
AGES = np.append((TIME_EDGES[:-1] + TIME_EDGES[1:]) / 2, 2 * TIME_EDGES[-1])
# Chromosomes coalesce in whole generations, which on average adds this to a time.
WHOLE_GENERATIONS = 0.5

# In Morgans, from 0.14 to 25.6 cM, with an open bin at each end.
LENGTH_EDGES = 0.002 * np.sqrt(2) ** np.arange(-1, 15)
NUM_BINS = len(LENGTH_EDGES) + 1
# The same for long segments, from 4.5 to 51 cM. Only the last bin is open.
SEGMENT_EDGES = 0.002 * np.sqrt(2) ** np.arange(9, 17)
SEGMENT_AGES = AGES[AGES < 500]  # Older ancestors leave none.

MOST_COPIES = 6


def configurations(num_populations: int) -> list[tuple[int, int]]:
    """The entries of the rare spectrum, by total: copies of the minor allele in a first and a second sample."""
    return [
        (total - second, second)
        for total in range(1, MOST_COPIES + 1)
        for second in range(total + 1 if num_populations == 2 else 1)
    ]


def classes(num_populations: int) -> list[tuple[int, int]]:
    """The populations that a doubleton's two carriers can be from."""
    return [(0, 0), (0, 1), (1, 1)] if num_populations == 2 else [(0, 0)]


def products(entries: Sequence[tuple[int, ...]]) -> np.ndarray:
    """Rows (k, i, j, total of i, total of k) in which entry k of a spectrum is the sum of i and j, in k's order."""
    places = {entry: at for at, entry in enumerate(entries)}
    return np.array(
        [
            (k, i, places[right], sum(left), sum(whole))
            for k, whole in enumerate(entries)
            for i, left in enumerate(entries)
            if (right := tuple(map(sub, whole, left))) in places
        ]
    )
