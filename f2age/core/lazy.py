"""Public names that are imported when first used, so that `--help` loads no numerical library."""

import re
from collections.abc import Callable
from importlib import import_module
from pathlib import Path
from typing import Any


def names_in_stub(package: str, file: str) -> tuple[list[str], Callable[[str], Any], Callable[[], list[str]]]:
    """A package's `__all__`, `__getattr__` and `__dir__`, from the imports of the type stub beside its `file`."""
    stub = Path(file).with_suffix(".pyi").read_text("utf-8")
    homes = {name: module for module, name in re.findall(r"^from \.(\S+) import (\w+)", stub, re.MULTILINE)}

    def find(name: str) -> Any:
        if name not in homes:
            raise AttributeError(f"module {package!r} has no attribute {name!r}")
        return getattr(import_module(f"{package}.{homes[name]}"), name)

    return sorted(homes), find, lambda: sorted(homes)
