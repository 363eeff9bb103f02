"""Genotype errors: each sample's error rate, and the windows to set aside, from the IBD segments.

A *break* is a window in which a segment has IBS0 sites. A segment that is IBD throughout has a Poisson number
of them, with mean x (e_1 + e_2) / 2. Here x is the exposure of its markers for its kind of pair, and e is a
sample's error rate. A segment that is not has many more, and counts for little.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from f2age.cohort.contig import Contig
from f2age.core.kernels import kernel
from f2age.models.refined import pair_kinds as by_kind
from f2age.models.refined.constants import Constants
from f2age.models.refined.pair_kinds import marker_variances, pair_kinds
from f2age.models.refined.proxies import proxy_mismatches
from f2age.models.refined.spans import Spans, shared_spans

_LENGTH_CLASSES = 8  # each half as long as the last, with its own share of segments that are IBD throughout


@dataclass(frozen=True)
class Audit:
    error_rates: np.ndarray  # from the segments alone. The models are trained on these.
    own_rates: np.ndarray  # for the report, which also uses LD, before they are drawn towards `prior_rates`
    exposures: np.ndarray  # the weights of those
    prior_rates: np.ndarray
    windows: pd.DataFrame  # set aside: contig, start and end as in BED, the segments over each, and those it breaks
    pairs: pd.DataFrame  # first, second, and the same two counts summed over those windows


class _Checked(NamedTuple):
    """Segments and their breaks. Markers are numbered through all the contigs."""

    pairs: np.ndarray
    kinds: np.ndarray
    markers: np.ndarray
    lengths: np.ndarray
    called: np.ndarray
    spans: np.ndarray  # of each break
    firsts: np.ndarray  # its first IBS0 site
    lasts: np.ndarray
    windows: np.ndarray  # (breaks, 2): its window's first marker, and the first beyond


def run_length(hazard: float, bases: int, constants: Constants) -> float:
    """Bases over which wrong calls come in runs. Dense markers shorten it, or a run could hide any end."""
    return min(constants.run_length, constants.run_hazard * max(bases, 1) / max(hazard, 1e-9))


def audit_calls(
    contigs: Sequence[Contig],
    ranks: np.ndarray,
    mutation_rate: float,
    external: np.ndarray,
    usual_rates: np.ndarray,
    constants: Constants,
) -> Audit:
    """`external` has the samples' tau, and `usual_rates` their error rates as far as other contigs show them."""
    variances = [marker_variances(contig) for contig in contigs]
    offsets, variance = np.cumsum([0, *map(len, variances)]), np.concatenate(variances)
    width = run_length(2 * (variance**2).sum(), sum(contig.segments.bases for contig in contigs), constants)
    parts, spans = [], 0
    for contig, offset in zip(contigs, offsets, strict=False):
        found = shared_spans(contig, ranks, mutation_rate, external.mean(), constants)
        parts.append(_check(contig, found, width, offset, spans))
        spans += len(parts[-1].pairs)
    checked = _Checked(*map(np.concatenate, zip(*parts, strict=True)))

    fitted = _fit_rates(checked, variance, usual_rates[None], usual_rates, constants)
    for _ in range(2):  # Bad windows raise the rates, which then hide the less bad.
        ranges = _bad_windows(checked, variance, fitted, constants)
        trusted = variance * ~_covered(ranges, len(variance))
        fitted = _fit_rates(checked, trusted, usual_rates[None], fitted.rates, constants)
    guides = np.array([usual_rates, usual_rates.mean() * proxy_mismatches(contigs, ranks, external)])
    reported = fitted
    for _ in range(2):  # Blame passes slowly from a sample to its partners.
        reported = _fit_rates(checked, trusted, guides, reported.rates, constants)
    tables = _tables(checked, ranges, dict(zip(contigs, offsets, strict=False)))
    return Audit(fitted.rates, reported.own_rates, fitted.exposures, reported.prior_rates, *tables)


