"""The keys of a study file. docs/study.md is generated from these docstrings."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Discriminator, Field, Tag, model_validator

from .fields import (
    Amount,
    DateSpan,
    Efficiency,
    Fraction,
    HourSpan,
    Number,
    Positive,
    Section,
    SignedFraction,
    Text,
    Whole,
    Years,
    Zone,
    as_list,
)

# The branches of a union appear in an error's location under these names, which no key has.
SCALAR, NESTED = "<scalar>", "<nested>"


def _by_shape(*nested: type) -> Discriminator:
    return Discriminator(lambda value: NESTED if isinstance(value, (dict, Section, *nested)) else SCALAR)


class FileSection(Section):
    file: str
    """The file's path, relative to the study. A path alone may stand for the whole section."""

    @model_validator(mode="before")
    @classmethod
    def _path_alone(cls, value: Any) -> Any:
        return {"file": value} if isinstance(value, str) else value


class Series(FileSection):
    """A column of a CSV or xlsx file. Give the other keys only where the file does not settle them."""

    column: int | str | None = None
    """The values' header, or their column's number from 1."""
    time_column: int | str | None = None
    """The same for the stamps."""
    sheet: int | str | None = None
    """A workbook's sheet, by name or by number from 1."""
    unit: Literal["W", "kW", "MW", "Wh", "kWh", "MWh", "per_kWh", "per_MWh"] | None = None
    """Power, energy per interval, or price."""
    stamps: Literal["start", "end"] | None = None
    """Which end of its interval a stamp marks."""
    timezone: Zone | None = None
    """The clock of stamps that carry no offset, if not the site's."""
    day_first: bool | None = None
    """Whether 01/02/2024 is in February."""
    decimal: Literal[".", ","] | None = None
    """The decimal mark."""
    encoding: str | None = None
    """A text file's encoding, such as `cp1250` or `shift_jis`."""
    year: Annotated[Whole, Field(ge=1900, le=2200)] | None = None
    """The year of a file that states none; of a file of several years, the one to use."""
    fill_gaps: Literal["similar_days"] | None = None
    """Fill gaps over 2 hours with the mean of the nearest same weekdays."""
    duplicates: Literal["first", "last", "mean"] | None = None
    """Which value to keep where one time has several."""
    scale: Number = 1
    """A factor on the values."""


class PvProfile(Series):
    """A series of PV output."""

    rated_kw: Positive | None = None
    """The rating of the array that gave it. Required, unless the file states it as PVWatts files do."""


class PriceSeries(Series):
    """A series of prices."""

    adder: Number = 0
    """Added to each price, per kWh, after `scale`."""


class Site(Section):
    """The site's load and clock."""

    load: Series
    """The site's consumption. It sets the calendar."""
    step_minutes: Literal[15, 30, 60] | None = None
    """The dispatch step. By default the load's own, or 15 if that is finer."""
    timezone: Zone | None = None
    """Such as `Europe/Berlin` or `UTC+8`. Without it there is no clock change."""
    partial_year: bool = False
    """Accept under 330 days of load, and scale them to a year."""


class Weather(FileSection):
    """An EPW, TMY3, PVGIS, NSRDB or PVWatts file, and the array that stands in that weather."""

    tilt_deg: Annotated[Number, Field(ge=0, le=90)] | None = None
    """From the horizontal. By default the latitude, up to 35."""
    azimuth_deg: Annotated[Number, Field(ge=0, le=360)] | None = None
    """Clockwise from north: 180 is south. By default towards the equator."""
    temperature_coefficient: Annotated[Number, Field(ge=-0.02, le=0.02)] = -0.0037
    """Change of power per °C of cell temperature, as a fraction."""
    loss_fraction: Fraction = 0.14
    """Soiling, wiring, mismatch and inverter together."""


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
    """State of charge at every midnight. By default `soc_min`."""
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


Month = Annotated[Whole, Field(ge=1, le=12)]


class Period(Section):
    """A price and when it applies, on the local clock. All of the conditions given must hold."""

    name: Text
    """Shown in `check` and the report."""
    price: Number
    """Per kWh imported."""
    hours: Annotated[tuple[HourSpan, ...] | None, BeforeValidator(as_list)] = None
    """Spans such as `"07:00-09:30"` or `"23:00-07:00"`."""
    months: Annotated[tuple[Month, ...] | None, BeforeValidator(as_list)] = None
    """Numbers from 1 to 12."""
    days: Literal["weekdays", "weekends"] | None = None
    """Monday to Friday, or Saturday and Sunday. Each side of midnight counts as its own day."""
    dates: Annotated[tuple[DateSpan, ...] | None, BeforeValidator(as_list)] = None
    """Such as `2024-05-01`, `12-25` for every year, or `2024-10-01..2024-10-07`."""


class DemandCharge(Section):
    """A charge on the highest import of each billing period."""

    price_per_kw: Amount
    """Per kW of the peak, each period."""
    per: Literal["month", "year"]
    """The billing period."""


class Tariff(Section):
    """What the grid charges and pays."""

    periods: Annotated[tuple[Period, ...], Field(max_length=1000)] | None = None
    """Time-of-use prices; a later period overrides an earlier one. Give these or `prices`."""
    prices: PriceSeries | None = None
    """Import prices as a series."""
    feed_in: Annotated[Annotated[Number, Tag(SCALAR)] | Annotated[PriceSeries, Tag(NESTED)], _by_shape()]
    """Paid per kWh exported: a number or a series."""
    scale: Amount = 1
    """A factor on import prices."""
    demand_charge: DemandCharge | None = None
    """None by default."""

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if bool(self.periods) == (self.prices is not None):
            raise ValueError("needs either periods or prices, and not both")
        return self


