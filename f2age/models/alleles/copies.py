"""The copies of an allele that are scanned, and the other chromosomes with which they are compared.

Both are bounded in number, and are taken in the order of the samples' ranks, which follow from their genotypes.
"""

from typing import NamedTuple

import numpy as np

from f2age.cohort.store import BLOCK, WORDS
from f2age.core.bits import ONE, count_bits
from f2age.core.kernels import kernel
from f2age.core.search import first_reaching
from f2age.models.alleles.terrain import BySample, Lists, Markers

MOST_COPIES, SAMPLED = 64, 40  # Of an allele with more copies than the first, the second are scanned.
PANEL = 64  # samples without the allele
_SEARCHED = 2000  # samples, for that panel
_RELATED_COPIES, _RELATED_LISTS, _RELATED_EXCESS = 24, 32, 12
_FAR = 2**62


class People(NamedTuple):
    ploidy: np.ndarray
    ranks: np.ndarray
    order: np.ndarray  # the samples by rank
    # Scratch, for each sample. The cursors make the search for the next allele short.
    listed: np.ndarray  # copies of the minor allele, while the site is no marker
    in_panel: np.ndarray
    shared_cursors: np.ndarray
    singleton_cursors: np.ndarray


class Allele(NamedTuple):
    position: int
    list: int  # or -1
    marker: int  # or -1
    major: bool
    copies: int
    chromosomes: int
    next_list: int  # the first at or after the position


class Copies(NamedTuple):
    """Scratch with a row for each scanned copy. A homozygote has two rows, and a haploid is `whole` with one."""

    samples: np.ndarray
    sides: np.ndarray  # 1 or 2: its chromosome. 0 in a heterozygote of unknown phase.
    whole: np.ndarray  # whether all the sample's chromosomes have the allele
    phased: np.ndarray  # (rows, 2): the positions from and up to which that phase holds
    panel: np.ndarray


