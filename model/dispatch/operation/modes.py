"""The best caps for the exact days, where those cost more than the relaxed ones.

They do if the start limit binds, or a step must choose between import and export. The cost is then not convex in the
caps. Caps that the exact days break are first raised by bisection. With each step held to the mode that it has then,
the cost is convex again, and the decomposition finds the best caps for those modes. Under these caps the exact days
find better modes, and so on, down to a local optimum. That descent is repeated from caps moved at random, all months at
once, and each month keeps its best.
"""

from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...arrays import Floats, Ints
from ..columns import EXPORT_FLOW, IMPORT_FLOW
from ..decomposition.benders import master_of_plant, minimise
from ..decomposition.cuts import Box, Cuts
from ..decomposition.master import Master
from ..decomposition.subproblem import cap_penalty, step_caps
from ..kernel.cuts import ANY, CHARGES, DISCHARGES, EXPORTS, IMPORTS
from ..kernel.span import OPENING, SoftCaps
from ..plant import Days, running_cost
from ..span import Flows, Schedule, Span, settled
from .exact_days import ExactDays, Solved
from .whole_lp import has_uneven_windows, solve_whole

PATIENCE = 12  # moves without a gain, for each charge


class Attempt(NamedTuple):
    """The exact days under some caps."""

    caps: Floats
    shift_kw: Floats  # how windows are shared among their steps; see kernel/caps.py
    schedule: Schedule
    is_searched: NDArray[np.bool_]  # by day: whether the convex pass was not enough
    flows: Flows
    peaks: Floats
    cost: float  # bill and wear; inf if infeasible
    by_month: Floats  # that cost, apart from yearly charges, with the charge at the month's ends priced


def pattern_of(days: Days, power_kw: Floats, export_kw: Floats, held: NDArray[np.bool_]) -> Ints:
    """On the `held` days: each step's mode in this schedule, and its direction where that matters."""
    power, steps = power_kw[held], np.arange(power_kw.shape[1])
    # An idle step keeps the mode of the last step that ran, or takes that of the day's first.
    last_run = np.maximum.accumulate(np.where(power != 0, steps, (power != 0).argmax(axis=1)[:, None]), axis=1)
    mode = np.where(np.take_along_axis(power, last_run, axis=1) < 0, DISCHARGES, CHARGES)
    direction = np.where(export_kw[held] > 0, EXPORTS, IMPORTS)
    pattern = np.full(power_kw.shape, ANY)
    pattern[held] = mode + direction * (days.feed_in[held] > days.import_price[held])
    return pattern


