"""The correction that makes a floor at marginal prices true under tiers."""

import numpy as np
import pytest
from sites import best, varied_site

from parksweep.model.dispatch.columns import EXPORT_FLOW, IMPORT_FLOW
from parksweep.model.dispatch.decomposition.cuts import Box
from parksweep.model.dispatch.decomposition.month_ranges import month_ranges
from parksweep.model.dispatch.engines import Engines
from parksweep.model.dispatch.operation.foresight import Learnt, Precision, best_schedule
from parksweep.model.dispatch.span import settled
from parksweep.model.dispatch.year.year import Year
from parksweep.model.tariff.margins import EnergyPrices, Margins
from parksweep.sweep import load_study
from parksweep.sweep.plan import make_plan


def tiered(limit, night, day):
    tiers = [[{"up_to_kwh": limit, "price": first}, {"price": second}] for first, second in (night, day)]
    return [{"name": "night", "tiers": tiers[0]}, {"name": "day", "tiers": tiers[1], "hours": "08:00-20:00"}]


@pytest.mark.parametrize("seed", range(24))
def test_no_schedule_of_any_plant_in_the_box_costs_less_than_the_corrected_floor(tmp_path, seed):
    rng = np.random.default_rng(seed)
    tariff = {"periods": tiered(rng.uniform(2e4, 7e4), *rng.uniform([[0.1], [0.2]], [[0.2], [0.35]], (2, 2)).tolist())}
    tariff |= {"net_metering": {"settle": ["month", "year"][seed % 2]}} if seed % 3 == 0 else {"feed_in": 0.03}
    changes = {
        "battery.carry_over": seed % 4 < 2,
        "grid.battery_export": seed % 5 == 0,
        "battery.charge_efficiency": 0.8,
    }
    plan = make_plan(load_study(varied_site(tmp_path, days=6, start="2023-01-29", tariff=tariff), changes))
    setup = plan.cases[0].setup
    year, prices = (
        Year(setup, plan.store.array, Engines()),
        EnergyPrices(setup.rates, setup.inputs.calendar, plan.store.array),
    )
    pv_kw, battery_kwh = rng.uniform(0, 600), rng.uniform(50, 900)
    box = Box(np.array([1, pv_kw, 0, 0]), np.array([1, pv_kw + 20, battery_kwh, 150]))
    ranges = month_ranges(year.span(), prices, box, open_end=False)
    margins = prices.admissible(Margins(rng.uniform(0.1, 0.35, prices.shape), np.zeros(2)))
    for share in (0.0, 0.4, 1.0, 1.0):
        sizes = np.array([pv_kw + rng.uniform(0, 20), share * battery_kwh, share * 150])
        lures = rng.choice([0.01, 1.0], (6, 4)).repeat(6, axis=1)  # prices that make it cycle as hard as it can
        span = year.span()._replace(days=year.actual._replace(import_price=lures, feed_in=lures * 0.9))
        _, flows = settled(
            *span.with_plant(sizes), best_schedule(span, sizes, Precision(1e-5, 1e-4, 3, 0), Learnt(box))
        )
        totals = prices.totals(flows[:, IMPORT_FLOW], flows[:, EXPORT_FLOW], np.empty(0))
        paid = prices._paid_for(totals)[0]
        for values, (low, high) in ((paid.sum(axis=1), ranges.total_kwh), (paid, ranges.period_kwh)):
            assert ((low - 1e-6 <= values) & (values <= high + 1e-6)).all()
        net = totals.import_kwh - totals.export_kwh * bool(prices.netting)
        assert (
            prices.cost(totals) >= (margins.per_kwh * net).sum() + prices.least_remainder(margins, ranges).sum() - 1e-6
        )


def test_tiers_that_differ_by_period_leave_the_bound_and_the_gap_close(tmp_path):
    tariff = {"periods": tiered(20_000, (0.1, 0.09), (0.5, 0.45)), "feed_in": 0.05}
    found = best(varied_site(tmp_path, days=4, tariff=tariff), {"battery.charge_efficiency": 0.9})
    assert found["battery_kwh"] > 0
    assert found["benefit"] <= found["benefit_bound"] < 1.03 * found["benefit"]
    assert found["dispatch_gap"] < 0.03 * found["benefit"]
