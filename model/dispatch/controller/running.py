"""A year under the controller."""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ...arrays import Floats, Ints
from ...tariff.margins import EnergyPrices
from ...tariff.metering import Metering
from ..kernel.control import ALWAYS, Levels, Notices, Record, Tuning
from ..kernel.outlook import Outlook
from ..kernel.replan import Plan
from ..kernel.reserve import Horizon
from ..plant import Days, Plant
from ..setup import Setup
from ..span import Schedule, Span
from .history import weekdays_of, with_history
from .month_start import REHEARSED_DAYS, likely_peaks_kw, margins_ahead, rehearsal_days, targets_kw
from .settings import HISTORY_DAYS


class Controlled(NamedTuple):
    schedule: Schedule
    expected_net_kw: Floats  # [day, step]: the load less the sources, as each midnight foresaw it


def _tuning(setup: Setup, span: Span, plant: Plant) -> Tuning:
    control, calendar, rates = setup.control, setup.inputs.calendar, setup.rates
    replan_steps = max(control.replan_minutes // calendar.step_minutes, 1)
    known_from = math.ceil(control.prices_known_from / calendar.step_minutes)
    follows_co2 = setup.inputs.co2 and (setup.carbon.price_per_kg or setup.targets.max_co2_tonnes is not None)
    return Tuning(
        ahead=calendar.steps * (2 if control.is_perfect else 1),
        known_steps=2 * calendar.steps * control.is_perfect,
        replan_steps=replan_steps,
        row_steps=math.gcd(replan_steps, 60 // calendar.step_minutes),
        prices_known_from=ALWAYS if rates.periods and not follows_co2 else known_from,
        feed_in_known_from=known_from if rates.feed_in_series else ALWAYS,
        reserve_margin_kw=0.0 if control.is_perfect else float(control.reserve_margin * plant.battery_kw),
        may_fail=0 if control.is_perfect else int((1 - control.hold_share) * control.scenarios - 1e-9),
        carry_over=setup.carry_over,
        is_limited=span.is_limited,
    )


class _Run:
    def __init__(
        self, setup: Setup, span: Span, sizes: Floats, outlook: Outlook, notices: Notices, prices: EnergyPrices | None
    ) -> None:
        self._setup, self._span, self._notices, self._prices = setup, span, notices, prices
        if standby_kw := span.standby_kw(sizes):
            outlook = outlook._replace(load=outlook.load._replace(forecast=outlook.load.forecast + standby_kw))
        days, plant = span.with_plant(sizes)
        self._days, self._plant = days._replace(floor_kwh=span.days.floor_kwh), plant  # it does not know the reserve
        self._seen, self._weekdays = Days(*map(with_history, days)), weekdays_of(setup.inputs.calendar)
        if span.outages:
            outlook = outlook._replace(
                floor_kwh=self._seen.floor_kwh.ravel(), outage_steps=math.ceil(span.outages.steps)
            )
            weeks = math.ceil(span.outages.rule.hours / 168)  # after which any day's outages are over
            earlier = np.maximum(np.arange(len(self._seen.floor_kwh)) - 7 * weeks, 0)
            self._seen = self._seen._replace(floor_kwh=self._seen.floor_kwh[earlier])
        self._outlook, self._tuning = outlook._replace(pv_kw=plant.pv_kw), _tuning(setup, span, plant)
        (length, steps), ahead, scenarios = days.load_kw.shape, self._tuning.ahead, outlook.load.lags.shape[1]
        caps, charges = len(span.metering), len(span.metering.charges)
        self.record = Record._make([*np.zeros((4, length, steps)), np.zeros((length, 2))])
        self._levels = Levels(np.full(caps, np.inf), np.zeros(caps), np.zeros((length, charges)), np.zeros(caps))
        self._horizon = Horizon._make(
            [np.zeros((scenarios, ahead)), *np.zeros((len(Horizon._fields) - 2, ahead)), np.zeros(scenarios)]
        )
        self._plan = Plan(Days(*(np.zeros((2, ahead)) for _ in Days._fields)), np.zeros(ahead), np.zeros(ahead))

    def _as_rehearsed(self, metering: Metering, first: int, like: Ints) -> Metering:
        """With the reactive power of those days of the history from the `first` day on, and with none after them."""
        if not len(measured := metering.reactive_kvar):
            return metering
        kvar = np.zeros_like(measured)
        kvar[:first], kvar[first : first + len(like)] = measured[:first], measured[(like - HISTORY_DAYS) % len(kvar)]
        return metering.with_reactive(kvar)

    def _set_prices(self, first: int, prices: EnergyPrices) -> Span:
        """The marginal ones, if each day to come were the mean day so far."""
        days, plant, seen, metering = self._days, self._plant, self._seen, self._span.metering
        net_kw = seen.load_kw[: HISTORY_DAYS + first] - seen.pv_per_kw[: HISTORY_DAYS + first] * plant.pv_kw
        grid_kw = np.tile(net_kw.mean(axis=0), (len(days.load_kw), 1))
        grid_kw[:first] = net_kw[HISTORY_DAYS:] + self.record.power_kw[:first]
        like = rehearsal_days(self._weekdays, first, min(len(grid_kw) - first, 31))
        grid_kw[first : first + len(like)] = net_kw[like]
        margins = margins_ahead(prices, self._as_rehearsed(metering, first, like), grid_kw, days.export_limit_kw)
        self._days = self._span.at_margins(days, prices.by_step(margins.per_kwh), is_netted=bool(prices.netting))
        return self._span._replace(metering=metering.with_sizing_prices(margins.per_kw))

    def _set_levels(self, span: Span, first: int, stop: int) -> None:
        metering, levels, tuning = span.metering, self._levels, self._tuning
        like = rehearsal_days(self._weekdays, first, min(stop - first, REHEARSED_DAYS))
        span = span._replace(metering=self._as_rehearsed(metering, first, like))
        past, coming = Days(*(own[like] for own in self._seen)), self._days.between(first, first + len(like))
        days = past._replace(
            import_price=(coming if tuning.prices_known_from == ALWAYS else past).import_price,
            feed_in=(coming if tuning.feed_in_known_from == ALWAYS else past).feed_in,
            import_limit_kw=coming.import_limit_kw,
            export_limit_kw=coming.export_limit_kw,
        )
        floors_kw, more = metering.billed_kw(levels.peak_kw), 1 + self._setup.control.demand_margin
        targets = targets_kw(span, self._plant, days, first, floors_kw)
        # A cap that the rehearsal did not meet starts from what is billed anyway. The next month's follow this one's.
        for cap in np.unique(metering.cap_of_day[first:stop][metering.cap_of_day[first:stop] >= 0]).tolist():
            is_later = (metering.charge_of == metering.charge_of[cap]) & (np.arange(len(metering)) >= cap)
            is_free = not metering.price_of(floors_kw + 1e9)[cap]
            levels.target_kw[is_later] = np.inf if is_free else max(np.nan_to_num(targets[cap]) * more, floors_kw[cap])
        levels.price[:] = metering.steepest_prices()
        levels.likely_kw[first:stop] = more * likely_peaks_kw(span, self._plant, days, first, stop)

    def month(self, first: int, stop: int) -> None:
        span = self._set_prices(first, self._prices) if self._prices else self._span
        if len(span.metering):
            self._set_levels(span, first, stop)
        given = span.windows, self._levels, self._outlook, self._tuning, self._horizon, self._plan, self.record
        days, notices = self._days, self._notices._replace(base_price=self._days.import_price)
        if len(notices.event_price):
            days = days._replace(import_price=days.import_price + notices.event_price.sum(axis=0))
        span.engines.control_days(days, first, stop, self._plant, notices, *given)


def controlled(
    setup: Setup, span: Span, sizes: Floats, outlook: Outlook, notices: Notices, prices: EnergyPrices | None
) -> Controlled:
    run = _Run(setup, span, sizes, outlook, notices, prices)
    for first, stop in pairwise(span.metering.month_edges.tolist()):
        run.month(first, stop)
    record, every = run.record, np.ones(len(span.days.load_kw), bool)
    schedule = Schedule(record.power_kw, record.midnight_kwh, record.allowed_kw, every, ~every, np.zeros(1))
    return Controlled(schedule, record.expected_kw - span.standby_kw(sizes))


def idle(span: Span) -> Schedule:
    """Of a plant without a battery. Where import at a negative price could raise a demand charge, it does without."""
    length, every = len(span.days.load_kw), np.ones(len(span.days.load_kw), bool)
    cap_kw = np.full((length, 1), 0.0 if len(span.metering) else np.inf)
    return Schedule(np.zeros_like(span.days.load_kw), np.zeros((length, 2)), cap_kw, every, ~every, np.zeros(1))
