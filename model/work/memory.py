"""A worker's memory of its answers. Points that differ only in money ask for the same years."""

from collections import OrderedDict
from collections.abc import Callable, Hashable

from ..dispatch.year.calls import Answer

MOST_BYTES = 80_000_000
ARRAY_BYTES = 400  # that each array costs beyond its numbers, with its share of the key


def _bytes_of(answer: Answer) -> int:
    return sum(array.nbytes + ARRAY_BYTES for array in answer.values())


class Memory:
    """It forgets those that were used longest ago."""

    def __init__(self) -> None:
        self._answers, self._bytes = OrderedDict[Hashable, Answer](), 0

    def answer(self, key: Hashable, compute: Callable[[], Answer]) -> Answer:
        if (answer := self._answers.get(key)) is not None:
            self._answers.move_to_end(key)
            return answer
        self._answers[key] = answer = compute()
        self._bytes += _bytes_of(answer)
        while self._bytes > MOST_BYTES:
            self._bytes -= _bytes_of(self._answers.popitem(last=False)[1])
        return answer
