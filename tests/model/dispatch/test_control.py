"""The controller knows only the past. RANDOM_FUTURES=300 makes the long run."""

import os

import numpy as np
import pandas as pd
import pytest
from random_spans import random_span
from sites import SUN, best, cli, solve, write_site
from span_oracle import broken_rules, yearly_cost

from parksweep.model.design import Design
from parksweep.model.dispatch.columns import FLOWS
from parksweep.model.dispatch.controller.settings import HISTORY_DAYS
from parksweep.model.dispatch.year.calls import ACTUAL, WITH_FLOWS, evaluation
from parksweep.model.work.worker import Worker
from parksweep.sweep import InputError, load_study
from parksweep.sweep.plan import make_plan

FUTURES = int(os.environ.get("RANDOM_FUTURES", 0)) or 12
PERFECT = {"load_forecast": "perfect", "pv_forecast": "perfect"}
FLAT = {"periods": [{"name": "all", "price": 0.2}], "feed_in": 0.05}
MONTHLY = {"price_per_kw": 15, "per": "month"}
UNAUDITED = {"audit_days": 0}
BATTERY = {"cost_per_kwh": 150, "cost_per_kw": 80, "life_years": 15, "carry_over": True, "max_starts_per_day": None}
BATTERY |= {"charge_efficiency": 0.95, "discharge_efficiency": 0.95, "soc_min": 0, "soc_max": 1}


def shifts(rng, days, steps=24):
    """A works with a day shift on weekdays, and a few spikes."""
    hours = np.arange(steps) * 24 / steps
    working = (np.arange(days) % 7 < 5)[:, None] * ((hours >= 7) & (hours < 17))
    load = 60 + 70 * working * rng.uniform(0.8, 1.1, (days, 1)) + rng.uniform(0, 15, (days, steps))
    return load + 50 * (rng.random((days, steps)) < 0.03)


