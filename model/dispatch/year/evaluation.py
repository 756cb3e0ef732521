"""A setup's year of days, and what a plant's dispatch over it comes to."""

from functools import lru_cache

import numpy as np

from ...arrays import Floats
from ...design import Design
from ...tariff.billing_periods import Periods
from .. import columns
from ..engines import Engines, Plans, over_limit, settle
from ..forecast import accuracy, forecast, planned
from ..plant import Days, Plant, holding_prices
from ..setup import Setup
from .calls import ACTUAL, SEARCHED, WITH_FLOWS, Answer, Audit, Evaluate, Fetch
from .cap_search import PROOF, QUICK, plan_under_caps
from .relaxed_caps import cap_penalty

DRAWS_KEPT = 128
AUDIT_TOLERANCE = 1e-6  # of the day's bill plus the worth of one full charge
# Some days take the MILP many minutes. It then stops here, and the bill must lie between its bounds.
AUDIT_NODES = 200


class Year:
    def __init__(self, setup: Setup, fetch: Fetch, engines: Engines) -> None:
        inputs = setup.inputs
        self.setup, self.engines, self.scale = setup, engines, inputs.calendar.year_scale
        # Copies, because arrays from the object store are read-only, for which numba would compile again.
        load = np.array(fetch(inputs.load))
        pv = np.array(fetch(inputs.pv)) if inputs.pv else np.zeros_like(load)
        price = fetch(inputs.price) * setup.price_scale
        feed_in = np.array(fetch(inputs.feed_in)) if inputs.feed_in else np.full_like(load, setup.feed_in)
        self.actual = Days(load, pv, price, feed_in, holding_prices(price, feed_in))
        self._real_forecast = fetch(inputs.forecast) if inputs.forecast else None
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
        found = milp.solve(days, call.day, plant, call.cap_kw, nodes=AUDIT_NODES)
        if found is None or found.floor > call.bill + tolerance:
            found = milp.solve(days, call.day, plant, call.cap_kw, nodes=AUDIT_NODES, cautious=True)
        agrees = found is not None and found.floor - tolerance <= call.bill <= found.bill + tolerance
        proved = found is not None and found.floor == found.bill
        return {
            "bill": np.array(found.bill if found else np.nan),
            "agrees": np.array(agrees),
            "proved": np.array(proved),
        }

    def _plan(self, days: Days, periods: Periods, plant: Plant, depth: int) -> tuple[Plans, Floats]:
        setup, chosen = self.setup, periods.chosen
        caps = np.full(len(chosen), np.inf)
        # Without a battery, a cap can only hold back import that a negative price invites.
        if setup.demand_price and (plant.battery_kw or (self._pays_to_import and plant.pv_kw)):
            penalty, effort = cap_penalty(self.periods().prices, plant), QUICK if depth == SEARCHED else PROOF
            plans, caps = plan_under_caps(self.engines, days, periods, plant, penalty, setup.solver, effort)
            if setup.engine != "milp":
                return plans, caps
        return self.engines.plan(days, chosen, plant, caps, setup.engine, setup.solver), caps

    def evaluate(self, call: Evaluate) -> Answer:
        plant, periods = self.plant(call.design, limited=call.limited), self.periods(call.first, call.stop)
        days, chosen = self.planned_on(call.draw), periods.chosen
        plans, caps = self._plan(days, periods, plant, call.depth)
        keep = call.depth == WITH_FLOWS
        totals, flows = expected, expected_flows = settle(days, chosen, plant, caps, plans.power_kw, keep_flows=keep)
        if days is not self.actual:
            totals, flows = settle(self.actual, chosen, plant, caps, plans.power_kw, keep_flows=keep)
        bad = ~plans.feasible | over_limit(totals, plant.import_limit_kw)

        by_day = np.empty((len(chosen), columns.BLOCK_COLUMNS))
        by_day[:, : columns.DAY_COLUMNS] = totals
        by_day[:, columns.DEMAND] = by_day[:, columns.FIRST_BAD] = 0.0
        by_day[:, columns.PLANNED] = expected[:, columns.PURCHASE] - expected[:, columns.REVENUE]
        by_day[:, columns.BAD_DAYS], by_day[:, columns.MILP_DAYS] = bad, plans.by_milp
        by_day[:, columns.FAST_DAYS] = ~plans.by_milp if plant.battery_kw else 0.0
        blocks = periods.total(by_day)
        blocks[:, columns.PEAK] = peaks = periods.highest(totals[:, columns.PEAK])
        blocks[:, columns.DEMAND] = periods.prices * peaks
        blocks[:, columns.PLANNED] += periods.prices * periods.highest(expected[:, columns.PEAK])
        blocks[:, columns.FIRST_BAD] = -periods.highest(np.where(bad, -chosen, -np.inf)) if bad.any() else np.inf
        if self.scale != 1:
            blocks[:, columns.ENERGY_AND_MONEY] *= self.scale
            blocks[:, [columns.DEMAND, columns.PLANNED]] *= self.scale

        answer = {"blocks": blocks}
        if call.depth != SEARCHED:
            bills = totals[:, columns.PURCHASE] - totals[:, columns.REVENUE]
            answer["days"] = np.column_stack([bills, totals[:, columns.PEAK], by_day[:, columns.PLANNED], caps])
        if keep:
            answer["flows"] = np.hstack([flows, expected_flows[:, columns.PLAN_ROWS]]) if self.setup.forecast else flows
        return answer
