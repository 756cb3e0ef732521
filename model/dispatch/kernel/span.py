"""Days that hand their charge on to the next, under an import cap for each step.

A cap here is soft: import past it pays a penalty. So a cap that is too low gives a schedule that shows by how much,
where a hard one would give nothing. The grid's import limit is hard.
"""

from typing import NamedTuple

import numpy as np

from ...arrays import Floats, Ints
from ..plant import Days, Plant
from .arrays import bare
from .convex import cost_of_change, slack_kwh, sweep_forward, trace_back
from .jit import entry, inlined, inner
from .labels import SOLVED
from .stretch import (
    Stretch,
    chord_error,
    keeps_start_limit,
    lay_out_day,
    marked_power_kw,
    solve,
    write_hulls,
)
from .workspace import (
    CHANGE,
    CHEAPEST,
    DAY,
    DEAREST,
    ENDS_DAY,
    FLOOR,
    FREE_KW,
    HOLDING,
    MARKET,
    RELAXED,
    STEP,
    SURCHARGE,
    Workspace,
)

OPENING, CLOSING = 0, 1  # columns of a day's two midnights
# Columns of a table of stretches. A price that is not NaN makes that midnight a market: the stretch may open or close
# at any charge, and buys or sells the difference from the given one at that price.
FIRST_DAY, STOP_DAY, OPENING_KWH, CLOSING_KWH, OPENING_PRICE, CLOSING_PRICE, STRETCH_COLUMNS = range(7)


class SoftCaps(NamedTuple):
    cap_kw: Floats  # [day, step]
    penalty: float  # per kWh past the cap, on top of the dearest of the step's prices


class SolvedDays(NamedTuple):
    """A row for each day of the span."""

    power_kw: Floats  # [day, step], positive when charging
    midnight_kwh: Floats  # [day, OPENING or CLOSING]
    cost: Floats  # the bill, wear, penalties and the holding price
    is_searched: Ints  # whether the day needed the label search


@inner
def _lay_out(work: Workspace, row: int, days: Days, first: int, stop: int, caps: SoftCaps) -> int:
    count = days.load_kw.shape[1]
    for day in range(first, stop):
        lay_out_day(work, row, days, day, count)
        for t in range(count):
            price = days.import_price[day, t]
            work.marks[row + t, FREE_KW] = caps.cap_kw[day, t]
            work.marks[row + t, SURCHARGE] = max(price, days.feed_in[day, t], 0.0) - price + caps.penalty
        row += count
        work.steps[row - 1, ENDS_DAY] = 1
    return row


@inlined
def _lay_out_market(work: Workspace, row: int, day: int, price: float, floor_kwh: float) -> int:
    if np.isnan(price):
        return row
    work.steps[row, DAY], work.steps[row, STEP], work.steps[row, ENDS_DAY] = day, MARKET, 1
    work.marks[row, SURCHARGE], work.marks[row, FLOOR] = price, floor_kwh
    return row + 1


@inner
def _read_schedule(work: Workspace, column: int, days: Days, plant: Plant, stretch: Stretch, out: SolvedDays) -> None:
    """From the last midnight back, as `trace_back` went, so that both see the same rounding."""
    low, high = plant.soc_min * plant.battery_kwh, plant.soc_max * plant.battery_kwh
    stored, last = stretch.closing_kwh, days.load_kw.shape[1] - 1
    for row in range(stretch.rows - 1, -1, -1):
        day, t, change = int(work.steps[row, DAY]), int(work.steps[row, STEP]), work.marks[row, CHANGE]
        if row >= stretch.exact_rows:
            stored -= change
            continue
        if t == last:
            out.midnight_kwh[day, CLOSING], out.cost[day] = min(max(stored, low), high), 0.0
            out.is_searched[day] = column != RELAXED
        if t != MARKET:
            out.power_kw[day, t] = marked_power_kw(work, row, plant)
            holding = days.holding_price[day, t] * stored - work.marks[row, HOLDING] * change
            out.cost[day] += cost_of_change(work, column, row) + holding
        stored -= change
        if t == 0:
            out.midnight_kwh[day, OPENING] = min(max(stored, low), high) if row else stretch.opening_kwh


