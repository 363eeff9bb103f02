"""A stream that can be read a second time, from a compressed copy of its chunks."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from f2age.io.genotypes.chunk import SITE_SCHEMA, GenotypeChunk
from f2age.io.genotypes.reader import Division, GenotypeReader, ReadOptions


class Replay(GenotypeReader):
    """The first reading is the stream's own, and any later one is of the files that it left in `folder`."""

    is_stream = True

    def __init__(self, stream: GenotypeReader, folder: Path) -> None:
        self.label, self.samples = stream.label, stream.samples
        self._stream, self._folder = stream, folder
        self._copies: list[Path] = []

    @classmethod
    def recognise(cls, item: Any, contig: str) -> None:
        return None

    def regions(self, options: ReadOptions, division: Division) -> Iterator[tuple[Path, Any]]:
        if self._copies:
            yield from ((path, None) for path in self._copies)
            return
        for number, region in enumerate(self._stream.regions(options, division)):
            self._copies.append(self._folder / f"{id(self)}-{number}")
            yield self._copies[-1], region

    def read(self, region: tuple[Path, Any], options: ReadOptions) -> Iterator[GenotypeChunk]:
        path, unread = region
        return self._read_copy(path) if unread is None else self._copied(self._stream.read(unread, options), path)

    def _copied(self, chunks: Iterator[GenotypeChunk], path: Path) -> Iterator[GenotypeChunk]:
        with pa.output_stream(path, "zstd") as file:
            for chunk in chunks:
                sets = b"" if chunk.phase_sets is None else chunk.phase_sets.tobytes()
                for part in (chunk.sites.serialize(), chunk.dosages.tobytes(), sets):
                    file.write(len(part).to_bytes(8, "little"))
                    file.write(part)
                yield chunk

    def _read_copy(self, path: Path) -> Iterator[GenotypeChunk]:
        with pa.input_stream(path, "zstd") as file:

            def part() -> bytearray:
                return bytearray(file.read(int.from_bytes(file.read(8), "little")))

            while table := part():
                sites = pa.ipc.read_record_batch(pa.py_buffer(table), SITE_SCHEMA)
                dosages, sets = (
                    np.frombuffer(part(), kind).reshape(-1, len(self.samples)) for kind in (np.int8, np.int32)
                )
                yield GenotypeChunk(sites, dosages, phase_sets=sets if len(sets) else None)
