"""A year that keeps its targets at the least cost: schedules at several prices, and then one that lies between them.

With foresight, that is their blend. A controller, a plan on a forecast, or a blend that would break the start limit
runs at a slightly lower price up to some date instead, and at a slightly higher one from there. Each target has a date
of its own.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from ...arrays import Floats
from .. import columns
from ..decomposition.target_prices import Mixture, Priced, is_met, search_prices
from ..operation.blend import blended
from ..plant import price_level
from ..span import settled
from .billing import OnTarget, Operated, block_totals, running_cost_of
from .calls import ACTUAL, SEARCHED, Evaluate
from .year import Year

SPREADS = 0.02, 0.1, 0.5, 3.0  # between the prices before and after the date, until the higher is enough
MOST_DATES = 5
Run = Priced[Operated]


def _priced(year: Year, call: Evaluate, prices: Floats, done: Operated) -> Run:
    ledger, totals = year.ledger, columns.year_of(block_totals(year, call, done))
    excess = ledger.totals(done.flows.series).sum(axis=0) - ledger.allowed(np.array(call.design))
    return Priced(prices, running_cost_of(year, done, totals) / year.scale, excess, done)


def _is_feasible(done: Operated) -> bool:
    return bool(done.schedule.feasible.all() and not (done.shortfall or done.flows.totals[:, columns.BAD_DAYS].any()))


def _blend(year: Year, call: Evaluate, tried: list[Run], mixture: Mixture) -> Run | None:
    """The generator and lost load take over only what passes the blend's import, and what passes its export is
    curtailed. The audit keeps to the schedule that has the largest share."""
    main, series = tried[mixture.weights.argmax()].done, np.array([one.done.flows.series for one in tried])
    span, series = main.span.without_surcharge(), np.tensordot(mixture.weights, series, 1)
    days, plant = span.with_plant(call.design)
    if not (schedule := blended(plant, main.schedule, series)):
        return None
    dearer = 2 * price_level(days, plant)
    plant = main.span.with_plant(call.design)[1]
    plant = plant._replace(
        fuel_per_kwh=plant.fuel_per_kwh + dearer, lost_per_kwh=plant.lost_per_kwh and plant.lost_per_kwh + dearer
    )
    flows = settled(days._replace(export_limit_kw=series[:, columns.EXPORT_FLOW].copy()), plant, schedule)
    return _priced(year, call, mixture.prices, main._replace(schedule=schedule, flows=flows, expected=flows))


def _eased(year: Year, run_at: Callable[[Floats], Run], best: Run, lower: Floats, enough: float) -> Run:
    """With the `lower` prices up to the date at which the days' totals would just keep the targets."""
    ledger, higher, last_run = year.ledger, best.prices, run_at(lower)
    if is_met(ledger, last_run.excess):
        return last_run
    more = (ledger.totals(last_run.done.flows.series) - ledger.totals(best.done.flows.series)).cumsum(axis=0)
    before, days = np.vstack([0 * more[0], more]), np.arange(len(more))  # by the number of days at the lower prices
    kept, broken, last, last_run = 0, len(days), 0, best
    for _ in range(MOST_DATES):
        foreseen = last_run.excess + before[kept + 1 : broken] - before[last]
        fitting = np.flatnonzero((foreseen <= 0).all(axis=1))
        if -higher[-1] @ best.excess <= enough or not (len(fitting) or (last == broken and broken - kept > 1)):
            break
        last = kept + 1 + int(fitting[-1]) if len(fitting) else (kept + broken) // 2
        last_run = run_at(np.where(days[:, None] < last, lower, higher))
        if is_met(ledger, last_run.excess):
            kept, best = last, last_run
        else:
            broken = last
    return best


def _from_a_date(year: Year, run_at: Callable[[Floats], Run], prices: Floats, enough: float) -> list[Run]:
    """Prices that are surely enough, and then each target's eased in turn, the one with most to give first."""
    ledger, by_day = year.ledger, np.tile(prices, (len(year.actual.load_kw), 1))
    for spread in SPREADS:
        found = [run_at(np.minimum(by_day * (1 + spread), ledger.highest_price))]
        if is_met(ledger, found[0].excess):
            for at in np.argsort(prices * found[0].excess).tolist():
                if -prices[at] * found[-1].excess[at] > enough:
                    lower = np.where(np.arange(len(prices)) == at, by_day / (1 + spread), found[-1].prices)
                    found.append(_eased(year, run_at, found[-1], lower, enough))
            return found
    return []


