"""The order in which a sweep's points may start, so that they share work and still give reproducible results.

Points that differ only in money, such as the discount rate or the battery's price, are a *family*. What a point leaves
for the others is called its *findings*: see model/sizing/sharing.py.

A family runs in rounds. First one point searches from nothing. Each later round starts from the findings of all the
rounds before it. A point never sees findings from its own round, so its result can't depend on which points happened to
finish first. teams.py says which worker gets which point.
"""

import hashlib
from collections import Counter, deque
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from ..model.arrays import Floats
from ..model.sizing.case import Case
from ..model.sizing.sharing import ARRAYS
from ..model.work.outcome import pack, unpack
from .teams import Ready

# The points of each round before the last, which has all the rest. Where years are costly, more rounds share more.
ROUNDS, COSTLY_ROUNDS = (1, 8), (1, 2, 4, 8, 16, 32, 64)
MOST_WITH_CUTS = 31  # points whose cuts are passed on; more would only slow the master
_GOLDEN = (5**0.5 - 1) / 2


@dataclass
class _Family:
    rounds: deque[list[int]]
    running: set[int] = field(default_factory=set)
    findings: dict[int, bytes] = field(default_factory=dict)
    passed: int = 0  # points in the rounds that have started
    known: str = ""
    cuts: str = ""


def _rounds(points: list[int], old: list[int], sizes: tuple[int, ...]) -> deque[list[int]]:
    """From the middle, then scattered, so that the early rounds span the family. `old` points make a first round."""
    points = [points[at] for at in np.argsort((np.arange(len(points)) - len(points) // 2) * _GOLDEN % 1)]
    edges = np.cumsum([0, *sizes[bool(old) :], len(points)]).tolist()
    return deque(filter(None, [old, *(points[first:stop] for first, stop in pairwise(edges))]))


def _digest(*parts: bytes) -> str:
    return hashlib.sha256(b"".join(parts)).hexdigest()[:24]


class Families:
    def __init__(self) -> None:
        self._done, self._family_of, self._users = dict[int, bytes](), dict[int, _Family](), Counter[str]()
        self.arrays: dict[str, Floats] = {}
        self.ready = Ready()
        self.places: dict[int, int] = {}  # of each point that is searched, in the order of its family
        self.rounds: dict[int, int] = {}  # likewise, the round that it is in
        self.followers = 0  # unfinished points that start from others' findings

    def add(self, cases: dict[int, Case], done: dict[int, bytes], inherited: set[int]) -> None:
        """These queue behind those that are ready. `done` has the findings of points that need no run. `inherited` are
        those of them that ran before values were added to an axis; they take the place of a family's first point."""
        self._done |= done
        members: dict[object, list[int]] = {}
        for point, case in cases.items():
            if case.ranges.is_searched:
                members.setdefault(case.family, []).append(point)
            elif point not in done:
                self.ready.put([point], is_begun=False)
        for points in members.values():
            self.ready.add_family([point for point in points if point not in done])
            sizes = COSTLY_ROUNDS if cases[points[0]].is_searched_by_cuts else ROUNDS
            old = [point for point in points if point in inherited and done[point]][: sum(sizes)]
            family = _Family(_rounds([point for point in points if point not in inherited], old, sizes))
            self._family_of.update(dict.fromkeys(points, family))
            self.places.update((point, at) for at, point in enumerate(point for own in family.rounds for point in own))
            self.rounds.update((point, at) for at, own in enumerate(family.rounds) for point in own)
            self.followers += sum(point not in done for later in list(family.rounds)[1:] for point in later)
            self._next_round(family, is_begun=False)

    def known(self, point: int) -> tuple[str, str]:
        """The names of what the point starts from, and of its cuts."""
        family = self._family_of.get(point)
        return (family.known, family.cuts) if family else ("", "")

    def has_followers(self, point: int) -> bool:
        """Whether any point is waiting for this one's findings."""
        return point in self._family_of and bool(self._family_of[point].rounds)

    def finish(self, point: int, findings: bytes) -> bytes:
        """Returns those of its findings that are worth keeping."""
        family = self._family_of.get(point)
        self.ready.finish(point)
        if family is None:
            return findings
        if family.known and not family.rounds:
            findings = b""
        elif findings and family.passed > MOST_WITH_CUTS:
            findings = pack({}, unpack(findings).arrays | {"planes": np.empty(0)})
        family.running.remove(point)
        self.followers -= bool(family.known)
        if family.rounds:
            family.findings[point] = findings
        self._next_round(family, is_begun=True)
        return findings

    def _next_round(self, family: _Family, *, is_begun: bool) -> None:
        while not family.running and (family.rounds or family.known):
            self._withdraw(family)
            if not family.rounds:
                family.findings.clear()
                return
            points_of_round = family.rounds.popleft()
            todo = [point for point in points_of_round if point not in self._done]
            if todo:
                self._publish(family)
            family.findings.update({point: self._done[point] for point in points_of_round if point in self._done})
            family.running.update(todo)
            family.passed += len(points_of_round)
            self.ready.put(todo, is_begun=is_begun)

    def _names(self, family: _Family) -> list[str]:
        return [*(f"{family.known}.{name}" for name in ARRAYS), family.cuts] if family.known else []

    def _withdraw(self, family: _Family) -> None:
        for name in self._names(family):
            self._users[name] -= 1
            if not self._users[name]:
                del self.arrays[name], self._users[name]
        family.known = family.cuts = ""

    def _publish(self, family: _Family) -> None:
        """Cuts are named by what they are. Families that differ only in their forecast have the same."""
        packed = [findings for _, findings in sorted(family.findings.items()) if findings]
        found, none = [unpack(findings).arrays for findings in packed], np.empty((0, 0))
        if not any(one["table"].size for one in found):
            return
        # Format 2 held a table, and other cuts, which are of no use now.
        planes = np.concatenate([one.get("planes", np.empty(0)) for one in found])
        parts = ([one[name] for one in found if one.get(name, none).size] for name in ARRAYS)
        family.known, family.cuts = _digest(repr(sorted(family.findings)).encode(), *packed), _digest(planes.tobytes())
        self.arrays.update(
            zip(self._names(family), [*(np.vstack(own) if own else none for own in parts), planes], strict=True)
        )
        self._users.update(self._names(family))
