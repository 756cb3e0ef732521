"""What the report says and shows, in its order, as far as the result allows."""

import json
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import plotly.graph_objects as go
import xarray as xr

from . import design_plots, dispatch_plots, sweep_plots, tables
from .controller import has_comparison, is_controlled, kept_words, plot_saving_kept, plot_worst_peak, worst_peak
from .deciding import decision_words, driver_rows, outcome_rows, plot_outcomes, plot_risk_drivers
from .money import bill_rows, cash_rows, has_items, levelised_words, plot_bill_items, plot_cash_flow
from .near_best import has_map, near_best_words, plot_near_best
from .numbers import amount, number, percent, table_row, value_text
from .result import SCENARIO_NAMES, axes_of, is_decided, is_sample, one_point, point_dims
from .words import place, was_searched

_LISTS = ("tariff.periods.", "tariff.demand_charges.", "tariff.options.")  # whose items get a row each
Rows = list[list[str]]  # the first is the head


@dataclass
class Section:
    name: str  # its id in the page
    heading: str
    words: list[str] = field(default_factory=list)
    figures: list[go.Figure] = field(default_factory=list)
    rows: Rows = field(default_factory=list)


def scenario_rows(result: xr.Dataset) -> Rows:
    point = one_point(result)
    statuses = zip(SCENARIO_NAMES.values(), point["status"].values, strict=True)
    head = [name if status == "ok" else f"{name} ({status})" for name, status in statuses]
    body = [table_row(point[name], values) for name, values in tables.scenarios(result).iterrows()]
    for name in point["source"].values.tolist()[::-1] if "source" in point.dims else ():
        sizes = point["source_kw"].sel(source=name).assign_attrs(long_name=f"“{name}”")
        body.insert(1, table_row(sizes, sizes.values))
    return [["", *head], *body]


def optimizer_rows(comparison: xr.Dataset) -> Rows:
    table = tables.optimizer_table(comparison)
    body = [[str(name), *(f"{value:.3g}" for value in values)] for name, values in table.iterrows()]
    return [["", *(str(name).upper() for name in table.columns)], *body]


def sweep_rows(result: xr.Dataset) -> Rows:
    best = result.sel(scenario="pv_storage")
    rows = [["Across the sweep", "Least", "Median", "Greatest"]]
    for name in (
        "pv_kw",
        "battery_kwh",
        "battery_kw",
        "capital_cost",
        "benefit",
        "npv",
        "irr",
        "payback_years",
    ):
        values = best[name].values[np.isfinite(best[name].values)]
        rows.append(table_row(best[name], np.quantile(values, [0, 0.5, 1]) if values.size else [np.nan] * 3))
    return rows


def _break_even_words(result: xr.Dataset) -> list[str]:
    costs = tables.break_even(result)["break_even"].dropna()
    if costs.empty:
        return []
    cost = f"{number(max(costs))} {result.attrs['currency']}/kWh, with the cost per kW as it is"
    if was_searched(one_point(result).sel(scenario="pv_storage")):
        return [f"A battery pays up to at least {cost}. A smaller one may pay beyond that."]
    return [f"This battery breaks even at {cost}."]


