"""What a search takes a design to be worth: its benefit, from the few years that it dispatches for it.

Those years' totals hold no price of capital, no tax and no discount rate. They are kept as rows of a table, so that
other points of a sweep can value the same designs without dispatching them.
"""

import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from ..arrays import Floats
from ..design import BATTERY_KW, BATTERY_KWH, PV_KW, Design
from ..dispatch import columns
from ..dispatch.year.calls import EVERY_OPTION, SEARCHED, Answer
from ..money.costs import Costs
from .asking import Asking, gather, without_limit, years_of
from .case import Case

INFEASIBLE = -1e18  # stands for a benefit; it is lower for each infeasible day, which leads a search out
LIFE_STEP = 1.01  # between the lives for which a search works out the cash flows; it interpolates the others

# A row of the table holds the design, and then these four for each of the search's states.
_BILL, _PV, _DISCHARGED, _BAD_DAYS, _YEAR_COLUMNS = range(5)


def designs_of(case: Case, rows: Floats) -> Floats:
    return rows[:, : len(case.ranges.names)]


def _years_in(case: Case, rows: Floats) -> Floats:
    """`[row, state, column]`."""
    return rows[:, len(case.ranges.names) :].reshape(len(rows), -1, _YEAR_COLUMNS)


def searched_rows(case: Case, designs: Sequence[Design], option: int = EVERY_OPTION) -> Asking[Floats]:
    states = case.costs.lifetime.searched().states
    years = [year for design in designs for draws in years_of(case, design, states, SEARCHED, option) for year in draws]
    return _rows_of(case, designs, (yield from gather(case, years)))


def _rows_of(case: Case, designs: Sequence[Design], answers: Sequence[Answer]) -> Floats:
    count = len(case.costs.lifetime.searched().states)
    years = np.array([columns.year_of(answer["blocks"]) for answer in answers])
    years = years.reshape(len(designs), count, -1, columns.BLOCK_COLUMNS).mean(axis=2)
    parts = [columns.bill_of(years), *(years[..., c] for c in (columns.PV, columns.DISCHARGED, columns.BAD_DAYS))]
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
    pv_kw, battery_kwh, battery_kw = (designs[:, at] for at in (PV_KW, BATTERY_KWH, BATTERY_KW))
    (cost, relief), bill_weights, om_weights = terms[:, :2].T, *np.split(terms[:, 2:], 2, axis=1)
    new_share = pv_kw / (pv_kw + costs.existing_kw) if costs.existing_kw else np.ones(len(rows))
    upkeep = (
        costs.pv.om_per_kwh * years[..., _PV] * new_share[:, None] + costs.battery.om_per_kwh * years[..., _DISCHARGED]
    )
    upkeep += (costs.pv.om_per_kw_year * pv_kw + costs.battery.om_per_kw_year * battery_kw)[:, None]
    saved = _years_in(case, today[None])[0, :, _BILL] - years[..., _BILL]
    # Plain sums, since a matrix product may round differently as the number of rows changes.
    benefits = (saved * bill_weights - upkeep * om_weights).sum(axis=1)
    benefits -= costs.pv.yearly_cost(pv_kw, 0.0, costs.pv_tables.yearly_cost, costs.pv_tables.yearly_relief)
    benefits -= costs.battery.yearly_cost(battery_kw, battery_kwh, cost, relief)
    bad_days = years[..., _BAD_DAYS].sum(axis=1)
    return np.where(bad_days > 0, INFEASIBLE * (1 + bad_days), benefits)
