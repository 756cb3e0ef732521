"""Yearly targets: whether each binds and what it costs, the green share by hour and month, and a sweep over one."""

import math

import numpy as np
import plotly.graph_objects as go
import xarray as xr
from plotly.subplots import make_subplots

from ..model.dispatch.targets import is_floor
from ..model.errors import InputError
from .keys import axis_label, axis_value, is_share
from .language import listed, month_names, sentences, tr, untranslated
from .look import BLUE, ORANGE, colour_bar, styled, text, title, titled
from .numbers import MISSING, amount, amount_of, heading, label, number, percent, unit_text
from .result import along, axes_of, by_hour_and_month, is_sample, one_point, setting

CO2_CAP, MOST_CHANCE, MOST_ROWS = "max_co2_tonnes", 0.1, 25
_DEMANDS = {
    "min_green_share": untranslated("a green share of at least {level}"),
    "min_used_share": untranslated("at least {level} of the output used on site"),
    "max_export_share": untranslated("at most {level} of the output exported"),
    CO2_CAP: untranslated("at most {level} of CO₂"),
}


def targets_of(point: xr.Dataset) -> dict[str, float]:
    """The levels of those that are set."""
    levels = {name: setting(point, f"targets.{name}") for name in _DEMANDS if "target_reached" in point}
    return {name: level for name, level in levels.items() if level is not None and math.isfinite(level)}


def _level(name: str, level: float) -> str:
    if not math.isfinite(level):
        return MISSING
    return (
        f"{level:,.0f} {unit_text('t/year')}"
        if name == CO2_CAP and level >= 100
        else (amount(level, "t/year") if name == CO2_CAP else percent(level))
    )


def _demand(name: str, level: float) -> str:
    return tr(_DEMANDS[name], level=_level(name, level))


def _margin_words(best: xr.Dataset, name: str, level: float) -> str:
    price, demand = best["target_price"].sel(target=name), _demand(name, level)
    if not price > 0:
        reached = _level(name, float(best["target_reached"].sel(target=name)))
        return tr(
            "The target of {demand} does not bind: the hardest year has {reached}.", demand=demand, reached=reached
        )
    if name == CO2_CAP:
        return tr(
            "The target of {demand} binds: a tonne less would cost {amount}.", demand=demand, amount=amount_of(price)
        )
    return tr(
        "The target of {demand} binds: a point stricter would cost {amount}.", demand=demand, amount=amount_of(price)
    )


def target_words(point: xr.Dataset) -> str:
    best, targets = point.sel(scenario="pv_storage"), targets_of(point)
    if not targets or best["status"] != "ok":
        return ""
    words = [_margin_words(best, name, level) for name, level in targets.items()]
    if float(best.get("target_cost", 0)) > 0:
        cost = amount_of(best["target_cost"])
        words.append(tr("The best design without targets would earn {amount} more.", amount=cost))
    return sentences(words)


def target_rows(point: xr.Dataset) -> list[list[str]]:
    best, targets = point.sel(scenario="pv_storage"), targets_of(point)
    shown = {"target_reached": tr("In the hardest year")}
    if "controlled_target_reached" in best and not best["controlled_target_reached"].equals(best["target_reached"]):
        shown["controlled_target_reached"] = tr("Under the controller")
    rows = [
        [
            tr("Target"),
            *shown.values(),
            heading(tr("Cost of a point stricter, or a tonne less"), unit_text(best["benefit"].attrs["units"])),
        ]
    ]
    for name, level in targets.items():
        own, demand = best.sel(target=name), _demand(name, level)
        levels = (_level(name, float(own[column])) for column in shown)
        rows.append([demand[:1].upper() + demand[1:], *levels, number(float(own["target_price"]))])
    return rows


def missed_without_foresight(point: xr.Dataset) -> str:
    """The targets that a controller would miss, with what it reaches."""
    best, missed = point.sel(scenario="pv_storage"), []
    for name, level in targets_of(point).items() if "controlled_target_reached" in best else ():
        reached = float(best["controlled_target_reached"].sel(target=name))
        if (level - reached if is_floor(name) else reached - level) > 1e-6:
            demand = _demand(name, level)
            missed.append(tr("{reached} where the target is {demand}", reached=_level(name, reached), demand=demand))
    words = tr("This design keeps its targets only with foresight. A controller reaches {what}.", what=listed(missed))
    return words if missed else ""


def target_caveats(point: xr.Dataset) -> list[str]:
    chance = float(point.sel(scenario="pv_storage").get("target_miss_chance", 0))
    words = tr(
        "In {share} of the years that it was not sized on, this design can't keep its targets when the plant is at its "
        "worst. If every year counts, size it for a stricter target.",
        share=f"{100 * chance:.0f} %",
    )
    return [words] if chance > MOST_CHANCE else []


def has_hourly_co2(point: xr.Dataset) -> bool:
    has_series = "import_kw" in point and point["import_kw"].sel(scenario="pv_storage").notnull().any()
    return bool(has_series) and isinstance(setting(point, "grid.co2_kg_per_kwh"), dict)


