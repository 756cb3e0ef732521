"""The upper level: finding a scenario's best design, by asking for the years that it needs.

There are two searches. On the paper's model the swarm proposes, and a polish finishes. Wherever a year is costly, the
relaxed model's cuts name the design, and the polish only corrects for what that model leaves out.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..arrays import Floats
from ..design import BATTERY_KW, BATTERY_KWH, Design, Ranges
from ..dispatch.year.calls import EVERY_OPTION
from .asking import Asking, Relax, conditions_of
from .bound.exact import ExactBound, most_designs
from .case import Case
from .climbing import Climber
from .sharing import Findings, Knowledge, distances
from .space import Space
from .worth import INFEASIBLE, benefits_of, designs_of, searched_rows, todays_row

# Shares of the benefit. If the relaxed model's design earns this near what that model says, no polish could gain a
# tenth as much, since the gain goes with the square of the error.
AS_PROMISED = 5e-3
FAR_OFF = 0.1  # beyond this, the relaxed model is no guide
WORTH_BRANCHING = 0.015  # a gap to the relaxed bound
MOST_POLISHED_STEPS = 60_000  # of a candidate's years together; with more, the polish works on the mean year
FINALISTS = 3  # where the search's values are only estimates


class Sizing(NamedTuple):
    finalists: list[Design]  # to be compared on the exact year; empty if the budget allows none
    history: list[float]  # the best benefit after each generation, and after the polish
    evaluations: int
    bound: float  # of the benefit; NaN if none was computed
    search: str = ""  # that found the design
    option: int = EVERY_OPTION  # of the tariff, under which it did
    doubt: float = np.nan  # what a design that was not tried may earn more, by how jagged the benefit is


class Baseline(NamedTuple):
    """The site with nothing built."""

    row: Floats  # see worth.py
    bill: float  # its running cost, as the relaxed model weighs it
    scale: float  # a typical bill, for tolerances


class _Relaxed(NamedTuple):
    design: Floats
    benefit: float  # of that design, in the relaxed model; NaN, like the bound, where that is only a guide
    bound: float


class _Sizer:
    """The search under one option of the tariff."""

    def __init__(
        self, case: Case, ranges: Ranges, option: int, today: Baseline, known: Knowledge, found: Findings, start: Design
    ) -> None:
        self._start = start
        self._case, self._option, self._today, self._known, self._found = case, option, today, known, found
        self._tag = [] if option == EVERY_OPTION else [option]
        self._climber = Climber(Space(ranges, case.costs), self._measure, today.scale, case.precision)
        self.evaluations = 0
        rows = (
            known.table[self._climber.space.holds(designs_of(case, known.table))] if known.table.size else known.table
        )
        rows = rows[rows[:, -1] == option] if self._tag and len(rows) else rows
        if len(rows):
            self._climber.enter([Design(*one) for one in designs_of(case, rows).tolist()], self._benefits(rows))

    def _benefits(self, rows: Floats) -> Floats:
        benefits = benefits_of(self._case, rows[:, : rows.shape[1] - len(self._tag)], self._today.row)
        if benefits.max() > INFEASIBLE:
            self._found.best_benefit = float(np.fmax(self._found.best_benefit, benefits.max()))
        return benefits

    def _measure(self, designs: Sequence[Design]) -> Asking[Floats]:
        """No design is dispatched twice."""
        table, option = self._found.table, self._option
        if new := [design for design in designs if (option, design) not in table]:
            rows = yield from searched_rows(self._case, new, option)
            table.update({(option, design): np.append(row, self._tag) for design, row in zip(new, rows, strict=True)})
            self.evaluations += len(new)
        return self._benefits(np.array([table[option, design] for design in designs]))

    def relax(self) -> Asking[_Relaxed]:
        """Where the sources are paid by the kWh, it chooses only the battery, beside the sources of the start."""
        case, costs, bill, ranges = self._case, self._case.costs, self._today.bill, self._climber.space.ranges
        if costs.sells_energy:
            low, high = (
                self._start.with_size(BATTERY_KWH, end.battery_kwh).with_size(BATTERY_KW, end.battery_kw)
                for end in (ranges.low, ranges.high)
            )
            ranges = ranges._replace(low=low, high=high)
        if not (costs.counts_the_saving and ranges.is_searched):
            return _Relaxed(np.array(ranges.low), np.nan, np.nan)
        (answer,) = yield [
            Relax(ranges, costs, bill, self._known.cuts, self._option, case.bound_effort, case.setup.has_reserve)
        ]
        self._found.cuts.append(answer["planes"])
        benefit, bound = bill - float(answer["net_cost"]), bill - float(answer["floor"])
        if costs.why_unbounded:
            benefit = bound = np.nan
        return _Relaxed(answer["design"], benefit, bound)

    def _by_swarm(self, relaxed: _Relaxed | None) -> Asking[Sizing]:
        """If an earlier point of the sweep has left a feasible design, the polish starts from that, without a swarm."""
        case, climber, method = self._case, self._climber, self._case.method
        is_warm = climber.is_feasible and method.polish and not method.always_swarm
        history = [climber.best_value] if is_warm else (yield from climber.swarm(method))
        if relaxed is None and (method.polish or case.bound):
            relaxed = yield from self.relax()
        bound = relaxed.bound if relaxed else np.nan
        if relaxed and method.polish:
            yield from climber.polish([relaxed.design], bound, explore=not is_warm)
        bound = yield from self._closer(bound)
        finalists = yield from climber.buildable(case.costs)
        if method.polish or finalists[:1] != [climber.best]:
            history = [*history, climber.known[finalists[0]] if finalists else np.nan]
        return Sizing(finalists, history, self.evaluations, bound, "polish" if is_warm else method.algorithm)

    def _by_cuts(self, relaxed: _Relaxed) -> Asking[Sizing]:
        case, climber, space = self._case, self._climber, self._climber.space
        guide = space.design(space.point(relaxed.design))
        # Under a forecast, a walk over exact years has its own luck, and costs little with the others' table.
        is_own = case.is_jagged and case.is_judged_exactly and not case.setup.is_controlled
        if not is_own and (start := self._known.corrected(guide, self._option, case.ranges)) is not None:
            sizing = yield from self._after_others(guide, space.design(space.point(start)), relaxed)
            if sizing:
                return sizing
        guide = yield from climber.feasible_near(relaxed.design)
        if not climber.is_feasible and case.setup.has_reserve and case.ranges.budget == np.inf:
            return Sizing([guide], [np.nan], self.evaluations, np.nan, "cuts")  # not even the largest design will do
        if not climber.is_feasible:
            return (yield from self._by_swarm(relaxed))
        history, short = [climber.best_value], relaxed.benefit - climber.known[guide]
        if short <= climber.share_of_benefit(AS_PROMISED):
            finalists = self._reported_first((yield from climber.buildable(case.costs, guide)))
            doubt, history = relaxed.bound - history[0], [*history, climber.known[finalists[0]]]
            return Sizing(finalists, history, self.evaluations, relaxed.bound, "cuts", doubt=doubt)
        smooth_best, roughness = yield from self._corrected(guide, short)
        bound, best = (yield from self._closer(relaxed.bound)), smooth_best or climber.best
        has_moved = climber.known[best] - climber.known[guide] > climber.share_of_benefit(case.noise)
        self._found.corrections.append(np.array([self._option, *guide, *(best if has_moved else guide)]))
        finalists = yield from climber.buildable(case.costs, smooth_best)
        history.append(climber.known[finalists[0]] if finalists else np.nan)
        if smooth_best and not any(case.ranges.step) and not case.is_judged_exactly:
            finalists = [smooth_best]  # a peak in the few years of a search is luck, which the other years won't have
        return Sizing(finalists, history, self.evaluations, bound, "cuts and polish", doubt=2 * roughness)

    def _after_others(self, guide: Design, start: Design, relaxed: _Relaxed) -> Asking[Sizing | None]:
        """In place of a polish, for a point whose guide is near one that was corrected. None if that is infeasible."""
        case, climber, reported = self._case, self._climber, self._known.reported
        is_known = reported.size and distances(reported, start, case.ranges).min() <= case.precision**0.5
        if not (is_known and climber.is_feasible):
            start = yield from climber.feasible_near(start)
        if not climber.is_feasible:
            return None
        history = [climber.best_value]
        if case.is_judged_exactly or not case.is_jagged:  # or else all that a walk could find is luck
            yield from climber.walk(climber.best)
        finalists = self._reported_first((yield from climber.buildable(case.costs, climber.best)))
        history.append(climber.known[finalists[0]] if finalists else np.nan)
        return Sizing(finalists, history, self.evaluations, relaxed.bound, "cuts and other points")

    def _reported_first(self, finalists: list[Design]) -> list[Design]:
        """A design that an earlier point reported, if it is all but as good as the first of these, and its years would
        take longer to dispatch than a candidate's."""
        case, known = self._case, self._climber.known
        rivals = [design for sizes in self._known.reported.tolist() if (design := Design(*sizes)) in known]
        if not (finalists and rivals) or case.is_judged_exactly:
            return finalists
        rival = max(rivals, key=known.__getitem__)
        return (
            [rival]
            if known[rival] >= known[finalists[0]] - self._climber.share_of_benefit(2 * case.precision)
            else finalists
        )

    def _in_mean_year(self, precision: float) -> Asking[Climber]:
        rough = self._case.in_mean_year()
        today = yield from todays_row(rough)

        def measure(designs: Sequence[Design]) -> Asking[Floats]:
            self.evaluations += len(designs)
            return benefits_of(rough, (yield from searched_rows(rough, designs, self._option)), today)

        return Climber(self._climber.space, measure, self._today.scale, max(rough.precision, precision))

    def _corrected(self, guide: Design, short: float) -> Asking[tuple[Design | None, float]]:
        """A polish for what the relaxed model leaves out. Under a controller it returns what `over_surface` does."""
        case, climber, calendar = self._case, self._climber, self._case.setup.inputs.calendar
        share = np.inf if np.isnan(short) else short / climber.share_of_benefit(1.0)
        own, found = climber, (None, np.nan)
        states = len(case.costs.lifetime.searched().states)
        if calendar.days * calendar.steps * states > MOST_POLISHED_STEPS or (
            case.is_jagged and states > 1 and not case.is_alone
        ):
            # That part of the benefit is jagged, so the more it comes to, the sooner a polish would only chase noise.
            own = yield from self._in_mean_year(0.0 if np.isnan(short) else min(share, FAR_OFF) / 20)
        if case.setup.is_controlled and guide.battery_kwh:
            found = yield from own.over_surface(climber.best)
        elif case.is_jagged and guide.battery_kwh and share <= FAR_OFF:
            yield from own.walk(guide, strides=(1, 2, 4) if case.is_alone else (1,))
        else:
            bound = climber.known[guide] + short if own is climber else np.inf
            yield from own.polish([guide], bound, explore=share > FAR_OFF and not self._known.table.size)
        yield from climber.values([found[0] or own.best])
        return (found[0], found[1]) if climber.known[found[0] or own.best] > INFEASIBLE else (None, found[1])

    def _closer(self, bound: float) -> Asking[float]:
        """Where the gap is wide: a bound from exact years, and a polish in the regions that it leaves open."""
        case, climber = self._case, self._climber
        is_wide = climber.is_feasible and bound - climber.best_value > climber.share_of_benefit(WORTH_BRANCHING)
        if not (case.bound and is_wide and most_designs(case)):
            return bound
        tree = ExactBound(case, climber, self._today.bill)
        bound = min(bound, (yield from tree.bound()))
        self.evaluations += tree.evaluations
        if case.method.polish:
            yield from climber.polish_each(tree.promising(), bound)
        return bound

    def search(self, relaxed: _Relaxed | None) -> Asking[Sizing]:
        case, lifetime = self._case, self._case.costs.lifetime
        sizing = yield from (self._by_cuts(relaxed) if relaxed else self._by_swarm(None))
        finalists, known = sizing.finalists[:1], self._climber.known
        if finalists and not case.is_judged_exactly:
            # Interpolation over the years may have ranked near designs wrongly.
            enough = known[finalists[0]] - self._climber.share_of_benefit(case.precision / 10)
            finalists = [design for design in sizing.finalists[:FINALISTS] if known[design] >= enough]
        setup = case.setup.under(max(self._option, 0))
        is_unproved = any(
            setup.in_conditions(conditions_of(one)).rates.netting_pays_more for one in lifetime.years().states
        )
        return sizing._replace(
            finalists=finalists,
            history=[value if value > INFEASIBLE else np.nan for value in sizing.history],
            bound=np.nan if is_unproved else sizing.bound,
            option=self._option,
        )