class Grid(Section):
    """The connection."""

    import_limit_kw: Amount | None = None
    """No limit by default."""
    export_limit_kw: Amount | None = None
    """On PV and battery together. No limit by default."""
    battery_export: bool = False
    """Whether the battery may discharge more than the site uses."""


class Finance(Section):
    """How years are weighed against each other."""

    discount_rate: Fraction
    """Real, per year: prices stay as they are today."""
    horizon_years: Annotated[Whole, Field(ge=1, le=100)]
    """The years that are counted."""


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


class Range(Section):
    """The range in which a size is searched."""

    min: Amount = 0
    """The least size."""
    max: Amount
    """The greatest size."""

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.min > self.max:
            raise ValueError(f"min ({self.min:g}) is above max ({self.max:g})")
        return self


Capacity = Annotated[Annotated[Amount, Tag(SCALAR)] | Annotated[Range, Tag(NESTED)], _by_shape()]


class Size(Section):
    """A number fixes a size; `{min, max}` searches it."""

    pv_kw: Capacity
    """PV rating."""
    battery_kwh: Capacity
    """Battery capacity when new."""
    battery_kw: Capacity
    """Battery power, charging and discharging."""
    budget: Amount | None = None
    """The most first-year capital."""

    def limits(self) -> tuple[tuple[float, float, float], tuple[float, float, float]]:
        """The least and the greatest (pv_kw, battery_kwh, battery_kw)."""
        pv, energy, power = (
            (float(size.min), float(size.max)) if isinstance(size, Range) else (size, size)
            for size in (self.pv_kw, self.battery_kwh, self.battery_kw)
        )
        return (pv[0], energy[0], power[0]), (pv[1], energy[1], power[1])


class Search(Section):
    """The upper level."""

    algorithm: Literal["cssa", "ssa", "pso"] = "cssa"
    """Chaotic sparrow search, plain sparrow search, or particle swarm."""
    population: Annotated[Whole, Field(ge=2, le=1000)] = 20
    """Candidates in a generation."""
    iterations: Annotated[Whole, Field(ge=1, le=10_000)] = 30
    """The most generations."""
    tolerance: Fraction = 1e-5
    """Stop once ten generations gain less than this share of the benefit; 0 never stops early."""
    seed: Whole = 0
    """Of the swarm."""
    polish: bool = True
    """Finish with Nelder–Mead, from the better of the swarm's best and the relaxation's."""


class Solver(Section):
    """The lower level."""

    engine: Literal["auto", "milp"] = "auto"
    """`auto` tries the compiled exact algorithm first; `milp` sends every day to the MILP."""
    name: Annotated[str, Field(pattern=r"^[a-z][a-z0-9_]*$")] = "highs"
    """The Pyomo solver of the MILP, such as `cplex`."""
    audit_days: Annotated[
        Annotated[Whole, Tag(SCALAR)] | Annotated[Literal["all"], Tag(NESTED)] | Annotated[None, Tag("<none>")],
        Discriminator(lambda value: "<none>" if value is None else NESTED if isinstance(value, str) else SCALAR),
    ] = None
    """Days of the reported design that the MILP solves again, or `all`. By default 24, and 2 in a sweep."""
    bound: bool = True
    """Report `benefit_bound`."""
    timeout_seconds: Positive = 600
    """A batch that an actor has worked on for this long counts as hung, and runs again elsewhere."""


class Span(Section):
    """Evenly spaced values of an axis."""

    start: Number = Field(alias="from")
    """The first value."""
    to: Number
    """The last value."""
    count: Annotated[Whole, Field(ge=1)] | None = None
    """How many. Sobol sampling needs none."""


Axis = Annotated[
    Annotated[Annotated[list[Any], Field(min_length=1), BeforeValidator(as_list)], Tag(SCALAR)]
    | Annotated[Span, Tag(NESTED)],
    _by_shape(),
]


class Sweep(Section):
    """Repeat the study over values of its keys."""

    method: Literal["grid", "one_at_a_time", "sobol"] = "grid"
    """Every combination; each axis alone around the study's own values; or Sobol sampling."""
    axes: Annotated[dict[str, Axis], Field(min_length=1, max_length=24)]
    """A dotted key to a list of values, or to `{from, to, count}`."""
    samples: Annotated[Whole, Field(ge=2)] = 64
    """Sobol's N, a power of 2. The sweep has N × (axes + 2) points."""
    seed: Whole = 0
    """Of the Sobol sample."""


class Settings(Section):
    """A whole study."""

    name: Text = ""
    """Heads the summary and the report."""
    currency: Text = ""
    """A label for money; nothing is converted."""
    site: Site
    pv: Pv | None = None
    battery: Battery | None = None
    tariff: Tariff
    grid: Grid = Field(default_factory=lambda: Grid())
    finance: Finance
    forecast: Forecast | None = None
    size: Size
    search: Search = Field(default_factory=lambda: Search())
    solver: Solver = Field(default_factory=lambda: Solver())
    sweep: Sweep | None = None

    @model_validator(mode="after")
    def _sized_parts_are_described(self) -> Self:
        pv_kw, *battery = self.size.limits()[1]
        if self.pv is None and pv_kw:
            raise ValueError("pv: is missing. It can be left out only if size.pv_kw is 0")
        if self.battery is None and any(battery):
            raise ValueError("battery: is missing. It can be left out only if both of its sizes are 0")
        return self
