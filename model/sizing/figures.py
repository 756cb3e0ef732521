"""A reported design's figures, from its dispatched years."""

from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Ints
from ..design import Design
from ..dispatch import columns
from ..dispatch.year.calls import Answer
from ..inputs.calendar import Calendar, month_days
from ..money.finance import cash_flow
from .case import Case

Figures = dict[str, float]


class Dispatched(NamedTuple):
    design: Design
    answers: list[list[Answer]]  # [health][draw]
    years: Floats  # [health, column], the mean of the draws
    year: Floats  # the equivalent annual values
    first_bad_day: float  # inf if there is none
    om_cost: float
    investment_cost: float

    @property
    def first_year(self) -> Answer:
        """The first service year, under the first draw of the forecast."""
        return self.answers[0][0]

    @property
    def net_cost(self) -> float:
        return float(columns.bill_of(self.year)) + self.om_cost + self.investment_cost


def _om_cost(case: Case, years: Floats) -> Floats:
    return case.costs.pv_om * years[..., columns.PV] + case.costs.battery_om * years[..., columns.DISCHARGED]


def _weights(case: Case, count: int) -> Floats:
    return case.costs.health_weights if count > 1 else np.ones(1)


def dispatched(case: Case, design: Design, answers: list[list[Answer]]) -> Dispatched:
    each = np.array([[columns.year_of(answer["blocks"]) for answer in draws] for draws in answers])
    first_bad_day = float(each[..., columns.FIRST_BAD].min())
    each[..., columns.FIRST_BAD] = 0
    years = each.sum(axis=1) / each.shape[1]
    year = _weights(case, len(years)) @ years
    investment = float(case.costs.annual_prices @ design)
    return Dispatched(design, answers, years, year, first_bad_day, float(_om_cost(case, year)), investment)


def _mean(case: Case, plant: Dispatched, figure: Callable[[Answer], float]) -> float:
    """The equivalent annual value of a figure, over the service years and the draws."""
    by_year = [sum(map(figure, draws)) / len(draws) for draws in plant.answers]
    return float(_weights(case, len(by_year)) @ by_year)


def _ratio(part: float, whole: float) -> float:
    return part / whole if whole > 0 else np.nan


def figures_of(case: Case, plant: Dispatched, grid_only_bill: float, load_kwh: float) -> tuple[Figures, Floats]:
    """The scenario's variables of the result file that are one number each, and its cash flow by year."""
    costs, rules, year = case.costs, case.setup.rules, plant.year.tolist()
    pv_kw, battery_kwh, battery_kw = plant.design
    savings = grid_only_bill - columns.bill_of(plant.years) - _om_cost(case, plant.years)
    savings = costs.ageing.shares @ savings if len(savings) > 1 else np.full(costs.horizon, savings[0])
    assets = costs.assets(plant.design)
    flow, capital = cash_flow(assets, savings), sum(capital for capital, _ in assets)
    used_on_site = max(year[columns.PV] - year[columns.CURTAILED] - year[columns.EXPORTED], 0.0)
    usable_kwh = battery_kwh * (rules.soc_max - rules.soc_min)
    figures = {
        "pv_kw": pv_kw,
        "battery_kwh": battery_kwh,
        "battery_kw": battery_kw,
        "purchase_cost": year[columns.PURCHASE],
        "demand_cost": year[columns.DEMAND],
        "feed_in_revenue": year[columns.REVENUE],
        "bill": float(columns.bill_of(plant.year)),
        "om_cost": plant.om_cost,
        "investment_cost": plant.investment_cost,
        "net_cost": plant.net_cost,
        "benefit": grid_only_bill - plant.net_cost,
        "capital_cost": capital,
        "npv": flow.present_value(costs.rate),
        "irr": flow.irr(costs.rate) if capital else np.nan,
        "payback_years": flow.payback_years() if capital else np.nan,
        "load_kwh": load_kwh,
        "pv_output_kwh": year[columns.PV],
        "curtail_kwh": year[columns.CURTAILED],
        "charge_kwh": year[columns.CHARGED],
        "discharge_kwh": year[columns.DISCHARGED],
        "import_kwh": year[columns.IMPORTED],
        "export_kwh": year[columns.EXPORTED],
        "peak_import_kw": year[columns.PEAK],
        "unpriced_peak_kw": _mean(case, plant, lambda answer: answer["unpriced_peaks"].max()),
        "dispatch_gap": _mean(case, plant, lambda answer: answer["gaps"].sum()),
        "self_consumption": _ratio(used_on_site, year[columns.PV]),
        "self_sufficiency": round(max(1 - year[columns.IMPORTED] / load_kwh, 0.0), 12),
        "cycles_per_year": _ratio(year[columns.DISCHARGED] / rules.discharge_efficiency, usable_kwh),
    }
    return figures, flow.by_year()


@lru_cache(16)
def _months(calendar: Calendar) -> tuple[Ints, Floats]:
    """Each day's month from 0, and what turns a month's sum into one such month's bill."""
    month = month_days(calendar.dates) // 100 - 1
    days = np.bincount(month, minlength=12)
    usual = days if calendar.year_scale == 1 else np.array([31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31])
    return month, np.where(days > 0, usual / np.maximum(days, 1), np.nan)


class Bills(NamedTuple):
    daily: Floats
    monthly: Floats


def bills_of(case: Case, plant: Dispatched) -> Bills:
    """The equivalent bill of each day, without the demand charge, and of each month, with it."""
    setup, weights = case.setup, _weights(case, len(plant.answers))
    shares = [(weight / len(draws), one) for weight, draws in zip(weights, plant.answers, strict=True) for one in draws]
    daily = np.sum([share * one["daily_bill"] for share, one in shares], axis=0)
    month, to_month = _months(setup.inputs.calendar)
    monthly = np.bincount(month, daily, 12) * to_month
    if "demand_costs" in plant.first_year:
        monthly += np.sum([share * one["demand_costs"] for share, one in shares], axis=0)
    elif setup.demand_price and setup.inputs.charges[0].per == "year":
        monthly += plant.year[columns.DEMAND] / 12
    elif setup.demand_price:
        edges, prices = setup.blocks
        charges = np.sum([share * one["blocks"][:, columns.DEMAND] for share, one in shares], axis=0)
        times_billed = np.bincount(month[edges[:-1]], prices / setup.demand_price, 12)
        monthly += np.bincount(month[edges[:-1]], charges, 12) / np.where(times_billed > 0, times_billed, np.nan)
    return Bills(daily, monthly)
