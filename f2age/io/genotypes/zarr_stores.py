"""Opening Zarr, as a folder or a zip file, without running anything that it holds."""

import json
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path, PurePosixPath

from f2age.core.errors import InputError
from f2age.io.genotypes.compression import damaged

GROUP_FILES = (".zgroup", "zarr.json")
_METADATA = (".zarray", ".zmetadata", "zarr.json")


@contextmanager
def reading_zarr(label: str) -> Iterator[None]:
    """Report what zipfile, zarr and its codecs raise for bad bytes. Blosc and zstd raise RuntimeError."""
    try:
        yield
    except InputError:
        raise
    except (zipfile.BadZipFile, zlib.error, EOFError, OSError, KeyError, ValueError, RuntimeError) as error:
        raise damaged(label, error) from None


def zip_members(path: Path) -> list[str] | None:
    """The names in a zip file, or None if it is something else."""
    if not path.is_file():
        return None
    with path.open("rb") as file:
        if file.read(4) != b"PK\3\4":
            return None
        with reading_zarr(str(path)), zipfile.ZipFile(file) as archive:
            return archive.namelist()


def refuse_pickles(path: Path) -> None:
    """zarr would run the pickle codec, and so whatever the file holds."""
    with reading_zarr(str(path)):
        if path.is_dir():
            texts = [one.read_bytes() for name in _METADATA for one in path.glob(f"*/{name}")]
        else:
            with zipfile.ZipFile(path) as archive:
                texts = [archive.read(name) for name in archive.namelist() if PurePosixPath(name).name in _METADATA]
        if any('pickle"' in json.dumps(json.loads(text)) for text in texts):  # Escapes are resolved on the way.
            raise InputError(f"{path} holds pickled data, which is never read. Convert it with bio2zarr.")


def needs_extra(path: Path, kind: str) -> InputError:
    return InputError(f"{path} is {kind}. Install f2age's 'zarr' extra to read it.")
