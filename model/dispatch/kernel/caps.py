"""Between the caps of demand charges, one for each charge and billing period, and a cap for each step.

A step's cap is the lowest of the charges that measure it. A charge on the mean over a longer window leaves open how the
window's allowance is shared among its steps. It is shared so that the battery's power can be the same in all of them,
which is the best way while their prices are equal. A `shift` moves allowance between steps where they are not.

A cap of S kVA allows a window with the reactive power Q an import of √(S² − Q²). That is concave, and lies under each
of its tangents (S − Q·sin φ) / cos φ, so cuts take the tangent at the cap that they were made for.
"""

from typing import NamedTuple

import numpy as np

from ...arrays import Floats, Ints
from ...tariff.metering import LEAST_POWER_FACTOR, UNMEASURED
from ..plant import Days, Plant
from .arrays import bare
from .jit import entry, inlined, inner
from .step import import_limit


class Windows(NamedTuple):
    """The charges stand in the order of their windows, the shortest first."""

    cap_of: Ints  # [day, step, charge]: which cap holds there, or UNMEASURED
    steps: Ints  # in each charge's window
    is_in_kva: Ints  # by charge
    reactive_kvar: Floats  # [day, step]; without rows unless a charge is in kVA


@inlined
def mean_kvar(windows: Windows, charge: int, day: int, first: int, stop: int) -> float:
    """Over these steps, as far as the charge counts it."""
    total = 0.0
    for t in range(first, stop if windows.is_in_kva[charge] else first):
        total += windows.reactive_kvar[day, t] / (stop - first)
    return abs(total)


@inlined
def real_kw(cap: float, kvar: float) -> float:
    """The import that a cap leaves room for."""
    return np.sqrt(max(cap * cap - kvar * kvar, 0.0)) if kvar else cap


@inlined
def power_factor(cap: float, kvar: float) -> float:
    """At the cap."""
    return max(real_kw(cap, kvar) / max(cap, kvar), LEAST_POWER_FACTOR) if kvar else 1.0


@inlined
def raise_peaks(windows: Windows, day: int, t: int, import_kw: Floats, peak_kw: Floats) -> None:
    """Raise each cap's `peak_kw` to the mean import of a window that ends with this step."""
    for charge in range(len(windows.steps)):
        cap, width = windows.cap_of[day, t, charge], windows.steps[charge]
        if cap != UNMEASURED and (t + 1) % width == 0:
            total = 0.0
            for earlier in range(t + 1 - width, t + 1):
                total += import_kw[day, earlier]
            mean_kw, kvar = total / width, mean_kvar(windows, charge, day, t + 1 - width, t + 1)
            peak_kw[cap] = max(peak_kw[cap], np.sqrt(mean_kw * mean_kw + kvar * kvar) if kvar else mean_kw)


@inlined
def _wanted_kw(days: Days, day: int, t: int, plant: Plant, shift: Floats) -> float:
    return days.load_kw[day, t] - days.pv_per_kw[day, t] * plant.pv_kw + shift[day, t]


@inner
def _share_window(
    days: Days, day: int, first: int, stop: int, plant: Plant, shift: Floats, allowance: float, cap_kw: Floats
) -> float:
    """The battery power at which the steps' imports, each between 0 and its cap so far, add up to the allowance."""
    power, low, high, room = allowance / (stop - first), np.inf, -np.inf, 0.0
    for t in range(first, stop):
        wanted = _wanted_kw(days, day, t, plant, shift)
        power -= wanted / (stop - first)
        low, high, room = min(low, -wanted), max(high, cap_kw[day, t] - wanted), room + cap_kw[day, t]
    if room <= allowance:
        return np.inf
    for _ in range(60):  # Newton's steps, or bisection where they stray
        excess, slope = -allowance, 0
        for t in range(first, stop):
            wanted = _wanted_kw(days, day, t, plant, shift) + power
            excess += min(max(wanted, 0.0), cap_kw[day, t])
            slope += 0 < wanted < cap_kw[day, t]
        if abs(excess) <= 1e-13 * room:
            break
        low, high = (low, power) if excess > 0 else (power, high)
        power = power - excess / slope if slope and low < power - excess / slope < high else (low + high) / 2
    return power


@entry
def spread_caps(
    days: Days, plant: Plant, windows: Windows, caps: Floats, shift: Floats, cap_kw: Floats, set_by: Ints
) -> None:
    """Write each step's cap, and the charge that it is `set_by`."""
    days, windows, caps, shift, cap_kw, set_by = bare((days, windows, caps, shift, cap_kw, set_by))
    length, count = days.load_kw.shape
    for day in range(length):
        for t in range(count):
            most = days.load_kw[day, t] + plant.battery_kw
            cap_kw[day, t], set_by[day, t] = min(most, import_limit(plant, days.import_limit_kw[day, t])), UNMEASURED
        for charge in range(len(windows.steps)):
            width = windows.steps[charge]
            for first in range(0, count, width):
                cap = int(windows.cap_of[day, first, charge])
                if cap == UNMEASURED:
                    continue
                mean_kw = real_kw(caps[cap], mean_kvar(windows, charge, day, first, first + width))
                if width == 1:
                    if mean_kw <= cap_kw[day, first]:
                        cap_kw[day, first], set_by[day, first] = mean_kw, charge
                    continue
                power = _share_window(days, day, first, first + width, plant, shift, width * mean_kw, cap_kw)
                for t in range(first, first + width):
                    share = max(_wanted_kw(days, day, t, plant, shift) + power, 0.0)
                    if share < cap_kw[day, t]:
                        cap_kw[day, t], set_by[day, t] = share, charge
        for t in range(count):
            if set_by[day, t] == UNMEASURED:
                cap_kw[day, t] = np.inf


@entry
def gather_prices(
    windows: Windows, caps: Floats, set_by: Ints, step_price: Floats, month_of: Ints, worth: Floats, covering: Floats
) -> None:
    """Add up the prices of the steps' caps into the `worth` of each cap, by `[month, cap]`. A last column gets
    the worth of the room that the reactive power takes.

    A window is given the highest price of the steps whose cap it sets, so that the result holds however its allowance
    is shared. `covering` gets each step's price after that raise.
    """
    windows, set_by, step_price, worth, covering = bare((windows, set_by, step_price, worth, covering))
    length, count = step_price.shape
    for day in range(length):
        highest = 0.0
        for t in range(count):
            highest = max(highest, step_price[day, t])
        for charge in range(len(windows.steps) - 1, -1, -1):
            width = windows.steps[charge]
            for first in range(0, count if highest > 0 else 0, width):
                price = 0.0
                for t in range(first, first + width):
                    if set_by[day, t] == charge:
                        price = max(price, step_price[day, t] - covering[day, t])
                if price > 0:
                    cap = int(windows.cap_of[day, first, charge])
                    kvar = mean_kvar(windows, charge, day, first, first + width)
                    factor = power_factor(caps[cap], kvar)
                    worth[month_of[day], cap] += width * price / factor
                    worth[month_of[day], len(caps)] += width * price * kvar * np.sqrt(1 - factor * factor) / factor
                    for t in range(first, first + width):
                        covering[day, t] += price
