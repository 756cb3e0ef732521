"""The whole years that the data holds, and new years that are made from them. docs/years.md tells the method."""

from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Ints
from .calendar import DAY, LEAST_DAYS_OF_A_YEAR, Calendar, to_local

AS_MEASURED = -1
MOST_WEEKS_AWAY = 3
CHOICES = 2 * MOST_WEEKS_AWAY + 1
# Drawing weeks gives no peak above the data's highest. So each week's load is also scaled, by a factor whose deviation
# is this share of that of the weekly peaks.
LEVEL_NOISE = 0.5


class Sample(NamedTuple):
    """A year of the data: as it was measured, or drawn anew."""

    first: int  # among the data's days
    days: int
    number: int = AS_MEASURED
    seed: int = 0

    def calendar_in(self, whole: Calendar) -> Calendar:
        return whole._replace(first_day=whole.first_day + self.first, days=self.days)


@lru_cache(64)
def data_years(calendar: Calendar) -> tuple[Sample, ...]:
    """From the first day to its anniversaries. The rest counts if it is nearly a year."""
    edges = calendar.billing_periods("year")[0].tolist()
    return tuple(Sample(first, stop - first) for first, stop in pairwise(edges) if stop - first >= LEAST_DAYS_OF_A_YEAR)


def year_of(day: int) -> int:
    return int(np.datetime64(int(day), "D").astype("datetime64[Y]").astype(np.int64)) + 1970


def new_years(calendar: Calendar, count: int, seed: int) -> list[Sample]:
    """Spread evenly over the data's years. A rest of over a month makes one more, with the days before it."""
    if not (years := list(data_years(calendar))):
        return []
    if calendar.days - (years[-1].first + years[-1].days) > 31:
        years.append(Sample(calendar.days - 365, 365))
    return [years[at * len(years) // count]._replace(number=at, seed=seed) for at in range(count)]


class Drawn(NamedTuple):
    """By day of a year."""

    origin: Ints  # the measured day that it copies, counted from the year's first
    level: Floats  # the factor on its load


@lru_cache(64)
def _kinds_of_day(calendar: Calendar) -> Ints:
    """Equal for days of the same weekday and clock, since shifts and tariffs follow both."""
    noons = calendar.metered_days * DAY + DAY // 2
    ahead = to_local(noons, calendar.zone, calendar.offset or 0) - noons if calendar.zone else 0
    return noons // DAY % 7 + 7 * ahead


def _weekly_scatter(load: Floats) -> float:
    """The deviation of a week's peak from the season's, as a share. Holidays and shutdowns do not move a median."""
    peaks = load[: len(load) // 7 * 7].reshape(len(load) // 7, -1).max(axis=1)
    changes = np.diff(np.log(peaks[peaks > 0]))
    return float(np.median(np.abs(changes)) / 0.6745 / np.sqrt(2)) if len(changes) else 0.0


def drawn(sample: Sample, calendar: Calendar, load: Floats) -> Drawn:
    """Each week gives way to one from nearby. The `calendar` and the `load` are those of the measured year.

    So that a few new years have the mean of many, they take turns at each week's choices, and in pairs have opposite
    levels.
    """
    days = np.arange(calendar.days)
    if sample.number == AS_MEASURED:
        return Drawn(days, np.ones(len(days)))
    week, choices = (days + (calendar.metered_days[0] + 3) % 7) // 7, np.arange(-MOST_WEEKS_AWAY, MOST_WEEKS_AWAY + 1)
    (turns, turn), (pair, side) = divmod(sample.number, CHOICES), divmod(sample.number, 2)
    away = np.random.default_rng([sample.seed, 0, turns]).permuted(np.tile(choices, (week[-1] + 1, 1)), axis=1)
    origin = days + 7 * away[week, turn]
    origin += len(days) // 7 * 7 * ((origin < 0).astype(np.int64) - (origin >= len(days)))
    kinds, noise = _kinds_of_day(calendar), LEVEL_NOISE * _weekly_scatter(load)
    deviations = (-1) ** side * np.random.default_rng([sample.seed, 1, pair]).standard_normal(week[-1] + 1)
    return Drawn(np.where(kinds[origin] == kinds, origin, days), np.exp(noise * deviations - noise**2 / 2)[week])
