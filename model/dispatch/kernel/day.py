"""Days that open and close at the same charge, each under one import cap."""

import numpy as np

from ...arrays import Floats, Ints
from ..plant import Days, Plant
from .arrays import bare
from .convex import cost_of_change
from .jit import entry, inlined
from .labels import INFEASIBLE, SOLVED
from .stretch import Stretch, lay_out_day, marked_power_kw, offer_in, power_of, solve
from .workspace import (
    CHANGE,
    CHEAPEST,
    DEAREST,
    FREE_KW,
    HOLDING,
    SURCHARGE,
    Workspace,
)


@inlined
def _price_cap(work: Workspace, days: Days, plant: Plant, cap_kw: float, shadow: Floats) -> None:
    """What one more kWh past the cap would be worth in each step of the marked schedule."""
    value = work.marks[len(shadow) - 1, CHEAPEST]
    for t in range(len(shadow) - 1, -1, -1):
        value = min(max(value, work.marks[t, CHEAPEST]), work.marks[t, DEAREST])
        offer, _ = offer_in(work, days, t, plant, cap_kw)
        power = power_of(work.marks[t, CHANGE], plant)
        rate = plant.charge_efficiency if power >= 0 else 1 / plant.discharge_efficiency
        worth = (value - work.marks[t, HOLDING]) * rate - offer.import_price + plant.wear_per_kwh * (power < 0)
        at_cap = offer.load_kw - offer.pv_kw + power >= cap_kw * (1 - 1e-9)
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
    work, days, power_kw, shadow = bare((work, days, power_kw, shadow))
    count, midnight = power_kw.shape[1], plant.soc_start * plant.battery_kwh
    for row in range(len(chosen)):
        cap = min(cap_kw[row], plant.import_limit_kw)
        lay_out_day(work, 0, chosen[row], count)
        status[row], _ = solve(work, days, plant, Stretch(count, midnight, midnight, cap, count))
        if status[row] == SOLVED:
            for t in range(count):
                power_kw[row, t] = marked_power_kw(work, t, plant)
            if cap_kw[row] < np.inf:
                _price_cap(work, days, plant, cap, shadow[row])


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
    work, days, shadow = bare((work, days, shadow))
    count, midnight = shadow.shape[1], plant.soc_start * plant.battery_kwh
    for row in range(len(chosen)):
        lay_out_day(work, 0, chosen[row], count)
        for t in range(count):
            work.marks[t, FREE_KW], work.marks[t, SURCHARGE] = low_kw, shadow[row, t]
        status, column = solve(work, days, plant, Stretch(count, midnight, midnight, high_kw, count))
        floors[row] = 0.0 if status == SOLVED else np.inf if status == INFEASIBLE else -np.inf
        for t in range(shadow.shape[1] if status == SOLVED else 0):
            floors[row] += cost_of_change(work, column, t) - work.marks[t, HOLDING] * work.marks[t, CHANGE]
