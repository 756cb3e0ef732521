"""One step's cost as a function of the change in stored energy.

With a load of 60 kW, 100 kW of PV, feed-in at 0.05 and import at 0.3, the first 40 kW of charging cost 0.05 a kWh, in
lost feed-in, and any more costs 0.3. A step's curve is such a list of prices and amounts, from full discharge to full
charge, with the battery's losses counted in.
"""

from typing import NamedTuple

from ...arrays import Floats
from ..plant import Plant
from .curves import PAIRS, close
from .jit import inlined

# Sums of loads and limits are compared to this share of their size: rounding error, and no more.
ROUNDING = 1e-12


class Offer(NamedTuple):
    """What the grid, the PV and the generator offer in one step, in kW and money per kWh."""

    load_kw: float
    pv_kw: float
    import_price: float
    feed_in: float
    import_kw: float
    export_kw: float
    excess_price: float  # of import past `import_kw`; no other price may be above it
    excess_kw: float
    generator_kw: float


@inlined
def generator_limit(plant: Plant, load_kw: float) -> float:
    return plant.generator_kw if load_kw > plant.standby_kw else 0.0


@inlined
def discharge_limit(plant: Plant, net_load_kw: float) -> float:
    return plant.battery_kw if plant.battery_export else min(plant.battery_kw, max(net_load_kw, 0.0))


@inlined
def useful_import(load_kw: float, pv_kw: float, price: float, battery_kw: float) -> float:
    """The most that it can pay to import. Only a negative price makes it pay to curtail PV for it."""
    return load_kw + battery_kw if price < 0 else max(load_kw - pv_kw + battery_kw, 0.0)


@inlined
def best_grid_kw(
    need_kw: float, pv_kw: float, price: float, feed_in: float, cap_kw: float, export_limit_kw: float
) -> float:
    """The cheapest net import when load and battery need `need_kw`. Of equals, it curtails least."""
    least = max(need_kw - pv_kw, -export_limit_kw)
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
def generated_kw(plant: Plant, load_kw: float, grid_kw: float, price: float, cap_kw: float) -> float:
    """How much of this import the generator takes over: all if it is the cheaper, and else what passes the cap."""
    wanted_kw = grid_kw if price > plant.fuel_per_kwh else grid_kw - cap_kw
    return min(max(wanted_kw, 0.0), generator_limit(plant, load_kw))


@inlined
def _append(memory: Floats, first: int, k: int, slope: float, length: float) -> tuple[int, bool]:
    """Add a pair, pooling it with steeper ones before it, which takes the convex hull."""
    pooled = False
    while k > first and memory[k - 2] > slope:
        k -= 2
        slope = (slope * length + memory[k] * memory[k + 1]) / (length + memory[k + 1])
        length += memory[k + 1]
        pooled = True
    memory[k], memory[k + 1] = slope, length
    return k + 2, pooled


@inlined
def step_curve(
    memory: Floats,
    out: int,
    offer: Offer,
    plant: Plant,
    low_kw: float,
    high_kw: float,
    holding: float,
    wear: float,
    chord: bool,
) -> tuple[int, bool]:
    """Write the step's least cost by change in stored kWh, for a battery power in [low_kw, high_kw].

    From full export and full curtailment, more power for the battery comes in merit order: less export,
    less curtailment, more import, the generator. Where feed-in is above the import price that order would import and
    export at once; `chord` then prices both at their mean, the hull of doing one or the other.
    `holding` is charged per kWh stored, and `wear` per kWh discharged.

    Returns the curve's end (-1 if no power in the range is feasible), and whether it is only a lower
    bound of the true cost.
    """
    price_a, size_a = offer.feed_in, offer.export_kw
    price_b, size_b = 0.0, offer.pv_kw
    price_c, size_c = offer.import_price, offer.import_kw
    loose = price_a > price_c and size_a > 0 and size_c > 0
    if loose and chord:
        price_a = price_c = (price_a * size_a + price_c * size_c) / (size_a + size_c)
    if price_a > price_b:
        price_a, size_a, price_b, size_b = price_b, size_b, price_a, size_a
    if price_b > price_c:
        price_b, size_b, price_c, size_c = price_c, size_c, price_b, size_b
        if price_a > price_b:
            price_a, size_a, price_b, size_b = price_b, size_b, price_a, size_a
    price_d, size_d, price_e, size_e = offer.excess_price, offer.excess_kw, plant.fuel_per_kwh, offer.generator_kw
    if size_e > 0 and price_d > price_e:
        price_d, size_d, price_e, size_e = price_e, size_e, price_d, size_d
        if price_c > price_d:
            price_c, size_c, price_d, size_d = price_d, size_d, price_c, size_c

    start = -offer.export_kw - offer.load_kw
    top = offer.pv_kw - offer.load_kw + offer.import_kw + offer.excess_kw + offer.generator_kw
    left, right = max(low_kw, start), min(high_kw, top)
    if left > right + ROUNDING * (offer.load_kw + plant.battery_kw):
        return -1, False
    right = max(left, right)

    hours, first = plant.step_hours, out + PAIRS
    gain, drain = plant.charge_efficiency * hours, hours / plant.discharge_efficiency
    cost, k = wear * max(-left, 0.0) - offer.feed_in * offer.export_kw, first
    for price, size in ((price_a, size_a), (price_b, size_b), (price_c, size_c), (price_d, size_d), (price_e, size_e)):
        if start >= right:
            break
        stop = start + size
        if start < left:
            cost += price * (min(stop, left) - start)
        begin, finish = max(start, left), min(stop, right)
        if finish > begin:
            if begin < 0:
                slope = (price - wear) * plant.discharge_efficiency + holding
                k, pooled = _append(memory, first, k, slope, (min(finish, 0.0) - begin) * drain)
                loose |= pooled
            if finish > 0:
                slope = price / plant.charge_efficiency + holding
                k, pooled = _append(memory, first, k, slope, (finish - max(begin, 0.0)) * gain)
                loose |= pooled
        start = stop
    left *= drain if left < 0 else gain
    right *= drain if right < 0 else gain
    return close(memory, out, left, cost * hours + holding * left, right, k), loose
