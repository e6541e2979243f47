"""The threads that the codec may use."""

from __future__ import annotations

import os
from concurrent.futures import ThreadPoolExecutor
from functools import lru_cache

from vpbtc.config import check_integer

MAX_THREADS = 256


def thread_count(threads: int | None) -> int:
    """Check a user's setting. None is one for each core that this process may run on."""
    if threads is not None:
        return check_integer("threads", threads, 1, MAX_THREADS)
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(cores or 1, MAX_THREADS)


def shared_pool() -> ThreadPoolExecutor:
    """Threads that start on demand and then stay, since starting one takes a tenth as long as decoding a 4K frame."""
    return _pool_of(os.getpid())


@lru_cache(maxsize=1)
def _pool_of(process: int) -> ThreadPoolExecutor:
    # A forked child has none of its parent's threads, so it needs a pool of its own.
    return ThreadPoolExecutor(MAX_THREADS, "vpbtc")
