"""The best schedule of a day, by the quickest of three routes that can prove its answer.

1. The convex pass, without the start limit. Where a step's cost is not convex, the pass sees its *hull*: the straight
   line (a *chord*) that bridges the dent. If the schedule uses no chord and keeps to the start limit, it is optimal.
2. If it uses a chord: the label search, which branches only at the steps that are not convex.
3. If either schedule needs too many starts: the label search, branching at every step and counting starts.
"""

from typing import Any, NamedTuple

import numpy as np

from ...arrays import Floats, Ints
from ..plant import Days, Plant
from .convex import cost_of_change, slack_kwh, sweep_forward, trace_back
from .jit import entry, inlined, inner
from .labels import INFEASIBLE, SOLVED, UNSETTLED, best_options, costs_to_go
from .step import Offer, best_grid_kw, discharge_limit, step_curve, useful_import
from .workspace import CHANGE, CHEAPEST, CHOSEN, DEAREST, HOLDING, LOOSE, OPTIONS, RELAXED, SURCHARGE, Workspace

# Numba compiles a function again for each plain constant that it is called with, but not for these.
_RELAXED: Any = np.int64(RELAXED)
_CHOSEN: Any = np.int64(CHOSEN)
_CLOSED: Any = np.bool_(False)


class _Cap(NamedTuple):
    most_kw: float
    free_kw: float  # import past this pays the step's SURCHARGE


@inlined
def _offer(work: Workspace, days: Days, day: int, t: int, plant: Plant, cap: _Cap) -> tuple[Offer, float]:
    """The step's offer, and the most that the battery may discharge in it."""
    load, pv = days.load_kw[day, t], days.pv_per_kw[day, t] * plant.pv_kw
    price, discharge = days.import_price[day, t], discharge_limit(plant, load - pv)
    bought = min(cap.most_kw, useful_import(load, pv, price, plant.battery_kw))
    sold = min(plant.export_limit_kw, max(pv - load + discharge, 0.0))
    surcharge = work.marks[t, SURCHARGE] if bought > cap.free_kw else 0.0
    dearer = bought - cap.free_kw if surcharge else 0.0
    return Offer(load, pv, price, days.feed_in[day, t], bought - dearer, sold, price + surcharge, dearer), discharge


@inlined
def _power_kw(change_kwh: float, plant: Plant) -> float:
    if change_kwh > 0:
        return change_kwh / (plant.charge_efficiency * plant.step_hours)
    return change_kwh * (plant.discharge_efficiency / plant.step_hours)


@inner
def _relax(work: Workspace, days: Days, day: int, plant: Plant, cap: _Cap) -> tuple[int, float]:
    """Write each step's hull. Returns the next free offset (-1 if infeasible) and the noise in a cost."""
    free, holding, turnover = 0, 0.0, 0.0
    for t in range(days.load_kw.shape[1] - 1, -1, -1):
        holding += days.holding_price[day, t]  # what is stored now is held for the rest of the day
        offer, discharge = _offer(work, days, day, t, plant, cap)
        work.steps[t, RELAXED], work.marks[t, HOLDING] = free, holding
        free, loose = step_curve(work.memory, free, offer, plant, -discharge, plant.battery_kw, holding, 0.0, True)
        if free < 0:
            return -1, 0.0
        work.steps[t, LOOSE] = loose
        prices = abs(offer.import_price) + abs(offer.feed_in) + holding
        turnover += prices * (offer.load_kw + offer.pv_kw + plant.battery_kw)
    return free, 1e-15 * turnover * plant.step_hours


@inner
def _split(work: Workspace, free: int, days: Days, day: int, plant: Plant, cap: _Cap, every: bool) -> int:
    """Write the convex options of the loose steps, or of `every` step: by side, then by grid direction."""
    for t in range(days.load_kw.shape[1]):
        for slot in range(4):
            work.steps[t, OPTIONS + slot] = -1
        if not (every or work.steps[t, LOOSE]):
            work.steps[t, OPTIONS] = work.steps[t, RELAXED]
            continue
        offer, discharge = _offer(work, days, day, t, plant, cap)
        load, pv, price, feed_in, bought, sold, _, _ = offer
        one_way = feed_in > price and bought > 0 and sold > 0
        for slot in range(4):
            if (slot & 1 and not one_way) or (slot > 1 and discharge == 0 and not every):
                continue
            if one_way:
                offer = Offer(load, pv, price, feed_in, bought * (slot & 1), sold * (1 - (slot & 1)), price, 0.0)
            low, high = (0.0, plant.battery_kw) if slot < 2 else (-discharge, 0.0)
            end, _ = step_curve(work.memory, free, offer, plant, low, high, work.marks[t, HOLDING], 0.0, False)
            if end >= 0:
                work.steps[t, OPTIONS + slot], free = free, end
    return free


@inner
def _hull_gap(work: Workspace, days: Days, day: int, plant: Plant, cap: _Cap) -> float:
    """How much more the marked schedule really costs than its hulls say."""
    gap = 0.0
    for t in range(days.load_kw.shape[1]):
        if work.steps[t, LOOSE]:
            change, price, feed_in = work.marks[t, CHANGE], days.import_price[day, t], days.feed_in[day, t]
            need, pv = days.load_kw[day, t] + _power_kw(change, plant), days.pv_per_kw[day, t] * plant.pv_kw
            grid = best_grid_kw(need, pv, price, feed_in, cap.most_kw, plant.export_limit_kw)
            cost = grid * (price if grid > 0 else feed_in) * plant.step_hours + work.marks[t, HOLDING] * change
            gap += cost - cost_of_change(work, RELAXED, t)
    return gap


