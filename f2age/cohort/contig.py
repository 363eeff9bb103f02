"""The cohort as an age model sees it: contigs with their genotypes, map and callable bases."""

from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple, TypeVar

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from f2age.cohort.pair_scans import count_between, observed_ends
from f2age.cohort.sources import Sources
from f2age.cohort.store import BLOCK, StoredContig
from f2age.core.genetic_map import GeneticMap
from f2age.core.intervals import Intervals
from f2age.core.parallel import in_order
from f2age.core.ploidy import INHERITANCES, Stretch
from f2age.core.seeds import generator

Answer = TypeVar("Answer")
Arrays = Mapping[str, np.ndarray]  # a table's columns
_STATUSES = np.array(["ok", "gap", "contig_end", "absent_sample"], object)  # as `observed_ends` numbers them


class Ends(NamedTuple):
    """Where scans stopped: at an opposite homozygote, or else at the last base of the segment."""

    left: np.ndarray
    right: np.ndarray
    status: np.ndarray  # ok, contig_end, gap, or absent_sample for a pair that could not be scanned


@dataclass(frozen=True, eq=False)
class Contig:
    """One contig. Samples are numbers, in the order of their sorted names, and positions are the VCF's.

    Rare variants are those of `sequence`. Markers are those of `markers`, which is the same store unless
    there is a second call set. `marker_columns` gives each sample's number there, or -1.

    A contig on which ploidy changes, as X with its pseudoautosomal regions, is one of these for each stretch. They
    have one `name`. The `label` tells them apart, and is the name for any other contig.
    """

    name: str
    sequence: StoredContig
    markers: StoredContig
    marker_columns: np.ndarray
    map: GeneticMap  # the part of it that the data span
    mapped: Intervals  # the span of the whole map
    segments: Intervals  # within which scans run: the markers' span less gaps, as far as the map goes
    callable: Intervals  # where a singleton would have been seen, as far as the map goes
    has_singletons: bool  # False where they were evidently filtered out
    label: str
    stretch: Stretch
    sources: Sources = field(default_factory=Sources)  # what the files beside the genotypes say

    def with_sources(self, **sources: Any) -> "Contig":
        return replace(self, sources=replace(self.sources, **sources))

    @property
    def mutation_map(self) -> tuple[np.ndarray, np.ndarray] | None:
        """With a reference: positions, and the relative mutation rate summed over the callable bases before each."""
        if self.sources.mutation_map is None:
            return None
        positions, summed = self.sources.mutation_map.read().reshape(2, -1)
        return positions, summed

    @property
    def inheritance(self) -> str:
        return self.stretch.inheritance

    @cached_property
    def ploidy(self) -> np.ndarray:
        """Each sample's chromosomes: 1 or 2."""
        return self.stretch.ploidies(self.num_samples)

    @property
    def num_chromosomes(self) -> int:
        return 2 * self.num_samples if self.stretch.haploid is None else int(self.ploidy.sum())

    @property
    def num_samples(self) -> int:
        return self.sequence.num_samples

    @property
    def planes(self) -> np.ndarray:
        return self.markers.planes

    def morgans(self, positions: ArrayLike) -> np.ndarray:
        return self.map.morgans(positions)

    def callable_bases(self, left: ArrayLike, right: ArrayLike) -> np.ndarray:
        """Callable bases from left to right, which is right - left where nothing is masked."""
        return self.callable.bases_before(right) - self.callable.bases_before(left)

    def doubleton_lists(self) -> np.ndarray:
        """Which of the lists of carriers are doubletons in two individuals, within the map."""
        lists = np.flatnonzero(self.sequence["list_counts"] == 2)
        return lists[self.mapped.contains(self.sequence["list_positions"][lists])]

    def pairs(self, lists: np.ndarray) -> dict[str, np.ndarray]:
        """The position, carriers (first < second) and list of some doubletons."""
        starts, carriers = self.sequence["list_starts"][lists], self.sequence["list_carriers"]
        positions = self.sequence["list_positions"][lists]
        return {"position": positions, "first": carriers[starts], "second": carriers[starts + 1], "list": lists}

    def doubletons(self, lists: np.ndarray) -> pd.DataFrame:
        """`pairs` as a table, with the contig's name."""
        return pd.DataFrame({"contig": self.name, **self.pairs(lists)})

    def call_rates(self) -> np.ndarray:
        """Each sample's share of calls that are not missing."""
        return 1 - self.sequence["missing"] / max(self.sequence.facts["sites"]["used"], 1)

    def count_singletons(self, samples: ArrayLike, left: ArrayLike, right: ArrayLike) -> np.ndarray:
        """Each sample's singletons strictly between a left and a right."""
        arrays = np.empty((4, np.broadcast(samples, left, right).size), np.int64)
        arrays[0], arrays[1], arrays[2] = samples, left, right
        count_between(self.sequence["singleton_offsets"], self.sequence["singleton_values"], arrays)
        return np.asarray(arrays[3])

    def singletons_by_sample(self) -> np.ndarray:
        """Each sample's singletons in the callable intervals."""
        if not len(self.callable):
            return np.zeros(self.num_samples, np.int64)
        return self.count_singletons(np.arange(self.num_samples), self.callable.starts[0] - 1, self.callable.stops[-1])

    def genotypes(self, sample: int, left: int, right: int) -> tuple[np.ndarray, np.ndarray]:
        """The markers from left to right, inclusive, and a sample's copies of their minor allele (-1: missing)."""
        positions, column = self.markers["marker_positions"], self.marker_columns[sample]
        start, stop = np.searchsorted(positions, [left, right + 1])
        if column < 0:
            return positions[start:stop], np.full(stop - start, -1, np.int8)
        words = self.planes[start // BLOCK : -(-stop // BLOCK), column].transpose(1, 0, 2).reshape(2, -1)
        bits = np.unpackbits(np.ascontiguousarray(words).view(np.uint8), axis=1, bitorder="little")
        low, high = bits[:, start % BLOCK :][:, : stop - start]
        return positions[start:stop], np.where(
            low & high, np.int8(-1), (low + self.ploidy[sample] * high).astype(np.int8)
        )

    def ends(self, first: ArrayLike, second: ArrayLike, positions: ArrayLike) -> Ends:
        """The nearest opposite homozygotes of each pair on either side of a position (the paper's Figure 1A).

        A missing call never ends a scan. A gap or the contig's end does, and gives the pair that status.
        """
        places, pairs = np.array(positions, np.int64), self.marker_columns[np.array([first, second], np.int64)]
        left, right, status = observed_ends(self.planes, self.markers["marker_positions"], self.segments, pairs, places)
        return Ends(left, right, _STATUSES[status])


@dataclass(frozen=True, eq=False)
class Cohort:
    """The contigs that can be analysed, in input order, and the sorted names of the samples in use."""

    samples: Sequence[str]
    contigs: Sequence[Contig]
    seed: int
    pool: Executor | None = None
    pedigree: Sequence[Sequence[str]] = ()  # each child and parent that the genotypes' own pedigree has

    def generator(self, *purpose: Any) -> np.random.Generator:
        """Random draws that depend only on the seed and on labels, such as what they are for."""
        return generator(self.seed, *purpose)

    def by_inheritance(self) -> dict[str, "Cohort"]:
        """The contigs of each kind that it has, the main one first."""
        kinds = {kind: [one for one in self.contigs if one.inheritance == kind] for kind in INHERITANCES}
        return {kind: replace(self, contigs=contigs) for kind, contigs in kinds.items() if contigs}

    def main(self) -> "Cohort":
        return next(iter(self.by_inheritance().values()))

    def each_contig(self, function: Callable[[Contig], Answer]) -> list[Answer]:
        """Call a function on every contig, on this machine's threads."""
        return list(in_order(function, self.contigs, self.pool))
