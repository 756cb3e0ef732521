"""A run from end to end: resume, compute, save, and stop cleanly when told to."""

import os
import signal
import threading
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import AbstractContextManager, ExitStack, closing, contextmanager, suppress
from pathlib import Path
from typing import Any

import xarray as xr

from ..cluster import runtime
from ..cluster.opening import cpu_count, open_pool, require_workers
from ..cluster.pool import Pool
from ..model.arrays import Floats
from ..model.dispatch.year.calls import Fetch
from ..model.errors import InputError, RunError
from ..model.study.loading import Study, load_study
from ..model.work.outcome import Finished
from . import output as files
from .checkpoint import Checkpoint, changes_since, checkpoint_path, discard, read_facts
from .controller import Controller
from .dataset import Results
from .deciding import Decider
from .estimate import point_seconds, typical_pace
from .families import Families
from .notebook import notebook_observer
from .plan import Plan, make_plan
from .progress import Observer, Progress, Tally

TICK_SECONDS = 0.2
COMMIT_SECONDS = 1.0
FIRST_REFRESH_SECONDS, REFRESH_SECONDS = 2.0, 10.0
REFRESH_SHARE = 0.03  # of the controller's time, at most
PATIENCE_SECONDS = 45.0  # without an actor, before saying so
LOCAL_WORKERS = 16  # that any machine may start; each is a process of some 300 MB

OpenPool = Callable[[Fetch], AbstractContextManager[Pool]]


def run(
    study: Study | str | os.PathLike[str] | Mapping[str, Any],
    output: str | os.PathLike[str] | None = None,
    *,
    workers: int | None = None,
    address: str | None = None,
    dispatch: bool = False,
    fresh: bool = False,
) -> xr.Dataset:
    """Size, evaluate or sweep a study, and return the Dataset that the result file holds.

    The arguments are those of `parksweep run`. Without `output`, nothing is written or checkpointed. If Ray
    is already initialised in this process, that Ray is used. A notebook shows the progress.

    Raises `InputError` before any work, and `RunError` if the run can't go on. A point that fails raises
    nothing: see its `status`. On SIGINT or SIGTERM the work is saved and `KeyboardInterrupt` is raised.
    """
    plan = make_plan(study if isinstance(study, Study) else load_study(study), dispatch=dispatch)
    path = None if output is None else Path(output)
    return execute(plan, path, pool_for(plan, workers, address), notebook_observer() or Observer(), fresh)


def pool_for(plan: Plan, workers: int | None, address: str | None) -> OpenPool:
    require_workers(workers)
    most_here = max(2 * cpu_count(), LOCAL_WORKERS)
    if (workers or 0) > most_here and not (address or runtime.is_running()):
        raise InputError(
            f"--workers {workers}: this machine has {cpu_count()} CPUs, and takes at most {most_here} workers. "
            "Give fewer, or join a cluster with --address."
        )
    if workers == 0 and address:
        raise InputError("--workers 0 runs without Ray, so it can't go with --address. Leave one of them out.")
    return lambda fetch: open_pool(workers, address, fetch, plan.study.settings.solver.timeout_seconds)


@contextmanager
def _stop_requests() -> Iterator[threading.Event]:
    """The first SIGINT or SIGTERM asks for a stop at the next safe moment; a second SIGINT insists."""
    stop = threading.Event()

    def request(number: int, _: object) -> None:
        if stop.is_set() and number == signal.SIGINT:
            raise KeyboardInterrupt
        stop.set()

    with ExitStack() as restore:
        if threading.current_thread() is threading.main_thread():
            for number in (signal.SIGINT, signal.SIGTERM):
                restore.callback(signal.signal, number, signal.signal(number, request) or signal.SIG_DFL)
        yield stop


def settle_checkpoint(plan: Plan, output: Path, observer: Observer, fresh: bool) -> bool:
    """Keep the checkpoint if it is of this study. True if there is one to resume from."""
    facts = {} if fresh else read_facts(output)
    changes = changes_since(facts, plan)
    if changes and facts["is_sweep"]:
        raise InputError(
            f"{checkpoint_path(output)} holds a sweep with other inputs or settings:\n  " + "\n  ".join(changes)
            + "\nUndo that to resume it, choose another output, or run with --fresh to discard it."
        )  # fmt: skip
    if changes:
        observer.notice(f"Starting again, because since the unfinished run {'; '.join(changes)}.")
    defends = any(case.is_jagged for case in plan.cases)
    if facts.get("format_version") == 1 and defends and not changes:
        observer.notice(
            "The work in this checkpoint was done before the battery defended demand caps against forecast errors, so "
            "its bills may be higher than new points'. Run with --fresh to do it again."
        )
    if changes or not facts:
        discard(output)
    return bool(facts) and not changes


