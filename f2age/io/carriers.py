"""Who carries a mutation that is not in the genotypes, and how many copies of it."""

import os
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from f2age.core.errors import InputError, listing
from f2age.core.files import PathLike
from f2age.io.header import headed, index_width, is_placeholder
from f2age.io.labels import listed_samples, read_samples, spellings
from f2age.io.table import Table, filled

_WORDS = dict.fromkeys(("het", "heterozygous", "heterozygote", "hemi", "hemizygous", "0/1", "1/0", "0|1", "1|0"), 1)
_WORDS |= dict.fromkeys(("hom", "homozygous", "homozygote", "1/1", "1|1"), 2) | dict.fromkeys(("0/0", "0|0"), 0)
_NUMBER = re.compile(r"([012])([.,]0*)?(e\+?0+)?")
_HEADING = "(num|n)?copies|zygosity|genotype|gt|dosage"
_HOW = "Write 1 or het, 2 or hom, or 0 for someone who does not carry it."


def read_carriers(source: PathLike | Sequence[str] | Mapping[str, Any], samples: Sequence[str]) -> np.ndarray:
    """The copies that each of `samples` has. The source may name no others."""
    if isinstance(source, str | os.PathLike):
        found = _read_file(source, samples)
    elif hasattr(source, "items") and not hasattr(source, "columns"):
        read_samples([name for name, _ in source.items()], samples)
        names = spellings(samples)
        given = {names[str(name)]: str(copies) for name, copies in source.items()}
        if odd := [f"{name} has {copies!r}" for name, copies in given.items() if _copies(copies) < 0]:
            raise InputError(f"In carriers, {listing(odd, 3)}. {_HOW}")
        found = {name: _copies(copies) for name, copies in given.items()}
    elif isinstance(source, list | tuple | np.ndarray):
        found = dict.fromkeys(read_samples(list(source), samples), 1)
    else:
        raise InputError(
            f"carriers cannot be a {type(source).__name__}. Give a file, a list, or a dict of sample and copies."
        )
    return np.array([found.get(name, 0) for name in samples], np.int8)


def _copies(text: str) -> int:
    """Or -1."""
    number = _NUMBER.fullmatch(text.lower())
    return int(number[1]) if number else _WORDS.get(text.lower(), -1)


def _read_file(path: PathLike, samples: Sequence[str]) -> dict[str, int]:
    rows, column, names = listed_samples(path, samples, f"{_HEADING}|(patient|carrier|proband)s?(id)?")
    at, found = _column(rows, column), dict[str, int]()
    cells: Iterable[str] = ["1"] * len(rows) if at is None else rows.texts(at)
    for row, (name, cell) in enumerate(zip(names, cells, strict=True)):
        if (copies := _copies(cell if rows.header else cell or "1")) < 0:  # In a full table, a blank may mean none.
            raise rows.error(row, f"{cell[:40]!r} is no number of copies. {_HOW}")
        if found.setdefault(name, copies) != copies:
            raise rows.error(row, f"sample {name} has another number of copies above. Keep one of the lines.")
    return found


def _column(rows: Table, samples: int) -> int | None:
    """By its heading or its words, or else the one after the names. Under another heading, 1 and 2 may be a sex."""
    first, last = index_width(rows), max(len(filled(row)) for row in rows)
    others = [at for at in range(first, last) if at != samples]
    if not others:
        return None
    worded = [at for at in others if any(cell.lower() in _WORDS for cell in rows.labels(at)[0])]
    is_bare = (not rows.header or is_placeholder(rows.header)) and others == [samples + 1]
    found = headed(rows.header, _HEADING) or worded or others * is_bare
    if len(found) != 1:
        raise rows.unclear("no one column is plainly the copies", "Head one `copies`, or give the names alone.")
    return found[0]
