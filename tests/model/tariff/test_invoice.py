"""Charges in kVA, system peaks, demand response and the battery's standby."""

import itertools
import json
import os

import numpy as np
import pandas as pd
import pytest
from sites import SUN, best, cli, solve, varied_site, write_site

from parksweep.analysis import scenarios
from parksweep.model.design import SIZES
from parksweep.sweep import InputError

FLAT = {"periods": [{"name": "all", "price": 0.2}], "feed_in": 0}
IN_KVA = {"price_per_kva": 10, "per": "month"}
PEAKS = {"name": "peaks", "times": ["2023-01-02 17:00", "2023-01-03 18:00"], "minutes": 60, "price_per_kw": 70}
RESPONSE = {"name": "response", "times": ["2023-01-03 15:00"], "minutes": 180, "reward_per_kwh": 1.5}
STANDBY = {"battery.standby_kw_per_kwh": 0.01}


def item(result, name):
    return float(result["bill_item"].sel(item=name, month=1))


def test_pv_that_takes_import_to_zero_leaves_the_reactive_power_to_bill(tmp_path):
    study = write_site(tmp_path, 80, np.ones(24), tariff=FLAT | {"demand_charge": IN_KVA})
    found = solve(study, {"site.power_factor": 0.8, "size.pv_kw": 200})["demand_cost"]
    assert found.sel(scenario=["grid_only", "pv_only", "pv_storage"]).values == pytest.approx([12_000, 7200, 7200])


def test_tiers_the_minimum_and_windows_are_in_kva(tmp_path):
    study = write_site(tmp_path, 80, tariff=FLAT)
    times = pd.date_range("2023-01-02", periods=48, freq="h")
    pd.DataFrame({"time": times, "Q (Mvar)": [0.15, -0.03] * 24}).to_csv(tmp_path / "q.csv", index=False)
    tiers = [{"up_to_kw": 90, "price_per_kva": 10}, {"price_per_kva": 1}]
    charges = [{"tiers": tiers, "per": "month", "window_minutes": 120}, IN_KVA | {"min_kw": 200}, IN_KVA]
    today = solve(study, {"site.reactive": "q.csv", "tariff.demand_charges": charges}).sel(scenario="grid_only")
    assert [item(today, f"demand {at}") for at in (1, 2, 3)] == pytest.approx([910, 2000, 1700])


def test_a_urdb_rate_in_kva_uses_the_reactive_power_or_warns(tmp_path):
    hours = [[0] * 24] * 12
    rate = {"energyratestructure": [[{"rate": 0.1}]], "energyweekdayschedule": hours, "energyweekendschedule": hours}
    rate |= {"flatdemandstructure": [[{"rate": 10}]], "flatdemandmonths": [0] * 12, "flatdemandunit": "kVA"}
    (tmp_path / "rate.json").write_text(json.dumps(rate))
    study = write_site(tmp_path, 80, tariff={"urdb": "rate.json", "feed_in": 0})
    for factor, kva in ((None, 80), (0.8, 100)):
        found = solve(study, {"site.power_factor": factor})
        assert float(found["demand_cost"].sel(scenario="grid_only")) == pytest.approx(120 * kva)
        assert ("kVA are taken as kW" in found.attrs["input_warnings"]) == (factor is None)


