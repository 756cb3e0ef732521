"""Cuts: lower bounds on a day's cost that hold for a whole range of plants.

For example, a lossless battery of 100 kWh fills at 0.1 and empties at 0.5, and the day costs 960. Each further kWh of
capacity can save at most 0.4, and each one less loses at least that. So for *every* capacity E,
cost ≥ 960 − 0.4·(E − 100). That line is a cut: exact at the size where it was made, and never too high elsewhere.

In general the prices come from Lagrangian duality. Put a price λ[t] on the storage equation and μ[t] on the power
balance, and drop the start limit. The day falls apart into choices with a closed form, and for *any* prices their sum
is at most the true cost:

    Σ Δt·[ μ·load − max(μ, 0)·pv                                         balance, curtailment
         + min(0, (import_price − μ)·most_import, (μ − feed_in)·most_export)
         + min(0, (μ − λ·η_charge)·P, (λ/η_discharge + wear − μ)·most_discharge)
         + min(0, fuel − μ)·G + min(0, lost_price − μ)·most_lost ]        the generator, lost load
    + Σ min over soc of (λ[t] − λ[t+1])·soc·E  +  the two midnights

That is linear in E, G and the import cap. In most steps it is linear in the load, the PV and P too. In the others it
is concave in the net load and P, so a plane under its values at the four corners of their ranges lies under it
throughout. A convex pass over the matching relaxation supplies good prices; poor ones could only weaken the bound.

A reserve raises the least soc. The caller adds that part, at the `floor_price` of each step.
"""

from typing import NamedTuple

import numpy as np

from ...arrays import Floats, Ints
from ..plant import Days, Plant
from .arrays import bare
from .convex import sweep_forward, trace_back
from .jit import entry, inlined, inner
from .span import CLOSING, OPENING
from .step import Offer, generator_limit, import_limit, lost_limit, useful_import, with_grid
from .step_curves import Terms, put_terms, write_curves
from .stretch import marked_power_kw
from .workspace import CHEAPEST, DEAREST, FLOOR, MOST_STEPS, RELAXED, Workspace

# Columns of a day's cut: its height at the plant; what the caps' prices come to at the caps; and its slopes in the
# battery's capacity and power, in a factor on the load, in the generator's rating, and in the standby load.
AT_PLANT, AT_CAPS, PER_KWH, PER_KW, PER_LOAD, PER_GENERATOR_KW, PER_STANDBY_KW, CUT_COLUMNS = range(8)

# A step's entry in a pattern is ANY, or the sum of those that hold it to one mode and to one direction of the grid.
ANY, CHARGES, DISCHARGES, EXPORTS, IMPORTS = 0, 1, 2, 4, 8

# Where a day's series start in `Workspace.rows`: λ, then the steps' parts of each column of the cut, then two prices.
_WORTH, _COST, _AT_CAP, _PER_KW, _PER_LOAD, _PER_GENERATOR, _PER_STANDBY, _OF_PV, _OF_CAP = range(
    0, 9 * MOST_STEPS, MOST_STEPS
)


class Relaxation(NamedTuple):
    """The plants for which the cuts hold, and what the relaxed days may do."""

    net_low_kw: Floats  # [day, step]: the load less the PV
    net_high_kw: Floats
    battery_low_kw: float
    battery_high_kw: float
    least_load: float  # as a factor on the days' own
    most_load: float
    penalty: float  # per kWh imported past the cap, which keeps every day feasible
    carry_over: bool
    open_end: bool  # the last midnight's charge is priced, as in a settlement, instead of fixed
    standby_kw: float = 0.0  # that is in the days' load, and that no factor changes
    most_standby_kw: float = 0.0


class DayCuts(NamedTuple):
    """A row for each day."""

    cuts: Floats  # where charge is carried over, only their sum over all days is a bound
    cap_price: Floats  # [day, step]: what one more kWh past the cap would be worth
    pv_price: Floats  # [day, step]: what one more kWh of PV would be worth
    stored_price: Floats  # [day, OPENING or CLOSING]: λ in the day's first and last step
    # Each of the last two is by day and step, and is left alone if it has no rows.
    power_kw: Floats  # the relaxed schedule
    floor_price: Floats  # what one more kWh of reserve would cost


