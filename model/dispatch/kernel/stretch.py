"""The best schedule of a day, or of a few days in a row, by the quickest of three routes that can prove its answer.

1. The convex pass, without the start limit. Where a step's cost is not convex, the pass sees its *hull*: the straight
   line (a *chord*) that bridges the dent. If the schedule uses no chord and keeps to the start limit, it is optimal.
2. If it uses a chord: the label search, which branches only at the steps that are not convex.
3. If either schedule needs too many starts: the label search, branching at every stage and counting starts.

The callers, day.py and span.py, first lay the steps out in the workspace's rows.
"""

from typing import NamedTuple

import numpy as np

from ...arrays import Floats
from ..plant import Days, Plant
from .convex import cost_of_change, slack_kwh, sweep_forward, trace_back
from .curves import PAIRS, RIGHT, close
from .jit import inlined, inner
from .labels import DISCHARGING, INFEASIBLE, SOLVED, UNSETTLED, best_options, costs_to_go
from .stages import find_stages, is_plain, one_mode
from .step import Offer, Step, backup_kw, best_grid_kw, discharge_limit, step_at, useful_import, with_grid
from .step_curves import HOLDING_ROW, SPARE_ROWS, Terms, put_terms, step_curve, write_curves
from .workspace import (
    CHANGE,
    CHOSEN,
    DAY,
    ENDS_DAY,
    FLOOR,
    FREE_KW,
    HOLDING,
    HULL,
    LAST_ROW,
    LOOSE,
    MARKET,
    MOST_STEPS,
    OPTIONS,
    PICKED,
    RELAXED,
    RUNS,
    SIDE,
    STEP,
    SURCHARGE,
    Workspace,
)

# A market sells a little dearer than it buys, by this share of the holding price, so that a tie means no trade.
MARKET_SPREAD = 0.02
_FREE_KW, _SURCHARGE = SPARE_ROWS, SPARE_ROWS + MOST_STEPS  # in `Workspace.rows`


class Stretch(NamedTuple):
    rows: int  # of the workspace that are in use
    opening_kwh: float
    closing_kwh: float
    exact_rows: int  # the rows after these stay relaxed, and only say what a stored kWh will be worth


@inlined
def lay_out_day(work: Workspace, row: int, days: Days, day: int, count: int) -> int:
    """Put a day's steps in the rows from `row` on, with no cap. Returns the row after them."""
    for t in range(count):
        work.steps[row + t, DAY], work.steps[row + t, STEP], work.steps[row + t, ENDS_DAY] = day, t, 0
        work.marks[row + t, FREE_KW], work.marks[row + t, FLOOR] = np.inf, days.floor_kwh[day, t]
    return row + count


@inlined
def _offer_of(step: Step, plant: Plant, free_kw: float, surcharge: float) -> tuple[Offer, float]:
    """The step's offer, and the most that the battery may discharge in it."""
    load, pv, price, feed_in, import_limit_kw, export_limit_kw, made, lost, _ = step
    discharge = discharge_limit(plant, load - pv)
    bought = min(import_limit_kw, useful_import(load, pv, price, plant.battery_kw))
    sold = min(export_limit_kw, max(pv - load + discharge, 0.0))
    surcharge = surcharge if bought > free_kw else 0.0
    dearer = bought - free_kw if surcharge else 0.0
    return Offer(load, pv, price, feed_in, bought - dearer, sold, price + surcharge, dearer, made, lost), discharge


@inlined
def offer_in(work: Workspace, days: Days, row: int, plant: Plant) -> tuple[Offer, float]:
    step = step_at(days, int(work.steps[row, DAY]), int(work.steps[row, STEP]), plant)
    return _offer_of(step, plant, work.marks[row, FREE_KW], work.marks[row, SURCHARGE])


@inlined
def power_of(change_kwh: float, plant: Plant) -> float:
    if change_kwh > 0:
        return change_kwh / (plant.charge_efficiency * plant.step_hours)
    return change_kwh * (plant.discharge_efficiency / plant.step_hours)


@inlined
def _market_curve(memory: Floats, out: int, room_kwh: float, price: float, spread: float) -> int:
    """Up to a whole store can be sold or bought."""
    first = out + PAIRS
    memory[first], memory[first + 1] = price - spread, room_kwh
    memory[first + 2], memory[first + 3] = price + spread, room_kwh
    return close(memory, out, -room_kwh, -room_kwh * (price - spread), room_kwh, first + 4)


