"""The source code that an outside estimator's answers depend on."""

import ast
import inspect
import sys
from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path
from typing import Any

from f2age.core.files import checksum

# With one of these, a file can reach a function without naming it.
_INDIRECT = {"globals", "locals", "vars", "eval", "exec", "getattr", "attrgetter", "modules", "import_module"}


def sources(function: Callable[..., Any] | None) -> list[str]:
    """Changes with any file of the function's package, or with what it can reach of its module if that stands alone."""
    if isinstance(function, partial):
        parts = [function.func, *function.args, *function.keywords.values()]
        return [source for part in parts if callable(part) for source in sources(part)]
    module = getattr(inspect.getmodule(function), "__name__", "")
    file = Path(getattr(sys.modules.get(module.partition(".")[0]), "__file__", None) or "")
    if file.name == "__init__.py":
        return [checksum(one) for one in sorted(file.parent.rglob("*.py"))]
    if not file.is_file():
        return []
    name = getattr(function, "__qualname__", "").partition(".")[0]
    return _reached(file, name) if file.suffix == ".py" and name.isidentifier() else [checksum(file)]


def _reached(file: Path, name: str) -> list[str]:
    """The file's statements, less the declarations of estimators and the functions that only those use."""
    try:
        statements = ast.parse(file.read_bytes()).body
    except SyntaxError:  # It is being edited, after it was imported.
        return [checksum(file)]
    if _INDIRECT & _names(statements):
        return [checksum(file)]
    kept: list[ast.stmt] = []
    while True:
        wanted = {None, name} | _names(kept)
        reached = [one for one in statements if _defined(one) in wanted]
        if len(reached) == len(kept):
            return [ast.dump(one) for one in kept]
        kept = reached


def _defined(statement: ast.stmt) -> str | None:
    """The name of a plain function or an `Estimator`. Any other statement may act on what the rest does."""
    match statement:
        case ast.FunctionDef(name=name, decorator_list=[]):
            return name
        case ast.Assign(
            [ast.Name(name)], ast.Call(ast.Name("Estimator") | ast.Attribute(attr="Estimator"), [ast.Name()])
        ):
            return name
    return None


def _names(statements: Iterable[ast.stmt]) -> set[str]:
    nodes = [node for statement in statements for node in ast.walk(statement)]
    return {n.id if isinstance(n, ast.Name) else n.attr for n in nodes if isinstance(n, ast.Name | ast.Attribute)}