def test_a_system_peak_is_paid_on_the_mean_and_a_response_on_what_is_saved(tmp_path):
    study = write_site(tmp_path, [100] * 18 + [140] * 6, tariff=FLAT | {"events": [PEAKS, RESPONSE]})
    result = solve(study, STANDBY | {"battery.max_starts_per_day": None}, output=tmp_path / "out.nc")
    today, built = (result.sel(scenario=name) for name in ("grid_only", "pv_storage"))
    assert [item(today, "peaks"), item(today, "response")] == pytest.approx([70 * 120 / 12, 0])
    assert [item(built, "peaks"), item(built, "response")] == pytest.approx([70 * 72 / 12, -1.5 * 3 * 48 * 31 / 2])
    assert float(built["demand_cost"]) == pytest.approx(70 * 72)
    assert float(built["standby_kwh"]) == pytest.approx(2 * 8760)
    assert float(built["load_kwh"]) == float(today["load_kwh"])
    assert scenarios(result).loc["standby_kwh"].tolist() == pytest.approx([0, 0, 2 * 8760])
    billed = cli("bill", study, "--result", tmp_path / "out.nc").stdout
    assert "standby, in kWh 0.00 0.00 17,520.00" in " ".join(billed.split())

    lines = cli("bill", study, "--set", "site.power_factor=0.8", "--set", f"tariff.demand_charge={IN_KVA}").output
    rows = [line.split() for line in lines.splitlines()]
    assert ["demand", "175.0", "kVA", "10", "1,750.00"] in rows
    assert ["peaks", "120.0", "kW", "5.8333", "700.00"] in rows
    assert ["response", "0", "kWh", "0.00"] in rows
    assert "peaks: 70 EUR/kW a year on the mean import in 2 calls of 60 minutes" in cli("check", study).output


def test_events_do_not_count_towards_a_minimum_and_come_on_top_of_tiers(tmp_path):
    tiers = [{"up_to_kwh": 1000, "price": 0.1}, {"price": 0.2}]
    tariff = {"periods": [{"name": "all", "tiers": tiers}], "feed_in": 0, "minimum_per_month": 50_000}
    found = best(write_site(tmp_path, tariff=tariff | {"events": [RESPONSE]}))
    assert item(found, "response") == pytest.approx(-1.5 * 150 * 31 / 2)
    assert float(found["monthly_bill"].sel(month=1)) == pytest.approx(50_000 + item(found, "response"))


def test_an_option_has_its_own_events(tmp_path):
    options = {"flat": {}, "with peaks": {"periods": [{"name": "all", "price": 0.195}], "events": [PEAKS]}}
    result = solve(write_site(tmp_path, tariff=FLAT | {"options": options}))
    assert result["tariff_option"].sel(scenario=["grid_only", "pv_storage"]).values.tolist() == ["flat", "with peaks"]


def test_calls_are_on_the_local_clock_and_may_stand_in_a_file(tmp_path):
    study = write_site(tmp_path, np.arange(24) + 1.0, start="2023-07-13", tariff=FLAT)
    (tmp_path / "calls.csv").write_text("Calls of 2023\nday;hour;note\n13.07.2023;17:00;hot\n14.07.2023;19:00;\n")
    listed = ["2023-07-13 17:00", "2023-07-14T17:00Z"]
    for times in ("calls.csv", {"file": "calls.csv"}, listed):
        found = solve(study, {"site.timezone": "Europe/Berlin", "tariff.events": [PEAKS | {"times": times}]})
        assert float(found["demand_cost"].sel(scenario="grid_only")) == pytest.approx(70 * 19)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"tariff.demand_charge": IN_KVA}, "price_per_kva needs the site's reactive power"),
        ({"tariff.demand_charge": IN_KVA | {"price_per_kw": 3}}, "only one"),
        ({"site.power_factor": 90}, "write 0.9"),
        ({"site.power_factor": 0.9, "site.reactive": "site.csv"}, "either reactive or power_factor"),
        ({"tariff.demand_charge": IN_KVA, "site.reactive": {"file": "site.csv", "column": 2}}, "not of reactive power"),
        ({"battery.standby_kw_per_kwh": 4}, "For 4 W write 0.004"),
        ({"tariff.events": [PEAKS | {"reward_per_kwh": 1}]}, "either price_per_kw or reward_per_kwh"),
        ({"tariff.events": [PEAKS, PEAKS]}, "a name of its own"),
        ({"tariff.events": [PEAKS | {"name": "feed-in"}]}, "other items"),
        ({"tariff.events": [PEAKS | {"times": ["2023-01-02"]}]}, "not the start of a call"),
        ({"tariff.events": [PEAKS | {"times": ["2022-01-02 10:00"]}]}, "no call lies in the load's days"),
        ({"tariff.events": [PEAKS | {"false_alarms": ["2023-01-02 17:30"]}]}, "17:00 and 2023-01-02 17:30 overlap"),
        ({"tariff.events": [PEAKS | {"times": ["2023-01-02T10:00Z"]}]}, "Set site.timezone"),
        ({"tariff.events": [PEAKS | {"times": "either.csv"}]}, "either.csv, line 1.*day_first"),
        ({"tariff.events": [PEAKS | {"times": "broken.csv"}]}, "broken.csv, line 3.*lacks a date or a time"),
    ],
)
def test_a_fault_is_named_with_its_cure(tmp_path, changes, words):
    (tmp_path / "either.csv").write_text("01/02/2023 10:00\n01/03/2023 10:00\n")
    (tmp_path / "broken.csv").write_text("start\n2023-01-02 10:00\n2023-01-03\n")
    with pytest.raises(InputError, match=words):
        solve(write_site(tmp_path), changes)


