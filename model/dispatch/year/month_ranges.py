"""Between which limits each month's imports lie, for any plant in a box and any schedule that could be the best.

Under tiers, a floor at marginal prices is only true after a correction for the worst totals that a month could have
(`EnergyPrices.least_remainder`). The narrower these ranges, the smaller that correction.
"""

import numpy as np

from ...arrays import Floats
from ...tariff.margins import EnergyPrices, Limits, MonthRanges
from ...tariff.metering import Metering
from ..plant import Days
from ..setup import Setup
from .planes import Box


def month_ranges(
    setup: Setup, prices: EnergyPrices, metering: Metering, days: Days, box: Box, battery_kwh: float
) -> MonthRanges:
    """No battery in the box has over `battery_kwh`."""
    rules, power = setup.rules, box.power_high
    usable = (rules.soc_max - rules.soc_min) * battery_kwh
    round_trip = rules.charge_efficiency * rules.discharge_efficiency
    lowest_kw = days.load_kw - days.pv_per_kw * box.pv_high
    # Unless more import can lower the bill, no good schedule curtails PV while it imports.
    highest_kw = days.load_kw - days.pv_per_kw * (0.0 if prices.may_reward_import else box.pv_low)

    def by_period(power_kw: Floats) -> Floats:
        return prices.by_period(np.maximum(power_kw, 0.0))

    def by_month(power_kw: Floats) -> Floats:
        return by_period(power_kw).sum(axis=1)

    # A month can start with a full battery and end with an empty one, or the reverse. With a forecast, so can a day.
    length = np.diff(metering.month_edges)
    unbalanced = usable * (length if setup.forecast else np.full(len(length), float(setup.carry_over)))
    charged = 24.0 * length * power
    if rules.max_starts < np.inf and not setup.forecast:  # each start fills the store at most once
        charged = np.minimum(charged, rules.max_starts * length * usable / rules.charge_efficiency)
    if not rules.battery_export:
        charged = np.minimum(charged, (by_month(np.minimum(highest_kw, power)) + unbalanced) / round_trip)
    discharged = round_trip * charged + unbalanced

    stored_pv = np.minimum(by_month(np.minimum(-lowest_kw, power)), charged)
    lost = charged if rules.battery_export else (1 - round_trip) * charged + unbalanced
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
        demand = Limits(
            *(metering.billed_kw(metering.peaks(kw))[sizing] for kw in (lowest_kw - power, highest_kw + power))
        )
    total = Limits(np.maximum(total.low, each.low.sum(axis=1)), np.minimum(total.high, each.high.sum(axis=1)))
    return MonthRanges(total, each, demand)
