"""The sections on what is built and how it is run: PV, battery, generator and forecast."""

from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Discriminator, Field, Tag, model_validator

from .fields import (
    NESTED,
    SCALAR,
    Amount,
    ByYear,
    Efficiency,
    Fraction,
    Growth,
    Number,
    Positive,
    Section,
    SignedFraction,
    Whole,
    Years,
    by_shape,
)
from .series import PvProfile, Weather


class Grant(Section):
    """Paid in year 0, untaxed. The three parts add up, to at most the capital."""

    fraction: Fraction = 0
    """Of the first capital."""
    per_kw: Amount = 0
    """Of PV rating or battery power."""
    per_kwh: Amount = 0
    """Of battery capacity."""
    max: Amount | None = None
    """The most that is paid."""


def _at_most_thrice(share: float) -> float:
    if share > 3:
        raise ValueError(f"is a fraction, not a percentage: for {share:g} % write {share / 100:g}")
    return share


def _adds_up(shares: tuple[float, ...]) -> tuple[float, ...]:
    if abs(sum(shares) - 1) > 1e-6:
        raise ValueError(f"the yearly fractions add up to {sum(shares):.6g}. Correct them so that they add up to 1")
    return shares


Depreciation = Annotated[
    Annotated[Annotated[Number, Field(ge=1, le=100)], Tag(SCALAR)]
    | Annotated[Literal["macrs5", "macrs7"], Tag("<name>")]
    | Annotated[Annotated[tuple[Fraction, ...], Field(max_length=100), AfterValidator(_adds_up)], Tag(NESTED)],
    Discriminator(
        lambda value: "<name>" if isinstance(value, str) else NESTED if isinstance(value, list | tuple) else SCALAR
    ),
]


class Owned(Section):
    """What owning it costs and earns. `pv`, `battery`, a source and `generator` each take these keys."""

    om_per_kw_year: Amount = 0
    """Upkeep per kW of rating."""
    fixed_cost: Amount = 0
    """Capital that is paid if any is built, such as for permits and the connection."""
    replacement_fraction: Annotated[Amount, AfterValidator(_at_most_thrice)] = 1
    """What a replacement costs, as a share of the first price."""
    salvage: bool = True
    """Credit the unused share of the last unit's life at the horizon."""
    decommission_fraction: Fraction = 0
    """Of the first price, paid when a unit is retired and at the horizon."""
    grant: Grant | None = None
    """It lowers the basis of depreciation."""
    tax_credit_fraction: ByYear = 0
    """Of the first capital less grants, paid at the end of year 1; or a list by year. It lowers the basis by half of
    itself."""
    depreciation: Depreciation | None = None
    """A name, a number of years, or a list of yearly fractions. By default a straight line over `life_years`."""
    bonus_fraction: Fraction = 0
    """Of the basis, written off in the first year."""


class Pv(Owned):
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
    fade_per_year: Annotated[Growth, Field(ge=0)] = 0
    """Output is multiplied by (1 − fade)^age, and the age is 0 in the first year."""
    existing_kw: Amount = 0
    """PV that the site has already. It is in every scenario, at no cost."""

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if self.grant and self.grant.per_kwh:
            raise ValueError("grant.per_kwh is for a battery's capacity. For PV, give grant.per_kw or grant.fraction")
        if (self.profile is None) == (self.weather is None):
            raise ValueError("needs either profile or weather, and not both")
        return self


def _likely_standby(value: float) -> float:
    if value > 0.1:
        raise ValueError(f"is in kW for each kWh of capacity, and at most 0.1. For {value:g} W write {value / 1000:g}")
    return value


class Battery(Owned):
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
    """State of charge at every midnight, or with `carry_over` at the first and last. By default `soc_min`, and with
    `outage.hours`, `soc_max`."""
    carry_over: bool = False
    """Keep charge over midnight, as a real battery does."""
    wear_per_kwh: Annotated[Annotated[Amount, Tag(SCALAR)] | Annotated[Literal["auto"], Tag(NESTED)], by_shape(str)] = (
        0.0
    )
    """The least that a kWh discharged must save. Dispatch sees it, and nobody pays it. `auto` is `om_per_kwh`, plus,
    with a `cycle_life`, a replacement's cost over the energy that it delivers."""
    standby_kw_per_kwh: Annotated[Amount, AfterValidator(_likely_standby)] = 0
    """Cooling and controls: a constant load for each kWh of the new capacity. It is no part of `load_kw`."""
    max_starts_per_day: Whole | None = 2
    """How often charging, and discharging, may each start; `null` for no limit."""
    end_of_life_soh: Fraction = 1
    """Share of the capacity left at the end of its life."""
    cycle_life: Annotated[Positive, Field(ge=100)] | None = None
    """Full cycles of the new usable capacity until `end_of_life_soh`. The life is this or `life_years`, if shorter."""
    ageing: Literal["redispatch", "scaled"] = "redispatch"
    """Schedule each service year at its own health, or scale the new battery's saving."""

    @model_validator(mode="after")
    def _ordered_charge(self) -> Self:
        if self.soc_min >= self.soc_max:
            raise ValueError(f"soc_min ({self.soc_min:g}) must be below soc_max ({self.soc_max:g})")
        if self.soc_start is not None and not self.soc_min <= self.soc_start <= self.soc_max:
            raise ValueError(f"soc_start ({self.soc_start:g}) must lie between soc_min and soc_max")
        return self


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


class Generator(Owned):
    """A generator. It runs at any power up to its rating, may charge the battery, and does not feed the grid."""

    cost_per_kw: Amount = 0
    """Installed cost. It is needed if `size.generator_kw` is above 0."""
    fuel_per_kwh: Amount
    """Money, per kWh made. It grows by `finance.fuel_growth`."""
    om_per_kwh: Amount = 0
    """Upkeep per kWh made. Dispatch counts it with the fuel."""
    life_years: Years
    """Bought again after this long."""
    existing_kw: Amount = 0
    """What the site has already. It is in every scenario, and costs only its fuel and upkeep."""
    co2_kg_per_kwh: Amount = 0
    """It counts in `co2_tonnes`."""
    standby: bool = True
    """It runs only in an outage, and in steps whose load is above the import limit. If false, whenever
    it lowers the cost."""

    @model_validator(mode="after")
    def _has_no_capacity(self) -> Self:
        if self.grant and self.grant.per_kwh:
            raise ValueError("grant.per_kwh is for a battery's capacity. Give grant.per_kw or grant.fraction")
        return self
