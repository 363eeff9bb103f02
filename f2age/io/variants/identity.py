"""The one identity of a variant, and the index in which requests, plots, classes and exports look variants up."""

from bisect import bisect_left, bisect_right
from collections.abc import Collection, Iterable, Iterator
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from f2age.io.names import match_contig
from f2age.io.variants.reference import Reference

SPELLING = ["contig", "position", "ref", "alt"]
_LONGEST_SHIFT = 1000  # bases by which two spellings of an indel may lie apart
NEARBY = 50  # bases within which an indel of the same length is pointed out


class Variant(NamedTuple):
    """What changes on a contig, less the bases that both alleles share: 100 CAT>CT is the loss of A at 101."""

    position: int
    ref: str
    alt: str

    @classmethod
    def of(cls, contig: str, position: int, ref: str, alt: str, reference: Reference | None = None) -> "Variant":
        """'-' is no bases. With a reference, an insertion or a deletion is at the left end of its repeat."""
        ref, alt = ref.upper().strip("-"), alt.upper().strip("-")
        if len(ref) == 1 == len(alt) or not (ref + alt).isalpha():
            return cls(position, ref, alt)
        shared = _shared_start(ref[::-1], alt[::-1])
        ref, alt = ref[: len(ref) - shared], alt[: len(alt) - shared]
        shared = _shared_start(ref, alt)
        position, ref, alt = position + shared, ref[shared:], alt[shared:]
        while reference and bool(ref) != bool(alt) and reference.bases(contig, position - 1, 1) == (ref + alt)[-1]:
            position, ref, alt = position - 1, ref[-1:] + ref[:-1], alt[-1:] + alt[:-1]
        return cls(position, ref, alt)


class Variants(NamedTuple):
    """Many a `Variant`, as columns, with no shift of indels."""

    positions: np.ndarray
    refs: pa.Array
    alts: pa.Array

    @classmethod
    def of(cls, positions: np.ndarray, refs: pa.Array, alts: pa.Array) -> "Variants":
        positions, refs, alts = np.array(positions, np.int64), pc.ascii_upper(refs), pc.ascii_upper(alts)
        longer = (cls(positions, refs, alts).lengths != 1).any(axis=0)
        if not longer.any():
            return cls(positions, refs, alts)
        spelt = positions[longer].tolist(), refs.filter(longer).to_pylist(), alts.filter(longer).to_pylist()
        positions[longer], *trimmed = zip(*map(partial(Variant.of, ""), *spelt), strict=True)
        pairs = zip((refs, alts), trimmed, strict=True)
        return cls(positions, *(pc.replace_with_mask(old, longer, pa.array(new, old.type)) for old, new in pairs))

    @property
    def lengths(self) -> np.ndarray:
        """(2, variants): of REF and of ALT."""
        return np.array([pc.binary_length(self.refs), pc.binary_length(self.alts)], np.int64)

    def are_indels(self) -> np.ndarray:
        """Which are a plain insertion or deletion."""
        return np.asarray((self.lengths == 0).sum(axis=0) == 1)

    def take(self, rows: np.ndarray) -> "Variants":
        return Variants(self.positions[rows], self.refs.take(rows), self.alts.take(rows))

    def swapped(self) -> "Variants":
        return Variants(self.positions, self.alts, self.refs)

    def keys(self) -> pa.Array:
        """Texts that are equal for the same variant."""
        return pc.binary_join_element_wise(pa.array(self.positions).cast(pa.string()), self.refs, self.alts, ":")


def _shared_start(one: str, other: str) -> int:
    differing = (at for at, (own, theirs) in enumerate(zip(one, other, strict=False)) if own != theirs)
    return next(differing, min(len(one), len(other)))


class Request(NamedTuple):
    """What a user asked for. What was left out is "", or -1 for the position."""

    request: str  # as it is shown
    contig: str = ""
    position: int = -1
    id: str = ""  # One text may be both an ID and a place.
    ref: str = ""
    alt: str = ""
    ref_is_known: bool = True  # False for such as A1 and A2, either of which may be the reference's
    rs_id: str = ""  # given beside a position. It finds nothing, but shows whether the two builds are one.


