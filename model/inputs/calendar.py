"""The site's days."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..arrays import Floats, Ints

DAY = 1440  # minutes
LEAST_DAYS_OF_A_YEAR = 330


def to_local(minutes: Ints, zone: str, offset: int) -> Ints:
    """What the wall clock shows at these standard times."""
    import pandas as pd  # slow to import, and needed only where clocks change

    from ..study.fields import zone_of

    moments = pd.DatetimeIndex((minutes - offset).astype("datetime64[m]"), tz="UTC")
    return moments.tz_convert(zone_of(zone)).tz_localize(None).to_numpy("datetime64[m]").astype(np.int64)


class Calendar(NamedTuple):
    """Whole days from one midnight of standard time to the next."""

    first_day: int  # since 1970
    days: int
    step_minutes: int
    zone: str | None = None
    offset: int | None = None  # of standard time from UTC in minutes, if known
    metered: tuple[int, int] | None = None  # the first day and the days of a load that each of these years repeats

    @property
    def steps(self) -> int:
        return DAY // self.step_minutes

    @property
    def dates(self) -> NDArray[np.datetime64]:
        return (self.first_day + np.arange(self.days)).astype("datetime64[D]")

    @property
    def metered_days(self) -> Ints:
        """For each day, the one whose load it has, and with that its weekday and its clock. They count from 1970."""
        if not self.metered:
            return self.first_day + np.arange(self.days)
        first, count = self.metered
        year = month_days(np.arange("2000", "2001", dtype="datetime64[D]"))
        own = np.searchsorted(year, month_days((first + np.arange(count)).astype("datetime64[D]")))
        apart = np.abs(np.arange(len(year))[:, None] - own)
        return (
            first + np.minimum(apart, len(year) - apart).argmin(axis=1)[np.searchsorted(year, month_days(self.dates))]
        )

    @property
    def year_scale(self) -> float:
        """What turns a sum over the days into a year's."""
        return 1.0 if self.days in (365, 366) else 365 / self.days

    def minutes(self, step_minutes: int) -> Ints:
        """The start of each interval in standard time, as minutes since 1970."""
        return self.first_day * DAY + np.arange(0, self.days * DAY, step_minutes)

    def billing_periods(self, per: str) -> tuple[Ints, Floats]:
        """The first day of each period and the day after the last; and how often each is billed a year.

        A part of a period counts in proportion to its days, and the counts add up to 12 or to 1.
        """
        dates = self.dates
        months = dates.astype("datetime64[M]")
        if per == "month":
            edges = np.append(np.unique(months, return_index=True)[1], self.days)
            first = months[edges[:-1]]
            lengths = ((first + 1).astype(dates.dtype) - first.astype(dates.dtype)).astype(np.int64)
            shares = np.diff(edges) / lengths
            return edges, 12 * shares / shares.sum()
        anniversaries = (months[0] + 12 * np.arange(self.days // 365 + 1)).astype(dates.dtype) + (dates[0] - months[0])
        starts = (anniversaries - dates[0]).astype(np.int64)
        edges = np.append(starts[starts < (self.days if self.days > 366 else 1)], self.days)
        return edges, np.diff(edges) / self.days


def month_days(dates: NDArray[np.datetime64]) -> Ints:
    """Each date as the number mmdd."""
    months = dates.astype("datetime64[M]")
    return (months.astype(np.int64) % 12 + 1) * 100 + (dates - months).astype(np.int64) + 1
