"""How long each point of a plan should take: for `check`, and to weigh the points in the progress line.

It counts the years that a point dispatches, and takes the time of one from a trial. The counts are those that are
typical of the example's sweeps.
"""

import time
from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..model.design import BATTERY_KWH, Design
from ..model.dispatch.year.calls import EVERY_OPTION, REPORTED, SEARCHED
from ..model.inputs.years import data_years
from ..model.money.costs import Amounts
from ..model.sizing.case import BoundEffort, Case
from ..model.sizing.tasks import MOST_TOGETHER, Call, Relax, Task, gather, years_of
from ..model.work.audit import audits_of
from .plan import Plan

if TYPE_CHECKING:
    from ..model.work.worker import Worker

# Designs that a point dispatches.
SWARM_SHARE, POLISH, NEAR_BEST, CHOOSING, CHOOSING_AT_A_POINT = 0.65, 12, 50, 4000, 12
RELAXED_MODEL, WITH_KNOWN_CUTS = 12, 1.5  # it takes as long as so many years
# However large a family is, only about so many of its points need their own polish, candidate, or design to report.
MOST_POLISHES, MOST_CANDIDATES, MOST_REPORTS = 3, 70, 35
START_SECONDS, POINT_SECONDS, SEARCHED_POINT_SECONDS, CONTROLLED_DAY_SECONDS = 3.0, 0.001, 0.03, 3e-4
STEP_SECONDS, MILP_STEP_SECONDS, TIED_FACTOR = 1.5e-7, 1.5e-4, 20


class Pace(NamedTuple):
    """In seconds."""

    searched_year: float
    reported_year: float
    audited_day: float


def typical_pace(case: Case) -> Pace:
    """Without a trial, which would take as long as a short run."""
    setup, calendar = case.setup, case.setup.inputs.calendar
    step = MILP_STEP_SECONDS if setup.engine == "milp" else STEP_SECONDS * (1 if setup.has_days_apart else TIED_FACTOR)
    year = CONTROLLED_DAY_SECONDS * calendar.days if setup.is_controlled else step * calendar.days * calendar.steps
    return Pace(year, year if case.is_jagged else 2 * year, 2 * MILP_STEP_SECONDS * calendar.steps)


def tried_pace(worker: "Worker", case: Case) -> Pace:
    """Of the relaxed model's design, since a battery that is large enough to be idle is quick to schedule."""
    setup, lifetime, days = case.setup, case.costs.lifetime, case.setup.inputs.calendar.days
    low, high = np.array(case.ranges.low), np.array(case.ranges.high)
    sizes = low + 0.4 * (high - low)
    if case.ranges.is_searched and case.is_searched_by_cuts and not case.costs.why_unbounded:
        zeros, effort = (0.0,) * case.costs.horizon, BoundEffort(1e-2, 1, 0)
        today = Amounts(zeros, zeros)  # it only shifts the bound, which is not used here
        call = Relax(
            case.ranges, case.costs, today, "", EVERY_OPTION, effort, setup.has_reserve, False, setup.has_targets
        )
        guide = worker.answer(setup, call)["design"]
        sizes = guide if guide[BATTERY_KWH] > 0 else sizes
    design = Design(*sizes.tolist())

    def seconds_of(work: Task[object]) -> float:
        start = time.perf_counter()
        worker.drive(setup, work)
        return time.perf_counter() - start

    def a_year(depth: int) -> float:
        states = (lifetime.searched() if depth == SEARCHED else lifetime.years()).states
        years = [draws[0] for draws in years_of(case, design, states, depth)][:MOST_TOGETHER]
        if setup.engine == "milp" and len(years[0]) > 1:  # one of a year's many calls will do
            return seconds_of(gather(case, [years[0][:1]])) * len(years[0])
        return seconds_of(gather(case, years)) / len(years)

    # This one also loads all that a first call needs.
    call = years_of(case, Design(*(0.99 * sizes).tolist()), lifetime.years().states, REPORTED)[0][0][0]
    call = call._replace(audit_days=tuple(range(0, days, max(days // 16, 1))))
    audits, audited_day = audits_of(call, worker.answer(setup, call))[:5], 0.0
    if case.audit_days and setup.engine != "milp" and audits:
        worker.answer(setup, audits[0]._replace(bill=0.0))  # builds the model
        audited_day = seconds_of(_asking_for(audits)) / len(audits)
    return Pace(a_year(SEARCHED), a_year(REPORTED), audited_day)


def _asking_for(calls: Sequence[Call]) -> Task[None]:
    yield calls


def _chance(place: int, most: float) -> float:
    """That the point at this place of its family can't use the work of those before it. It adds up to about `most`."""
    return most * (most + 1) / ((most + place) * (most + place + 1))


def _draws(case: Case) -> int:
    return case.setup.forecast.draws if case.setup.forecast else 1


def _candidate_seconds(case: Case, pace: Pace) -> float:
    return pace.searched_year * len(case.costs.lifetime.searched().states) * _draws(case)


def point_seconds(case: Case, place: int, pace: Pace) -> float:
    method, setup = case.method, case.setup
    foreseen = 0.5 if setup.forecast else 0.15 if setup.is_controlled else 0.0  # years, beside each reported one
    report = pace.reported_year * len(case.costs.lifetime.years().states) * (_draws(case) + foreseen)
    report += pace.audited_day * case.audit_days
    if (years := len(data_years(setup.inputs.calendar))) > 1:
        report += pace.searched_year * len(case.costs.lifetime.years().states) * _draws(case)
    report += pace.searched_year / max(years, 1) * case.new_years * (1 + len(case.costs.lifetime.worst_states()))
    if not case.ranges.is_searched:
        return POINT_SECONDS + report
    designs = NEAR_BEST * bool(case.near_best) + POLISH * method.polish * _chance(place, MOST_POLISHES)
    if not case.is_searched_by_cuts and (method.always_swarm or not (method.polish and place)):
        designs += SWARM_SHARE * method.population * method.iterations
    search = designs * _candidate_seconds(case.for_many_designs(), pace)
    search += _chance(place, MOST_CANDIDATES) * _candidate_seconds(case, pace)
    search += (WITH_KNOWN_CUTS if place else RELAXED_MODEL) * pace.searched_year * (setup.engine != "milp")
    return SEARCHED_POINT_SECONDS + search + report * (1 if case.is_judged_exactly else _chance(place, MOST_REPORTS))


def choosing_seconds(plan: Plan, pace: Pace) -> float:
    """For `sweep.choose`, on one core."""
    if not plan.central:
        return 0.0
    groups = len({one.dispatch_group for one in plan.cases})
    designs = CHOOSING * min(groups / 30, 1) + CHOOSING_AT_A_POINT * groups
    return designs * _candidate_seconds(plan.central.for_many_designs(), pace)
