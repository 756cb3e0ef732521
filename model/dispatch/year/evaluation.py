"""A setup's year of days, and what a plant's dispatch over it comes to."""

from functools import cached_property, lru_cache, partial

import numpy as np

from ...arrays import Floats, Ints
from ...design import Design
from ...errors import RunError
from ...inputs.calendar import month_days
from ...tariff.billing_periods import Periods
from ...tariff.metering import UNMEASURED, Metering
from .. import columns
from ..engines import Engines, follow, over_limit, running_cost, settle
from ..forecast import accuracy, forecast, planned
from ..kernel.caps import Windows
from ..kernel.controller import Intent
from ..plant import Days, Plant, holding_prices
from ..setup import Setup
from .calls import ACTUAL, SEARCHED, WITH_FLOWS, Answer, Audit, Evaluate, Fetch
from .cap_search import PROOF, QUICK, plan_under_caps
from .coupled import HASTY, THOROUGH, Planned, plan_coupled
from .relaxed_caps import cap_penalty
from .relaxed_span import Span

DRAWS_KEPT = 128
AUDIT_TOLERANCE = 1e-6  # of the day's bill plus the worth of one full charge
# Some days take the MILP many minutes. It then stops here, and the bill must lie between its bounds.
AUDIT_NODES = 200


