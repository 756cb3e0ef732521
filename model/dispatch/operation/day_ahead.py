"""What the battery really does with a schedule that was made on a forecast of the PV."""

import numpy as np

from ...arrays import Floats
from ..columns import IMPORT_FLOW, STORED_FLOW
from ..engines import follow
from ..kernel.follow import Intent
from ..span import Flows, Schedule, Span


def followed(actual: Span, sizes: Floats, schedule: Schedule, expected: Flows) -> Schedule:
    """It departs from the plan to defend the demand that the plan `expected` to be billed, and to steer back to the
    planned charge."""
    (days, plant), metering = actual.with_plant(sizes), actual.metering
    imported, stored = (np.ascontiguousarray(expected.series[:, flow]) for flow in (IMPORT_FLOW, STORED_FLOW))
    level_kw = metering.billed_kw(metering.peaks(imported))
    intent = Intent(schedule.power_kw, imported, stored)
    done = follow(days, plant, intent, actual.windows, level_kw, carry_over=actual.carry_over)
    return schedule._replace(power_kw=done.power_kw, midnight_kwh=done.midnight_kwh, cap_kw=done.allowed_kw)
