"""Whether linkage disequilibrium (LD) leaves room for hotspots that a map with one rate does not show.

Between hotspots there is little recombination, so LD reaches several times as far as the mean rate allows. Distance is
rho = 2 T d, for d Morgans and a mean pairwise TMRCA of T. LD is r^2 between the genotypes at common markers.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from f2age.cohort.store import BLOCK
from f2age.models.refined.landscape import Landscape

_MOST_ANCHORS, _MOST_SAMPLES, _MOST_PAIRS, _LEAST_PAIRS = 20_000, 100, 2000, 50
_DISTANCES = 6  # in each range


class Linkage(NamedTuple):
    close: float  # the mean r^2 between close markers
    kept: float  # that further apart, over it
    distant: float  # and further still
    strong: float  # the share of the further r^2 that is near 1, as it is within the blocks between hotspots


_UNKNOWN = Linkage(0.5, 0.7, 0.3, 0.6)


def measure_linkage(landscapes: Sequence[Landscape]) -> Linkage:
    """Where the markers are too few to tell, as with hotspots. A past bottleneck lengthens LD as those do."""
    constants, most = landscapes[0].constants, 1 + _MOST_PAIRS // len(landscapes)
    close, further, distant = (
        np.concatenate([_scores(one, _marker_pairs(one, distances, most)) for one in landscapes], axis=1)
        for distances in constants.linkage_distances
    )
    if min(close.shape[1], further.shape[1], distant.shape[1]) < _LEAST_PAIRS:
        return _UNKNOWN
    # Sampling and population structure give this much between markers that are far apart.
    unlinked = _r2(further[0], np.roll(further[1], further.shape[1] // 2, axis=0)).mean()
    near, *others = (max(_r2(*one).mean() - unlinked, 1e-3) for one in (close, further, distant))
    return Linkage(near, others[0] / near, others[1] / near, (_r2(*further) ** 3).mean() / (_r2(*close) ** 3).mean())


def _r2(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return np.asarray((first * second).sum(axis=1) ** 2 + 1e-9)


def _marker_pairs(landscape: Landscape, distances: tuple[float, float], most: int) -> np.ndarray:
    """(2, pairs): common markers along the contig, with the next ones beyond some distances in this range of rho."""
    store, least = landscape.contig.sequence, landscape.constants.linkage_frequency
    common = np.flatnonzero(store["marker_counts"] >= least * store["marker_chromosomes"])
    rho = 2 * landscape.parameters.background.pairwise * landscape.contig.morgans(store["marker_positions"][common])
    anchors, sought = np.arange(0, len(common), 1 + len(common) // _MOST_ANCHORS), np.geomspace(*distances, _DISTANCES)
    partners = np.searchsorted(rho, rho[anchors, None] + sought)
    rows, columns = np.nonzero(np.append(rho, np.inf)[partners] < rho[anchors, None] + 2 * sought)
    kept = np.linspace(0, len(rows), min(len(rows), most), endpoint=False).astype(np.int64)
    return np.asarray(common[[anchors[rows[kept]], partners[rows[kept], columns[kept]]]])


def _scores(landscape: Landscape, markers: np.ndarray) -> np.ndarray:
    """The genotypes of some samples, along a last axis, with a mean of 0 and a norm of 1. A missing call is 0."""
    samples, markers = np.argsort(landscape.parameters.ranks)[:_MOST_SAMPLES], markers[..., None]
    words = landscape.contig.sequence.planes[markers // BLOCK, samples, :, markers % BLOCK // 64]
    low, high = np.moveaxis(words >> (markers % 64).astype(np.uint64)[..., None] & np.uint64(1) == 1, -1, 0)
    called = ~(low & high)
    dosages = (low + 2.0 * high) * called
    scores = (dosages - dosages.sum(-1, keepdims=True) / np.maximum(called.sum(-1, keepdims=True), 1)) * called
    return np.asarray(scores / np.maximum(np.linalg.norm(scores, axis=-1, keepdims=True), 1e-9))
