"""The trace of recent admixture in one population, with no phase and no samples of its sources.

In a window of the genome, two samples are alike by chance, by sharing a long segment, or by having the same ancestry
there. Only the last two reach into other windows. So pairs that share a segment are left out, and what remains of the
likeness in two windows d Morgans apart has the covariance v^2 exp(-2 g d). Here g is the generations since admixture,
and v the share of the genotypes' variance that is due to local ancestry. What unlinked windows share is taken off.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from f2age.cohort.contig import Cohort, Contig
from f2age.cohort.store import BLOCK

_SAMPLES = 100  # the most that are compared
_WIDTH, _LEAST_IBS0 = 0.01, 15  # of a window: Morgans, and the IBS0 sites of a usual pair
_MOST_MARKERS, _LEAST_COPIES = 1_500, 4  # in a window, and of a marker among the samples
_LEAST_FREQUENCY = 0.01  # of a marker in the cohort. A large one has many that so few samples would not show.
_SHARING = 0.15  # of the usual IBS0 sites, below which a pair is taken to share a window
_NEAR, _FAR = np.arange(2, 4), np.arange(4, 9)  # the windows between which likeness is compared
_BLOCK, _LEAST_BLOCKS = 10, 12  # windows that count as one observation
_CLEAR, _LEAST_VARIANCE = 4.0, 0.007  # standard errors, and v


class Admixture(NamedTuple):
    variance: float  # v, as seen about 2 cM apart
    z: float
    generations: float | None  # None where the decay is not measured

    @property
    def found(self) -> bool:
        return self.z > _CLEAR and self.variance > _LEAST_VARIANCE


class _Products(NamedTuple):
    """One contig's."""

    rows: list[tuple[int, int, float, float]]  # two windows' block and lag, their distance, and their mean product
    total: np.ndarray  # of its windows' likeness
    windows: int
    linked: tuple[float, int]  # the sum and number of the products of windows that are not far apart


def measure_admixture(cohort: Cohort, name: str, members: np.ndarray) -> Admixture | None:
    """None if there is too little sequence to tell."""
    chosen = np.sort(cohort.generator("admixture", name).permutation(members)[:_SAMPLES])
    parts = [one for one in cohort.each_contig(lambda contig: _products(contig, chosen)) if one.windows]
    rows = np.array([(at, *row) for at, one in enumerate(parts) for row in one.rows]).reshape(-1, 5)
    _, block = np.unique(rows[:, :2], axis=0, return_inverse=True)
    if len(np.unique(block[np.isin(rows[:, 2], _NEAR)])) < _LEAST_BLOCKS:
        return None
    linked, count = np.sum([one.linked for one in parts], axis=0)
    unlinked = (np.mean(sum(one.total for one in parts) ** 2) - linked) / (sum(o.windows for o in parts) ** 2 - count)

    def excess(lags: np.ndarray) -> tuple[float, float, float]:
        """The mean covariance, the same in standard errors between blocks, and the mean distance."""
        own = np.isin(rows[:, 2], lags)
        if not own.any():
            return 0.0, 0.0, 0.0
        values = rows[own, 4] - unlinked
        error = np.linalg.norm(np.bincount(block[own], values - values.mean())) / len(values)
        return values.mean(), values.mean() / (error + 1e-12), rows[own, 3].mean()

    (near, z, close), (far, far_z, distant) = excess(_NEAR), excess(_FAR)
    decays = near > far > 0 and far_z > 2 and distant > close
    generations = float(np.log(near / far) / (2 * (distant - close))) if decays else None
    return Admixture(float(np.sqrt(max(near, 0))), float(z), generations)


