"""What a profile holds for each bin of distance, and the place of a neighbouring site on the allele's tree."""

from typing import Any

import numpy as np

from f2age.core.kernels import kernel

# The bin itself: its share within the contig, and that of mutation in its length; its markers' f (1 - f), and the
# same over what is usual; its lists over what is usual.
GEOMETRY = 5
WITHIN, MUTATION, VARIETY, DIVERSITY, RARITY = range(GEOMETRY)
# Then, for the genotypes and again for the haplotypes:
VIEW = 24
# The shares of the bin over which the copies keep to their consensus: on average, with no mismatch, all, and any two.
SHARING, UNBROKEN, ALL_SHARE, SOME_SHARE = range(4)
MISMATCHES, BALANCE = 4, 5  # with the consensus, for each copy; and how evenly those sites divide the copies
ON_BRANCH, NEAR_BRANCH = 6, 7  # sites with the same carriers, and with nearly the same
BELOW = 8  # and the next two: singletons, rarer and commoner alleles within the carriers, for each sharing copy
BELOW_ENDED = 11  # the same on copies that have left the consensus
ABOVE = 12  # and the next two: alleles of all the carriers, with up to twice the copies, four times, and more
PARTLY, FOREIGN, JOINT = 15, 16, 17  # other rare alleles: mostly of carriers, mostly not, and shared by sharing copies
FEWEST_PRIVATE, MOST_PRIVATE = 18, 19  # singletons so far, among the first carriers
MATCHING = 20  # and the next two: other chromosomes with 0, up to 1 and up to 3 mismatches with the consensus so far
NEAREST = 23  # the fewest that any has

# Each feature becomes log(1 + weight x), up to CEILING.
CEILING = 6.375
_VIEW_WEIGHTS = [6, 6, 6, 6, 6, 2, 1, 1, 4, 4, 4, 4, 1, 1, 1, 3, 3, 3, 1, 1, 1, 1, 1, 1]
WEIGHTS = np.array([6, 12, 2, 3, 3, *_VIEW_WEIGHTS, *_VIEW_WEIGHTS], np.float32)


@kernel
def commonest_neighbour(copies: int) -> int:
    """Commoner alleles say next to nothing about the branch."""
    return 4 * copies + 12


@kernel
def tally_site(
    out: np.ndarray, at: int, copies: int, rows: int, count: Any, have: Any, may: Any, sharing: Any, foreign: Any
) -> bool:
    """Count a neighbour of `count` copies into the view that starts at out[at]. Returns whether it lies within them.

    Of the `rows` scanned copies, some `have` it, more `may` have it, and fewer have it while still `sharing`.
    It is `foreign` if it has been seen in a sample without the allele.
    """
    held, each = min(have * copies / rows, count), 1 / rows
    apart = (copies + count - 2 * held) / copies
    if apart <= 0.02:
        out[at + ON_BRANCH] += 1
    elif apart < 0.5:
        out[at + NEAR_BRANCH] += (1 - apart) ** 5
    if count <= copies and not foreign and held >= (0.9 if rows == copies else 0.6) * count:
        if count < copies:
            out[at + BELOW + (count > 1) + (count > 1 and 3 * count > copies + 2)] += sharing * each
            out[at + BELOW_ENDED] += (have - sharing) * each
        return True
    if may >= 0.95 * rows:
        out[at + ABOVE + (count > 2 * copies) + (count > 4 * copies)] += 1
    else:
        out[at + (PARTLY if have >= 2 and 2 * held >= count else FOREIGN)] += have * each
    if sharing >= 2:
        out[at + JOINT] += (sharing * each) ** 2
    return False
