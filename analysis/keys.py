"""A study's keys in a reader's words: `finance.discount_rate = 0.07` is "discount rate 7 %"."""

import math
from typing import Any

import numpy as np
import xarray as xr

from .language import is_chinese, tr, untranslated
from .numbers import heading, unit_text, value_text, with_unit

_ = untranslated
# Each part of a dotted key. One that is not here is the name or number of a list's item.
PARTS = {
    "name": _("name"), "currency": _("currency"), "language": _("language"), "site": "", "load": _("load"),
    "file": _("file"), "member": _("file in the zip"), "column": _("column"), "where": _("rows kept"), "data": "",
    "ratio_column": _("column of transformer ratios"), "cases": _("table of cases"),
    "cumulative": _("running total"), "max_kw": _("highest true value"), "annual_kwh": _("yearly energy"),
    "time_column": _("time column"), "sheet": _("sheet"), "unit": _("unit"), "stamps": _("stamps"),
    "timezone": _("time zone"), "day_first": _("day first"), "decimal": _("decimal mark"), "encoding": _("encoding"),
    "year": _("year"), "fill_gaps": _("filling of gaps"), "duplicates": _("repeated times"), "scale": _("scale"),
    "export": _("export"), "net_meter": _("net meter"), "step_minutes": _("time step"), "partial_year": _("part year"),
    "pv": _("PV"), "battery": _("battery"), "generator": _("generator"), "sources": "", "kind": _("kind"),
    "om_per_kw_year": _("fixed upkeep"), "om_per_kwh": _("upkeep"), "fixed_cost": _("fixed cost"),
    "replacement_fraction": _("cost of a replacement"), "salvage": _("salvage"), "grant": _("grant"),
    "decommission_fraction": _("cost of decommissioning"), "fraction": _("share"), "per_kw": _("per kW"),
    "per_kwh": _("per kWh"), "max": _("at most"), "min": _("at least"), "step": _("step"),
    "tax_credit_fraction": _("tax credit"), "depreciation": _("depreciation"),
    "bonus_fraction": _("bonus depreciation"),
    "profile": _("profile"), "rated_kw": _("rating"), "weather": _("weather"), "tilt_deg": _("tilt"),
    "azimuth_deg": _("azimuth"), "temperature_coefficient": _("temperature coefficient"), "loss_fraction": _("losses"),
    "shift_minutes": _("clock shift"), "cost_per_kw": _("cost per kW"), "cost_per_kwh": _("cost per kWh"),
    "life_years": _("life"), "fade_per_year": _("yearly fade"), "existing_kw": _("existing rating"), "kw": _("rating"),
    "hub_height_m": _("hub height"), "power_curve": _("power curve"), "shear_exponent": _("wind shear"),
    "charge_efficiency": _("charging efficiency"), "discharge_efficiency": _("discharging efficiency"),
    "soc_min": _("least charge"), "soc_max": _("greatest charge"), "soc_start": _("opening charge"),
    "carry_over": _("carry-over"), "wear_per_kwh": _("price of wear"), "max_starts_per_day": _("starts a day"),
    "end_of_life_soh": _("health at end of life"), "cycle_life": _("cycle life"), "ageing": _("ageing"),
    "fuel_per_kwh": _("fuel price"), "co2_kg_per_kwh": _("CO₂"), "standby": _("standby"),
    "tariff": _("tariff"), "periods": "", "price": _("price"), "tiers": _("tier"), "up_to_kwh": _("upper limit"),
    "up_to_kw": _("upper limit"), "hours": _("hours"), "months": _("months"), "days": _("days"), "dates": _("dates"),
    "prices": _("prices"), "adder": _("adder"), "urdb": _("URDB rate"), "label": _("label"), "feed_in": _("feed-in"),
    "net_metering": _("net metering"), "surplus_price": _("price of a surplus"), "settle": _("settlement"),
    "demand_charge": _("demand charge"), "demand_charges": _("demand charge"), "price_per_kw": _("price"),
    "per": _("billing period"), "window_minutes": _("window"), "min_kw": _("least demand"), "ratchet": _("ratchet"),
    "price_per_kva": _("price"), "reactive": _("reactive power"), "power_factor": _("power factor"), "events": "",
    "times": _("calls"), "minutes": _("length of a call"), "reward_per_kwh": _("reward"), "notice_hours": _("notice"),
    "false_alarms": _("false alarms"), "standby_kw_per_kwh": _("standby load"),
    "months_back": _("months looked back"), "fixed_per_month": _("fixed charge"), "options": _("option"),
    "minimum_per_month": _("minimum charge"), "min_full_load_hours": _("least full-load hours"),
    "max_full_load_hours": _("most full-load hours"),
    "grid": "", "import_limit_kw": _("import limit"), "export_limit_kw": _("export limit"), "limits": "",
    "import_kw": _("import limit"), "export_kw": _("export limit"), "lost_load_per_kwh": _("price of lost load"),
    "battery_export": _("export from the battery"), "outage": _("outage"), "critical_load": _("critical load"),
    "pv_fraction": _("share of PV counted on"), "fuel_hours": _("fuel tank"),
    "finance": "", "discount_rate": _("discount rate"), "horizon_years": _("horizon"),
    "price_growth": _("price growth"),
    "feed_in_growth": _("feed-in growth"), "om_growth": _("upkeep growth"), "fuel_growth": _("fuel price growth"),
    "load_growth": _("load growth"), "tax_rate": _("tax rate"), "loss_carry_forward_years": _("loss carry-forward"),
    "loan": _("loan"), "rate": _("interest"), "years": _("term"),
    "co2_price_per_tonne": _("CO₂ price"), "co2_price_growth": _("CO₂ price growth"), "targets": "",
    "min_green_share": _("target green share"), "min_used_share": _("target share used on site"),
    "max_export_share": _("cap on the share exported"), "max_co2_tonnes": _("CO₂ cap"),
    "contract": _("contract"), "saving_share": _("share of the saving"), "pv_price_per_kwh": _("PV price"),
    "pv_price_growth": _("PV price growth"), "rent_per_year": _("rent"), "buyout_fraction": _("buyout"),
    "site_discount_rate": _("site's discount rate"), "site_tax_rate": _("site's tax rate"), "size_for": _("sized for"),
    "forecast": _("forecast"), "noise": _("noise"), "offset": _("offset"), "bias": _("bias"), "draws": _("draws"),
    "seed": _("seed"), "controller": _("controller"), "load_forecast": _("load forecast"),
    "pv_forecast": _("PV forecast"), "replan_minutes": _("time between plans"), "scenarios": _("scenarios"),
    "prices_known_from": _("prices known from"), "hold_share": _("share of scenarios held"),
    "demand_margin": _("demand margin"), "reserve_margin": _("reserve margin"),
    "size": "", "pv_kw": _("PV rating"), "battery_kwh": _("battery capacity"), "battery_kw": _("battery power"),
    "battery_hours": _("hours of storage"), "generator_kw": _("generator's rating"), "budget": _("budget"),
    "search": _("search"), "method": _("method"), "algorithm": _("algorithm"), "population": _("population"),
    "iterations": _("generations"), "tolerance": _("tolerance"), "polish": _("polish"),
    "near_best": _("near-best margin"),
    "solver": _("solver"), "engine": _("engine"), "audit_days": _("audited days"), "bound": _("bound"),
    "timeout_seconds": _("time limit"), "sweep": _("sweep"), "axes": "", "from": _("from"), "to": _("to"),
    "count": _("count"), "likely": _("most likely"), "mean": _("mean"), "sd": _("standard deviation"),
    "samples": _("samples"), "choose": _("rule for one design"), "other_years": _("other years"),
}  # fmt: skip
_SHARES = (
    "_rate", ".rate", "_growth", "fraction", "_share", "_efficiency", "_margin", "_soh", "soc_min", "soc_max",
    "soc_start", "fade_per_year", "noise", "offset", "bias", "critical_load", "near_best",
)  # fmt: skip
_NAMED_ITEMS = "sources", "periods", "demand_charges", "options", "limits", "events"


