"""VCF and BCF, from a file, a pipe or standard input."""

import io
import itertools
import re
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO

from f2age.core.errors import InputError
from f2age.core.parallel import in_order
from f2age.io.genotypes.base import Reading, Sites, Source
from f2age.io.genotypes.bcf_records import RecordParser, whole_records
from f2age.io.genotypes.compression import BGZF_END, Tap, damaged, pieces
from f2age.io.genotypes.htslib import BadRecord
from f2age.io.genotypes.vcf_lines import LineParser, whole_lines

MAX_LINE = 2**28  # bytes in one line, and in the whole header
_BOM = b"\xef\xbb\xbf"
_BCF = b"BCF\2"
_COLUMNS_LINE = re.compile(rb"(?:^|\n|\xbf)#CHROM[^\n]*\n")
_HEADER_PIECE = 2**16


class VcfSource(Source):
    _is_bcf: bool

    def __init__(self, path: Path) -> None:
        self._path = path
        self.label = "standard input" if str(path) == "-" else str(path)
        self.is_stream = str(path) == "-" or not path.is_file()
        self.files = [] if self.is_stream else [path]
        if self.is_stream:
            self._tap = Tap(sys.stdin.buffer if str(path) == "-" else path.open("rb"))
            self._unread = pieces(io.BufferedReader(self._tap, 2**20), self._tap.head, self.label, _HEADER_PIECE)

    @classmethod
    def recognise(cls, item: Any, contig: str) -> Source | None:
        if not isinstance(item, Path) or item.is_dir() or not (item.exists() or str(item) == "-"):
            return None
        source = cls(item)
        with source._pieces(Reading(chunk_calls=_HEADER_PIECE // 4)) as contents:
            first = next(contents, b"")
            source._is_bcf = first.startswith(_BCF)
            if not source._is_bcf and not first.removeprefix(_BOM).lstrip().startswith((b"##", b"#CHROM")):
                return None
            start = source._header_start(first, contents)
        source._read_header(start)
        if source.is_stream:
            source._unread = itertools.chain([start], source._unread)
        return source

    def describe(self) -> list[dict[str, Any]]:
        return [{"path": self.label, "sha256": self._tap.sha256.hexdigest()}]

    def chunks(self, reading: Reading) -> Iterator[Sites]:
        if f"##INFO=<ID={reading.ancestral_field}," not in self._header:
            self.refuse_ancestral(reading)
        parser: Callable[[memoryview], tuple[Sites | None, int]]
        size = 4 * reading.chunk_calls
        if self._is_bcf:  # htslib may read the header again for each piece, which must stay a small part of the work.
            parser, unit, number = RecordParser(self.label, self._bcf_header, len(self.samples), reading), "record", 1
            size = max(size // 2, min(32 * len(self._bcf_header), MAX_LINE // 2))
        else:
            parser = LineParser(self.label, self._header, len(self.samples), reading)
            unit, number = "line", self._header_lines + 1
        with self._pieces(reading) as contents:
            try:
                for sites, count in in_order(parser, self._whole(contents, size), reading.pool, reading.ahead):
                    number += count
                    if sites is not None:
                        yield sites
            except BadRecord as bad:
                raise InputError(f"{self.label}, {unit} {number + bad.args[0]:,}: {bad.args[1]}") from None

    @contextmanager
    def _pieces(self, reading: Reading) -> Iterator[Iterator[bytes]]:
        if self.is_stream:
            yield self._unread
            return
        file: BinaryIO
        with self._path.open("rb", buffering=2**20) as file:
            head = file.read(len(BGZF_END))
            file.seek(0)
            yield pieces(file, head, self.label, 4 * reading.chunk_calls, reading.pool, reading.ahead)

    def _header_start(self, start: bytes, contents: Iterator[bytes]) -> bytes:
        """`start` and as much more as it takes to hold the #CHROM line, in steps that double."""
        while not _COLUMNS_LINE.search(start):
            if len(start) > MAX_LINE:
                raise InputError(f"{self.label}: the header is over {MAX_LINE:,} bytes, the limit. Shorten it.")
            more = b"".join(itertools.islice(contents, 1 + len(start) // _HEADER_PIECE))
            if not more:
                break
            start += more
        return start

    def _read_header(self, start: bytes) -> None:
        found = _COLUMNS_LINE.search(start + b"\n")
        end = found.end() - 1 if found else 0
        lines = start[9 if self._is_bcf else 0 : end].removeprefix(_BOM).decode(errors="replace").split("\n")
        lines = [line.rstrip("\r\t ") for line in lines]
        names = lines[-1].split("\t")
        if len(names) < 8:
            raise InputError(
                f"{self.label} has no #CHROM line with tab-separated columns. Check that the header is whole."
            )
        self.samples = names[9:]
        self._header_bytes, self._header_lines = end + 1, len(lines)
        if self._is_bcf:  # Its length is given, and after its last newline come only zeros.
            self._header_bytes = 9 + int.from_bytes(start[5:9], "little")
            self._bcf_header = start[: end + 1].ljust(min(self._header_bytes, end + _HEADER_PIECE), b"\0")
            if len(self._bcf_header) != self._header_bytes or self._header_bytes <= end:
                raise damaged(self.label, "its header has the wrong length")
        # The version only changes how phase is read, and htslib wants one on the first line.
        meta = [line for line in lines[:-1] if line.startswith(("##INFO=<", "##FORMAT=<", "##contig=<"))]
        self.contigs = re.findall(r"^##contig=<(?:.*,)?ID=([^,>]+)", "\n".join(meta), re.MULTILINE)
        sized = r"^##contig=<(?=(?:.*,)?ID=([^,>]+))(?=(?:.*,)?length=([0-9]{1,12})[,>])"
        self.lengths = {name: int(length) for name, length in re.findall(sized, "\n".join(meta), re.MULTILINE)}
        fixed = "#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT"
        numbered = "".join(f"\t{number}" for number in range(len(self.samples)))
        genotype = '##FORMAT=<ID=GT,Number=1,Type=String,Description="Genotype">'
        fields = [line for line in meta if not line.startswith("##contig")]
        self._header = "\n".join(["##fileformat=VCFv4.2", genotype, *fields, fixed + numbered, ""])

    def _whole(self, contents: Iterator[bytes], size: int) -> Iterator[memoryview]:
        """What follows the header, in pieces of whole records, each of about `size` bytes or more."""
        whole = whole_records if self._is_bcf else whole_lines
        skip, held, length, wanted = self._header_bytes, list[bytes](), 0, size
        for piece in itertools.chain(contents, [None]):
            if piece is None:  # The last line may lack its newline.
                piece, wanted = b"" if self._is_bcf else b"\n", 0
            held.append(piece[skip:])
            length, skip = length + len(held[-1]), max(skip - len(piece), 0)
            if length >= min(wanted, MAX_LINE):
                data = b"".join(held)
                stop = whole(data)
                if not stop and length >= MAX_LINE:
                    raise InputError(f"{self.label} has a line of over {MAX_LINE:,} bytes, the limit. Check the file.")
                yield memoryview(data)[:stop]
                held, length, wanted = [data[stop:]], length - stop, max(size, 2 * (length - stop))
        if length:
            raise damaged(self.label, "its last record is not whole")
