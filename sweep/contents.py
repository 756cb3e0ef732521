"""Which variables a study's result holds, and how long their dimensions are."""

import math
from typing import Any, NamedTuple

from ..model.design import GENERATOR
from ..model.dispatch.setup import LONGEST_HOURS
from ..model.dispatch.targets import Targets
from ..model.money.cash import CASH_FLOWS
from ..model.money.parties import SHARES
from ..model.other_years.spread import QUANTILES
from ..model.sizing.case import Case
from ..model.sizing.figures import bill_items
from ..model.sizing.near_best import map_side
from ..model.tariff.bill import in_bill_order
from . import variables
from .plan import Plan


class Contents(NamedTuple):
    """The first three are entries of the tables in `variables.py`."""

    figures: dict[str, tuple[str, str]]
    arrays: dict[str, tuple[str, str, str]]
    itemised: dict[str, tuple[str, str, str, str]]
    lengths: dict[str, int]  # by dimension
    kinds: dict[str, list[str]]  # the bill's items and the cash flows, by dimension
    sizes: tuple[str, ...]
    sources: list[str]
    targets: list[str]
    data_years: list[int]
    has_contract: bool


def _wanted(*tables: tuple[dict[str, Any], object]) -> dict[str, Any]:
    """The entries of each table whose condition holds, in order."""
    return {name: words for table, is_wanted in tables if is_wanted for name, words in table.items()}


def _new_year_figures(cases: list[Case]) -> dict[str, tuple[str, str]]:
    is_limited = any(case.setup.inputs.import_limit != math.inf for case in cases)
    sizes = cases[0].ranges.names if cases[0].is_alone else ()
    safe = {name: words for name, words in variables.SAFE_FIGURES.items() if name.removeprefix("safe_") in sizes}
    return variables.NEW_YEAR_FIGURES | (variables.OVERLOAD_FIGURES if is_limited else {}) | safe


def contents_of(plan: Plan) -> Contents:
    """All the points have a variable if one of them does."""
    cases, first = plan.cases, plan.cases[0]
    setups = {id(case.setup): case.setup for case in cases}.values()
    all_costs = {id(case.costs): case.costs for case in cases}.values()
    sizes, calendar = first.ranges.names, first.setup.inputs.calendar
    targets = [name for name in Targets._fields if any(name in setup.targets.levels for setup in setups)]
    labels = {setup.inputs.year_labels for setup in setups}
    data_years = sorted({year for own in labels if len(own) > 1 for year in own})
    new_years = max(case.new_years for case in cases)
    has_forecast, has_outage = any(setup.forecast for setup in setups), any(setup.outage for setup in setups)
    has_weak_grid = any(setup.has_weak_grid for setup in setups)
    has_contract = any(costs.financing.contract for costs in all_costs)
    has_controller = first.is_alone or any(setup.is_controlled for setup in setups)

    is_given = {"target_cost": first.is_alone, "target_miss_chance": new_years}
    figures = variables.FIGURES | _wanted(
        (variables.FORECAST_FIGURES, has_forecast),
        (variables.ADVICE_FIGURES, first.is_alone),
        (variables.CONTROLLER_FIGURES, has_controller),
        (variables.GENERATOR_FIGURES, GENERATOR in sizes),
        (variables.WEAK_GRID_FIGURES, has_weak_grid),
        (variables.RESERVE_FIGURES, has_outage and first.is_alone),
        (variables.CONTRACT_FIGURES, has_contract),
        (variables.CO2_FIGURES, any(costs.co2_price_per_kg for costs in all_costs)),
        (variables.STANDBY_FIGURES, any(setup.standby_per_kwh for setup in setups)),
        (_new_year_figures(cases), new_years),
        ({name: words for name, words in variables.TARGET_FIGURES.items() if is_given[name]}, targets),
    )
    series = variables.SERIES | _wanted(
        (variables.FORECAST_SERIES, has_forecast),
        (variables.GENERATOR_SERIES, GENERATOR in sizes),
        (variables.CONTROLLER_SERIES, has_controller),
        (variables.WEAK_GRID_SERIES, has_weak_grid),
        (variables.OUTAGE_SERIES, has_outage),
    )
    by_target = {
        name: words
        for name, words in variables.TARGET_ARRAYS.items()
        if has_controller or not name.startswith("controlled")
    }
    arrays = variables.ARRAYS | _wanted(
        (series, first.keep_series),
        (variables.OUTAGE_ARRAYS, has_outage),
        (variables.CONTRACT_ARRAYS, has_contract),
        (variables.CONTROLLER_ARRAYS, has_controller),
        (variables.NEAR_BEST, first.near_best),
        (variables.NEW_YEAR_ARRAYS, new_years),
        (variables.DATA_YEAR_ARRAYS, data_years),
        (by_target, targets),
    )
    lengths = {
        "target": len(targets),
        "quantile": len(QUANTILES),
        "new_year": new_years,
        "data_year": len(data_years),
        "size": len(sizes),
        "map_point": map_side(first) ** 2,
        "month": 12,
        "outage_hours": LONGEST_HOURS,
        "share": len(SHARES),
        "year": 1 + max(costs.horizon for costs in all_costs),
        # The first population, each generation, and the polish.
        "iteration": max(case.method.iterations + 2 if case.ranges.is_searched else 1 for case in cases),
        "day": calendar.days,
        "time": calendar.days * calendar.steps,
    }
    flows = {name for costs in all_costs for name in costs.flows_in_use()}
    return Contents(
        figures=figures,
        arrays=arrays,
        itemised=variables.ITEMISED | (variables.CONTRACT_ITEMISED if has_contract else {}),
        lengths=lengths,
        kinds={
            "item": in_bill_order(name for setup in setups for name in bill_items(setup)),
            "flow": [name for name in CASH_FLOWS if name in flows],
        },
        sizes=sizes,
        sources=[source.name for source in plan.first.sources],
        targets=targets,
        data_years=data_years,
        has_contract=has_contract,
    )
