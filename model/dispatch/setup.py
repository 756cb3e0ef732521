"""All that a year's dispatch depends on, other than the sizes."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..inputs.calendar import Calendar
from ..memo import per_record
from ..tariff.billing_periods import Periods
from ..tariff.rates import Rates
from .forecast import ForecastError
from .plant import Plant

MILP_BLOCK_DAYS = 4


class Inputs(NamedTuple):
    """The calendar, and the names of its `[day, step]` arrays. An empty name stands for no array."""

    calendar: Calendar
    load: str
    pv: str
    forecast: str
    co2: str
    options: tuple[Rates, ...]  # of the tariff; usually one
    load_scale: float = 1.0

    @property
    def array_names(self) -> list[str]:
        own = [name for name in (self.load, self.pv, self.forecast, self.co2) if name]
        return own + [name for rates in self.options for name in rates.array_names]


class WhatIf(NamedTuple):
    """Another way of running the battery, which a run tries in order to advise on it."""

    carry_over: bool
    wear_per_kwh: float


class Conditions(NamedTuple):
    """How a later year differs from the first, apart from the plant."""

    load_factor: float = 1.0
    feed_in_factor: float = 1.0


class Setup(NamedTuple):
    inputs: Inputs
    rules: Plant  # with sizes of 0
    carry_over: bool
    forecast: ForecastError | None
    engine: str
    solver: str

    @property
    def rates(self) -> Rates:
        """Of the tariff's first option."""
        return self.inputs.options[0]

    @property
    def has_options(self) -> bool:
        return bool(self.rates.name)

    def under(self, option: int) -> "Setup":
        return self._replace(inputs=self.inputs._replace(options=(self.inputs.options[option],)))

    @property
    @per_record
    def is_coupled(self) -> bool:
        """Whether more ties the days together than one plain demand charge. The year is then planned as a whole."""
        charges = self.rates.charges
        return self.carry_over or len(charges) > 1 or not all(charge.is_plain for charge in charges)

    @property
    @per_record
    def is_billed_whole(self) -> bool:
        """Whether no part of the year can be given its cost without the rest."""
        return self.is_coupled or self.has_options or self.rates.has_moving_prices or self.rates.has_minimum

    @property
    @per_record
    def demand_price(self) -> float:
        """Of the one plain demand charge of a year that is not coupled."""
        return 0.0 if self.is_coupled else sum(charge.tiers[0].price for charge in self.rates.charges)

    @property
    @per_record
    def billing_periods(self) -> Periods:
        """Of a year that is not coupled: the runs of days that are planned apart, with their demand prices a year."""
        charges = self.rates.charges
        return _periods(self.inputs.calendar, self.demand_price, charges[0].per if charges else "month", self.engine)

    @property
    @per_record
    def blocks(self) -> Periods:
        """The runs of days that can be given to different workers."""
        return (
            Periods(np.array([0, self.inputs.calendar.days]), np.zeros(1))
            if self.is_billed_whole
            else self.billing_periods
        )

    def in_conditions(self, conditions: Conditions) -> "Setup":
        if conditions == Conditions():
            return self
        options = tuple(rates.with_feed_in_times(conditions.feed_in_factor) for rates in self.inputs.options)
        load_scale = self.inputs.load_scale * conditions.load_factor
        return self._replace(inputs=self.inputs._replace(options=options, load_scale=load_scale))

    def varied(self, what_if: WhatIf | None) -> "Setup":
        if what_if is None:
            return self
        rules = self.rules._replace(wear_per_kwh=what_if.wear_per_kwh)
        return self._replace(rules=rules, carry_over=what_if.carry_over, engine="auto")


@lru_cache(64)
def _periods(calendar: Calendar, demand_price: float, per: str, engine: str) -> Periods:
    edges, times_billed = calendar.billing_periods(per)
    if engine == "milp" and not demand_price:
        edges = np.append(np.arange(0, calendar.days, MILP_BLOCK_DAYS), calendar.days)
        return Periods(edges, np.zeros(len(edges) - 1))
    return Periods(edges, demand_price * times_billed)
