"""Genotypes that are already in memory."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
from numpy.dtypes import StringDType
from numpy.typing import ArrayLike

from f2age.core.errors import InputError
from f2age.core.intervals import LAST_POSITION
from f2age.io.genotypes.chunk import MISSING, GenotypeChunk, site_table, split_records
from f2age.io.genotypes.reader import Division, GenotypeReader, ReadOptions, divided


@dataclass(frozen=True, eq=False)
class GenotypeArray:
    """One contig's genotypes, for `estimate_ages`.

    `calls` is (sites, samples) copies of the ALT allele, or (sites, samples, 2) allele indices; a negative
    value is missing. Haploids are (sites, samples, 1). `positions` are sorted VCF positions. Samples are tsk_0, tsk_1
    and so on unless named. Without a name, the contig is the map's if that has just one, and otherwise 1.

    With `phased`, the order of each call's two alleles is its phase. `depth` is the mean number of reads of a call.
    `alleles` is each site's REF and ALT, as text of shape (sites, 2), for the options that need their letters.
    """

    calls: ArrayLike
    positions: ArrayLike
    samples: Sequence[str] | None = None
    contig: str | None = None
    phased: bool = False
    depth: float | None = None
    alleles: ArrayLike | None = None


class ArrayReader(GenotypeReader):
    def __init__(self, array: GenotypeArray, contig: str) -> None:
        self.contigs = [contig if array.contig is None else str(array.contig)]
        self.label = f"the GenotypeArray of contig {self.contigs[0]}"
        calls, positions = np.asarray(array.calls), np.asarray(array.positions)
        if calls.ndim not in (2, 3) or calls.dtype.kind not in "iu" or positions.shape != calls.shape[:1]:
            raise InputError(
                f"In {self.label}, calls is {calls.dtype} {calls.shape} and positions {positions.shape}. Give "
                "integers of shape (sites, samples) or (sites, samples, 2), and one position for each site."
            )
        if calls.max(initial=0) > (2 if calls.ndim == 2 else 127):
            raise InputError(f"In {self.label}, a call is {calls.max()}. Write 0, 1 or 2, and -1 for missing.")
        if positions.dtype.kind not in "iuf" or not ((positions >= 0) & (positions < LAST_POSITION)).all():
            raise InputError(f"In {self.label}, a position is negative or not a number. Give them in bases.")
        if array.phased and calls.ndim == 2:
            raise InputError(
                f"In {self.label}, calls is {calls.shape}, which cannot hold phase. Give (sites, samples, 2), or "
                "leave out phased."
            )
        if array.depth is not None and not (isinstance(array.depth, Real) and 0 < array.depth < np.inf):
            raise InputError(f"In {self.label}, depth is {array.depth!r}. Give one positive number, or None.")
        self._alleles = None if array.alleles is None else self._checked(np.asarray(array.alleles), calls)
        self._phased = bool(array.phased)
        self._depth: dict[str, float] = {} if array.depth is None else {"depth": float(array.depth)}
        numbered = (f"tsk_{index}" for index in range(calls.shape[1]))
        self.samples = [str(name) for name in (numbered if array.samples is None else array.samples)]
        if len(self.samples) != calls.shape[1]:
            raise InputError(f"{self.label} has {calls.shape[1]} columns of calls. Give as many sample names.")
        self._calls, self._positions = calls, np.round(positions).astype(np.int64)

    def _checked(self, alleles: np.ndarray, calls: np.ndarray) -> np.ndarray:
        is_text = alleles.dtype.kind in "SUT" or all(isinstance(one, str) for one in alleles.flat)
        if alleles.shape != (len(calls), 2) or not is_text or (alleles.astype(StringDType()) == "").any():
            raise InputError(
                f"In {self.label}, alleles is {alleles.dtype} {alleles.shape}. Give each site's REF and ALT as text "
                f"that is not empty, of shape ({len(calls)}, 2)."
            )
        if calls.ndim == 3 and calls.max(initial=0) > 1:
            raise InputError(
                f"In {self.label}, a call names allele {calls.max()}, and alleles has only REF and ALT. Give each "
                "ALT a site of its own."
            )
        return alleles.astype(StringDType())

    @classmethod
    def recognise(cls, item: Any, contig: str) -> GenotypeReader | None:
        return cls(item, contig) if isinstance(item, GenotypeArray) else None

    def regions(self, options: ReadOptions, division: Division) -> Iterator[range]:
        self.require_ancestral(options)
        return divided(range(len(self._positions)), division.sites)

    def read(self, region: range, options: ReadOptions) -> Iterator[GenotypeChunk]:
        for rows in divided(region, options.chunk_sites(len(self.samples))):
            calls = self._calls[rows.start : rows.stop]
            calls = (np.maximum(calls, MISSING) if calls.dtype.kind == "i" else calls).astype(np.int8, order="C")
            positions = self._positions[rows.start : rows.stop]
            ref, alt = ("0", "1") if self._alleles is None else self._alleles[rows.start : rows.stop].T.tolist()
            sites = site_table(positions, contig=self.contigs[0], ref=ref, alt=alt, **self._depth)
            if calls.ndim == 2:
                yield GenotypeChunk(sites, calls)
            else:
                tops = calls.reshape(len(calls), -1).max(axis=1).tolist()
                firsts = sites["alt"].to_pylist()
                alleles = [[first, *map(str, range(2, top + 1))] for first, top in zip(firsts, tops, strict=True)]
                yield split_records(self.label, sites, alleles, calls, self._phased and options.phase)
