"""Cache keys: digests of the data and the code that determine a result."""

import ast
import hashlib
from dataclasses import fields
from functools import cache
from importlib.metadata import version
from pathlib import Path

import numpy as np

from f2age.files import digest

from . import ancestry


@cache
def code_digest(*paths: str) -> str:
    """A digest of Python files, or folders of them, that ignores layout, comments and docstrings."""
    files = [file for path in map(Path, paths) for file in (sorted(path.rglob("*.py")) or [path])]
    trees = [ast.parse(file.read_bytes()) for file in files]
    for node in (node for tree in trees for node in ast.walk(tree)):
        if isinstance(node, ast.Module | ast.ClassDef | ast.FunctionDef) and ast.get_docstring(node):
            del node.body[0]
    return digest([ast.dump(tree) for tree in trees])


@cache
def versions(*packages: str) -> dict[str, str]:
    """The installed versions of some distributions."""
    return {package: version(package) for package in packages}


def recipe_key(recipe: ancestry.Recipe) -> str:
    """Changes with any of the recipe's values, the simulating code, or the simulator's version."""
    values = [getattr(recipe, item.name) for item in fields(recipe)]
    values = [hashlib.sha256(v.tobytes()).hexdigest() if isinstance(v, np.ndarray) else v for v in values]
    return digest([values, code_digest(ancestry.__file__), versions("msprime", "tskit", "numpy")])[:32]
