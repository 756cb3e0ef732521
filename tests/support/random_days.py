"""Seeded random plants and days that reach every corner of the model."""

import numpy as np

from parksweep.model.dispatch.plant import Days, Plant, holding_prices


def _prices(rng, steps):
    kind = rng.integers(4)
    if kind == 0:  # spot, often negative
        return np.round(rng.normal(0.1, 0.12, 24), 4).repeat(steps // 24)
    levels = np.round(rng.uniform(-0.2 if kind == 1 else 0.05, 1, rng.integers(1, 5)), 2)
    edges = np.sort(rng.choice(24, rng.integers(1, 7), replace=False))
    return rng.choice(levels, len(edges) + 1)[np.searchsorted(edges, np.arange(steps) * 24 // steps, "right")]


def days_of(load, pv, price, feed_in, import_limit_kw=np.inf, export_limit_kw=np.inf):
    limits = (np.full(load.shape, kw, float) for kw in (import_limit_kw, export_limit_kw))
    return Days(load, pv, price, feed_in, holding_prices(price, feed_in), *limits, np.zeros(load.shape))


def random_days(rng, steps, count=1):
    hour, scale = (np.arange(steps) + 0.5) * 24 / steps, 10 ** rng.uniform(0, 4)
    load = np.maximum(
        1 + 0.4 * np.sin(hour / 4 + rng.uniform(0, 6, (count, 1))) + rng.normal(0, 0.3, (count, steps)), 0
    )
    load = np.ones_like(load) if rng.random() < 0.1 else load  # ties everywhere
    pv = np.maximum(np.sin((hour - 6) * np.pi / 12), 0) * rng.uniform(0.3, 1, (count, steps))
    price = np.tile(_prices(rng, steps), (count, 1))
    feed_in = [np.full_like(price, rng.choice([0, 0.04, 0.3, 0.6, -0.05])), price, price - 0.02][
        rng.choice([0, 0, 0, 1, 2])
    ]
    energy = scale * rng.choice([0.01, 0.5, 2, 8]) * rng.uniform(0.5, 1.5)
    low, high = rng.choice([0, 0.1]), rng.choice([0.9, 1])
    plant = Plant(
        pv_kw=scale * rng.choice([0, 0.7, 2, 4]),
        battery_kwh=energy,
        battery_kw=energy * rng.choice([0.1, 0.25, 0.5, 1, 3]),
        step_hours=24 / steps,
        charge_efficiency=rng.choice([1, 0.95, 0.8]),
        discharge_efficiency=rng.choice([1, 0.92]),
        soc_min=low,
        soc_max=high,
        soc_start=rng.choice([low, low, 0.5, high]),
        max_starts=rng.choice([1, 2, 2, 3, np.inf]),
        battery_export=0,
    )
    limits = scale * rng.choice([np.inf, np.inf, 1.5, 2.2]), scale * rng.choice([np.inf, np.inf, 0, 0.5])
    plant = plant._replace(battery_export=rng.random() < 0.4)
    return days_of(load * scale, pv, price, feed_in, *limits), Plant(*map(float, plant))
