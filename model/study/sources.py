"""The section on sources beside `pv`: more arrays, and wind."""

from itertools import pairwise
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Discriminator, Field, Tag, model_validator

from .equipment import Pv
from .fields import NESTED, SCALAR, Amount, Number, Text
from .sizing import Capacity

MOST_SOURCES = 6
WIND_KEYS = "hub_height_m", "power_curve", "shear_exponent"


def _usable_in_keys(name: str) -> str:
    if not name.strip() or "." in name or name.isdecimal() or name == "pv":
        raise ValueError(f"{name!r} can't stand in a key such as sources.NAME.kw. Take another word, without dots")
    return name


def _is_a_curve(points: tuple[tuple[float, float], ...]) -> tuple[tuple[float, float], ...]:
    if len(points) < 2 or any(one[0] >= other[0] for one, other in pairwise(points)) or points[-1][0] > 60:
        raise ValueError("needs at least two pairs of [m/s, kW], in the order of rising speed")
    if not any(kw for _, kw in points):
        raise ValueError("has no power at any speed. Give pairs of [m/s, kW]")
    return points


PowerCurve = Annotated[
    Annotated[str, Tag(SCALAR)]
    | Annotated[Annotated[tuple[tuple[Amount, Amount], ...], AfterValidator(_is_a_curve)], Tag(NESTED)],
    Discriminator(lambda value: SCALAR if isinstance(value, str) else NESTED),
    BeforeValidator(lambda value: list(value.items()) if isinstance(value, dict) else value),
]


class Source(Pv):
    """A further array or turbine, with a size of its own."""

    name: Annotated[Text, AfterValidator(_usable_in_keys)]
    """As in the axis `sources.carport.cost_per_kw`."""
    kind: Literal["pv", "wind"]
    """What its `profile` or `weather` is of."""
    kw: Capacity
    """Its rating: a number fixes it, and a range is searched."""
    hub_height_m: Annotated[Number, Field(ge=5, le=300)] | None = None
    """For wind from `weather`."""
    power_curve: PowerCurve | None = None
    """For wind from `weather`: pairs of `[m/s, kW]`, or a turbine of windpowerlib's table, such as `E-82/2300`."""
    shear_exponent: Annotated[Number, Field(ge=0, le=0.6)] | None = None
    """How the wind rises with height. By default 1/7, as over open land."""

    @model_validator(mode="before")
    @classmethod
    def _wind_keys_in_the_weather(cls, value: Any) -> Any:
        if not (isinstance(value, dict) and isinstance(weather := value.get("weather"), dict)):
            return value
        moved = {key: weather[key] for key in WIND_KEYS if key in weather and key not in value}
        return value | moved | {"weather": {key: own for key, own in weather.items() if key not in moved}}

    @model_validator(mode="after")
    def _has_the_keys_of_its_kind(self) -> Self:
        given, is_turbine = [key for key in WIND_KEYS if getattr(self, key) is not None], self.kind == "wind"
        if given and not (is_turbine and self.weather):
            raise ValueError(f"{given[0]} is only for kind: wind with weather. Leave it out")
        if is_turbine and self.weather:
            if missing := [key for key in WIND_KEYS[:2] if key not in given]:
                raise ValueError(f"wind from weather needs {' and '.join(missing)}. Give that, or a profile instead")
            if self.weather.tilt_deg is not None or self.weather.azimuth_deg is not None:
                raise ValueError("a turbine has no tilt_deg or azimuth_deg. Leave them out, or write kind: pv")
        return self


def _named_apart(sources: tuple[Source, ...]) -> tuple[Source, ...]:
    names = [source.name for source in sources]
    if len(names) > MOST_SOURCES:
        raise ValueError(f"has {len(names)} sources, and the limit is {MOST_SOURCES}. Join those that are alike")
    if twice := [name for name in names if names.count(name) > 1]:
        raise ValueError(f"two sources are named {twice[0]!r}. Give each its own name")
    return sources


Sources = Annotated[
    tuple[Source, ...], BeforeValidator(lambda value: () if value is None else value), AfterValidator(_named_apart)
]
