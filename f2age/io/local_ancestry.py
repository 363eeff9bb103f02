"""Local ancestry from RFMix (.msp.tsv) or FLARE (.anc.vcf.gz), looked up as the file streams past."""

import itertools
import re
from bisect import bisect_left
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from f2age.core.errors import InputError, listing
from f2age.core.files import PathLike
from f2age.io.lines import bad_line, numbered_lines
from f2age.io.names import match_contig, require_overlap

_Line = tuple[int, str]
_RFMIX_COLUMNS, _VCF_COLUMNS = 6, 9  # before the samples'


class _Header(NamedTuple):
    is_flare: bool
    ancestries: dict[str, str]  # by code
    columns: dict[str, int]  # each sample's first
    width: int


def homozygous_ancestry(
    paths: Sequence[PathLike], haplotypes: pd.DataFrame, samples: Sequence[str]
) -> dict[str, np.ndarray]:
    """For each ancestry, whether a carrier of each haplotype has it on both chromosomes at its position.

    `haplotypes` has contig and position, and `_first` and `_second` index `samples`. Between two of FLARE's
    markers, both must agree. Nothing is known outside a file's windows, or of a sample that it lacks.
    """
    found: dict[str, np.ndarray] = {}
    ordered = haplotypes.reset_index(drop=True).sort_values("position", kind="stable")
    for path in paths:
        lines = numbered_lines(path)
        header, first = _read_header(path, lines)
        for name in header.ancestries.values():
            found.setdefault(name, np.zeros(len(haplotypes), bool))
        columns = np.array([header.columns.get(sample, -1) for sample in samples])
        if (columns < 0).all():
            raise InputError(
                f"{path} shares no sample with the result: it has {listing(header.columns, 3)}, and the "
                f"result {listing(samples, 3)}. Give the local ancestry of this cohort."
            )
        wanted = {
            contig: (rows["position"].tolist(), rows.index, columns[rows[["_first", "_second"]].to_numpy()])
            for contig, rows in ordered.groupby("contig", observed=True)
        }
        seen = {}
        for contig, start, stop, evidence in _windows(path, header, itertools.chain(first, lines)):
            if contig not in seen:
                seen[contig] = wanted.get(match_contig(contig, wanted), ([], [], []))
            positions, rows, carriers = seen[contig]
            inside = range(bisect_left(positions, start), bisect_left(positions, stop))
            split = [(line, line[1].split("\t")) for line in evidence if inside]
            for at in inside:
                for column in carriers[at][carriers[at] >= 0]:
                    names = {name for one in split for name in _ancestries(path, header, *one, column)}
                    if len(names) == 1 and "" not in names:
                        found[names.pop()][rows[at]] = True
        if len(paths) == 1:
            require_overlap(wanted, seen, str(path))
    if not any(flags.any() for flags in found.values()):
        raise InputError(
            f"In {listing(paths, 3)}, no carrier of a haplotype is homozygous for an ancestry at its "
            "position. Check that the files cover the run's region, on the same genome build."
        )
    return dict(sorted(found.items()))


def _read_header(path: PathLike, lines: Iterator[_Line]) -> tuple[_Header, list[_Line]]:
    """The header, and the first line after it."""
    codes, names, first = "", [], []
    for number, line in lines:
        if not line.startswith("#"):
            first.append((number, line))
            break
        if found := re.fullmatch(r"##ANCESTRY=<(.*)>|#Subpopulation order/codes:(.*)", line):
            codes = found[1] or found[2] or ""
        elif line.startswith(("#CHROM\t", "#chm\t")):
            names = line.split("\t")
    ancestries = {code: name.strip() for name, code in re.findall(r"([^=,\t]+)=([0-9]+)", codes)}
    if not (ancestries and names):
        raise InputError(
            f"{path} has neither RFMix's header (#Subpopulation order/codes, then #chm) nor FLARE's "
            "(##ANCESTRY, then #CHROM). Give RFMix's .msp.tsv or FLARE's .anc.vcf.gz as it was written."
        )
    if names[0] == "#CHROM":
        columns = {name: at for at, name in enumerate(names) if at >= _VCF_COLUMNS}
        return _Header(True, ancestries, columns, len(names)), first
    columns = {names[at][:-2]: at for at in range(_RFMIX_COLUMNS, len(names), 2)}
    if names[_RFMIX_COLUMNS:] != [f"{sample}.{copy}" for sample in columns for copy in (0, 1)]:
        raise InputError(f"{path}: the #chm line must end in SAMPLE.0 and SAMPLE.1 for each sample.")
    return _Header(False, ancestries, columns, len(names)), first


def _windows(path: PathLike, header: _Header, lines: Iterator[_Line]) -> Iterator[tuple[str, int, int, list[_Line]]]:
    """Half-open stretches, each with the lines that give its ancestry."""
    previous: tuple[str, int, int, list[_Line]] | None = None
    for line in lines:
        if line[1].startswith("#"):  # Its codes and its order of samples may differ from the first's.
            raise bad_line(path, *line, "starts a second header. Give the files one by one, not joined.")
        cells = line[1].split("\t", 3)
        places = cells[1 : 2 if header.is_flare else 3]
        if line[1].count("\t") + 1 != header.width or not all(re.fullmatch("[0-9]{1,15}", p) for p in places):
            raise bad_line(path, *line, f"lacks a position or the header's {header.width:,} columns. Mend it.")
        contig, start, last = cells[0].strip(), int(places[0]), int(places[-1])
        if previous is not None and previous[0] == contig:
            if start < previous[1]:
                raise bad_line(path, *line, "is out of order. Sort the file by position.")
            if header.is_flare:
                yield contig, previous[2], start, [*previous[3], line]
            previous = contig, previous[1], min(previous[2], start), previous[3]
        if previous is not None:
            yield previous
        previous = contig, start, last + 1, [line]
    if previous is not None:
        yield previous


def _ancestries(path: PathLike, header: _Header, line: _Line, cells: list[str], column: int) -> list[str]:
    """The ancestries of a sample's two chromosomes; "" where one is missing."""
    if header.is_flare:
        values = dict(zip(cells[_VCF_COLUMNS - 1].split(":"), cells[column].split(":"), strict=False))
        codes = [values.get("AN1", "."), values.get("AN2", ".")]
    else:
        codes = cells[column : column + 2]
    if unknown := set(codes) - set(header.ancestries) - {"."}:
        raise bad_line(path, *line, f"has the ancestry {min(unknown)!r}, which the header lacks. Mend it.")
    return [header.ancestries.get(code, "") for code in codes]
