"""The decorator through which every numba kernel is compiled."""

import pickle
import threading
from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar, cast

import numba
from numba.extending import intrinsic, overload

from f2age.core.kernel_cache import KernelCache

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS: Any = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
# A kernel within another needs no entry from Python, and a real call would copy each array's seven fields.
_INNER_OPTIONS: Any = _OPTIONS | {"no_cpython_wrapper": True, "forceinline": True}
_FAULTS_OF_SAVING = (OSError, EOFError, pickle.UnpicklingError)
_STARTING = threading.Lock()


def kernel(function: Function) -> Function:
    """Compile on first use, without the GIL, and cache the machine code wherever that can be written.

    Arguments are given by position. A kernel that another calls is compiled into its caller.
    """
    compiled = _Compiled(function)

    @wraps(function)
    def call(*args: Any) -> Any:
        return compiled(*args)

    overload(call, jit_options=_INNER_OPTIONS, strict=False)(lambda *args: function)
    return cast(Function, call)


instruction: Any = intrinsic  # Its stubs do not know that callers leave out the first argument.


class _Compiled:
    """A kernel as Python calls it. No fault of the cache reaches the caller."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function, self._cache = function, KernelCache(function)
        self._dispatcher: Any = None

    def __call__(self, *args: Any) -> Any:
        if self._dispatcher is None:
            with _STARTING:
                self._dispatcher = self._dispatcher or self._cache.dispatcher(_OPTIONS) or self._uncached()
        dispatcher = self._dispatcher
        known = len(dispatcher.overloads)
        try:
            answer = dispatcher(*args)
        except Exception as error:
            if tuple(map(numba.typeof, args)) not in dispatcher.signatures:  # It could not be loaded.
                dispatcher = self._dispatcher = self._uncached()
            elif not isinstance(error, _FAULTS_OF_SAVING):  # It ran, and the error is its own.
                raise
            return dispatcher(*args)
        if len(dispatcher.overloads) > known and dispatcher.stats.cache_misses and dispatcher.stats.cache_path:
            self._cache.seal()
        return answer

    def _uncached(self) -> Any:
        return numba.njit(**_OPTIONS)(self._function)
