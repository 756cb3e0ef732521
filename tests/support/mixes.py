"""Studies that mix about seven features at random, each on a made-up hourly year of its own."""

import json

import numpy as np
import pandas as pd

FEATURES_IN_A_MIX = 7
HOURS = np.arange(8760)
PEAK = {"hours": "16:00-21:00"}


def _drifting(rng, hours):
    """Noise of unit size, which takes about so many hours to change."""
    weights = np.exp(-np.arange(5 * hours) / hours)
    return np.convolve(rng.standard_normal(len(HOURS) + len(weights) - 1), weights / np.linalg.norm(weights), "valid")


def made_up_year(rng):
    """A load of about 250 kW, and the output of a kW of PV and of wind, and a price."""
    hour, day = HOURS % 24, HOURS // 24
    summer = -np.cos(2 * np.pi * (day + 10) / 365)
    is_working = (day % 7 < rng.integers(5, 8)) & (hour >= rng.integers(6, 9)) & (hour < rng.integers(16, 23))
    load = (1 + rng.uniform(0.5, 1.3) * is_working) * (1 + rng.uniform(-0.15, 0.15) * summer)
    load *= np.exp(0.05 * _drifting(rng, 48) + rng.uniform(0.02, 0.07) * _drifting(rng, 2))
    sun = np.maximum(np.cos((hour - 11.7) * np.pi / 12) + 0.25 * summer - 0.05, 0) / 1.2
    evening = np.exp(-np.square(hour - 18.5) / 8) + 0.5 * np.exp(-np.square(hour - 8) / 4)
    return pd.DataFrame(
        {
            "time": pd.date_range("2018-01-01", periods=len(HOURS), freq="h"),
            "load_kw": (250 * load / load.mean()).round(2),
            "pv_kw": (sun * np.clip(0.62 + 0.25 * _drifting(rng, 20), 0.1, 0.9)).round(4),
            "wind_kw": (np.clip(0.45 + 0.3 * _drifting(rng, 12), 0, 1) ** 2).round(4),
            "price": (0.13 + 0.07 * evening - 0.06 * sun + 0.035 * _drifting(rng, 10)).round(4),
        }
    )


def _plain(pick, money, kw):
    """`money` and `kw` are the units of those. A price per kW or kWh is then in `money` alone."""
    periods = [
        {"name": "base", "price": 0.15 * money},
        {"name": "night", "price": 0.08 * money, "hours": "22:00-06:00"},
        {"name": "peak", "price": pick(0.2, 0.3) * money, "days": "weekdays", **PEAK},
    ]
    return {
        "site": {"load": {"file": "site.csv", "column": "load_kw"}},
        "pv": {
            "profile": {"file": "site.csv", "column": "pv_kw", "rated_kw": 1},
            "cost_per_kw": pick(600, 900, 1300) * money,
            "om_per_kw_year": 12 * money,
            "life_years": 25,
        },
        "battery": {
            "cost_per_kwh": pick(110, 170, 240) * money,
            "cost_per_kw": pick(60, 140) * money,
            "life_years": pick(10, 15),
            **{"charge_efficiency": 0.95, "discharge_efficiency": 0.94, "soc_min": 0.05, "soc_max": 0.95},
            "carry_over": pick(False, True),
            "max_starts_per_day": pick(None, 2),
        },
        "tariff": {"periods": periods, "feed_in": pick(0, 0.04, 0.07) * money, "demand_charges": []},
        "grid": {},
        "finance": {"discount_rate": pick(0.04, 0.08), "horizon_years": pick(15, 20)},
        "size": {"pv_kw": {"max": 900 * kw}, "battery_kwh": {"max": 3000 * kw}, "battery_kw": {"max": 700 * kw}},
        "other_years": {"samples": 2},
    }


