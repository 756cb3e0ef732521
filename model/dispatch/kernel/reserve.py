"""Holding a demand level against scenarios: the charge that this takes, and the level that the charge will hold.

Scenarios and limits are by steps ahead. `cap_kw` is the level of the demand charges, or inf where none measures.
"""

from typing import NamedTuple

from ...arrays import Floats
from ..plant import Plant
from .jit import inlined, inner
from .step import generator_limit

BISECTIONS = 10


@inlined
def stored_change_kwh(plant: Plant, power_kw: float) -> float:
    """In one step, at as much of this power as the battery has."""
    power_kw = min(max(power_kw, -plant.battery_kw), plant.battery_kw)
    return min(power_kw * plant.charge_efficiency, power_kw / plant.discharge_efficiency) * plant.step_hours


@inlined
def left_to_cover_kw(plant: Plant, net_kw: float) -> float:
    """By the grid and the battery, with the generator at full power."""
    return net_kw - generator_limit(plant, net_kw)


@inner
def write_reserve(
    net_kw: Floats,
    cap_kw: Floats,
    ahead: int,
    plant: Plant,
    margin_kw: float,
    closing: float,
    needed: Floats,
    out: Floats,
) -> None:
    """The least charge, at the end of each step, with which every scenario holds the caps and ends at `closing`,
    even if it is `margin_kw` higher. `needed` is scratch."""
    low, high = plant.soc_min * plant.battery_kwh, plant.soc_max * plant.battery_kwh
    for scenario in range(len(net_kw)):
        needed[scenario] = closing
    most = closing
    for h in range(ahead - 1, -1, -1):
        out[h], most, room_kw = most, low, min(cap_kw[h], plant.import_limit_kw) - margin_kw
        for scenario in range(len(net_kw)):
            change_kwh = stored_change_kwh(plant, room_kw - left_to_cover_kw(plant, net_kw[scenario, h]))
            own = min(max(needed[scenario] - change_kwh, low), high)
            needed[scenario] = own
            most = max(most, own)


class Risk(NamedTuple):
    margin_kw: float  # by which each later step may be higher than a scenario says
    may_fail: int  # scenarios


@inner
def are_held(
    net_kw: Floats, cap_kw: Floats, ahead: int, plant: Plant, stored: float, level_kw: float, risk: Risk
) -> bool:
    """Whether the charge lasts until the battery is full again, under caps of at least `level_kw`."""
    low, high, failed = plant.soc_min * plant.battery_kwh, plant.soc_max * plant.battery_kwh, 0
    for scenario in range(len(net_kw)):
        left, margin_kw = stored, 0.0
        for h in range(ahead):
            allowed_kw = min(max(cap_kw[h], level_kw), plant.import_limit_kw)
            left += stored_change_kwh(plant, allowed_kw - left_to_cover_kw(plant, net_kw[scenario, h]) - margin_kw)
            margin_kw = risk.margin_kw
            if not low <= left < high:
                break
        failed += left < low
        if failed > risk.may_fail:
            return False
    return True


@inner
def least_level_kw(
    net_kw: Floats, cap_kw: Floats, ahead: int, plant: Plant, stored: float, low: float, high: float, risk: Risk
) -> float:
    """The least level from `low` to `high` that is held."""
    if high <= low or are_held(net_kw, cap_kw, ahead, plant, stored, low, risk):
        return low
    for _ in range(BISECTIONS):
        middle = (low + high) / 2
        if are_held(net_kw, cap_kw, ahead, plant, stored, middle, risk):
            high = middle
        else:
            low = middle
    return high
