"""A scenario's designs as the unit cube that the searches move in."""

import math

import numpy as np

from ..arrays import Floats
from ..design import BATTERY_KW, BATTERY_KWH, SIZES, Design
from .case import Ranges

DIGITS = 7  # designs that agree this far are one candidate
NEAR_LIMIT = 1e-3  # of the range
_BATTERY = [BATTERY_KWH, BATTERY_KW]


def _rounded_down(size: float) -> float:
    if size <= 0:
        return 0.0
    places = DIGITS - 1 - math.floor(math.log10(size))
    return math.floor(size * 10.0**places + 1e-6) / 10.0**places


class Space:
    def __init__(self, ranges: Ranges, prices: Design) -> None:
        self.ranges, self._prices = ranges, np.array(prices)
        self._low, self._high = np.array(ranges.low), np.array(ranges.high)
        self.free = np.flatnonzero(self._high > self._low)
        self._width = (self._high - self._low)[self.free]
        self.least_capital = float(self._prices @ self._low)

    def design(self, point: Floats) -> Design:
        """The design at a point, drawn in towards the least sizes as far as the budget requires."""
        extra = np.zeros(3)
        extra[self.free] = np.where(point > 1e-7, point, 0) * self._width
        if not (self._low + extra)[_BATTERY].all():  # capacity without power, or power without capacity, does nothing
            extra[_BATTERY] = 0
        cost, left = float(self._prices @ extra), self.ranges.budget - self.least_capital
        if cost > left:
            extra *= np.where(self._prices > 0, max(left, 0) / cost, 1)
        sizes = (
            high if size >= high * (1 - 1e-12) else max(_rounded_down(size), low)
            for size, low, high in zip((self._low + extra).tolist(), self.ranges.low, self.ranges.high, strict=True)
        )
        return Design(*sizes)

    def point(self, design: Design | Floats) -> Floats:
        return np.clip((np.array(design) - self._low)[self.free] / self._width, 0, 1)

    def holds(self, designs: Floats) -> np.ndarray:
        inside = ((designs >= self._low) & (designs <= self._high)).all(axis=1)
        return inside & (designs @ self._prices <= self.ranges.budget)

    def edges(self, design: Design, share: float) -> Floats:
        """Directions for a polish, sized by the design itself, since the range may be far too wide.

        Good batteries lie along a ridge of equal hours of storage, so one edge grows both of its sizes.
        """
        pv, energy, power = share * np.where(np.array(design) > 0, design, 0.2 * self._high)
        edges = np.array([[pv, 0, 0], [0, energy, power], [0, 0, power]])
        return edges[np.ix_(self.free, self.free)] / self._width

    def limits_met(self, design: Design) -> str:
        """The limits that hold the design back, as study keys."""
        met = []
        for at, share in zip(self.free, self.point(design), strict=True):
            if share > 1 - NEAR_LIMIT:
                met.append(f"size.{SIZES[at]}.max")
            elif share < NEAR_LIMIT and self._low[at] > 0:
                met.append(f"size.{SIZES[at]}.min")
        if len(self.free) and self._prices @ design >= self.ranges.budget * (1 - NEAR_LIMIT):
            met.append("size.budget")
        return ", ".join(met)
