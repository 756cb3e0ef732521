"""What is known about the months' costs: planes that lie under them, each with the plants for which it holds.

A plant is a *point* here: the factor on the load, and then its sizes. So years that differ in their load, in the PV's
fade or in the battery's health are other points of one function, and share their cuts.
"""

from typing import NamedTuple

import numpy as np

from ...arrays import Floats, Ints

LOAD, SIZES_OF_POINT = 0, slice(1, None)


class Box(NamedTuple):
    """A range of points, or of designs."""

    low: Floats
    high: Floats

    @staticmethod
    def around(points: Floats) -> "Box":
        return Box(np.min(points, axis=0), np.max(points, axis=0))


class Planes(NamedTuple):
    """cost[month] ≥ plane · (1, the point, the caps, what is carried between months). A row each."""

    month: Ints
    plane: Floats
    low: Floats  # of the points for which it holds
    high: Floats


class StepPrices(NamedTuple):
    """What the slopes in the caps are made of, for the planes of one pass."""

    steps: Ints  # in which the caps have a price
    prices: Floats
    per_load: Floats  # by month: the worth of the room that the reactive power takes


class Cuts:
    """The planes of one kind of year. They only ever grow."""

    def __init__(self, known: Planes | None = None) -> None:
        self._parts = [known] if known else []
        self._known_parts, self._count = len(self._parts), len(known.month) if known else 0
        self.step_prices: dict[int, StepPrices] = {}  # by the first row of their pass

    def __len__(self) -> int:
        return self._count

    def add(self, planes: Planes) -> None:
        self._parts.append(planes)
        self._count += len(planes.month)

    def since(self, row: int) -> Planes | None:
        """The planes from this row on, which must be the first of a pass."""
        parts, left = [], len(self) - row
        for part in reversed(self._parts):
            if left <= 0:
                break
            parts.insert(0, part)
            left -= len(part.month)
        if len(parts) == 1:
            return parts[0]
        return Planes(*map(np.concatenate, zip(*parts, strict=True))) if parts else None

    def new(self) -> Planes | None:
        """Those that were not known at the start."""
        return self.since(sum(len(part.month) for part in self._parts[: self._known_parts]))

    def branch(self) -> "Cuts":
        """A copy, for planes that hold only under some further restriction."""
        copy = Cuts(self.since(0))
        copy.step_prices = dict(self.step_prices)
        return copy


def packed(cuts: dict[int, Cuts]) -> Floats:
    """The new planes of each kind of year as one flat array. Several such arrays may be joined."""
    blocks = [np.empty(0)]
    for kind, own in cuts.items():
        if planes := own.new():
            table = np.column_stack([planes.month, planes.low, planes.high, planes.plane])
            blocks += [np.array([kind, planes.low.shape[1], *table.shape]), table.ravel()]
    return np.concatenate(blocks)


def unpacked(numbers: Floats) -> dict[int, Cuts]:
    tables: dict[tuple[int, int], list[Floats]] = {}
    while len(numbers):
        kind, width, rows, columns = numbers[:4].astype(np.int64).tolist()
        tables.setdefault((kind, width), []).append(numbers[4 : 4 + rows * columns].reshape(rows, columns))
        numbers = numbers[4 + rows * columns :]
    found = {}
    for (kind, width), own in tables.items():
        month, low, high, plane = np.split(np.vstack(own), [1, 1 + width, 1 + 2 * width], axis=1)
        found[kind] = Cuts(Planes(month[:, 0].astype(np.int64), plane, low, high))
    return found
