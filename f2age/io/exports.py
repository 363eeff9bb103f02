"""Writing ages and haplotypes in other programs' formats, through htslib."""

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import numpy as np
import pandas as pd

from f2age.core.errors import InputError, listing
from f2age.core.files import atomic
from f2age.io.alleles import trimmed
from f2age.io.names import match_contig

_LAST_TABIX_POSITION = 2**29 - 1
_VCF_NAME = re.compile(r"[0-9A-Za-z!#$%&+./:;?@^_|~-][0-9A-Za-z!#$%&*+./:;=?@^_|~-]*")


class Field(NamedTuple):
    """An INFO field with a value for each ALT allele."""

    name: str
    kind: str  # Integer, Float or String
    description: str


@contextmanager
def _opened(path: Path) -> Iterator[BinaryIO]:
    import pysam

    file: Any = pysam.BGZFile(str(path), "wb", None) if path.suffix == ".gz" else path.open("wb")
    with file:
        yield file


def write_columns(table: pd.DataFrame, path: Path, *, header: bool) -> None:
    """Tab-separated and unquoted, with a dot for no value. A name that ends in .gz is compressed."""
    with atomic(path) as temporary, _opened(temporary) as file:
        file.write(("#" + "\t".join(table.columns) + "\n").encode() * header)
        for row in table.astype("str").fillna(".").replace(r"\s", "_", regex=True).itertuples(index=False):
            file.write(("\t".join(row) + "\n").encode())


def write_sites(sites: pd.DataFrame, lengths: Mapping[str, int], path: Path) -> None:
    """A VCF without samples or INFO. `sites` has contig, position, id, ref and alt. A length may be 0."""
    if odd := [name for name in lengths if not _VCF_NAME.fullmatch(name)]:
        raise InputError(f"A VCF cannot have a contig named {listing(odd)}. Rename it in the genotypes and the map.")
    lines = ["##fileformat=VCFv4.2"]
    lines += [f"##contig=<ID={name}{f',length={length}' * (length > 0)}>" for name, length in lengths.items()]
    with path.open("w", encoding="utf-8") as file:
        file.write("\n".join([*lines, "#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\n"]))
        for contig, position, name, ref, alt in sites.fillna({"id": ""}).itertuples(index=False):
            file.write(f"{contig}\t{position}\t{name or '.'}\t{ref}\t{alt}\t.\t.\t.\n")


def annotate_vcf(source: Path, sites: pd.DataFrame, fields: Mapping[str, Field], path: Path) -> int:
    """Copy a VCF or BCF, giving its alleles the values of `sites` in the columns that `fields` names.

    `sites` is in order along each contig. A compressed copy is indexed. Returns the number of records that got values.
    """
    import pysam
    import pysam.bcftools

    pysam.set_verbosity(0)
    with atomic(path) as temporary:
        try:
            with pysam.VariantFile(str(source)) as reader:
                annotator = _Annotator(reader.header, sites, fields)
                _write_records(reader.header, map(annotator, reader), temporary)
        except (ValueError, OSError, NotImplementedError) as error:
            if isinstance(error, InputError) or getattr(error, "errno", None) in (2, 13, 21, 28):
                raise
            raise InputError(
                f"{source} could not be copied to {path.name} ({error}). It must be a whole VCF or BCF, and to become "
                "a BCF it must declare all its contigs and fields. Check it with bcftools view."
            ) from None
        if not annotator.records:
            raise InputError(f"{source} has none of the dated variants. Check its genome build and its contigs' names.")
        if path.suffix != ".vcf":
            tabix = path.suffix == ".gz" and annotator.last_position <= _LAST_TABIX_POSITION
            with atomic(f"{path}.{'tbi' if tabix else 'csi'}") as index:
                try:
                    pysam.bcftools.index("--tbi" if tabix else "--csi", "-o", str(index), str(temporary))
                except pysam.SamtoolsError:
                    raise InputError(f"{source} is not sorted, so it cannot be indexed. Use bcftools sort.") from None
            Path(f"{path}.{'csi' if tabix else 'tbi'}").unlink(missing_ok=True)  # It would be an earlier file's.
    return annotator.records


def _write_records(header: Any, records: Iterator[Any], path: Path) -> None:
    import pysam

    if path.suffix == ".bcf":
        with pysam.VariantFile(str(path), "wb", header=header) as writer:
            for record in records:
                writer.write(record)
        return
    with _opened(path) as file:  # As text, so that records may use what the header does not declare.
        file.write(str(header).encode())
        for record in records:
            file.write(str(record).encode())


class _Annotator:
    """Declares the fields in a header, and then fills them in its records, replacing any earlier values."""

    def __init__(self, header: Any, sites: pd.DataFrame, fields: Mapping[str, Field]) -> None:
        self.records = self.last_position = 0
        self._earlier = [field.name for field in fields.values() if field.name in header.info]
        for name, kind, description in fields.values():
            if name not in header.info:
                header.info.add(name, "A", kind, description)
        self._rows = sites.groupby("contig").indices
        for contig in self._rows:
            if match_contig(contig, header.contigs) is None and _VCF_NAME.fullmatch(contig):
                header.contigs.add(contig)
        self._positions = {contig: sites["position"].to_numpy(np.int64)[rows] for contig, rows in self._rows.items()}
        self._refs, self._alts = sites["ref"].to_numpy(), sites["alt"].to_numpy()
        self._values = {field.name: sites[column].to_numpy() for column, field in fields.items()}

    def __call__(self, record: Any) -> Any:
        self.last_position = max(self.last_position, record.stop)
        for name in self._earlier:
            if name in record.info:
                del record.info[name]
        if (contig := match_contig(record.contig, self._rows)) is None:
            return record
        here = self._rows[contig][slice(*self._positions[contig].searchsorted([record.pos, record.pos + 1]))]
        rows = [self._row(here, record.ref, alt) for alt in record.alts or ()] if len(here) else []
        if any(row is not None for row in rows):
            self.records += 1
            for name, column in self._values.items():
                values = [None if row is None or pd.isna(column[row]) else column[row] for row in rows]
                if any(value is not None for value in values):
                    record.info[name] = [_plain(value, column) for value in values]
        return record

    def _row(self, rows: Sequence[int], ref: str, alt: str) -> int | None:
        """REF and ALT may be the other way round, as PLINK has them, unless that would be another indel."""
        alleles, known = trimmed(ref, alt), {trimmed(self._refs[row], self._alts[row]): row for row in rows}
        return known.get(alleles, known.get(alleles[::-1]) if len(ref) == len(alt) else None)


def _plain(value: Any, column: np.ndarray) -> Any:
    if column.dtype == object:
        return value or "."
    return value if value is None else float(f"{value:.5g}") if column.dtype == float else int(value)
