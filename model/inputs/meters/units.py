"""The unit of a series, wherever its file states it."""

import re

import numpy as np

from ...study.series import Series
from ..source import Source
from ..tables import headers
from ..tables.headers import Role, says
from ..tables.layout import Layout
from .clock import Intervals

FACTORS = headers.POWER | headers.ENERGY | headers.PRICE


def is_price(role: Role) -> bool:
    return role in ("price", "feed_in")


def _spelt(text: str, role: Role) -> str:
    """Of units. See `headers.unit_in`."""
    return text.replace("W", "var") if role == "reactive" else text


def stated_unit(source: Source, role: Role, layout: Layout) -> str | None:
    """In the values' header; else in each row; else in the other headers of a day; else above the header."""
    name = layout.names[layout.values[0]]
    if stated := headers.unit_in(name, role):
        return stated
    if role == "reactive" and (headers.unit_in(name, "load") or says(r"(?<![a-z])[km]?vah?(?![a-z])|factor", name)):
        raise source.error(f"the column {name!r} is not of reactive power. Check {source.key}.column.")
    if layout.row_unit:
        if layout.row_unit not in FACTORS:
            kind = "reactive" if role == "reactive" else "real"
            raise source.error(
                f"its rows are in {layout.row_unit}, which is not {kind} power. Check {source.key}.where."
            )
        return layout.row_unit
    lines = layout.title.splitlines()
    # A block may be a row of names over a row of values.
    around = [
        line
        for above, line in zip(["", *lines], lines, strict=False)
        if says(rf"{headers.UNIT}| [ie]n |[(\[（]", line)
        or (says(headers.UNIT, above) and not headers.unit_in(above, role))
    ]
    around += layout.names if len(layout.values) > 1 else []
    nearby = {unit for text in around if not says(headers.RATING, text) and (unit := headers.unit_in(text, role))}
    return nearby.pop() if len(nearby) == 1 else "W" if name == "P" and layout.is_pvgis else None


def given_unit(source: Source, spec: Series, role: Role, stated: str | None) -> str | None:
    """The study's word goes before the file's."""
    given = spec.unit and spec.unit.replace("var", "W")
    units = headers.PRICE if is_price(role) else headers.POWER | headers.ENERGY
    if (given or stated or next(iter(units))) not in units:
        raise source.error(f"{source.key}.unit must be one of {', '.join(u for u in units if ' ' not in u)}.")
    if given and stated and given != stated:
        source.note(
            "warning", f"its header says {_spelt(stated, role)}, but {source.key}.unit says {spec.unit}, which is used."
        )
    if spec.cumulative and (given or stated) not in headers.ENERGY:
        raise source.error(f"a running total is of energy. Set {source.key}.unit to {_spelt('Wh, kWh or MWh', role)}.")
    return given or stated


def assumed_unit(source: Source, spec: Series, role: Role, name: str, data: Intervals) -> str:
    """Where nothing states one."""
    if spec.annual_kwh:
        return "kW"
    if is_price(role) and np.nanmedian(np.abs(data.values)) * abs(spec.scale) > 3:
        raise source.error(f"the prices have no unit. Set {source.key}.unit to per_kWh or per_MWh.")
    if not is_price(role) and data.step < 60:
        raise source.error(
            f"the column {name!r} has no unit, and at a {data.step}-minute step {_spelt('kW and kWh', role)} "
            f"differ by a factor of {60 // data.step}. Set {source.key}.unit."
        )
    unit = "per_kWh" if is_price(role) else "kW"
    assumed = _spelt(unit, role)
    source.note(
        "warning", f"no unit is stated, so {assumed} is assumed. Set {source.key}.unit to confirm or change it."
    )
    return unit


def note_unit(source: Source, spec: Series, role: Role, name: str, unit: str) -> None:
    if role in ("load", "net") and re.search(r"W\s*/\s*[kM]Wh", name) and spec.scale == 1 and not spec.annual_kwh:
        source.note("warning", f"{name!r} is per unit of yearly use. Set {source.key}.annual_kwh to the site's own.")
    where = name if name.endswith(" columns a day") else f"column {name!r}"
    unit = _spelt(unit, role).replace("per_", "money per ")
    source.note("read", f"{where}, in {unit}" + f" × {spec.scale:g}" * (spec.scale != 1))
