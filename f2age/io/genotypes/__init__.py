"""Genotypes in every format, behind one interface: `Source`."""

import importlib
import os
import pkgutil
from collections import Counter
from pathlib import Path
from typing import Any

from f2age.core.errors import InputError, listing
from f2age.io.genotypes.base import Source

MAX_SAMPLES = 5_000_000


def open_sources(genotypes: Any, contig: str) -> list[Source]:
    """A reader for each of one or several paths, tree sequences or GenotypeArrays."""
    items = list(genotypes) if isinstance(genotypes, list | tuple) else [genotypes]
    if not items:
        raise InputError("No genotypes were given. Give one or more files.")
    return [_open_source(item, contig) for item in items]


def _formats() -> list[type[Source]]:
    for module in pkgutil.iter_modules(__path__):
        importlib.import_module(f"{__name__}.{module.name}")
    return sorted(Source.__subclasses__(), key=lambda reader: reader.__name__)


def _open_source(item: Any, contig: str) -> Source:
    is_path = isinstance(item, str | os.PathLike)
    if is_path:  # Absolute, for workers that run in another folder.
        item = Path(item) if str(item) == "-" else Path(item).absolute()
    source = next(filter(None, (reader.recognise(item, contig) for reader in _formats())), None)
    if source is None and not is_path:
        raise InputError(
            f"Genotypes cannot be a {type(item).__name__}. Give paths, a tree sequence, or "
            "f2age.GenotypeArray(calls, positions)."
        )
    if source is None and not item.exists():
        raise InputError(f"There is no file {item}. Check the path.")
    if source is None:
        raise InputError(
            f"{item} is empty or in no known format. Give VCF (starting with ##fileformat), BCF, PLINK .pgen or "
            ".bed, VCF Zarr or tskit .trees."
        )
    if not source.samples:
        raise InputError(f"{source.label} has no samples, and the method needs their genotypes. Give a cohort's file.")
    if len(source.samples) > MAX_SAMPLES:
        raise InputError(f"{source.label} has over {MAX_SAMPLES:,} samples, the limit. Make a file of fewer.")
    if twice := [name for name, count in Counter(source.samples).items() if count > 1]:
        raise InputError(f"{source.label} has more than one sample named {listing(twice)}. Rename or drop them.")
    return source
