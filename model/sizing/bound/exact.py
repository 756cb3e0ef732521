"""A bound from exact years, for studies on which the relaxed model of relaxed.py is far off.

A larger battery can run every schedule of a smaller one. So no design in a box of sizes has a lower running cost than
the box's largest, and none costs less to own than its smallest. That gives a ceiling on the box's benefit. The boxes
with the highest ceilings are halved, until none is far above the best design known.

More PV can't raise the running cost either, as long as no price is negative: its energy is sold, or replaces import, or
replaces discharge and so the charging before it. Counting the least that each kWh is thus worth makes far fewer boxes
necessary.
"""

import heapq
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...arrays import Floats
from ...design import BATTERY_KW, BATTERY_KWH, PV_KW, SIZES, Design
from ...dispatch import columns
from ...dispatch.year.calls import FOR_BOUND, Evaluate
from ..case import TIED_COST, Case
from ..tasks import Task, gather, years_of
from ..trials import Trials

GAP, LEAST_GAP = 0.015, 3e-4  # of the benefit; and of the bill, where the benefit is next to nothing
MOST_STEPS = 4e7  # dispatched in all; stopping sooner only leaves the bound weaker
MOST_DESIGNS, MOST_IN_A_SWEEP = 3000, 400
LEAST_STEPS = 8760  # a shorter span saves little, since the work around its dispatch is the same
AT_ONCE = 16  # boxes that are halved in a round, so that several workers have something to do
NEAR = 0.03  # of the benefit
STARTS, APART = 4, 0.25  # for the search: how many designs, and by what share of a size they differ


def most_designs(case: Case) -> float:
    """That can be afforded. None can where a forecast makes the schedule worse than the best, or where the battery's
    life, the tariff, a reserve or the terms of money shift with the design; and too few are of no use."""
    setup, lifetime, calendar = case.setup, case.costs.lifetime, case.setup.inputs.calendar
    is_plain = not (setup.has_options or setup.rates.has_moving_prices or setup.rates.has_minimum)
    if not is_plain or setup.engine == "milp" or setup.forecast or setup.is_controlled or lifetime.has_cycle_life:
        return 0
    financing = case.costs.financing
    if case.has_duties or setup.carbon.price_per_kg or financing.contract or financing.carries_losses:
        return 0
    if setup.standby_per_kwh:  # a larger battery can then cost more to run
        return 0
    if len(case.ranges.names) > len(SIZES):  # the boxes would be too many
        return 0
    if lifetime.drifts and not case.is_alone:  # every year of every design would be dispatched again at each point
        return 0
    steps = max(calendar.days * calendar.steps, LEAST_STEPS) * len(lifetime.years().states)
    most = MOST_STEPS / steps / (1 if setup.has_days_apart else TIED_COST)
    return min(MOST_DESIGNS if case.is_alone else MOST_IN_A_SWEEP, most) if most > 4 * AT_ONCE else 0


class _Box(NamedTuple):
    """These sort with the highest ceiling first."""

    depth: float  # minus the ceiling
    low: Design
    high: Design


class _Corner(NamedTuple):
    """What a dispatched design proves, in money a year after tax."""

    running: float  # the least bill, lost load and battery upkeep; inf if it is infeasible
    per_pv_kw: float  # the least that the running cost rises with each kW of PV less; unknown if negative
    pv_upkeep: float  # per kW


