"""The bill: from imports and exports to an itemised invoice. Every bill that is reported comes from here.

It shares no code with the optimiser, so that each checks the other. There are two stages, as with a real meter. `Meter`
boils each day down to a few readings, wherever that day was dispatched. `invoice` prices all the days' readings.
"""

import datetime
import math
from collections.abc import Callable, Iterable, Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..arrays import Floats, Groups, Ints, row_max
from ..inputs.calendar import Calendar
from .rates import Charge, Event, Netting, Rates, Tier

ENERGY_ITEM, DEMAND_ITEM, FIXED_ITEM, FEED_IN_ITEM = "purchase", "demand", "fixed", "feed_in"  # the kinds of item
MIDNIGHT_NAME = "battery charge at midnight"
# The first columns of a day's readings. Then come kWh imported by period, kWh exported by period, each charge's kW,
# and for each event the hours of its calls, and the kWh of import and of load in them.
_SERIES_COST, _FEED_IN, _PEAK_KW, _MIDNIGHT, _BY_PERIOD = range(5)


class Meter:
    """`load_kw` is the site's own, and `reactive_kvar` is None where no charge is in kVA."""

    def __init__(
        self,
        rates: Rates,
        calendar: Calendar,
        fetch: Callable[[str], Floats],
        load_kw: Floats,
        reactive_kvar: Floats | None,
    ) -> None:
        self._load_kw, self._reactive_kvar = load_kw, reactive_kvar
        self._called = [fetch(event.called) for event in rates.events]
        self._rates, self._hours, self._count = rates, calendar.step_minutes / 60, max(len(rates.periods), 1)
        self._price, self._feed_in = rates.step_prices(fetch)
        period = fetch(rates.period_of).astype(np.intp) if rates.periods else np.zeros(self._price.shape, np.intp)
        self._parts = period.size // load_kw.size  # of a step, where periods change within steps
        self._slots = period + self._count * np.arange(len(period))[:, None]  # one for each day and period
        self._of_year = Groups(self._slots, len(period) * self._count)
        self._measured = [fetch(charge.measured) > 0 if charge.measured else None for charge in rates.charges]

    def read(self, import_kw: Floats, export_kw: Floats, first_day: int = 0, midnight: Floats | float = 0.0) -> Floats:
        """A row of readings for each day of these `[day, step]` arrays. `midnight` is what is owed for a battery that
        ends a day off its planned charge."""
        count, own = len(import_kw), slice(first_day, first_day + len(import_kw))
        groups = self._of_year if count == len(self._slots) else Groups(self._slots[own], own.stop * self._count)
        parts, by_period, import_kw = self._parts, [], np.ascontiguousarray(import_kw)
        for flow in (import_kw, export_kw):
            sums = groups.sums(flow.repeat(parts) if parts > 1 else flow)
            by_period.append(sums.reshape(own.stop, -1)[own] * (self._hours / parts))
        peaks = []
        for charge, measured in zip(self._rates.charges, self._measured, strict=True):
            width = charge.window_steps
            means = import_kw if width == 1 else import_kw.reshape(count, -1, width).mean(axis=2)
            if charge.is_in_kva and self._reactive_kvar is not None:
                means = np.hypot(means, self._reactive_kvar[own].reshape(count, -1, width).mean(axis=2))
            peaks.append(row_max(means if measured is None else np.where(measured[own, ::width], means, -1.0)))
        cost = np.einsum("dt,dt->d", self._price[own], import_kw) * self._hours
        earned = np.einsum("dt,dt->d", self._feed_in[own], export_kw) * self._hours
        in_calls = [
            (called[own] * flow).sum(axis=1) * self._hours
            for called in self._called
            for flow in (1.0, import_kw, self._load_kw[own])
        ]
        first = cost, earned, row_max(import_kw), midnight + np.zeros(count)
        return np.column_stack([*first, *by_period, *peaks, *in_calls])


