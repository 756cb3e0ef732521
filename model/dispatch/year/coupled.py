"""The best schedule of a year whose days are tied together by carried charge or by several demand charges.

1. The relaxed model gives the demand caps, and a floor under the cost (relaxed_span.py).
2. The exact days are scheduled under those caps (midnights.py). If they cost no more than the floor, that is all.
3. If they do, the start limit or the choice between import and export is at work. With each step held to the mode that
   it has now, the problem is convex again and gives new cuts, from which the master proposes new caps. These cuts are
   true only nearby, so they guide the search and prove nothing.
4. For a reported design, the floor is raised by solving the exact days with the caps turned into prices.
5. If a gap is still left, other modes are looked for. Each charge's caps are moved up and down, the days are scheduled
   under them, and the caps are then made the best for those modes. This goes on until the effort that the gap
   is worth is spent.
6. Where prices change within a demand window, a span of a few weeks also tries other modes one day at a time.
"""

import itertools
from functools import cached_property, partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...arrays import Floats, Ints
from ...design import SIZES
from ..columns import EXPORT_FLOW, IMPORT_FLOW
from ..engines import running_cost, settle
from ..kernel.cuts import ANY, Relaxation
from ..kernel.span import OPENING, SoftCaps
from ..plant import Days, Plant
from .master import ALL_MONTHS, MonthCuts
from .midnights import Scheduled, Scheduler
from .relaxed_span import Optimum, RelaxedSpan, Span, StepCaps, limit_penalty, pattern_of
from .whole_lp import LP_EFFORT, LpSolution, has_uneven_windows, solve_whole


class Care(NamedTuple):
    """The first two are shares of the cost."""

    relaxed_gap: float  # at which step 1 stops
    exact_gap: float  # at which the later steps stop
    rounds: int  # of step 3
    proves: bool  # whether there are steps 4 to 6


THOROUGH = Care(relaxed_gap=1e-7, exact_gap=5e-5, rounds=15, proves=True)
HASTY = Care(relaxed_gap=2e-5, exact_gap=1e-4, rounds=3, proves=False)  # for the candidates of a search
CURSORY = Care(relaxed_gap=3e-4, exact_gap=1e-3, rounds=1, proves=False)  # for those planned on a forecast
IN_DOUBT = 3e-4  # the share of the cost that must be unproved for step 5 to be worth its time
MOVES = (0.1, 0.3, 0.03, 0.2, 0.5, 0.06)  # of step 5, as shares of the range in which a cap can lie
# The most effort for one year (see `Engines.effort`), which takes about a second. It is spent in full only where this
# share of the cost is in doubt, and in proportion where less is.
EFFORT, FULL_DOUBT = 3_000_000, 0.01


class Planned(NamedTuple):
    """A plan for some days, a row each. Each day's schedule is its best under its own caps and midnight charges."""

    power_kw: Floats
    midnight_kwh: Floats
    cap_kw: Floats  # with one column, or one for each step
    feasible: NDArray[np.bool_]
    by_milp: NDArray[np.bool_]
    gaps: Floats  # by block: the most that any other schedule could save


class _Attempt(NamedTuple):
    caps: Floats
    tilt: Floats  # how windows are shared among their steps; see kernel/caps.py
    step_caps: StepCaps
    found: Scheduled
    flows: Floats  # [day, flow, step]
    peaks: Floats
    cost: float  # bill and wear; inf if infeasible
    by_month: Floats  # that cost, apart from yearly charges, with the charge at the month's ends priced


class _Prices(NamedTuple):
    on_import: Floats  # [day, step]
    slopes: Floats  # as in a cut: minus what these prices charge for each kW of each cap


