"""A year under one option of the tariff, and what a plant's dispatch over it comes to."""

from functools import cached_property, lru_cache, partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...arrays import Floats, row_max
from ...design import Design
from ...tariff.bill import DEMAND_ITEM, ENERGY_ITEM, FEED_IN_ITEM, FIXED_ITEM, Invoice, Meter, invoice
from ...tariff.billing_periods import Periods
from ...tariff.margins import EnergyPrices
from ...tariff.metering import UNMEASURED, Metering
from .. import columns
from ..engines import Engines, follow, over_limit
from ..forecast import accuracy, forecast, planned
from ..kernel.caps import Windows
from ..kernel.controller import Intent
from ..plant import Days, Plant, holding_prices
from ..setup import Setup
from .audit_day import audit_rows
from .calls import ACTUAL, FOR_BOUND, SEARCHED, WITH_FLOWS, Answer, Evaluate, Fetch
from .coupled import Planned
from .planning import Planner, settled
from .repricing import Repricer

DRAWS_KEPT = 128


class Outcome(NamedTuple):
    """A plan, what it expected, and what came of it. Totals and flows have a row for each day."""

    plant: Plant
    days: Days  # that it was made on
    plan: Planned
    expected: Floats
    expected_flows: Floats
    totals: Floats
    flows: Floats
    audited: tuple[Days, Planned, Floats]  # the days, plan and totals that the MILP should agree with
    mixing_gain: float = 0.0  # see repricing.py


