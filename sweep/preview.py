"""What `check` shows: the inputs as they were understood, today's bill, and how long the run will take."""

import time
from typing import NamedTuple

import numpy as np

from ..model.arrays import Floats
from ..model.design import NOTHING, Design
from ..model.dispatch import columns
from ..model.dispatch.year.calls import ACTUAL, REPORTED, SEARCHED, evaluation, split
from ..model.sizing.case import Case
from ..model.sizing.figures import bills_of, dispatched
from ..model.work.audit import audits_of
from ..model.work.worker import Worker
from .plan import Plan

# Typical counts of years dispatched, measured on the example.
_AFTER_SWARM, _WARM_POINT, _BOUND, _SWARM_SHARE = 40, 30, 60, 0.65
_POINT_SECONDS = 0.001


class PriceBand(NamedTuple):
    name: str
    price: float
    hours: float
    kwh: float


class Preview(NamedTuple):
    """Of the first point. Energy and money are a year's."""

    load_kw: Floats
    load_kwh: float
    pv_kwh_per_kw: float | None
    import_price: Floats
    feed_in: Floats
    bands: list[PriceBand]
    purchase_cost: float
    demand_cost: float
    monthly_bill: Floats
    core_seconds: float  # of the whole run


def _bands(plan: Plan, load: Floats) -> list[PriceBand]:
    tariff, calendar = plan.first.tariff, plan.cases[0].setup.inputs.calendar
    if not tariff.periods:
        return []
    which, count = plan.store.period_quarters(tariff.periods, calendar).ravel(), len(tariff.periods)
    hours = np.bincount(which, minlength=count) / 4 * calendar.year_scale
    energy = np.bincount(which, load.repeat(len(which) // load.size), count) / 4 * calendar.year_scale
    return [PriceBand(p.name, p.price * tariff.scale, hours[at], energy[at]) for at, p in enumerate(tariff.periods)]


def _timed(worker: Worker, case: Case) -> tuple[float, float, float]:
    """Seconds for a searched year, a reported year and an audited day, from a trial of a middling design."""
    setup, low, high = case.setup, case.ranges.low, case.ranges.high
    design = Design(*(least + (most - least) * 0.4 for least, most in zip(low, high, strict=True)))
    days, blocks, seconds, rows = setup.inputs.calendar.days, len(setup.blocks.prices), [], []
    for depth in (SEARCHED, REPORTED):
        calls = evaluation(setup, design, ACTUAL, depth)
        call = calls[len(calls) // 2]._replace(audit_days=tuple(range(0, days, max(days // 16, 1))))
        if depth == REPORTED and setup.demand_price:
            call = split(call, 4)[0]
        worker.answer(setup, call._replace(design=call.design._replace(pv_kw=design.pv_kw * 0.99), depth=SEARCHED))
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


def _core_seconds(plan: Plan, worker: Worker) -> float:
    searched, reported, audit = _timed(worker, plan.cases[0])
    families, total = set(), 0.0
    for case in plan.cases:
        ageing, method, forecast = case.costs.ageing, case.method, case.setup.forecast
        draws = forecast.draws if forecast else 1
        total += (
            _POINT_SECONDS + reported * len(ageing.healths) * (draws + bool(forecast)) + 1.3 * audit * case.audit_days
        )
        if case.ranges.is_searched:
            swarm = _SWARM_SHARE * method.population * method.iterations
            is_guided = method.polish and (case.family in families or case.setup.is_coupled)
            designs = _WARM_POINT if is_guided else swarm + _AFTER_SWARM
            total += searched * len(ageing.search_healths) * (designs * draws + _BOUND * (case.setup.engine != "milp"))
            families.add(case.family)
    return total


def preview(plan: Plan) -> Preview:
    case, array = plan.cases[0], plan.store.array
    setup, inputs, worker = case.setup, case.setup.inputs, Worker(array)
    load, to_kwh = array(inputs.load), setup.rules.step_hours * inputs.calendar.year_scale
    (call,) = evaluation(setup, NOTHING, ACTUAL, REPORTED, limited=False)
    today = dispatched(case, NOTHING, [[worker.answer(setup, call)]])
    return Preview(
        load_kw=load,
        load_kwh=float(load.sum()) * to_kwh,
        pv_kwh_per_kw=float(array(inputs.pv).sum()) * to_kwh if inputs.pv else None,
        import_price=array(inputs.price) * setup.price_scale,
        feed_in=array(inputs.feed_in) if inputs.feed_in else np.array([setup.feed_in]),
        bands=_bands(plan, load),
        purchase_cost=float(today.year[columns.PURCHASE]),
        demand_cost=float(today.year[columns.DEMAND]),
        monthly_bill=bills_of(case, today).monthly,
        core_seconds=_core_seconds(plan, worker),
    )
