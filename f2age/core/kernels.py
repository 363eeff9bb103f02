"""The decorator through which every numba kernel is compiled."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core.runtime import rtsys

Function = TypeVar("Function", bound=Callable[..., Any])
# Callers pass a constant as np.int64, since numba would compile a kernel again for each literal.
Integer = int | np.int64


def kernel(function: Function) -> Function:
    """Compile on first use, without the GIL, and cache the machine code wherever that can be written.

    numba's cache misses edits to a callee in another file, so keep a kernel beside those it calls.
    """
    try:
        compiled = numba.njit(nogil=True, error_model="numpy", cache=True)(function)
        _load_without_the_compiler(compiled)
    except RuntimeError:  # Neither the package's folder nor the home folder is writable.
        compiled = numba.njit(nogil=True, error_model="numpy")(function)
    return cast(Function, compiled)


def _load_without_the_compiler(dispatcher: Any) -> None:
    """Before numba loads cached code it imports all that it can compile, which a small run would notice.

    The code needs only numba's runtime. If it is not in the cache, the compiler makes those imports for itself.
    """
    with suppress(AttributeError):  # A numba with other private names loads in its own way.
        cache = dispatcher._cache
        load, guard = cache._load_overload, cache._guard_against_spurious_io_errors

        def load_overload(signature: Any, context: Any) -> Any:
            rtsys.initialize(context)
            with guard():
                return load(signature, context)

        cache.load_overload = load_overload
