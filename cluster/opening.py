"""Choosing where the work runs: in this process, on a Ray of our own, or on a cluster."""

import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager, nullcontext
from typing import Any, cast

from ..model.dispatch.year.calls import Fetch
from ..model.errors import InputError
from ..model.work.batches import Report
from . import runtime
from .helper import MOST_WITHOUT_RAY, cpu_count
from .local_pool import LocalPool
from .pool import InProcess, Lost, Pool

MAX_WORKERS = 10_000
RAY_START_SECONDS = 8  # with its actors, and its shutdown
LONG_SECONDS = 900  # a run with this much ahead moves to Ray in any case, which can end a worker that hangs
TRIAL_SECONDS = 3  # before the pace is trusted: the first point of a family is far slower than the rest


def require_workers(workers: int | None) -> None:
    if workers is not None and not 0 <= workers <= MAX_WORKERS:
        raise InputError(f"--workers {workers}: give a number from 0 (this process alone) to {MAX_WORKERS:,}.")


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
    """Works without Ray, and moves to one of its own once the work ahead would repay starting it."""

    def __init__(self, local: LocalPool, start_ray: Callable[[], Pool]) -> None:
        self._local, self._start_ray, self._since = local, start_ray, time.monotonic()
        self._pool: Pool = local

    def __getattr__(self, name: str) -> Any:
        return getattr(self._pool, name)

    def _is_worth_it(self, actors: int, seconds: float | None) -> bool:
        worked, workers = time.monotonic() - self._since, max(self._local.most, 1)
        ahead = worked if seconds is None else seconds / workers  # a run that can't tell is taken to be half done
        saving = ahead * (1 - workers / min(cpu_count(), max(actors, 1)))
        return worked > TRIAL_SECONDS and (saving > RAY_START_SECONDS or ahead > LONG_SECONDS)

    def want(self, actors: int, seconds: float | None) -> None:
        if self._pool is self._local and self._is_worth_it(actors, seconds):
            self._local.finish()
            self._pool = self._start_ray()
        self._pool.want(actors, seconds)

    def collect(self, seconds: float) -> list[tuple[object, Report | Lost]]:
        left_over = [] if self._pool is self._local else self._local.collect(0)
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
            local = stack.enter_context(closing(LocalPool(fetch, min(cpu_count(), MOST_WITHOUT_RAY))))
            yield cast(Pool, _RayWhenWorthIt(local, start_ray))
