"""Tabix and CSI indexes: where each contig's records lie in a bgzip file, and how many there are.

htslib's Python bindings give neither, so the index is read here, as the tabix and CSIv1 specifications lay it out.
"""

import struct
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import BinaryIO

from f2age.core.errors import InputError
from f2age.io.genotypes.compression import BGZF_END, between, pieces
from f2age.io.genotypes.reader import MAX_LINE

_TABIX_DEPTH = 5


@dataclass(frozen=True)
class Index:
    path: Path
    starts: dict[str, list[int]]  # the sorted virtual offsets of some of each contig's records, in the file's order
    stop: int  # the virtual offset after the last record
    records: int | None  # None in indexes from before htslib counted them

    def fits(self, file: BinaryIO, header_bytes: int) -> bool:
        """Whether the file's records start and stop where the index says. A file's age shows nothing, once copied."""
        start, size = next(iter(self.starts.values()))[0], file.seek(0, 2)
        if not size - 2**16 - len(BGZF_END) <= self.stop >> 16 <= size or start >> 16 > 2 * header_bytes + 2**16:
            return False
        try:
            nothing_after = self.stop == size << 16 or not any(between(file, "", self.stop, None))
            return nothing_after and sum(map(len, between(file, "", 0, start))) == header_bytes
        except InputError:
            return False


def find_indexes(path: Path, contigs: Mapping[int, str]) -> list[Index]:
    """The readable indexes beside a file, newest first. `contigs` numbers a BCF's, since its index names none."""
    beside = [one for suffix in (".csi", ".tbi") if (one := Path(f"{path}{suffix}")).is_file()]
    indexes = []
    for one in sorted(beside, key=lambda one: -one.stat().st_mtime):
        try:
            with one.open("rb") as file:
                data = b"".join(islice(pieces(file, file.peek(), str(one), 2**16), MAX_LINE // 2**16))
            indexes.append(_parse(one, data, contigs))
        except (OSError, ValueError, LookupError, struct.error):
            continue  # No index is needed, so a broken one is as good as none.
    return indexes


def _parse(path: Path, data: bytes, contigs: Mapping[int, str]) -> Index:
    is_csi = {b"CSI\1": True, b"TBI\1": False}[data[:4]]
    if is_csi:
        depth, extra = struct.unpack_from("<II", data, 8)
        names, at = data[44 : 16 + extra], 20 + extra
        (count,) = struct.unpack_from("<I", data, at - 4)
    else:
        count, length = struct.unpack_from("<I24xI", data, 4)
        depth, names, at = _TABIX_DEPTH, data[36 : 36 + length], 36 + length
    if names:
        contigs = dict(enumerate(names.decode(errors="replace").split("\0")))
    summary = (8 ** (min(depth, 10) + 1) - 1) // 7 + 1  # the bin that holds a contig's extent and counts
    bin_head = struct.Struct("<I8xI" if is_csi else "<II")
    starts, stop, counts = {}, 0, []
    for contig in range(count):
        (bins,), at, offsets = struct.unpack_from("<I", data, at), at + 4, list[int]()
        for _ in range(bins):
            number, chunks = bin_head.unpack_from(data, at)
            values = struct.unpack_from(f"<{2 * chunks}Q", data, at + bin_head.size)
            at += bin_head.size + 16 * chunks
            if number == summary:
                counts.append(values[2] + values[3])
            else:
                offsets += values
        if not is_csi:
            at += 4 + 8 * struct.unpack_from("<I", data, at)[0]
        if offsets:
            starts[contigs[contig]], stop = sorted(set(offsets[::2])), max(stop, *offsets)
    if not starts:
        raise ValueError("The index has no records.")
    in_order = dict(sorted(starts.items(), key=lambda item: item[1][0]))
    return Index(path, in_order, stop, sum(counts) if len(counts) == len(starts) else None)
