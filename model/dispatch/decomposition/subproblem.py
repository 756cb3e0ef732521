"""One kind of year in the relaxed model: a pass over its days, for given sizes and caps, gives each month a cut."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...arrays import Floats, Ints
from ...design import BATTERY_KW, BATTERY_KWH, generator_place
from ...tariff.margins import EnergyPrices, Margins, MonthRanges
from ..kernel.caps import gather_prices, spread_caps
from ..kernel.cuts import (
    ANY,
    AT_CAPS,
    AT_PLANT,
    CHARGES,
    PER_GENERATOR_KW,
    PER_KW,
    PER_KWH,
    PER_LOAD,
    PER_STANDBY_KW,
    DayCuts,
    Relaxation,
)
from ..kernel.least_caps import raise_caps
from ..kernel.span import CLOSING, OPENING
from ..plant import Days, Plant, backup_limits_kw
from ..span import Span
from ..targets import Ledger
from .cuts import LOAD, SIZES_OF_POINT, Box, Cuts, Planes, StepPrices
from .marginal_prices import PriceSearch
from .month_ranges import month_ranges

PAST_THE_LIMIT = 1e4  # times the highest price: more than any kWh past the grid's import limit could be worth


class StepCaps(NamedTuple):
    cap_kw: Floats  # [day, step]
    set_by: Ints  # the charge, or UNMEASURED


def step_caps(span: Span, sizes: Floats, caps: Floats, shift_kw: Floats | None = None) -> StepCaps:
    """`shift_kw` moves a window's allowance between its steps: see kernel/caps.py."""
    (days, plant), shape = span.with_plant(sizes), span.days.load_kw.shape
    out = StepCaps(np.empty(shape), np.empty(shape, np.int64))
    spread_caps(days, plant, span.windows, caps, np.zeros(shape) if shift_kw is None else shift_kw, *out)
    return out


def cap_penalty(span: Span, more_per_kw: float = 0.0) -> float:
    """A price on each kWh past a cap, at which it is always cheaper to raise the cap, or to keep the import limit."""
    steepest = span.metering.steepest_price() + more_per_kw if len(span.metering) else 0.0
    rules, level = span.rules, span.price_level + span.rules.fuel_per_kwh
    if rules.lost_per_kwh:
        level += 1.05 * rules.lost_per_kwh / (rules.charge_efficiency * rules.discharge_efficiency)
    elif (span.import_limits_kw < span.days.load_kw).any() or (span.standby_per_kwh and span.is_limited):
        level *= PAST_THE_LIMIT
    return max(1.05 * steepest / rules.step_hours, level)


class Pass(NamedTuple):
    cost: float  # as `Subproblem.add_cuts` returns it, with any surcharge
    power_kw: Floats  # the relaxed schedule, if it was asked for
    cap_kw: Floats
    days: Days  # at the prices of the pass
    plant: Plant


