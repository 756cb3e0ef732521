"""The starts of an event's calls, from a study's list or from a file."""

import datetime as dt
from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from ..errors import InputError
from ..study.events import MOST_CALLS, CallTimes
from ..study.series import Series
from .calendar import DAY
from .containers import one_file
from .source import Source
from .tables.stamps import Stamps, day_number, is_time, parse_stamps, split_stamp
from .tables.table import read_table


def listed_starts(texts: Sequence[str]) -> Stamps:
    moments = list(map(dt.datetime.fromisoformat, texts))
    minutes = [day_number(one.year, one.month, one.day) * DAY + 60 * one.hour + one.minute for one in moments]
    offsets = [np.nan if (ahead := one.utcoffset()) is None else ahead.total_seconds() / 60 for one in moments]
    return Stamps(np.array(minutes, np.int64), np.array(offsets, float))


def _start_in(cells: list[str]) -> tuple[str, str] | None:
    """A row's first date, and its time of day, which is empty if there is none."""
    for at, cell in enumerate(cells):
        if stamp := split_stamp(cell):
            return stamp[0], stamp[1] or next((own.strip() for own in cells[at + 1 :] if is_time(own)), "")
    return None


def _separator(lines: list[str]) -> str:
    """Never a space, which stands between a date and its time."""
    return next((mark for mark in ";\t|" if 2 * sum(mark in line for line in lines) > sum(map(bool, lines))), ",")


def read_starts(source: Source, spec: CallTimes) -> Stamps:
    part = one_file(source, spec.member)
    rows: dict[int, tuple[str, str]] = {}
    for line, cells in read_table(part, Series(file="", sheet=spec.sheet, encoding=spec.encoding), _separator).rows():
        start = _start_in(cells)
        if start and start[1]:
            rows[line] = start
        elif start or any(map(is_time, cells)) or (rows and "".join(cells).strip()):  # and so it is no header
            shown = " ".join(cells).strip()[:40]
            raise part.error(f"{shown!r} lacks a date or a time. Write a start like 2024-07-15 16:00.", line)
        if len(rows) > MOST_CALLS:
            raise part.error(f"it has over {MOST_CALLS:,} calls, the limit. Give prices for every step instead.")
    if not rows:
        raise part.error("no row holds the start of a call. Write one in each, like 2024-07-15 16:00.")
    (dates, times), lines = map(list, zip(*rows.values(), strict=True)), np.array(list(rows))
    found = parse_stamps(part, dates, times, lines, spec.day_first)
    # Calls are too few for their order to tell the day from the month.
    for day_first in (True, False) if spec.day_first is None and "." not in dates[0] else ():
        other = found
        with suppress(InputError):
            other = parse_stamps(Source(part.path, part.name, part.key), dates, times, lines, day_first)
        if (other.minutes != found.minutes).any():
            raise part.error(
                f"its dates could have the day or the month first. Set {part.key}.day_first to true or false.", lines[0]
            )
    part.note("read", f"{len(rows):,} start{'s' * (len(rows) > 1)} of calls")
    return found
