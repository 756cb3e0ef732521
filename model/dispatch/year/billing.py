"""From a plant's flows to the answer of a call: totals for a search, and the meter's readings for a reported design."""

from typing import NamedTuple

import numpy as np

from ...arrays import Floats, row_max
from ...tariff.bill import DEMAND_ITEM, ENERGY_ITEM, FEED_IN_ITEM, FIXED_ITEM
from .. import columns
from ..plant import Plant, unbilled_cost
from ..setup import LONGEST_HOURS
from ..span import Flows, Schedule, Span
from .audit_day import audit_rows
from .calls import FOR_BOUND, SEARCHED, WITH_FLOWS, Answer, Evaluate
from .year import Year


class OnTarget(NamedTuple):
    missed: float  # the sum of the totals' excesses, as a share of the load
    reached: Floats  # the level of each target
    prices: Floats  # what one more point of a share, or a tonne less, would cost this plant in a year


class Operated(NamedTuple):
    span: Span  # as the plan saw it, at its marginal prices and with any surcharge
    schedule: Schedule  # as planned
    flows: Flows  # that came of it, with their money at the prices without a surcharge
    expected: Flows | None  # by the plan; a controller has no one plan
    audited: Schedule | None  # whose days the MILP should agree with
    expected_net_kw: Floats | None = None  # by a controller
    shortfall: columns.Shortfall | None = None  # of a plant that can't keep its reserve, and so stood idle
    on_target: OnTarget | None = None
    parts: "tuple[tuple[float, Operated], ...]" = ()  # for a search, their totals in these shares stand for its own


def needs_series(year: Year, call: Evaluate) -> bool:
    return call.depth not in (SEARCHED, FOR_BOUND) or not year.setup.has_days_apart or year.has_further_prices


def _readings(year: Year, done: Operated, first_day: int, flows: Flows | None = None) -> Floats:
    (totals, series), owed = flows or done.flows, 0.0
    bought, sold = series[:, columns.IMPORT_FLOW], series[:, columns.EXPORT_FLOW]
    if (
        not done.expected or series is not done.expected.series
    ):  # what was settled beyond the energy is for the charge at midnight
        prices = done.span.without_surcharge().days.import_price[first_day : first_day + len(series)]
        owed = totals[:, columns.PURCHASE] - (prices * bought).sum(axis=1) * done.span.rules.step_hours
        owed = np.where(np.abs(owed) > 1e-9 * np.abs(totals[:, columns.PURCHASE]), owed, 0.0)
    return year.meter.read(bought, sold, first_day, owed)


def block_totals(year: Year, call: Evaluate, done: Operated) -> Floats:
    """The blocks' columns. Fixed charges and events are counted with DEMAND."""
    setup, blocks, (totals, series) = year.setup, year.setup.blocks.part(call.first, call.stop), done.flows
    bad, by_day = ~done.schedule.feasible | (totals[:, columns.BAD_DAYS] > 0), totals.copy()
    if setup.carbon.price_per_kg:
        by_day[:, columns.CO2] = year.ledger.co2_kg(series, int(blocks.edges[0]))
    by_day[:, columns.BAD_DAYS] = bad
    by_day[:, columns.MILP_DAYS] = done.schedule.by_milp
    by_day[:, columns.FAST_DAYS] = ~done.schedule.by_milp if call.design.battery_kw else 0.0
    found = blocks.total(by_day)
    found[:, columns.PEAK] = blocks.highest(totals[:, columns.PEAK])
    found[:, columns.FIRST_BAD] = -blocks.highest(np.where(bad, -blocks.days, -np.inf)) if bad.any() else np.inf
    if done.shortfall:  # above any count of days, and in proportion, which shows a search the way
        first_day = done.shortfall.start // year.actual.load_kw.shape[1]
        found[:, [columns.BAD_DAYS, columns.FIRST_BAD]] = len(totals) * (1 + done.shortfall.share), first_day
    found[:, columns.SUMS] *= year.scale
    # A schedule that was made under another option has that one's prices in its totals.
    if setup.rates.has_moving_prices or setup.rates.has_minimum or done.span.metering is not year.metering:
        bill = year.invoice(_readings(year, done, 0))
        found[:, columns.PURCHASE], found[:, columns.REVENUE] = bill.yearly(ENERGY_ITEM), -bill.yearly(FEED_IN_ITEM)
        found[:, columns.DEMAND] = bill.yearly(DEMAND_ITEM, FIXED_ITEM)
        return found
    found[:, columns.DEMAND] = year.fixed_cost * np.diff(blocks.edges) / len(year.actual.load_kw)
    if year.events:
        per_import, per_load = (own[blocks.days] * setup.rules.step_hours * year.scale for own in year.events)
        owed = per_import * series[:, columns.IMPORT_FLOW] - per_load * year.actual.load_kw[blocks.days]
        found[:, columns.DEMAND] += blocks.total(owed.sum(axis=1))
    if len(year.metering):
        peaks = year.metering.peaks(series[:, columns.IMPORT_FLOW])
        found[:, columns.DEMAND] += year.metering.costs(peaks).sum() * year.scale
    return found


def running_cost_of(year: Year, done: Operated, totals: Floats) -> float:
    """Of a year with these totals: its bill, and the wear, fuel, lost load and CO₂."""
    cost = columns.bill_of(totals) + unbilled_cost(totals, done.span.without_surcharge().rules)
    return float(cost + year.setup.carbon.price_per_kg * totals[columns.CO2])


