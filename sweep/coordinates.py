"""A sweep's axes, as the coordinates of its result."""

import json
import math
import re
from typing import Any

import numpy as np

from . import variables
from .axes import Points

Labelled = tuple[str | tuple[str, ...], np.ndarray, dict[str, str]]  # dimensions, values and attributes, for xarray


def axis_name(key: str) -> str:
    return re.sub(r"\W", "_", key)


def _coordinate(values: list[Any]) -> np.ndarray:
    """Numbers where all are, with inf for `null` (no limit) and NaN for a searched size; else words."""
    if all(isinstance(value, bool) for value in values):
        return np.array(values)
    if not any(isinstance(value, str | bool) for value in values):
        return np.array([math.inf if v is None else math.nan if isinstance(v, dict | list) else v for v in values])
    return np.array([value if isinstance(value, str) else json.dumps(value) for value in values], object)


def label_of(long_name: str, units: str = "1", money: str = "") -> dict[str, str]:
    return {"long_name": long_name, "units": units.replace("{money}", money)}


def axis_coordinates(points: Points, money: str) -> tuple[dict[str, int], dict[str, Labelled]]:
    """The dimensions that the points span, and their coordinates."""

    def label(key: str) -> dict[str, str]:
        return label_of(key, variables.axis_unit(key), money) | {"study_key": key}

    coords: dict[str, Labelled] = {}
    if points.method in ("single", "grid"):
        for key, values in zip(points.keys, points.axes, strict=True):
            coords[axis_name(key)] = axis_name(key), _coordinate(values), label(key)
        return {name: len(coord[1]) for name, coord in coords.items()}, coords
    coords["point"] = "point", np.arange(len(points.rows)), label_of("point of the sweep")
    for at, key in enumerate(points.keys):
        coords[axis_name(key)] = "point", _coordinate([row[at] for row in points.rows]), label(key)
    if points.varied:
        varied = np.array([axis_name(key) for key in points.varied], object)
        coords["varied"] = "point", varied, label_of("the axis that differs from the base point")
    return {"point": len(points.rows)}, coords
