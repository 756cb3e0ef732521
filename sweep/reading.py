"""Having a pool's workers read the cases of a table."""

from collections import deque
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any, Generic, NamedTuple, TypeVar

from ..cluster.pool import Lost, Pool
from ..model.errors import InputError
from ..model.study.loading import Study
from ..model.work.batches import Reading, Report
from .axes import Points
from .losses import Losses
from .plan import Plan, make_plan
from .portfolio import Portfolio

Found = TypeVar("Found")


class Ticket(NamedTuple):
    entry: int


def _read(
    study: Study, points: Points, dispatch: bool, digests: dict[str, str], found_in: Callable[[Plan], Any]
) -> Any:
    plan = make_plan(study, dispatch=dispatch, points=points)
    for name, digest in plan.store.hashes.items():
        if digests.get(name) != digest:
            raise InputError(f"{name}: it changed while the study was running. Start the run again.")
    return found_in(plan)


class CaseReader(Generic[Found]):
    """A worker plans a case, and sends back what is `found_in` the plan. A case that can't be planned is a fault."""

    def __init__(
        self,
        portfolio: Portfolio,
        entries: Iterable[int],
        found_in: Callable[[Plan], Found],
        on_found: Callable[[int, Found], None],
        on_fault: Callable[[int, str], None],
    ) -> None:
        self._portfolio, self._found_in, self._on_found, self._on_fault = portfolio, found_in, on_found, on_fault
        self._waiting, self._losses = deque(entries), Losses[int]()
        self.being_read = 0
        self.case_seconds: float | None = None

    @property
    def remaining(self) -> int:
        return len(self._waiting) + self.being_read

    def hand_out(self, pool: Pool, most_at_once: int) -> None:
        portfolio = self._portfolio
        while self._waiting and self.being_read < most_at_once and pool.room(2):
            at = self._waiting.popleft()
            try:
                study = portfolio.with_files(at)
            except InputError as error:
                self._on_fault(at, str(error))
                continue
            given = study, portfolio.points, portfolio.dispatch, portfolio.file_digests[at], self._found_in
            pool.submit(Ticket(at), Reading(partial(_read, *given)), ())
            self.being_read += 1

    def take(self, ticket: Ticket, result: Report | Lost) -> None:
        self.being_read -= 1
        if isinstance(result, Lost):
            if why := self._losses.take_back([ticket.entry], result, self._waiting):
                self._on_fault(ticket.entry, why)
        elif result.error:
            self._on_fault(ticket.entry, result.error)
        else:
            self.case_seconds = (result.seconds + (self.case_seconds or result.seconds)) / 2
            self._on_found(ticket.entry, result.read)

    def read_all(self, pool: Pool, after_step: Callable[[], None]) -> None:
        while self.remaining:
            pool.want(self.remaining, self.case_seconds and self.case_seconds * self.remaining)
            self.hand_out(pool, 2 * pool.size)
            for ticket, result in pool.collect(0.2 if self.remaining else 0):
                assert isinstance(ticket, Ticket)
                self.take(ticket, result)
            after_step()
