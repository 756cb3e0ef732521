"""Charts of the battery's schedule, from a single run or a sweep with `--dispatch`."""

import numpy as np
import plotly.graph_objects as go
import xarray as xr
from numpy.typing import NDArray
from plotly.subplots import make_subplots

from ..model.errors import InputError
from .language import is_chinese, tr, untranslated
from .look import BLUE, GREEN, GREY, INK, ORANGE, PURPLE, RED, SKY, colour_bar, styled, title, titled
from .result import one_point, setting
from .tables import typical_day

_BARS = {
    untranslated("PV"): ORANGE,
    untranslated("Generator"): RED,
    untranslated("Discharge"): BLUE,
    untranslated("Import"): SKY,
    untranslated("Unserved"): INK,
    untranslated("Charge"): GREEN,
    untranslated("Export"): PURPLE,
}


def _best(result: xr.Dataset) -> xr.Dataset:
    if "time" not in result.dims:
        raise InputError("This result has no time series. Run the sweep with --dispatch to keep them.")
    return one_point(result).sel(scenario="pv_storage")


def day_series(result: xr.Dataset) -> dict[str, NDArray[np.float32]]:
    """What the day's chart draws, as `[day, step]` by the traces' English names. Power that leaves is negative."""
    best = _best(result)
    series = {
        "Import price": best["import_price"],
        "PV": best["pv_output_kw"] - best["curtail_kw"],
        "Discharge": best["discharge_kw"],
        "Import": best["import_kw"],
        "Charge": -best["charge_kw"],
        "Export": -best["export_kw"],
        "Load": best["load_kw"],
        "Stored": best["stored_kwh"],
    }
    further = {"Generator": "generator_output_kw", "Unserved": "unserved_kw", "Reserve": "reserve_kwh"}
    series |= {words: best[name] for words, name in further.items() if name in best}
    if not setting(best, "outage.hours"):
        series.pop("Reserve", None)
    return {name: data.values.reshape(best.sizes["day"], -1).astype(np.float32) for name, data in series.items()}


def _hours(steps: int) -> NDArray[np.float64]:
    return (np.arange(steps) + 0.5) * 24 / steps


def plot_day(result: xr.Dataset, day: str | np.datetime64 | None = None) -> go.Figure:
    """One day's dispatch over its price bands; by default the `typical_day`. The scales fit the whole year."""
    series, days = day_series(result), result["day"].values
    found = np.flatnonzero(days == np.datetime64(typical_day(result) if day is None else day))
    if not len(found):
        raise InputError(
            f"{day} is not a day of this result, which runs from {str(days[0])[:10]} to {str(days[-1])[:10]}."
        )
    today = {name: values[found[0]] for name, values in series.items()}
    hours, prices = _hours(len(today["Load"])), series["Import price"]
    top = 1.05 * float(np.sum([np.maximum(series[name], 0) for name in _BARS if name in series], axis=0).max())
    bottom = 1.05 * float((series["Charge"] + series["Export"]).min())

    figure = make_subplots(2, 1, shared_xaxes=True, row_heights=[0.74, 0.26], vertical_spacing=0.05)
    unit = result["import_price"].attrs["units"]
    cheap, dear = np.quantile(prices, [0.01, 0.99]).tolist()
    figure.add_heatmap(
        x=hours, y=[bottom, top], z=[today["Import price"].tolist()], name=tr("Import price"),
        colorscale=[[0, "#FFFFFF"], [1, "#BDBDBD"]], zmin=cheap, zmax=max(dear, cheap + 1e-6),
        colorbar=colour_bar(titled(tr("Import price"), unit), len=0.72, y=1, yanchor="top", outlinecolor=GREY),
        hovertemplate="%{z:.4g}", showscale=bool(prices.any()),
    )  # fmt: skip
    for name, colour in ((name, colour) for name, colour in _BARS.items() if name in today):
        figure.add_bar(
            x=hours, y=today[name], name=tr(name), marker_color=colour, marker_line_width=0, yhoverformat=",.0f"
        )
    figure.add_scatter(
        x=hours,
        y=today["Load"],
        name=tr("Load"),
        mode="lines",
        line={"color": INK, "shape": "hvh"},
        yhoverformat=",.0f",
    )
    figure.add_scatter(
        x=hours + hours[0], y=today["Stored"], name=tr("Stored"), mode="lines", fill="tozeroy", line_color=BLUE,
        showlegend=False, yhoverformat=",.0f", row=2, col=1,
    )  # fmt: skip
    if "Reserve" in today:
        figure.add_scatter(
            x=hours - hours[0], y=today["Reserve"], name=tr("Reserve"), mode="lines",
            line={"color": RED, "dash": "dot"}, yhoverformat=",.0f", row=2, col=1,
        )  # fmt: skip
    figure.update_xaxes(range=[0, 24], dtick=3).update_xaxes(title=tr("Hour of the day, standard time"), row=2)
    figure.update_yaxes(title=tr("Power (kW)"), range=[bottom, top], row=1)
    figure.update_yaxes(title=tr("Stored (kWh)"), range=[0, 1.05 * float(series["Stored"].max()) or 1], row=2)
    return styled(figure, 500, barmode="relative", bargap=0.25 if len(hours) <= 48 else 0.1, hovermode="x unified")


def _year(best: xr.Dataset, values: xr.DataArray, name: str, **colours: object) -> go.Figure:
    by_day = values.values.reshape(best.sizes["day"], -1).astype(np.float32)
    heat = go.Heatmap(
        x=best["day"].values.astype("datetime64[D]").astype(str), y=_hours(by_day.shape[1]), z=by_day.T,
        colorbar=colour_bar(name),
        hovertemplate="%{x|" + tr("%e %b %Y") + "}, %{y} h: %{z:,.0f}<extra></extra>", **colours,
    )  # fmt: skip
    return styled(
        go.Figure(heat),
        280,
        yaxis={"title": tr("Hour of the day"), "dtick": 6, "range": [0, 24]},
        margin_t=10,
        xaxis_tickformat=tr("%e %b %Y") if is_chinese() else None,
    )


def plot_battery_power(result: xr.Dataset) -> go.Figure:
    best = _best(result)
    scale = [[0, RED], [0.5, "#FFFFFF"], [1, BLUE]]
    return _year(
        best, best["discharge_kw"] - best["charge_kw"], tr("Discharge +, charge − (kW)"), colorscale=scale, zmid=0
    )


def plot_state_of_charge(result: xr.Dataset) -> go.Figure:
    best = _best(result)
    share = 100 * best["stored_kwh"] / (float(best["battery_kwh"]) or np.nan)
    return _year(best, share, tr("Charge (% of new capacity)"), colorscale="Cividis", zmin=0, zmax=100)


def plot_lost_load(result: xr.Dataset) -> go.Figure:
    """When load goes unserved."""
    best = _best(result)
    if "unserved_kw" not in best:
        raise InputError("This result has no lost load. It needs grid.lost_load_per_kwh.")
    return _year(best, best["unserved_kw"], title(best["unserved_kw"]), colorscale=[[0, "#F4F4F4"], [1, RED]], zmin=0)
