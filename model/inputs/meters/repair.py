"""Making a series regular: one value for every interval, with every change on record."""

import numpy as np

from ...arrays import Floats, Ints, places_within
from ...study.series import Series
from ..calendar import DAY
from ..source import MAX_ROWS, PART_LINES, Source
from ..tables.headers import Role
from .clock import Intervals

SHORT_GAP_MINUTES = 120
LEAP = 50  # times a busy interval's energy: a new meter's reading, and not use
MOST_INTERPOLATED = 0.1  # more missing than this is a change of step or a broken export, not gaps


def runs_of(mask: np.ndarray) -> list[tuple[int, int]]:
    """(start, stop) of each stretch of True."""
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False))
    return list(zip(edges[::2].tolist(), edges[1::2].tolist(), strict=True))


def _without_duplicates(source: Source, data: Intervals, rule: str | None) -> tuple[Ints, Floats, Ints]:
    known = np.flatnonzero(~np.isnan(data.values))
    order = known[np.lexsort((data.lines[known], data.starts[known]))]
    starts, values, lines = data.starts[order], data.values[order], data.lines[order]
    times, first, counts = np.unique(starts, return_index=True, return_counts=True)
    if len(times) == len(starts):
        return starts, values, lines
    differs = np.flatnonzero(~np.isclose(values, values[first].repeat(counts), rtol=1e-12, atol=0))
    if len(differs) and rule is None:
        at, other = differs[0], source.place(int(lines[differs[0] - 1])).removeprefix(source.name + ", ")
        conflicts = np.unique(starts[differs])
        if len(conflicts) > 0.2 * len(times):
            cure = (
                f"So have {len(conflicts) - 1:,} more times, so the rows are of several channels or meters, and no "
                f"column tells them apart. Export one alone, or add such a column and set {source.key}.where."
            )
        else:
            cure = f"Remove one, or set {source.key}.duplicates to first, last or mean."
            is_one_hour_a_year = np.ptp(conflicts % DAY) < 60 and len(conflicts) * data.step <= 60 * (
                1 + len(times) // 8000
            )
            is_at_night = conflicts[0] % DAY < 240
            if data.offset is None and is_one_hour_a_year and is_at_night:
                cure += " If the clocks went back then, set site.timezone."
        raise source.error(
            f"{data.stamp(starts[at])} has the value {values[at]:g} here and {values[at - 1]:g} in {other}. {cure}",
            int(lines[at]),
        )
    kept = {"last": values[first + counts - 1], "mean": np.add.reduceat(values, first) / counts}
    how = f"keeping the {rule} value" if len(differs) else "all equal to the row kept"
    at = first[counts.argmax()]
    source.note(
        "repair", f"{len(starts) - len(times):,} repeated rows dropped, {how} (as at {data.stamp(starts[at])})."
    )
    return times, kept.get(rule or "", values[first]), lines[first]


def _similar_days(values: Floats, holes: Ints, per_day: int) -> Floats:
    """The mean of the nearest earlier and later value at the same time of week; failing that, of day."""
    filled = np.full(len(holes), np.nan)
    for period in (7 * per_day, per_day):
        for distance in range(period, len(values), period):
            todo = np.flatnonzero(np.isnan(filled))
            if not len(todo):
                return filled
            places = holes[todo] + np.array([[-distance], [distance]])
            near = np.where((places >= 0) & (places < len(values)), values.take(places, mode="clip"), np.nan)
            filled[todo] = np.where(np.isnan(near).any(axis=0), np.fmax(*near), near.mean(axis=0))
    return filled


def from_totals(source: Source, data: Intervals, spec: Series) -> Intervals:
    """Each interval's energy from a meter's readings. What a short gap hides is shared out evenly."""
    times, readings, lines = _without_duplicates(source, data, spec.duplicates)
    counts = np.diff(times) // data.step
    rises = np.diff(readings) / counts
    if (rises < 0).sum() > max(3 + 0.01 * len(rises), (rises > 0).sum() / 20):
        raise source.error(
            f"its values do not keep rising, as a running total's do. Leave {source.key}.cumulative out."
        )
    broken = (rises < 0) | (rises > LEAP * np.quantile(rises[rises > 0] if (rises > 0).any() else 0, 0.9))
    if broken.any():
        first = data.stamp(times[broken.argmax() + 1])
        source.note(
            "repair", f"the total falls or leaps {broken.sum():,} times, first at {first}: a reset or a new meter."
        )
    counts[broken | (counts * data.step > SHORT_GAP_MINUTES + data.step)] = 0
    if (counts * data.step > max(60, data.step)).any() or ((counts > 1).any() and (counts > 1).mean() < 0.01):
        source.note("repair", f"the energy across {(counts > 1).sum():,} gaps between readings is shared out evenly.")
    within = places_within(counts)
    starts = times[:-1].repeat(counts) + data.step * within
    return data._replace(starts=starts, values=rises.repeat(counts), lines=lines[:-1].repeat(counts))


