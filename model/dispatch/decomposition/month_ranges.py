"""Between which limits each month's imports lie, for any plant in a box and any schedule that could be the best.

Under tiers, a floor at marginal prices is only true after a correction for the worst totals that a month could have
(`EnergyPrices.least_remainder`). The narrower these ranges, the smaller that correction.
"""

import numpy as np

from ...arrays import Floats
from ...design import BATTERY_KW, BATTERY_KWH
from ...tariff.margins import EnergyPrices, Limits, MonthRanges
from ..span import Span
from .cuts import LOAD, SIZES_OF_POINT, Box


def _most_drawn_kw(span: Span, prices: EnergyPrices, box: Box) -> float:
    """The most by which a best schedule's peak passes the load's own.

    That is the battery's power, unless each month has one price and each charge measures all hours. Charging from the
    grid then earns nothing, and the slowest rate that fills the battery within a month will do.
    """
    sizes, rules = box.high[SIZES_OF_POINT], span.rules
    is_flat = prices.is_flat and span.days.feed_in.max() <= prices.least_price and not rules.battery_export
    is_flat &= not (span.outages or span.surcharge) and np.unique(span.days.import_limit_kw).size == 1
    if not is_flat or any(charge.measured or charge.window_steps > 1 for charge in span.metering.charges):
        return sizes[BATTERY_KW]
    hours = 24 * (np.diff(span.metering.month_edges).min() if span.carry_over else 1)
    return min(sizes[BATTERY_KW], sizes[BATTERY_KWH] / (rules.charge_efficiency * hours))


def month_ranges(span: Span, prices: EnergyPrices, box: Box, *, open_end: bool) -> MonthRanges:
    """With `open_end`, a day may end off its midnight charge."""
    rules, metering, (least, most) = span.rules, span.metering, (end[SIZES_OF_POINT] for end in box)
    may_export = rules.battery_export and span.days.export_limit_kw.max() > 0
    power, usable = most[BATTERY_KW], (rules.soc_max - rules.soc_min) * most[BATTERY_KWH]
    round_trip = rules.charge_efficiency * rules.discharge_efficiency
    lowest_kw = span.least_import_kw(*box)
    # Unless more import can lower the bill, no good schedule curtails PV while it imports.
    highest_kw = span.net_kw(least * (not prices.may_reward_import), box.high)

    def by_period(power_kw: Floats) -> Floats:
        return prices.by_period(np.maximum(power_kw, 0.0))

    def by_month(power_kw: Floats) -> Floats:
        return by_period(power_kw).sum(axis=1)

    # A month can start with a full battery and end with an empty one, or the reverse. With `open_end`, so can a day.
    length = np.diff(metering.month_edges)
    unbalanced = usable * (np.ones(len(length)) if span.carry_over else length * open_end)
    charged = 24.0 * length * power
    if rules.max_starts < np.inf and not open_end:  # each start fills the store at most once
        charged = np.minimum(charged, rules.max_starts * length * usable / rules.charge_efficiency)
    if not may_export:
        charged = np.minimum(charged, (by_month(np.minimum(highest_kw, power)) + unbalanced) / round_trip)
    discharged = round_trip * charged + unbalanced

    stored_pv = np.minimum(by_month(np.minimum(-lowest_kw, power)), charged)
    lost = charged if may_export else (1 - round_trip) * charged + unbalanced
    total = Limits(by_month(lowest_kw) - round_trip * stored_pv - unbalanced, by_month(highest_kw) + lost)
    each = Limits(
        np.maximum(by_period(lowest_kw - power), by_period(lowest_kw) - discharged[:, None]),
        np.minimum(by_period(highest_kw + power), by_period(highest_kw) + charged[:, None]),
    )
    if prices.netting:  # what counts is then each period's import less its export and its credit
        net = prices.by_period(lowest_kw)
        least = np.maximum(prices.by_period(lowest_kw - power), net - discharged[:, None])
        credit = prices.most_credit(least)
        total = total._replace(low=net.sum(axis=1) - unbalanced - credit.sum(axis=1))
        each = each._replace(low=np.maximum(least - credit, 0.0))
    demand = Limits(np.zeros(len(length)), np.zeros(len(length)))
    if (sizing := metering.sizes_tiers).any():
        drawn = power if open_end and not span.carry_over else _most_drawn_kw(span, prices, box)
        peaks = (
            metering.with_reactive(metering.reactive_kvar * end[LOAD] / span.load_scale).peaks(kw)
            for end, kw in zip(box, (lowest_kw - power, highest_kw + drawn), strict=True)
        )
        demand = Limits(*(metering.billed_kw(own)[sizing] for own in peaks))
    total = Limits(np.maximum(total.low, each.low.sum(axis=1)), np.minimum(total.high, each.high.sum(axis=1)))
    return MonthRanges(total, each, demand)