@inlined
def _within_starts(work: Workspace, count: int, plant: Plant) -> bool:
    runs, side, idle = 0, 0, slack_kwh(plant)
    for t in range(count):
        change = work.marks[t, CHANGE]
        now = 1 if change > idle else -1 if change < -idle else side
        runs += now != side
        side = now
    return runs <= 2 * plant.max_starts


@inner
def _solve(work: Workspace, days: Days, day: int, plant: Plant, cap: _Cap) -> tuple[int, int]:
    """The day's status, and the column of the curves on which its marked schedule lies."""
    count = days.load_kw.shape[1]
    free, noise = _relax(work, days, day, plant, cap)
    if free < 0 or not sweep_forward(work, _RELAXED, count, plant, _CLOSED):
        return INFEASIBLE, RELAXED
    trace_back(work, _RELAXED, count, plant)
    counting = not _within_starts(work, count, plant)
    if not counting and _hull_gap(work, days, day, plant, cap) <= 10 * noise:
        return SOLVED, RELAXED

    free = costs_to_go(work, free, count, plant)
    while free >= 0:
        first_label = _split(work, free, days, day, plant, cap, counting)
        status = best_options(work, first_label, count, plant, int(2 * plant.max_starts) if counting else 0, noise)
        if status != SOLVED:
            return status, CHOSEN
        if not sweep_forward(work, _CHOSEN, count, plant, _CLOSED):
            break
        trace_back(work, _CHOSEN, count, plant)
        if counting or _within_starts(work, count, plant):
            return SOLVED, CHOSEN
        counting = True
    return UNSETTLED, CHOSEN


@inlined
def _price_cap(work: Workspace, days: Days, day: int, plant: Plant, cap: _Cap, shadow: Floats) -> None:
    """What one more kWh past the cap would be worth in each step of the marked schedule."""
    value = work.marks[len(shadow) - 1, CHEAPEST]
    for t in range(len(shadow) - 1, -1, -1):
        value = min(max(value, work.marks[t, CHEAPEST]), work.marks[t, DEAREST])
        offer, _ = _offer(work, days, day, t, plant, cap)
        power = _power_kw(work.marks[t, CHANGE], plant)
        rate = plant.charge_efficiency if power >= 0 else 1 / plant.discharge_efficiency
        worth = (value - work.marks[t, HOLDING]) * rate - offer.import_price
        at_cap = offer.load_kw - offer.pv_kw + power >= cap.most_kw * (1 - 1e-9)
        # `step_curve` puts surcharged import last in its merit order, so it must be the dearest.
        is_dearest = offer.import_price >= 0 and (offer.import_price >= offer.feed_in or offer.export_kw == 0)
        shadow[t] = worth if at_cap and is_dearest and 0 < worth < np.inf else 0.0


@entry
def plan_days(
    work: Workspace,
    days: Days,
    chosen: Ints,
    plant: Plant,
    cap_kw: Floats,
    power_kw: Floats,
    shadow: Floats,
    status: Ints,
) -> None:
    """Schedule the `chosen` days, each under its import cap. Outputs have a row for each chosen day.

    `power_kw` is positive when charging. `shadow` gets the cap's shadow prices, where there is a cap. A plant
    that may never start must be given no power.
    """
    idle = slack_kwh(plant)
    for row in range(len(chosen)):
        cap = _Cap(min(cap_kw[row], plant.import_limit_kw), np.inf)
        status[row], _ = _solve(work, days, chosen[row], plant, cap)
        if status[row] == SOLVED:
            for t in range(power_kw.shape[1]):
                change = work.marks[t, CHANGE]
                power_kw[row, t] = _power_kw(change, plant) if abs(change) > idle else 0.0
            if cap_kw[row] < np.inf:
                _price_cap(work, days, chosen[row], plant, cap, shadow[row])


@entry
def floor_days(
    work: Workspace,
    days: Days,
    chosen: Ints,
    plant: Plant,
    low_kw: float,
    high_kw: float,
    shadow: Floats,
    floors: Floats,
) -> None:
    """Each day's least cost under the cap `high_kw`, when import past `low_kw` pays the `shadow` prices too.

    Under any cap c between the two, the day then costs at least  floor − Σ shadow·Δt·(c − low_kw),  with every
    binary kept. The floor is inf if the day is infeasible, and −inf if it is unsettled.
    """
    for row in range(len(chosen)):
        for t in range(shadow.shape[1]):
            work.marks[t, SURCHARGE] = shadow[row, t]
        status, column = _solve(work, days, chosen[row], plant, _Cap(high_kw, low_kw))
        floors[row] = 0.0 if status == SOLVED else np.inf if status == INFEASIBLE else -np.inf
        for t in range(shadow.shape[1] if status == SOLVED else 0):
            floors[row] += cost_of_change(work, column, t) - work.marks[t, HOLDING] * work.marks[t, CHANGE]
