"""Many points as futures of one site: what a design earns in each, with no year dispatched twice."""

from collections.abc import Generator, Sequence
from typing import Any, TypeVar

import numpy as np

from ..arrays import Floats
from ..design import Design
from ..dispatch.year.calls import Answer
from ..sizing.benefit import INFEASIBLE, benefits_of
from ..sizing.case import Case
from .valuations import APPRAISED, Valuation

Result = TypeVar("Result")
# Like `Task`, but it yields valuations. The searches pass on whatever their measure yields, hence `Any`.
Sending = Generator[Any, list[Answer], Result]


class Futures:
    """Points of one *group* differ only in money, so the first of them is dispatched for all."""

    def __init__(self, cases: Sequence[Case], keys: Sequence[str]) -> None:
        self.cases, self._keys, firsts = cases, keys, dict[object, int]()
        self.groups = [firsts.setdefault(case.dispatch_group, at) for at, case in enumerate(cases)]
        self._todays: dict[int, Floats] = {}
        self._rows: dict[tuple[int, Design], Floats] = {}

    def benefits(self, designs: Sequence[Design], points: Sequence[int]) -> Sending[Floats]:
        """`[design, point]`, as a search sees them; below INFEASIBLE where a design breaks a limit or the budget."""
        groups = list(dict.fromkeys(self.groups[point] for point in points))
        new = [group for group in groups if group not in self._todays]
        pairs = [(group, design) for group in groups for design in designs if (group, design) not in self._rows]
        valuations = [Valuation("today", self._keys[group], self.cases[group]) for group in new]
        valuations += [Valuation("judge", self._keys[group], self.cases[group], (design,)) for group, design in pairs]
        rows = [answer["rows"][0] for answer in (yield valuations)]
        self._todays.update(zip(new, rows, strict=False))
        self._rows.update(zip(pairs, rows[len(new) :], strict=True))

        tables = {group: np.array([self._rows[group, design] for design in designs]) for group in groups}
        found = np.empty((len(designs), len(points)))
        for column, point in enumerate(points):
            case, group = self.cases[point], self.groups[point]
            found[:, column] = benefits_of(case, tables[group], self._todays[group])
            if case.ranges.budget < np.inf:
                overrun = case.costs.capital(np.array(designs)) / max(case.ranges.budget, 1e-300)
                found[:, column] = np.where(overrun > 1 + 1e-12, INFEASIBLE * (1 + overrun), found[:, column])
        return found

    def appraise(self, design: Design, *, audited: bool) -> Sending[Floats]:
        """`[figure in APPRAISED, point]`, from every year that differs. NaN where the design can't be built."""
        order = sorted(range(len(self.groups)), key=self.groups.__getitem__)  # a worker remembers its last years
        valuations = []
        for point in order:
            is_audited = audited and self.groups[point] == point and any(design)
            valuations.append(
                Valuation("audit" if is_audited else "appraise", self._keys[point], self.cases[point], (design,))
            )
        found = np.empty((len(APPRAISED), len(order)))
        for point, answer in zip(order, (yield valuations), strict=True):
            answer = {"site_npv": [np.nan], "objective": answer["benefit"]} | answer  # format 2 had neither
            found[:, point] = [answer[name][0] for name in APPRAISED]
        return found

    def in_new_years(self, design: Design) -> Sending[dict[int, Answer]]:
        """By point, of those that have any."""
        points = sorted((at for at, case in enumerate(self.cases) if case.new_years), key=self.groups.__getitem__)
        asked = [Valuation("new-years", self._keys[point], self.cases[point], (design,)) for point in points]
        return dict(zip(points, (yield asked), strict=True))

    def without_duties(self) -> "Futures":
        has_any = any(case.has_duties for case in self.cases)
        return Futures([case.without_duties() for case in self.cases], self._keys) if has_any else self
