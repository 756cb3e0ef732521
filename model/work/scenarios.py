"""One point from start to finish: the three scenarios sized, dispatched exactly, audited and accounted."""

from functools import reduce
from typing import NamedTuple

import numpy as np

from ..arrays import Floats
from ..design import Design, Ranges
from ..dispatch import columns
from ..dispatch.year.calls import EVERY_OPTION, Describe
from ..other_years.figures import Reported, Variables, has_other_years, of_scenarios
from ..sizing.advice import break_even_costs, other_ways, worth_of_more
from ..sizing.case import SCENARIOS, Case
from ..sizing.figures import Dispatched, Figures
from ..sizing.near_best import near_best
from ..sizing.optimise import Sizing, ask_ahead, size
from ..sizing.sharing import Evidence, Findings, Knowledge
from ..sizing.space import Space
from ..sizing.tasks import Task, side_by_side
from .controlled import promised_and_kept, with_foresight
from .infeasible import why_infeasible
from .on_target import reached, target_prices
from .years import audit_plant, dispatch_years


class Scenario(NamedTuple):
    figures: Figures
    arrays: dict[str, Floats]
    status: str = "ok"
    message: str = ""
    on_limit: str = ""
    tariff_option: str = ""
    search: str = ""


class _Sized(NamedTuple):
    """A scenario's search, and the design that came of it with all its years."""

    case: Case
    ranges: Ranges
    evidence: Evidence
    sizing: Sizing
    plant: Dispatched | None  # None if the budget allows none

    @property
    def feasible(self) -> Dispatched | None:
        return self.plant if self.plant and self.plant.first_bad_day == np.inf else None


SLACK = 0.05  # of what a design near the best may lose: how closely its value is proved


def _scenario(plant: Dispatched, foreseen: Dispatched) -> Task[Scenario]:
    case, first, (site,) = plant.case, plant.first_year, (yield [Describe()])
    figures, arrays = plant.variables(float(site["load_kwh"]))
    if case.keep_series:
        flows = zip(columns.FLOWS + columns.PLAN_FLOWS, first.answer["flows"].swapaxes(0, 1), strict=False)
        arrays["daily_bill"] = plant.mean(lambda one: one.invoice.daily, is_money=True)
        is_used = {"generator_output_kw": case.costs.generator, "unserved_kw": case.setup.has_weak_grid}
        arrays |= {name: own.ravel() for name, own in flows if is_used.get(name, True)}
        arrays |= {name: first.answer[name].ravel() for name in ("reserve_kwh", "survived_hours") if case.setup.outage}
    if case.setup.has_targets:
        arrays["target_reached"] = reached(plant)[0]
    if case.is_alone or case.setup.is_controlled:
        more_figures, more_arrays = yield from promised_and_kept(plant, foreseen)
        figures, arrays = figures | more_figures, arrays | more_arrays
    if case.setup.is_controlled:
        figures["dispatch_gap"] = foreseen.variables(float(site["load_kwh"]))[0]["dispatch_gap"]
    if case.setup.forecast:
        (mae, rmse, r2), pv_kw = site["accuracy"].tolist(), plant.design.pv_kw + case.costs.existing_kw
        figures |= {
            "planned_bill": np.nan if case.setup.is_controlled else plant.planned_bill(),
            "perfect_bill": foreseen.bill,
        }
        figures |= {
            "forecast_mae_kw": mae * pv_kw,
            "forecast_rmse_kw": rmse * pv_kw,
            "forecast_r2": r2 if pv_kw else np.nan,
        }
    return Scenario(figures, arrays, tariff_option=first.rates.name)


def _trust(plant: Dispatched, sizing: Sizing, evidence: Evidence, foreseen: float) -> Task[Figures]:
    """How near the best the design is. `foreseen` is what it would earn with foresight."""
    case = plant.case
    if sizing.foreseen and case.is_alone and case.bound and not case.has_foresight:
        trials = yield from evidence.afresh().trials(case.with_foresight(), case.ranges, sizing.option)
        yield from trials.feasible_near(sizing.foreseen)
        foreseen = max(foreseen, trials.best_value)
    doubt = float(np.fmin(sizing.doubt, np.maximum(sizing.bound - plant.objective, 0.0)))
    gap = np.maximum(sizing.foresight_bound - foreseen, 0.0) / max(
        abs(foreseen), 1e-3 * abs(evidence.todays_bill), 1e-300
    )
    bound = sizing.bound if case.bound else np.nan
    figures = {"search_doubt": doubt if doubt < np.inf else np.nan, "foresight_gap": gap if case.bound else np.nan}
    return figures | ({"joint_bound": bound} if case.costs.is_for_both else {"benefit_bound": bound})


