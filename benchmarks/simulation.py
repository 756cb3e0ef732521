"""The real scheduler on many workers that only pretend, each taking the time that a recorded run took.

A point is recorded as its rounds of calls. A worker that has answered a call before remembers it, as a real one does.
The clock also runs while the scheduler works, by the time that this really takes here.
"""

import heapq
import itertools
import time
from collections import deque
from collections.abc import Callable, Hashable, Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from types import SimpleNamespace
from typing import Any, NamedTuple
from unittest.mock import patch

from bench import Bench, Row, seconds_text
from portfolio import MANY, screening, write_sites

from parksweep.cluster.pool import InProcess, Loads
from parksweep.model.dispatch.setup import Setup
from parksweep.model.work.batches import Batch, Calls, Job, Reading, Report
from parksweep.model.work.outcome import Finished
from parksweep.model.work.point_run import PointRun
from parksweep.model.work.worker import Worker
from parksweep.sweep import load_study, scheduler
from parksweep.sweep.agenda import PlanAgenda, PortfolioAgenda
from parksweep.sweep.checkpoint import Checkpoint
from parksweep.sweep.plan import Plan
from parksweep.sweep.portfolio import Portfolio, plan_of

LARGE = Path(__file__).parents[1] / "configs" / "sweep-large.yaml"
ONE_FAMILY = {"tariff.scale": [1.0], "battery.end_of_life_soh": [0.8], "forecast.bias": [0.05]}
WORKERS, RECORDED_CASES = (30, 300, 3000), 20
BATCH_SECONDS = 1e-3  # of the scheduler's time, in Ray's own work on a batch; `--only actors` measures it


class Recorded(NamedTuple):
    """Stands for a call."""

    number: int
    seconds: float  # for a worker that does not remember it
    kind: str = ""
    family: Hashable = None
    point: int = 0  # that asks it


class Trace(NamedTuple):
    rounds: list[list[Recorded]]
    own_seconds: float  # of the search between its rounds
    finished: Finished


@dataclass
class Recording:
    points: dict[int, Trace] = field(default_factory=dict)
    readings: list[Report] = field(default_factory=list)


class _Recorder(Worker):
    def __init__(self, fetch: Any, recording: Recording) -> None:
        super().__init__(fetch)
        self._recording, self._calls = recording, dict[tuple[Setup, object], Recorded]()

    def run(self, batch: Batch) -> Report:
        report = super().run(batch)
        self._recording.readings += [report] * isinstance(batch, Reading)
        return report

    def _solve(self, job: Job, deadline: float) -> Finished:
        start, in_calls, rounds = time.process_time(), 0.0, []
        run = PointRun(job.case, job.knowledge(self._fetch), {})
        while not run.finished:
            rounds.append([])
            for call in list(run.waiting):
                before, answer = time.process_time(), self.answer(job.case.setup, call)
                in_calls += (seconds := time.process_time() - before)
                new = Recorded(len(self._calls), seconds, type(call).__name__)
                rounds[-1].append(self._calls.setdefault((job.case.setup, call), new))
                run.tell(call, answer)
        self._recording.points[job.point] = Trace(rounds, time.process_time() - start - in_calls, run.finished)
        return run.finished


def _agenda(plan: Plan | Portfolio) -> PlanAgenda | PortfolioAgenda:
    checkpoint = Checkpoint(None, plan)
    return PlanAgenda(plan, checkpoint) if isinstance(plan, Plan) else PortfolioAgenda(plan, checkpoint)


def record(plan: Plan | Portfolio) -> Recording:
    agenda, recording = _agenda(plan), Recording()
    pool = InProcess(agenda.scheduler.fetch)
    pool._worker = _Recorder(agenda.scheduler.fetch, recording)
    while agenda.is_unfinished:
        agenda.step(pool, 0)
    return recording


class _Replay:
    """In place of a `PointRun`, for the points that the scheduler drives itself."""

    found = SimpleNamespace(best_benefit=float("nan"), evaluations=0)

    def __init__(self, trace: Trace, family: Hashable, point: int, spend: Callable[[float], None]) -> None:
        self._rounds = deque([call._replace(family=family, point=point) for call in own] for own in trace.rounds)
        self._trace, self._spend, self.waiting, self.finished = trace, spend, dict[Recorded, None](), None
        self._advance()

    def _advance(self) -> None:
        self._spend(self._trace.own_seconds / (len(self._trace.rounds) + 1))
        if self._rounds:
            self.waiting = dict.fromkeys(self._rounds.popleft())
        else:
            self.finished = self._trace.finished

    def tell(self, call: Recorded, _: object) -> None:
        del self.waiting[call]
        if not self.waiting:
            self._advance()


@dataclass(eq=False)
class _Pretender:
    remembered: set[tuple[Hashable, int]] = field(default_factory=set)
    free_at: float = 0.0

    def seconds_for(self, call: Recorded, family: Hashable) -> float:
        is_new = (family, call.number) not in self.remembered
        self.remembered.add((family, call.number))
        return call.seconds * is_new


