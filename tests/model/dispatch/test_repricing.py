"""Random months under tiers, minimums and net metering, against one MILP. RANDOM_MONTHS=100 makes the long run."""

import os

import numpy as np
import pandas as pd
import pytest
from sites import SUN, best, write_site
from span_oracle import Site, broken_rules, physics

LONG_RUN = int(os.environ.get("RANDOM_MONTHS", 0))
MONTHS, DAYS, NODES = (LONG_RUN, 28, 30) if LONG_RUN else (10, 4, 30)
PERIOD = np.tile(np.array([0] * 7 + [1] * 10 + [2] * 4 + [1] * 3), DAYS)
HOURS = [None, ["07:00-17:00", "21:00-24:00"], "17:00-21:00"]


def random_month(folder, seed):
    """Tiers rise or fall by the same in every period, which keeps the MILP linear."""
    rng = np.random.default_rng([seed, 12])
    load = 100 + 40 * np.tile(SUN, DAYS) + rng.uniform(-30, 30, 24 * DAYS)
    pv, pv_kw = (SUN * rng.uniform(0.2, 1, (DAYS, 1))).ravel(), float(rng.choice([100, 300, 450]))
    prices, is_netted = np.sort(rng.uniform(0.08, 0.4, 3)).round(3), seed % 2 == 1
    usual_kwh = np.maximum(load - pv_kw * pv, 0).sum() * 28 / DAYS
    limit, rise = round(usual_kwh * rng.uniform(0.3 if is_netted else 0.85, 1.05)), float(rng.choice([0, 0.15, -0.04]))
    battery = {
        "charge_efficiency": 0.93,
        "discharge_efficiency": 0.95,
        "soc_min": 0.1,
        "soc_max": 0.9,
        "soc_start": 0.1,
    }
    battery |= {"max_starts_per_day": [None, 2, 3][rng.integers(3)], "carry_over": bool(rng.integers(2))}
    grid, energy = {"battery_export": bool(rng.random() < 0.3)}, float(rng.choice([200, 500, 1200]))
    terms = {"limit": limit, "rise": rise, "sell": 0.03, "is_netted": is_netted, "prices": prices}
    terms |= {"minimum": float(rng.choice([0, 0, 0.12 * usual_kwh])), "demand": float(rng.choice([0, 8]))}
    tiers = [[{"up_to_kwh": limit, "price": price}, {"price": price + rise}] for price in prices.tolist()]
    tariff = {
        "periods": [{"name": str(at), "tiers": tiers[at], "hours": HOURS[at]} for at in range(3)],
        "minimum_per_month": terms["minimum"],
        "fixed_per_month": 50,
        "demand_charge": {"price_per_kw": terms["demand"], "per": "month"},
    } | ({"net_metering": {"surplus_price": 0.03}} if is_netted else {"feed_in": 0.03})
    study = write_site(
        folder, load, pv, days=DAYS, start="2023-02-01", tariff=tariff, grid=grid,
        battery=battery | {"cost_per_kwh": 400, "life_years": 10},
        size={"pv_kw": pv_kw, "battery_kwh": energy, "battery_kw": energy / 3},
    )  # fmt: skip
    times = pd.date_range("2023-02-01", periods=24 * DAYS, freq="h")
    return study, Site(times, load, pv_kw * pv, 0 * load, 0 * load, energy, energy / 3, battery | grid), terms


def least_month(site, terms):
    """A twelfth of the year's bill. A year has 12 of February's monthly charges, but 365 / 28 of its energy."""
    lp, buy, sell = physics(site, priced=False)
    whole, most = 28 / DAYS, 28 * 24 * (site.load.max() + site.power)
    paid, surplus, beyond, peak = (lp.columns(count, 0, np.inf) for count in (3, 3, 1, 1))
    for at in range(3):
        bought, sold = ([(whole, step) for step in flow[at == PERIOD]] for flow in (buy, sell))
        if terms["is_netted"]:
            lp.rows(0, 0, (-1, paid[at]), (1, surplus[at]), *bought, *((-whole, step) for _, step in sold))
        else:
            lp.rows(0, 0, (-1, paid[at]), *bought)
            lp.rows(0, 0, (-1, surplus[at]), *sold)
    total, is_beyond = [(-1, one) for one in paid], lp.columns(1, 0, 1, whole=True)
    lp.rows(-terms["limit"], np.inf, (1, beyond), *total)
    lp.rows(-np.inf, 0, (1, beyond), (-most, is_beyond))
    lp.rows(-np.inf, 0, (1, beyond), (terms["limit"], is_beyond), *total)
    lp.rows(0, np.inf, (1, peak), (-1, buy))
    bill = lp.columns(1, terms["minimum"] or -np.inf, np.inf, 1)
    energy = [
        *zip(-terms["prices"], paid, strict=True),
        (-terms["rise"], beyond),
        *((terms["sell"], one) for one in surplus),
    ]
    lp.rows(50, np.inf, (1, bill), (-terms["demand"], peak), *energy)
    lp.rows(0, 0, (1, lp.columns(1, -np.inf, np.inf, 365 / 28 / 12 - 1)), *energy)
    return lp.solve(NODES)


@pytest.mark.parametrize("seed", range(MONTHS))
def test_bill_is_within_a_thousandth_of_one_milp_of_the_month(tmp_path, seed):
    study, site, terms = random_month(tmp_path, seed)
    found, (milp, floor) = best(study), least_month(site, terms)
    bill = float(found["bill"]) / 12
    assert not broken_rules(site, found)
    assert floor - 1e-6 * abs(floor) <= bill <= milp + 1e-3 * abs(milp)
    assert bill - float(found["dispatch_gap"]) / 12 <= milp + 1e-5 * abs(milp)
