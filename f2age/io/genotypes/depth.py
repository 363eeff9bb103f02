"""The mean depth of a record's calls, for a sample of records that their positions alone choose."""

import numpy as np
import pyarrow as pa

from f2age.core.seeds import position_draws
from f2age.io.genotypes.chunk import FAILED, MISSING

_SAMPLED_BITS = 5  # One position in 32 is sampled.


def is_sampled(positions: np.ndarray) -> np.ndarray:
    return np.asarray(position_draws(positions) >> (32 - _SAMPLED_BITS) == 0)


def mean_depths(reads: np.ndarray, rows: np.ndarray, dosages: np.ndarray, columns: np.ndarray) -> pa.Array:
    """A chunk's column `depth`, from the `reads` of each call in some of its rows, for the samples in `columns`.

    Calls without reads are left out: a joint caller writes no depth, or 0, for many that come from reference blocks.
    """
    reads, calls, means = reads[:, columns], dosages[rows][:, columns], np.full(len(dosages), np.nan)
    counted = (reads > 0) & np.isfinite(reads) & (calls != MISSING) & (calls != FAILED)
    means[rows] = np.where(counted, reads, 0).sum(axis=1) / np.maximum(counted.sum(axis=1), 1)
    return pa.array(means, mask=~(means > 0))
