"""What users of similar tools have run into. Expected values are worked by hand from `write_site`."""

import numpy as np
import pandas as pd
import pytest
from sites import SUN, best, solve, write_site

ENGINES = pytest.mark.parametrize("engine", ["auto", "milp"])
GRID_DAY = 100 * (12 * 0.1 + 12 * 0.5)
NOON = np.isin(np.arange(24), [11, 12]) * 1.0


def flat(price, feed_in=0.0):
    return {"periods": [{"name": "all", "price": price}], "feed_in": feed_in}


@pytest.mark.parametrize(("year", "days"), [(2024, 366), (2023, 365), (2022, 365)])
def test_weekday_prices_stay_on_the_real_weekdays(tmp_path, year, days):
    periods = [{"name": "weekend", "price": 0.1}, {"name": "weekday", "price": 0.3, "days": "weekdays"}]
    study = write_site(tmp_path, days=days, start=f"{year}-01-01", tariff={"periods": periods, "feed_in": 0})
    today = solve(study).sel(scenario="grid_only")
    weekday = pd.date_range(f"{year}-01-01", periods=days).day_of_week < 5
    assert today["daily_bill"].values == pytest.approx(np.where(weekday, 720, 240))
    assert float(today["bill"]) == pytest.approx(np.where(weekday, 720, 240).sum())


@pytest.mark.parametrize("minutes", [60, 30, 15])
def test_constant_data_gives_the_same_bill_at_any_step(tmp_path, minutes):
    assert float(best(write_site(tmp_path, minutes=minutes))["bill"]) == pytest.approx(365 * (GRID_DAY - 200 * 0.4))


@ENGINES
def test_negative_price_burns_no_energy_by_charging_and_discharging_at_once(tmp_path, engine):
    lossy = {"battery.charge_efficiency": 0.5, "battery.max_starts_per_day": 1, "solver.engine": engine}
    found = best(write_site(tmp_path, tariff=flat(-0.1)), lossy)
    assert not ((found["charge_kw"] > 0) & (found["discharge_kw"] > 0)).any()
    # One cycle takes 400 kWh in and gives 200 back.
    assert found["daily_bill"].values == pytest.approx(-0.1 * (2400 + 200))


@ENGINES
def test_negative_feed_in_curtails_pv(tmp_path, engine):
    found = best(write_site(tmp_path, pv=NOON, tariff=flat(0.2, -0.05)), {"size.pv_kw": 300, "solver.engine": engine})
    assert float(found["export_kwh"]) == 0
    assert float(found["curtail_kwh"]) == pytest.approx(365 * 2 * (300 - 100 - 50))


@ENGINES
def test_feed_in_above_the_import_price_never_flows_both_ways(tmp_path, engine):
    changes = {"grid.battery_export": True, "size.battery_kw": 300, "solver.engine": engine}
    found = best(write_site(tmp_path, tariff=flat(0.1, 0.3)), changes)
    assert not ((found["import_kw"] > 0) & (found["export_kw"] > 0)).any()
    # Each of two cycles empties 200 kWh in an hour: 100 to the load, and 100 sold at 0.2 more than it cost.
    assert found["daily_bill"].values == pytest.approx(240 - 2 * 100 * 0.2)


def test_flat_price_without_surplus_wants_no_battery(tmp_path):
    study = write_site(tmp_path, tariff=flat(0.3))
    assert float(best(study)["bill"]) == pytest.approx(365 * 2400 * 0.3)
    assert float(best(study)["discharge_kwh"]) == 0
    sized = best(study, {"size": {"pv_kw": 50, "battery_kwh": {"max": 1000}, "battery_kw": {"max": 300}}})
    assert (float(sized["battery_kwh"]), float(sized["battery_kw"])) == (0, 0)


@ENGINES
def test_small_battery_on_a_huge_load_still_cycles(tmp_path, engine):
    changes = {"size.battery_kwh": 1000, "size.battery_kw": 500, "solver.engine": engine}
    found = best(write_site(tmp_path, load=66_000), changes)
    assert found["daily_bill"].values == pytest.approx(660 * GRID_DAY - 1000 * 0.4, abs=1e-3)


@ENGINES
def test_pv_and_battery_share_one_export_limit(tmp_path, engine):
    changes = {"size.pv_kw": 130, "grid": {"battery_export": True, "export_limit_kw": 40}, "solver.engine": engine}
    found = best(write_site(tmp_path, pv=NOON, tariff=flat(0.1, 0.3)), changes)
    assert float(found["export_kw"].max()) == pytest.approx(40)
    assert found["discharge_kw"].values[11:13] == pytest.approx([10, 10])


def test_zero_discount_rate_and_a_life_that_does_not_divide_the_horizon(tmp_path):
    found = best(write_site(tmp_path), {"finance.discount_rate": 0, "battery.life_years": 8})
    capital = 200 * 400 + 50 * 100
    # Bought in years 0, 8 and 16, with half of the last one left.
    assert float(found["investment_cost"]) == pytest.approx(2.5 * capital / 20)
    assert float(found["npv"]) == pytest.approx(20 * 365 * 80 - 2.5 * capital)
    assert float(found["cash_flow"].sum()) == pytest.approx(float(found["npv"]))


@ENGINES
def test_peak_on_the_last_day_of_the_month_is_shaved(tmp_path, engine):
    load = np.full((31, 24), 100.0)
    load[-1, 22] = 180
    tariff = flat(0.2) | {"demand_charge": {"price_per_kw": 10, "per": "month"}}
    found = best(write_site(tmp_path, load, days=31, start="2023-01-01", tariff=tariff), {"solver.engine": engine})
    assert float(found["peak_import_kw"]) == pytest.approx(130)
    assert float(found["demand_cost"]) == pytest.approx(12 * 10 * 130)


def test_import_limit_that_the_load_breaks_names_the_day_and_the_limit(tmp_path):
    load = np.full((3, 24), 100.0)
    load[1, 9] = 400
    result = solve(write_site(tmp_path, load, SUN, days=3), {"grid.import_limit_kw": 150})
    assert result["status"].values.tolist() == ["ok", "infeasible", "infeasible"]
    message = result["message"].sel(scenario="pv_storage").item()
    assert "2023-01-03" in message
    assert "grid.import_limit_kw (150 kW)" in message
    assert np.isnan(result["benefit"].sel(scenario="pv_storage"))
