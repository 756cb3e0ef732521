"""The kernel's scratch arrays, allocated once."""

from typing import NamedTuple

import numpy as np

from ...arrays import Floats, Ints

MAX_STEPS = 96
MAX_PAIRS = 6  # of one step's curve: four prices, one of them split at zero power, and a spare
MAX_LABELS = 100_000  # a day that needs more goes to the MILP; memory is touched only as far as it is used
NUMBERS_PER_LABEL = 40

# Columns of `Workspace.steps`: offsets of each step's curves, and its last expanded label.
RELAXED, CHOSEN, LOOSE, TO_GO, NEWEST, OPTIONS = 0, 1, 2, 3, 4, 5
# Columns of `Workspace.marks`.
CHANGE, CHEAPEST, DEAREST, HOLDING, SURCHARGE, PLACES = 0, 1, 2, 3, 4, 5


class Workspace(NamedTuple):
    memory: Floats
    steps: Ints
    marks: Floats
    front: Floats
    labels: Ints
    heap_keys: Floats
    heap_labels: Ints


def new_workspace(max_labels: int = MAX_LABELS) -> Workspace:
    reserved = 4 * MAX_STEPS**2 * MAX_PAIRS
    return Workspace(
        memory=np.zeros(reserved + max_labels * NUMBERS_PER_LABEL),
        steps=np.zeros((MAX_STEPS, OPTIONS + 4), np.int64),
        marks=np.zeros((MAX_STEPS, PLACES + MAX_PAIRS)),
        front=np.zeros(2 * MAX_STEPS * MAX_PAIRS),
        labels=np.zeros((max_labels, 7), np.int64),
        heap_keys=np.zeros(max_labels),
        heap_labels=np.zeros(max_labels, np.int64),
    )
