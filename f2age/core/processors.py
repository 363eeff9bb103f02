"""How many processors this process may use."""

import math
import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

# The processors that SLURM, PBS, LSF and Grid Engine gave a job.
_ALLOCATIONS = ("SLURM_CPUS_PER_TASK", "SLURM_CPUS_ON_NODE", "NCPUS", "PBS_NUM_PPN", "LSB_DJOB_NUMPROC", "NSLOTS")


def default_threads(root: Path = Path("/")) -> int:
    """The least of its affinity, its batch job's allocation and its control groups' quotas."""
    limits = [len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1]
    limits += [int(os.environ[name]) for name in _ALLOCATIONS if os.environ.get(name, "").isdecimal()]
    for folder, files in _control_groups(root):
        with suppress(OSError, ValueError):  # The group is not visible from here, or its quota is "max".
            quota, period = map(int, " ".join((folder / name).read_text() for name in files).split())
            limits += [math.ceil(quota / period)] if quota > 0 else []
    return max(1, min(limits))


def _control_groups(root: Path) -> Iterator[tuple[Path, tuple[str, ...]]]:
    """The process's group and those around it, with the files that hold a quota and its period."""
    try:
        lines = (root / "proc/self/cgroup").read_text().splitlines()
    except OSError:
        return
    for _, controllers, path in (line.split(":", 2) for line in lines):
        if not controllers or "cpu" in controllers.split(","):  # version 2, or version 1
            files = ("cpu.cfs_quota_us", "cpu.cfs_period_us") if controllers else ("cpu.max",)
            own = Path(path.lstrip("/"))
            yield from ((root / "sys/fs/cgroup" / controllers / group, files) for group in (own, *own.parents))
