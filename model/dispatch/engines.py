"""Scheduling and settling chosen days, on the compiled algorithm or the MILP."""

from collections.abc import Callable
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..arrays import Floats, Ints
from .columns import BAD_DAYS, COLUMNS, FLOWS
from .kernel.caps import Windows
from .kernel.control import control_days
from .kernel.cuts import CUT_COLUMNS, DayCuts, Relaxation, cut_days
from .kernel.day import plan_days
from .kernel.follow import Conduct, Intent, follow_plan
from .kernel.jit import compile_for, compiling_beside
from .kernel.labels import SOLVED, UNSETTLED, best_options
from .kernel.settle import settle_days
from .kernel.span import OPENING, SoftCaps, SolvedDays, plan_stretches, relax_span, roll_days
from .kernel.workspace import MAX_LABELS, Workspace, new_workspace, span_workspace
from .milp.solver import MILP_SECONDS, DayMilp
from .plant import Days, Plant, price_level

TOLERANCES = 0.003, 0.03, 0.3, 3.0  # of the worth of a full charge
CONTROL_LABELS = 2000
CALL_EFFORT = 1000  # what the Python around a pass costs, in steps


class Plans(NamedTuple):
    """A row for each chosen day."""

    power_kw: Floats
    feasible: NDArray[np.bool_]
    by_milp: NDArray[np.bool_]  # or by the label search with a tolerance
    gap: Floats  # the most that another schedule could save, on a day that was too hard to prove


class Relaxed(NamedTuple):
    """A span of days after one convex pass."""

    schedule: SolvedDays
    midnight_kwh: Floats  # from the first to the last
    midnight_price: Floats  # the worth of a stored kWh at each midnight; NaN at the first and last, which are fixed
    is_exact: NDArray[np.bool_]  # whether the day keeps every rule as it is


def empty_days(days: Days) -> SolvedDays:
    length = len(days.load_kw)
    return SolvedDays(np.zeros_like(days.load_kw), np.zeros((length, 2)), np.zeros(length), np.zeros(length, np.int64))


