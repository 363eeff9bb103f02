"""Writing other programs' formats: columns, and VCF or BCF with its index. A file is whole or absent."""

import itertools
import re
import tempfile
from collections.abc import Iterable, Iterator
from pathlib import Path
from urllib.parse import quote

import pandas as pd

from f2age.core.errors import InputError
from f2age.core.files import NO_ROOM, atomic
from f2age.io.genotypes.compression import write_bgzf

_LAST_TABIX_POSITION = 2**29 - 1
_DECLARATION = re.compile(r"##(contig|FILTER|INFO|FORMAT)=<(?:.*?, *)??ID=([^,>]+)")
_END = re.compile(r"(?:^|;)END=([0-9]{1,15})")


def write_columns(table: pd.DataFrame, path: Path, *, header: bool) -> None:
    """Tab-separated and unquoted, with a dot for no value. White space and % are encoded as in a URL."""
    cells = table.astype("str").fillna(".")
    cells = cells.apply(lambda column: column.str.replace(r"[\s%]", lambda found: quote(found[0]), regex=True))
    lines = map("\t".join, cells.itertuples(index=False))
    with atomic(path) as temporary:
        _write_lines(itertools.chain(["#" + "\t".join(table.columns)] * header, lines), temporary)


def write_vcf(lines: Iterable[str], label: str, path: Path) -> None:
    """As .vcf, or as .vcf.gz or .bcf with an index. `label` names the source of the lines."""
    if path.suffix == ".vcf":
        with atomic(path) as temporary:
            return _write_lines(lines, temporary)
    survey = _Survey(label, must_declare=path.suffix == ".bcf")
    try:
        with tempfile.TemporaryDirectory(prefix=".f2age-", dir=path.parent) as work:
            made, index = Path(work, "records.vcf.gz"), Path(work, "index")
            _write_lines(map(survey, lines), made)
            if path.suffix == ".bcf":
                made = _as_bcf(made, survey)
            kind = "tbi" if path.suffix == ".gz" and survey.last_position <= _LAST_TABIX_POSITION else "csi"
            _bcftools(label, index, "index", f"--{kind}", made)
            for ending in ("tbi", "csi"):  # An earlier file's index must never lie beside this one.
                Path(f"{path}.{ending}").unlink(missing_ok=True)
            made.replace(path)
            index.replace(f"{path}.{kind}")
    except OSError as error:
        if error.errno in NO_ROOM or Path(error.filename or "").name.startswith(".f2age-"):
            error.filename = str(path)
        raise


def _write_lines(lines: Iterable[str], path: Path) -> None:
    """A name that ends in .gz is compressed by bgzip."""
    encoded = (f"{line}\n".encode(errors="surrogateescape") for line in lines)
    if path.suffix == ".gz":
        return write_bgzf(encoded, path)
    with path.open("wb") as file:
        file.writelines(encoded)


def _require_room(path: Path) -> None:
    """htslib does not say why it could not write. Writing on at the same place gives the system's reason."""
    with path.open("ab") as file:
        file.write(bytes(2**20))


class _Survey:
    """Passes lines on, and notes what an index and a BCF need: the order, the last position and the declarations."""

    def __init__(self, label: str, *, must_declare: bool) -> None:
        self.label, self.header, self.last_position = label, list[str](), 0
        self.undeclared: dict[tuple[str, str], str] = {}  # the rest of each one's line of the header
        self._declared, self._must_declare = {("FILTER", "PASS")}, must_declare
        self._contigs, self._place = set[str](), ("", 0)

    def __call__(self, line: str) -> str:
        if line[0] == "#":
            self.header.append(line)
            self._declared.update((found[1], found[2]) for found in [_DECLARATION.match(line)] if found)
            return line
        cells = line.split("\t", 9)
        contig, position = place = cells[0], int(cells[1])
        if position < self._place[1] if contig == self._place[0] else contig in self._contigs:
            raise InputError(
                f"{self.label} is not sorted at {contig}:{position}, so it cannot be indexed. Use bcftools sort."
            )
        self._contigs.add(contig)
        self._place, end = place, "END=" in cells[7] and _END.search(cells[7])
        self.last_position = max(self.last_position, position + len(cells[3]), int(end[1]) if end else 0)
        if self._must_declare:
            self.undeclared.update((key, rest) for key, rest in _used(cells) if key not in self._declared)
        return line


def _used(cells: list[str]) -> Iterator[tuple[tuple[str, str], str]]:
    """What a record needs declared, and how that can be done without changing its text."""
    yield ("contig", cells[0]), ""
    note = ',Description="Not declared in the source"'
    yield from ((("FILTER", name), note) for name in cells[6].split(";") if name not in ("", "."))
    for name, has_value, _ in (entry.partition("=") for entry in cells[7].split(";") if entry not in ("", ".")):
        kind = "1,Type=Integer" if name == "END" else ".,Type=String" if has_value else "0,Type=Flag"
        yield ("INFO", name), f",Number={kind}{note}"
    for name in cells[8].split(":") if len(cells) > 8 and cells[8] != "." else ():
        yield ("FORMAT", name), f",Number={'1' if name == 'GT' else '.'},Type=String{note}"


def _as_bcf(vcf: Path, survey: _Survey) -> Path:
    if survey.undeclared:
        added = [f"##{kind}=<ID={name}{rest}>" for (kind, name), rest in survey.undeclared.items()]
        _write_lines([*survey.header[:-1], *added, survey.header[-1]], header := vcf.with_name("header"))
        _bcftools(survey.label, declared := vcf.with_name("declared.vcf.gz"), "reheader", "-h", header, vcf)
        declared.replace(vcf)
    _bcftools(survey.label, bcf := vcf.with_name("records.bcf"), "view", "--no-version", "-Ob", vcf)
    return bcf


def _bcftools(label: str, output: Path, command: str, *arguments: object) -> None:
    import pysam.bcftools

    pysam.set_verbosity(0)
    try:
        getattr(pysam.bcftools, command)("-o", str(output), *map(str, arguments), catch_stdout=False)
    except pysam.SamtoolsError as error:
        _require_room(output)
        raise InputError(
            f"{label} could not be copied: htslib cannot {'index' if command == 'index' else 'convert'} one of its "
            "records. Check it with bcftools view, or write a plain .vcf."
        ) from error
