"""One point from start to finish: the three scenarios sized, dispatched exactly, audited and accounted."""

from typing import NamedTuple

import numpy as np

from ..arrays import Floats
from ..design import Design, Ranges
from ..dispatch import columns
from ..dispatch.year.calls import Answer, Describe
from ..sizing.advice import break_even_costs, other_ways, worth_of_more
from ..sizing.asking import Asking
from ..sizing.case import Case
from ..sizing.figures import Dispatched, Figures
from ..sizing.near_best import near_best
from ..sizing.optimise import Baseline, Sizing, size
from ..sizing.sharing import NO_KNOWLEDGE, Findings, Knowledge
from ..sizing.space import Space
from ..sizing.worth import todays_row
from .controlled import promised_and_kept, with_foresight
from .infeasible import why_infeasible
from .years import audit_plant, dispatch_years


class Scenario(NamedTuple):
    figures: Figures
    arrays: dict[str, Floats]
    status: str = "ok"
    message: str = ""
    on_limit: str = ""
    tariff_option: str = ""
    search: str = ""


def _scenario(plant: Dispatched, today: Dispatched | None, site: Answer) -> Asking[Scenario]:
    case, first = plant.case, plant.first_year
    figures, arrays = plant.variables(float(site["load_kwh"]))
    if case.keep_series:
        flows = zip(columns.FLOWS + columns.PLAN_FLOWS, first.answer["flows"].swapaxes(0, 1), strict=False)
        arrays["daily_bill"] = plant.mean(lambda one: one.invoice.daily, is_money=True)
        is_used = {"generator_output_kw": case.costs.generator, "unserved_kw": case.setup.has_weak_grid}
        arrays |= {name: own.ravel() for name, own in flows if is_used.get(name, True)}
        arrays |= {name: first.answer[name].ravel() for name in ("reserve_kwh", "survived_hours") if case.setup.outage}
    foreseen = yield from with_foresight(plant, today)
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


def _best_of(case: Case, ranges: Ranges, sizing: Sizing, today: Dispatched, site: Answer) -> Asking[Scenario]:
    plants = []
    for design in sizing.finalists:
        plants.append((yield from dispatch_years(case, design, today, audited=True)))
    plant = min(plants, key=lambda one: (one.bad_days, -one.objective), default=None)
    if plant is None or plant.first_bad_day < np.inf:
        return Scenario({"evaluations": sizing.evaluations}, {}, "infeasible", why_infeasible(case, ranges, plant))
    yield from audit_plant(plant)
    scenario = yield from _scenario(plant, today, site)
    figures, bound = scenario.figures, sizing.bound if ranges.is_searched else plant.objective
    # Only `netting_pays_more` makes a gap unknown, and it may do so in later years alone.
    if np.isnan(figures["dispatch_gap"]) or (case.bound and np.isnan(bound) and not case.costs.why_unbounded):
        why = "net metering pays more for a surplus than some imports cost, so nothing is proved about the best."
        scenario, bound = scenario._replace(message=why), np.nan if ranges.is_searched else bound
    elif case.bound and ranges.is_searched and (case.costs.why_unbounded or case.costs.is_for_both):
        why = (
            case.costs.why_unbounded
            or "the size is chosen for both parties, so only the sum of their benefits has one."
        )
        scenario = scenario._replace(message=why)
    if case.costs.is_for_both:
        figures["joint_bound"], bound = bound if case.bound else np.nan, np.nan if ranges.is_searched else plant.benefit
    if case.setup.is_controlled:
        figures["search_doubt"] = sizing.doubt if ranges.is_searched and plant.design.battery_kwh else 0.0
    figures.update(benefit_bound=bound if case.bound else np.nan, evaluations=sizing.evaluations)
    if case.is_alone:
        figures.update((yield from other_ways(case, plant.design)))
    if not ranges.is_searched:
        return scenario
    scenario.arrays["best_benefit"] = np.array(sizing.history)
    return scenario._replace(on_limit=Space(ranges, case.costs).limits_met(plant.design), search=sizing.search)


def _design_in(figures: Figures, ranges: Ranges) -> Design:
    return Design(*(figures[name] for name in ranges.names))


