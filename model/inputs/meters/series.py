"""The one reader of every series: a file in, regular values in kW or money per kWh out."""

import re
from typing import NamedTuple

import numpy as np

from ...arrays import Floats
from ...study.series import Series
from ..calendar import DAY
from ..source import Source
from ..tables import headers
from ..tables.headers import Role
from ..tables.layout import Layout, find_layout
from ..tables.records import read_records
from ..tables.stamps import day_number, show
from ..tables.table import read_table
from .clock import Intervals, to_intervals
from .repair import regular


class Regular(NamedTuple):
    start: int  # minutes since 1970, in the file's standard time
    offset: int | None  # how far that is ahead of UTC, if known
    step: int  # minutes
    values: Floats
    rated_kw: float | None = None  # where the file states its PV array's rating


def _factor(source: Source, spec: Series, role: Role, layout: Layout, data: Intervals) -> float:
    """What turns the file's values into kW, or into money per kWh."""
    is_price, name = role in ("price", "feed_in"), layout.names[layout.values[0]]
    units = headers.PRICE if is_price else headers.POWER | headers.ENERGY
    if spec.unit is not None and spec.unit not in units:
        raise source.error(f"{source.key}.unit must be one of {', '.join(u for u in units if ' ' not in u)}.")
    stated = headers.unit_in(name, role)
    around = [line for line in layout.title.splitlines() if headers.says("unit|einheit|单位| in |[(\\[（]", line)]
    around += layout.names if len(layout.values) > 1 else []
    nearby = {unit for text in around if not headers.says("size|power", text) and (unit := headers.unit_in(text, role))}
    if stated is None and len(nearby) == 1:
        stated = nearby.pop()
    if stated is None and name == "P" and layout.is_pvgis:
        stated = "W"
    if spec.unit and stated and spec.unit != stated:
        source.note("warning", f"its header says {stated}, but {source.key}.unit says {spec.unit}, which is used.")

    unit = spec.unit or stated
    if unit is None and is_price:
        if np.nanmedian(np.abs(data.values)) * abs(spec.scale) > 3:
            raise source.error(f"the prices have no unit. Set {source.key}.unit to per_kWh or per_MWh.")
        unit = "per_kWh"
    elif unit is None and data.step < 60:
        raise source.error(
            f"the column {name!r} has no unit, and at a {data.step}-minute step kW and kWh differ by a factor "
            f"of {60 // data.step}. Set {source.key}.unit."
        )
    unit = unit or "kW"
    if not (spec.unit or stated):
        source.note(
            "warning",
            f"no unit is stated, so {unit} is assumed. Set {source.key}.unit to confirm or change it.",
        )
    if role == "load" and re.search(r"W\s*/\s*[kM]Wh", name) and spec.scale == 1:
        source.note("warning", f"{name!r} is per unit of yearly use. Set {source.key}.scale to the site's own.")
    where = (
        f"{len(layout.values)} columns a day" if len(layout.values) > 1 else f"column {name or layout.values[0] + 1!r}"
    )
    source.note("read", f"{where}, in {unit.replace('per_', 'money per ')}" + f" × {spec.scale:g}" * (spec.scale != 1))
    return units[unit] * (60 / data.step if unit in headers.ENERGY else 1) * spec.scale


def _refuse_meter_reading(source: Source, layout: Layout, data: Intervals) -> None:
    values = data.values[np.argsort(data.starts, kind="stable")]
    rises = np.diff(values[~np.isnan(values)])
    named = headers.says(headers.READING, layout.names[layout.values[0]])
    if (
        len(rises) > 48
        and rises.min() >= 0
        and (rises > 0).mean() > 0.5
        and (named or np.ptp(rises) > 0.01 * rises.max())
    ):
        raise source.error(
            "its values only ever rise, like a meter's reading. Give the use of each interval, "
            f"or choose another column with {source.key}.column."
        )


def _one_year(source: Source, data: Intervals, year: int) -> Intervals:
    inside = (data.starts >= day_number(year, 1, 1) * DAY) & (data.starts < day_number(year + 1, 1, 1) * DAY)
    if not inside.any():
        span = f"{show(data.starts.min())} to {show(data.starts.max())}"
        raise source.error(f"{source.key}.year is {year}, but the file runs from {span}.")
    return data._replace(starts=data.starts[inside], values=data.values[inside], lines=data.lines[inside])


def read_series(source: Source, spec: Series, role: Role, site_zone: str | None) -> Regular:
    table = read_table(source, spec)
    layout = find_layout(source, table, spec, role)
    if not layout.clock and spec.stamps:  # a bare column has no stamps for it to apply to
        spec = spec.model_copy(update={"stamps": None})
    records = read_records(source, table, layout, spec, sets_calendar=role == "load")
    data = to_intervals(source, records, spec, site_zone)
    if spec.year is not None:
        data = _one_year(source, data, spec.year)
    if np.isnan(data.values).all():
        raise source.error(f"the column is blank throughout. Check {source.key}.column.")
    known = np.flatnonzero(~np.isnan(records.values))
    if blanks := len(records.values) - 1 - int(known[-1] - known[0]):
        source.note("repair", f"{blanks:,} blank value{'s' * (blanks > 1)} at its start or end left out.")
    factor = _factor(source, spec, role, layout, data)
    if role == "load":
        _refuse_meter_reading(source, layout, data)
        negative = np.flatnonzero(data.values * factor < 0)
        if len(negative):
            raise source.error(
                f"the load is negative ({data.values[negative[0]]:g}). Give the site's consumption, before any "
                f"generation of its own; if all values are negative, set {source.key}.scale to -1.",
                int(data.lines[negative[0]]),
            )
    start, values = regular(source, data, spec, may_lack_leap_day=role != "load")
    rating = re.search(r"(?:DC System Size \(kW\)|Nominal power.*?\(kWp\)):?\s*(\d+\.?\d*)", layout.title)
    return Regular(start, data.offset, data.step, values * factor, rating and float(rating[1]))
