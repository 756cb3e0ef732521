"""The section on a tariff's events: system peaks, and calls for demand response."""

import datetime as dt
import re
from typing import Annotated, Any, Self

from pydantic import AfterValidator, BeforeValidator, Field, Tag, model_validator

from .fields import NESTED, SCALAR, Amount, Section, Text, Whole, by_shape
from .series import FileSection

MOST_EVENTS, MOST_CALLS = 12, 10_000
_START = r"\d{4}-\d\d-\d\d[ T]\d\d:\d\d(:00)?(Z|[+-]\d\d:\d\d)?"
# The bill's own items. Those with a colon stand for all that begin so.
_TAKEN = r"energy|demand( \d+)?|(energy|demand): .*|(fixed|minimum) charge|feed-in|battery charge at midnight"


def _valid_start(text: str) -> str:
    try:
        if re.fullmatch(_START, text) and 1900 <= dt.datetime.fromisoformat(text).year <= 2200:
            return text
    except ValueError:
        pass
    raise ValueError(f'{text[:40]!r} is not the start of a call. Write it like "2024-07-15 16:00"')


def _list_or_file(value: Any) -> Any:
    if isinstance(value, str) and not re.match(r"[\d./-]{8,10}([ T]\d|$)", value):
        return {"file": value}
    return [value] if isinstance(value, str | dt.date) else value


class CallTimes(FileSection):
    """A CSV file or a workbook with the start of a call in each row: its first date, and the time of day after that."""

    sheet: int | str | None = None
    """A workbook's sheet, by name or by number from 1."""
    encoding: str | None = None
    """A text file's encoding, such as `cp1250` or `shift_jis`."""
    day_first: bool | None = None
    """Whether 01/02/2024 is in February."""


Start = Annotated[Text, AfterValidator(_valid_start)]
Starts = Annotated[
    Annotated[
        Annotated[Annotated[tuple[Start, ...], Field(max_length=MOST_CALLS)], Tag(SCALAR)]
        | Annotated[CallTimes, Tag(NESTED)],
        by_shape(),
    ],
    BeforeValidator(_list_or_file),
]


class Event(Section):
    """Calls in which import costs more: the grid's peaks, or its requests to use less."""

    name: Text
    """Its item on the bill."""
    times: Starts
    """The starts of its calls on the local clock, such as `"2024-07-15 16:00"`: a list, or a file."""
    minutes: Annotated[Whole, Field(ge=1, le=1440)]
    """How long each call lasts."""
    price_per_kw: Amount | None = None
    """A system peak: paid once a year on the mean import of all the calls. Give this or `reward_per_kwh`."""
    reward_per_kwh: Amount | None = None
    """Demand response: earned on the site's own load less its import in the calls, which may be negative."""
    notice_hours: Annotated[Amount, Field(le=8784)] = 24
    """How long ahead the controller learns of a call."""
    false_alarms: Starts = ()
    """Further starts that the controller is warned of alike, and that turn out not to count."""

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        if (self.price_per_kw is None) == (self.reward_per_kwh is None):
            raise ValueError("needs either price_per_kw or reward_per_kwh, and not both")
        if not self.times:
            raise ValueError("times: is empty. Give the start of each call, or leave the event out")
        if not self.name.strip() or re.fullmatch(_TAKEN, self.name):
            raise ValueError(f"name: {self.name!r} can't be told from the bill's other items. Choose another")
        return self


def _named_apart(events: tuple[Event, ...] | None) -> tuple[Event, ...] | None:
    if events and len({event.name for event in events}) < len(events):
        raise ValueError("each needs a name of its own")
    return events


Events = Annotated[Annotated[tuple[Event, ...], Field(max_length=MOST_EVENTS)] | None, AfterValidator(_named_apart)]
