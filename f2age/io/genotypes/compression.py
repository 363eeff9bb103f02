"""Plain, gzip and bgzip streams as pieces of bytes. A stream that is cut short is an error."""

import hashlib
import io
import struct
from collections.abc import Iterator
from concurrent.futures import Executor
from typing import Any, BinaryIO

from isal import igzip, isal_zlib

from f2age.core.errors import InputError
from f2age.core.parallel import in_order

_FAULTS: tuple[Any, ...] = (EOFError, isal_zlib.error, igzip.BadGzipFile)
_BGZF_HEAD = 18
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
    """The contents of a stream that starts with `head`, about `size` bytes at a time."""
    try:
        if is_bgzf(head):
            yield from in_order(_inflate, _bgzf_blocks(stream, label, size), pool, ahead)
        else:
            reader: Any = igzip.IGzipFile(fileobj=stream) if head[:2] == b"\x1f\x8b" else stream
            while piece := reader.read(size):
                yield piece
    except _FAULTS as error:
        raise damaged(label, error) from None


def _bgzf_blocks(stream: BinaryIO, label: str, size: int) -> Iterator[list[bytes]]:
    batch, held, offset, expanded = [], 0, 0, -1
    while head := stream.read(_BGZF_HEAD):
        length = struct.unpack_from("<H", head, 16)[0] + 1 if len(head) == _BGZF_HEAD else 0
        block = head + stream.read(max(length - _BGZF_HEAD, 0))
        expanded = int.from_bytes(block[-4:], "little")
        if not is_bgzf(head) or len(block) != length or length < len(BGZF_END) or expanded > 2**16:
            raise damaged(label, f"the bgzip block at byte {offset:,} is not whole")
        offset += length
        if expanded:
            batch.append(block)
            held += expanded
        if held >= size:
            yield batch
            batch, held = [], 0
    if expanded != 0:
        raise damaged(label, f"it stops at byte {offset:,} without bgzip's end-of-file block")
    yield batch


def _inflate(blocks: list[bytes]) -> bytes:
    """One call expands them all, and so takes the GIL once. Asking for a byte more checks the last checksum."""
    size = sum(int.from_bytes(block[-4:], "little") for block in blocks)
    text = igzip.IGzipFile(fileobj=io.BytesIO(b"".join(blocks))).read(size + 1)
    if len(text) != size:
        raise igzip.BadGzipFile("a bgzip block does not expand to the size that it gives")
    return text
