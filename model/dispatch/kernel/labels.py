"""The label search: the best schedule of a day on which the convex pass can't be trusted.

That happens when the start limit binds, or when a step has to choose between things that can't be mixed, such as
importing cheaply and exporting dearly. Each step then has up to four *options*: charge or discharge, while importing or
while exporting. Once an option is fixed for every step, the day is convex again.

A *label* is one choice of options for the steps so far. It holds the battery's present mode, the starts used, and a
curve: the least cost of each amount stored. For example, after three hours one label may be "charge, charge, charge",
with one start, and another "charge, discharge, charge", with three. If the first is as cheap at every amount stored,
the second can never do better, and is dropped.

Labels are extended a stage at a time (see stages.py), the most promising first. A label's promise is its cost so far
plus the convex pass's cost of the rest of the day. That estimate is never too high, so the first label to reach the end
is optimal.

Runs of charging and of discharging alternate, so "at most z starts of each" is the same as "at most 2z runs".
The search can go on over midnight. All labels then have their starts back, so most of them are dropped there.
"""

import numpy as np

from ...arrays import Floats, Ints
from ..plant import Plant
from .convex import slack_kwh
from .curves import LEFT, PAIRS, RIGHT, close, convolve, dominates, least_sum, mirror, undominated
from .jit import inlined, inner
from .workspace import ENDS_DAY, FLOOR, HULL, LAST_ROW, MAX_PAIRS, NEWEST, OPTIONS, PICKED, RUNS, SIDE, TO_GO, Workspace

SOLVED, INFEASIBLE, UNSETTLED = 0, 1, 2
DISCHARGING = 2  # the first of a stage's two options that discharge; those before it charge
MOST_COMPARED = 3_000_000  # pairs of labels, which take about a second
CROWDED = 1 / 400  # of the room for labels; until then, cutting them back costs more than it saves

# Columns of `Workspace.labels`. SIDE is 0 when charging and 1 when discharging; OLDER links the
# expanded labels of one stage, and RIVALS counts them.
_STAGE, _CURVE, _PARENT, _OPTION, _SIDE, _RUNS, _OLDER, _RIVALS = range(8)


@inlined
def _push(keys: Floats, items: Ints, size: int, key: float, item: int) -> int:
    i = size
    while i > 0 and keys[(i - 1) >> 1] > key:
        keys[i], items[i] = keys[(i - 1) >> 1], items[(i - 1) >> 1]
        i = (i - 1) >> 1
    keys[i], items[i] = key, item
    return size + 1


@inlined
def _drop_first(keys: Floats, items: Ints, size: int) -> int:
    size -= 1
    key, item, i = keys[size], items[size], 0
    while 2 * i + 1 < size:
        child = 2 * i + 1
        if child + 1 < size and keys[child + 1] < keys[child]:
            child += 1
        if keys[child] >= key:
            break
        keys[i], items[i] = keys[child], items[child]
        i = child
    keys[i], items[i] = key, item
    return size


@inner
def costs_to_go(work: Workspace, free: int, count: int, plant: Plant, closing: float) -> int:
    """Write, for each stage, the relaxed cost of all that follows it. Returns the next free offset."""
    memory, stages = work.memory, work.stages
    low, high = plant.soc_min * plant.battery_kwh, plant.soc_max * plant.battery_kwh
    stages[count - 1, TO_GO] = free
    free = close(memory, free, closing, 0.0, closing, free + PAIRS)
    for t in range(count - 1, 0, -1):
        out = mirror(memory, stages[t, HULL], free)
        floor = max(low, work.marks[stages[t - 1, LAST_ROW], FLOOR])
        free = convolve(memory, stages[t, TO_GO], free, out, floor, high, slack_kwh(plant))
        if free < 0:
            return -1
        stages[t - 1, TO_GO] = out
    return free


@inlined
def _is_as_free(labels: Ints, rival: int, label: int) -> bool:
    """Whether the rival can go on in every way that the label can."""
    return labels[rival, _RUNS] + (labels[rival, _SIDE] != labels[label, _SIDE]) <= labels[label, _RUNS]


@inlined
def _is_beaten(work: Workspace, label: int, slack: float, noise: float) -> bool:
    """Whether one expanded label of its stage is as good at every amount stored."""
    labels = work.labels
    rival, curve = work.stages[labels[label, _STAGE], NEWEST], labels[label, _CURVE]
    while rival >= 0:
        if _is_as_free(labels, rival, label) and dominates(work.memory, labels[rival, _CURVE], curve, slack, noise):
            return True
        rival = labels[rival, _OLDER]
    return False


