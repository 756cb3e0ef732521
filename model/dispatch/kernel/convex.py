"""The convex pass: the best schedule when each further kWh stored in a step costs at least as much as the one before.

Going through the steps in order, the pass keeps a merit order of the energy that could be in store: so many kWh at this
price, so many more at that. Each step merges its own offers into the list. What would overfill the store is cut from
the dear end, and what must be bought to keep it from running empty is taken from the cheap end.

For example, take a lossless battery of 10 kWh and 10 kW that starts and ends empty, and three hours at 0.3, 0.1, 0.5:

    hour 1   could hold 10 kWh at 0.3.
    hour 2   offers to discharge 10 kWh, which is counted as done, and then 20 kWh at 0.1 (undo that, then charge).
             The first 10 are taken, to get back to empty. Of the rest, 10 at 0.1 fit, and the 10 at 0.3 are cut.
    hour 3   likewise starts 10 kWh below empty, and offers 20 kWh at 0.5. The cheapest 10, those at 0.1, are taken.

So the battery charges in hour 2 and discharges in hour 3. No other schedule needed to be tried.
"""

import numpy as np

from ..plant import Plant
from .curves import LEFT, PAIRS, RIGHT, VALUE, end_of
from .jit import inlined, inner
from .workspace import CHANGE, CHEAPEST, DEAREST, FLOOR, PLACES, Workspace


@inlined
def slack_kwh(plant: Plant) -> float:
    """How far rounding may carry the stored energy past a limit. It scales with the battery alone."""
    return 1e-10 * (plant.battery_kwh + plant.battery_kw)


@inlined
def _merged(work: Workspace, t: int, curve: int, head: int, tail: int, x: float) -> int:
    """Put a curve's pairs into the merit order, which ends at the charge `x`. Returns its new tail."""
    memory, front, size, i = work.memory, work.front, end_of(work.memory, curve) - curve - PAIRS, tail - 2
    for j in range(size - 2, -1, -2):
        slope, length = memory[curve + PAIRS + j], memory[curve + PAIRS + j + 1]
        while i >= head and front[i] > slope:
            front[i + j + 2], front[i + j + 3] = front[i], front[i + 1]
            x -= front[i + 1]
            i -= 2
        front[i + j + 2], front[i + j + 3] = slope, length
        x -= length
        work.marks[t, PLACES + (j >> 1)] = x
    return tail + size


@inlined
def _pooled(work: Workspace, t: int, curve: int, head: int, tail: int, x: float) -> int:
    """The same, where prices repeat. Pairs of one price become one, which keeps the order short."""
    memory, front, i = work.memory, work.front, tail - 2
    placed = 0.0  # of the pair at `i`, the top part that is this curve's
    for j in range(end_of(memory, curve) - curve - PAIRS - 2, -1, -2):
        slope, length = memory[curve + PAIRS + j], memory[curve + PAIRS + j + 1]
        while i >= head and front[i] > slope:
            x, placed = x - front[i + 1], 0.0
            i -= 2
        if i >= head and front[i] == slope:
            front[i + 1] += length
        else:
            for k in range(tail - 2, i, -2):
                front[k + 2], front[k + 3] = front[k], front[k + 1]
            i, tail = i + 2, tail + 2
            front[i], front[i + 1] = slope, length
        placed += length
        work.marks[t, PLACES + (j >> 1)] = x - placed
    return tail


@inner
def sweep_forward(
    work: Workspace, column: int, count: int, plant: Plant, opening: float, closing: float, lenient: bool
) -> bool:
    """Carry the least cost of each amount stored from the `opening` charge to the `closing` one. False if it can't be.

    The steps' curves are those in `column` of `work.steps`. For each step this marks where its pairs
    landed (PLACES), which gives the schedule, and the slopes at which the storage limits cut (CHEAPEST,
    DEAREST), which give the value of stored energy. A `closing` of NaN leaves the last charge free.
    If `lenient`, a floor or a `closing` that is out of reach gives way to the nearest charge that is not.
    """
    memory, steps, marks, front = work.memory, work.steps, work.marks, work.front
    empty, high = plant.soc_min * plant.battery_kwh, plant.soc_max * plant.battery_kwh
    left = right = opening
    slack = slack_kwh(plant)
    head = tail = 0
    for t in range(count):
        curve, low = steps[t, column], max(empty, marks[t, FLOOR])
        if t == count - 1 and not np.isnan(closing):
            low = high = closing
        left += float(memory[curve + LEFT])
        right += float(memory[curve + RIGHT])
        if left > high + slack or right < low - slack:
            if not lenient:
                return False
            low, high = min(low, right), max(high, left)

        tail = _pooled(work, t, curve, head, tail, right) if lenient else _merged(work, t, curve, head, tail, right)

        cheapest, excess = -np.inf, low - left
        while excess > 0 and head < tail:
            cheapest = front[head]
            front[head + 1], excess = front[head + 1] - excess, excess - front[head + 1]
            if excess >= 0:
                head += 2
        dearest, excess = np.inf, right - high
        while excess > 0 and head < tail:
            dearest = front[tail - 2]
            front[tail - 1], excess = front[tail - 1] - excess, excess - front[tail - 1]
            if excess >= 0:
                tail -= 2
        marks[t, CHEAPEST], marks[t, DEAREST] = cheapest, dearest
        left, right = min(max(left, low), high), max(min(right, high), low)
    return True


@inner
def trace_back(work: Workspace, column: int, count: int, closing: float) -> None:
    """After `sweep_forward`: mark each step's CHANGE in stored energy, from the last midnight back."""
    memory, marks = work.memory, work.marks
    stored = closing
    for t in range(count - 1, -1, -1):
        curve = work.steps[t, column]
        change = memory[curve + LEFT]
        for j in range((end_of(memory, curve) - curve - PAIRS) >> 1):
            change += min(max(stored - marks[t, PLACES + j], 0.0), memory[curve + PAIRS + 2 * j + 1])
        marks[t, CHANGE] = change
        stored -= change


@inlined
def cost_of_change(work: Workspace, column: int, t: int) -> float:
    """The value of step t's curve at the change that `trace_back` marked."""
    memory, curve = work.memory, work.steps[t, column]
    cost, ahead = memory[curve + VALUE], work.marks[t, CHANGE] - memory[curve + LEFT]
    for i in range(curve + PAIRS, end_of(memory, curve), 2):
        cost += memory[i] * min(max(ahead, 0.0), memory[i + 1])
        ahead -= memory[i + 1]
    return float(cost)
