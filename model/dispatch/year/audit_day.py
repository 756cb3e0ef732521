"""One day handed to the MILP, with all that it was scheduled under, to see whether it finds the same cost."""

from functools import partial

import numpy as np

from ...arrays import Floats, Ints
from ..columns import AUDITED_SERIES
from ..engines import Engines, running_cost
from ..milp.solver import MILP_SECONDS
from ..plant import Days, Plant
from ..setup import Setup
from .calls import Answer, Audit
from .coupled import Planned

AUDIT_TOLERANCE = 1e-6  # of the day's bill plus the worth of one full charge
# Some days take the MILP many minutes. It then stops here, and the bill must lie between its bounds.
AUDIT_NODES = 200


def audit_rows(days: Days, plan: Planned, totals: Floats, plant: Plant, rows: Ints, first_day: int) -> Floats:
    """Some `rows` of a plan that starts on `first_day`, in the AUDITED columns."""
    steps, chosen = days.load_kw.shape[1], rows + first_day
    if not len(rows):
        return np.empty((0, AUDITED_SERIES.start + steps * (1 + len(days))))
    caps = np.minimum(np.broadcast_to(plan.cap_kw[rows], (len(rows), steps)), plant.import_limit_kw)
    given = [chosen, running_cost(totals[rows], plant), plan.midnight_kwh[rows], caps]
    return np.column_stack([*given, *(series[chosen] for series in days)])


def audit_day(call: Audit, setup: Setup, engines: Engines) -> Answer:
    """A schedule of the MILP's that is cheaper settles the matter. One that is dearer could be the solver's own slip,
    so it gets a second opinion."""
    steps, plant = setup.inputs.calendar.steps, setup.rules._replace(**call.design._asdict())
    plant = plant if call.wear_per_kwh is None else plant._replace(wear_per_kwh=call.wear_per_kwh)
    cap_kw, *series = np.reshape(call.series, (-1, 1, steps))
    days, milp = Days(*series), engines.milp(steps, setup.solver)
    level = np.abs(days.import_price).max() + np.abs(days.feed_in).max()
    tolerance = AUDIT_TOLERANCE * (abs(call.bill) + level * (plant.battery_kwh + 1))
    solve = partial(
        milp.solve, days, 0, plant, cap_kw.ravel(), call.midnight_kwh, nodes=AUDIT_NODES, seconds=MILP_SECONDS
    )
    found = solve()
    if found is None or found.floor > call.bill + tolerance:
        found = solve(cautious=True)
    agrees = found is not None and found.floor - tolerance <= call.bill <= found.bill + tolerance
    proved = found is not None and found.is_proved
    return {"bill": np.array(found.bill if found else np.nan), "agrees": np.array(agrees), "proved": np.array(proved)}
