"""Which copies of an allele stand apart from the rest, as those of a second origin or a wrong carrier would."""

import numpy as np

from f2age.core.kernels import borrowed, kernel
from f2age.models.alleles.segments import SPLITS, Window, deepest_splits, load_genotypes, pair_ends
from f2age.models.alleles.terrain import ONE_MUTATION, Markers, count_below

# Lengths are in f (1 - f), summed over the markers. Unrelated samples have an IBS0 site in about every 3 units.
_REACH, _GAIN, _LEAST = 150.0, 0.08, 3.0


def copies_apart(markers: Markers, positions: np.ndarray, samples: np.ndarray) -> np.ndarray:
    """The smaller part of the deepest split. `samples` is (alleles, copies), and -1 after an allele's last."""
    found = np.zeros(samples.shape, bool)
    _split(markers, np.array(positions, np.int64), samples.astype(np.int64), found)
    return found


def shortest_stretches(markers: Markers, stretches: np.ndarray, samples: np.ndarray) -> np.ndarray:
    """Flags the copy of each allele that keeps the consensus haplotype least far, which is the likeliest wrong call."""
    lengths = np.ptp(markers.variety[markers.positions.searchsorted(stretches)], axis=2)
    return np.asarray(np.where(samples < 0, np.inf, lengths).argmin(axis=1)[:, None] == np.arange(samples.shape[1]))


@kernel
def _split(given: Markers, positions: np.ndarray, samples: np.ndarray, found: np.ndarray) -> None:
    markers = borrowed(given)
    variety, size, near = markers.variety, len(markers.positions), 0
    for at in range(len(positions)):
        count = 0
        for sample in samples[at]:
            count += sample >= 0
        if count < 3 or size == 0:
            found[at, count - 1] = True
            continue
        near = count_below(markers.positions, 0, size, near, positions[at] - ONE_MUTATION)
        right = count_below(markers.positions, 0, size, near, positions[at] + ONE_MUTATION + 1)
        first = count_below(variety, 0, size - 1, near, variety[near] - _REACH) >> 6
        stop = count_below(variety, 0, size - 1, near, variety[right] + _REACH) + 64 >> 6
        calls, ends = np.empty((3, count, stop - first), np.uint64), np.empty((2, count, count))
        load_genotypes(markers.planes, markers.masks[-1], samples[at, :count], first, calls)
        edges = variety[64 * first], variety[min(64 * stop, size)]
        window = Window(variety[64 * first :], edges, near - 64 * first, right - 64 * first, _GAIN)
        pair_ends(borrowed(calls), window, ends)
        likeness, groups = ends[0], np.empty((SPLITS, count), np.int64)
        for one in range(count):
            for other in range(count):
                likeness[one, other] = np.log(ends[1, one, other] - ends[0, one, other] + _LEAST)
        deepest_splits(likeness, groups)
        for copy in range(count):
            found[at, copy] = groups[0, copy] == 1
