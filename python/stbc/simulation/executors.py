"""Where a simulation's trials run: on local threads, or on a Dask cluster."""

import logging
import os
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import contextmanager
from functools import lru_cache
from typing import NamedTuple

from .._util.checks import whole_number
from .._util.interrupts import break_kernels_when

# A task costs Dask some 10 ms, and once it has begun it cannot be called back.
_DASK_TASK_SECONDS = 0.05, 1.0

_log = logging.getLogger(__name__)


class Workers(NamedTuple):
    executor: Executor
    threads: Callable[[], int]  # how many tasks can run at once
    task_seconds: tuple[float, float] = 0, 0  # the least and the most; it has one chunk in any case


@contextmanager
def workers_for(threads: int | None, scheduler: str | None) -> Iterator[Workers]:
    if scheduler is None:
        cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
        count = whole_number("workers", cores if threads is None else threads, 1, 4096)
        over = threading.Event()
        # The kernels release the GIL.
        with ThreadPoolExecutor(count, "stbc", break_kernels_when, (over.is_set,)) as pool:
            try:
                yield Workers(pool, lambda: count)
            finally:
                over.set()
        return
    if threads is not None or not scheduler:
        raise ValueError("give either workers or the address of a scheduler")
    try:
        from distributed import Client
    except ImportError:
        raise ValueError("scheduler needs Dask: pip install distributed") from None

    with Client(scheduler, timeout=10, set_as_default=False) as client:

        @lru_cache(maxsize=1)
        def threads_at(second: int) -> int:
            return sum(client.nthreads().values())

        def count_now() -> int:
            return max(1, threads_at(int(time.monotonic())))

        if threads_at(-1) == 0:
            _log.warning("waiting for a worker to join %s", scheduler)
        yield Workers(client.get_executor(pure=False), count_now, _DASK_TASK_SECONDS)
