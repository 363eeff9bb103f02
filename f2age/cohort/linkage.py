"""Whether a contig's haploids show any recombination, as those of a Y or a mitochondrion do not."""

import numpy as np

from f2age.cohort.store import BLOCK, StoredContig

_LEAST_SAMPLES, _LEAST_MARKERS, _PAIRS = 10, 20, 100
_COMMON = 0.2
_LEAST_RHO = 30  # the crossovers in the history of two chromosomes, with which distant alleles are far from linked
_BROKEN, _BROKEN_PAIRS = 0.1, 0.2  # 1 - |D'|, and the share of pairs that reach it wherever there is recombination


def never_recombines(store: StoredContig, haploid: np.ndarray, morgans_per_mutation: float) -> bool:
    """By the four gametes of common alleles half the contig apart, where the rates say that all four should occur.

    `morgans_per_mutation` is the recombination rate over the mutation rate.
    """
    frequency = store["marker_counts"] / store["marker_chromosomes"]
    common, rho = np.flatnonzero(frequency >= _COMMON), 2 * frequency @ (1 - frequency) * morgans_per_mutation
    if haploid.sum() < _LEAST_SAMPLES or len(common) < _LEAST_MARKERS or rho < _LEAST_RHO:
        return False
    near = np.unique(np.linspace(0, len(common) // 2 - 1, _PAIRS).astype(np.int64))
    markers = common[[near, near + len(common) // 2]]
    words = store.planes[markers // BLOCK, :, :, markers % BLOCK // 64][:, :, haploid]
    missing, minor = np.moveaxis(words >> (markers % 64).astype(np.uint64)[:, :, None, None] & np.uint64(1) == 1, 3, 0)
    called = ~missing.any(axis=0)
    gametes = np.array([[((minor[0] == a) & (minor[1] == b) & called).sum(axis=1) for b in (0, 1)] for a in (0, 1)])
    expected = gametes.sum(axis=0) * gametes.sum(axis=1, keepdims=True) / np.maximum(called.sum(axis=1), 1)
    rarest = (gametes / np.maximum(expected, 1e-9)).min(axis=(0, 1))[expected.min(axis=(0, 1)) > 0]
    return bool(len(rarest) and (rarest > _BROKEN).mean() < _BROKEN_PAIRS)