def _bias(result: xr.Dataset) -> Iterator[Section]:
    table = tables.bias_table(result).dropna(subset="benefit")
    if table.empty:
        return
    benefits = dict(zip(table.index, table["benefit"], strict=True))
    enough = max(benefits.values()) - 1e-9 * max(map(abs, table["bill"]))
    best = min((bias for bias, benefit in benefits.items() if benefit >= enough), key=abs)
    unit = result["bill"].attrs["units"]
    words = [
        f"The best of the biases tried is {best:g}." if best else "The best bias is none: no other tried does better."
    ]
    if best and 0 in benefits:
        words[0] += f" It adds {number(benefits[best] - benefits[0])} {unit} to the benefit."
    words.append(
        "The controller has no one plan, and so no planned bill."
        if is_controlled(one_point(result))
        else "Planning on more sun always lowers the planned bill. The paper's measure is that fall, as a share of "
        "what the unbiased plan is overrun by, if it is overrun at all. Only the settled saving is money."
    )
    if was_searched(one_point(result).sel(scenario="pv_storage")):
        words.append("The plant is sized afresh for each bias, so the bills also move with its size.")
    rows = [["Bias", f"Planned bill ({unit})", f"Settled bill ({unit})", "Paper's measure", f"Settled saving ({unit})"]]
    for bias, row in table.iloc[:: -(-len(table) // 25)].iterrows():
        planned, settled, measure, saving = row[["planned_bill", "bill", "paper_measure", "settled_saving"]]
        rows.append([value_text(bias), number(planned), number(settled), percent(measure), number(saving)])
    yield Section("bias", "The best forecast bias", words, [sweep_plots.plot_bias(result)], rows)


def heat_map_axes(result: xr.Dataset) -> list[str]:
    axes = [axis for axis in axes_of(result) if axis in result.dims and result.sizes[axis] > 1]
    return axes if len(axes) > 1 else []


def _of_sweep(result: xr.Dataset) -> Iterator[Section]:
    axes = axes_of(result)
    yield Section(
        "spread",
        "How far the answer moves",
        [f"The best PV and battery for each of the {result['status'].size // 3:,} points, had it been known."],
        rows=sweep_rows(result),
    )
    if not tables.sensitivity(result).empty:
        words = ["The benefit at the ends of each axis, with the others at the headline's values."]
        yield Section("tornado", "What matters most", words, [sweep_plots.plot_tornado(result)])
    if "sobol_total" in result and result["sobol_total"].sel(scenario="pv_storage", output="benefit").notnull().all():
        yield Section("sobol", "What matters most", ["Sobol indices of the benefit."], [sweep_plots.plot_sobol(result)])
    elif "sobol_total" in result:
        yield Section(
            "sobol",
            "What matters most",
            ["Sobol indices need a benefit at every point, and one that varies."],
        )
    words = [
        "Each dot is a point of the sample." if is_sample(result) else "The other axes are at the headline's values."
    ]
    yield Section(
        "axes",
        "Benefit and size along each axis",
        words,
        [sweep_plots.plot_axis(result, axis) for axis in axes],
    )
    if flat := heat_map_axes(result):
        yield Section("heat", "Two axes at a time", figures=[sweep_plots.plot_heat_map(result, flat[0], flat[1])])
    if "forecast_bias" in axes and not is_sample(result):
        yield from _bias(result)


def _of_decision(result: xr.Dataset) -> Iterator[Section]:
    yield Section(
        "decision", "What it will earn", decision_words(result), [plot_outcomes(result)], outcome_rows(result)
    )
    if rows := driver_rows(result):
        words = [
            "Each input's share is of the variance of the net present value. The battery stops paying where the one "
            "design earns no more than the one design of PV alone, on average over the other inputs."
        ]
        yield Section("risk", "What drives the risk", words, [plot_risk_drivers(result)], rows)


def _of_controller(point: xr.Dataset) -> Iterator[Section]:
    words = [kept_words(point) or "The controller does not keep the import limit, or the battery saves nothing."]
    if not is_controlled(point):
        words.append("The other figures of this report are those with foresight.")
    yield Section("kept", "Promised and kept", words, [plot_saving_kept(point)])
    if peak := worst_peak(point):
        date = str(point["time"].values[peak[0]].astype("datetime64[m]")).replace("T", " at ")
        words = [f"On {date}, the month's peak rose to {amount(peak[1], 'kW')} above the one that foresight holds."]
        yield Section("peak", "The worst peak that got through", words, [plot_worst_peak(point)])


def _of_dispatch(result: xr.Dataset, best: xr.Dataset) -> Iterator[Section]:
    words = ["It opens on the day nearest the mean day. The darker the band, the higher the import price."]
    words.append(
        "Schedules are those of the first year" + ", and of the forecast's first draw" * ("planned_bill" in best) + "."
    )
    yield Section("day", "A day's dispatch", words, [dispatch_plots.plot_day(result)])
    if best["battery_kwh"] > 0:
        figures = [dispatch_plots.plot_battery_power(result), dispatch_plots.plot_state_of_charge(result)]
        yield Section("year", "The battery's year", figures=figures)


def _flat(node: Any, prefix: str = "") -> Iterator[list[str]]:
    if isinstance(node, dict) and not prefix.startswith(_LISTS):
        for key, value in node.items():
            yield from _flat(value, f"{prefix}{key}.")
    elif isinstance(node, list) and prefix in _LISTS:
        for at, period in enumerate(node):
            yield from _flat(period, f"{prefix}{at}.")
    elif node is not None:
        yield [prefix[:-1], _listed(node)]


def _listed(node: Any) -> str:
    if isinstance(node, dict):
        return "; ".join(f"{key} {_listed(value)}" for key, value in node.items() if value is not None)
    if isinstance(node, list):
        return ", ".join(map(_listed, node[:24])) + f" … ({len(node):,} in all)" * (len(node) > 24)
    return value_text(node)


def record_rows(result: xr.Dataset) -> Rows:
    """The assumptions, inputs and versions."""
    attrs = result.attrs
    return [
        ["Key", "Value"],
        *_flat(json.loads(attrs["study"])),
        *(["read", line] for line in attrs["input_readings"].splitlines()),
        *([f"SHA-256 of {file}", digest] for file, digest in json.loads(attrs["input_sha256"]).items()),
        ["days solved by the exact algorithm", f"{attrs['days_solved_fast']:,}"],
        ["days solved by the MILP", f"{attrs['days_solved_milp']:,}"],
        ["days audited by the MILP", f"{attrs['days_audited']:,}"],
        ["of those, only within the MILP's bounds", f"{attrs['days_audited_within_bounds']:,}"],
        ["versions", ", ".join(f"{name} {number}" for name, number in json.loads(attrs["versions"]).items())],
    ]


def sections_of(result: xr.Dataset) -> Iterator[Section]:
    point = one_point(result)
    best = point.sel(scenario="pv_storage")
    where = [f"At {place(result)}."] if point_dims(result) else []
    if is_decided(result):
        where = [f"Not the one design, but the best for a single future, had it been known: {place(result)}."]
    if is_decided(result):
        yield from _of_decision(result)
    if "source" in point.dims or "generator_kw" in point:
        where = [*where, "PV only has all the plant but the battery. In the charts, PV stands for all the sources."]
    yield Section("scenarios", "The three scenarios", where, rows=scenario_rows(result))
    if has_comparison(point):
        yield from _of_controller(point)
    if point_dims(result) and result["benefit"].sel(scenario="pv_storage").notnull().any():
        yield from _of_sweep(result)
    if words := near_best_words(point):
        how = "The map keeps the best design's hours of storage, and the spans let them vary too."
        figures = [plot_near_best(point)] if has_map(point) else []
        yield Section("near-best", "How much freedom there is", [words, *[how] * bool(figures)], figures)
    if (point["status"] == "ok").any():
        yield Section("months", "Monthly bills", where, [design_plots.plot_monthly_bills(point)])
    if has_items(point, "bill_item"):
        options = [
            f"{SCENARIO_NAMES[name]} pays the option {option}."
            for name, option in zip(point["scenario"].values, point["tariff_option"].values, strict=True)
            if option
        ]
        words = [" ".join(options)] * bool(options)
        yield Section(
            "bill", "What the plant does to each item of the bill", words, [plot_bill_items(point)], bill_rows(point)
        )
    if best["status"] == "ok":
        if best["capital_cost"] > 0:
            words = ["Capital includes replacements, and in the last year what life is left in the plant."]
            rows = cash_rows(point) if has_items(best, "cash_item") else []
            yield Section(
                "cash", "Cash flow of PV and battery", words + levelised_words(best), [plot_cash_flow(point)], rows
            )
        if words := _break_even_words(result):
            swept = len(tables.break_even(result)) > 1
            yield Section(
                "break-even",
                "The break-even battery cost",
                words,
                [sweep_plots.plot_break_even(result)] * swept,
            )
        if best["pv_output_kwh"] > 0:
            yield Section("pv", "Where the PV energy goes", figures=[design_plots.plot_pv_energy(point)])
        if "time" in point.dims:
            yield from _of_dispatch(point, best)
        if was_searched(best):
            words = [f"Designs dispatched over the whole year for this point: {int(best['evaluations']):,}."]
            if point_dims(result):
                words.append("A point that starts from the designs of others in its sweep needs only the polish.")
            yield Section("search", "The search", words, [design_plots.plot_convergence(point)])
    yield Section("record", "Assumptions, inputs and versions", rows=record_rows(result))
