"""What a scheduler needs of a pool of workers, and the pool that works without Ray."""

from collections.abc import Hashable, Iterable
from typing import NamedTuple, Protocol

from ..model.dispatch.year.calls import Fetch
from ..model.work.batches import Batch, Report


class Lost(NamedTuple):
    """A batch that gave no report."""

    why: str
    was_running: bool  # if not, it only waited behind another, and is not to blame


class Shortage(NamedTuple):
    """Of workers that have been waited for."""

    asked: int = 0  # with those that have come; 0 if none is lacking
    reason: str = ""  # the autoscaler's


class Pool(Protocol):
    @property
    def shortage(self) -> Shortage: ...

    @property
    def size(self) -> int:
        """Actors that are ready."""
        ...

    @property
    def next_worker(self) -> Hashable:
        """Stands for the actor that the next batch will go to, or is None if it may go to any. There must be room."""
        ...

    def room(self, depth: int) -> int:
        """How many actors have fewer than `depth` batches (1 or 2)."""
        ...

    def want(self, actors: int, seconds: float | None) -> None:
        """Say how many actors the remaining work could use, and how long it would take one, if that is known."""
        ...

    def submit(self, ticket: object, batch: Batch, arrays: Iterable[str]) -> None:
        """Give a batch, which needs the named arrays, to the least busy actor. There must be room."""
        ...

    def collect(self, seconds: float) -> list[tuple[object, Report | Lost]]:
        """The batches that have ended, waiting this long for the first."""
        ...


class InProcess:
    """`--workers 0`: one worker, which works while the scheduler waits for it."""

    size, next_worker, shortage = 1, None, Shortage()

    def __init__(self, fetch: Fetch) -> None:
        from ..model.work.worker import Worker

        self._worker = Worker(fetch)
        self._waiting: list[tuple[object, Batch]] = []

    def room(self, depth: int) -> int:
        return int(not self._waiting)

    def want(self, actors: int, seconds: float | None) -> None:
        """There is one, whatever is wanted."""

    def submit(self, ticket: object, batch: Batch, arrays: Iterable[str]) -> None:
        self._waiting.append((ticket, batch))

    def collect(self, seconds: float) -> list[tuple[object, Report | Lost]]:
        waiting, self._waiting = self._waiting, []
        return [(ticket, self._worker.run(batch)) for ticket, batch in waiting]