class Year:
    def __init__(self, setup: Setup, fetch: Fetch, engines: Engines) -> None:
        inputs = setup.inputs
        self.setup, self.engines, self.scale = setup, engines, inputs.calendar.year_scale
        self._fetch = fetch
        # Copies, because arrays from the object store are read-only, for which numba would compile again.
        load = np.array(fetch(inputs.load))
        pv = np.array(fetch(inputs.pv)) if inputs.pv else np.zeros_like(load)
        price = fetch(inputs.price) * setup.price_scale
        feed_in = np.array(fetch(inputs.feed_in)) if inputs.feed_in else np.full_like(load, setup.feed_in)
        self.actual = Days(load, pv, price, feed_in, holding_prices(price, feed_in))
        self._real_forecast = fetch(inputs.forecast) if inputs.forecast else None
        self.metering = Metering(inputs.charges, inputs.calendar, fetch)
        self._pays_to_import = bool((price < 0).any())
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

    def periods(self, first: int = 0, stop: int | None = None) -> Periods:
        edges, prices = self.setup.blocks
        return Periods(edges[first : None if stop is None else stop + 1], prices[first:stop] / self.scale)

    def describe(self) -> Answer:
        error, pv = self.setup.forecast, self.actual.pv_per_kw
        errors = [np.nan] * 3
        if error:
            errors = accuracy(pv, (forecast(pv, self._real_forecast, error, draw) for draw in range(error.draws)))
        return {"load_kwh": np.array(self.energy_kwh(self.actual.load_kw)), "accuracy": np.array(errors)}

    def energy_kwh(self, power_kw: Floats) -> float:
        return float(power_kw.sum()) * self.setup.rules.step_hours * self.scale

    def audit(self, call: Audit) -> Answer:
        """A schedule of the MILP's that is cheaper settles the matter. One that is dearer could be the solver's
        own slip, so it gets a second opinion."""
        milp = self.engines.milp(self.setup.inputs.calendar.steps, self.setup.solver)
        days, plant = self.planned_on(call.draw), self.plant(call.design)
        level = np.abs(days.import_price[call.day]).max() + np.abs(days.feed_in[call.day]).max()
        tolerance = AUDIT_TOLERANCE * (abs(call.bill) + level * (plant.battery_kwh + 1))
        solve = partial(milp.solve, days, call.day, plant, np.array(call.cap_kw), call.midnight_kwh, nodes=AUDIT_NODES)
        found = solve()
        if found is None or found.floor > call.bill + tolerance:
            found = solve(cautious=True)
        agrees = found is not None and found.floor - tolerance <= call.bill <= found.bill + tolerance
        proved = found is not None and found.floor == found.bill
        return {
            "bill": np.array(found.bill if found else np.nan),
            "agrees": np.array(agrees),
            "proved": np.array(proved),
        }

    def span(self, days: Days) -> Span:
        return Span(self.engines, days, self.metering, self.setup.carry_over, self.setup.solver)

    def _has_choice(self, plant: Plant) -> bool:
        """Without a battery, a cap can only hold back import that a negative price invites."""
        return bool(plant.battery_kw or (self._pays_to_import and plant.pv_kw))

    def _plan_apart(self, days: Days, periods: Periods, plant: Plant, depth: int, engine: str) -> Planned:
        """Days that open and close at `soc_start`, under one plain demand charge or none."""
        chosen, solver, plans = periods.chosen, self.setup.solver, None
        caps, gaps = np.full(len(chosen), np.inf), np.zeros(len(periods.prices))
        if periods.prices.any() and self._has_choice(plant):
            penalty, effort = cap_penalty(self.periods().prices, plant), QUICK if depth == SEARCHED else PROOF
            plans, caps, gaps = plan_under_caps(self.engines, days, periods, plant, penalty, solver, effort)
        if plans is None or engine == "milp":
            plans = self.engines.plan(days, chosen, plant, caps, engine, solver)
        midnights = np.full((len(chosen), 2), plant.soc_start * plant.battery_kwh)
        return Planned(plans.power_kw, midnights, caps[:, None], plans.feasible, plans.by_milp, gaps)

    def _plan_coupled(self, days: Days, plant: Plant, depth: int) -> Planned:
        plan = plan_coupled(self.span(days), plant, HASTY if depth == SEARCHED else THOROUGH)
        if self.setup.carry_over and depth != SEARCHED and plan.gaps.sum() > 0:
            # Not carrying over is one of the ways to run the battery, so an unproved plan must at least match it.
            apart = self._without_carry_over
            other = apart._plan(days, apart.periods(), plant, depth)
            saving = self._cost(days, plant, plan) - self._cost(days, plant, other)
            if saving > 0:
                plan = other._replace(gaps=np.maximum(plan.gaps - saving, 0.0))
        if self.setup.engine == "milp" and plant.battery_kw and plan.feasible.all():
            milp = self.engines.milp(days.load_kw.shape[1], self.setup.solver)
            for day in range(len(plan.power_kw)):
                solve = partial(milp.solve, days, day, plant, plan.cap_kw[day], plan.midnight_kwh[day].tolist())
                found = solve() or solve(cautious=True)
                if found is None:
                    raise RunError(
                        f"the MILP finds no schedule for day {day + 1}, as the fast path did. Please report this."
                    )
                plan.power_kw[day], plan.by_milp[day] = found.power_kw, True
        return plan

    @cached_property
    def _without_carry_over(self) -> "Year":
        return Year(self.setup._replace(carry_over=False, engine="auto"), self._fetch, self.engines)

    def _cost(self, days: Days, plant: Plant, plan: Planned) -> float:
        if not plan.feasible.all():
            return np.inf
        totals, flows = _settled(days, np.arange(len(days.load_kw)), plant, plan, keep_flows=True)
        return running_cost(totals, plant).sum() + self._demand_costs(flows).sum()

    def _demand_costs(self, flows: Floats) -> Floats:
        return self.metering.costs(self.metering.peaks(flows[:, columns.IMPORT_FLOW]))

    def _plan(self, days: Days, periods: Periods, plant: Plant, depth: int) -> Planned:
        if self.setup.is_coupled and self._has_choice(plant):
            return self._plan_coupled(days, plant, depth)
        return self._plan_apart(days, periods, plant, depth, self.setup.engine)

    def _followed(self, periods: Periods, plant: Plant, plan: Planned, expected: Floats) -> Planned:
        """The plan as the battery's controller carries it out under the real sun."""
        first, stop = periods.edges[0], periods.edges[-1]
        imports = np.zeros_like(self.actual.load_kw)
        imports[first:stop] = expected[:, columns.IMPORT_FLOW]
        intent = Intent(plan.power_kw, imports[first:stop], expected[:, columns.STORED_FLOW].copy())
        windows = Windows(self.metering.cap_of[first:stop], self.metering.window_steps)
        level_kw = self.metering.billed_kw(self.metering.peaks(imports))
        done = follow(
            self.actual.between(first, stop), plant, intent, windows, level_kw, carry_over=self.setup.carry_over
        )
        return plan._replace(power_kw=done.power_kw, midnight_kwh=done.midnight_kwh, cap_kw=done.allowed_kw)

    def evaluate(self, call: Evaluate) -> Answer:
        plant, periods = self.plant(call.design, limited=call.limited), self.periods(call.first, call.stop)
        setup, days, chosen = self.setup, self.planned_on(call.draw), periods.chosen
        plan = self._plan(days, periods, plant, call.depth)
        is_metered = setup.is_coupled and len(self.metering) > 0
        is_steered = days is not self.actual and plant.battery_kw > 0 and (setup.carry_over or len(self.metering) > 0)
        keep = call.depth == WITH_FLOWS or is_metered
        totals, flows = expected, expected_flows = _settled(days, chosen, plant, plan, keep_flows=keep or is_steered)
        if days is not self.actual:
            real = self._followed(periods, plant, plan, expected_flows) if is_steered else plan
            totals, flows = _settled(self.actual, chosen, plant, real, keep_flows=keep)
        bad = ~plan.feasible | over_limit(totals, plant.import_limit_kw)

        by_day = np.empty((len(chosen), columns.BLOCK_COLUMNS))
        by_day[:, : columns.DAY_COLUMNS] = totals
        by_day[:, columns.DEMAND] = by_day[:, columns.FIRST_BAD] = 0.0
        by_day[:, columns.PLANNED] = expected[:, columns.PURCHASE] - expected[:, columns.REVENUE]
        by_day[:, columns.BAD_DAYS], by_day[:, columns.MILP_DAYS] = bad, plan.by_milp
        by_day[:, columns.FAST_DAYS] = ~plan.by_milp if plant.battery_kw else 0.0
        blocks = periods.total(by_day)
        blocks[:, columns.PEAK] = peaks = periods.highest(totals[:, columns.PEAK])
        if is_metered:
            blocks[:, columns.DEMAND] = demand = self._demand_costs(flows).sum()
            blocks[:, columns.PLANNED] += demand if days is self.actual else self._demand_costs(expected_flows).sum()
        else:
            blocks[:, columns.DEMAND] = periods.prices * peaks
            blocks[:, columns.PLANNED] += periods.prices * periods.highest(expected[:, columns.PEAK])
        blocks[:, columns.FIRST_BAD] = -periods.highest(np.where(bad, -chosen, -np.inf)) if bad.any() else np.inf
        if self.scale != 1:
            blocks[:, columns.ENERGY_AND_MONEY] *= self.scale
            blocks[:, [columns.DEMAND, columns.PLANNED]] *= self.scale

        answer = {"blocks": blocks}
        if call.depth != SEARCHED:
            answer["daily_bill"] = totals[:, columns.PURCHASE] - totals[:, columns.REVENUE]
            answer["gaps"], answer["unpriced_peaks"] = plan.gaps * self.scale, peaks * (not len(self.metering))
            if is_metered:
                is_free = (self.metering.cap_of == UNMEASURED).all(axis=2)
                answer["unpriced_peaks"] = np.array([(flows[:, columns.IMPORT_FLOW] * is_free).max()])
                answer["demand_costs"] = self._demand_by_month(flows)
            rows = np.flatnonzero(np.isin(chosen, call.audit_days)) if call.audit_days else slice(0)
            costs, caps = running_cost(expected[rows], plant), plan.cap_kw[rows]
            answer["audit_days"] = np.column_stack([chosen[rows], costs, plan.midnight_kwh[rows], caps])
        if call.depth == WITH_FLOWS:
            answer["flows"] = np.hstack([flows, expected_flows[:, columns.PLAN_ROWS]]) if setup.forecast else flows
        return answer

    def _demand_by_month(self, flows: Floats) -> Floats:
        """For each month of the year, what one such month pays; NaN if there is none."""
        calendar, metering, costs = self.setup.inputs.calendar, self.metering, self._demand_costs(flows) * self.scale
        edges, times_billed = calendar.billing_periods("month")
        month, is_monthly = month_days(calendar.dates[edges[:-1]]) // 100 - 1, metering.month_of >= 0
        times = np.bincount(month, times_billed, 12)
        paid = np.bincount(month[metering.month_of[is_monthly]], costs[is_monthly], 12)
        return paid / np.where(times > 0, times, np.nan) + costs[~is_monthly].sum() / 12


def _settled(days: Days, chosen: Ints, plant: Plant, plan: Planned, *, keep_flows: bool) -> tuple[Floats, Floats]:
    return settle(days, chosen, plant, plan.cap_kw, plan.power_kw, plan.midnight_kwh, keep_flows=keep_flows)
