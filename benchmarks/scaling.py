"""How a sweep grows with its points and its actors, and how many actors one scheduler could feed."""

import time
import tracemalloc
from collections.abc import Iterator
from contextlib import nullcontext
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from bench import BARE, PARKSWEEP, Bench, Row, cores, seconds_text, speed_row, timed

from parksweep.cluster.dispatch_actor import DispatchActor
from parksweep.cluster.runtime import local_ray
from parksweep.model.design import SIZES
from parksweep.model.dispatch.engines import Engines
from parksweep.model.dispatch.year.calls import ACTUAL, REPORTED, evaluation
from parksweep.model.dispatch.year.evaluation import evaluate
from parksweep.model.dispatch.year.year import Year
from parksweep.model.study.loading import load_study
from parksweep.model.work.batches import Batch, Jobs, Report
from parksweep.model.work.outcome import Finished
from parksweep.sweep.plan import Plan, make_plan
from parksweep.sweep.progress import Observer, Progress
from parksweep.sweep.running import execute
from parksweep.sweep.scheduler import SLICE_SECONDS, batch_seconds

HEAVY = {"site": {"step_minutes": 15}, "battery": {"end_of_life_soh": 0.8}, "forecast": {"noise": 0.04, "draws": 4}}


class Echo(DispatchActor):
    """Solves a few points, and gives the last one's result for all others, at once."""

    claimed_seconds = 0.0  # so the scheduler sends its largest batches

    def run(self, batch: Batch, *rest: Any) -> Report:
        canned: Finished | None = getattr(self, "canned", None)
        if isinstance(batch, Jobs) and canned:
            return Report(self.claimed_seconds, {job.point: canned for job in batch.jobs}, {}, [])
        report = super().run(batch, *rest)
        self.canned = next(iter(report.finished.values()), canned)
        return report


class SlowEcho(Echo):
    claimed_seconds = SLICE_SECONDS  # so the scheduler sends one point a batch


class _Mark(NamedTuple):
    points: int
    seconds: float
    cpu_seconds: float  # of the scheduler, with Ray's threads in it


class _Stopwatch(Observer):
    """From when every actor is up and a tenth of the points are done, to the last point."""

    def __init__(self, actors: int) -> None:
        self._actors, self.marks = actors, list[_Mark]()

    def notice(self, text: str) -> None:
        """The study's own notes are not the subject here."""

    def progress(self, progress: Progress) -> None:
        if self.marks or (progress.actors == self._actors and 10 * progress.done >= progress.total):
            self.marks.append(_Mark(progress.done, time.perf_counter(), time.process_time()))


def _per_point(bench: Bench, plan: Plan, actors: int, actor: type = DispatchActor) -> _Mark:
    """Ray must be up."""
    from parksweep.cluster.ray_pool import ActorPool

    watch = _Stopwatch(actors)
    with ActorPool(actors, lambda name: fetches[0](name), 600, actor) as pool:
        fetches: list[Any] = []
        pool.want(actors, None)
        while pool.size < actors:
            pool.collect(0.1)
        execute(plan, bench.folder / "scaling.nc", lambda f: fetches.append(f) or nullcontext(pool), watch, True)
    points, seconds, cpu_seconds = (last - first for first, last in zip(watch.marks[0], watch.marks[-1], strict=True))
    return _Mark(1, seconds / points, cpu_seconds / points)


def _sizings(bench: Bench, families: int, rates: int, costs: int = 1) -> dict[str, Any]:
    cost = bench.plan().cases[0].costs.prices.battery_kwh
    axes = {
        "tariff.scale": {"from": 1, "to": 1.5, "count": families},
        "finance.discount_rate": {"from": 0.02, "to": 0.11, "count": rates},
        "battery.cost_per_kwh": {"from": cost, "to": 0.5 * cost, "count": costs},
    }
    return {"sweep": {"axes": axes}}


