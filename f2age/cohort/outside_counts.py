"""The copies that people outside the cohort have of its minor alleles."""

from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from f2age.cohort.site_bases import UNKNOWN, alleles, site_variants
from f2age.cohort.sources import Outside
from f2age.cohort.store import BLOCK
from f2age.cohort.variants import VariantBatch
from f2age.core.intervals import LAST_POSITION, Intervals
from f2age.io.variants.counts import Counts
from f2age.io.variants.identity import NEARBY

COMMON = 0.1  # a frequency
_PIECE = 2**18  # bases whose records are held at a time. gnomAD has one for every four.
_INDEX_STEP = 2**14  # bases. Reading through an index starts at a multiple of this, so a shorter jump saves nothing.


class Found(NamedTuple):
    """What some records say of each site. Every site has a value in each field."""

    is_listed: np.ndarray  # as a record, whether or not that can be used
    is_swapped: np.ndarray  # Its REF is the record's ALT.
    is_absent: np.ndarray  # It is a SNP or a plain indel, and no record could be it.
    is_indel: np.ndarray
    copies: np.ndarray  # of its minor allele, if it is listed
    chromosomes: np.ndarray  # the record's, or 0 if that cannot be used; or else the fewer of its two neighbours'
    gap: np.ndarray  # bases between the nearest records on either side


def outside_counts(batch: VariantBatch, outside: Outside) -> tuple[np.ndarray, np.ndarray]:
    """Copies and chromosomes, which are both 0 where nothing is known. Only the records near the sites are read."""
    copies, chromosomes = np.zeros((2, len(batch)), np.int64)
    margin, pieces = outside.longest_gap + 3 * NEARBY, batch.positions // _PIECE
    with outside.file.opened() as read:
        for rows in (np.flatnonzero(pieces == piece) for piece in np.unique(pieces)):
            sites, positions = batch.sites.take(rows), batch.positions[rows]
            near = Intervals.union(positions - margin, positions + margin + _INDEX_STEP)
            counts = read(outside.contig, zip(near.starts.tolist(), (near.stops - _INDEX_STEP).tolist(), strict=True))
            found = find(sites, counts, has_same_refs=outside.has_same_refs)
            copies[rows], chromosomes[rows] = known_counts(found, sites, outside, batch.contig.num_chromosomes)
    if outside.included.any():
        included = np.unpackbits(outside.included, count=batch.contig.num_samples).astype(bool)
        copies -= batch.counts if included.all() else _copies_among(batch, included)
        chromosomes = (chromosomes - int(batch.contig.ploidy[included].sum())).clip(0)
    return copies.clip(0, chromosomes), chromosomes


def find(sites: pa.RecordBatch, counts: Counts, *, has_same_refs: bool) -> Found:
    """Swapping an insertion's alleles makes it a deletion, so that is tried only where REF is in doubt."""
    own, theirs = site_variants(sites), counts.variants
    is_usable = counts.passed & (counts.copies >= 0) & (counts.copies <= counts.chromosomes)
    candidates = np.flatnonzero(np.isin(theirs.positions, own.positions))
    candidates = candidates[np.argsort(~is_usable[candidates], kind="stable")]
    keys, (ref_lengths, alt_lengths) = theirs.take(candidates).keys(), own.lengths
    same, swapped = (
        np.append(candidates, -1)[pc.index_in(one.keys(), keys).fill_null(-1).to_numpy()]
        for one in (own, own.swapped())
    )
    swapped[(ref_lengths != alt_lengths) & has_same_refs] = -1
    rows = np.where(same >= 0, same, swapped)
    is_listed, is_swapped = rows >= 0, (same < 0) & (swapped >= 0)
    copies, chromosomes = np.append(counts.copies, 0)[rows], np.append(counts.chromosomes * is_usable, 0)[rows]
    chromosomes[(same >= 0) & (swapped >= 0)] = 0  # It could be either.
    copies = np.where(np.asarray(sites["ref_is_minor"]) != is_swapped, chromosomes - copies, copies)

    places, firsts = np.unique(counts.positions, return_index=True)
    places = np.concatenate([[-LAST_POSITION], places, [2 * LAST_POSITION]])
    totals = np.concatenate([[0], counts.chromosomes[firsts].clip(0), [0]])
    positions = sites["position"].to_numpy()
    left, right = places.searchsorted(positions, "right") - 1, places.searchsorted(positions)
    chromosomes = np.where(is_listed, chromosomes, np.minimum(totals[left], totals[right]))

    is_indel = own.are_indels()
    is_plain = (alleles(own)[0] != UNKNOWN) | is_indel
    indels = theirs.are_indels()
    wanted, given = (
        _by_length(own.positions, own.lengths),
        np.sort(_by_length(theirs.positions, theirs.lengths)[indels]),
    )
    may_be_shifted = is_indel & (given.searchsorted(wanted - NEARBY) < given.searchsorted(wanted + NEARBY, "right"))
    is_absent = is_plain & ~is_listed & ~may_be_shifted
    return Found(is_listed, is_swapped, is_absent, is_indel, copies, chromosomes, places[right] - places[left])


def is_covered(found: Found, longest_gap: int, least_chromosomes: float) -> np.ndarray:
    """Whether a site has a record that can be used, or is absent where the file has others."""
    is_near = found.is_listed | (found.is_absent & (found.gap <= longest_gap))
    return np.asarray(is_near & (found.chromosomes >= max(least_chromosomes, 1)))


def known_counts(found: Found, sites: pa.RecordBatch, outside: Outside, own: int) -> tuple[np.ndarray, np.ndarray]:
    """Where a site is absent, everyone has the reference's allele. The cohort has `own` chromosomes.

    If REF is in doubt, that is taken to be the major allele. An absent ALT that nearly all the cohort has is a fault of
    one of the files.
    """
    all_have_it = found.is_absent & np.asarray(sites["ref_is_minor"]) & outside.has_same_refs
    is_faulty = all_have_it & (sites["minor_count"].to_numpy() < COMMON * own)
    would_be_listed = outside.is_complete & (outside.has_indels | ~found.is_indel) & ~is_faulty
    is_known = is_covered(found, outside.longest_gap, outside.least_chromosomes) & (found.is_listed | would_be_listed)
    return np.where(found.is_listed, found.copies, found.chromosomes * all_have_it), found.chromosomes * is_known


def _by_length(positions: np.ndarray, lengths: np.ndarray) -> np.ndarray:
    """Numbers that are close only for indels that are as long as one another, and near."""
    return np.asarray(lengths.max(axis=0).clip(max=2**20) * (2 * LAST_POSITION) + positions)


def _copies_among(batch: VariantBatch, samples: np.ndarray) -> np.ndarray:
    """The copies of each minor allele in the flagged samples."""
    store, copies = batch.contig.sequence, np.zeros(len(batch), np.int64)
    starts, carriers, planes = store["list_starts"], store["list_carriers"], store.planes
    ploidy = batch.contig.ploidy[samples].astype(np.int64)
    for row, (listed, marker, count) in enumerate(zip(batch.lists, batch.markers.tolist(), batch.counts, strict=True)):
        if listed >= 0:
            copies[row] = samples[carriers[starts[listed] : starts[listed] + count]].sum()
        else:
            low, high = planes[marker // BLOCK, :, :, marker % BLOCK // 64][samples].T & np.uint64(1 << marker % 64) > 0
            copies[row] = (low & ~high).sum() + ploidy @ (high & ~low)
    return copies
