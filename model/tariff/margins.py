"""Tiers and net metering as the optimiser sees them: what one more kWh costs in each month and period.

Dispatch needs a price for each step. With tiers or netting, that price depends on the month's totals. So it is worked
out here from one schedule's totals, and the next schedule is made at those prices.
"""

import math
from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Groups, Ints
from ..inputs.calendar import Calendar
from ..lp import SparseLp
from .rates import Rates


class Totals(NamedTuple):
    import_kwh: Floats  # [month, period]
    export_kwh: Floats
    demand_kw: Floats  # by month: what the tiers in kWh per kW are sized by


class Margins(NamedTuple):
    """What one more costs or earns."""

    per_kwh: Floats  # [month, period]; with net metering, exports earn the same
    per_kw: Floats  # by month


class Limits(NamedTuple):
    low: Floats
    high: Floats


class MonthRanges(NamedTuple):
    """Of the kWh that are paid for, and of the demand that sizes the tiers."""

    total_kwh: Limits  # by month
    period_kwh: Limits  # [month, period]
    demand_kw: Limits


def _finite_columns(limits: Floats) -> list[Floats]:
    """The distinct limits of `[month, period, tier]`, each by month."""
    columns = limits.reshape(len(limits), -1).T
    return list({column.tobytes(): column for column in columns if np.isfinite(column).all()}.values())


def _least_mean(values: Floats, shares: Limits) -> Floats:
    """The least mean of each `[month, period]` row, with weights within `shares`: the lowest get all they can."""
    order = np.argsort(values, axis=1)
    room = np.take_along_axis(shares.high - shares.low, order, axis=1)
    given = np.clip(1 - shares.low.sum(axis=1, keepdims=True) - (room.cumsum(axis=1) - room), 0.0, room)
    return (shares.low * values + given * np.take_along_axis(values, order, axis=1)).sum(axis=1)