def _blocks(year: Year, call: Evaluate, done: Operated) -> Floats:
    found = np.sum([share * block_totals(year, call, part) for share, part in done.parts or [(1.0, done)]], axis=0)
    if done.on_target and done.on_target.missed and not found[:, columns.BAD_DAYS].any():
        # Below any day that breaks a limit, and in proportion, which shows a search the way.
        found[:, [columns.BAD_DAYS, columns.FIRST_BAD]] = 1e-3 + done.on_target.missed, columns.MISSED_TARGET
    return found


def _gaps(year: Year, call: Evaluate, done: Operated) -> Floats:
    setup, gap = year.setup, done.schedule.gap
    if setup.rates.netting_pays_more and call.design.battery_kw:
        return np.full(1, np.nan)
    by_block = setup.blocks.part(call.first, call.stop).total(gap) if setup.has_days_apart else gap.sum(keepdims=True)
    return by_block * year.scale


def _pv_worth(year: Year, plant: Plant) -> Floats:
    """See sizing/bound/exact.py. It holds for all smaller plants too."""
    load, pv, price, feed_in, *_ = year.actual
    price = np.minimum(price, plant.lost_per_kwh or np.inf)
    least = np.minimum(price, np.where(year.actual.export_limit_kw == np.inf, feed_in, np.minimum(feed_in, 0.0)))
    if plant.battery_kw and not plant.battery_export:  # more PV can then displace discharge
        if least.min() < 0:
            return np.array([year.energy_kwh(pv), -1.0])
        least = np.where(load > 0, least.min(), least)
    worth = np.where(load - pv * plant.pv_kw >= plant.battery_kw, price, least).clip(0)
    return np.array([year.energy_kwh(pv), year.energy_kwh(pv * worth)])


def _months_stand_alone(year: Year, plant: Plant) -> bool:
    """Whether each month's least bill is also the best that it can do against a minimum."""
    rates = year.setup.rates
    is_linked = any(charge.per == "year" or charge.ratchet_fraction for charge in rates.charges)
    is_linked |= bool(rates.netting and rates.netting.settle == "year") or rates.minimum_per_year > 0
    is_linked |= year.has_further_prices  # which a minimum leaves to pay
    return not (is_linked or year.setup.carry_over or plant.wear_per_kwh)


def _in_outages(year: Year, call: Evaluate, done: Operated, plant: Plant, first_day: int) -> Answer:
    assert year.outages
    outages = year.outages.with_standby(call.standby_per_kwh)
    charge, discharge, stored = (
        done.flows.series[:, columns.FLOWS.index(name)] for name in ("charge_kw", "discharge_kw", "stored_kwh")
    )
    opening = stored - (charge * plant.charge_efficiency - discharge / plant.discharge_efficiency) * plant.step_hours
    hours = outages.survived_hours(point := done.span.point(call.design), opening, first_day)
    answer = {"survived": np.bincount(hours.astype(np.int64).ravel(), minlength=LONGEST_HOURS + 1)[None]}
    if call.depth == WITH_FLOWS:
        reserve_kwh = outages.least_charge_kwh(point).reshape(-1, hours.shape[1])
        answer |= {"survived_hours": hours, "reserve_kwh": reserve_kwh[first_day : first_day + len(hours)]}
    return answer


def billed(year: Year, call: Evaluate, done: Operated) -> Answer:
    answer, (days, plant) = {"blocks": _blocks(year, call, done)}, done.span.with_plant(call.design)
    if call.depth == SEARCHED:
        return answer
    answer["gaps"] = _gaps(year, call, done)
    if call.depth == FOR_BOUND:
        return answer | {"pv_worth": _pv_worth(year, plant)}
    setup, blocks = year.setup, year.setup.blocks.part(call.first, call.stop)
    first, imports = int(blocks.edges[0]), done.flows.series[:, columns.IMPORT_FLOW]
    answer["readings"] = _readings(year, done, first)
    if setup.rates.has_minimum and plant.battery_kw and not _months_stand_alone(year, plant):
        answer["gaps"] = answer["gaps"] + year.invoice(answer["readings"]).yearly(FIXED_ITEM) - year.fixed_cost
    if setup.forecast and done.expected:
        answer["planned_readings"] = _readings(year, done, first, done.expected)
    if year.co2 is not None:
        answer["co2_kg"] = blocks.total((imports * year.co2[blocks.days]).sum(axis=1)) * plant.step_hours * year.scale
    answer["unpriced_peaks"] = blocks.highest(
        row_max(imports * year.metering.is_unmeasured[first : first + len(imports)])
    )
    answer["audit_days"] = audit_rows(days, plant, done.audited, first, call.audit_days)
    answer |= {"surcharges": np.array([done.span.surcharge[2:]])} if done.span.surcharge else {}
    answer |= {"reached": done.on_target.reached, "target_price": done.on_target.prices} if done.on_target else {}
    answer |= {"shortfall": np.array(done.shortfall, float)} if done.shortfall else {}
    answer |= _in_outages(year, call, done, plant, first) if call.with_outages else {}
    if call.depth == WITH_FLOWS:
        planned = [done.expected.series[:, columns.PLAN_ROWS]] if setup.forecast and done.expected else []
        answer["flows"] = np.hstack([done.flows.series, *planned])
        answer |= {} if done.expected_net_kw is None else {"expected_net_kw": done.expected_net_kw}
    return answer
