"""Carry-over, wear and demand charges, against arithmetic by hand."""

import numpy as np
import pytest
from sites import best, cli, solve, varied_site, write_site

from parksweep.sweep import InputError

HOUR = np.arange(24)
FLAT = {"periods": [{"name": "all", "price": 0.2}], "feed_in": 0}
CARRY = {"battery.carry_over": True}


def late_sun(folder):
    """The load ends at noon. 100 kWh of PV come after it, and are worth 20 only if they can be kept."""
    size = {"pv_kw": 100, "battery_kwh": 200, "battery_kw": 100}
    return write_site(folder, 100.0 * (HOUR < 12), 1.0 * (HOUR == 12), days=4, tariff=FLAT, size=size)


@pytest.mark.parametrize("engine", ["auto", "milp"])
def test_charge_is_kept_over_every_midnight_but_the_last(tmp_path, engine):
    found = best(late_sun(tmp_path), CARRY | {"solver.engine": engine, "solver.audit_days": "all"})
    assert found["stored_kwh"].values[23::24] == pytest.approx([100, 100, 100, 0])
    assert float(found["bill"]) == pytest.approx(365 * (0.2 * 1200 - 20 * 3 / 4))
    assert float(found["dispatch_gap"]) == 0
    assert found.attrs["days_solved_milp"] == 4 * (engine == "milp")


def test_a_run_says_what_carrying_over_would_add(tmp_path):
    study, output = late_sun(tmp_path), ["-o", tmp_path / "out.nc", "--workers", 0]
    assert float(best(study)["carry_over_gain"]) == pytest.approx(365 * 15)
    assert "would save a further 5,480 EUR/year" in cli("run", study, *output).stdout
    assert "carry_over" not in cli("run", study, *output, "--set", "battery.carry_over=true").stdout
    assert "carry_over" not in cli("run", write_site(tmp_path), *output).stdout


def test_wear_stops_cycles_that_earn_less_and_is_in_no_bill(tmp_path):
    study = write_site(tmp_path)  # a kWh cycled saves 0.4
    assert float(best(study, {"battery.wear_per_kwh": 0.39})["net_cost"]) == float(best(study)["net_cost"])
    assert float(best(study, {"battery.wear_per_kwh": 0.41})["discharge_kwh"]) == 0
    dear = {"battery.om_per_kwh": 0.5}
    assert float(best(study, dear)["wear_gain"]) == pytest.approx(365 * 200 * 0.1)
    assert float(best(study, dear | {"battery.wear_per_kwh": "auto"})["om_cost"]) == 0
    ran = cli("run", study, "-o", tmp_path / "out.nc", "--workers", 0, "--set", "battery.om_per_kwh=0.5")
    assert "loses 7,300 EUR/year. Set battery.wear_per_kwh" in ran.stdout


def test_carried_charge_meets_an_import_limit_that_one_day_cannot(tmp_path):
    load = np.full((3, 24), 100.0)
    load[1, 0] = 150
    study, limit = write_site(tmp_path, load, days=3), {"grid.import_limit_kw": 110}
    assert "on 2023-01-03" in solve(study, limit)["message"].values[2]
    assert float(best(study, limit | CARRY)["peak_import_kw"]) == pytest.approx(110)
    assert "on 2023-01-03" in solve(study, CARRY | {"grid.import_limit_kw": 100})["message"].values[2]


def year_with_spikes(folder, *charges):
    """100 kW, but 400 kW at 03:00 on Saturday 15 July, and 200 kW at 15:00 on Friday 15 December."""
    load = np.full((365, 24), 100.0)
    load[195, 3], load[348, 15] = 400, 200
    tariff = FLAT | {"demand_charges": [{"price_per_kw": 10, "per": "month"} | charge for charge in charges]}
    return write_site(folder, load, days=365, start="2023-01-01", tariff=tariff)


@pytest.mark.parametrize(
    ("charge", "billed", "with_battery"),
    [
        ({"hours": "08:00-20:00"}, 1300, 1300 - 50 - 11 * 200 / 12),
        ({"days": "weekends", "months": [7, 8]}, 500, 350 + 100),
        ({"dates": "12-15"}, 200, 150),
        ({"min_kw": 250}, 400 + 11 * 250, 350 + 11 * 250),
        ({"window_minutes": 120, "months": [7]}, 250, 200),
        ({"ratchet": {"fraction": 0.8, "months_back": 1}}, 400 + 320 + 200 + 160 + 800, 350 + 280 + 150 + 120 + 800),
        ({"ratchet": {"fraction": 0.9, "months": [12]}}, 400 + 200 + 10 * 180, 350 + 150 + 10 * 135),
        ({"per": "year", "hours": "12:00-18:00"}, 200, 150),
    ],
)
def test_billed_demand_by_hand(tmp_path, charge, billed, with_battery):
    """The battery has 200 kWh and 50 kW. January's ratchet looks back to December."""
    result = solve(year_with_spikes(tmp_path, charge))
    assert result["demand_cost"].values == pytest.approx(10 * np.array([billed, billed, with_battery]), rel=1e-5)
    assert result["monthly_bill"].sum("month").values == pytest.approx(result["bill"].values)


