"""The sections on what is built and how it is run: PV, battery, grid connection and forecast."""

from typing import Annotated, Literal, Self

from pydantic import Field, Tag, model_validator

from .fields import NESTED, SCALAR, Amount, Efficiency, Fraction, Section, SignedFraction, Whole, Years, by_shape
from .series import PvProfile, Weather


class Pv(Section):
    """The PV array. May be left out if `size.pv_kw` is 0."""

    profile: PvProfile | None = None
    """Measured or simulated output. Give this or `weather`."""
    weather: Weather | None = None
    """Output is computed from it with pvlib."""
    cost_per_kw: Amount
    """Installed cost."""
    om_per_kwh: Amount = 0
    """Upkeep per kWh made, before curtailment."""
    life_years: Years
    """Bought again after this long."""

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if (self.profile is None) == (self.weather is None):
            raise ValueError("needs either profile or weather, and not both")
        return self


class Battery(Section):
    """The battery. May be left out if both of its sizes are 0."""

    cost_per_kwh: Amount
    """Installed cost of capacity."""
    cost_per_kw: Amount = 0
    """Installed cost of power."""
    om_per_kwh: Amount = 0
    """Upkeep per kWh discharged."""
    life_years: Years
    """Bought again after this long."""
    charge_efficiency: Efficiency
    """From the AC side into store."""
    discharge_efficiency: Efficiency
    """From store to the AC side."""
    soc_min: Fraction
    """Least state of charge."""
    soc_max: Fraction
    """Greatest state of charge."""
    soc_start: Fraction | None = None
    """State of charge at every midnight, or with `carry_over` at the first and last. By default `soc_min`."""
    carry_over: bool = False
    """Keep charge over midnight, as a real battery does."""
    wear_per_kwh: Annotated[Annotated[Amount, Tag(SCALAR)] | Annotated[Literal["auto"], Tag(NESTED)], by_shape(str)] = (
        0.0
    )
    """The least that a kWh discharged must save. Dispatch sees it, and nobody pays it. `auto` is `om_per_kwh`."""
    max_starts_per_day: Whole | None = 2
    """How often charging, and discharging, may each start; `null` for no limit."""
    end_of_life_soh: Fraction = 1
    """Share of the capacity left at the end of its life."""
    ageing: Literal["redispatch", "scaled"] = "redispatch"
    """Schedule each service year at its own health, or scale the new battery's saving."""

    @model_validator(mode="after")
    def _ordered_charge(self) -> Self:
        if self.soc_min >= self.soc_max:
            raise ValueError(f"soc_min ({self.soc_min:g}) must be below soc_max ({self.soc_max:g})")
        if self.soc_start is not None and not self.soc_min <= self.soc_start <= self.soc_max:
            raise ValueError(f"soc_start ({self.soc_start:g}) must lie between soc_min and soc_max")
        return self


class Grid(Section):
    """The connection."""

    import_limit_kw: Amount | None = None
    """No limit by default."""
    export_limit_kw: Amount | None = None
    """On PV and battery together. No limit by default."""
    battery_export: bool = False
    """Whether the battery may discharge more than the site uses."""


class Forecast(Section):
    """Plan each day on a PV forecast, then settle it against the actual PV."""

    noise: Fraction = 0
    """Standard deviation in daylight, as a share of the rating."""
    offset: SignedFraction = 0
    """The forecast's systematic error: −0.1 is 10 % too low."""
    bias: SignedFraction = 0
    """The planner's correction: 0.05 plans on 5 % more than the forecast."""
    draws: Annotated[Whole, Field(ge=1, le=1000)] = 1
    """Years of noise to average over."""
    seed: Whole = 0
    """Of the noise."""
    profile: PvProfile | None = None
    """A real forecast, in place of `noise` and `offset`. Its `rated_kw` defaults to `pv.profile`'s."""

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if self.profile and (self.noise or self.offset):
            raise ValueError("takes either profile, or noise and offset, and not both")
        return self
