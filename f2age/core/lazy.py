"""Public names that are imported when first used, so that `--help` loads no numerical library."""

import re
from collections.abc import Callable
from importlib import import_module
from pathlib import Path
from typing import Any


def import_on_use(
    package: str, names_by_module: dict[str, list[str]]
) -> tuple[Callable[[str], Any], Callable[[], list[str]]]:
    """A package's `__getattr__` and `__dir__`."""
    homes = {name: module for module, names in names_by_module.items() for name in names}

    def find(name: str) -> Any:
        if name not in homes:
            raise AttributeError(f"module {package!r} has no attribute {name!r}")
        return getattr(import_module(f"{package}.{homes[name]}"), name)

    return find, lambda: sorted(homes)


def names_in_stub(package: str, file: str) -> tuple[list[str], Callable[[str], Any], Callable[[], list[str]]]:
    """A package's `__all__`, `__getattr__` and `__dir__`, from the imports of the type stub beside its `file`."""
    stub, names_by_module = Path(file).with_suffix(".pyi").read_text("utf-8"), dict[str, list[str]]()
    for module, name in re.findall(r"^from \.(\S+) import (\w+)", stub, re.MULTILINE):
        names_by_module.setdefault(module, []).append(name)
    find, listed = import_on_use(package, names_by_module)
    return listed(), find, listed
