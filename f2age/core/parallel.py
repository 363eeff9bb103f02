"""Running tasks in order on threads, a cluster or a caller's executor."""

import math
import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TypeVar

from f2age.core.errors import InputError

Item = TypeVar("Item")
Answer = TypeVar("Answer")

# The processors that SLURM, PBS, LSF and Grid Engine gave a job.
_ALLOCATIONS = ("SLURM_CPUS_PER_TASK", "SLURM_CPUS_ON_NODE", "NCPUS", "PBS_NUM_PPN", "LSB_DJOB_NUMPROC", "NSLOTS")


def default_threads() -> int:
    """The processors that this process may use: the least of its affinity, batch job and container quota."""
    limits = [len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1]
    limits += [int(os.environ[name]) for name in _ALLOCATIONS if os.environ.get(name, "").isdecimal()]
    with suppress(OSError, ValueError):  # There is no cgroup, or its quota is "max".
        quota, period = Path("/sys/fs/cgroup/cpu.max").read_text().split()
        limits.append(math.ceil(int(quota) / int(period)))
    return max(1, min(limits))


@contextmanager
def thread_pool(threads: int) -> Iterator[Executor | None]:
    """A pool that drops its waiting tasks on an error. For one thread, None: the caller does the work."""
    if threads == 1:
        yield None
        return
    pool = ThreadPoolExecutor(threads)
    try:
        yield pool
    finally:
        pool.shutdown(cancel_futures=True)


@contextmanager
def connect(address: str) -> Iterator[Executor]:
    """An executor on the dask.distributed scheduler at `address`."""
    try:
        from distributed import Client
    except ImportError:
        raise InputError("--scheduler needs dask.distributed. Install f2age's 'cluster' extra.") from None
    try:
        client = Client(address, timeout=15, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"No dask scheduler answers at {address!r} ({error}). Give the address that it printed, "
            "such as tcp://127.0.0.1:8786."
        ) from None
    with client:
        yield client.get_executor(pure=False)


def started(function: Callable[[], Answer], executor: Executor | None) -> Callable[[], Answer]:
    """Start a task if there is an executor. Call what is returned for its answer."""
    return function if executor is None else executor.submit(function).result


def in_order(
    function: Callable[[Item], Answer], items: Iterable[Item], executor: Executor | None, ahead: int | None = None
) -> Iterator[Answer]:
    """`map` on an executor, with at most `ahead` tasks submitted and not yet handed on."""
    if executor is None:
        yield from map(function, items)
        return
    waiting: deque[Future[Answer]] = deque()
    try:
        for item in items:
            waiting.append(executor.submit(function, item))
            if ahead is not None and len(waiting) >= ahead:
                yield waiting.popleft().result()
        while waiting:
            yield waiting.popleft().result()
    finally:
        for future in waiting:
            future.cancel()
