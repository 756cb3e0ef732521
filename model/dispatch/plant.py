"""What a day's dispatch is given, in the form that both engines take, and what it minimises."""

from typing import NamedTuple

import numpy as np

from ..arrays import Floats
from .columns import DISCHARGED, GENERATED, PURCHASE, REVENUE, UNSERVED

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
    battery_export: float
    wear_per_kwh: float = 0.0  # a price on each kWh discharged, which dispatch sees and nobody pays
    generator_kw: float = 0.0
    fuel_per_kwh: float = 0.0  # with the generator's upkeep; no feed-in is higher in a step in which it may run
    standby: float = 0.0  # whether the generator may run only where the load is above the grid's limit
    lost_per_kwh: float = 0.0  # what that much of the load may go unserved for; with 0, none may
    keeps_limit: float = 1.0  # whether import must keep to the grid's limit
    peak_kw: float = np.inf  # a further limit on import, in every step

    @property
    def has_choice(self) -> bool:
        """Whether there is anything to schedule."""
        return bool(self.battery_kw or self.generator_kw or self.lost_per_kwh)


class Days(NamedTuple):
    """`[day, step]` arrays, C-contiguous and writable."""

    load_kw: Floats
    pv_per_kw: Floats
    import_price: Floats
    feed_in: Floats
    holding_price: Floats
    import_limit_kw: Floats  # the grid's
    export_limit_kw: Floats
    floor_kwh: Floats  # the least charge at the end of each step, where a reserve asks for more than `soc_min`

    def between(self, first: int, stop: int) -> "Days":
        return Days(*(array[first:stop] for array in self))


def import_limits_kw(days: Days, plant: Plant) -> Floats:
    """Those that hold for this plant."""
    limit_kw = days.import_limit_kw if plant.keeps_limit else np.full_like(days.load_kw, np.inf)
    return limit_kw if plant.peak_kw == np.inf else np.minimum(limit_kw, plant.peak_kw)


def generator_limits_kw(days: Days, plant: Plant) -> Floats:
    return plant.generator_kw * ((days.load_kw > days.import_limit_kw) | (not plant.standby))


def lost_limits_kw(days: Days, plant: Plant, load_factor: float = 1.0) -> Floats:
    """The most load that may go unserved."""
    return np.maximum(days.load_kw * load_factor - days.import_limit_kw, 0.0) * (plant.lost_per_kwh > 0)


def backup_limits_kw(days: Days, plant: Plant) -> Floats | float:
    """The most by which the generator and lost load together can lower the import."""
    generated_kw = generator_limits_kw(days, plant) if plant.generator_kw else 0.0
    return generated_kw + (lost_limits_kw(days, plant) if plant.lost_per_kwh else 0.0)


def price_level(days: Days, plant: Plant) -> float:
    """About the most that a kWh is worth. An island may have no tariff."""
    tariff = float(np.abs(days.import_price).max() + np.abs(days.feed_in).max())
    return tariff or plant.fuel_per_kwh or plant.lost_per_kwh or 1.0


def holding_prices(import_price: Floats, feed_in: Floats) -> Floats:
    """The tie-break: a tiny price on each kWh in store at the end of each step.

    Among schedules with equal bills it picks the one that holds the least energy. It halves over the
    day, so that two equal cycles at different hours are told apart too.
    """
    steps = import_price.shape[1]
    level = np.maximum(np.abs(import_price), np.abs(feed_in)).mean(axis=1, keepdims=True)
    weights = 2.0 ** (1 - np.arange(steps) / steps) * (24 / steps)
    return HOLDING_COST * np.where(level > 0, level, 1.0) * weights


def running_cost(totals: Floats, plant: Plant) -> Floats:
    """What dispatch minimises in each day: the bill without demand charges, and the `unbilled_cost`."""
    return totals[:, PURCHASE] - totals[:, REVENUE] + unbilled_cost(totals, plant)


def unbilled_cost(totals: Floats, plant: Plant) -> Floats:
    """Wear, fuel and lost load."""
    wear_and_fuel = plant.wear_per_kwh * totals[..., DISCHARGED] + plant.fuel_per_kwh * totals[..., GENERATED]
    return wear_and_fuel + plant.lost_per_kwh * totals[..., UNSERVED]
