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
from ..cluster.helper import cpu_count
from ..cluster.opening import open_pool, require_workers
from ..cluster.pool import Pool
from ..model.dispatch.year.calls import Fetch
from ..model.errors import InputError, RunError
from ..model.study.loading import Study, load_study
from . import output as files
from .agenda import PlanAgenda, PortfolioAgenda
from .checkpoint import Checkpoint, changes_since, checkpoint_path, discard, read_facts
from .notebook import notebook_observer
from .plan import Plan
from .portfolio import Portfolio, plan_of
from .progress import Observer, Progress

TICK_SECONDS = 0.2
COMMIT_SECONDS = 1.0
FIRST_REFRESH_SECONDS, REFRESH_SECONDS = 2.0, 10.0
REFRESH_SHARE = 0.03  # of the scheduler's time, at most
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
    plan = plan_of(study if isinstance(study, Study) else load_study(study), dispatch=dispatch)
    path = None if output is None else Path(output)
    return execute(plan, path, pool_for(plan, workers, address), notebook_observer() or Observer(), fresh)


def pool_for(plan: Plan | Portfolio, workers: int | None, address: str | None) -> OpenPool:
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


def settle_checkpoint(plan: Plan | Portfolio, output: Path, observer: Observer, fresh: bool) -> bool:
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
    defends = isinstance(plan, Plan) and any(case.is_jagged for case in plan.cases)
    if facts.get("format_version") == 1 and defends and not changes:
        observer.notice(
            "The work in this checkpoint was done before the battery defended demand caps against forecast errors, so "
            "its bills may be higher than new points'. Run with --fresh to do it again."
        )
    if changes or not facts:
        discard(output)
    return bool(facts) and not changes


class _Run:
    """Works through an agenda, and now and then shows, saves and writes what there is."""

    def __init__(
        self, plan: Plan | Portfolio, checkpoint: Checkpoint, observer: Observer, refreshed: Path | None
    ) -> None:
        self._checkpoint, self._observer, self._refreshed = checkpoint, observer, refreshed
        self.agenda = PlanAgenda(plan, checkpoint) if isinstance(plan, Plan) else PortfolioAgenda(plan, checkpoint)
        for text in self.agenda.notices:
            observer.notice(text)

    def _progress(self, pool: Pool | None) -> Progress:
        return self.agenda.progress(pool.size)._replace(**pool.shortage._asdict()) if pool else self.agenda.progress(0)

    def commit(self, pool: Pool | None = None) -> None:
        self._checkpoint.commit(self._progress(pool)._asdict())

    def refresh(self) -> None:
        if self._refreshed:
            try:
                files.write(self.agenda.dataset(), self._refreshed)
            except RunError as error:  # the checkpoint has the work, and the next try may succeed
                self._observer.notice(str(error))

    def _ends_soon(self, pool: Pool) -> bool:
        seconds = self.agenda.scheduler.seconds_ahead
        return seconds is not None and seconds < REFRESH_SECONDS / 2 * pool.size

    def work(self, pool: Pool, stop: threading.Event) -> None:
        start = time.monotonic()
        tick, commit, refresh, complain = (
            start,
            start + COMMIT_SECONDS,
            start + FIRST_REFRESH_SECONDS,
            start + PATIENCE_SECONDS,
        )
        while self.agenda.is_unfinished and not stop.is_set():
            self.agenda.step(pool, TICK_SECONDS)
            now = time.monotonic()
            if now >= tick:
                self._observer.progress(self._progress(pool))
                tick = now + TICK_SECONDS
            if now >= commit:
                self.commit(pool)
                commit = now + COMMIT_SECONDS
            if now >= refresh and self.agenda.scheduler.remaining and not self._ends_soon(pool):
                self.refresh()
                refresh = now + max(REFRESH_SECONDS, (time.monotonic() - now) / REFRESH_SHARE)
            if now >= complain and not pool.size:
                self._observer.notice("Waiting for a worker: the cluster has no free CPU yet.")
            if now >= complain or pool.size:
                complain = now + PATIENCE_SECONDS
        self._observer.progress(self._progress(pool))


def keeps_old_output(plan: Plan | Portfolio, result: xr.Dataset, output: Path) -> bool:
    """A single run that failed must not replace an earlier result."""
    return not plan.is_sweep and bool((result["status"] == "failed").any()) and output.exists()


def execute(
    plan: Plan | Portfolio, output: Path | None, open_pool: OpenPool, observer: Observer, fresh: bool
) -> xr.Dataset:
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
        for note in plan.notes:
            if note.kind != "read":
                observer.notice(note.text)

        stop = stack.enter_context(_stop_requests())
        checkpoint = stack.enter_context(closing(Checkpoint(output, plan)))
        checkpoint.has_output = refreshed == output
        this = _Run(plan, checkpoint, observer, refreshed)
        this.commit()
        if this.agenda.is_unfinished:
            try:
                with open_pool(this.agenda.scheduler.fetch) as pool:
                    try:
                        this.work(pool, stop)
                    finally:  # before Ray shuts down, since a spot notice leaves little time
                        this.commit()
            except Exception:
                if not stop.is_set():  # else a signal reached Ray's processes too, and is the real cause
                    raise
        if this.agenda.is_unfinished:
            this.refresh()
            raise KeyboardInterrupt

        dataset = this.agenda.dataset()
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