class _Run:
    def __init__(self, plan: Plan, checkpoint: Checkpoint, observer: Observer, refreshed: Path | None) -> None:
        self._plan, self._checkpoint, self._observer, self._refreshed = plan, checkpoint, observer, refreshed
        self.results, self._tally = Results(plan), Tally(len(plan.cases))
        points_by_key: dict[str, list[int]] = {}
        for point, key in enumerate(plan.point_keys):
            points_by_key.setdefault(key, []).append(point)
        done, inherited = {}, set()
        for key, is_inherited, finished in checkpoint.finished():
            for point in points_by_key.get(key, ()):
                self._record(point, finished)
                done[point] = finished.findings
                inherited.update([point] * is_inherited)
        # Sampling a list repeats points. Each is solved once, as the first of its kind.
        self._repeats = {points[0]: points[1:] for points in points_by_key.values() if len(points) > 1}
        distinct = [points[0] for points in points_by_key.values()]
        self._families = Families({point: plan.cases[point] for point in distinct}, done, inherited)
        todo, places, pace = (
            [point for point in distinct if point not in done],
            self._families.places,
            typical_pace(plan.cases[0]),
        )
        self._tally.expect({point: point_seconds(plan.cases[point], places.get(point, 0), pace) for point in todo})
        self.controller = Controller(plan, self._families, checkpoint, self.fetch, len(todo), self._on_finished)
        self._decider: Decider | None = None
        self._move_on()
        if done:
            observer.notice(f"Resuming: {len(done):,} of {len(plan.cases):,} points are in the checkpoint.")

    def _move_on(self) -> None:
        """From the points to choosing one design, and from that to the end."""
        if self._plan.rule and not (self._decider or self.controller.remaining or self._tally.failed):
            self._decider = Decider(self._plan, self._checkpoint, self.results.own_bests())
        self.results.decisions = self._decider.decisions if self._decider else None

    @property
    def is_choosing(self) -> bool:
        return self._decider is not None and self._decider.decisions is None

    @property
    def is_unfinished(self) -> bool:
        return bool(self.controller.remaining) or self.is_choosing

    def fetch(self, name: str) -> Floats:
        arrays = self._families.arrays
        return arrays[name] if name in arrays else self._plan.store.array(name)

    def _record(self, point: int, finished: Finished) -> None:
        self.results.add(point, finished.outcome)
        self._tally.count(point, finished.failed, finished.benefit)

    def _on_finished(self, point: int, finished: Finished) -> None:
        for same in (point, *self._repeats.get(point, ())):
            self._record(same, finished)

    def progress(self, actors: int) -> Progress:
        found = [search.found for search in self.controller.searches]
        progress = self._tally.progress(
            actors, [one.best_benefit for one in found], sum(len(one.table) for one in found)
        )
        if self._decider and self.is_choosing:
            return progress._replace(is_choosing=True, candidates=self._decider.judged, seconds_left=None)
        return progress

    def commit(self, actors: int = 0) -> None:
        self._checkpoint.commit(self.progress(actors)._asdict())

    def refresh(self) -> None:
        if self._refreshed:
            try:
                files.write(self.results.dataset(), self._refreshed)
            except RunError as error:  # the checkpoint has the work, and the next try may succeed
                self._observer.notice(str(error))

    def _ends_soon(self, pool: Pool) -> bool:
        seconds = self.controller.seconds_ahead
        return seconds is not None and seconds < REFRESH_SECONDS / 2 * pool.size

    def work(self, pool: Pool, stop: threading.Event) -> None:
        start = time.monotonic()
        tick, commit, refresh, complain = (
            start,
            start + COMMIT_SECONDS,
            start + FIRST_REFRESH_SECONDS,
            start + PATIENCE_SECONDS,
        )
        while self.is_unfinished and not stop.is_set():
            (self._decider or self.controller).step(pool, TICK_SECONDS)
            self._move_on()
            now = time.monotonic()
            if now >= tick:
                self._observer.progress(self.progress(pool.size))
                tick = now + TICK_SECONDS
            if now >= commit:
                self.commit(pool.size)
                commit = now + COMMIT_SECONDS
            if now >= refresh and self.controller.remaining and not self._ends_soon(pool):
                self.refresh()
                refresh = now + max(REFRESH_SECONDS, (time.monotonic() - now) / REFRESH_SHARE)
            if now >= complain and not pool.size:
                self._observer.notice("Waiting for a worker: the cluster has no free CPU yet.")
            if now >= complain or pool.size:
                complain = now + PATIENCE_SECONDS
        self._observer.progress(self.progress(pool.size))


def keeps_old_output(plan: Plan, result: xr.Dataset, output: Path) -> bool:
    """A single run that failed must not replace an earlier result."""
    return not plan.is_sweep and bool((result["status"] == "failed").any()) and output.exists()


def execute(plan: Plan, output: Path | None, open_pool: OpenPool, observer: Observer, fresh: bool) -> xr.Dataset:
    with ExitStack() as stack:
        refreshed = None
        if output:
            files.require_result_path(output)
            stack.enter_context(files.sole_writer(output))
            resumed = settle_checkpoint(plan, output, observer, fresh)
            ours = resumed and read_facts(output).get("has_output")
            if plan.is_sweep and (ours or not output.exists() or files.is_unfinished(output)):
                refreshed = output
            elif plan.is_sweep:
                refreshed = files.partial_path(output)
                observer.notice(f"{output} stays as it is until this sweep is complete; see {refreshed} meanwhile.")
        for note in plan.store.notes:
            if note.kind != "read":
                observer.notice(note.text)

        stop = stack.enter_context(_stop_requests())
        checkpoint = stack.enter_context(closing(Checkpoint(output, plan)))
        checkpoint.has_output = refreshed == output
        this = _Run(plan, checkpoint, observer, refreshed)
        this.commit()
        if this.is_unfinished:
            try:
                with open_pool(this.fetch) as pool:
                    try:
                        this.work(pool, stop)
                    finally:  # before Ray shuts down, since a spot notice leaves little time
                        this.commit()
            except Exception:
                if not stop.is_set():  # else a signal reached Ray's processes too, and is the real cause
                    raise
        if this.is_unfinished:
            this.refresh()
            raise KeyboardInterrupt

        dataset = this.results.dataset()
        if output and keeps_old_output(plan, dataset, output):
            observer.notice(f"{output} stays as it was, because this run failed.")
        elif output:
            files.write(dataset, output)
            checkpoint.has_output = True
            this.commit()
            with suppress(OSError):
                files.partial_path(output).unlink()
        if output and not plan.is_sweep:
            checkpoint.close()
            discard(output)
        return dataset