class _Rules(NamedTuple):
    """By `[day, step]`."""

    cap_kw: Floats
    pattern: Ints


class _Step(NamedTuple):
    offer: Offer
    charge_kw: float
    discharge_kw: float
    # Each flow has two upper bounds, and a cut uses the one that is the tighter at the plant.
    import_by_cap: bool
    export_by_limit: bool
    discharge_by_power: bool
    lost_per_load: float  # how `offer.lost_kw` grows with the factor on the load


@inlined
def _load_at(load_kw: float, factor: float, box: Relaxation) -> float:
    """At this factor on the site's own, and with the most standby."""
    return (load_kw - box.standby_kw) * factor + box.most_standby_kw


@inlined
def _relaxed_step(days: Days, day: int, t: int, plant: Plant, rules: _Rules, box: Relaxation) -> _Step:
    """With the PV surplus, and the load that may be lost, taken from their chords across the box."""
    limit_kw, export_limit_kw = days.import_limit_kw[day, t], days.export_limit_kw[day, t]
    held, cap_kw = rules.pattern[day, t], min(rules.cap_kw[day, t], import_limit(plant, limit_kw))
    load, price, feed_in = days.load_kw[day, t], days.import_price[day, t], days.feed_in[day, t]
    pv, power = days.pv_per_kw[day, t] * plant.pv_kw, plant.battery_kw
    least, most = -box.net_high_kw[day, t], -box.net_low_kw[day, t]
    surplus = most * (pv - load - least) / (most - least) if least < 0 < most else max(pv - load, 0.0)
    deficit = max(surplus + load - pv, 0.0)
    sold = max(pv - load + power, 0.0) if plant.battery_export else surplus
    charge = 0.0 if held & DISCHARGES else power
    bought = 0.0 if held & EXPORTS else useful_import(load, pv, price, charge)
    sold = 0.0 if held & IMPORTS else sold
    # Where nothing can be exported or is worth wasting, discharge beyond the deficit needs no rule against it.
    by_power = plant.battery_export > 0 or power < deficit or (export_limit_kw == 0 and price >= 0)
    excess_price = max(price, feed_in, 0.0) + box.penalty
    lowest, highest = _load_at(load, box.least_load, box), _load_at(load, box.most_load, box)
    made, most_sold = generator_limit(plant, highest, limit_kw), min(sold, export_limit_kw)
    lost, per_load = lost_limit(plant, highest, limit_kw), 0.0
    if lost > 0 and box.most_load > box.least_load:
        per_load = (lost - lost_limit(plant, lowest, limit_kw)) / (box.most_load - box.least_load)
        lost = max(lost - per_load * (box.most_load - 1), 0.0)
    offer = Offer(load, pv, price, feed_in, min(bought, cap_kw), most_sold, excess_price, np.inf, made, lost)
    discharge = 0.0 if held & CHARGES else power if by_power else deficit
    return _Step(offer, charge, discharge, cap_kw < bought, export_limit_kw < sold, by_power, per_load)


@inlined
def _choices(step: _Step, mu: float, buys_at: float, sells_at: float) -> float:
    """The second and third lines of the module's formula. The battery buys below `buys_at`, and sells above
    `sells_at`."""
    offer = step.offer
    buy, sell = min(offer.import_price - mu, 0.0) * offer.import_kw, min(mu - offer.feed_in, 0.0) * offer.export_kw
    grid = buy + sell if step.import_by_cap else min(buy, sell)  # the sum keeps the bound linear in the cap
    return grid + min(0.0, (mu - buys_at) * step.charge_kw, (sells_at - mu) * step.discharge_kw)


@inlined
def _bracket(step: _Step, mu: float, buys_at: float, sells_at: float, plant: Plant) -> float:
    offer = step.offer
    linear = mu * offer.load_kw - max(mu, 0.0) * offer.pv_kw + min(plant.fuel_per_kwh - mu, 0.0) * offer.generator_kw
    linear += min(plant.lost_per_kwh - mu, 0.0) * offer.lost_kw
    return linear + _choices(step, mu, buys_at, sells_at)


