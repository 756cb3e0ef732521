"""The best import cap of each billing period, searched around days that stay independent.

A period costs  price·cap + Σ bill(day, cap).  Relaxed, that is convex in the cap, and intersecting
tangents find its minimum for all periods at once. The exact days are then scheduled at that cap. If they
cost no more than the relaxation said, it is proved. If not (the start limit bites, or feed-in is above
the import price), caps are tried until no interval between them can hold a better one.
"""

from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from .engines import Engines, Plans, settle
from .kernel.cuts import AT_PLANT, PER_CAP_KW, PER_KWH, Relaxation
from .ledger import PEAK, PURCHASE, REVENUE
from .plant import Days, Floats, Ints, Plant


class Effort(NamedTuple):
    gap: float  # stop once no cap can save this share of the period's cost
    trials: int  # or after this many more caps, once one is feasible


PROOF = Effort(gap=2e-5, trials=600)
QUICK = Effort(gap=3e-4, trials=2)  # for the candidates of a search
_CONVERGED = 0.05  # of the gap, for the relaxation
_MOST_TANGENTS = 60


class Periods(NamedTuple):
    edges: Ints  # each period's first day, and the day after the last
    prices: Floats  # per kW of peak, on the scale of the days' bills

    @property
    def chosen(self) -> Ints:
        return np.arange(self.edges[0], self.edges[-1])

    def total(self, by_day: Floats) -> Floats:
        return np.add.reduceat(by_day, self.edges[:-1] - self.edges[0])

    def highest(self, by_day: Floats) -> Floats:
        return np.maximum.reduceat(by_day, self.edges[:-1] - self.edges[0])

    def spread(self, by_period: np.ndarray) -> np.ndarray:
        return by_period.repeat(np.diff(self.edges))


class RelaxedCaps(NamedTuple):
    caps: Floats
    cuts: Floats  # by period, with the demand charge in and the cap taken out
    widest: tuple[Floats, Floats]  # no cap outside these is worth trying


def cap_penalty(prices: Floats, plant: Plant) -> float:
    """A price on import past the cap at which raising the cap is always cheaper."""
    return 2 * float(prices.max()) / plant.step_hours


def _moved(cuts: Floats, by_kw: Floats) -> Floats:
    """The same cuts, written for caps that are `by_kw` higher."""
    moved = cuts.copy()
    moved[:, :PER_KWH] += (cuts[:, PER_CAP_KW] * by_kw)[:, None]
    return moved


def relax_caps(
    engines: Engines, days: Days, periods: Periods, plant: Plant, box: Relaxation, gap: float
) -> RelaxedCaps:
    chosen, rows = periods.chosen, slice(periods.edges[0], periods.edges[-1])
    load = days.load_kw[rows]
    net = periods.highest((load - days.pv_per_kw[rows] * plant.pv_kw).max(axis=1))
    most = np.minimum(periods.highest(load.max(axis=1)) + plant.battery_kw, plant.import_limit_kw)
    least = np.clip((net - plant.battery_kw) * (1 - 1e-9), 0, most)
    low, high = least, most
    left, right = (engines.cuts(days, chosen, plant, periods.spread(caps), box) for caps in (low, high))

    for tangents in range(_MOST_TANGENTS + 1):
        at_low, at_high = periods.total(left), periods.total(right)
        fall, rise = -at_low[:, PER_CAP_KW] - periods.prices, at_high[:, PER_CAP_KW] + periods.prices
        low_cost, high_cost = (
            at_low[:, AT_PLANT] + periods.prices * low,
            at_high[:, AT_PLANT] + periods.prices * high,
        )
        between = (fall > 0) & (rise > 0)
        steepness = np.where(between, fall + rise, 1.0)
        back = (
            high_cost - low_cost + fall * (high - low)
        ) / steepness  # from `high` to where the tangents meet
        unsettled = between & (
            rise * back > _CONVERGED * gap * (np.abs(at_high[:, AT_PLANT]) + periods.prices * high)
        )
        unsettled &= high - low > 1e-7 * high
        if not unsettled.any() or tangents == _MOST_TANGENTS:
            break
        # A hair to the right, because the minimum is often the last feasible cap.
        trial = np.where(
            unsettled, np.clip(high - back + 1e-8 * high, low + 1e-8 * high, high - 1e-8 * high), high
        )
        caps = periods.spread(trial)
        new = _moved(right, caps - periods.spread(high))
        bends = periods.spread(unsettled) & (left[:, PER_CAP_KW] != right[:, PER_CAP_KW])
        new[bends] = engines.cuts(days, chosen[bends], plant, caps[bends], box)
        falling = unsettled & (periods.total(new[:, PER_CAP_KW]) + periods.prices < 0)
        rising = unsettled & ~falling
        low, high = np.where(falling, trial, low), np.where(rising, trial, high)
        np.copyto(left, new, where=periods.spread(falling)[:, None])
        np.copyto(right, new, where=periods.spread(rising)[:, None])

    # Mix the two tangents so that the cap drops out; where it can't, the cap is at 0 or at the limit.
    share = np.where(between, rise / steepness, fall <= 0)[:, None]  # pyright: ignore[reportPossiblyUnboundVariable]
    mixed = share * _moved(at_low, -low) + (1 - share) * _moved(at_high, -high)  # pyright: ignore
    mixed[:, :PER_KWH] += np.where(between | (fall <= 0), 0.0, rise * high)[:, None]  # pyright: ignore
    return RelaxedCaps(np.where(fall <= 0, low, high), mixed, (least, most))  # pyright: ignore


class _Trial(NamedTuple):
    cap_kw: float
    plans: Plans
    bills: Floats  # inf on an infeasible day
    peaks: Floats
    tangents: Floats  # the relaxed days' cuts


