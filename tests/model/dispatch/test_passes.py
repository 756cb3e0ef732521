"""A pass of the decomposition, on days that are convex."""

import numpy as np
import pytest

from parksweep.model.dispatch.engines import Engines
from parksweep.model.dispatch.kernel.cuts import ANY, AT_PLANT, Relaxation
from parksweep.model.dispatch.plant import Days, Plant


@pytest.mark.parametrize("feed_in_share", [0.3, 1.0])
@pytest.mark.parametrize("steps", [24, 96])
def test_its_schedule_keeps_to_the_store_and_costs_what_its_cuts_say(steps, feed_in_share):
    """Where feed-in pays what import costs, as under net metering, one step has several offers at one price."""
    rng, shape, hours = np.random.default_rng(steps), (5, steps), 24 / steps
    load, pv, price = rng.uniform(50, 150, shape), rng.uniform(0, 1, shape), rng.choice([0.1, 0.3], shape)
    zeros, no_limit, net = np.zeros(shape), np.full(shape, np.inf), load - 200 * pv
    days = Days(load, pv, price, feed_in_share * price, zeros, no_limit, no_limit, zeros)
    plant = Plant(200.0, 130.0, 90.0, hours, 0.9, 0.8, 0.0, 1.0, 0.0, np.inf, 1.0)
    box = Relaxation(net, net, 90.0, 90.0, 1.0, 1.0, 10.0, True, False)
    found = Engines().cut_days(days, plant, no_limit, np.full(shape, ANY), box, with_power=True)

    power, grid = found.power_kw, net + found.power_kw
    stored = np.cumsum(np.where(power > 0, 0.9 * power, power / 0.8)) * hours
    assert (stored.min(), stored.max(), stored[-1]) == pytest.approx((0, 130, 0), abs=1e-6)
    bill = (grid * np.where(grid > 0, days.import_price, days.feed_in)).sum() * hours
    assert found.cuts[:, AT_PLANT].sum() == pytest.approx(bill, abs=1e-6)
