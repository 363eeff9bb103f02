"""The header of a VCF or BCF file: its samples, contigs and fields."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

from f2age.core.errors import InputError
from f2age.io.genotypes.compression import damaged
from f2age.io.genotypes.reader import MAX_LINE, MAX_SAMPLES, header_too_long, too_many_samples

BOM = b"\xef\xbb\xbf"
BCF = b"BCF\2"
_BCF_PREAMBLE = 9  # the magic number, the minor version and the length of the text
_DECLARATION = re.compile(rb"\n##(contig|FILTER|INFO|FORMAT)=<([^\n]*)>")
_PAIR = re.compile(r'(?:^|,) *([^=,]+)=("(?:[^"\\]|\\.)*"|[^,]*)')


@dataclass(frozen=True)
class Header:
    is_bcf: bool
    size: int  # bytes before the first record
    lines: int
    samples: list[str]
    contigs: dict[int, str]  # by their number in a BCF
    lengths: dict[str, int]
    keys: dict[str, int]  # the number of each FILTER, INFO and FORMAT name in a BCF
    info_fields: list[str]
    format_types: dict[str, str]


def read_header(start: bytearray, contents: Iterator[bytes], label: str) -> Header:
    """The header of a file that begins with `start`, to which more of `contents` is added until it holds it all."""
    is_bcf = start.startswith(BCF)
    size = _bcf_size(start, contents, label) if is_bcf else _text_size(start, contents, label)
    text = b"\n" + start[_BCF_PREAMBLE if is_bcf else 0 : size].removeprefix(BOM).rstrip(b"\0\r\n\t ")
    columns = text[text.rfind(b"\n") + 1 :]
    if not columns.startswith(b"#CHROM") or columns.count(b"\t") < 7:
        raise InputError(f"{label} has no #CHROM line with tab-separated columns. Check that the header is whole.")
    if columns.count(b"\t") - 8 > MAX_SAMPLES:
        raise too_many_samples(label)
    contigs, keys, lengths, info_fields, format_types = _Numbering(), _Numbering(), {}, [], dict[str, str]()
    keys.add("PASS", "0")
    for kind, pairs in declarations(text):
        name = pairs["ID"]
        (contigs if kind == "contig" else keys).add(name, pairs.get("IDX", ""))
        if kind == "contig" and re.fullmatch("[0-9]{1,12}", pairs.get("length", "")):
            lengths[name] = int(pairs["length"])
        elif kind == "INFO":
            info_fields.append(name)
        elif kind == "FORMAT":
            format_types.setdefault(name, pairs.get("Type", "String"))
    samples = columns.decode(errors="replace").split("\t")[9:]
    numbered = {number: name for name, number in contigs.numbers.items()}
    return Header(is_bcf, size, text.count(b"\n"), samples, numbered, lengths, keys.numbers, info_fields, format_types)


def declarations(text: bytes) -> Iterator[tuple[str, dict[str, str]]]:
    """The kind of each contig, FILTER, INFO and FORMAT line that follows a newline, and its keys in any order."""
    for found in _DECLARATION.finditer(text):
        pairs = {key: value.strip('" ') for key, value in _PAIR.findall(found[2].decode(errors="replace"))}
        if "ID" in pairs:
            yield found[1].decode(), pairs


class _Numbering:
    """BCF numbers names in the order of their first declaration, unless IDX gives the number."""

    def __init__(self) -> None:
        self.numbers: dict[str, int] = {}
        self._next = 0

    def add(self, name: str, index: str) -> None:
        number = self.numbers.setdefault(name, int(index) if re.fullmatch("[0-9]{1,9}", index) else self._next)
        self._next = max(self._next, number + 1)


def _bcf_size(start: bytearray, contents: Iterator[bytes], label: str) -> int:
    if start[4:5] == b"\1":
        raise InputError(f"{label} is BCF 2.1, which htslib does not read either. Write it as VCF with GATK or Picard.")
    size = _BCF_PREAMBLE + int.from_bytes(start[5:_BCF_PREAMBLE], "little")
    if size > MAX_LINE:
        raise header_too_long(label)
    while len(start) < size:
        if not (more := next(contents, b"")):
            raise damaged(label, "it ends within its header")
        start += more
    return size


def _text_size(start: bytearray, contents: Iterator[bytes], label: str) -> int:
    """Each byte is searched once, so that a header past the limit is refused in the time that it takes to read."""
    sought = [b"\n"] if start.removeprefix(BOM).startswith(b"#CHROM") else [b"\n#CHROM", b"\n"]
    at = 0
    for mark in sought:
        while (found := start.find(mark, at)) < 0:
            if len(start) > MAX_LINE:
                raise header_too_long(label)
            at = max(at, len(start) - len(mark))
            if not (more := next(contents, b"")):
                return len(start)
            start += more
        at = found + len(mark)
    return at