def _check(contig: Contig, found: Spans, width: float, markers: int, spans: int) -> _Checked:
    """One contig's segments, numbered after the `markers` and `spans` of those before it."""
    positions = contig.markers["marker_positions"]
    window = positions[found.opposite_markers] // width
    opens = np.ones(len(window), bool)
    opens[1:] = (np.diff(found.opposite_spans) != 0) | (np.diff(window) != 0)
    return _Checked(
        found.pairs,
        pair_kinds(contig, found.pairs),
        markers + found.markers,
        found.lengths,
        found.called,
        spans + found.opposite_spans[opens],
        markers + found.opposite_markers[opens],
        markers + found.opposite_markers[np.roll(opens, -1)],
        markers + np.searchsorted(positions, np.ceil((window[opens, None] + [0, 1]) * width).astype(np.int64)),
    )


def _covered(ranges: np.ndarray, size: int) -> np.ndarray:
    return _depths(ranges, np.ones(len(ranges)), size) > 0.5


def _depths(ranges: np.ndarray, weights: np.ndarray, size: int) -> np.ndarray:
    """At each place, the summed weight of the half-open ranges that hold it."""
    return np.cumsum(np.bincount(ranges[:, 0], weights, size + 1) - np.bincount(ranges[:, 1], weights, size + 1))[:-1]


def _sums(values: np.ndarray, ranges: np.ndarray) -> np.ndarray:
    return np.diff(np.append(0, np.cumsum(values))[ranges]).ravel()


def _each_kind(checked: _Checked) -> Iterator[tuple[int, np.ndarray]]:
    """The kinds of pair that have segments, each with flags for those."""
    return ((kind, checked.kinds == kind) for kind in np.unique(checked.kinds).tolist())


class _Rates(NamedTuple):
    rates: np.ndarray  # by sample
    own_rates: np.ndarray
    exposures: np.ndarray
    prior_rates: np.ndarray
    whole: np.ndarray  # each segment's probability of being IBD throughout
    evidence: np.ndarray  # the same for each break's segment, judged without that break


def _fit_rates(
    checked: _Checked, variance: np.ndarray, guides: np.ndarray, start: np.ndarray, constants: Constants
) -> _Rates:
    """By EM, without markers of variance 0. A segment that is not wholly IBD has a geometric number of breaks.

    The samples' prior means are the weighted sum of the rows of `guides` that best predicts their breaks.
    """
    (first, second), samples = checked.pairs.T, len(start)
    exposure, hazard = np.zeros((2, len(first)))
    for kind, own in _each_kind(checked):
        exposure[own] = _sums(by_kind.exposures(variance, kind), checked.markers[own]) * checked.called[own]
        hazard[own] = _sums(by_kind.hazards(variance, kind), checked.markers[own])
    chance = constants.chance_breaks * hazard * checked.called + 1e-9
    counted = variance[checked.firsts] > 0
    breaks = np.bincount(checked.spans[counted], minlength=len(first))
    log_factorials = np.append(0, np.cumsum(np.log(np.arange(1, constants.span_opposites + 1))))
    classes = np.minimum(-np.log2(checked.lengths + 1e-9), _LENGTH_CLASSES - 1).astype(int)
    sizes = np.bincount(classes, minlength=_LENGTH_CLASSES)

    def by_sample(ones: np.ndarray, others: np.ndarray) -> np.ndarray:
        return np.bincount(first, ones, samples) + np.bincount(second, others, samples)

    def wholeness(rows: np.ndarray | slice, count: np.ndarray) -> np.ndarray:
        mean = exposure[rows] * (rates[first[rows]] + rates[second[rows]]) / 2 + 1e-12
        other, share = mean + chance[rows], shares[classes[rows]]
        odds = count * np.log(other / (1 + other) / mean) - np.log1p(other) + mean + log_factorials[count]
        return share / (share + (1 - share) * np.exp(np.minimum(odds, 50)))

    # Rates start from all the breaks: a sample with many wrong calls would otherwise seem to share nothing.
    rates, whole, prior = start, np.ones(len(first)), constants.error_prior
    parts = guides / len(guides)
    for _ in range(constants.audit_steps):
        blame = rates[first] / (rates[first] + rates[second])
        wrong = by_sample(whole * breaks * blame, whole * breaks * (1 - blame))
        exposures = by_sample(whole * exposure, whole * exposure) / 2
        explained = parts @ (wrong / parts.sum(axis=0))
        parts = guides * ((explained + prior / len(guides)) / (guides @ exposures + prior))[:, None]
        mean = parts.sum(axis=0)
        rates = (wrong + prior) / (exposures + prior / mean)
        shares = (np.bincount(classes, whole, _LENGTH_CLASSES) + 9) / (sizes + 10)
        shares = np.minimum(shares, constants.most_whole)
        whole = wholeness(slice(None), breaks)
    return _Rates(
        rates,
        (wrong + mean) / (exposures + 1),
        exposures + 1,
        mean,
        whole,
        wholeness(checked.spans, breaks[checked.spans] - counted),
    )


