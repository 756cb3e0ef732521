"""What a controller needs of a pool, the pool without Ray, and the choice between them."""

import math
import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import NamedTuple, Protocol

from ..model.calls import Fetch
from ..model.tasks import Calls, Jobs, Report
from . import runtime

CPU_QUOTA = Path("/sys/fs/cgroup/cpu.max")


class Lost(NamedTuple):
    """A batch that gave no report."""

    why: str
    was_running: bool  # if not, it only waited behind another, and is not to blame


class Pool(Protocol):
    @property
    def size(self) -> int:
        """Actors that are ready."""
        ...

    def room(self, depth: int) -> int:
        """How many actors have fewer than `depth` batches (1 or 2)."""
        ...

    def want(self, actors: int) -> None:
        """Say how many actors the remaining work could use."""
        ...

    def submit(self, ticket: object, batch: Jobs | Calls, arrays: Iterable[str]) -> None:
        """Give a batch, which needs the named arrays, to the least busy actor. There must be room."""
        ...

    def collect(self, seconds: float) -> list[tuple[object, Report | Lost]]:
        """The batches that have ended, waiting this long for the first."""
        ...


class InProcess:
    """`--workers 0`: one worker, which works while the controller waits for it."""

    size = 1

    def __init__(self, fetch: Fetch) -> None:
        from ..model.worker import Worker

        self._worker = Worker(fetch)
        self._waiting: list[tuple[object, Jobs | Calls]] = []

    def room(self, depth: int) -> int:
        return int(not self._waiting)

    def want(self, actors: int) -> None:
        """There is one, whatever is wanted."""

    def submit(self, ticket: object, batch: Jobs | Calls, arrays: Iterable[str]) -> None:
        self._waiting.append((ticket, batch))

    def collect(self, seconds: float) -> list[tuple[object, Report | Lost]]:
        waiting, self._waiting = self._waiting, []
        return [(ticket, self._worker.run(batch)) for ticket, batch in waiting]


def cpu_count() -> int:
    """Those that this process may use. A container often sees many more than its quota."""
    count = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    try:
        quota, period = map(int, CPU_QUOTA.read_text().split())
    except (OSError, ValueError):  # no such file, or "max"
        return count
    return min(count, math.ceil(quota / period))


@contextmanager
def open_pool(workers: int | None, address: str | None, fetch: Fetch, timeout_seconds: float) -> Iterator[Pool]:
    """On the cluster at `address`, on the Ray that this process already has, or on one started here."""
    if workers == 0:
        yield InProcess(fetch)
        return
    if runtime.is_running():
        ray = nullcontext()
    elif address:
        ray = runtime.joined_ray(address)
    else:
        workers = workers or cpu_count()
        ray = runtime.local_ray(workers)
    with ray:
        from .actors import ActorPool

        with ActorPool(workers, fetch, timeout_seconds) as pool:
            yield pool
