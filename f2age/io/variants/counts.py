"""Allele counts in an indexed VCF or BCF of sites, such as gnomAD's, which is read by region through htslib."""

import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from f2age.core.errors import InputError, listing
from f2age.core.settings import as_list
from f2age.io.variants.builds import first_bases
from f2age.io.variants.identity import NEARBY, Variants

USUAL_FIELDS = ("AC", "AN")
_START = re.compile(r"[^\t]*\t([0-9]+)\t[^\t]*\t([^\t]*)\t([^\t]*)\t[^\t]*\t([^\t]*)\t")
_Row = tuple[str, ...]  # a record's POS, REF, ALT, FILTER, AC and AN, as a VCF writes them


class Counts(NamedTuple):
    """A value for each ALT allele of some records, in the file's order. A missing number is -1."""

    positions: np.ndarray  # as written
    bases: np.ndarray  # REF's first, as `first_bases` numbers it
    variants: Variants
    copies: np.ndarray
    chromosomes: np.ndarray
    passed: np.ndarray


Reader = Callable[[str, Iterable[tuple[int, int]]], Counts]  # of a contig's rising, half-open intervals of positions


@dataclass(frozen=True)
class CountsFile:
    path: Path
    index: Path
    is_bcf: bool
    fields: tuple[str, ...]  # of the copies and of the chromosomes
    has_usual_fields: bool

    @contextmanager
    def opened(self) -> Iterator[Reader]:
        import pysam

        pysam.set_verbosity(0)
        try:
            if self.is_bcf:
                with pysam.VariantFile(str(self.path), index_filename=str(self.index), drop_samples=True) as binary:
                    yield partial(_read, partial(_bcf_rows, binary, self.fields))
            else:
                with pysam.TabixFile(str(self.path), index=str(self.index), encoding="latin-1") as text:
                    yield partial(_read, partial(_vcf_rows, text, self.fields))
        except InputError:
            raise
        except (OSError, ValueError) as error:
            raise InputError(
                f"{self.path} is damaged, or its index is of another file ({error}). Run bcftools index -f on it."
            ) from None


def open_counts(paths: Any, fields: Any) -> dict[str, CountsFile]:
    """The file that has the records of each contig."""
    names = tuple(name for part in as_list(fields) for name in re.findall(r"[^,\s]+", str(part))) or USUAL_FIELDS
    if fields is not None and not as_list(paths):
        raise InputError("--outside-fields names fields of a file, and there is no --outside-counts. Leave it out.")
    if len(set(names)) != 2 or len(names) != 2:
        raise InputError(f"--outside-fields is {listing(names)}. Give two INFO fields, such as AC_nfe,AN_nfe.")
    files: dict[str, CountsFile] = {}
    for path in dict.fromkeys(Path(one).absolute() for one in as_list(paths)):
        file, contigs = _open(path, names)
        for contig in contigs:
            if files.setdefault(contig, file) != file:
                raise InputError(
                    f"{files[contig].path} and {path} both have contig {contig}. Give --outside-counts one file for "
                    "each contig: the one of genomes, if the other is of exomes."
                )
    return files


def _open(path: Path, fields: tuple[str, ...]) -> tuple[CountsFile, list[str]]:
    import pysam

    pysam.set_verbosity(0)
    if not path.is_file():
        raise InputError(f"There is no file {path}. Give --outside-counts a VCF or BCF file on this machine.")
    indexes = [one for ending in (".csi", ".tbi") if (one := Path(f"{path}{ending}")).is_file()]
    if not indexes:
        raise InputError(
            f"{path} has no index beside it. Download its .tbi or .csi, or compress it with bgzip and run bcftools "
            "index."
        )
    index = max(indexes, key=lambda one: one.stat().st_mtime)
    try:
        with pysam.VariantFile(str(path), index_filename=str(index)) as file:
            whole = [name for name, field in file.header.info.items() if field.type == "Integer"]
            is_bcf, contigs = file.is_bcf, list(map(str, file.index or ()))
    except (OSError, ValueError, NotImplementedError):
        raise InputError(f"{path} is no whole, bgzipped VCF or BCF. Download or compress it again.") from None
    if lacking := [name for name in fields if name not in whole]:
        alike = sorted(whole, key=lambda name: "AC" not in name and "AN" not in name)
        raise InputError(
            f"{path} declares no INFO field {' or '.join(lacking)} of whole numbers; it has {listing(alike) or 'none'}."
            " Name two with --outside-fields, or add AC and AN with bcftools +fill-tags."
        )
    if not contigs:
        raise InputError(f"{path} has no records, or {index.name} is damaged. Run bcftools index -f on it.")
    return CountsFile(path, index, is_bcf, fields, set(USUAL_FIELDS) <= set(whole)), contigs


def _vcf_rows(file: Any, fields: tuple[str, ...], contig: str, start: int, stop: int) -> Iterator[_Row]:
    """A record may be kilobytes long, and is never split. A pattern that starts with plain text is sought fastest."""
    copies, total = (re.compile(rf"{name}=(?<=[\t;]{name}=)([^;\s]*)").search for name in map(re.escape, fields))
    for line in file.fetch(contig, start, stop):
        if not (first := _START.match(line)):
            raise ValueError(f"{line[:40]!r} is no record")
        one, other = copies(line), total(line)
        yield *first.groups(), one[1] if one else "", other[1] if other else ""


def _bcf_rows(file: Any, fields: tuple[str, ...], contig: str, start: int, stop: int) -> Iterator[_Row]:
    for record in file.fetch(contig, start, stop):
        numbers = (",".join(map(str, as_list(record.info.get(name)))) for name in fields)
        yield str(record.pos), record.ref, ",".join(record.alts or "."), ";".join(record.filter) or ".", *numbers


def _read(rows: Callable[[str, int, int], Iterator[_Row]], contig: str, regions: Iterable[tuple[int, int]]) -> Counts:
    found = [
        row for start, stop in regions for row in rows(contig, max(start - 1, 0), stop - 1) if int(row[0]) >= start
    ]
    columns = [pa.array(column, pa.string()) for column in list(zip(*found, strict=True)) or [()] * 6]
    alts, numbers = pc.split_pattern(columns[2], ","), pc.split_pattern(columns[4], ",")
    records, starts = pc.list_parent_indices(alts).to_numpy(), numbers.offsets.to_numpy()
    positions, refs = _whole(columns[0])[records], columns[1].take(records)
    fits = (np.diff(starts) == np.diff(alts.offsets))[records]
    places = starts[records] + np.arange(len(records)) - alts.offsets.to_numpy()[records]
    copies = np.where(fits, _whole(numbers.flatten())[np.where(fits, places, 0)], -1)
    passed = np.asarray(pc.is_in(columns[3], pa.array(["PASS", "."])))[records]
    variants = Variants.of(positions, refs, alts.flatten())
    variants.positions[variants.positions > positions + NEARBY] = -1  # or it would be found only by some regions
    return Counts(positions, first_bases(refs), variants, copies, _whole(columns[5])[records], passed)


def _whole(texts: pa.Array) -> np.ndarray:
    is_number = pc.and_(pc.ascii_is_decimal(texts), pc.less(pc.binary_length(texts), 16))
    return np.asarray(pc.if_else(is_number, texts, "-1").cast(pa.int64()))
