"""What a point has to go on: the site as it is today, and all that it and the earlier points of its family have found.

The points of a family differ only in money. A design has the same bill at all of them, so they share the years that
were dispatched, and the relaxed model's cuts. Two more things spare later points most of their work:

- *Moves.* Where a polish moved the relaxed model's design, a point with a like design starts from a like move.
- *Reported designs.* A point takes one of those over if it is all but as good, since its years are dispatched already.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ..arrays import Floats
from ..design import Design, Ranges
from ..dispatch.year.calls import EVERY_OPTION
from ..money.costs import Amounts
from .benefit import INFEASIBLE, benefits_of, designs_of, searched_rows, todays_row
from .case import Case
from .space import Space
from .tasks import Task
from .trials import Trials


class Knowledge(NamedTuple):
    """What earlier points have worked out already. Each array may have no columns at all."""

    table: Floats  # the rows of benefit.py. Last columns have the tariff's option and the targets' levels, if any.
    mean_year_table: Floats  # the same, of `Case.for_many_designs`
    moves: Floats  # rows of the option, the polish's doubt, the relaxed model's design, and what became of it
    reported: Floats  # designs
    cuts: str  # the name of their array, if any


ARRAYS = Knowledge._fields[:-1]  # and the `planes`
NO_KNOWLEDGE = Knowledge(*[np.empty((0, 0))] * len(ARRAYS), cuts="")
Table = dict[tuple[int, Design], Floats]  # by the option and the design


@dataclass
class Findings:
    """What this point has worked out so far."""

    table: Table = field(default_factory=dict)
    mean_year_table: Table = field(default_factory=dict)
    moves: list[Floats] = field(default_factory=list)
    reported: list[Design] = field(default_factory=list)
    cuts: list[Floats] = field(default_factory=list)
    evaluations: int = 0
    best_benefit: float = np.nan

    def arrays(self) -> dict[str, Floats]:
        """Nothing, if it has found nothing."""
        own = list(self.table.values()), list(self.mean_year_table.values()), self.moves, self.reported
        arrays = dict(zip(ARRAYS, map(np.array, own), strict=True))
        return arrays | {"planes": np.concatenate([np.empty(0), *self.cuts])} if self.table or self.cuts else {}


class Start(NamedTuple):
    """Where to look for the best design, going by an earlier point's move."""

    sizes: Floats
    radius: float  # how far off they may be, as a share
    doubt: float  # of that point's polish


def _distances(designs: Floats, design: Design | Floats, ranges: Ranges) -> Floats:
    """The logarithm of the greatest factor between any of their sizes. A size near 0 counts as a small one."""
    small = 1e-3 * np.array(ranges.high) + 1e-300
    return np.abs(np.log((designs + small) / (np.array(design) + small))).max(axis=-1)


class Evidence(NamedTuple):
    today: Amounts  # the running costs with nothing built, each by year
    todays_bill: float  # for tolerances
    known: Knowledge
    found: Findings

    def afresh(self) -> "Evidence":
        """For a search whose designs have other bills."""
        return self._replace(known=NO_KNOWLEDGE, found=Findings())

    def trials(self, case: Case, ranges: Ranges, option: int, *, with_own: bool = True) -> Task[Trials]:
        """With the designs that were dispatched by earlier points, and by this one. None is dispatched twice."""
        found, today = self.found, (yield from todays_row(case.without_duties()))
        is_rough, levels = case.costs.lifetime.is_rough, case.setup.targets.levels.values()
        tag = [*[option] * (option != EVERY_OPTION), *levels]
        known, own = (
            (self.known.mean_year_table, found.mean_year_table) if is_rough else (self.known.table, found.table)
        )

        def benefits(rows: Floats) -> Floats:
            values = benefits_of(case, rows[:, : len(today)], today)
            if values.max() > INFEASIBLE and not is_rough:
                found.best_benefit = float(np.fmax(found.best_benefit, values.max()))
            return values

        def measure(designs: Sequence[Design]) -> Task[Floats]:
            if new := [design for design in designs if (option, design) not in own]:
                rows = yield from searched_rows(case, new, option)
                own.update({(option, design): np.append(row, tag) for design, row in zip(new, rows, strict=True)})
                found.evaluations += len(new)
            return benefits(np.array([own[option, design] for design in designs]))

        trials = Trials(Space(ranges, case.costs), measure, case.accuracy, self.todays_bill)
        rows = np.vstack(
            [one.reshape(-1, len(today) + len(tag)) for one in (known, *own.values())[: None if with_own else 1]]
        )
        if len(rows := rows[trials.space.holds(designs_of(case, rows)) & (rows[:, len(today) :] == tag).all(axis=1)]):
            trials.enter([Design(*one) for one in designs_of(case, rows).tolist()], benefits(rows))
        return trials

    def note_move(self, option: int, doubt: float, guide: Design, best: Design) -> None:
        self.found.moves.append(np.array([option, doubt, *guide, *best]))

    def start_for(self, guide: Design, option: int, trials: Trials) -> Start | None:
        """The relaxed model's design, moved as the most like one was. The further away that was, and the further it
        moved, the less sure this is. A design that was reported stands in for one within the search's resolution."""
        moves, ranges, resolution = self.known.moves, trials.space.ranges, trials.accuracy.resolution
        if not (moves.size and len(moves := moves[moves[:, 0] == option])):
            return None
        away = _distances(moves[:, 2 : 2 + len(guide)], guide, ranges)
        doubt, (before, after) = moves[away.argmin(), 1], np.split(moves[away.argmin(), 2:], 2)
        sizes = np.where(before > 0, np.multiply(guide, after) / np.where(before > 0, before, 1), np.add(guide, after))
        if reported := self._reported(trials):
            apart = _distances(np.array(reported), sizes, ranges)
            sizes = np.array(reported[apart.argmin()]) if apart.min() <= resolution else sizes
        return Start(sizes, float(away.min() * (_distances(before, after, ranges) + resolution)), doubt)

    def _reported(self, trials: Trials) -> list[Design]:
        return [design for sizes in self.known.reported.tolist() if (design := Design(*sizes)) in trials.known]

    def to_report(self, case: Case, trials: Trials, best: Design) -> Design:
        """The best; or one that was reported, if it is all but as good and its years take longer than a candidate's."""
        apart = {one: abs(trials.known[one] - trials.known[best]) for one in self._reported(trials)}
        nearest = min(apart, key=apart.__getitem__, default=None)
        is_as_good = nearest and apart[nearest] <= trials.share_of_benefit(2 * trials.accuracy.tolerance)
        return nearest if nearest and is_as_good and not case.is_judged_exactly else best
