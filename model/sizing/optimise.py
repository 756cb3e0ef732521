"""The upper level: finding a scenario's best design, by asking for the years that it needs."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ..arrays import Floats
from ..design import SIZES, Design, Ranges
from ..dispatch.year.calls import EVERY_OPTION
from .asking import Asking, Relax, conditions_of, gather
from .branching import Branching, can_branch
from .case import Case
from .climbing import UNEXPLAINED, Climber
from .space import Space
from .worth import INFEASIBLE, ROW_DESIGN, benefits_of, rows_of, searched_years

WORTH_BRANCHING = 0.015  # a gap to the relaxed bound, as a share of the benefit
BORNE_OUT = 0.1  # a design of the relaxed model that comes this near its promise spares costly candidates the swarm
FINALISTS = 3  # of stepped designs, where the search's values are only estimates


class Knowledge(NamedTuple):
    """What earlier points of a sweep, which differ from this one only in money, have worked out already.

    The rows of `table` are those of worth.py. Where the tariff has options, a last column says which it was.
    """

    table: Floats
    cuts: str  # the name of their array, if any


NO_KNOWLEDGE = Knowledge(np.empty((0, len(SIZES))), "")


@dataclass
class Findings:
    """What this point has worked out so far, in the form in which later points can use it."""

    table: dict[tuple[int, Design], Floats] = field(default_factory=dict)
    cuts: list[Floats] = field(default_factory=list)
    best_benefit: float = np.nan


class Sizing(NamedTuple):
    finalists: list[Design]  # to be compared on the exact year; empty if the budget allows none
    history: list[float]  # the best benefit after each generation, and after the polish
    evaluations: int
    bound: float  # of the benefit; NaN if none was computed


class Yardstick(NamedTuple):
    """The site with nothing built."""

    row: Floats  # see worth.py
    bill: float  # its equivalent annual bill after tax


class _Sizer:
    """The search under one option of the tariff."""

    def __init__(
        self, case: Case, ranges: Ranges, option: int, today: Yardstick, known: Knowledge, found: Findings
    ) -> None:
        self._case, self._option, self._today, self._known, self._found = case, option, today, known, found
        self._tag = [option] * (option != EVERY_OPTION)
        self.climber = Climber(Space(ranges, case.costs), self._measure, today.bill, case.precision)
        self.evaluations = 0
        rows = known.table[self.climber.space.holds(known.table[:, ROW_DESIGN])]
        rows = rows[rows[:, -1] == option] if self._tag else rows
        if len(rows):
            self.climber.enter(list(map(Design, *rows[:, ROW_DESIGN].T.tolist())), self._benefits(rows))

    def _benefits(self, rows: Floats) -> Floats:
        benefits = benefits_of(self._case, rows[:, : rows.shape[1] - len(self._tag)], self._today.row)
        if benefits.max() > INFEASIBLE:
            self._found.best_benefit = float(np.fmax(self._found.best_benefit, benefits.max()))
        return benefits

    def _measure(self, designs: Sequence[Design]) -> Asking[Floats]:
        """No design is dispatched twice."""
        case, table = self._case, self._found.table
        if new := [design for design in designs if (self._option, design) not in table]:
            rows = rows_of(case, new, (yield from gather(searched_years(case, new, self._option))))
            table.update(
                {(self._option, design): np.append(row, self._tag) for design, row in zip(new, rows, strict=True)}
            )
            self.evaluations += len(new)
        return self._benefits(np.array([table[self._option, design] for design in designs]))

    def _relax(self) -> Asking[tuple[list[Floats], float]]:
        """The relaxed model's best designs, and the bound. A fixed cost needs a bound with it, and one without."""
        costs, parts = self._case.costs, [self.climber.space.ranges]
        if costs.pv.fixed_cost and parts[0].high.pv_kw > parts[0].low.pv_kw == 0:
            parts += [part.without_pv() for part in parts]
        if (
            costs.battery.fixed_cost
            and parts[0].high.battery_kwh > 0
            and parts[0].low == parts[0].low.without_battery()
        ):
            parts += [part.without_battery() for part in parts]
        answers = yield [Relax(part, costs, self._today.bill, self._known.cuts, self._option) for part in parts]
        self._found.cuts += [answer["cuts"] for answer in answers]
        answers.sort(key=lambda answer: float(answer["net_cost"]))
        return [answer["design"] for answer in answers], self._today.bill - float(answers[0]["net_cost"])

    def _is_borne_out(self, relaxed: Floats, bound: float) -> Asking[bool]:
        """Whether the relaxed model's best design earns about what that model says, given a perfect forecast."""
        climber, case = self.climber, self._case
        design = climber.space.design(climber.space.point(relaxed))
        (value,) = yield from climber.values([design])
        if case.setup.forecast and value > INFEASIBLE:
            case = case._replace(setup=case.setup._replace(forecast=None))
            rows = rows_of(case, [design], (yield from gather(searched_years(case, [design], self._option))))
            (value,) = benefits_of(case, rows, self._today.row)
        return bound - value <= climber.share_of_benefit(BORNE_OUT)

    def _try_guides(self, guides: list[Floats], bound: float) -> Asking[tuple[bool, bool]]:
        """Whether the relaxed model leads near enough to spare the swarm, and whether to look further afield."""
        climber, has_forecast = self.climber, bool(self._case.setup.forecast)
        if (yield from self._is_borne_out(guides[0], bound)):
            return True, not has_forecast
        if has_forecast or not climber.is_feasible:
            return False, True
        yield from climber.explore([climber.best])
        is_near = bound - climber.best_value <= climber.share_of_benefit(BORNE_OUT / 2)
        return is_near, not is_near

    def _branch(self) -> Asking[float]:
        """A bound from exact years, and a polish in the regions that it leaves open."""
        climber = self.climber
        tree = Branching(self._case, climber, self._today.bill)
        bound = yield from tree.bound()
        self.evaluations += tree.evaluations
        if self._case.method.polish:
            yield from climber.polish_each(tree.promising(), bound)
        return bound

    def search(self) -> Asking[Sizing]:
        """Search with the swarm, work out the bound, and polish the best design.

        If an earlier point of the sweep has left a feasible design, the polish starts from that, without a swarm.
        """
        case, climber, method, warm = self._case, self.climber, self._case.method, self.climber.is_feasible
        setup, lifetime = case.setup.under(max(self._option, 0)), case.costs.lifetime
        guides, bound, is_guided = [], np.nan, warm and method.polish
        explore = not warm
        if not warm and method.polish and case.has_costly_candidates:
            guides, bound = yield from self._relax()
            is_guided, explore = yield from self._try_guides(guides, bound)
        history = [climber.best_value] if is_guided else (yield from climber.swarm(method))
        if not guides and (method.polish or case.bound):
            guides, bound = yield from self._relax()
        if method.polish:
            before = climber.best_value
            yield from climber.polish(guides, bound, explore=explore)
            if not (warm or explore) and climber.best_value - before > climber.share_of_benefit(UNEXPLAINED):
                yield from climber.polish_each([climber.best], bound, reach=0.4)  # the guide was a poor one after all
        if (
            case.bound
            and climber.is_feasible
            and can_branch(case)
            and bound - climber.best_value > climber.share_of_benefit(WORTH_BRANCHING)
        ):
            bound = min(bound, (yield from self._branch()))
        finalists = yield from climber.buildable(case.costs)
        if method.polish or finalists[:1] != [climber.best]:
            history = [*history, climber.known[finalists[0]] if finalists else np.nan]
        if lifetime.years().states == lifetime.searched().states and not lifetime.has_cycle_life:
            finalists = finalists[:1]
        elif (
            method.polish and not any(case.ranges.step) and not case.is_jagged
        ):  # interpolation may have ranked them wrongly
            finalists.append(climber.space.design(climber.space.point(guides[0])))
        history = [value if value > INFEASIBLE else np.nan for value in history]
        bound = (
            np.nan
            if any(setup.in_conditions(conditions_of(one)).rates.netting_pays_more for one in lifetime.years().states)
            else bound
        )
        return Sizing(list(dict.fromkeys(finalists[:FINALISTS])), history, self.evaluations, bound)


def size(case: Case, ranges: Ranges, today: Yardstick, known: Knowledge, found: Findings) -> Asking[Sizing]:
    """Each option of the tariff is searched on its own, among the designs that qualify for it."""
    affordable = case.costs.capital(ranges.low) <= ranges.budget * (1 + 1e-12)
    if not (affordable and ranges.is_searched):
        return Sizing([ranges.low] if affordable else [], [], int(affordable), np.nan)
    each = []
    for option in range(len(case.setup.inputs.options)) if case.setup.has_options else [EVERY_OPTION]:
        each.append((yield from _Sizer(case, ranges, option, today, known, found).search()))
    each.sort(key=lambda one: -np.nan_to_num(one.history[-1], nan=-np.inf))
    finalists = list(dict.fromkeys(design for one in each for design in one.finalists))
    return Sizing(
        finalists, each[0].history, sum(one.evaluations for one in each), float(np.max([one.bound for one in each]))
    )
