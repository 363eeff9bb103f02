"""VCF and BCF, from a file, a pipe or standard input."""

import io
import itertools
import re
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO

from f2age.errors import InputError
from f2age.parallel import in_order
from f2age.reading.genotypes.base import Reading, Sites, Source
from f2age.reading.genotypes.compression import BGZF_END, Tap, damaged, is_bgzf, pieces
from f2age.reading.genotypes.htslib import Records, quiet_cyvcf2
from f2age.reading.genotypes.vcf_lines import BadLine, LineParser

MAX_LINE = 2**28  # bytes in one line, and in the whole header
_BOM = b"\xef\xbb\xbf"
_BCF = b"BCF\2"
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
            start = source._read_header(first, contents)
        if source.is_stream:
            source._unread = itertools.chain([start], source._unread)
        elif source._is_bcf:
            source._check_end()
        return source

    def describe(self) -> list[dict[str, Any]]:
        return [{"path": self.label, "sha256": self._tap.sha256.hexdigest()}]

    def chunks(self, reading: Reading) -> Iterator[Sites]:
        if f"##INFO=<ID={reading.ancestral_field}," not in self._header:
            self.refuse_ancestral(reading)
        if not self._is_bcf:
            yield from self._text_chunks(reading)
        elif not self.is_stream:
            yield from self._bcf_chunks(self._path, reading)
        else:  # htslib cannot take over a stream whose header has been read.
            with tempfile.NamedTemporaryFile(suffix=".bcf") as spool:
                spool.writelines(self._unread)
                spool.flush()
                yield from self._bcf_chunks(Path(spool.name), reading)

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

    def _read_header(self, first: bytes, contents: Iterator[bytes]) -> bytes:
        """Set the samples and contigs, and return all that was read to find them."""
        start, searched = bytearray(first), 0
        columns = end = -1
        for piece in itertools.chain(contents, [b"\n"]):
            if columns < 0 and (found := re.search(rb"(?:^|\n|\xbf)(#CHROM)", start[searched:])):
                columns = searched + found.start(1)
            if columns >= 0 and (end := start.find(b"\n", max(columns, searched))) >= 0:
                start += piece
                break
            if len(start) > MAX_LINE:
                raise InputError(f"{self.label}: the header is over {MAX_LINE:,} bytes, the limit. Shorten it.")
            searched = max(len(start) - 8, 0)
            start += piece
        if columns >= 0 and end < 0:
            end = len(start) - 1
        lines = start[9 if self._is_bcf else 0 : end].removeprefix(_BOM).decode(errors="replace").split("\n")
        lines = [line.rstrip("\r\t ") for line in lines]
        names = lines[-1].split("\t")
        if columns < 0 or len(names) < 8:
            raise InputError(
                f"{self.label} has no #CHROM line with tab-separated columns. Check that the header is whole."
            )
        self.samples = names[9:]
        self._header_bytes, self._header_lines = end + 1, len(lines)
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
        return bytes(start)

    def _check_end(self) -> None:
        """htslib reads a BCF that stops between two blocks without complaint."""
        with self._path.open("rb") as file:
            head = file.read(len(BGZF_END))
            file.seek(-len(head), io.SEEK_END)
            if is_bgzf(head) and file.read() != BGZF_END:
                raise damaged(self.label, "it lacks bgzip's end-of-file block")

    def _bcf_chunks(self, path: Path, reading: Reading) -> Iterator[Sites]:
        records, count = Records(self.label, len(self.samples), reading), 0
        try:
            variants = quiet_cyvcf2().VCF(str(path.resolve()))
        except Exception:  # cyvcf2 raises nothing narrower
            raise damaged(self.label, "htslib cannot read its header") from None
        try:
            while True:
                try:
                    variant = next(variants, None)
                    if variant is not None and reading.wanted(variant.CHROM):
                        records.add(variant)
                except Exception:
                    raise damaged(self.label, f"htslib cannot read record {count + 1:,}") from None
                count += 1
                if len(records) >= (1 if variant is None else reading.chunk_sites(len(self.samples))):
                    yield records.sites()[0]
                    records = Records(self.label, len(self.samples), reading)
                if variant is None:
                    return
        finally:
            variants.close()

    def _text_chunks(self, reading: Reading) -> Iterator[Sites]:
        parser = LineParser(self.label, self._header, len(self.samples), reading)
        line = self._header_lines + 1
        with self._pieces(reading) as contents:
            texts = self._whole_lines(contents, 4 * reading.chunk_calls)
            try:
                for sites, count in in_order(parser, texts, reading.pool, reading.ahead):
                    line += count
                    if sites is not None:
                        yield sites
            except BadLine as bad:
                raise InputError(f"{self.label}, line {line + bad.args[0]:,}: {bad.args[1]}") from None

    def _whole_lines(self, contents: Iterator[bytes], size: int) -> Iterator[bytes]:
        """What follows the header, in pieces of whole lines, each of about `size` bytes or more."""
        skip, held, length, unbroken = self._header_bytes, list[memoryview](), 0, 0
        for piece in contents:
            view, skip = memoryview(piece)[skip:], max(skip - len(piece), 0)
            rest = min(len(piece) - piece.rfind(b"\n") - 1, len(view))
            unbroken = rest if rest < len(view) else unbroken + rest
            if unbroken > MAX_LINE:
                raise InputError(f"{self.label} has a line of over {MAX_LINE:,} bytes, the limit. Check the file.")
            length += len(view)
            if rest == len(view) or length < size:
                held.append(view)
                continue
            yield _unix_lines(b"".join([*held, view[: len(view) - rest]]))
            held, length = [view[len(view) - rest :]], rest
        if length:
            yield _unix_lines(b"".join([*held, b"\n"]))


def _unix_lines(text: bytes) -> bytes:
    """Files from Windows take the fast path too. A stray CR in other files is left to htslib."""
    return text.replace(b"\r\n", b"\n") if b"\r\n" in text[-3:] else text