class Subproblem:
    """Its cuts hold for the points in `box`, and the schedules that keep to the `pattern`.

    With `prices`, the span's own prices give way to marginal ones. With `open_end`, a day may end off its midnight
    charge, as one that was planned on a forecast does. No month is billed less than its `least_bills`.
    """

    ledger: Ledger | None = None  # see `UnderTargets`

    def __init__(
        self,
        span: Span,
        cuts: Cuts,
        box: Box,
        *,
        prices: EnergyPrices | None = None,
        pattern: Ints | None = None,
        open_end: bool = False,
        least_bills: Floats | None = None,
    ) -> None:
        self.span, self.cuts, self.box, self._open_end = span, cuts, box, open_end
        self._pattern = np.full(span.days.load_kw.shape, ANY) if pattern is None else pattern
        self._prices = prices and PriceSearch(span, prices)
        self._ranges: MonthRanges | None = None
        self._is_limited = span.is_limited
        self._least_caps = b"", np.empty(0)  # for the sizes last asked about
        edges = span.metering.month_edges
        # Without caps, credits or a minimum the master has nothing to tell apart by month, and the year is one.
        is_monthly = len(span.metering) or (prices and prices.netting) or least_bills is not None
        self.edges, self.least_bills = edges if is_monthly else edges[[0, -1]], least_bills
        self.months = len(self.edges) - 1
        self.stored_count = (self.months - 1) * span.carry_over
        self.credit_prices = prices.credit_prices() if prices else np.empty(0)

    def _penalty(self, span: Span) -> float:
        return cap_penalty(span, self._prices.prices.most_per_kw() if self._prices else 0.0)

    @cached_property
    def _relaxation(self) -> Relaxation:
        span, (low, high) = self.span, self.box
        net_low, net_high = span.net_kw(high[SIZES_OF_POINT], low), span.net_kw(low[SIZES_OF_POINT], high)
        power = float(low[SIZES_OF_POINT][BATTERY_KW]), float(high[SIZES_OF_POINT][BATTERY_KW])
        loads = float(low[LOAD] / span.load_scale), float(high[LOAD] / span.load_scale)
        rules = self._penalty(span), span.carry_over, self._open_end
        return Relaxation(net_low, net_high, *power, *loads, *rules, 0.0, span.standby_kw(high[SIZES_OF_POINT]))

    @cached_property
    def peak_range_kw(self) -> tuple[Floats, Floats]:
        """No peak is lower than the first, or need be higher than the second, for any point in the box."""
        span, box = self.span, self._relaxation
        most = span.metering.peaks(span.days.load_kw) * box.most_load + box.battery_high_kw + box.most_standby_kw
        at_limit = np.hypot(span.import_limits_kw.max(), span.metering.reactive_peaks)
        return span.metering.peaks(span.least_import_kw(*self.box) - box.battery_high_kw), np.minimum(most, at_limit)

    def least_caps(self, sizes: Floats) -> Floats:
        """The lowest that the battery could hold if each charge were the only one. The best caps are often these."""
        span, metering = self.span, self.span.metering
        if not len(metering) or self._least_caps[0] == sizes.tobytes():
            return self._least_caps[1]
        days, plant = span.with_plant(sizes)
        net = span.net_kw(sizes) - backup_limits_kw(days, plant)
        caps = np.maximum(metering.peaks(net - plant.battery_kw * (self._pattern & CHARGES == 0)), metering.lowest_caps)
        for charge, width in enumerate(metering.window_steps.tolist()):
            means = net if width == 1 else net.reshape(len(net), -1, width).mean(axis=2).repeat(width, axis=1)
            raise_caps(
                means,
                metering.window_kvar(charge),
                days.floor_kwh,
                plant,
                metering.cap_of[..., charge].copy(),
                self._pattern,
                span.carry_over,
                caps,
                caps.copy(),
            )
        self._least_caps = sizes.tobytes(), np.maximum(np.minimum(caps, self.peak_range_kw[1]), metering.lowest_caps)
        return self._least_caps[1]

    def add_cuts(self, sizes: Floats, caps: Floats) -> float:
        """One pass. Returns the relaxed cost there, with any top-up to a minimum but without the demand charges."""
        return self._pass(self.span, sizes, caps, np.empty(0)).cost

    def _pass(self, span: Span, sizes: Floats, caps: Floats, target_prices: Floats) -> Pass:
        """The `span` is this one's, with the surcharge of those prices."""
        (days, plant), metering, relaxation = span.with_plant(sizes), span.metering, self._relaxation
        relaxation = relaxation if span is self.span else relaxation._replace(penalty=self._penalty(span))
        relaxation = relaxation._replace(standby_kw=span.standby_kw(sizes))
        if self._prices:
            self._prices.span = span
        margins = self._prices and self._prices.next_margins(days, plant)
        days = self._prices.days_at(days, margins) if self._prices and margins else days
        limits = step_caps(span, sizes, caps) if len(caps) else None
        cap_kw = limits.cap_kw if limits else np.full(days.load_kw.shape, np.inf)
        found = span.engines.cut_days(
            days,
            plant,
            cap_kw,
            self._pattern,
            relaxation,
            with_power=bool(margins or self.ledger),
            with_floors=bool(span.outages),
        )

        by_month = np.add.reduceat(found.cuts, self.edges[:-1])
        per_point = np.zeros((self.months, 1 + len(sizes)))
        per_size = per_point[:, SIZES_OF_POINT]
        per_point[:, LOAD] = by_month[:, PER_LOAD] / span.load_scale
        per_size[:, BATTERY_KWH], per_size[:, BATTERY_KW] = by_month[:, PER_KWH], by_month[:, PER_KW]
        per_size[:, BATTERY_KWH] += by_month[:, PER_STANDBY_KW] * span.standby_per_kwh
        per_size[:, generator_place(len(span.sources))] = by_month[:, PER_GENERATOR_KW, None]
        for at, output in span.outputs.items():
            worth = np.einsum("dt,dt->d", found.pv_price, output)
            per_size[:, at] = -plant.step_hours * np.add.reduceat(worth, self.edges[:-1])
        is_for_one_plant = self._add_reserve(found, sizes, by_month, per_point)
        constant = by_month[:, AT_PLANT] + by_month[:, AT_CAPS] - per_point @ span.point(sizes)
        per_stored = self._per_stored(found, per_size, days.floor_kwh)
        per_cap = self._per_cap(found, caps, limits, per_point) if limits else np.zeros((self.months, 0))
        costs, per_credit = by_month[:, AT_PLANT], np.zeros((self.months, 0))
        cost = float(costs.sum())
        if self._prices and margins:
            remainder, per_credit = self._remainder(margins), self._prices.prices.per_credit(margins, self.months)
            constant, costs = (own + (remainder if self.months > 1 else remainder.sum()) for own in (constant, costs))
            for month, cap in enumerate(np.flatnonzero(metering.sizes_tiers).tolist()):
                per_cap[month, cap] += margins.per_kw[month]
            cost = self._prices.least_cost_with(found.power_kw, cap_kw, days, plant) - float(metering.costs(caps).sum())

        low, high = (end[None].repeat(self.months, axis=0) for end in self.box)
        if not (is_for_one_plant or span.standby_per_kwh):
            low[:, 1 + BATTERY_KWH] = 0.0
            if not self._prices:  # the remainder depends on the greatest capacity
                high[:, 1 + BATTERY_KWH] = np.inf
        per_total = np.kron(np.eye(self.months), -target_prices) if self.ledger else per_credit[:, :0]
        planes = np.column_stack([constant, per_point, per_cap, per_stored, per_credit, per_total])
        self.cuts.add(Planes(np.arange(self.months), planes, low, high))
        if self.least_bills is not None:
            demand = np.bincount(metering.month_of, metering.costs(caps), self.months) if len(caps) else 0.0
            cost += np.maximum(self.least_bills - costs - (cost - costs.sum()) / self.months - demand, 0.0).sum()
        return Pass(cost, found.power_kw, cap_kw, days, plant)

    def _add_reserve(self, found: DayCuts, sizes: Floats, by_month: Floats, per_point: Floats) -> bool:
        """Add what the reserve costs, and its slopes. Returns whether the cuts then hold for this plant alone."""
        outages, point = self.span.outages, self.span.point(sizes)
        if outages is None:
            return False
        reserve, priced = outages.reserve(point), np.flatnonzero(found.floor_price)
        starts, price = (priced + 1) % found.floor_price.size, found.floor_price.ravel()[priced]
        month = np.searchsorted(self.edges[1:] * found.floor_price.shape[1], priced, "right")
        np.add.at(per_point, month, price[:, None] * outages.tangents(point, reserve.estimates, starts))
        is_exact = outages.tank_can_run_dry(point) and bool((self.box.low == self.box.high).all())
        is_exact = is_exact and reserve.need_kwh.max() < np.inf
        need_kwh = reserve.need_kwh if is_exact else reserve.convex_kwh
        by_month[:, AT_PLANT] += np.bincount(month, price * need_kwh[starts], self.months)
        return is_exact

    def _per_stored(self, found: DayCuts, per_size: Floats, floor_kwh: Floats) -> Floats:
        """The kernel gave each midnight its cheapest charge. Between months, the master chooses that instead. It knows
        no reserve, so one that holds the charge up keeps its price."""
        slopes, rules = np.zeros((self.months, self.stored_count)), self.span.rules
        if self.stored_count:
            last_days = self.edges[1:-1] - 1
            before, after = found.stored_price[last_days, CLOSING], found.stored_price[last_days + 1, OPENING]
            before = np.where(floor_kwh[last_days, -1] > 0, np.minimum(before, after), before)
            per_size[:-1, BATTERY_KWH] -= (before - after) * np.where(before > after, rules.soc_min, rules.soc_max)
            each = np.arange(self.stored_count)
            slopes[each, each], slopes[each + 1, each] = before, -after
        return slopes

    def _per_cap(self, found: DayCuts, caps: Floats, limits: StepCaps, per_point: Floats) -> Floats:
        """Also adds the slope in the load that comes of its reactive power."""
        span, cap_price = self.span, found.cap_price
        worth, step_price = np.zeros((self.months, len(caps) + 1)), np.zeros(cap_price.shape)
        if self._is_limited:  # the price of that limit is in the constant
            cap_price = cap_price * (limits.cap_kw < span.import_limits_kw)
        gather_prices(span.windows, caps, limits.set_by, cap_price, span.metering.month_of_day, worth, step_price)
        priced, per_load = np.flatnonzero(step_price > 0), span.rules.step_hours * worth[:, -1] / span.load_scale
        per_point[:, LOAD] += per_load
        self.cuts.step_prices[len(self.cuts)] = StepPrices(priced, step_price.ravel()[priced], per_load)
        return -span.rules.step_hours * worth[:, :-1]

    def _remainder(self, margins: Margins) -> Floats:
        """By month: what turns a cut at these prices into one under the true bill."""
        assert self._prices
        self._ranges = self._ranges or month_ranges(self.span, self._prices.prices, self.box, open_end=self._open_end)
        return self._prices.prices.least_remainder(margins, self._ranges)
