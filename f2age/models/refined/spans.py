"""IBD segments: stretches between two rare alleles that a pair both carry, and the IBS0 sites in them.

If the alleles are close, the pair nearly always shares a chromosome from one to the other. Opposite homozygotes
there are then wrong calls, found with no trio, array or label.
"""

from typing import Any, NamedTuple

import numpy as np

from f2age.cohort.contig import Contig
from f2age.cohort.pair_scans import EVERY_MARKER, next_opposite
from f2age.core.kernels import kernel
from f2age.core.views import borrowed
from f2age.models.refined.constants import Constants


class Spans(NamedTuple):
    """A row for each segment. A pair's segments do not overlap."""

    pairs: np.ndarray  # (segments, 2)
    markers: np.ndarray  # (segments, 2): the first marker within, and the first beyond
    lengths: np.ndarray  # as a share of the longest allowed
    called: np.ndarray  # the share of its markers that both have called
    opposite_spans: np.ndarray  # for each IBS0 site, in order: its segment
    opposite_markers: np.ndarray  # and its marker


class _Alleles(NamedTuple):
    """Sample s carries the alleles numbered carried[offsets[s] : offsets[s + 1]], in order along the contig."""

    offsets: np.ndarray
    carried: np.ndarray
    copies: np.ndarray
    starts: np.ndarray  # of each allele's carriers
    carriers: np.ndarray


def shared_spans(contig: Contig, ranks: np.ndarray, mutation_rate: float, tau: float, constants: Constants) -> Spans:
    """`tau` is the cohort's mean external branch, which sets how long a shared haplotype usually is.

    The pairs are sampled and ordered by the samples' `ranks`.
    """
    sequence, columns = contig.sequence, contig.marker_columns
    copies = sequence["list_counts"]
    most_copies = int(np.clip(contig.num_chromosomes * constants.span_frequency, 2, constants.span_copies))
    counts = np.bincount(np.minimum(copies, most_copies + 1), minlength=most_copies + 1)[: most_copies + 1]
    shared = int(counts @ (np.arange(most_copies + 1) * np.arange(-1, most_copies) // 2))
    stride = 1 + shared // max(constants.most_spans, constants.spans_per_sample * contig.num_samples)
    alleles = _Alleles(
        sequence["shared_offsets"],
        sequence["shared_values"],
        copies,
        sequence["list_starts"],
        sequence["list_carriers"],
    )
    rows, earlier = np.empty((shared // stride, 4), np.int64), np.empty((2, len(ranks)), np.int64)
    while (count := _neighbours(alleles, ranks, most_copies, stride, earlier, rows)) > len(rows):
        rows = np.empty((count, 4), np.int64)
    rows = rows[np.argsort(ranks[rows[:count, :2]] @ [len(ranks), 1], kind="stable")]
    ends = sequence["list_positions"][rows[:, 2:]]
    lengths = np.diff(contig.morgans(ends) + mutation_rate * ends).ravel() * tau / constants.span_reach
    kept = (lengths < 1) & (columns[rows[:, :2]] >= 0).all(axis=1)
    pairs, markers = rows[kept, :2], np.searchsorted(contig.markers["marker_positions"], ends[kept] + [1, 0])
    given, called = (contig.planes, EVERY_MARKER, np.hstack([columns[pairs], markers])), np.empty(len(pairs))
    found = np.empty((2, len(pairs)), np.int64)
    while (count := _scan(*given, constants.span_opposites, called, found)) > found.shape[1]:
        found = np.empty((2, count), np.int64)
    return Spans(pairs, markers, lengths[kept], called, *found[:, :count].copy())


@kernel
def _neighbours(*given: Any) -> int:
    """Rows of two samples and two successive rare alleles that they share, for one pair in `stride`.

    All are counted, and `rows` gets those for which it has room.
    """
    alleles, ranks, most_copies, stride, earlier, rows = borrowed(given)
    owner, previous, count = earlier[0], earlier[1], 0
    for one in range(len(ranks)):
        owner[one] = -1
    for one in range(len(ranks)):
        for entry in range(alleles.offsets[one], alleles.offsets[one + 1]):
            allele = alleles.carried[entry]
            for at in range(alleles.copies[allele] if alleles.copies[allele] <= most_copies else 0):
                other = alleles.carriers[alleles.starts[allele] + at]
                if ranks[other] > ranks[one] and (ranks[one] + ranks[other]) % stride == 0:
                    if owner[other] == one and count < len(rows):
                        rows[count, 0], rows[count, 1], rows[count, 2], rows[count, 3] = (
                            one,
                            other,
                            previous[other],
                            allele,
                        )
                    count += owner[other] == one
                    owner[other], previous[other] = one, allele
    return count


@kernel
def _scan(*given: Any) -> int:
    """Likewise for the last three fields of `Spans`. Each segment's scan stops after `most` IBS0 sites."""
    planes, trusted, spans, most, called, found = borrowed(given)
    count = 0
    for span in range(len(spans)):
        marker, stop, missing = spans[span, 2], spans[span, 3], 0
        for _ in range(most):
            marker, passed = next_opposite(planes, trusted, spans[span, 0], spans[span, 1], marker, stop, 1)
            missing += passed
            if marker == stop:
                break
            if count < found.shape[1]:
                found[0, count], found[1, count] = span, marker
            count, marker = count + 1, marker + 1
        called[span] = 1 - missing / (-(-stop // 64) * 64 - spans[span, 2] + 1)
    return count
