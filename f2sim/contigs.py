"""The contigs of a scenario, and the short ways of writing them."""

import re
from collections.abc import Mapping
from dataclasses import dataclass

from f2age.core.errors import InputError, listing

MAX_LENGTH = 500_000_000  # A tabix index stops at 2**29 bases.
MAX_CONTIGS = 100_000

# Round sizes of the mapped part of each human autosome, in megabases and centimorgans.
HUMAN_AUTOSOMES = {
    "1": (249, 286), "2": (243, 269), "3": (198, 223), "4": (191, 215), "5": (181, 204), "6": (171, 192),
    "7": (159, 187), "8": (146, 168), "9": (141, 166), "10": (135, 181), "11": (135, 158), "12": (134, 175),
    "13": (96, 126), "14": (88, 120), "15": (82, 142), "16": (90, 134), "17": (81, 128), "18": (78, 118),
    "19": (59, 108), "20": (63, 108), "21": (38, 63), "22": (35, 74),
}  # fmt: skip

_UNITS = {"": 1, "bp": 1, "kb": 1e3, "mb": 1e6}
_LENGTH = re.compile(r"([\d.]+(?:e\+?\d+)?)\s*(bp|kb|mb|)", re.IGNORECASE)
_COPIES = re.compile(r"(\d{1,9})\s*[x*]\s*(.+)")


@dataclass(frozen=True)
class Contig:
    """One independently simulated sequence.

    It follows the genetic map of `chromosome`. A `length` of None means all of that chromosome. Pieces of
    one chromosome are numbered by `piece`, and lie one after another on its map.
    """

    name: str
    chromosome: str
    length: int | None = None
    piece: int = 0


def parse_contigs(value: object) -> tuple[Contig, ...]:
    """Read `autosomes`, `chr20`, `3 x chr20`, `8 x 10Mb`, `4 x 15Mb of chr20`, a list, or {name: length}."""
    contigs: list[Contig]
    if isinstance(value, Mapping):
        contigs = [Contig(str(name), bare(name), parse_length(length)) for name, length in value.items()]
    elif isinstance(value, list | tuple):
        contigs = [item if isinstance(item, Contig) else Contig(str(item), bare(item)) for item in value]
    else:
        contigs = _parse_phrase(str(value).strip())
    names = [contig.name for contig in contigs]
    if not names or len(set(names)) < len(names):
        raise InputError(f"contigs must name at least one contig, and each once, not [{listing(names)}].")
    for name in names:
        if not re.fullmatch(r"[A-Za-z0-9][\w.+-]*", name, re.ASCII):
            raise InputError(f"Contig name {name!r} cannot stand in a VCF. Use letters, digits and _.+-")
    return tuple(contigs)


def parse_length(value: object) -> int:
    """Bases in a number, or in a text such as `500kb`."""
    match = _LENGTH.fullmatch(str(value).strip())
    try:
        length = float(match[1]) * _UNITS[match[2].lower()] if match else 0.0
    except ValueError:
        length = 0.0
    if not 1_000 <= length <= MAX_LENGTH:
        raise InputError(
            f"{value!r} is not a length between 1kb and 500Mb. Write it as 20Mb, 500kb or 20000000; "
            "a whole human chromosome is written chr20."
        )
    return round(length)


def bare(name: object) -> str:
    """A chromosome's name without the `chr` prefix."""
    return str(name).removeprefix("chr")


def _parse_phrase(text: str) -> list[Contig]:
    autosomes = list(HUMAN_AUTOSOMES)
    if text == "autosomes":
        return [Contig(name, name) for name in autosomes]
    match = _COPIES.fullmatch(text)
    count, unit = (int(match[1]), match[2]) if match else (1, text)
    if count > MAX_CONTIGS:
        raise InputError(f"contigs asks for {count:,} contigs, and the limit is {MAX_CONTIGS:,}.")
    if unit.startswith("chr"):
        name = bare(unit)
        return [Contig(f"{name}_{i + 1}" if i else name, name) for i in range(count)]
    unit, _, chromosome = unit.partition(" of ")
    length, name = parse_length(unit), bare(chromosome.strip())
    if name:
        return [Contig(f"{name}_{i + 1}", name, length, i) for i in range(count)]
    return [Contig(str(i + 1), autosomes[i % 22], length, i // 22) for i in range(count)]
