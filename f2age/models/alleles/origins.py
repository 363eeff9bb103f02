"""Which copies of an allele stand apart from the rest, as those of a second origin or a wrong carrier would."""

import numpy as np

from f2age.models.alleles.segments import Ruler, Windows, find_segments
from f2age.models.alleles.terrain import ONE_MUTATION, Markers

# Lengths are in f (1 - f), summed over the markers. Unrelated samples have an IBS0 site in about every 3 units.
_REACH, _GAIN, _LEAST = 150.0, 0.08, 3.0


def copies_apart(markers: Markers, positions: np.ndarray, samples: np.ndarray) -> np.ndarray:
    """The smaller part of the deepest split. `samples` is (alleles, copies), and -1 after an allele's last."""
    counts, variety, size = (samples >= 0).sum(axis=1), markers.variety, len(markers.positions)
    found, rows = np.arange(samples.shape[1]) == counts[:, None] - 1, np.flatnonzero((counts > 2) & (size > 0))
    if len(rows):
        beside = markers.positions.searchsorted(positions[rows, None] + np.array([-ONE_MUTATION, ONE_MUTATION + 1]))
        words = variety[: size - 1].searchsorted(variety[beside] + _REACH * np.array([-1, 1])) // 64 + [0, 1]
        own, edges = samples[rows, : counts.max()].astype(np.int64, order="C"), variety[np.minimum(64 * words, size)]
        ruler = Ruler(
            markers.planes, markers.phases, markers.masks[-1], variety, np.tile(variety[[0, -1]], (2, 1)), _LEAST / 2
        )
        windows = Windows(
            own, own[:, :0, None], variety[beside[:, 0]], edges, words, beside, np.full((len(rows), 1), _GAIN)
        )
        found[rows, : counts.max()] = find_segments(ruler, windows).groups[:, 0, 0] == 1
    return found


def shortest_stretches(markers: Markers, stretches: np.ndarray, samples: np.ndarray) -> np.ndarray:
    """Flags the copy of each allele that keeps the consensus haplotype least far, which is the likeliest wrong call."""
    lengths = np.ptp(markers.variety[markers.positions.searchsorted(stretches)], axis=2)
    return np.asarray(np.where(samples < 0, np.inf, lengths).argmin(axis=1)[:, None] == np.arange(samples.shape[1]))