@inner
def write_hulls(work: Workspace, days: Days, plant: Plant, stretch: Stretch) -> tuple[int, float]:
    """Write each step's hull. Returns the next free offset (-1 if infeasible) and the rounding error of a cost."""
    free, holding, turnover, stop, rows = 0, 0.0, 0.0, stretch.rows, work.rows
    while stop > 0 and free >= 0:
        day, last = int(work.steps[stop - 1, DAY]), int(work.steps[stop - 1, STEP])
        if last == MARKET:
            stop -= 1
            price, spread = work.marks[stop, SURCHARGE] + holding, MARKET_SPREAD * days.holding_price[day, 0]
            work.steps[stop, RELAXED], work.steps[stop, LOOSE] = free, 0
            free = _market_curve(work.memory, free, plant.battery_kwh, price, spread)
            continue
        count = last % MOST_STEPS + 1  # a controller's plan may be longer than a day
        stop, first = stop - count, last + 1 - count
        for t in range(count - 1, -1, -1):
            holding += days.holding_price[day, first + t]  # what is stored now is held from here on
            work.marks[stop + t, HOLDING] = rows[HOLDING_ROW + t] = holding
            rows[_FREE_KW + t], rows[_SURCHARGE + t] = work.marks[stop + t, FREE_KW], work.marks[stop + t, SURCHARGE]
            step = step_at(days, day, first + t, plant)
            prices = abs(step.import_price) + abs(step.feed_in) + holding
            prices += plant.wear_per_kwh + plant.fuel_per_kwh + plant.lost_per_kwh
            turnover += prices * (step.load_kw + step.pv_kw + plant.battery_kw)
        for t in range(count):
            step = step_at(days, day, first + t, plant)
            offer, discharge = _offer_of(step, plant, rows[_FREE_KW + t], rows[_SURCHARGE + t])
            put_terms(rows, t, Terms(offer, -discharge, plant.battery_kw, rows[HOLDING_ROW + t], True))
        free = write_curves(work, stop, count, free, plant)
    return free, 1e-15 * turnover * plant.step_hours


@inlined
def _loose_options(work: Workspace, free: int, days: Days, plant: Plant, stage: int, every: bool) -> int:
    """Write the convex options of a step with a chord: by mode, then by grid direction."""
    row = int(work.stages[stage, LAST_ROW])
    whole, discharge = offer_in(work, days, row, plant)
    offer, one_way = whole, whole.feed_in > whole.import_price and whole.import_kw > 0 and whole.export_kw > 0
    for slot in range(4):
        imports = slot & 1
        if imports and not one_way:
            continue
        if one_way:
            most_in, most_out = whole.import_kw * imports, whole.export_kw * (1 - imports)
            offer = with_grid(whole, most_in, most_out, whole.excess_kw * imports)
        low, high = (0.0, plant.battery_kw) if slot < DISCHARGING else (-discharge, 0.0)
        end, _ = step_curve(work.memory, free, Terms(offer, low, high, work.marks[row, HOLDING], False), plant)
        if end >= 0 and (slot < DISCHARGING or discharge > 0 or every):
            work.stages[stage, OPTIONS + slot], free = free, end
    return free


@inner
def _write_options(work: Workspace, free: int, days: Days, plant: Plant, count: int, every: bool) -> int:
    """Write the options of the first `count` stages. Only those with a chord have several, unless `every` one does."""
    memory, stages = work.memory, work.stages
    for stage in range(count):
        row, hull = int(stages[stage, LAST_ROW]), int(stages[stage, HULL])
        for slot in range(4):
            stages[stage, OPTIONS + slot] = -1
        if work.steps[row, LOOSE]:
            free = _loose_options(work, free, days, plant, stage, every)
        elif every and is_plain(work, row):
            stages[stage, OPTIONS + DISCHARGING], free = free, one_mode(memory, hull, free, True)
            if memory[hull + RIGHT] >= -slack_kwh(plant) / 100:  # or else a cap forces it to discharge
                stages[stage, OPTIONS], free = free, one_mode(memory, hull, free, False)
        else:
            stages[stage, OPTIONS] = hull
    return free


