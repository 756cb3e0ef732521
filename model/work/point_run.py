"""One point from start to finish: the three scenarios sized, dispatched exactly, audited and accounted."""

from collections import Counter
from collections.abc import Mapping
from itertools import chain
from typing import NamedTuple

import numpy as np

from ..arrays import Floats
from ..design import NOTHING, Design
from ..dispatch import columns
from ..dispatch.year.calls import ACTUAL, REPORTED, WITH_FLOWS, Answer, Audit, Describe, Evaluate, evaluation
from ..sizing.advice import other_ways
from ..sizing.asking import Asking, Call, aged_years, gather
from ..sizing.case import SCENARIOS, Case, Ranges
from ..sizing.figures import Dispatched, Figures, bills_of, dispatched, figures_of
from ..sizing.optimise import Findings, Knowledge, Sizing, size
from ..sizing.space import Space
from .audit import audit, with_audit_days
from .journal import key_of
from .outcome import Finished, pack, unpack


class _Scenario(NamedTuple):
    figures: Figures
    arrays: dict[str, Floats]
    status: str = "ok"
    message: str = ""
    on_limit: str = ""


def _healths(case: Case, design: Design) -> tuple[float, ...]:
    return case.costs.ageing.healths if design.battery_kwh else (1.0,)


def _dispatch(case: Case, design: Design, *, actual: bool = False) -> Asking[Dispatched]:
    """Every service year and every draw. The time series are those of the first of each."""
    own = case._replace(setup=case.setup._replace(forecast=None)) if actual else case
    calls = aged_years(own, design, _healths(case, design), REPORTED)
    if case.keep_series and not actual:
        calls[0][0] = [call._replace(depth=WITH_FLOWS) for call in calls[0][0]]
    years = [year for draws in calls for year in draws]
    if not actual:
        with_audit_days(case, design, years)
    answers = iter((yield from gather(years)))
    return dispatched(case, design, [[next(answers) for _ in draws] for draws in calls])


def _why_infeasible(case: Case, ranges: Ranges, plant: Dispatched | None) -> str:
    if plant is None:
        capital = np.dot(ranges.low, case.costs.prices)
        return f"the least size costs {capital:,.0f}, and size.budget is {ranges.budget:,.0f}."
    date = case.setup.inputs.calendar.dates[int(plant.first_bad_day)]
    sizes = "{:,.0f} kW of PV and {:,.0f} kWh, {:,.0f} kW of battery".format(*plant.design)
    return (
        f"on {date} the load can't be met within grid.import_limit_kw ({case.setup.rules.import_limit_kw:,.10g} kW) "
        f"with {sizes}{', the nearest size found' if ranges.is_searched else ''}."
    )


def _scenario(case: Case, plant: Dispatched, grid_only_bill: float, site: Answer, *, perfect_bill: float) -> _Scenario:
    figures, cash_flow = figures_of(case, plant, grid_only_bill, float(site["load_kwh"]))
    daily, monthly = bills_of(case, plant)
    arrays = {"cash_flow": cash_flow, "monthly_bill": monthly}
    if case.keep_series:
        flows = zip(columns.FLOWS + columns.PLAN_FLOWS, plant.first_year["flows"].swapaxes(0, 1), strict=False)
        arrays |= {"daily_bill": daily} | {name: values.ravel() for name, values in flows}
    if case.setup.forecast:
        mae, rmse, r2 = site["accuracy"].tolist()
        pv_kw = plant.design.pv_kw
        figures |= {"planned_bill": float(plant.year[columns.PLANNED]), "perfect_bill": perfect_bill}
        figures |= {
            "forecast_mae_kw": mae * pv_kw,
            "forecast_rmse_kw": rmse * pv_kw,
            "forecast_r2": r2 if pv_kw else np.nan,
        }
    return _Scenario(figures, arrays)


def _best_of(case: Case, ranges: Ranges, sizing: Sizing, grid_only_bill: float, site: Answer) -> Asking[_Scenario]:
    plants = []
    for design in sizing.finalists:
        plants.append((yield from _dispatch(case, design)))
    plant = min(plants, key=lambda one: (one.first_bad_day < np.inf, one.net_cost), default=None)
    if plant is None or plant.first_bad_day < np.inf:
        return _Scenario({"evaluations": sizing.evaluations}, {}, "infeasible", _why_infeasible(case, ranges, plant))
    calls = aged_years(case, plant.design, _healths(case, plant.design), REPORTED)
    yield from audit(case, zip((year[0] for draws in calls for year in draws), chain(*plant.answers), strict=True))
    perfect_bill = np.nan
    if case.setup.forecast:
        perfect_bill = float(columns.bill_of((yield from _dispatch(case, plant.design, actual=True)).year))
    scenario = _scenario(case, plant, grid_only_bill, site, perfect_bill=perfect_bill)
    bound = grid_only_bill - sizing.least_net_cost if ranges.is_searched else scenario.figures["benefit"]
    scenario.figures.update(benefit_bound=bound if case.bound else np.nan, evaluations=sizing.evaluations)
    if case.is_alone:
        scenario.figures.update((yield from other_ways(case, plant.design)))
    if not ranges.is_searched:
        return scenario
    scenario.arrays["best_benefit"] = np.array(sizing.history)
    return scenario._replace(on_limit=Space(ranges, case.costs.prices).limits_met(plant.design))