class Item(NamedTuple):
    """One line of the bill, by billing month. Amounts are those of a whole month, also where only a part was read."""

    name: str
    kind: str
    amounts: Floats
    quantities: Floats | None = None
    unit: str = ""


class _Months(NamedTuple):
    """The calendar months, or parts of them, that the days fall into."""

    starts: Ints  # each one's first day
    serial: Ints  # months since January 1970
    length: Floats  # days in the whole month
    share: Floats  # of the month that is there
    times: Floats  # how often it is billed in a year; these add up to 12
    year_starts: Ints  # the first day of each billing year
    year_shares: Floats
    of_year: Floats  # `[January to December, month]`: its weight in the mean of such months; NaN if there is none


@lru_cache(16)
def _months_of(calendar: Calendar) -> _Months:
    (edges, times), (year_edges, year_shares) = calendar.billing_periods("month"), calendar.billing_periods("year")
    months = calendar.dates[edges[:-1]].astype("datetime64[M]")
    length = ((months + 1).astype("datetime64[D]") - months.astype("datetime64[D]")).astype(float)
    serial, share = months.astype(np.int64), np.diff(edges) / length
    weights = (np.arange(12)[:, None] == serial % 12) * share
    total = weights.sum(axis=1, keepdims=True)
    of_year = weights / np.where(total > 0, total, np.nan)
    return _Months(edges[:-1], serial, length, share, times, year_edges[:-1], year_shares, of_year)


class Invoice(NamedTuple):
    items: list[Item]
    calendar: Calendar
    daily: Floats  # each day's energy less feed-in, at its month's mean prices
    full_load_hours: float

    def _counts(self, item: Item) -> Floats:
        """How often each month's amount is paid in a year. Energy goes by days, and the rest by months."""
        months = _months_of(self.calendar)
        return months.share * self.calendar.year_scale if item.kind in (ENERGY_ITEM, FEED_IN_ITEM) else months.times

    @property
    def months(self) -> list[tuple[datetime.date, float]]:
        """The first day of each billing month, and the share of the month that was read."""
        months = _months_of(self.calendar)
        return list(zip(months.serial.astype("datetime64[M]").tolist(), months.share.tolist(), strict=True))

    def yearly(self, *kinds: str) -> float:
        """Of these kinds of item, or of all."""
        return sum(float(item.amounts @ self._counts(item)) for item in self.items if item.kind in kinds or not kinds)

    def by_month(self, values: Floats) -> Floats:
        """From billing months, along the first axis, to January to December: the mean of such months, or NaN."""
        return _months_of(self.calendar).of_year @ values


def item_names(rates: Rates) -> list[str]:
    """Of the lines that this option's bills have, in their order."""
    energy = [f"energy: {period.name}" for period in rates.periods] or ["energy"]
    demand = [_demand_name(charge) for charge in rates.charges if not charge.sizes_tiers]
    fixed = ["fixed charge"] * bool(rates.fixed_per_month or rates.fixed_per_day) + [
        "minimum charge"
    ] * rates.has_minimum
    return list(dict.fromkeys([*energy, *demand, *fixed, "feed-in", *(event.name for event in rates.events)]))


def in_bill_order(names: Iterable[str]) -> list[str]:
    """Each once. Events, whose names are the study's, go last."""
    starts = "energy", "demand", "fixed charge", "minimum charge", "feed-in", MIDNIGHT_NAME, ""
    return sorted(dict.fromkeys(names), key=lambda name: [name.startswith(start) for start in starts].index(True))


def _demand_name(charge: Charge) -> str:
    return charge.name if charge.name.startswith("demand") else f"demand: {charge.name}"


def _tiered(tiers: Sequence[Tier], amount: Any, stretch: Any = 1.0) -> Any:
    """The cost of an amount, with each tier's limit multiplied by `stretch`."""
    cost, below = 0.0, 0.0
    for up_to, price in tiers:
        top = amount if up_to == math.inf else np.minimum(amount, up_to * stretch)
        cost, below = cost + price * (top - below), top
    return cost


