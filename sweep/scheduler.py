"""Keeping a pool busy until every point is finished.

While there are more points than actors, actors solve whole points, many to a batch, and the scheduler
does next to nothing. When there are fewer, the scheduler runs a few points' searches itself and spreads
their candidates, or even one candidate's days, over the actors. Both ways give the same numbers.
"""

import math
from collections import deque
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from itertools import accumulate, islice, takewhile
from typing import NamedTuple

from ..cluster.pool import Lost, Pool
from ..model.arrays import Floats
from ..model.dispatch.year.calls import Answer, Evaluate, Fetch, Together, join, split
from ..model.errors import describe_failure
from ..model.sizing.case import Case
from ..model.sizing.tasks import Call, Relax
from ..model.work.batches import Calls, Job, Jobs, Report
from ..model.work.journal import key_of
from ..model.work.outcome import Finished, failure, pack
from ..model.work.point_run import PointRun
from .checkpoint import Checkpoint
from .families import Families
from .losses import Losses

SLICE_SECONDS = 4.0  # an actor reports back after this long, which bounds what a crash can lose
BATCH_SECONDS = 0.2  # of work in a batch, and more with many actors
BATCHES_A_SECOND = 100  # that the scheduler should have to handle at most
LONGEST_BATCH_SECONDS = 20.0
SPLIT_SECONDS = 0.02  # a year that takes less is not worth splitting
MOST_JOBS, MOST_JOBS_WITH_SERIES = 1000, 8
FOLLOWER_SHARE = 0.1  # of the time of a family's first point, that a later one takes
ACTORS_A_POINT = 20  # that one point can keep busy
MOST_DRIVEN = 4  # points; their searches and their many small batches would otherwise be more than it can handle


def batch_seconds(actors: int) -> float:
    """Of work in a batch of points."""
    return min(max(BATCH_SECONDS, actors / BATCHES_A_SECOND), LONGEST_BATCH_SECONDS)


@dataclass(eq=False)
class _Driven:
    """A point whose search runs in the scheduler."""

    job: Job
    run: PointRun
    unsent: deque[Call] = field(default_factory=deque)
    noted: set[Call] = field(default_factory=set)  # all that it has asked
    whole_of: dict[Call, Call] = field(default_factory=dict)  # a piece of a split call, to that call
    pieces: dict[Call, dict[Call, Answer | None]] = field(default_factory=dict)
    losses: Losses[Call] = field(default_factory=Losses[Call])
    seconds: dict[object, float] = field(default_factory=dict)  # for each block or call, by kind


class _Sent(NamedTuple):
    driven: _Driven
    calls: list[Call]


class _Work(NamedTuple):
    kind: object  # pieces of one kind take about equally long
    pieces: int


def _work_in(call: Call) -> _Work:
    if isinstance(call, Evaluate):
        return _Work((call.depth, call.controlled, bool(call.design.battery_kwh)), call.stop - call.first)
    if isinstance(call, Together):
        return _Work(_work_in(call.calls[0]).kind, len(call.calls))
    return _Work(type(call), 1)


def _begun(job: Job, fetch: Fetch) -> PointRun:
    return PointRun(job.case, job.knowledge(fetch), job.journal)


