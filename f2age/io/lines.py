"""The lines of a file that may be too large to hold: text, plain or compressed, or a BCF as VCF text."""

import itertools
from collections.abc import Iterator
from pathlib import Path

from f2age.core.errors import InputError
from f2age.core.files import PathLike
from f2age.io.genotypes.compression import BGZF_END, damaged, pieces

MAX_LINE = 2**28
_PIECE = 2**20


def numbered_lines(path: PathLike) -> Iterator[tuple[int, str]]:
    """Each line that holds something, with its number. A compressed file that is cut short is an error."""
    for number, line in enumerate(_lines(Path(path)), 1):
        if line := line.lstrip("\ufeff").strip():
            yield number, line


def _lines(path: Path) -> Iterator[str]:
    if not path.is_file():
        raise InputError(f"Cannot read {path}: it is not a file. Check the path.")
    with path.open("rb") as file:
        head = file.read(len(BGZF_END))
        file.seek(0)
        contents = pieces(file, head, str(path), _PIECE)
        first = next(contents, b"")
        if first.startswith(b"BCF\2"):
            for _ in contents:  # htslib would not notice a missing end.
                pass
            yield from _bcf_lines(path)
            return
        rest = bytearray()
        for piece in itertools.chain([first], contents, [b"\n"]):
            end = piece.rfind(b"\n")
            if end >= 0:
                yield from (rest + piece[:end]).decode(errors="replace").split("\n")
                rest.clear()
            rest += piece[end + 1 :]
            if len(rest) > MAX_LINE:
                raise InputError(f"{path} has a line of over {MAX_LINE:,} bytes, the limit. Check the file.")


def _bcf_lines(path: Path) -> Iterator[str]:
    import pysam

    pysam.set_verbosity(0)
    try:
        with pysam.VariantFile(str(path.resolve())) as variants:
            yield from str(variants.header).splitlines()
            yield from map(str, variants)
    except (ValueError, OSError):
        raise damaged(str(path), "htslib cannot read it") from None


def bad_line(path: PathLike, number: int, line: str, problem: str) -> InputError:
    return InputError(f"{path}, line {number:,}: {line[:60]!r} {problem}")