def _solve(case: Case, known: Knowledge, found: Findings) -> Asking[list[_Scenario]]:
    grid = evaluation(case.setup, NOTHING, ACTUAL, WITH_FLOWS if case.keep_series else REPORTED, limited=False)
    site, answer = yield from gather([[Describe()], grid])
    baseline = dispatched(case, NOTHING, [[answer]])
    grid_only_bill = baseline.net_cost
    scenarios = [_scenario(case, baseline, grid_only_bill, site, perfect_bill=grid_only_bill)]
    scenarios[0].figures.update(benefit_bound=0.0 if case.bound else np.nan, evaluations=1)

    for ranges in (case.ranges.without_battery(), case.ranges):
        sizing = yield from size(case, ranges, grid_only_bill, known, found)
        simpler = scenarios[-1].figures
        may_do_without = len(scenarios) == 2 and ranges.low == ranges.low.without_battery()
        if may_do_without and ranges.is_searched and "pv_kw" in simpler:
            sizing.finalists.insert(0, Design(simpler["pv_kw"], 0.0, 0.0))  # a battery must earn its place
        scenarios.append((yield from _best_of(case, ranges, sizing, grid_only_bill, site)))
    return scenarios


def _stacked(rows: list[Floats | None]) -> Floats:
    """`[scenario, …]`, with NaN where a scenario has none or fewer."""
    stacked = np.full((len(rows), max(len(row) for row in rows if row is not None)), np.nan)
    for line, row in zip(stacked, rows, strict=True):
        if row is not None:
            line[: len(row)] = row
    return stacked


class PointRun:
    """A point as a state machine: answer each of `waiting` with `tell`, until it is `finished`.

    `journal` holds answers from an earlier attempt, packed and keyed by `key_of(call)`. The point asks the same
    things in the same order every time, so it replays them and goes on from there.
    """

    def __init__(self, case: Case, known: Knowledge, journal: Mapping[str, bytes]) -> None:
        self.found, self._journal = Findings(), journal
        self._steps = _solve(case, known, self.found)
        self._answers: dict[Call, Answer] = {}
        self._asked = next(self._steps)
        self._days = Counter[str]()
        self.waiting: dict[Call, None] = {}
        self.finished: Finished | None = None
        self._advance()

    def tell(self, call: Call, answer: Answer) -> None:
        del self.waiting[call]
        self._keep(call, answer)
        if not self.waiting:
            self._advance()

    def _keep(self, call: Call, answer: Answer) -> None:
        self._answers[call] = answer
        if isinstance(call, Evaluate) and not call.what_if:
            fast, milp = answer["blocks"][:, [columns.FAST_DAYS, columns.MILP_DAYS]].sum(axis=0).tolist()
            self._days.update(fast=int(fast), milp=int(milp))
        elif isinstance(call, Audit):
            self._days.update(audited=1, bracketed=int(not answer["proved"]))

    def _advance(self) -> None:
        while True:
            for call in self._asked:
                if call not in self._answers and self._journal and (saved := self._journal.get(key_of(call))):
                    self._keep(call, unpack(saved).arrays)
            self.waiting = {call: None for call in self._asked if call not in self._answers}
            if self.waiting:
                return
            try:
                self._asked = self._steps.send([self._answers[call] for call in self._asked])
            except StopIteration as end:
                self.finished = self._finish(end.value)
                return

    def _finish(self, scenarios: list[_Scenario]) -> Finished:
        assert len(scenarios) == len(SCENARIOS)
        names = list(dict.fromkeys(name for one in scenarios for name in one.figures))
        arrays = {"figures": np.array([[one.figures.get(name, np.nan) for name in names] for one in scenarios])}
        for name in dict.fromkeys(name for one in scenarios for name in one.arrays):
            arrays[name] = _stacked([one.arrays.get(name) for one in scenarios])
        facts = {part: [getattr(one, part) for one in scenarios] for part in ("status", "message", "on_limit")}
        findings = b""
        if self.found.table or self.found.cuts:
            cuts = np.vstack(self.found.cuts) if self.found.cuts else np.empty(0)
            findings = pack({}, {"table": np.array(list(self.found.table.values())), "cuts": cuts})
        benefit = scenarios[-1].figures.get("benefit", np.nan)
        return Finished(False, benefit, pack(facts | {"names": names, "days": self._days}, arrays), findings)