class CapSearch:
    """For one plant. Two costs that differ by less than `enough` count as equal."""

    def __init__(self, span: Span, sizes: Floats, cuts: Cuts, enough: float) -> None:
        self._span, self._sizes, self._cuts, self._enough = span, sizes, cuts, enough
        self._days, self._plant = span.with_plant(sizes)
        self._penalty, self._net_kw = cap_penalty(span), span.net_kw(sizes)
        self._point = Box.around(span.point(sizes)[None])
        self._last_master: tuple[Master, Cuts] | None = None

    @cached_property
    def _is_uneven(self) -> bool:
        return has_uneven_windows(self._span)

    def _exact_days(self, days: Days, cap_kw: Floats, *, look_far: bool, prove: bool = False) -> Solved:
        exact = ExactDays(self._span.engines, days, self._plant, SoftCaps(cap_kw, self._penalty), self._span.solver)
        return exact.carried(look_far=look_far, prove=prove) if self._span.carry_over else exact.apart()

    def attempt(self, caps: Floats, shift_kw: Floats | None = None, *, look_far: bool = False) -> Attempt:
        metering, edges = self._span.metering, self._span.metering.month_edges
        shift_kw = np.zeros_like(self._net_kw) if shift_kw is None else shift_kw
        cap_kw = step_caps(self._span, self._sizes, caps, shift_kw).cap_kw
        found = self._exact_days(self._days, cap_kw, look_far=look_far)
        schedule = found.schedule(cap_kw)
        flows = settled(self._days, self._plant, schedule)
        peaks = metering.peaks(flows.series[:, IMPORT_FLOW])
        charges, is_monthly = metering.costs(peaks), metering.month_of >= 0
        by_month = np.add.reduceat(running_cost(flows.totals, self._plant), edges[:-1])
        cost = float(by_month.sum() + charges.sum()) if found.feasible.all() else np.inf
        by_month += np.bincount(metering.month_of[is_monthly], charges[is_monthly], len(by_month))
        stored = schedule.midnight_kwh[edges[:-1], OPENING]
        by_month -= np.diff(stored, append=stored[0]) * float(self._days.import_price.min(axis=1).mean())
        # A soft cap may have been passed, and the audit is given hard ones.
        schedule = schedule._replace(cap_kw=np.maximum(cap_kw, flows.series[:, IMPORT_FLOW]))
        return Attempt(caps, shift_kw, schedule, found.days.is_searched > 0, flows, peaks, cost, by_month)

    def _under_lp(self, pattern: Ints, near: Floats | None, *, look_far: bool) -> tuple[Attempt, float] | None:
        """The exact days with the caps, and each window's shares, of the whole span's LP; and that LP's cost."""
        metering, found = self._span.metering, solve_whole(self._span, self._sizes, pattern, near)
        if found is None:
            return None
        caps = np.maximum(metering.peaks(found.import_kw), metering.lowest_caps)
        return self.attempt(caps, found.import_kw - self._net_kw, look_far=look_far), found.cost

    def _for_modes_of(self, start: Attempt, *, look_far: bool) -> Attempt:
        """The exact days under the caps that are best for these modes."""
        export_kw = start.flows.series[:, EXPORT_FLOW]
        pattern = pattern_of(self._days, start.schedule.power_kw, export_kw, start.is_searched)
        if self._is_uneven:
            found = self._under_lp(pattern, start.peaks, look_far=look_far)
            return found[0] if found else start
        master = master_of_plant(
            self._span, self._sizes, cuts := self._cuts.branch(), self._point, pattern, start.peaks
        )
        optimum = minimise(master, self._sizes, lambda _: self._enough / 4, cutoff=start.cost - self._enough / 4)
        self._last_master = master, cuts
        return (
            self.attempt(optimum.best.caps[0], look_far=look_far)
            if optimum.floor < start.cost - self._enough / 4
            else start
        )

    def bisected(self, start: Attempt, rounds: int) -> Attempt:
        """Where the exact days break a cap, look for the least one that they hold."""
        low, high, attempts = start.caps, np.maximum(start.peaks, start.caps), [start]
        while (
            len(attempts) <= rounds
            and self._span.metering.costs(high).sum() - self._span.metering.costs(low).sum() > self._enough
        ):
            attempts.append(found := self.attempt((low + high) / 2))
            is_held = found.peaks <= found.caps * (1 + 1e-6)
            low, high = np.where(is_held, low, found.caps), np.minimum(high, np.maximum(found.peaks, found.caps))
        return self._best_by_month(attempts, look_far=False)

    def descended(self, start: Attempt, deadline: float, *, look_far: bool = False) -> Attempt:
        """At least one step, and more until the engines' `effort` passes the deadline."""
        while start.cost < np.inf:
            found = self._for_modes_of(start, look_far=look_far)
            if found.cost > start.cost - self._enough or self._span.engines.effort > deadline:
                return self._best_by_month([start, found], look_far=look_far)
            start = found
        return start

    def _best_by_month(self, attempts: list[Attempt], *, look_far: bool) -> Attempt:
        """The best of the attempts, and of one more in which each month has the caps that suited it best."""
        best, metering = min(attempts, key=lambda one: one.cost), self._span.metering
        usable = [one for one in attempts if one.cost < np.inf] or [best]
        by_month = np.array([one.by_month for one in usable])
        if (best.by_month - by_month.min(axis=0)).sum() <= self._enough / 4:
            return best
        winners, edges = by_month.argmin(axis=0), pairwise(metering.month_edges)
        own = np.array([one.caps for one in usable])[winners[metering.month_of], np.arange(len(metering))]
        shift = np.vstack([usable[at].shift_kw[first:stop] for at, (first, stop) in zip(winners, edges, strict=True)])
        mixed = self.attempt(np.where(metering.month_of >= 0, own, best.caps), shift, look_far=look_far)
        return min(best, mixed, key=lambda one: one.cost)

    def explored(self, best: Attempt, relaxed_caps: Floats, floor: float, deadline: float) -> tuple[Attempt, float]:
        """The best attempt found by the deadline, and a floor that may be higher."""
        span, metering, random = self._span, self._span.metering, np.random.default_rng(0)
        floor = max(floor, self._priced_floor())
        if self._is_uneven and best.cost - floor > self._enough:
            whole = self._under_lp(np.full(self._net_kw.shape, ANY), None, look_far=False)
            if whole:
                best, floor = (
                    min(best, self.descended(whole[0], deadline), key=lambda one: one.cost),
                    max(floor, whole[1]),
                )
        reach = np.minimum(
            metering.peaks(span.days.load_kw), self._plant.battery_kw + self._plant.generator_kw or np.inf
        )
        misses = 0
        while best.cost - floor > self._enough and span.engines.effort < deadline:
            if (misses := misses + 1) > PATIENCE * len(metering.charges):
                break
            # With few starts, the battery may have to prepare days ahead for a low cap.
            look_far, scale = span.carry_over and misses % 2 == 1, 0.5 ** random.uniform(1, 5)
            caps = best.peaks + scale * reach * random.standard_normal(len(reach))
            if misses % 3 == 1:
                caps = relaxed_caps + (best.peaks - relaxed_caps) * random.random(len(reach)) * (misses > 1)
            elif misses == 3:  # from above, since other modes may need more room than a small move gives
                caps = best.peaks + reach
            shift = best.shift_kw * random.integers(2) + self._is_uneven * scale * self._noise(random)
            start = self.attempt(np.maximum(caps, metering.lowest_caps), shift, look_far=look_far)
            found = self._best_by_month([best, self.descended(start, deadline, look_far=look_far)], look_far=look_far)
            best, misses = found, misses if found.cost > best.cost - self._enough else 0
        return best, floor

    def _noise(self, random: np.random.Generator) -> Floats | float:
        return self._plant.battery_kw * random.standard_normal(self._net_kw.shape) if self._is_uneven else 0.0

    def _priced_floor(self) -> float:
        """Any schedule's cost is at least the least cost with some prices added to import, less what those prices
        charge for import up to the caps. The last descent's master has good prices."""
        if self._last_master is None:
            return -np.inf
        (master, cuts), prices = self._last_master, np.zeros(self._net_kw.size)
        planes, per_cap, first_cap = cuts.since(0), np.zeros(len(self._span.metering)), 2 + len(self._sizes)
        assert planes
        for_reactive = 0.0
        for row, weight in master.cut_weights().items():
            month = planes.month[row]
            steps, own, per_load = cuts.step_prices[row - month]
            is_own = self._span.metering.month_of_day[steps // self._net_kw.shape[1]] == month
            for_reactive += weight * float(per_load[month]) * self._span.load_scale
            prices[steps[is_own]] += weight * own[is_own]
            per_cap += weight * planes.plane[row, first_cap : first_cap + len(per_cap)]
        days = self._days._replace(import_price=self._days.import_price + prices.reshape(self._net_kw.shape))
        floor = self._exact_days(days, np.full(self._net_kw.shape, np.inf), look_far=False, prove=True).floor
        floor -= float(days.holding_price.sum()) * self._plant.battery_kwh
        return master_of_plant(self._span, self._sizes, self._cuts, self._point).floor_with(
            floor + for_reactive, per_cap
        )
