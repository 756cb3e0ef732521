"""The cases in ../shared, whose results come from an independent implementation."""

import json

import numpy as np
import pandas as pd
import pytest
from sites import SHARED, best, needs_shared, solve

from parksweep.model.dispatch.engines import Engines
from parksweep.model.dispatch.year.year import Year
from parksweep.sweep import load_study
from parksweep.sweep.plan import make_plan

pytestmark = [needs_shared, pytest.mark.long]
CASES = SHARED / "cases"
BY_DAY = ["hourly", "quarter_hour", "half_full_at_midnight", "one_start_battery_export", "no_export", "spot_prices"]
OTHERS = [
    "monthly_demand",
    "dervet",
    "sizing",
    "sizing_low_feed_in",
    "ageing_redispatch",
    "ageing_scaled",
    "forecast_low",
]
COUPLED = [
    "carry_flat", "carry_half_full", "carry_monthly_demand", "carry_sizing", "three_charges", "three_charges_carry",
    "three_charges_sizing", "ratchet", "half_hour_window", "wear",
]  # fmt: skip
URDB = ["sce_gs2", "nebraska_lp1", "tiers_everywhere", "falling_tiers"]
PLANT = ["two_sources", "five_sizes", "generator_shaves_peaks"]
OUTAGES = [
    "dervet_least_battery", "dervet_reserve", "reserve_with_pv", "reserve_with_generator", "rationing",
    "rationing_sized", "island",
]  # fmt: skip
TARGETS = ["green_share", "direct_supply", "fixed_plant", "co2_cap"]
INVOICES = ["kva", "system_peaks", "demand_response", "standby_losses"]
EVERYDAY = sorted({path.stem for path in CASES.glob("everyday/*.yaml")} - {"base"})
QUICK_AUDIT = {"solver.audit_days": 3}


def case(name):
    listed = [
        one
        for file in ("expected", "year", "urdb", "plant", "outages", "targets", "invoices")
        for one in json.loads((CASES / f"{file}.json").read_text())
    ]
    return next(one for one in listed if one["name"] == name)


def daily_bills(name):
    return pd.read_csv(CASES / "daily-bills.csv")[name].to_numpy()


@pytest.mark.parametrize("name", BY_DAY + OTHERS + COUPLED + URDB + PLANT + OUTAGES + TARGETS + INVOICES)
def test_case_gives_its_expected_results(name):
    reference = case(name)
    result = solve(CASES / reference["study"], reference["set"] | QUICK_AUDIT)
    for scenario, expected in reference["expect"].items():
        found = {variable: float(result[variable].sel(scenario=scenario)) for variable in expected}
        assert found == pytest.approx(expected, rel=reference["rel_tol"])
    if name in BY_DAY:
        assert result["daily_bill"].sel(scenario="pv_storage").values == pytest.approx(daily_bills(name), abs=0.05)


@pytest.mark.parametrize("name", EVERYDAY)
def test_everyday_study_earns_what_it_did_and_is_near_its_bound(name):
    found = best(CASES / "everyday" / f"{name}.yaml", QUICK_AUDIT | {"search.near_best": 0})
    known = json.loads((CASES / "everyday.json").read_text()).get(name, 0)  # one has only its bound
    assert float(found["benefit"]) >= known * (1 - (3e-3 if name == "forecast" else 5e-4))
    assert 0.98 * float(found["benefit_bound"]) <= float(found["benefit"]) <= float(found["benefit_bound"])
    assert found["search"].item().startswith("cuts")


def test_the_controller_keeps_more_than_plain_ones():
    listed = json.loads((CASES / "control.json").read_text())

    def kept(**keys):
        changes = QUICK_AUDIT | {"controller": keys}
        return np.array([float(best(CASES / one["study"], one["set"] | changes)["saving_kept"]) for one in listed])

    more = kept() - [one["plain_keeps"] for one in listed]
    assert more.mean() >= 0.03 and more.min() >= -0.02
    assert kept(load_forecast="perfect", pv_forecast="perfect").mean() >= 0.95


@pytest.mark.parametrize("name", BY_DAY)
def test_milp_gives_the_daily_bills_on_a_sample_of_days(name):
    plan = make_plan(load_study(CASES / case(name)["study"], case(name)["set"]))
    year = Year(plan.cases[0].setup, plan.store.array, Engines())
    milp, plant = (
        year.engines.milp(year.actual.load_kw.shape[1], "highs"),
        year.span().with_plant(plan.cases[0].ranges.low)[1],
    )
    days = np.arange(6, 365, 52)
    assert [milp.solve(year.actual, day, plant).bill for day in days] == pytest.approx(
        daily_bills(name)[days], abs=0.05
    )


@pytest.mark.parametrize("name", ["sizing", "sizing_low_feed_in"])
def test_sizing_reaches_the_best_known_for_any_seed_in_ranges_far_too_wide(name):
    reference = case(name)
    wide = {"size.battery_kwh.max": 300_000, "size.battery_kw.max": 200_000, "solver.audit_days": 0}
    wide |= {"size.pv_kw": {"max": 150_000}} if name == "sizing_low_feed_in" else {}
    found = best(CASES / "park.yaml", reference["set"] | wide | {"sweep.axes": {"search.seed": [1, 2, 3, 4]}})
    assert found["benefit"].values == pytest.approx(reference["expect"]["pv_storage"]["benefit"], rel=1e-3)


def test_dervet_with_a_free_battery_reaches_the_best_benefit():
    free = {"size.battery_kwh": {"max": 40_000}, "size.battery_kw": {"max": 8_000}}
    assert float(best(CASES / "dervet.yaml", free | QUICK_AUDIT)["benefit"]) == pytest.approx(71_157, rel=0.005)


@pytest.mark.parametrize(("changes", "gap"), [({}, 0.02), ({"tariff.feed_in": 0.2, "size.pv_kw.max": 30_000}, 0.005)])
def test_bound_is_close_on_the_park(changes, gap):
    found = best(CASES / "park.yaml", changes | QUICK_AUDIT)
    assert found["benefit"] <= found["benefit_bound"] <= (1 + gap) * found["benefit"]
