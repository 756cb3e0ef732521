"""All that a year's dispatch depends on, other than the sizes."""

import math
from collections.abc import Callable
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from ..inputs.calendar import Calendar
from ..inputs.years import Sample, data_years, year_of
from ..memo import per_record
from ..tariff.rates import Rates
from .blocks import Blocks
from .controller.settings import Control
from .forecast import ForecastError
from .plant import Plant
from .targets import Carbon, Targets

MILP_BLOCK_DAYS = 4
LONGEST_HOURS = 72  # of the outages whose coverage is reported


class Inputs(NamedTuple):
    """The calendar, and the names of its `[day, step]` arrays. An empty name stands for no array."""

    calendar: Calendar
    load: str
    pv: str
    forecast: str
    co2: str
    options: tuple[Rates, ...]  # of the tariff; usually one
    load_scale: float = 1.0
    load_forecast: str = ""  # for the controller
    pv_forecast: str = ""
    sources: tuple[str, ...] = ()  # the output of one kW of each further source
    source_yields: tuple[float, ...] = ()  # and its kWh in a year
    import_limit: float | str = math.inf  # in kW, or the name of an array
    export_limit: float | str = math.inf
    critical_load: str = ""  # at a `load_scale` of 1
    is_limit_met: bool = False  # by the generator that the site has today, in every year
    weather_years: tuple[int, ...] = ()  # where the calendar repeats the load for each of several
    sample: Sample | None = None  # the year that the calendar is then of; the arrays are still those of all the data
    reactive: str = ""  # in kvar, at a `load_scale` of 1; only where a charge is in kVA

    def _named(self) -> dict[str, str]:
        parts = (
            "load", "pv", "forecast", "co2", "load_forecast", "pv_forecast", "critical_load", "import_limit",
            "export_limit", "reactive",
        )  # fmt: skip
        return {part: name for part in parts if (name := getattr(self, part)) and isinstance(name, str)}

    @property
    def array_names(self) -> list[str]:
        return [*self._named().values(), *self.sources, *(name for rates in self.options for name in rates.array_names)]

    @property
    def measured_names(self) -> set[str]:
        """Of the arrays that could have come otherwise. The others follow the calendar."""
        series = {name for part, name in self._named().items() if not part.endswith("_limit")}
        prices = {rates.price for rates in self.options if not rates.periods}
        return (
            series | prices | {*self.sources, *(one.feed_in_series for one in self.options if not one.is_feed_in_timed)}
        )

    def renamed(self, new: Callable[[str], str]) -> "Inputs":
        """With a `new` name for each array."""
        names: dict[str, Any] = {part: new(name) for part, name in self._named().items()}
        options = tuple(rates.renamed(new) for rates in self.options)
        return self._replace(sources=tuple(map(new, self.sources)), options=options, **names)

    @property
    def year_labels(self) -> tuple[int, ...]:
        """Of the data's whole years: the calendar year that each mostly lies in."""
        first_day = self.calendar.first_day
        return self.weather_years or tuple(year_of(first_day + one.first + 182) for one in data_years(self.calendar))


class Outage(NamedTuple):
    """The study's `outage` section."""

    critical_share: float  # of the load, or of the critical load's own series
    hours: float  # that must be survived
    pv_fraction: float
    fuel_hours: float
    free_soc_start: float  # what `soc_start` would be with no such requirement


class WhatIf(NamedTuple):
    """Another way of running the battery, which a run tries in order to advise on it."""

    carry_over: bool
    wear_per_kwh: float


class Conditions(NamedTuple):
    """How a later year differs from the first, apart from the plant."""

    load_factor: float = 1.0
    feed_in_factor: float = 1.0
    fuel_change: float = 0.0  # per kWh
    co2_factor: float = 1.0  # on its price