def _billed_kw(charge: Charge, calendar: Calendar, daily_kw: Floats) -> Floats:
    """By billing period; NaN where nothing is measured."""
    months = _months_of(calendar)
    peaks = np.maximum.reduceat(daily_kw, months.starts if charge.per == "month" else months.year_starts)
    billed = np.maximum(peaks, charge.min_kw)
    if charge.ratchet_fraction:
        place = (months.serial - months.serial[0]) % (12 if calendar.days <= 366 else len(peaks))
        repeats_after = 12 * max((calendar.days + 1) // 365, 1)
        counted = np.zeros(max(repeats_after, len(peaks)))
        np.maximum.at(counted, place, peaks * np.isin(months.serial % 12 + 1, charge.ratchet_months))
        for back in range(1, charge.months_back + 1):
            earlier = np.where(place >= back, place - back, (place - back) % repeats_after)
            billed = np.maximum(billed, charge.ratchet_fraction * counted[earlier])
    return np.where(peaks < 0, np.nan, billed)


def _demand_item(charge: Charge, calendar: Calendar, daily_kw: Floats) -> Item:
    months, billed = _months_of(calendar), np.nan_to_num(_billed_kw(charge, calendar, daily_kw))
    if charge.per == "year":  # shown as twelve equal parts
        amount, kw = (
            np.full(len(months.starts), months.year_shares @ x) for x in (_tiered(charge.tiers, billed), billed)
        )
        return Item(_demand_name(charge), DEMAND_ITEM, amount / 12, kw, charge.unit)
    amounts = _tiered(charge.tiers, billed)
    if charge.seasons:
        amounts = np.array([_tiered(charge.seasons[at % 12], kw) for at, kw in zip(months.serial, billed, strict=True)])
    amounts = amounts * (months.length if charge.is_daily else 1)
    return Item(_demand_name(charge), DEMAND_ITEM, amounts, billed, charge.unit)


def _event_item(event: Event, months: _Months, by_month: Floats) -> Item:
    hours, import_kwh, load_kwh = by_month.T
    if event.is_system_peak:  # shown as twelve equal parts
        mean_kw = np.full(len(hours), import_kwh.sum() / hours.sum() if hours.any() else 0.0)
        return Item(event.name, DEMAND_ITEM, event.price * mean_kw / 12, mean_kw, "kW")
    saved_kwh = (load_kwh - import_kwh) / months.share
    return Item(event.name, ENERGY_ITEM, 0.0 - event.price * saved_kwh, saved_kwh, "kWh")


def _ends_year(months: _Months) -> NDArray[np.bool_]:
    return np.append(np.diff(np.searchsorted(months.year_starts, months.starts, "right")) > 0, True)


def _netted(netting: Netting, months: _Months, bought: Floats, sold: Floats) -> tuple[Floats, Floats]:
    """The kWh that are paid for, by month and period, and the surplus that is paid out each month."""
    paid_for, surplus, bank = np.zeros_like(bought), np.zeros(len(bought)), np.zeros(bought.shape[1])
    for month, is_settled in enumerate(_ends_year(months) | (netting.settle == "month")):
        net = bought[month] - sold[month] - bank
        paid_for[month], bank = np.maximum(net, 0), np.maximum(-net, 0)
        if is_settled:
            surplus[month], bank = bank.sum(), 0 * bank
    return paid_for, surplus


def _top_up(rates: Rates, months: _Months, bills: Floats) -> Floats:
    counted = np.maximum(bills, 0) if rates.keeps_credit else bills
    least = rates.minimum_per_month + rates.minimum_per_day * months.length
    top_up = np.maximum(least - counted, 0) * (least > 0)
    if rates.minimum_per_year:
        year = np.searchsorted(months.year_starts, months.starts, "right") - 1
        times = np.bincount(year, months.times)
        paid = np.bincount(year, months.times * (counted + top_up))
        lacking = np.maximum(rates.minimum_per_year * times / 12 - paid, 0)
        top_up = top_up + _ends_year(months) * lacking[year] / months.times
    return top_up


def invoice(rates: Rates, calendar: Calendar, readings: Floats) -> Invoice:
    """Price the `Meter`'s readings of all the calendar's days."""
    months, count = _months_of(calendar), max(len(rates.periods), 1)
    imports, exports = (slice(_BY_PERIOD + part * count, _BY_PERIOD + (part + 1) * count) for part in range(2))
    first_event = exports.stop + len(rates.charges)
    sums, demands = np.add.reduceat(readings, months.starts), readings[:, exports.stop : first_event].T
    bought, sold, earned = sums[:, imports], sums[:, exports].sum(axis=1), sums[:, _FEED_IN]
    if rates.netting:
        bought, sold = _netted(rates.netting, months, bought, sums[:, exports])
        earned = sold * rates.netting.surplus_price
    bought, whole = bought / months.share[:, None], 1 / months.share

    items, demand_items, sizing_kw = [], [], np.ones(len(whole))
    for charge, daily_kw in zip(rates.charges, demands, strict=True):
        if charge.sizes_tiers:
            sizing_kw = _billed_kw(charge, calendar, daily_kw)
        else:
            demand_items.append(_demand_item(charge, calendar, daily_kw))
    total, adder = bought.sum(axis=1), np.array(rates.monthly_adder)[months.serial % 12]
    for period, kwh in zip(rates.periods, bought.T, strict=False):
        price = period.tiers[0].price
        if len(period.tiers) > 1:
            stretch = (sizing_kw if period.per_kw else 1.0) * (months.length if period.per_day else 1.0)
            price = _tiered(period.tiers, total, stretch) / np.where(total > 0, total, 1)
        items.append(Item(f"energy: {period.name}", ENERGY_ITEM, kwh * (price + adder) * rates.price_scale, kwh, "kWh"))
    items = items or [Item("energy", ENERGY_ITEM, sums[:, _SERIES_COST] * whole, total, "kWh")]
    daily = readings[:, _SERIES_COST] - readings[:, _FEED_IN]
    if rates.has_moving_prices:
        month = np.searchsorted(months.starts, np.arange(len(daily)), "right") - 1
        left = sum(item.amounts for item in items) * months.share - earned - np.add.reduceat(daily, months.starts)
        flow = readings[:, imports].sum(axis=1) + readings[:, exports].sum(axis=1) + 1e-300
        daily = daily + (left / np.add.reduceat(flow, months.starts))[month] * flow

    items += demand_items
    if rates.fixed_per_month or rates.fixed_per_day:
        items.append(Item("fixed charge", FIXED_ITEM, rates.fixed_per_month + rates.fixed_per_day * months.length))
    items.append(Item("feed-in", FEED_IN_ITEM, -earned * whole, sold * whole, "kWh"))
    if rates.has_minimum:
        items.insert(
            -1, Item("minimum charge", FIXED_ITEM, _top_up(rates, months, np.sum([i.amounts for i in items], axis=0)))
        )
    if readings[:, _MIDNIGHT].any():
        items.append(Item(MIDNIGHT_NAME, ENERGY_ITEM, sums[:, _MIDNIGHT] * whole))
    for at, event in enumerate(rates.events):  # after the minimum, which they do not count towards
        items.append(_event_item(event, months, sums[:, first_event + 3 * at :][:, :3]))
    peak = readings[:, _PEAK_KW].max()
    hours = float(readings[:, imports].sum() * calendar.year_scale / peak) if peak > 0 else 0.0
    return Invoice(items, calendar, daily + readings[:, _MIDNIGHT], hours)
