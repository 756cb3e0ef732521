"""Convex piecewise-linear functions, kept one after another in a flat array.

A curve at offset `c` of `memory` is its left end, its value there, its right end and the offset just
past it, followed by (slope, length) pairs in rising order of slope. Offset -1 stands for no curve.
"""

import numpy as np

from ...arrays import Floats
from .jit import inlined, inner

LEFT, VALUE, RIGHT, END, PAIRS = 0, 1, 2, 3, 4


@inlined
def end_of(memory: Floats, curve: int) -> int:
    return int(memory[curve + END])


@inlined
def close(memory: Floats, curve: int, left: float, value: float, right: float, end: int) -> int:
    """Write the head of a curve whose pairs are in place, and return the offset past it."""
    memory[curve + LEFT] = left
    memory[curve + VALUE] = value
    memory[curve + RIGHT] = right
    memory[curve + END] = end
    return end


@inner
def convolve(memory: Floats, f: int, g: int, out: int, low: float, high: float, slack: float) -> int:
    """out(x) = min over y of f(x - y) + g(y), for low <= x <= high. Returns its end, or -1 if empty."""
    x = memory[f + LEFT] + memory[g + LEFT]
    if x > high + slack or memory[f + RIGHT] + memory[g + RIGHT] < low - slack:
        return -1
    value = memory[f + VALUE] + memory[g + VALUE]
    skip = max(low - x, 0.0)
    left = min(max(x, low), high)
    room = high - left
    i, f_end, j, g_end, k = f + PAIRS, end_of(memory, f), g + PAIRS, end_of(memory, g), out + PAIRS
    while (i < f_end or j < g_end) and (room > 0 or skip > 0):
        if j >= g_end or (i < f_end and memory[i] <= memory[j]):
            slope, length = memory[i], memory[i + 1]
            i += 2
        else:
            slope, length = memory[j], memory[j + 1]
            j += 2
        if skip > 0:
            cut = min(skip, length)
            value += slope * cut
            skip -= cut
            length -= cut
        length = min(length, room)
        if length > 0:
            if k > out + PAIRS and memory[k - 2] == slope:
                memory[k - 1] += length
            else:
                memory[k], memory[k + 1] = slope, length
                k += 2
            room -= length
    return close(memory, out, left, value, high - room, k)


@inner
def mirror(memory: Floats, f: int, out: int) -> int:
    """out(x) = f(-x)."""
    value, k = memory[f + VALUE], out + PAIRS
    for i in range(end_of(memory, f) - 2, f + PAIRS - 1, -2):
        value += memory[i] * memory[i + 1]
        memory[k], memory[k + 1] = -memory[i], memory[i + 1]
        k += 2
    return close(memory, out, -memory[f + RIGHT], value, -memory[f + LEFT], k)


@inlined
def _seek(memory: Floats, f: int, x: float) -> tuple[int, float, float]:
    """The pair of f that holds x, how much of it lies past x, and f(x)."""
    i, end = f + PAIRS, end_of(memory, f)
    value, ahead = memory[f + VALUE], x - memory[f + LEFT]
    while i < end:
        if memory[i + 1] > ahead:
            return i, memory[i + 1] - ahead, value + memory[i] * ahead
        value += memory[i] * memory[i + 1]
        ahead -= memory[i + 1]
        i += 2
    return i, 0.0, value


@inlined
def _advance(memory: Floats, pair: int, rest: float, length: float) -> tuple[int, float]:
    """The pair, and how much of it is left, `length` further along. That is at most `rest`."""
    return (pair + 2, memory[pair + 3]) if rest - length <= 0 else (pair, rest - length)


@inner
def extreme(memory: Floats, f: int, g: int, sign: float, stop: float) -> float:
    """The least of f + sign·g over the domain of f, which g covers. Gives up once it is below `stop`."""
    i, f_end, g_end = f + PAIRS, end_of(memory, f), end_of(memory, g)
    j, g_rest, g_value = _seek(memory, g, memory[f + LEFT])
    least = value = memory[f + VALUE] + sign * g_value
    f_rest = memory[i + 1]
    while i < f_end and j < g_end and least >= stop:
        slope = memory[i] + sign * memory[j]
        if sign > 0 and slope >= 0:  # the sum is convex, so this is its minimum
            break
        length = min(f_rest, g_rest)
        value += slope * length
        least = min(least, value)
        i, f_rest = _advance(memory, i, f_rest, length)
        j, g_rest = _advance(memory, j, g_rest, length)
    return least


@inlined
def least_sum(memory: Floats, f: int, g: int) -> float:
    """min f + g, where g covers the domain of f."""
    return extreme(memory, f, g, 1.0, -np.inf)


@inlined
def dominates(memory: Floats, f: int, g: int, slack: float, noise: float) -> bool:
    """Whether f covers the domain of g and is nowhere above it."""
    if memory[f + LEFT] > memory[g + LEFT] + slack or memory[f + RIGHT] < memory[g + RIGHT] - slack:
        return False
    return extreme(memory, g, f, -1.0, -noise) >= -noise


@inner
def undominated(
    memory: Floats, f: int, g: int, low: float, high: float, slack: float, noise: float
) -> tuple[float, float]:
    """What is left of g's span from `low` to `high` once each end is cut back as far as f is no higher.

    If nothing is left, the first is the greater.
    """
    x, stop = max(low, memory[f + LEFT]), min(high, memory[f + RIGHT])
    has_low, has_high = x <= low + slack, stop >= high - slack
    if x >= stop or not (has_low or has_high):
        return low, high
    i, f_rest, f_value = _seek(memory, f, x)
    j, g_rest, g_value = _seek(memory, g, x)
    f_end, g_end, excess = end_of(memory, f), end_of(memory, g), g_value - f_value + noise
    first, last = (x, x) if excess < 0 else (np.inf, -np.inf)  # of the places where g is the lower
    while x < stop and i < f_end and j < g_end:
        length, slope = min(f_rest, g_rest, stop - x), memory[j] - memory[i]
        after = excess + slope * length
        if excess < 0 or after < 0:
            first = min(first, x if excess < 0 else x - excess / slope)
            last = x + length if after < 0 else x - excess / slope
        if length == stop - x:
            break
        x, excess = x + length, after
        i, f_rest = _advance(memory, i, f_rest, length)
        j, g_rest = _advance(memory, j, g_rest, length)
    if has_low and has_high:
        return first, last
    return (min(first, stop), high) if has_low else (low, max(last, memory[f + LEFT]))
