"""A day's dispatch on one core: the fast path and the MILP engine against persistent Pyomo."""

import itertools
import time
from collections.abc import Callable, Iterator
from importlib.util import find_spec
from typing import Any

import numba
import numpy as np
from baseline import Baseline
from bench import BARE, Bench, DisagreementError, Row, cores, cost_row, speed_row
from pyomo.common.tee import capture_output

from parksweep.cluster.runtime import local_ray
from parksweep.model.design import Design
from parksweep.model.dispatch import columns
from parksweep.model.dispatch.engines import Engines
from parksweep.model.dispatch.kernel import convex
from parksweep.model.dispatch.kernel.arrays import bare
from parksweep.model.dispatch.kernel.stretch import Stretch, lay_out_day, write_hulls
from parksweep.model.dispatch.kernel.workspace import RELAXED
from parksweep.model.dispatch.milp.solver import DayMilp
from parksweep.model.dispatch.plant import Days, Plant
from parksweep.model.dispatch.year.calls import ACTUAL, REPORTED, SEARCHED, evaluation
from parksweep.model.dispatch.year.evaluation import evaluate
from parksweep.model.dispatch.year.year import Year
from parksweep.model.work.worker import Worker
from parksweep.sweep import run
from parksweep.sweep.plan import Plan

SAMPLED_CANDIDATES = 8
DEMAND_HOURS = 60  # a month's charge per kW costs as much as this many kWh


@numba.njit(_nrt=False)
def _convex_passes(work: Any, days: Days, plant: Plant) -> None:
    work, days = bare((work, days))
    for at in range(len(days.load_kw)):
        count, ends = days.load_kw.shape[1], plant.soc_start * plant.battery_kwh
        lay_out_day(work, 0, days, at, count)
        write_hulls(work, days, plant, Stretch(count, ends, ends, count))
        convex.sweep_forward(work, RELAXED, count, plant, ends, ends, False)


def _sample(plan: Plan) -> tuple[Year, list[Design]]:
    year = Year(plan.cases[0].setup, plan.store.array, Engines())
    year.engines.warm_up()
    return year, [plan.cases[at].ranges.low for at in np.random.default_rng(0).permutation(len(plan.cases))]


def _year_seconds(year: Year, designs: list[Any], depth: int) -> float:
    start = time.perf_counter()
    for design in designs:
        evaluate(year, *evaluation(year.setup, design, ACTUAL, depth))
    return (time.perf_counter() - start) / len(designs)


