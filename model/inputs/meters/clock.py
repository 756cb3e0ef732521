"""From a file's stamps to the starts of its intervals, on a clock that never changes."""

import datetime as dt
from typing import NamedTuple

import numpy as np

from ...arrays import Floats, Ints
from ...study.fields import zone_of
from ..calendar import DAY
from ..source import Source
from ..tables.records import Records
from ..tables.stamps import show
from .steps import Measure, at_one_step, commonest_step

# One zone for each set of dates on which clocks change, to recognise local time when no zone is set.
_CHANGING_ZONES = (
    "Europe/Berlin", "Europe/London", "Europe/Athens", "America/New_York", "Australia/Sydney", "Pacific/Auckland",
)  # fmt: skip


class Intervals(NamedTuple):
    starts: Ints  # minutes since 1970, in standard time
    offset: int | None  # how far that is ahead of UTC, if known
    step: int
    values: Floats
    lines: Ints
    # Some standard times in rising order, and how far the file's clock was ahead of each.
    clock: tuple[Ints, Ints] = (np.zeros(1, np.int64), np.zeros(1, np.int64))
    stamps_end: bool = False

    def moment(self, minute: int | np.integer | Ints) -> str:
        """A standard time as the file's clock shows it."""
        times, ahead = self.clock
        return show(minute + ahead[max(int(np.searchsorted(times, minute, "right")) - 1, 0)])

    def stamp(self, start: int | np.integer | Ints) -> str:
        """What the file calls the interval with this start."""
        return self.moment(start + self.step * self.stamps_end)


