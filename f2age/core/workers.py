"""How a run's work is done. None of this changes its result."""

import re
from collections.abc import Iterator
from concurrent.futures import Executor
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass

from f2age.core.cluster import connect
from f2age.core.errors import InputError
from f2age.core.parallel import thread_pool
from f2age.core.processors import default_threads
from f2age.core.progress import compiling_notice
from f2age.core.settings import require

DEFAULT_MEMORY = "2G"
_BYTES_PER_CALL = 64  # held for each call of a chunk, as text, as dosages and in the queues between them
_MOST_CALLS = 2**21  # Larger chunks leave the processor's cache, and are slower.
_FEWEST_SITES = 16  # in a chunk all the same, or its fixed costs would outweigh that
_CLUSTER_TASKS = 2000
_FIXED_BYTES = 300 * 2**20  # for the libraries, the prior's sample and the tables' batches
_THREAD_BYTES = 24 * 2**20  # for a batch that is being dated


@dataclass(frozen=True)
class Workers:
    threads: int = 1
    pool: Executor | None = None  # this machine's threads
    cluster: Executor | None = None  # other processes, which see the same files
    memory: int = 2**31
    progress: bool = False

    @property
    def tasks_ahead(self) -> int:
        """Tasks that are submitted and not yet collected: enough to keep every worker busy behind a slow one."""
        return _CLUSTER_TASKS if self.cluster is not None else 4 * self.threads

    def chunk_calls(self, num_samples: int) -> int:
        """Genotype calls that are read at a time."""
        spare = max(self.memory - _FIXED_BYTES, min(self.memory, _THREAD_BYTES))
        best = max(_MOST_CALLS, _FEWEST_SITES * num_samples)
        return max(1, min(spare // (_BYTES_PER_CALL * (self.threads + 1)), best))


@contextmanager
def start_workers(
    *,
    threads: int | None = None,
    scheduler: str | None = None,
    executor: Executor | None = None,
    memory: str | int = DEFAULT_MEMORY,
    progress: bool = False,
) -> Iterator[Workers]:
    size = _bytes(memory)
    if threads is None:
        threads = max(1, min(default_threads(), (size - _FIXED_BYTES) // _THREAD_BYTES))
    require("threads", threads, 1, 4096, "Give a whole number, or leave it out to use all.", whole=True)
    if scheduler is not None and executor is not None:
        raise InputError("Give either scheduler or executor, and not both.")
    with ExitStack() as stack:
        stack.enter_context(compiling_notice(progress))
        cluster = executor if scheduler is None else stack.enter_context(connect(scheduler))
        yield Workers(threads, stack.enter_context(thread_pool(threads)), cluster, size, progress)


def _bytes(memory: str | int) -> int:
    found = re.fullmatch(r"([0-9]+\.?[0-9]*) ?(?:([KMGT])I?)?B?", str(memory).upper())
    size = int(float(found[1]) * 1024 ** " KMGT".index(found[2] or " ")) if found else 0
    if size < 1024:
        raise InputError(f"--memory {memory} is not a usable size. Write it with a unit, such as 500M or 4G.")
    return size
