"""What a result means, in sentences that are the same in the terminal and in the report."""

import math
from collections import Counter

import numpy as np
import xarray as xr

from ..model.design import SIZES
from .controller import foresight_warning, has_comparison, is_controlled, kept_words
from .numbers import amount, rounded, value_text
from .result import SCENARIO_NAMES, axes_of, focus, is_sample, one_point, point_dims, setting

WIDE_GAP = 0.05
HIGHER_PEAK = 1.01  # times today's
NOTABLE_GAIN = 0.01  # of what the battery adds to PV alone


def place(result: xr.Dataset, position: dict[str, int] | None = None) -> str:
    """A point's axes and their values; by default the focus's."""
    point = result.isel(focus(result) if position is None else position)
    values = {point[axis].attrs["study_key"]: point[axis].item() for axis in axes_of(result)}
    if is_sample(result):  # a sample's further digits mean nothing
        values = {key: float(f"{value:.4g}") if isinstance(value, float) else value for key, value in values.items()}
    return ", ".join(f"{key} = {value_text(value)}" for key, value in values.items())


def further_sizes(scenario: xr.Dataset, prefix: str = "") -> dict[str, float]:
    """The ratings of the further sources and the generator, by the words for them."""
    names = scenario["source"].values.tolist() if "source" in scenario.dims else []
    sizes = {f"“{name}”": float(scenario[f"{prefix}source_kw"].sel(source=name)) for name in names}
    return sizes | ({"generator": float(scenario[f"{prefix}generator_kw"])} if "generator_kw" in scenario else {})


def builds_anything(scenario: xr.Dataset, prefix: str = "") -> bool:
    return any([*(float(scenario[prefix + name]) for name in SIZES), *further_sizes(scenario, prefix).values()])


def plant_words(scenario: xr.Dataset, prefix: str = "") -> str:
    pv, energy, power = (float(scenario[prefix + name]) for name in SIZES)
    further = [f"{amount(kw, 'kW')} of {name}" for name, kw in further_sizes(scenario, prefix).items() if kw]
    plant = ", ".join([f"{amount(pv, 'kW')} of PV"] * bool(pv) + further) or "no PV"
    return plant + (
        f" and a battery of {amount(energy, 'kWh')} and {amount(power, 'kW')}" if energy else " and no battery"
    )


