"""The best schedule where the price of a kWh depends on the month's totals: tiers and net metering.

The year is scheduled at the marginal prices of a year without the battery. If the new totals give the same prices, as
they usually do, that schedule is the best.

If not, the best schedule may lie on an edge: it just nets a period's import to zero, say, and any price sends the
battery too far one way or the other. A small LP then mixes the schedules found so far, month by month, and its prices
give the next schedule (Dantzig–Wolfe decomposition). A search takes that mix's cost. For a reported design, one LP of
the span (whole_lp.py) makes a real schedule of it.
"""

from typing import NamedTuple

import numpy as np

from ...arrays import Floats, Ints
from ...lp import SparseLp
from ...tariff.margins import EnergyPrices, Margins, Totals
from ...tariff.metering import Metering
from ..columns import DISCHARGED, EXPORT_FLOW, IMPORT_FLOW, REVENUE
from ..engines import Engines
from ..kernel.cuts import ANY, Relaxation
from ..kernel.span import CLOSING, OPENING
from ..plant import Days, Plant
from ..setup import Setup
from .calls import SEARCHED
from .coupled import Planned
from .master import TYPICAL_BILL
from .month_ranges import month_ranges
from .planes import Box
from .planning import Planner, settled
from .relaxed_span import RelaxedSpan, pattern_of
from .whole_lp import solve_whole

# Prices count as the same within this share of their level, and a mix as no better within this share of the cost.
SAME_PRICES, NO_BETTER = {True: 2e-2, False: 1e-3}, {True: 1e-4, False: 2e-5}  # by whether it is for a search
SAME_ORDER = 0.1  # for a search, this share will do if the prices keep their order
MOST_SCHEDULES, MOST_WHOLE_LPS = 25, 4


class Priced(NamedTuple):
    """A schedule, and the prices that it was made at."""

    days: Days
    margins: Margins
    plan: Planned
    day_totals: Floats
    flows: Floats
    totals: Totals
    others: Floats  # by month: wear and demand charges, less plain feed-in
    cost: float  # inf if it is infeasible
    floor: float = -np.inf  # no schedule costs less


class Repriced(NamedTuple):
    best: Priced
    audited: Priced  # a schedule whose days are each the best at its prices, which the `best` need not be
    mixing_gain: float  # what a search may count on beyond the `best`
    margins: Margins  # at the best mix


