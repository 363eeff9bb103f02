"""The one file of learnt numbers, which `f2validate train` writes. docs/validation.md describes it."""

import base64
import hashlib
import json
from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from f2age.core.errors import InputError
from f2age.core.files import PathLike, atomic, plain

FORMAT_VERSION = 1
BUILT_IN = Path(__file__).with_name("weights.json")
_MOST_BYTES = 50_000_000


@dataclass(frozen=True, eq=False)
class Weights:
    """`sections` has a mapping for each part of the models, and `record`, which says how the file was made."""

    sections: Mapping[str, Mapping[str, Any]]
    digest: str

    def __getitem__(self, section: str) -> Mapping[str, Any]:
        return self.sections[section]


def load_weights(path: PathLike | None = None) -> Weights:
    """Those of a file, or the built-in ones."""
    file = BUILT_IN if path is None else Path(path).absolute()
    if not file.is_file():
        raise InputError(f"--weights {path} is no file. Name one that `f2validate train` wrote, or leave it out.")
    stat = file.stat()
    return _load(file, stat.st_size, stat.st_mtime_ns)


@lru_cache(maxsize=4)
def _load(file: Path, size: int, time: int) -> Weights:
    remedy = "Name a file that `f2validate train` wrote, or leave --weights out."
    try:
        text = file.read_bytes() if size <= _MOST_BYTES else b""
        sections = json.loads(text, object_hook=_decoded)
        version = sections.pop("format_version")
        if missing := {"record", "haplotypes", "alleles"} - set(sections):
            raise KeyError(missing)
    except (ValueError, KeyError, TypeError, AttributeError):
        raise InputError(f"{file} is damaged, or holds no weights of f2age. {remedy}") from None
    if version != FORMAT_VERSION:
        raise InputError(f"{file} is in format {version}, and this f2age reads format {FORMAT_VERSION}. Upgrade f2age.")
    return Weights(sections, hashlib.sha256(text).hexdigest()[:16])


def checked_arrays(weights: Weights, section: str, shapes: Mapping[str, tuple[int, ...]]) -> dict[str, np.ndarray]:
    """A network's, in float32."""
    entries = weights.sections.get(section, {})
    if any(np.shape(entries.get(name, 0)) != shape for name, shape in shapes.items()):
        raise InputError("The file given to --weights is of another version of f2age. Run `f2validate train` again.")
    return {name: np.array(entries[name], np.float32) for name in shapes}


def save_weights(path: PathLike, sections: Mapping[str, Mapping[str, Any]]) -> None:
    """A line for each entry of a section. Arrays of float16 are packed, and all else is plain JSON."""

    def lines(entries: Mapping[str, Any]) -> str:
        return ",\n".join(f"  {json.dumps(name)}: {json.dumps(_encoded(value))}" for name, value in entries.items())

    parts = [f" {json.dumps(name)}: {{\n{lines(entries)}\n }}" for name, entries in sections.items()]
    with atomic(Path(path)) as temporary:
        temporary.write_text("{\n" + ",\n".join([f' "format_version": {FORMAT_VERSION}', *parts]) + "\n}\n")


def _encoded(value: Any) -> Any:
    if isinstance(value, np.ndarray) and value.dtype == np.float16:
        return {"shape": value.shape, "float16": base64.b64encode(value.astype("<f2").tobytes()).decode()}
    return plain(value)


def _decoded(entry: dict[str, Any]) -> Any:
    if entry.keys() != {"shape", "float16"}:
        return entry
    return np.frombuffer(base64.b64decode(entry["float16"]), "<f2").reshape(entry["shape"])