def _mend_daily_pauses(
    source: Source, data: Intervals, values: Floats, first: int, role: Role, is_filled: bool
) -> None:
    """Long gaps on most days are no gaps: the meter counts elsewhere then, or there is nothing to count."""
    pauses = [run for run in runs_of(np.isnan(values)) if (run[1] - run[0]) * data.step > SHORT_GAP_MINUTES]
    if len(pauses) < max(3, 0.5 * len(values) * data.step / DAY):
        return
    since, until = (data.moment(first + at * data.step) for at in pauses[0])
    found = f"it pauses on most days, first from {since} to {until}"
    if role in ("load", "net", "load_forecast", "reactive"):
        raise source.error(
            f"{found}, as a day or a night register does. Add the others, with a list in {source.key}.column "
            f"or {source.key}.where."
        )
    if is_filled:
        return
    if role in ("price", "feed_in"):
        raise source.error(f"{found}. Give a price for every hour.")
    source.note("repair", f"{found}. Those times count as 0.")
    for begin, stop in pauses:
        values[begin:stop] = 0.0 if role == "export" or (stop - begin) * data.step < DAY else np.nan


def regular(source: Source, data: Intervals, spec: Series, role: Role) -> tuple[int, Floats]:
    """The first interval's start, and a value for each interval from there."""
    starts, known, lines = _without_duplicates(source, data, spec.duplicates)
    step, first = data.step, int(starts[0])
    slots = (starts - first) // step
    if slots[-1] >= 2 * MAX_ROWS or slots[-1] >= 20 * len(slots):
        at = int(np.diff(slots).argmax())
        raise source.error(
            f"the dates jump from {data.stamp(starts[at])} to {data.stamp(starts[at + 1])}. "
            "Correct the date here or before.",
            int(lines[at + 1]),
        )
    values = np.full(slots[-1] + 1, np.nan)
    values[slots] = known

    apart = np.diff(slots)
    for begin, stop in runs_of((apart[1:] == apart[:-1]) & (apart[1:] > 1)):
        if stop - begin >= 12 and apart[begin] * step <= 60:
            raise source.error(
                f"from {data.stamp(starts[begin])} the values are {apart[begin] * step} minutes apart, and elsewhere "
                f"{step}. Export the whole span at one step.",
                int(lines[begin]),
            )

    _mend_daily_pauses(source, data, values, first, role, is_filled=bool(spec.fill_gaps))
    may_lack_leap_day = role not in ("load", "net")
    source.filled = first + step * np.flatnonzero(np.isnan(values)), data.offset
    short, long, per_day = [], [], DAY // step
    for begin, stop in runs_of(np.isnan(values)):
        since, until = data.moment(first + begin * step), data.moment(first + stop * step)
        if (stop - begin) * step <= SHORT_GAP_MINUTES:
            short.append(np.arange(begin, stop))
        elif may_lack_leap_day and stop - begin == per_day <= begin and since.endswith("02-29 00:00"):
            values[begin:stop] = values[begin - per_day : begin]
        elif spec.fill_gaps:
            long.append(np.arange(begin, stop))
        else:
            raise source.error(
                f"no values from {since} to {until} ({(stop - begin) * step / 60:,.4g} hours).\nGaps over 2 hours "
                f"are not filled unless you set {source.key}.fill_gaps: similar_days.",
                (line := int(lines[np.searchsorted(slots, begin) - 1])) + bool(line % PART_LINES),
            )
    missing = sum(map(len, short))
    if missing > max(MOST_INTERPOLATED * len(values), SHORT_GAP_MINUTES / step) and not spec.fill_gaps:
        raise source.error(
            f"{missing:,} of its {len(values):,} values are missing, the first at "
            f"{data.stamp(first + short[0][0] * step)}. "
            f"Export it again, or set {source.key}.fill_gaps: similar_days to have them filled."
        )
    for gaps, how in ((short, "by interpolation"), (long, "from similar days")):
        if gaps:
            holes = np.concatenate(gaps)
            line = np.interp(holes, slots, known)
            similar = _similar_days(values, holes, per_day) if gaps is long else line
            values[holes] = np.where(np.isnan(similar), line, similar)
            source.note(
                "repair",
                f"{len(holes):,} missing value{'s' * (len(holes) > 1)} in {len(gaps):,} gap{'s' * (len(gaps) > 1)} "
                f"filled {how}, the first at {data.stamp(first + holes[0] * step)}.",
            )
    return first, values