class EnergyPrices:
    """Money is on the scale of the calendar's days, and not of a year."""

    def __init__(self, rates: Rates, calendar: Calendar, fetch: Callable[[str], Floats]) -> None:
        edges, _ = calendar.billing_periods("month")
        months, days = calendar.dates[edges[:-1]].astype("datetime64[M]"), np.diff(edges)
        length = ((months + 1).astype("datetime64[D]") - months).astype(float)
        self.netting, self.shape, self._steps = rates.netting, (len(days), len(rates.periods)), calendar.steps
        period_of = fetch(rates.period_of).astype(np.intp)
        self._parts = period_of.shape[1] // calendar.steps
        self._part_hours = calendar.step_minutes / 60 / self._parts
        # Each step's place in a `[month, period]` array; or each quarter hour's, where periods change within steps.
        self._slot = (period_of + len(rates.periods) * np.arange(len(days)).repeat(days)[:, None]).ravel()
        self._groups = Groups(self._slot, math.prod(self.shape))
        self._is_used = np.bincount(self._slot, minlength=math.prod(self.shape)).reshape(self.shape) > 0

        most = max(len(period.tiers) for period in rates.periods)
        tiers = np.array([[*period.tiers, *period.tiers[-1:] * (most - len(period.tiers))] for period in rates.periods])
        limits, prices = tiers.transpose(2, 0, 1)
        adder = np.array(rates.monthly_adder)[months.astype(np.int64) % 12]
        self._prices = (prices + adder[:, None, None]) * rates.price_scale  # [month, period, tier]
        stretch = np.where([period.per_day for period in rates.periods], days[:, None], (days / length)[:, None])
        self._limits = limits[:, :-1] * stretch[..., None]  # in kWh, or in kWh per kW
        self._per_kw = np.array([period.per_kw for period in rates.periods])
        self._rises = np.diff(self._prices)

        year_edges, _ = calendar.billing_periods("year")
        is_settled = np.append(np.diff(np.searchsorted(year_edges, edges[:-1], "right")) > 0, True)
        self._is_settled = is_settled | (rates.netting is not None and rates.netting.settle == "month")
        # The optimiser must never see a gain in buying a kWh only to sell it.
        self._surplus_price = min(rates.netting.surplus_price, self._prices.min()) if rates.netting else 0.0

    def by_period(self, power_kw: Floats) -> Floats:
        """From `[day, step]` to kWh by `[month, period]`."""
        by_part = power_kw.repeat(self._parts) if self._parts > 1 else power_kw.ravel()
        return self._groups.sums(by_part).reshape(self.shape) * self._part_hours

    def totals(self, import_kw: Floats, export_kw: Floats, demand_kw: Floats) -> Totals:
        demand_kw = demand_kw if len(demand_kw) else np.zeros(self.shape[0])
        return Totals(self.by_period(import_kw), self.by_period(export_kw), demand_kw)

    @cached_property
    def may_reward_import(self) -> bool:
        """Whether one more kWh could lower a bill: by a negative price, or by what it does to the other kWh's tiers."""
        prices = np.where(self._is_used[..., None], self._prices, np.nan)
        fall = np.nanmax(np.maximum.accumulate(prices, axis=2) - prices, axis=(1, 2))
        return bool((np.nanmin(prices, axis=(1, 2)) < fall).any() or (self._rises[:, self._per_kw] > 0).any())

    def most_credit(self, least_net_kwh: Floats) -> Floats:
        """That each month and period can start with, if no import less export is under these."""
        _, credit = self._paid_for(Totals(least_net_kwh, np.zeros(self.shape), np.zeros(self.shape[0])))
        return np.roll(credit * ~self._is_settled[:, None], 1, axis=0)

    def by_step(self, per_kwh: Floats) -> Floats:
        by_part = per_kwh.ravel()[self._slot].reshape(-1, self._steps, self._parts)
        return by_part.mean(axis=2) if self._parts > 1 else by_part[..., 0]

    def _limits_kwh(self, demand_kw: Floats) -> Floats:
        stretch = np.where(self._per_kw, np.maximum(demand_kw[:, None], 1e-300), 1.0)
        return self._limits * stretch[..., None]

    def _as_if_alone(self, total_kwh: Floats, demand_kw: Floats) -> Floats:
        """`[month, period]`: what the month's total would cost if it all fell in that period."""
        beyond = np.maximum(total_kwh[:, None, None] - self._limits_kwh(demand_kw), 0.0)
        return self._prices[..., 0] * total_kwh[:, None] + (self._rises * beyond).sum(axis=2)

    def _paid_for(self, totals: Totals) -> tuple[Floats, Floats]:
        """The kWh that are charged, and those in credit at each month's end."""
        if not self.netting:
            return totals.import_kwh, np.zeros(self.shape)
        net, credit = totals.import_kwh - totals.export_kwh, np.zeros(self.shape)
        for month in range(len(net)):
            net[month] -= credit[month - 1] if month and not self._is_settled[month - 1] else 0.0
            credit[month] = np.maximum(-net[month], 0.0)
        return np.maximum(net, 0.0), credit

    def _shares(self, paid: Floats) -> Floats:
        shares = paid + 1e-300 * self._is_used
        return shares / shares.sum(axis=1, keepdims=True)

    def cost(self, totals: Totals) -> float:
        """Of energy, less a netted surplus. Plain feed-in is not in it."""
        paid, credit = self._paid_for(totals)
        tiered = (self._shares(paid) * self._as_if_alone(paid.sum(axis=1), totals.demand_kw)).sum()
        return float(tiered - self._surplus_price * credit[self._is_settled].sum())

    def _dearer_than_mean(self, paid: Floats, demand_kw: Floats) -> Floats:
        """How far each period's mean price is above the month's."""
        total = np.maximum(paid.sum(axis=1), 1e-9)
        mean = self._as_if_alone(total, demand_kw) / total[:, None]
        return mean - (self._shares(paid) * mean).sum(axis=1, keepdims=True)

    def margins(self, totals: Totals) -> Margins:
        paid, credit = self._paid_for(totals)
        shares, is_passed = self._shares(paid), paid.sum(axis=1)[:, None, None] > self._limits_kwh(totals.demand_kw)
        top_price = self._prices[..., 0] + (self._rises * is_passed).sum(axis=2)
        per_kwh = self._dearer_than_mean(paid, totals.demand_kw) + (shares * top_price).sum(axis=1, keepdims=True)
        is_put_off = (credit > 0) | ~self._is_used
        for month in np.flatnonzero(is_put_off.any(axis=1))[::-1]:
            later = self._surplus_price if self._is_settled[month] else per_kwh[month + 1]
            per_kwh[month] = np.where(is_put_off[month], later, per_kwh[month])
        per_kw = -(self._rises * np.where(is_passed, self._limits, 0.0)).sum(axis=2) * self._per_kw
        return Margins(per_kwh, np.maximum((shares * per_kw).sum(axis=1), 0.0))

    def admissible(self, margins: Margins) -> Margins:
        """With netting, a kWh is worth no less than it would be as a credit, now or later. Floors rely on that."""
        per_kwh = margins.per_kwh.copy()
        for month in reversed(range(len(per_kwh) if self.netting else 0)):
            per_kwh[month] = np.maximum(
                per_kwh[month], self._surplus_price if self._is_settled[month] else per_kwh[month + 1]
            )
        return margins._replace(per_kwh=per_kwh)

    def least_remainder(self, margins: Margins, ranges: MonthRanges) -> Floats:
        """The least by which each month's true cost exceeds that at these `admissible` margins, within these
        ranges. Adding it turns a floor at the margins into a floor under the true bill.

        A month's cost is a mean of `_as_if_alone` over the periods, weighted by their shares. For given shares it is
        piecewise linear in the total and the demand, so only the corners of its pieces need be tried.
        """
        (low, high), each, kw = ranges
        most = np.minimum((each.high + 1e-9) / np.maximum(low, 1e-12)[:, None], 1.0) * self._is_used
        shares, least = Limits(each.low / np.maximum(high, 1e-12)[:, None], most), np.full(len(low), np.inf)
        per_kw, fixed = (_finite_columns(self._limits[:, own]) for own in (self._per_kw, ~self._per_kw))
        demands = [*kw, *(total / limit for limit in per_kw for total in (low, high, *fixed))] if per_kw else kw[:1]
        for demand in (np.clip(one, *kw) for one in demands):
            for total in (np.clip(one, low, high) for one in (low, high, *_finite_columns(self._limits_kwh(demand)))):
                linear = margins.per_kwh * total[:, None] + (margins.per_kw * demand)[:, None]
                least = np.minimum(least, _least_mean(self._as_if_alone(total, demand) - linear, shares))
        return least

    @property
    def is_flat(self) -> bool:
        """Whether no month has a second period."""
        return not self.netting and bool((self._is_used.sum(axis=1) == 1).all())

    @property
    def least_price(self) -> float:
        return float(self._prices.min())

    def most_per_kw(self) -> float:
        """That a kW of demand can cost by moving the limits of the tiers."""
        falls = np.maximum(-self._rises, 0.0) * np.where(np.isfinite(self._limits), self._limits, 0.0)
        return float((falls.sum(axis=2) * self._per_kw).max())

    def credit_prices(self) -> Floats:
        """With netting: what is paid for a kWh in credit at the end of each month and period. Else nothing."""
        return (self._surplus_price * self._is_settled).repeat(self.shape[1]) if self.netting else np.empty(0)

    def per_credit(self, margins: Margins, months: int) -> Floats:
        """`[month, credit]`: a month pays for the credit that it ends with, and is spared what it starts with."""
        if not self.netting:
            return np.empty((months, 0))
        slopes, every = np.zeros((months, *self.shape)), np.arange(months)
        slopes[every, every] = margins.per_kwh
        slopes[every[1:], every[:-1]] = -margins.per_kwh[1:] * ~self._is_settled[:-1, None]
        return slopes.reshape(months, -1)

    def add_cost(self, lp: SparseLp, near: Totals, kwh: float, money: float) -> tuple[Ints, Ints]:
        """Add the cost of energy to an LP, exact `near` these totals. Returns the columns of the totals of import and
        export, which count in units of `kwh`."""
        count, (paid, _) = self._is_used.size, self._paid_for(near)
        bought, sold = (lp.columns(np.full(count, -np.inf), np.inf) for _ in range(2))
        charged = lp.columns(0.0, np.inf, self._dearer_than_mean(paid, near.demand_kw).ravel() * kwh / money)
        terms = [(1.0, charged), (-1.0, bought)]
        if self.netting:
            is_settled = self._is_settled.repeat(self.shape[1])
            credit = lp.columns(0.0, np.inf, -self._surplus_price * is_settled * kwh / money)
            is_carried = ~np.roll(is_settled, self.shape[1])
            terms += [(1.0, sold), (-1.0, credit)]
            terms += [(1.0 * is_carried, np.roll(credit, self.shape[1]))] * (self.shape[0] > 1)
        lp.rows(0.0, 0.0, *terms)

        # Each month's mean cost is a function of its total alone. The LP sees tiers that rise, not ones that fall.
        costs, limits, shares = (
            lp.columns(np.full(len(paid), -np.inf), np.inf, 1.0),
            self._limits_kwh(near.demand_kw),
            self._shares(paid),
        )
        lines = []
        for month, total in enumerate(paid.sum(axis=1)):
            rises, ends = (self._rises[month] * shares[month, :, None]).ravel(), limits[month].ravel()
            is_passed = (rises < 0) & (total > ends)
            slope = self._prices[month, :, 0] @ shares[month] + rises[is_passed].sum()
            constant, order = -rises[is_passed] @ ends[is_passed], np.argsort(ends[rises > 0])
            rises, ends = np.append(0.0, rises[rises > 0][order]), np.append(0.0, ends[rises > 0][order])
            lines.append((np.full(len(rises), month), slope + rises.cumsum(), constant - (rises * ends).cumsum()))
        months, slopes, constants = map(np.concatenate, zip(*lines, strict=True))
        own = [(-slopes * kwh / money, columns) for columns in charged.reshape(self.shape)[months].T]
        lp.rows(constants / money, np.inf, (1.0, costs[months]), *own)
        return bought, sold

    def add_steps(self, lp: SparseLp, totals: Ints, steps: Ints) -> None:
        """Make the columns of `totals` the sums of the `steps`' columns, both in the energy of one step."""
        lp.sums(totals, self._slot, steps.repeat(self._parts), np.full(len(self._slot), 1 / self._parts))