@entry
def relax_span(
    work: Workspace, days: Days, plant: Plant, caps: SoftCaps, out: SolvedDays, midnight_price: Floats, is_exact: Ints
) -> bool:
    """One convex pass over all the days. False if even that is infeasible.

    `midnight_price` gets the worth of a stored kWh as each day opens, and `is_exact` whether the day keeps every rule.
    """
    work, days, caps, out = bare((work, days, caps, out))
    length, count = days.load_kw.shape
    ends = plant.soc_start * plant.battery_kwh
    rows = _lay_out(work, 0, days, 0, length, caps)
    stretch = Stretch(rows, ends, ends, rows)
    free, noise = write_hulls(work, days, plant, stretch)
    if free < 0 or not sweep_forward(work, RELAXED, stretch.rows, plant, ends, ends, False):
        return False
    trace_back(work, RELAXED, stretch.rows, ends)
    _read_schedule(work, RELAXED, days, plant, stretch, out)

    worth = days.import_price[length - 1, count - 1]
    for day in range(length - 1, -1, -1):
        first, stop = day * count, (day + 1) * count
        for row in range(stop - 1, first - 1, -1):
            worth = min(max(worth, work.marks[row, CHEAPEST]), work.marks[row, DEAREST])
        midnight_price[day] = worth - work.marks[first, HOLDING]
        is_exact[day] = keeps_start_limit(work, plant, first, stop) and (
            chord_error(work, days, plant, first, stop) <= 10 * noise / length
        )
    return True


@entry
def plan_stretches(
    work: Workspace, days: Days, plant: Plant, caps: SoftCaps, table: Floats, out: SolvedDays, status: Ints
) -> None:
    """Solve each stretch of the `table` exactly, and write the days of those that are SOLVED."""
    work, days, caps, table, out = bare((work, days, caps, table, out))
    for at in range(len(table)):
        first, stop = int(table[at, FIRST_DAY]), int(table[at, STOP_DAY])
        floor_kwh = days.floor_kwh[first - 1, days.load_kw.shape[1] - 1] if first else 0.0
        rows = _lay_out_market(work, 0, first, table[at, OPENING_PRICE], floor_kwh)
        rows = _lay_out(work, rows, days, first, stop, caps)
        rows = _lay_out_market(work, rows, stop - 1, table[at, CLOSING_PRICE], 0.0)
        stretch = Stretch(rows, table[at, OPENING_KWH], table[at, CLOSING_KWH], rows)
        status[at], column = solve(work, days, plant, stretch)
        if status[at] == SOLVED:
            _read_schedule(work, column, days, plant, stretch, out)


@entry
def roll_days(
    work: Workspace,
    days: Days,
    plant: Plant,
    caps: SoftCaps,
    kwh: Floats,
    price: Floats,
    is_exact: Ints,
    out: SolvedDays,
) -> bool:
    """Mend the relaxed schedule in `out` day by day, each day looking one relaxed day ahead. False if one can't be.

    `kwh` and `price` are the relaxed charge and its worth at each midnight.
    """
    work, days, caps, out = bare((work, days, caps, out))
    length, count = days.load_kw.shape
    stored = kwh[0]
    for day in range(length):
        if not is_exact[day] or abs(stored - kwh[day]) > slack_kwh(plant):
            stop = min(day + 2, length)
            rows = _lay_out_market(work, _lay_out(work, 0, days, day, stop, caps), stop - 1, price[stop], 0.0)
            stretch = Stretch(rows, stored, kwh[stop], count)
            status, column = solve(work, days, plant, stretch)
            if status != SOLVED:
                return False
            _read_schedule(work, column, days, plant, stretch, out)
        stored = out.midnight_kwh[day, CLOSING]
    return True
