"""The kinds of value that study keys take, and the base of every section."""

import datetime as dt
import difflib
import re
from collections.abc import Iterable
from typing import Annotated, Any
from zoneinfo import ZoneInfo, available_timezones

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Discriminator, Field, Tag


class Section(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)


def suggestion(word: str, known: Iterable[str]) -> str:
    """' Did you mean x?' for the nearest known word, or nothing."""
    by_lower = {name.lower(): name for name in known}
    near = difflib.get_close_matches(word.lower(), by_lower, n=1, cutoff=0.55)
    return f" Did you mean {by_lower[near[0]]}?" if near else ""


def _not_yes_or_no(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError(f"should be a number, not {str(value).lower()}")
    return value


def _not_a_percentage(value: float) -> float:
    if 1 < abs(value) <= 100:
        raise ValueError(f"is a fraction, not a percentage: for {value:g} % write {value / 100:g}")
    if abs(value) > 100:
        raise ValueError(f"is a fraction, at most 1, not {value:g}")
    return value


def _yearly_rate(value: float) -> float:
    """Nothing grows by half every year for long, so 1 is a slip for 1 %."""
    if abs(value) >= 0.5:
        raise ValueError(f"is a fraction a year, not a percentage: for {value:g} % write {value / 100:g}")
    return value


def as_text(value: Any) -> Any:
    return str(value) if isinstance(value, int | float | dt.date) and not isinstance(value, bool) else value


def as_list(value: Any) -> Any:
    return value if value is None or isinstance(value, list | tuple) else [value]


def zone_of(name: str) -> dt.tzinfo:
    """An IANA zone, or a fixed offset such as UTC+8 or +05:30."""
    fixed = re.fullmatch(r"(?:UTC|GMT)?\s*([+-])(0?\d|1[0-4])(?::?([0-5]\d))?", name)
    if fixed:
        offset = dt.timedelta(hours=int(fixed[2]), minutes=int(fixed[3] or 0))
        return dt.timezone(offset if fixed[1] == "+" else -offset)
    try:
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        hint = suggestion(name, available_timezones()) or " Write one like Europe/Berlin or UTC+8."
        raise ValueError(f"{name!r} is not a time zone.{hint}") from None


def _known_zone(name: str) -> str:
    zone_of(name)
    return name


def minutes_of(span: str) -> tuple[int, int]:
    """The start and end of "23:00-07:00", in minutes after midnight."""
    found = re.fullmatch(r"\s*(\d{1,2}):([0-5]\d)\s*[-–~]\s*(\d{1,2}):([0-5]\d)\s*", span)
    if not found:
        raise ValueError(f'{span!r} is not a span of hours. Write it like "07:00-09:30"')
    start, end = int(found[1]) * 60 + int(found[2]), int(found[3]) * 60 + int(found[4])
    if start >= 1440 or end > 1440 or start == end:
        raise ValueError(f'{span!r} is empty or runs past 24:00. The whole day is "00:00-24:00"')
    if start % 15 or end % 15:
        raise ValueError(f"{span!r} must start and end on a quarter hour")
    return start, end


def _valid_span(span: str) -> str:
    minutes_of(span)
    return span


def dates_of(text: str) -> tuple[int, int]:
    """The first and last day of "2024-05-01", "12-25" or "12-24..01-02", as yyyymmdd or as mmdd."""
    ends = [end.strip() for end in text.split("..")]
    try:
        if len(ends) > 2 or len({len(end) for end in ends}) > 1 or len(ends[0]) not in (5, 10):
            raise ValueError
        for end in ends:
            dt.date.fromisoformat(end if len(end) == 10 else f"2000-{end}")
        first, last = (int(end.replace("-", "")) for end in (ends[0], ends[-1]))
        if first > last > 9999:
            raise ValueError
    except ValueError:
        raise ValueError(
            f"{text!r} is not a date. Write 2024-05-01, 12-25 for every year, or 2024-10-01..2024-10-07"
        ) from None
    return first, last


def _valid_dates(text: str) -> str:
    dates_of(text)
    return text


# No real plant or price comes near this, and products of two such numbers stay exact enough.
LARGEST = 1e12

Number = Annotated[float, Field(ge=-LARGEST, le=LARGEST), BeforeValidator(_not_yes_or_no)]
Amount = Annotated[float, Field(ge=0, le=LARGEST), BeforeValidator(_not_yes_or_no)]
Positive = Annotated[float, Field(gt=0, le=LARGEST), BeforeValidator(_not_yes_or_no)]
Whole = Annotated[int, Field(ge=0, lt=2**53), BeforeValidator(_not_yes_or_no)]
SignedFraction = Annotated[float, BeforeValidator(_not_yes_or_no), AfterValidator(_not_a_percentage)]
Fraction = Annotated[SignedFraction, Field(ge=0)]
Growth = Annotated[SignedFraction, AfterValidator(_yearly_rate)]
Efficiency = Annotated[SignedFraction, Field(ge=0.01)]
Years = Annotated[Number, Field(ge=0.5, le=100)]
Text = Annotated[str, BeforeValidator(as_text)]
Zone = Annotated[str, AfterValidator(_known_zone)]
HourSpan = Annotated[Text, AfterValidator(_valid_span)]
DateSpan = Annotated[Text, AfterValidator(_valid_dates)]


# The branches of a union appear in an error's location under these names, which no key has.
SCALAR, NESTED = "<scalar>", "<nested>"


def by_shape(*nested: type) -> Discriminator:
    return Discriminator(lambda value: NESTED if isinstance(value, (dict, Section, *nested)) else SCALAR)


Month = Annotated[Whole, Field(ge=1, le=12)]
ByYear = Annotated[
    Annotated[Fraction, Tag(SCALAR)]
    | Annotated[Annotated[tuple[Fraction, ...], Field(min_length=1, max_length=100)], Tag(NESTED)],
    by_shape(list, tuple),
]
