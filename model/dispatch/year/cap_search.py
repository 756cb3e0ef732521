"""The best import cap of each billing period under one demand charge. Given its cap, each day is solved on its own.

The relaxed model's best cap (relaxed_caps.py) is tried first on the exact days. If they cost no more than the relaxed
ones, no cap can do better. They can cost more when the start limit binds or feed-in is above the import price. The
range of caps is then split into pieces, and a piece is dropped once it is proved to hold no better cap.

The proof uses three kinds of line that lie under a day's cost as a function of the cap: the relaxed model's tangents;
the exact cost under a higher cap; and the exact cost when import past the cap is priced instead of forbidden.
"""

import heapq
import itertools
from typing import NamedTuple

import numpy as np

from ...arrays import Floats, Ints
from ...tariff.billing_periods import Periods
from ..columns import PEAK
from ..engines import Engines, Plans, running_cost, settle
from ..kernel.cuts import AT_PLANT, PER_CAP_KW, Relaxation
from ..kernel.envelope import INTERCEPT, SLOPE, lowest
from ..plant import Days, Plant
from .relaxed_caps import relax_caps


class Effort(NamedTuple):
    gap: float  # stop once no cap can save this share of the period's bill
    trials: int  # or after this many more caps


PROOF = Effort(gap=8e-5, trials=300)
QUICK = Effort(gap=5e-4, trials=12)  # for the candidates of a search
ROUGH = Effort(gap=2e-3, trials=2)  # for those planned on a forecast, whose errors move the bill by more than this


class _Trial(NamedTuple):
    plans: Plans
    bills: Floats  # inf on an infeasible day
    peaks: Floats

    def rows(self, rows: slice) -> "_Trial":
        return _Trial(self.plans.rows(rows), self.bills[rows], self.peaks[rows])


class _Dispatch(NamedTuple):
    engines: Engines
    days: Days
    plant: Plant
    box: Relaxation
    solver: str

    def attempt(self, chosen: Ints, caps: Floats) -> _Trial:
        plans = self.engines.plan(self.days, chosen, self.plant, caps, "auto", self.solver)
        totals, _ = settle(self.days, chosen, self.plant, caps, plans.power_kw)
        bills = np.where(plans.feasible, running_cost(totals, self.plant), np.inf)
        return _Trial(plans, bills, totals[:, PEAK])


def _tangent(cuts: Floats, cap_kw: float) -> Floats:
    return np.array([[cuts[:, AT_PLANT] - cuts[:, PER_CAP_KW] * cap_kw, cuts[:, PER_CAP_KW]]])


class _Piece(NamedTuple):
    """A range of caps that may still hold a better one. These sort by their floor."""

    floor: float  # no cap in the range costs less
    order: int  # settles ties
    low_kw: float
    next_kw: float  # the cap to try next
    high_kw: float
    lines: Floats  # that lie under each day's cost in this range


