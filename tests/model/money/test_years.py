"""Growth, tax, incentives, loans and wear: against NREL's SAM, and against arithmetic by hand."""

import copy

import numpy as np
import pandas as pd
import pytest
import sam
from sites import SUN, best, cli, solve, varied_site, write_site

from parksweep.sweep import InputError, load_study
from parksweep.sweep.plan import make_plan

SAVING = 200 * 0.4 * 365  # of the test site's battery, which costs 85,000
UNDISCOUNTED = {"finance.discount_rate": 0}


def flows(found, name):
    return found["cash_item"].sel(flow=name).values


@pytest.mark.parametrize("seed", range(6))
def test_npv_is_sams(tmp_path, seed):
    rng = np.random.default_rng(seed)
    load, pv = (100 + rng.uniform(0, 80, 8760)).round(2), (SUN * rng.uniform(0.3, 1, (365, 1))).ravel().round(4)
    rise, always = float(rng.choice([0, 0.025])), [[0] * 24 for _ in range(12)]
    finance = {
        "discount_rate": 0.07,
        "horizon_years": 20,
        "tax_rate": 0.27,
        "price_growth": rise,
        "feed_in_growth": rise,
    }
    finance |= {"om_growth": 0.02, "load_growth": 0.01 * (seed % 2)}
    finance |= {"loan": {"fraction": 0.6, "rate": 0.05, "years": 12}} if seed % 3 else {}
    own = {"cost_per_kw": 1300, "om_per_kw_year": 15, "om_per_kwh": 0.004, "fade_per_year": 0.005}
    own |= {"tax_credit_fraction": 0.3 * (seed > 0), "bonus_fraction": 0.4 * (seed > 3)}
    own |= {"depreciation": [0.5, 0.3, 0.2] if seed == 2 else "macrs5"}
    rate = {"energyratestructure": [[{"rate": 0.14}]], "energyweekdayschedule": always}
    rate |= {
        "energyweekendschedule": copy.deepcopy(always),
        "flatdemandstructure": [[{"rate": 9}]],
        "flatdemandmonths": [0] * 12,
    }
    tariff = {
        "periods": [{"name": "all", "price": 0.14}],
        "feed_in": 0.04,
        "demand_charge": {"price_per_kw": 9, "per": "month"},
    }
    size = {"pv_kw": 300, "battery_kwh": 0, "battery_kw": 0}
    study = write_site(tmp_path, load, pv, days=365, start="2018-01-01", tariff=tariff, finance=finance, size=size)
    found = best(study, {f"pv.{key}": value for key, value in own.items()})
    expected = sam.commercial_npv(rate, load, 300 * pv, 300, 0.04, {"finance": finance, "pv": own})
    assert float(found["npv"]) == pytest.approx(expected, rel=1e-3)


def test_every_flow_by_hand(tmp_path):
    battery = {"life_years": 2, "fixed_cost": 15_000, "replacement_fraction": 0.5, "decommission_fraction": 0.1}
    battery |= {"grant": {"fraction": 0.1, "per_kwh": 100, "max": 20_000}, "tax_credit_fraction": 0.25}
    battery |= {"depreciation": [0.5, 0.25, 0.25], "om_per_kw_year": 20}
    finance = {"discount_rate": 0.1, "horizon_years": 3, "tax_rate": 0.2, "price_growth": 0.1, "om_growth": 0.2}
    finance |= {"loan": {"fraction": 0.21, "rate": 0.1, "years": 2}}
    found = best(write_site(tmp_path, finance=finance), {f"battery.{key}": value for key, value in battery.items()})
    expected = {
        "capital": [-100_000, 0, 0, 0], "grant": [20_000, 0, 0, 0], "loan": [21_000, 0, 0, 0],
        "bill_saving": [0, SAVING, 1.1 * SAVING, 1.21 * SAVING], "om": [0, -1000, -1200, -1440],
        "replacement": [0, 0, -50_000, 0], "decommission": [0, 0, -10_000, -10_000], "salvage": [0, 0, 0, 25_000],
        "interest": [0, -2100, -1100, 0], "principal": [0, -10_000, -11_000, 0], "tax_credit": [0, 20_000, 0, 0],
    }  # fmt: skip
    # The basis is 100,000 less the grant and half of the credit. Each unit's rest is written off when it goes.
    depreciation = np.array([0, 35_000, 35_000, 50_000])
    taxed = np.sum([expected[name] for name in ("bill_saving", "om", "decommission", "salvage", "interest")], axis=0)
    expected["tax"] = -0.2 * (taxed - depreciation)
    for name, values in expected.items():
        assert flows(found, name) == pytest.approx(values), name
    total = np.sum(list(expected.values()), axis=0)
    assert found["cash_flow"].values == pytest.approx(total)
    assert float(found["npv"]) == pytest.approx(total @ 1.1 ** -np.arange(4.0))
    assert float(found["benefit"]) == pytest.approx(float(found["npv"]) * 0.4021148)
    today = float(solve(tmp_path / "study.yaml")["net_cost"][0])
    assert float(found["net_cost"]) == pytest.approx(today - float(found["benefit"]))
    assert total @ (1 + float(found["irr"])) ** -np.arange(4.0) == pytest.approx(0, abs=1e-6)


