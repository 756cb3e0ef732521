"""The import cap that is best for each billing period in the relaxed model, which has no start limit and no binaries.

A period costs  price·cap + Σ bill(day, cap).  A lower cap saves demand charge, but raises the bills of the days on
which the battery has to hold it. Relaxed, that sum is convex in the cap. So a tangent is taken on each side of the
minimum, the cap where they cross is tried next, and so on, for all periods at once. The first is taken at the lowest
cap that the battery can hold, which is often the best.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...arrays import Floats, row_max
from ...tariff.billing_periods import Periods
from ..engines import Engines, least_caps
from ..kernel.cuts import AT_PLANT, PER_CAP_KW, VALUES, Relaxation
from ..plant import Days, Plant

MOST_TANGENTS = 60
HAIR = 1e-8  # of a cap


class RelaxedCaps(NamedTuple):
    caps: Floats
    cuts: Floats  # by period, with the demand charge in and the cap taken out
    least: Floats  # no cap outside these two is worth trying
    most: Floats
    tangents: list[tuple[Floats, Floats]]  # all that were taken: each period's cap, and each day's cut there


def cap_penalty(prices: Floats, plant: Plant) -> float:
    """A price on import past the cap at which raising the cap is always cheaper."""
    return 2 * float(prices.max()) / plant.step_hours


def _moved(cuts: Floats, by_kw: Floats) -> Floats:
    """The same cuts, written for caps that are `by_kw` higher."""
    moved = cuts.copy()
    moved[:, VALUES] += (cuts[:, PER_CAP_KW] * by_kw)[:, None]
    return moved


def _charged(periods: Periods, cuts: Floats, caps: Floats) -> Floats:
    """The periods' cuts, from their days' and the demand charge."""
    total = periods.total(cuts)
    total[:, VALUES] += (periods.prices * caps)[:, None]
    total[:, PER_CAP_KW] += periods.prices
    return total


def _needed_kw(days: Days, periods: Periods, plant: Plant, *, open_end: bool = False) -> Floats:
    """By day. The battery can take no more than its power off a peak, and nothing off a day's mean."""
    rows = slice(periods.edges[0], periods.edges[-1])
    net = days.load_kw[rows] - days.pv_per_kw[rows] * plant.pv_kw
    return np.maximum(row_max(net) - plant.battery_kw, 0 if open_end else net.mean(axis=1))


def cap_range(days: Days, periods: Periods, plant: Plant, needed_kw: Floats | None = None) -> tuple[Floats, Floats]:
    """No period's peak is lower than the first, or need be higher than the second."""
    peaks = periods.highest(row_max(days.load_kw[periods.edges[0] : periods.edges[-1]]))
    most = np.minimum(peaks + plant.battery_kw, plant.import_limit_kw)
    needed_kw = _needed_kw(days, periods, plant) if needed_kw is None else needed_kw
    return np.clip(periods.highest(needed_kw) * (1 - 1e-9), 0, most), most


def relax_caps(
    engines: Engines, days: Days, periods: Periods, plant: Plant, box: Relaxation, gap: float
) -> RelaxedCaps:
    """Stop when no cap can save the share `gap` of a period's relaxed cost."""
    chosen, needed = periods.chosen, _needed_kw(days, periods, plant, open_end=box.open_end)
    least, most = cap_range(days, periods, plant, needed)

    def taken(at: Floats, cuts: Floats, caps: Floats, anew: NDArray[np.bool_]) -> Floats:
        """Tangents at `caps`: new ones on some days, and on the others those that were taken `at` other caps."""
        new = _moved(cuts, periods.spread(caps - at))
        if anew.any():
            new[anew] = engines.cuts(days, chosen[anew], plant, periods.spread(caps)[anew], box)
            tangents.append((caps, new))
        return new

    def is_falling(cuts: Floats) -> NDArray[np.bool_]:
        return periods.total(cuts[:, PER_CAP_KW]) + periods.prices < 0

    held, set_on = least_caps(days, periods.edges[0], plant, periods.spread(np.arange(len(least)))[:, None], least)
    start = np.minimum(held * (1 + HAIR), most)
    first = engines.cuts(days, chosen, plant, periods.spread(start), box)
    tangents, falls = [(start, first)], is_falling(first)
    # A day that the cap does not bind is not bound by a higher one. Just below, only the days that set it change.
    high, low = np.where(falls, most, start), np.where(falls, start, np.minimum(held * (1 - HAIR), start))
    right = taken(start, first, high, periods.spread(falls) & (first[:, PER_CAP_KW] != 0))
    sets_it = (np.arange(len(chosen)) == periods.spread(set_on)) | (needed >= periods.spread(low))
    left = taken(start, first, low, periods.spread(~falls) & sets_it)
    if (is_above := ~is_falling(left) & (low > least)).any():
        left = taken(low, left, low := np.where(is_above, least, low), periods.spread(is_above))

    count = 0
    while True:
        at_low, at_high = _charged(periods, left, low), _charged(periods, right, high)
        fall, rise = -at_low[:, PER_CAP_KW], at_high[:, PER_CAP_KW]
        between = (fall > 0) & (rise > 0)
        steepness = np.where(between, fall + rise, 1.0)
        back = (at_high[:, AT_PLANT] - at_low[:, AT_PLANT] + fall * (high - low)) / steepness  # to where they meet
        unsettled = between & (rise * back > gap * np.abs(at_high[:, AT_PLANT])) & (high - low > 1e-7 * high)
        if not unsettled.any() or (count := count + 1) > MOST_TANGENTS:
            break
        # A hair to the right, because the minimum is often the last feasible cap.
        hair = HAIR * high
        trial = np.where(unsettled, np.maximum(high - np.maximum(back - hair, hair), low + hair), high)
        new = taken(high, right, trial, periods.spread(unsettled) & (left[:, PER_CAP_KW] != right[:, PER_CAP_KW]))
        falling = unsettled & is_falling(new)
        rising = unsettled & ~falling
        low, left = np.where(falling, trial, low), np.where(periods.spread(falling)[:, None], new, left)
        high, right = np.where(rising, trial, high), np.where(periods.spread(rising)[:, None], new, right)

    # Mix the two tangents so that the cap drops out. Where it can't, the best cap is 0 or the import limit.
    share = np.where(between, rise / steepness, fall <= 0)[:, None]
    mixed = share * _moved(at_low, -low) + (1 - share) * _moved(at_high, -high * between)
    return RelaxedCaps(np.where(fall <= 0, low, high), mixed, least, most, tangents)
