"""A pool on this machine that starts at once, where Ray takes seconds.

Python runs one thread at a time, so its workers are helper processes, which join as they become ready. A thread waits
on each. Unless the helpers were started ahead, the first worker is in this process, so that the work need not wait.
"""

import sys
from collections.abc import Hashable, Iterable
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from functools import partial
from typing import Any

from ..model.dispatch.year.calls import Fetch
from ..model.work.batches import Batch, Report
from .helper import Helper, HelperEndedError, started_ahead
from .pool import Loads, Lost


class LocalPool(Loads[Any]):
    """Of up to `most` workers. If a helper is lost, so is its batch, and another takes its place."""

    def __init__(self, fetch: Fetch, most: int) -> None:
        super().__init__([], 1)
        self._fetch, self._executor = fetch, ThreadPoolExecutor(most, "parksweep")
        self.most = most if sys.executable else 1
        self._helpers: list[Helper] = []
        self._starting: dict[Future[Any], Helper] = {}
        self._running: dict[Future[Report], tuple[object, Any]] = {}
        while started_ahead:
            self._take(started_ahead.pop(0))
        self._keep_one_worker()

    def _take(self, helper: Helper) -> None:
        self._helpers.append(helper)
        self._starting[self._executor.submit(helper.run, None, self._fetch)] = helper

    def _keep_one_worker(self) -> None:
        if not (self.size or self._starting):
            from ..model.work.worker import Worker

            self._add(Worker(self._fetch))

    def want(self, actors: int, seconds: float | None) -> None:
        while self.size + len(self._starting) < min(actors, self.most):
            try:
                self._take(Helper())
            except OSError:
                self.most -= 1
        self._keep_one_worker()

    def submit(self, ticket: object, batch: Batch, arrays: Iterable[str], worker: Hashable = None) -> None:
        chosen = self._loaded(worker)
        run = partial(chosen.run, fetch=self._fetch) if isinstance(chosen, Helper) else chosen.run
        self._running[self._executor.submit(run, batch)] = ticket, chosen

    def _end(self, helper: Helper) -> None:
        self._helpers.remove(helper)
        helper.close()

    def _report_of(self, future: Future[Report], worker: Any) -> Report | Lost:
        try:
            report = future.result()
        except HelperEndedError as error:
            self._discard(worker)
            self._end(worker)
            return Lost(str(error), was_running=True)
        self._move(worker, -1)
        return report

    def collect(self, seconds: float) -> list[tuple[object, Report | Lost]]:
        ended: list[tuple[object, Report | Lost]] = []
        for future in wait([*self._running, *self._starting], seconds, FIRST_COMPLETED).done:
            if future in self._running:
                ticket, worker = self._running.pop(future)
                ended.append((ticket, self._report_of(future, worker)))
            elif future.exception():  # it could not even start, and nor would another
                self.most -= 1
                self._end(self._starting.pop(future))
            else:
                self._add(self._starting.pop(future))
        return ended

    def finish(self) -> None:
        """Wait for the batches that are running, and close. They can still be collected."""
        wait(self._running)
        self.close()

    def close(self) -> None:
        for helper in self._helpers:
            helper.process.kill()
        self._executor.shutdown()
        for helper in self._helpers:
            helper.close()