def _green_kw(best: xr.Dataset) -> xr.DataArray:
    """The sources serve the load first. What the battery gives is as green as what it took in that month."""
    others = sum(best[name].fillna(0) for name in ("import_kw", "generator_output_kw", "unserved_kw") if name in best)
    into_battery, month = best["charge_kw"].clip(max=others), best["time"].dt.month.values
    not_green, charged = (np.bincount(month, own.values) for own in (into_battery, best["charge_kw"]))
    from_battery = best["discharge_kw"] * (not_green / np.where(charged > 0, charged, np.inf))[month]
    return (best["load_kw"] - (others - into_battery) - from_battery).clip(min=0)


def plot_green_hours(result: xr.Dataset) -> go.Figure:
    """The share of the load that the site's sources cover, at once or through the battery, in the first year."""
    if "import_kw" not in result:
        raise InputError("This result has no time series. A sweep keeps them only with --dispatch.")
    best = one_point(result).sel(scenario="pv_storage")
    load = by_hour_and_month(best["load_kw"])
    green = by_hour_and_month(_green_kw(best)) / np.where(load > 0, load, np.nan)
    heat = go.Heatmap(
        x=month_names(), y=np.arange(24) + 0.5, z=(100 * green).tolist(),
        zmin=0, zmax=100, colorscale="Greens", colorbar=colour_bar(tr("Green share (%)")), hoverongaps=False,
        hovertemplate="%{x}, %{y} h: %{z:.0f} %<extra></extra>",
    )  # fmt: skip
    return styled(
        go.Figure(heat), 320, yaxis={"title": tr("Hour of the day"), "dtick": 6, "range": [0, 24]}, margin_t=10
    )


def target_axes(result: xr.Dataset) -> list[str]:
    axes = [axis for axis in axes_of(result) if result[axis].attrs["study_key"].startswith("targets.")]
    return [axis for axis in axes if "target_price" in result and np.unique(result[axis]).size > 1]


def _line(result: xr.Dataset, axis: str) -> xr.Dataset:
    """From the easiest level to the strictest, of those that can be met."""
    name = result[axis].attrs["study_key"].removeprefix("targets.")
    line = along(result.assign(price=result["target_price"].sel(target=name, drop=True)), axis).sel(
        scenario="pv_storage"
    )
    line = line.isel({axis: np.isfinite(line[axis].values) & line["net_cost"].notnull().values})
    return line if is_floor(name) else line.isel({axis: slice(None, None, -1)})


def _last_words(coord: xr.DataArray) -> str:
    return tr("Cost of the last point") if is_share(coord) else tr("Cost of the last tonne")


def plot_target_cost(result: xr.Dataset, axis: str | None = None) -> go.Figure:
    """The net cost along an axis over a target, and the cost of its last point or tonne."""
    if (axis := axis or next(iter(target_axes(result)), "")) not in target_axes(result):
        raise InputError("This needs a sweep over a key of `targets`, such as targets.min_green_share.")
    line, figure = _line(result, axis), make_subplots(2, 1, shared_xaxes=True, vertical_spacing=0.06)
    mode = "markers" if is_sample(result) else "lines+markers"
    for row, (name, colour) in enumerate((("net_cost", BLUE), ("price", ORANGE)), 1):
        figure.add_scatter(
            x=line[axis].values, y=line[name].values, mode=mode, line_color=colour, row=row, col=1,
            hovertemplate="%{x}: %{y:,.3~r}<extra></extra>",
        )  # fmt: skip
    figure.update_xaxes(tickformat=".3~%" if is_share(result[axis]) else None)
    figure.update_xaxes(title=text(axis_label(result[axis])), row=2)
    figure.update_yaxes(title=title(result["net_cost"]), row=1)
    figure.update_yaxes(
        title=titled(_last_words(result[axis]), line["price"].attrs["units"]), rangemode="tozero", row=2
    )
    return styled(figure, 560, showlegend=False, margin_t=10)


def target_sweep_rows(result: xr.Dataset, axis: str) -> list[list[str]]:
    """Along a share, the cost of a tonne is measured against the row before."""
    if is_sample(result) or not (line := _line(result, axis)).sizes[axis]:
        return []
    line, unit = line.isel({axis: slice(None, None, -(-line.sizes[axis] // MOST_ROWS))}), line["price"].attrs["units"]
    columns = {label(line[name]): line[name].values for name in ("pv_kw", "battery_kwh", "net_cost")}
    columns[heading(_last_words(result[axis]), unit_text(unit))] = line["price"].values
    if (tonnes := line["co2_tonnes"].values).any() and np.isfinite(tonnes).all():
        columns[label(line["co2_tonnes"])] = tonnes
        if is_share(result[axis]):
            avoided, more = -np.diff(tonnes, prepend=np.nan), np.diff(line["net_cost"].values, prepend=np.nan)
            per_tonne = more / np.where(avoided > 1e-3 * tonnes.max(), avoided, np.nan)
            columns[heading(tr("Cost of the last tonne"), unit_text(f"{result.attrs['currency']}/t"))] = per_tonne
    body = zip(line[axis].values, *columns.values(), strict=True)
    return [
        [axis_label(result[axis]), *columns],
        *([axis_value(result[axis], level, bare=True), *map(number, own)] for level, *own in body),
    ]
