"""A pool of threads in this process, which starts at once where Ray takes seconds.

Python runs one thread at a time, but the kernel and HiGHS let go of it. So threads help as far as the time is theirs.
"""

from collections import deque
from collections.abc import Iterable
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait

from ..model.dispatch.year.calls import Fetch
from ..model.work.batches import Batch, Report
from .pool import Lost, Shortage


class Threads:
    next_worker, shortage = None, Shortage()

    def __init__(self, fetch: Fetch, size: int) -> None:
        from ..model.dispatch.milp.backends import import_pyomo
        from ..model.work.worker import Worker

        import_pyomo()  # it hides SciPy for a moment, when no other thread may be looking for it
        self.size = size
        self._idle = deque(Worker(fetch) for _ in range(size))
        self._executor = ThreadPoolExecutor(size, "parksweep")
        self._tickets: dict[Future[Report], object] = {}

    def _run(self, batch: Batch) -> Report:
        worker = self._idle.popleft()
        try:
            return worker.run(batch)
        finally:
            self._idle.append(worker)

    def room(self, depth: int) -> int:
        return max(self.size - len(self._tickets), 0)

    def want(self, actors: int, seconds: float | None) -> None:
        """There are as many, whatever is wanted."""

    def submit(self, ticket: object, batch: Batch, arrays: Iterable[str]) -> None:
        self._tickets[self._executor.submit(self._run, batch)] = ticket

    def collect(self, seconds: float) -> list[tuple[object, Report | Lost]]:
        ended, _ = wait(self._tickets, seconds, FIRST_COMPLETED)
        return [(self._tickets.pop(future), future.result()) for future in ended]

    def close(self) -> None:
        """Wait for the batches that are running. They can still be collected."""
        self._executor.shutdown()