def _objective_in(case: Case, figures: Figures) -> float:
    return figures["benefit"] + (figures["site_benefit"] if case.costs.is_for_both else 0.0)


def _reserve_cost(case: Case, baseline: Baseline, today: Dispatched, simpler: Figures, best: Figures) -> Asking[float]:
    """Against the best design with no such requirement, which may be another."""
    free, ranges, design = (
        case.without_reserve()._replace(keep_series=False, bound=False),
        case.ranges,
        _design_in(best, case.ranges),
    )
    sizing = yield from size(free, ranges, baseline, NO_KNOWLEDGE, Findings(), design)
    plant = yield from dispatch_years(free, sizing.finalists[0] if sizing.finalists else design, today)
    rivals = [_objective_in(case, best), *([plant.objective] if not plant.bad_days else [])]
    if "benefit" in simpler and ranges.low == ranges.low.without_battery() and ranges.is_searched:
        rivals.append(_objective_in(case, simpler))
    return max(rivals) - rivals[0]


def _advise(
    case: Case, ranges: Ranges, scenario: Scenario, sizing: Sizing, today_row: Floats, found: Findings
) -> Asking[None]:
    """Add what a single run says about the designs around the best."""
    figures, best = scenario.figures, _design_in(scenario.figures, ranges)
    if case.is_alone and case.costs.sources:
        figures |= yield from break_even_costs(case, ranges, best, today_row)
    if scenario.on_limit and (case.is_alone or not best.battery_kwh):
        figures |= yield from worth_of_more(case, ranges, best, today_row)
    if case.near_best and ranges.is_searched:
        objective = _objective_in(case, figures)
        at_stake = case.costs.at_stake(objective, objective + figures["net_cost"])
        tried = np.reshape([] if case.setup.has_options else list(found.table.values()), (-1, len(today_row)))
        scenario.arrays.update(
            (yield from near_best(case, ranges, best, objective, at_stake, sizing.option, today_row, tried))
        )


def solve_point(case: Case, known: Knowledge, found: Findings) -> Asking[list[Scenario]]:
    (site,), free = (yield [Describe()]), case.without_reserve()
    today = yield from dispatch_years(free, case.ranges.nothing, None)
    scenarios = [(yield from _scenario(today, None, site))]
    scenarios[0].figures.update(benefit_bound=0.0 if case.bound else np.nan, evaluations=1)
    row = (yield from todays_row(free)) if case.ranges.is_searched else np.empty(0)
    weighed = today.weighed_running_cost if case.ranges.is_searched else np.nan
    baseline = Baseline(row, weighed, weighed or today.running_cost)

    # Only `pv_storage` keeps the reserve. A design without a battery may then do for one scenario and not the other.
    without_battery = (
        free,
        case.ranges.without_battery(),
        *((NO_KNOWLEDGE, Findings()) if case.setup.has_reserve else (known, found)),
    )
    for own, ranges, its_known, its_found in (without_battery, (case, case.ranges, known, found)):
        simpler = scenarios[-1].figures if len(scenarios) == 2 and "benefit" in scenarios[-1].figures else None
        start = _design_in(simpler, ranges) if simpler else ranges.high
        sizing = yield from size(own, ranges, baseline, its_known, its_found, start)
        if simpler and ranges.is_searched and ranges.low == ranges.low.without_battery():
            sizing.finalists.insert(0, start)  # a battery must earn its place
        scenarios.append((yield from _best_of(own, ranges, sizing, today, site)))
        if "benefit" in scenarios[-1].figures:
            its_found.reported.append(_design_in(scenarios[-1].figures, ranges))
            yield from _advise(own, ranges, scenarios[-1], sizing, row, its_found)
    for scenario in scenarios if case.is_alone and case.setup.outage else ():
        if "benefit" in (figures := scenario.figures):
            is_required = case.setup.has_reserve and scenario is scenarios[-1]
            figures["reserve_cost"] = (
                (yield from _reserve_cost(case, baseline, today, scenarios[1].figures, figures)) if is_required else 0.0
            )
    return scenarios
