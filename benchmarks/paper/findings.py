"""Each experiment as a section of the page, under the paper's own table and figure numbers."""

import math
from collections.abc import Iterator
from math import nan

import numpy as np
import plotly.graph_objects as go
import xarray as xr
from experiments import Experiments, sizes_of
from plotly.subplots import make_subplots

from parksweep import analysis
from parksweep.analysis.look import BLUE, GREY, INK, ORANGE, styled
from parksweep.analysis.numbers import MISSING, percent
from parksweep.analysis.sections import Section, scenario_rows
from parksweep.analysis.words import guarantee

CURVES = ("Curve 1", "Curve 2")


def _whole(value: float) -> str:
    """The paper's findings are small differences between bills, so these tables keep every whole digit."""
    if not math.isfinite(value):
        return MISSING
    return f"{value:,.1f}" if 0.05 <= abs(value) < 100 else f"{round(value):,}"


def _best(result: xr.Dataset) -> xr.Dataset:
    return result.sel(scenario="pv_storage")


def _share(part: float | xr.DataArray, whole: float | xr.DataArray) -> str:
    return percent(float(part) / float(whole) if whole else nan)


def _numbers(*values: float | xr.DataArray) -> list[str]:
    return [_whole(float(value)) for value in values]


def scenarios(lab: Experiments) -> Iterator[Section]:
    result = lab.scenarios
    grid, pv, both = result["net_cost"].values
    words = [f"PV cuts the net cost by {_share(grid - pv, grid)}, and the battery by {_share(pv - both, pv)} more."]
    yield Section("table-3", "Table 3: the scenarios", [*words, guarantee(result)], rows=scenario_rows(result))

    steps = result.sizes["time"] // result.sizes["day"]
    day = _best(result).isel(day=lab.typical, time=slice(lab.typical * steps, (lab.typical + 1) * steps))
    price, load, made, spilt, charge, discharge, sold = (
        day[name].values
        for name in ("import_price", "load_kw", "pv_output_kw", "curtail_kw", "charge_kw", "discharge_kw", "export_kw")
    )
    stored = np.minimum(np.maximum(made - spilt - load, 0), charge)
    cost, revenue = (charge - stored) * price + stored * lab.typical_feed_in, discharge * price
    accounts = {
        "Load (kWh)": load, "PV output (kWh)": made, "PV stored (kWh)": stored, "Exported (kWh)": sold,
        "Curtailed (kWh)": spilt, "Charged (kWh)": charge, "Discharged (kWh)": discharge,
        "Cost of charging, with stored PV at the feed-in price": cost, "Purchases avoided by discharging": revenue,
        "The battery's gain": revenue - cost, "Bill without a plant": load * price,
    }  # fmt: skip
    rows = [[name, *_numbers(values.sum() * 24 / steps)] for name, values in accounts.items()]
    sides = np.sign(charge - discharge)[np.abs(charge - discharge) > 1e-6]
    cycles = int(np.count_nonzero(np.diff(sides, prepend=-1) > 0))
    words = [
        f"The typical day is the one whose load and PV output are nearest the mean day's, by least squares. "
        f"The battery's charging runs: {cycles}. Money is in {result.attrs['currency']}."
    ]
    rows = [[str(day["day"].values)[:10], "In the day"], *rows, ["Bill with the plant", *_numbers(day["daily_bill"])]]
    yield Section("figure-3", "Figure 3 and section 4.3: a typical day", words, [analysis.plot_day(result)], rows)


def degradation(lab: Experiments) -> Iterator[Section]:
    result, resized = lab.run("degradation", lab.fixed), _best(lab.run("degradation-sizing"))
    new, pv_only = _best(result).isel(battery_end_of_life_soh=0, battery_ageing=0), result.sel(scenario="pv_only")
    saving, gain = pv_only["bill"].max() - new["bill"], new["benefit"] - pv_only["benefit"].max()
    rows = [
        ["End-of-life health, method", "Bill rises by", "Battery's saving lost", "Its net gain lost", "Benefit lost"]
    ]
    for health in result["battery_end_of_life_soh"].values[1:]:
        for method in result["battery_ageing"].values:
            aged = _best(result).sel(battery_end_of_life_soh=health, battery_ageing=method)
            rise, lost = aged["bill"] - new["bill"], new["benefit"] - aged["benefit"]
            shares = _share(rise, saving), _share(lost, gain), _share(lost, new["benefit"])
            rows.append([f"{health:.0%}, {method}", *_numbers(rise), *shares])
    sizes = zip(resized["battery_end_of_life_soh"].values, resized["battery_kwh"].values, strict=True)
    words = ["Sized afresh, the best battery is " + ", ".join(f"{kwh:,.0f} kWh at {h:.0%}" for h, kwh in sizes) + "."]
    yield Section("table-4", "Table 4: degradation", words, rows=rows)