def test_overlapping_charges_are_all_paid_and_can_be_swept(tmp_path):
    study = year_with_spikes(tmp_path, {"name": "base"}, {"name": "summer", "months": [7]})
    result = solve(study, {"sweep.axes": {"tariff.demand_charges.summer.price_per_kw": [0, 30]}})
    assert result["demand_cost"].values == pytest.approx(np.array([[16_000] * 2 + [15_000], [28_000] * 2 + [25_500]]))


def test_summer_time_does_not_make_may_pay_a_charge_of_june(tmp_path):
    study = year_with_spikes(tmp_path, {"months": [6]})
    result = solve(
        study, {"site.timezone": "Europe/Berlin", "site.load.timezone": "UTC+1", "pv.profile.timezone": "UTC+1"}
    )
    assert float(result["demand_cost"][0]) == pytest.approx(1000)


@pytest.mark.parametrize(
    ("charge", "words"),
    [
        ({"window_minutes": 45}, r"demand_charges.0.window_minutes: .* Write 30 or 60, or set site.step_minutes: 15"),
        ({"months": [7]}, "demand_charges.0: it never applies from 2023-01-02 to 2023-01-03. Widen"),
        ({"per": "year", "ratchet": {"fraction": 0.8}}, "Write per: month"),
        ({"ratchet": {"fraction": 80}}, "for 80 % write 0.8"),
    ],
)
def test_a_bad_charge_is_refused_with_its_cure(tmp_path, charge, words):
    with pytest.raises(InputError, match=words):
        solve(
            write_site(tmp_path, minutes=30), {"tariff.demand_charges": [{"price_per_kw": 1, "per": "month"} | charge]}
        )


def test_a_window_shorter_than_the_step_counts_as_the_step(tmp_path):
    result = solve(
        write_site(tmp_path), {"tariff.demand_charge": {"price_per_kw": 1, "per": "month", "window_minutes": 15}}
    )
    assert "15-minute window counts as the 60-minute step" in result.attrs["input_warnings"]


@pytest.mark.parametrize("carry_over", [False, True])
def test_battery_departs_from_its_plan_to_defend_the_cap(tmp_path, carry_over):
    """Only the evening's peak of 180 kW is foreseen. At noon 140 kW of PV are forecast and 100 kW come."""
    load = 100 + 140 * (HOUR == 12) + 80 * (HOUR == 18)
    periods = [{"name": "night", "price": 0.1}, {"name": "evening", "price": 0.5, "hours": "18:00-24:00"}]
    tariff = {"periods": periods, "feed_in": 0, "demand_charge": {"price_per_kw": 10, "per": "month"}}
    study = write_site(tmp_path, load, 0.5 * (HOUR == 12), tariff=tariff)
    found = best(study, {"size.pv_kw": 200, "forecast.offset": 0.4, "battery.carry_over": carry_over})
    assert float(found["planned_import_kw"].max()) == pytest.approx(130, rel=1e-4)
    assert float(found["peak_import_kw"]) == pytest.approx(130, rel=1e-4)
    assert float(found["discharge_kw"][12]) == pytest.approx(10, rel=1e-3)


def test_with_a_forecast_the_real_charge_is_carried_over(tmp_path):
    size = {"pv_kw": 400, "battery_kwh": 900, "battery_kw": 150}
    study = varied_site(tmp_path, size=size, tariff=FLAT | {"demand_charge": {"price_per_kw": 10, "per": "month"}})
    found = best(study, CARRY | {"forecast": {"noise": 0.2}})
    assert found["stored_kwh"].values == pytest.approx((found["charge_kw"] - found["discharge_kw"]).cumsum(), abs=1e-6)
    assert found["bill"] >= found["perfect_bill"]
    exact = best(study, CARRY | {"forecast": {}})
    assert float(exact["bill"]) == pytest.approx(float(exact["planned_bill"]), rel=1e-9)


@pytest.mark.parametrize(
    ("changes", "warns"),
    [
        ([], True),
        (["tariff.demand_charge={price_per_kw: 1, per: month, hours: '08:00-20:00'}"], True),
        (["tariff.demand_charge={price_per_kw: 0.001, per: month}"], False),
        (["grid.import_limit_kw=500"], False),
        (["sweep.axes.size.battery_kw=[0, 50]", "size.battery_kw=0"], True),
    ],
)
def test_a_higher_peak_is_warned_of_unless_it_is_priced_or_limited(tmp_path, changes, warns):
    ran = cli(
        "run", write_site(tmp_path), "-o", tmp_path / "out.nc", "--workers", 0, *(f"--set={one}" for one in changes)
    )
    assert ("raises the highest import" in ran.stdout) == warns
