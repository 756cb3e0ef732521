"""URDB rates: generated ones against NREL's SAM, and each field that SAM does not read against arithmetic by hand."""

import gzip
import json
import os

import numpy as np
import pytest
import sam
from sites import SUN, solve, write_site

from parksweep.sweep import InputError

HOURS = np.arange(8760)
ALWAYS = [[0] * 24] * 12
FLAT = {"energyratestructure": [[{"rate": 0.1}]], "energyweekdayschedule": ALWAYS, "energyweekendschedule": ALWAYS}


def site_with(folder, rate, load=100.0, pv=SUN, pv_kw=0, **tariff):
    """2018 starts on a Monday, as SAM's year does."""
    (folder / "rate.json").write_text(json.dumps(rate))
    size = {"pv_kw": pv_kw, "battery_kwh": 0, "battery_kw": 0}
    tariff = {"urdb": "rate.json"} | (tariff or {"feed_in": 0})
    return write_site(
        folder, load, pv, days=365, start="2018-01-01", size=size, tariff=tariff, solver={"audit_days": 0}
    )


def random_rate(rng, *, timed=True, alike=False):
    """With `alike`, the price changes from tier to tier by the same in every period."""

    def schedule(count):
        days = [np.sort(rng.integers(count, size=3))[np.arange(24) // 8].tolist() for _ in range(2)]
        return [list(days[5 <= month <= 8]) for month in range(12)]

    def tiers(limits, price, **more):
        found = [
            {"rate": round(price * rng.uniform(0.5, 1.5), 4), "adj": round(price / 20, 4), "max": most} | more
            for most in limits
        ]
        return [*found, {"rate": round(price * rng.uniform(0.5, 1.5), 4)} | more]

    unit, limit = [("kWh", 40_000), ("kWh daily", 1500), ("kWh/kW", 250), ("kWh/kW daily", 8)][rng.integers(4)]
    limits, periods = [limit, 1.5 * limit][: rng.integers(3)], 3 if timed else 1
    energy, demand_limits = [tiers(limits, 0.1, unit=unit) for _ in range(periods)], [120][: rng.integers(2)]
    if alike:
        energy = [[tier | {"rate": tier["rate"] + 0.03 * at} for tier in energy[0]] for at in range(periods)]
    rate = {
        "energyratestructure": energy,
        "energyweekdayschedule": schedule(periods), "energyweekendschedule": schedule(periods),
        "flatdemandstructure": [tiers([150][: rng.integers(2)], 10) for _ in range(2)],
        "flatdemandmonths": rng.integers(2, size=12).tolist(),
        "demandratestructure": [tiers(demand_limits, 5) for _ in range(2)],
        "demandweekdayschedule": schedule(2), "demandweekendschedule": schedule(2),
        "fixedchargefirstmeter": 300, "fixedchargeunits": str(rng.choice(["$/month", "$/year"])),
    }  # fmt: skip
    amount, unit = [(0, "$/month"), (7000, "$/month"), (95_000, "$/year")][rng.integers(3)]
    return rate | {"mincharge": amount, "minchargeunits": unit}


def random_site(rng):
    load = 100 + 60 * np.tile(SUN, 365) + 30 * np.sin(HOURS / 1400) + rng.uniform(0, 40, 8760)
    return load.round(3), (SUN * rng.uniform(0.2, 1, (365, 1)) * np.sin(np.arange(365)[:, None] / 117)).ravel().round(4)


@pytest.mark.parametrize("seed", range(int(os.environ.get("RANDOM_RATES", 10))))
def test_generated_rates_give_sams_monthly_bills(tmp_path, seed):
    """Under net billing SAM fills the tiers hour by hour, which is our rule only where the periods' tiers are alike."""
    rng = np.random.default_rng(seed)
    rate, (load, pv), pv_kw = random_rate(rng, alike=True), random_site(rng), float(rng.choice([200, 900]))
    found = solve(site_with(tmp_path, rate, load, pv, pv_kw, feed_in=0.04))["monthly_bill"]
    for scenario, kw in (("grid_only", 0), ("pv_only", pv_kw)):
        assert found.sel(scenario=scenario).values == pytest.approx(
            sam.monthly_bills(rate, load, kw * pv, sell=0.04), rel=1e-6
        )


@pytest.mark.parametrize("seed", range(4))
def test_periods_share_the_tiers_as_in_sams_monthly_billing(tmp_path, seed):
    rng = np.random.default_rng([seed, 1])
    rate, (load, pv) = random_rate(rng), random_site(rng)
    found = solve(site_with(tmp_path, rate, load, pv))["monthly_bill"].sel(scenario="grid_only")
    assert found.values == pytest.approx(sam.monthly_bills(rate, load, 0 * pv), rel=1e-6)


@pytest.mark.parametrize("seed", range(3))
def test_net_metering_gives_sams_monthly_bills(tmp_path, seed):
    rng = np.random.default_rng(seed)
    rate, (load, pv) = random_rate(rng, timed=False) | {"mincharge": 0}, random_site(rng)
    found = solve(site_with(tmp_path, rate, load, pv, 1100, net_metering={"surplus_price": 0.02, "settle": "year"}))
    expected = sam.monthly_bills(rate, load, 1100 * pv, ur_nm_yearend_sell_rate=0.02)
    assert found["monthly_bill"].sel(scenario="pv_only").values == pytest.approx(expected, rel=1e-6)


def today(folder, rate, **site):
    load = np.full((365, 24), 100.0)
    load[195, 3] = 400  # in July
    result = solve(site_with(folder, FLAT | rate, load, **site))
    return float(result["bill"][0]) - 0.1 * load.sum(), result.attrs["input_warnings"]


SEASONS = {"flatdemandstructure": [[{"rate": 1}], [{"rate": 10}]], "flatdemandmonths": [0] * 6 + [1] + [0] * 5}


@pytest.mark.parametrize(
    ("rate", "extra"),
    [
        (SEASONS | {"lookbackpercent": 0.5, "lookbackrange": 2}, 4000 + 2 * 200 + 900),
        (SEASONS | {"lookbackPercent": 0.5, "lookbackMonths": [False] * 6 + [True] + [False] * 5}, 4000 + 11 * 200),
        (SEASONS | {"lookbackpercent": 0.5, "lookbackmonths": [True] + [False] * 11}, 4000 + 1100),
        (SEASONS | {"flatdemandunit": "kW daily"}, 31 * 4000 + 334 * 100),
        (SEASONS | {"flatdemandunit": "hp"}, 5100 / 0.7457),
        (SEASONS | {"demandwindow": 120}, 2500 + 1100),
        ({"fixedchargefirstmeter": 2, "fixedchargeunits": "$/day"}, 730),
        ({"fixedmonthlycharge": 5}, 60),
        ({"mincharge": 241, "minchargeunits": "$/day"}, 365 - 30),
        ({"minmonthlycharge": 7000}, 280),
        ({"annualmincharge": 90_000}, 90_000 - 87_630),
        ({"fueladjustmentsmonthly": [0.01] + [0] * 11}, 744),
    ],
)
def test_field_by_hand(tmp_path, rate, extra):
    assert today(tmp_path, rate)[0] == pytest.approx(extra)


@pytest.mark.parametrize(
    "rate",
    [
        {"demandreactivepowercharge": 0.5}, {"demandratchetpercentage": [0.6] * 12}, {"fixedchargeeaaddl": 9},
        {"energyattrs": [{"Voltage discount": "-0.001"}]}, {"newcharge": 3}, {"description": "Minimum of $1000."},
        {"coincidentratestructure": [[{"rate": 2}]], "coincidentrateschedule": ALWAYS},
    ],
)  # fmt: skip
def test_a_field_that_is_not_modelled_is_named(tmp_path, rate):
    assert next(iter(rate)) in today(tmp_path, rate)[1]


def test_the_rates_own_sell_rules_hold_unless_the_study_has_its_own(tmp_path):
    def with_pv(rate, **tariff):
        result = solve(
            site_with(tmp_path, FLAT | rate, pv=1.0 * (np.arange(24) == 12), pv_kw=300, **(tariff or {"scale": 1}))
        )
        return float(result["bill"][1]) / 365, result.attrs["input_warnings"]

    selling = {"energyratestructure": [[{"rate": 0.1, "sell": 0.03}]], "dgrules": "Net Billing Instantaneous"}
    assert with_pv(selling)[0] == pytest.approx(230 - 6)
    assert with_pv({"dgrules": "Net Metering"})[0] == pytest.approx(210)
    bill, warnings = with_pv(selling, feed_in=0.01)
    assert (bill, "tariff.feed_in is used in place of the rate's own" in warnings) == (pytest.approx(228), True)
    for rate in ({}, {"dgrules": "Buy All Sell All"}):
        with pytest.raises(InputError, match=r"Set tariff\.feed_in or tariff\.net_metering"):
            with_pv(rate)


def test_every_shape_of_file_gives_the_same_bill(tmp_path):
    rate = FLAT | SEASONS | {"label": "b"}
    bulk = {
        "_id": {"$oid": "b"}, "rateName": "B", "energyRateStrux": [{"energyRateTiers": [{"rate": 0.1}]}],
        "energyWeekdaySched": ALWAYS, "energyWeekendSched": ALWAYS, "flatDemandMonths": rate["flatdemandmonths"],
        "flatDemandStrux": [{"flatDemandTiers": tiers} for tiers in rate["flatdemandstructure"]],
    }  # fmt: skip
    flat = {"energyratestructure/period0/tier0rate": "0.1", "energyweekdayschedule": str(ALWAYS), "label": "b"}
    flat |= {"energyweekendschedule": str(ALWAYS)} | SEASONS
    other = FLAT | {"label": "a"}
    files = [
        json.dumps({"items": [other, rate]}).encode(),
        json.dumps({"ElectricTariff": {"urdb_response": rate}}).encode("utf-16"),
        gzip.compress(f"{json.dumps(other)}\n{json.dumps(bulk)}\n".encode()),
        json.dumps([flat]).encode("utf-8-sig"),
    ]
    study = site_with(tmp_path, rate)
    for data in files:
        (tmp_path / "rate.json").write_bytes(data)
        assert float(solve(study, {"tariff.urdb.label": "b"})["bill"][0]) == pytest.approx(87_600 + 2100)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("<html>", "rate.json, line 1: this is not JSON"),
        ('{"items": []}', "it holds no rate"),
        (
            json.dumps([FLAT | {"label": "a"}, FLAT | {"label": "b"}]),
            "Set tariff.urdb.label to one of its labels: a, b",
        ),
        (json.dumps(FLAT | {"energyweekdayschedule": [[1] * 24] * 12}), "energyweekdayschedule: it names period 1"),
        (json.dumps(FLAT | {"energyweekendschedule": [0]}), "energyweekendschedule: it should be a list of 12 months"),
        (json.dumps(FLAT | {"energyratestructure": [[{"rate": "dear"}]]}), "'dear' is not a usable number"),
        (json.dumps(FLAT | {"energyratestructure": [[{"max": 9}, {"max": 3, "unit": "kWh/kW"}, {}]]}), "not modelled"),
        (json.dumps(FLAT | SEASONS | {"flatdemandunit": "furlong"}), "the unit 'furlong' is not known"),
    ],
)
def test_a_bad_rate_is_refused_with_its_field(tmp_path, text, words):
    study = site_with(tmp_path, FLAT)
    (tmp_path / "rate.json").write_text(text)
    with pytest.raises(InputError, match=words):
        solve(study)