@inner
def _write_chosen(work: Workspace, free: int, stretch: Stretch, every: bool) -> None:
    """Give each step the curve of its stage's PICKED option."""
    stage = 0
    for row in range(stretch.rows):
        stage += row > work.stages[stage, LAST_ROW]
        curve, slot = int(work.steps[row, RELAXED]), work.stages[stage, PICKED]
        if row < stretch.exact_rows and work.steps[row, LOOSE]:
            curve = work.stages[stage, OPTIONS + slot]
        elif row < stretch.exact_rows and every and is_plain(work, row):
            curve, free = free, one_mode(work.memory, curve, free, slot >= DISCHARGING)
        work.steps[row, CHOSEN] = curve


@inner
def chord_error(work: Workspace, days: Days, plant: Plant, first: int, stop: int) -> float:
    """How much more these rows of the marked schedule really cost than their hulls say."""
    error = 0.0
    for row in range(first, stop):
        if work.steps[row, LOOSE]:
            offer, _ = offer_in(work, days, row, plant)
            step = step_at(days, int(work.steps[row, DAY]), int(work.steps[row, STEP]), plant)
            change, price, feed_in = work.marks[row, CHANGE], offer.import_price, offer.feed_in
            power, cap = power_of(change, plant), offer.import_kw if offer.excess_kw else step.import_limit_kw
            grid = best_grid_kw(step, power, cap)
            made, lost = backup_kw(step, plant, grid, cap)
            grid -= made + lost
            cost = plant.fuel_per_kwh * made + plant.lost_per_kwh * lost + plant.wear_per_kwh * max(-power, 0.0)
            cost += grid * (price if grid > 0 else feed_in)
            cost += (offer.excess_price - price) * max(grid - cap, 0.0)
            error += cost * plant.step_hours + work.marks[row, HOLDING] * change - cost_of_change(work, RELAXED, row)
    return error


@inner
def keeps_start_limit(work: Workspace, plant: Plant, first: int, stop: int) -> bool:
    runs, side, idle = work.opening_mode[RUNS], work.opening_mode[SIDE], slack_kwh(plant)
    for row in range(first, stop):
        change = work.marks[row, CHANGE]
        now = side if work.steps[row, STEP] == MARKET else 0 if change > idle else 1 if change < -idle else side
        runs += now != side
        if now != side and runs > 2 * plant.max_starts:
            return False
        runs, side = (0, -1) if work.steps[row, ENDS_DAY] else (runs, now)
    return True


@inner
def solve(work: Workspace, days: Days, plant: Plant, stretch: Stretch) -> tuple[int, int]:
    """The status, and the column of the curves on which the marked schedule lies."""
    rows, opening, closing, exact_rows = stretch
    free, noise = write_hulls(work, days, plant, stretch)
    if free < 0 or not sweep_forward(work, RELAXED, rows, plant, opening, closing, False):
        return INFEASIBLE, RELAXED
    trace_back(work, RELAXED, rows, closing)
    counting = not keeps_start_limit(work, plant, 0, exact_rows)
    if not counting and chord_error(work, days, plant, 0, exact_rows) <= 10 * noise:
        return SOLVED, RELAXED

    count, free = find_stages(work, free, rows, plant.soc_min * plant.battery_kwh)
    free = costs_to_go(work, free, count, plant, closing)
    while work.stages[count - 1, LAST_ROW] >= exact_rows:
        count -= 1
    while free >= 0:
        first_label = _write_options(work, free, days, plant, count, counting)
        max_runs = int(2 * plant.max_starts) if counting else 0
        status = best_options(work, first_label, count, plant, opening, max_runs, noise)
        if status != SOLVED:
            return status, CHOSEN
        _write_chosen(work, first_label, stretch, counting)
        if not sweep_forward(work, CHOSEN, rows, plant, opening, closing, False):
            break
        trace_back(work, CHOSEN, rows, closing)
        if counting or keeps_start_limit(work, plant, 0, exact_rows):
            return SOLVED, CHOSEN
        counting = True
    return UNSETTLED, CHOSEN


@inlined
def marked_power_kw(work: Workspace, row: int, plant: Plant) -> float:
    """Positive when charging."""
    change = work.marks[row, CHANGE]
    return power_of(change, plant) if abs(change) > slack_kwh(plant) else 0.0
