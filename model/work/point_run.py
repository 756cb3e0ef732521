"""One point as a state machine, which can be stopped, saved and taken up again."""

from collections import Counter
from collections.abc import Collection, Mapping

import numpy as np

from ..arrays import Floats
from ..dispatch import columns
from ..dispatch.year.calls import Answer, Audit, Evaluate, Together, unbundled
from ..sizing.case import SCENARIOS, Case
from ..sizing.figures import bill_items
from ..sizing.sharing import Findings, Knowledge
from ..sizing.tasks import Call
from .journal import key_of, saved_answer
from .outcome import Finished, pack
from .runner import Runner
from .scenarios import Scenario, solve_point


def _stacked(rows: list[Floats | None]) -> Floats:
    """`[scenario, …]`, with NaN where a scenario has none or fewer."""
    lengths = {0 if row is None else len(row) for row in rows}
    if len(lengths) == 1 and 0 not in lengths:
        return np.array(rows)
    stacked = np.full((len(rows), max(lengths)), np.nan)
    for line, row in zip(stacked, rows, strict=True):
        if row is not None:
            line[: len(row)] = row
    return stacked


def _days_in(answers: Mapping[Call, Answer]) -> dict[str, int]:
    """How many were solved in each way."""
    days = Counter[str]()
    for call, answer in answers.items():
        if isinstance(call, Together) or (isinstance(call, Evaluate) and not (call.what_if or call.controlled)):
            years = unbundled(call, answer) if isinstance(call, Together) else [answer]
            for block in (block for year in years for block in year["blocks"].tolist()):
                days["fast"] += int(block[columns.FAST_DAYS])
                days["milp"] += int(block[columns.MILP_DAYS])
        elif isinstance(call, Audit):
            days.update(audited=1, bracketed=int(not answer["proved"]))
    return dict(sorted(days.items()))


class PointRun:
    """A point as a state machine: answer each of `waiting` with `tell`, until it is `finished`.

    `journal` holds answers from an earlier attempt, packed and keyed by `key_of(call)`. The point asks the same
    things every time, so it replays them and goes on from there.
    """

    def __init__(self, case: Case, known: Knowledge, journal: Mapping[str, bytes]) -> None:
        def recall(call: Call) -> Answer | None:
            return saved_answer(saved) if journal and (saved := journal.get(key_of(call))) else None

        self._case, self.found = case, Findings()
        self._runner = Runner(solve_point(case, known, self.found), recall)
        self.waiting: Collection[Call] = self._runner.waiting
        self.finished = None if self.waiting else self._finish(self._runner.result)

    def tell(self, call: Call, answer: Answer) -> None:
        self._runner.tell(call, answer)
        self.finished = None if self.waiting else self._finish(self._runner.result)

    def _finish(self, scenarios: list[Scenario]) -> Finished:
        assert len(scenarios) == len(SCENARIOS)
        names = list(dict.fromkeys(name for one in scenarios for name in one.figures))
        arrays = {"figures": np.array([[one.figures.get(name, np.nan) for name in names] for one in scenarios])}
        for name in dict.fromkeys(name for one in scenarios for name in one.arrays):
            arrays[name] = _stacked([one.arrays.get(name) for one in scenarios])
        facts = {
            part: [getattr(one, part) for one in scenarios]
            for part in ("status", "message", "on_limit", "tariff_option", "search")
        }
        facts |= {"items": bill_items(self._case.setup), "flows": list(self._case.costs.flows_in_use())}
        findings = pack({}, shared) if (shared := self.found.arrays()) else b""
        benefit, days = scenarios[-1].figures.get("benefit", np.nan), _days_in(self._runner.answers)
        return Finished(False, benefit, pack(facts | {"names": names, "days": days}, arrays), findings)
