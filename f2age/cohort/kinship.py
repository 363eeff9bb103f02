"""Pairs that may be close relatives, found through rare variants so that not all pairs need be tried."""

from itertools import combinations

import numpy as np
import pandas as pd

from f2age.cohort.contig import Cohort
from f2age.cohort.pair_scans import kinship_counts
from f2age.cohort.store import WORDS, StoredContig

COUNTS = ["both_heterozygous", "opposite_homozygous", "heterozygous"]
_MOST_CARRIERS = 4  # so that a sample present four times is still found
_LEAST_SHARE = 0.04  # of the rare variants of the one that has fewer; grandparents share about 0.2
_PAIRS_PER_SAMPLE = 4
_WORDS_AT_ONCE = 2**20


def candidate_relatives(cohort: Cohort) -> pd.DataFrame:
    """Pairs that share many of their rarest variants, with the counts that kinship needs, over all markers."""
    size = len(cohort.samples)
    found = [_sharing(contig.sequence) for contig in cohort.contigs]
    pairs, shared = np.unique(np.concatenate([codes for codes, _ in found]), return_counts=True)
    carried = np.sum([counts for _, counts in found], axis=0)
    share = shared / np.minimum(carried[pairs // size], carried[pairs % size])
    best = np.argsort(-share * (shared >= 3), kind="stable")[: _PAIRS_PER_SAMPLE * size]
    best = np.sort(best[(share[best] >= _LEAST_SHARE) & (shared[best] >= 3)])
    first, second = np.divmod(pairs[best], size)
    counts = np.sum(cohort.each_contig(lambda contig: pair_counts(contig.sequence, first, second)), axis=0)
    sites = sum(contig.sequence.facts["sites"]["used"] for contig in cohort.contigs)
    return pd.DataFrame(
        {"first": first, "second": second, "rare_shared": shared[best], **dict(zip(COUNTS, counts, strict=True))}
    ).assign(sites=sites)


def _sharing(contig: StoredContig) -> tuple[np.ndarray, np.ndarray]:
    """A code for the pair, for each pair of carriers of each rare variant; and each sample's rare variants."""
    counts, starts, carriers = contig["list_counts"], contig["list_starts"], contig["list_carriers"]
    codes, carried = [], np.zeros(contig.num_samples, np.int64)
    for count in range(1, _MOST_CARRIERS + 1):
        members = carriers[starts[counts == count] + np.arange(count)[:, None]].astype(np.int64)
        carried += np.bincount(members.ravel(), minlength=contig.num_samples)
        codes += [one * contig.num_samples + other for one, other in combinations(members, 2)]
    return np.concatenate(codes), carried


def pair_counts(contig: StoredContig, first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """COUNTS for each pair, over the markers at which both have a call. `heterozygous` sums the two."""
    counts = np.zeros((len(COUNTS), len(first)), np.int64)
    block_words = contig.num_samples * 2 * WORDS
    step = max(1, _WORDS_AT_ONCE // block_words)
    for start in range(0, contig.size("planes") // block_words, step):
        planes = contig["planes"].reshape(-1, contig.num_samples, 2, WORDS)
        counts += kinship_counts(planes[start : start + step], first, second)
    return counts
