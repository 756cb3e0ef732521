"""Further sources and a generator. RANDOM_PLANTS=150 makes the long run."""

import os
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from random_spans import random_span
from sites import ROOT, SUN, assert_same, best, cli, solve, varied_site, write_site
from span_oracle import broken_rules, least_cost, yearly_cost

from parksweep.sweep import InputError

PLANTS = int(os.environ.get("RANDOM_PLANTS", 0)) or 12
WEATHER = "example:greensboro-tmy3.csv"
CHARGE = {"tariff.demand_charge": {"price_per_kw": 25, "per": "month"}}
GENERATOR = {"cost_per_kw": 300, "fuel_per_kwh": 0.6, "life_years": 12, "standby": False}
TURBINE = {"name": "mast", "kind": "wind", "cost_per_kw": 1500, "life_years": 20, "kw": 100}


def windy(study, seed=0, **keys):
    """A turbine for the study's days, and its output per kW."""
    table = pd.read_csv(study.with_name("site.csv"))
    table["wind_kw"] = np.abs(np.sin(np.random.default_rng(seed).normal(0, 0.2, len(table)).cumsum())).round(4)
    table[["time", "wind_kw"]].to_csv(study.with_name("wind.csv"), index=False)
    return TURBINE | {"profile": {"file": "wind.csv", "rated_kw": 1}} | keys, table["wind_kw"].to_numpy()


def roof(name, **keys):
    profile = {"file": "site.csv", "column": "pv_kw", "rated_kw": 1}
    return {"name": name, "kind": "pv", "profile": profile, "cost_per_kw": 900, "life_years": 20} | keys


def random_plant(folder, seed):
    (study, site), rng = random_span(folder, seed, 4), np.random.default_rng([seed, 23])
    turbine, wind = windy(study, seed, kw=float(site.load.mean() * rng.uniform(0, 0.8)))
    rating, standby = float(site.load.max() * rng.uniform(0.05, 0.5)), bool(rng.random() < 0.4)
    fuel = max(site.feed_in.max(), 0.001) + float(np.abs(site.price).mean() * rng.choice([0.01, 0.5, 3]))
    limit = float(np.quantile(site.load, 0.9)) if standby else site.rules["import_limit_kw"]
    changes = {"sources": [turbine], "size.generator_kw": rating, "grid.import_limit_kw": limit}
    changes["generator"] = GENERATOR | {"fuel_per_kwh": fuel, "standby": standby}
    most = rating * (site.load > limit if standby else 1.0)
    rules = site.rules | {"import_limit_kw": limit}
    return study, changes, replace(site, pv=site.pv + turbine["kw"] * wind, rules=rules, most_generated=most, fuel=fuel)


def cost_of(site, found):
    return float(found["bill"] + found["fuel_cost"] + site.rules["wear_per_kwh"] * found["discharge_kwh"])


def test_random_spans_agree_with_the_separate_milp(tmp_path):
    compared = short = fuelled = 0
    for seed in range(PLANTS):
        study, changes, site = random_plant(tmp_path, seed)
        if seed % 4 == 0:  # days apart
            changes |= {"battery.carry_over": False, "tariff.demand_charges": None}
            site = replace(site, rules=site.rules | {"carry_over": False}, charges=[])
        found, least = solve(study, changes | {"solver.audit_days": 2}).sel(scenario="pv_storage"), least_cost(site, 30)
        assert found["status"] == ("ok" if least else "infeasible"), (seed, found["message"].item())
        if not least:
            continue
        (milp, floor), cost = least, cost_of(site, found)
        assert not broken_rules(site, found), seed
        flows = (found[f"{name}_kw"].values for name in ("import", "export", "discharge", "generator_output"))
        assert cost == pytest.approx(yearly_cost(site, *flows), rel=1e-7), seed
        assert floor - 1e-5 * abs(cost) <= cost <= milp + float(found["dispatch_gap"]) + 1e-5 * abs(cost), seed
        compared, short = compared + 1, short + (cost > milp + 1e-3 * abs(milp))
        fuelled += bool(found["generator_kwh"] > 0)
    assert compared >= fuelled > PLANTS / 3
    assert short <= 0.02 * compared


@pytest.mark.parametrize(
    "operation", [{"controller": {}}, {"forecast": {"noise": 0.1}}], ids=["controller", "forecast"]
)
def test_the_rules_hold_without_foresight(tmp_path, operation):
    fuelled = 0
    for seed in range(PLANTS):
        study, changes, site = random_plant(tmp_path, seed)
        found = solve(study, changes | operation | {"solver.audit_days": 0}).sel(scenario="pv_storage")
        assert found["status"] != "failed", (seed, found["message"].item())
        if found["status"] == "ok":
            assert set(broken_rules(site, found)) <= {"midnight", "starts", "storage"}, seed
            fuelled += bool(found["generator_kwh"] > 0)
    assert fuelled > PLANTS / 4


