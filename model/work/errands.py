"""What choosing one design asks of a worker: designs valued at one point, each errand answered in one go."""

from typing import Literal, NamedTuple

import numpy as np

from ..design import Design
from ..dispatch.year.calls import Answer
from ..sizing.asking import Asking
from ..sizing.case import Case
from ..sizing.worth import searched_rows, todays_row
from .years import audit_plant, dispatch_years

APPRAISED = "benefit", "npv", "site_npv", "objective"


class Errand(NamedTuple):
    """`today` and `judge` answer `rows`, as in sizing/worth.py. `appraise` and `audit` dispatch every year that
    differs, and answer each design's `benefit`, `npv`, `site_npv` and `objective`, which
    are NaN if it is infeasible or over the budget."""

    kind: Literal["today", "judge", "appraise", "audit"]
    point: str  # the key of the case's point
    case: Case
    designs: tuple[Design, ...] = ()

    @property
    def key(self) -> str:
        """In a checkpoint's journal."""
        return " ".join(
            [
                self.kind + "-reserved" * self.case.setup.has_reserve,
                *(repr(float(size)) for design in self.designs for size in design),
                self.point,
            ]
        )


def steps_of(errand: Errand) -> Asking[Answer]:
    case = errand.case._replace(keep_series=False)
    if errand.kind == "today":
        return {"rows": (yield from todays_row(case))[None]}
    if errand.kind == "judge":
        return {"rows": (yield from searched_rows(case, errand.designs))}
    today = yield from dispatch_years(case, case.ranges.nothing, None)
    answer = {name: np.full(len(errand.designs), np.nan) for name in APPRAISED}
    for at, design in enumerate(errand.designs):
        plant = yield from dispatch_years(case, design, today, audited=errand.kind == "audit")
        if plant.first_bad_day == np.inf and case.costs.capital(design) <= case.ranges.budget * (1 + 1e-12):
            for name, values in answer.items():
                values[at] = getattr(plant, name)
            if errand.kind == "audit":
                yield from audit_plant(plant)
    return answer
