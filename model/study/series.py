"""The sections that name a file: the load, PV output, weather and prices."""

from typing import Annotated, Any, Literal

from pydantic import Field, model_validator

from .fields import Fraction, Number, Positive, Section, Whole, Zone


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