def test_each_year_that_differs_is_dispatched(tmp_path):
    """200 kW of PV in one hour, against a load of 100 kW that grows."""
    study = write_site(tmp_path, pv=1.0 * (np.arange(24) == 12), size={"pv_kw": 200, "battery_kwh": 0, "battery_kw": 0})
    growths = {"load_growth": 0.2, "price_growth": 0.1, "feed_in_growth": -0.1}
    found = best(
        study,
        {"finance": {"discount_rate": 0, "horizon_years": 6} | growths, "pv.fade_per_year": 0.05, "pv.life_years": 4},
    )
    year = np.arange(6)
    made, load = 200 * 0.95 ** (year % 4), 100 * 1.2**year
    saved = 0.5 * 1.1**year * np.minimum(made, load) + 0.05 * 0.9**year * np.maximum(made - load, 0)
    assert flows(found, "bill_saving")[1:] == pytest.approx(365 * saved)
    assert float(found["load_kwh"]) == pytest.approx(8760 * load.mean())


def test_a_common_price_level_tax_and_loans_need_no_more_dispatch(tmp_path):
    study, money = varied_site(tmp_path, days=3), {"finance.price_growth": 0.03, "finance.feed_in_growth": 0.03}
    fixed = {"size": {"pv_kw": 100, "battery_kwh": 300, "battery_kw": 80}}
    assert solve(study, fixed | money).attrs["days_solved_fast"] == 3
    axes = {"finance.tax_rate": [0, 0.3], "battery.tax_credit_fraction": [0, 0.3], "pv.grant.per_kw": [0, 100]}
    assert len({case.family for case in make_plan(load_study(study, money | {"sweep.axes": axes})).cases}) == 1


def test_a_credit_changes_the_best_size(tmp_path):
    study = write_site(tmp_path, size={"pv_kw": 0, "battery_kwh": {"max": 2000}, "battery_kw": 50})
    dear = {"battery.cost_per_kwh": 1300, "finance.horizon_years": 10}
    assert float(best(study, dear)["battery_kwh"]) == 0
    assert float(best(study, dear | {"battery.tax_credit_fraction": 0.3})["battery_kwh"]) == pytest.approx(
        400, rel=1e-3
    )


def test_existing_pv_is_in_every_scenario_at_no_cost(tmp_path):
    study = write_site(tmp_path, pv=1.0 * (np.arange(24) == 12), size={"pv_kw": 60, "battery_kwh": 0, "battery_kw": 0})
    changes = {"pv.existing_kw": 80, "pv.om_per_kwh": 0.01, "grid.co2_kg_per_kwh": 0.5}
    result = solve(study, changes)
    assert result["bill"].values[:2] == pytest.approx([365 * (720 - 40), 365 * (720 - 50 - 2)])
    assert result["om_cost"].values[:2] == pytest.approx([0, 365 * 0.6])
    assert result["capital_cost"].values[:2] == pytest.approx([0, 54_000])
    assert result["co2_tonnes"].values[:2] == pytest.approx([365 * 1.16, 365 * 1.15])
    assert "Bill today: 248,200.00" in cli("check", study, "--set", "pv.existing_kw=80").stdout


