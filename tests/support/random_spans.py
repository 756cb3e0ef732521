"""Seeded random spans of days with all that ties days together, as a study on disk and as the oracle's site."""

from dataclasses import replace

import numpy as np
import pandas as pd
from outage_oracle import Backup
from random_days import random_days
from sites import write_site
from span_oracle import Site

GENERATOR = {"cost_per_kw": 300, "fuel_per_kwh": 0.7, "life_years": 20}


def _charge(rng, level, scale, minutes, times):
    charge = {"price_per_kw": round(float(level * rng.choice([3, 20, 60, 200])), 3), "per": "month"}
    kind = rng.integers(5)
    if kind == 0:
        start = 2 * int(rng.integers(0, 10))
        charge["hours"] = f"{start:02}:00-{min(start + 2 * int(rng.integers(1, 7)), 24):02}:00"
    elif kind == 1:
        charge |= {"days": "weekdays", "hours": "08:00-20:00"}
    elif kind == 2:
        charge["months"] = [int(rng.choice(times.month))]
    if rng.random() < 0.25:
        charge["min_kw"] = round(scale * rng.uniform(0.8, 1.5), 3)
    if rng.random() < 0.25:
        charge["window_minutes"] = 2 * minutes
    if rng.random() < 0.3:
        charge["ratchet"] = {"fraction": float(rng.choice([0.7, 0.95, 1])), "months_back": int(rng.choice([1, 11]))}
    elif rng.random() < 0.2:
        charge |= {"per": "year", "price_per_kw": 12 * charge["price_per_kw"]}
    return charge