class VariantIndex:
    """Finds rows of a table with contig, position, id, ref and alt. Contigs are found with or without 'chr'.

    The alleles of a substitution match in either order. Swapping those of an insertion makes it a deletion, so they
    do only where one side does not know its REF, as PLINK's files need not. The order that was given comes first.
    """

    def __init__(self, sites: pd.DataFrame, reference: Reference | None = None, *, ref_is_known: bool = True) -> None:
        self.sites, self._reference, self._ref_is_known = sites, reference, ref_is_known
        self._contig_of, self._positions, self._refs, self._alts = (sites[name].tolist() for name in SPELLING)
        self.contigs = sites.groupby("contig", observed=True).indices  # each one's rows
        if reference is not None:
            reference.confirmed(sites, "the genotypes")
        self._spellings: dict[str, str | None] = {}
        self._orders: dict[tuple[str | None, bool], tuple[list[int], list[int]]] = {}

    def contig(self, name: str) -> str | None:
        """As the table spells it."""
        if name not in self._spellings:
            self._spellings[name] = match_contig(name, self.contigs)
        return self._spellings[name]

    def variant(self, row: int) -> Variant:
        return Variant.of(self._contig_of[row], self._positions[row], self._refs[row], self._alts[row], self._reference)

    def spelt(self, row: int) -> str:
        return f"{self._contig_of[row]}:{self._positions[row]}:{self._refs[row]}:{self._alts[row]}"

    def at(self, contig: str, position: int) -> list[int]:
        """The rows that are written at a position."""
        return self._between(contig, position, position, normalised=False)

    def same(self, contig: str, position: int, ref: str, alt: str, ref_is_known: bool = True) -> dict[int, bool]:
        """The rows that are this variant, and whether each has its alleles the other way round."""
        if (own := self.contig(contig)) is None:
            return {}
        wanted = Variant.of(own, position, ref, alt, self._reference)
        rows = self._between(own, wanted.position, wanted.position, normalised=True)
        if len(rows) == 1 and (self._refs[rows[0]], self._alts[rows[0]]) == (ref, alt) and self._is_snp[rows[0]]:
            return {rows[0]: False}  # as nearly always
        return self._with_alleles({row: self.variant(row) for row in rows}, wanted, ref_is_known) if rows else {}

    def find(self, asked: Request) -> list[int]:
        """The rows with the request's ID, or else its place, that have all the alleles that it gives."""
        named = self.named(asked.id)
        if asked.ref and asked.alt:
            changes = {row: Variant.of("", 0, self._refs[row], self._alts[row]) for row in named}  # wherever they are
            if named and (
                found := self._with_alleles(changes, Variant.of("", 0, asked.ref, asked.alt), asked.ref_is_known)
            ):
                return list(found)
            # An insertion with no REF follows its position for ANNOVAR and in MAF files, and precedes it for VEP.
            places = range(asked.position, asked.position + 1 + (asked.ref == "-"))
            placed = (self.same(asked.contig, at, asked.ref, asked.alt, asked.ref_is_known) for at in places)
            return sorted({row for rows in placed for row in rows})
        rows, allele = named or self.at(asked.contig, asked.position), (asked.ref or asked.alt).upper()
        own, other = (self._refs, self._alts) if asked.ref else (self._alts, self._refs)
        exact = [row for row in rows if not allele or own[row].upper() == allele]
        return exact or [row for row in rows if other[row].upper() == allele]

    def is_swapped(self, asked: Request, row: int) -> bool:
        """Whether the request's ALT is the REF of a row that it found."""
        ref, alt = self._refs[row].upper(), self._alts[row].upper()
        if not (asked.ref and asked.alt):
            return asked.ref.upper() not in ("", ref) or asked.alt.upper() not in ("", alt)
        own, wanted = Variant.of("", 0, ref, alt), Variant.of("", 0, asked.ref, asked.alt)
        if len(own.ref) == len(own.alt):
            return own.alt != wanted.alt
        return (len(own.ref) > len(own.alt)) != (len(wanted.ref) > len(wanted.alt))  # A shift changes their bases.

    def named(self, names: str) -> list[int]:
        """The rows with an ID, or with any of several between semicolons."""
        return sorted({row for name in names.split(";") for row in self._by_id.get(name, ())}) if names else []

    def indel_nearby(self, asked: Request) -> list[int]:
        """The nearest row, if any, that may be the indel asked for, shifted in its repeat or with swapped alleles."""
        if not (asked.ref and asked.alt and _shortening(asked)):
            return []
        rows = self._between(asked.contig, asked.position - NEARBY, asked.position + NEARBY, normalised=False)
        alike = [row for row in rows if abs(len(self._refs[row]) - len(self._alts[row])) == abs(_shortening(asked))]
        return sorted(alike, key=lambda row: abs(self._positions[row] - asked.position))[:1]

    def _with_alleles(self, changes: dict[int, Variant], wanted: Variant, ref_is_known: bool) -> dict[int, bool]:
        alleles, rows = {row: variant[1:] for row, variant in changes.items()}, list(changes)
        found = {row: False for row in rows if alleles[row] == wanted[1:]}
        is_known, is_substitution = ref_is_known and self._ref_is_known, len(wanted.ref) == len(wanted.alt)
        if (not found and (is_substitution or not is_known)) or not (ref_is_known or is_substitution):
            found |= {row: True for row in rows if alleles[row] == (wanted.alt, wanted.ref)}
        return found

    def _between(self, contig: str, first: int, last: int, *, normalised: bool) -> list[int]:
        key = own, _ = self.contig(contig), normalised
        if key not in self._orders:
            rows = self.contigs[own].tolist() if own is not None else []
            places = [
                self.variant(row).position if normalised and not self._is_snp[row] else self._positions[row]
                for row in rows
            ]
            order = np.argsort(places, kind="stable").tolist()
            self._orders[key] = [places[at] for at in order], [rows[at] for at in order]
        places, rows = self._orders[key]
        return rows[bisect_left(places, first) : bisect_right(places, last)]

    @cached_property
    def _is_snp(self) -> list[bool]:
        return [len(ref) == 1 == len(alt) for ref, alt in zip(self._refs, self._alts, strict=True)]

    @cached_property
    def _by_id(self) -> dict[str, list[int]]:
        rows: dict[str, list[int]] = {}
        for row, names in enumerate(self.sites["id"].fillna("").tolist()):
            for name in set(names.split(";")) - {"", "."}:
                rows.setdefault(name, []).append(row)
        return rows