class Engines:
    """What a worker keeps warm for life: the kernel's workspace, and a MILP for each length of day."""

    def __init__(self, max_labels: int = MAX_LABELS) -> None:
        self._work = new_workspace(max_labels)
        self._span_work, self._steps_passed = span_workspace(1), 0
        self._milps: dict[tuple[int, str], DayMilp] = {}

    def milp(self, steps: int, solver: str) -> DayMilp:
        if (steps, solver) not in self._milps:
            self._milps[steps, solver] = DayMilp(steps, solver)
        return self._milps[steps, solver]

    def solve_roughly(self, days: Days, day: int, plant: Plant, solve: Callable[[], bool]) -> float | None:
        """Try to `solve` a day that is too hard to prove, with ever more tolerance in the label search.

        Returns the most that the schedule may cost beyond the best, or None if there is still none.
        """
        level = price_level(days.between(day, day + 1), plant)
        try:
            for share in TOLERANCES:
                gap = share * level * plant.battery_kwh
                self._work.tolerance[0] = gap / days.load_kw.shape[1]
                if solve():
                    return gap
        finally:
            self._work.tolerance[0] = 0.0
        return None

    def plan(self, days: Days, chosen: Ints, plant: Plant, engine: str, solver: str) -> Plans:
        """Days that open and close at `soc_start`, under no cap but the import limit."""
        steps, count = days.load_kw.shape[1], len(chosen)
        power, status, gap = np.zeros((count, steps)), np.full(count, UNSETTLED), np.zeros(count)
        if not plant.battery_kw:  # nothing to schedule
            fits = np.ones(count, bool)
            if days.import_limit_kw.min() < np.inf:
                fits = settle(days, chosen, plant, np.full(count, np.inf), power)[0][:, BAD_DAYS] == 0
            return Plans(power, fits, np.zeros(count, bool), gap)
        if engine == "milp":
            return self._plan_by_milp(days, chosen, plant, solver)
        plan_days(self._work, days, chosen, plant, power, status)

        def again(row: int) -> bool:
            one = slice(row, row + 1)
            plan_days(self._work, days, chosen[one], plant, power[one], status[one])
            return status[row] == SOLVED

        by_milp = status == UNSETTLED
        for row in np.flatnonzero(by_milp).tolist():
            rough = self.solve_roughly(days, chosen[row], plant, partial(again, row))
            if rough is not None:
                gap[row] = rough
                continue
            solution = self.milp(steps, solver).solve_within_limit(days, chosen[row], plant)
            if solution is not None:
                power[row], status[row], gap[row] = solution.power_kw, SOLVED, solution.bill - solution.floor
        return Plans(power, status == SOLVED, by_milp, gap)

    def _plan_by_milp(self, days: Days, chosen: Ints, plant: Plant, solver: str) -> Plans:
        """A day that the MILP can't prove in time is left to the fast path."""
        steps, count = days.load_kw.shape[1], len(chosen)
        plans = Plans(np.zeros((count, steps)), np.zeros(count, bool), np.ones(count, bool), np.zeros(count))
        for row, day in enumerate(chosen.tolist()):
            found = self.milp(steps, solver).solve(days, day, plant, seconds=MILP_SECONDS)
            if found and found.is_proved:
                plans.power_kw[row], plans.feasible[row] = found.power_kw, True
            elif found:
                for whole, own in zip(
                    plans, self.plan(days, chosen[row : row + 1], plant, "auto", solver), strict=True
                ):
                    whole[row] = own[0]
        return plans

    @property
    def effort(self) -> int:
        """The work done so far, in labels and steps of span passes: a clock that is the same on every machine."""
        return int(self._work.labels_made[0]) + self._steps_passed

    def spend(self, effort: int) -> None:
        self._steps_passed += effort

    def _work_for(self, days: Days) -> Workspace:
        self._steps_passed += days.load_kw.size + CALL_EFFORT
        if len(self._span_work.steps) < days.load_kw.size:
            self._span_work = span_workspace(days.load_kw.size)
        return self._span_work

    def relax_span(self, days: Days, plant: Plant, caps: SoftCaps) -> Relaxed | None:
        length = len(days.load_kw)
        schedule, prices, is_exact = empty_days(days), np.full(length + 1, np.nan), np.empty(length, np.int64)
        if not relax_span(self._work_for(days), days, plant, caps, schedule, prices, is_exact):
            return None
        prices[0] = np.nan
        kwh = np.append(schedule.midnight_kwh[:, OPENING], plant.soc_start * plant.battery_kwh)
        return Relaxed(schedule, kwh, prices, is_exact > 0)

    def plan_stretches(self, days: Days, plant: Plant, caps: SoftCaps, table: Floats, out: SolvedDays) -> Ints:
        """Write the stretches' days into `out`, and return each stretch's status."""
        status = np.empty(len(table), np.int64)
        self._steps_passed += len(table) * days.load_kw.shape[1] + CALL_EFFORT // 10
        plan_stretches(self._work, days, plant, caps, table, out, status)
        return status

    def roll_days(self, days: Days, plant: Plant, caps: SoftCaps, relaxed: Relaxed) -> SolvedDays | None:
        out, is_exact = SolvedDays(*(part.copy() for part in relaxed.schedule)), relaxed.is_exact.astype(np.int64)
        kwh, price = relaxed.midnight_kwh, relaxed.midnight_price
        self._steps_passed += 2 * days.load_kw.shape[1] * int((~relaxed.is_exact).sum())
        return out if roll_days(self._work, days, plant, caps, kwh, price, is_exact, out) else None

    def cut_days(
        self,
        days: Days,
        plant: Plant,
        cap_kw: Floats,
        pattern: Ints,
        box: Relaxation,
        *,
        with_power: bool = False,
        with_floors: bool = False,
    ) -> DayCuts:
        (length, steps), cap_price, pv_price = cap_kw.shape, np.empty_like(cap_kw), np.empty_like(cap_kw)
        optional = (np.empty((length * is_wanted, steps)) for is_wanted in (with_power, with_floors))
        out = DayCuts(np.empty((length, CUT_COLUMNS)), cap_price, pv_price, np.empty((length, 2)), *optional)
        cut_days(self._work_for(days), days, plant, cap_kw, pattern, box, out)
        return out

    def control_days(self, days: Days, first: int, stop: int, plant: Plant, *more: Any) -> None:
        """See kernel/control.py."""
        control_days(self._control_work, days, first, stop, plant, *more)

    @cached_property
    def _control_work(self) -> Workspace:
        """With room for few labels, since a plan that is hard to prove is not worth it."""
        return new_workspace(CONTROL_LABELS)

    def warm_up(self, *, with_schedules: bool = True) -> None:
        """Load the kernel, compiling it if this is its first use on the machine."""
        ones, first, no_cap = np.ones((1, 24)), np.zeros(1, np.int64), np.full(1, np.inf)
        days, plant = (
            Days(*[ones] * len(Days._fields)),
            Plant(*[1.0] * (len(Plant._fields) - len(Plant._field_defaults))),
        )
        caps = SoftCaps(np.inf * ones, 1.0)
        if with_schedules:  # the most to compile, so meanwhile another process does the rest
            rest = f"from {__name__} import Engines; Engines().warm_up(with_schedules=False)"
            with compiling_beside(rest) as is_compiling:
                self.plan(days, first, plant, "auto", "highs")
                if is_compiling:
                    self.relax_span(days, plant, caps)
        else:  # ready by the time that the first process needs it
            compile_for(best_options, self._work, 0, 0, plant, 0.0, 0, 0.0)
        settle(days, first, plant, no_cap, 0 * ones)
        box = Relaxation(ones, ones, 1.0, 1.0, 1.0, 1.0, 1.0, False, False)
        self.cut_days(days, plant, caps.cap_kw, np.zeros(ones.shape, np.int64), box)
        if not with_schedules:  # even a run without carry-over tries it once
            midnights = np.ones(2)
            self.roll_days(days, plant, caps, Relaxed(empty_days(days), midnights, midnights, np.ones(1, bool)))


def settle(
    days: Days,
    chosen: Ints,
    plant: Plant,
    cap_kw: Floats,
    power_kw: Floats,
    midnight_kwh: Floats | None = None,
    *,
    keep_flows: bool = False,
) -> tuple[Floats, Floats]:
    """Each chosen day's totals, and its `[flow, step]` series if asked for. `cap_kw` is by day, or by day and step."""
    if midnight_kwh is None:
        midnight_kwh = np.full((len(chosen), 2), plant.soc_start * plant.battery_kwh)
    totals = np.zeros((len(chosen), COLUMNS))
    flows = np.empty((len(chosen) * keep_flows, len(FLOWS), power_kw.shape[1]))
    settle_days(days, chosen, plant, cap_kw.reshape(len(chosen), -1), power_kw, midnight_kwh, totals, flows)
    return totals, flows


def follow(days: Days, plant: Plant, plan: Intent, windows: Windows, level_kw: Floats, *, carry_over: bool) -> Conduct:
    """What the battery does with a plan on the `days` that really come, defending each cap's `level_kw`."""
    power, imported, allowed = (np.empty_like(days.load_kw) for _ in range(3))
    out = Conduct(power, imported, allowed, np.empty((len(power), 2)))
    follow_plan(days, plant, plan, windows, level_kw.copy(), carry_over, out)
    return out