def test_the_grid_covers_the_standby_of_an_empty_battery_at_any_health(tmp_path):
    ageing = {"battery.end_of_life_soh": 0.6}
    found = best(write_site(tmp_path, tariff=FLAT), STANDBY | ageing)
    assert float(found["discharge_kwh"]) == 0
    assert float(found["import_kwh"]) == pytest.approx(102 * 8760)


def test_standby_is_critical_load(tmp_path):
    size = {"pv_kw": 0, "battery_kwh": {"max": 900}, "battery_kw": {"max": 200}}
    study = write_site(tmp_path, tariff=FLAT, size=size, outage={"critical_load": 0.48, "hours": 4})
    found = best(study, STANDBY)  # E = 4 h · (48 kW + 0.01 E)
    assert [float(found["battery_kwh"]), float(found["battery_kw"])] == pytest.approx([200, 50], rel=2e-3)


FEATURES = [
    {"site.power_factor": 0.75, "tariff.demand_charges": [IN_KVA | {"ratchet": {"fraction": 0.9}}]},
    {"tariff.events": [PEAKS | {"times": ["2023-01-30 19:00"]}, RESPONSE | {"times": ["2023-01-31 17:00"]}]},
    STANDBY,
]
BESIDE = [
    {"battery.carry_over": True},
    {"battery.end_of_life_soh": 0.7},
    {"finance.load_growth": 0.02},
    {"tariff.periods.0": {"name": "night", "tiers": [{"up_to_kwh": 30_000, "price": 0.1}, {"price": 0.13}]}},
    {"tariff.minimum_per_month": 12_000},
    {"grid.import_limit_kw": 110, "grid.lost_load_per_kwh": 3},
    {"outage": {"critical_load": 0.3, "hours": 2}},
    {"targets.min_green_share": 0.4},
    {"contract": {"years": 15, "saving_share": 0.8}},
]


@pytest.mark.long
@pytest.mark.parametrize("seed", range(int(os.environ.get("RANDOM_BOUNDS", 3))))
def test_no_design_beats_the_bound_or_the_search(tmp_path, seed):
    rng = np.random.default_rng([seed, 34])
    changes = {"battery.charge_efficiency": 0.9, "battery.cost_per_kwh": 350, "battery.max_starts_per_day": None}
    for feature, chance in (*zip(FEATURES, itertools.repeat(0.7)), *zip(BESIDE, itertools.repeat(0.3))):
        changes |= feature if rng.random() < chance else {}
    found = best(study := varied_site(tmp_path, days=3, seed=seed, start="2023-01-30"), changes)
    most = dict(zip(SIZES, (600, 2500, 500), strict=True))
    axes = {
        f"size.{name}": sorted({min(share * max(float(found[name]), 5), most[name]) for share in (0.93, 1, 1.07)})
        for name in SIZES
    }
    tried = solve(study, changes | {"sweep.axes": axes})["benefit"].sel(scenario="pv_storage").max()
    assert tried <= found["benefit_bound"], changes
    assert tried <= found["benefit"] + 5e-3 * abs(found["benefit"]), changes


