"""A result as DataFrames."""

import math
from typing import Literal

import numpy as np
import pandas as pd
import xarray as xr

from ..model.errors import InputError
from ..model.money.cash import annual_cost
from .result import (
    along,
    axes_of,
    focus,
    is_island,
    is_portfolio,
    is_sample,
    labels_of,
    objective,
    one_point,
    point_dims,
    setting,
)

Table = Literal[
    "summary",
    "monthly",
    "bill",
    "cash_flow",
    "cash_item",
    "daily",
    "dispatch",
    "convergence",
    "sobol",
    "near_best",
    "map",
    "sources",
    "outages",
    "shares",
    "ranking",
    "ranges",
    "new_years",
    "data_years",
    "targets",
]
_LAST_DIMS = {
    "summary": "scenario", "monthly": "month", "bill": "item", "cash_flow": "year", "cash_item": "flow",
    "daily": "day", "dispatch": "time", "convergence": "iteration", "sobol": "parameter",
    "near_best": "size", "map": "map_point", "sources": "source", "outages": "outage_hours", "shares": "share",
    "ranges": "quantile", "new_years": "new_year", "data_years": "data_year", "targets": "target",
}  # fmt: skip
RANKED = (
    "pv_kw", "battery_kwh", "battery_kw", "generator_kw", "capital_cost", "benefit", "npv", "irr", "payback_years",
    "site_npv", "load_kwh", "bill", "expected_benefit", "overload_chance",
)  # fmt: skip
SIDE_BY_SIDE = (
    "pv_kw", "battery_kwh", "battery_kw", "generator_kw", "capital_cost", "purchase_cost", "demand_cost", "fixed_cost",
    "feed_in_revenue", "bill", "planned_bill", "perfect_bill", "fuel_cost", "lost_load_cost", "co2_cost",
    "om_cost", "investment_cost", "tax_cost", "net_cost", "cost_per_kwh_served", "unserved_kwh",
    "loss_of_load_probability", "benefit", "npv", "irr", "payback_years",
    "site_benefit", "site_npv", "peak_import_kw", "self_consumption", "self_sufficiency",
    "green_share", "used_share", "export_share", "cycles_per_year", "standby_kwh", "co2_tonnes", "forecast_rmse_kw",
)  # fmt: skip


def variables_of(result: xr.Dataset, table: str) -> list[str]:
    if table == "ranking":
        return ["input_warnings"]  # which has a value for each case
    if table == "outages":  # its dimension has another name in a sweep over outage.hours
        return ["outage_coverage"] if "outage_coverage" in result else []
    return [str(name) for name, data in result.data_vars.items() if data.dims[-1:] == (_LAST_DIMS[table],)]


def tables_in(result: xr.Dataset) -> list[Table]:
    found = ["ranking"] * is_portfolio(result) + [table for table in _LAST_DIMS if variables_of(result, table)]
    return found  # pyright: ignore[reportReturnType]


def ranking(result: xr.Dataset) -> pd.DataFrame:
    """A row for each case of a table, the highest net present value first, within each currency.

    Where the cases cross with axes, the figures are those of the point nearest the study's own values, or their means
    over a sample. `least_npv` and `greatest_npv` are then of all the case's points.
    """
    if not is_portfolio(result):
        raise InputError("This result has no cases to rank. They come from sweep.cases.")
    best, axes = result.sel(scenario="pv_storage"), [dim for dim in point_dims(result) if dim != "case"]
    there = best.isel({dim: at for dim, at in focus(result).items() if dim != "case"})
    texts = ["case", *labels_of(result), *["currency"] * ("currency" in result.coords)]
    table = pd.DataFrame({name: result[name].values for name in texts})
    for name in (name for name in RANKED if name in best):
        table[name] = (best[name].mean(axes, skipna=False) if is_sample(result) else there[name]).values
    if axes:
        spread = pd.DataFrame(best["npv"].transpose("case", ...).values.reshape(len(table), -1))
        table["least_npv"], table["greatest_npv"] = spread.min(axis=1), spread.max(axis=1)
    for name in ("status", "on_limit", "message", "input_warnings", "input_repairs"):
        table[name] = there[name].values
    moneys = table["currency"] if "currency" in table else pd.Series("", table.index)
    table.insert(0, "rank", table["npv"].groupby(moneys).rank(method="first", ascending=False))
    order = np.lexsort((table["rank"], pd.factorize(moneys)[0], table["rank"].isna()))
    return table.iloc[order].reset_index(drop=True)


def tidy(result: xr.Dataset, table: Table = "summary") -> pd.DataFrame:
    """A row for each point and scenario (and month, year, day or step), and a column for each variable."""
    if table not in tables_in(result):
        hint = " A sweep keeps days and steps only with --dispatch." if table in ("daily", "dispatch") else ""
        raise InputError(f"This result has no table {table!r}, only {', '.join(tables_in(result))}.{hint}")
    if table == "ranking":
        return ranking(result)
    names = variables_of(result, table)
    frame = result[names].to_dataframe(result[names[0]].dims).reset_index()
    labels = [name for name in frame.columns if name not in names]
    return frame.reindex(columns=[*labels, *names])