@kernel
def _dosage(planes: np.ndarray, ploidy: np.ndarray, listed: np.ndarray, allele: Allele, sample: int) -> int:
    """A sample's copies of the allele, or -1 for a missing call."""
    minor, missing = listed[sample], 0
    if allele.marker >= 0:
        calls, word, bit = planes[allele.marker // BLOCK, sample], allele.marker // 64 % WORDS, allele.marker % 64
        low, high = count_bits(calls[0, word] >> bit & ONE), count_bits(calls[1, word] >> bit & ONE)
        minor, missing = low + high * ploidy[sample], low & high
    return (ploidy[sample] - minor if allele.major else minor) | -missing


@kernel
def mark_list(lists: Lists, listed: np.ndarray, number: int, value: int) -> None:
    for entry in range(lists.counts[number] if number >= 0 else 0):
        listed[lists.carriers[lists.starts[number] + entry]] = value


@kernel
def choose_copies(planes: np.ndarray, lists: Lists, people: People, allele: Allele, copies: Copies) -> int:
    """Set the samples, and the sides of homozygotes. Returns the number of rows."""
    room, samples, rows = allele.copies if allele.copies <= MOST_COPIES else SAMPLED, copies.samples, 0
    ranks, ploidy, listed = people.ranks, people.ploidy, people.listed
    if allele.list >= 0 and not allele.major:
        for entry in range(allele.copies):
            sample, at = lists.carriers[lists.starts[allele.list] + entry], rows
            while at and ranks[samples[at - 1]] > ranks[sample]:
                if at < room:
                    samples[at] = samples[at - 1]
                at -= 1
            if at < room:
                samples[at], rows = sample, min(rows + 1, room)
        for row in range(rows):
            copies.sides[row] = copies.whole[row] = ploidy[samples[row]] == 1
        return rows
    for rank in range(len(ploidy)):
        sample = people.order[rank]
        dosage = _dosage(planes, ploidy, listed, allele, sample)
        whole = dosage == ploidy[sample]
        for copy in range(2):  # There is room beyond the last row, so that nothing branches.
            samples[rows + copy], copies.whole[rows + copy], copies.sides[rows + copy] = (
                sample,
                whole,
                (copy + 1) * whole,
            )
        rows += dosage * ((dosage > 0) & (rows + dosage <= MOST_COPIES))
        if rows >= room:
            break
    return rows


@kernel
def place_copies(
    markers: Markers,
    shared: BySample,
    singletons: BySample,
    breaks: BySample,
    people: People,
    allele: Allele,
    copies: Copies,
    rows: int,
    phased: bool,
) -> None:
    """Move the carriers' cursors to the allele. If `phased`, find the heterozygotes' sides, and how far those hold."""
    marker, position = allele.marker, allele.position
    for row in range(rows):
        sample, side = copies.samples[row], 0
        start, stop = shared.offsets[sample], shared.offsets[sample + 1]
        at = first_reaching(shared.values, start, stop, people.shared_cursors[sample], float(allele.next_list))
        people.shared_cursors[sample] = at
        first, last = singletons.offsets[sample], singletons.offsets[sample + 1]
        lone = first_reaching(singletons.values, first, last, people.singleton_cursors[sample], float(position))
        people.singleton_cursors[sample] = lone
        copies.phased[row, 0], copies.phased[row, 1] = -_FAR, _FAR
        if copies.whole[row] or not phased:
            continue
        if marker >= 0:
            block, word, bit = marker // BLOCK, marker % BLOCK // 64, marker % 64
            told = markers.phases[block, sample]
            side = count_bits(told[0, word] >> bit & ONE) * (1 + count_bits(told[1, word] >> bit & ONE))
        else:
            while at < stop and shared.values[at] < allele.list:
                at += 1
            if at < stop and shared.values[at] == allele.list:
                side = shared.phases[at]
            elif len(singletons.phases):
                side = singletons.phases[lone]
        copies.sides[row] = 3 - side if side and allele.major else side
        if len(breaks.offsets):
            start, stop = breaks.offsets[sample], breaks.offsets[sample + 1]
            at = first_reaching(breaks.values, start, stop, start, position + 1.0)
            copies.phased[row, 0] = breaks.values[at - 1] if at > start else -_FAR
            copies.phased[row, 1] = breaks.values[at] if at < stop else _FAR


@kernel
def choose_panel(
    planes: np.ndarray, lists: Lists, shared: BySample, people: People, allele: Allele, copies: Copies, rows: int
) -> int:
    """Samples without the allele: first those who share a rare one with a carrier nearby, who may be its nearest."""
    panel, size, ploidy, listed, in_panel = copies.panel, 0, people.ploidy, people.listed, people.in_panel
    for row in range(min(rows, 2) if allele.copies <= _RELATED_COPIES and len(ploidy) > PANEL else 0):
        carrier = copies.samples[row]
        for step in range(2 * _RELATED_LISTS):
            at = people.shared_cursors[carrier] + (step // 2 if step % 2 else -1 - step // 2)
            if not shared.offsets[carrier] <= at < shared.offsets[carrier + 1]:
                continue
            number = shared.values[at]
            if lists.counts[number] <= min(allele.copies + _RELATED_EXCESS, PANEL - size):
                for entry in range(lists.counts[number]):
                    sample = lists.carriers[lists.starts[number] + entry]
                    new = (not in_panel[sample]) & (_dosage(planes, ploidy, listed, allele, sample) == 0)
                    panel[size], in_panel[sample], size = sample, in_panel[sample] | new, size + new
    related = size
    for rank in range(min(len(ploidy), _SEARCHED)):
        sample = people.order[rank]
        if size == PANEL:
            break
        panel[size] = sample
        size += (not in_panel[sample]) & (_dosage(planes, ploidy, listed, allele, sample) == 0)
    for at in range(related):
        in_panel[panel[at]] = False
    return size