def _solver_seconds(year: Year, designs: list[Any], days: int, solver_for: Callable[[Plant], Any]) -> float:
    """Seconds a day, without building the model. Every bill must be the fast path's."""
    seconds, count = 0.0, 0
    for at, design in enumerate(designs):
        answer = evaluate(year, *evaluation(year.setup, design, ACTUAL, REPORTED))
        if answer["blocks"][:, columns.BAD_DAYS].any():
            continue
        bills, bill_of = year.invoice(answer["readings"]).daily, solver_for(year.span().with_plant(design)[1])
        first, *chosen = (at * len(bills) // len(designs) + np.arange(days + 1)) % len(bills)
        bill_of(first)
        start = time.perf_counter()
        found = [bill_of(one) for one in chosen]
        seconds, count = seconds + time.perf_counter() - start, count + days
        if not np.allclose(found, bills[chosen], rtol=1e-6, atol=1e-6 * np.abs(bills).mean()):
            raise DisagreementError(f"the daily bills of {design} differ by {np.abs(found - bills[chosen]).max():g}")
    return seconds / count


def _at_step(bench: Bench, minutes: int, counts: tuple[int, int, int], days: int) -> Iterator[Row]:
    layers = {"site": {"step_minutes": minutes}}, BARE, bench.candidates(*counts)
    plan, step = bench.plan(*layers), "hourly" if minutes == 60 else f"{minutes} min"
    year, designs = _sample(plan)
    length, few = len(year.actual.load_kw), designs[:SAMPLED_CANDIDATES]

    def engine(warm: bool) -> float:
        milp: Any = DayMilp(1440 // minutes, warm=warm)
        return _solver_seconds(year, few, days, lambda plant: lambda at: milp.solve(year.actual, at, plant).bill)

    baseline = _solver_seconds(year, few, days, lambda plant: Baseline(year.actual, plant).bill)
    with local_ray(1):
        start = time.perf_counter()
        run(bench.variant(*layers), bench.folder / f"candidates-{minutes}.nc", workers=1)
        swept = (time.perf_counter() - start) / len(plan.cases) / length
    alone, path = _year_seconds(year, designs[:200], SEARCHED) / length, f"A day through the sweep path, {step}"
    yield speed_row(path, "Pyomo and HiGHS", swept, baseline, 5000)
    if minutes == 60 and find_spec("cplex"):  # a longer day does not fit its free edition
        with capture_output(capture_fd=True):  # it talks about its licence
            cplex = _solver_seconds(year, few, days, lambda plant: Baseline(year.actual, plant, "cplex").bill)
        yield speed_row(path, "Pyomo and CPLEX", swept, cplex)
    _convex_passes(year.engines._work, year.actual, year.span().with_plant(few[0])[1])
    start = time.perf_counter()
    for design in designs[:200]:
        _convex_passes(year.engines._work, year.actual, year.span().with_plant(design)[1])
    yield speed_row(path, "one convex pass", swept, (time.perf_counter() - start) / len(designs[:200]) / length)
    yield speed_row(f"A day on the fast path alone, {step}", "Pyomo and HiGHS", alone, baseline, 200)
    warm = engine(warm=True)
    yield speed_row(f"A day with `engine: milp`, {step}", "Pyomo and HiGHS", warm, baseline, 2)
    yield speed_row(f"A day with `engine: milp`, {step}", "itself, cold", warm, engine(warm=False))


def dispatch(bench: Bench) -> Iterator[Row]:
    """`engine: milp` solves the same days as Pyomo, and cold drops its basis before each. One convex pass is the
    kernel's first pass over a day, with no schedule: the floor of this method."""
    with cores(1):
        yield from _at_step(bench, 60, (16, 16, 16), 30)
        yield from _at_step(bench, 15, (10, 10, 10), 10)


def demand(bench: Bench) -> Iterator[Row]:
    """A year of the same candidates with the charge and without, each from no cuts. With a start limit and feed-in
    above the valley price, a reported design also searches over modes."""
    for minutes in (60, 15):
        layers = {"site": {"step_minutes": minutes}}, bench.candidates(5, 5, 5)
        plain, designs = _sample(bench.plan(*layers))
        charge = {"price_per_kw": DEMAND_HOURS * float(plain.actual.import_price.mean()), "per": "month"}
        charged, _ = _sample(bench.plan({"tariff": {"demand_charge": charge}}, *layers))
        _year_seconds(charged, designs[:10], REPORTED)  # compiles what only a demand charge needs
        for depth, what in ((SEARCHED, "A search's candidate"), (REPORTED, "A reported design")):
            ours, theirs = (_year_seconds(year, designs[:60], depth) for year in (charged, plain))
            yield cost_row(f"{what} with a demand charge, {minutes} min", "without", ours, theirs, 15)


def carry_over(bench: Bench) -> Iterator[Row]:
    """With two starts a day, a battery that takes all night to fill needs a third at 23:00, and so the label search."""
    for minutes, starts in itertools.product((60, 15), (None, 2)):
        layers = (
            {"site": {"step_minutes": minutes}, "battery": {"max_starts_per_day": starts}},
            bench.candidates(5, 5, 5),
        )
        plain, designs = _sample(bench.plan(*layers))
        carried, _ = _sample(bench.plan({"battery": {"carry_over": True}}, *layers))
        _year_seconds(carried, designs[:20], SEARCHED)  # compiles
        ours, theirs = (_year_seconds(year, designs, SEARCHED) for year in (carried, plain))
        work = f"A candidate with carry-over, {minutes} min, {f'{starts} starts' if starts else 'no start limit'}"
        yield cost_row(work, "without", ours, theirs, 3)


def tariffs(bench: Bench) -> Iterator[Row]:
    """Each against a tariff of the same shape without it. Under options, the candidate is dispatched for both."""
    year, _ = _sample(bench.plan())
    periods, level = bench.plan().first.tariff.periods, float(year.actual.import_price.mean())
    if not periods:
        return
    limit, charge = year.energy_kwh(year.actual.load_kw) / 24, {"price_per_kw": DEMAND_HOURS * level, "per": "month"}
    tiered = [
        one.model_dump(exclude_none=True, exclude={"price"})
        | {"tiers": [{"up_to_kwh": limit, "price": one.price}, {"price": 0.9 * one.price}]}
        for one in periods
    ]
    peak = float(year.actual.load_kw.max())
    steps = [
        {"up_to_kw": peak / 10, "price_per_kw": 1.2 * charge["price_per_kw"]},
        {"price_per_kw": charge["price_per_kw"]},
    ]
    options = [
        {"name": "capacity", "fixed_per_month": 0.8 * peak * charge["price_per_kw"]},
        {"name": "demand", "demand_charge": charge},
    ]
    for work, own, other in (
        ("tiers of energy", {"periods": tiered}, {}),
        (
            "tiers of energy and a demand charge",
            {"periods": tiered, "demand_charge": charge},
            {"demand_charge": charge},
        ),
        ("tiers of demand", {"demand_charge": {"tiers": steps, "per": "month"}}, {"demand_charge": charge}),
        ("two options, one with a demand charge", {"options": options}, {"demand_charge": charge}),
    ):
        seconds = []
        for tariff in (own, other):
            plan = bench.plan({"tariff": tariff}, bench.candidates(4, 4, 4))
            worker, setup = Worker(plan.store.array), plan.cases[0].setup
            calls = [call for case in plan.cases for call in evaluation(setup, case.ranges.low, ACTUAL, SEARCHED)]
            worker.answer(setup, calls.pop())  # compiles
            start = time.perf_counter()
            for call in calls:
                worker.answer(setup, call)
            seconds.append((time.perf_counter() - start) / len(calls))
        yield cost_row(f"A candidate with {work}", "without" + " the options" * ("options" in own), *seconds, 3)
