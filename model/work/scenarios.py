"""One point from start to finish: the three scenarios sized, dispatched exactly, audited and accounted."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..arrays import Floats
from ..design import Design, Ranges
from ..dispatch import columns
from ..dispatch.year.calls import REPORTED, WITH_FLOWS, Answer, Describe
from ..money.lifetime import Mix
from ..sizing.advice import other_ways
from ..sizing.asking import Asking, gather, without_limit, years_of
from ..sizing.case import Case
from ..sizing.figures import Dispatched, Figures, billed
from ..sizing.near_best import near_best
from ..sizing.optimise import Baseline, Findings, Knowledge, Sizing, size
from ..sizing.space import Space
from ..sizing.worth import lives_of, searched_rows, todays_row
from .audit import audit, with_audit_days


class Scenario(NamedTuple):
    figures: Figures
    arrays: dict[str, Floats]
    status: str = "ok"
    message: str = ""
    on_limit: str = ""
    tariff_option: str = ""
    search: str = ""


def _life(case: Case, design: Design) -> Asking[float]:
    lifetime = case.costs.lifetime
    if not (lifetime.has_cycle_life and design.battery_kwh):
        return lifetime.battery_life
    rows = yield from searched_rows(case, [design])
    return float(lives_of(case, rows)[0])


def _mix(case: Case, design: Design, life: float) -> Mix:
    """The years that differ for this design."""
    lifetime = case.costs.lifetime
    lifetime = lifetime if design.battery_kwh else lifetime._replace(end_health=1.0)
    if not (design.pv_kw or case.costs.existing_kw):
        lifetime = lifetime._replace(pv_fade=0.0, feed_in_drift=lifetime.feed_in_drift * bool(design.battery_kwh))
    return lifetime.years(life)


class _Answers:
    """Equal to another only if it holds the very same objects, as a worker gives them from its memory."""

    def __init__(self, answers: list[Answer]) -> None:
        self.answers, self._identity = answers, tuple(map(id, answers))

    def __hash__(self) -> int:
        return hash(self._identity)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Answers) and self._identity == other._identity


@lru_cache(8)
def _dispatched(case: Case, design: Design, life: float, answers: _Answers, today: Dispatched | None) -> Dispatched:
    """Remembered, since the points of a sweep over the battery's size share their scenarios without one."""
    mix, each = _mix(case, design, life), iter(answers.answers)
    draws = range(len(answers.answers) // len(mix.states))
    return Dispatched(
        case, design, life, mix, [[billed(case.setup, state, next(each)) for _ in draws] for state in mix.states], today
    )


def dispatch_years(
    case: Case, design: Design, today: Dispatched | None, *, audited: bool = False
) -> Asking[Dispatched]:
    """Every year that differs, and every draw. Without `today`, the design is the site as it is."""
    life = yield from _life(case, design)
    mix = _mix(case, design, life)
    calls = years_of(case, design, mix.states, REPORTED)
    calls = calls if today else without_limit(calls)
    if case.keep_series:
        calls[0][0] = [call._replace(depth=WITH_FLOWS) for call in calls[0][0]]
    years = [year for draws in calls for year in draws]
    if audited:
        with_audit_days(case, design, years)
    answers = _Answers((yield from gather(case, years)))
    if design.battery_kwh or case.keep_series:
        return _dispatched.__wrapped__(case, design, life, answers, today)
    nothing = case.ranges.nothing
    any_ranges = Ranges(case.ranges.names, nothing, nothing, nothing)
    return _dispatched(case._replace(ranges=any_ranges), design, life, answers, today)


def audit_plant(plant: Dispatched) -> Asking[None]:
    if not plant.case.audit_days:
        return
    calls = years_of(plant.case, plant.design, plant.mix.states, REPORTED)
    answers = (one.answer for draws in plant.years for one in draws)
    yield from audit(plant.case, zip((year[0] for draws in calls for year in draws), answers, strict=True))


def _why_infeasible(case: Case, ranges: Ranges, plant: Dispatched | None) -> str:
    if plant is None:
        return f"the least size costs {case.costs.capital(ranges.low):,.0f}, and size.budget is {ranges.budget:,.0f}."
    sizes = "{:,.0f} kW of PV and {:,.0f} kWh, {:,.0f} kW of battery".format(*plant.design)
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
        arrays |= {name: values.ravel() for name, values in flows}
    if case.setup.forecast:
        foreseen = case._replace(setup=case.setup._replace(forecast=None), keep_series=False)
        perfect = yield from dispatch_years(foreseen, plant.design, today)
        (mae, rmse, r2), pv_kw = site["accuracy"].tolist(), plant.design.pv_kw + case.costs.existing_kw
        figures |= {"planned_bill": plant.planned_bill(), "perfect_bill": perfect.bill}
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
    baseline = Baseline(row, today.bill * (1 - case.costs.financing.tax_rate))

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
        if case.near_best and ranges.is_searched and "benefit" in figures:
            best = Design(*(figures[name] for name in ranges.names))
            tried = np.reshape([] if case.setup.has_options else list(found.table.values()), (-1, len(row)))
            scenarios[-1].arrays.update(
                (yield from near_best(case, ranges, best, figures["benefit"], sizing.option, row, tried))
            )
    return scenarios
