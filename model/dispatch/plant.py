"""What a day's dispatch is given, in the form that both engines take."""

from typing import NamedTuple

import numpy as np

from ..arrays import Floats

# Small enough to leave any real saving alone, large enough for a MILP solver to see.
HOLDING_COST = 5e-7


class Plant(NamedTuple):
    """Sizes and rules. Every field is a float, so that the kernel is compiled once; no limit is inf."""

    pv_kw: float
    battery_kwh: float
    battery_kw: float
    step_hours: float
    charge_efficiency: float
    discharge_efficiency: float
    soc_min: float
    soc_max: float
    soc_start: float
    max_starts: float
    import_limit_kw: float
    export_limit_kw: float
    battery_export: float
    wear_per_kwh: float = 0.0  # a price on each kWh discharged, which dispatch sees and nobody pays
    generator_kw: float = 0.0
    fuel_per_kwh: float = 0.0  # with the generator's upkeep; no feed-in is higher in a step in which it may run
    standby_kw: float = -1.0  # the generator may run only where the load is above this


class Days(NamedTuple):
    """`[day, step]` arrays, C-contiguous and writable."""

    load_kw: Floats
    pv_per_kw: Floats
    import_price: Floats
    feed_in: Floats
    holding_price: Floats

    def between(self, first: int, stop: int) -> "Days":
        return Days(*(array[first:stop] for array in self))


def generator_limits_kw(plant: Plant, load_kw: Floats) -> Floats:
    return plant.generator_kw * (load_kw > plant.standby_kw)


def holding_prices(import_price: Floats, feed_in: Floats) -> Floats:
    """The tie-break: a tiny price on each kWh in store at the end of each step.

    Among schedules with equal bills it picks the one that holds the least energy. It halves over the
    day, so that two equal cycles at different hours are told apart too.
    """
    steps = import_price.shape[1]
    level = np.maximum(np.abs(import_price), np.abs(feed_in)).mean(axis=1, keepdims=True)
    weights = 2.0 ** (1 - np.arange(steps) / steps) * (24 / steps)
    return HOLDING_COST * np.where(level > 0, level, 1.0) * weights
