"""The interface of every genotype reader: samples, and chunks of biallelic sites."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, fields, replace
from pathlib import Path
from types import MappingProxyType
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from f2age.core.errors import InputError
from f2age.core.kernels import kernel

MISSING = -1  # as an allele and as a dosage
ABSENT = -2  # an allele beyond a call's ploidy
NOT_DIPLOID = -2  # as a dosage

# With no Python string for each site, threads do not queue for the GIL.
Texts: TypeAlias = pd.arrays.ArrowExtensionArray


@dataclass(frozen=True)
class Sites:
    """Sites in file order. A record with several ALT alleles gives one site for each.

    `dosages` is int8 (sites, samples): copies of ALT, MISSING or NOT_DIPLOID.
    """

    contigs: Texts
    positions: np.ndarray
    ids: Texts
    refs: Texts
    alts: Texts
    ancestral: Texts  # "" where unknown
    passed: np.ndarray  # FILTER is PASS or absent
    genotyped: np.ndarray  # the record has GT
    dosages: np.ndarray

    def __len__(self) -> int:
        return len(self.positions)

    def __getitem__(self, rows: slice | np.ndarray) -> "Sites":
        return Sites(*(getattr(self, field.name)[rows] for field in fields(self)))

    @staticmethod
    def join(chunks: Sequence["Sites"]) -> "Sites":
        def joined(parts: list[Any]) -> Any:
            return np.concatenate(parts) if isinstance(parts[0], np.ndarray) else Texts(pa.chunked_array(parts))

        return Sites(*(joined([getattr(one, field.name) for one in chunks]) for field in fields(Sites)))


@dataclass(frozen=True)
class Reading:
    """How to read. `wanted` lets a reader skip contigs where that is cheap; it need not."""

    chunk_calls: int = 2**22
    min_depth: int | None = None
    min_quality: int | None = None
    ancestral_field: str | None = None
    wanted: Callable[[str], bool] = lambda contig: True
    pool: Executor | None = None
    ahead: int = 1  # chunks that may be in the pool at once

    def thresholds(self) -> dict[str, int]:
        """The FORMAT fields that must reach a value for a call to count."""
        return {name: least for name, least in (("DP", self.min_depth), ("GQ", self.min_quality)) if least}

    def chunk_sites(self, num_samples: int) -> int:
        return max(1, min(self.chunk_calls // num_samples, 2**15))


class Source(ABC):
    """Genotypes in one format. A new format is a subclass in a new file of this folder.

    Making one reads the header only. It can be pickled, unless it is a stream.
    """

    label: str  # for messages
    samples: list[str]
    contigs: Sequence[str] = ()  # those that the header declares
    lengths: Mapping[str, int] = MappingProxyType({})  # and their lengths, where it gives them
    files: Sequence[Path] = ()  # all that are read, for checksums; none for streams and objects
    is_stream = False  # can be read only once

    @classmethod
    @abstractmethod
    def recognise(cls, item: Any, contig: str) -> "Source | None":
        """A reader for `item` if it is in this format. `contig` names the contig where the format cannot."""

    @abstractmethod
    def chunks(self, reading: Reading) -> Iterator[Sites]:
        """All sites, in chunks of about `reading.chunk_calls` calls."""

    def describe(self) -> list[dict[str, Any]]:
        """For run.json, once it has been read: what stands in for the files where there are none."""
        return [{"path": self.label}]

    def refuse_ancestral(self, reading: Reading) -> None:
        if reading.ancestral_field:
            raise InputError(
                f"{self.label} has no INFO field {reading.ancestral_field}. Name one that it has, or leave out "
                "--ancestral-field."
            )


def texts(values: Sequence[str]) -> Texts:
    return Texts(pa.array(values, pa.string()))


def repeated(value: str, count: int) -> Texts:
    return Texts(pa.repeat(value, count))


def columns(text: bytes, width: int) -> list[Texts]:
    """The columns of rows of `width` cells, each of which ends with a tab."""
    cells = pc.split_pattern(pa.array([text], pa.string()), "\t").flatten()
    return [Texts(cells.take(np.arange(at, len(cells) - 1, width))) for at in range(width)]


def info_values(infos: Texts, field: str | None) -> Texts:
    """One field from each INFO column."""
    if field is None:
        return repeated("", len(infos))
    return texts([f";{info}".partition(f";{field}=")[2].partition(";")[0] for info in infos.tolist()])


def split_records(
    label: str, records: Sites, alts: Sequence[Sequence[str]], calls: Sequence[np.ndarray] | np.ndarray
) -> tuple[Sites, np.ndarray]:
    """Turn records into sites, and give the record of each.

    `alts` holds each record's ALT alleles and `calls` its allele indices as (samples, ploidy). They stand in for
    `records.alts` and `records.dosages`, which need only have the right length.
    """
    alts = [alt or ["."] for alt in alts]
    origin = np.repeat(np.arange(len(records)), [len(alt) for alt in alts])
    dosages = np.empty((len(origin), len(calls[0])), np.int8)
    row = 0
    for record, alt in enumerate(alts):
        highest = _fill_dosages(np.ascontiguousarray(calls[record], np.int16), dosages[row : row + len(alt)])
        if alt == ["."]:  # With no ALT, a call of anything but REF says nothing.
            dosages[row, (calls[record] > 0).any(axis=1)] = MISSING
        elif highest > len(alt):
            raise InputError(
                f"{label}, record {records.contigs[record]}:{records.positions[record]}: a genotype names allele "
                f"{highest}, which ALT does not have. Correct or delete the record."
            )
        row += len(alt)
    return replace(records[origin], alts=texts([allele for alt in alts for allele in alt]), dosages=dosages), origin


def interleaved(parts: Sequence[tuple[Sites, np.ndarray]]) -> Sites:
    """Sites that were parsed in different ways, each with the index of its record, back in the file's order."""
    sites, records = zip(*parts, strict=True)
    return sites[0] if len(sites) == 1 else Sites.join(sites)[np.argsort(np.concatenate(records), kind="stable")]


@kernel
def _fill_dosages(calls: np.ndarray, dosages: np.ndarray) -> int:
    """Write the copies of each ALT allele into a row of `dosages`, and return the highest allele called.

    A half call is missing, and so is a call with no allele, whatever its ploidy.
    """
    highest = 0
    for sample in range(calls.shape[0]):
        ploidy = called = 0
        for copy in range(calls.shape[1]):
            allele = calls[sample, copy]
            ploidy += allele != ABSENT
            called += allele >= 0
            highest = max(highest, allele)
        for row in range(dosages.shape[0]):
            if called == 0 or (ploidy == 2 and called == 1):
                dosages[row, sample] = MISSING
            elif ploidy != 2:
                dosages[row, sample] = NOT_DIPLOID
            else:
                dosages[row, sample] = np.int8(calls[sample, 0] == row + 1) + np.int8(calls[sample, 1] == row + 1)
    return highest
