"""An order of the samples that follows from their genotypes, for every draw or tie that must not depend on names."""

from collections.abc import Iterable

import numpy as np

from f2age.cohort.contig import Contig
from f2age.cohort.store import BLOCK, WORDS, StoredContig
from f2age.core.kernels import kernel

_WORDS_AT_ONCE = 2**18  # of the planes, so that a whole contig is never in memory


def sample_ranks(contigs: Iterable[Contig]) -> np.ndarray:
    """Each sample's place in an order that looks random. Only samples with the same calls are ordered by name.

    A hash of the rare alleles and the numbers of calls decides. The markers' packed words only break its ties.
    """
    contigs = list(contigs)
    hashes = sum((_of_rare_alleles(contig) for contig in contigs), np.zeros(1, np.uint64))
    order = np.argsort(hashes)
    if not (repeats := hashes[order[1:]] == hashes[order[:-1]]).any():
        return _inverse(order)
    tied, ties = np.union1d(order[1:][repeats], order[:-1][repeats]), np.zeros_like(hashes)
    for contig in contigs:
        ties[tied] += _of_markers(contig.sequence, tied)
        if contig.markers is not contig.sequence:
            ties[tied] += _of_markers(contig.markers, contig.marker_columns[tied]) * (contig.marker_columns[tied] >= 0)
    return _inverse(np.lexsort([ties, hashes]))


def _inverse(order: np.ndarray) -> np.ndarray:
    places = np.empty_like(order)
    places[order] = np.arange(len(order))
    return places


def scrambled(values: np.ndarray) -> np.ndarray:
    """A hash of each whole number, in 64 bits."""
    hashes = values.astype(np.uint64)
    for _ in range(2):
        hashes = (hashes ^ hashes >> np.uint64(31)) * np.uint64(0x9E3779B97F4A7C15)
    return hashes


def _of_rare_alleles(contig: Contig) -> np.ndarray:
    store = contig.sequence
    singletons = np.append(np.uint64(0), np.cumsum(scrambled(store["singleton_values"])))
    hashes = _summed(store["shared_offsets"], store["shared_values"], scrambled(store["list_positions"]))
    for values in np.diff(singletons[store["singleton_offsets"]]), store["heterozygous"], store["missing"]:
        hashes = scrambled(hashes) + values.astype(np.uint64)
    return scrambled(scrambled(hashes) + contig.ploidy.astype(np.uint64))


def _of_markers(store: StoredContig, samples: np.ndarray) -> np.ndarray:
    places = store["marker_positions"][::BLOCK, None, None] * 2 * WORDS + np.arange(2 * WORDS)
    hashes, step = np.zeros(len(samples), np.uint64), 1 + _WORDS_AT_ONCE // (len(samples) * 2 * WORDS)
    for start in range(0, len(places), step):
        words = store.planes[start : start + step].take(samples, axis=1).reshape(-1, len(samples), 2 * WORDS)
        hashes += scrambled(scrambled(words) + scrambled(places[start : start + step])).sum(axis=(0, 2))
    return hashes


@kernel
def _summed(offsets: np.ndarray, lists: np.ndarray, hashes: np.ndarray) -> np.ndarray:
    """For each sample, the sum of the hashes of the lists that it is in."""
    sums = np.zeros(len(offsets) - 1, np.uint64)
    for sample in range(len(sums)):
        for at in range(offsets[sample], offsets[sample + 1]):
            sums[sample] += hashes[lists[at]]
    return sums
