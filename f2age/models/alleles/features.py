"""What a profile holds for each bin of distance, and the place of a neighbouring site on the allele's tree."""

import numpy as np

from f2age.core.kernels import kernel
from f2age.core.views import scratch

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
_F, _AT_ONCE = np.float32, 128


@kernel
def commonest_neighbour(copies: int) -> int:
    """Commoner alleles say next to nothing about the branch."""
    return 4 * copies + 12


@kernel
def is_within(copies: int, rows: int, count: int, have: int) -> bool:
    """Whether a neighbour of `count` copies may lie within the allele's, when `have` of the scanned `rows` have it."""
    return (count <= copies) & (have * (10 * copies) >= count * ((9 if rows == copies else 6) * rows))


@kernel
def note_site(
    sites: np.ndarray, number: int, at: int, count: int, have: int, may: int, sharing: int, within: bool
) -> None:
    """Set a column of `sites` to a neighbour of `count` copies, which belongs in the view that starts at out[at].

    Of the scanned copies, some `have` it, more `may` have it, and fewer have it while still `sharing`.
    """
    sites[0, number], sites[1, number], sites[2, number] = at, count, have | may << 8 | sharing << 16 | within << 24


@kernel
def tally_sites(sites: np.ndarray, noted: int, copies: np.float32, rows: np.float32, out: np.ndarray) -> None:
    """Add the neighbours to the profile. Each adds to three features, which vector instructions choose.

    Copies are counted times `rows`, so that they are whole numbers.
    """
    kinds, values = scratch(np.int32, 3, _AT_ONCE), scratch(np.float32, 3, _AT_ONCE)
    each, whole = _F(1) / rows, copies * rows
    for start in range(0, noted, _AT_ONCE):
        for at in range(min(noted - start, _AT_ONCE) + 15 & ~15):
            count, packed = _F(sites[1, start + at]), sites[2, start + at]
            have, may, sharing = _F(packed & 255), _F(packed >> 8 & 255), _F(packed >> 16 & 255)
            held = min(have * copies, count * rows)
            apart = whole + count * rows - held - held
            same, like = _F(50) * apart <= whole, _F(1) - apart / whole
            kinds[0, at] = ON_BRANCH if same else NEAR_BRANCH
            values[0, at] = _F(1) if same else like * (like * like) * (like * like) if apart + apart < whole else _F(0)
            if packed >> 24:
                kinds[1, at] = BELOW if count == _F(1) else BELOW + 1 + (_F(3) * count > copies + _F(2))
                kinds[2, at], weight = BELOW_ENDED, each if count < copies else _F(0)
                values[1, at], values[2, at] = sharing * weight, (have - sharing) * weight
            else:
                above, other = _F(20) * may >= _F(19) * rows, FOREIGN - ((have > _F(1)) & (held + held >= count * rows))
                kinds[1, at] = ABOVE + (count > _F(2) * copies) + (count > _F(4) * copies) if above else other
                kinds[2, at], values[1, at] = JOINT, _F(1) if above else have * each
                values[2, at] = sharing * each * sharing * each if sharing > _F(1) else _F(0)
        for at in range(min(noted - start, _AT_ONCE)):
            for part in range(3):
                out[sites[0, start + at] + kinds[part, at]] += values[part, at]
