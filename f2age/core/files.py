"""Writing files whole or not at all, and checksums."""

import errno
import hashlib
import json
import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any, BinaryIO

if TYPE_CHECKING:
    import pandas as pd
    import pyarrow as pa

PathLike = str | os.PathLike[str]
NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)

# A spreadsheet would run a cell that starts like this. Tables put an apostrophe before it, and the table
# reader takes that off again.
FORMULA = r"'*\s*[=+@-](?s:.)"


@contextmanager
def atomic(path: PathLike) -> Iterator[Path]:
    """Yield a temporary path with the same suffix, which becomes `path` if the block succeeds."""
    path = Path(path)
    temporary = path.with_name(f".{uuid.uuid4().hex}.{path.name}")
    try:
        yield temporary
        temporary.replace(path)
    except OSError as error:
        if error.filename == str(temporary) or (error.filename is None and error.errno in NO_ROOM):
            error.filename, error.filename2 = str(path), None
        raise
    finally:
        temporary.unlink(missing_ok=True)


def write_tsv(table: "pd.DataFrame", path: PathLike) -> None:
    """Write a tab-separated table with one header line. No value is an empty cell."""
    import pyarrow as pa

    columns = [pa.array(series, from_pandas=True) for _, series in table.items()]
    with atomic(path) as temporary, temporary.open("wb") as file:
        append_tsv(pa.table(columns, names=[str(name) for name in table.columns]), file, header=True)


def append_tsv(table: "pa.Table", file: BinaryIO, *, header: bool) -> None:
    import pyarrow as pa
    import pyarrow.compute as pc
    import pyarrow.csv

    def as_text(cells: Any) -> Any:
        cells = cells.cast(pa.large_string())
        return pc.replace_substring_regex(cells, f"^({FORMULA})", r"'\1")

    def needs_quotes(cells: Any) -> bool:
        return bool(pc.any(pc.match_substring_regex(cells, '[\t\r\n"]')).as_py())

    names = as_text(pa.array(table.column_names, pa.string()))
    quoted, columns = needs_quotes(names), []
    for column in table.columns:
        if column.type in (pa.string(), pa.large_string()) or pa.types.is_dictionary(column.type):
            column = column.cast(pa.large_string())
            texts = b"".join(chunk.buffers()[2] or b"" for chunk in column.chunks)
            if any(byte in texts for byte in b'=+@-\t\r\n"'):  # Most columns are spared the slow search of each cell.
                column = as_text(column)
                quoted = quoted or needs_quotes(column)
        columns.append(column)
    cells = pa.table(columns, names=names.to_pylist())
    if quoted:
        pyarrow.csv.write_csv(cells, file, pyarrow.csv.WriteOptions(include_header=header, delimiter="\t"))
    else:
        if header:
            file.write(("\t".join(cells.column_names) + "\n").encode())
        options = pyarrow.csv.WriteOptions(include_header=False, delimiter="\t", quoting_style="none")
        pyarrow.csv.write_csv(cells, file, options)


def plain(value: Any) -> Any:
    """`value` in the types that JSON has. A number that is not finite becomes None."""
    if value is None or type(value) in (str, int, bool):
        return value
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, float):
        return value if value - value == 0 else None
    if isinstance(value, dict):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return os.fspath(value) if isinstance(value, os.PathLike) else value


def write_json(data: Any, path: PathLike) -> None:
    with atomic(path) as temporary:
        temporary.write_text(json.dumps(plain(data), indent=1) + "\n", encoding="utf-8")


def checksum(path: PathLike) -> str:
    """The SHA-256 of a file, or of the names and contents of the files under a folder."""
    path = Path(path)
    if path.is_dir():
        members = sorted(member for member in path.rglob("*") if member.is_file())
        return digest([(member.relative_to(path).as_posix(), checksum(member)) for member in members])
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def digest(data: Any) -> str:
    """The SHA-256 of anything that JSON can hold."""
    return hashlib.sha256(json.dumps(plain(data), sort_keys=True).encode()).hexdigest()
