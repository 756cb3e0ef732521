"""The least that a billing period can cost over a range of import caps, given lines that lie under each day's cost."""

import numpy as np

from ...arrays import Floats
from .arrays import bare
from .jit import entry, inner

INTERCEPT, SLOPE = 0, 1


@inner
def _at(lines: Floats, price: float, cap_kw: float) -> tuple[float, float]:
    """The value and slope of  price·cap + Σ over days of the highest line."""
    value, slope = price * cap_kw, price
    for day in range(lines.shape[2]):
        highest, its_slope = -np.inf, 0.0
        for line in range(len(lines)):
            height = lines[line, INTERCEPT, day] + lines[line, SLOPE, day] * cap_kw
            if height > highest:
                highest, its_slope = height, lines[line, SLOPE, day]
        value += highest
        slope += its_slope
    return value, slope


@inner
def _edge(lines: Floats, price: float, cap_kw: float, inside_kw: float, target: float) -> float:
    """Move a cap towards `inside_kw` until it is nearly under the target. Newton's steps never overshoot."""
    for _ in range(8):
        value, slope = _at(lines, price, cap_kw)
        if value <= target or slope * (inside_kw - cap_kw) >= 0:
            break
        cap_kw -= (value - target) / slope
    return cap_kw


@entry
def lowest(
    lines: Floats, price: float, low_kw: float, high_kw: float, target: float
) -> tuple[float, float, float, float]:
    """A floor under the cost between two caps, where it is, and the range in which it is under `target`.

    `lines` is `[line, intercept or slope, day]`.
    """
    lines = bare(lines)
    left, right = low_kw, high_kw
    (left_value, fall), (right_value, rise) = _at(lines, price, left), _at(lines, price, right)
    floor, where = (left_value, left) if fall >= 0 else (right_value, right)
    for _ in range(40 if fall < 0 < rise else 0):
        where = min(max((right_value - left_value + fall * left - rise * right) / (fall - rise), left), right)
        floor = left_value + fall * (where - left)
        value, slope = _at(lines, price, where)
        if value - floor <= 1e-9 * abs(value) or slope == 0:
            break
        if slope < 0:
            left, left_value, fall = where, value, slope
        else:
            right, right_value, rise = where, value, slope
    if floor >= target:
        return floor, where, where, where
    low_kw, high_kw = _edge(lines, price, low_kw, where, target), _edge(lines, price, high_kw, where, target)
    return floor, where, min(low_kw, where), max(high_kw, where)
