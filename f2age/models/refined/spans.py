"""IBD segments: stretches between two rare alleles that a pair both carry, and the IBS0 sites in them.

If the alleles are close, the pair nearly always shares a chromosome from one to the other. Opposite homozygotes
there are then wrong calls, found with no trio, array or label.
"""

from typing import NamedTuple

import numpy as np

from f2age.cohort.contig import Contig
from f2age.cohort.pair_scans import next_opposite
from f2age.core.kernels import kernel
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
    rows = _neighbours(alleles, ranks, most_copies, stride)
    rows = rows[np.argsort(ranks[rows[:, :2]] @ [len(ranks), 1], kind="stable")]
    ends = sequence["list_positions"][rows[:, 2:]]
    lengths = np.diff(contig.morgans(ends) + mutation_rate * ends).ravel() * tau / constants.span_reach
    kept = (lengths < 1) & (columns[rows[:, :2]] >= 0).all(axis=1)
    pairs, markers = rows[kept, :2], np.searchsorted(contig.markers["marker_positions"], ends[kept] + [1, 0])
    found = _scan(contig.planes, columns[pairs], markers, constants.span_opposites)
    return Spans(pairs, markers, lengths[kept], *found)


@kernel
def _neighbours(alleles: _Alleles, ranks: np.ndarray, most_copies: int, stride: int) -> np.ndarray:
    """Rows of two samples and two successive rare alleles that they share, for one pair in `stride`."""
    samples = len(alleles.offsets) - 1
    owner, previous = np.full(samples, -1), np.empty(samples, np.int64)
    rows = []
    for one in range(samples):
        for allele in alleles.carried[alleles.offsets[one] : alleles.offsets[one + 1]]:
            if alleles.copies[allele] <= most_copies:
                for at in range(alleles.starts[allele], alleles.starts[allele] + alleles.copies[allele]):
                    other = int(alleles.carriers[at])
                    if ranks[other] > ranks[one] and (ranks[one] + ranks[other]) % stride == 0:
                        if owner[other] == one:
                            rows.extend([one, other, previous[other], allele])
                        owner[other], previous[other] = one, allele
    return np.array(rows, np.int64).reshape(-1, 4)


@kernel
def _scan(
    planes: np.ndarray, columns: np.ndarray, markers: np.ndarray, most: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The last three fields of `Spans`. Each segment's scan stops after `most` IBS0 sites."""
    called, every = np.ones(len(markers)), np.empty(0, np.uint64)
    spans, found = [], []
    for span in range(len(markers)):
        marker, stop, missing = markers[span, 0], markers[span, 1], 0
        for _ in range(most):
            marker, passed = next_opposite(planes, every, columns[span, 0], columns[span, 1], marker, stop, np.int64(1))
            missing += passed
            if marker == stop:
                break
            spans.append(span)
            found.append(marker)
            marker += 1
        called[span] -= missing / (-(-stop // 64) * 64 - markers[span, 0] + 1)
    return called, np.array(spans, np.int64), np.array(found, np.int64)
