"""What a controller has seen, and what it is told, laid out for kernel/outlook.py."""

from typing import NamedTuple

import numpy as np

from ...arrays import Floats, Ints
from ...inputs.calendar import Calendar
from ..kernel.outlook import Foreseen, Outlook, find_like_days
from .settings import HISTORY_DAYS

# How fast, in hours: a likeness to a past day is forgotten; the surprise of the last step fades; and that of the
# RECENT hours does.
LIKENESS_HOURS, QUICK_HOURS, SLOW_HOURS, RECENT_HOURS = 4.0, 0.5, 16.0, 3.0
# What it adds to a day's unlikeness, of which the mean is 1, to lie the whole history back. The sun has seasons.
LOAD_AGEING, SUN_AGEING = 1.0, 3.0


class Forecast(NamedTuple):
    """Of a series, by `[day, step]`."""

    given: Floats  # whose past errors are learnt
    planned: Floats  # with any bias that the planner adds


def with_history(by_day: Floats) -> Floats:
    return np.concatenate([by_day[np.arange(-HISTORY_DAYS, 0) % len(by_day)], by_day])


def weekdays_of(calendar: Calendar) -> Ints:
    """Of the history and the span. Monday is 0."""
    return with_history((calendar.metered_days + 3) % 7)


def _unlike_in_the_week(calendar: Calendar) -> Floats:
    """`[day, days back less one]`: in how many of that day and the next a working day meets a Saturday or a Sunday."""
    weekdays = weekdays_of(calendar)
    today, then = (
        weekdays[HISTORY_DAYS:, None],
        np.lib.stride_tricks.sliding_window_view(weekdays[:-1], HISTORY_DAYS)[:, ::-1],
    )
    differs = [((today + ahead) % 7).clip(4) != ((then + ahead) % 7).clip(4) for ahead in (0, 1)]
    return differs[0] + differs[1] / 4


def _copies(origins: Ints) -> Floats:
    """`[day, days back less one]`: in a year that was drawn anew, a past day may be the very one that is to come.
    That makes it too unlike to be taken."""
    seen = np.append(with_history(origins), origins[0])
    days = HISTORY_DAYS + np.arange(len(origins))[:, None]
    then = days - 1 - np.arange(HISTORY_DAYS)
    return 1e6 * ((seen[then] == seen[days]) | (seen[then + 1] == seen[days + 1]))


def _foreseen(actual: Floats, forecast: Forecast | None, unlikeness: Floats, scenarios: int) -> Foreseen:
    steps = actual.shape[1]
    planned = with_history(forecast.planned if forecast else np.zeros_like(actual)).ravel()
    error = with_history(actual - forecast.given if forecast else actual).ravel()
    width = max(round(RECENT_HOURS * steps / 24), 1)
    recent = np.convolve(error, np.full(width, 1 / width))[: len(error)]
    lags, keep = np.empty((24 * len(actual), scenarios), np.int64), np.exp(-24 / steps / LIKENESS_HOURS)
    find_like_days(error, unlikeness, steps, keep, np.zeros(HISTORY_DAYS), np.empty(scenarios), lags)
    return Foreseen(planned, error, recent, lags)


def _clear_sky(pv: Floats) -> Floats:
    """Of the two weeks that end the day before yesterday, so that tomorrow's is known today."""
    seen, highest = with_history(pv), np.zeros((HISTORY_DAYS + len(pv), pv.shape[1]))
    for back in range(2, 16):
        np.maximum(highest[back:], seen[:-back], out=highest[back:])
    return highest.ravel()


def outlook_of(
    calendar: Calendar,
    load: Floats,
    pv: Floats,
    load_forecast: Forecast | None,
    pv_forecast: Forecast | None,
    scenarios: int,
    origins: Ints | None = None,
) -> Outlook:
    """For 1 kW of the `pv`. `origins` are the measured days that a new year's days copy."""
    copies = 0.0 if origins is None else _copies(origins)
    age = np.tile(np.arange(HISTORY_DAYS) / HISTORY_DAYS, (calendar.days, 1))
    hours = np.arange(calendar.steps) * calendar.step_minutes / 60
    return Outlook(
        _foreseen(load, load_forecast, LOAD_AGEING * age + _unlike_in_the_week(calendar) + copies, scenarios),
        _foreseen(pv, pv_forecast, SUN_AGEING * age + copies, scenarios),
        1.0,
        _clear_sky(pv),
        np.exp(-hours / QUICK_HOURS),
        np.exp(-hours / SLOW_HOURS),
        HISTORY_DAYS * calendar.steps,
        calendar.steps,
        np.empty(0),
        0,
    )
