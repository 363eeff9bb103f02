"""Running tasks in order on threads, a cluster or a caller's executor."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from contextlib import contextmanager
from typing import TypeVar

Item = TypeVar("Item")
Answer = TypeVar("Answer")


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
