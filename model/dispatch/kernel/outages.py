"""An outage that starts at each step: the charge that it needs, and how long a charge lasts in it.

The series run on past the year's end into its start. A length in steps may end within a step.
"""

import numpy as np

from ...arrays import Floats, Ints
from ..plant import Plant
from .arrays import bare
from .jit import entry, inlined

BISECTIONS = 36


@entry
def write_deepest(drawn_kwh: Floats, length: float, queue: Ints, need_kwh: Floats, ends: Floats) -> None:
    """For each start: the most by which the running total `drawn_kwh` rises within `length` steps, and where.

    The `queue` holds the places ahead that no later one is as high as, so each is looked at only twice.
    """
    drawn_kwh, queue, need_kwh, ends = bare((drawn_kwh, queue, need_kwh, ends))
    whole = int(length)
    head = tail = 0
    for last in range(len(need_kwh) + whole):
        while tail > head and drawn_kwh[queue[tail - 1]] < drawn_kwh[last]:
            tail -= 1
        queue[tail], tail, start = last, tail + 1, last - whole
        if start >= 0:
            head += queue[head] < start
            most, end = drawn_kwh[queue[head]], float(queue[head])
            at_the_end = drawn_kwh[last] + (length - whole) * (drawn_kwh[last + 1] - drawn_kwh[last])
            if at_the_end > most:
                most, end = at_the_end, start + length
            need_kwh[start], ends[start] = most - drawn_kwh[start], end


@inlined
def _survived_steps(net_kw: Floats, start: int, length: float, plant: Plant, stored: float, tank_kwh: float) -> float:
    """`net_kw` is the critical load less the sources."""
    low, high = plant.soc_min * plant.battery_kwh, plant.soc_max * plant.battery_kwh
    slack = 1e-9 * (plant.battery_kwh + plant.battery_kw + plant.generator_kw)
    for ahead in range(int(np.ceil(length))):
        hours = plant.step_hours * min(length - ahead, 1.0)
        gain, drain = plant.charge_efficiency * hours, hours / plant.discharge_efficiency
        room_kw = min(max(high - stored, 0.0) * (1 / gain), plant.battery_kw)
        made_kw = min(max(net_kw[start + ahead] + room_kw, 0.0), plant.generator_kw, tank_kwh * (1 / hours))
        left_kw = net_kw[start + ahead] - made_kw
        tank_kwh, stored = tank_kwh - made_kw * hours, stored - max(left_kw * drain, max(left_kw, -room_kw) * gain)
        if left_kw > plant.battery_kw + slack or stored < low - slack:
            return float(ahead)
    return length


@entry
def write_survival(net_kw: Floats, length: float, plant: Plant, tank_kwh: float, stored: Floats, out: Floats) -> None:
    """The whole steps, up to `length`, that are survived from each start with that much `stored`."""
    net_kw, stored, out = bare((net_kw, stored, out))
    for start in range(len(stored)):
        out[start] = _survived_steps(net_kw, start, length, plant, stored[start], tank_kwh)


@entry
def raise_for_tank(net_kw: Floats, length: float, plant: Plant, tank_kwh: float, need_kwh: Floats) -> None:
    """Raise each need, above `soc_min`, to the least that outlasts a tank that can run dry; inf if none does."""
    net_kw, need_kwh = bare((net_kw, need_kwh))
    empty, usable = plant.soc_min * plant.battery_kwh, (plant.soc_max - plant.soc_min) * plant.battery_kwh
    for start in range(len(need_kwh)):
        low, high, trial = need_kwh[start], np.inf, need_kwh[start]
        for turn in range(BISECTIONS):
            if _survived_steps(net_kw, start, length, plant, empty + trial, tank_kwh) == length:
                high = trial
            else:
                low = trial
            if high <= low or low >= usable:
                break
            trial = usable if turn == 0 else (low + high) / 2
        need_kwh[start] = high
