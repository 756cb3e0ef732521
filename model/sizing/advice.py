"""What a single run's battery would gain if it were run another way, so that the summary can say so."""

import numpy as np

from ..design import Design
from ..dispatch import columns
from ..dispatch.setup import WhatIf
from ..dispatch.year.calls import ACTUAL, REPORTED, SEARCHED, Answer, evaluation
from .asking import Asking, apart
from .case import Case
from .figures import Figures


def _running_cost(case: Case, answer: Answer) -> float:
    year = columns.year_of(answer["blocks"])
    cost = columns.bill_of(year) + case.costs.battery.om_per_kwh * year[columns.DISCHARGED]
    return float(cost) if not year[columns.BAD_DAYS] else np.nan


def other_ways(case: Case, design: Design) -> Asking[Figures]:
    """The fall in the first year's bill and upkeep from carrying charge over, and from pricing wear at the upkeep."""
    setup, upkeep = case.setup._replace(is_controlled=False), case.costs.battery.om_per_kwh
    now, ways = WhatIf(setup.carry_over, case.costs.wear_of(design) or setup.rules.wear_per_kwh), {}
    if design.battery_kwh and not now.carry_over:
        ways["carry_over_gain"] = now._replace(carry_over=True)
    if design.battery_kwh and now.wear_per_kwh < upkeep:
        ways["wear_gain"] = now._replace(wear_per_kwh=upkeep)
    gains = {"carry_over_gain": 0.0, "wear_gain": 0.0}
    if ways:
        design = case.costs.plant_in(case.costs.lifetime.years().states[0], design)
        years = [
            [call._replace(what_if=way) for call in evaluation(setup.varied(way), design, ACTUAL, depth)]
            for way, depth in [(now, REPORTED), *((way, SEARCHED) for way in ways.values())]
        ]
        before, *after = (_running_cost(case, answer) for answer in (yield from apart(years)))
        gains |= {name: max(before - cost, 0.0) for name, cost in zip(ways, after, strict=True)}
    return gains