class ExactBound:
    def __init__(self, case: Case, trials: Trials, todays_bill: float) -> None:
        self._case, self._trials, self._todays_bill = case, trials, todays_bill
        costs, mix = case.costs, case.costs.lifetime.years()
        self._states, (self._weights, om_weights, *_) = mix.states, costs.state_weights(mix.shares)
        self._om_weight, self._wears = float(om_weights.sum()), costs.battery.om_per_kwh * om_weights / self._weights
        self._pv_factors = np.array([state.pv_factor for state in mix.states])
        self._mean_pv_factor = float(om_weights @ self._pv_factors) / self._om_weight
        self._corners: dict[Design, _Corner] = {}
        self._boxes: list[_Box] = []
        self._most = most_designs(case)

    @property
    def evaluations(self) -> int:
        return len(self._corners)

    def _calls(self, design: Design) -> list[list[Evaluate]]:
        years = years_of(self._case, design, self._states, FOR_BOUND)
        return [
            [call._replace(wear_per_kwh=wear) for call in year]
            for (year,), wear in zip(years, self._wears.tolist(), strict=True)
        ]

    def _dispatch(self, designs: Sequence[Design]) -> Task[None]:
        new = [design for design in dict.fromkeys(designs) if design not in self._corners]
        answers, costs = (
            iter((yield from gather(self._case, [year for design in new for year in self._calls(design)]))),
            self._case.costs,
        )
        for design in new:
            own = [next(answers) for _ in self._states]
            years = np.array([columns.year_of(answer["blocks"]) for answer in own])
            floors = (
                columns.bill_of(years) + self._wears * years[:, columns.DISCHARGED] - [one["gaps"].sum() for one in own]
            ) + costs.lost_per_kwh * years[:, columns.UNSERVED]
            pv_kwh, pv_worth = (
                own[0]["pv_worth"][0] * self._mean_pv_factor,
                np.array([one["pv_worth"][1] for one in own]),
            )
            per_pv_kw = float(self._weights @ (pv_worth * self._pv_factors)) if pv_worth.min() >= 0 else -1.0
            # Only an infeasible day that is proved so rules smaller designs out.
            is_ruled_out = years[:, columns.BAD_DAYS].any() and self._case.setup.has_days_apart
            running = (
                np.inf
                if is_ruled_out
                else -np.inf
                if years[:, columns.BAD_DAYS].any()
                else float(self._weights @ floors)
            )
            pv_upkeep = self._om_weight * (costs.pv.om_per_kwh * pv_kwh + costs.pv.om_per_kw_year)
            self._corners[design] = _Corner(-np.inf if np.isnan(running) else running, per_pv_kw, pv_upkeep)

    def _owning(self, low: Design, high: Design) -> tuple[float, Floats]:
        """The least cost of owning a plant in the box, with what less PV must add to its bill; and the slopes."""
        costs, corner, total, slopes = self._case.costs, self._corners[high], 0.0, np.zeros(len(low))
        pv_rate = corner.pv_upkeep - corner.per_pv_kw
        for unit in costs.units:
            planes = unit.planes(len(low), unit.tables.yearly_cost, unit.tables.yearly_relief)
            constant, *own = planes[(planes @ [1.0, *low]).argmax()].tolist()
            own[unit.kw] += pv_rate if unit.kw == PV_KW else self._om_weight * unit.equipment.om_per_kw_year
            least = constant + float(np.multiply([low, high], own).min(axis=0).sum())
            total += least if any(unit.sizes(low)) else min(least, 0.0)
            slopes += own
        return total + corner.per_pv_kw * high.pv_kw, slopes

    def _ceiling(self, low: Design, high: Design) -> float:
        corner = self._corners[high]
        if corner.per_pv_kw < 0 and low.pv_kw < high.pv_kw:
            return np.inf
        return self._todays_bill - corner.running - self._owning(low, high)[0]

    def _halves(self, box: _Box) -> list[tuple[Design, Design]]:
        """Along the size that leaves most in doubt. Less PV may cost about a tenth more than is counted."""
        costs, (_, slopes) = self._case.costs, self._owning(box.low, box.high)
        slopes[PV_KW] = max(slopes[PV_KW], 0.1 * costs.prices.pv_kw * costs.pv_tables.yearly_cost)
        # Power without a price still decides what the capacity can do.
        slopes[BATTERY_KW] = max(slopes[BATTERY_KW], 0.1 * slopes[BATTERY_KWH])
        at = int((np.subtract(box.high, box.low) * slopes).argmax())
        middle, ranges = (box.low[at] + box.high[at]) / 2, self._trials.space.ranges
        halves = (
            ranges._replace(low=low, high=high, step=ranges.nothing).tightened()
            for low, high in ((box.low, box.high.with_size(at, middle)), (box.low.with_size(at, middle), box.high))
        )
        return [(one.low, one.high) for one in halves if one and costs.capital(one.low) <= ranges.budget * (1 + 1e-12)]

    def _benefit(self, design: Design) -> float:
        """About, since dispatch here sees the battery's upkeep."""
        return self._ceiling(design, design)

    def bound(self) -> Task[float]:
        trials, boxes, ranges = self._trials, self._boxes, self._trials.space.ranges
        new, known = [(ranges.low, ranges.high)], -np.inf
        while True:
            yield from self._dispatch([high for _, high in new])
            for low, high in new:
                heapq.heappush(boxes, _Box(-self._ceiling(low, high), low, high))
            allowed = [high for _, high in new if trials.space.holds(np.array([high]))[0]]
            if allowed and known < self._benefit(best := max(allowed, key=self._benefit)) > trials.best_value:
                known = self._benefit(best)
                yield from trials.values(trials.space.designs([best]))
            enough, chosen = (
                trials.best_value + max(trials.share_of_benefit(GAP), LEAST_GAP * abs(self._todays_bill)),
                [],
            )
            while (
                boxes and enough < -boxes[0].depth < np.inf and len(chosen) < AT_ONCE and self.evaluations < self._most
            ):
                if boxes[0].low == boxes[0].high:
                    break
                chosen.append(heapq.heappop(boxes))
            if not chosen:
                ceiling = -boxes[0].depth if boxes else -np.inf
                return max(ceiling, trials.best_value) + 1e-7 * abs(self._todays_bill)
            new = [half for box in chosen for half in self._halves(box)]

    def promising(self) -> list[Design]:
        """The best corners of the open boxes, each well apart from the others and from the best design."""
        trials, space = self._trials, self._trials.space
        corners = {box.high for box in self._boxes if -box.depth > trials.best_value}
        if self._case.has_costly_candidates:  # few boxes were halved, so most corners are far from any peak
            corners = {one for one in corners if self._benefit(one) > trials.best_value - trials.share_of_benefit(NEAR)}
        found = [trials.best]
        for design in sorted(sorted(corners), key=self._benefit, reverse=True):
            is_apart = (np.abs(np.array(found) - design) > APART * np.array(found).clip(design)).any(axis=1).all()
            if is_apart and len(found) <= STARTS:
                found.append(design)
        return space.designs(found)[1:]
