"""One point of a study as a worker receives it: small, hashable, and with its arrays named, not held."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from .ageing import Ageing, ageing_of
from .calendar import Calendar
from .finance import Asset, annual_cost, year_weights
from .forecast import ForecastError
from .plant import Floats, Ints, Plant

Design = tuple[float, float, float]  # pv_kw, battery_kwh, battery_kw
SIZES = ("pv_kw", "battery_kwh", "battery_kw")
SCENARIOS = ("grid_only", "pv_only", "pv_storage")
MILP_BLOCK_DAYS = 4


class Inputs(NamedTuple):
    """The calendar, and the names of its `[day, step]` arrays. An empty name stands for no array."""

    calendar: Calendar
    load: str
    pv: str
    price: str
    feed_in: str
    forecast: str


class Setup(NamedTuple):
    """All that dispatch depends on, other than the sizes."""

    inputs: Inputs
    price_scale: float
    feed_in: float  # where there is no series
    rules: Plant  # with sizes of 0
    demand_price: float
    demand_per: str
    forecast: ForecastError | None
    engine: str
    solver: str

    @property
    def blocks(self) -> tuple[Ints, Floats]:
        """The edges of the runs of days that can be dispatched apart, and each one's demand price a year."""
        return _blocks(self.inputs.calendar, self.demand_price, self.demand_per, self.engine)


@lru_cache(64)
def _blocks(calendar: Calendar, demand_price: float, per: str, engine: str) -> tuple[Ints, Floats]:
    edges, times_billed = calendar.billing_periods(per if demand_price else "month")
    if engine == "milp" and not demand_price:
        edges = np.append(np.arange(0, calendar.days, MILP_BLOCK_DAYS), calendar.days)
        return edges, np.zeros(len(edges) - 1)
    return edges, demand_price * times_billed


class Costs(NamedTuple):
    prices: Design  # capital per unit of each size
    pv_life: float
    battery_life: float
    pv_om: float
    battery_om: float
    rate: float
    horizon: int
    end_health: float
    ageing_method: str

    @property
    def annual_prices(self) -> Floats:
        lives = (self.pv_life, self.battery_life, self.battery_life)
        return np.array(
            [p * annual_cost(life, self.rate, self.horizon) for p, life in zip(self.prices, lives, strict=True)]
        )

    @property
    def ageing(self) -> Ageing:
        return ageing_of(self.end_health, self.battery_life, self.horizon, self.ageing_method)

    @property
    def health_weights(self) -> Floats:
        """The share of each of `ageing.healths` in an equivalent annual value."""
        shares = self.ageing.shares
        return year_weights(self.rate, self.horizon) @ shares if shares.shape[1] > 1 else np.ones(1)

    def assets(self, design: Design) -> list[Asset]:
        pv, energy, power = (size * price for size, price in zip(design, self.prices, strict=True))
        return [(pv, self.pv_life), (energy + power, self.battery_life)]


class Ranges(NamedTuple):
    low: Design
    high: Design
    budget: float = math.inf

    @property
    def is_searched(self) -> bool:
        return self.low != self.high

    def without_battery(self) -> "Ranges":
        return Ranges((self.low[0], 0.0, 0.0), (self.high[0], 0.0, 0.0), self.budget)


class Method(NamedTuple):
    algorithm: str
    population: int
    iterations: int
    tolerance: float
    seed: int
    polish: bool


class Case(NamedTuple):
    setup: Setup
    costs: Costs
    ranges: Ranges
    method: Method
    audit_days: int
    bound: bool
    keep_series: bool

    @property
    def family(self) -> tuple[object, ...]:
        """Equal for the points that can use each other's evaluations: prices of capital don't come into it."""
        return self.setup, self.ranges[:2], self.method, self.costs.ageing.search_healths

    @property
    def array_names(self) -> list[str]:
        return [name for name in self.setup.inputs[1:] if isinstance(name, str) and name]
