"""All that a year's dispatch depends on, other than the sizes."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..inputs.calendar import Calendar
from ..tariff.billing_periods import Periods
from .forecast import ForecastError
from .plant import Plant

MILP_BLOCK_DAYS = 4


class Inputs(NamedTuple):
    """The calendar, and the names of its `[day, step]` arrays. An empty name stands for no array."""

    calendar: Calendar
    load: str
    pv: str
    price: str
    feed_in: str
    forecast: str

    @property
    def array_names(self) -> list[str]:
        return [name for name in (self.load, self.pv, self.price, self.feed_in, self.forecast) if name]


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
    def blocks(self) -> Periods:
        """The runs of days that can be dispatched apart from each other, with each one's demand price a year."""
        return _blocks(self.inputs.calendar, self.demand_price, self.demand_per, self.engine)


@lru_cache(64)
def _blocks(calendar: Calendar, demand_price: float, per: str, engine: str) -> Periods:
    edges, times_billed = calendar.billing_periods(per if demand_price else "month")
    if engine == "milp" and not demand_price:
        edges = np.append(np.arange(0, calendar.days, MILP_BLOCK_DAYS), calendar.days)
        return Periods(edges, np.zeros(len(edges) - 1))
    return Periods(edges, demand_price * times_billed)