@pytest.mark.parametrize("price", [{"price_per_kw": 70}, {"reward_per_kwh": 2}])
def test_a_days_notice_lets_the_controller_keep_nine_tenths_of_what_events_earn(tmp_path, price):
    rng, days = np.random.default_rng(5), 112
    load = 90 + 50 * np.tile(SUN, days) * rng.uniform(0.7, 1.3, days).repeat(24) + rng.uniform(0, 20, 24 * days)
    starts = [f"2023-{day} 17:00" for day in ("01-11", "01-26", "02-07", "02-16", "03-01", "03-21")]
    event = {"name": "calls", "times": starts[:4], "false_alarms": starts[4:], "minutes": 120} | price
    study = write_site(tmp_path, load.round(2), days=days, tariff=FLAT | {"events": [event]})
    changes = {"battery.charge_efficiency": 0.9, "battery.carry_over": True, "solver.audit_days": 0}

    def saved(more):
        bills = solve(study, changes | more)["bill"]
        return float(bills.sel(scenario="grid_only") - bills.sel(scenario="pv_storage"))

    foreseen = saved({})
    assert 0.9 * foreseen < saved({"controller": {}}) <= foreseen
    assert saved({"controller": {}, "tariff.events.0.notice_hours": 0}) < 0.1 * foreseen


def test_the_controller_gives_up_a_demand_level_for_a_call_that_is_worth_more(tmp_path):
    load = np.tile(100 + 30 * (np.arange(24) >= 8), 112) + np.random.default_rng(2).uniform(0, 10, 24 * 112)
    event = PEAKS | {"times": ["2023-01-18 10:00", "2023-02-15 10:00"]}
    tariff = FLAT | {"demand_charge": {"price_per_kw": 4, "per": "month"}, "events": [event]}
    study = write_site(tmp_path, load.round(2), days=112, tariff=tariff, controller={})
    result = solve(study, {"battery.carry_over": True, "size.battery_kwh": 60, "solver.audit_days": 0})
    today, built = (item(result.sel(scenario=name), "peaks") for name in ("grid_only", "pv_storage"))
    assert today - built > 0.9 * 70 * 50 / 12


def nem12(tmp_path):
    lines = ["100,NEM12,202301040000,A,B"]
    for suffix, unit, value in (("E1", "kWh", 40), ("Q1", "kVArh", 30), ("K1", "kVArh", 1)):
        lines.append(f"200,6001234567,E1Q1K1,1,{suffix},N1,1,{unit},30,")
        lines += [f"300,2023010{day},{','.join([str(value)] * 48)},A,,,20230104000000," for day in (2, 3)]
    (tmp_path / "meter.csv").write_text("\n".join([*lines, "900"]))


def wide(tmp_path):
    columns = {"Usage_kWh": 20, "Lagging_Reactive_kVarh": 15, "Leading_Reactive_kVarh": 1, "Apparent (kVA)": 100}
    times = pd.date_range("2023-01-02", periods=192, freq="15min")
    pd.DataFrame({"time": times} | columns).to_csv(tmp_path / "meter.csv", index=False)


def long(tmp_path):
    times = pd.date_range("2023-01-02", periods=96, freq="30min").repeat(2)
    table = pd.DataFrame({"time": times, "value": [40, 30] * 96, "unit": ["kWh", "kVArh"] * 96})
    table.to_csv(tmp_path / "meter.csv", index=False)


@pytest.mark.parametrize("write", [nem12, wide, long])
def test_init_finds_the_reactive_power_and_a_charge_in_kva_then_uses_it(tmp_path, write):
    write(tmp_path)
    said = cli("init", tmp_path / "own", "--load", tmp_path / "meter.csv").output
    assert "That is site.reactive" in said and "price_per_kva" in said
    bill = cli("bill", tmp_path / "own" / "study.yaml", "--set", f"tariff.demand_charges=[{IN_KVA}]").output
    assert "100.0 kVA" in bill
