"""Cutting the load into the site's days, and laying any other series onto them."""

import math

import numpy as np

from ...arrays import Floats
from ...study.series import Site
from ..calendar import DAY, LEAST_DAYS_OF_A_YEAR, Calendar, month_days, to_local
from ..source import Source
from ..tables.stamps import show
from .clock import standard_offset
from .repair import SHORT_GAP_MINUTES, runs_of
from .series import Regular, read_series


def _by_day(series: Regular, offset: int | None, step: int) -> tuple[int, Floats, int]:
    """The series in standard time at `offset`, as `[day, cell]` with NaN outside it: its first day, the
    array, and the minutes of a cell, which divide both `step` and the series' own."""
    start = series.start + (0 if offset is None or series.offset is None else offset - series.offset)
    cell = math.gcd(series.step, step, start % DAY)
    values = series.values.repeat(series.step // cell)
    before = start % DAY // cell
    padded = np.pad(values, (before, -(before + len(values)) % (DAY // cell)), constant_values=np.nan)
    return start // DAY, padded.reshape(-1, DAY // cell), cell


def _hold_nearest(values: Floats, begin: int, stop: int) -> None:
    values[begin:stop] = values[begin - 1] if begin else values[stop]


def _on_standard_days(source: Source, series: Regular, offset: int | None, zone: str | None) -> Regular:
    """A file of whole days that starts in summer time starts an hour before midnight of standard time. If it ends an
    hour early too, that first hour goes to its end, as the year repeats; if not, the hour is left out."""
    start = series.start + (0 if offset is None or series.offset is None else offset - series.offset)
    early = -start % DAY
    if not (zone and offset is not None and 0 < early <= 60 and early % series.step == 0):
        return series
    if to_local(np.array([start]), zone, offset)[0] % DAY:
        return series
    count, is_whole = early // series.step, len(series.values) * series.step % DAY == 0
    where = "stands at its end instead" if is_whole else "is left out"
    source.note("read", f"it starts in summer time, and days are cut in standard time, so its first hour {where}")
    values = np.roll(series.values, -count) if is_whole else series.values[count:]
    return series._replace(start=series.start + early, values=values)


def calendar_of(source: Source, load: Regular, site: Site) -> tuple[Calendar, Floats, float]:
    """The calendar, the load on it, and the load's peak over 15 minutes or its own longer step."""
    step = site.step_minutes or next(minutes for minutes in (15, 30, 60) if load.step <= minutes)
    offset = standard_offset(site.timezone, load.start) if site.timezone else load.offset
    if site.timezone is None and load.offset == 0:
        source.note("warning", "its times are UTC, and so the tariff's are. If the site's are not, set site.timezone.")
    first_day, cells, cell = _by_day(_on_standard_days(source, load, offset, site.timezone), offset, 15)
    flat = cells.reshape(-1)
    for begin, stop in runs_of(np.isnan(flat)):
        date, minutes = show((first_day + begin // cells.shape[1]) * DAY)[:10], (stop - begin) * cell
        if minutes <= SHORT_GAP_MINUTES:
            _hold_nearest(flat, begin, stop)
            source.note("repair", f"{date} lacked {minutes} minutes, filled with the nearest value.")
        else:
            source.note("repair", f"{date} is dropped: it lacks {minutes / 60:g} hours.")
    whole = np.flatnonzero(~np.isnan(cells).any(axis=1))
    if not len(whole):
        raise source.error("it does not hold one whole day, from midnight to midnight.")
    if len(whole) < LEAST_DAYS_OF_A_YEAR and not site.partial_year:
        raise source.error(
            f"it covers {len(whole)} days from {show((first_day + whole[0]) * DAY)[:10]}, and seasons matter. "
            "Give a year, or set site.partial_year: true to scale these days to one."
        )
    calendar = Calendar(first_day + int(whole[0]), len(whole), step, site.timezone, offset)
    if calendar.days < LEAST_DAYS_OF_A_YEAR:
        source.note("warning", f"only {calendar.days} days are scaled to a year; other seasons may differ.")
    cells = cells[whole]
    if site.load.annual_kwh and cells.any():  # again, since part days were dropped
        cells *= site.load.annual_kwh * abs(site.load.scale) / (cells.sum() * cell / 60 * calendar.year_scale)
    peak = float(cells.reshape(-1, 15 // cell).mean(axis=1).max())
    return calendar, cells.reshape(calendar.days, calendar.steps, -1).mean(axis=2), peak


def read_load(source: Source, site: Site) -> tuple[Calendar, Floats, float]:
    """As `calendar_of` gives it."""
    series = read_series(source, site.load, "net" if site.net_meter else "load", site.timezone)
    calendar, load, peak = calendar_of(source, series, site)
    if not (load > 0).any():
        raise source.error("the load is zero throughout. Check site.load.column.")
    return calendar, load, peak


def lay_on(source: Source, series: Regular, calendar: Calendar, year: range | None = None) -> Floats:
    """The series as `[day, step]`: from the same dates where it has them, else from its nearest year. Given the days of
    a `year`, it is from those."""
    if calendar.offset is None and series.offset == 0:
        raise source.error(
            "its times are UTC, and nothing says how far the site's clock is from that. "
            "Set site.timezone, such as Europe/Berlin, UTC+8 or UTC."
        )
    if calendar.offset is None and series.offset is not None:
        source.note("read", f"its standard time, UTC{series.offset / 60:+g}, taken as the site's")
    if len(series.values) * series.step == calendar.days * DAY:  # such as another column of the load's file
        series = _on_standard_days(source, series, calendar.offset, calendar.zone)
    first_day, cells, cell = _by_day(series, calendar.offset, calendar.step_minutes)
    own_days = first_day + np.arange(len(cells))
    own, wanted = month_days(own_days.astype("datetime64[D]")), month_days(calendar.dates)
    laid = np.full((calendar.days, cells.shape[1]), np.nan)
    borrowed = 0
    for day, (row, date) in enumerate(zip(laid, wanted, strict=True)):
        for substitute in (date, 228) if date == 229 else (date,):
            same = np.flatnonzero(own == substitute)
            if year and substitute == 229:  # rather the year's own 28th than another year's 29th
                same = same[np.isin(own_days[same], year)]
            away = own_days[same] - (own_days[same].clip(year[0], year[-1]) if year else calendar.first_day + day)
            for match in same[np.argsort(np.abs(away), kind="stable")]:
                if not (is_empty := np.isnan(row)).any():
                    break
                np.copyto(row, cells[match], where=is_empty)
        borrowed += not 0 <= calendar.first_day + day - first_day < len(cells)
    flat = laid.reshape(-1)
    for begin, stop in runs_of(np.isnan(flat)):
        since, until = (show(calendar.first_day * DAY + at * cell) for at in (begin, stop))
        if (stop - begin) * cell > SHORT_GAP_MINUTES:
            raise source.error(
                f"it has no values for {since} to {until} of the load's calendar, in that year or another. "
                "Give a series that covers all the load's days."
            )
        _hold_nearest(flat, begin, stop)
        source.note("repair", f"{since} to {until} is past its end, and filled with the nearest value.")
    if borrowed and not year:
        source.note("read", f"{borrowed} days matched to the load's by month and day")
    return laid.reshape(calendar.days, calendar.steps, -1).mean(axis=2)
