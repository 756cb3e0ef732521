"""What an actor does: answer calls and solve whole points, with its engines kept warm between them."""

import time
from functools import lru_cache

import numpy as np

from ..dispatch.engines import Engines
from ..dispatch.setup import Setup
from ..dispatch.year.calls import WITH_FLOWS, Answer, Audit, Evaluate, Fetch
from ..dispatch.year.evaluation import Year
from ..errors import describe_failure
from ..sizing.asking import Call, Relax
from ..sizing.bound import CUT_WIDTH, relax
from .batches import Calls, Job, Jobs, Report
from .journal import Journal, key_of
from .outcome import Finished, failure, pack
from .point_run import PointRun

YEARS_KEPT = 16
ANSWERS_KEPT = 2048  # points that differ only in finance ask for the same years
LONGEST_SLICE_SECONDS = 20.0


class Worker:
    def __init__(self, fetch: Fetch) -> None:
        self._fetch = fetch
        engines = Engines()
        engines.warm_up()
        self._year = lru_cache(YEARS_KEPT)(lambda setup: Year(setup, fetch, engines))
        self._remembered = lru_cache(ANSWERS_KEPT)(self._compute)

    def answer(self, setup: Setup, call: Call) -> Answer:
        is_large = isinstance(call, Evaluate) and call.depth == WITH_FLOWS
        return self._compute(setup, call) if is_large else self._remembered(setup, call)

    def _compute(self, setup: Setup, call: Call) -> Answer:
        year = self._year(setup.varied(call.what_if) if isinstance(call, Evaluate) else setup)
        if isinstance(call, Evaluate):
            return year.evaluate(call)
        if isinstance(call, Audit):
            return year.audit(call)
        if isinstance(call, Relax):
            return relax(year, call, (self._fetch(call.cuts) if call.cuts else np.empty(0)).reshape(-1, CUT_WIDTH))
        return year.describe()

    def run(self, batch: Jobs | Calls) -> Report:
        """Does at least one call, however little time there is."""
        start = time.monotonic()
        report, deadline = Report(0.0, {}, {}, []), start + batch.seconds
        if isinstance(batch, Calls):
            for call in batch.calls:
                try:
                    report.answers.append(self.answer(batch.setup, call))
                except Exception as error:
                    report = report._replace(error=describe_failure(error))
                if report.error or time.monotonic() > deadline:
                    break
        else:
            for job in batch.jobs:
                result = self._solve(job, deadline)
                if isinstance(result, Finished):
                    report.finished[job.point] = result
                else:
                    report.journals[job.point] = result
                if time.monotonic() > deadline:
                    break
        return report._replace(seconds=time.monotonic() - start)

    def _solve(self, job: Job, deadline: float) -> Finished | Journal:
        answered: list[tuple[Call, Answer]] = []
        try:
            start = time.monotonic()
            run = PointRun(job.case, job.knowledge(self._fetch), job.journal)
            # Replaying a long journal is itself work, which must stay a small share of the whole.
            now = time.monotonic()
            deadline = max(deadline, now + min(10 * (now - start), LONGEST_SLICE_SECONDS))
            while not run.finished:
                if answered and time.monotonic() > deadline:
                    return {key_of(call): pack({}, answer) for call, answer in answered}
                call = next(iter(run.waiting))
                answered.append((call, self.answer(job.case.setup, call)))
                run.tell(*answered[-1])
        except Exception as error:  # one point's trouble must not end the sweep
            return failure(describe_failure(error))
        return run.finished
