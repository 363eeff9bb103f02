"""Which allele is the minor one at a frequency of exactly 50%.

REF, the alleles' letters and the samples' names must not decide it, so the calls do: it is the allele whose
homozygotes have fewer heterozygous calls on the contig.
"""

import numpy as np

from f2age.cohort.store import BLOCK
from f2age.core.kernels import kernel

_WEIGHT_UNITS = 2**20


def orient_ties(
    planes: np.ndarray, markers: np.ndarray, used: np.ndarray, heterozygous: np.ndarray, minor_homozygous: np.ndarray
) -> np.ndarray:
    """Correct `planes`, and the samples' `minor_homozygous` calls at `used` markers. Returns the markers reversed.

    Sums of square roots are seldom equal by chance, and sums of whole numbers are the same in any order.
    """
    weights = np.round(_WEIGHT_UNITS * np.sqrt(heterozygous)).astype(np.int64)
    return np.asarray(markers[_reverse_heavier(planes, markers, used, weights, minor_homozygous)])


def reverse_phases(phases: np.ndarray, markers: np.ndarray) -> None:
    """In place. At the markers that were reversed, each heterozygote's minor allele is on its other chromosome."""
    for marker in markers.tolist():
        words = phases[marker // BLOCK, :, :, marker % BLOCK // 64]
        words[:, 1] ^= words[:, 0] & np.uint64(1 << marker % 64)


@kernel
def _reverse_heavier(
    planes: np.ndarray, markers: np.ndarray, used: np.ndarray, weights: np.ndarray, minor_homozygous: np.ndarray
) -> np.ndarray:
    """Swap the two homozygotes at each marker where those of the minor allele weigh more."""
    reversed_, signs = np.zeros(len(markers), np.bool_), np.empty(len(weights), np.int64)
    for at in range(len(markers)):
        block, word = planes[markers[at] // BLOCK], markers[at] % BLOCK // 64
        bit, excess = np.uint64(1) << np.uint64(markers[at] % 64), 0
        for sample in range(len(weights)):
            signs[sample] = 0 if block[sample, 0, word] & bit else 1 if block[sample, 1, word] & bit else -1
            excess += signs[sample] * weights[sample]
        reversed_[at] = excess > 0
        for sample in range(len(weights) if excess > 0 else 0):
            if signs[sample]:
                block[sample, 1, word] ^= bit
                minor_homozygous[sample] -= signs[sample] * used[at]
    return reversed_
