"""The best schedule under tiers or net metering: schedules at marginal prices, and then the best mix of them.

decomposition/marginal_prices.py says how the prices are found. A mix of schedules is itself a schedule, unless it
breaks the start limit. One LP of the whole span then makes a real one of it.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...arrays import Floats, Ints
from ...lp import SparseLp
from ...tariff.margins import EnergyPrices, Margins
from ..columns import EXPORT_FLOW, IMPORT_FLOW
from ..decomposition.cuts import Box
from ..decomposition.marginal_prices import Costed, PriceSearch, are_same
from ..decomposition.month_ranges import month_ranges
from ..kernel.cuts import ANY
from ..span import Schedule, Span
from .blend import blended, runs
from .foresight import Precision
from .modes import pattern_of
from .whole_lp import solve_whole

MOST_SCHEDULES, MOST_WHOLE_LPS = 25, 4


class Tiered(NamedTuple):
    schedule: Schedule
    span: Span  # at the prices that the `pure` schedule was made at
    pure: Schedule  # one whose days are each the best at those prices, which a mix's need not be


def _by_whole_lp(span: Span, sizes: Floats, search: PriceSearch, tried: list[Costed], enough: float) -> Costed:
    """Days on which the LP's schedule breaks a rule are held to the modes of a real one."""
    best, prices, (days, plant) = min(tried, key=lambda one: one.cost), search.prices, span.with_plant(sizes)
    near, peaks = best.totals, span.metering.peaks(best.flows.series[:, IMPORT_FLOW])
    priced = _at(span, search, prices.margins(near))

    def add_bill(lp: SparseLp, bought: Ints, sold: Ints, kwh: float) -> None:
        imports, exports = prices.add_cost(lp, near, kwh, kwh / plant.step_hours)
        prices.add_steps(lp, imports, bought)
        prices.add_steps(lp, exports, sold)
        if not prices.netting:
            lp.set_costs(sold, -plant.step_hours * days.feed_in.ravel())
        elif span.surcharge:
            lp.set_costs(sold, plant.step_hours * span.surcharge.exported.ravel())
        if span.surcharge:
            lp.set_costs(bought, plant.step_hours * span.surcharge.imported.ravel())

    guides = [(one.schedule.power_kw, one.flows.series[:, EXPORT_FLOW]) for one in reversed(tried)]
    if free := solve_whole(priced, sizes, np.full(days.load_kw.shape, ANY), peaks, add_bill):
        keeps_starts = (runs(free.power_kw) <= 2 * plant.max_starts) & np.any(free.power_kw, axis=1)
        guides.insert(
            0, (np.where(keeps_starts[:, None], free.power_kw, guides[0][0]), free.export_kw - free.import_kw)
        )
    for power, export_kw in guides[:MOST_WHOLE_LPS]:
        pattern = pattern_of(priced.days, power, export_kw, np.ones(len(power), bool))
        if found := solve_whole(priced, sizes, pattern, peaks, add_bill):
            caps = np.maximum(found.import_kw - found.export_kw, 0.0)
            schedule = best.schedule._replace(power_kw=found.power_kw, midnight_kwh=found.midnight_kwh, cap_kw=caps)
            best = min(best, search.costed(days, plant, schedule), key=lambda one: one.cost)
        if best.cost <= enough:
            break
    return best


def _at(span: Span, search: PriceSearch, margins: Margins) -> Span:
    metering = span.metering.with_sizing_prices(margins.per_kw) if span.metering.sizes_tiers.any() else span.metering
    return span._replace(days=search.days_at(span.days, margins), metering=metering)


def best_under_tiers(
    span: Span,
    sizes: Floats,
    prices: EnergyPrices,
    precision: Precision,
    schedule_at: Callable[[Span, Precision], Schedule],
) -> Tiered:
    """`schedule_at` gives the best schedule at a span's own prices."""
    search, (days, plant) = PriceSearch(span, prices), span.with_plant(sizes)
    ranges = month_ranges(span, prices, Box.around(span.point(sizes)[None]), open_end=False)
    margins, floor, tried, spans = search.next_margins(days, plant), -np.inf, list[Costed](), list[Span]()
    enough = precision.exact_gap * span.usual_price * search.month_kwh * prices.shape[0] / 4
    enough = max(enough, precision.slack)
    if precision.effort and plant.max_starts < np.inf and not prices.netting:  # no effort is spent on a first guess
        rough = schedule_at(guess := _at(span, search, margins), precision._replace(effort=0.0))
        margins = prices.margins(search.costed(guess.with_plant(sizes)[0], plant, rough).totals)
    while True:
        spans.append(_at(span, search, margins))
        new = search.costed(
            span._replace(days=spans[-1].days).with_plant(sizes)[0], plant, schedule_at(spans[-1], precision)
        )
        at_margins = search.at_margins(margins, new)
        gain = min((search.at_margins(margins, one) for one in tried), default=np.inf) - at_margins
        floor = max(floor, at_margins - new.schedule.gap.sum() + prices.least_remainder(margins, ranges).sum())
        tried.append(new)
        mix, last = search.best_mix(tried, joins_up=span.carry_over), margins
        margins = mix.margins
        is_settled = gain <= enough or mix.cost - floor <= enough or are_same(margins, last)
        if is_settled or new.cost == np.inf or not plant.has_choice or len(tried) == MOST_SCHEDULES:
            break
    pure = int(np.argmin([one.cost for one in tried]))
    best = tried[pure]
    if best.cost - mix.cost > enough and best.cost < np.inf:
        shares = mix.weights[:, span.metering.month_of_day, None, None]
        if blend := blended(plant, tried[0].schedule, (shares * [one.flows.series for one in tried]).sum(axis=0)):
            best = min(best, search.costed(days, plant, blend), key=lambda one: one.cost)
        if best.cost - mix.cost > enough and precision.effort:
            best = min(best, _by_whole_lp(span, sizes, search, tried, mix.cost + enough), key=lambda one: one.cost)
    gap = best.cost - floor if plant.has_choice and best.cost - floor > 1e-9 * abs(best.cost) else 0.0
    return Tiered(best.schedule._replace(gap=np.array([gap])), spans[pure], tried[pure].schedule)
