"""Pairs of an allele's copies, and how far each pair shares a haplotype around it.

Walking away from the variant, opposite homozygotes add to the log-likelihood ratio that the haplotype has ended, and
the hazard between them takes from it, never below zero. The end is the first of the run that makes it convincing.
The two copies of a homozygote differ at heterozygous markers instead.
"""

from typing import NamedTuple

import numpy as np

from f2age.cohort.pair_scans import next_opposite
from f2age.cohort.store import WORDS
from f2age.cohort.variants import VariantBatch
from f2age.core.kernels import kernel
from f2age.models.refined.landscape import Landscape


class Copies(NamedTuple):
    """The copies of some variants, in an order that looks random. Variant i has those from offsets[i] on."""

    positions: np.ndarray  # of each variant
    offsets: np.ndarray
    samples: np.ndarray
    second: np.ndarray  # whether this is a homozygote's second copy

    @classmethod
    def of(cls, batch: VariantBatch) -> "Copies":
        variants = np.repeat(np.arange(len(batch)), batch.counts)
        samples = np.repeat(batch.carriers, batch.copies).astype(np.int64)
        second = np.append(False, (np.diff(samples) == 0) & (np.diff(variants) == 0))
        keys = (batch.positions[variants] * 1_000_003 + 2 * samples + second).astype(np.uint64)
        for _ in range(2):
            keys = (keys ^ keys >> np.uint64(31)) * np.uint64(0x9E3779B97F4A7C15)
        order = np.argsort(variants << 40 | (keys >> np.uint64(24)).astype(np.int64), kind="stable")
        offsets = np.append(0, np.cumsum(batch.counts, dtype=np.int64))
        return cls(np.array(batch.positions, np.int64), offsets, samples[order], second[order])

    @property
    def counts(self) -> np.ndarray:
        return np.diff(self.offsets)

    def take(self, variants: np.ndarray) -> "Copies":
        """Those of some variants, which are given in order."""
        own = np.isin(np.arange(len(self.positions)), variants).repeat(self.counts)
        offsets = np.append(0, np.cumsum(self.counts[variants]))
        return Copies(self.positions[variants], offsets, self.samples[own], self.second[own])


class Pairs(NamedTuple):
    """Pairs in the order of their variants. The last axis of the ends is left and right."""

    variants: np.ndarray
    copies: np.ndarray  # (pairs, 2): places in `Copies`
    ends: np.ndarray  # the position of the first opposite homozygotes, or else the contig's end
    found: np.ndarray  # whether there were any
    hazards: np.ndarray  # up to there
    trimmed: np.ndarray  # the position at which the haplotype itself is expected to end