def _fed(point_seconds: float, per_batch: float, per_point: float) -> int:
    """The most actors whose batches, sized as the scheduler sizes them, leave it within one core."""

    def load(actors: int) -> float:
        aimed = batch_seconds(actors)
        batch = min(max(aimed // point_seconds, 1) * point_seconds, max(aimed, SLICE_SECONDS))
        return actors * (per_batch / batch + per_point / point_seconds)

    return max(actors for actors in range(10, 100_000, 10) if load(actors) <= 1)


def actors(bench: Bench) -> Iterator[Row]:
    """Sizings on one actor and two; then real actors that return a finished point at once. The projection from those
    ignores the network, Ray's own limits, and the planning before the run and the writing after it."""
    with cores(2), local_ray(2):
        plan = bench.plan(_sizings(bench, 12, 12))
        one, two = (_per_point(bench, plan, count).seconds for count in (1, 2))
        yield speed_row("A point of a sizing sweep on two actors", "one actor", two, one, 1.6)
        heavy = 2 * _per_point(bench, bench.plan(HEAVY, _sizings(bench, 1, 4, 4)), 2).seconds
        batch = _per_point(bench, bench.plan(_sizings(bench, 10, 25, 20)), 2, SlowEcho)
        point = _per_point(bench, bench.plan(_sizings(bench, 10, 100, 50)), 2, Echo)
    for what, mark in (("Batches", batch), ("Points", point)):
        cpu = f"{seconds_text(mark.cpu_seconds)} of its CPU each"
        yield Row(
            f"{what} a second through the scheduler", "actors that answer at once", f"{1 / mark.seconds:,.0f}", "", cpu
        )
    for what, seconds, target in (("those sizings", one, 2000), ("sizings like sweep-large.yaml's", heavy, 1000)):
        fed, basis = (
            _fed(seconds, batch.cpu_seconds, point.cpu_seconds),
            f"a projection, at {seconds_text(seconds)} a point",
        )
        work = f"Actors that one scheduler could feed, on {what}"
        yield Row(work, basis, f"{fed:,}", "", "", f"≥ {target:,}" * bool(target), fed >= target)


def points(bench: Bench) -> Iterator[Row]:
    output, runs = bench.folder / "points.nc", []
    with cores(2):
        for counts in ((2, 2, 2), (10, 10, 10), (25, 20, 20)):
            study = bench.variant(BARE, bench.candidates(*counts))
            runs.append(timed([*PARKSWEEP, "run", study, "-o", output, "--fresh"], weigh=True))
        report = timed([*PARKSWEEP, "report", output])
        report_mb = output.with_suffix(".html").stat().st_size / 1e6
        sizing = timed([*PARKSWEEP, "run", bench.variant({}), "-o", output, "--fresh", "--workers", 2], weigh=True)
    start, small, large = runs
    cells = seconds_text(large.seconds), seconds_text(small.seconds), f"{large.seconds / small.seconds:.1f} × as long"
    against = f"1,000 points (8 take {seconds_text(start.seconds)})"
    yield Row("10,000 fixed-size points, as a process", against, *cells, "≤ 10", large.seconds <= 10 * small.seconds)
    most = large.scheduler_mb
    yield Row(
        "The scheduler's memory there",
        "1,000 points",
        f"{most:.0f} MB",
        f"{small.scheduler_mb:.0f} MB",
        "",
        "< 1 GB",
        most < 1000,
    )
    yield Row(
        "Their report", "", f"{report_mb:.1f} MB, {seconds_text(report.seconds)}", "", "", "< 15 MB", report_mb < 15
    )
    yield Row(
        "An actor's memory in a sizing", "", f"{sizing.actor_mb:.0f} MB", "", "", "< 500 MB", 0 < sizing.actor_mb < 500
    )


def start_up(bench: Bench) -> Iterator[Row]:
    seconds = min(timed([*PARKSWEEP, "--help"]).seconds for _ in range(3))
    yield Row("`--help`", "", seconds_text(seconds), "", "", "< 0.5 s", seconds < 0.5)
    study, empty = bench.variant({}), {"PARKSWEEP_CACHE_DIR": str(bench.folder / "cache")}
    cold, warm = (timed([*PARKSWEEP, "check", study], env=empty).seconds for _ in range(2))
    against = f"the first, which works the PV's output out, takes {seconds_text(cold)}"
    yield Row("`check`", against, seconds_text(warm), "", "", "≤ 1.5 s", warm <= 1.5)
    cold, warm = (
        timed([*PARKSWEEP, "run", study, "-o", bench.folder / "first.nc"], env=empty).seconds for _ in range(2)
    )
    yield Row(
        "Compiling: the first run less the second", "", seconds_text(cold - warm), "", "", "≤ 7.5 s", cold - warm <= 7.5
    )


def long_span(bench: Bench) -> Iterator[Row]:
    """The most memory that dispatching a design with carry-over and a ratchet holds, by Python's own count."""
    plan = bench.plan()
    setup, most = plan.cases[0].setup, bench.most
    load, pv = (plan.store.array(name).ravel() for name in (setup.inputs.load, setup.inputs.pv))
    steps, megabytes = setup.inputs.calendar.steps, {}
    for days in (365, 365, 3652):  # the first compiles
        file, stamps = (
            bench.folder / "long.csv",
            pd.date_range("2015", periods=days * steps, freq=f"{1440 // steps}min"),
        )
        series = {"time": stamps, "load_kw": np.resize(load, len(stamps)), "pv_kw": np.resize(pv, len(stamps))}
        pd.DataFrame(series).to_csv(file, index=False, float_format="%.3f")
        charge = {"price_per_kw": 40, "per": "month", "ratchet": {"fraction": 0.8}}
        study = bench.variant(
            BARE,
            {
                "site": {"load": {"file": str(file), "column": "load_kw"}, "partial_year": True},
                "pv": {"weather": None, "profile": {"file": str(file), "column": "pv_kw", "rated_kw": 1}},
                "battery": {"carry_over": True},
                "tariff": {"demand_charge": charge},
                "size": {name: size / 4 for name, size in zip(SIZES, most, strict=True)},
            },
        )
        long, engines = make_plan(load_study(study)), Engines()
        case = long.cases[0]
        tracemalloc.start()
        evaluate(
            Year(case.setup, long.store.array, engines), *evaluation(case.setup, case.ranges.low, ACTUAL, REPORTED)
        )
        megabytes[days] = tracemalloc.get_traced_memory()[1] / 1e6
        tracemalloc.stop()
    one, ten = megabytes.values()
    cells = f"{ten:.0f} MB", f"{one:.1f} MB", f"{ten / one:.1f} × as much"
    yield Row("Memory to dispatch ten coupled years", "one year", *cells, "about 10", ten / one <= 10.5)
