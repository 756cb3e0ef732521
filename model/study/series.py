"""The sections that name a file: the load, PV output, weather and prices."""

from collections.abc import Callable
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from .fields import Fraction, Number, Positive, Section, Whole, Zone


def _one_or_several(kind: Any, words: str) -> Callable[[Any], Any]:
    def checked(value: Any) -> Any:
        items: tuple[Any, ...] = tuple(value) if isinstance(value, list | tuple) else (value,)
        if not items or not all(isinstance(item, kind) and not isinstance(item, bool) for item in items):
            raise ValueError(f"should be {words}, or a list of them")
        if len(set(items)) < len(items) or (None in items and len(items) > 1):
            raise ValueError("names one twice, or has an empty item. Give each once")
        return items if len(items) > 1 else next(iter(items))

    return checked


Label = str | int | float


def _rows_wanted(value: Any) -> Any:
    if value is None:
        return None
    if not isinstance(value, dict):
        raise ValueError("should hold headers and their values, such as {Register: Offtake*}")
    one_or_several = _one_or_several(Label, "a word, a number or a pattern for each header")
    return {str(header): one_or_several(wanted) for header, wanted in value.items()}


def _column_or_false(value: Any) -> Any:
    if value is False or value is None:
        return value
    return _one_or_several(int | str, "false, or the header or the number of the ratios' column")(value)


def _only_from_python(value: Any) -> None:
    """`given_data.py` has turned real data into a file by now."""
    if value is not None:
        raise ValueError("takes a pandas Series or an xarray DataArray, from Python. In a study file, give file")


class FileSection(Section):
    file: str
    """The file's path, relative to the study. A path alone may stand for the whole section."""
    member: str | None = None
    """The file inside a zip, where several could be meant. For a series, a pattern joins several in time."""

    @property
    def files(self) -> tuple[str, ...]:
        return (self.file,) if isinstance(self.file, str) else self.file

    @property
    def joined_name(self) -> str:
        """What its digest is kept under."""
        return " + ".join(self.files)

    @property
    def shown_name(self) -> str:
        """How messages name it."""
        return " + ".join(self.files) if len(self.files) < 4 else f"{self.files[0]} … {self.files[-1]}"

    @model_validator(mode="before")
    @classmethod
    def _path_alone(cls, value: Any) -> Any:
        if isinstance(value, dict) and value.get("file", "") is None:  # left to the cases of a table
            return {key: own for key, own in value.items() if key != "file"}
        return {"file": value} if isinstance(value, str | list) else value


class Series(FileSection):
    """A column of a table, or a channel of a meter file. Give other keys only where the file does not settle them."""

    file: Annotated[str | tuple[str, ...], BeforeValidator(_one_or_several(str, "a path"))]  # pyright: ignore[reportIncompatibleVariableOverride]
    """A path, relative to the study; or a list or a pattern such as `2024-*.csv`, whose files are joined in time.
    It alone may stand for the whole section."""
    column: Annotated[
        int | str | tuple[int | str, ...] | None,
        BeforeValidator(_one_or_several(int | str | None, "a header or a number")),
    ] = None
    """The values' header, or their column's number from 1; in NEM12 and Green Button files, the channel. A list is
    added up, and a blank in it counts as 0 where another of the columns has a value."""
    where: Annotated[dict[str, Label | tuple[Label, ...]] | None, BeforeValidator(_rows_wanted)] = None
    """`{HEADER: VALUE}`: keep only these rows, where meters or channels share a column. The value may be a list, or a
    pattern such as `Offtake*`. Rows that match and share a time are added up."""
    data: Annotated[None, BeforeValidator(_only_from_python)] = Field(default=None, exclude=True)
    """From Python, in place of `file`: a pandas Series or an xarray DataArray, indexed by time. It alone may stand for
    the whole section."""
    cumulative: bool = False
    """The values are a meter's running total."""
    ratio_column: Annotated[
        Literal[False] | int | str | tuple[int | str, ...] | None, BeforeValidator(_column_or_false)
    ] = None
    """A column of transformer ratios to multiply by, or a list of such; or `false` where the values have them
    already."""
    max_kw: Positive | None = None
    """Values beyond this, of either sign and before `scale`, are faults and are treated as gaps."""
    annual_kwh: Positive | None = None
    """Scale the series to this yearly energy, before `scale`."""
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

    def __hash__(self) -> int:
        return hash((self.file, self.column, self.scale))  # `where` has no hash


class PvProfile(Series):
    """A series of PV output."""

    rated_kw: Positive | None = None
    """The rating of the array that gave it. Required, unless the file states it as PVWatts files do."""


class PriceSeries(Series):
    """A series of prices."""

    adder: Number = 0
    """Added to each price, per kWh, after `scale`."""


class ReactiveSeries(Series):
    """A series of reactive power. Its sign does not count."""

    unit: Literal["var", "kvar", "Mvar", "varh", "kvarh", "Mvarh"] | None = None  # pyright: ignore[reportIncompatibleVariableOverride]
    """Power, or energy per interval."""


class Site(Section):
    """The site's load and clock."""

    load: Series
    """The site's consumption; with `export`, what it imported. It sets the calendar."""
    export: Series | None = None
    """What a site with `pv.existing_kw` fed in. Its consumption is then import − export + that PV's output."""
    net_meter: bool = False
    """`load` is import less export, so it may be negative. It needs `pv.existing_kw`."""
    reactive: ReactiveSeries | None = None
    """The site's reactive power, for a charge in kVA. The plant does not change it."""
    power_factor: Annotated[Fraction, Field(ge=0.1)] | None = None
    """In place of `reactive`: the load's constant factor."""
    step_minutes: Literal[15, 30, 60] | None = None
    """The dispatch step. By default the load's own, or 15 if that is finer."""
    timezone: Zone | None = None
    """Such as `Europe/Berlin` or `UTC+8`. Without it there is no clock change."""
    partial_year: bool = False
    """Accept under 330 days of load, and scale them to a year."""

    @property
    def has_reactive(self) -> bool:
        return self.reactive is not None or self.power_factor is not None

    @model_validator(mode="after")
    def _one_reactive_power(self) -> Self:
        if self.reactive and self.power_factor is not None:
            raise ValueError("takes either reactive or power_factor, and not both. Set one to null")
        return self


class Weather(FileSection):
    """An EPW, TMY2, TMY3, PVGIS, NSRDB or PVWatts file, and the array that stands in that weather."""

    file: Annotated[str | tuple[str, ...], BeforeValidator(_one_or_several(str, "a path"))]  # pyright: ignore[reportIncompatibleVariableOverride]
    """A path, relative to the study; or a list or a pattern, whose files hold different years. It alone may stand for
    the whole section."""
    tilt_deg: Annotated[Number, Field(ge=0, le=90)] | None = None
    """From the horizontal. By default the latitude, up to 35."""
    azimuth_deg: Annotated[Number, Field(ge=0, le=360)] | None = None
    """Clockwise from north: 180 is south. By default towards the equator."""
    temperature_coefficient: Annotated[Number, Field(ge=-0.02, le=0.02)] = -0.0037
    """Change of power per °C of cell temperature, as a fraction."""
    loss_fraction: Fraction = 0.14
    """Soiling, wiring, mismatch and inverter together."""
    shift_minutes: Annotated[Number, Field(ge=-1440, le=1440)] = 0
    """Moves the file's clock later, or earlier if negative."""
