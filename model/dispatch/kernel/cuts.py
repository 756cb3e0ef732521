"""Cuts: lower bounds on a day's cost that hold for a whole range of sizes.

For example, a lossless battery of 100 kWh fills at 0.1 and empties at 0.5, and the day costs 960. Each further kWh of
capacity can save at most 0.4, and each one less loses at least that. So for *every* capacity E,
cost ≥ 960 − 0.4·(E − 100). That line is a cut: exact at the size where it was made, and never too high elsewhere.

In general the prices come from Lagrangian duality. Put a price λ[t] on the storage equation and μ[t] on the power
balance, and drop the start limit. The day falls apart into choices with a closed form, and for *any* prices their sum
is at most the true cost:

    Σ Δt·[ μ·(load − pv) + min(μ, 0)·pv                                  balance, curtailment
         + min(0, (import_price − μ)·most_import, (μ − feed_in)·most_export)
         + min(0, (μ − λ·η_charge)·P, (λ/η_discharge + wear − μ)·most_discharge) ]
    + Σ min over soc of (λ[t] − λ[t+1])·soc·E  +  the two midnights

That is linear in E and in the import cap, and concave in PV size and P, so its values at the four corners
of a box bound it inside. A convex pass over the matching relaxation supplies good prices; a poor choice
of them could only weaken the bound.
"""

from typing import NamedTuple

import numpy as np

from ...arrays import Floats, Ints
from ..plant import Days, Plant
from .arrays import bare
from .convex import sweep_forward
from .jit import entry, inlined, inner
from .span import CLOSING, OPENING
from .step import Offer, step_curve, useful_import
from .stretch import lay_out_day
from .workspace import CHANGE, CHEAPEST, CHOSEN, DAY, DEAREST, FREE_KW, RELAXED, STEP, SURCHARGE, Workspace

# Columns of a cut: the bound at the plant itself and at the box's corners (low and high PV with low P,
# then with high P), all at the plant's E and the given cap; then its slopes in E and in the cap.
AT_PLANT, CORNERS, PER_KWH, PER_CAP_KW, CUT_COLUMNS = 0, 1, 5, 6, 7
VALUES = slice(AT_PLANT, PER_KWH)  # the five that are amounts of money, and not slopes


# A step's entry in a pattern is ANY, or the sum of those that hold it to one mode and to one direction of the grid.
ANY, CHARGES, DISCHARGES, EXPORTS, IMPORTS = 0, 1, 2, 4, 8


class Relaxation(NamedTuple):
    pv_low_kw: float
    pv_high_kw: float
    battery_low_kw: float
    battery_high_kw: float
    wear: float  # battery O&M per kWh discharged
    penalty: float  # per kWh imported past the cap, which keeps every day feasible
    open_end: bool  # the last midnight's charge is priced, as in a settlement, instead of fixed


class _Limits(NamedTuple):
    """Which of the alternative upper bounds of each flow a step's cut uses: those tightest at the plant."""

    import_by_cap: bool
    export_by_limit: bool
    discharge_by_power: bool


@inlined
def _relaxed_step(
    work: Workspace, row: int, days: Days, plant: Plant, box: Relaxation
) -> tuple[Offer, float, float, _Limits]:
    """The offer and the most charge and discharge, with the PV surplus taken from its chord across the box."""
    day, t, held, cap_kw = (
        int(work.steps[row, DAY]),
        int(work.steps[row, STEP]),
        work.steps[row, CHOSEN],
        work.marks[row, FREE_KW],
    )
    load, unit, price = days.load_kw[day, t], days.pv_per_kw[day, t], days.import_price[day, t]
    feed_in, pv, power = days.feed_in[day, t], unit * plant.pv_kw, plant.battery_kw
    least, most = unit * box.pv_low_kw - load, unit * box.pv_high_kw - load
    surplus = most * (pv - load - least) / (most - least) if least < 0 < most else max(pv - load, 0.0)
    deficit = max(surplus + load - pv, 0.0)
    sold = max(pv - load + power, 0.0) if plant.battery_export else surplus
    charge = 0.0 if held & DISCHARGES else power
    bought = 0.0 if held & EXPORTS else useful_import(load, pv, price, charge)
    sold = 0.0 if held & IMPORTS else sold
    limits = _Limits(cap_kw < bought, plant.export_limit_kw < sold, plant.battery_export > 0 or power < deficit)
    excess_price = max(price, feed_in, 0.0) + box.penalty
    offer = Offer(load, pv, price, feed_in, min(bought, cap_kw), min(sold, plant.export_limit_kw), excess_price, np.inf)
    return offer, charge, 0.0 if held & CHARGES else power if limits.discharge_by_power else deficit, limits


