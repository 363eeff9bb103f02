"""Which samples have the wrong calls, from neighbouring markers in near-perfect linkage disequilibrium (LD).

Each of two such markers is a proxy for the other, so a sample whose genotypes differ at them often has a wrong one.
These mismatches far outnumber the IBS0 sites in IBD segments, and each blames one sample where those blame a pair.
"""

from collections.abc import Sequence

import numpy as np

from f2age.cohort.contig import Contig

_MOST_BLOCKS = 64  # of markers
_MOST_JUDGES = 200  # samples, which show which markers are proxies
_DIFFERING = 0.25  # Proxies differ in fewer samples than this share of the minor allele's carriers.
_MOST_IN_A_WORD = 2  # mismatches among 64 markers, since one rare haplotype can make many


def proxy_mismatches(contigs: Sequence[Contig], ranks: np.ndarray, external: np.ndarray) -> np.ndarray:
    """For each sample, its rate of mismatches over the cohort's.

    A long `external` branch makes true mismatches, as in a sample from another population, so that one stays near 1.
    """
    blocks = [(contig, block) for contig in contigs for block in range(len(contig.planes))]
    differing, compared = counts = np.zeros((2, len(ranks)))
    for contig, block in blocks[:: 1 + len(blocks) // _MOST_BLOCKS]:
        samples = np.flatnonzero(contig.marker_columns >= 0)
        counts[:, samples] += _count(contig.planes[block, contig.marker_columns[samples]], ranks[samples])
    expected = compared * differing.sum() / max(compared.sum(), 1)
    trust = np.minimum(np.median(external) / external, 1)
    return np.asarray(1 + trust * (differing - expected) / (expected + 1))


def _count(planes: np.ndarray, ranks: np.ndarray) -> np.ndarray:
    """(2, samples) for one block: the mismatches, and the pairs of proxies that are both called."""
    low, high = planes.swapaxes(0, 1)
    called = ~(low & high) & ~(low & high) >> 1
    differ = (low ^ low >> 1 | high ^ high >> 1) & called
    judges = ranks < _MOST_JUDGES
    unlike, carriers = (
        np.unpackbits(words[judges].view(np.uint8), axis=1, bitorder="little").sum(axis=0)
        for words in (differ, (low | high) & called)
    )
    alike = unlike < _DIFFERING * carriers
    if alike.any():  # Where more samples differ than is usual, most have a real haplotype.
        alike &= unlike <= np.median(unlike[alike]) + 1
    proxies = np.packbits(alike, bitorder="little").view(np.uint64)
    found = np.minimum(np.bitwise_count(differ & proxies), _MOST_IN_A_WORD), np.bitwise_count(called & proxies)
    return np.asarray(np.sum(found, axis=2))