def _products(contig: Contig, samples: np.ndarray) -> _Products:
    rows, total, windows, linked, count = [], np.zeros((len(samples),) * 2, np.float32), 0, 0.0, 0
    for start, stop in zip(contig.segments.starts, contig.segments.stops, strict=True):
        earlier: list[tuple[float, np.ndarray]] = []
        for place, likeness in _apart_from_sharing(_windows(contig, samples, start, stop)):
            earlier = [(place, likeness), *earlier[: _FAR[-1]]]
            for lag, (before, other) in enumerate(earlier):
                product, ways = float(np.vdot(likeness, other)) / likeness.size, 1 + (lag > 0)
                rows.append((windows // _BLOCK, lag, place - before, product))
                linked, count = linked + ways * product, count + ways
            total, windows = total + likeness, windows + 1
    return _Products(rows, total, windows, (linked, count))


class _Window(NamedTuple):
    morgans: float
    likeness: np.ndarray  # [sample, sample]: the covariance of their genotypes, over a genotype's variance
    sharing: np.ndarray  # whether they have hardly any IBS0 sites


def _windows(contig: Contig, samples: np.ndarray, start: int, stop: int) -> Iterator[_Window]:
    positions, planes, columns = contig.markers["marker_positions"], contig.planes, contig.marker_columns[samples]
    markers = np.arange(*np.searchsorted(positions, [start, stop]))
    counts, called = (contig.markers[name][markers] for name in ("marker_counts", "marker_called"))
    markers = markers[counts >= _LEAST_FREQUENCY * 2 * called]
    morgans, end = contig.morgans(positions[markers]), 0
    while end < len(morgans) and morgans[end] + _WIDTH < morgans[-1]:
        begin, ibs0 = end, np.zeros(1)
        while ibs0.mean() < _LEAST_IBS0:  # The window grows until it can tell sharing from chance.
            if end == len(morgans):
                return
            end = min(max(int(np.searchsorted(morgans, morgans[end] + _WIDTH)), 2 * end - begin), len(morgans))
            calls = _calls(planes, columns, markers[begin : end : 1 + (end - begin) // _MOST_MARKERS])
            one_way = (calls == 0).astype(np.float32) @ (calls == 2).astype(np.float32).T
            ibs0 = one_way + one_way.T
        called = calls < 3
        copies, chromosomes = (calls * called).sum(0), 2 * called.sum(0)
        used = np.minimum(copies, chromosomes - copies) >= _LEAST_COPIES
        frequency = (copies[used] / chromosomes[used]).astype(np.float32)
        scores = (calls[:, used] - 2 * frequency) * called[:, used] / np.sqrt(2 * frequency * (1 - frequency))
        middle = float(morgans[(begin + end) // 2])
        yield _Window(middle, scores @ scores.T / np.float32(max(used.sum(), 1)), ibs0 < _SHARING * ibs0.mean())


def _calls(planes: np.ndarray, columns: np.ndarray, markers: np.ndarray) -> np.ndarray:
    """[sample, marker]: copies of the minor allele, or 3 where there is no call."""
    blocks = planes[markers[0] // BLOCK : markers[-1] // BLOCK + 1, columns]
    words = np.ascontiguousarray(blocks.transpose(2, 1, 0, 3)).reshape(2, len(columns), -1)
    low, high = np.unpackbits(words.view(np.uint8), axis=2, bitorder="little")
    return np.asarray((low + 2 * high)[:, markers - markers[0] // BLOCK * BLOCK])


def _apart_from_sharing(windows: Iterator[_Window]) -> Iterator[tuple[float, np.ndarray]]:
    """Each likeness, less each sample's mean, among the pairs that share neither that window nor one beside it.

    A segment that reaches two windows with another between them covers that one, so it adds to neither.
    """
    before, own = None, next(windows, None)
    while own is not None:
        after = next(windows, None)
        kept = (~np.any([one.sharing for one in (before, own, after) if one is not None], axis=0)).astype(np.float32)
        likeness, partners = own.likeness * kept, np.maximum(kept.sum(1), 1)
        for _ in range(3):
            means = likeness.sum(1) / partners
            likeness -= (means[:, None] + means - np.average(means, weights=partners).astype(np.float32)) * kept
        yield own.morgans, likeness
        before, own = own, after
