"""The interface of every genotype reader: samples, regions of the file, and the chunks of each region."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass
from pathlib import Path
from types import MappingProxyType
from typing import Any

import numpy as np

from f2age.core.errors import InputError
from f2age.io.genotypes.chunk import GenotypeChunk
from f2age.io.genotypes.sex_codes import XSites

MAX_SAMPLES = 5_000_000
MAX_LINE = 2**28  # bytes in one record, and in a whole header
# Each threshold is applied to the sum of the values in the first of its FORMAT fields that a record has.
THRESHOLD_FIELDS = {"min_depth": ("DP", "AD", "LAD"), "min_quality": ("GQ",)}
PHASE_SET_FIELDS = ("PS", "PID")  # The first that a record has is used. PID is GATK's.


@dataclass(frozen=True)
class ReadOptions:
    """Which calls count, and what is read of each record."""

    chunk_calls: int = 2**21
    min_depth: int | None = None
    min_quality: int | None = None
    keep_failed_calls: bool = False  # those that fail FORMAT/FT
    ancestral_field: str | None = None
    phase: bool = False
    depth_columns: np.ndarray | None = None  # the samples whose mean depth is wanted

    def thresholds(self) -> dict[str, int]:
        """The values that a call must reach to count, by their keys in THRESHOLD_FIELDS."""
        return {name: least for name in THRESHOLD_FIELDS if (least := getattr(self, name))}

    def chunk_sites(self, num_samples: int) -> int:
        return max(1, min(self.chunk_calls // num_samples, 2**15))


@dataclass(frozen=True)
class Division:
    """How to divide a file into regions. None of it changes a result."""

    sites: int  # about how many go in a region
    wanted: Callable[[str], bool] = lambda contig: True  # lets a reader pass over contigs; it need not
    pool: Executor | None = None  # for expanding a file that can only be read from its start
    ahead: int = 1  # tasks that may be in the pool at once


class GenotypeReader(ABC):
    """Genotypes in one format. Making a reader reads the header only. It can be pickled, unless it is a stream."""

    label: str  # for messages
    samples: list[str]
    contigs: Sequence[str] = ()  # those that the header declares
    lengths: Mapping[str, int] = MappingProxyType({})  # and their lengths, where it gives them
    format_fields: frozenset[str] = frozenset()  # the FORMAT fields that it declares
    has_undeclared_fields = False  # or could have
    parents: Mapping[str, Sequence[str]] = MappingProxyType({})  # of the samples whose parents are samples too
    sexes: np.ndarray | None = None  # of the samples, where the format has them: 1 male, 2 female, 0 unknown
    files: Sequence[Path] = ()  # all that are read; none for streams and objects
    warnings: Sequence[str] = ()
    is_stream = False  # can be read only once

    @classmethod
    @abstractmethod
    def recognise(cls, item: Any, contig: str) -> "GenotypeReader | None":
        """A reader for `item` if it is in this format. `contig` names the contig where the format cannot."""

    @abstractmethod
    def regions(self, options: ReadOptions, division: Division) -> Iterator[Any]:
        """Stretches of whole records, in order, in the format's own terms. Two may share the position at a cut."""

    @abstractmethod
    def read(self, region: Any, options: ReadOptions) -> Iterator[GenotypeChunk]:
        """A region's sites, in chunks of at most about `options.chunk_calls` dense calls. Any thread may call it."""

    def chunk_sites(self, options: ReadOptions) -> int:
        """The most sites in a chunk."""
        return options.chunk_sites(len(self.samples))

    def has_random_access(self) -> bool:
        """Whether a region is only an address, at which another process can read."""
        return False

    def all_contigs(self) -> Sequence[str] | None:
        """Every contig that can have records, or None if only reading them will tell."""
        return self.contigs

    def x_contigs(self) -> Sequence[str]:
        """Those on which the format itself makes males haploid."""
        return ()

    def renamed(self) -> Mapping[str, str]:
        """The names that the file has for pseudoautosomal regions, and that of the X under which they are read."""
        return {}

    def x_sites(self) -> Sequence[XSites]:
        """Those of each of `x_contigs`."""
        return ()

    def clonal_contigs(self) -> Sequence[str]:
        """Those that the format itself knows for Y or the mitochondrion."""
        return ()

    def chunks(self, options: ReadOptions) -> Iterator[GenotypeChunk]:
        """All sites, on this thread. None is sparse."""
        for region in self.regions(options, Division(options.chunk_sites(len(self.samples)))):
            yield from (chunk.expanded() for chunk in self.read(region, options))

    def describe(self) -> list[dict[str, Any]]:
        """For run.json, once it has been read: what stands in for the files where there are none."""
        return [{"path": self.label}]

    def require_ancestral(self, options: ReadOptions, info_fields: Sequence[str] = ()) -> None:
        if options.ancestral_field and options.ancestral_field not in info_fields:
            raise InputError(
                f"{self.label} has no INFO field {options.ancestral_field}. Name one that it has, or leave out "
                "--ancestral-field."
            )


def divided(rows: range, size: int) -> Iterator[range]:
    return (rows[start : start + size] for start in range(0, len(rows), size))


def too_many_samples(label: object) -> InputError:
    return InputError(f"{label} has over {MAX_SAMPLES:,} samples, the limit. Make a file of fewer.")


def header_too_long(label: object) -> InputError:
    return InputError(f"{label}: the header is over {MAX_LINE:,} bytes, the limit. Shorten it.")
