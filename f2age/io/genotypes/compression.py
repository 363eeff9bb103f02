"""Plain, gzip and bgzip streams as pieces of bytes. A stream that is cut short is an error."""

import hashlib
import io
import struct
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor
from functools import partial
from pathlib import Path
from typing import Any, BinaryIO

import deflate
from isal import igzip, isal_zlib

from f2age.core.errors import InputError
from f2age.core.parallel import in_order
from f2age.io.genotypes.reader import MAX_LINE

_GZIP_FAULTS: tuple[Any, ...] = (EOFError, isal_zlib.error, igzip.BadGzipFile)
_MAX_BLANK = 2**20  # bytes
_BGZF_HEAD, _BGZF_TEXT = 18, 0xFF00  # bytes in a block's header, and the most that bgzip puts in one
BGZF_END = bytes.fromhex("1f8b08040000000000ff0600424302001b0003000000000000000000")


class Tap(io.RawIOBase):
    """A stream whose first bytes can be looked at, and which keeps the checksum of what was read."""

    def __init__(self, stream: BinaryIO) -> None:
        self._stream = stream
        self.head = self._unread = stream.read(_BGZF_HEAD)
        self.sha256 = hashlib.sha256(self.head)

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        if self._unread:
            data, self._unread = self._unread[: len(buffer)], self._unread[len(buffer) :]
        else:
            data = self._stream.read(len(buffer))
            self.sha256.update(data)
        buffer[: len(data)] = data
        return len(data)


def is_bgzf(head: bytes) -> bool:
    return head[:4] == BGZF_END[:4] and head[10:16] == BGZF_END[10:16]


def damaged(label: str, detail: object) -> InputError:
    return InputError(f"{label} is cut short or damaged ({detail}). Copy, download or compress it again.")


def pieces(
    stream: BinaryIO, head: bytes, label: str, size: int, pool: Executor | None = None, ahead: int = 1
) -> Iterator[bytes]:
    """The contents of a stream that starts with `head`, which is expanded about `size` bytes at a time."""
    if is_bgzf(head):
        for expanded in in_order(partial(_inflate_all, label), _batches(_blocks(stream, label), size), pool, ahead):
            yield from expanded
        return
    source: Any = igzip.IGzipFile(fileobj=stream) if head[:2] == b"\x1f\x8b" else stream
    try:
        while piece := source.read(size):
            yield piece
    except _GZIP_FAULTS as error:
        raise damaged(label, error) from None


def write_bgzf(contents: Iterable[bytes], path: Path, level: int = 3) -> None:
    """As bgzip does, with its levels. Its usual 6 takes over twice as long, for a file that is a ninth smaller.

    The htslib of pysam's wheels compresses three times more slowly.
    """
    with path.open("wb") as file, io.BufferedWriter(_Blocks(file, level), 16 * _BGZF_TEXT) as text:
        text.writelines(contents)
        text.flush()
        file.write(BGZF_END)


class _Blocks(io.RawIOBase):
    def __init__(self, file: BinaryIO, level: int) -> None:
        self._file, self._level = file, level

    def writable(self) -> bool:
        return True

    def write(self, data: Any) -> int:
        text = bytes(data[:_BGZF_TEXT])
        packed = deflate.deflate_compress(text, self._level)
        head, tail = struct.pack("<H", len(packed) + _BGZF_HEAD + 7), struct.pack("<II", deflate.crc32(text), len(text))
        self._file.write(BGZF_END[:16] + head + packed + tail)
        return len(text)


def between(file: BinaryIO, label: str, start: int, stop: int | None) -> Iterator[bytes]:
    """The contents of a bgzip file from one virtual offset to another, or to its end.

    A virtual offset is a block's place in the file, times 2^16, plus a place in what the block expands to.
    """
    file.seek(start >> 16)
    for offset, block in _blocks(file, label, start >> 16):
        first = start & 0xFFFF if offset == start >> 16 else 0
        if stop is None or offset < stop >> 16:
            yield _inflate(label, block)[first:] if first else _inflate(label, block)
            continue
        if offset > stop >> 16:
            raise damaged(label, f"no bgzip block starts at byte {stop >> 16:,}, where its index has one")
        if stop & 0xFFFF:
            yield _inflate(label, block)[first : stop & 0xFFFF]
        return


def whole_records(
    contents: Iterable[bytes], whole: Callable[[bytearray], int], label: str, size: int
) -> Iterator[bytearray]:
    """The same bytes in pieces of about `size` or more. All but the last, which may be empty, are whole records.

    `whole` says how many bytes at the start of a piece are whole records.
    """
    held, length, wanted = list[bytes | bytearray](), 0, size
    for piece in contents:
        held.append(piece)
        length += len(piece)
        if length >= min(wanted, MAX_LINE):
            data = bytearray().join(held)
            stop = whole(data)
            if not stop and length >= MAX_LINE:
                raise InputError(f"{label} has a line of over {MAX_LINE:,} bytes, the limit. Check the file.")
            held, length, wanted = [data[stop:]], length - stop, max(size, 2 * (length - stop))
            if stop:
                yield data[:stop]  # It cannot be cut in place while a profiler, such as dask's, holds a view of it.
    yield bytearray().join(held)


def not_all_blank(contents: Iterable[bytes], label: str) -> Iterator[bytes]:
    """The same pieces, unless too many in a row hold only white space."""
    blank = 0
    for piece in contents:
        blank = blank + len(piece) if piece.isspace() else 0
        if blank > _MAX_BLANK:
            raise InputError(f"{label} has over {_MAX_BLANK:,} bytes of blank lines in a row, the limit. Delete them.")
        yield piece


def whole_lines(text: bytearray) -> int:
    return text.rfind(b"\n") + 1


def _blocks(stream: BinaryIO, label: str, offset: int = 0) -> Iterator[tuple[int, bytes]]:
    """Each bgzip block from `offset`, where the stream stands, with its own offset."""
    expanded = -1
    while head := stream.read(_BGZF_HEAD):
        length = struct.unpack_from("<H", head, 16)[0] + 1 if len(head) == _BGZF_HEAD else 0
        block = head + stream.read(max(length - _BGZF_HEAD, 0))
        expanded = _expanded_size(block)
        if not is_bgzf(head) or len(block) != length or length < len(BGZF_END) or expanded > 2**16:
            raise damaged(label, f"the bgzip block at byte {offset:,} is not whole")
        yield offset, block
        offset += length
    if expanded != 0:
        raise damaged(label, f"it stops at byte {offset:,} without bgzip's end-of-file block")


def _batches(blocks: Iterable[tuple[int, bytes]], size: int) -> Iterator[list[bytes]]:
    batch, held = [], 0
    for _, block in blocks:
        batch.append(block)
        held += _expanded_size(block) or len(block)
        if held >= size:
            yield batch
            batch, held = [], 0
    yield batch


def _expanded_size(block: bytes) -> int:
    return int.from_bytes(block[-4:], "little")


def _inflate_all(label: str, blocks: list[bytes]) -> list[bytes]:
    return [text for block in blocks if (text := _inflate(label, block))]


def _inflate(label: str, block: bytes) -> bytes:
    """libdeflate checks the block's checksum, and is a third faster than ISA-L where the size is known."""
    try:
        text: Any = b"" if block == BGZF_END else deflate.gzip_decompress(block)
    except deflate.DeflateError:
        raise damaged(label, "a bgzip block does not expand to what its checksum and size say") from None
    if len(text) != _expanded_size(block):
        raise damaged(label, "a bgzip block does not expand to the size that it gives")
    return text
