"""A scenario's designs as the unit cube that the searches move in. Steps are left to lattice.py."""

import math

import numpy as np

from ..arrays import Floats
from ..design import BATTERY_KW, BATTERY_KWH, Design, HoursOfStorage, Ranges, key_of_size
from ..money.costs import Costs

DIGITS = 7  # designs that agree this far are one candidate
NEAR_LIMIT = 1e-3  # of the range
_BATTERY = [BATTERY_KWH, BATTERY_KW]


def _rounded_down(size: float) -> float:
    if size <= 0:
        return 0.0
    places = DIGITS - 1 - math.floor(math.log10(size))
    return math.floor(size * 10.0**places + 1e-6) / 10.0**places


class Space:
    def __init__(self, ranges: Ranges, costs: Costs) -> None:
        self.ranges, self.costs, self._prices = ranges, costs, np.array(costs.prices)
        self._low, self._high = np.array(ranges.low), np.array(ranges.high)
        is_free = self._high > self._low
        is_free[BATTERY_KW] &= ranges.hours.least < ranges.hours.most  # else the capacity decides the power
        self.free = np.flatnonzero(is_free)
        self._width = (self._high - self._low)[self.free]

    def _with_hours(self, energy: float, power: float) -> float:
        """The power nearest to this one that the hours of storage allow."""
        least, most = self.ranges.hours
        return min(max(power, energy / most), energy / least if least else math.inf)

    def _affordable(self, extra: Floats) -> Floats:
        """Sizes beyond the least, drawn in as far as the budget requires. What can't pay its fixed cost is left out."""
        places = np.arange(len(extra))
        for kept in (places >= 0, *(np.isin(places, unit.places) for unit in self.costs.units)):
            cost = float(self._prices @ (extra * kept))
            left = self.ranges.budget - (float(self.costs.capital(self._low + extra * kept)) - cost)
            if left >= 0:
                return extra * kept * (np.where(self._prices > 0, left / cost, 1) if cost > left else 1)
        return 0 * extra

    def design(self, point: Floats) -> Design:
        extra = np.zeros(len(self._low))
        extra[self.free] = np.where(point > 1e-7, point, 0) * self._width
        energy, power = (self._low + extra)[_BATTERY]
        if self.ranges.hours != HoursOfStorage():
            extra[BATTERY_KW] = self._with_hours(energy, power) - self._low[BATTERY_KW]
        if not (self._low + extra)[_BATTERY].all():  # capacity without power, or power without capacity, does nothing
            extra[_BATTERY] = 0
        extra = self._affordable(extra) if self.ranges.budget < math.inf else extra
        sizes = (
            high if size >= high * (1 - 1e-12) else max(_rounded_down(size), low)
            for size, low, high in zip((self._low + extra).tolist(), self.ranges.low, self.ranges.high, strict=True)
        )
        design = Design(*sizes)
        return design.with_size(BATTERY_KW, self._with_hours(design.battery_kwh, design.battery_kw))

    def point(self, design: Design | Floats) -> Floats:
        return np.clip((np.array(design) - self._low)[self.free] / self._width, 0, 1)

    def stride(self, move: Floats) -> Floats:
        """A change of the sizes as one of a point."""
        return move[self.free] / self._width

    def holds(self, designs: Floats) -> np.ndarray:
        inside = ((designs >= self._low) & (designs <= self._high)).all(axis=1)
        return inside & (self.costs.capital(designs) <= self.ranges.budget * (1 + 1e-12))

    def edges(self, design: Design, share: float) -> Floats:
        """Directions for a polish, sized by the design itself, since the range may be far too wide.

        Good batteries lie along a ridge of equal hours of storage, so one edge grows both of its sizes.
        """
        edges = np.diag(share * np.where(np.array(design) > 0, design, 0.2 * self._high))
        edges[BATTERY_KWH, BATTERY_KW] = edges[BATTERY_KW, BATTERY_KW]
        return edges[np.ix_(self.free, self.free)] / self._width

    def limits_met(self, design: Design) -> str:
        """The limits that hold the design back, as study keys."""
        met, (least, most) = [], self.ranges.hours
        hours = design.battery_kwh / design.battery_kw if design.battery_kw else math.nan
        is_on_hours = least < most and not least * (1 + NEAR_LIMIT) < hours < most * (1 - NEAR_LIMIT) and hours > 0
        for at, share in zip(self.free, self.point(design), strict=True):
            if at == BATTERY_KW and is_on_hours:
                met.append("size.battery_hours")
            elif share > 1 - NEAR_LIMIT:
                met.append(f"{key_of_size(self.ranges.names[at])}.max")
            elif share < NEAR_LIMIT and self._low[at] > 0:
                met.append(f"{key_of_size(self.ranges.names[at])}.min")
        if len(self.free) and self.costs.capital(design) >= self.ranges.budget * (1 - NEAR_LIMIT):
            met.append("size.budget")
        return ", ".join(met)