def size(
    case: Case, ranges: Ranges, today: Baseline, known: Knowledge, found: Findings, start: Design
) -> Asking[Sizing]:
    """Each option of the tariff is searched on its own, among the designs that qualify for it, unless its bound shows
    that it can't win. `start` has the sizes to try first where the relaxed model can't name them."""
    affordable = case.costs.capital(ranges.low) <= ranges.budget * (1 + 1e-12)
    if not (affordable and ranges.is_searched):
        return Sizing([ranges.low] if affordable else [], [], int(affordable), np.nan)
    options = range(len(case.setup.inputs.options)) if case.setup.has_options else [EVERY_OPTION]
    sizers: list[tuple[_Sizer, _Relaxed | None]] = []
    for option in options:
        sizer = _Sizer(case, ranges, option, today, known, found, start)
        sizers.append((sizer, (yield from sizer.relax()) if case.is_searched_by_cuts else None))
    each: list[Sizing] = []
    for sizer, relaxed in sorted(sizers, key=lambda one: -one[1].bound if one[1] else 0.0):
        if not (relaxed and any(one.history[-1] >= relaxed.bound for one in each)):
            each.append((yield from sizer.search(relaxed)))
    each.sort(key=lambda one: -np.nan_to_num(one.history[-1], nan=-np.inf))
    return each[0]._replace(
        finalists=list(dict.fromkeys(design for one in each for design in one.finalists)),
        evaluations=sum(one.evaluations for one in each),
        bound=float(np.max([one.bound for one in each])),
    )