def _why_no_bound(case: Case, ranges: Ranges, figures: Figures) -> str:
    """Only `netting_pays_more` makes a gap unknown, and it may do so in later years alone."""
    costs, is_wanted = case.costs, case.bound and ranges.is_searched
    is_unproved = is_wanted and np.isnan(figures["foresight_gap"]) and not costs.why_unbounded
    if is_unproved or np.isnan(figures["dispatch_gap"]):
        return "net metering pays more for a surplus than some imports cost, so nothing is proved about the best."
    if is_wanted and costs.is_for_both and not costs.why_unbounded:
        return "the size is chosen for both parties, so only the sum of their benefits has one."
    return costs.why_unbounded if is_wanted else ""


def _sized(case: Case, ranges: Ranges, evidence: Evidence, today: Dispatched, simpler: Design | None) -> Task[_Sized]:
    """`simpler` is the best design without a battery."""
    sizing = yield from size(case, ranges, evidence, simpler or ranges.high)
    if simpler and ranges.is_searched and ranges.low == ranges.low.without_battery():
        sizing.finalists.insert(0, simpler)  # a battery must earn its place
    plants = yield from side_by_side(*(dispatch_years(case, one, today, audited=True) for one in sizing.finalists))
    best = min(plants, key=lambda one: (one.bad_days, -one.objective), default=None)
    return _Sized(case, ranges, evidence, sizing, best)


def _accounts(sized: _Sized, plant: Dispatched, today: Dispatched) -> Task[Scenario]:
    case, ranges, evidence, sizing, _ = sized
    foreseen = yield from with_foresight(plant, today)
    if not ranges.is_searched:
        sizing = sizing._replace(bound=plant.objective, foresight_bound=foreseen.objective)
    scenario, trust = yield from side_by_side(
        _scenario(plant, foreseen), _trust(plant, sizing, evidence, foreseen.objective)
    )
    scenario.figures.update({"evaluations": sizing.evaluations} | trust)
    if case.setup.has_targets:
        scenario.arrays["target_price"] = target_prices(plant, sizing.target_prices)
    scenario = scenario._replace(message=_why_no_bound(case, ranges, scenario.figures))
    if not ranges.is_searched:
        scenario.figures["benefit_bound"] = plant.benefit if case.bound else np.nan
        return scenario
    scenario.arrays["best_benefit"] = np.array(sizing.history)
    return scenario._replace(on_limit=Space(ranges, case.costs).limits_met(plant.design), search=sizing.search)


def _cost_of_duty(sized: _Sized, free: Case, simpler: Dispatched | None, best: Dispatched) -> Task[float]:
    """Against the best design that is `free` of it, which may be another. Both are valued as a search does."""
    (case, ranges, evidence, *_), free, design = sized, free._replace(bound=False), best.design
    sizing = yield from size(free, ranges, without := evidence.afresh(), design)
    (ours,) = yield from (yield from evidence.afresh().trials(case, ranges, EVERY_OPTION)).values([design])
    theirs = yield from (yield from without.trials(free, ranges, EVERY_OPTION)).values([design, *sizing.finalists])
    may_do_without = ranges.low == ranges.low.without_battery() and ranges.is_searched and not free.has_duties
    return max(0.0, theirs.max() - ours, simpler.objective - best.objective if simpler and may_do_without else 0.0)


def _costs_of_duties(sized: _Sized, simpler: Dispatched | None, best: Dispatched) -> Task[Variables]:
    case = sized.case
    frees = {"reserve_cost": case.without_reserve(), "target_cost": case.without_targets()}
    frees = {name: free for name, free in frees.items() if case.is_alone and free is not case}
    costs = yield from side_by_side(*(_cost_of_duty(sized, free, simpler, best) for free in frees.values()))
    return Variables(dict(zip(frees, costs, strict=True)), {})


