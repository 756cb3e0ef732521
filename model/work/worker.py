"""What an actor does: answer calls and solve whole points, with its engines kept warm between them."""

import time
from functools import lru_cache, partial

from ..dispatch.decomposition.cuts import unpacked
from ..dispatch.engines import Engines
from ..dispatch.operation.foresight import Learnt
from ..dispatch.setup import Setup
from ..dispatch.year.audit_day import audit_day
from ..dispatch.year.calls import ACTUAL, WITH_FLOWS, Answer, Audit, Describe, Evaluate, Fetch, Together, bundled
from ..dispatch.year.evaluation import evaluate, learnt_for
from ..dispatch.year.options import evaluate_options
from ..dispatch.year.year import Year
from ..errors import describe_failure
from ..sizing.bound.relaxed import relax
from ..sizing.tasks import Call, Relax, Result, Task
from .batches import Batch, Calls, Job, Jobs, Reading, Report
from .journal import Journal, key_of
from .memory import Memory
from .outcome import Finished, failure, pack
from .point_run import PointRun
from .runner import Runner
from .valuations import Valuation, steps_of

YEARS_KEPT = 16  # of up to 8 MB each; a search needs about 5 for each option of the tariff
LONGEST_SLICE_SECONDS = 20.0


class Worker:
    def __init__(self, fetch: Fetch) -> None:
        self._fetch = fetch
        self._engines = engines = Engines()
        engines.warm_up()
        self._year = lru_cache(YEARS_KEPT)(lambda setup: Year(setup, fetch, engines))
        self._remembered = Memory()

    def answer(self, setup: Setup, call: Call) -> Answer:
        first = call.calls[0] if isinstance(call, Together) else call
        if isinstance(first, Evaluate) and first.depth == WITH_FLOWS:
            return self._compute(setup, call)
        years = call.calls if isinstance(call, Together) else (call,)
        if isinstance(call, Relax) or all(isinstance(one, Evaluate) and one.draw == ACTUAL for one in years):
            setup = setup.with_any_forecast()
        return self._remembered.answer((setup, call), partial(self._compute, setup, call))

    def _compute(self, setup: Setup, call: Call) -> Answer:
        if isinstance(call, Audit):
            return audit_day(call, setup, self._engines)
        if isinstance(call, Relax):
            setup = setup if call.targeted else setup.without_targets()
            setup = (setup if call.reserved else setup.without_reserve()).under(max(call.option, 0))
            return relax(setup, self._year, call, unpacked(self._fetch(call.cuts)) if call.cuts else {})
        if isinstance(call, Describe):
            return self._year(setup.under(0)).describe()
        calls = call.calls if isinstance(call, Together) else (call,)
        learnt = learnt_for(calls, setup.inputs.load_scale)
        answers = [self._evaluate(setup, one, learnt) for one in calls]
        return bundled(answers) if isinstance(call, Together) else answers[0]

    def _evaluate(self, setup: Setup, call: Evaluate, learnt: Learnt) -> Answer:
        setup = setup if call.reserved else setup.without_reserve()
        setup = setup if call.targeted else setup.without_targets()
        setup = setup._replace(is_controlled=call.controlled) if call.controlled != setup.is_controlled else setup
        setup = setup.varied(call.what_if).in_conditions(call.conditions).in_year(call.sample)
        if setup.has_options:
            return evaluate_options(
                [self._year(setup.under(at)) for at in range(len(setup.inputs.options))], call, learnt
            )
        return evaluate(self._year(setup), call, learnt)

    def drive(self, setup: Setup, steps: Task[Result]) -> Result:
        """Answer all that the `steps` ask for."""
        runner = Runner(steps)
        while runner.waiting:
            call = next(iter(runner.waiting))
            runner.tell(call, self.answer(setup, call))
        return runner.result

    def run_valuation(self, valuation: Valuation) -> Answer:
        return self.drive(valuation.case.setup, steps_of(valuation))

    def run(self, batch: Batch) -> Report:
        """Does at least one call, however little time there is."""
        start = time.monotonic()
        report = Report(0.0, {}, {}, [])
        if isinstance(batch, Reading):
            try:
                report = report._replace(read=batch.read())
            except Exception as error:  # one case's files must not end the sweep
                report = report._replace(error=describe_failure(error))
            return report._replace(seconds=time.monotonic() - start)
        deadline = start + batch.seconds
        if not isinstance(batch, Jobs):
            if isinstance(batch, Calls):
                tasks = [partial(self.answer, batch.setup, call) for call in batch.calls]
            else:
                tasks = [partial(self.run_valuation, valuation) for valuation in batch.valuations]
            for task in tasks:
                try:
                    report.answers.append(task())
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