def _unbuilt_words(point: xr.Dataset) -> list[str]:
    if "source" not in point.dims:
        return []
    costs, words = point["source_break_even"].sel(scenario="pv_storage").dropna("source"), []
    for name, cost in zip(costs["source"].values.tolist(), costs.values.tolist(), strict=True):
        would = f"It would be at about {amount(cost, costs.attrs['units'])}" if cost > 0 else "It would not pay if free"
        words.append(f"“{name}” is not built. {would}.")
    return words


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
    plant = plant_words(best)
    if not builds_anything(best):
        return (
            "Build nothing: no plant in the ranges pays for itself."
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


def _under_controller(point: xr.Dataset) -> str:
    """What foresight would add, and apart from that what the search may have missed."""
    best, words = point.sel(scenario="pv_storage"), [kept_words(point)]
    unit, doubt, bound = best["benefit"].attrs["units"], float(best["search_doubt"]), float(best["benefit_bound"])
    if not math.isnan(doubt):
        words.append(f"The search may have missed about {amount(doubt, unit)}, which is an estimate and no proof.")
    if not math.isnan(bound):
        words.append(f"Even with foresight, no design in the ranges can beat {amount(rounded(bound, up=True), unit)}.")
    return " ".join(filter(None, words))


def guarantee(point: xr.Dataset) -> str:
    best = point.sel(scenario="pv_storage")
    if best["status"].item() != "ok" or not was_searched(best):
        return kept_words(point) if is_controlled(point) else ""
    if is_controlled(point) and has_comparison(point):
        return _under_controller(point)
    if math.isnan(float(best["benefit_bound"])):
        return f"There is no bound on the benefit, because {best['message'].item() or 'solver.bound is false.'}"
    benefit = "With foresight, the benefit" if foresight_warning(point) else "The benefit"
    return (
        f"{benefit} is within {math.ceil(gap(best) * 1e4) / 100:.2f} % of the best possible: no design in the "
        f"ranges can beat {amount(rounded(float(best['benefit_bound']), up=True), best['benefit'].attrs['units'])}."
    )


def _higher_peak(result: xr.Dataset) -> list[str]:
    """Charging in cheap hours can ask more of the connection than the site ever has, with nothing to hold it back."""
    best, today = result.sel(scenario="pv_storage"), result["peak_import_kw"].sel(scenario="grid_only")
    unpriced = best["peak_import_kw"].where(best["demand_cost"] == 0, 0)  # all that a result of format 1 can tell
    unpriced = best["unpriced_peak_kw"].fillna(unpriced) if "unpriced_peak_kw" in best else unpriced
    limit = result.coords.get("grid_import_limit_kw", setting(result, "grid.import_limit_kw") or math.inf)
    raised = (unpriced > HIGHER_PEAK * today) & (limit == math.inf)
    cure = "If the connection or the tariff minds that, set grid.import_limit_kw or a demand charge on all hours."
    at = focus(result)
    if raised.isel(at):
        before, after = (amount(float(peak.isel(at)), "kW") for peak in (today, unpriced))
        return [f"Charging raises the highest import from {before} to {after}, and nothing prices or limits it. {cure}"]
    count = int(raised.sum())
    return [f"At {count:,} of {raised.size:,} points, charging raises the highest import. {cure}"] * bool(count)


def _other_ways(point: xr.Dataset) -> list[str]:
    """Ways of running the battery that would add to its gain, and what is not proved about the way it is run."""
    best, found = point.sel(scenario="pv_storage"), []
    gain = abs(float(best["benefit"] - point["benefit"].sel(scenario="pv_only").fillna(0)))
    notable, unit = max(NOTABLE_GAIN * gain, 1e-6 * abs(float(best["bill"]))), best["benefit"].attrs["units"]
    carried, spared, unproved = (float(best.get(name, 0)) for name in ("carry_over_gain", "wear_gain", "dispatch_gap"))
    if carried > notable:
        found.append(
            f"The battery is reset every midnight. Keeping its charge would save a further {amount(carried, unit)}, "
            "and a larger one might then pay: set battery.carry_over: true."
        )
    if spared > notable:
        found.append(
            f"The battery cycles for less than its upkeep, which loses {amount(spared, unit)}. "
            "Set battery.wear_per_kwh: auto."
        )
    if unproved > max(notable, 1e-3 * abs(float(best["bill"]))) and not is_controlled(point):
        found.append(
            f"The schedule is not proved to be the best. Another might save up to {amount(unproved, unit)} more "
            "(dispatch_gap). The bill shown is that of a schedule that can be run."
        )
    return found


def run_caveats(result: xr.Dataset) -> list[str]:
    """What a reader must know about the points before trusting them."""
    point, dims = one_point(result), point_dims(result)
    found = foresight_warning(point) + _unbuilt_words(point)
    for scenario in ("pv_only", "pv_storage"):
        own, name = point.sel(scenario=scenario), SCENARIO_NAMES[scenario]
        if limits := own["on_limit"].item():
            found.append(f"{name}: the best size sits on a limit ({limits}). A wider one may give more benefit.")
        if own["status"].item() == "infeasible":
            found.append(f"{name} is infeasible: {own['message'].item()}")
    best = point.sel(scenario="pv_storage")
    if best["status"].item() == "ok" and gap(best) > WIDE_GAP and not is_controlled(point):
        found.append("The bound is loose here, so the design is probably nearer the best than it proves.")
    if best["status"].item() == "ok" and best["message"].item():
        found.append(f"dispatch_gap is not known, because {best['message'].item()}")
    if "tariff_option" in point and len(set(point["tariff_option"].values) - {""}) > 1:
        paid = zip(SCENARIO_NAMES.values(), point["tariff_option"].values, strict=True)
        found.append(
            "The tariff's option changes. " + "; ".join(f"{name}: {option}" for name, option in paid if option) + "."
        )
    found += _higher_peak(result) + _other_ways(point)
    if "chosen_message" in result and (why := result["chosen_message"].sel(scenario="pv_storage").item()):
        found.append(f"No one design is chosen for all the points, because {why}")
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
