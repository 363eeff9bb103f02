"""A dask.distributed scheduler as an executor, with one message for each way in which it can fail."""

import logging
import threading
import warnings
from collections.abc import Iterator
from concurrent.futures import CancelledError, Executor
from contextlib import contextmanager, suppress
from typing import Any

from f2age.core.errors import InputError, SystemWarning

TIMEOUT = 15  # seconds without an answer from the scheduler
PATIENCE = 5  # seconds between counts of its workers


@contextmanager
def connect(address: str) -> Iterator[Executor]:
    """An executor on the scheduler at `address`. Workers are waited for, since a batch queue can take hours."""
    try:
        from distributed import Client, KilledWorker
    except ImportError:
        raise InputError("--scheduler needs dask.distributed. Install f2age's 'cluster' extra.") from None
    try:
        client = Client(address, timeout=TIMEOUT, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"No dask scheduler answers at {address!r} ({error}). Give the address that it printed, "
            "such as tcp://127.0.0.1:8786."
        ) from None
    done = threading.Event()
    with _without_tracebacks(), client:
        threading.Thread(target=_watch, args=(client, address, done), daemon=True).start()
        try:
            yield client.get_executor(pure=False)
        except KilledWorker:
            raise InputError(
                f"A task killed each worker of {address} that tried it, which is usually for lack of memory. Give "
                "the workers more, and run the same command again to resume."
            ) from None
        except Exception as error:
            if client.status == "running" and not isinstance(error, CancelledError):
                raise
            raise InputError(
                f"The dask scheduler at {address} stopped answering. Start it again, and run the same command to "
                "resume."
            ) from None
        finally:
            done.set()


def _watch(client: Any, address: str, done: threading.Event) -> None:
    """Say so whenever the scheduler is left without workers."""
    told = False
    while not done.wait(PATIENCE):
        with suppress(Exception):  # The scheduler has gone, which the tasks will report.
            idle = not client.nthreads()
            if idle and not told:
                text = f"The dask scheduler at {address} has no workers. Waiting: start one, or interrupt with Ctrl-C."
                warnings.warn(text, SystemWarning, stacklevel=1)
            told = idle


@contextmanager
def _without_tracebacks() -> Iterator[None]:
    """dask logs its failed attempts to reconnect."""
    loggers = [logging.getLogger(name) for name in ("distributed", "distributed.client", "tornado.application")]
    levels = [logger.level for logger in loggers]
    for logger in loggers:
        logger.setLevel(logging.CRITICAL)
    try:
        yield
    finally:
        for logger, level in zip(loggers, levels, strict=True):
            logger.setLevel(level)