@inlined
def _better_of(
    step: _Step, plant: Plant, buys_at: float, sells_at: float, best: tuple[float, float], kink: float
) -> tuple[float, float]:
    """The `best` μ so far and its bracket; or this kink's."""
    mu = min(kink, step.offer.excess_price)
    bound = _bracket(step, mu, buys_at, sells_at, plant)
    is_better = bound > best[1] + 1e-12 * (abs(best[1]) + abs(step.offer.import_price) * step.charge_kw)
    return (mu, bound) if is_better else best


@inlined
def _balance_price(step: _Step, buys_at: float, sells_at: float, plant: Plant) -> float:
    """The bracket is concave in μ, so its maximum is at one of its kinks. The first of equals is the one that stays
    nearest to linear."""
    load, pv, price, feed_in, bought, sold, ceiling, _, made, lost = step.offer
    net, charge, discharge = load - pv, step.charge_kw, step.discharge_kw
    must_import = net > discharge or (net == discharge > 0 and sold == 0)
    must_import &= made == 0 and lost == 0
    if must_import and price >= 0 and buys_at >= 0 and (price >= feed_in or sold == 0) and bought > 0:
        if not step.import_by_cap:
            return price
        # The site can only import, and the price rises until that fits the cap.
        rising = buys_at if net <= bought else sells_at if net - discharge <= bought else ceiling
        return min(max(price, rising), ceiling)
    found = price, _bracket(step, price, buys_at, sells_at, plant)
    found = _better_of(step, plant, buys_at, sells_at, found, feed_in) if sold > 0 else found
    found = _better_of(step, plant, buys_at, sells_at, found, 0.0) if pv > 0 else found
    found = _better_of(step, plant, buys_at, sells_at, found, buys_at)
    found = _better_of(step, plant, buys_at, sells_at, found, sells_at)
    if feed_in > price:
        chord = (feed_in * sold + price * bought) / max(sold + bought, 1e-300)
        found = _better_of(step, plant, buys_at, sells_at, found, chord)
    if buys_at > sells_at:
        even = (buys_at * charge + sells_at * discharge) / max(charge + discharge, 1e-300)
        found = _better_of(step, plant, buys_at, sells_at, found, even)
    if (step.import_by_cap or not bought) and net > bought + discharge:
        found = _better_of(step, plant, buys_at, sells_at, found, ceiling)
    found = _better_of(step, plant, buys_at, sells_at, found, plant.fuel_per_kwh) if made > 0 else found
    return (_better_of(step, plant, buys_at, sells_at, found, plant.lost_per_kwh) if lost > 0 else found)[0]


@inlined
def _at_corner(step: _Step, plant: Plant, box: Relaxation, net_kw: float, power_kw: float) -> _Step:
    offer, bought, sold = step.offer, step.offer.import_kw, step.offer.export_kw
    if not step.import_by_cap:
        highest = _load_at(offer.load_kw, box.most_load, box)
        bought = highest + power_kw if offer.import_price < 0 else max(net_kw + power_kw, 0.0)
    if not step.export_by_limit:
        sold = max(power_kw * plant.battery_export - net_kw, 0.0)
    discharge = power_kw if step.discharge_by_power else max(net_kw, 0.0)
    offer = with_grid(offer, bought, sold, offer.excess_kw)
    return _Step(offer, power_kw, discharge, step.import_by_cap, step.export_by_limit, step.discharge_by_power, 0.0)


