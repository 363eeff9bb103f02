"""Pairs that may be close relatives, found through rare variants so that not all pairs need be tried."""

import numpy as np
import pandas as pd

from f2age.cohort.contig import Cohort, Contig
from f2age.cohort.pair_scans import kinship_counts
from f2age.cohort.store import BLOCK, WORDS, StoredContig
from f2age.core.kernels import kernel

COUNTS = ["both_heterozygous", "opposite_homozygous", "heterozygous"]
_MOST_CARRIERS = 4  # so that a sample present four times is still found
_LEAST_SHARE = 0.04  # of the rare variants of the one that has fewer; grandparents share about 0.2
_PAIRS_PER_SAMPLE = 4
_WORDS_AT_ONCE = 2**20
_CARRIED_AT_ONCE = 2**18


def candidate_relatives(cohort: Cohort) -> pd.DataFrame:
    """Pairs that share many of their rarest variants, with the counts that kinship needs, over all markers.

    Those of the pedigree are candidates however few they share.
    """
    places = {name: place for place, name in enumerate(cohort.samples)} if cohort.pedigree else {}
    members = np.sort(np.array([places[name] for pair in cohort.pedigree for name in pair], np.int64).reshape(-1, 2))
    stated = members[:, 0] * len(cohort.samples) + members[:, 1]
    size, stores = len(cohort.samples), [contig.sequence for contig in cohort.contigs]
    carried = np.zeros(size, np.int64)
    for store in stores:
        _count_carried(store["list_counts"], store["list_starts"], store["list_carriers"], carried)
    pairs, shared = np.empty((2, 0), np.int64)
    # A few samples at a time, so that memory does not grow with the variants.
    for some in np.array_split(np.arange(size), min(1 + carried.sum() // _CARRIED_AT_ONCE, size)):
        codes = np.concatenate([_pair_codes(store, some[0], some[-1] + 1) for store in stores])
        codes, counts = np.unique(codes, return_counts=True)
        enough = (counts >= 3) | np.isin(codes, stated)
        pairs, shared = np.append(pairs, codes[enough]), np.append(shared, counts[enough])
        share = shared / np.minimum(carried[pairs // size], carried[pairs % size])
        best = np.argsort(-share, kind="stable")[: _PAIRS_PER_SAMPLE * size]
        best = np.union1d(best[share[best] >= _LEAST_SHARE], np.flatnonzero(np.isin(pairs, stated)))
        pairs, shared = pairs[best], shared[best]
    rest = np.setdiff1d(stated, pairs)
    pairs, shared = np.append(pairs, rest), np.append(shared, np.zeros_like(rest))
    first, second = np.divmod(pairs, size)
    counts = np.zeros((len(COUNTS), len(pairs)), np.int64)
    for store in stores:
        counts += pair_counts(store, first, second)
    sites = sum(contig.sequence.facts["sites"]["used"] for contig in cohort.contigs)
    expected = sum((_unrelated_mismatches(contig, first, second) for contig in cohort.contigs), np.zeros(len(first)))
    return pd.DataFrame(
        {"first": first, "second": second, "rare_shared": shared, **dict(zip(COUNTS, counts, strict=True))}
    ).assign(sites=sites, expected_opposite=expected)


def _pair_codes(store: StoredContig, first: int, stop: int) -> np.ndarray:
    lists = store["list_counts"], store["list_starts"], store["list_carriers"]
    return _partners(store["shared_offsets"], store["shared_values"], *lists, first, stop)


def _unrelated_mismatches(contig: Contig, first: np.ndarray, second: np.ndarray) -> np.ndarray | float:
    """For each pair of haploids, the markers at which two unrelated ones would differ. It is 0 for other pairs."""
    if (haploid := contig.stretch.haploid) is None:
        return 0.0
    frequency, called = contig.sequence["marker_counts"] / contig.sequence["marker_chromosomes"], contig.call_rates()
    return np.asarray(2 * frequency @ (1 - frequency) * (haploid * called)[first] * (haploid * called)[second])


@kernel
def _count_carried(counts: np.ndarray, starts: np.ndarray, carriers: np.ndarray, carried: np.ndarray) -> None:
    """Add each sample's rare variants, singletons included."""
    for site in range(len(counts)):
        if counts[site] <= _MOST_CARRIERS:
            for entry in range(starts[site], starts[site] + counts[site]):
                carried[carriers[entry]] += 1


@kernel
def _partners(
    offsets: np.ndarray,
    lists: np.ndarray,
    counts: np.ndarray,
    starts: np.ndarray,
    carriers: np.ndarray,
    first: int,
    stop: int,
) -> np.ndarray:
    """A code for the pair, each time that a sample from `first` to `stop` shares a rare variant with a later one."""
    room = found = 0
    for at in range(offsets[first], offsets[stop]):
        room += counts[lists[at]] - 1 if counts[lists[at]] <= _MOST_CARRIERS else 0
    codes = np.empty(room, np.int64)
    for sample in range(first, stop):
        for at in range(offsets[sample], offsets[sample + 1]):
            start, count = starts[lists[at]], counts[lists[at]]
            if count <= _MOST_CARRIERS:
                for entry in range(start, start + count):
                    if carriers[entry] > sample:
                        codes[found] = sample * (len(offsets) - 1) + carriers[entry]
                        found += 1
    return codes[:found]


def pair_counts(contig: StoredContig, first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """COUNTS for each pair, over the markers at which both have a call. `heterozygous` sums the two."""
    counts = np.zeros((len(COUNTS), len(first)), np.int64)
    step = max(1, _WORDS_AT_ONCE // (contig.num_samples * 2 * WORDS))
    for start in range(0, -(-contig.size("marker_positions") // BLOCK), step):
        counts += kinship_counts(contig.planes[start : start + step], first, second)
    return counts
