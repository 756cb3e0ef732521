"""The one design of `sweep.choose`, told to the person who signs: sentences, tables and charts."""

import math

import numpy as np
import pandas as pd
import plotly.graph_objects as go
import xarray as xr

from .look import BLUE, GREY, INK, ORANGE, styled, text
from .numbers import MISSING, amount, number
from .result import is_sample, setting
from .risk import at_points, decision, risk_drivers
from .words import builds_anything, plant_words

_RULES = {
    "mean": ("the highest mean benefit", "mean_npv", "its mean net present value would be {} lower"),
    "p10": ("the highest benefit in a bad case, which 9 in 10 beat", "p10_npv", "its P10 would be {} lower"),
    "worst_regret": ("the least cause for regret at worst", "worst_regret", "its worst regret would be {} a year more"),
}
_OUTCOMES = {
    "p10_npv": "P10 net present value: 9 in 10 futures do better", "p50_npv": "P50: half do better",
    "p90_npv": "P90: 1 in 10 does better", "mean_npv": "Mean", "chance_of_loss": "Chance of a loss",
    "mean_regret": "Mean regret, a year", "worst_regret": "Worst regret, a year",
}  # fmt: skip
NOTABLE_SHARE = 0.1


def _percent(share: float) -> str:
    return MISSING if math.isnan(share) else f"{100 * share:.{int(0 < share < 0.0995)}f} %"


def _two_digits(value: float) -> float:
    return float(f"{value:.2g}")


def _give_or_take(noise: float, words: str) -> str:
    return f" (± {words})" if noise > 0 else ""


def _rough(noise: float) -> str:
    return f"{_two_digits(noise):,.10g}"


def what_to_choose(result: xr.Dataset) -> str:
    best = result.sel(scenario="pv_storage")
    if not builds_anything(best, "chosen_"):
        return "Build nothing: by this rule, no plant in the ranges does better."
    if best["best_benefit"].isnull().all():
        return f"The study fixes the design at {plant_words(best, 'chosen_')}."
    return f"Build {plant_words(best, 'chosen_')}."


def rule_words(result: xr.Dataset) -> str:
    aim, count = _RULES[setting(result, "sweep.choose")][0], at_points(result, "status").size
    return (
        f"This one design was judged in each of {count:,} equally likely futures, and has {aim} that the search found."
    )


def decision_tiles(result: xr.Dataset) -> list[tuple[str, str, str]]:
    own, money = decision(result)["chosen"].to_dict(), result.attrs["currency"]
    cases = {"p10_npv": "Bad case (P10)", "p50_npv": "Middle case (P50)", "p90_npv": "Good case (P90)"}
    tiles = [(words, number(own[name]), f"{money} net present value") for name, words in cases.items()]
    return [*tiles, ("Chance of a loss", _percent(own["chance_of_loss"]), "of the futures")]


def _central_words(result: xr.Dataset, table: pd.DataFrame) -> str:
    best, (_, figure, worse) = result.sel(scenario="pv_storage"), _RULES[setting(result, "sweep.choose")]
    if best["central_pv_kw"].isnull():
        return "With every input at its median, no design is feasible."
    words = (
        f"Planning for the central case alone, with every input at its median, gives {plant_words(best, 'central_')}"
    )
    if lacking := int(best["central_npv"].isnull().sum()):
        return f"{words}. That breaks the import limit or the budget in {lacking:,} of the futures."
    gain, noise = table.loc[figure, ["gain", "gain_noise"]]
    if gain <= 1e-4 * abs(table.loc[figure, "chosen"]):
        return f"{words}. That would do as well."
    shortfall = amount(gain, result.attrs["currency"]) + _give_or_take(noise, _rough(noise))
    return f"{words}: {worse.format(shortfall)}" + (", which is within the noise." if gain < noise else ".")


def _stop_words(row: pd.Series) -> str:
    pays, stop, side, noise = (
        float(row.at[name]) for name in ("battery_pays", "stops_paying", "side", "stops_paying_noise")
    )
    if math.isnan(stop) and math.isnan(pays):
        return MISSING
    if math.isnan(stop):
        return "at no value tried" if pays == 1 else "at every value tried" if pays == 0 else "at some values"
    return f"{'above' if side > 0 else 'below'} {float(f'{stop:.3g}'):,.10g}{_give_or_take(noise, _rough(noise))}"


