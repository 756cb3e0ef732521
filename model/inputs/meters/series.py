"""The one reader of every series: a file in, regular values in kW or money per kWh out."""

import math
import re
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...arrays import Floats
from ...study.series import Series
from ..calendar import DAY
from ..containers import unpacked
from ..source import PART_LINES, Source
from ..tables import headers
from ..tables.headers import Role
from ..tables.layout import find_layout
from ..tables.records import Records, read_records
from ..tables.stamps import Stamps, day_number, show
from ..tables.table import read_table, rows_where
from .channels import Column
from .clock import Intervals, oldest_first, to_intervals
from .green_button import is_green_button, read_green_button
from .nem12 import is_nem12, read_nem12
from .repair import from_totals, regular
from .steps import Measure
from .units import FACTORS, assumed_unit, given_unit, is_price, note_unit, stated_unit


class Regular(NamedTuple):
    start: int  # minutes since 1970, in the file's standard time
    offset: int | None  # how far that is ahead of UTC, if known
    step: int  # minutes
    values: Floats
    rated_kw: float | None = None  # where the file states its PV array's rating


def _refuse_meter_reading(source: Source, name: str, data: Intervals) -> None:
    values = data.values[np.argsort(data.starts, kind="stable")]
    rises = np.diff(values[~np.isnan(values)])
    named = headers.says(headers.READING, name)
    if (
        len(rises) > 48
        and rises.min() >= 0
        and (rises > 0).mean() > 0.5
        and (named or np.ptp(rises) > 0.01 * rises.max())
    ):
        raise source.error(
            f"its values only ever rise, like a meter's reading. Set {source.key}.cumulative: true, "
            f"or choose another column with {source.key}.column."
        )


def _one_year(source: Source, data: Intervals, year: int) -> Intervals:
    inside = (data.starts >= day_number(year, 1, 1) * DAY) & (data.starts < day_number(year + 1, 1, 1) * DAY)
    if not inside.any():
        span = f"{show(data.starts.min())} to {show(data.starts.max())}"
        raise source.error(f"{source.key}.year is {year}, but the file runs from {span}.")
    return data._replace(starts=data.starts[inside], values=data.values[inside], lines=data.lines[inside])


def _column_of(part: Source, spec: Series, role: Role) -> tuple[Column, float | None]:
    """With the rating of the PV array, if the file states one."""
    if is_green_button(part.read_bytes()):
        return read_green_button(part, spec, role), None
    table = read_table(part, spec)
    if is_nem12(table):
        return read_nem12(part, table, spec, role), None
    table = rows_where(part, table, spec.where) if spec.where else table
    layout = find_layout(part, table, spec, role)
    records = oldest_first(part, read_records(part, table, layout, spec, role))
    if layout.clock and spec.stamps:  # a bare column has no stamps for it to apply to
        records = records._replace(stamps=records.stamps._replace(marks=spec.stamps))
    first, count = layout.values[0], len(layout.values)
    name = f"{count} columns a day" if count > 1 else layout.names[first] or str(first + 1)
    rating = re.search(r"(?:DC System Size \(kW\)|Nominal power.*?\(kWp\)):?\s*(\d+\.?\d*)", layout.title)
    return Column(records, stated_unit(part, role, layout), name), rating and float(rating[1])


def _joined(source: Source, columns: list[Column]) -> Column:
    """One after the other, in the first one's unit. Their clock is settled later, for all of them together."""
    first = columns[0]
    for part, column in zip(source.parts, columns, strict=True):
        kinds = {(one.unit is None, one.unit in headers.ENERGY) for one in (first, column)}
        marks = {one.records.stamps.marks for one in (first, column)}
        if len(kinds) > 1 or marks == {"start", "end"}:
            raise part.error(
                f"its unit or its stamps differ in kind from those of {source.parts[0].name}. Export them alike."
            )
    pieces = [
        (
            *one.records.stamps[:2],
            one.records.values * (FACTORS[one.unit] / FACTORS[first.unit] if one.unit and first.unit else 1),
            one.records.lines + at * PART_LINES,
        )
        for at, one in enumerate(columns)
    ]
    minutes, offsets, values, lines = map(
        np.concatenate, zip(*sorted(pieces, key=lambda piece: piece[0][0]), strict=True)
    )
    marks = next(filter(None, (one.records.stamps.marks for one in columns)), None)
    return first._replace(records=Records(Stamps(minutes, offsets, marks), values, lines))