@pytest.mark.long
@pytest.mark.parametrize("more", [{}, CHARGE | {"battery.carry_over": True}], ids=["swarm", "cuts"])
def test_one_array_split_in_two_gives_the_same_benefit(tmp_path, more):
    study, owned = varied_site(tmp_path), {"om_per_kwh": 0.01, "fade_per_year": 0.01 * bool(more)}
    more = more | {f"pv.{key}": value for key, value in owned.items()}
    halves = [roof(name, kw={"max": 300}, **owned) for name in ("east", "west")]
    whole, split = best(study, more), best(study, more | {"size.pv_kw": 0, "sources": halves})
    assert float(split["benefit"]) == pytest.approx(float(whole["benefit"]), rel=1e-3)
    assert float(split["benefit"]) <= float(split["benefit_bound"]) <= 1.01 * float(whole["benefit"])
    assert float(split["source_kwh"].sum()) == pytest.approx(float(split["pv_output_kwh"]))


def test_each_unit_has_its_own_money(tmp_path):
    study = write_site(tmp_path, size={"pv_kw": 0, "battery_kwh": 0, "battery_kw": 0})
    owned = {"life_years": 7, "fade_per_year": 0.02, "om_per_kwh": 0.01, "om_per_kw_year": 9, "fixed_cost": 500}
    owned |= {"grant": {"fraction": 0.2}, "tax_credit_fraction": 0.1, "existing_kw": 15, "depreciation": "macrs5"}
    taxed = {"finance.tax_rate": 0.3, "finance.price_growth": 0.02}
    as_pv = best(study, taxed | {f"pv.{key}": value for key, value in owned.items()} | {"size.pv_kw": 80})
    as_source = best(study, taxed | {"sources": [roof("hall", kw=80, **owned)]})
    assert as_source["cash_item"].values == pytest.approx(as_pv["cash_item"].values)


def test_a_generator_by_hand(tmp_path):
    """It covers 30 of the 100 kW in the twelve hours at 0.5."""
    study = write_site(tmp_path, size={"pv_kw": 0, "battery_kwh": 0, "battery_kw": 0, "generator_kw": 30})
    generator = GENERATOR | {"fuel_per_kwh": 0.3, "om_per_kwh": 0.02, "co2_kg_per_kwh": 0.8, "life_years": 2}
    finance = {"discount_rate": 0, "horizon_years": 2, "fuel_growth": 0.1}
    found = best(study, {"generator": generator, "finance": finance, "grid.co2_kg_per_kwh": 0.5})
    kwh = 30 * 12 * 365
    assert float(found["generator_kwh"]) == pytest.approx(kwh)
    assert float(found["fuel_cost"]) == pytest.approx(0.315 * kwh)
    assert found["cash_item"].sel(flow="fuel").values == pytest.approx([0, -0.3 * kwh, -0.33 * kwh])
    assert float(found["benefit"]) == pytest.approx((0.5 - 0.315 - 0.02) * kwh - 30 * 300 / 2)
    assert float(found["co2_tonnes"]) == pytest.approx((0.8 * kwh + 0.5 * (876_000 - kwh)) / 1000)
    standby = best(study, {"generator": generator | {"standby": True}})
    assert standby["generator_kwh"] == 0 and "generator.standby: false" in standby.attrs["input_warnings"]


@pytest.fixture
def park(tmp_path):
    study = varied_site(tmp_path)
    sources = [windy(study, kw={"max": 300, "step": 50})[0], roof("carport", cost_per_kw=9000, kw={"max": 200})]
    changes = {"sources": sources, "generator": GENERATOR | {"fuel_per_kwh": 0.45}, "size.generator_kw": {"max": 100}}
    return study, changes | CHARGE | {"battery.carry_over": True, "battery.max_starts_per_day": None}


TIERS = [{"name": "all", "tiers": [{"up_to_kwh": 8000, "price": 0.2}, {"price": 0.7}]}]


@pytest.mark.long
@pytest.mark.parametrize(
    "more",
    [
        {},
        {
            "finance.fuel_growth": 0.03,
            "generator.existing_kw": 10,
            "generator.om_per_kwh": 0.02,
            "finance.tax_rate": 0.2,
        },
        {"generator.standby": True, "grid.import_limit_kw": 90, "size.budget": 400_000},
        {"tariff.periods": TIERS},
    ],
    ids=["plain", "growth", "standby", "tiers"],
)
def test_no_search_beats_the_cuts_or_the_bound(park, more):
    study, changes = park[0], park[1] | more
    found = best(study, changes)
    swarm = best(
        study,
        changes | {"search": {"method": "swarm", "polish": False, "iterations": 2, "population": 8, "near_best": 0}},
    )
    assert (found["search"].item()[:4], swarm["search"].item()) == ("cuts", "cssa")
    assert float(swarm["benefit"]) <= float(found["benefit"]) + 1e-3 * abs(float(found["benefit"]))
    assert 0 <= float(found["benefit_bound"] - found["benefit"]) <= 0.03 * abs(float(found["benefit"]))
    assert float(found["source_kw"].sel(source="mast")) % 50 == 0


