"""What a plant's year comes to: the battery is operated, that is settled, and the flows are billed."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...arrays import Floats
from ..columns import EXPORT_FLOW, IMPORT_FLOW, PURCHASE, REVENUE, STORED_FLOW
from ..controller.running import controlled, idle
from ..decomposition.cuts import Box
from ..kernel.span import CLOSING
from ..operation.day_ahead import followed
from ..operation.foresight import Learnt, Precision, best_schedule, by_milp, days_apart, without_caps
from ..operation.tiers import best_under_tiers
from ..span import Flows, Schedule, Span, settled
from ..targets import Surcharge
from .billing import Operated, billed, needs_series
from .calls import ACTUAL, FOR_BOUND, SEARCHED, Answer, Evaluate
from .on_target import within_targets
from .year import Year

# A design's reported years share this effort between them: a few seconds. See `Engines.effort`.
REPORTED_EFFORT = 2e7


def precision_of(call: Evaluate, year_scale: float = 1.0) -> Precision:
    """A plan for a forecast is not worth proving closely, since the forecast's errors then move its bill far more.
    Each of a design's reported years may add as much to its mean bill's gap as a single one would."""
    if call.draw != ACTUAL or call.is_aside:
        return Precision(2e-4, 1e-3, 3, 0, call.slack / year_scale)
    if call.depth == SEARCHED:
        return Precision(1e-5, 1e-4, 3, 0, call.slack / year_scale)
    return Precision(1e-7 * call.years, 2e-5, 7, 0 if call.depth == FOR_BOUND else REPORTED_EFFORT / (3 + call.years))


def learnt_for(calls: Sequence[Evaluate], load_scale: float) -> Learnt:
    """Nothing yet, for the plants of these calls."""
    return Learnt(Box.around(np.array([[load_scale * call.conditions.load_factor, *call.design] for call in calls])))


class Planned(NamedTuple):
    schedule: Schedule
    span: Span  # that it was made on
    audited: Schedule  # one whose days are each the MILP's optimum on that span


def plan(year: Year, span: Span, call: Evaluate, learnt: Learnt) -> Planned:
    """With all that the span holds known in advance."""
    setup, sizes, precision = year.setup, np.array(call.design), precision_of(call, year.scale)
    if setup.has_days_apart:
        edges = setup.blocks.edges
        schedule = days_apart(span, sizes, np.arange(edges[call.first], edges[call.stop]), setup.engine)
        return Planned(schedule, span, schedule)

    counts_hours = setup.rates.min_hours > 0 or setup.rates.max_hours < np.inf  # to qualify for its option
    if call.is_check and call.draw == ACTUAL and not counts_hours:  # prices decide nothing about that
        return Planned(schedule := without_caps(span, sizes, prove=False), span, schedule)

    def schedule_at(priced: Span, precision: Precision) -> Schedule:
        found = best_schedule(priced, sizes, precision, learnt)
        return by_milp(priced, sizes, found) if setup.engine == "milp" else found

    if year.energy_prices:
        return Planned(*best_under_tiers(span, sizes, year.energy_prices, precision, schedule_at))
    return Planned(schedule := schedule_at(span, precision), span, schedule)


def _settled(year: Year, span: Span, sizes: Floats, schedule: Schedule, call: Evaluate) -> Flows:
    first_day = int(year.setup.blocks.edges[call.first])
    flows = settled(*span.with_plant(sizes), schedule, first_day, keep_series=needs_series(year, call))
    if span.surcharge:
        days = span.without_surcharge().days.between(first_day, first_day + len(flows.totals))
        hours = span.rules.step_hours
        bought, sold, stored = flows.series[:, [IMPORT_FLOW, EXPORT_FLOW, STORED_FLOW]].swapaxes(0, 1)
        owed = days.import_price.min(axis=1) * (schedule.midnight_kwh[:, CLOSING] - stored[:, -1])
        flows.totals[:, PURCHASE] = (days.import_price * bought).sum(axis=1) * hours + owed
        flows.totals[:, REVENUE] = (days.feed_in * sold).sum(axis=1) * hours
    return flows


def _span_of(year: Year, call: Evaluate, draw: int) -> Span:
    return year.span(draw, limited=call.limited, wear_per_kwh=call.wear_per_kwh, standby_per_kwh=call.standby_per_kwh)


def _under_controller(year: Year, call: Evaluate, surcharge: Surcharge | None) -> Operated:
    """The `surcharge` is without the events, of which it is only warned."""
    span = _span_of(year, call, ACTUAL).with_surcharge(surcharge)
    schedule, sizes, expected_net_kw = idle(span), np.array(call.design), None
    if span.with_plant(sizes)[1].has_choice:
        outlook = year.outlook(call.draw, call.design)
        schedule, expected_net_kw = controlled(year.setup, span, sizes, outlook, year.notices, year.energy_prices)
    if surcharge and year.events:
        span = span.with_surcharge(surcharge.with_events(year.notices.event_price.sum(axis=0)))
    flows = _settled(year, span._replace(outages=None), sizes, schedule, call)  # it kept what it expected to need
    return Operated(span, schedule, flows, None, None, expected_net_kw)


def _operate_at(year: Year, call: Evaluate, learnt: Learnt, peak_kw: float, surcharge: Surcharge | None) -> Operated:
    span, sizes = _span_of(year, call, call.draw), np.array(call.design)
    if span.outages and (shortfall := span.outages.shortfall(span.point(sizes))):
        return Operated(span, idle(span), _settled(year, span, sizes, idle(span), call), None, None, None, shortfall)
    if call.controlled:
        return _under_controller(year, call, surcharge)
    is_forecast = span.days is not year.actual
    span = span._replace(rules=span.rules._replace(peak_kw=peak_kw)).with_surcharge(surcharge)
    schedule, priced, audited = plan(year, span, call, learnt)
    flows = expected = _settled(year, priced, sizes, schedule, call)
    if is_forecast:
        days, done = priced.days._replace(pv_per_kw=year.actual.pv_per_kw), schedule
        actual = priced._replace(days=days, sources=year.sources)
        if call.design.battery_kw and (span.carry_over or len(span.metering)):
            done = followed(actual, sizes, schedule, expected)
        flows = _settled(year, actual, sizes, done, call)
    return Operated(priced, schedule, flows, expected, audited)


def operate(year: Year, call: Evaluate, learnt: Learnt, peak_kw: float = np.inf) -> Operated:
    """Step by step, on a day-ahead forecast, or with foresight. `peak_kw` limits import beyond the grid's own limit."""

    def at(own: Evaluate, prices: Floats | None = None) -> Operated:
        is_priced = year.has_further_prices or (prices is not None and prices.any())
        surcharge = year.ledger.surcharge(prices, with_events=not own.controlled) if is_priced else None
        return _operate_at(year, own, learnt, peak_kw, surcharge)

    if not (year.setup.has_targets and call.limited):
        return at(call)
    precision = precision_of(call._replace(is_aside=call.is_aside or call.controlled), year.scale)
    return within_targets(year, call, at, precision.exact_gap)


def evaluate(year: Year, call: Evaluate, learnt: Learnt | None = None) -> Answer:
    learnt = learnt or learnt_for([call], year.setup.inputs.load_scale / call.conditions.load_factor)
    return billed(year, call, operate(year, call, learnt))