def sun(rng, days, steps=24):
    return SUN.repeat(steps // 24) * rng.uniform(0.1, 0.9, (days, 1))


def random_tariff(rng):
    periods = [{"name": "night", "price": 0.1}, {"name": "day", "price": 0.3, "hours": "08:00-20:00"}]
    spot = {"file": "prices.csv", "column": "buy", "unit": "per_kWh"}
    tiers = [{"up_to_kwh": float(rng.choice([2e4, 5e4])), "price": 0.1}, {"price": float(rng.choice([0.03, 0.3]))}]
    energy = (
        {"periods": periods, "feed_in": 0.05},
        {"prices": spot, "feed_in": spot | {"column": "sell"}},
        {"periods": [{"name": "all", "tiers": tiers}], "feed_in": 0.02},
        {"periods": periods, "net_metering": {"surplus_price": 0.02, "settle": str(rng.choice(["month", "year"]))}},
    )[rng.integers(4)]
    charges = (
        MONTHLY,
        MONTHLY | {"ratchet": {"fraction": 0.9}},
        MONTHLY | {"hours": "16:00-20:00", "days": "weekdays"},
        MONTHLY | {"window_minutes": 120},
        {"price_per_kw": 120, "per": "year"},
    )
    return energy | {"demand_charges": [one for one in charges if rng.random() < 0.35]}


def random_events(seed, times, step, changing):
    """What has been announced by this `step` depends on the `seed` alone. Which calls count does not."""
    rng, events = np.random.default_rng([seed, 34]), []
    for price in ({"price_per_kw": 60}, {"reward_per_kwh": 2}):
        notice, slots = float(rng.choice([0, 2, 7, 24])), times[rng.integers(6) :: len(times) // 576]
        is_known = slots - pd.Timedelta(hours=notice) <= times[step]
        starts = slots[np.where(is_known, rng.random(len(slots)), changing.random(len(slots))) < 0.4].astype(str)
        is_real = changing.random(len(starts)) < 0.5
        calls = {"times": list(starts[is_real]), "false_alarms": list(starts[~is_real])}
        events.append({"name": next(iter(price)), "minutes": 120, "notice_hours": notice} | price | calls)
    return events


def actions(study):
    """`[flow, step]`, without the year with foresight that a whole run would add."""
    plan = make_plan(load_study(study))
    case = plan.cases[0]
    (call,) = evaluation(case.setup, Design(*np.add(case.ranges.low, case.costs.existing).tolist()), ACTUAL, WITH_FLOWS)
    return np.hstack(Worker(plan.store.array).answer(case.setup, call)["flows"])


def test_nothing_that_comes_later_moves_an_action(tmp_path):
    """The last eight weeks are its history, and are left as they are."""
    moved, days = 0, HISTORY_DAYS + 40
    for seed in range(FUTURES):
        rng = np.random.default_rng([seed, 22])
        steps, tariff = int(rng.choice([24, 48])), random_tariff(rng)
        step, known_from = int(rng.integers(1, 38 * steps)), int(rng.choice([0, 13, 23]))
        rules = {"carry_over": bool(rng.random() < 0.7), "max_starts_per_day": [None, 2][rng.integers(2)]}
        sections = {
            "tariff": tariff,
            "battery": BATTERY | rules,
            "grid": {"battery_export": bool(rng.random() < 0.3), "import_limit_kw": [None, 400][rng.integers(2)]},
            "size": {"pv_kw": 150, "battery_kwh": float(rng.choice([60, 400])), "battery_kw": 60},
            "controller": {"replan_minutes": int(rng.choice([30, 120])), "prices_known_from": f"{known_from}:00"},
            "solver": UNAUDITED,
        }
        if rng.random() < 0.3:
            sections["generator"] = {"fuel_per_kwh": 0.5, "life_years": 9, "existing_kw": 25, "standby": False}
        load, pv, price = shifts(rng, days, steps).ravel(), sun(rng, days, steps).ravel(), rng.random(days * steps)
        later, kvar = slice(step + 1, 40 * steps), load * rng.uniform(0.3, 0.9, len(load))
        if seed % 2:
            sections["battery"]["standby_kw_per_kwh"] = 0.004
            sections["site"] = {"load": {"file": "site.csv", "column": "load_kw"}, "partial_year": True}
            sections["site"]["reactive"] = {"file": "prices.csv", "column": "kvar"}
            in_kva = {"price_per_kw": None, "price_per_kva": 20}
            tariff["demand_charges"] = [one | in_kva for one in tariff["demand_charges"] or [MONTHLY]]
        unpublished = slice((step // steps + 1 + (step % steps >= known_from * steps / 24)) * steps, later.stop)
        runs = []
        for _ in range(2):
            times = pd.date_range("2023-01-16", periods=days * steps, freq=f"{1440 // steps}min")
            prices = pd.DataFrame({"time": times, "buy": 0.4 * price, "sell": 0.3 * price - 0.02})
            prices.assign(kvar=kvar).to_csv(tmp_path / "prices.csv", index=False)
            tariff["events"] = random_events(seed, times, step, rng) if seed % 3 else None
            study = write_site(tmp_path, load, pv, days=days, start="2023-01-16", minutes=1440 // steps, **sections)
            runs.append(actions(study))
            for series, part in ((load, later), (kvar, later), (pv, later), (price, unpublished)):
                series[part] *= rng.uniform(0.3, 1.1 if series is pv else 1.6, len(series[part]))
        assert np.array_equal(runs[0][:, : step + 1], runs[1][:, : step + 1]), (seed, tariff)
        moved += not np.array_equal(*(run[FLOWS.index("discharge_kw")] for run in runs))
    assert moved > 0.7 * FUTURES


def test_it_keeps_the_rules_of_the_battery_and_is_billed_for_what_it_did(tmp_path):
    checked = 0
    for seed in range(2 * FUTURES):
        study, site = random_span(tmp_path, seed, 8)
        is_free = seed % 2  # of all that may cost an extra start
        free = {"tariff.demand_charges": None, "grid.import_limit_kw": None} if is_free else {}
        found = solve(study, free | {"controller": {}, "solver": UNAUDITED}).sel(scenario="pv_storage")
        if found["status"] != "ok":
            continue
        site.charges, checked = site.charges * (not is_free), checked + 1
        site.rules["import_limit_kw"] = None if is_free else site.rules["import_limit_kw"]
        # What is missing or left at a fixed midnight is priced, and the store is put back.
        excused = {"midnight", *["starts"] * (not is_free), *["storage"] * (not site.rules["carry_over"])}
        broken = set(broken_rules(site, found))
        assert broken <= excused, seed
        if not broken & {"midnight", "storage"}:
            flows = [found[name].values for name in ("import_kw", "export_kw")]
            assert float(found["bill"]) == pytest.approx(yearly_cost(site, *flows, np.zeros(1)), rel=1e-6), seed
    assert checked >= FUTURES


@pytest.fixture
def works(tmp_path):
    rng, days = np.random.default_rng(3), 91
    sections = {"battery": BATTERY, "tariff": FLAT | {"demand_charge": MONTHLY}, "solver": UNAUDITED}
    size = {"pv_kw": 60, "battery_kwh": 110, "battery_kw": 60}
    return write_site(tmp_path, shifts(rng, days).round(3), sun(rng, days).round(4), days=days, size=size, **sections)


def forecast_file(study, change=lambda table: table, error_kw=0.0, head="forecast_kw"):
    table = pd.read_csv(study.with_name("site.csv"))
    table[head] = table["load_kw"] + error_kw * np.random.default_rng(0).uniform(-1, 1, len(table))
    change(table[["time", head]]).to_csv(study.with_name("forecast.csv"), index=False)
    return {"controller": {"load_forecast": {"file": "forecast.csv"}}}


def test_a_better_forecast_keeps_more(works):
    history, perfect = (float(best(works, {"controller": keys})["saving_kept"]) for keys in ({}, PERFECT))
    rough, good = (float(best(works, forecast_file(works, error_kw=kw))["saving_kept"]) for kw in (40, 3))
    assert 0.3 < history < good < perfect <= 1 + 1e-6
    assert rough < good
    assert perfect > 0.9


def test_the_figures_say_what_happened_and_what_foresight_would_add(works):
    controlled, foreseen = best(works, {"controller": {}}), best(works)
    without = float(best(works, {"size.battery_kwh": 0, "size.battery_kw": 0})["bill"])
    for found in (controlled, foreseen):
        assert float(found["foresight_bill"]) == pytest.approx(float(foreseen["bill"]))
        assert float(found["controlled_bill"]) == pytest.approx(float(controlled["bill"]))
        assert float(found["controlled_benefit"]) == pytest.approx(float(controlled["benefit"]))
        kept, promised = without - float(controlled["bill"]), without - float(foreseen["bill"])
        assert float(found["saving_kept"]) == pytest.approx(kept / promised)
    assert controlled["bill"] > foreseen["bill"]


def test_the_loss_in_a_few_years_stands_for_that_in_all(works):
    ageing = {"battery.end_of_life_soh": 0.7, "pv.fade_per_year": 0.005}
    advised, controlled = best(works, ageing), best(works, ageing | {"controller": {}})
    assert float(advised["saving_kept"]) == pytest.approx(float(controlled["saving_kept"]), abs=0.03)


def test_a_run_with_foresight_warns_only_where_a_controller_would_lose_much(works, tmp_path):
    def said(*changes):
        sets = [word for change in changes for word in ("--set", change)]
        ran = cli("run", works, "--workers", 0, "-o", tmp_path / "out.nc", "--fresh", *sets)
        assert ran.exit_code == cli("report", tmp_path / "out.nc").exit_code == 0
        return " ".join(ran.stdout.split()), (tmp_path / "out.html").read_text(encoding="utf-8")

    for text in said():
        assert "set controller: {}" in text
    assert "knows each peak in advance" in said("sweep={axes: {tariff.scale: [1, 2]}}")[0]
    summary, page = said("controller={}")
    assert "The controller keeps" in summary and "set controller" not in summary + page
    assert 'id="kept"' in page and 'id="peak"' in page
    periods = "tariff.periods=[{name: a, price: 0.05}, {name: b, price: 0.6, hours: '17:00-23:00'}]"
    assert "set controller" not in said(periods, "tariff.demand_charge=null")[0]


def test_a_peak_that_has_got_through_is_not_fought_again(tmp_path):
    load = np.full((84, 24), 100.0)
    load[:, 12], load[3, 9:15] = 140, 300
    sections = {"battery": BATTERY, "tariff": FLAT | {"demand_charge": MONTHLY}, "controller": {}}
    found = best(write_site(tmp_path, load, days=84, start="2023-01-01", **sections))
    discharged = found["discharge_kw"].values.reshape(84, 24)[:, 12]
    assert not discharged[5:31].any()
    assert (discharged[40:80] > 30).all()


def test_a_dark_morning_does_not_tell_it_of_a_bright_afternoon(tmp_path):
    stored, size = [], {"pv_kw": 400, "battery_kwh": 300, "battery_kw": 100}
    for afternoon in (0.1, 1.0):
        pv = np.tile(0.1 * SUN, (70, 1))
        pv[5, 12:] = afternoon * SUN[12:]
        found = best(write_site(tmp_path, pv=pv, days=70, size=size, controller={}))
        stored.append(found["stored_kwh"].values.reshape(70, 24)[5])
    assert np.array_equal(stored[0][:12], stored[1][:12])
    assert stored[0][7] == pytest.approx(300)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda table: table[:-500], "forecast.csv"),
        (lambda table: table.drop(range(300, 900)), "forecast.csv"),
        (lambda table: table.assign(forecast_kw=table["forecast_kw"] / 1000), "unit"),
    ],
    ids=["short", "long gap", "wrong unit"],
)
def test_a_faulty_forecast_is_refused(works, change, words):
    with pytest.raises(InputError, match=words):
        solve(works, forecast_file(works, change))


def test_a_short_gap_in_a_forecast_is_filled_and_said(works):
    forecast_file(works, lambda table: table.drop([300]))
    ran = cli("check", works, "--set", "controller={load_forecast: {file: forecast.csv}}")
    assert ran.exit_code == 0
    assert "load forecast: series" in ran.stdout
    assert "forecast.csv" in ran.stdout.split("Repairs")[1].split("Warnings")[0]


def test_sizing_comes_near_brute_force(works):
    ranges = {"pv_kw": 60, "battery_kwh": {"max": 400}, "battery_kw": {"max": 150}}
    found = best(works, {"controller": {}, "size": ranges})
    grid = {
        "size.battery_kwh": {"from": 20, "to": 260, "count": 13},
        "size.battery_kw": {"from": 10, "to": 90, "count": 9},
    }
    brute = float(best(works, {"controller": {}, "sweep": {"axes": grid}})["benefit"].max())
    assert float(found["battery_kwh"]) > 0
    assert 0.995 * brute <= float(found["benefit"]) <= float(found["benefit_bound"])
    assert float(found["search_doubt"]) >= 0


def test_its_keys_and_the_forecast_bias_can_be_swept(works):
    axes = {"controller.demand_margin": [0, 0.3], "forecast.bias": [0, 0.5]}
    found = best(works, {"controller": {}, "forecast": {"noise": 0.05}, "sweep": {"axes": axes}})
    assert len(set(found["bill"].values.ravel())) == 4
    alone = best(works, {"controller": {"demand_margin": 0.3}, "forecast": {"noise": 0.05, "bias": 0.5}})
    assert float(alone["bill"]) == float(found["bill"][1, 1])


def test_one_design_is_chosen_for_what_the_controller_earns(works):
    ranges = {"pv_kw": 60, "battery_kwh": {"max": 400}, "battery_kw": None, "battery_hours": 2}
    sweep = {"axes": {"site.load.scale": [0.9, 1.1]}}
    found = solve(works, {"controller": {}, "size": ranges, "sweep": sweep | {"choose": "mean"}})
    found = found.sel(scenario="pv_storage")
    fixed = ranges | {"battery_kwh": float(found["chosen_battery_kwh"])}
    again = best(works, {"controller": {}, "size": fixed, "sweep": sweep})
    assert found["chosen_benefit"].values == pytest.approx(again["benefit"].values)
