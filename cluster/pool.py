"""What a scheduler needs of a pool of workers, and the pool that works without Ray."""

from collections.abc import Hashable, Iterable
from itertools import chain
from typing import Generic, NamedTuple, Protocol, TypeVar, cast

from ..model.dispatch.year.calls import Fetch
from ..model.work.batches import Batch, Report

Worker = TypeVar("Worker", bound=Hashable)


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

    def room(self, depth: int) -> int:
        """How many actors have fewer than `depth` batches (1 or 2)."""
        ...

    def free_workers(self, depth: int) -> list[Hashable]:
        """Those actors, the idle ones first."""
        ...

    def has(self, worker: Hashable) -> bool:
        """Whether the actor is still there."""
        ...

    def want(self, actors: int, seconds: float | None) -> None:
        """Say how many actors the remaining work could use, and how long it would take one, if that is known."""
        ...

    def submit(self, ticket: object, batch: Batch, arrays: Iterable[str], worker: Hashable = None) -> None:
        """Give a batch, which needs the named arrays, to this actor or to the least busy. There must be room."""
        ...

    def collect(self, seconds: float) -> list[tuple[object, Report | Lost]]:
        """The batches that have ended, waiting this long for the first."""
        ...


class Loads(Generic[Worker]):
    """The part of a pool that knows how many batches each of its ready workers has, of at most `depth`."""

    shortage = Shortage()

    def __init__(self, workers: Iterable[Worker], depth: int) -> None:
        self._by_load, self._depth = [dict.fromkeys(workers), *({} for _ in range(depth))], depth

    @property
    def size(self) -> int:
        return sum(map(len, self._by_load))

    def room(self, depth: int) -> int:
        return sum(map(len, self._by_load[: min(depth, self._depth)]))

    def free_workers(self, depth: int) -> list[Hashable]:
        return [worker for workers in self._by_load[: min(depth, self._depth)] for worker in workers]

    def has(self, worker: Hashable) -> bool:
        return any(worker in workers for workers in self._by_load)

    def want(self, actors: int, seconds: float | None) -> None:
        """Most pools have as many, whatever is wanted."""

    def _add(self, worker: Worker) -> None:
        self._by_load[0][worker] = None

    def _discard(self, worker: Worker) -> None:
        for workers in self._by_load:
            workers.pop(worker, None)

    def _move(self, worker: Worker, more: int) -> None:
        load = next(at for at, workers in enumerate(self._by_load) if worker in workers)
        self._by_load[load + more][worker] = self._by_load[load].pop(worker)

    def _loaded(self, worker: Hashable) -> Worker:
        """This one, or the least busy, with one batch more."""
        chosen = cast(Worker, next(chain(*self._by_load)) if worker is None else worker)
        self._move(chosen, 1)
        return chosen


class InProcess(Loads[int]):
    """`--workers 0`: one worker, which works while the scheduler waits for it."""

    def __init__(self, fetch: Fetch) -> None:
        from ..model.work import worker

        super().__init__([0], 1)
        self._worker = worker.Worker(fetch)
        self._waiting: list[tuple[object, Batch]] = []

    def submit(self, ticket: object, batch: Batch, arrays: Iterable[str], worker: Hashable = None) -> None:
        self._loaded(worker)
        self._waiting.append((ticket, batch))

    def collect(self, seconds: float) -> list[tuple[object, Report | Lost]]:
        waiting, self._waiting = self._waiting, []
        for _ in waiting:
            self._move(0, -1)
        return [(ticket, self._worker.run(batch)) for ticket, batch in waiting]