class Year:
    def __init__(self, setup: Setup, fetch: Fetch, engines: Engines) -> None:
        inputs, rates = setup.inputs, setup.rates
        self.setup, self.engines, self.scale = setup, engines, inputs.calendar.year_scale
        # Copies, because arrays from the object store are read-only, for which numba would compile again.
        load = fetch(inputs.load) * inputs.load_scale
        pv = np.array(fetch(inputs.pv)) if inputs.pv else np.zeros_like(load)
        price, feed_in = rates.step_prices(fetch)
        self._co2 = fetch(inputs.co2) if inputs.co2 else None
        self.actual = Days(load, pv, price, feed_in, holding_prices(price, feed_in))
        self._real_forecast = fetch(inputs.forecast) if inputs.forecast else None
        self.metering, self._meter = (
            Metering(rates.charges, inputs.calendar, fetch),
            Meter(rates, inputs.calendar, fetch),
        )
        self._energy_prices = EnergyPrices(rates, inputs.calendar, fetch) if rates.has_moving_prices else None
        self.planner = Planner(setup, engines, self.metering)
        self._part = lru_cache(16)(partial(setup.blocks.part, year_scale=self.scale))
        self.planned_on = lru_cache(DRAWS_KEPT)(self._planned_on)

    def _planned_on(self, draw: int) -> Days:
        error = self.setup.forecast
        if draw == ACTUAL or error is None:
            return self.actual
        predicted = forecast(self.actual.pv_per_kw, self._real_forecast, error, draw)
        return self.actual._replace(pv_per_kw=planned(predicted, error.bias))

    def plant(self, design: Design, *, limited: bool = True) -> Plant:
        rules = self.setup.rules if limited else self.setup.rules._replace(import_limit_kw=np.inf)
        return Plant(*map(float, rules._replace(**design._asdict())))

    def plant_of(self, call: Evaluate) -> Plant:
        plant = self.plant(call.design, limited=call.limited)
        return plant if call.wear_per_kwh is None else plant._replace(wear_per_kwh=call.wear_per_kwh)

    def describe(self) -> Answer:
        error, pv = self.setup.forecast, self.actual.pv_per_kw
        errors = [np.nan] * 3
        if error:
            errors = accuracy(pv, (forecast(pv, self._real_forecast, error, draw) for draw in range(error.draws)))
        return {"load_kwh": np.array(self.energy_kwh(self.actual.load_kw)), "accuracy": np.array(errors)}

    def energy_kwh(self, power_kw: Floats) -> float:
        return float(power_kw.sum()) * self.setup.rules.step_hours * self.scale

    @cached_property
    def fixed_cost(self) -> float:
        """A year's, without any top-up to a minimum."""
        rates = self.setup.rates
        if not (rates.fixed_per_month or rates.fixed_per_day):
            return 0.0
        nothing = np.zeros_like(self.actual.load_kw)
        unused = self.invoice(self._meter.read(nothing, nothing))
        return unused._replace(items=[item for item in unused.items if item.name == "fixed charge"]).yearly()

    def invoice(self, readings: Floats) -> Invoice:
        return invoice(self.setup.rates, self.setup.inputs.calendar, readings)

    def repricer(self, days: Days, plant: Plant) -> Repricer | None:
        prices = self._energy_prices
        return prices and Repricer(self.setup, self.engines, self.metering, prices, days, plant)

    def _followed(self, periods: Periods, plant: Plant, days: Days, plan: Planned, expected: Floats) -> Planned:
        """The plan as the battery's controller carries it out on the `days` that really come."""
        first, stop = periods.edges[0], periods.edges[-1]
        imports = np.zeros_like(days.load_kw)
        imports[first:stop] = expected[:, columns.IMPORT_FLOW]
        intent = Intent(plan.power_kw, imports[first:stop], expected[:, columns.STORED_FLOW].copy())
        windows = Windows(self.metering.cap_of[first:stop], self.metering.window_steps)
        level_kw = self.metering.billed_kw(self.metering.peaks(imports))
        done = follow(days.between(first, stop), plant, intent, windows, level_kw, carry_over=self.setup.carry_over)
        return plan._replace(power_kw=done.power_kw, midnight_kwh=done.midnight_kwh, cap_kw=done.allowed_kw)

    def _blocks(self, call: Evaluate) -> Periods:
        return self._part(call.first, call.stop)

    def _is_invoiced(self) -> bool:
        """Whether even a search's candidate needs the biller."""
        return self.setup.rates.has_moving_prices or self.setup.rates.has_minimum

    def dispatch(self, call: Evaluate, plant: Plant) -> Outcome:
        setup, periods, days = self.setup, self._blocks(call), self.planned_on(call.draw)
        is_forecast, is_metered = days is not self.actual, len(self.metering) > 0
        is_steered = is_forecast and plant.battery_kw > 0 and (setup.carry_over or is_metered)
        keep = (
            call.depth not in (SEARCHED, FOR_BOUND)
            or self._is_invoiced()
            or (setup.is_billed_whole and (is_metered or setup.has_options))
        )
        if repricer := self.repricer(days, plant):
            best, audited, gain, _ = repricer.solve(call.depth)
            gap = np.nan if setup.rates.netting_pays_more and plant.battery_kw else best.cost - best.floor
            plan = best.plan._replace(
                gaps=np.array([0.0 if gap <= 1e-9 * abs(best.cost) or not plant.battery_kw else gap])
            )
            days, expected, flows, checked = (
                best.days,
                best.day_totals,
                best.flows,
                (audited.days, audited.plan, audited.day_totals),
            )
        else:
            depth = SEARCHED if call.depth == FOR_BOUND and not setup.is_coupled else call.depth
            plan = self.planner.plan(days, plant, depth, None if setup.is_billed_whole else periods)
            expected, flows = settled(days, periods.chosen, plant, plan, keep_flows=keep or is_steered)
            checked, gain = (days, plan, expected), 0.0
        outcome = Outcome(plant, days, plan, expected, flows, expected, flows, checked, gain)
        if not is_forecast:
            return outcome
        actual = days._replace(pv_per_kw=self.actual.pv_per_kw)
        real = self._followed(periods, plant, actual, plan, flows) if is_steered else plan
        totals, flows = settled(actual, periods.chosen, plant, real, keep_flows=keep)
        return outcome._replace(totals=totals, flows=flows)

    def readings(self, outcome: Outcome, first_day: int = 0, *, planned: bool = False) -> Floats:
        flows, owed = outcome.expected_flows if planned else outcome.flows, 0.0
        if flows is not outcome.expected_flows:  # what `settle` charged beyond the energy is for the charge at midnight
            prices = outcome.days.import_price[first_day : first_day + len(flows)]
            owed = (
                outcome.totals[:, columns.PURCHASE]
                - (prices * flows[:, columns.IMPORT_FLOW]).sum(axis=1) * outcome.plant.step_hours
            )
            owed = np.where(np.abs(owed) > 1e-9 * np.abs(outcome.totals[:, columns.PURCHASE]), owed, 0.0)
        return self._meter.read(flows[:, columns.IMPORT_FLOW], flows[:, columns.EXPORT_FLOW], first_day, owed)

    def _totals(self, call: Evaluate, outcome: Outcome) -> Floats:
        """The blocks' columns. Fixed charges are counted with DEMAND."""
        periods, totals, plan = self._blocks(call), outcome.totals, outcome.plan
        bad = ~plan.feasible | over_limit(totals, self.setup.rules.import_limit_kw if call.limited else np.inf)
        by_day = np.zeros((len(totals), columns.BLOCK_COLUMNS))
        by_day[:, : columns.DAY_COLUMNS], by_day[:, columns.BAD_DAYS], by_day[:, columns.MILP_DAYS] = (
            totals,
            bad,
            plan.by_milp,
        )
        by_day[:, columns.FAST_DAYS] = ~plan.by_milp if outcome.plant.battery_kw else 0.0
        blocks = periods.total(by_day)
        blocks[:, columns.PEAK] = peaks = periods.highest(totals[:, columns.PEAK])
        blocks[:, columns.FIRST_BAD] = (
            -periods.highest(np.where(bad, -periods.chosen, -np.inf)) if bad.any() else np.inf
        )
        blocks[:, columns.ENERGY_AND_MONEY] *= self.scale
        if self._is_invoiced():
            bill = self.invoice(self.readings(outcome))
            blocks[:, columns.PURCHASE] = bill.yearly(ENERGY_ITEM) - outcome.mixing_gain * self.scale
            blocks[:, columns.REVENUE], blocks[:, columns.DEMAND] = (
                -bill.yearly(FEED_IN_ITEM),
                bill.yearly(DEMAND_ITEM, FIXED_ITEM),
            )
            return blocks
        demand = periods.prices * peaks
        if self.setup.is_billed_whole and len(self.metering):
            demand = self.metering.costs(self.metering.peaks(outcome.flows[:, columns.IMPORT_FLOW])).sum()
        blocks[:, columns.DEMAND] = demand * self.scale + self.fixed_cost * np.diff(periods.edges) / len(
            self.actual.load_kw
        )
        return blocks

    def answer(self, call: Evaluate, outcome: Outcome) -> Answer:
        answer, periods = {"blocks": self._totals(call, outcome)}, self._blocks(call)
        if call.depth == SEARCHED:
            return answer
        if call.depth == FOR_BOUND:
            return answer | {"gaps": outcome.plan.gaps * self.scale, "pv_worth": self._pv_worth(outcome.plant)}
        first, imports = periods.edges[0], outcome.flows[:, columns.IMPORT_FLOW]
        answer["readings"], answer["gaps"] = self.readings(outcome, first), outcome.plan.gaps * self.scale
        if self.setup.rates.has_minimum and outcome.plant.battery_kw and not self._months_stand_alone(outcome.plant):
            answer["gaps"] = answer["gaps"] + self.invoice(answer["readings"]).yearly(FIXED_ITEM) - self.fixed_cost
        if self.setup.forecast:
            answer["planned_readings"] = self.readings(outcome, first, planned=True)
        if self._co2 is not None:
            answer["co2_kg"] = (
                periods.total((imports * self._co2[periods.chosen]).sum(axis=1)) * outcome.plant.step_hours * self.scale
            )
        answer["unpriced_peaks"] = (
            periods.highest(row_max(imports * self._is_unpriced[periods.chosen]))
            if len(self.metering)
            else answer["blocks"][:, columns.PEAK].copy()
        )
        rows = (
            np.flatnonzero(np.isin(periods.chosen, call.audit_days) & ~outcome.audited[1].by_milp)
            if call.audit_days
            else np.empty(0, int)
        )
        answer["audit_days"] = audit_rows(*outcome.audited, outcome.plant, rows, first)
        if call.depth == WITH_FLOWS:
            planned_flows = [outcome.expected_flows[:, columns.PLAN_ROWS]] * bool(self.setup.forecast)
            answer["flows"] = np.hstack([outcome.flows, *planned_flows])
        return answer

    def _pv_worth(self, plant: Plant) -> Floats:
        """See sizing/branching.py. It holds for all smaller plants too."""
        load, pv, price, feed_in, _ = self.actual
        least = np.minimum(price, feed_in if plant.export_limit_kw == np.inf else np.minimum(feed_in, 0.0))
        if plant.battery_kw and not plant.battery_export:  # more PV can then displace discharge
            if least.min() < 0:
                return np.array([self.energy_kwh(pv), -1.0])
            least = np.where(load > 0, least.min(), least)
        worth = np.where(load - pv * plant.pv_kw >= plant.battery_kw, price, least).clip(0)
        return np.array([self.energy_kwh(pv), self.energy_kwh(pv * worth)])

    @cached_property
    def _is_unpriced(self) -> NDArray[np.bool_]:
        return (self.metering.cap_of == UNMEASURED).all(axis=2)

    def _months_stand_alone(self, plant: Plant) -> bool:
        """Whether each month's least bill is also the best that it can do against a minimum."""
        rates = self.setup.rates
        is_linked = any(charge.per == "year" or charge.ratchet_fraction for charge in rates.charges)
        is_linked |= bool(rates.netting and rates.netting.settle == "year") or rates.minimum_per_year > 0
        return not (is_linked or self.setup.carry_over or plant.wear_per_kwh)

    def evaluate(self, call: Evaluate) -> Answer:
        return self.answer(call, self.dispatch(call, self.plant_of(call)))
