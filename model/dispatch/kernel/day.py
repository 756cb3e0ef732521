"""Days that open and close at the same charge."""

from ...arrays import Floats, Ints
from ..plant import Days, Plant
from .arrays import bare
from .jit import entry
from .labels import SOLVED
from .stretch import Stretch, lay_out_day, marked_power_kw, solve
from .workspace import Workspace


@entry
def plan_days(work: Workspace, days: Days, chosen: Ints, plant: Plant, power_kw: Floats, status: Ints) -> None:
    """Schedule the `chosen` days. Outputs have a row for each chosen day.

    `power_kw` is positive when charging. A plant that may never start must be given no power.
    """
    work, days, power_kw = bare((work, days, power_kw))
    count, midnight = power_kw.shape[1], plant.soc_start * plant.battery_kwh
    for row in range(len(chosen)):
        lay_out_day(work, 0, days, chosen[row], count)
        status[row], _ = solve(work, days, plant, Stretch(count, midnight, midnight, count))
        if status[row] == SOLVED:
            for t in range(count):
                power_kw[row, t] = marked_power_kw(work, t, plant)