@inlined
def _step_bound(
    offer: Offer, power_kw: float, discharge_kw: float, capped: bool, mu: float, buys_at: float, sells_at: float
) -> float:
    """The bracket of the module's formula. The battery buys below `buys_at`, and sells above `sells_at`."""
    buy, sell = (
        min(offer.import_price - mu, 0.0) * offer.import_kw,
        min(mu - offer.feed_in, 0.0) * offer.export_kw,
    )
    grid = buy + sell if capped else min(buy, sell)  # the sum keeps the bound linear in the cap
    battery = min(0.0, (mu - buys_at) * power_kw, (sells_at - mu) * discharge_kw)
    return mu * offer.load_kw - max(mu, 0.0) * offer.pv_kw + grid + battery


@inner
def _pass(work: Workspace, rows: int, days: Days, plant: Plant, box: Relaxation) -> float:
    """The convex pass over the rows. Returns the price of energy that is missing or left at their last midnight."""
    free, lowest, ends = 0, np.inf, plant.soc_start * plant.battery_kwh
    for row in range(rows):
        offer, charge, discharge, limits = _relaxed_step(work, row, days, plant, box)
        work.steps[row, RELAXED] = free
        free, _ = step_curve(
            work.memory, free, offer, plant, -discharge, charge, 0.0, box.wear, not limits.import_by_cap
        )
        lowest = min(lowest, offer.import_price) if work.steps[row, STEP] else offer.import_price
    sweep_forward(work, RELAXED, rows, plant, ends, np.nan if box.open_end else ends)
    return lowest


@inner
def _day_cut(
    work: Workspace, first: int, rows: int, days: Days, plant: Plant, box: Relaxation, lowest: float, cut: Floats
) -> None:
    """The cut of the day whose steps begin at row `first`, once those of the later days have been made.

    It marks each step's λ (CHANGE), and what one more kWh past its cap would be worth (SURCHARGE).
    """
    day, count = int(work.steps[first, DAY]), days.load_kw.shape[1]
    is_point = box.pv_low_kw == box.pv_high_kw and box.battery_low_kw == box.battery_high_kw
    for column in range(CUT_COLUMNS):
        cut[column] = 0.0
    later = lowest if first + count == rows else work.marks[first + count, CHANGE]
    total, per_kwh, per_cap = 0.0, 0.0, 0.0
    for t in range(count - 1, -1, -1):
        row = first + t
        value = min(max(later, work.marks[row, CHEAPEST]), work.marks[row, DEAREST])
        if row == rows - 1 and not box.open_end:
            per_kwh += (value - later) * plant.soc_start
        else:
            per_kwh += (value - later) * (plant.soc_min if value > later else plant.soc_max)
        work.marks[row, CHANGE] = later = value

        offer, power, discharge, limits = _relaxed_step(work, row, days, plant, box)
        cap_kw = work.marks[row, FREE_KW]
        load, _, price, feed_in, bought, sold, ceiling, _ = offer
        capped = limits.import_by_cap
        buys_at, sells_at = value * plant.charge_efficiency, value / plant.discharge_efficiency + box.wear
        # The bracket is concave in μ, so its maximum is at one of its kinks. The first of equals is
        # the one that stays nearest to linear across the box.
        net = load - offer.pv_kw
        is_plain = (net > discharge or (is_point and net == discharge > 0)) and price >= 0 and value >= 0
        is_plain = is_plain and (price >= feed_in or sold == 0)
        mu = price
        if is_plain and capped:  # the site can only import, and the price rises until that fits the cap
            mu = min(
                max(price, buys_at if net <= cap_kw else sells_at if net - discharge <= cap_kw else ceiling), ceiling
            )
        best = _step_bound(offer, power, discharge, capped, mu, buys_at, sells_at)
        if not is_plain:
            chord = (feed_in * sold + price * bought) / max(sold + bought, 1e-300)
            even = (buys_at * power + sells_at * discharge) / max(power + discharge, 1e-300)
            for kink in (feed_in, 0.0, buys_at, sells_at, chord, even, ceiling if capped else price):
                bound = _step_bound(offer, power, discharge, capped, min(kink, ceiling), buys_at, sells_at)
                if bound > best + 1e-12 * (abs(best) + abs(price) * power):
                    mu, best = min(kink, ceiling), bound
        total += best
        work.marks[row, SURCHARGE] = max(mu - price, 0.0) if capped else 0.0
        per_cap -= work.marks[row, SURCHARGE]
        for corner in range(0 if is_point else 4):
            pv = days.pv_per_kw[day, t] * (box.pv_high_kw if corner & 1 else box.pv_low_kw)
            size = box.battery_high_kw if corner & 2 else box.battery_low_kw
            if not capped:
                bought = useful_import(load, pv, price, size)
            if not limits.export_by_limit:
                sold = max(pv - load + size * plant.battery_export, 0.0)
            discharge = size if limits.discharge_by_power else max(load - pv, 0.0)
            there = Offer(load, pv, price, feed_in, bought, sold, ceiling, np.inf)
            cut[CORNERS + corner] += _step_bound(there, size, discharge, capped, mu, buys_at, sells_at)

    per_kwh += ((lowest if first + count == rows else 0.0) - (0.0 if first else later)) * plant.soc_start
    cut[AT_PLANT] = total * plant.step_hours + per_kwh * plant.battery_kwh
    for corner in range(CORNERS, CORNERS + 4):
        cut[corner] = cut[AT_PLANT] if is_point else cut[corner] * plant.step_hours + per_kwh * plant.battery_kwh
    cut[PER_KWH], cut[PER_CAP_KW] = per_kwh, per_cap * plant.step_hours