def choose_pairs(copies: Copies, wanted: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """So many pairs of each variant, or all that it has: each copy with the next, then with the next but one..."""
    counts = copies.counts
    sizes = np.minimum(counts * (counts - 1) // 2, wanted)
    variants = np.repeat(np.arange(len(counts)), sizes)
    rounds, first = np.divmod(np.arange(len(variants)) - (np.cumsum(sizes) - sizes)[variants], counts[variants])
    return variants, np.column_stack([first, (first + rounds + 1) % counts[variants]]) + copies.offsets[variants, None]


def find_ends(landscape: Landscape, copies: Copies, variants: np.ndarray, chosen: np.ndarray) -> Pairs:
    """The ends of the chosen pairs, less those with a sample that has no markers."""
    contig, constants, own = landscape.contig, landscape.constants, landscape.constants.alleles
    columns = contig.marker_columns[copies.samples[chosen]]
    if (absent := columns.min(axis=1, initial=0) < 0).any():
        variants, chosen, columns = variants[~absent], chosen[~absent], columns[~absent]
    markers, extent = contig.markers["marker_positions"], landscape.map.positions[[0, -1]].astype(np.int64)
    rates = landscape.parameters.error_rates[copies.samples]
    # Any wrong call makes a homozygote's copies differ, and any true difference shows.
    per_hazard = len(markers) / max(landscape.hazards[-1], 1e-9)
    rule = Rule(
        (float(landscape.exposure), float(per_hazard)),
        (1.0, 2 * float(landscape.exposure)),
        own.rate_beyond,
        own.end_support,
        own.overshoot,
        float(constants.run_rate),
        float(landscape.run_length),
    )
    found = _find_ends(
        copies.positions[variants],
        np.searchsorted(markers, copies.positions)[variants],
        np.ascontiguousarray(columns, np.int64),
        (rates[chosen[:, 0]] + rates[chosen[:, 1]]) / 2,
        Markers(contig.planes, landscape.trusted, markers, landscape.hazards, extent, np.searchsorted(markers, extent)),
        rule,
    )
    return Pairs(variants, chosen, *found)


class Markers(NamedTuple):
    planes: np.ndarray
    trusted: np.ndarray
    positions: np.ndarray
    hazards: np.ndarray
    extent: np.ndarray  # the first and last position within the map
    limits: np.ndarray  # the markers before each of those


class Rule(NamedTuple):
    """The pairs of numbers are for two individuals, and then for the two copies of one."""

    exposure: tuple[float, float]  # wrong differences per unit of hazard, at an error rate of 1
    visibility: tuple[float, float]  # true differences, likewise, between unrelated chromosomes
    rate_beyond: float
    support: float
    overshoot: float
    run_rate: float
    run_length: float


@kernel
def _next_heterozygous(planes: np.ndarray, trusted: np.ndarray, sample: int, marker: int, stop: int, way: int) -> int:
    while way * (stop - marker) > 0:
        word = marker // 64
        bits = planes[word // WORDS, sample, 0, word % WORDS] & ~planes[word // WORDS, sample, 1, word % WORDS]
        bits &= trusted[word]
        if bits >> np.uint64(marker % 64) & np.uint64(1):
            return marker
        marker = marker + way if bits else 64 * word + (64 if way > 0 else -1)
    return stop


@kernel
def _find_ends(
    positions: np.ndarray, before: np.ndarray, columns: np.ndarray, errors: np.ndarray, markers: Markers, rule: Rule
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """`before` is the number of markers before each pair's variant."""
    ends, trimmed = np.empty(columns.shape, np.int64), np.empty(columns.shape, np.int64)
    found, hazards = np.zeros(columns.shape, np.bool_), np.empty(columns.shape)
    planes, trusted, places, sums, extent, limits = markers
    exposure, visibility, rate_beyond, support, overshoot, run_rate, run_length = rule
    for pair in range(len(columns)):
        one, other, position = columns[pair, 0], columns[pair, 1], positions[pair]
        kind = int(one == other)
        beyond, wrong = rate_beyond * visibility[kind], errors[pair] * exposure[kind]
        alone = np.log1p(beyond / wrong)
        for side in range(2):
            way, behind = 2 * side - 1, 1 - side
            passed, stop = before[pair], limits[side] - behind  # `passed` is a place between markers.
            hazard, score, end, last = 0.0, 0.0, -1, -(2**50)
            while score <= support:
                if kind:
                    marker, missing = _next_heterozygous(planes, trusted, one, passed - behind, stop, way), 0
                else:
                    marker, missing = next_opposite(planes, trusted, one, other, passed - behind, stop, way)
                reached = marker + behind if marker == stop else marker + side
                added = abs(sums[reached] - sums[passed]) * (1 - min(missing / max(abs(reached - passed), 1), 1.0))
                passed, hazard, score = reached, hazard + added, max(score - beyond * added, 0.0)
                if marker == stop:
                    break
                if score == 0:
                    end, hazards[pair, side] = marker, hazard
                apart = abs(places[marker] - last) / run_length
                in_run = run_rate > 0 and apart < 10
                score += np.log1p(beyond / (wrong + run_rate * np.exp(-apart))) if in_run else alone
                last = places[marker]
            if score <= support / 2:  # At the contig's end, a run need not be complete.
                ends[pair, side] = extent[side] if way * (extent[side] - position) > 0 else position
                trimmed[pair, side], hazards[pair, side] = ends[pair, side], hazard
                continue
            # The haplotype ended earlier: at the hazard h^2 / (h + overshoot).
            kept = hazards[pair, side] / (hazards[pair, side] + overshoot / visibility[kind])
            wanted = sums[before[pair]] + kept * (sums[end + side] - sums[before[pair]])
            low, high = min(end, before[pair]), max(end + 1, before[pair])
            while high - low > 1:
                middle = (low + high) // 2
                low, high = (middle, high) if sums[middle] < wanted else (low, middle)
            ends[pair, side], found[pair, side] = places[end], True
            trimmed[pair, side] = places[low]
    return ends, found, hazards, trimmed