@inlined
def _plane_under(
    step: _Step, plant: Plant, box: Relaxation, day: int, t: int, mu: float, buys_at: float, sells_at: float
) -> tuple[float, float, float]:
    """Under `_choices` in the box: its height at the plant, and its slopes in the net load and in P.

    Of the two planes that make the convex hull of the four corners, it is the higher at the plant.
    """
    low, high, weak, strong = box.net_low_kw[day, t], box.net_high_kw[day, t], box.battery_low_kw, box.battery_high_kw
    low_weak = _choices(_at_corner(step, plant, box, low, weak), mu, buys_at, sells_at)
    high_weak = _choices(_at_corner(step, plant, box, high, weak), mu, buys_at, sells_at)
    low_strong = _choices(_at_corner(step, plant, box, low, strong), mu, buys_at, sells_at)
    high_strong = _choices(_at_corner(step, plant, box, high, strong), mu, buys_at, sells_at)
    net_width, power_width = high - low if high > low else np.inf, strong - weak if strong > weak else np.inf
    u, v = (step.offer.load_kw - step.offer.pv_kw - low) / net_width, (plant.battery_kw - weak) / power_width
    base, along_net, along_power = low_weak, high_weak - low_weak, low_strong - low_weak
    if low_weak + high_strong <= high_weak + low_strong:
        if u >= v:
            along_power = high_strong - high_weak
        else:
            along_net = high_strong - low_strong
    elif u + v > 1:
        base = high_weak + low_strong - high_strong
        along_net, along_power = high_strong - low_strong, high_strong - high_weak
    return base + along_net * u + along_power * v, along_net / net_width, along_power / power_width


@inner
def _convex_pass(
    work: Workspace, first: int, stop: int, days: Days, plant: Plant, rules: _Rules, box: Relaxation
) -> None:
    """Over the days from `first` to `stop`."""
    free, count, ends = 0, days.load_kw.shape[1], plant.soc_start * plant.battery_kwh
    for day in range(first, stop):
        for t in range(count):
            step = _relaxed_step(days, day, t, plant, rules, box)
            put_terms(work.rows, t, Terms(step.offer, -step.discharge_kw, step.charge_kw, 0.0, not step.import_by_cap))
        free = write_curves(work, (day - first) * count, count, free, plant)
        for t in range(count):
            work.marks[(day - first) * count + t, FLOOR] = days.floor_kwh[day, t]
    sweep_forward(work, RELAXED, (stop - first) * count, plant, ends, np.nan if box.open_end else ends, True)


@inner
def _price_steps(rows: Floats, day: int, days: Days, plant: Plant, rules: _Rules, box: Relaxation) -> None:
    """From each step's λ to its μ and its parts of the cut. It takes several steps at once, as `write_curves` does."""
    for t in range(days.load_kw.shape[1]):
        step, worth = _relaxed_step(days, day, t, plant, rules, box), rows[_WORTH + t]
        load, pv, price, feed_in, bought, _, _, _, _, lost = step.offer
        buys_at = worth * plant.charge_efficiency
        sells_at = worth * (1 / plant.discharge_efficiency) + plant.wear_per_kwh
        mu = _balance_price(step, buys_at, sells_at, plant)
        height, along_net, along_power = _choices(step, mu, buys_at, sells_at), 0.0, min(0.0, mu - buys_at)
        is_grid_linear = (mu <= price or step.import_by_cap) and (mu >= feed_in or step.export_by_limit)
        if is_grid_linear and (mu <= sells_at or step.discharge_by_power):
            along_power = min(along_power, sells_at - mu)
        elif rules.pattern[day, t] == ANY:  # a pattern's cuts are for one plant
            height, along_net, along_power = _plane_under(step, plant, box, day, t, mu, buys_at, sells_at)
        limit_kw, per_lost = days.import_limit_kw[day, t], min(plant.lost_per_kwh - mu, 0.0)
        may_run = _load_at(load, box.most_load, box) > limit_kw or not plant.standby
        cap_price = max(mu - price, 0.0) if step.import_by_cap else 0.0
        rows[_COST + t] = mu * load - max(mu, 0.0) * pv + height + per_lost * lost
        rows[_AT_CAP + t] = cap_price * bought if bought < import_limit(plant, limit_kw) else 0.0
        rows[_PER_LOAD + t] = (mu + along_net) * (load - box.standby_kw) + per_lost * step.lost_per_load
        rows[_PER_GENERATOR + t] = min(plant.fuel_per_kwh - mu, 0.0) if may_run else 0.0
        rows[_PER_KW + t], rows[_PER_STANDBY + t] = along_power, mu + along_net
        rows[_OF_PV + t], rows[_OF_CAP + t] = max(mu, 0.0) + along_net, cap_price