@entry
def cut_days(
    work: Workspace, days: Days, chosen: Ints, plant: Plant, cap_kw: Floats, box: Relaxation, cuts: Floats
) -> None:
    """Write a cut for each of the `chosen` days, under its import cap."""
    work, days, cuts = bare((work, days, cuts))
    count = days.load_kw.shape[1]
    for at in range(len(chosen)):
        lay_out_day(work, 0, chosen[at], count)
        for t in range(count):
            work.steps[t, CHOSEN], work.marks[t, FREE_KW] = ANY, min(cap_kw[at], plant.import_limit_kw)
        _day_cut(work, 0, count, days, plant, box, _pass(work, count, days, plant, box), cuts[at])


class SpanCuts(NamedTuple):
    """A row for each day."""

    cuts: Floats  # where charge is carried over, only their sum over all days is a bound
    cap_price: Floats  # [day, step]: what one more kWh past the cap would be worth
    stored_price: Floats  # [day, OPENING or CLOSING]: λ in the day's first and last step


@entry
def cut_span(
    work: Workspace,
    days: Days,
    plant: Plant,
    cap_kw: Floats,
    pattern: Ints,
    box: Relaxation,
    carry_over: bool,
    out: SpanCuts,
) -> None:
    """Cuts for all days under a cap for each step. They hold for the schedules that keep to the `pattern`."""
    work, days, cap_kw, pattern, out = bare((work, days, cap_kw, pattern, out))
    length, count = days.load_kw.shape
    together = length if carry_over else 1
    for first in range(0, length, together):
        for day in range(first, first + together):
            row = (day - first) * count
            lay_out_day(work, row, day, count)
            for t in range(count):
                work.steps[row + t, CHOSEN] = pattern[day, t]
                work.marks[row + t, FREE_KW] = min(cap_kw[day, t], plant.import_limit_kw)
        lowest = _pass(work, together * count, days, plant, box)
        for day in range(first + together - 1, first - 1, -1):
            row = (day - first) * count
            _day_cut(work, row, together * count, days, plant, box, lowest, out.cuts[day])
            out.stored_price[day, OPENING] = work.marks[row, CHANGE]
            out.stored_price[day, CLOSING] = work.marks[row + count - 1, CHANGE]
            for t in range(count):
                out.cap_price[day, t] = work.marks[row + t, SURCHARGE]