class Repricer:
    def __init__(
        self, setup: Setup, engines: Engines, metering: Metering, prices: EnergyPrices, days: Days, plant: Plant
    ) -> None:
        self._setup, self._engines, self._metering, self._prices = setup, engines, metering, prices
        self._days, self._plant, self._every = days, plant, np.arange(len(days.load_kw))
        self._level = float(np.abs(days.import_price).mean()) or 1.0
        self._kwh = float(days.load_kw.sum()) * plant.step_hours / prices.shape[0]  # a month's

    def days_at(self, margins: Margins) -> Days:
        price = self._prices.by_step(margins.per_kwh)
        return self._days._replace(import_price=price, feed_in=price if self._prices.netting else self._days.feed_in)

    def metering_at(self, margins: Margins) -> Metering:
        return self._metering.with_sizing_prices(margins.per_kw) if self._metering.sizes_tiers.any() else self._metering

    def remainder(self, margins: Margins, box: Box, battery_kwh: float) -> float:
        """What turns a floor at these margins into one under the true bill, for any design in the box."""
        ranges = month_ranges(self._setup, self._prices, self._metering, self._days, box, battery_kwh)
        return self._prices.least_remainder(margins, ranges)

    def _totals(self, import_kw: Floats, export_kw: Floats) -> tuple[Totals, Floats]:
        """And the demand charges by cap."""
        metering = self._metering
        billed = metering.billed_kw(metering.peaks(import_kw)) if len(metering) else np.empty(0)
        return self._prices.totals(import_kw, export_kw, billed[metering.sizes_tiers]), metering.price_of(billed)

    def _costed(self, days: Days, margins: Margins, plan: Planned) -> Priced:
        metering, plant, starts = self._metering, self._plant, self._metering.month_edges[:-1]
        day_totals, flows = settled(days, self._every, plant, plan)
        totals, demand = self._totals(flows[:, IMPORT_FLOW], flows[:, EXPORT_FLOW])
        daily = plant.wear_per_kwh * day_totals[:, DISCHARGED] - day_totals[:, REVENUE] * (not self._prices.netting)
        is_monthly = metering.month_of >= 0
        others = np.add.reduceat(daily, starts) + demand[~is_monthly].sum() / len(starts)
        others += np.bincount(metering.month_of[is_monthly], demand[is_monthly], len(starts))
        cost = self._prices.cost(totals) + others.sum() if plan.feasible.all() else np.inf
        # So that no month looks cheap only because it leaves the next an empty battery.
        others -= self._level * np.diff(np.append(plan.midnight_kwh[starts, OPENING], plan.midnight_kwh[-1, CLOSING]))
        return Priced(days, margins, plan, day_totals, flows, totals, others, cost)

    def _at_margins(self, margins: Margins, one: Priced) -> Floats:
        """What each month of a schedule costs at these prices."""
        net = one.totals.import_kwh - one.totals.export_kwh * bool(self._prices.netting)
        return (margins.per_kwh * net).sum(axis=1) + margins.per_kw * one.totals.demand_kw + one.others

    def _scheduled(self, margins: Margins, depth: int) -> Priced:
        margins, plant = self._prices.admissible(margins), self._plant
        days = self.days_at(margins)
        plan = Planner(self._setup, self._engines, self.metering_at(margins)).plan(days, plant, depth)
        found = self._costed(days, margins, plan)
        if depth == SEARCHED or found.cost == np.inf:
            return found
        remainder = self.remainder(
            margins, Box(plant.pv_kw, plant.pv_kw, plant.battery_kw, plant.battery_kw), plant.battery_kwh
        )
        return found._replace(floor=self._at_margins(margins, found).sum() - plan.gaps.sum() + remainder)

    def _mixed(self, tried: list[Priced], near: Priced) -> tuple[float, Margins]:
        """The cost of the best mix of the schedules, and its prices."""
        margins, imports = self._prices.margins(near.totals), np.array([one.totals.import_kwh for one in tried])
        if self._prices.is_linear(near.totals, imports):  # each month then takes its cheapest schedule
            cheapest = np.min([self._at_margins(margins, one) for one in tried], axis=0)
            return near.cost + float((cheapest - self._at_margins(margins, near)).sum()), margins
        lp, (months, periods), money = SparseLp(), self._prices.shape, self._level * self._kwh / TYPICAL_BILL
        bought, sold = self._prices.add_cost(lp, near.totals, self._kwh, money)
        per_kw = margins.per_kw
        costs = np.array([one.others + per_kw * (one.totals.demand_kw - near.totals.demand_kw) for one in tried])
        weights = lp.columns(0.0, 1.0, costs.ravel() / money).reshape(costs.shape)
        lp.rows(1.0, 1.0, *((1.0, own) for own in weights))
        row, column = np.tile(np.arange(months * periods), len(tried)), weights.repeat(periods)
        rows = lp.sums(bought, row, column, imports.ravel() / self._kwh)
        lp.sums(sold, row, column, np.ravel([one.totals.export_kwh for one in tried]) / self._kwh)
        if not lp.solve():
            return near.cost, near.margins
        return lp.objective * money, Margins(lp.row_prices[rows].reshape(months, periods) * money / self._kwh, per_kw)

    def agree(self, one: Margins, other: Margins, share: float) -> bool:
        is_near = np.abs(one.per_kwh - other.per_kwh).max() <= share * self._level
        return bool(is_near and np.allclose(one.per_kw, other.per_kw, rtol=share))

    def _merit_order(self, margins: Margins) -> Ints:
        """In each month: the order of what a stored kWh can cost and earn, at each period's price and the feed-in."""
        plant, feed_in = self._plant, np.full((len(margins.per_kwh), 1), self._days.feed_in[0, 0])
        prices = np.hstack([margins.per_kwh, feed_in, 0 * feed_in])
        earned = (prices - plant.wear_per_kwh) * plant.discharge_efficiency
        return np.argsort(np.hstack([prices / plant.charge_efficiency, earned]), kind="stable")

    def _keeps_schedule(self, old: Margins, new: Margins) -> bool:
        """Without demand charges, the convex pass heeds only the merit order. A hard day may change a little."""
        if len(self._metering) or np.ptp(self._days.feed_in) or not self.agree(old, new, SAME_ORDER):
            return False
        return np.array_equal(self._merit_order(old), self._merit_order(new))

    def idle_margins(self) -> Margins:
        """Those of the plant's PV alone."""
        net = self._days.load_kw - self._days.pv_per_kw * self._plant.pv_kw
        idle, _ = self._totals(np.maximum(net, 0.0), np.clip(-net, 0.0, self._plant.export_limit_kw))
        return self._prices.margins(idle)

    def solve(self, depth: int) -> Repriced:
        plant, is_search = self._plant, depth == SEARCHED
        tried = [self._scheduled(self.idle_margins(), depth)]
        best, mix = tried[0], tried[0].cost
        margins = self._prices.admissible(self._prices.margins(best.totals))
        tolerance = NO_BETTER[is_search] * max(abs(best.cost), 0.01 * self._level * self._kwh * len(best.others))
        is_settled = is_search and self._keeps_schedule(best.margins, margins)
        while not is_settled and best.cost < np.inf and plant.battery_kw and len(tried) < MOST_SCHEDULES:
            if any(
                self.agree(margins, one.margins, SAME_PRICES[is_search] if len(tried) == 1 else 1e-9) for one in tried
            ):
                break
            new = self._scheduled(margins, depth)
            if new.cost == np.inf:
                break
            gains = np.min([self._at_margins(new.margins, one) for one in tried], axis=0) - self._at_margins(
                new.margins, new
            )
            tried.append(new)
            best = min(tried, key=lambda one: one.cost)
            margins = self._prices.admissible(self._prices.margins(best.totals))
            if best is new and self.agree(margins, new.margins, SAME_PRICES[False] if is_search else 1e-9):
                mix = min(mix, new.cost)  # its own totals give the prices that it was made at
                break
            mix, margins = self._mixed(tried, best)
            if np.maximum(gains, 0.0).sum() <= tolerance:
                break
        audited, floor = best, max(one.floor for one in tried)
        if not is_search and best.cost - mix > tolerance:
            best = self._made_real(tried, best, mix + tolerance)
        gain = max(best.cost - mix, 0.0) if is_search and mix < np.inf else 0.0
        return Repriced(best._replace(floor=floor), audited, gain, self._prices.admissible(margins))

    def _made_real(self, tried: list[Priced], best: Priced, enough: float) -> Priced:
        """Solve the span as one LP. Days on which its schedule breaks a rule are held to the modes of a real one."""
        plant, last = self._plant, tried[-1]
        span = Planner(self._setup, self._engines, self.metering_at(self._prices.margins(best.totals))).span(last.days)
        sizes = plant.pv_kw, plant.pv_kw, plant.battery_kw, plant.battery_kw
        relaxed, near = RelaxedSpan(span, plant, Relaxation(*sizes, plant.wear_per_kwh, 0.0, False)), best.totals

        def add_bill(lp: SparseLp, bought: Ints, sold: Ints, kwh: float) -> None:
            imports, exports = self._prices.add_cost(lp, near, kwh, kwh / plant.step_hours)
            self._prices.add_steps(lp, imports, bought)
            self._prices.add_steps(lp, exports, sold)
            if not self._prices.netting:
                lp.set_costs(sold, -plant.step_hours * self._days.feed_in.ravel())

        peaks, every_day = self._metering.peaks(best.flows[:, IMPORT_FLOW]), np.ones(len(self._every), bool)
        for guide in [None, *reversed(tried)][:MOST_WHOLE_LPS]:
            if guide:
                pattern = pattern_of(guide.days, guide.plan.power_kw, guide.flows[:, EXPORT_FLOW], every_day)
            elif free := solve_whole(relaxed, np.full(last.plan.power_kw.shape, ANY), peaks, add_bill):
                keeps_starts = (_runs(free.power_kw) <= 2 * plant.max_starts) & np.any(free.power_kw, axis=1)
                power = np.where(keeps_starts[:, None], free.power_kw, last.plan.power_kw)
                pattern = pattern_of(last.days, power, free.export_kw - free.import_kw, every_day)
            else:
                continue
            if found := solve_whole(relaxed, pattern, peaks, add_bill):
                caps = np.maximum(found.import_kw - found.export_kw, 0.0)
                plan = last.plan._replace(power_kw=found.power_kw, midnight_kwh=found.midnight_kwh, cap_kw=caps)
                best = min(best, self._costed(last.days, last.margins, plan), key=lambda one: one.cost)
            if best.cost <= enough:
                break
        return best


def _runs(power_kw: Floats) -> Ints:
    """Of charging and of discharging, in each day."""
    return np.array([np.count_nonzero(np.diff(np.sign(day[day != 0]), prepend=0)) for day in power_kw])
