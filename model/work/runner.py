"""Running a task, and the tasks that it starts side by side, each as far as its answers have come."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Generic

from ..dispatch.year.calls import Answer
from ..sizing.tasks import Call, Result, SideBySide, Task


@dataclass(eq=False)
class _Running:
    task: Task[Any]
    parent: "_Running | None" = None
    asked: Sequence[Call] = ()
    children: Sequence["_Running"] = ()
    missing: int = 0  # answers, or children that have not ended
    result: Any = None


class Runner(Generic[Result]):
    """Answer each of `waiting` with `tell`, in any order, until none is left. Then there is a `result`.

    No call is asked twice. `recall` may know an answer from an earlier attempt.
    """

    def __init__(self, task: Task[Result], recall: Callable[[Call], Answer | None] = lambda _: None) -> None:
        self._first, self._recall = _Running(task), recall
        self.answers: dict[Call, Answer] = {}
        self.waiting: dict[Call, list[_Running]] = {}  # with those that wait for it
        self._advance(self._first, None)

    @property
    def result(self) -> Result:
        assert not self.waiting
        return self._first.result

    def tell(self, call: Call, answer: Answer) -> None:
        self.answers[call] = answer
        for running in self.waiting.pop(call):
            self._count_down(running)

    def _count_down(self, running: _Running) -> None:
        running.missing -= 1
        if not running.missing:
            self._advance(running, self._replies(running))

    def _replies(self, running: _Running) -> list[Any]:
        return [self.answers[call] for call in running.asked] + [child.result for child in running.children]

    def _advance(self, running: _Running, replies: list[Any] | None) -> None:
        while True:
            try:
                asked = next(running.task) if replies is None else running.task.send(replies)
            except StopIteration as end:
                running.result = end.value
                break
            if isinstance(asked, SideBySide):
                self._start_children(running, asked)
            else:
                self._ask(running, asked)
            if running.missing:
                return
            replies = self._replies(running)
        if running.parent:
            self._count_down(running.parent)

    def _start_children(self, running: _Running, asked: SideBySide) -> None:
        running.asked, running.children = (), [_Running(task, running) for task in asked.tasks]
        running.missing = len(asked.tasks) + 1  # so that children which end at once don't send it on from here
        for child in running.children:
            self._advance(child, None)
        running.missing -= 1

    def _ask(self, running: _Running, calls: Sequence[Call]) -> None:
        running.asked, running.children = calls, ()
        for call in calls:
            if call in self.answers:
                continue
            if (answer := self._recall(call)) is not None:
                self.answers[call] = answer
            else:
                self.waiting.setdefault(call, []).append(running)
                running.missing += 1
