"""The report's sections on the bill and on the cash flow."""

from typing import Any

import numpy as np
import pandas as pd
import plotly.graph_objects as go
import xarray as xr

from .look import BLUE, GREEN, GREY, INK, ORANGE, PURPLE, RED, SCENARIO_COLOURS, styled, text, title
from .numbers import amount
from .result import SCENARIO_NAMES, one_point, setting

FLOW_NAMES = {
    "capital": "Capital", "grant": "Grant", "loan": "Loan", "bill_saving": "Bill saved", "om": "Upkeep",
    "replacement": "Replacement", "decommission": "Decommissioning", "salvage": "Salvage", "interest": "Interest",
    "principal": "Repayment", "tax": "Tax", "tax_credit": "Tax credit", "fuel": "Fuel",
}  # fmt: skip
# The chart and the report's table join flows that belong together.
_GROUPS = {
    "Capital and grants": (("capital", "grant", "replacement", "decommission", "salvage"), RED),
    "Loan": (("loan", "interest", "principal"), PURPLE),
    "Bill saved": (("bill_saving",), BLUE),
    "Upkeep": (("om",), ORANGE),
    "Fuel": (("fuel",), GREY),
    "Tax and credits": (("tax", "tax_credit"), GREEN),
}


def has_items(point: xr.Dataset, name: str) -> bool:
    """A result of an earlier release has none."""
    return name in point and bool(point[name].notnull().any())


def yearly_items(result: xr.Dataset) -> pd.DataFrame:
    """Each item of the bill over a year, by scenario. Of a part year, its mean month is taken twelve times."""
    items = 12 * one_point(result)["bill_item"].mean("month").transpose("item", "scenario")
    table = pd.DataFrame(items.values, pd.Index(items["item"].values), pd.Index(items["scenario"].values))
    return table.loc[table.fillna(0).abs().sum(axis=1) > 0]


def plot_bill_items(result: xr.Dataset) -> go.Figure:
    table = yearly_items(result)
    names = [text(name) for name in table.index]
    bars = [
        go.Bar(
            y=names,
            x=table[name].values,
            name=SCENARIO_NAMES[name],
            orientation="h",
            marker_color=SCENARIO_COLOURS[name],
        )
        for name in table.dropna(axis=1)
    ]
    unit = text(result["bill"].attrs["units"])
    return styled(go.Figure(bars), 110 + 46 * len(names), xaxis_title=f"Amount ({unit})", yaxis_autorange="reversed")


def bill_rows(result: xr.Dataset) -> list[list[str]]:
    table = yearly_items(result)
    rows = [[f"Item ({result['bill'].attrs['units']})", *SCENARIO_NAMES.values(), "Lowered by"]]
    for name, (today, with_pv, with_both) in table.iterrows():
        rows.append([str(name), *(amount(value) for value in (today, with_pv, with_both, today - with_both))])
    return rows


def grouped_flows(point: xr.Dataset) -> dict[str, np.ndarray]:
    """Of PV and battery, by year."""
    items = point["cash_item"].sel(scenario="pv_storage").dropna("year", how="all")
    groups = {name: items.where(items["flow"].isin(flows)).sum("flow").values for name, (flows, _) in _GROUPS.items()}
    return {name: values for name, values in groups.items() if values.any()}


def plot_cash_flow(result: xr.Dataset) -> go.Figure:
    point = one_point(result)
    flow = point["cash_flow"].sel(scenario="pv_storage").dropna("year")
    years = flow["year"].values
    traces: list[Any] = [go.Bar(x=years, y=flow.values, name="In the year", marker_color=BLUE)]
    if has_items(point, "cash_item"):
        traces = [
            go.Bar(x=years, y=own, name=name, marker_color=_GROUPS[name][1])
            for name, own in grouped_flows(point).items()
        ]
    traces.append(
        go.Scatter(x=years, y=flow.values.cumsum(), name="Running total, undiscounted", line_color=INK, mode="lines")
    )
    layout = {"xaxis_title": "Year", "yaxis_title": title(flow), "xaxis_dtick": max(len(years) // 10, 1)}
    return styled(go.Figure(traces), barmode="relative", **layout)


def cash_rows(point: xr.Dataset) -> list[list[str]]:
    groups = grouped_flows(point)
    columns = [*groups.values(), total := np.sum(list(groups.values()), axis=0), total.cumsum()]
    head = [f"Year ({point.attrs['currency']})", *groups, "Cash flow", "Running total"]
    return [
        head,
        *(
            [str(year), *(amount(value) if value else "" for value in row)]
            for year, row in enumerate(zip(*columns, strict=True))
        ),
    ]


def levelised_words(best: xr.Dataset) -> list[str]:
    costs = {
        "the PV's energy": "pv_levelised_cost",
        "a kWh from the battery, without charging it,": "battery_levelised_cost",
    }
    found = [
        f"{what} costs {amount(float(best[name]), best[name].attrs['units'])}"
        for what, name in costs.items()
        if has_items(best, name)
    ]
    words = [f"Levelised over the horizon, {' and '.join(found)}."] * bool(found)
    if has_items(best, "battery_life") and float(best["battery_life"]) < setting(best, "battery.life_years"):
        words.append(f"Cycling wears the battery out in {float(best['battery_life']):.1f} years.")
    return words
