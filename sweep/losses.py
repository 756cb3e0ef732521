"""What is done when an actor is lost with its batch, whatever kind of work that held."""

from collections import Counter, deque
from collections.abc import Callable, Hashable, Sequence
from typing import Generic, TypeVar

from ..cluster.pool import Lost

STRIKES = 3  # lost actors, before a piece of work is blamed
Work = TypeVar("Work")


class Losses(Generic[Work]):
    """The work goes back into its queue. Any of it that was running is *suspect*, and goes alone from then on, so that
    one piece that kills its actors takes no other down with it."""

    def __init__(self, key_of: Callable[[Work], Hashable] = lambda work: work) -> None:
        self._key_of, self._strikes = key_of, Counter[Hashable]()

    def is_suspect(self, work: Work) -> bool:
        return bool(self._strikes) and self._key_of(work) in self._strikes

    def batch(self, queue: deque[Work], count: int) -> list[Work]:
        """Takes up to so many from the queue, and at least one."""
        batch = [queue.popleft()]
        while queue and len(batch) < count and not (self.is_suspect(batch[0]) or self.is_suspect(queue[0])):
            batch.append(queue.popleft())
        return batch

    def take_back(self, batch: Sequence[Work], lost: Lost, queue: deque[Work]) -> str:
        """Returns why the batch's one piece of work is given up, if it is."""
        for work in batch if lost.was_running else ():
            self._strikes[self._key_of(work)] += len(batch) == 1
        if len(batch) == 1 and self._strikes[self._key_of(batch[0])] >= STRIKES:
            return f"its actor was lost {STRIKES} times, the last with: {lost.why}"
        queue.extendleft(reversed(batch))
        return ""

    def acquit(self, done: Sequence[Work]) -> None:
        """These got on, whatever killed their actors."""
        for work in done if self._strikes else ():
            self._strikes.pop(self._key_of(work), None)
