"""The SNPs of a cohort beside the bases that a FASTA file has there."""

from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from f2age.cohort.contig import Contig
from f2age.cohort.site_filters import USED
from f2age.cohort.sources import slots
from f2age.core.errors import InputError
from f2age.io.variants.builds import first_bases
from f2age.io.variants.identity import Variants
from f2age.io.variants.reference import Reference

UNKNOWN = 4  # A, C, G and T are 0 to 3.
PIECE = 2**20  # bases that are read at a time
_CODES = bytes("ACGTacgt".find(chr(byte)) % 4 if chr(byte) in "ACGTacgt" else UNKNOWN for byte in range(256))
_LEAST_FIT = 0.75  # of the SNPs have a file's base as one allele in their own build. In another, half do.
_CHANCE = 1e-6  # that a contig of the right build is refused. There may be thousands.


class Snps(NamedTuple):
    slots: np.ndarray
    positions: np.ndarray
    major: np.ndarray
    minor: np.ndarray
    copies: np.ndarray  # of the minor allele, or 0 at a site that is not in use
    around: np.ndarray  # (3, SNPs): the file's base before each, at it and after it


class BuildCheck:
    """Counts, by contig, the SNPs at which a file has a base, and those at which that is neither allele."""

    def __init__(self, label: object, least_fit: float = _LEAST_FIT) -> None:
        self._label, self._least_fit = label, least_fit
        self.compared, self._wrong = Counter[str](), Counter[str]()

    def add(self, contig: str, is_compared: np.ndarray, fits: np.ndarray) -> None:
        self.compared[contig] += int(is_compared.sum())
        self._wrong[contig] += int((is_compared & ~fits).sum())

    def require(self) -> None:
        from scipy.special import bdtr

        parts = {f" on contig {name}": (count, self._wrong[name], _CHANCE) for name, count in self.compared.items()}
        for where, (count, wrong, chance) in ({"": (self.compared.total(), self._wrong.total(), 0.01)} | parts).items():
            if wrong and bdtr(count - wrong, count, self._least_fit) < chance:
                raise InputError(
                    f"{self._label} is not the genome build of the genotypes: at {wrong:,} of {count:,} SNPs that were "
                    f"checked{where}, it has neither allele. Give files of one build."
                )


def base_codes(genome: Reference, contig: str, start: int, stop: int) -> np.ndarray:
    """From one VCF position to before another. Beyond the ends of the sequence, they are UNKNOWN."""
    first = max(start, 1)
    letters = genome.letters(contig, first, stop - first).encode("ascii", "replace")
    return np.frombuffer((b"N" * (first - start) + letters).ljust(stop - start, b"N").translate(_CODES), np.uint8)


def alleles(variants: Variants) -> tuple[np.ndarray, np.ndarray]:
    """The codes of REF and of ALT, which are both UNKNOWN except at a SNP."""
    ref, alt = first_bases(variants.refs), first_bases(variants.alts)
    is_snp = (variants.lengths == 1).all(axis=0) & (ref > 0) & (alt > 0) & (ref != alt)
    return np.where(is_snp, ref - 1, UNKNOWN), np.where(is_snp, alt - 1, UNKNOWN)


def site_variants(sites: pa.RecordBatch) -> Variants:
    return Variants.of(sites["position"].to_numpy(), sites["ref"], sites["alt"])


def snps_in(genome: Reference, contig: Contig, check: BuildCheck) -> Iterator[Snps]:
    """The stored SNPs that have the file's base as one allele, in batches."""
    length = genome.length(contig.name)
    for sites in contig.sequence.site_batches():
        variants, places = site_variants(sites), slots(contig.sequence, sites)
        ref, alt = alleles(variants)
        rows = np.flatnonzero((ref != UNKNOWN) & (places >= 0))
        positions, around = variants.positions[rows], np.empty((3, len(rows)), np.uint8)
        for piece in np.unique(positions // PIECE):
            own = positions // PIECE == piece
            start, stop = int(positions[own].min()) - 1, int(positions[own].max()) + 2
            around[:, own] = base_codes(genome, contig.name, start, stop)[positions[own] - start + np.c_[-1:2]]
        fits = (around[1] == ref[rows]) | (around[1] == alt[rows])
        check.add(contig.name, (around[1] != UNKNOWN) | (positions > length), fits)
        rows = rows[fits]
        major, minor = np.where(np.asarray(sites["ref_is_minor"]), [alt, ref], [ref, alt])[:, rows]
        copies = np.where(sites["fate"].to_numpy() == USED, sites["minor_count"].to_numpy(), 0)[rows]
        yield Snps(places[rows], positions[fits], major, minor, copies, around[:, fits])