def standard_offset(zone: str, minute: int) -> int:
    """Minutes ahead of UTC in the winter of that year."""
    year = (dt.datetime(1970, 1, 1) + dt.timedelta(minutes=minute)).year
    offsets = [dt.datetime(year, month, 1, tzinfo=zone_of(zone)).utcoffset() for month in (1, 7)]
    return min(int((offset or dt.timedelta()).total_seconds()) // 60 for offset in offsets)


def _from_local(minutes: Ints, zone: str, offset: int) -> tuple[Ints, Ints, Ints]:
    """Standard times of wall-clock times, with the positions of those that never were, and that were twice.

    Of an hour that comes twice, the stamps up to where the file steps back are summer time.
    """
    import pandas as pd

    wall = pd.DatetimeIndex(minutes.astype("datetime64[m]"))
    early, late = (
        wall.tz_localize(zone_of(zone), ambiguous=np.full(len(wall), summer), nonexistent="NaT")
        .tz_convert(None)
        .to_numpy("datetime64[m]")
        for summer in (True, False)
    )
    never = np.isnat(early)
    first, second = np.minimum(early, late).astype(np.int64), np.maximum(early, late).astype(np.int64)
    twice = np.flatnonzero(first != second)
    for day in np.unique(minutes[twice] // DAY):
        rows = twice[minutes[twice] // DAY == day]
        steps = np.diff(minutes[rows])
        back = np.flatnonzero(steps < 0) if (steps < 0).any() else np.flatnonzero(steps == 0)
        if len(back) == 1:
            first[rows[back[0] + 1 :]] = second[rows[back[0] + 1 :]]
        else:  # a sorted file, with the two of each stamp side by side
            first[rows[back + 1]] = second[rows[back + 1]]
    return np.where(never, minutes, first + offset), np.flatnonzero(never), twice


def _faults(starts: Ints, step: int) -> int:
    return int(np.count_nonzero(np.diff(np.sort(starts)) != step))


def oldest_first(source: Source, records: Records) -> Records:
    moves = np.diff(records.stamps.minutes)
    if np.count_nonzero(moves < 0) <= np.count_nonzero(moves > 0):
        return records
    source.note("read", "newest row first")
    return records.only(np.arange(len(records.values))[::-1])


def _with_closing_midnights(source: Source, records: Records) -> Records:
    """Each 00:00 that closes a day is dated on the next."""
    minutes = records.stamps.minutes.copy()
    jumps = np.diff(minutes) + DAY
    closing = np.flatnonzero((minutes[1:] % DAY == 0) & (jumps > 0) & (jumps <= 60)) + 1
    if len(closing) * 2 > np.count_nonzero(minutes % DAY == 0):
        minutes[closing] += DAY
        source.note("read", "each 00:00 carries the date of the day that it ends")
    return records._replace(stamps=records.stamps._replace(minutes=minutes))


def _without_spring_zeros(
    source: Source, minutes: Ints, values: Floats, step: int, zone: str, marks: str | None
) -> Floats:
    """Blanks in place of the zeros that a logger writes for the hour that never was.

    Among other zeros, such as PV's at night, they count as that only if the file repeats the autumn hour.
    """
    for shift in {"start": (0,), "end": (step, 0)}.get(marks or "", (0, step)) if (values == 0).any() else ():
        never = _from_local(minutes - shift, zone, 0)[1]
        beside = np.setdiff1d(np.clip([never - 1, never + 1], 0, len(values) - 1), never)
        if (
            len(never)
            and not np.nan_to_num(values[never]).any()
            and (values[beside].all() or len(np.unique(minutes)) < len(minutes))
        ):
            source.note("read", f"the zeros at {show(minutes[never[0]])} stand for the hour that the clocks skipped")
            return np.where(np.isin(np.arange(len(values)), never), np.nan, values)
    return values


def _readings(minutes: Ints, step: int, zone: str, marks: str | None) -> list[tuple[int, str | None, Ints, Ints]]:
    """Each way to read the stamps as wall-clock time: its faults, what it implies they mark, the standard
    times, and the rows whose time never was. Meters differ in which clock an interval's end is put on.
    """
    offset = standard_offset(zone, int(minutes[0]))
    found = []
    for shift in (0,) if marks == "start" else (0, step):
        times, never, _ = _from_local(minutes - shift, zone, offset)
        faults = _faults(np.delete(times, never), step) + len(never)
        found.append((faults, "end" if shift else None, times + shift, never))
    return sorted(found, key=lambda reading: reading[0])


def _refuse_clock_change(source: Source, minutes: Ints, lines: Ints, step: int) -> None:
    faults = _faults(minutes, step)
    for zone in _CHANGING_ZONES if faults else ():
        best, _, times, never = _readings(minutes, step, zone, None)[0]
        if best < faults and not len(never):
            at = int(np.flatnonzero(np.diff(minutes - times))[:1].sum()) + 1
            raise source.error(
                f"the clock changes at {show(minutes[at])}, as it does in {zone}. Set site.timezone to the "
                "site's zone, or to its offset (such as UTC+1) if its clocks never change.",
                int(lines[at]),
            )


def to_intervals(source: Source, records: Records, zone: str | None, measure: Measure) -> Intervals:
    """The records come oldest first. A running total's intervals start at its readings."""
    records = _with_closing_midnights(source, records)
    records, step = at_one_step(source, records, records.stamps.marks, measure)
    step = step or commonest_step(source, records)
    (minutes, offsets, marks), values, lines = records
    if marks is None and minutes.min() % DAY == step and minutes.max() % DAY == 0:
        marks = "end"
    if zone and np.isnan(offsets).all():
        values = _without_spring_zeros(source, minutes, values, step, zone, marks)
    written = minutes
    filled = ~np.isnan(values)  # tables with a cell for every hour leave the one that never was blank

    if not np.isnan(offsets).all():
        if np.isnan(offsets).any():
            line = int(lines[np.isnan(offsets).argmax()])
            raise source.error("this stamp has no offset from UTC, though others have. Give all or none one.", line)
        offset = int(offsets.min())
        minutes = minutes + (offset - offsets).astype(np.int64)
        if zone is None and offsets.max() > offset:
            source.note("warning", "its clock changes, but tariff periods follow that only if site.timezone is set.")
    elif zone is None:
        offset = None
        _refuse_clock_change(source, minutes, lines, step)
    else:
        offset = standard_offset(zone, int(minutes[0]))
        faults, implied, times, never = (
            _readings(minutes[filled], step, zone, marks)[0] if filled.any() else (0, None, minutes, [])
        )
        if faults > _faults(minutes[filled], step):
            source.note("read", f"its stamps run evenly through a clock change, so they are standard time in {zone}")
        elif len(never):
            raise source.error(
                f"there was no {show(minutes[filled][never[0]])} in {zone}: the clocks went forward. "
                f"Check site.timezone, or set {source.key}.timezone.",
                int(lines[filled][never[0]]),
            )
        elif filled.any():
            minutes, values, lines, marks = times, values[filled], lines[filled], marks or implied
            written = written[filled]

    known = ~np.isnan(values)  # a row with no value can't be off the step
    if known.any():
        minutes, values, lines, written = minutes[known], values[known], lines[known], written[known]
    order = np.argsort(minutes, kind="stable")
    clock = minutes[order], (written - minutes)[order]
    phases, counts = np.unique(minutes % step, return_counts=True)
    phase = int(phases[counts.argmax()])
    if len(phases) > 1:
        at = int((minutes % step != phase).argmax())
        raise source.error(
            f"{show(written[at])} is off the file's {step}-minute step. Correct it, or export at one step.",
            int(lines[at]),
        )
    if phase and marks is None and (offset or 0) % 60 == 0:
        source.note("read", f"stamps {phase} minutes into an interval")
        minutes = minutes - phase
    if measure.is_total:
        source.note("read", f"{step}-minute step, of a running total")
        return Intervals(minutes, offset, step, values, lines, clock)
    source.note("read", f"{step}-minute step, stamps at interval {marks or 'start'}")
    return Intervals(minutes - step * (marks == "end"), offset, step, values, lines, clock, marks == "end")
