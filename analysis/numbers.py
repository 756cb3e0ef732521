"""Numbers as text for a reader. They get three significant digits, which is as far as any input can be trusted."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np
import xarray as xr

MISSING = "–"
_SHARES = ("irr", "self_consumption", "self_sufficiency")


def percent(share: float) -> str:
    return f"{round(100 * share, 1) + 0.0:.1f} %" if math.isfinite(share) else MISSING


def value_text(value: Any) -> str:
    """A study key's value."""
    if isinstance(value, bool | np.bool_):
        return str(value).lower()
    if isinstance(value, float | np.floating):
        return "none" if value == math.inf else "searched" if math.isnan(value) else f"{value:,.10g}"
    return "none" if value is None else str(value)


def label(data: xr.DataArray, unit: str | None = None) -> str:
    """A variable's long name, and its own unit or the one given."""
    name, unit = str(data.attrs.get("long_name", data.name)), unit or data.attrs.get("units", "1")
    name = name if "study_key" in data.attrs else name[:1].upper() + name[1:]
    return name if unit == "1" else f"{name} ({'years' if unit == 'year' else unit})"


def rounded(value: float, *, up: bool = False) -> float:
    """To three significant digits. A bound is rounded `up`, so that it stays a bound."""
    nearest = float(f"{value:.3g}") + 0.0
    return nearest + 10.0 ** (math.floor(math.log10(abs(value))) - 2) if up and nearest < value else nearest


def _digits(value: float) -> str:
    value = rounded(value)
    if abs(value) < 5e-4:
        return "0"
    return f"{value:,.{min(max(2 - math.floor(math.log10(abs(value))), 0), 3)}f}"


def _larger_unit(largest: float, unit: str) -> tuple[float, str]:
    """The unit in which a value reads best, and how many of `unit` that is."""
    is_electric = unit.startswith("kW")
    for factor, prefix in ((1e6, "G"), (1e3, "M")) if is_electric else ((1e9, "billion "), (1e6, "million ")):
        if rounded(abs(largest)) >= factor:
            return factor, prefix + (unit.removeprefix("k") if is_electric else unit)
    return 1.0, unit


def amount(value: float, unit: str = "") -> str:
    """Such as 17.9 MWh, 5.00 million EUR or 412,000 EUR."""
    if not math.isfinite(value):
        return MISSING
    factor, unit = _larger_unit(value, unit)
    return f"{_digits(value / factor)} {unit}".strip()


def number(value: float, name: str = "") -> str:
    """A variable's value, without its unit."""
    if not math.isfinite(value):
        return MISSING
    if name in _SHARES:
        return percent(value)
    return f"{value:.1f}" if name == "payback_years" else amount(value)


def table_row(data: xr.DataArray, values: Iterable[float]) -> list[str]:
    """A variable's label and some values of it, all in the unit that suits the largest."""
    values = list(values)
    largest = max((abs(value) for value in values if math.isfinite(value)), default=0.0)
    factor, unit = _larger_unit(largest, data.attrs.get("units", "1"))
    return [label(data, unit), *(number(value / factor, str(data.name)) for value in values)]
