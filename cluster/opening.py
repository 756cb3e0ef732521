"""Choosing where the work runs: in this process, on a Ray of our own, or on a cluster."""

import math
import os
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager, nullcontext
from pathlib import Path
from typing import Any, cast

from ..model.dispatch.year.calls import Fetch
from ..model.errors import InputError
from ..model.work.batches import Report
from . import runtime
from .pool import InProcess, Lost, Pool
from .threads import Threads

CPU_QUOTA = Path("/sys/fs/cgroup/cpu.max")
MAX_WORKERS = 10_000
MOST_THREADS = 4  # more would mostly wait for their turn at Python
RAY_START_SECONDS = 8  # with its actors, and its shutdown
TRIAL_SECONDS = 3  # before the pace is trusted: the first point of a family is far slower than the rest


def require_workers(workers: int | None) -> None:
    if workers is not None and not 0 <= workers <= MAX_WORKERS:
        raise InputError(f"--workers {workers}: give a number from 0 (this process alone) to {MAX_WORKERS:,}.")


def cpu_count() -> int:
    """Those that this process may use. A container often sees many more than its quota."""
    count = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    try:
        quota, period = map(int, CPU_QUOTA.read_text().split())
    except (OSError, ValueError):  # no such file, or "max"
        return count
    return min(count, math.ceil(quota / period))


@contextmanager
def _actors(workers: int | None, address: str | None, fetch: Fetch, timeout_seconds: float) -> Iterator[Pool]:
    if runtime.is_running():
        ray = nullcontext()
    elif address:
        ray = runtime.joined_ray(address)
    else:
        workers = workers or cpu_count()
        ray = runtime.local_ray(workers)
    with ray:
        from .ray_pool import ActorPool

        with ActorPool(workers, fetch, timeout_seconds) as pool:
            yield pool


class _RayWhenWorthIt:
    """Works on threads, and moves to a Ray of its own once the work ahead would repay starting one."""

    def __init__(self, threads: Threads, start_ray: Callable[[], Pool]) -> None:
        self._threads, self._start_ray = threads, start_ray
        self._pool: Pool = threads
        self._since, self._cpu_since = time.monotonic(), time.process_time()

    def __getattr__(self, name: str) -> Any:
        return getattr(self._pool, name)

    def _saving(self, actors: int, seconds: float | None) -> float:
        """The seconds that Ray would save, by keeping more cores busy than the threads have."""
        worked = time.monotonic() - self._since
        if worked <= TRIAL_SECONDS:
            return 0.0
        cores_busy = max((time.process_time() - self._cpu_since) / worked, 1.0)
        # A run that can't tell how long it will take is taken to be half done.
        ahead = worked if seconds is None else seconds / self._threads.size
        return ahead * (1 - cores_busy / min(cpu_count(), max(actors, 1)))

    def want(self, actors: int, seconds: float | None) -> None:
        if self._pool is self._threads and self._saving(actors, seconds) > RAY_START_SECONDS:
            self._threads.close()
            self._pool = self._start_ray()
        self._pool.want(actors, seconds)

    def collect(self, seconds: float) -> list[tuple[object, Report | Lost]]:
        left_over = [] if self._pool is self._threads else self._threads.collect(0)
        return left_over or self._pool.collect(seconds)


@contextmanager
def open_pool(workers: int | None, address: str | None, fetch: Fetch, timeout_seconds: float) -> Iterator[Pool]:
    """On the cluster at `address`, on the Ray that this process already has, on one started here, or without Ray."""
    with ExitStack() as stack:

        def start_ray() -> Pool:
            return stack.enter_context(_actors(workers, address, fetch, timeout_seconds))

        if workers == 0:
            yield InProcess(fetch)
        elif workers or address or runtime.is_running():
            yield start_ray()
        else:
            threads = stack.enter_context(closing(Threads(fetch, min(cpu_count(), MOST_THREADS))))
            yield cast(Pool, _RayWhenWorthIt(threads, start_ray))