def _outcome(year: Year, call: Evaluate, done: Operated, excess: Floats, prices: Floats) -> Operated:
    ledger, sizes = year.ledger, np.array(call.design)
    missed = 0.0 if is_met(ledger, excess) else float(excess.clip(0).sum()) / ledger.load_kwh
    reached, worth = ledger.reached(ledger.allowed(sizes) + excess, sizes), prices * ledger.per_point(sizes)
    return done._replace(on_target=OnTarget(missed, reached, worth * year.scale))


def _in_shares(year: Year, call: Evaluate, tried: list[Run], mixture: Mixture) -> Operated:
    """A search needs only the mixture's totals, and no schedule that has them."""
    parts = tuple((weight, one.done) for weight, one in zip(mixture.weights.tolist(), tried, strict=True) if weight)
    return _outcome(year, call, parts[0][1]._replace(parts=parts), mixture.excess, mixture.prices)


def within_targets(
    year: Year, call: Evaluate, operate_at: Callable[[Evaluate, Floats], Operated], gap: float
) -> Operated:
    """`gap` is the share of the cost to which the best is wanted. A target that is out of reach is missed by as little
    as can be."""
    ledger, allowed, checks = year.ledger, year.ledger.allowed(np.array(call.design)), list[Run]()

    def run_at(prices: Floats, own: Evaluate = call) -> Run:
        return _priced(year, call, prices, operate_at(own, prices))

    # Whether the targets can be kept at all does not depend on the bill, so schedules that ignore it tell that sooner.
    if len(year.setup.rates.charges) and call.draw == ACTUAL and not (call.controlled or call.is_check):
        check_at = partial(run_at, own=call._replace(is_check=True))
        if _is_feasible((first := check_at(np.full(len(ledger), ledger.highest_price))).done):
            checks, mixture = search_prices(ledger, allowed, first, check_at, lambda one, _: is_met(ledger, one.excess))
            if call.depth == SEARCHED and not is_met(ledger, mixture.excess):
                return _in_shares(year, call, checks, mixture)

    first = run_at(np.zeros(len(ledger)))
    if is_met(ledger, first.excess) or not _is_feasible(first.done):
        return _outcome(year, call, first.done, first.excess, first.prices)
    enough = gap * max(abs(first.cost), 1e-3 * ledger.price_level * ledger.load_kwh)

    def is_enough(mixture: Mixture, floor: float) -> bool:
        return is_met(ledger, mixture.excess) and (call.is_check or mixture.cost - floor <= enough)

    tried, mixture = search_prices(ledger, allowed, first, run_at, is_enough, checks)
    if call.depth == SEARCHED:
        return _in_shares(year, call, tried, mixture)

    def rank(one: Run) -> tuple[bool, float, float]:
        """Of those that miss by about as much, the cheapest is the best."""
        missed = 0.0 if is_met(ledger, one.excess) else float(one.excess.clip(0).sum())
        return not _is_feasible(one.done), round(missed / ledger.load_kwh, 4) + bool(missed), one.cost

    floor = max(one.cost_at(one.prices) - one.done.schedule.gap.sum() for one in tried[: len(tried) - len(checks)])
    if call.draw == ACTUAL and not call.controlled and (blend := _blend(year, call, tried, mixture)):
        tried.append(blend)
    if is_met(ledger, mixture.excess) and rank(min(tried, key=rank)) > (False, 0.0, mixture.cost + enough):
        tried += _from_a_date(year, run_at, mixture.prices, enough)
    best = min(tried, key=rank)
    schedule = best.done.schedule._replace(gap=np.array([max(best.cost - floor, 0.0)]))
    return _outcome(year, call, best.done._replace(schedule=schedule), best.excess, mixture.prices)
