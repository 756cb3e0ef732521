"""Dispatch as a study sees it: ties, ageing, forecasts and the audit."""

import numpy as np
import pytest
from random_days import days_of
from sites import SUN, best, solve, varied_site, write_site

from parksweep.model.dispatch import columns, engines
from parksweep.model.dispatch.columns import STORED_FLOW
from parksweep.model.dispatch.engines import settle
from parksweep.model.dispatch.plant import Plant

FIXED = {"size": {"pv_kw": 250, "battery_kwh": 400, "battery_kw": 120}}
GRID_YEAR = 365 * 720


@pytest.mark.parametrize("engine", ["auto", "milp"])
def test_of_equal_schedules_the_one_that_holds_least_energy_is_taken(tmp_path, engine):
    found = best(write_site(tmp_path), {"solver.engine": engine})
    assert (found["charge_kw"] - found["discharge_kw"]).values[:24] == pytest.approx(
        [0] * 4 + [50] * 4 + [-50] * 4 + [0] * 12
    )
    assert (found.attrs["days_solved_milp"], found.attrs["days_solved_fast"]) == (
        (2, 0) if engine == "milp" else (0, 2)
    )


def test_battery_that_may_never_start_saves_nothing(tmp_path):
    assert float(
        best(write_site(tmp_path), {"battery.max_starts_per_day": 0, "size.pv_kw": 1e-9})["bill"]
    ) == pytest.approx(GRID_YEAR)


def test_audit_fails_the_point_when_the_fast_path_is_wrong(tmp_path, monkeypatch):
    exact = engines.plan_days

    def lazy(work, days, chosen, plant, *rest):
        exact(work, days, chosen, plant._replace(battery_kwh=0.99 * plant.battery_kwh), *rest)

    monkeypatch.setattr(engines, "plan_days", lazy)
    result = solve(write_site(tmp_path))
    assert (result["status"] == "failed").all()
    assert "audit failed on 2023-01-0" in result["message"].values[2]


def test_audit_of_all_days_counts_them(tmp_path):
    assert best(write_site(tmp_path, days=5), {"solver.audit_days": "all"}).attrs["days_audited"] == 5


def test_redispatch_weighs_each_year_at_its_mid_year_health(tmp_path):
    changes = {
        "battery.end_of_life_soh": 0.6,
        "battery.life_years": 2,
        "finance": {"discount_rate": 0.25, "horizon_years": 3},
    }
    found = best(write_site(tmp_path), changes)
    savings = 365 * 0.4 * 200 * np.array([0.9, 0.7, 0.9])
    assert float(found["bill"]) == pytest.approx(GRID_YEAR - np.average(savings, weights=[0.8, 0.64, 0.512]))
    assert found["cash_flow"].values == pytest.approx([-85_000, savings[0], savings[1] - 85_000, savings[2] + 42_500])
    assert float(found["daily_bill"].sum()) * 365 / 2 == pytest.approx(float(found["bill"]))


def test_scaled_ageing_is_the_saving_times_the_mean_health(tmp_path):
    # Power limits this battery, so fade costs it nothing, which only `redispatch` can see.
    changes = {"battery.end_of_life_soh": 0.8, "size.battery_kwh": 1000}
    assert float(best(write_site(tmp_path), changes)["bill"]) == pytest.approx(GRID_YEAR - 365 * 160)
    scaled = best(write_site(tmp_path), changes | {"battery.ageing": "scaled"})
    assert float(scaled["bill"]) == pytest.approx(GRID_YEAR - 0.9 * 365 * 160)


def test_best_size_responds_to_fade(tmp_path):
    study = write_site(tmp_path, size={"pv_kw": 0, "battery_kwh": {"max": 2000}, "battery_kw": 50})
    assert float(best(study)["battery_kwh"]) == pytest.approx(400, rel=1e-3)
    assert float(best(study, {"battery.end_of_life_soh": 0.7})["battery_kwh"]) > 440


