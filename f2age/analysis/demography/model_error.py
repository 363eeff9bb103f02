"""How far the expected counts may be from the truth, however much data there is.

Each summary has errors of its own in each count, and *faults* that move many counts together. A fault is a row of the
changes in the counts that one standard deviation of it makes. Most grow with the calls' error rate.
"""

from typing import NamedTuple

import numpy as np

from f2age.analysis.demography.counts import Counts
from f2age.analysis.demography.grid import LENGTH_EDGES, MOST_COPIES, NUM_BINS, SEGMENT_EDGES
from f2age.analysis.demography.segments import Segments

# Relative errors. The shortest lengths depend most on how well a random pair stands for what lies beyond a haplotype.
_SPECTRUM_ERROR, _SEGMENT_ERROR = 0.007, 0.02
_LENGTH_ERROR = np.append([0.3, 0.1], np.full(NUM_BINS - 2, 0.02))
# The shortest few in a hundred are the oldest pairs. After a contraction they stay alike further than a random pair.
_TAIL, _TAIL_ERROR = 0.015, 0.7
# The share of rare alleles that may be miscalled, which is half of its most at this error rate of the common ones.
_MOST_MISCALLED, _HALF_WAY = 0.05, 0.003
_LOST_COPIES, _FALSE_DOUBLETONS = 2.5, 0.4  # over that share
_FALSE_AGE_ERROR, _LEAST_AGE_ERROR = 0.5, 0.1  # relative, and in generations
_UNSEEN_AGE = 10  # generations over that share, for what cuts a segment and leaves no lone run
_USUAL = 0.6  # standard deviations
_JOINED = 3.5  # times the square of an overshoot's share of the length, or of the fall in the counts over it


class Summary(NamedTuple):
    observed: np.ndarray
    dispersion: np.ndarray
    error: np.ndarray  # relative
    faults: np.ndarray  # [fault, count]
    usual: np.ndarray  # the change that is expected from those that can go only one way


def summaries_of(counts: Counts, entries: np.ndarray, totals: np.ndarray) -> list[Summary]:
    """The spectrum's `entries`, whose copies are `totals`; the doubletons by length; and each population's segments."""
    miscalled = _MOST_MISCALLED * counts.error_rate**2 / (counts.error_rate**2 + _HALF_WAY**2)
    return [
        _spectrum(counts.spectrum[entries], counts.spectrum_dispersion[entries], totals[entries], miscalled),
        _lengths(counts, miscalled),
        *(_segments(one, miscalled) for one in counts.segments),
    ]


def _spectrum(observed: np.ndarray, dispersion: np.ndarray, totals: np.ndarray, miscalled: float) -> Summary:
    """Singletons are invented and missed. The more copies a variant has, the more it can lose or gain."""
    copies = np.arange(1, MOST_COPIES + 1)[:, None]
    shares = miscalled * np.where(copies == 1, 1, _LOST_COPIES * (copies / MOST_COPIES) ** 3)
    return Summary(
        observed,
        dispersion,
        np.full(len(totals), _SPECTRUM_ERROR),
        shares * (totals == copies) * observed,
        np.zeros(len(totals)),
    )


def _lengths(counts: Counts, miscalled: float) -> Summary:
    observed, unrelated = counts.lengths, counts.known_ages[:, -1]
    longer = np.cumsum(observed[:, ::-1], axis=1)[:, ::-1]
    halved = np.column_stack([observed[:, :3].sum(1), observed[:, 3:], np.zeros((len(observed), 2))])
    shorter = 1 - (longer - observed / 2) / np.maximum(longer[:, :1], 1)
    faults = [
        miscalled * observed,
        miscalled * _LOST_COPIES * (halved - observed),  # commoner alleles that lost a copy, and so are older
        miscalled * _FALSE_DOUBLETONS * unrelated / unrelated.sum() * observed.sum(),
        np.diff(2 * _FALSE_AGE_ERROR * counts.false_age * np.append(0, LENGTH_EDGES) * longer, axis=1, append=0),
        _TAIL_ERROR * np.exp(-shorter / _TAIL) * observed,
    ]
    error = np.tile(_LENGTH_ERROR, len(observed))
    rows = np.reshape(faults, (len(faults), -1))
    return Summary(observed.ravel(), counts.length_dispersion.ravel(), error, rows, _USUAL * (rows[1] + rows[2]))


def _segments(segments: Segments, miscalled: float) -> Summary:
    """Planting misses three or more that are seen as one, which matters as far as counts fall over an overshoot."""
    falls = np.append(np.maximum(-np.diff(np.log(segments.counts + 10)), 0) / np.diff(SEGMENT_EDGES), 0)
    joined = _JOINED * segments.overshoot**2 * (falls**2 + SEGMENT_EDGES**-2.0)
    cut = -2 * SEGMENT_EDGES * _UNSEEN_AGE * miscalled
    faults = [
        np.full(len(falls), np.hypot(_SEGMENT_ERROR, miscalled)),
        joined,
        cut - 2 * SEGMENT_EDGES * (_FALSE_AGE_ERROR * segments.false_age + _LEAST_AGE_ERROR),
    ]
    error, counts = np.hypot(_SEGMENT_ERROR, joined / 3), segments.counts
    return Summary(counts, segments.dispersion, error, np.array(faults) * counts, _USUAL * (joined + cut) * counts)
