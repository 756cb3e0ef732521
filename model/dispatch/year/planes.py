"""From a cut's values at the corners of a box to a plane over the three sizes."""

from typing import NamedTuple

import numpy as np

from ...arrays import Floats
from ..kernel.cuts import CORNERS, PER_KWH


class Box(NamedTuple):
    """A range of PV sizes and a range of battery powers, in kW."""

    pv_low: float
    pv_high: float
    power_low: float
    power_high: float

    def holds(self, other: "Box") -> bool:
        holds_pv = self.pv_low <= other.pv_low and other.pv_high <= self.pv_high
        return holds_pv and self.power_low <= other.power_low and other.power_high <= self.power_high


def _height(base: float, along_pv: float, along_power: float, pv_share: float, power_share: float) -> float:
    return base + along_pv * pv_share + along_power * power_share


def plane_under(cut: Floats, sizes: Floats, box: Box) -> list[float]:
    """A plane under a cut's four corner values: of the two that make their convex hull, the higher here."""
    numbers, (pv_kw, battery_kwh, battery_kw) = cut.tolist(), sizes.tolist()
    low_low, high_low, low_high, high_high = numbers[CORNERS : CORNERS + 4]
    pv_width, power_width = box.pv_high - box.pv_low or np.inf, box.power_high - box.power_low or np.inf
    u, v = (pv_kw - box.pv_low) / pv_width, (battery_kw - box.power_low) / power_width
    if low_low + high_high <= high_low + low_high:
        planes = [
            (low_low, high_low - low_low, high_high - high_low),
            (low_low, high_high - low_high, low_high - low_low),
        ]
    else:
        far = (high_low + low_high - high_high, high_high - low_high, high_high - high_low)
        planes = [(low_low, high_low - low_low, low_high - low_low), far]
    base, along_pv, along_power = max(planes, key=lambda plane: _height(*plane, u, v))
    per_pv, per_kw = along_pv / pv_width, along_power / power_width
    return [
        base - per_pv * box.pv_low - numbers[PER_KWH] * battery_kwh - per_kw * box.power_low,
        per_pv,
        numbers[PER_KWH],
        per_kw,
    ]


CONSTANT, SLOPES = 0, slice(1, None)  # of a plane
