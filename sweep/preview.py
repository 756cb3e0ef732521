"""What `check` shows: the inputs as they were understood, today's bill, and how long the run will take."""

import time
from typing import TYPE_CHECKING, NamedTuple

from ..model.arrays import Floats
from ..model.design import PV_KW, Design
from ..model.dispatch.year.calls import ACTUAL, REPORTED, SEARCHED, evaluation
from ..model.money.lifetime import State
from ..model.sizing.case import Case
from ..model.sizing.figures import billed
from ..model.tariff.bill import Invoice, Meter, invoice
from ..model.tariff.rates import Rates
from ..model.work.audit import audits_of
from .plan import Plan

if TYPE_CHECKING:
    from ..model.work.worker import Worker

# Typical counts of years dispatched, measured on the example.
_AFTER_SWARM, _WARM_POINT, _BOUND, _SWARM_SHARE = 40, 30, 60, 0.65
_AFTER_CUTS, _ON_SURFACE, _CUTS = 2, 70, 15
_NEAR_BEST, _CHOOSING, _CHOOSING_AT_A_POINT = 50, 4000, 12
_START_SECONDS, _POINT_SECONDS, _CONTROLLED_DAY_SECONDS = 4.0, 0.001, 3e-4
_STEP_SECONDS, _MILP_STEP_SECONDS, _TIED = 1.5e-7, 1.5e-4, 25  # the last is a factor, where days are tied together


class Preview(NamedTuple):
    """Of the first point, in its first year."""

    load_kw: Floats
    load_kwh: float
    pv_kwh_per_kw: float | None
    rates: Rates  # of the option that the site is on
    invoice: Invoice
    core_seconds: float  # of the whole run


def _timed(worker: "Worker", case: Case) -> tuple[float, float, float]:
    """Seconds for a searched year, a reported year and an audited day, from a trial of a middling design."""
    setup, low, high = case.setup, case.ranges.low, case.ranges.high
    design = Design(*(least + (most - least) * 0.4 for least, most in zip(low, high, strict=True)))
    days, blocks, seconds, rows = setup.inputs.calendar.days, setup.blocks.length, [], []
    for depth in (SEARCHED, REPORTED):
        calls = evaluation(setup, design, ACTUAL, depth)
        call = calls[len(calls) // 2]._replace(audit_days=tuple(range(0, days, max(days // 16, 1))))
        worker.answer(setup, call._replace(design=call.design.with_size(PV_KW, design.pv_kw * 0.99), depth=SEARCHED))
        start = time.perf_counter()
        answer = worker.answer(setup, call)
        seconds.append((time.perf_counter() - start) * blocks / (call.stop - call.first))
        rows = audits_of(call, answer)[:5] if depth == REPORTED else rows
    audit = 0.0
    if case.audit_days and setup.engine != "milp" and rows:
        worker.answer(setup, rows[0]._replace(bill=0.0))  # builds the model
        start = time.perf_counter()
        for trial in rows:
            worker.answer(setup, trial)
        audit = (time.perf_counter() - start) / len(rows)
    return seconds[0], seconds[1], audit


def _typical(case: Case) -> tuple[float, float, float]:
    """The same three times without a trial, which would take as long as a short run."""
    setup, calendar = case.setup, case.setup.inputs.calendar
    step = _MILP_STEP_SECONDS if setup.engine == "milp" else _STEP_SECONDS * _TIED ** (not setup.has_days_apart)
    year = _CONTROLLED_DAY_SECONDS * calendar.days if setup.is_controlled else step * calendar.days * calendar.steps
    return year, 2 * year, 2 * _MILP_STEP_SECONDS * calendar.steps


def _core_seconds(plan: Plan) -> float:
    searched, reported, audit = _timed(_worker(plan), plan.cases[0]) if plan.is_sweep else _typical(plan.cases[0])
    families, total = set(), _START_SECONDS
    for case in plan.cases:
        lifetime, method, forecast = case.costs.lifetime, case.method, case.setup.forecast
        draws = forecast.draws if forecast else 1
        total += (
            _POINT_SECONDS
            + reported * len(lifetime.years().states) * (draws + bool(forecast))
            + 1.3 * audit * case.audit_days
        )
        if case.ranges.is_searched:
            states = len(lifetime.searched().states)
            if case.is_searched_by_cuts:  # a correction works on one mean year
                correction = _ON_SURFACE if case.setup.is_controlled or forecast else 0
                years = (_AFTER_CUTS * states + correction) * draws + _CUTS
            else:
                is_warm = method.polish and case.family in families and not method.always_swarm
                designs = (
                    _WARM_POINT if is_warm else _SWARM_SHARE * method.population * method.iterations + _AFTER_SWARM
                )
                years = states * (designs * draws + _BOUND * (case.setup.engine != "milp"))
            total += searched * (years + _NEAR_BEST * draws * bool(case.near_best))
            families.add(case.family)
    if plan.central:
        groups, case = len({case.dispatch_group for case in plan.cases}), plan.central
        years = _CHOOSING * min(groups / 30, 1) + _CHOOSING_AT_A_POINT * groups
        total += (
            searched
            * years
            * len(case.costs.lifetime.searched().states)
            * (case.setup.forecast.draws if case.setup.forecast else 1)
        )
    return total


def todays_bill(plan: Plan) -> tuple[Rates, Invoice]:
    """The first point's first year with nothing built, under the cheapest option that it qualifies for."""
    case, array = plan.cases[0], plan.store.array
    inputs, calendar = case.setup.inputs, case.setup.inputs.calendar
    if any(case.costs.existing):  # what that plant makes, exports or curtails is for dispatch to say
        call = evaluation(case.setup, case.costs.existing, ACTUAL, REPORTED, limited=False)
        found = billed(case.setup, State(), _worker(plan).answer(case.setup, *call))
        return found.rates, found.invoice
    load = array(inputs.load) * inputs.load_scale
    bills = [
        (rates, invoice(rates, calendar, Meter(rates, calendar, array).read(load, 0 * load)))
        for rates in inputs.options
    ]
    return min(
        ((rates, bill) for rates, bill in bills if rates.applies_at(bill.full_load_hours)),
        key=lambda one: one[1].yearly(),
    )


def _worker(plan: Plan) -> "Worker":
    from ..model.work.worker import Worker

    return Worker(plan.store.array)


def preview(plan: Plan) -> Preview:
    inputs, array = plan.cases[0].setup.inputs, plan.store.array
    load, to_kwh = (
        array(inputs.load) * inputs.load_scale,
        inputs.calendar.step_minutes / 60 * inputs.calendar.year_scale,
    )
    pv_kwh = float(array(inputs.pv).sum()) * to_kwh if inputs.pv else None
    return Preview(load, float(load.sum()) * to_kwh, pv_kwh, *todays_bill(plan), _core_seconds(plan))
