"""An estimator's own options: a function's keywords, or a built-in model's options and constants."""

import inspect
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import MISSING, fields, is_dataclass, replace
from functools import partial
from numbers import Integral, Real
from typing import Any

from f2age.core.errors import InputError
from f2age.core.settings import Settings
from f2age.models import built_in_models
from f2age.models.base import AgeModel

RUN_OPTIONS = ("min_call_rate", "max_gap")  # of `f2age run`, which bear on any model's ages


def model_options(name: str) -> dict[str, Any]:
    """The defaults of a built-in model's options, and of its constants under names like `kinds.within`."""
    kind = built_in_models()[name]
    options = {one.name: one.default for one in fields(kind) if one.default is not MISSING}
    return _flat(getattr(kind, "constants", None)) | options | {one: getattr(Settings, one) for one in RUN_OPTIONS}


def model_keywords(
    name: str, mutation_rate: float, singleton_power: float, options: Mapping[str, Any]
) -> dict[str, Any]:
    """Those of `estimate_ages` that run a built-in model with these options. Raises InputError for a bad one."""
    kind, options = built_in_models()[name], {"singleton_power": singleton_power, **options}
    of_run = {one: options[one] for one in ("singleton_power", *RUN_OPTIONS) if one in options}
    Settings(mutation_rate, recombination_rate=1e-8, **of_run)
    own = {one.name: options[one.name] for one in fields(kind) if one.name in options}
    members: dict[str, Any] = {"self_checked": False}
    for option in options.keys() - of_run.keys() - own.keys():
        members["constants"] = _changed(members.get("constants", kind.constants), option, options[option])
    model: AgeModel = type(kind.__name__, (kind,), members)(mutation_rate, **own)
    return of_run | {"model": model}


def function_options(function: Any) -> dict[str, Any]:
    """The defaults of the keywords that a function takes after its inputs."""
    with suppress(ValueError, TypeError):  # It has no signature.
        _, *others = inspect.signature(function).parameters.values()
        return {one.name: one.default for one in others if one.kind in (one.POSITIONAL_OR_KEYWORD, one.KEYWORD_ONLY)}
    return {}


def bound_options(function: Any) -> str:
    """Tells apart the estimators of one name that a sweep makes."""
    return repr(sorted(function.keywords.items())) if isinstance(function, partial) else ""


def _flat(constants: Any, prefix: str = "") -> dict[str, Any]:
    flat: dict[str, Any] = {}
    for name, value in vars(constants).items() if constants else ():
        flat |= _flat(value, f"{prefix}{name}.") if is_dataclass(value) else {prefix + name: value}
    return flat


def _changed(constants: Any, path: str, value: Any) -> Any:
    name, _, rest = path.partition(".")
    old = getattr(constants, name)
    return replace(constants, **{name: _changed(old, rest, value) if rest else _like(old, value, name)})


def _like(old: Any, value: Any, name: str) -> Any:
    """A value as the type of the constant that it replaces, so that compiled kernels take it."""
    if isinstance(old, tuple):
        if not isinstance(value, list | tuple) or len(value) != len(old):
            raise InputError(f"{name} must be a list of {len(old)} numbers, such as {list(old)}, not {value!r}.")
        return tuple(_like(one, new, name) for one, new in zip(old, value, strict=True))
    if isinstance(old, bool) != isinstance(value, bool) or not isinstance(value, Real) or value - value != 0:
        raise InputError(f"{name} must be a value like its default, {str(old).lower()}, not {value!r}.")
    return value if isinstance(old, Integral) else float(value)