def _shortening(asked: Request) -> int:
    return len(asked.ref.strip("-")) - len(asked.alt.strip("-"))


def ref_is_known(genotypes: Iterable[object]) -> bool:
    """Whether the files of some genotypes can be trusted to have the reference's allele as REF."""
    return not any(str(path).removesuffix(".zst").endswith((".bim", ".pvar")) for path in genotypes)


def as_requests(table: pd.DataFrame) -> Iterator[Request]:
    for start in range(0, len(table), 2**16):
        columns = (table[name][start : start + 2**16].tolist() for name in Request._fields)
        yield from map(Request._make, zip(*columns, strict=True))


class Sieve:
    """Passes the few sites that some requests could mean, so that no index need hold a whole genome."""

    def __init__(self, requests: pd.DataFrame, contigs: Collection[str]) -> None:
        texts = requests["id"].tolist() + requests["rs_id"].tolist()
        self._ids = pd.Index(list({name for names in texts for name in names.split(";")}), object)
        self._ids = self._ids.drop(["", "."], errors="ignore")
        placed = requests[requests["position"] >= 0]
        own = placed["contig"].map({name: match_contig(name, contigs) for name in placed["contig"].unique()})
        self._positions = {name: np.sort(some) for name, some in placed["position"].groupby(own)}
        self._longest_ref = int(placed["ref"].str.len().max()) if len(placed) else 0

    def __call__(self, contig: str, sites: pa.RecordBatch | pa.Table) -> np.ndarray:
        """A flag for each of some sites of one contig."""
        wanted, positions = self._positions.get(contig, np.empty(0, int)), sites["position"].to_numpy()
        refs, alts = (pc.binary_length(sites[name]).to_numpy() for name in ("ref", "alt"))
        reach = (refs - 1).clip(0) + _LONGEST_SHIFT * (refs != alts)
        before = reach + min(max(self._longest_ref - 1, 0), _LONGEST_SHIFT)
        passed = wanted.searchsorted(positions - before) < wanted.searchsorted(positions + reach, "right")
        if len(self._ids) and len(sites):
            names = pc.split_pattern(sites["id"], ";")
            distinct = pc.list_flatten(names).unique()
            listed = distinct.filter(self._ids.get_indexer(pd.Index(distinct.to_pylist(), object)) >= 0)
            passed[pc.list_parent_indices(names).filter(pc.is_in(pc.list_flatten(names), listed))] = True
        return np.asarray(passed)
