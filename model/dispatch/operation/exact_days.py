"""The exact schedule of all days under given import caps, with or without charge carried over midnight.

Carrying over starts with one convex pass over the whole span. That gives a charge for each midnight, and a price for a
kWh stored then. A day whose relaxed schedule keeps every rule is done. Each other day is solved exactly, free to buy
and sell stored energy at its two midnights at those prices. The sum of these costs is a floor under the span's cost. If
no day chose to trade, the days fit together, and the schedule is proved optimal.

Where days did trade, the schedule is made again from a little before, a few days at a time, keeping only the earlier
days of each stretch. What that costs above the floor is the part that is not proved.

Most attempts, and years with very many such days, take a short cut: the days are solved in order, each with
the next day still relaxed.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ...arrays import Floats, Ints
from ...tariff.metering import NO_REACTIVE
from ..columns import BAD_DAYS
from ..engines import Engines, empty_days, follow, settle
from ..kernel.caps import Windows
from ..kernel.follow import Intent
from ..kernel.labels import SOLVED, UNSETTLED
from ..kernel.span import (
    CLOSING,
    CLOSING_KWH,
    CLOSING_PRICE,
    FIRST_DAY,
    OPENING,
    OPENING_KWH,
    OPENING_PRICE,
    STOP_DAY,
    STRETCH_COLUMNS,
    SoftCaps,
    SolvedDays,
)
from ..kernel.workspace import LONGEST_STRETCH
from ..plant import Days, Plant, import_limits_kw, running_cost
from ..span import Schedule

PROVED = 1e-11  # of the cost: rounding error
LIGHT_EFFORT, HEAVY_EFFORT = 30_000, 100_000


class Solved(NamedTuple):
    days: SolvedDays
    feasible: NDArray[np.bool_]  # by day
    by_milp: NDArray[np.bool_]
    floor: float  # no schedule under these caps has a lower `cost`

    def schedule(self, cap_kw: Floats) -> Schedule:
        return Schedule(self.days.power_kw, self.days.midnight_kwh, cap_kw, self.feasible, self.by_milp, np.zeros(1))


class ExactDays:
    def __init__(self, engines: Engines, days: Days, plant: Plant, caps: SoftCaps, solver: str) -> None:
        self._engines, self._days, self._plant, self._caps, self._solver = engines, days, plant, caps, solver
        self._length, self._ends = len(days.load_kw), plant.soc_start * plant.battery_kwh
        self._by_milp = np.zeros(self._length, bool)
        self._slack = 1e-10 * (plant.battery_kwh + plant.battery_kw)

    def _solve(self, table: Floats, out: SolvedDays) -> Ints:
        return self._engines.plan_stretches(self._days, self._plant, self._caps, table, out)

    def _solve_hard_day(self, day: int, opening: float, closing: float, out: SolvedDays) -> float | None:
        """Returns the day's floor, or None if it is infeasible. The MILP's caps are hard, so it may go without."""
        ends = np.full((2, self._length + 1), np.nan)
        ends[0, day : day + 2] = opening, closing
        table = _table([day], [day + 1], *ends)
        gap = self._engines.solve_roughly(self._days, day, self._plant, lambda: self._solve(table, out)[0] == SOLVED)
        if gap is not None:
            self._by_milp[day] = True
            return float(out.cost[day]) - gap
        milp = self._engines.milp(self._days.load_kw.shape[1], self._solver)
        for cap_kw in (self._caps.cap_kw[day], np.inf):
            if found := milp.solve_within_limit(self._days, day, self._plant, cap_kw, (opening, closing)):
                out.power_kw[day], out.midnight_kwh[day], out.cost[day] = found.power_kw, (opening, closing), found.bill
                out.is_searched[day] = self._by_milp[day] = True
                return found.floor
        return None

    def apart(self) -> Solved:
        """Every day opens and closes at `soc_start`."""
        out, every = empty_days(self._days), np.arange(self._length)
        out.midnight_kwh[:] = self._ends
        if not self._plant.battery_kw:
            totals, _ = settle(self._days, every, self._plant, self._caps.cap_kw, out.power_kw)
            out.cost[:], out.is_searched[:] = running_cost(totals, self._plant), True
            return Solved(out, totals[:, BAD_DAYS] == 0, self._by_milp, out.cost.sum())
        fixed = np.full(self._length + 1, np.nan)
        status = self._solve(_table(every, every + 1, np.full(self._length + 1, self._ends), fixed), out)
        floors = out.cost.copy()
        for day in np.flatnonzero(status == UNSETTLED).tolist():
            if (floor := self._solve_hard_day(day, self._ends, self._ends, out)) is not None:
                status[day], floors[day] = SOLVED, floor
        return Solved(out, status == SOLVED, self._by_milp, floors.sum())

    def carried(self, *, look_far: bool, prove: bool = False) -> Solved:
        """Unless it is to `look_far`, each day looks only one relaxed day ahead. To `prove` is to work on the floor."""
        if not self._plant.battery_kw:
            return self.apart()
        given = self._days, self._plant, self._caps
        relaxed = self._engines.relax_span(*given)
        if relaxed is None:
            return Solved(empty_days(self._days), self._days_within_limit(), self._by_milp, np.inf)
        out, floors = relaxed.schedule, relaxed.schedule.cost.copy()
        if relaxed.is_exact.all():
            return self._feasible(out, floors.sum())
        quick = self._engines.roll_days(*given, relaxed)
        if quick is not None and not (look_far or prove):
            return self._feasible(quick, floors.sum())

        market, effort = _Market(relaxed.midnight_kwh, relaxed.midnight_price), self._engines.effort
        unsettled = self._trade(out, floors, market, np.flatnonzero(~relaxed.is_exact))
        if not unsettled.any():
            return self._feasible(out, out.cost.sum())
        if quick is not None and quick.cost.sum() - floors.sum() <= PROVED * np.abs(floors).sum():
            return self._feasible(quick, quick.cost.sum())
        reach = self._reach(self._engines.effort - effort)
        if self._length <= reach and self._solve(_table([0], [self._length], *market), out)[0] == SOLVED:
            return self._feasible(out, out.cost.sum())
        found = [] if quick is None else [quick]
        stuck = self._roll(out, market, unsettled, max(reach, 2)) if (reach > 1 and look_far) or quick is None else 0
        found += [out] * (stuck is None)
        if not found:  # a stretch saw too little ahead to keep both the start limit and the import limit
            other, feasible = self.apart(), np.ones(self._length, bool)
            feasible[stuck] = other.feasible.all()
            return Solved(other.days, feasible, self._by_milp, floors.sum())
        floor = self._better_floor(floors, market, unsettled, reach) if prove and reach > 1 else floors.sum()
        return self._feasible(min(found, key=lambda one: one.cost.sum()), floor)

    def _feasible(self, schedule: SolvedDays, floor: float) -> Solved:
        return Solved(schedule, np.ones(self._length, bool), self._by_milp, floor)

    def _trade(self, out: SolvedDays, floors: Floats, market: "_Market", days: Ints) -> NDArray[np.bool_]:
        """Solve these days with a market at each midnight, into `out` and `floors`. Returns those that don't fit."""
        solved = self._solve(_table(days, days + 1, *market), out) == SOLVED
        floors[days[solved]] = market.costs(out)[days[solved]]
        traded = np.abs(out.midnight_kwh - np.column_stack([market.kwh[:-1], market.kwh[1:]])) > self._slack
        unsettled = traded.any(axis=1) | np.append(traded[1:, OPENING], False)
        unsettled[days[~solved]] = True
        return unsettled

    def _reach(self, effort: int) -> int:
        """How many days to solve at once, given the `effort` that they took one at a time.

        Over several days, the label search does some ten to forty times that work, and more with shorter steps.
        """
        steps = self._days.load_kw.shape[1]
        effort = effort * steps // 24
        return LONGEST_STRETCH // steps if effort < LIGHT_EFFORT else 2 if effort < HEAVY_EFFORT else 1

    def _days_within_limit(self) -> NDArray[np.bool_]:
        """Those that keep to the import limit if the battery charges whenever it can. If all do, it is the last
        midnight's charge that can't be met."""
        days, plant = self._days, self._plant
        full = Intent(*(np.full_like(days.load_kw, value) for value in (plant.battery_kw, 0.0, plant.battery_kwh)))
        none = np.empty(0, np.int64)
        no_charges = Windows(none.reshape(*days.load_kw.shape, 0), none, none, NO_REACTIVE)
        done = follow(days, plant, full, no_charges, np.empty(0), carry_over=True)
        within = (done.import_kw - import_limits_kw(days, plant) * (1 + 1e-9)).max(axis=1) <= self._slack
        within[-1] &= not within.all()
        return within

    def _roll(self, out: SolvedDays, market: "_Market", unsettled: NDArray[np.bool_], reach: int) -> int | None:
        """Schedule the unsettled days again, and those after them until they fit. Returns a day that it can't."""
        trial, day, stored = empty_days(self._days), 0, self._ends
        starts = np.convolve(unsettled, np.ones(reach // 4 + 1))[reach // 4 :] > 0  # a little before each
        while day < self._length:
            if not starts[day] and abs(stored - market.kwh[day]) <= self._slack:
                day += 1
                stored = market.kwh[day]
                continue
            stop, status = min(day + reach, self._length), UNSETTLED
            while True:
                table = _table([day], [stop], *market)
                table[0, OPENING_KWH], table[0, OPENING_PRICE] = stored, np.nan
                status = self._solve(table, trial)[0]
                if status != UNSETTLED or stop == day + 1:
                    break
                stop = day + (stop - day) // 2
            if status == UNSETTLED and self._solve_hard_day(day, stored, market.kwh[stop], trial) is not None:
                status = SOLVED
            if status != SOLVED:
                return day
            fits = stop == self._length or (
                not unsettled[stop] and abs(trial.midnight_kwh[stop - 1, CLOSING] - market.kwh[stop]) <= self._slack
            )
            stop = stop if fits else day + max((stop - day) // 2, 1)
            for whole, part in zip(out, trial, strict=True):
                whole[day:stop] = part[day:stop]
            day, stored = stop, trial.midnight_kwh[stop - 1, CLOSING]
        return None

    def _better_floor(self, floors: Floats, market: "_Market", unsettled: NDArray[np.bool_], reach: int) -> float:
        """Around the unsettled days, trade only at the ends of longer stretches."""
        firsts, free = [], 0
        for day in np.flatnonzero(unsettled):
            if day >= free:
                firsts.append(max(day - 1, free))
                free = firsts[-1] + reach
        stops, trial = np.minimum(np.array(firsts) + reach, self._length), empty_days(self._days)
        status, total = self._solve(_table(firsts, stops, *market), trial), floors.sum()
        costs = market.costs(trial)  # the trades at a midnight within a stretch cancel
        for first, stop, found in zip(firsts, stops, status, strict=True):
            total += max((costs - floors)[first:stop].sum(), 0.0) if found == SOLVED else 0.0
        return total


class _Market(NamedTuple):
    """The relaxed charge and its price at each midnight, from the first to the last."""

    kwh: Floats
    price: Floats

    def costs(self, days: SolvedDays) -> Floats:
        """Each day's cost, with what it buys and sells at its two midnights."""
        price = np.nan_to_num(self.price)
        bought = days.midnight_kwh[:, OPENING] - self.kwh[:-1]
        sold = days.midnight_kwh[:, CLOSING] - self.kwh[1:]
        return days.cost + price[:-1] * bought - price[1:] * sold


def _table(firsts: ArrayLike, stops: ArrayLike, kwh: Floats, price: Floats) -> Floats:
    """Stretches in the kernel's columns, from the charge and the price at each midnight."""
    firsts, stops = np.asarray(firsts), np.asarray(stops)
    table = np.empty((len(firsts), STRETCH_COLUMNS))
    table[:, FIRST_DAY], table[:, STOP_DAY] = firsts, stops
    table[:, OPENING_KWH], table[:, CLOSING_KWH] = kwh[firsts], kwh[stops]
    table[:, OPENING_PRICE], table[:, CLOSING_PRICE] = price[firsts], price[stops]
    return table
