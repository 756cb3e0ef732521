"""What `check` shows: the inputs as they were understood, today's bill, and how long the run will take."""

from typing import TYPE_CHECKING, NamedTuple

from ..cluster.helper import MOST_WITHOUT_RAY
from ..cluster.opening import RAY_START_SECONDS
from ..model.arrays import Floats
from ..model.dispatch.year.calls import ACTUAL, REPORTED, evaluation
from ..model.inputs.calendar import Calendar
from ..model.inputs.source import Note
from ..model.money.lifetime import State
from ..model.sizing.figures import billed
from ..model.tariff.bill import Invoice, Meter, invoice
from ..model.tariff.rates import Rates
from .estimate import START_SECONDS, tried_pace, typical_pace
from .plan import Plan
from .workload import Workload, workload_of

if TYPE_CHECKING:
    from ..model.work.worker import Worker


class Preview(NamedTuple):
    """Of the first point, in its first year."""

    load_kw: Floats
    load_kwh: float
    pv_kwh_per_kw: float | None
    rates: Rates  # of the option that the site is on
    invoice: Invoice
    workload: Workload


def seconds_on(workload: Workload, cores: int, *, with_ray: bool = False) -> float:
    return START_SECONDS + workload.seconds_on(cores) + RAY_START_SECONDS * (with_ray or cores > MOST_WITHOUT_RAY)


def tried_workload(plan: Plan) -> Workload:
    if plan.cases[0].is_alone:
        return workload_of(plan, typical_pace(plan.cases[0]))
    middle = plan.cases[len(plan.cases) // 2]
    tried = max((middle, plan.cases[0], plan.cases[-1]), key=lambda case: len(case.costs.lifetime.years().states))
    return workload_of(plan, tried_pace(_worker(plan), tried))


def todays_bill(plan: Plan) -> tuple[Rates, Invoice]:
    """The first point's first year with nothing built, under the cheapest option that it qualifies for."""
    case, array = plan.cases[0], plan.store.array
    inputs, calendar = case.setup.inputs, case.setup.inputs.calendar
    if any(case.costs.existing):  # what that plant makes, exports or curtails is for dispatch to say
        call = evaluation(case.setup.without_targets(), case.costs.existing, ACTUAL, REPORTED, limited=False)
        found = billed(case.setup, State(), _worker(plan).answer(case.setup, *call))
        return found.rates, found.invoice
    load = array(inputs.load) * inputs.load_scale
    reactive = array(inputs.reactive) * inputs.load_scale if inputs.reactive else None
    bills = [
        (rates, invoice(rates, calendar, Meter(rates, calendar, array, load, reactive).read(load, 0 * load)))
        for rates in inputs.options
    ]
    return min(
        ((rates, bill) for rates, bill in bills if rates.applies_at(bill.full_load_hours)),
        key=lambda one: one[1].yearly(),
    )


def _worker(plan: Plan) -> "Worker":
    from ..model.work.worker import Worker

    return Worker(plan.store.array)


class CaseSummary(NamedTuple):
    """Of a case's first point."""

    calendar: Calendar
    load_kwh: float
    peak_kw: float
    bill: float
    notes: list[Note]
    typical: Workload  # of all its points, without a trial


def case_summary(plan: Plan) -> CaseSummary:
    inputs, typical = plan.cases[0].setup.inputs, workload_of(plan, typical_pace(plan.cases[0]))
    load, calendar = plan.store.array(inputs.load) * inputs.load_scale, inputs.calendar
    kwh = float(load.sum()) * calendar.step_minutes / 60 * calendar.year_scale
    return CaseSummary(calendar, kwh, float(load.max()), float(todays_bill(plan)[1].yearly()), plan.notes, typical)


def preview(plan: Plan) -> Preview:
    inputs, array = plan.cases[0].setup.inputs, plan.store.array
    load, to_kwh = (
        array(inputs.load) * inputs.load_scale,
        inputs.calendar.step_minutes / 60 * inputs.calendar.year_scale,
    )
    pv_kwh = float(array(inputs.pv).sum()) * to_kwh if inputs.pv else None
    return Preview(load, float(load.sum()) * to_kwh, pv_kwh, *todays_bill(plan), tried_workload(plan))
