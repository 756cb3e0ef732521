"""When time-of-use periods and demand charges apply, on the site's calendar."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..arrays import Ints
from ..errors import InputError
from ..inputs.calendar import DAY, Calendar, month_days, to_local
from ..study.fields import dates_of, minutes_of
from ..study.tariff import DemandCharge, Period, Times

QUARTER = 15  # minutes; every period starts and ends on one
_WEEKDAYS = ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday")


def _within(values: Ints, first: int, last: int) -> NDArray[np.bool_]:
    """first ≤ value ≤ last, wrapping round midnight or New Year if last is the smaller."""
    return (values >= first) & (values <= last) if first <= last else (values >= first) | (values <= last)


class _Quarters(NamedTuple):
    """The date and the time of day that go with each quarter hour of a calendar."""

    dates: NDArray[np.datetime64]
    minute: Ints
    weekday: Ints  # 0 is Monday

    def covered_by(self, times: Times | DemandCharge) -> NDArray[np.bool_]:
        applies, month_day = np.ones(len(self.dates), bool), month_days(self.dates)
        if times.hours is not None:
            applies &= np.any([_within(self.minute, a, b - 1) for a, b in map(minutes_of, times.hours)], axis=0)
        if times.months is not None:
            applies &= np.isin(month_day // 100, times.months)
        if times.days is not None:
            applies &= (self.weekday < 5) == (times.days == "weekdays")
        if times.dates is not None:
            full_date = (self.dates.astype("datetime64[Y]").astype(np.int64) + 1970) * 10_000 + month_day
            spans = map(dates_of, times.dates)
            applies &= np.any([_within(full_date if a > 9999 else month_day, a, b) for a, b in spans], axis=0)
        return applies


@lru_cache(4)
def _local_quarters(calendar: Calendar) -> _Quarters:
    wall = calendar.minutes(QUARTER)
    if calendar.zone:
        wall = to_local(wall, calendar.zone, calendar.offset or 0)
    day, minute = np.divmod(wall, DAY)
    return _Quarters(day.astype("datetime64[D]"), minute, (day + 3) % 7)  # 1970 began on a Thursday


@lru_cache(4)
def _billed_quarters(calendar: Calendar) -> _Quarters:
    """Months are billed by standard time. In summer time, the first hour of June still lies in May's bill, and must
    not make May pay a charge of June's. So it counts as May's."""
    quarters, billed = _local_quarters(calendar), calendar.dates.repeat(DAY // QUARTER)
    is_same_month = quarters.dates.astype("datetime64[M]") == billed.astype("datetime64[M]")
    return quarters._replace(dates=np.where(is_same_month, quarters.dates, billed))


def measured_quarters(charge: DemandCharge, calendar: Calendar) -> NDArray[np.bool_]:
    """When a demand charge measures, as `[day, quarter hour]`."""
    return _billed_quarters(calendar).covered_by(charge).reshape(calendar.days, -1)


def limited_quarters(limit: Times, calendar: Calendar) -> NDArray[np.bool_]:
    """When one of the grid's limits applies, as `[day, quarter hour]`."""
    return _local_quarters(calendar).covered_by(limit).reshape(calendar.days, -1)


def scheduled_quarters(schedule: Ints, calendar: Calendar) -> Ints:
    """A schedule of `[weekday or weekend, month, hour]` as `[day, quarter hour]`."""
    dates, minute, weekday = _billed_quarters(calendar)
    return schedule[weekday // 5, month_days(dates) // 100 - 1, minute // 60].reshape(calendar.days, -1)


def period_of_each_quarter(periods: tuple[Period, ...], calendar: Calendar, study: str) -> Ints:
    """The index of the period that applies, as `[day, quarter hour]`. Periods follow the local clock."""
    dates, minute, weekday = quarters = _local_quarters(calendar)
    which = np.full(len(dates), -1)
    for index, period in enumerate(periods):
        which[quarters.covered_by(period)] = index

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
