"""Several sites at one position: a variant given twice, and the alleles of a multiallelic site."""

from collections.abc import Sequence
from itertools import groupby

import numpy as np

from f2age.cohort.half_calls import complete_split_calls
from f2age.io.alleles import trimmed
from f2age.io.genotypes.chunk import ALT_FIRST, GenotypeChunk, is_half

Alleles = dict[int, tuple[str, str]]  # the trimmed REF and ALT of some rows
_COMPLEMENT = str.maketrans("ACGT", "TGCA")


def new_positions(chunk: GenotypeChunk) -> np.ndarray:
    """Flags for the first site at each position."""
    firsts = np.diff(chunk.positions, prepend=-1) != 0
    firsts[[start for _, start, _ in chunk.runs]] = True
    return np.asarray(firsts)


def shared_positions(chunk: GenotypeChunk, usable: np.ndarray) -> list[Alleles]:
    """The usable sites of each position that has several."""
    repeats = ~new_positions(chunk)
    if not repeats.any():
        return []
    rows = np.flatnonzero((repeats | np.roll(repeats, -1)) & usable)
    refs, alts = (chunk.sites[name].take(rows).to_pylist() for name in ("ref", "alt"))
    sites = zip(np.cumsum(~repeats)[rows].tolist(), rows.tolist(), map(trimmed, refs, alts), strict=True)
    return [{row: alleles for _, row, alleles in own} for _, own in groupby(sites, lambda site: site[0])]


def settle_position(
    alleles: Alleles, dosages: np.ndarray, shares: Sequence[float], phase: Sequence[np.ndarray]
) -> list[int]:
    """Returns the rows that repeat another, and makes the rest those of every allele but the most frequent.

    `shares` is each row's frequency of ALT, or 1 if it may have half calls. At most positions it spares all other work.
    `phase` is empty, or has the calls with their phase and then any phase sets, which follow a copy to its new row.
    """
    first: dict[tuple[str, str], int] = {}
    for row, pair in alleles.items():
        if not _repeats(pair, row, first, dosages):
            first[pair] = row
    if max(shares[row] for row in alleles) * (len(alleles) + 1) > 0.999:
        _leave_out_most_frequent(first, dosages, phase)
    return [row for row in alleles if row not in first.values()]


def _leave_out_most_frequent(
    first: dict[tuple[str, str], int], dosages: np.ndarray, phase: Sequence[np.ndarray]
) -> None:
    """Split from C,T, the site for C counts T as REF. If C is the most frequent, adding T to it leaves REF's own."""
    rows = list(first.values())
    if is_half(own := dosages[rows]).any():
        own = dosages[rows] = complete_split_calls(own)
    alt_counts = dict(zip(rows, np.maximum(own, 0).sum(axis=1).tolist(), strict=True))

    def rank(count: int, ref: str, alt: str) -> tuple[int, int, str]:
        """Of equally frequent alleles, length and then spelling decide."""
        return count, len(alt) - len(ref), alt

    for (ref, alt), row in first.items():
        rivals = {pair: other for pair, other in first.items() if other != row and _exclusive((ref, alt), pair)}
        ref_count = 2 * int((dosages[row] >= 0).sum()) - sum(alt_counts[one] for one in (row, *rivals.values()))
        others = [rank(ref_count, ref, ref), *(rank(alt_counts[other], *pair) for pair, other in rivals.items())]
        if rank(alt_counts[row], ref, alt) > max(others):
            called = dosages[row] >= 0
            for other in rivals.values():
                for values in phase:
                    np.copyto(values[row], values[other], where=(dosages[row] == 0) & (phase[0][other] >= ALT_FIRST))
                dosages[row, called] = np.minimum(dosages[row] + np.maximum(dosages[other], 0), 2)[called]


def _exclusive(one: tuple[str, str], other: tuple[str, str]) -> bool:
    """Whether no chromosome can have both ALT alleles: they replace the same bases, or both are indels."""
    return one[0] == other[0] or (len(one[0]) != len(one[1]) and len(other[0]) != len(other[1]))


def _repeats(alleles: tuple[str, str], row: int, earlier: dict[tuple[str, str], int], dosages: np.ndarray) -> bool:
    """Whether a site is an earlier one again, with its alleles in either order or from the other strand.

    A/AT and AT/A may be an insertion and a deletion, so for them, as for the other strand, the calls must agree.
    """
    ref, alt = alleles
    if alleles in earlier or (len(ref) == len(alt) and (alt, ref) in earlier):
        return True
    spellings = {(alt, ref): True}  # and whether each counts the other allele
    if len(ref) == 1 == len(alt):
        ref, alt = ref.translate(_COMPLEMENT), alt.translate(_COMPLEMENT)
        spellings = {(ref, alt): False, (alt, ref): True}
    for spelling, swapped in spellings.items():
        if spelling in earlier:
            own, other = dosages[row], dosages[earlier[spelling]]
            called = (own >= 0) & (other >= 0)
            if (own == (2 - other if swapped else other))[called].all() and len(set(own[called].tolist())) > 1:
                return True
    return False
