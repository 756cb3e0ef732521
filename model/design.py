"""The three sizes that parksweep chooses."""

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
