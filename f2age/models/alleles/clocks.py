"""Sums over a profile's bins that date the common ancestor almost by themselves, which a network learns slowly."""

import numpy as np

from f2age.models.alleles import features
from f2age.models.alleles.terrain import EDGES

CLOCKS = 14  # for each view
_WIDTHS = np.diff(EDGES).astype(np.float32)
_USED = [features.SHARING, features.UNBROKEN, features.ALL_SHARE, features.SOME_SHARE, features.MISMATCHES]
_USED += [features.BELOW, features.BELOW + 1, features.BELOW + 2]


def clocks(profiles: np.ndarray) -> np.ndarray:
    """CLOCKS for each of the two views, mostly in logarithms. A view that an allele lacks has zeros.

    For each of the four shares: the Morgans shared on both sides, and the ratio of the sides. Then the mutations that a
    generation would put on a copy's stretch, and over those its singletons, all its new alleles and its mismatches.
    Last, the f (1 - f) on that stretch, which shows how far an end is overshot, and its part beyond the contig.
    """

    def plain(column: int) -> np.ndarray:
        return np.asarray(np.expm1(profiles[..., column]) / features.WEIGHTS[column])

    found = np.zeros((len(profiles), 2, CLOCKS), np.float32)
    within, mutations, variety = plain(features.WITHIN), plain(features.MUTATION), plain(features.VARIETY)
    morgans = np.maximum(within - mutations, 0) * _WIDTHS
    for view in range((profiles.shape[3] - features.GEOMETRY) // features.VIEW):
        own = np.array([plain(features.GEOMETRY + view * features.VIEW + one) for one in _USED])
        sides, counts = (own[:4] * morgans).sum(axis=3) + 0.005, own[4:].sum(axis=(2, 3))
        exposure, spanned = (own[0] * np.array([mutations * _WIDTHS, variety])).sum(axis=(2, 3))
        beyond = (own[0] * (1 - within) * (within > 0)).sum(axis=(1, 2))
        rates = (np.array([counts[1], counts[1:].sum(axis=0), counts[0]]) + 0.1) / (exposure + 0.01)
        logs = [*np.log(sides.sum(axis=2)), *np.abs(np.log(sides[..., 0] / sides[..., 1]))]
        found[:, view] = np.column_stack([*logs, np.log(exposure + 0.01), *np.log(rates), np.log1p(spanned), beyond])
        found[:, view] *= own[0, :, 0, :1] + own[0, :, 1, :1] > 0
    return found.reshape(len(profiles), -1)
