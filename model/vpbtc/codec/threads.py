"""How many threads the codec may use."""

from __future__ import annotations

import os

from vpbtc.config import check_integer

MAX_THREADS = 256


def thread_count(threads: int | None) -> int:
    """Check a user's setting. None is one for each core that this process may run on."""
    if threads is not None:
        return check_integer("threads", threads, 1, MAX_THREADS)
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(cores or 1, MAX_THREADS)
