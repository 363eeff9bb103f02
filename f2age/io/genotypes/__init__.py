"""Genotypes in every format, behind one interface: `GenotypeReader`."""

import os
from collections import Counter
from pathlib import Path
from typing import Any

from f2age.core.errors import InputError, listing
from f2age.io.genotypes.arrays import ArrayReader
from f2age.io.genotypes.plink import PlinkReader
from f2age.io.genotypes.reader import MAX_SAMPLES, GenotypeReader, too_many_samples
from f2age.io.genotypes.trees import TreesReader
from f2age.io.genotypes.vcf import VcfReader
from f2age.io.genotypes.vcf_zarr import ZarrReader

# They are asked in this order. A .pvar begins like a VCF, so PLINK comes before it.
READERS: tuple[type[GenotypeReader], ...] = (ArrayReader, PlinkReader, TreesReader, ZarrReader, VcfReader)


def open_readers(genotypes: Any, contig: str) -> list[GenotypeReader]:
    """A reader for each of one or several paths, tree sequences or GenotypeArrays."""
    items = list(genotypes) if isinstance(genotypes, list | tuple) else [genotypes]
    if not items:
        raise InputError("No genotypes were given. Give one or more files.")
    return [_open_reader(item, contig) for item in items]


def _open_reader(item: Any, contig: str) -> GenotypeReader:
    is_path = isinstance(item, str | os.PathLike)
    if is_path:  # Absolute, for workers that run in another folder.
        item = Path(item) if str(item) == "-" else Path(item).absolute()
    reader = next(filter(None, (kind.recognise(item, contig) for kind in READERS)), None)
    if reader is None and not is_path:
        raise InputError(
            f"Genotypes cannot be a {type(item).__name__}. Give paths, a tree sequence, or "
            "f2age.GenotypeArray(calls, positions)."
        )
    if reader is None and not item.exists():
        raise InputError(f"There is no file {item}. Check the path.")
    if reader is None:
        raise InputError(
            f"{item} is empty or in no known format. Give VCF (starting with ##fileformat), BCF, PLINK .pgen or "
            ".bed, VCF Zarr, or tskit .trees or .tsz."
        )
    if not reader.samples:
        raise InputError(f"{reader.label} has no samples, and the method needs their genotypes. Give a cohort's file.")
    if len(reader.samples) > MAX_SAMPLES:
        raise too_many_samples(reader.label)
    if twice := [name for name, count in Counter(reader.samples).items() if count > 1]:
        raise InputError(f"{reader.label} has more than one sample named {listing(twice)}. Rename or drop them.")
    return reader
