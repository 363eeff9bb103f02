"""What made a result: the versions of software, and digests of code."""

import ast
from functools import cache
from importlib.metadata import version
from pathlib import Path

from f2age.core.files import digest


@cache
def code_digest(*paths: str) -> str:
    """A digest of Python files, or folders of them, that ignores layout, comments and docstrings."""
    files = [file for path in map(Path, paths) for file in (sorted(path.rglob("*.py")) or [path])]
    return digest(list(map(_syntax, files)))


@cache
def _syntax(file: Path) -> str:
    tree = ast.parse(file.read_bytes())
    for node in ast.walk(tree):
        if isinstance(node, ast.Module | ast.ClassDef | ast.FunctionDef) and ast.get_docstring(node):
            del node.body[0]
    return ast.dump(tree)


@cache
def versions(*packages: str) -> dict[str, str]:
    """The installed versions of some distributions."""
    return {package: version(package) for package in packages}
