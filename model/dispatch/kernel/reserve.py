"""Holding a demand level against scenarios: the charge that this takes, and the level that the charge will hold.

Everything is by steps ahead.
"""

from typing import NamedTuple

import numpy as np

from ...arrays import Floats
from ..plant import Plant
from .jit import inlined, inner
from .step import generator_limit, import_limit

BISECTIONS = 10


class Horizon(NamedTuple):
    """What is known and expected."""

    net_kw: Floats  # [scenario, steps ahead]
    mean_kw: Floats  # of the scenarios
    highest_kw: Floats
    pv_kw: Floats  # roughly: it only says how much could be curtailed
    import_price: Floats
    event_price: Floats  # the part of that which is of events
    feed_in: Floats
    import_limit_kw: Floats  # the grid's, as announced
    export_limit_kw: Floats
    floor_kwh: Floats  # the charge that an outage is expected to need
    cap_kw: Floats  # the level of the demand charges, or inf where none measures
    reserve_kwh: Floats  # the charge that the floors, the levels and the limits need together
    scratch: Floats  # a number for each scenario


@inlined
def stored_change_kwh(plant: Plant, power_kw: float) -> float:
    """In one step, at as much of this power as the battery has."""
    power_kw = min(max(power_kw, -plant.battery_kw), plant.battery_kw)
    return min(power_kw * plant.charge_efficiency, power_kw * (1 / plant.discharge_efficiency)) * plant.step_hours


@inlined
def left_to_cover_kw(plant: Plant, net_kw: float, grid_limit_kw: float) -> float:
    """By the grid and the battery, with the generator at full power."""
    return net_kw - generator_limit(plant, net_kw, grid_limit_kw)


@inner
def write_reserve(
    horizon: Horizon, ahead: int, plant: Plant, margin_kw: float, closing: float, level_kw: float
) -> None:
    """The least charge, at the end of each step, with which every scenario holds the caps and ends at `closing`,
    even if it is `margin_kw` higher. Lost load that has a price is not worth that margin. Caps count as at least
    `level_kw`."""
    net_kw, needed, high = horizon.net_kw, horizon.scratch, plant.soc_max * plant.battery_kwh
    low = plant.soc_min * plant.battery_kwh
    limit_margin_kw = 0.0 if plant.lost_per_kwh else margin_kw
    for scenario in range(len(net_kw)):
        needed[scenario] = closing
    most_needed = closing
    for h in range(ahead - 1, -1, -1):
        limit_kw, floor_kwh = horizon.import_limit_kw[h], min(horizon.floor_kwh[h], high)
        room_kw = min(max(horizon.cap_kw[h], level_kw) - margin_kw, import_limit(plant, limit_kw) - limit_margin_kw)
        horizon.reserve_kwh[h] = min(max(most_needed, floor_kwh), high)
        if horizon.highest_kw[h] <= room_kw and most_needed <= floor_kwh == low:
            continue  # no scenario needs any charge here or later
        most_needed = -np.inf
        for scenario in range(len(net_kw)):
            own = min(max(needed[scenario], floor_kwh), high)
            own -= stored_change_kwh(plant, room_kw - left_to_cover_kw(plant, net_kw[scenario, h], limit_kw))
            needed[scenario], most_needed = own, max(most_needed, own)


@inner
def events_worth(horizon: Horizon, ahead: int, plant: Plant, stored: float, level_kw: float) -> float:
    """What the battery would earn in the calls ahead, if it charged for them under caps of at least `level_kw`, and
    kept the reserve that has been written."""
    high, worth = plant.soc_max * plant.battery_kwh, 0.0
    for h in range(ahead):
        net_kw, limit_kw = horizon.mean_kw[h], horizon.import_limit_kw[h]
        allowed_kw = min(max(horizon.cap_kw[h], level_kw), import_limit(plant, limit_kw))
        change_kwh = stored_change_kwh(plant, allowed_kw - left_to_cover_kw(plant, net_kw, limit_kw))
        if horizon.event_price[h] > 0:
            change_kwh = min(change_kwh, max(stored_change_kwh(plant, -net_kw), horizon.reserve_kwh[h] - stored))
        change_kwh = min(max(change_kwh, plant.soc_min * plant.battery_kwh - stored), high - stored)
        stored, worth = stored + change_kwh, worth - horizon.event_price[h] * change_kwh * plant.discharge_efficiency
    return worth


class Risk(NamedTuple):
    margin_kw: float  # by which each later step may be higher than a scenario says
    may_fail: int  # scenarios


@inlined
def _is_held(
    horizon: Horizon, net_kw: Floats, ahead: int, plant: Plant, left: float, level_kw: float, risk: Risk
) -> bool:
    margin_kw, high = 0.0, plant.soc_max * plant.battery_kwh
    for h in range(ahead):
        limit_kw = horizon.import_limit_kw[h]
        allowed_kw = min(max(horizon.cap_kw[h], level_kw), import_limit(plant, limit_kw))
        room_kw = allowed_kw - left_to_cover_kw(plant, net_kw[h], limit_kw) - margin_kw
        left, margin_kw = left + stored_change_kwh(plant, room_kw), risk.margin_kw
        if room_kw < 0 and left < horizon.floor_kwh[h]:
            return False
        if left >= high:
            break
    return True


@inner
def are_held(horizon: Horizon, ahead: int, plant: Plant, stored: float, level_kw: float, risk: Risk) -> bool:
    """Whether the charge lasts until the battery is full again, under caps of at least `level_kw`."""
    if not plant.generator_kw and _is_held(horizon, horizon.highest_kw, ahead, plant, stored, level_kw, risk):
        return True
    failed = 0
    for scenario in range(len(horizon.net_kw)):
        failed += not _is_held(horizon, horizon.net_kw[scenario], ahead, plant, stored, level_kw, risk)
        if failed > risk.may_fail:
            return False
    return True


@inner
def least_level_kw(
    horizon: Horizon, ahead: int, plant: Plant, stored: float, low: float, high: float, risk: Risk
) -> float:
    """The least level from `low` to `high` that is held."""
    if high <= low or are_held(horizon, ahead, plant, stored, low, risk):
        return low
    for _ in range(BISECTIONS):
        middle = (low + high) / 2
        if are_held(horizon, ahead, plant, stored, middle, risk):
            high = middle
        else:
            low = middle
    return high