class Setup(NamedTuple):
    inputs: Inputs
    rules: Plant  # with sizes of 0
    carry_over: bool
    forecast: ForecastError | None
    engine: str
    solver: str
    control: Control  # the study's, or the default one
    is_controlled: bool  # whether that runs the battery
    outage: Outage | None = None
    targets: Targets = Targets()
    carbon: Carbon = Carbon()
    standby_per_kwh: float = 0.0  # kW for each kWh of a new battery

    def standby_at(self, health: float) -> float:
        """For each kWh that is left of the battery."""
        return self.standby_per_kwh / health if health else 0.0

    @property
    def has_targets(self) -> bool:
        return self.targets != Targets()

    @per_record
    def without_targets(self) -> "Setup":
        return self._replace(targets=Targets()) if self.has_targets else self

    @property
    def has_reserve(self) -> bool:
        return bool(self.outage and self.outage.hours)

    @per_record
    def without_reserve(self) -> "Setup":
        """As if `outage.hours` were 0."""
        if not (self.outage and self.outage.hours):
            return self
        rules = self.rules._replace(soc_start=self.outage.free_soc_start)
        return self._replace(outage=self.outage._replace(hours=0.0), rules=rules)

    @per_record
    def with_any_forecast(self) -> "Setup":
        """For work that does not depend on a forecast's errors. Points that differ in those can then share it."""
        return self._replace(forecast=ForecastError(0.0, 0.0, 0.0, 1, 0)) if self.forecast else self

    @property
    def has_weak_grid(self) -> bool:
        """Whether the grid is more than one import limit that must be kept."""
        limit = self.inputs.import_limit
        return bool(self.rules.lost_per_kwh or isinstance(limit, str) or not limit)

    @property
    def is_always_limited(self) -> bool:
        """Whether even the site as it is today keeps to the import limit."""
        return bool(self.rules.lost_per_kwh or self.inputs.is_limit_met)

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
    def has_days_apart(self) -> bool:
        """Whether each day has its own schedule and its own cost, as in the paper."""
        rates = self.rates
        is_billed_by_day = not (rates.charges or self.has_options or rates.has_moving_prices or rates.has_minimum)
        return is_billed_by_day and not (self.carry_over or self.is_controlled or self.has_reserve or self.has_targets)

    @property
    @per_record
    def blocks(self) -> Blocks:
        calendar = self.inputs.calendar
        return _blocks(calendar, self.engine) if self.has_days_apart else Blocks(np.array([0, calendar.days]))

    def in_year(self, sample: Sample | None) -> "Setup":
        """The fast engine does these, since they are many, and none is reported step by step."""
        if sample is None:
            return self
        inputs = self.inputs._replace(calendar=sample.calendar_in(self.inputs.calendar), sample=sample)
        return self._replace(inputs=inputs, engine="auto")

    def in_conditions(self, conditions: Conditions) -> "Setup":
        if conditions == Conditions():
            return self
        options = tuple(rates.with_feed_in_times(conditions.feed_in_factor) for rates in self.inputs.options)
        load_scale = self.inputs.load_scale * conditions.load_factor
        rules = self.rules._replace(fuel_per_kwh=self.rules.fuel_per_kwh + conditions.fuel_change)
        carbon = self.carbon._replace(price_per_kg=self.carbon.price_per_kg * conditions.co2_factor)
        inputs = self.inputs._replace(options=options, load_scale=load_scale)
        return self._replace(inputs=inputs, rules=rules, carbon=carbon)

    def varied(self, what_if: WhatIf | None) -> "Setup":
        if what_if is None:
            return self
        rules = self.rules._replace(wear_per_kwh=what_if.wear_per_kwh)
        return self._replace(rules=rules, carry_over=what_if.carry_over, engine="auto", is_controlled=False)


@lru_cache(64)
def _blocks(calendar: Calendar, engine: str) -> Blocks:
    if engine == "milp":
        return Blocks(np.append(np.arange(0, calendar.days, MILP_BLOCK_DAYS), calendar.days))
    return Blocks(calendar.billing_periods("month")[0])
