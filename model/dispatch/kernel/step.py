"""One step as a plant meets it: what the grid, the PV and the generator offer, and their best use."""

from typing import NamedTuple

import numpy as np

from ..plant import Days, Plant
from .jit import inlined


class Step(NamedTuple):
    """One step as a plant meets it, in kW and money per kWh."""

    load_kw: float
    pv_kw: float
    import_price: float
    feed_in: float
    import_limit_kw: float
    export_limit_kw: float
    generator_kw: float  # the most that it may make
    lost_kw: float  # the most load that may go unserved
    floor_kwh: float


class Offer(NamedTuple):
    """What the grid, the PV, the generator and shedding load offer in one step."""

    load_kw: float
    pv_kw: float
    import_price: float
    feed_in: float
    import_kw: float
    export_kw: float
    excess_price: float  # of import past `import_kw`; neither of the grid's other prices may be above it
    excess_kw: float
    generator_kw: float
    lost_kw: float


@inlined
def with_grid(offer: Offer, import_kw: float, export_kw: float, excess_kw: float) -> Offer:
    """The same offer, with other limits on the grid. numba has no `_replace`."""
    return Offer(
        offer.load_kw, offer.pv_kw, offer.import_price, offer.feed_in, import_kw, export_kw,
        offer.excess_price, excess_kw, offer.generator_kw, offer.lost_kw,
    )  # fmt: skip


@inlined
def import_limit(plant: Plant, grid_limit_kw: float) -> float:
    return min(grid_limit_kw if plant.keeps_limit else np.inf, plant.peak_kw)


@inlined
def generator_limit(plant: Plant, load_kw: float, grid_limit_kw: float) -> float:
    return plant.generator_kw if load_kw > grid_limit_kw or not plant.standby else 0.0


@inlined
def lost_limit(plant: Plant, load_kw: float, grid_limit_kw: float) -> float:
    return max(load_kw - grid_limit_kw, 0.0) if plant.lost_per_kwh > 0 else 0.0


@inlined
def step_at(days: Days, day: int, t: int, plant: Plant) -> Step:
    load_kw, limit_kw = days.load_kw[day, t], days.import_limit_kw[day, t]
    return Step(
        load_kw,
        days.pv_per_kw[day, t] * plant.pv_kw,
        days.import_price[day, t],
        days.feed_in[day, t],
        import_limit(plant, limit_kw),
        days.export_limit_kw[day, t],
        generator_limit(plant, load_kw, limit_kw),
        lost_limit(plant, load_kw, limit_kw),
        max(days.floor_kwh[day, t], plant.soc_min * plant.battery_kwh),
    )


@inlined
def discharge_limit(plant: Plant, net_load_kw: float) -> float:
    return plant.battery_kw if plant.battery_export else min(plant.battery_kw, max(net_load_kw, 0.0))


@inlined
def useful_import(load_kw: float, pv_kw: float, price: float, battery_kw: float) -> float:
    """The most that it can pay to import. Only a negative price makes it pay to curtail PV for it."""
    return load_kw + battery_kw if price < 0 else max(load_kw - pv_kw + battery_kw, 0.0)


@inlined
def best_grid_kw(step: Step, power_kw: float, cap_kw: float) -> float:
    """The cheapest net import while the battery charges at `power_kw`. Of equals, it curtails least."""
    need_kw, price, feed_in = step.load_kw + power_kw, step.import_price, step.feed_in
    least = max(need_kw - step.pv_kw, -step.export_limit_kw)
    if price >= 0 and feed_in >= 0:
        return least
    most = max(min(need_kw, cap_kw), least)
    best, best_cost = least, least * (price if least > 0 else feed_in)
    for grid_kw in (min(max(0.0, least), most), most):
        cost = grid_kw * (price if grid_kw > 0 else feed_in)
        if cost < best_cost:
            best, best_cost = grid_kw, cost
    return best


@inlined
def _taken_over_kw(step: Step, grid_kw: float, cap_kw: float, price: float, most_kw: float) -> float:
    return min(max(grid_kw if step.import_price > price else grid_kw - cap_kw, 0.0), most_kw)


@inlined
def backup_kw(step: Step, plant: Plant, grid_kw: float, cap_kw: float) -> tuple[float, float]:
    """How much of this import the generator takes over, and how much goes unserved. The cheaper of them goes first.
    Each takes all if it is cheaper than import, and else what passes the cap."""
    sheds_first = plant.lost_per_kwh < plant.fuel_per_kwh
    lost = _taken_over_kw(step, grid_kw, cap_kw, plant.lost_per_kwh, step.lost_kw) if sheds_first else 0.0
    made = _taken_over_kw(step, grid_kw - lost, cap_kw, plant.fuel_per_kwh, step.generator_kw)
    return made, lost if sheds_first else _taken_over_kw(step, grid_kw - made, cap_kw, plant.lost_per_kwh, step.lost_kw)