def scenarios(result: xr.Dataset) -> pd.DataFrame:
    """The main variables, a row each, with the three scenarios side by side."""
    point = one_point(result)
    optional = "demand_cost", "fixed_cost", "tax_cost", "co2_tonnes", "lost_load_cost"
    optional += ("purchase_cost", "feed_in_revenue", "bill", "peak_import_kw") if is_island(point) else ()
    names = [name for name in SIDE_BY_SIDE if name in point and (name not in optional or point[name].fillna(0).any())]
    names = [name for name in names if "target_reached" in point or not name.endswith("_share")]
    return pd.DataFrame([point[name].values for name in names], pd.Index(names), pd.Index(point["scenario"].values))


def sensitivity(result: xr.Dataset, variable: str = "benefit") -> pd.DataFrame:
    """A tornado's numbers: the variable at each axis's first and last solved value, the widest swing first."""
    rows = {}
    for axis in axes_of(result) if not is_sample(result) else ():
        line = along(result, axis)[variable].sel(scenario="pv_storage").dropna(axis)
        if line.size > 1:
            rows[axis] = (*line[axis].values[[0, -1]].tolist(), *line.values[[0, -1]], np.ptp(line.values))
    columns = pd.Index(["low", "high", "at_low", "at_high", "swing"])
    return pd.DataFrame(list(rows.values()), pd.Index(rows), columns).sort_values("swing", ascending=False)


def _break_even(point: xr.Dataset) -> tuple[float, float, float, float]:
    energy = float(point["battery_kwh"].sel(scenario="pv_storage"))
    gain = float(objective(point.sel(scenario="pv_storage")) - objective(point.sel(scenario="pv_only")))
    cost = setting(point, "battery.cost_per_kwh")
    if not energy > 0:
        return math.nan if cost is None else cost, energy, gain, math.nan
    annuity = float(point["battery_annuity"].sel(scenario="pv_storage")) if "battery_annuity" in point else math.nan
    if math.isnan(annuity):  # a result from before there was tax
        keys = "battery.life_years", "finance.discount_rate", "finance.horizon_years"
        life, rate, horizon = (setting(point, key) for key in keys)
        annuity = annual_cost(life, rate, int(horizon))
    return cost, energy, gain, cost + gain / (energy * annuity) if annuity > 0 else math.inf


def break_even(result: xr.Dataset) -> pd.DataFrame:
    """The battery's `gain` over PV alone, and the cost per kWh at which that same battery would gain nothing.

    There is a row for each swept battery cost, or one. Where the size is searched, a smaller battery may
    pay at a higher cost still, so the largest `break_even` is a lower limit.
    """
    axis = "battery_cost_per_kwh"
    if axis in axes_of(result) and not is_sample(result):
        line = along(result, axis)
        points = [line.isel({axis: at}) for at in range(line.sizes[axis])]
    else:
        points = [one_point(result)]
    return pd.DataFrame(
        map(_break_even, points), columns=pd.Index(["cost_per_kwh", "battery_kwh", "gain", "break_even"])
    )


def bias_table(result: xr.Dataset) -> pd.DataFrame:
    """Planned, settled and perfect bills by forecast bias, and what each bias saves against none.

    `paper_measure` is the fall in the planned bill as a share of the unbiased plan's overrun (settled minus
    planned), and NaN if there is none. `settled_saving` is the fall in the bill that is really paid.
    """
    line = along(result, "forecast_bias").sel(scenario="pv_storage")
    names = ("planned_bill", "bill", "perfect_bill", "benefit")
    table = pd.DataFrame(
        {name: line[name].values for name in names}, pd.Index(line["forecast_bias"].values, name="bias")
    )
    planned, settled = table.loc[0, ["planned_bill", "bill"]] if 0 in table.index else (math.nan, math.nan)
    overrun = settled - planned if settled - planned > 1e-9 * abs(settled) else math.nan
    table["planned_saving"] = planned - table["planned_bill"]
    table["paper_measure"] = table["planned_saving"] / overrun
    table["settled_saving"] = settled - table["bill"]
    return table


def typical_day(result: xr.Dataset, month: int | None = None) -> np.datetime64:
    """The day whose load and PV output are nearest, in kW and by least squares, to the mean day's."""
    point = one_point(result).sel(scenario="pv_storage")
    days = point["day"].values
    profiles = np.hstack([point[name].fillna(0).values.reshape(len(days), -1) for name in ("load_kw", "pv_output_kw")])
    among = np.flatnonzero(point["day"].dt.month == month) if month else np.arange(len(days))
    return days[int(among[np.square(profiles[among] - profiles[among].mean(axis=0)).sum(axis=1).argmin()])]


def optimizer_table(comparison: xr.Dataset) -> pd.DataFrame:
    """Medians over the seeds: each function's least value, and the sizing's shortfall from its bound in %."""
    final = comparison["least_value"].isel(evaluation=-1, drop=True).median("seed")
    table = final.to_series().unstack("algorithm", sort=False)
    table.index = pd.Index([f"{function}, {optimum}" for function, optimum in table.index])
    short = 100 * (1 - comparison["sizing_benefit"].isel(iteration=-1) / comparison["sizing_bound"])
    table.loc["sizing, median % below the bound"] = short.median("seed").values
    table.loc["sizing, worst % below the bound"] = short.max("seed").values
    return table
