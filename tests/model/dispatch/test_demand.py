import os

import numpy as np
import pytest
from oracle import period_bill
from random_days import days_of, random_days
from sites import best, solve, write_site

from parksweep.model.design import Design
from parksweep.model.dispatch.decomposition.cuts import Cuts
from parksweep.model.dispatch.decomposition.subproblem import Subproblem
from parksweep.model.dispatch.engines import Engines
from parksweep.model.dispatch.operation.foresight import best_schedule, cost_of
from parksweep.model.dispatch.span import Span
from parksweep.model.dispatch.year.calls import ACTUAL, REPORTED, Evaluate
from parksweep.model.dispatch.year.evaluation import learnt_for, precision_of
from parksweep.model.inputs.calendar import Calendar
from parksweep.model.tariff.metering import Metering
from parksweep.model.tariff.rates import Charge, Tier

CASES = int(os.environ.get("RANDOM_PERIODS", 15))
FIRST_CAP_FAILS = 88, 49  # seeds whose relaxed cap is too low for the start limit
BEST_CAP_IS_FAR = 48  # from a local optimum


def random_period(seed):
    """Two or three days of 12 steps, which the separate MILP can still solve as one."""
    rng = np.random.default_rng(seed)
    days, plant = random_days(rng, 24, rng.integers(2, 4))
    series = (np.ascontiguousarray(array[:, ::2]) for array in (*days[:4], days.import_limit_kw, days.export_limit_kw))
    plant = plant._replace(step_hours=2.0, battery_kwh=2 * plant.battery_kwh)
    return days_of(*series), plant, rng.choice([0.3, 2, 6, 30])


def span_of(engines, days, plant, price):
    """With one charge at this price for the period, and the call for the plant."""
    calendar = Calendar(0, len(days.load_kw), 120)
    metering = Metering([Charge("", (Tier(np.inf, price * calendar.year_scale),), "year")], calendar, None)
    call = Evaluate(Design(plant.pv_kw, plant.battery_kwh, plant.battery_kw), ACTUAL, True, REPORTED, 0, 1)
    return Span(engines, days, plant, metering, False, "highs"), call


@pytest.mark.parametrize("share", range(2))
def test_bill_is_within_a_ten_thousandth_of_one_milp_over_the_whole_period(share):
    engines = Engines()
    for seed in [*range(share, CASES, 2), FIRST_CAP_FAILS[share], *[BEST_CAP_IS_FAR] * share]:
        days, plant, price = random_period(seed)
        span, call = span_of(engines, days, plant, price)
        plans = best_schedule(span, np.array(call.design), precision_of(call), learnt_for([call], 1.0))
        least = period_bill(plant, days, price)
        assert plans.feasible.all() == (least is not None), seed
        if least is not None:
            bill = cost_of(span._replace(rules=plant._replace(wear_per_kwh=0.0)), np.array(call.design), plans)
            assert bill == pytest.approx(least, rel=1e-4), seed
            assert bill - plans.gap.sum() <= least + 1e-6 * abs(least), seed


def spiky_site(folder, per, days=59, start="2023-01-01"):
    load = np.full((days, 24), 100.0)
    load[10, 15], load[40, 15] = 300, 200
    tariff = {
        "periods": [{"name": "all", "price": 0.2}],
        "feed_in": 0,
        "demand_charge": {"price_per_kw": 10, "per": per},
    }
    return write_site(folder, load, days=days, start=start, tariff=tariff)


def test_monthly_charge_is_scaled_by_months_and_energy_by_days(tmp_path):
    result = solve(spiky_site(tmp_path, "month"))
    assert result["demand_cost"].values == pytest.approx([6 * 10 * 500, 6 * 10 * 500, 6 * 10 * 400])
    assert result["purchase_cost"].values == pytest.approx(0.2 * (59 * 2400 + 300) * 365 / 59)
    months = result["monthly_bill"].sel(scenario="grid_only").values
    assert months[:2] == pytest.approx([0.2 * (31 * 2400 + 200) + 3000, 0.2 * (28 * 2400 + 100) + 2000])
    assert np.isnan(months[2:]).all()


