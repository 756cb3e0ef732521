"""Charts of one point's money and energy. Given a sweep, each shows the point nearest the study's own values."""

import numpy as np
import plotly.graph_objects as go
import xarray as xr

from .language import month_names, tr
from .look import BLUE, GREY, INK, ORANGE, PURPLE, SCENARIO_COLOURS, SKY, styled, text, title
from .result import SCENARIO_NAMES, one_point, scenario_name
from .words import bound_of


def _solved(point: xr.Dataset) -> list[tuple[str, xr.Dataset]]:
    return [(name, point.sel(scenario=name)) for name in SCENARIO_NAMES if point["status"].sel(scenario=name) == "ok"]


def plot_monthly_bills(result: xr.Dataset) -> go.Figure:
    point = one_point(result)
    bars = [
        go.Bar(
            x=month_names(),
            y=own["monthly_bill"].values,
            name=scenario_name(point, name),
            marker_color=SCENARIO_COLOURS[name],
        )
        for name, own in _solved(point)
    ]
    return styled(go.Figure(bars), yaxis_title=title(point["monthly_bill"]), showlegend=True)


def plot_pv_energy(result: xr.Dataset) -> go.Figure:
    """Where the PV energy goes. What is stored can be told from what is used only with the time series."""
    shares: dict[str, list[float]] = {}
    solved = [(name, own) for name, own in _solved(one_point(result)) if own["pv_output_kwh"] > 0]
    for _, own in solved:
        kept = float(own["pv_output_kwh"] * own["self_consumption"])
        parts = {tr("Used or stored on site"): kept}
        if "charge_kw" in own:
            surplus = np.maximum(own["pv_output_kw"] - own["curtail_kw"] - own["load_kw"], 0)
            stored = float(
                np.minimum(surplus, own["charge_kw"]).sum() / own["pv_output_kw"].sum() * own["pv_output_kwh"]
            )
            parts = {tr("Used at once"): kept - stored, tr("Stored"): stored}
        curtailed = float(own["curtail_kwh"])
        parts |= {tr("Exported"): float(own["pv_output_kwh"]) - kept - curtailed, tr("Curtailed"): curtailed}
        for part, kwh in parts.items():
            shares.setdefault(part, []).append(kwh / 1000)
    colours = {tr("Stored"): BLUE, tr("Exported"): PURPLE, tr("Curtailed"): GREY}
    names = [tr(SCENARIO_NAMES[name]) for name, _ in solved]
    bars = [
        go.Bar(y=names, x=mwh, name=part, orientation="h", marker_color=colours.get(part, ORANGE))
        for part, mwh in shares.items()
    ]
    return styled(
        go.Figure(bars), 210, barmode="stack", xaxis_title=tr("PV energy (MWh/year)"), yaxis_autorange="reversed"
    )


def plot_convergence(result: xr.Dataset) -> go.Figure:
    best = one_point(result).sel(scenario="pv_storage")
    found, steps = best["best_benefit"], best["iteration"].values
    figure = go.Figure(
        go.Scatter(x=steps, y=found.values, name=tr("Best so far"), line={"color": BLUE, "shape": "hv"}, mode="lines")
    )
    if not np.isnan(bound_of(best)):
        bound = [bound_of(best)] * 2
        figure.add_scatter(
            x=steps[[0, -1]], y=bound, name=tr("Bound"), mode="lines", line={"color": INK, "dash": "dash"}
        )
    return styled(
        figure, 300, xaxis_title=tr("Generation; the polish follows the last"), yaxis_title=title(best["benefit"])
    )


def plot_optimizers(comparison: xr.Dataset) -> go.Figure:
    """The paper's Figure 2, with shifted copies beside it: medians over the seeds."""
    from plotly.subplots import make_subplots

    median = comparison["least_value"].median("seed")
    functions, optima = median["function"].values, median["optimum"].values
    places = {"origin": tr("optimum at the origin"), "shifted": tr("optimum shifted")}
    names = [text(f"{function.title()}, {places[optimum]}") for function in functions for optimum in optima]
    figure = make_subplots(
        len(functions), len(optima), subplot_titles=names, vertical_spacing=0.11, horizontal_spacing=0.1
    )
    for row, column in np.ndindex(len(functions), len(optima)):
        for algorithm, colour, dash in zip(
            median["algorithm"].values, (BLUE, SKY, ORANGE), ("solid", "dash", "dot"), strict=True
        ):
            curve = median.sel(algorithm=algorithm).isel(function=row, optimum=column)
            figure.add_scatter(
                x=curve["evaluation"].values,
                y=np.maximum(curve.values, 1e-16 if row else 1e-300),  # sums with a cosine round to 0 below that
                name=text(algorithm.upper()),
                line={"color": colour, "dash": dash},
                showlegend=not (row or column),
                row=row + 1,
                col=column + 1,
            )
    figure.update_yaxes(type="log", exponentformat="power", minexponent=3).update_yaxes(title=tr("Least value"), col=1)
    figure.update_xaxes(title=tr("Evaluations"), row=len(functions)).update_annotations(font_size=13)
    return styled(figure, 760, legend_y=1.05, margin_t=70)
