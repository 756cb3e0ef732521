"""Tiers, fixed and minimum charges, net metering and options, against arithmetic by hand."""

import numpy as np
import pytest
from sites import best, cli, solve, varied_site, write_site

from parksweep.sweep import InputError

NOON = 1.0 * (np.arange(24) == 12)
NO_BATTERY = {"size.battery_kwh": 0, "size.battery_kw": 0}


def year(folder, tariff, load=100.0, pv=NOON, **sections):
    return write_site(folder, load, pv, days=365, start="2023-01-01", tariff=tariff, **sections)


def january(result, scenario="grid_only"):
    items = result["bill_item"].sel(scenario=scenario, month=1).to_series()
    return items[items != 0].to_dict()


def test_each_period_takes_its_share_of_every_tier(tmp_path):
    periods = [
        {"name": "night", "tiers": [{"up_to_kwh": 24_400, "price": 0.1}, {"price": 0.2}]},
        {"name": "day", "hours": "06:00-24:00", "tiers": [{"up_to_kwh": 4400, "price": 1}, {"price": 0.3}]},
    ]
    charge = {"name": "peak", "per": "month", "tiers": [{"up_to_kw": 60, "price_per_kw": 10}, {"price_per_kw": 5}]}
    result = solve(year(tmp_path, {"periods": periods, "feed_in": 0, "demand_charge": charge, "fixed_per_month": 7}))
    expected = {"energy: night": (2440 + 10_000) / 4, "energy: day": (4400 + 21_000) * 3 / 4, "demand: peak": 800}
    assert january(result) == pytest.approx(expected | {"fixed charge": 7})
    assert result["bill_item"].sum(["month", "item"]).values == pytest.approx(result["bill"].values)
    parts = result["purchase_cost"] + result["demand_cost"] + result["fixed_cost"] - result["feed_in_revenue"]
    assert parts.values == pytest.approx(result["bill"].values)
    assert (result["daily_bill"].sum("day") + result["demand_cost"] + 84).values == pytest.approx(result["bill"].values)


def test_minimum_tops_up_the_month_and_ends_the_saving(tmp_path):
    tariff = {"periods": [{"name": "all", "price": 0.1}], "feed_in": 0.05, "minimum_per_month": 7000}
    result = solve(year(tmp_path, tariff), NO_BATTERY | {"size.pv_kw": 300})
    assert result["bill"].values == pytest.approx([87_600 + 280, 84_000, 84_000])
    assert january(result, "pv_only") == pytest.approx({"energy: all": 7130, "feed-in": -310, "minimum charge": 180})


def test_a_part_of_a_month_gets_its_share_of_the_tiers_and_the_fixed_charge(tmp_path):
    tiers = [{"up_to_kwh": 37_200, "price": 0.2}, {"price": 0.1}]
    result = solve(
        write_site(tmp_path, tariff={"periods": [{"name": "all", "tiers": tiers}], "feed_in": 0, "fixed_per_month": 10})
    )
    assert float(result["bill"][0]) == pytest.approx(876_000 * 0.15 + 120)


@pytest.mark.parametrize(
    ("settle", "days_kwh_paid", "surplus"), [("month", 334 * 1200, 31 * 1200), ("year", 303 * 1200, 0)]
)
def test_net_metering_offsets_within_each_period(tmp_path, settle, days_kwh_paid, surplus):
    """In January alone, 2,400 kWh a day of PV come in the day period, whose load is 1,200."""
    pv = NOON * (np.arange(365) < 31)[:, None]
    periods = [{"name": "night", "price": 0.1}, {"name": "day", "price": 0.5, "hours": "08:00-20:00"}]
    study = year(tmp_path, {"periods": periods, "net_metering": {"surplus_price": 0.02, "settle": settle}}, pv=pv)
    found = best(study, NO_BATTERY | {"size.pv_kw": 2400})
    assert float(found["purchase_cost"]) == pytest.approx(365 * 120 + 0.5 * days_kwh_paid)
    assert float(found["feed_in_revenue"]) == pytest.approx(0.02 * surplus)


def test_battery_stops_just_where_the_dear_period_nets_to_zero(tmp_path):
    """The day period nets to 100 kWh, and a battery that could move 200 loses a fifth of what it moves."""
    periods = [{"name": "night", "price": 0.1}, {"name": "day", "price": 0.5, "hours": "08:00-20:00"}]
    study = write_site(tmp_path, pv=NOON, days=31, start="2023-01-01", tariff={"periods": periods, "net_metering": {}})
    found = best(study, {"size.pv_kw": 1100, "battery.charge_efficiency": 0.8})
    assert float(found["bill"]) == pytest.approx(365 * 0.1 * (1200 + 125), rel=1e-6)
    assert float(found["dispatch_gap"]) < 1e-4 * float(found["bill"])


