"""The best schedule with the whole span known, at given prices for each step."""

from functools import partial
from typing import NamedTuple

import numpy as np

from ...arrays import Floats, Ints
from ...errors import RunError
from ..columns import IMPORT_FLOW
from ..decomposition.benders import master_of_plant, minimise
from ..decomposition.cuts import Box, Cuts
from ..decomposition.master import Master
from ..decomposition.subproblem import cap_penalty
from ..kernel.span import SoftCaps
from ..milp.solver import MILP_SECONDS
from ..plant import running_cost
from ..span import Schedule, Span, settled
from .exact_days import ExactDays
from .modes import CapSearch

WORTH_EXPLORING, BRIEFLY = 5e-4, 1 / 16  # a gap below that share of the cost gets only this share of the effort


class Precision(NamedTuple):
    """The gaps are shares of the cost."""

    relaxed_gap: float  # at which the decomposition stops
    exact_gap: float  # beyond which other modes are looked for
    bisections: int  # of a cap that the exact days break
    effort: float  # the most that this may take (see `Engines.effort`); with 0, one step of one descent
    slack: float = 0.0  # a gap in money that is close enough, whatever its share


class Learnt:
    """What the years of one call pass on to each other: their cuts, and the master that has taken those in. They hold
    for the points in `box`."""

    def __init__(self, box: Box) -> None:
        self.box, self._cuts, self._masters = box, dict[object, Cuts](), dict[object, Master]()

    def master_of(self, span: Span, sizes: Floats) -> tuple[Master, Cuts]:
        """Spans that differ only in the scale of their load, or in the prices of demand, share their cuts."""
        days = span.days
        series = (hash(array.tobytes()) for array in (days.pv_per_kw, days.import_price, days.feed_in, *span.sources))
        kind = span.rules, span.carry_over, span.standby_per_kwh, bool(span.outages), *span.metering.charges, *series
        cuts, key = self._cuts.setdefault(kind, Cuts()), (kind, span.load_scale, tuple(span.metering.tiers))
        if key not in self._masters:
            self._masters[key] = master_of_plant(span, sizes, cuts, self.box)
        self._masters[key].fix(sizes)
        return self._masters[key], cuts


def days_apart(span: Span, sizes: Floats, chosen: Ints, engine: str) -> Schedule:
    """The paper's model: nothing ties one day to another."""
    (days, plant), no_cap = span.with_plant(sizes), np.full(len(chosen), np.inf)
    plans = span.engines.plan(days, chosen, plant, engine, span.solver)
    midnights = np.full((len(chosen), 2), plant.soc_start * plant.battery_kwh)
    return Schedule(plans.power_kw, midnights, no_cap[:, None], plans.feasible, plans.by_milp, plans.gap)


def without_caps(span: Span, sizes: Floats, *, prove: bool) -> Schedule:
    (days, plant), no_cap = span.with_plant(sizes), np.full_like(span.days.load_kw, np.inf)
    if not (span.carry_over and plant.battery_kw):
        return days_apart(span, sizes, np.arange(len(no_cap)), "auto")
    exact = ExactDays(span.engines, days, plant, SoftCaps(no_cap, cap_penalty(span)), span.solver)
    found = exact.carried(look_far=prove, prove=prove)
    gap = max(found.days.cost.sum() - found.floor, 0.0) if found.feasible.all() else np.nan
    return found.schedule(no_cap)._replace(gap=np.array([gap]))


def _under_caps(span: Span, sizes: Floats, precision: Precision, learnt: Learnt, cutoff: float) -> Schedule | None:
    """None if the relaxed model shows that no schedule costs less than the `cutoff`."""
    master, cuts = learnt.master_of(span, sizes)
    least_cost = 1e-3 * span.usual_price * float(span.days.load_kw.sum()) * span.rules.step_hours

    def share_of(cost: float, share: float) -> float:
        return max(share * max(abs(cost), least_cost), precision.slack)

    floor, relaxed, _ = minimise(master, sizes, partial(share_of, share=precision.relaxed_gap), cutoff)
    if floor >= cutoff:
        return None
    enough = share_of(floor, precision.exact_gap)
    search, deadline = CapSearch(span, sizes, cuts, enough), span.engines.effort + precision.effort
    best = search.attempt(relaxed.caps[0])
    if best.cost - floor > enough:
        best = search.descended(search.bisected(best, precision.bisections), deadline)
    if best.cost - floor > enough and precision.effort and best.cost < np.inf:
        if best.cost - floor <= share_of(floor, WORTH_EXPLORING):
            deadline -= precision.effort * (1 - BRIEFLY)
        if span.engines.effort < deadline:
            best, floor = search.explored(best, relaxed.caps[0], floor, deadline)
    gap = best.cost - floor if best.cost - floor > share_of(floor, 1e-10) else 0.0
    return best.schedule._replace(gap=np.array([gap]))


def cost_of(span: Span, sizes: Floats, schedule: Schedule) -> float:
    """The bill, with wear, fuel and lost load."""
    if not schedule.feasible.all():
        return np.inf
    days, plant = span.with_plant(sizes)
    totals, series = settled(days, plant, schedule)
    return running_cost(totals, plant).sum() + span.metering.costs(span.metering.peaks(series[:, IMPORT_FLOW])).sum()


def _best(span: Span, sizes: Floats, precision: Precision, learnt: Learnt, cutoff: float = np.inf) -> Schedule | None:
    _, plant = span.with_plant(sizes)
    # With nothing to schedule, a cap can only hold back import that a negative price invites.
    has_choice = plant.has_choice or (plant.pv_kw and span.days.import_price.min() < 0)
    if not (len(span.metering) and has_choice):
        return without_caps(span, sizes, prove=precision.effort > 0)
    if span.outages or (span.is_limited and (span.import_limits_kw < span.net_kw(sizes)).any()):
        uncapped = without_caps(span, sizes, prove=False)
        if not uncapped.feasible.all():
            return uncapped
    return _under_caps(span, sizes, precision, learnt, cutoff)


def best_schedule(span: Span, sizes: Floats, precision: Precision, learnt: Learnt) -> Schedule:
    """Each day's is the best under its own caps and midnight charges."""
    found = _best(span, sizes, precision, learnt)
    assert found
    if span.carry_over and precision.effort and found.gap.sum() > 0:
        # Not carrying over is one of the ways to run the battery, so an unproved schedule must at least match it.
        cost = cost_of(span, sizes, found)
        if found.gap.sum() > precision.relaxed_gap * abs(cost):
            other = _best(span._replace(carry_over=False), sizes, precision, learnt, cost)
            if other and (saving := cost - cost_of(span, sizes, other)) > 0:
                return other._replace(gap=np.maximum(found.gap - saving, 0.0))
    return found


def by_milp(span: Span, sizes: Floats, schedule: Schedule) -> Schedule:
    """Each day solved again by the MILP, under the schedule's caps and midnight charges."""
    days, plant = span.with_plant(sizes)
    milp, power, is_solved = span.engines.milp(days.load_kw.shape[1], span.solver), schedule.power_kw, schedule.by_milp
    for day in range(len(power)) if plant.battery_kw and schedule.feasible.all() else ():
        given = days, day, plant, schedule.cap_kw[day], schedule.midnight_kwh[day].tolist()
        found = milp.solve(*given, seconds=MILP_SECONDS) or milp.solve(*given, seconds=MILP_SECONDS, cautious=True)
        if found is None:
            raise RunError(f"the MILP can't schedule day {day + 1}, as the fast path did. Please report this.")
        if found.is_proved:
            power[day], is_solved[day] = found.power_kw, True
    return schedule
