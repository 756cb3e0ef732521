"""What a search takes a design to be worth: its benefit, from the few years that it dispatches for it.

Those years' totals hold no price of capital, no tax and no discount rate. They are kept as rows of a table, so that
other points of a sweep can value the same designs without dispatching them.
"""

import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from ..arrays import Floats
from ..design import BATTERY_KW, BATTERY_KWH, Design
from ..dispatch import columns
from ..dispatch.year.calls import EVERY_OPTION, SEARCHED, Answer
from ..money.costs import Costs
from .asking import Asking, gather, without_limit, years_of
from .case import Case

INFEASIBLE = -1e18  # stands for a benefit; it is lower for each infeasible day, which leads a search out
LIFE_STEP = 1.01  # between the lives for which a search works out the cash flows; it interpolates the others

# A row of the table holds the design, and then these for each of the search's states; the last only with a generator.
_BILL, _PV, _DISCHARGED, _BAD_DAYS, _GENERATED = range(5)


def designs_of(case: Case, rows: Floats) -> Floats:
    return rows[:, : len(case.ranges.names)]


def _years_in(case: Case, rows: Floats) -> Floats:
    """`[row, state, column]`."""
    return rows[:, len(case.ranges.names) :].reshape(len(rows), -1, _GENERATED + bool(case.costs.generator))


def searched_rows(case: Case, designs: Sequence[Design], option: int = EVERY_OPTION) -> Asking[Floats]:
    states = case.costs.lifetime.searched().states
    years = [year for design in designs for draws in years_of(case, design, states, SEARCHED, option) for year in draws]
    return _rows_of(case, designs, (yield from gather(case, years)))


def _rows_of(case: Case, designs: Sequence[Design], answers: Sequence[Answer]) -> Floats:
    count = len(case.costs.lifetime.searched().states)
    years = np.array([columns.year_of(answer["blocks"]) for answer in answers])
    years = years.reshape(len(designs), count, -1, columns.BLOCK_COLUMNS).mean(axis=2)
    parts = [columns.bill_of(years), *(years[..., c] for c in (columns.PV, columns.DISCHARGED, columns.BAD_DAYS))]
    parts += [years[..., columns.GENERATED]] * bool(case.costs.generator)
    return np.hstack([np.array(designs), np.stack(parts, axis=-1).reshape(len(designs), -1)])


def todays_row(case: Case) -> Asking[Floats]:
    """The row of the site with nothing built."""
    years = without_limit(years_of(case, case.ranges.nothing, case.costs.lifetime.searched().states, SEARCHED))
    (row,) = _rows_of(
        case, [case.ranges.nothing], (yield from gather(case, [year for draws in years for year in draws]))
    )
    return row


def lives_of(case: Case, rows: Floats) -> Floats:
    """Each design's battery life, from how much it cycles in the middle of its life."""
    rules, lifetime = case.setup.rules, case.costs.lifetime
    usable_kwh = rows[:, BATTERY_KWH] * (rules.soc_max - rules.soc_min)
    drawn_kwh = _years_in(case, rows)[:, 0, _DISCHARGED] / rules.discharge_efficiency
    return lifetime.life_at(drawn_kwh / np.where(usable_kwh > 0, usable_kwh, np.inf))


@lru_cache(1024)
def _terms_at(costs: Costs, life: float) -> Floats:
    """The battery's yearly cost and relief, and then each state's weight for the bill and for upkeep."""
    tables, shares = costs.battery_tables(life), costs.lifetime.searched(life).shares
    return np.concatenate([[tables.yearly_cost, tables.yearly_relief], *costs.state_weights(shares)])


def _terms(case: Case, rows: Floats) -> Floats:
    costs, longest = case.costs, case.costs.lifetime.battery_life
    if not costs.lifetime.has_cycle_life:
        return _terms_at(costs, longest)[None]
    below, part = np.divmod(np.log(longest / lives_of(case, rows)) / math.log(LIFE_STEP), 1)
    steps, which = np.unique([below, below + 1], return_inverse=True)
    longer, shorter = np.array([_terms_at(costs, longest / LIFE_STEP**step) for step in steps.tolist()])[
        which.reshape(2, -1)
    ]
    return longer + part[:, None] * (shorter - longer)


def benefits_of(case: Case, rows: Floats, today: Floats) -> Floats:
    """Of each row, or far below INFEASIBLE. `today` is `todays_row`."""
    costs, terms, designs, years = case.costs, _terms(case, rows), designs_of(case, rows), _years_in(case, rows)
    (cost, relief), bill_weights, om_weights = terms[:, :2].T, *np.split(terms[:, 2:], 2, axis=1)
    states, saved = costs.lifetime.searched().states, _years_in(case, today[None]) - years
    factors = np.array([costs.factors(state) for state in states])
    energy = {at: new for at, (_, new) in costs.made_kwh(designs[:, None], factors, years[..., _PV]).items()}
    energy[BATTERY_KW], spared = years[..., _DISCHARGED], saved[..., _BILL]
    if costs.generator:
        energy[costs.units[-1].kw] = -saved[..., _GENERATED]
        spared = spared + saved[..., _GENERATED] * [costs.lifetime.fuel_per_kwh + one.fuel_change for one in states]
    upkeep = sum(unit.equipment.om_per_kwh * energy[unit.kw] for unit in costs.units)
    upkeep = upkeep + sum(unit.equipment.om_per_kw_year * designs[:, unit.kw, None] for unit in costs.units)
    # Plain sums, since a matrix product may round differently as the number of rows changes.
    benefits = (spared * bill_weights - upkeep * om_weights).sum(axis=1)
    for unit in costs.units:
        own = (unit.tables.yearly_cost, unit.tables.yearly_relief) if unit.kwh is None else (cost, relief)
        benefits -= unit.equipment.yearly_cost(*unit.sizes(designs), *own)
    bad_days = years[..., _BAD_DAYS].sum(axis=1)
    return np.where(bad_days > 0, INFEASIBLE * (1 + bad_days), benefits)
