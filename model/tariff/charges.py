"""A study's demand charges, checked against the site's calendar and put in the form that workers take."""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from ..arrays import Floats
from ..errors import InputError
from ..inputs.calendar import DAY, Calendar
from ..study.tariff import DemandCharge
from .periods import QUARTER, measured_quarters
from .rates import Charge, Tier


def window_steps(key: str, minutes: int | None, calendar: Calendar, warn: Callable[[str], None]) -> int:
    step = calendar.step_minutes
    if minutes is None or minutes == step:
        return 1
    if minutes < step:
        cure = " Set site.step_minutes: 15 if the meter file is that fine." * (step > QUARTER)
        warn(f"{key}: its {minutes}-minute window counts as the {step}-minute step, so peaks may be too low.{cure}")
        return 1
    if minutes % step or DAY % minutes:
        fitting = [window for window in range(step, DAY + 1, step) if DAY % window == 0]
        nearest = sorted(sorted(fitting, key=lambda window: abs(window - minutes))[:2])
        finer = ", or set site.step_minutes: 15" * (minutes % QUARTER == 0 and DAY % minutes == 0)
        raise InputError(
            f"{key}: a window must be a whole number of {step}-minute steps and divide the day, and "
            f"{minutes} is not. Write {nearest[0]} or {nearest[1]}{finer}."
        )
    return minutes // step


def measured_steps(
    key: str, quarters: NDArray[np.bool_], calendar: Calendar, width: int, warn: Callable[[str], None]
) -> Floats:
    """1 in each step of the windows that hold any of these `[day, quarter hour]`."""
    quarters = quarters.reshape(calendar.days, calendar.steps // width, -1)
    if not quarters.any():
        raise InputError(
            f"{key}: it never applies from {calendar.dates[0]} to {calendar.dates[-1]}. "
            "Widen its months, days, hours or dates, or leave the charge out."
        )
    if (quarters.any(axis=2) != quarters.all(axis=2)).any():
        minutes = width * calendar.step_minutes
        warn(f"{key}: its times begin or end within a {minutes}-minute window, which is then measured whole.")
    return quarters.any(axis=2).repeat(width, axis=1).astype(float)


def charge_of(
    key: str, spec: DemandCharge, calendar: Calendar, keep: Callable[[Floats], str], warn: Callable[[str], None]
) -> Charge:
    """`keep` stores an array, and returns its name."""
    width = window_steps(f"{key}.window_minutes", spec.window_minutes, calendar, warn)
    measured = measured_steps(key, measured_quarters(spec, calendar), calendar, width, warn)
    number = key.rpartition(".")[2]
    name = spec.name or (f"demand {int(number) + 1}" if number.isdecimal() else "demand")
    steps = [(tier.up_to_kw, tier) for tier in spec.tiers or ()] or [(None, spec)]
    tiers = tuple(
        Tier(float(up_to or math.inf), float(own.price_per_kw or own.price_per_kva or 0)) for up_to, own in steps
    )
    times = "" if measured.all() else keep(measured)
    charge = Charge(name, tiers, spec.per, times, width, float(spec.min_kw), is_in_kva=spec.is_in_kva)
    if ratchet := spec.ratchet:
        months = charge.ratchet_months if ratchet.months is None else ratchet.months
        return charge._replace(
            ratchet_fraction=ratchet.fraction, months_back=ratchet.months_back, ratchet_months=months
        )
    return charge
