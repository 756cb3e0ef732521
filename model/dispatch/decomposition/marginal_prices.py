"""The prices at which to schedule, where that of a kWh depends on the month's totals: tiers and net metering.

Mostly they are the marginal prices of any sensible schedule. But the best schedule may lie on an edge: it just nets a
period's import to zero, say, and any price sends the battery too far one way or the other. So a small LP mixes the
schedules found so far, month by month, and its prices give the next schedule (Dantzig and Wolfe's decomposition).
"""

from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...arrays import Floats
from ...lp import SparseLp
from ...tariff.margins import EnergyPrices, Margins, Totals
from ..columns import EXPORT_FLOW, IMPORT_FLOW, REVENUE, STORED_FLOW
from ..plant import Days, Plant, unbilled_cost
from ..span import Flows, Schedule, Span, settled

SCHEDULES_KEPT = 5  # from the passes over other plants


class Costed(NamedTuple):
    """A schedule, and what it really costs."""

    schedule: Schedule
    flows: Flows
    totals: Totals
    others: Floats  # by month: fuel, lost load, wear and demand charges, less plain feed-in; with any surcharge
    cost: float  # inf if it is infeasible


class Mix(NamedTuple):
    cost: float
    margins: Margins
    weights: Floats  # [schedule, month]


def are_same(one: Margins, other: Margins) -> bool:
    return all(np.allclose(first, second, rtol=1e-4, atol=0) for first, second in zip(one, other, strict=True))


def roughly_followed(plant: Plant, power_kw: Floats, cap_kw: Floats) -> Schedule:
    """A pass's schedule, which may have been made for another plant, as far as this one can follow it."""
    change = np.where(power_kw > 0, power_kw * plant.charge_efficiency, power_kw / plant.discharge_efficiency)
    stored = plant.soc_start * plant.battery_kwh + np.append(0.0, change.sum(axis=1).cumsum() * plant.step_hours)
    stored = stored.clip(plant.soc_min * plant.battery_kwh, plant.soc_max * plant.battery_kwh)
    midnights, every = np.column_stack([stored[:-1], stored[1:]]), np.ones(len(power_kw), bool)
    cap_kw = cap_kw if plant.generator_kw or plant.lost_per_kwh else np.full((len(power_kw), 1), np.inf)
    return Schedule(power_kw, midnights, cap_kw, every, ~every, np.zeros(1))


class PriceSearch:
    def __init__(self, span: Span, prices: EnergyPrices) -> None:
        self.span, self.prices = span, prices
        self._recent: deque[tuple[Floats, Floats]] = deque(maxlen=SCHEDULES_KEPT)
        self._tried: list[Costed] = []
        self._margins = Margins(np.zeros(prices.shape), np.zeros(prices.shape[0]))
        self.month_kwh = float(span.days.load_kw.sum()) * span.rules.step_hours / prices.shape[0]

    def days_at(self, days: Days, margins: Margins) -> Days:
        return self.span.at_margins(days, self.prices.by_step(margins.per_kwh), is_netted=bool(self.prices.netting))

    def costed(self, days: Days, plant: Plant, schedule: Schedule) -> Costed:
        metering, flows = self.span.metering, settled(days, plant, schedule)
        bought, sold, starts = flows.series[:, IMPORT_FLOW], flows.series[:, EXPORT_FLOW], metering.month_edges[:-1]
        billed = metering.billed_kw(metering.peaks(bought)) if len(metering) else np.empty(0)
        totals, demand = self.prices.totals(bought, sold, billed[metering.sizes_tiers]), metering.price_of(billed)
        daily = unbilled_cost(flows.totals, plant) - flows.totals[:, REVENUE] * (not self.prices.netting)
        if more := self.span.surcharge:
            surcharged = more.imported * bought + more.exported * sold * bool(self.prices.netting)
            daily += surcharged.sum(axis=1) * plant.step_hours
        is_monthly = metering.month_of >= 0
        others = np.add.reduceat(daily, starts) + demand[~is_monthly].sum() / len(starts)
        others += np.bincount(metering.month_of[is_monthly], demand[is_monthly], len(starts))
        cost = self.prices.cost(totals) + others.sum() if schedule.feasible.all() else np.inf
        return Costed(schedule, flows, totals, others, cost)

    def at_margins(self, margins: Margins, one: Costed) -> float:
        """What a schedule would cost if these were the prices."""
        net = one.totals.import_kwh - one.totals.export_kwh * bool(self.prices.netting)
        return float((margins.per_kwh * net).sum() + margins.per_kw @ one.totals.demand_kw + one.others.sum())

    def best_mix(self, tried: Sequence[Costed], *, joins_up: bool) -> Mix:
        """If it `joins_up`, each month of the mix starts with the charge that the one before ends with."""
        near, (months, periods), kwh = min(tried, key=lambda one: one.cost), self.prices.shape, self.month_kwh
        own = self.prices.margins(near.totals)
        alone = Mix(near.cost, self.prices.admissible(own), np.array([[one is near] * months for one in tried], float))
        imports = np.array([one.totals.import_kwh for one in tried])
        if len(tried) == 1 or near.cost == np.inf:
            return alone
        lp, money = SparseLp(), self.span.usual_price * kwh / 1e3
        bought, sold = self.prices.add_cost(lp, near.totals, kwh, money)
        costs = np.array([one.others + own.per_kw * (one.totals.demand_kw - near.totals.demand_kw) for one in tried])
        weights = lp.columns(0.0, 1.0, costs.ravel() / money).reshape(costs.shape)
        lp.rows(1.0, 1.0, *((1.0, shares) for shares in weights))
        if joins_up and months > 1:
            last_days = self.span.metering.month_edges[1:-1] - 1
            stored = np.array([one.flows.series[last_days, STORED_FLOW, -1] for one in tried]) / kwh
            ends, starts = zip(stored, weights[:, :-1], strict=True), zip(-stored, weights[:, 1:], strict=True)
            lp.rows(0.0, 0.0, *ends, *starts)
        row, column = np.tile(np.arange(months * periods), len(tried)), weights.repeat(periods)
        rows = lp.sums(bought, row, column, imports.ravel() / kwh)
        lp.sums(sold, row, column, np.ravel([one.totals.export_kwh for one in tried]) / kwh)
        if not lp.solve():
            return alone
        margins = Margins(lp.row_prices[rows].reshape(months, periods) * money / kwh, own.per_kw)
        return Mix(lp.objective * money, self.prices.admissible(margins), lp.values[weights])

    def _followed(self, power_kw: Floats, cap_kw: Floats, days: Days, plant: Plant) -> Costed:
        return self.costed(days, plant, roughly_followed(plant, power_kw, cap_kw))

    def next_margins(self, days: Days, plant: Plant) -> Margins:
        """For a pass over a new plant: those of the best mix of the last schedules."""
        idle = np.zeros_like(days.load_kw), np.full_like(days.load_kw, np.inf)
        self._tried = [self._followed(*one, days, plant) for one in self._recent or [idle]]
        self._margins = self.best_mix(self._tried, joins_up=False).margins
        return self._margins

    def least_cost_with(self, power_kw: Floats, cap_kw: Floats, days: Days, plant: Plant) -> float:
        """Of the same mix, once the schedule of that pass has joined it."""
        new = self._followed(power_kw, cap_kw, days, plant)
        if are_same(self.best_mix([new], joins_up=False).margins, self._margins):  # it is on no edge, and needs no mix
            self._recent.clear()
            self._tried.clear()
        self._recent.append((power_kw, cap_kw))
        return self.best_mix([*self._tried, new], joins_up=False).cost
