"""The designs near the best benefit, in words and on a map."""

import math

import plotly.graph_objects as go
import xarray as xr

from ..model.errors import InputError
from .keys import key_words
from .language import listed, tr
from .look import INK, RED, colour_bar, styled, title
from .numbers import amount
from .result import at_stake, goes_by_net_cost, objective, setting


def near_best_words(point: xr.Dataset) -> str:
    """Nothing where no size can move."""
    if "near_best_min" not in point:
        return ""
    best, spans = point.sel(scenario="pv_storage"), []
    for size in best["size"].values.tolist():
        name, unit = tr("PV") if size == "pv_kw" else key_words(size), "kWh" if size == "battery_kwh" else "kW"
        least, most = (float(best[end].sel(size=size)) for end in ("near_best_min", "near_best_max"))
        if least < most:
            spans.append(
                tr("{size} from {least} to {most}", size=name, least=amount(least, unit), most=amount(most, unit))
            )
    if not spans:
        return ""
    return tr(
        "Designs within {share} of the {best} have {spans}, though not in every mix.",
        share=f"{100 * setting(point, 'search.near_best'):g} %",
        best=tr("least net cost") if goes_by_net_cost(best) else tr("best benefit"),
        spans=listed(spans),
    )


def has_map(point: xr.Dataset) -> bool:
    if "map_benefit" not in point:
        return False
    best = point.sel(scenario="pv_storage")
    return bool(best["map_benefit"].count()) and all(best[name].std() > 0 for name in ("map_pv_kw", "map_battery_kwh"))


def plot_near_best(result: xr.Dataset) -> go.Figure:
    """The benefit over PV and battery size, with the near-best region outlined."""
    if not has_map(result):
        raise InputError("This result has no map of the benefit. It needs a single run that searches PV and battery.")
    best, share = result.sel(scenario="pv_storage"), setting(result, "search.near_best")
    side, top = math.isqrt(best.sizes["map_point"]), float(objective(best))
    pv, energy, benefit = (
        best[f"map_{name}"].values.reshape(side, side) for name in ("pv_kw", "battery_kwh", "benefit")
    )
    grid = {"x": pv[:, 0].tolist(), "y": energy[0].tolist(), "z": benefit.T.tolist(), "connectgaps": False}
    figure = go.Figure()
    figure.add_contour(
        **grid, colorscale="Cividis", colorbar=colour_bar(title(best["benefit"])), ncontours=14, line_width=0,
        hovertemplate="%{x:,.3~r} kW, %{y:,.3~r} kWh: %{z:,.4~r}<extra></extra>",
    )  # fmt: skip
    least = top - share * at_stake(best)
    if (benefit < least).any() and (benefit > least).any():  # a jagged benefit can leave no design of the map so near
        figure.add_contour(
            **grid,
            contours={"type": "constraint", "operation": "=", "value": least},
            line={"color": RED, "width": 3},
            name=tr("Within {share} of the best", share=f"{100 * share:g} %"),
            hoverinfo="skip",
        )
    (x0, y0, *_), (x1, y1, *_) = best["near_best_min"].values, best["near_best_max"].values
    dashed = {"color": INK, "dash": "dash", "width": 1}
    figure.add_scatter(x=[x0, x1, x1, x0, x0], y=[y0, y0, y1, y1, y0], mode="lines", line=dashed, name=tr("Spans"))
    cross = {"color": INK, "symbol": "x", "size": 11}
    figure.add_scatter(
        x=[float(best["pv_kw"])], y=[float(best["battery_kwh"])], mode="markers", marker=cross, name=tr("Best")
    )
    axes = {"xaxis": (best["pv_kw"], pv), "yaxis": (best["battery_kwh"], energy)}
    return styled(
        figure,
        440,
        **{name: {"title": title(data), "range": [at.min(), at.max()]} for name, (data, at) in axes.items()},
    )
