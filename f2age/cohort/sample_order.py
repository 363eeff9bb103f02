"""An order of the samples that follows from their genotypes, for every draw or tie that must not depend on names."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from f2age.cohort.contig import Contig
from f2age.cohort.store import BLOCK, WORDS
from f2age.core.kernels import kernel
from f2age.core.views import borrowed, scratch

_COLUMNS = ("singleton_offsets", "singleton_values", "shared_offsets", "shared_values", "list_positions")
_OF_A_SAMPLE = 2 * WORDS  # words, in a block


def sample_ranks(contigs: Iterable[Contig]) -> np.ndarray:
    """Each sample's place in an order that looks random. Only samples with the same calls are ordered by name.

    A hash of the rare alleles and the numbers of calls decides. The markers' packed words only break its ties.
    """
    contigs = list(contigs)
    hashes, ties = np.zeros((2, contigs[0].num_samples), np.uint64)
    for contig in contigs:
        columns = [contig.sequence[name] for name in (*_COLUMNS, "heterozygous", "missing")]
        _add_rare_alleles(*[*columns, contig.ploidy, hashes])
    order = np.argsort(hashes)
    if not (repeats := np.diff(hashes[order]) == 0).any():
        return _inverse(order)
    tied = np.sort(order[np.append(repeats, False) | np.append(False, repeats)])
    for contig in contigs:
        ties[tied] += _of_markers(contig.sequence.planes, contig.sequence["marker_positions"], tied)
        if contig.markers is not contig.sequence:
            ties[tied] += _of_markers(contig.planes, contig.markers["marker_positions"], contig.marker_columns[tied])
    return _inverse(np.lexsort([ties, hashes]))


def _inverse(order: np.ndarray) -> np.ndarray:
    places = np.empty_like(order)
    places[order] = np.arange(len(order))
    return places


@kernel
def _scrambled(value: Any) -> Any:
    """A hash of a whole number, in 64 bits."""
    for _ in range(2):
        value = (value ^ value >> np.uint64(31)) * np.uint64(0x9E3779B97F4A7C15)
    return value


@kernel
def _add_rare_alleles(
    singleton_offsets: np.ndarray,
    singletons: np.ndarray,
    shared_offsets: np.ndarray,
    lists: np.ndarray,
    positions: np.ndarray,
    heterozygous: np.ndarray,
    missing: np.ndarray,
    ploidy: np.ndarray,
    hashes: np.ndarray,
) -> None:
    for sample in range(len(hashes)):
        shared = private = np.uint64(0)
        for at in range(shared_offsets[sample], shared_offsets[sample + 1]):
            shared += _scrambled(np.uint64(positions[lists[at]]))
        for at in range(singleton_offsets[sample], singleton_offsets[sample + 1]):
            private += _scrambled(np.uint64(singletons[at]))
        own = _scrambled(shared) + private
        for count in heterozygous[sample], missing[sample], np.int64(ploidy[sample]):
            own = _scrambled(own) + np.uint64(count)
        hashes[sample] += _scrambled(own)


def _of_markers(planes: np.ndarray, positions: np.ndarray, samples: np.ndarray) -> np.ndarray:
    """Sample -1 has the hash 0."""
    _add_markers(planes, positions, samples.astype(np.int64), hashes := np.zeros(len(samples), np.uint64))
    return hashes


@kernel
def _add_markers(*given: Any) -> None:
    planes, positions, samples, hashes = borrowed(given)
    salts = scratch(np.uint64, _OF_A_SAMPLE)
    for block in range(len(planes)):
        for at in range(_OF_A_SAMPLE):
            salts[at] = _scrambled(np.uint64(positions[BLOCK * block] * _OF_A_SAMPLE + at))
        for row in range(len(samples)):
            for at in range(_OF_A_SAMPLE if samples[row] >= 0 else 0):
                hashes[row] += _scrambled(_scrambled(planes[block, samples[row], at // WORDS, at % WORDS]) + salts[at])