@inner
def _price_storage(
    work: Workspace, first: int, day: int, is_last: bool, days: Days, plant: Plant, box: Relaxation, out: DayCuts
) -> float:
    """Write λ for the day whose steps begin at row `first`, once the later days have theirs. Returns the day's slope in
    the capacity. Energy that is missing or left at the last midnight has the day's lowest price."""
    count, lowest = days.load_kw.shape[1], np.inf
    for t in range(count * is_last):
        lowest = min(lowest, days.import_price[day, t])
    later = lowest if is_last else out.stored_price[day + 1, OPENING]
    per_kwh = lowest * plant.soc_start if is_last else 0.0
    for t in range(count - 1, -1, -1):
        worth = min(max(later, work.marks[first + t, CHEAPEST]), work.marks[first + t, DEAREST])
        is_fixed = is_last and t == count - 1 and not box.open_end
        per_kwh += (worth - later) * (
            plant.soc_start if is_fixed else plant.soc_min if worth > later else plant.soc_max
        )
        if len(out.floor_price):
            out.floor_price[day, t] = 0.0 if is_fixed else max(worth - later, 0.0)
        work.rows[_WORTH + t] = later = worth
    out.stored_price[day, OPENING], out.stored_price[day, CLOSING] = later, work.rows[_WORTH + count - 1]
    return per_kwh if first else per_kwh - later * plant.soc_start


@inner
def _add_up(rows: Floats, day: int, plant: Plant, per_kwh: float, out: DayCuts) -> None:
    cost = at_caps = per_kw = per_load = per_generator_kw = per_standby_kw = 0.0
    for t in range(out.pv_price.shape[1]):
        cost, at_caps, per_kw = cost + rows[_COST + t], at_caps + rows[_AT_CAP + t], per_kw + rows[_PER_KW + t]
        per_load, per_generator_kw = per_load + rows[_PER_LOAD + t], per_generator_kw + rows[_PER_GENERATOR + t]
        per_standby_kw += rows[_PER_STANDBY + t]
        out.pv_price[day, t], out.cap_price[day, t] = rows[_OF_PV + t], rows[_OF_CAP + t]
    hours, cut = plant.step_hours, out.cuts[day]
    cut[AT_PLANT] = (cost + per_generator_kw * plant.generator_kw) * hours + per_kwh * plant.battery_kwh
    cut[AT_CAPS], cut[PER_KWH], cut[PER_KW], cut[PER_LOAD] = at_caps * hours, per_kwh, per_kw * hours, per_load * hours
    cut[PER_GENERATOR_KW], cut[PER_STANDBY_KW] = per_generator_kw * hours, per_standby_kw * hours


@entry
def cut_days(
    work: Workspace, days: Days, plant: Plant, cap_kw: Floats, pattern: Ints, box: Relaxation, out: DayCuts
) -> None:
    """Cuts for all days under a cap for each step. They hold for the schedules that keep to the `pattern`."""
    work, days, rules, box, out = bare((work, days, _Rules(cap_kw, pattern), box, out))
    length, count = days.load_kw.shape
    together = length if box.carry_over else 1
    for first in range(0, length, together):
        stop = first + together
        _convex_pass(work, first, stop, days, plant, rules, box)
        for day in range(stop - 1, first - 1, -1):
            per_kwh = _price_storage(work, (day - first) * count, day, day == stop - 1, days, plant, box, out)
            _price_steps(work.rows, day, days, plant, rules, box)
            _add_up(work.rows, day, plant, per_kwh, out)
        if len(out.power_kw):
            trace_back(work, RELAXED, together * count, plant.soc_start * plant.battery_kwh)
            for row in range(together * count):
                out.power_kw[first + row // count, row % count] = marked_power_kw(work, row, plant)
