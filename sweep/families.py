"""The order in which a sweep's points may start, so that they share work and still give reproducible results.

Points that differ only in money, such as the discount rate or the battery's price, are a *family*. A design has the
same bill at all of them, so a year dispatched for one point need not be dispatched for another. What a point leaves for
the others, its dispatched designs and its cuts, is called its *findings*.

A family runs in three rounds. First one point searches from nothing. Then eight more start from its findings. Then all
the rest start from the findings of those nine. A point never sees findings from its own round, so its result can't
depend on which points happened to finish first.
"""

import hashlib
from collections import deque
from dataclasses import dataclass, field

import numpy as np

from ..model.arrays import Floats
from ..model.sizing.case import Case
from ..model.work.outcome import unpack

SECOND_ROUND = 8  # points in the second round
_GOLDEN = (5**0.5 - 1) / 2


@dataclass
class _Family:
    rounds: deque[list[int]]
    running: set[int] = field(default_factory=set)
    findings: dict[int, bytes] = field(default_factory=dict)
    known: str = ""


class Families:
    def __init__(self, cases: dict[int, Case], done: dict[int, bytes], inherited: set[int]) -> None:
        """`done` has the findings of points that need no run. `inherited` are those of them that ran before
        values were added to an axis; they take the place of a family's first point."""
        self._done, self._family_of = done, dict[int, _Family]()
        self.arrays: dict[str, Floats] = {}
        self.ready: deque[int] = deque()
        self.followers = 0  # unfinished points that start from others' findings
        members: dict[object, list[int]] = {}
        for point, case in cases.items():
            if case.ranges.is_searched:
                members.setdefault(case.family, []).append(point)
            elif point not in done:
                self.ready.append(point)
        for points in members.values():
            # From the middle, then scattered, so that the early rounds span the family.
            new = [point for point in points if point not in inherited]
            new = [new[at] for at in np.argsort((np.arange(len(new)) - len(new) // 2) * _GOLDEN % 1)]
            old = [point for point in points if point in inherited and done[point]][: 1 + SECOND_ROUND]
            first, new = (old, new) if old else (new[:1], new[1:])
            family = _Family(
                deque(
                    points_of_round
                    for points_of_round in (first, new[:SECOND_ROUND], new[SECOND_ROUND:])
                    if points_of_round
                )
            )
            self._family_of.update(dict.fromkeys(points, family))
            self.followers += sum(point not in done for later in list(family.rounds)[1:] for point in later)
            self._next_round(family)

    def known(self, point: int) -> str:
        """The name of what the point starts from."""
        return self._family_of[point].known if point in self._family_of else ""

    def has_followers(self, point: int) -> bool:
        """Whether any point is waiting for this one's findings."""
        return point in self._family_of and bool(self._family_of[point].rounds)

    def finish(self, point: int, findings: bytes) -> None:
        family = self._family_of.get(point)
        if family is None:
            return
        family.running.remove(point)
        self.followers -= bool(family.known)
        if family.rounds:
            family.findings[point] = findings
        self._next_round(family)

    def _next_round(self, family: _Family) -> None:
        while not family.running and (family.rounds or family.known):
            for part in ("table", "cuts"):
                self.arrays.pop(f"{family.known}.{part}", None)
            family.known = ""
            if not family.rounds:
                family.findings.clear()
                return
            points_of_round = family.rounds.popleft()
            todo = [point for point in points_of_round if point not in self._done]
            if todo:
                self._publish(family)
            family.findings.update({point: self._done[point] for point in points_of_round if point in self._done})
            family.running.update(todo)
            self.ready.extend(todo)

    def _publish(self, family: _Family) -> None:
        packed = [findings for _, findings in sorted(family.findings.items()) if findings]
        found = [unpack(findings).arrays for findings in packed]
        tables = [one["table"] for one in found if one["table"].size]
        if tables:
            family.known = hashlib.sha256(repr(sorted(family.findings)).encode() + b"".join(packed)).hexdigest()[:24]
            self.arrays[f"{family.known}.table"] = np.vstack(tables)
            # Format 2 held other cuts, which are of no use now.
            self.arrays[f"{family.known}.cuts"] = np.concatenate([one.get("planes", np.empty(0)) for one in found])