class Scheduler:
    """`on_other` takes what the pool returns for work that someone else has given it."""

    def __init__(
        self,
        checkpoint: Checkpoint,
        fetch_input: Fetch,
        on_finished: Callable[[int, Finished], None],
        on_other: Callable[[object, Report | Lost], None] | None = None,
    ) -> None:
        self._checkpoint, self._fetch_input = checkpoint, fetch_input
        self._on_finished, self._on_other = on_finished, on_other
        self.families = Families()
        self._ready = self.families.ready
        self._cases: dict[int, Case] = {}  # of the points that are not finished
        self._keys: dict[int, str] = {}
        self._added = 0
        self.coming = 0  # points that are still to be added
        self._losses, self._lost = Losses[int](), deque[int]()
        self._has_series = False
        self._driven: dict[int, _Driven] = {}
        self._jobs_out = 0
        self._point_seconds: float | None = None
        self._timed_a_first = False  # whether that time is of a family's first point

    def add(self, cases: dict[int, Case], keys: dict[int, str], done: dict[int, bytes], inherited: set[int]) -> None:
        """Points, with their keys in the checkpoint. For the rest, see `Families.add`."""
        self._cases |= {point: case for point, case in cases.items() if point not in done}
        self._keys |= keys
        self._added += len(cases)
        self._has_series |= any(case.keep_series for case in cases.values())
        self.families.add(cases, done, inherited)

    @property
    def remaining(self) -> int:
        return len(self._cases) + self.coming

    def fetch(self, name: str) -> Floats:
        return self.families.arrays[name] if name in self.families.arrays else self._fetch_input(name)

    @property
    def searches(self) -> list[PointRun]:
        return [driven.run for driven in self._driven.values()]

    def step(self, pool: Pool, seconds: float) -> None:
        """Hand out what there is room for, and take in what ends within `seconds`."""
        pool.want(self._useful_actors(), self.seconds_ahead)
        self._hand_out(pool)
        for ticket, result in pool.collect(seconds if self.remaining else 0):
            if isinstance(ticket, _Sent):
                self._take_answers(ticket, result)
            elif isinstance(ticket, list):
                self._take_points(ticket, result)
            else:
                assert self._on_other
                self._on_other(ticket, result)

    @property
    def seconds_ahead(self) -> float | None:
        """For one worker. Points that wait for their family's first will take far less than such a one did."""
        waiting = min(self.families.followers, self.remaining) if self._timed_a_first else 0
        return self._point_seconds and self._point_seconds * (self.remaining - waiting * (1 - FOLLOWER_SHARE))

    def _useful_actors(self) -> int:
        calls = sum(max(len(driven.run.waiting), ACTORS_A_POINT) for driven in self._driven.values())
        unstarted = self.remaining - self._jobs_out - len(self._driven)
        share = (
            ACTORS_A_POINT if self._point_seconds is None else min(self._point_seconds / BATCH_SECONDS, ACTORS_A_POINT)
        )
        driven = min(unstarted, MOST_DRIVEN - len(self._driven))
        return calls + math.ceil(min(share, 1) * (self._jobs_out + unstarted - driven) + share * driven)

    def _job(self, point: int) -> Job:
        journal = self._checkpoint.journal(self._keys[point])
        return Job(point, self._cases[point], *self.families.known(point), journal)

    def _batch_size(self, workers: int) -> int:
        if self._point_seconds is None:
            return 1
        most = MOST_JOBS_WITH_SERIES if self._has_series else MOST_JOBS
        return max(int(min(batch_seconds(workers) / self._point_seconds, len(self._ready) / (2 * workers), most)), 1)

    def _hand_out(self, pool: Pool) -> None:
        while self._lost and pool.room(1):
            self._send_points(pool, None, self._losses.batch(self._lost, self._batch_size(pool.size)))
        is_quick = self._point_seconds is not None and self._point_seconds < BATCH_SECONDS
        is_few = len(self._ready) + len(self._driven) + self._jobs_out + self.coming < pool.size
        may_drive = (is_few or self._added + self.coming == 1) and not is_quick and pool.room(1)
        while may_drive and len(self._driven) < MOST_DRIVEN and (point := self._ready.pop_unowned()) is not None:
            self._drive(point)
        for driven in list(self._driven.values()):
            self._send_calls(pool, driven)
        self._send_ready(pool, 1, may_begin=False)
        if self._ready and pool.room(1):
            self._ready.regroup(pool.free_workers(1), pool.size, pool.has)
        self._send_ready(pool, 1, may_begin=True)
        # A second batch waits at the actor so that it never waits for us, unless another may get to it sooner.
        if len(self._ready) > 2 * pool.size and not self._lost:
            self._send_ready(pool, 2, may_begin=True)

    def _send_ready(self, pool: Pool, depth: int, *, may_begin: bool) -> None:
        if self._ready and pool.room(depth):
            count = self._batch_size(pool.size)
            for worker, points in self._ready.batches(pool.free_workers(depth), count, may_begin=may_begin):
                self._send_points(pool, worker, points)

    def _send_points(self, pool: Pool, worker: Hashable, points: list[int]) -> None:
        jobs = [self._job(point) for point in points]
        distinct = {(id(job.case.setup), job.known): job for job in jobs}.values()
        self._jobs_out += len(jobs)
        seconds = max(SLICE_SECONDS, batch_seconds(pool.size))
        pool.submit(points, Jobs(jobs, seconds), {name for job in distinct for name in job.array_names}, worker)

    def _take_points(self, points: list[int], result: Report | Lost) -> None:
        self._jobs_out -= len(points)
        if isinstance(result, Lost):
            if why := self._losses.take_back(points, result, self._lost):
                self._finish(points[0], failure(why))
            return
        seconds = max(result.seconds / max(len(result.finished), 1), 1e-6)
        is_first = self.families.has_followers(points[0]) and not any(self.families.known(points[0]))
        before = self._point_seconds if is_first == self._timed_a_first else None
        self._point_seconds, self._timed_a_first = (seconds + (before or seconds)) / 2, is_first
        for point, journal in result.journals.items():
            self._checkpoint.add_answers(self._keys[point], journal.items())
        self._losses.acquit([*result.journals, *result.finished])
        self._ready.put([point for point in points if point not in result.finished], is_begun=True)
        for point, finished in result.finished.items():
            self._finish(point, finished)

    def _finish(self, point: int, finished: Finished) -> None:
        self._driven.pop(point, None)
        del self._cases[point]
        finished = finished._replace(findings=self.families.finish(point, finished.findings))
        self._checkpoint.add_point(self._keys[point], finished)
        self._on_finished(point, finished)

    def _drive(self, point: int) -> None:
        job = self._job(point)
        try:
            self._driven[point] = driven = _Driven(job, _begun(job, self.fetch))
        except Exception as error:  # as in a worker, one point's trouble must not end the sweep
            self._finish(point, failure(describe_failure(error)))
        else:
            self._next_round(driven)

    def _next_round(self, driven: _Driven) -> None:
        if driven.run.finished:
            self._finish(driven.job.point, driven.run.finished)
        else:
            # The newest go first. They come from a search that goes on in many rounds, and would else end last.
            new = [call for call in driven.run.waiting if call not in driven.noted]
            driven.noted.update(new)
            driven.unsent.extendleft(reversed(new))

    def _send_calls(self, pool: Pool, driven: _Driven) -> None:
        def seconds(call: Call) -> float:
            kind, count = _work_in(call)
            return driven.seconds.get(kind, math.inf) * count

        unsent = driven.unsent
        if 0 < len(unsent) < pool.room(1):
            pieces = math.ceil(pool.room(1) / len(unsent))
            for call in [unsent.popleft() for _ in range(len(unsent))]:
                parts = [call]
                if isinstance(call, Evaluate) and call not in driven.whole_of and seconds(call) > SPLIT_SECONDS:
                    parts = split(call, pieces)
                if len(parts) > 1:
                    driven.pieces[call] = dict.fromkeys(parts)
                    driven.whole_of.update(dict.fromkeys(parts, call))
                unsent.extend(parts)
        while unsent and pool.room(1):
            alike = takewhile(lambda call: _work_in(call).kind == _work_in(unsent[0]).kind, unsent)
            ends = accumulate(map(seconds, islice(alike, math.ceil(len(unsent) / pool.room(1)))))
            calls = driven.losses.batch(unsent, sum(1 for _ in takewhile(lambda end: end <= BATCH_SECONDS, ends)))
            arrays = driven.job.case.array_names + [c.cuts for c in calls if isinstance(c, Relax) and c.cuts]
            pool.submit(_Sent(driven, calls), Calls(driven.job.case.setup, calls, SLICE_SECONDS), set(arrays))

    def _take_answers(self, sent: _Sent, result: Report | Lost) -> None:
        driven, calls = sent
        point = driven.job.point
        if point not in self._driven:  # it failed while these were out
            return
        if isinstance(result, Lost):
            if why := driven.losses.take_back(calls, result, driven.unsent):
                self._finish(point, failure(why))
            return
        if result.error:
            self._finish(point, failure(result.error))
            return
        answered = calls[: len(result.answers)]
        driven.unsent.extendleft(reversed(calls[len(answered) :]))
        driven.losses.acquit(answered)
        driven.seconds[_work_in(calls[0]).kind] = max(
            result.seconds / sum(_work_in(call).pieces for call in answered), 1e-7
        )
        try:
            for call, answer in zip(answered, result.answers, strict=True):
                if whole := driven.whole_of.pop(call, None):
                    driven.pieces[whole][call] = answer
                    parts = [part for part in driven.pieces[whole].values() if part is not None]
                    if len(parts) < len(driven.pieces[whole]):
                        continue
                    call, answer = whole, join(parts)
                    del driven.pieces[whole]
                self._checkpoint.add_answers(self._keys[point], [(key_of(call), pack({}, answer))])
                driven.run.tell(call, answer)
        except Exception as error:
            self._finish(point, failure(describe_failure(error)))
        else:
            self._next_round(driven)