def test_a_source_that_is_not_built_is_at_just_under_its_break_even_cost(park):
    study, changes = park
    cost = float(best(study, changes)["source_break_even"].sel(source="carport"))
    axis = {"sources.carport.cost_per_kw": [0.95 * cost, 1.1 * cost]}
    cheaper, dearer = best(study, changes | {"sweep": {"axes": axis}})["source_kw"].sel(source="carport").values
    assert cheaper > 0 == dearer


@pytest.mark.long
def test_the_report_the_workbook_and_choose_have_all_the_plant(park, tmp_path):
    study, changes = park
    solve(study, changes | {"search.near_best": 0.01}, output=tmp_path / "one.nc")
    sweep = {"sweep": {"axes": {"sources.mast.cost_per_kw": [1000, 2000]}, "choose": "mean"}}
    swept = solve(study, changes | sweep, output=tmp_path / "many.nc")
    assert_same(solve(study, changes | sweep, output=tmp_path / "many.nc"), swept)
    assert swept["chosen_source_kw"].sel(scenario="pv_storage", source="mast") > 0
    for name in ("one", "many"):
        result = tmp_path / f"{name}.nc"
        assert (
            cli("report", result).exit_code == cli("export", result, "-o", result.with_suffix(".xlsx")).exit_code == 0
        )
        assert "kW of “mast”" in result.with_suffix(".html").read_text(encoding="utf-8")
        assert set(pd.read_excel(result.with_suffix(".xlsx"), "sources", engine="openpyxl")["source"]) == {
            "mast",
            "carport",
        }
    assert "“carport” is not built" in (tmp_path / "one.html").read_text(encoding="utf-8")


def test_wind_from_weather_follows_the_height_and_the_curve(tmp_path):
    study = write_site(tmp_path, days=3, size={"pv_kw": 0, "battery_kwh": 0, "battery_kw": 0})
    keys = {"weather": {"file": WEATHER, "loss_fraction": 0.1}, "hub_height_m": 80, "shear_exponent": 1 / 3}
    found = best(study, {"sources": [TURBINE | keys | {"power_curve": [[0, 0], [40, 500]]}]})
    from pvlib import __path__, iotools

    measured = iotools.read_tmy3(f"{__path__[0]}/data/723170TYA.CSV")[0]["wind_speed"].to_numpy()[24:96]
    assert found["pv_output_kw"].values == pytest.approx(100 * 0.9 * 2 * measured / 40)
    assert best(study, {"sources": [TURBINE | keys | {"power_curve": "E-82/2300"}]})["source_kwh"] > 0


def test_check_shows_each_yield_and_warns_of_an_unlikely_one():
    turbine = f"{{name: mast, kind: wind, weather: '{WEATHER}', hub_height_m: 10, power_curve: E-82/2300, "
    turbine += "cost_per_kw: 1, life_years: 20, kw: 5}"
    said = " ".join(cli("check", ROOT / "configs/study.yaml", "--set", f"sources=[{turbine}]").stdout.split())
    assert "mast (wind) yields" in said and "sources.mast: it yields" in said and "sources.mast.kw fixed at 5" in said


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"sources": [roof("a", kw=1), roof("a", kw=2)]}, "two sources are named 'a'"),
        ({"sources": [roof(f"a{at}", kw=1) for at in range(7)]}, "the limit is 6"),
        ({"sources": [roof("a.b", kw=1)]}, "without dots"),
        ({"sources": [roof("a", kw=1, hub_height_m=50)]}, "only for kind: wind"),
        ({"sources": [TURBINE | {"weather": WEATHER}]}, "needs hub_height_m and power_curve"),
        ({"sources": [TURBINE | {"weather": WEATHER, "hub_height_m": 50, "power_curve": "E-82"}]}, "nearest are E-82/"),
        ({"sources": [TURBINE | {"weather": WEATHER, "hub_height_m": 50, "power_curve": [[9, 1], [3, 0]]}]}, "rising"),
        ({"size.generator_kw": 5}, "generator.cost_per_kw: is missing"),
        ({"generator": GENERATOR}, "size.generator_kw: is missing"),
        ({"generator": GENERATOR | {"fuel_per_kwh": 0.01}, "size.generator_kw": 5}, "may not feed the grid"),
        ({"sources": [roof("a", kw=1)], "sweep": {"axes": {"sources.a.kw": [1, 2]}, "choose": "mean"}}, "same sizes"),
    ],
)
def test_faults_name_their_cure(tmp_path, changes, words):
    with pytest.raises(InputError, match=words):
        solve(write_site(tmp_path, pv=SUN), changes)


def test_a_weather_file_without_wind_is_refused(tmp_path):
    from pvlib import __path__

    with open(f"{__path__[0]}/data/723170TYA.CSV") as file:
        place, table = file.readline(), pd.read_csv(file, dtype=str).assign(**{"Wspd (m/s)": "0"})
    (tmp_path / "calm.csv").write_text(place + table.to_csv(index=False))
    source = TURBINE | {"weather": "calm.csv", "hub_height_m": 80, "power_curve": "E-82/2300"}
    with pytest.raises(InputError, match=r"calm\.csv.*no wind.*profile"):
        solve(write_site(tmp_path), {"sources": [source]})