class _Planner:
    def __init__(self, span: Span, plant: Plant, care: Care) -> None:
        self._span, self._plant, self._care = span, plant, care
        sizes = plant.pv_kw, plant.pv_kw, plant.battery_kw, plant.battery_kw
        box = Relaxation(*sizes, plant.wear_per_kwh, limit_penalty(span.days, plant), False)
        self._relaxed = RelaxedSpan(span, plant, box)
        self._every = np.arange(len(span.days.load_kw))
        self._least_scale = 1e-3 * self._relaxed.level * span.days.load_kw.size * plant.step_hours
        self._looks_far, self._start, self._deadline = False, span.engines.effort, 0.0
        self._cap_columns = slice(len(SIZES), len(SIZES) + len(span.metering))
        self._stored_price = np.zeros(len(span.metering.month_edges))

    def _is_close(self, cost: float, floor: float, share: float) -> bool:
        return cost - floor <= share * max(abs(cost), self._least_scale)

    def _schedule(self, days: Days, cap_kw: Floats, *, thorough: bool, prove: bool = False) -> Scheduled:
        span, caps = self._span, SoftCaps(cap_kw, self._relaxed.box.penalty)
        scheduler = Scheduler(span.engines, days, self._plant, caps, span.solver)
        if not span.carry_over:
            return scheduler.apart()
        return scheduler.carried(thorough=thorough, prove=prove)

    def without_charges(self) -> Planned:
        no_cap, proves = np.full_like(self._span.days.load_kw, np.inf), self._care.proves
        schedule, feasible, by_milp, floor = self._schedule(self._span.days, no_cap, thorough=proves, prove=proves)
        gap = max(schedule.cost.sum() - floor, 0.0) if feasible.all() else np.nan
        return Planned(schedule.power_kw, schedule.midnight_kwh, no_cap, feasible, by_milp, np.array([gap]))

    def _attempt(self, caps: Floats, tilt: Floats | None = None, *, thorough: bool = False) -> _Attempt:
        days, metering, plant = self._span.days, self._span.metering, self._plant
        tilt = self._relaxed.no_tilt if tilt is None else tilt
        step_caps = self._relaxed.step_caps(caps, tilt)
        found = self._schedule(days, step_caps.cap_kw, thorough=thorough or self._looks_far)
        power, midnights = found.schedule.power_kw, found.schedule.midnight_kwh
        totals, flows = settle(days, self._every, plant, step_caps.cap_kw, power, midnights, keep_flows=True)
        peaks = metering.peaks(flows[:, IMPORT_FLOW])
        charges, edges, is_monthly = metering.costs(peaks), metering.month_edges, metering.month_of >= 0
        by_month = np.add.reduceat(running_cost(totals, plant), edges[:-1])
        cost = float(by_month.sum() + charges.sum()) if found.feasible.all() else np.inf
        by_month += np.bincount(metering.month_of[is_monthly], charges[is_monthly], len(by_month))
        by_month -= np.diff(self._stored_price * np.append(midnights[edges[:-1], OPENING], 0.0))
        return _Attempt(caps, tilt, step_caps, found, flows, peaks, cost, by_month)

    def _pattern(self, attempt: _Attempt, *, every_day: bool = False) -> Ints:
        schedule = attempt.found.schedule
        held = (schedule.is_searched > 0) | every_day
        return pattern_of(self._span.days, schedule.power_kw, attempt.flows[:, EXPORT_FLOW], held)

    def _best_mix(self, attempts: list[_Attempt]) -> _Attempt:
        """The best of the attempts, and of one more in which each month has the caps that suited it best."""
        best, month_of = min(attempts, key=lambda one: one.cost), self._span.metering.month_of
        usable = [one for one in attempts if one.cost < np.inf] or [best]
        winners = np.argmin([one.by_month for one in usable], axis=0)
        winner, edges = winners[month_of], pairwise(self._span.metering.month_edges)
        caps = np.where(
            month_of >= 0, np.array([one.caps for one in usable])[winner, np.arange(len(winner))], best.caps
        )
        if any(np.array_equal(caps, one.caps) for one in attempts):
            return best
        tilt = np.vstack([usable[at].tilt[first:stop] for at, (first, stop) in zip(winners, edges, strict=True)])
        return min(best, self._attempt(caps, tilt), key=lambda one: one.cost)

    def _guided(self, start: _Attempt, optimum: Optimum) -> tuple[_Attempt, _Prices]:
        """Step 3. Also returns the prices that best stand for the caps."""
        attempts, passes, proposal = [start], list(optimum.passes), optimum.proposal
        for _ in range(self._care.rounds):
            passes.append(self._relaxed.cuts(attempts[-1].step_caps, self._pattern(attempts[-1])))
            optimum.master.add(passes[-1].cuts)
            proposal = optimum.master.solve()
            is_tried = any(np.allclose(proposal.caps, one.caps, rtol=1e-9) for one in attempts)
            if is_tried or self._is_close(min(one.cost for one in attempts), proposal.floor, self._care.exact_gap / 4):
                break
            attempts.append(self._attempt(proposal.caps))
            if attempts[-1].cost == np.inf:
                break
        month_of_day, prices = self._span.metering.month_of_day, np.zeros_like(self._span.days.load_kw)
        slopes = np.zeros(passes[0].cuts.slopes.shape[1])
        for one, weights in zip(passes, proposal.weights.clip(0).reshape(len(passes), -1), strict=True):
            if self._care.proves and weights.any():
                prices += weights[month_of_day, None] * one.step_price
                slopes[self._cap_columns] += weights @ one.cuts.slopes[:, self._cap_columns]
        return self._best_mix(attempts), _Prices(prices, slopes)

    def _priced_floor(self, prices: _Prices, optimum: Optimum) -> float:
        """Any schedule's bill is at least the least bill with these `prices` added to import, less what they charge
        for import up to the caps."""
        days, plant = self._span.days, self._plant
        priced = days._replace(import_price=days.import_price + prices.on_import)
        floor = self._schedule(priced, np.full_like(days.load_kw, np.inf), thorough=True, prove=True).floor
        floor -= float(days.holding_price.sum()) * plant.battery_kwh
        master = self._relaxed.new_master()
        for one in optimum.passes:
            master.add(one.cuts)
        master.add(MonthCuts(np.array([ALL_MONTHS]), np.array([floor]), prices.slopes[None]))
        return master.solve().floor

    def _is_done(self, best: _Attempt, floor: float) -> bool:
        return self._is_close(best.cost, floor, IN_DOUBT) or self._span.engines.effort > self._deadline

    @cached_property
    def _is_uneven(self) -> bool:
        return has_uneven_windows(self._span)

    def _by_lp(self, found: LpSolution | None) -> _Attempt | None:
        """The exact days under the LP's caps, with each window shared as in the LP."""
        if found is None:
            return None
        metering = self._span.metering
        caps = np.maximum(metering.peaks(found.import_kw), metering.min_kw)
        return self._attempt(caps, found.import_kw - self._relaxed.net_kw)

    def _descended(self, start: _Attempt, optimum: Optimum) -> _Attempt:
        """Make the caps the best for the modes, and the modes the best for the caps, while that helps."""
        known, is_close = [one.cuts for one in optimum.passes], partial(self._is_close, share=self._care.exact_gap)
        while start.cost < np.inf and self._span.engines.effort <= self._deadline:
            if self._is_uneven:
                found = self._by_lp(solve_whole(self._relaxed, self._pattern(start), start.peaks)) or start
            else:
                found = self._attempt(self._relaxed.optimum(is_close, known, self._pattern(start), start.peaks).caps)
            if is_close(start.cost, found.cost):
                return min(start, found, key=lambda one: one.cost)
            start = found
        return start

    def _explored(self, best: _Attempt, floor: float, optimum: Optimum) -> _Attempt:
        """Step 5. All months move at once, and each keeps its own best."""
        metering, (least, most) = self._span.metering, self._relaxed.range_kw
        width = np.minimum(most - least, self._plant.battery_kw or np.inf)
        groups = [metering.charge_of == at for at in range(len(metering.charges))]
        groups += [np.ones(len(metering), bool)] * (len(groups) > 1)
        best = self._descended(best, optimum)
        if self._is_uneven:  # the LP's sharing can hold the days to their modes, and an even one frees them
            best = self._best_mix([best, self._descended(self._attempt(best.caps), optimum)])
        for share, group in itertools.product(MOVES, groups):
            if self._is_done(best, floor):
                break
            moves = (np.maximum(best.peaks + sign * share * width * group, least) for sign in (-1, 1))
            tried = [
                self._descended(self._attempt(np.maximum(caps, metering.min_kw), best.tilt), optimum) for caps in moves
            ]
            best = self._best_mix([best, *tried])
        return best

    def _crossed(self, best: _Attempt) -> _Attempt:
        """Step 6. Other caps give other modes, of which some days' may be better although the whole is worse."""
        metering, modes = self._span.metering, partial(self._pattern, every_day=True)
        has_window = metering.window_steps[metering.charge_of] > 1
        for caps, tilt in ((best.caps, None), (best.caps * (1 + has_window), None), (best.caps * 0.95, best.tilt)):
            for day, other in enumerate(modes(self._attempt(caps, tilt, thorough=True))):
                if (other != (pattern := modes(best))[day]).any():
                    pattern[day] = other
                    found = solve_whole(self._relaxed, pattern, best.peaks)
                    if found and not self._is_close(best.cost, found.cost, 1e-6):
                        best = min(best, self._by_lp(found) or best, key=lambda one: one.cost)
        return best

    def _finished(self, best: _Attempt, floor: float, optimum: Optimum) -> tuple[_Attempt, float]:
        if self._is_uneven and not self._is_close(best.cost, floor, IN_DOUBT):
            whole = solve_whole(self._relaxed, np.full(best.tilt.shape, ANY))
            best, floor = self._best_mix([best, self._by_lp(whole) or best]), max(floor, whole.cost if whole else floor)
        in_doubt = (best.cost - floor) / max(abs(best.cost), self._least_scale)
        self._deadline = self._start + EFFORT * min(in_doubt / FULL_DOUBT, 1.0)
        if self._span.carry_over and not self._is_done(best, floor):
            # With few starts, the battery may have to prepare days ahead for a low cap.
            near, far = self._attempt(optimum.caps), self._attempt(optimum.caps, thorough=True)
            self._looks_far = far.cost < np.inf and not self._is_close(near.cost, far.cost, IN_DOUBT)
            if self._looks_far:
                best = self._best_mix([best, self._descended(far, optimum)])
        if not self._is_done(best, floor):
            best = self._explored(best, floor, optimum)
            is_short = len(self._every) * best.tilt.size * LP_EFFORT < EFFORT / 3
            if self._is_uneven and is_short and not self._is_close(best.cost, floor, IN_DOUBT):
                best = self._crossed(best)
        if self._span.carry_over and not self._is_close(best.cost, floor, self._care.exact_gap):
            best = min(best, self._attempt(best.caps, best.tilt, thorough=True), key=lambda one: one.cost)
        return best, floor

    def with_charges(self) -> Planned:
        care = self._care
        if self._plant.import_limit_kw < self._relaxed.net_kw.max():
            plain = _Planner(self._span, self._plant, HASTY).without_charges()
            if not plain.feasible.all():
                return plain
        optimum = self._relaxed.optimum(partial(self._is_close, share=care.relaxed_gap))
        floor = optimum.proposal.floor
        if self._span.carry_over:
            self._stored_price[1:-1] = -np.diag(optimum.passes[-1].cuts.slopes[1:, self._cap_columns.stop :])
        best = self._attempt(optimum.caps)
        if self._span.metering.has_falling_tiers and not self._is_close(best.cost, floor, care.relaxed_gap):
            known, is_close = [one.cuts for one in optimum.passes], partial(self._is_close, share=care.relaxed_gap)
            ends = (self._relaxed.optimum(is_close, known, near=peaks).caps for peaks in self._relaxed.range_kw)
            best = self._best_mix([best, *map(self._attempt, ends)])
        if not self._is_close(best.cost, floor, care.exact_gap):
            best, prices = self._guided(best, optimum)
            if care.proves:
                floor = max(floor, self._priced_floor(prices, optimum))
                best, floor = self._finished(best, floor, optimum)
        schedule, feasible, by_milp, _ = best.found
        cap_kw = np.maximum(best.step_caps.cap_kw, best.flows[:, IMPORT_FLOW])  # a soft cap may have been passed
        gap = 0.0 if self._is_close(best.cost, floor, 1e-10) else best.cost - floor
        return Planned(schedule.power_kw, schedule.midnight_kwh, cap_kw, feasible, by_milp, np.array([gap]))


def plan_coupled(span: Span, plant: Plant, care: Care) -> Planned:
    planner = _Planner(span, plant, care)
    return planner.with_charges() if len(span.metering) else planner.without_charges()
