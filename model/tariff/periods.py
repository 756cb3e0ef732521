"""Time-of-use periods on the site's calendar."""

import numpy as np
from numpy.typing import NDArray

from ..arrays import Ints
from ..errors import InputError
from ..inputs.calendar import DAY, Calendar, month_days
from ..inputs.meters.clock import to_local
from ..study.fields import dates_of, minutes_of
from ..study.tariff import Period

QUARTER = 15  # minutes; every period starts and ends on one
_WEEKDAYS = ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday")


def _within(values: Ints, first: int, last: int) -> NDArray[np.bool_]:
    """first ≤ value ≤ last, wrapping round midnight or New Year if last is the smaller."""
    return (values >= first) & (values <= last) if first <= last else (values >= first) | (values <= last)


def period_of_each_quarter(periods: tuple[Period, ...], calendar: Calendar, study: str) -> Ints:
    """The index of the period that applies, as `[day, quarter hour]`. Periods follow the local clock."""
    wall = calendar.minutes(QUARTER)
    if calendar.zone:
        wall = to_local(wall, calendar.zone, calendar.offset or 0)
    day, minute = np.divmod(wall, DAY)
    dates = day.astype("datetime64[D]")
    month_day, weekday = month_days(dates), (day + 3) % 7  # 1970 began on a Thursday
    full_date = (dates.astype("datetime64[Y]").astype(np.int64) + 1970) * 10_000 + month_day

    which = np.full(len(wall), -1)
    for index, period in enumerate(periods):
        applies = np.ones(len(wall), bool)
        if period.hours is not None:
            applies &= np.any([_within(minute, a, b - 1) for a, b in map(minutes_of, period.hours)], axis=0)
        if period.months is not None:
            applies &= np.isin(month_day // 100, period.months)
        if period.days is not None:
            applies &= (weekday < 5) == (period.days == "weekdays")
        if period.dates is not None:
            spans = map(dates_of, period.dates)
            applies &= np.any([_within(full_date if a > 9999 else month_day, a, b) for a, b in spans], axis=0)
        which[applies] = index

    if (which < 0).any():
        first = int((which < 0).argmax())
        length = int(np.append(which[first:] >= 0, True).argmax()) * QUARTER
        since, until = int(minute[first]), min(int(minute[first]) + length, DAY)
        raise InputError(
            f"{study}: tariff.periods: no period covers {since // 60:02}:{since % 60:02}-{until // 60:02}:"
            f"{until % 60:02} on {_WEEKDAYS[weekday[first]]} {dates[first]} ({(which < 0).sum() / 4:,g} hours in all). "
            "Extend a period, or put one without hours first, as the default."
        )
    return which.reshape(calendar.days, -1)
