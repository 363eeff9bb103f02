"""Settings of the whole process that speed up a run. The command makes them, and the library never does."""

import atexit
import gc
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress

_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3


@contextmanager
def tuned_start() -> Iterator[None]:
    """Import the libraries within this block."""
    import ctypes

    with suppress(AttributeError):  # Not glibc, which would hand each chunk's memory back and fault it in again.
        mallopt = ctypes.CDLL(None).mallopt
        mallopt(_M_MMAP_THRESHOLD, 2**25)
        mallopt(_M_TRIM_THRESHOLD, 2**26)
    os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")  # Its own pool holds on to 100 MB more.
    sys.setswitchinterval(0.0005)  # A thread that returns from a short kernel waits this long for the GIL.
    gc.disable()  # Collecting while the libraries load, and again at exit, would add a quarter to the start-up.
    try:
        yield
    finally:
        gc.freeze()
        gc.set_threshold(50_000)  # numba loads half of itself later, with the first kernel.
        gc.enable()
        atexit.register(gc.freeze)
