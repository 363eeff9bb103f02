"""What made a result: its input files, the versions of software, and digests of code."""

import hashlib
from dataclasses import asdict, dataclass
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

from f2age.core.files import checksum, digest

WHOLE_CHECKSUM_BYTES = 2**28  # A larger file is sampled,
PARTLY_READ_BYTES = 2**22  # and so is one larger than this, if the run reads only some of it.
_SAMPLES, _SAMPLE_BYTES = 32, 2**14


@dataclass(frozen=True)
class InputFile:
    """What identifies a file: its SHA-256, or else its size and that of samples of it. A pipe may have neither."""

    role: str  # the option that named it
    path: str
    sha256: str | None = None
    size: int | None = None
    sampled_sha256: str | None = None

    @classmethod
    def of(cls, role: str, path: Path, most_bytes: int) -> "InputFile":
        """Reads the whole of a file or folder only if it has at most `most_bytes`."""
        if not (path.is_file() or path.is_dir()):
            return cls(role, str(path))
        members = sorted(one for one in path.rglob("*") if one.is_file()) if path.is_dir() else [path]
        sizes = [member.stat().st_size for member in members]
        if sum(sizes) <= most_bytes:
            return cls(role, str(path), checksum(path))
        sampled = hashlib.sha256(str(sizes).encode())
        for at in range(_SAMPLES):  # from the first bytes of the first member to the last bytes of the last
            member = at * (len(members) - 1) // (_SAMPLES - 1)
            with members[member].open("rb", buffering=0) as file:
                file.seek(at * max(sizes[member] - _SAMPLE_BYTES, 0) // (_SAMPLES - 1))
                sampled.update(file.read(_SAMPLE_BYTES))
        return cls(role, str(path), None, sum(sizes), sampled.hexdigest())

    @property
    def identity(self) -> str | None:
        return self.sha256 or self.sampled_sha256

    def to_json(self) -> dict[str, Any]:
        return {name: value for name, value in asdict(self).items() if value is not None or name == "sha256"}


@cache
def code_digest(*paths: str) -> str:
    """A digest of files, or of the Python files and models' weights in folders."""
    files = (sorted([*path.rglob("*.py"), *path.rglob("*.json")]) or [path] for path in map(Path, paths))
    return digest([checksum(file) for own in files for file in own])


@cache
def versions(*packages: str) -> dict[str, str]:
    """The installed versions of some distributions."""
    return {package: version(package) for package in packages}
