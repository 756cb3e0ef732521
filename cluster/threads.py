"""A pool of threads in this process, which starts at once where Ray takes seconds.

Python runs one thread at a time, but the kernel and HiGHS let go of it. So threads help as far as the time is theirs.
"""

from collections.abc import Hashable, Iterable
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from typing import Any

from ..model.dispatch.year.calls import Fetch
from ..model.work.batches import Batch, Report
from .pool import Loads, Lost


class Threads(Loads[Any]):
    def __init__(self, fetch: Fetch, size: int) -> None:
        from ..model.dispatch.milp.backends import import_pyomo
        from ..model.work.worker import Worker

        import_pyomo()  # it hides SciPy for a moment, when no other thread may be looking for it
        super().__init__([Worker(fetch) for _ in range(size)], 1)
        self._executor = ThreadPoolExecutor(size, "parksweep")
        self._running: dict[Future[Report], tuple[object, Worker]] = {}

    def submit(self, ticket: object, batch: Batch, arrays: Iterable[str], worker: Hashable = None) -> None:
        chosen = self._loaded(worker)
        self._running[self._executor.submit(chosen.run, batch)] = ticket, chosen

    def collect(self, seconds: float) -> list[tuple[object, Report | Lost]]:
        ended: list[tuple[object, Report | Lost]] = []
        for future in wait(self._running, seconds, FIRST_COMPLETED).done:
            ticket, worker = self._running.pop(future)
            self._move(worker, -1)
            ended.append((ticket, future.result()))
        return ended

    def close(self) -> None:
        """Wait for the batches that are running. They can still be collected."""
        self._executor.shutdown()