def key_words(key: str) -> str:
    words, before = [], ""
    for part in key.split("."):
        if part.isdecimal():
            words.append(f"#{int(part) + 1}")
        else:
            words.append(
                f"“{part}”" if before in _NAMED_ITEMS or part not in PARTS else PARTS[part] and tr(PARTS[part])
            )
        before = part
    return ("" if is_chinese() else " ").join(filter(None, words))


def is_share(coord: xr.DataArray) -> bool:
    return coord.attrs["study_key"].rstrip(".0123456789").endswith(_SHARES) and coord.dtype.kind in "if"


def axis_words(coord: xr.DataArray) -> str:
    return key_words(coord.attrs["study_key"])


def axis_label(coord: xr.DataArray) -> str:
    words, unit = axis_words(coord), unit_text(coord.attrs.get("units", "1"))
    return heading(words[:1].upper() + words[1:], unit)


def axis_value(coord: xr.DataArray, value: Any, *, bare: bool = False) -> str:
    """With its unit, unless `bare`."""
    if isinstance(value, bool | np.bool_ | str) or not math.isfinite(value):
        return value_text(value)
    if is_share(coord):
        return f"{100 * value:.10g} %"
    return value_text(float(value)) if bare else with_unit(value_text(float(value)), coord.attrs.get("units", "1"))
