"""One LP of the whole span, for the rare schedule that the convex pass can't find by itself.

That is so where prices change within a demand window, since how the window's allowance is best shared then depends on
the battery's whole schedule; and where a mix of schedules under tiers would break the start limit. The
LP takes seconds for a year, where the convex pass takes milliseconds, so it only finishes a reported design.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...arrays import Floats, Ints
from ...lp import SparseLp
from ...tariff.metering import LEAST_POWER_FACTOR, UNMEASURED, Metering
from ..decomposition.master import charge_for, price_lines
from ..kernel.cuts import CHARGES, DISCHARGES, EXPORTS, IMPORTS
from ..plant import backup_limits_kw, generator_limits_kw, lost_limits_kw
from ..span import Span

LP_EFFORT = 60  # for each step; see `Engines.effort`
MOST_TANGENTS = 12  # to a window's circle of kVA; each roughly quarters the excess


class LpSolution(NamedTuple):
    cost: float
    import_kw: Floats  # [day, step], like the next two
    export_kw: Floats
    power_kw: Floats  # positive when charging
    midnight_kwh: Floats  # [day, OPENING or CLOSING]


def has_uneven_windows(span: Span) -> bool:
    """Whether prices differ within any window that is measured, or two charges have windows of different lengths."""
    days, metering = span.days, span.metering
    for at, width in enumerate(metering.window_steps):
        is_measured = metering.cap_of[:, ::width, at] != UNMEASURED
        for prices in (days.import_price, days.feed_in):
            if width > 1 and np.ptp(prices.reshape(len(prices), -1, width), axis=2)[is_measured].any():
                return True
    return len(set(metering.window_steps.tolist())) > 1


def _limit_windows(lp: SparseLp, metering: Metering, caps: Ints, bought: Ints, unit: float, *, is_first: bool) -> bool:
    """Add  cap ≥ import · cos φ + reactive · sin φ  for each window: first at φ = 0, and then where the last solution
    passes a cap in kVA, at its own angle. Returns whether it added any."""
    values, is_added = np.zeros(lp.width) if is_first else lp.values, False
    for at, width in enumerate(metering.window_steps):
        cap_of, windows = metering.cap_of[:, ::width, at].ravel(), bought.reshape(-1, width)
        kw, kvar = values[windows].mean(axis=1), metering.window_kvar(at)[:, ::width].ravel() / unit
        kva = np.hypot(kw, kvar)
        own = (cap_of != UNMEASURED) & (is_first | ((kvar > 0) & (kva > values[caps[cap_of]] * (1 + 1e-7))))
        cosine = np.ones(own.sum()) if is_first else np.maximum(kw[own] / kva[own], LEAST_POWER_FACTOR)
        terms = (float(width), caps[cap_of[own]]), *((-cosine, step) for step in windows[own].T)
        is_added |= len(lp.rows(width * kvar[own] * np.sqrt(1 - cosine**2), np.inf, *terms)) > 0
    return is_added


AddBill = Callable[[SparseLp, Ints, Ints, float], None]  # given the columns of import and export, and their unit in kWh


def solve_whole(
    span: Span, sizes: Floats, pattern: Ints, near: Floats | None = None, add_bill: AddBill | None = None
) -> LpSolution | None:
    """The cheapest schedule that keeps to the `pattern`. With ANY throughout, its cost is a floor.

    Demand tiers are priced as they are `near` these peaks. `add_bill` takes the place of the days' own prices.
    """
    (days, plant), held = span.with_plant(sizes), pattern.ravel()
    metering, hours, count = span.metering, plant.step_hours, pattern.size
    unit = plant.battery_kw or float(days.load_kw.max())
    load, pv, power = days.load_kw.ravel() / unit, days.pv_per_kw.ravel() * plant.pv_kw / unit, plant.battery_kw / unit
    most_out = np.full(count, power) if plant.battery_export else np.clip(load - pv, 0, power)
    most_bought = np.minimum(load + power, span.import_limits_kw.ravel() / unit)
    most_sold = np.clip(pv - load + most_out, 0, days.export_limit_kw.ravel() / unit)

    lp = SparseLp()
    bought = lp.columns(
        0.0, most_bought * (held & EXPORTS == 0), 0.0 if add_bill else hours * days.import_price.ravel()
    )
    sold = lp.columns(0.0, most_sold * (held & IMPORTS == 0), 0.0 if add_bill else -hours * days.feed_in.ravel())
    if add_bill:
        add_bill(lp, bought, sold, unit * hours)
    charge = lp.columns(0.0, power * (held & DISCHARGES == 0))
    discharge = lp.columns(0.0, most_out * (held & CHARGES == 0), hours * plant.wear_per_kwh)
    is_fixed = np.arange(count + 1) % (count if span.carry_over else pattern.shape[1]) == 0
    limits = (
        np.maximum(np.append(0.0, days.floor_kwh), plant.soc_min * plant.battery_kwh),
        plant.soc_max * plant.battery_kwh,
    )
    stored = lp.columns(*(np.where(is_fixed, plant.soc_start * plant.battery_kwh, kwh) / unit for kwh in limits))
    flows = [(1.0, bought), (-1.0, sold), (-1.0, charge), (1.0, discharge)]
    for most_kw, price in (
        (generator_limits_kw(days, plant), plant.fuel_per_kwh),
        (lost_limits_kw(days, plant), plant.lost_per_kwh),
    ):
        if most_kw.any():
            flows.append((1.0, lp.columns(0.0, most_kw.ravel() / unit, hours * price)))
    lp.rows(load - pv, load, *flows)  # the slack is curtailed
    gain, drain = plant.charge_efficiency * hours, hours / plant.discharge_efficiency
    lp.rows(0.0, 0.0, (1.0, stored[1:]), (-1.0, stored[:-1]), (-gain, charge), (drain, discharge))

    caps = lp.columns(metering.reactive_peaks / unit, np.inf)
    _limit_windows(lp, metering, caps, bought, unit, is_first=True)
    if len(metering):
        least_kw = span.net_kw(sizes) - plant.battery_kw - backup_limits_kw(days, plant)
        peaks = metering.peaks(least_kw), metering.peaks(days.load_kw) + plant.battery_kw
        charge_for(lp, metering, caps, price_lines(metering, peaks, near), unit, unit)
    span.engines.spend(LP_EFFORT * count)
    for left in reversed(range(MOST_TANGENTS)):
        if not lp.solve():
            return None
        if not (left and metering.is_in_kva.any() and _limit_windows(lp, metering, caps, bought, unit, is_first=False)):
            break
    values = np.where(np.abs(lp.values) > 1e-9, lp.values, 0.0) * unit
    flows = values[bought], values[sold], values[charge] - values[discharge]
    imported, exported, power_kw = (flow.reshape(pattern.shape) for flow in flows)
    midnights = values[stored[:: pattern.shape[1]]]
    by_day = np.column_stack([midnights[:-1], midnights[1:]])
    return LpSolution(lp.objective * unit, imported, exported, power_kw, by_day)