Schedule = Callable[[Ints, Floats], tuple[Plans, Floats, Floats]]


def _floor(price: float, left: tuple[float, Floats], right: _Trial, caps: Floats) -> Floats:
    """A lower bound on the period's cost at caps between two trials: a day costs no less than either
    tangent, and no less than it did under the higher cap."""
    bound = right.bills[:, None]
    for cap, cuts in (left, (right.cap_kw, right.tangents)):
        bound = np.maximum(bound, cuts[:, AT_PLANT, None] + cuts[:, PER_CAP_KW, None] * (caps - cap))
    return price * caps + bound.sum(axis=0)


def _opening(price: float, left: tuple[float, Floats], right: _Trial, target: float) -> tuple[float, float]:
    """The least that a cap between two trials could cost, and the middle of those that might beat `target`."""
    low, high = left[0], min(right.cap_kw, float(right.peaks.max()))
    if not np.isfinite(right.bills).all() or high - low <= 1e-9 * high:
        return np.inf, low
    for _ in range(3):  # the bound is convex, so a grid can close in on where it is low
        caps = np.linspace(low, high, 17)
        floor = _floor(price, left, right, caps)
        below = np.flatnonzero((floor < target) | (floor == floor.min()))
        low, high = caps[max(below[0] - 1, 0)], caps[min(below[-1] + 1, 16)]
        if len(below) > 6:
            break
    return float(floor.min()), (low + high) / 2  # pyright: ignore[reportPossiblyUnboundVariable]


def _refine(schedule: Schedule, tangents: Callable[[float], Floats], chosen: Ints, price: float, first: _Trial,
            widest: tuple[float, float], effort: Effort) -> _Trial:  # fmt: skip
    """The best cap of one period whose relaxation proved nothing."""

    def cost(trial: _Trial) -> float:
        return price * float(trial.peaks.max()) + float(trial.bills.sum())

    def attempt(cap_kw: float, above: _Trial | None) -> _Trial:
        """A day that kept under this cap while it had a higher one needs no new schedule."""
        base = above or first
        plans, bills, peaks = Plans(*map(np.copy, base.plans)), base.bills.copy(), base.peaks.copy()
        redo = np.flatnonzero(peaks > cap_kw) if above else np.arange(len(chosen))
        new, bills[redo], peaks[redo] = schedule(chosen[redo], np.full(len(redo), cap_kw))
        for whole, part in zip(plans, new, strict=True):
            whole[redo] = part
        return _Trial(cap_kw, plans, bills, peaks, tangents(cap_kw))

    top = attempt(widest[1], None)
    if cost(top) == np.inf:
        return top
    best = min(first, top, key=cost)
    margin = effort.gap * (float(np.abs(top.bills).sum()) + price * best.cap_kw)
    edges = [(widest[0], tangents(widest[0])), (first.cap_kw, first.tangents)]
    gaps = [
        (*_opening(price, a, b, cost(best) - margin), a, b) for a, b in zip(edges, (first, top), strict=True)
    ]
    trials = effort.trials if cost(first) < np.inf else max(effort.trials, 12)
    for _ in range(trials):
        floor, cap_kw, left, right = gaps.pop(min(range(len(gaps)), key=lambda at: gaps[at][0]))
        if floor >= cost(best) - margin:
            break
        trial = attempt(cap_kw, right)
        best = min(best, trial, key=cost)
        for a, b in ((left, trial), ((cap_kw, trial.tangents), right)):
            gaps.append((*_opening(price, a, b, cost(best) - margin), a, b))
    return best


def plan_under_caps(engines: Engines, days: Days, periods: Periods, plant: Plant, penalty: float, solver: str,
                    effort: Effort) -> tuple[Plans, Floats]:  # fmt: skip
    """The days' schedules under the best caps, and each day's cap."""
    box = Relaxation(plant.pv_kw, plant.pv_kw, plant.battery_kw, plant.battery_kw, 0.0, penalty, False)

    def schedule(chosen: Ints, caps: Floats) -> tuple[Plans, Floats, Floats]:
        plans = engines.plan(days, chosen, plant, caps, "auto", solver)
        totals, _ = settle(days, chosen, plant, caps, plans.power_kw)
        return (
            plans,
            np.where(plans.feasible, totals[:, PURCHASE] - totals[:, REVENUE], np.inf),
            totals[:, PEAK],
        )

    relaxed = relax_caps(engines, days, periods, plant, box, effort.gap)
    caps, chosen = periods.spread(relaxed.caps), periods.chosen
    plans, bills, peaks = schedule(chosen, caps)
    charges = periods.prices * periods.highest(peaks)
    excess = charges + periods.total(bills) - relaxed.cuts[:, AT_PLANT]
    proved = np.isfinite(excess) & (excess <= effort.gap * (charges + periods.total(np.abs(bills))))

    for period, (first, stop) in enumerate(pairwise(periods.edges - periods.edges[0])):
        if proved[period]:
            continue
        rows, cap_kw = slice(first, stop), float(relaxed.caps[period])

        def tangents(cap_kw: float, own: Ints = chosen[rows]) -> Floats:
            return engines.cuts(days, own, plant, np.full(len(own), cap_kw), box)

        start = _Trial(
            cap_kw, Plans(*(part[rows] for part in plans)), bills[rows], peaks[rows], tangents(cap_kw)
        )
        widest = float(relaxed.widest[0][period]), float(relaxed.widest[1][period])
        best = _refine(schedule, tangents, chosen[rows], float(periods.prices[period]), start, widest, effort)
        caps[rows] = best.cap_kw
        for whole, part in zip(plans, best.plans, strict=True):
            whole[rows] = part
    return plans, caps
