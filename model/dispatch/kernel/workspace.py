"""The kernel's scratch arrays, allocated once. Their memory is touched only as far as it is used."""

from typing import NamedTuple

import numpy as np

from ...arrays import Floats, Ints
from .curves import PAIRS

MOST_STEPS = 96  # of a day
LONGEST_STRETCH = 384  # steps that the label search can take at once: 16 hourly days, or 4 of quarter hours
MAX_PAIRS = 7  # of one step's curve: six prices, one of them split at zero power
MAX_LABELS = 100_000  # a day that needs more goes to the MILP
NUMBERS_PER_LABEL = 40

# `Workspace.steps` and `Workspace.marks` have a row for each step being solved.
# Columns of `steps`: where the step's curves are in `memory`, whether its hull has a chord, which day and step it
# is, and whether the starts are counted afresh after it.
RELAXED, CHOSEN, LOOSE, DAY, STEP, ENDS_DAY, _STEP_COLUMNS = range(7)
MARKET = -1  # in the STEP column: no real step, but a midnight at which stored energy is bought and sold
# Columns of `marks`. Import past FREE_KW pays the SURCHARGE. In a MARKET row, that column holds the price of energy.
# The store may not end a step under its FLOOR.
CHANGE, CHEAPEST, DEAREST, HOLDING, FREE_KW, SURCHARGE, FLOOR, PLACES = range(8)
# Columns of `stages` (see stages.py): the last step's row, the curves of the stage and of all that follows it, its
# last expanded label, and which of its four options is the best. Then come the curves of those.
LAST_ROW, HULL, TO_GO, NEWEST, PICKED, OPTIONS = range(6)
RUNS, SIDE = 0, 1  # of `Workspace.opening_mode`


class Workspace(NamedTuple):
    memory: Floats
    steps: Ints
    marks: Floats
    front: Floats
    rows: Floats  # a few series of one day, each MOST_STEPS after the one before
    stages: Ints
    labels: Ints
    heap_keys: Floats
    heap_labels: Ints
    labels_made: Ints  # one number, which only ever grows
    tolerance: Floats  # one number: what a label may be worse by, and still count as beating another; usually 0
    opening_mode: Ints  # the runs that the first day has had before the first row, and the side of the last, or -1


def _workspace(rows: int, numbers: int, labels: int) -> Workspace:
    return Workspace(
        memory=np.zeros(numbers),
        steps=np.zeros((rows, _STEP_COLUMNS), np.int64),
        marks=np.zeros((rows, PLACES + MAX_PAIRS)),
        front=np.zeros(2 * rows * MAX_PAIRS),
        rows=np.zeros(48 * MOST_STEPS),
        stages=np.zeros((min(rows, LONGEST_STRETCH + 2), OPTIONS + 4), np.int64),
        labels=np.zeros((labels, 8), np.int64),
        heap_keys=np.zeros(labels),
        heap_labels=np.zeros(labels, np.int64),
        labels_made=np.zeros(1, np.int64),
        tolerance=np.zeros(1),
        opening_mode=np.array([0, -1]),
    )


def new_workspace(max_labels: int = MAX_LABELS) -> Workspace:
    """For the label search."""
    rows = LONGEST_STRETCH + 2  # and a market at each end
    return _workspace(rows, 2 * rows**2 * MAX_PAIRS + max_labels * NUMBERS_PER_LABEL, max_labels)


def span_workspace(steps: int) -> Workspace:
    """For one convex pass over this many steps."""
    return _workspace(steps, (steps + 1) * (PAIRS + 2 * MAX_PAIRS), 1)