def _bad_windows(checked: _Checked, variance: np.ndarray, fitted: _Rates, constants: Constants) -> np.ndarray:
    """The half-open ranges of markers to set aside: in each bad window, from the first break to the last.

    One wrong call breaks all its sample's segments, so only those of different samples count.
    """
    rows = np.flatnonzero(fitted.evidence > 0.5)
    rows = rows[np.argsort(checked.windows[rows, 0], kind="stable")]
    _, starts = np.unique(checked.windows[rows, 0], return_index=True)
    counts = _separate_pairs(checked.pairs[checked.spans[rows]], np.append(starts, len(rows)), len(fitted.rates))
    if not (counts >= constants.window_breaks).any():
        return np.empty((0, 2), np.int64)
    from scipy.special import gammainc

    rates = np.maximum(fitted.rates, constants.window_error_rate)[checked.pairs].mean(axis=1)
    expected = np.zeros(len(variance))
    for kind, own in _each_kind(checked):
        depths = _depths(checked.markers[own], (fitted.whole * rates)[own], len(variance))
        expected += by_kind.exposures(variance, kind) * depths
    tails = gammainc(
        counts, np.maximum(_sums(expected, checked.windows[rows[starts]]), 0)
    )  # Poisson, from the count up
    bad = (counts >= constants.window_breaks) & (tails < constants.window_tail)
    firsts, lasts = np.minimum.reduceat(checked.firsts[rows], starts), np.maximum.reduceat(checked.lasts[rows], starts)
    return np.column_stack([firsts, lasts + 1])[bad]


@kernel
def _separate_pairs(pairs: np.ndarray, offsets: np.ndarray, samples: int) -> np.ndarray:
    """In each group of pairs, how many have no sample of an earlier one that was counted."""
    counts, taken = np.zeros(len(offsets) - 1, np.int64), np.full(samples, -1)
    for group in range(len(counts)):
        for row in range(offsets[group], offsets[group + 1]):
            if taken[pairs[row, 0]] != group and taken[pairs[row, 1]] != group:
                taken[pairs[row, 0]] = taken[pairs[row, 1]] = group
                counts[group] += 1
    return counts


def _tables(checked: _Checked, ranges: np.ndarray, offsets: Mapping[Contig, int]) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The last two fields of `Audit`."""
    over = np.column_stack(
        [
            np.searchsorted(ranges[:, 1], checked.markers[:, 0], "right"),
            np.searchsorted(ranges[:, 0], checked.markers[:, 1]),
        ]
    )
    window = np.searchsorted(ranges[:, 1], checked.firsts, "right")
    inside = np.append(ranges[:, 0], np.iinfo(np.int64).max)[window] <= checked.lasts
    positions = np.concatenate([contig.markers["marker_positions"] for contig in offsets])
    names = np.array([contig.name for contig in offsets])
    windows = {
        "contig": pd.array(names[np.searchsorted(list(offsets.values()), ranges[:, 0], "right") - 1], "str"),
        "start": positions[ranges[:, 0]] - 1,
        "end": positions[ranges[:, 1] - 1],
        "spans": _depths(over, np.ones(len(over)), len(ranges)).astype(np.int64),
        "broken": np.bincount(window[inside], minlength=len(ranges)),
    }
    counts = {"spans": np.diff(over).ravel(), "broken": np.bincount(checked.spans[inside], minlength=len(over))}
    pairs = pd.DataFrame({"first": checked.pairs.min(axis=1), "second": checked.pairs.max(axis=1), **counts})
    return pd.DataFrame(windows), pairs[pairs["spans"] > 0].groupby(["first", "second"], as_index=False).sum()
