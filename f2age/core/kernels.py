"""The decorator through which every numba kernel is compiled."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile on first use, without the GIL, and cache the machine code wherever that can be written.

    numba's cache misses edits to a callee in another file, so keep a kernel beside those it calls.
    """
    try:
        compiled = numba.njit(nogil=True, error_model="numpy", cache=True)(function)
    except RuntimeError:  # Neither the package's folder nor the home folder is writable.
        compiled = numba.njit(nogil=True, error_model="numpy")(function)
    return cast(Function, compiled)
