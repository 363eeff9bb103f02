"""Write SNP genotypes as a bgzipped VCF with a tabix index, with no outside program."""

import struct
from collections.abc import Iterable, Iterator
from itertools import groupby
from pathlib import Path
from typing import BinaryIO

import numpy as np
from isal import isal_zlib

from .observation import Genotypes

_BLOCK = 65_280  # Bytes of text in each compressed block.
_WINDOW_BITS = 14  # tabix's smallest bins span 2**14 bases, and are numbered from 4681.
_FIRST_SMALL_BIN = 4681
_CALLS_AT_ONCE = 2_000_000


class _Bgzf:
    """Blocked gzip. All blocks but the last hold `_BLOCK` bytes, so an offset in the text finds its block."""

    def __init__(self, file: BinaryIO) -> None:
        self.written = 0
        self._file = file
        self._pending = b""
        self._starts = [0]

    def write(self, text: bytes) -> None:
        self.written += len(text)
        text = self._pending + text
        whole = len(text) - len(text) % _BLOCK
        for start in range(0, whole, _BLOCK):
            self._block(text[start : start + _BLOCK])
        self._pending = text[whole:]

    def finish(self) -> None:
        if self._pending:
            self._block(self._pending)
        self._file.write(_framed(b"\x03\x00", b""))

    def virtual_offset(self, offset: int) -> int:
        return self._starts[offset // _BLOCK] << 16 | offset % _BLOCK

    def _block(self, text: bytes) -> None:
        self._starts.append(self._starts[-1] + self._file.write(_framed(isal_zlib.compress(text, wbits=-15), text)))


def write_vcf(path: Path, blocks: Iterable[Genotypes], lengths: dict[str, int], samples: list[str]) -> None:
    """Write `path` and `path`.tbi. A contig's blocks come together and in order, and `lengths` names it."""
    header = [
        "##fileformat=VCFv4.2",
        "##source=f2sim",
        *(f"##contig=<ID={name},length={length}>" for name, length in lengths.items()),
        '##FORMAT=<ID=GT,Number=1,Type=String,Description="Genotype">',
        "\t".join(["#CHROM", "POS", "ID", "REF", "ALT", "QUAL", "FILTER", "INFO", "FORMAT", *samples]),
    ]
    windows = {}  # By contig: the windows that hold a site, and where their text starts and the last ends.
    with path.open("wb") as file:
        vcf = _Bgzf(file)
        vcf.write("".join(line + "\n" for line in header).encode())
        for contig, its_blocks in groupby(blocks, lambda genotypes: genotypes.contig):
            offsets, positions = [vcf.written], []
            for genotypes in its_blocks:
                positions.append(genotypes.positions)
                for lines in _records(genotypes):
                    offsets += (vcf.written + np.cumsum([len(line) for line in lines])).tolist()
                    vcf.write(b"".join(lines))
            numbers, first = np.unique((np.concatenate(positions) - 1) >> _WINDOW_BITS, return_index=True)
            if len(numbers):
                windows[contig] = numbers, [offsets[i] for i in [*first, -1]]
        vcf.finish()
    with path.with_name(path.name + ".tbi").open("wb") as file:
        index = _Bgzf(file)
        names = "".join(name + "\0" for name in windows).encode()
        index.write(b"TBI\1" + struct.pack("<8i", len(windows), 2, 1, 2, 0, ord("#"), 0, len(names)) + names)
        for numbers, offsets in windows.values():
            index.write(_contig_index(numbers, [vcf.virtual_offset(offset) for offset in offsets]))
        index.finish()


def _records(genotypes: Genotypes) -> Iterator[list[bytes]]:
    step = max(1, _CALLS_AT_ONCE // len(genotypes.samples))
    for start in range(0, len(genotypes.positions), step):
        rows = slice(start, start + step)
        calls = genotypes.calls[rows]
        text = np.empty((*calls.shape[:2], 4), dtype=np.uint8)
        text[:, :, 0], text[:, :, 2] = ord("\t"), ord("|" if genotypes.phased else "/")
        text[:, :, 1::2] = np.frombuffer(b"01.", dtype=np.uint8)[calls]
        sites = zip(genotypes.positions[rows].tolist(), genotypes.alleles[rows].tolist(), text, strict=True)
        yield [
            f"{genotypes.contig}\t{position}\t.\t{ref}\t{alt}\t.\tPASS\t.\tGT".encode() + row.tobytes() + b"\n"
            for position, (ref, alt), row in sites
        ]


def _contig_index(numbers: np.ndarray, offsets: list[int]) -> bytes:
    """A SNP lies in one window, so each occupied window is a bin with a single chunk."""
    bins = [
        struct.pack("<IiQQ", _FIRST_SMALL_BIN + number, 1, start, stop)
        for number, start, stop in zip(numbers, offsets, offsets[1:], strict=False)
    ]
    linear = [offsets[i] for i in np.searchsorted(numbers, np.arange(numbers[-1] + 1))]
    return struct.pack("<i", len(bins)) + b"".join(bins) + struct.pack(f"<i{len(linear)}Q", len(linear), *linear)


def _framed(compressed: bytes | bytearray, text: bytes) -> bytes:
    head = b"\x1f\x8b\x08\x04\0\0\0\0\0\xff\x06\0BC\x02\0" + struct.pack("<H", len(compressed) + 25)
    return head + compressed + struct.pack("<II", isal_zlib.crc32(text), len(text))
