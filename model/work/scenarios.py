"""One point from start to finish: the three scenarios sized, dispatched exactly, audited and accounted."""

from typing import NamedTuple

import numpy as np

from ..arrays import Floats
from ..design import SIZES, Design, Ranges
from ..dispatch import columns
from ..dispatch.year.calls import Answer, Describe
from ..sizing.advice import break_even_costs, other_ways
from ..sizing.asking import Asking
from ..sizing.case import Case
from ..sizing.figures import Dispatched, Figures
from ..sizing.near_best import near_best
from ..sizing.optimise import Baseline, Findings, Knowledge, Sizing, size
from ..sizing.space import Space
from ..sizing.worth import todays_row
from .controlled import promised_and_kept, with_foresight
from .years import audit_plant, dispatch_years


class Scenario(NamedTuple):
    figures: Figures
    arrays: dict[str, Floats]
    status: str = "ok"
    message: str = ""
    on_limit: str = ""
    tariff_option: str = ""
    search: str = ""


def _why_infeasible(case: Case, ranges: Ranges, plant: Dispatched | None) -> str:
    if plant is None:
        return f"the least size costs {case.costs.capital(ranges.low):,.0f}, and size.budget is {ranges.budget:,.0f}."
    sizes = "{:,.0f} kW of PV and {:,.0f} kWh, {:,.0f} kW of battery".format(*plant.design)
    sizes += "".join(
        f", {name} = {kw:,.0f}" for name, kw in zip(ranges.names, plant.design, strict=True) if name not in SIZES
    )
    sizes += ", the nearest size found" * ranges.is_searched
    if plant.first_bad_day == columns.NO_OPTION:
        return f"no option in tariff.options applies to the site's full-load hours with {sizes}."
    date = str(case.setup.inputs.calendar.dates[int(plant.first_bad_day)])
    bad = [any(one.totals[columns.FIRST_BAD] == plant.first_bad_day for one in draws) for draws in plant.years]
    if year := int(plant.mix.shares[:, bad].any(axis=1).argmax()):
        date += f", as it will be in year {year + 1},"
    limit = case.setup.rules.import_limit_kw
    return f"on {date} the load can't be met within grid.import_limit_kw ({limit:,.10g} kW) with {sizes}."


def _scenario(plant: Dispatched, today: Dispatched | None, site: Answer) -> Asking[Scenario]:
    case, first = plant.case, plant.first_year
    figures, arrays = plant.variables(float(site["load_kwh"]))
    if case.keep_series:
        flows = zip(columns.FLOWS + columns.PLAN_FLOWS, first.answer["flows"].swapaxes(0, 1), strict=False)
        arrays["daily_bill"] = plant.mean(lambda one: one.invoice.daily, is_money=True)
        arrays |= {name: own.ravel() for name, own in flows if case.costs.generator or name != "generator_output_kw"}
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
    plant = min(plants, key=lambda one: (one.first_bad_day < np.inf, -one.benefit), default=None)
    if plant is None or plant.first_bad_day < np.inf:
        return Scenario({"evaluations": sizing.evaluations}, {}, "infeasible", _why_infeasible(case, ranges, plant))
    yield from audit_plant(plant)
    scenario = yield from _scenario(plant, today, site)
    figures, bound = scenario.figures, sizing.bound if ranges.is_searched else plant.benefit
    # Only `netting_pays_more` makes a gap unknown, and it may do so in later years alone.
    if np.isnan(figures["dispatch_gap"]) or (case.bound and np.isnan(bound)):
        why = "net metering pays more for a surplus than some imports cost, so nothing is proved about the best."
        scenario, bound = scenario._replace(message=why), np.nan if ranges.is_searched else bound
    if case.setup.is_controlled:
        figures["search_doubt"] = sizing.doubt if ranges.is_searched and plant.design.battery_kwh else 0.0
    figures.update(benefit_bound=bound if case.bound else np.nan, evaluations=sizing.evaluations)
    if case.is_alone:
        figures.update((yield from other_ways(case, plant.design)))
    if not ranges.is_searched:
        return scenario
    scenario.arrays["best_benefit"] = np.array(sizing.history)
    return scenario._replace(on_limit=Space(ranges, case.costs).limits_met(plant.design), search=sizing.search)


def solve_point(case: Case, known: Knowledge, found: Findings) -> Asking[list[Scenario]]:
    (site,) = yield [Describe()]
    today = yield from dispatch_years(case, case.ranges.nothing, None)
    scenarios = [(yield from _scenario(today, None, site))]
    scenarios[0].figures.update(benefit_bound=0.0 if case.bound else np.nan, evaluations=1)
    row = (yield from todays_row(case)) if case.ranges.is_searched else np.empty(0)
    baseline = Baseline(row, today.running_cost * (1 - case.costs.financing.tax_rate))

    for ranges in (case.ranges.without_battery(), case.ranges):
        sizing = yield from size(case, ranges, baseline, known, found)
        simpler = scenarios[-1].figures
        may_do_without = len(scenarios) == 2 and ranges.low == ranges.low.without_battery()
        if may_do_without and ranges.is_searched and "pv_kw" in simpler:
            sizing.finalists.insert(
                0, Design(*(simpler[name] for name in ranges.names))
            )  # a battery must earn its place
        scenarios.append((yield from _best_of(case, ranges, sizing, today, site)))
        figures = scenarios[-1].figures
        if case.is_alone and case.costs.sources and "benefit" in figures:
            figures |= yield from break_even_costs(case, ranges, Design(*(figures[name] for name in ranges.names)), row)
        if case.near_best and ranges.is_searched and "benefit" in figures:
            best = Design(*(figures[name] for name in ranges.names))
            tried = np.reshape([] if case.setup.has_options else list(found.table.values()), (-1, len(row)))
            scenarios[-1].arrays.update(
                (yield from near_best(case, ranges, best, figures["benefit"], sizing.option, row, tried))
            )
    return scenarios