def test_without_error_or_bias_planned_settled_and_perfect_bills_are_equal(tmp_path):
    found = best(write_site(tmp_path, pv=1.1 * SUN), FIXED | {"forecast": {}})
    assert float(found["bill"]) == pytest.approx(float(found["planned_bill"]), rel=1e-12)
    assert float(found["bill"]) == pytest.approx(float(found["perfect_bill"]), rel=1e-12)
    assert (float(found["forecast_rmse_kw"]), float(found["forecast_r2"])) == (0, 1)


def test_settlement_worked_by_hand(tmp_path):
    """The forecast sees 25 kW of PV from 08:00 to 10:00, and 100 kW comes. The plan discharges 75, 75 and 50 kW
    from 08:00, but for two hours there is no load left to serve, so 150 kWh are still in store at midnight."""
    study = write_site(tmp_path, pv=np.isin(np.arange(24), [8, 9]) * 1.0)
    found = best(study, {"size.pv_kw": 100, "size.battery_kw": 100, "forecast.offset": -0.75})
    night = 0.1 * (1200 + 200)
    assert float(found["planned_bill"]) == pytest.approx(365 * (night + 0.5 * (1200 - 50 - 200)))
    assert float(found["perfect_bill"]) == pytest.approx(365 * (night + 0.5 * (1200 - 200 - 200)))
    assert float(found["bill"]) == pytest.approx(365 * (night + 0.5 * (1200 - 200 - 50) - 0.1 * 150))
    assert float(found["forecast_mae_kw"]) == pytest.approx(2 * 75 / 24)
    assert float(found["forecast_rmse_kw"]) == pytest.approx((2 * 75**2 / 24) ** 0.5)
    assert float(found["forecast_r2"]) == pytest.approx(1 - 0.75**2 / (11 / 12))


def test_settlement_charges_less_to_keep_the_import_limit_and_pays_for_what_is_missing():
    load, prices = np.full((1, 4), 100.0), np.array([[0.2, 0.1, 0.5, 0.3]])
    days = days_of(load, 0 * load, prices, 0 * load, import_limit_kw=120)
    plant = Plant(0, 100, 60, 1, 1, 1, 0, 1, 0.5, 2, 0)
    plan = np.array([[50.0, 0, -50, 0]])
    totals, flows = settle(days, np.arange(1), Plant(*map(float, plant)), np.full(1, np.inf), plan, keep_flows=True)
    assert flows[0, STORED_FLOW] == pytest.approx([70, 70, 20, 20])
    assert totals[0, columns.PURCHASE] == pytest.approx(0.2 * 120 + 0.1 * 100 + 0.5 * 50 + 0.3 * 100 + 0.1 * 30)


def test_real_forecast_series_is_planned_on(tmp_path):
    study = varied_site(tmp_path, **FIXED)
    real = best(study, {"forecast.profile": {"file": "site.csv", "column": "pv_kw", "scale": 0.8}})
    assert float(real["bill"]) == pytest.approx(float(best(study, {"forecast.offset": -0.2})["bill"]))
    assert real["pv_forecast_kw"].values == pytest.approx(0.8 * real["pv_output_kw"].values)


def test_noise_falls_in_daylight_only_and_is_the_same_for_every_size(tmp_path):
    study = write_site(tmp_path, pv=0.5 * (SUN > 0), days=20, forecast={"noise": 0.05, "draws": 6, "seed": 4})
    small, large = (best(study, {"size.pv_kw": kw}) for kw in (100, 300))
    assert large["pv_forecast_kw"].values == pytest.approx(3 * small["pv_forecast_kw"].values)
    assert not small["pv_forecast_kw"].values[small["pv_output_kw"].values == 0].any()
    assert float(small["forecast_rmse_kw"]) == pytest.approx(100 * 0.05 * 0.5**0.5, rel=0.05)
    one_draw = best(study, {"size.pv_kw": 300, "forecast.draws": 1})
    assert float(one_draw["forecast_rmse_kw"]) != float(large["forecast_rmse_kw"])
