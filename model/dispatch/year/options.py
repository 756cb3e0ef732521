"""A year under a tariff with options, of which the site pays the cheapest that it qualifies for."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from .. import columns
from .calls import EVERY_OPTION, Answer, Evaluate
from .evaluation import Outcome, Year

MOST_TRIES = 4  # at a lower peak


class _Tried(NamedTuple):
    option: int
    outcome: Outcome
    answer: Answer
    shortfall: float  # how far its full-load hours are from the option's, as a share; 0 if it qualifies

    @property
    def cost(self) -> float:
        year = columns.year_of(self.answer["blocks"])
        cost = columns.bill_of(year) + self.outcome.plant.wear_per_kwh * year[columns.DISCHARGED]
        return np.inf if year[columns.BAD_DAYS] else float(cost)


def _full_load_hours(year: Year, outcome: Outcome) -> float:
    peak = outcome.totals[:, columns.PEAK].max()
    return float(outcome.totals[:, columns.IMPORTED].sum() * year.scale / peak) if peak > 0 else 0.0


def _billed(option: int, year: Year, call: Evaluate, outcome: Outcome) -> _Tried:
    hours, rates = _full_load_hours(year, outcome), year.setup.rates
    away = max(rates.min_hours - hours, hours - rates.max_hours) / max(hours, rates.min_hours, 1.0)
    return _Tried(option, outcome, year.answer(call, outcome), 0.0 if rates.applies_at(hours) else away)


def _attempts(option: int, year: Year, call: Evaluate) -> Iterator[_Tried]:
    """The best schedule at the option's prices; then, if that has too few hours, the best with a peak low enough."""
    plant, least_hours = year.plant_of(call), year.setup.rates.min_hours
    for _ in range(MOST_TRIES):
        outcome = year.dispatch(call, plant)
        if not outcome.plan.feasible.all() and plant != year.plant_of(call):
            return
        yield (tried := _billed(option, year, call, outcome))
        hours = _full_load_hours(year, outcome)
        if not (tried.shortfall and 0 < hours < least_hours and plant.battery_kw and tried.cost < np.inf):
            return
        peak = outcome.totals[:, columns.PEAK].max()
        # Under a forecast the peak can pass the limit that was planned for, which then has to be lower still.
        limit = min(peak, plant.import_limit_kw) * hours / least_hours * (1 - 1e-7)
        plant = plant._replace(import_limit_kw=float(limit))


def evaluate_options(years: Sequence[Year], call: Evaluate) -> Answer:
    """`years` are those of the options. A design that qualifies for none that it may have counts as infeasible."""
    wanted = range(len(years)) if call.option == EVERY_OPTION else [call.option]
    tried = [one for option in wanted for one in _attempts(option, years[option], call)]
    # Whatever the hours, no schedule under an option costs less than the first one tried for it, less its gap.
    floor = min(one.cost - float(one.answer.get("gaps", np.zeros(1)).sum()) for one in tried)
    for one in [one for one in tried if one.shortfall and call.option == EVERY_OPTION]:
        hours = _full_load_hours(years[one.option], one.outcome)
        others = [(at, year) for at, year in enumerate(years) if year.setup.rates.applies_at(hours)]
        if not any(other.option == at and not other.shortfall for at, _ in others for other in tried):
            tried += [_billed(at, year, call, one.outcome) for at, year in others]
    best = min(tried, key=lambda one: (one.cost == np.inf, one.shortfall, one.cost))
    answer = best.answer | {"option": np.array([best.option])}
    if best.shortfall and best.cost < np.inf:  # in proportion, which shows a search the way
        answer["blocks"][:, [columns.BAD_DAYS, columns.FIRST_BAD]] = 1 + 100 * best.shortfall, columns.NO_OPTION
    if "gaps" in answer and call.design.battery_kw and best.cost < np.inf:
        is_unknown = any(np.isnan(one.answer["gaps"]).any() for one in tried if one.cost < np.inf)
        answer["gaps"] = np.array([np.nan if is_unknown else max(best.cost - floor, 0.0)])
    return answer