def test_co2_follows_a_series(tmp_path):
    study = write_site(tmp_path)
    times = pd.date_range("2023-01-02", periods=48, freq="h")
    pd.DataFrame({"time": times, "co2": np.where(times.hour < 8, 100, 400)}).to_csv(tmp_path / "co2.csv", index=False)
    result = solve(study, {"grid.co2_kg_per_kwh": {"file": "co2.csv", "unit": "per_MWh"}})
    assert result["co2_tonnes"].values == pytest.approx([365 * 0.72, 365 * 0.72, 365 * 0.66])


def test_cycling_shortens_the_life_and_prices_the_wear(tmp_path):
    found = best(write_site(tmp_path), UNDISCOUNTED | {"battery.cycle_life": 1460})
    assert float(found["battery_life"]) == pytest.approx(4)
    assert flows(found, "replacement").nonzero()[0].tolist() == [4, 8, 12, 16]
    assert float(found["battery_levelised_cost"]) == pytest.approx(85_000 / (1460 * 200))
    # A cycle earns 0.4 a kWh, and wears away 425 / cycle_life.
    for cycles, runs in ((1100, True), (1000, False)):
        found = best(tmp_path / "study.yaml", {"battery.cycle_life": cycles, "battery.wear_per_kwh": "auto"})
        assert bool(found["discharge_kwh"] > 0) == runs


@pytest.mark.parametrize("salvage", [True, False])
def test_benefit_does_not_jump_with_the_life(tmp_path, salvage):
    changes = {"battery.end_of_life_soh": 0.7, "battery.salvage": salvage, "battery.decommission_fraction": 0.1}
    changes |= {"finance.tax_rate": 0.3, "battery.depreciation": "macrs5", "solver.audit_days": 0}
    cycles = [365 * 0.85 * life * (1 + side) for life in (4, 4.5, 20 / 3, 9.5, 10) for side in (-1e-6, 1e-6)]
    below, above = (
        best(write_site(tmp_path), changes | {"sweep.axes": {"battery.cycle_life": cycles}})["benefit"]
        .values.reshape(-1, 2)
        .T
    )
    assert above == pytest.approx(below, abs=0.2)
    assert (np.diff(above) > 0).all()


def test_a_growing_load_meets_the_import_limit_in_a_named_year(tmp_path):
    changes = {"grid.import_limit_kw": 125, "finance.load_growth": 0.1, "finance.horizon_years": 5}
    assert "as it will be in year 4" in solve(write_site(tmp_path), changes)["message"].values[1]


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"finance.tax_rate": 21}, "for 21 % write 0.21"),
        ({"finance.price_growth": 1}, "for 1 % write 0.01"),
        ({"pv.fade_per_year": 0.5}, "for 0.5 % write 0.005"),
        ({"finance.loan": {"fraction": 0.5, "rate": 5, "years": 5}}, "for 5 % write 0.05"),
        ({"finance.loan": {"fraction": 0.5, "rate": 0.05, "years": 25}}, "Shorten the loan or lengthen the horizon"),
        ({"pv.depreciation": [0.5, 0.4]}, "add up to 0.9. Correct them"),
        ({"pv.depreciation": "macrs9"}, "'macrs5' or 'macrs7'"),
        ({"pv.grant.per_kwh": 5}, "is for a battery's capacity"),
        ({"size.battery_hours": 2}, "no battery has sizes within"),
        ({"size.battery_kw": None}, "battery_kw: is missing"),
    ],
)
def test_a_bad_term_is_refused_with_its_cure(tmp_path, changes, words):
    with pytest.raises(InputError, match=words):
        solve(write_site(tmp_path), changes)