def _features(pick, money, kw, peak_kw):
    """Each with how likely it is against the others, and its alternatives as changes to the study."""
    charge = {"name": "all", "price_per_kw": pick(8, 16) * money, "per": "month"}
    late = {"name": "late", "price_per_kw": 7 * money, "per": "month", **PEAK}
    charges = [[charge], [charge, late], [charge | {"min_kw": 300 * kw}], [charge | {"ratchet": {"fraction": 0.8}}]]
    tiers = [{"up_to_kwh": 90_000 * kw, "price": 0.15 * money}, {"price": pick(0.12, 0.18) * money}]
    cycles = {"battery.end_of_life_soh": 0.75, "battery.cycle_life": 4000, "battery.wear_per_kwh": pick(0, "auto")}
    summer = {"name": "summer", "import_kw": 150 * kw, "months": [7, 8], "hours": "14:00-20:00"}
    turbine = {"name": "turbine", "kind": "wind", "cost_per_kw": pick(1100, 1700) * money, "life_years": 20}
    turbine |= {"profile": {"file": "site.csv", "column": "wind_kw", "rated_kw": 1}, "kw": {"max": 600 * kw}}
    generator = {"cost_per_kw": 450 * money, "fuel_per_kwh": 0.32 * money, "life_years": 20}
    contract, cabinets = {"years": 15, "saving_share": 0.85}, {"max": 3010 * kw, "step": 215 * kw}
    return {
        "demand": (4, [{"tariff.demand_charges": own} for own in charges]),
        "prices": (
            2,
            [
                {"tariff.periods.0": {"name": "base", "tiers": tiers}},
                {"tariff.periods": None, "tariff.prices": {"file": "site.csv", "column": "price", "unit": "per_kWh"}},
                {"tariff.feed_in": None, "tariff.net_metering": {"surplus_price": 0.02 * money, "settle": "month"}},
            ],
        ),
        "minimum": (0.5, [{"tariff.minimum_per_month": 9000 * money * kw}]),
        "export": (1, [{"grid.export_limit_kw": pick(0, 100) * kw}, {"grid.battery_export": True}]),
        "import": (
            1.3,
            [{"grid.import_limit_kw": 0.95 * peak_kw}, {"grid.limits": [summer], "grid.lost_load_per_kwh": 4 * money}],
        ),
        "fade": (1.5, [{"pv.fade_per_year": 0.005}]),
        "ageing": (2, [{"battery.end_of_life_soh": 0.75}, cycles]),
        "existing": (0.5, [{"pv.existing_kw": 150 * kw}]),
        "fixed cost": (0.7, [{"battery.fixed_cost": 30_000 * money * kw}]),
        "growth": (
            2,
            [
                {"finance.price_growth": 0.02, "finance.feed_in_growth": feed_in, "finance.load_growth": load}
                | {"finance.fuel_growth": 0.02}
                for feed_in in (0, 0.02)
                for load in (0, 0.01)
            ],
        ),
        "tax": (
            2,
            [
                {"finance.tax_rate": 0.25},
                {"finance.tax_rate": [0, 0, 0, 0.125, 0.25], "finance.loss_carry_forward_years": 5},
            ],
        ),
        "loan": (1, [{"finance.loan": {"fraction": 0.6, "rate": 0.05, "years": 10}}]),
        "budget": (0.7, [{"size.budget": 600_000 * money * kw}]),
        "cabinets": (
            1,
            [{"size.battery_kwh": cabinets, "size.battery_kw": None, "size.battery_hours": 2}],
        ),
        "wind": (1, [{"sources": [turbine]}]),
        "generator": (
            0.8,
            [
                {"generator": generator | {"standby": own}, "size.generator_kw": {"max": 500 * kw}}
                for own in (False, True)
            ],
        ),
        "reserve": (1, [{"outage": {"critical_load": 0.3, "hours": 2}}]),
        "contract": (
            1,
            [{"contract": contract | own} for own in ({}, {"size_for": "both"}, {"pv_price_per_kwh": 0.11 * money})],
        ),
        "operation": (1.7, [{"controller": {}}, {"controller": {}}, {"forecast": {"noise": 0.05}}]),
    }  # fmt: skip