def _without_faults(source: Source, data: Intervals, most_kw: float) -> Intervals:
    faulty = np.abs(data.values) > most_kw
    if faulty.all():
        raise source.error(f"all its values are beyond {source.key}.max_kw. Raise that, or check the unit.")
    if faulty.any():
        source.note(
            "repair", f"{faulty.sum():,} values beyond max_kw left out, the first at {show(data.starts[faulty][0])}."
        )
    return data._replace(values=np.where(faulty, np.nan, data.values))


def _one_column(source: Source, spec: Series, role: Role, site_zone: str | None) -> Regular:
    """In kW, or in money per kWh, before `scale`."""
    columns, notes, rating = [], len(source.notes), None
    for part in source.parts:
        column, rating = _column_of(part, spec, role)
        columns.append(column._replace(unit=given_unit(part, spec, role, column.unit)))
        if len(columns) > 1:  # how the first was read stands for all
            source.notes[notes:] = [note for note in source.notes[notes:] if note.kind != "read"]
        notes = len(source.notes)
    records, unit, name = _joined(source, columns)
    measure = Measure(unit in headers.ENERGY and not spec.cumulative, spec.cumulative)
    data = to_intervals(source, records, spec.timezone or site_zone, measure)
    if np.isnan(data.values).all():
        raise source.error(f"the column is blank throughout. Check {source.key}.column.")
    if spec.cumulative:
        data = from_totals(source, data, spec)
    if spec.year is not None:
        data = _one_year(source, data, spec.year)
    known = np.flatnonzero(~np.isnan(records.values))
    if blanks := len(records.values) - 1 - int(known[-1] - known[0]):
        source.note("repair", f"{blanks:,} blank value{'s' * (blanks > 1)} at its start or end left out.")
    unit = unit or assumed_unit(source, spec, role, name, data)
    note_unit(source, spec, role, name, unit)
    factor = FACTORS[unit] * (60 / data.step if unit in headers.ENERGY else 1)
    if spec.max_kw:
        data = _without_faults(source, data, spec.max_kw / factor)
    if role in ("load", "export"):
        _refuse_meter_reading(source, name, data)
        if len(negative := np.flatnonzero(data.values * spec.scale < 0)):
            raise source.error(
                f"the {role} is negative ({data.values[negative[0]]:g}). If that is an error code, set "
                f"{source.key}.max_kw; "
                f"if all values are negative, set {source.key}.scale to -1. What a site with PV feeds in goes "
                "in site.export.",
                int(data.lines[negative[0]]),
            )
    start, values = regular(source, data, spec, may_lack_leap_day=role != "load")
    return Regular(start, data.offset, data.step, values * (factor * spec.scale), rating)


def _added(source: Source, columns: list[Regular]) -> Regular:
    """Over the time that they all cover."""
    step = math.gcd(*(one.step for one in columns), *(one.start - columns[0].start for one in columns))
    ends = [(one.start, one.start + one.step * len(one.values)) for one in columns]
    start, stop = max(first for first, _ in ends), min(last for _, last in ends)
    if start >= stop:
        raise source.error(f"the columns in {source.key}.column have no time in common. Name those of one span.")
    if len(set(ends)) > 1:
        source.note("repair", f"its columns cover different spans, so only {show(start)} to {show(stop)} is used.")
    fine = [
        one.values.repeat(one.step // step)[(start - one.start) // step : (stop - one.start) // step] for one in columns
    ]
    return columns[0]._replace(start=start, step=step, values=np.sum(fine, axis=0))


def read_series(source: Source, spec: Series, role: Role, site_zone: str | None) -> Regular:
    if is_price(role) and (spec.cumulative or spec.max_kw or spec.annual_kwh):
        raise source.error(f"{source.key}: cumulative, max_kw and annual_kwh are not for prices. Leave them out.")
    whole = replace(source, parts=unpacked(source, spec.member))
    if len(whole.parts) > 1:
        source.note("read", f"{len(whole.parts):,} files joined in time")
    columns, filled = [], []
    for column in spec.column if isinstance(spec.column, tuple) else [spec.column]:
        columns.append(_one_column(whole, spec.model_copy(update={"column": column}), role, site_zone))
        filled += whole.filled[:1] if whole.filled else []
    series = _added(source, columns)
    source.filled = np.concatenate(filled), series.offset
    if not spec.annual_kwh:
        return series
    hours = len(series.values) * series.step / 60
    yearly_kwh = series.values.mean() * (hours if hours == 366 * 24 else 365 * 24)
    if yearly_kwh <= 0:
        raise source.error(f"it holds no energy to scale to {source.key}.annual_kwh. Check {source.key}.column.")
    source.note("read", f"scaled to {spec.annual_kwh:,.0f} kWh a year")
    return series._replace(values=series.values * (spec.annual_kwh * abs(spec.scale) / yearly_kwh))
