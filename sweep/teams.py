"""Which worker gets which of the points that are ready.

A worker remembers the years that it has dispatched, and a family's points ask for the same ones again and again. One
that is new to a family takes some ten times as long over a point. So each family has a *team*, of at most its share of
the workers, and each member keeps to its own part of the family. A member waits for its family's next round, rather
than help a family that has its share already.
"""

import math
from bisect import bisect_left, insort
from collections import deque
from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass, field


@dataclass(eq=False)
class _Team:
    points: list[int]  # in the sweep's order, in which neighbours are alike
    left: int  # that are not finished
    ready: list[int] = field(default_factory=list)
    members: list[Hashable] = field(default_factory=list)


class Ready:
    def __init__(self) -> None:
        self._team_of, self._teams_of = dict[int, _Team](), dict[Hashable, list[_Team]]()
        self._loose = deque[int]()  # of no family
        self._unowned, self._waiting = (
            deque[_Team](),
            dict[_Team, None](),
        )  # with ready points, and without or with members
        self._count = 0

    def __len__(self) -> int:
        return self._count

    def add_family(self, points: list[int]) -> None:
        """Of those that are still to run."""
        if len(points) > 1:
            self._team_of.update(dict.fromkeys(points, _Team(sorted(points), len(points))))

    def put(self, points: Sequence[int], *, is_begun: bool) -> None:
        """What `is_begun` goes before all that is not."""
        self._count += len(points)
        for point in reversed(points) if is_begun else points:
            if (team := self._team_of.get(point)) is None:
                (self._loose.appendleft if is_begun else self._loose.append)(point)
                continue
            if team.members:
                self._waiting[team] = None
            elif not team.ready:
                (self._unowned.appendleft if is_begun else self._unowned.append)(team)
            insort(team.ready, point)

    def finish(self, point: int) -> None:
        if team := self._team_of.pop(point, None):
            team.left -= 1
            for worker in [] if team.left else team.members[:]:
                self._leave(worker, team)

    def pop_unowned(self) -> int | None:
        """A point that no worker would be quicker at than any other."""
        if not (self._loose or self._unowned):
            return None
        self._count -= 1
        if self._loose:
            return self._loose.popleft()
        return (self._unowned[0] if len(self._unowned[0].ready) > 1 else self._unowned.popleft()).ready.pop()

    def _join(self, worker: Hashable, team: _Team) -> None:
        team.members.append(worker)
        self._teams_of.setdefault(worker, []).append(team)
        self._waiting[team] = None

    def _leave(self, worker: Hashable, team: _Team) -> None:
        team.members.remove(worker)
        self._teams_of[worker].remove(team)
        if not self._teams_of[worker]:
            del self._teams_of[worker]
        if team.ready and not team.members:
            del self._waiting[team]
            self._unowned.appendleft(team)

    def _own(self, worker: Hashable, team: _Team, count: int) -> list[int]:
        """Those nearest to the middle of the worker's part."""
        size, ready = len(team.members), team.ready
        count = min(count, len(ready) if size == 1 else math.ceil(len(ready) / (2 * size)))
        middle = team.points[(2 * team.members.index(worker) + 1) * len(team.points) // (2 * size)]
        first = stop = bisect_left(ready, middle)
        for _ in range(count):
            is_below = first > 0 and (stop == len(ready) or middle - ready[first - 1] < ready[stop] - middle)
            first, stop = (first - 1, stop) if is_below else (first, stop + 1)
        taken, ready[first:stop] = ready[first:stop], []
        if not ready:
            self._waiting.pop(team, None)
        return taken

    def _batch(self, worker: Hashable, count: int, *, may_begin: bool) -> list[int]:
        points: list[int] = []
        for team in self._teams_of.get(worker, ()):
            points += self._own(worker, team, count - len(points))
        while len(points) < count and (self._loose or self._unowned) and (may_begin or points):
            if self._loose:
                points.append(self._loose.popleft())
            else:
                self._join(worker, team := self._unowned.popleft())
                points += self._own(worker, team, count - len(points))
        self._count -= len(points)
        return points

    def batches(self, free: list[Hashable], count: int, *, may_begin: bool) -> Iterator[tuple[Hashable, list[int]]]:
        """Of up to `count` points for these workers: of their own families, and if they `may_begin`, of new ones."""
        for worker in sorted(free, key=self._teams_of.__contains__) if may_begin else free:
            if self._count and (points := self._batch(worker, count, may_begin=may_begin)):
                yield worker, points

    def regroup(self, idle: list[Hashable], workers: int, is_alive: Callable[[Hashable], bool]) -> None:
        """Lost workers leave their teams, and idle ones that theirs can spare join those that are short."""

        def lacking(team: _Team) -> int:
            return math.ceil(workers * team.left / len(self._team_of)) - len(team.members)

        for team in list(self._waiting):
            for worker in [one for one in team.members if not is_alive(one)]:
                self._leave(worker, team)
        short = [] if self._unowned else sorted(filter(lacking, self._waiting), key=lacking, reverse=True)
        spare = (one for one in idle if all(lacking(own) < 0 and not own.ready for own in self._teams_of.get(one, ())))
        for team in short:
            for _, worker in zip(range(min(lacking(team), len(team.ready))), spare, strict=False):
                for own in self._teams_of.get(worker, [])[:]:
                    self._leave(worker, own)
                self._join(worker, team)
