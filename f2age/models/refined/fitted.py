"""The constants whose values are learnt: the section `haplotypes` of the file of weights."""

from collections.abc import Mapping
from dataclasses import asdict, field, fields, is_dataclass, replace
from typing import Any

import numpy as np

from f2age.core.errors import InputError
from f2age.models.weights import load_weights

_ENTRY = "entry"


def fitted(entry: str) -> Any:
    """A field whose default is this entry of the built-in weights."""
    return field(default_factory=lambda: _tuples(load_weights()["haplotypes"][entry]), metadata={_ENTRY: entry})


def with_fitted(constants: Any, section: Mapping[str, Any]) -> Any:
    """The same constants, with the fitted ones taken from `section`."""
    changes = {}
    for one in fields(constants):
        old = getattr(constants, one.name)
        if is_dataclass(old):
            changes[one.name] = with_fitted(old, section)
        elif entry := one.metadata.get(_ENTRY):
            changes[one.name] = _tuples(_numbers_like(np.shape(old), section, entry).tolist())
    return replace(constants, **changes)


def chosen_values(constants: Any) -> dict[str, Any]:
    """The constants that are not fitted, by name."""
    return {
        one.name: chosen_values(getattr(constants, one.name)) if isinstance(value, dict) else value
        for one, value in zip(fields(constants), asdict(constants).values(), strict=True)
        if _ENTRY not in one.metadata
    }


def damaged_weights(entry: str) -> InputError:
    """For a file that a user has edited, or made with another version."""
    return InputError(
        f"The file given to --weights lacks {entry!r}, or has other numbers there than this f2age needs. Make it "
        "again with `f2validate train`, or leave --weights out."
    )


def _numbers_like(shape: tuple[int, ...], section: Mapping[str, Any], entry: str) -> np.ndarray:
    try:
        return np.asarray_chkfinite(section[entry], float).reshape(shape)
    except (KeyError, TypeError, ValueError):
        raise damaged_weights(entry) from None


def _tuples(value: Any) -> Any:
    return tuple(map(_tuples, value)) if isinstance(value, list) else value
