"""A file's step, and files whose step changes, as when a meter is replaced."""

from typing import NamedTuple

import numpy as np

from ...arrays import Ints, places_within
from ..calendar import DAY
from ..source import Source
from ..tables.records import Records
from ..tables.stamps import show

LEAST_RUN, LEAST_RUN_MINUTES = 12, 720  # for a step to count as one of the file's


class Measure(NamedTuple):
    """What the values are, which decides how they go to a finer step."""

    is_energy: bool  # of each interval, and so to be shared out; power and prices are held
    is_total: bool  # a meter's running total


def commonest_step(source: Source, records: Records) -> int:
    gaps = np.diff(np.unique(records.stamps.minutes))
    if not len(gaps):
        raise source.error("all its rows have the same time. Give at least a day of data.", int(records.lines[0]))
    sizes, counts = np.unique(gaps, return_counts=True)
    step = int(sizes[counts.argmax()])
    if 60 % step:
        raise source.error(
            f"its rows are {step:,} minutes apart. The step must be an hour or divide one; "
            f"if the time of day is in another column, name it with {source.key}.time_column."
        )
    return step


def _steps_between(times: Ints) -> Ints | None:
    """The step in force between each time and the next. None if it never changes."""
    gaps = np.diff(times)
    firsts = np.flatnonzero(np.diff(gaps, prepend=0))
    lengths, sizes = np.diff(firsts, append=len(gaps)), gaps[firsts]
    firsts = firsts[(lengths >= LEAST_RUN) & (lengths * sizes >= LEAST_RUN_MINUTES) & (60 % sizes == 0)]
    if len(set(gaps[firsts].tolist())) < 2:
        return None
    run = np.searchsorted(firsts, np.arange(len(gaps)), side="right")
    before, after = gaps[firsts[np.maximum(run - 1, 0)]], gaps[firsts[np.minimum(run, len(firsts) - 1)]]
    return np.where((gaps == after) | ((gaps < before) & (gaps % after == 0)), after, before)


def at_one_step(source: Source, records: Records, marks: str | None, measure: Measure) -> tuple[Records, int | None]:
    """The records at the finest of the file's steps, and that step. Unchanged, and None, if it has only one."""
    (minutes, offsets, _), values, lines = records
    known = ~np.isnan(values)
    times, places = np.unique((minutes - np.nan_to_num(offsets).astype(np.int64))[known], return_inverse=True)
    steps = _steps_between(times)
    if steps is None:
        return records, None
    minutes, offsets, values, lines = minutes[known], offsets[known], values[known], lines[known]
    marks = marks or ("end" if minutes.min() % DAY == steps[0] and minutes.max() % DAY == 0 else "start")
    steps = steps[np.clip(places - (marks == "end"), 0, len(steps) - 1)]
    finest, change = int(np.gcd.reduce(steps)), int(np.flatnonzero(np.diff(steps))[0]) + 1
    old, new = int(steps[change - 1]), int(steps[change])
    how = "shared out" if measure.is_energy or measure.is_total else "held"
    source.note(
        "read", f"its step changes from {old} to {new} minutes at {show(minutes[change])}; longer ones are {how}"
    )
    if measure.is_total:
        return records, finest
    if measure.is_energy:
        levels = [np.abs(values[steps == step]).mean() / step for step in sorted((old, new))]
        if levels[0] > 0.7 * max(old, new) / min(old, new) * levels[1]:
            source.note(
                "warning", f"its mean power jumps where the step changes. Are the {max(old, new)}-minute values whole?"
            )
    counts = steps // finest
    within = places_within(counts) - (counts - 1).repeat(counts) * (marks == "end")
    stamps = records.stamps._replace(
        minutes=minutes.repeat(counts) + finest * within, offsets=offsets.repeat(counts), marks=marks
    )
    return Records(
        stamps, (values / counts if measure.is_energy else values).repeat(counts), lines.repeat(counts)
    ), finest
