"""The best schedule at given prices for each step, by whichever method the setup needs."""

from functools import partial

import numpy as np

from ...arrays import Floats, Ints
from ...errors import RunError
from ...tariff.billing_periods import Periods
from ...tariff.metering import Metering
from ..columns import IMPORT_FLOW
from ..engines import Engines, running_cost, settle
from ..milp.solver import MILP_SECONDS
from ..plant import Days, Plant
from ..setup import Setup
from .calls import SEARCHED
from .cap_search import PROOF, QUICK, ROUGH, plan_under_caps
from .coupled import CURSORY, HASTY, THOROUGH, Planned, plan_coupled
from .relaxed_caps import cap_penalty, cap_range
from .relaxed_span import Span


class Planner:
    def __init__(self, setup: Setup, engines: Engines, metering: Metering) -> None:
        self._setup, self._engines, self._metering = setup, engines, metering

    def span(self, days: Days) -> Span:
        return Span(self._engines, days, self._metering, self._setup.carry_over, self._setup.solver)

    def plan(self, days: Days, plant: Plant, depth: int, periods: Periods | None = None) -> Planned:
        """Of the whole year, or of these `periods` of one that is not coupled."""
        # Without a battery, a cap can only hold back import that a negative price invites.
        has_choice = bool(plant.battery_kw or (plant.pv_kw and len(self._metering) and days.import_price.min() < 0))
        if self._setup.is_coupled and has_choice:
            every = self._as_plain(days, plant)
            if every is None:
                return self._coupled(days, plant, depth)
        else:
            every = self._setup.billing_periods
            every = every.part(0, len(every.prices), self._setup.inputs.calendar.year_scale)
        own, solver, engine, plans = periods or every, self._setup.solver, self._setup.engine, None
        caps, gaps = np.full(len(own.chosen), np.inf), np.zeros(len(own.prices))
        if own.prices.any() and has_choice:
            quick = ROUGH if self._setup.forecast else QUICK
            penalty, effort = cap_penalty(every.prices, plant), quick if depth == SEARCHED else PROOF
            plans, caps, gaps = plan_under_caps(self._engines, days, own, plant, penalty, solver, effort)
        if plans is None or engine == "milp":
            plans = self._engines.plan(days, own.chosen, plant, caps, engine, solver)
            gaps = gaps + own.total(plans.gap)
        midnights, gaps = (
            np.full((len(caps), 2), plant.soc_start * plant.battery_kwh),
            gaps if periods else gaps.sum(keepdims=True),
        )
        return Planned(plans.power_kw, midnights, caps[:, None], plans.feasible, plans.by_milp, gaps)

    def _as_plain(self, days: Days, plant: Plant) -> Periods | None:
        """One charge on every step is a plain one to a plant whose peaks can't leave one tier, and far quicker so."""
        metering = self._metering
        if self._setup.carry_over or metering.window_steps.tolist() != [1] or metering.charges[0].measured:
            return None
        edges = np.searchsorted(metering.cap_of[:, 0, 0], np.arange(len(metering) + 1))
        prices = metering.single_prices(*cap_range(days, Periods(edges, np.empty(0)), plant))
        return Periods(edges, prices) if prices is not None and prices.min() > 0 else None

    def _coupled(self, days: Days, plant: Plant, depth: int) -> Planned:
        setup = self._setup
        quick = CURSORY if setup.forecast else HASTY
        plan = plan_coupled(self.span(days), plant, quick if depth == SEARCHED else THOROUGH)
        if setup.carry_over and depth != SEARCHED and plan.gaps.sum() > 0:
            # Not carrying over is one of the ways to run the battery, so an unproved plan must at least match it.
            apart = Planner(setup._replace(carry_over=False, engine="auto"), self._engines, self._metering)
            other = apart.plan(days, plant, depth)
            saving = self.cost(days, plant, plan) - self.cost(days, plant, other)
            if saving > 0:
                plan = other._replace(gaps=np.maximum(plan.gaps - saving, 0.0))
        if setup.engine == "milp" and plant.battery_kw and plan.feasible.all():
            milp = self._engines.milp(days.load_kw.shape[1], setup.solver)
            for day in range(len(plan.power_kw)):
                solve = partial(
                    milp.solve,
                    days,
                    day,
                    plant,
                    plan.cap_kw[day],
                    plan.midnight_kwh[day].tolist(),
                    seconds=MILP_SECONDS,
                )
                found = solve() or solve(cautious=True)
                if found is None:
                    raise RunError(f"the MILP can't schedule day {day + 1}, as the fast path did. Please report this.")
                if found.is_proved:
                    plan.power_kw[day], plan.by_milp[day] = found.power_kw, True
        return plan

    def cost(self, days: Days, plant: Plant, plan: Planned) -> float:
        if not plan.feasible.all():
            return np.inf
        totals, flows = settled(days, np.arange(len(days.load_kw)), plant, plan)
        return (
            running_cost(totals, plant).sum() + self._metering.costs(self._metering.peaks(flows[:, IMPORT_FLOW])).sum()
        )


def settled(days: Days, chosen: Ints, plant: Plant, plan: Planned, *, keep_flows: bool = True) -> tuple[Floats, Floats]:
    return settle(days, chosen, plant, plan.cap_kw, plan.power_kw, plan.midnight_kwh, keep_flows=keep_flows)
