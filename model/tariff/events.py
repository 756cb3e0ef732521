"""A study's events, laid on the site's steps; and what they add to the price of import, as dispatch sees it."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Ints
from ..errors import InputError
from ..inputs.calendar import DAY, Calendar, to_local
from ..inputs.tables.stamps import Stamps, show
from ..inputs.years import data_years
from ..study import events
from .rates import Event


def _in_standard_time(key: str, starts: Stamps, calendar: Calendar) -> Ints:
    """Of an hour that comes twice, the first is meant."""
    has_offset, minutes = ~np.isnan(starts.offsets), starts.minutes
    if has_offset.any() and calendar.offset is None:
        raise InputError(f"{key}: its times have an offset from UTC, and the site has none. Set site.timezone.")
    if calendar.zone and len(minutes):
        tried = minutes[:, None] - np.array([120, 60, 30, 0, -60])
        fits = to_local(tried.ravel(), calendar.zone, calendar.offset or 0).reshape(tried.shape) == minutes[:, None]
        if (never := ~(fits.any(axis=1) | has_offset)).any():
            raise InputError(f"{key}: the clocks of {calendar.zone} skip {show(minutes[never][0])}. Correct it.")
        minutes = tried[np.arange(len(tried)), fits.argmax(axis=1)]
    return np.where(has_offset, starts.instants + (calendar.offset or 0), minutes)


def _shares(starts: Ints, minutes: int, calendar: Calendar) -> Floats:
    """Of each step that lies in a call. The `starts` count from the calendar's."""
    edges = np.zeros(calendar.days * DAY + 1)
    np.add.at(edges, starts.clip(0), 1)
    np.add.at(edges, (starts + minutes).clip(max=len(edges) - 1), -1)
    return edges[:-1].cumsum().reshape(calendar.days, calendar.steps, -1).mean(axis=2)


def _notice_steps(starts: Ints, spec: events.Event, calendar: Calendar) -> Floats:
    step, notice = calendar.step_minutes, np.zeros(calendar.days * calendar.steps)
    for start in np.sort(starts).tolist():  # a step that two calls share is known with the later
        own = np.arange(max(start // step, 0), min((start + spec.minutes - 1) // step + 1, len(notice)))
        notice[own] = np.maximum(own - np.ceil((start - 60 * spec.notice_hours) / step - 1e-9), 0)
    return notice.reshape(calendar.days, -1)


def event_of(
    key: str,
    spec: events.Event,
    starts: Sequence[Stamps],
    calendar: Calendar,
    keep: Callable[[Floats], str],
    warn: Callable[[str], None],
) -> Event:
    """`starts` are those of its calls and of its false alarms. `keep` stores an array, and returns its name."""
    first, days, found = calendar.first_day * DAY, f"{calendar.dates[0]} to {calendar.dates[-1]}", []
    for name, given in zip(("times", "false_alarms"), starts, strict=True):
        own = _in_standard_time(f"{key}.{name}", given, calendar) - first
        is_inside = (own > -spec.minutes) & (own < calendar.days * DAY)
        if name == "times" and not is_inside.any():
            raise InputError(f"{key}.times: no call lies in the load's days, {days}. Give the calls of those days.")
        if not is_inside.all():
            warn(f"{key}.{name}: {(~is_inside).sum():,} of {len(own):,} lie outside {days}, and are left out.")
        found.append((own[is_inside], given.minutes[is_inside]))
    calls, (every, written) = found[0][0], map(np.concatenate, zip(*found, strict=True))
    order = np.argsort(every)
    if len(close := np.flatnonzero(np.diff(every[order]) < spec.minutes)):
        raise InputError(
            f"{key}: the calls at {' and '.join(map(show, written[order[close[0] :][:2]]))} overlap, since each lasts "
            f"{spec.minutes} minutes. Give each call or false alarm once."
        )
    called = _shares(calls, spec.minutes, calendar)
    if (called % 1).any():
        warn(f"{key}: calls begin or end within a {calendar.step_minutes}-minute step, which counts by its share.")
    for year in data_years(calendar):
        if not called[year.first : year.first + year.days].any():
            warn(f"{key}.times: the year from {calendar.dates[year.first]} has no call. Give every year's.")
    price = float(spec.price_per_kw or spec.reward_per_kwh or 0)
    arrays = called, _shares(every, spec.minutes, calendar), _notice_steps(every, spec, calendar)
    return Event(spec.name, price, spec.price_per_kw is not None, spec.minutes / 60, *map(keep, arrays))


class EventPrices(NamedTuple):
    """By `[day, step]`, on the scale of the calendar's days."""

    per_import_kwh: Floats
    per_load_kwh: Floats  # is earned back on the site's own load


def event_prices(own: Sequence[Event], calendar: Calendar, fetch: Callable[[str], Floats]) -> EventPrices:
    peaks, rewards = np.zeros((2, calendar.days, calendar.steps))
    for event in own:
        called = fetch(event.called)
        if not event.is_system_peak:
            rewards += event.price * called
        elif hours := called.sum() * calendar.step_minutes / 60:
            peaks += event.price * called / (hours * calendar.year_scale)
    return EventPrices(peaks + rewards, rewards)


def warned_prices(own: Sequence[Event], fetch: Callable[[str], Floats]) -> list[Floats]:
    """Of each event, as a controller sees them. It can't know how many system peaks will count, so it takes each
    warning for the year's only one."""
    return [fetch(one.warned) * one.price / (one.call_hours if one.is_system_peak else 1.0) for one in own]
