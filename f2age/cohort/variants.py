"""Batches of variants: the unit of work, for any number of copies."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import groupby

import numpy as np
import pyarrow as pa

from f2age.cohort.contig import Cohort, Contig
from f2age.cohort.site_filters import USED
from f2age.cohort.store import BLOCK, site_batches

Choice = Callable[[Contig, pa.RecordBatch], np.ndarray]  # flags for some rows of a contig's table of sites


@dataclass(frozen=True, eq=False)
class VariantBatch:
    """Neighbouring variants of one contig, all among the sites in use. Their scans may read any part of it."""

    contig: Contig
    sites: pa.RecordBatch  # rows of the store's SITES

    def __len__(self) -> int:
        return len(self.sites)

    @property
    def positions(self) -> np.ndarray:
        return self.sites["position"].to_numpy()

    @property
    def counts(self) -> np.ndarray:
        """Copies of the minor allele."""
        return self.sites["minor_count"].to_numpy()

    @property
    def lists(self) -> np.ndarray:
        """Each variant's index among the contig's lists of carriers, or -1 if it is a marker."""
        return self.sites["list"].to_numpy()

    @property
    def markers(self) -> np.ndarray:
        """Each variant's index among the markers of `contig.sequence`, or -1 if it is a list."""
        return self.sites["marker"].to_numpy()

    @cached_property
    def chromosomes(self) -> np.ndarray:
        """Those with a call at each marker. A list does not know its missing calls, and has them all."""
        found, markers = np.full(len(self), self.contig.num_chromosomes), self.markers
        found[markers >= 0] = self.contig.sequence["marker_chromosomes"][markers[markers >= 0]]
        return found

    def take(self, rows: np.ndarray | slice) -> "VariantBatch":
        return VariantBatch(self.contig, self.sites[rows] if isinstance(rows, slice) else self.sites.take(rows))


def marker_dosages(contig: Contig, marker: int, major: bool = False) -> np.ndarray:
    """Each sample's copies of a marker's minor or `major` allele, and 0 if it has no call. -1 is an invariant site."""
    low = high = np.zeros(contig.num_samples, np.int64)
    if marker >= 0:
        words = contig.sequence.planes[marker // BLOCK, :, :, marker % BLOCK // 64]
        low, high = (words >> np.uint64(marker % 64) & np.uint64(1)).astype(np.int64).T
    minor = low + high * contig.ploidy
    return np.where(low & high, 0, contig.ploidy - minor if major else minor)


def with_copies(least: int, most: float) -> Choice:
    """Chooses the variants within the map whose minor allele has so many copies."""

    def choose(contig: Contig, sites: pa.RecordBatch) -> np.ndarray:
        counts, used = sites["minor_count"].to_numpy(), sites["fate"].to_numpy() == USED
        return used & (counts >= least) & (counts <= most) & contig.mapped.contains(sites["position"].to_numpy())

    return choose


def in_two_heterozygotes(contig: Contig, sites: pa.RecordBatch) -> np.ndarray:
    """Chooses the doubletons that pairwise models date."""
    return with_copies(2, 2)(contig, sites) & (sites["list"].to_numpy() >= 0)


def variant_batches(cohort: Cohort, choose: Choice, size: int) -> Iterator[list[VariantBatch]]:
    """The chosen variants along the genome, `size` at a time. A list has a batch for each contig that it reaches."""
    batches: list[VariantBatch] = []
    room = size
    contigs = {id(contig.sequence): contig for contig in cohort.contigs}
    for key, own in groupby(site_batches(contig.sequence for contig in cohort.contigs), lambda pair: id(pair[0])):
        contig = contigs[key]
        parts: list[pa.RecordBatch] = []
        for _, sites in own:
            chosen = sites.filter(choose(contig, sites))
            while len(chosen) >= room:
                yield [*batches, VariantBatch(contig, _joined([*parts, chosen[:room]]))]
                batches, parts, chosen, room = [], [], chosen[room:], size
            if len(chosen):
                parts.append(chosen)
                room -= len(chosen)
        if parts:
            batches.append(VariantBatch(contig, _joined(parts)))
    if batches:
        yield batches


def _joined(parts: list[pa.RecordBatch]) -> pa.RecordBatch:
    return parts[0] if len(parts) == 1 else pa.Table.from_batches(parts).combine_chunks().to_batches()[0]
