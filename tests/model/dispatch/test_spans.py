"""Random spans against one MILP of the whole span. RANDOM_SPANS=300 makes the long run, on spans of up to 14 days."""

import os

import pytest
from random_spans import random_invoice, random_span
from sites import solve
from span_oracle import broken_rules, least_cost, yearly_cost

LONG_RUN = int(os.environ.get("RANDOM_SPANS", 0))
SPANS, MOST_DAYS, NODES = (LONG_RUN, 14, 2000) if LONG_RUN else (14, 4, 30)


def cost_of(site, found):
    return float(found["bill"] + site.rules["wear_per_kwh"] * found["discharge_kwh"])


@pytest.mark.parametrize("share", [0, pytest.param(1, marks=pytest.mark.long)])
def test_schedules_keep_every_rule_and_are_as_near_the_milp_as_they_say(tmp_path, share):
    compared = short = 0
    for seed in range(share, SPANS, 2):
        study, site = random_span(tmp_path, seed, MOST_DAYS)
        found, least = solve(study).sel(scenario="pv_storage"), least_cost(site, NODES)
        assert found["status"] == ("ok" if least else "infeasible"), (seed, found["message"].item())
        if not least:
            continue
        (milp, floor), cost = least, cost_of(site, found)
        tiny = 1e-5 * abs(cost)
        assert not broken_rules(site, found), seed
        flows = (found[name].values for name in ("import_kw", "export_kw", "discharge_kw"))
        assert cost == pytest.approx(yearly_cost(site, *flows), rel=1e-7), seed
        assert floor - tiny <= cost <= milp + float(found["dispatch_gap"]) + tiny, seed
        compared, short = compared + 1, short + (cost > milp + 1e-3 * abs(milp))
        if site.rules["carry_over"]:
            apart = solve(study, {"battery.carry_over": False}).sel(scenario="pv_storage")
            assert not cost > cost_of(site, apart) + tiny / 100, seed
    assert compared > SPANS / 4
    assert short <= 0.01 * compared


@pytest.mark.long
@pytest.mark.parametrize("share", range(2))
def test_so_they_do_with_kva_events_and_standby(tmp_path, share):
    compared = short = 0
    for seed in range(share, SPANS, 2):
        study, changes, site = random_invoice(tmp_path, seed)
        found, least = solve(study, changes).sel(scenario="pv_storage"), least_cost(site, NODES)
        assert found["status"] == ("ok" if least else "infeasible"), (seed, found["message"].item())
        if not least:
            continue
        (milp, floor), cost = least, cost_of(site, found)
        tiny = 5e-5 * (abs(cost) + float(found["demand_cost"]))  # the MILP has a polygon for a circle
        assert not broken_rules(site, found), seed
        flows = (found[name].values for name in ("import_kw", "export_kw", "discharge_kw"))
        assert cost == pytest.approx(yearly_cost(site, *flows), rel=1e-7), seed
        assert floor - tiny <= cost <= milp + float(found["dispatch_gap"]) + tiny, seed
        compared, short = compared + 1, short + (cost > milp + 1e-3 * abs(milp))
    assert compared > SPANS / 4
    assert short <= 0.02 * compared