def random_span(folder, seed, most_days=14):
    rng = np.random.default_rng([seed, 11])
    count, minutes = int(rng.integers(3, most_days + 1)), int(rng.choice([60, 30], p=[0.85, 0.15]))
    days, plant = random_days(rng, 1440 // minutes, count)
    start = f"2023-01-{rng.integers(20, 32)}"  # so that many reach into February
    times = pd.date_range(start, periods=days.load_kw.size, freq=f"{minutes}min")
    load = (days.load_kw * rng.uniform(0.7, 1.2, (count, 1))).ravel() + 1e-3
    pv = (days.pv_per_kw * rng.uniform(0.2, 1, (count, 1))).ravel()
    price, feed_in = days.import_price.ravel(), days.feed_in.ravel()

    def limit(value):
        return None if value == np.inf else value

    battery = {
        name: getattr(plant, name) for name in ("charge_efficiency", "discharge_efficiency", "soc_min", "soc_max")
    }
    battery |= {"soc_start": plant.soc_start, "max_starts_per_day": limit(plant.max_starts)}
    battery |= {"carry_over": bool(rng.random() < 0.75), "wear_per_kwh": float(rng.choice([0, 0, 0, 0.05]))}
    grid = {name: limit(getattr(days, name)[0, 0]) for name in ("import_limit_kw", "export_limit_kw")}
    grid["battery_export"] = bool(plant.battery_export)
    level, scale = np.abs(price).mean() + 0.01, float(load.mean())
    charges = [_charge(rng, level, scale, minutes, times) for _ in range(rng.integers(not battery["carry_over"], 4))]

    pd.DataFrame({"time": times, "buy": price, "sell": feed_in}).to_csv(folder / "prices.csv", index=False)
    buy, sell = ({"file": "prices.csv", "column": column, "unit": "per_kWh"} for column in ("buy", "sell"))
    study = write_site(
        folder, load, pv, days=count, start=start, minutes=minutes, grid=grid,
        battery=battery | {"cost_per_kwh": 400, "life_years": 10},
        tariff={"prices": buy, "feed_in": sell, "demand_charges": charges},
        size={"pv_kw": plant.pv_kw, "battery_kwh": plant.battery_kwh, "battery_kw": plant.battery_kw},
    )  # fmt: skip
    sizes = plant.battery_kwh, plant.battery_kw
    return study, Site(times, load, pv * plant.pv_kw, price, feed_in, *sizes, battery | grid, charges)


def random_grid(folder, seed):
    """A random span, with some of: a series of limits, rationing, lost load, a generator and a reserve."""
    (study, site), rng = random_span(folder, seed, 4), np.random.default_rng([seed, 24])
    scale, hour, rules = site.load.mean(), site.times.hour, dict(site.rules)
    most_in, most_out = np.full((2, len(hour)), [[site.limit("import_limit_kw")], [site.limit("export_limit_kw")]])
    changes, dearest = {"solver.audit_days": 2}, max(site.feed_in.max(), 0)
    if rng.random() < 0.3:
        most_in = (scale * rng.uniform(0.6, 3, len(hour))).round(3)
        pd.DataFrame({"time": site.times, "limit_kw": most_in}).to_csv(folder / "limit.csv", index=False)
        changes["grid.import_limit_kw"] = "limit.csv"
    if rng.random() < 0.7:
        first, kw, out = int(rng.integers(18)), scale * rng.choice([0, 0.5, 1]), scale * rng.choice([0, 0.2])
        is_on = (hour >= first) & (hour < first + 6)
        most_in, most_out = (
            np.where(is_on, most_in.clip(0, kw), most_in),
            np.where(is_on, most_out.clip(0, out), most_out),
        )
        changes["grid.limits"] = [
            {"name": "a", "hours": f"{first}:00-{first + 6}:00", "import_kw": kw, "export_kw": out}
        ]
    lost_price = (dearest + rng.choice([0.05, 1, 20])) * (rng.random() < 0.85)
    generator, fuel, standby = scale * rng.choice([0, 0.2, 0.6]), dearest + rng.choice([0.02, 0.4]), rng.random() < 0.7
    changes["grid.lost_load_per_kwh"] = lost_price or None
    if generator:
        changes |= {"generator": GENERATOR | {"fuel_per_kwh": fuel, "standby": standby}, "size.generator_kw": generator}
    site = replace(
        site, lost_price=lost_price, fuel=fuel, most_generated=generator * ((site.load > most_in) | (not standby))
    )
    if rng.random() < 0.6:
        hours, fraction, tank = (
            rng.choice([1, 2.5, 6]),
            rng.choice([0.5, 1]),
            rng.choice([1e9, 1.5]) if generator else 1e9,
        )
        usable = (rules["soc_max"] - rules["soc_min"]) * site.energy
        share = min((min(site.power, usable / hours) + generator / 4) * rng.uniform(0.4, 1.1) / site.load.max(), 1)
        rules["soc_start"] = rng.choice([rules["soc_max"], 0.9 * rules["soc_max"]])
        outage = {
            "critical_load": share,
            "hours": hours,
            "pv_fraction": fraction,
            "fuel_hours": tank if generator else None,
        }
        changes |= {"outage": outage, "battery.soc_start": rules["soc_start"]}
        backup = Backup(
            share * site.load, fraction * site.pv, site.hours, site.energy, site.power, rules, generator, tank
        )
        site = replace(site, reserve=backup.reserve(hours))
    if seed % 3 == 0:  # days apart
        changes |= {"battery.carry_over": False, "tariff.demand_charges": None}
        site, rules = replace(site, charges=[]), rules | {"carry_over": False}
    return study, changes, replace(site, rules=rules | {"import_limit_kw": most_in, "export_limit_kw": most_out})


def random_invoice(folder, seed):
    """A random span, with some of: charges in kVA, events and standby."""
    (study, site), rng = random_span(folder, seed, 5), np.random.default_rng([seed, 34])
    level, changes = np.abs(site.price).mean() + 0.01, {"solver.audit_days": 2}
    if site.charges and rng.random() < 0.75:
        reactive = site.load * np.tan(np.arccos(factor := rng.choice([0.7, 0.9])))
        changes["site.power_factor"] = factor
        if rng.random() < 0.7:
            reactive = (site.load.mean() * rng.choice([0.3, 1]) * rng.uniform(-0.3, 1, len(site.load))).round(5)
            pd.DataFrame({"time": site.times, "kvar": reactive}).to_csv(folder / "reactive.csv", index=False)
            changes |= {"site.power_factor": None, "site.reactive": "reactive.csv"}
        for charge in (one for at, one in enumerate(site.charges) if at == 0 or rng.random() < 0.6):
            charge["price_per_kva"] = charge.pop("price_per_kw")
        changes["tariff.demand_charges"], site = site.charges, replace(site, reactive=reactive)
    for key, price in (("price_per_kw", level * rng.choice([30, 400])), ("reward_per_kwh", level * rng.choice([1, 8]))):
        if rng.random() < 0.55:
            starts = rng.choice(site.times[: -site.per_day // 4 : site.per_day // 4], rng.integers(1, 5), replace=False)
            times = [str(pd.Timestamp(start) + pd.Timedelta(minutes=int(rng.choice([0, 0, 15])))) for start in starts]
            site.events.append({"name": key, "times": times, "minutes": int(rng.choice([15, 60, 180])), key: price})
    per_kwh = min(rng.choice([0, 0.02, 0.1]) * site.load.mean() / site.energy, 0.1)
    changes |= {"tariff.events": site.events, "battery.standby_kw_per_kwh": per_kwh}
    standby = per_kwh * site.energy * (site.rules["max_starts_per_day"] != 0)
    return study, changes, replace(site, load=site.load + standby, standby=standby)
