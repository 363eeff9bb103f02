"""Reading calls by their samples' ploidy, and counting haploids' alleles once."""

from typing import NamedTuple

import numpy as np

from f2age.cohort.ploidies import Ploidies
from f2age.core.kernels import kernel
from f2age.io.genotypes.chunk import HALF_ALT, HALF_REF, HAPLOID_ALT, HAPLOID_REF, LEFTOVER, GenotypeChunk

# Haploids' alleles are kept as lists up to this many copies, times the root of the number of chromosomes. Among
# diploids, a homozygote makes a marker of an allele from about twice that.
_LIST_COPIES = 0.6
_LEFTOVER_SHARE = 0.1  # of a site's haploids, which is more than wrong calls give


class Run(NamedTuple):
    """The rows of a chunk that lie on one stretch."""

    contig: str
    stretch: int  # its number among the contig's
    rows: slice
    haploid: np.ndarray | None


def stretch_runs(chunk: GenotypeChunk, ploidies: Ploidies) -> list[Run]:
    runs = []
    for contig, start, stop in chunk.runs:
        for number, stretch in enumerate(stretches := ploidies[contig]):
            rows = slice(start, stop)
            if len(stretches) > 1:
                rows = slice(*(start + chunk.positions[rows].searchsorted([stretch.start, stretch.stop])).tolist())
            runs += [Run(contig, number, rows, stretch.haploid)] * (rows.stop > rows.start)
    return runs


def read_ploidy(dosages: np.ndarray, runs: list[Run]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The dosages with each haploid as a homozygote, and the fields `haploid_calls` and `leftovers` of `Screened`.

    Where there are haploids, no site is sparse.
    """
    haploid_calls, leftovers = np.zeros((2, runs[-1].rows.stop), bool)
    if any(run.haploid is not None for run in runs):
        dosages = dosages.copy()
    for run in runs:
        if run.haploid is not None:
            haploid_calls[run.rows], heterozygous = _as_homozygotes(dosages[run.rows], run.haploid)
            haploids = int(run.haploid.sum())
            leftovers[run.rows] = heterozygous >= min(haploids, max(2, _LEFTOVER_SHARE * haploids))
    return dosages, haploid_calls, leftovers


@kernel
def _as_homozygotes(dosages: np.ndarray, haploid: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """In place. For each site: whether a haploid was written as one, and how many were heterozygous.

    A haploid's half call is its one allele.
    """
    written, heterozygous = np.zeros(len(dosages), np.bool_), np.zeros(len(dosages), np.int64)
    for site in range(len(dosages)):
        row, some, count = dosages[site], False, 0
        for sample in range(len(row)):
            call = row[sample]
            is_ref, is_alt = (call == HAPLOID_REF) | (call == HALF_REF), (call == HAPLOID_ALT) | (call == HALF_ALT)
            read = 0 if is_ref else 2 if is_alt else LEFTOVER if call == 1 else call
            some |= haploid[sample] & ((call == HAPLOID_REF) | (call == HAPLOID_ALT))
            count += haploid[sample] & (call == 1)
            row[sample] = read if haploid[sample] else call
        written[site], heterozygous[site] = some, count
    return written, heterozygous


@kernel
def count_haploids(
    dosages: np.ndarray,
    haploid: np.ndarray,
    with_lists: bool,
    alt_counts: np.ndarray,
    chromosomes: np.ndarray,
    is_marker: np.ndarray,
) -> None:
    """Correct, in place, what was counted with the haploids as homozygotes.

    `with_lists`, a rare allele of haploids makes no marker: it is as likely to have arisen on a shared haplotype as
    beyond it. Their dosage at such a site becomes 1.
    """
    most = max(2.0, _LIST_COPIES * np.sqrt(2 * len(haploid) - haploid.sum()))
    for site in range(len(dosages)):
        row, refs, alts = dosages[site], 0, 0
        for sample in range(len(row)):
            refs += haploid[sample] & (row[sample] == 0)
            alts += haploid[sample] & (row[sample] == 2)
        alt_counts[site] -= alts
        chromosomes[site] -= refs + alts
        minor = 0 if 2 * alt_counts[site] > chromosomes[site] else 2
        copies = min(alt_counts[site], chromosomes[site] - alt_counts[site])
        if not with_lists or (is_marker[site] and (copies > most or 2 * copies == chromosomes[site])):
            continue
        homozygous = False
        for sample in range(len(row)):
            homozygous |= (row[sample] == minor) & ~haploid[sample]
        if not (homozygous and is_marker[site]):
            is_marker[site] = False
            for sample in range(len(row)):
                row[sample] = 1 if row[sample] == minor else row[sample]