def _rest_of_an_invoice(rng, study, year, money):
    """Each in a quarter of the mixes. The calls come on days of a high load."""

    def starts(count, hour):
        days = np.argsort(-year["load_kw"].to_numpy().reshape(-1, 24)[:, hour])[:60]
        return [str(year["time"][24 * day + hour]) for day in rng.choice(days, count, replace=False)]

    charges, peaks, events = study["tariff"]["demand_charges"], starts(9, 15), []
    if rng.random() < 0.5 and charges:
        charges[0]["price_per_kva"] = charges[0].pop("price_per_kw")
        study["site"]["power_factor"] = rng.choice([0.8, 0.92])
    if rng.random() < 0.25:
        events.append({"name": "peaks", "times": peaks[:4], "false_alarms": peaks[4:], "minutes": 60})
        events[-1]["price_per_kw"] = 55 * money
    if rng.random() < 0.25:
        events.append({"name": "response", "times": starts(8, 14), "minutes": 180, "reward_per_kwh": 1.2 * money})
        events[-1]["notice_hours"] = rng.choice([2.0, 24.0])
    study["tariff"]["events"] = events
    study["battery"]["standby_kw_per_kwh"] = 0.003 * (rng.random() < 0.25)


def _change(study, key, value):
    *parents, last = (int(part) if part.isdigit() else part for part in key.split("."))
    for parent in parents:
        study = study[parent]
    study[last] = value


def write_mix(folder, seed, *, money=1, kw=1, with_invoice=True):
    """The study's file. With other `money` or `kw`, it is the same study in another currency, or of a larger site."""
    rng = np.random.default_rng(seed)

    def pick(*choices):
        return choices[rng.integers(len(choices))]

    year = made_up_year(rng)
    year.assign(load_kw=year["load_kw"] * kw, price=year["price"] * money).to_csv(folder / "site.csv", index=False)
    study, features = _plain(pick, money, kw), _features(pick, money, kw, float(year["load_kw"].max()) * kw)
    total = sum(weight for weight, _ in features.values())
    for weight, alternatives in features.values():
        if rng.random() < min(FEATURES_IN_A_MIX * weight / total, 0.8):
            for key, value in pick(*alternatives).items():
                _change(study, key, value)
    if with_invoice:
        _rest_of_an_invoice(np.random.default_rng([seed, 34]), study, year, money)
    (folder / "study.yaml").write_text(json.dumps(study, indent=1), encoding="utf-8")
    return folder / "study.yaml"


def add_targets(study, seed, free):
    """Adds one or two targets, a little stricter than what the `free` design reaches, and returns them."""
    rng, settings = np.random.default_rng([seed, 33]), json.loads(study.read_text(encoding="utf-8"))
    green, used, exported = (float(free[f"{name}_share"]) for name in ("green", "used", "export"))
    stricter = {
        "min_green_share": max(green, 0) + 0.03,
        "min_used_share": min(used + 0.06, 0.98),
        "max_export_share": exported / 2,
        "max_co2_tonnes": 0.92 * float(free["import_kwh"] + free.get("generator_kwh", 0)) * 0.5 / 1000,
    }
    names = rng.choice([name for name, level in stricter.items() if level > 0], rng.integers(1, 3), replace=False)
    settings["targets"], settings["grid"]["co2_kg_per_kwh"] = {name: stricter[name] for name in names.tolist()}, 0.5
    settings["size"]["pv_kw"]["max"] *= 3  # or a load that grows would put most of them out of reach
    if "generator" in settings:
        settings["generator"]["co2_kg_per_kwh"] = 0.5
    study.write_text(json.dumps(settings, indent=1), encoding="utf-8")
    return settings["targets"]
