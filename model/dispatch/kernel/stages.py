"""Stages: runs of steps that the label search can take as one, without losing the optimum.

Take a night of 28 quarter hours at 0.3, and a battery that loses a tenth each way. A kWh put in costs 0.33, and one
taken out saves 0.27. A schedule that did both in that night would gain by doing less of each, and would need no more
starts. So the best one only charges in that night, or only discharges. The stored energy then moves one way, and can
pass no limit that it does not pass at the night's end. All 28 steps are thus one choice, with one merit order.

In general, a stage goes on while its steps are convex, and each kWh that one of them can store costs more than any
kWh that another can give up saves. A day on a time-of-use tariff has five to ten stages, however short its steps.
"""

import numpy as np

from ...arrays import Floats
from .curves import LEFT, PAIRS, RIGHT, VALUE, close, end_of
from .jit import inlined, inner
from .workspace import ENDS_DAY, FLOOR, HULL, LAST_ROW, LOOSE, MARKET, RELAXED, STEP, Workspace

_FORCED = 1e300  # stands for the worth of a discharge that a hard cap demands


@inlined
def _discharges(start_kwh: float, length_kwh: float) -> bool:
    """Of a pair of a convex step's curve, which lies on one side of zero but for rounding."""
    return start_kwh + length_kwh / 2 < 0


@inlined
def _slopes_at_rest(memory: Floats, curve: int) -> tuple[float, float]:
    """What the first kWh discharged saves, and what the first kWh charged costs."""
    saves, x = -np.inf, memory[curve + LEFT]
    for i in range(curve + PAIRS, end_of(memory, curve), 2):
        if not _discharges(x, memory[i + 1]):
            return saves, memory[i]
        saves, x = memory[i], x + memory[i + 1]
    return _FORCED if memory[curve + RIGHT] < 0 else saves, np.inf


@inner
def _merge(work: Workspace, first: int, last: int, out: int) -> int:
    """Write the hulls of these rows as one merit order."""
    memory, left, value, right, end = work.memory, 0.0, 0.0, 0.0, out + PAIRS
    longest = 0
    for row in range(first, last + 1):
        curve = work.steps[row, RELAXED]
        longest = max(longest, end_of(memory, curve) - curve - PAIRS)
        left, value, right = left + memory[curve + LEFT], value + memory[curve + VALUE], right + memory[curve + RIGHT]
    for place in range(0, longest, 2):  # in this order, most pairs need not move
        for row in range(last, first - 1, -1):
            curve = work.steps[row, RELAXED]
            pair, at = curve + PAIRS + place, end
            if pair < end_of(memory, curve):
                while at > out + PAIRS and memory[at - 2] > memory[pair]:
                    memory[at], memory[at + 1] = memory[at - 2], memory[at - 1]
                    at -= 2
                memory[at], memory[at + 1] = memory[pair], memory[pair + 1]
                end += 2
    return close(memory, out, float(left), float(value), float(right), end)


@inlined
def is_plain(work: Workspace, row: int) -> bool:
    """Whether it is a real step whose cost is convex."""
    return not work.steps[row, LOOSE] and work.steps[row, STEP] != MARKET


@inner
def find_stages(work: Workspace, free: int, rows: int, empty_kwh: float) -> tuple[int, int]:
    """Write each stage's LAST_ROW and HULL. A floor under the store ends a stage.

    Returns their number, and the next free offset.
    """
    count = first = 0
    while first < rows:
        last = first
        saves, costs = _slopes_at_rest(work.memory, work.steps[first, RELAXED])
        while last + 1 < rows and is_plain(work, last) and is_plain(work, last + 1) and not work.steps[last, ENDS_DAY]:
            its_saves, its_costs = _slopes_at_rest(work.memory, work.steps[last + 1, RELAXED])
            saves, costs = max(saves, its_saves), min(costs, its_costs)
            if saves >= costs or work.marks[last, FLOOR] > empty_kwh:
                break
            last += 1
        work.stages[count, LAST_ROW], work.stages[count, HULL] = last, work.steps[first, RELAXED]
        if last > first:
            work.stages[count, HULL], free = free, _merge(work, first, last, free)
        count, first = count + 1, last + 1
    return count, free


@inner
def one_mode(memory: Floats, curve: int, out: int, discharging: bool) -> int:
    """Write the side of a plain step's or a stage's curve on which it discharges, or charges. Returns its end."""
    left, value, right = memory[curve + LEFT], memory[curve + VALUE], memory[curve + RIGHT]
    x, end = left, out + PAIRS
    for i in range(curve + PAIRS, end_of(memory, curve), 2):
        if _discharges(x, memory[i + 1]) == discharging:
            memory[end], memory[end + 1] = memory[i], memory[i + 1]
            end += 2
        elif not discharging:
            value += memory[i] * memory[i + 1]
        x += memory[i + 1]
    left, right = (left, min(right, 0.0)) if discharging else (0.0, max(right, 0.0))
    return close(memory, out, left, value, right, end)
