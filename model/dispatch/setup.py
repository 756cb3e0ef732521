"""All that a year's dispatch depends on, other than the sizes."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..inputs.calendar import Calendar
from ..tariff.billing_periods import Periods
from ..tariff.charges import Charge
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
    charges: tuple[Charge, ...] = ()

    @property
    def array_names(self) -> list[str]:
        series = self.load, self.pv, self.price, self.feed_in, self.forecast
        return [name for name in (*series, *(charge.measured for charge in self.charges)) if name]


class WhatIf(NamedTuple):
    """Another way of running the battery, which a run tries in order to advise on it."""

    carry_over: bool
    wear_per_kwh: float


class Setup(NamedTuple):
    """All that dispatch depends on, other than the sizes."""

    inputs: Inputs
    price_scale: float
    feed_in: float  # where there is no series
    rules: Plant  # with sizes of 0
    carry_over: bool
    forecast: ForecastError | None
    engine: str
    solver: str

    @property
    def is_coupled(self) -> bool:
        """Whether more ties the days together than one plain demand charge. The year is then planned as a whole."""
        charges = self.inputs.charges
        return self.carry_over or len(charges) > 1 or not all(charge.is_plain for charge in charges)

    @property
    def demand_price(self) -> float:
        """Of the one plain demand charge of a year that is not coupled."""
        return 0.0 if self.is_coupled else sum(charge.tiers[0].price for charge in self.inputs.charges)

    @property
    def blocks(self) -> Periods:
        """The runs of days that can be dispatched apart from each other, with each one's demand price a year."""
        calendar, charges = self.inputs.calendar, self.inputs.charges
        if self.is_coupled:
            return Periods(np.array([0, calendar.days]), np.zeros(1))
        return _blocks(calendar, self.demand_price, charges[0].per if charges else "month", self.engine)

    def varied(self, what_if: WhatIf | None) -> "Setup":
        if what_if is None:
            return self
        rules = self.rules._replace(wear_per_kwh=what_if.wear_per_kwh)
        return self._replace(rules=rules, carry_over=what_if.carry_over, engine="auto")


@lru_cache(64)
def _blocks(calendar: Calendar, demand_price: float, per: str, engine: str) -> Periods:
    edges, times_billed = calendar.billing_periods(per)
    if engine == "milp" and not demand_price:
        edges = np.append(np.arange(0, calendar.days, MILP_BLOCK_DAYS), calendar.days)
        return Periods(edges, np.zeros(len(edges) - 1))
    return Periods(edges, demand_price * times_billed)
