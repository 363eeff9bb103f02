"""The estimators that a run names: built-in ones, functions, and `module:name`."""

import inspect
import sys
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import Any

import cloudpickle

from f2age.core.errors import InputError, listing

from .built_in import BUILT_IN, BY_NAME, BuiltIn
from .estimator import Estimator
from .options import function_options, model_keywords, model_options


def choose_estimators(sources: Any) -> list[Estimator]:
    """Those that are named, or the built-in ones if none is."""
    given = [load_estimator(source) for source in (sources if isinstance(sources, list | tuple) else [sources])]
    built_in = [one for one in BUILT_IN.values() if one in given or not given]
    chosen = [*built_in, *(one for one in given if one not in built_in)]
    names = [one.name for one in chosen]
    if repeated := {name for name in names if names.count(name) > 1}:
        raise InputError(f"Two estimators are called {listing(repeated)}. Give each its own `name`.")
    return chosen


def load_estimator(source: Any) -> Estimator:
    """A built-in name, an estimator, a plain function, or `module:name`, looked for in the current folder too."""
    found = (BY_NAME.get(source) or _imported(source)) if isinstance(source, str) else source
    if isinstance(found, BuiltIn):
        return found
    estimator = found if isinstance(found, Estimator) else Estimator(found)
    for function in estimator.function, estimator.pipeline:
        _make_sendable(function)
    if estimator.name:
        return replace(estimator)  # A copy, whose key is made afresh from the files.
    name = _name(found).strip("<>_")[:70] or "estimator"
    return replace(estimator, name=f"outside {name}" if name in BY_NAME else name)


def options_of(estimator: Estimator) -> dict[str, Any]:
    """Those that `with_options` can set, with their defaults."""
    return model_options(estimator.model) if isinstance(estimator, BuiltIn) else function_options(estimator.function)


def with_options(estimator: Estimator, options: Mapping[str, Any]) -> Estimator:
    if options and isinstance(estimator, BuiltIn):
        model_keywords(estimator.model, 1e-8, 1.0, options)
    return replace(estimator, function=partial(estimator.function, **options)) if options else estimator


def _name(found: Any) -> str:
    """A plain function's own; else that of the variable that holds the object; else that of the function inside."""
    own = getattr(found, "__name__", "")
    if own.isidentifier():
        return str(own)
    # A module takes its place in sys.modules once it is whole, so it comes before those that import from it.
    for _, module in sorted(sys.modules.copy().items(), key=lambda item: item[0] == "__main__"):
        for name, value in list(getattr(module, "__dict__", {}).items()):
            if value is found:
                return str(name)
    if isinstance(found, Estimator | partial):
        return _name(found.function if isinstance(found, Estimator) else found.func)
    return own or type(found).__name__


def _make_sendable(function: Any) -> None:
    """A module that another process could not import, such as a test file, must travel by value."""
    module = inspect.getmodule(function)
    if module is not None and module.__name__ in sys.modules:
        package = module.__name__.partition(".")[0]
        if not any(finder.find_spec(package, None) for finder in sys.meta_path):
            cloudpickle.register_pickle_by_value(module)


def _imported(source: str) -> Any:
    module, _, name = source.partition(":")
    if not all(part.isidentifier() for part in [*module.removesuffix(".py").split("."), name]):
        raise InputError(
            f"{source!r} is no estimator. Write MODULE:NAME, as in mine:estimator for `estimator` in "
            f"mine.py, or choose from {listing(BY_NAME)}."
        )
    if str(Path.cwd()) not in sys.path:
        sys.path.append(str(Path.cwd()))
    try:
        return getattr(import_module(module.removesuffix(".py")), name)
    except (Exception, SystemExit) as error:
        raise InputError(
            f"Estimator {source} cannot be imported ({type(error).__name__}: {error}). It must import from "
            "the current folder or from PYTHONPATH."
        ) from None