@inner
def _cut_back(work: Workspace, label: int, free: int, slack: float, noise: float) -> bool:
    """Shorten a label's curve from each end while any expanded label is as good. False if none of it is left.

    Many labels together often beat one that no single label does, as when a negative price pays for cycling.
    """
    memory, labels = work.memory, work.labels
    curve = labels[label, _CURVE]
    low, high, width = float(memory[curve + LEFT]), float(memory[curve + RIGHT]), np.inf
    while high - low < width - slack:
        rival, width = work.stages[labels[label, _STAGE], NEWEST], high - low
        while rival >= 0:
            if _is_as_free(labels, rival, label):
                low, high = undominated(memory, labels[rival, _CURVE], curve, low, high, slack, noise)
                if low > high:
                    return False
            rival = labels[rival, _OLDER]
    close(memory, free, 0.0, 0.0, 0.0, free + PAIRS)
    convolve(memory, curve, free, curve, low, high, np.inf)  # with the curve of no change, this only clips
    return True


@inner
def best_options(
    work: Workspace, free: int, count: int, plant: Plant, opening: float, max_runs: int, noise: float
) -> int:
    """Put each stage's optimal option in the PICKED column, and return the day's status.

    Options 0 and 1 of a stage charge, 2 and 3 discharge. With `max_runs` 0, runs are not counted.
    `noise` is the rounding error of a cost. The workspace's tolerance may be lost once in each stage.
    """
    memory, stages, labels = work.memory, work.stages, work.labels
    keys, items = work.heap_keys, work.heap_labels
    slack, allowed = slack_kwh(plant), noise + work.tolerance[0]
    headroom = 8 * (PAIRS + (stages[count - 1, LAST_ROW] + 1) * MAX_PAIRS)
    for t in range(count):
        stages[t, NEWEST] = -1
    labels[0, _STAGE], labels[0, _CURVE], labels[0, _SIDE], labels[0, _RUNS] = -1, free, -1, 0
    if max_runs:
        labels[0, _SIDE], labels[0, _RUNS] = work.opening_mode[SIDE], min(work.opening_mode[RUNS], max_runs)
    free = close(memory, free, opening, 0.0, opening, free + PAIRS)
    made, compared, waiting = 1, 0, _push(keys, items, 0, 0.0, 0)

    while waiting > 0:
        label = items[0]
        waiting = _drop_first(keys, items, waiting)
        t, curve = labels[label, _STAGE], labels[label, _CURVE]
        side, runs = labels[label, _SIDE], labels[label, _RUNS]
        if t == count - 1:
            while label > 0:
                stages[labels[label, _STAGE], PICKED] = labels[label, _OPTION]
                label = labels[label, _PARENT]
            return SOLVED

        if t >= 0:
            if _is_beaten(work, label, slack * 1e-3, allowed):
                continue
            if made > CROWDED * len(labels) and not _cut_back(work, label, free, slack * 1e-3, allowed):
                continue
            labels[label, _RIVALS] = labels[stages[t, NEWEST], _RIVALS] + 1 if stages[t, NEWEST] >= 0 else 0
            labels[label, _OLDER], stages[t, NEWEST] = stages[t, NEWEST], label
            compared += labels[label, _RIVALS]

        if compared > MOST_COMPARED or made + 4 > len(labels) or free + headroom > len(memory):
            return UNSETTLED
        t += 1
        to_go = int(stages[t, TO_GO])
        for slot in range(4):
            option = stages[t, OPTIONS + slot]
            new_side = slot >> 1 if max_runs else -1
            new_runs = runs + (new_side != side)
            if option < 0 or new_runs > max_runs:
                continue
            if work.steps[stages[t, LAST_ROW], ENDS_DAY]:
                new_side, new_runs = -1, 0
            end = convolve(memory, curve, option, free, memory[to_go + LEFT], memory[to_go + RIGHT], slack)
            if end < 0:
                continue
            labels[made, _STAGE], labels[made, _CURVE], labels[made, _PARENT] = t, free, label
            labels[made, _OPTION], labels[made, _SIDE], labels[made, _RUNS] = slot, new_side, new_runs
            # Of labels that tie, the earlier and freer go first, because they dominate the others.
            key = least_sum(memory, free, to_go) + noise * (t + new_runs)
            waiting = _push(keys, items, waiting, key, made)
            made += 1
            work.labels_made[0] += 1
            free = end
    return INFEASIBLE
