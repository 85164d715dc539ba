"""What this process can have of the machine, so that a job that cannot fit is refused before it starts."""

import contextlib
import os
from pathlib import Path

import psutil

_GROUP_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def available_gb() -> float:
    """The least of the machine's free memory, a container's limit and `ulimit -v`, less what is in use."""
    process = psutil.Process()
    used, limits = process.memory_info(), [psutil.virtual_memory().available]
    for path in _GROUP_LIMITS:
        with contextlib.suppress(OSError, ValueError):
            limits.append(int(Path(path).read_text()) - used.rss)
    if hasattr(psutil, "RLIMIT_AS") and (cap := process.rlimit(psutil.RLIMIT_AS)[0]) != psutil.RLIM_INFINITY:
        limits.append(cap - used.vms)
    return max(min(limits), 0) / 1e9


def usable_cores() -> int:
    """Those that this process may run on, which under a scheduler can be fewer than the machine's."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