def test_yearly_charge_is_on_the_one_highest_peak(tmp_path):
    result = solve(spiky_site(tmp_path, "year", days=365))
    assert result["demand_cost"].values == pytest.approx([3000, 3000, 2500])
    assert result["monthly_bill"].sum("month").values == pytest.approx(result["bill"].values)


def test_year_that_starts_in_mid_month_pays_twelve_months(tmp_path):
    today = solve(spiky_site(tmp_path, "month", days=365, start="2022-07-15")).sel(scenario="grid_only")
    july = 300 * 17 / 31 + 100 * 14 / 31
    assert float(today["demand_cost"]) == pytest.approx(10 * (july + 200 + 10 * 100))
    assert float(today["monthly_bill"].sum()) == pytest.approx(float(today["bill"]))


def test_two_years_pay_the_mean_of_their_yearly_peaks(tmp_path):
    assert float(solve(spiky_site(tmp_path, "year", days=730, start="2021-01-01"))["demand_cost"][0]) == pytest.approx(
        2000
    )


def test_demand_charge_alone_can_pay_for_a_battery(tmp_path):
    study = spiky_site(tmp_path, "month")
    free = {"size": {"pv_kw": 0, "battery_kwh": {"max": 1000}, "battery_kw": {"max": 500}}}
    assert float(best(study, free)["battery_kwh"]) > 90
    assert float(best(study, free | {"tariff.demand_charge": None})["battery_kwh"]) == 0


def test_battery_defends_the_cap_against_a_cloud_as_far_as_it_can(tmp_path):
    tariff = {
        "periods": [{"name": "all", "price": 0.2}],
        "feed_in": 0,
        "demand_charge": {"price_per_kw": 10, "per": "year"},
    }
    noon = np.arange(24) == 12
    study = write_site(tmp_path, 100 + 200 * noon, 0.5 * noon, tariff=tariff)
    found = best(study, {"size.pv_kw": 200, "forecast.offset": 0.5})
    # The plan counts on 150 kW of PV, and spreads the last 50 kW over the 13 hours up to then. 100 kW comes, and the
    # battery is at full power already.
    assert float(found["demand_cost"]) == pytest.approx(10 * (100 + 50 / 13 + 50), rel=1e-4)


def test_warns_when_a_coarser_step_hides_a_peak(tmp_path):
    load = np.full(192, 100.0)
    load[50] = 500
    study = write_site(tmp_path, load, minutes=15)
    charged = {"tariff.demand_charge": {"price_per_kw": 10, "per": "month"}}
    assert "500 kW becomes 200 kW" in solve(study, charged | {"site.step_minutes": 60}).attrs["input_warnings"]
    assert "hides" not in solve(study, charged).attrs["input_warnings"]


@pytest.mark.parametrize("seed", range(12))
def test_the_least_cap_is_where_the_days_turn_infeasible(seed):
    days, plant, _ = random_period(seed)
    plant, engines = plant._replace(max_starts=np.inf, keeps_limit=0.0), Engines(100)
    span, call = span_of(engines, days, plant, 1.0)
    (cap,) = Subproblem(span, Cuts(), learnt_for([call], 1.0).box).least_caps(np.array(call.design))

    def is_held(cap_kw):
        limited = plant._replace(peak_kw=cap_kw)
        return engines.plan(days, np.arange(len(days.load_kw)), limited, "milp", "highs").feasible.all()

    assert is_held(cap * (1 + 1e-5) + 1e-6)
    assert cap == 0 or not is_held(cap * (1 - 1e-3))


@pytest.mark.parametrize(
    ("up_to_kw", "first", "second", "monthly"), [(20, 4, 10, 1880 + 880), (240, 10, 4, 2000 + 1000), (150, 10, 4, 2700)]
)
def test_tiers_of_demand_by_hand(tmp_path, up_to_kw, first, second, monthly):
    """The battery takes its 100 kW off peaks of 300 and 200 kW."""
    tiers = [{"up_to_kw": up_to_kw, "price_per_kw": first}, {"price_per_kw": second}]
    changes = {"tariff.demand_charge": {"tiers": tiers, "per": "month"}, "size.battery_kw": 100}
    found = best(spiky_site(tmp_path, "month"), changes | {"battery.carry_over": True})
    assert float(found["demand_cost"]) == pytest.approx(6 * monthly, rel=1e-3)
