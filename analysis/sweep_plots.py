"""Charts of how the answer moves. Axes that a chart does not show stay at the focus's values."""

from typing import Any

import numpy as np
import plotly.graph_objects as go
import xarray as xr
from plotly.subplots import make_subplots

from ..model.errors import InputError
from .keys import axis_value, axis_words, is_share
from .language import tr
from .look import BLUE, GREEN, GREY, INK, ORANGE, SCENARIO_COLOURS, SKY, colour_bar, styled, text, title, titled
from .result import SCENARIO_NAMES, along, focus, is_sample, one_point
from .tables import bias_table, break_even, sensitivity

MOST_DOTS = 1500
PERCENT = ".4~%"


def ticks(coord: xr.DataArray) -> list[Any]:
    """An axis's values as numbers if they can stand on a number line, else as words."""
    if coord.dtype.kind in "if" and np.isfinite(coord.values).all():
        return coord.values.tolist()
    return tick_words(coord)


def tick_words(coord: xr.DataArray) -> list[str]:
    return [text(axis_value(coord, value, bare=True)) for value in coord.values]


def plot_axis(result: xr.Dataset, axis: str) -> go.Figure:
    """Benefit and sizes along one axis. Of a sample, a scatter of its points."""
    line, sampled = along(result, axis), is_sample(result)
    line = line.isel({axis: slice(None, None, -(-line.sizes[axis] // MOST_DOTS))})
    x, best = ticks(line[axis]), line.sel(scenario="pv_storage")
    is_words = isinstance(x[0], str)
    mode = "markers" if sampled or is_words else "lines+markers" if len(x) < 40 else "lines"
    figure = make_subplots(1, 2, horizontal_spacing=0.13)
    traces = [
        (1, line["benefit"].sel(scenario=s), tr(SCENARIO_NAMES[s]), SCENARIO_COLOURS[s], "circle")
        for s in ("pv_only", "pv_storage")
    ]
    traces += [
        (2, best["pv_kw"], tr("PV (kW)"), ORANGE, "square"),
        (2, best["battery_kwh"], tr("Battery (kWh)"), GREEN, "diamond"),
        (2, best["battery_kw"], tr("Battery (kW)"), SKY, "triangle-up"),
    ]
    for column, values, name, colour, symbol in traces:
        marker = {
            "color": colour,
            "symbol": symbol,
            "size": 4 if sampled else 8,
            "opacity": 0.6 if sampled else 1,
        }
        figure.add_scatter(
            x=x, y=values.values, name=name, mode=mode, marker=marker, legend="legend2" if column == 2 else "legend",
            row=1, col=column,
        )  # fmt: skip
    figure.update_xaxes(
        title=title(line[axis]),
        type="category" if is_words else "linear",
        tickformat=PERCENT if is_share(line[axis]) else None,
    )
    figure.update_yaxes(title=title(line["benefit"]), col=1).update_yaxes(
        title=tr("Size (kW or kWh)"), rangemode="tozero", col=2
    )
    second = {"orientation": "h", "x": 1, "xanchor": "right", "y": 1.02, "yanchor": "bottom"}
    return styled(figure, 310, legend2=second)


def plot_heat_map(result: xr.Dataset, x: str, y: str, variable: str = "benefit") -> go.Figure:
    """A variable over two axes of a grid. To choose the others' values, `sel` them first."""
    if x == y or not {x, y} <= set(result["status"].dims):
        raise InputError(f"A heat map needs two different axes of a grid, and {x!r} and {y!r} are not.")
    others = {dim: at for dim, at in focus(result).items() if dim not in (x, y)}
    plane = result[variable].sel(scenario="pv_storage").isel(others).transpose(y, x)
    heat = go.Heatmap(
        x=tick_words(plane[x]),
        y=tick_words(plane[y]),
        z=plane.values.tolist(),
        colorscale="Viridis",
        colorbar=colour_bar(title(plane)),
        hovertemplate="%{x}, %{y}: %{z:,.6~r}<extra></extra>",
        hoverongaps=False,
    )
    axes = {
        f"{side}axis": {"title": title(plane[name]), "type": "category", "nticks": 14, "showgrid": False}
        for side, name in (("x", x), ("y", y))
    }
    return styled(go.Figure(heat), 420, margin_t=10, **axes)


def plot_tornado(result: xr.Dataset, variable: str = "benefit") -> go.Figure:
    table = sensitivity(result, variable)
    centre = float(one_point(result)[variable].sel(scenario="pv_storage"))
    names = [
        text(
            tr(
                "{input}: {low} to {high}",
                input=axis_words(result[axis]),
                low=axis_value(result[axis], low, bare=True),
                high=axis_value(result[axis], high),
            )
        )
        for axis, low, high in zip(table.index, table["low"], table["high"], strict=True)
    ]
    bars = [
        go.Bar(y=names, x=table[column] - centre, base=centre, orientation="h", name=name, marker_color=colour)
        for column, name, colour in (
            ("at_low", tr("At the first value"), ORANGE),
            ("at_high", tr("At the last value"), BLUE),
        )
    ]
    figure = go.Figure(bars).add_vline(centre, line={"color": INK, "width": 1})
    return styled(figure, 120 + 48 * len(names), xaxis_title=title(result[variable]), yaxis_autorange="reversed")


def plot_sobol(result: xr.Dataset, output: str = "benefit") -> go.Figure:
    found = result.sel(scenario="pv_storage", output=output)
    found = found.isel(parameter=np.argsort(-found["sobol_total"].values))
    names = [text(axis_words(result[axis])) for axis in found["parameter"].values]
    bars = [
        go.Bar(y=names, x=found[index].values, orientation="h", name=name, marker_color=colour,
               error_x={"array": found[f"{index}_conf"].values, "color": INK, "thickness": 1})
        for index, name, colour in (("sobol_first", tr("Alone"), SKY), ("sobol_total", tr("With interactions"), BLUE))
    ]  # fmt: skip
    share = tr("Share of the variance of the {what}, with 95 % intervals", what=tr(result[output].attrs["long_name"]))
    return styled(go.Figure(bars), 120 + 52 * len(names), xaxis_title=text(share), yaxis_autorange="reversed")


def plot_break_even(result: xr.Dataset) -> go.Figure:
    table, money = break_even(result), result.attrs["currency"]
    line = go.Scatter(
        x=table["cost_per_kwh"],
        y=table["gain"],
        name=tr("Gain over PV alone"),
        line_color=BLUE,
        mode="lines+markers",
    )
    figure = go.Figure(line)
    if not table["break_even"].dropna().empty:
        star = {"color": INK, "symbol": "x", "size": 11}
        figure.add_scatter(x=[table["break_even"].max()], y=[0], name=tr("Break-even"), mode="markers", marker=star)
    return styled(
        figure,
        310,
        xaxis_title=titled(tr("Battery cost"), f"{money}/kWh"),
        yaxis_title=titled(tr("Gain"), f"{money}/year"),
    )


def plot_bias(result: xr.Dataset) -> go.Figure:
    table = bias_table(result)
    lines = [
        go.Scatter(
            x=table.index,
            y=table[name],
            name=words,
            line={"color": colour, "dash": dash},
            mode="lines+markers",
        )
        for name, words, colour, dash in (
            ("bill", tr("Settled: what is paid"), BLUE, "solid"),
            ("planned_bill", tr("Planned"), ORANGE, "dash"),
            ("perfect_bill", tr("With a perfect forecast"), GREY, "dot"),
        )
    ]
    return styled(
        go.Figure(lines),
        320,
        xaxis={"title": title(result["forecast_bias"]), "tickformat": PERCENT},
        yaxis_title=title(result["bill"]),
    )