def _advice(sized: _Sized, best: Design) -> Task[Variables]:
    """What would change the answer."""
    case, ranges, tasks = sized.case, sized.ranges, []
    if case.is_alone:
        tasks.append(other_ways(case, best))
    if case.is_alone and case.costs.sources and ranges.is_searched:
        tasks.append(break_even_costs(case, ranges, best))
    if case.is_alone or not best.battery_kwh:
        tasks.append(worth_of_more(case, ranges, best))
    found = yield from side_by_side(*tasks)
    return Variables({name: value for figures in found for name, value in figures.items()}, {})


def _near_best(sized: _Sized, plant: Dispatched) -> Task[Variables]:
    case, ranges, evidence, sizing, _ = sized
    if not (case.near_best and ranges.is_searched):
        return Variables({}, {})
    (site,), objective = (yield [Describe()]), plant.objective
    net_cost = plant.variables(float(site["load_kwh"]))[0]["net_cost"]
    allowed = case.near_best * case.costs.at_stake(objective, objective + net_cost)
    trials = yield from evidence.trials(case.for_many_designs()._replace(slack=SLACK * allowed), ranges, sizing.option)
    return Variables({}, (yield from near_best(case, trials, plant.design, objective, allowed)))


def _with(scenario: Scenario, more: Variables) -> Scenario:
    return scenario._replace(figures=scenario.figures | more.figures, arrays=scenario.arrays | more.arrays)


def _described(sized: _Sized, today: Dispatched, simpler: Dispatched | None) -> Task[Scenario]:
    """Of the parts that go on side by side, only `_near_best` adds to the evidence."""
    if not (plant := sized.feasible):
        why = why_infeasible(sized.case, sized.ranges, sized.plant)
        return Scenario({"evaluations": sized.sizing.evaluations}, {}, "infeasible", why)
    sized.evidence.found.reported.append(plant.design)
    near, duties, scenario, advice, _ = yield from side_by_side(
        _near_best(sized, plant),
        _costs_of_duties(sized, simpler, plant),
        _accounts(sized, plant, today),
        _advice(sized, plant.design),
        audit_plant(plant),
    )
    return reduce(_with, (near, duties, advice), scenario)


def _in_other_years(case: Case, plants: dict[str, Dispatched]) -> Task[dict[str, Variables]]:
    if not has_other_years(case):
        return {}
    foreseen = yield from side_by_side(*(with_foresight(plant, plant.today) for plant in plants.values()))
    return (yield from of_scenarios(case, dict(zip(plants, map(Reported, plants.values(), foreseen), strict=True))))


def _as_it_is(today: Dispatched) -> Task[Scenario]:
    scenario = yield from _scenario(today, (yield from with_foresight(today, None)))
    proved = 0.0 if today.case.bound else np.nan
    scenario.figures.update(benefit_bound=proved, foresight_gap=proved, search_doubt=0.0, evaluations=1)
    return scenario


def _without_battery(case: Case, evidence: Evidence, today: Dispatched) -> Task[tuple[Scenario, Dispatched | None]]:
    """Only `pv_storage` keeps a reserve or a target. A design without a battery may then do for one scenario alone."""
    evidence = evidence.afresh() if case.has_duties else evidence
    sized = yield from _sized(case.without_duties(), case.ranges.without_battery(), evidence, today, None)
    return (yield from _described(sized, today, None)), sized.feasible


def solve_point(case: Case, known: Knowledge, found: Findings) -> Task[list[Scenario]]:
    today = yield from dispatch_years(case.without_duties(), case.ranges.nothing, None)
    evidence = Evidence(today.running_amounts, today.running_cost, known, found)
    _, grid_only, (pv_only, simpler) = yield from side_by_side(
        ask_ahead(case, evidence), _as_it_is(today), _without_battery(case, evidence, today)
    )
    sized = yield from _sized(case, case.ranges, evidence, today, simpler.design if simpler else None)
    plants = {name: one for name, one in zip(SCENARIOS, (today, simpler, sized.feasible), strict=True) if one}
    pv_storage, others = yield from side_by_side(_described(sized, today, simpler), _in_other_years(case, plants))
    scenarios = dict[str, Scenario](zip(SCENARIOS, (grid_only, pv_only, pv_storage), strict=True))
    for name, is_asked in ("reserve_cost", case.setup.outage), ("target_cost", case.setup.has_targets):
        for feasible in plants if case.is_alone and is_asked else ():
            scenarios[feasible].figures.setdefault(name, 0.0)
    return [_with(one, others[name]) if name in others else one for name, one in scenarios.items()]