def _day_figures(day: xr.Dataset) -> list[go.Figure]:
    hours = (np.arange(day.sizes["time"]) + 0.5) * 24 / day.sizes["time"]
    curves = [day.isel(forecast_noise=at) for at in range(len(CURVES))]
    sun = go.Figure(go.Scatter(x=hours, y=curves[0]["pv_output_kw"].values, name="Actual", line_color=INK))
    figures = [styled(sun, 300, xaxis_title="Hour of the day", yaxis_title="PV output (kW)", xaxis_dtick=3)]
    for curve, name, colour, dash in zip(curves, CURVES, (BLUE, ORANGE), ("dash", "dot"), strict=True):
        line = {"color": colour, "dash": dash}
        sun.add_scatter(x=hours, y=curve["pv_forecast_kw"].values, name=name, line=line)
        planned, settled = curve["planned_import_kw"].values, curve["import_kw"].values
        figure = make_subplots(2, 1, shared_xaxes=True, row_heights=[0.62, 0.38], vertical_spacing=0.08)
        figure.add_scatter(x=hours, y=settled, name="Settled", line_color=INK)
        figure.add_scatter(x=hours, y=planned, name=f"Planned on {name.lower()}", line=line)
        figure.add_bar(x=hours, y=planned - settled, name="Planned less settled", marker_color=GREY, row=2, col=1)
        figure.update_yaxes(title="Import (kW)", row=1).update_yaxes(title="Gap (kW)", row=2)
        figures.append(styled(figure.update_xaxes(dtick=3).update_xaxes(title="Hour of the day", row=2), 380))
    return figures


def accuracy(lab: Experiments) -> Iterator[Section]:
    year = _best(lab.over_the_year("forecast-accuracy"))
    once, often = (_best(lab.on_the_typical_day("forecast-accuracy", once=once)) for once in (True, False))
    hours = 24 / once.sizes["time"]
    rows = [
        ["", *CURVES],
        ["Year: MAE (kW)", *_numbers(*year["forecast_mae_kw"])],
        ["Year: RMSE (kW)", *_numbers(*year["forecast_rmse_kw"])],
        ["Year: RMSE of the rating", *map(_share, year["forecast_rmse_kw"], year["pv_kw"])],
        ["Year: R²", *(f"{value:.3f}" for value in year["forecast_r2"].values)],
        ["Typical day, one draw: planned import (kWh)", *_numbers(*once["planned_import_kw"].sum("time") * hours)],
        ["Typical day, one draw: settled import (kWh)", *_numbers(*once["import_kwh"] / 365)],
        ["Typical day, one draw: planned bill", *_numbers(*once["planned_bill"] / 365)],
    ]
    for name, result, days in (
        ("Typical day, one draw", once, 365),
        ("Typical day, mean", often, 365),
        ("Year", year, 1),
    ):
        for other in ("planned", "perfect"):
            more = (result["bill"] - result[f"{other}_bill"]) / days
            rows.append([f"{name}: settled less {other} bill", *_numbers(*more)])
    words = ["The charts are of one draw on the typical day. Only settled less perfect is the error's real cost."]
    yield Section("table-5", "Tables 5 to 7, Figures 4 to 6: forecast accuracy", words, _day_figures(once), rows)


def bias(lab: Experiments) -> Iterator[Section]:
    year = lab.over_the_year("forecast-bias")
    head = [
        "Cost of the error",
        "Planned saving at 0.05",
        "Paper's measure",
        "Settled saving at 0.05",
        "Best bias",
        "Its saving",
    ]
    rows = [["Forecast's offset", *head]]
    for name, result, days in (
        ("Typical day", lab.on_the_typical_day("forecast-bias"), 365),
        ("Year", year, 1),
        ("Year, under the controller", lab.under_the_controller("forecast-bias"), 1),
    ):
        for offset in result["forecast_offset"].values:
            table = analysis.bias_table(result.sel(forecast_offset=offset))
            none, paper, best = table.loc[0], table.loc[0.05], table["settled_saving"].idxmax()
            rows.append([
                f"{name}, {offset:+.0%}",
                *_numbers((none["bill"] - none["perfect_bill"]) / days, paper["planned_saving"] / days),
                percent(paper["paper_measure"]),
                *_numbers(paper["settled_saving"] / days),
                f"{best:g}",
                *_numbers(table["settled_saving"].max() / days),
            ])  # fmt: skip
    words = ["Means over the draws. The chart is of the year, with a forecast that runs 10 % low."]
    figures = [analysis.plot_bias(year.sel(forecast_offset=-0.1))]
    yield Section("table-8", "Table 8: over- and underestimation, and the bias", words, figures, rows)


def typical_days(lab: Experiments) -> Iterator[Section]:
    rows = [["Sized on", "PV (kW)", "Battery (kWh)", "Battery (kW)", "Benefit promised", "In the real year", "Lost"]]
    most = _best(lab.scenarios)["benefit"]
    for name, (promised, real) in {
        "The full year": (lab.scenarios, lab.scenarios),
        "Twelve typical days": lab.sized_on_typical_days(by_month=True),
        "One typical day": lab.sized_on_typical_days(by_month=False),
    }.items():
        got = _best(real)["benefit"]
        figures = _numbers(*sizes_of(promised).values(), _best(promised)["benefit"], got)
        rows.append([name, *figures, f"{float(100 * (most - got) / most):.2f} %" if most else "–"])
    words = ["Each day of the year is replaced by the typical day of its month, or of the year."]
    yield Section("typical-days", "Sizing on typical days", words, rows=rows)


ALL = (scenarios, degradation, accuracy, bias, typical_days)