class _Pretenders(Loads[_Pretender]):
    """A pool. `like` gives the recorded point that a point is like, and its family."""

    def __init__(self, size: int, recording: Recording, like: Callable[[int], tuple[int, Hashable]]) -> None:
        super().__init__([_Pretender() for _ in range(size)], 2)
        self._recording, self._like = recording, like
        self._ending: list[tuple[float, int, _Pretender, object, Report]] = []
        self._order, self._rounds_done = itertools.count(), dict[int, int]()
        self.now = self.busy_seconds = self.scheduler_seconds = 0.0
        self._left = time.process_time()

    def spend(self, seconds: float) -> None:
        """Of the scheduler's."""
        self.now, self.scheduler_seconds = self.now + seconds, self.scheduler_seconds + seconds

    def replay(self, job: Job) -> _Replay:
        recorded, family = self._like(job.point)
        trace = self._recording.points[recorded]
        trace = trace._replace(rounds=trace.rounds[self._rounds_done.get(job.point, 0) :])
        return _Replay(trace, family, job.point, self.spend)

    def _report(self, worker: _Pretender, ticket: Any, batch: Any) -> Report:
        if isinstance(batch, Reading):
            return self._recording.readings[ticket.entry % len(self._recording.readings)]
        report = Report(0.0, {}, {}, [])
        for work in batch.calls if isinstance(batch, Calls) else batch.jobs:
            if isinstance(work, Recorded):
                report = report._replace(seconds=report.seconds + worker.seconds_for(work, work.family))
                report.answers.append({})
            else:
                report = self._with_point(report, worker, work.point, batch.seconds)
            if report.seconds > batch.seconds:
                break
        return report

    def _with_point(self, report: Report, worker: _Pretender, point: int, most_seconds: float) -> Report:
        """One that runs out of time is handed back, and its next worker replays the search so far."""
        (recorded, family), done = self._like(point), self._rounds_done.get(point, 0)
        trace = self._recording.points[recorded]
        between = trace.own_seconds / (len(trace.rounds) + 1)
        seconds = report.seconds + between * (done + 1)
        for at in range(done, len(trace.rounds)):
            if seconds > most_seconds and at > done:
                self._rounds_done[point], report.journals[point] = at, {}
                return report._replace(seconds=seconds)
            seconds += between + sum(worker.seconds_for(call, family) for call in trace.rounds[at])
        report.finished[point] = trace.finished
        return report._replace(seconds=seconds)

    def submit(self, ticket: object, batch: Batch, arrays: Iterable[str], worker: Any = None) -> None:
        self.spend(time.process_time() - self._left + BATCH_SECONDS)
        report = self._report(worker := self._loaded(worker), ticket, batch)
        worker.free_at = max(worker.free_at, self.now) + report.seconds
        self.busy_seconds += report.seconds
        heapq.heappush(self._ending, (worker.free_at, next(self._order), worker, ticket, report))
        self._left = time.process_time()

    def collect(self, seconds: float) -> list[tuple[object, Report]]:
        self.spend(time.process_time() - self._left)
        self.now, ended = max(self.now, self._ending[0][0] if self._ending else 0.0), []
        while self._ending and self._ending[0][0] <= self.now:
            *_, worker, ticket, report = heapq.heappop(self._ending)
            self._move(worker, -1)
            ended.append((ticket, report))
        self._left = time.process_time()
        return ended


class Simulated(NamedTuple):
    seconds: float
    busy: float  # the workers' share of that
    useful: float  # without the calls that several workers answered
    scheduler: float  # its own share


def simulate(
    plan: Plan | Portfolio, workers: int, recording: Recording, like: Callable[[int], tuple[int, Hashable]]
) -> Simulated:
    agenda = _agenda(plan)
    pool: Any = _Pretenders(workers, recording, like)
    stand_ins = {"_begun": lambda job, _: pool.replay(job), "_work_in": lambda call: scheduler._Work(call.kind, 1)}
    with patch.multiple(scheduler, **stand_ins):
        while agenda.is_unfinished:
            agenda.step(pool, 0)
    alone, needed = _Pretender(), 0.0
    for recorded, family in map(like, range(agenda.progress(0).total)):
        trace = recording.points[recorded]
        needed += trace.own_seconds + sum(alone.seconds_for(call, family) for own in trace.rounds for call in own)
    needed += sum(
        recording.readings[at % len(recording.readings)].seconds for at in range(len(getattr(plan, "entries", ())))
    )
    paid = workers * pool.now
    return Simulated(pool.now, pool.busy_seconds / paid, needed / paid, pool.scheduler_seconds / pool.now)


def like_in_family(plan: Plan, family: Plan) -> Callable[[int], tuple[int, Hashable]]:
    """The axes of money come first, and the others make the families."""
    money = len(plan.points.keys) - len(ONE_FAMILY)
    recorded = {tuple(row[:money]): point for point, row in enumerate(family.points.rows)}
    return [(recorded[tuple(row[:money])], tuple(row[money:])) for row in plan.points.rows].__getitem__


def _rows(what: str, plan: Plan | Portfolio, recording: Recording, like: Any) -> Iterator[Row]:
    for workers in WORKERS:
        found = simulate(plan, workers, recording, like)
        shares = f"{found.busy:.0%} busy, {found.useful:.0%} usefully; the scheduler {found.scheduler:.0%}"
        target = ("≥ 70 % busy", found.busy >= 0.7) if workers == 300 else ()
        yield Row(f"{what} on {workers:,} workers", "a simulation", seconds_text(found.seconds), "", shares, *target)


def scaled_out(bench: Bench) -> Iterator[Row]:
    family: Any = plan_of(load_study(LARGE, {f"sweep.axes.{key}": own for key, own in ONE_FAMILY.items()}))
    large: Any = plan_of(load_study(LARGE))
    yield from _rows(LARGE.name, large, record(family), like_in_family(large, family))
    write_sites(bench.folder, RECORDED_CASES)
    few, many = (plan_of(load_study(screening(bench, count, RECORDED_CASES))) for count in (RECORDED_CASES, MANY))
    yield from _rows(f"{MANY:,} sites", many, record(few), lambda point: (point % RECORDED_CASES, point))
