"""Screened sites in the compact form of the store. It needs no other sites, so any thread or worker can make it."""

from dataclasses import dataclass, field
from itertools import pairwise, starmap
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from f2age.cohort.phasing import PackedPhase, pack_phase
from f2age.cohort.positions import new_positions
from f2age.cohort.site_filters import USED, Screened
from f2age.core.bits import call_bits, lowest_bit, matches
from f2age.core.intervals import LAST_POSITION
from f2age.core.kernels import kernel
from f2age.io.alleles import trimmed
from f2age.io.genotypes.chunk import FAILED, HAPLOID_REF, LEFTOVER, POLYPLOID, is_half
from f2age.io.genotypes.sparse import SparseCalls, entry

# For each sample, its number of such calls: the first three at used sites, and the others at any that is not left out.
# The two set_aside ones count only the sites at which some call is not of its sample's ploidy.
_SET_ASIDE = ["failed", "haploid", "polyploid", "leftover", "set_aside_heterozygous", "set_aside_called"]
TALLIES = ["heterozygous", "minor_homozygous", "missing", *_SET_ASIDE, "half"]
_LABELS = ["position", "id", "ref", "alt", "ancestral"]


class PackedSites(NamedTuple):
    """Consecutive sites of one stretch of a contig."""

    contig: str
    stretch: int
    table: pa.RecordBatch  # store.SITES but for the last two columns. Several contigs may share it,
    rows: slice  # and these rows are this one's.
    positions: np.ndarray
    fates: np.ndarray
    seen: np.ndarray
    called: np.ndarray
    chromosomes: np.ndarray
    minor_counts: np.ndarray
    markers: np.ndarray  # the rows that are markers
    marker_bits: np.ndarray  # [marker, plane, byte], with a bit for each sample
    lists: np.ndarray  # the rows that are kept as lists of carriers
    carriers: np.ndarray
    phase: PackedPhase | None
    depths: np.ndarray  # of the used sites that have one
    haploid_calls: np.ndarray  # the rows that `Screened` flags so
    leftovers: np.ndarray
    half_calls: np.ndarray
    haploid_spans: np.ndarray | None  # (2, samples): where the first and last stray haploid calls are, if there are any


@dataclass
class Packed:
    """Sites in order, and those TALLIES that their bits and lists do not show, for each stretch that has any."""

    sites: list[PackedSites] = field(default_factory=list)
    tallies: dict[tuple[str, int], dict[str, np.ndarray]] = field(default_factory=dict)

    def add(self, screened: Screened) -> None:
        chunk, dosages, ref_is_minor = screened.chunk, screened.dosages, screened.ref_is_minor
        used, counts = screened.fates == USED, screened.minor_counts
        markers = _marker_rows(screened)
        lists = np.flatnonzero(used & ~screened.is_marker & (counts > 0))
        list_starts = np.append(0, np.cumsum(counts[lists]))
        at, sparse = chunk.dense_rows, chunk.sparse_calls
        entries = _heterozygotes(dosages, chunk.dosages, at, sparse.entries, lists, int(list_starts[-1]))
        carriers = SparseCalls(used, entries).samples.astype(np.int32)
        bits = _marker_bits(dosages, at[markers], ref_is_minor[markers])
        incomplete = used & ~screened.is_marker & (screened.called < dosages.shape[1]) & ~sparse.flags
        missing = SparseCalls(used, sparse.entries[sparse.calls < 0])
        missing = SparseCalls(used, missing.entries[used[missing.rows]])
        found = {"fate": screened.fates, "minor_count": counts, "ref_is_minor": ref_is_minor}
        table = pa.record_batch({name: chunk.sites[name] for name in _LABELS} | found)
        depths = np.where(used, np.asarray(chunk.sites["depth"]), np.nan)
        edges = [0, *(run.rows.stop for run in screened.runs)]
        marker_runs, list_runs = (
            starmap(slice, pairwise(one.searchsorted(edges).tolist())) for one in (markers, lists)
        )
        for run, own_markers, own_lists in zip(screened.runs, marker_runs, list_runs, strict=True):
            rows, start, stop = run.rows, run.rows.start, run.rows.stop
            strays = start + np.flatnonzero(screened.haploid_calls[rows] & screened.set_aside[rows])
            own_carriers, phase = slice(list_starts[own_lists.start], list_starts[own_lists.stop]), None
            if screened.has_phase:
                own = SparseCalls(used, entries[own_carriers])
                phase = pack_phase(chunk, ref_is_minor, markers[own_markers], bits[own_markers], own)
            self.sites.append(
                PackedSites(
                    run.contig,
                    run.stretch,
                    table,
                    rows,
                    chunk.positions[rows],
                    screened.fates[rows],
                    screened.seen[rows],
                    screened.called[rows],
                    screened.chromosomes[rows],
                    counts[rows],
                    markers[own_markers] - start,
                    bits[own_markers],
                    lists[own_lists] - start,
                    carriers[own_carriers],
                    phase,
                    depths[rows][depths[rows] > 0],
                    screened.haploid_calls[rows],
                    screened.leftovers[rows],
                    screened.half_calls[rows],
                    _haploid_spans(dosages[at[strays]], chunk.positions[strays]) if len(strays) else None,
                )
            )
            counted: list[tuple[str, np.ndarray]] = []
            if len(missing.entries):
                counted += [("missing", np.bincount(missing.between(start, stop).samples, None, dosages.shape[1]))]
            if len(own_rows := at[rows][incomplete[rows]]):
                counted += [("missing", (dosages[own_rows] < 0).sum(axis=0, dtype=np.int32))]
            if len(own_rows := at[rows][screened.set_aside[rows]]):
                counted += zip(_SET_ASIDE, _tally_set_aside(dosages, own_rows), strict=True)
            if len(own_rows := at[rows][screened.half_calls[rows] > 0]):
                counted += [("half", is_half(chunk.dosages[own_rows]).sum(axis=0))]
            for name, values in counted:
                tallies = self.tallies.setdefault(run[:2], {})
                tallies[name] = tallies[name] + values if name in tallies else values


