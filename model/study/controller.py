"""The section on a controller that knows only the past."""

import re
from typing import Annotated, Literal

from pydantic import AfterValidator, Discriminator, Field, Tag

from .fields import NESTED, SCALAR, Amount, Fraction, Section, SignedFraction, Text, Whole
from .series import PvProfile, Series


def minutes_after_midnight(text: str) -> int:
    found = re.fullmatch(r"\s*(\d{1,2}):([0-5]\d)\s*", text)
    if not found or int(found[1]) * 60 + int(found[2]) > 1440:
        raise ValueError(f'{text!r} is not a time of day. Write it like "13:00", in quotes')
    return int(found[1]) * 60 + int(found[2])


def _time_of_day(text: str) -> str:
    minutes_after_midnight(text)
    return text


def _divides_the_day(minutes: int) -> int:
    if minutes % 15 or 1440 % minutes or (minutes > 30 and minutes % 60):
        raise ValueError(f"{minutes} does not fit the day. Write 15, 30, or whole hours that divide 24, such as 120")
    return minutes


# A word that names no file is one of the choices, or a slip for one.
_WORD_OR_SERIES = Discriminator(lambda value: SCALAR if isinstance(value, str) and value.isalpha() else NESTED)


class Controller(Section):
    """Run the battery step by step, on what is known at the time. `{}` takes every default."""

    load_forecast: Annotated[
        Annotated[Literal["history", "perfect"], Tag(SCALAR)] | Annotated[Series, Tag(NESTED)], _WORD_OR_SERIES
    ] = "history"
    """From the days that it has seen; the true next 48 hours; or a real day-ahead forecast, as a series."""
    pv_forecast: (
        Annotated[
            Annotated[Literal["history", "perfect", "forecast"], Tag(SCALAR)] | Annotated[PvProfile, Tag(NESTED)],
            _WORD_OR_SERIES,
        ]
        | None
    ) = None
    """The same, or the `forecast` section's, which is the default if there is one. A series' `rated_kw` defaults to
    `pv.profile`'s."""
    replan_minutes: Annotated[Whole, Field(ge=15), AfterValidator(_divides_the_day)] = 60
    """Between plans it still reacts to each step's load. It plans at most once a step."""
    prices_known_from: Annotated[Text, AfterValidator(_time_of_day)] = "13:00"
    """When a price series becomes known for the next day, in standard time."""
    scenarios: Annotated[Whole, Field(ge=1, le=56)] = 12
    """How many past days it takes for what may come."""
    hold_share: Annotated[Fraction, Field(gt=0)] = 0.5
    """It gives up a demand level unless more than this share of the scenarios hold it; with 1, unless all do."""
    demand_margin: SignedFraction = 0
    """Raises the level that it opens a month with, or lowers it if negative."""
    reserve_margin: Annotated[Amount, Field(le=1)] = 0.1
    """It keeps enough charge for every scenario, even if that is higher by this share of the battery's power."""
