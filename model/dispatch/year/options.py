"""A year under a tariff with options, of which the site pays the cheapest that it qualifies for."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .. import columns
from ..operation.foresight import Learnt
from .billing import Operated, billed, running_cost_of
from .calls import EVERY_OPTION, Answer, Evaluate
from .evaluation import operate
from .year import Year

MOST_TRIES = 3  # at a lower peak


class _Tried(NamedTuple):
    option: int
    done: Operated
    answer: Answer
    hours: float  # at full load
    shortfall: float  # how far those are from the option's, as a share; 0 if it qualifies
    cost: float  # bill and wear; inf if it is infeasible


def _billed(option: int, year: Year, call: Evaluate, done: Operated) -> _Tried:
    answer, rates = billed(year, call, done), year.setup.rates
    totals = columns.year_of(answer["blocks"])
    hours = float(totals[columns.IMPORTED] / totals[columns.PEAK]) if totals[columns.PEAK] > 0 else 0.0
    away = max(rates.min_hours - hours, hours - rates.max_hours) / max(hours, rates.min_hours, 1.0)
    cost = running_cost_of(year, done, totals)
    shortfall = 0.0 if rates.applies_at(hours) else away
    return _Tried(option, done, answer, hours, shortfall, np.inf if totals[columns.BAD_DAYS] else cost)


def _with_lower_peak(year: Year, call: Evaluate, learnt: Learnt, last: _Tried) -> list[_Tried]:
    """For a schedule that has too few hours: the best ones with a peak low enough."""
    found, least_hours = [], year.setup.rates.min_hours
    while last.shortfall and 0 < last.hours < least_hours and last.cost < np.inf and len(found) < MOST_TRIES:
        # Under a forecast the peak can pass the limit that was planned for, which then has to be lower still.
        peak = min(last.done.flows.totals[:, columns.PEAK].max(), last.done.span.import_limits_kw.max())
        done = operate(year, call, learnt, float(peak * last.hours / least_hours * (1 - 1e-7)))
        if not done.schedule.feasible.all():
            break
        found.append(last := _billed(last.option, year, call, done))
    return found


def evaluate_options(years: Sequence[Year], call: Evaluate, learnt: Learnt) -> Answer:
    """`years` are those of the options. A design that qualifies for none that it may have counts as infeasible."""
    wanted = range(len(years)) if call.option == EVERY_OPTION else [call.option]
    tried = [_billed(at, years[at], call, operate(years[at], call, learnt)) for at in wanted]
    # Whatever the hours, no schedule under an option costs less than its best, less its gap.
    floor = min(one.cost - float(one.answer.get("gaps", np.zeros(1)).sum()) for one in tried)
    # A limit that is fitted to the year's own hours would tell a controller of the future.
    for one in list(tried) if call.design.battery_kw and not call.controlled else ():
        if one.cost < min((other.cost for other in tried if not other.shortfall), default=np.inf):
            tried += _with_lower_peak(years[one.option], call, learnt, one)
    for one in [one for one in tried if one.shortfall and call.option == EVERY_OPTION]:
        others = [at for at, year in enumerate(years) if year.setup.rates.applies_at(one.hours)]
        if not any(other.option in others and not other.shortfall for other in tried):
            tried += [_billed(at, years[at], call, one.done) for at in others]
    best = min(tried, key=lambda one: (one.cost == np.inf, one.shortfall, one.cost))
    answer = best.answer | {"option": np.array([best.option])}
    if best.shortfall and best.cost < np.inf:  # in proportion, which shows a search the way
        answer["blocks"][:, [columns.BAD_DAYS, columns.FIRST_BAD]] = 1 + 100 * best.shortfall, columns.NO_OPTION
    if "gaps" in answer and call.design.battery_kw and best.cost < np.inf:
        is_unknown = any(np.isnan(one.answer["gaps"]).any() for one in tried if one.cost < np.inf)
        answer["gaps"] = np.array([np.nan if is_unknown else max(best.cost - floor, 0.0)])
    return answer