def test_nothing_is_claimed_where_a_surplus_pays_more_than_import_costs(tmp_path):
    found = best(varied_site(tmp_path, days=2), {"tariff.feed_in": None, "tariff.net_metering.surplus_price": 0.2})
    assert np.isnan(found["benefit_bound"])
    assert "net metering pays more" in found["message"].item()


SHEETS = {
    "feed_in": 0,
    "options": [
        {"name": "low", "max_full_load_hours": 2500, "periods": [{"name": "all", "price": 0.3}]},
        {"name": "high", "min_full_load_hours": 2500, "periods": [{"name": "all", "price": 0.2}]},
    ],
}


def test_a_battery_that_pays_only_by_reaching_2500_hours_is_found(tmp_path):
    """At one price and no demand charge, a battery saves nothing by itself. The site has 1,942 hours."""
    load = np.full((5, 24), 100.0)
    load[2, 12] = 465
    size = {"pv_kw": 0, "battery_kwh": {"max": 50_000}, "battery_kw": {"max": 20_000}}
    result = solve(write_site(tmp_path, load, days=5, tariff=SHEETS, size=size))
    assert list(result["tariff_option"].values) == ["low", "low", "high"]
    found, shaved = result.sel(scenario="pv_storage"), 465 - load.sum() * 73 / 2500
    assert [float(found["battery_kwh"]), float(found["battery_kw"])] == pytest.approx([shaved, shaved], rel=0.02)
    assert float(found["bill"]) == pytest.approx(0.2 * load.sum() * 73)
    assert found["benefit"] <= found["benefit_bound"]
    assert float(found["import_price"][0]) == 0.2


def test_each_scenario_pays_its_cheapest_option_and_options_can_be_swept(tmp_path):
    options = {
        "capacity": {"fixed_per_month": 1900},
        "metered": {"demand_charge": {"price_per_kw": 10, "per": "month"}},
    }
    study = year(
        tmp_path, {"periods": [{"name": "all", "price": 0.1}], "feed_in": 0, "options": options}, 100 + 100 * NOON
    )
    result = solve(study, {"sweep.axes": {"tariff.options.capacity.fixed_per_month": [1900, 1000]}})
    assert result["tariff_option"].values.tolist() == [["capacity", "capacity", "metered"], ["capacity"] * 3]
    assert (result["bill"] - result["purchase_cost"]).values[0] == pytest.approx([22_800, 22_800, 18_000])
    assert not result["bill_item"].isnull().any()


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"tariff.periods.day.tiers": [{"price": 1}]}, "needs either price or tiers"),
        ({"tariff.periods": [{"name": "a", "tiers": [{"up_to_kwh": 5, "price": 1}]}]}, "the last tier has no limit"),
        ({"tariff.periods": [{"name": "a", "tiers": [{"price": 1}, {"price": 2}]}]}, "needs an up_to_kwh"),
        ({"tariff.net_metering": {}}, "either feed_in or net_metering"),
        ({"tariff.feed_in": None}, "feed_in: is missing"),
        ({"tariff.options": [{"name": "a"}, {"name": "a"}]}, "each needs a name of its own"),
        ({"tariff.options": [{"name": "a", "max_full_load_hours": 10}]}, "8,760 full-load hours today, and no option"),
        ({"tariff.options": [{"name": "a", "fixd_per_month": 1}]}, "Did you mean fixed_per_month"),
    ],
)
def test_a_bad_tariff_is_refused_with_its_cure(tmp_path, changes, words):
    with pytest.raises(InputError, match=words):
        solve(write_site(tmp_path), changes)


def test_bill_prints_todays_invoice_and_each_scenarios(tmp_path):
    study = write_site(tmp_path, days=365, start="2023-01-01")
    charged = "--set=tariff.demand_charge={price_per_kw: 10, per: month}"
    shown = " ".join(cli("bill", study, charged).stdout.split())
    assert "February 2023" in shown
    assert "energy: day 33,600 kWh 0.5 16,800.00 demand 100.0 kW 10 1,000.00 Total 21,160.00" in shown
    assert "A year: 274,800.00 EUR" in shown

    solve(study, output=tmp_path / "out.nc")
    ran = cli("bill", study, "--result", tmp_path / "out.nc")
    assert "energy: day 16,800.00 16,800.00 14,000.00" in " ".join(ran.stdout.split())
    assert "another tariff" not in ran.stderr
    assert "another tariff" in cli("bill", study, charged, "--result", tmp_path / "out.nc").stderr


def test_init_copies_a_tariff_to_start_from(tmp_path):
    assert "germany.yaml" in cli("init", tmp_path, "--tariff", "germany").stdout
    assert "under the option from 2,500 hours" in cli("bill", tmp_path / "germany.yaml").stdout
    refused = cli("init", tmp_path / "other", "--tariff", "mars")
    assert (refused.exit_code, "china, germany, us" in refused.stderr, (tmp_path / "other").exists()) == (
        2,
        True,
        False,
    )