class _CapSearch:
    """Branch and bound over one period's cap."""

    def __init__(self, dispatch: _Dispatch, chosen: Ints, price: float, gap: float) -> None:
        self._dispatch, self._chosen, self._price, self._gap = dispatch, chosen, price, gap
        self._pieces: list[_Piece] = []
        self._order = itertools.count()
        self.best: tuple[float, _Trial] | None = None
        self._best_cost = self._target = np.inf
        self._unproved = 0.0

    @property
    def gap(self) -> float:
        """A piece was dropped only if its floor was over the target of that time, which is over today's."""
        floor = min([self._target, *(piece.floor for piece in self._pieces)])
        return self._best_cost - floor + self._unproved if self._best_cost < np.inf else np.nan

    def offer(self, cap_kw: float, trial: _Trial) -> None:
        cost = self._price * float(trial.peaks.max()) + float(trial.bills.sum())
        if self.best is None or cost <= self._best_cost:
            self.best, self._best_cost = (cap_kw, trial), cost
            self._target = cost - self._gap * abs(cost) if cost < np.inf else cost

    def attempt(self, cap_kw: float) -> _Trial:
        trial = self._dispatch.attempt(self._chosen, np.full(len(self._chosen), cap_kw))
        self.offer(cap_kw, trial)
        if trial.plans.gap.any():  # the caps just under this one are dropped, with what was unproved here
            self._unproved = max(self._unproved, float(trial.plans.gap.sum()))
        return trial

    def divide(self, low: float, cap_kw: float, high: float, lines: Floats, trial: _Trial | None) -> None:
        """Keep what is still open on each side of a cap, with the lines that its trial gives."""
        sides = [(low, cap_kw, lines), (cap_kw, high, lines)]
        doubtful = np.empty(0, np.int64)
        if trial is not None:
            sides[0] = (
                low,
                min(cap_kw, trial.peaks.max()),
                np.vstack([lines, [[trial.bills - trial.plans.gap, np.zeros(len(trial.bills))]]]),
            )
            sides = sides[0 if trial.plans.feasible.all() else 1 :]
            unexplained = trial.bills - (lines[:, INTERCEPT] + lines[:, SLOPE] * cap_kw).max(axis=0)
            doubtful = np.flatnonzero(
                trial.plans.feasible & (unexplained > 0.1 * (self._best_cost - self._target) / len(self._chosen))
            )
        for low, high, lines in sides:
            if high - low <= 1e-8 * high:
                continue
            floor, where, low, high = lowest(lines, self._price, low, high, self._target)
            if trial is not None and floor < self._target and len(doubtful):
                lines = np.vstack([lines, self._priced_line(doubtful, trial.plans.shadow[doubtful], low, high)])
                floor, where, low, high = lowest(lines, self._price, low, high, self._target)
            if floor < self._target:
                # Past an infeasible cap the lines say nothing of where the feasible ones begin.
                inset = (0.5 if trial is not None and not trial.plans.feasible.all() else 0.2) * (high - low)
                where = min(max(where, low + inset), high - inset)
                heapq.heappush(self._pieces, _Piece(floor, next(self._order), low, where, high, lines))

    def _priced_line(self, rows: Ints, shadow: Floats, low: float, high: float) -> Floats:
        engines, days, plant, *_ = self._dispatch
        line = np.zeros((1, 2, len(self._chosen)))
        line[0, INTERCEPT] = -np.inf
        line[0, SLOPE, rows] = slopes = -shadow.sum(axis=1) * plant.step_hours
        line[0, INTERCEPT, rows] = engines.floors(days, self._chosen[rows], plant, low, high, shadow) - slopes * low
        return line

    def run(self, trials: int) -> None:
        engines, days, plant, box, _ = self._dispatch
        for _ in range(trials):
            if not self._pieces or self._pieces[0].floor >= self._target:
                return
            _, _, low, cap_kw, high, lines = heapq.heappop(self._pieces)
            cuts = engines.cuts(days, self._chosen, plant, np.full(len(self._chosen), cap_kw), box)
            lines = np.vstack([lines, _tangent(cuts, cap_kw)])
            is_promising = lowest(lines, self._price, cap_kw, cap_kw, self._target)[0] < self._target
            self.divide(low, cap_kw, high, lines, self.attempt(cap_kw) if is_promising else None)


def plan_under_caps(
    engines: Engines, days: Days, periods: Periods, plant: Plant, penalty: float, solver: str, effort: Effort
) -> tuple[Plans, Floats, Floats]:
    """The days' schedules under the best caps, each day's cap, and the most that other caps could save each period."""
    box = Relaxation(plant.pv_kw, plant.pv_kw, plant.battery_kw, plant.battery_kw, plant.wear_per_kwh, penalty, False)
    dispatch = _Dispatch(engines, days, plant, box, solver)
    relaxed = relax_caps(engines, days, periods, plant, box, effort.gap / 4)
    caps, chosen = periods.spread(relaxed.caps), periods.chosen
    first = dispatch.attempt(chosen, caps)
    costs = periods.prices * periods.highest(first.peaks) + periods.total(first.bills)
    proved = np.isfinite(costs) & (costs - relaxed.cuts[:, AT_PLANT] <= effort.gap * np.abs(costs))
    gaps = costs - relaxed.cuts[:, AT_PLANT]

    for period in np.flatnonzero(~proved):
        rows = slice(*(periods.edges[period : period + 2] - periods.edges[0]))
        cap_kw, least, most = (float(each[period]) for each in (relaxed.caps, relaxed.least, relaxed.most))
        search = _CapSearch(dispatch, chosen[rows], float(periods.prices[period]), effort.gap)
        search.offer(cap_kw, first.rows(rows))
        if np.isfinite(costs[period]) or search.attempt(most).plans.feasible.all():
            lines = np.vstack([_tangent(cuts[rows], at[period]) for at, cuts in relaxed.tangents])
            search.divide(least, cap_kw, most, lines, first.rows(rows))
            search.run(effort.trials)
        assert search.best
        caps[rows], best = search.best
        gaps[period] = search.gap + first.plans.gap[rows].sum()
        first.plans.put(rows, best.plans)
    return first.plans, caps, np.where(gaps > 1e-10 * np.abs(relaxed.cuts[:, AT_PLANT]), gaps, 0.0)