def _driver_words(result: xr.Dataset) -> list[str]:
    drivers = risk_drivers(result)
    keys = {axis: result[axis].attrs["study_key"] for axis in drivers.index}
    main = [
        f"{keys[axis]} ({_percent(share)})"
        for axis, share in drivers["share"].to_dict().items()
        if share >= NOTABLE_SHARE
    ]
    words = [f"The risk comes mostly from {', '.join(main)}."] * bool(main)
    stops = [f"{keys[axis]} is {_stop_words(row)}" for axis, row in drivers.dropna(subset="stops_paying").iterrows()]
    gain = at_points(result, "chosen_npv") - at_points(result, "chosen_npv", "pv_only")
    if result["chosen_battery_kwh"].sel(scenario="pv_storage") > 0 and np.isfinite(gain).all():
        words.append(
            f"The battery does better than PV alone in {_percent((gain > 0).mean())} of the futures."
            + (f" On average it stops paying if {', or if '.join(stops)}." if stops else "")
        )
    return words


def decision_words(result: xr.Dataset) -> list[str]:
    table, money, count = decision(result), result.attrs["currency"], at_points(result, "status").size
    own = table["chosen"].to_dict()
    low, middle, high = (amount(own[f"p{share}_npv"], money) for share in (10, 50, 90))
    loss, noise = table.loc["chance_of_loss", ["chosen", "chosen_noise"]]
    losing = f"The chance of a loss is {_percent(loss)}{_give_or_take(noise, _percent(noise))}."
    if not loss:  # the rule of three
        losing = f"It loses money in none of the {count:,} futures"
        losing += (
            f", so the chance of a loss is very likely below {_percent(min(3 / count, 1))}."
            if is_sample(result)
            else "."
        )
    words = [
        f"Its net present value is {middle} in the middle case, and between {low} and {high} in 8 futures of 10. "
        + losing,
        _central_words(result, table),
        *_driver_words(result),
    ]
    if is_sample(result):
        return [*words, "A ± is the noise of drawing only so many futures, as a 95 % interval; four times as many "
                "would halve it. It says nothing of whether the study's distributions are right."]  # fmt: skip
    return [*words, "The futures are the sweep's own points, so there is no sampling noise."]


def outcome_rows(result: xr.Dataset) -> list[list[str]]:
    table = decision(result)
    rows = [[f"In {result.attrs['currency']}", "The one design", "Noise", "Design for the central case"]]
    for name, words in _OUTCOMES.items():
        own, noise, central = table.loc[name, ["chosen", "chosen_noise", "central"]]
        show, rough = (_percent, _percent) if name == "chance_of_loss" else (number, _rough)
        rows.append([words, show(own), f"± {rough(noise)}" if noise > 0 else MISSING, show(central)])
    return rows


def driver_rows(result: xr.Dataset) -> list[list[str]]:
    """Nothing if no axis moves the result."""
    drivers = risk_drivers(result)
    rows = [["Input", "Share of the risk", "The battery stops paying"]]
    for axis, row in drivers.iterrows():
        share, noise = row[["share", "share_noise"]]
        noise_words = _give_or_take(round(noise, 3), _percent(noise)) if noise > 0 else ""
        rows.append([result[axis].attrs["study_key"], _percent(share) + noise_words, _stop_words(row)])
    return rows if drivers["share"].to_numpy().any() else []


def plot_outcomes(result: xr.Dataset) -> go.Figure:
    """How the net present value is spread over the futures."""
    figure, shares = go.Figure(), np.linspace(0, 1, 201)
    for name, scenario, words, line in (
        ("chosen_npv", "pv_storage", "The one design", {"color": BLUE, "width": 3}),
        ("central_npv", "pv_storage", "Design for the central case", {"color": INK, "dash": "dot", "width": 1.5}),
        ("chosen_npv", "pv_only", "PV alone", {"color": ORANGE, "dash": "dash"}),
    ):
        if np.isfinite(npv := at_points(result, name, scenario)).all():
            figure.add_scatter(x=np.quantile(npv, shares), y=100 * shares, name=words, line=line, mode="lines")
    across = {"title": text(f"Net present value ({result.attrs['currency']})"), "rangemode": "tozero"}
    up = {"title": "Futures that do worse (%)", "tickvals": [0, 10, 50, 90, 100]}
    return styled(figure, xaxis=across, yaxis=up, showlegend=True)


def plot_risk_drivers(result: xr.Dataset) -> go.Figure:
    """The net present value from each axis's worst value to its best, on average over the others."""
    drivers = risk_drivers(result)
    names = [text(result[axis].attrs["study_key"]) for axis in drivers.index]
    spans = drivers["best_npv"] - drivers["worst_npv"]
    figure = go.Figure(go.Bar(y=names, x=spans, base=drivers["worst_npv"], orientation="h", marker_color=BLUE))
    figure.add_vline(at_points(result, "chosen_npv").mean(), line={"color": GREY, "width": 1})
    across = text(f"Net present value ({result.attrs['currency']}), from an input's worst value to its best")
    return styled(figure, 100 + 40 * len(names), xaxis_title=across, yaxis_autorange="reversed", margin_t=10)
