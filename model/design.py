"""The three sizes that parksweep chooses, and the ranges that it chooses them from."""

import math
from typing import NamedTuple


class Design(NamedTuple):
    """Also used for anything that has one number for each size, such as their prices."""

    pv_kw: float
    battery_kwh: float
    battery_kw: float

    def without_battery(self) -> "Design":
        return Design(self.pv_kw, 0.0, 0.0)


SIZES = Design._fields
PV_KW, BATTERY_KWH, BATTERY_KW = range(3)  # where each size stands when a design is held in an array
NOTHING = Design(0.0, 0.0, 0.0)


class HoursOfStorage(NamedTuple):
    """kWh per kW."""

    least: float = 0.0
    most: float = math.inf


class Ranges(NamedTuple):
    """The designs that may be chosen."""

    low: Design
    high: Design
    budget: float = math.inf
    step: Design = NOTHING  # 0 where any size can be built
    hours: HoursOfStorage = HoursOfStorage()

    @property
    def is_searched(self) -> bool:
        return self.low != self.high

    def without_battery(self) -> "Ranges":
        return self._replace(low=self.low.without_battery(), high=self.high.without_battery())

    def without_pv(self) -> "Ranges":
        return self._replace(low=self.low._replace(pv_kw=0.0), high=self.high._replace(pv_kw=0.0))

    def tightened(self) -> "Ranges | None":
        """With each end moved in to a size that its step and the hours allow, or None if no design is left."""
        low, high, (least, most) = list(self.low), list(self.high), self.hours
        for _ in range(10_000):
            before = low + high
            for at, (first, step) in enumerate(zip(self.low, self.step, strict=True)):
                if step:
                    low[at] = first + step * math.ceil((low[at] - first) / step - 1e-9)
                    high[at] = first + step * math.floor((high[at] - first) / step + 1e-9)
            _raise(low, BATTERY_KWH, low[BATTERY_KW] * least)
            _raise(low, BATTERY_KW, low[BATTERY_KWH] / most)
            if most < math.inf:
                _lower(high, BATTERY_KWH, high[BATTERY_KW] * most)
            if least:
                _lower(high, BATTERY_KW, high[BATTERY_KWH] / least)
            if any(one > other * (1 + 1e-9) for one, other in zip(low, high, strict=True)):
                return None
            if low + high == before:
                return self._replace(low=Design(*low), high=Design(*map(max, low, high)))
        return None


def _raise(sizes: list[float], at: int, least: float) -> None:
    sizes[at] = least if least > sizes[at] * (1 + 1e-9) else sizes[at]


def _lower(sizes: list[float], at: int, most: float) -> None:
    sizes[at] = most if most < sizes[at] * (1 - 1e-9) else sizes[at]