def _marker_rows(screened: Screened) -> np.ndarray:
    """Those at one position are ordered by their calls and then their minor alleles, and not as their records are."""
    rows = np.flatnonzero(screened.seen & screened.is_marker)
    firsts = new_positions(screened.chunk)
    if firsts.all():
        return rows
    keys = np.array([screened.heterozygous[rows], screened.minor_counts[rows], firsts.cumsum()[rows]])
    order = np.lexsort(keys)
    rows, keys = rows[order], keys[:, order]
    is_new = np.any(np.diff(keys, prepend=-1, append=-1), axis=0)

    def minor_allele(row: int) -> tuple[int, str, str]:
        ref, alt = trimmed(*(screened.chunk.sites[name][row].as_py() for name in ("ref", "alt")))
        minor, other = (ref, alt) if screened.ref_is_minor[row] else (alt, ref)
        return len(minor) - len(ref), minor, other

    for start, stop in np.flatnonzero(is_new[:-1] != is_new[1:]).reshape(-1, 2) + np.array([0, 1]):
        rows[start:stop] = sorted(rows[start:stop].tolist(), key=minor_allele)
    return rows


def _haploid_spans(dosages: np.ndarray, positions: np.ndarray) -> np.ndarray:
    haploid = dosages <= HAPLOID_REF
    ends = positions[[haploid.argmax(axis=0), -1 - haploid[::-1].argmax(axis=0)]]
    return np.where(haploid.any(axis=0), ends, [[LAST_POSITION], [-1]])


def _marker_bits(dosages: np.ndarray, rows: np.ndarray, ref_is_minor: np.ndarray) -> np.ndarray:
    """The minor allele's dosage is low + 2 high, and both set is missing. Bits past the last sample mean nothing."""
    refs, ones, alts = call_bits(dosages, rows, 0, 3)
    return np.stack([~(refs | alts), ~(ones | np.where(ref_is_minor[:, None], alts, refs))], axis=1).view(np.uint8)


@kernel
def _tally_set_aside(dosages: np.ndarray, rows: np.ndarray) -> np.ndarray:
    tallies = np.zeros((6, dosages.shape[1]), np.int32)
    failed, haploid, polyploid = tallies[0], tallies[1], tallies[2]
    leftover, beside, called = tallies[3], tallies[4], tallies[5]
    for at in rows:
        row, odd = dosages[at], False
        for sample in range(len(row)):
            failed[sample] += np.int32(row[sample] == FAILED)
            odd |= row[sample] < FAILED
        for sample in range(len(row) if odd else 0):
            haploid[sample] += np.int32(row[sample] <= HAPLOID_REF)
            polyploid[sample] += np.int32(row[sample] == POLYPLOID)
            leftover[sample] += np.int32(row[sample] == LEFTOVER)
            beside[sample] += np.int32(row[sample] == 1)
            called[sample] += np.int32(row[sample] >= 0)
    return tallies


@kernel
def _heterozygotes(
    dosages: np.ndarray, written: np.ndarray, dense_rows: np.ndarray, entries: np.ndarray, sites: np.ndarray, total: int
) -> np.ndarray:
    """The entries of the heterozygotes at some sites. A dense site's are found in `dosages`, and are as `written`."""
    carriers, found, next_entry = np.empty(total, np.int64), 0, 0
    every, samples = dosages.ravel(), dosages.shape[1]
    for site in sites:
        row = dense_rows[site]
        for first in range(0, samples if row >= 0 else 0, 64):
            ones = matches(every, row * samples + first, (row + 1) * samples, 1)
            while ones:
                sample, ones = first + lowest_bit(ones), ones & (ones - 1)
                carriers[found], found = entry(site, sample, written[row, sample]), found + 1
        while next_entry < len(entries) and entries[next_entry] >> 32 <= site:
            if entries[next_entry] >> 32 == site and np.int8(entries[next_entry]) > 0:
                carriers[found], found = entries[next_entry], found + 1
            next_entry += 1
    return carriers
