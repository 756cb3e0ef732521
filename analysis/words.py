"""What a result means, in sentences that are the same in the terminal and in the report."""

import math
from collections import Counter

import numpy as np
import xarray as xr

from .numbers import amount, rounded, value_text
from .result import SCENARIO_NAMES, axes_of, focus, one_point, point_dims, setting

WIDE_GAP = 0.05


def place(result: xr.Dataset, position: dict[str, int] | None = None) -> str:
    """A point's axes and their values; by default the focus's."""
    point = result.isel(focus(result) if position is None else position)
    values = {point[axis].attrs["study_key"]: point[axis].item() for axis in axes_of(result)}
    if result.attrs["method"] == "sobol":  # a sample's further digits mean nothing
        values = {key: float(f"{value:.4g}") if isinstance(value, float) else value for key, value in values.items()}
    return ", ".join(f"{key} = {value_text(value)}" for key, value in values.items())


def what_to_build(point: xr.Dataset) -> str:
    best = point.sel(scenario="pv_storage")
    status = best["status"].item()
    if status != "ok":
        why = {
            "pending": "No point is finished yet.",
            "failed": "The run failed: ",
            "infeasible": "No size is feasible: ",
        }
        return why[status] + best["message"].item()
    pv, energy, power = (float(best[name]) for name in ("pv_kw", "battery_kwh", "battery_kw"))
    plant = f"{amount(pv, 'kW')} of PV" if pv else "no PV"
    plant += f" and a battery of {amount(energy, 'kWh')} and {amount(power, 'kW')}" if energy else " and no battery"
    if not (pv or energy):
        return (
            "Build nothing: no PV or battery in the ranges pays for itself."
            if was_searched(best)
            else "The study fixes every size at 0."
        )
    if float(best["benefit"]) < 0:
        return f"{plant[:1].upper()}{plant[1:]} would cost more than buying all from the grid."
    return f"Build {plant}." if was_searched(best) else f"The study's {plant} would pay."


def was_searched(scenario: xr.Dataset) -> bool:
    return bool(scenario["best_benefit"].notnull().any())


def gap(scenario: xr.Dataset) -> float:
    """How far below the bound the benefit is, as a share of the bound; NaN without one."""
    benefit, bound = float(scenario["benefit"]), float(scenario["benefit_bound"])
    # Near zero, a share of the benefit means nothing.
    return max(bound - benefit, 0) / max(abs(bound), abs(benefit), 1e-3 * abs(float(scenario["bill"])), 1e-300)


def guarantee(point: xr.Dataset) -> str:
    best = point.sel(scenario="pv_storage")
    if best["status"].item() != "ok" or not was_searched(best):
        return ""
    if math.isnan(float(best["benefit_bound"])):
        return "No bound on the benefit was computed, because solver.bound is false."
    return (
        f"The benefit is within {math.ceil(gap(best) * 1e4) / 100:.2f} % of the best possible: no design in the "
        f"ranges can beat {amount(rounded(float(best['benefit_bound']), up=True), best['benefit'].attrs['units'])}."
    )


def _higher_peak(point: xr.Dataset) -> list[str]:
    """Charging in cheap hours can ask more of the connection than the site ever has, and nothing prices that."""
    today, _, with_plant = point["peak_import_kw"].values
    is_free = setting(point, "grid.import_limit_kw") in (None, math.inf) and not point["demand_cost"].fillna(0).any()
    if not (is_free and with_plant > 1.05 * today):
        return []
    return [
        f"Charging raises the highest import from {amount(today, 'kW')} to {amount(with_plant, 'kW')}. "
        "If the connection or the tariff minds that, set grid.import_limit_kw or tariff.demand_charge."
    ]


def run_caveats(result: xr.Dataset) -> list[str]:
    """What a reader must know about the points before trusting them."""
    found, point, dims = [], one_point(result), point_dims(result)
    for scenario in ("pv_only", "pv_storage"):
        own, name = point.sel(scenario=scenario), SCENARIO_NAMES[scenario]
        if limits := own["on_limit"].item():
            found.append(f"{name}: the best size sits on a limit ({limits}). A wider one may give more benefit.")
        if own["status"].item() == "infeasible":
            found.append(f"{name} is infeasible: {own['message'].item()}")
    best = point.sel(scenario="pv_storage")
    if best["status"].item() == "ok" and gap(best) > WIDE_GAP:
        found.append("The bound is loose here, so the design is probably nearer the best than it proves.")
    found += _higher_peak(point)
    status = result["status"].sel(scenario="pv_storage")
    for state, verb in (
        ("pending", "are not finished"),
        ("infeasible", "are infeasible"),
        ("failed", "failed"),
    ):
        places = np.argwhere(status.values == state) if dims else []
        if len(places):
            first = dict(zip(dims, places[0].tolist(), strict=True))
            message = result["message"].sel(scenario="pv_storage").isel(first).item()
            found.append(
                f"{len(places):,} of {status.size:,} points {verb}."
                + (f" The first, at {place(result, first)}: {message}" if message else "")
            )
    limits = result["on_limit"].sel(scenario="pv_storage").values.ravel() if dims else ()
    for limit, count in Counter(limit for met in limits if met for limit in met.split(", ")).most_common():
        found.append(f"At {count:,} of {status.size:,} points the best size sits on {limit}.")
    return found


def input_caveats(result: xr.Dataset) -> list[str]:
    repairs = [f"Repaired: {line}" for line in result.attrs["input_repairs"].splitlines()]
    return repairs + result.attrs["input_warnings"].splitlines()
