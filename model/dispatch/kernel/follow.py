"""What the battery really does with a plan that was made on a forecast.

It charges less or discharges more than planned to keep import within the demand that is billed anyway. Once a peak has
got through, that peak is the new level to defend. Where charge is carried over, it also steers back to the planned
charge, but only in steps in which the plan runs the same way.
"""

from typing import NamedTuple

import numpy as np

from ...arrays import Floats
from ...tariff.metering import UNMEASURED
from ..plant import Days, Plant
from .arrays import bare
from .caps import Windows, mean_kvar, raise_peaks, real_kw
from .jit import entry, inlined
from .settle import import_under_level, possible_kw
from .span import CLOSING, OPENING
from .step import step_at
from .stretch import power_of


class Intent(NamedTuple):
    """The plan, by `[day, step]`."""

    power_kw: Floats
    import_kw: Floats
    stored_kwh: Floats


class Conduct(NamedTuple):
    """What came of it, by `[day, step]`, and by day for the midnights."""

    power_kw: Floats
    import_kw: Floats
    allowed_kw: Floats
    midnight_kwh: Floats


@inlined
def _allowed_kw(windows: Windows, level_kw: Floats, day: int, t: int, plan: Intent, out: Conduct) -> float:
    """The most import that keeps every window within its level, if the window's later steps go to plan."""
    allowed = np.inf
    for charge in range(len(windows.steps)):
        cap, width = int(windows.cap_of[day, t, charge]), windows.steps[charge]
        if cap != UNMEASURED:
            first = t - t % width
            left = width * real_kw(level_kw[cap], mean_kvar(windows, charge, day, first, first + width))
            for other in range(first, first + width):
                left -= out.import_kw[day, other] if other < t else plan.import_kw[day, other] if other > t else 0.0
            allowed = min(allowed, max(left, 0.0))
    return allowed


@entry
def follow_plan(
    days: Days, plant: Plant, plan: Intent, windows: Windows, level_kw: Floats, carry_over: bool, out: Conduct
) -> None:
    """`level_kw` has the demand to defend for each cap, and is raised as peaks get through."""
    days, plan, windows, level_kw, out = bare((days, plan, windows, level_kw, out))
    length, count = days.load_kw.shape
    stored = ends = plant.soc_start * plant.battery_kwh
    for day in range(length):
        out.midnight_kwh[day, OPENING] = stored = stored if carry_over else ends
        for t in range(count):
            step, wanted = step_at(days, day, t, plant), plan.power_kw[day, t]
            if carry_over and wanted:
                back = power_of(plan.stored_kwh[day, t] - stored, plant)
                wanted = min(max(back, 0.0), plant.battery_kw) if wanted > 0 else min(back, 0.0)
            allowed = _allowed_kw(windows, level_kw, day, t, plan, out)
            # Steering back must shed no more load than the plan's own power would.
            supplied = step.import_limit_kw + step.generator_kw - step.load_kw + step.pv_kw
            wanted = min(wanted, max(supplied, plan.power_kw[day, t])) if step.lost_kw else wanted
            most_kw = allowed + step.generator_kw + step.lost_kw - step.load_kw + step.pv_kw
            power, stored = possible_kw(step, plant, min(wanted, most_kw), stored)
            out.power_kw[day, t] = power
            out.import_kw[day, t], out.allowed_kw[day, t] = import_under_level(step, plant, power, allowed)
            raise_peaks(windows, day, t, out.import_kw, level_kw)
        out.midnight_kwh[day, CLOSING] = stored if carry_over and day < length - 1 else ends
