"""The bound: a net cost that no design in the ranges can undercut.

A cut (dispatch/kernel/cuts.py) is a plane over the three sizes that lies nowhere above the year's true running cost.
Add the cost of capital, take the highest of all known cuts, and a tiny LP finds the design at which that is least. Its
value is a floor under every design's net cost. A new cut is then made at that design, which raises the floor, until it
stops rising. This is Kelley's method of cutting planes.

Where feed-in pays more than import costs, a cut holds only within a *box*: a range of PV sizes and a range of battery
powers. The smaller the box, the closer the cut. So the box with the lowest floor is split in two, and each half gets
cuts of its own, until the lowest floor of all is close to the cost of a real design in the relaxed model.

Cuts are of the bill and the battery's upkeep. They hold no price of capital, so later points of a sweep can use them.
"""

import heapq
from collections import deque
from typing import NamedTuple

import numpy as np

from ..arrays import Floats
from ..design import BATTERY_KW, PV_KW, Design
from ..dispatch.kernel.cuts import AT_PLANT, Relaxation
from ..dispatch.lp import SparseLp
from ..dispatch.plant import Plant
from ..dispatch.year.calls import Answer
from ..dispatch.year.evaluation import Year
from ..dispatch.year.master import MonthCuts
from ..dispatch.year.planes import CONSTANT, SLOPES, Box, plane_under
from ..dispatch.year.relaxed_caps import cap_penalty, relax_caps
from ..dispatch.year.relaxed_span import RelaxedSpan, limit_penalty
from .asking import Relax

GAP = 2e-4  # of the benefit
MOST_ROUNDS = 150  # of new cuts; stopping sooner only leaves the bound weaker
MOST_HEALTHS = 3
MONTH_CUTS_KEPT = 9  # of a coupled year: those that decided its last few planes

# A cut's row: the box in which it holds, what it assumes, and a plane over (1, pv_kw, kWh, kW).
_BOX, _WEAR, _LIMITED, _PLANE = slice(0, 4), 4, 5, slice(6, 10)
CUT_WIDTH = 10


class _OpenBox(NamedTuple):
    """A box that may still hold the best design. These sort by their floor."""

    floor: float  # no design in the box has a lower net cost
    box: Box
    design: tuple[float, ...]  # where the floor is


class _Term(NamedTuple):
    weight: float
    factors: Floats  # from the design to the sizes of the plant that is dispatched


def _terms(call: Relax, can_start: bool) -> list[_Term]:
    """The service years, pooled into a few. A cut is linear in capacity, so pooling keeps it valid."""
    healths, weights = np.array(call.costs.ageing.healths) * can_start, call.costs.health_weights
    terms = []
    for pool in np.array_split(np.argsort(healths), min(len(healths), MOST_HEALTHS)):
        weight = float(weights[pool].sum())
        health = float(weights[pool] @ healths[pool]) / weight
        terms.append(_Term(weight, np.array([1.0, health, float(health > 0)])))
    return terms


class _Bound:
    def __init__(self, year: Year, call: Relax, known: Floats) -> None:
        self.year, self.call, costs = year, call, call.costs
        self.terms = _terms(call, year.setup.rules.max_starts > 0)
        # `scaled` ageing mixes in the site without a battery, for which the import limit is waived.
        self.limited = 0.0 not in costs.ageing.healths or not call.ranges.high.battery_kwh
        self.known = known[(known[:, _WEAR] == costs.battery_om) & (known[:, _LIMITED] == self.limited)]
        self.cuts, self.rounds = self.known, 0
        self.prices = costs.annual_prices
        self.prices[PV_KW] += costs.pv_om * year.energy_kwh(year.actual.pv_per_kw)
        price_level = float(np.abs(year.actual.import_price).max() + np.abs(year.actual.feed_in).max()) or 1.0
        self.penalty = cap_penalty(year.periods().prices, year.setup.rules)
        if year.setup.is_coupled:
            self.penalty = limit_penalty(year.actual, year.setup.rules)
        elif year.setup.rules.import_limit_kw < np.inf:
            self.penalty += 1e4 * price_level
        self._month_cuts: deque[tuple[Box, MonthCuts]] = deque(maxlen=MONTH_CUTS_KEPT)
        self.money = price_level * year.energy_kwh(year.actual.load_kw)  # the LP's unit
        self.best, self.design = np.inf, np.array(call.ranges.low)

    @property
    def margin(self) -> float:
        benefit = abs(self.call.grid_only_bill - self.best) if self.best < np.inf else self.money / 100
        return GAP * max(benefit, 1e-4 * self.money)

    def _coupled_plane(self, plant: Plant, rules: Relaxation, box: Box) -> list[float]:
        """The least cost over all caps, as a plane over the sizes. Cuts from earlier sizes give it a start."""
        year, sizes = self.year, np.array([plant.pv_kw, plant.battery_kwh, plant.battery_kw])
        relaxed = RelaxedSpan(year.span(year.actual), plant, rules)
        if not len(year.metering):
            cuts = relaxed.day_cuts(relaxed.step_caps(np.empty(0))).cuts
            return plane_under(cuts.sum(axis=0) * year.scale, sizes, box)
        known = [cuts for own, cuts in self._month_cuts if own.holds(box)]
        # Far from the best design, a rough plane is enough to rule these sizes out.
        capital = float(self.prices @ sizes)

        def is_close(cost: float, floor: float) -> bool:
            return (cost - floor) * year.scale <= max(self.margin / 10, (floor * year.scale + capital - self.best) / 4)

        found = relaxed.optimum(is_close, known)
        every = MonthCuts(*map(np.concatenate, zip(*known, *(one.cuts for one in found.passes), strict=True)))
        self._month_cuts.append((box, every.rows(found.proposal.weights > 0)))
        floor, slopes = found.proposal.floor * year.scale, found.proposal.per_size * year.scale
        return [floor - float(slopes @ sizes), *slopes.tolist()]

    def _plane(self, sizes: Floats, box: Box) -> tuple[list[float], float]:
        """A plane under the relaxed running cost in the box, and its height at these sizes."""
        year = self.year
        plant, periods = year.plant(Design(*sizes), limited=self.limited), year.periods()
        rules = Relaxation(*box, float(self.call.costs.battery_om), self.penalty, year.setup.forecast is not None)
        if year.setup.is_coupled:
            plane = self._coupled_plane(plant, rules, box)
            return plane, np.dot(plane, [1, *sizes])
        if year.setup.demand_price:
            cuts = relax_caps(year.engines, year.actual, periods, plant, rules, 1e-7).cuts
        else:
            cuts = year.engines.cuts(year.actual, periods.chosen, plant, np.full(len(periods.chosen), np.inf), rules)
        cut = cuts.sum(axis=0) * year.scale
        plane, is_point = plane_under(cut, sizes, box), box.pv_low == box.pv_high and box.power_low == box.power_high
        return plane, cut[AT_PLANT] if is_point else np.dot(plane, [1, *sizes])

    @staticmethod
    def _own(box: Box, term: _Term) -> Box:
        return box if term.factors[BATTERY_KW] else Box(box.pv_low, box.pv_high, 0.0, 0.0)

    def _add_cuts(self, design: Floats, box: Box) -> None:
        self.rounds += 1
        for term in self.terms:
            sizes, own = design * term.factors, self._own(box, term)
            plane, _ = self._plane(sizes, own)
            row = [*own, self.call.costs.battery_om, self.limited, *plane]
            self.cuts = np.vstack([self.cuts, row])

    def _known_plane(self, design: Floats, box: Box) -> Floats | None:
        """The plane over the design that is highest at it, mixed from the cuts that hold in this box."""
        total = np.append(0.0, self.prices)
        for term in self.terms:
            outwards = (self.cuts[:, _BOX] - self._own(box, term)) * [-1, 1, -1, 1]
            planes = self.cuts[(outwards >= 0).all(axis=1), _PLANE] * np.append(1.0, term.factors)
            if not len(planes):
                return None
            total += term.weight * planes[(planes @ np.append(1.0, design)).argmax()]
        return total

    def _value(self, design: Floats, box: Box) -> float:
        """The relaxed net cost at a design, as cuts for `box` see it."""
        total = float(self.prices @ design)
        for term in self.terms:
            sizes, own = design * term.factors, self._own(box, term)
            _, height = self._plane(sizes, own)
            total += term.weight * height
        return total

    def tighten(self, box: Box) -> tuple[float, Floats]:
        """The least of the box's cutting planes, once they stop rising, and where it is."""
        ranges = self.call.ranges
        low = np.array([box.pv_low, ranges.low.battery_kwh, box.power_low])
        high = np.array([box.pv_high, ranges.high.battery_kwh, box.power_high])
        master = _SizeLp(low, high, np.array(self.call.costs.prices), ranges.budget, self.money)
        floor, design = -np.inf, (low + high) / 2
        if low @ self.call.costs.prices > ranges.budget:
            return np.inf, design

        def rises(plane: Floats | None) -> bool:
            return plane is not None and plane[CONSTANT] + plane[SLOPES] @ design > floor + self.margin / 20

        for _ in range(10 * MOST_ROUNDS):
            plane = self._known_plane(design, box)
            if not rises(plane) and (self.rounds < MOST_ROUNDS or plane is None):
                self._add_cuts(design, box)
                plane = self._known_plane(design, box)
            if plane is None or not rises(plane) or not (solved := master.add(plane)):
                break
            floor, design = solved
            if floor >= self.best - self.margin:
                break
        return floor, design

    def solve(self) -> float:
        low, high = self.call.ranges.low, self.call.ranges.high
        root = Box(low.pv_kw, high.pv_kw, low.battery_kw, high.battery_kw)
        floor, design = self.tighten(root)
        boxes = [_OpenBox(floor, root, tuple(design))]
        while boxes[0].floor < self.best - self.margin:
            floor, box, (pv, energy, power) = boxes[0]
            design = np.array([pv, energy, power])
            value = self._value(design, Box(pv, pv, power, power))
            if value < self.best:
                self.best, self.design = value, design
            self.rounds += 1
            if floor >= self.best - self.margin or self.rounds >= MOST_ROUNDS:
                break
            # Split the range of PV or of power, whichever is more to blame for the floor being too low.
            with_pv_exact = self._value(design, box._replace(pv_low=pv, pv_high=pv))
            by_pv = box.pv_low < box.pv_high and (with_pv_exact - floor >= value - with_pv_exact)
            if by_pv or box.power_low == box.power_high:
                middle = (box.pv_low + box.pv_high) / 2
                halves = box._replace(pv_high=middle), box._replace(pv_low=middle)
            else:
                middle = (box.power_low + box.power_high) / 2
                halves = box._replace(power_high=middle), box._replace(power_low=middle)
            if box in halves:
                break
            heapq.heappop(boxes)
            for half in halves:
                half_floor, design = self.tighten(half)
                heapq.heappush(boxes, _OpenBox(max(half_floor, floor), half, tuple(design)))
        return boxes[0].floor


class _SizeLp:
    """minimise θ over a box of designs within the budget, with θ above every plane; all scaled to about 1."""

    def __init__(self, low: Floats, high: Floats, prices: Floats, budget: float, money: float) -> None:
        self._low, self._width, self._money, self._lp = low, high - low, money, SparseLp(1e-10)
        self._lp.columns(np.array([0, 0, 0, -np.inf]), np.array([1, 1, 1, np.inf]), np.array([0, 0, 0, 1]))
        if prices @ high > budget:
            self._lp.dense_rows(-np.inf, (budget - prices @ low) / money, (prices * self._width)[None] / money)

    def add(self, plane: Floats) -> tuple[float, Floats] | None:
        row = np.append(-plane[SLOPES] * self._width / self._money, 1.0)
        self._lp.dense_rows((plane[CONSTANT] + plane[SLOPES] @ self._low) / self._money, np.inf, row[None])
        if not self._lp.solve(persist=False):
            return None
        *shares, floor = self._lp.values.tolist()
        return floor * self._money, self._low + np.clip(shares, 0, 1) * self._width


def relax(year: Year, call: Relax, known: Floats) -> Answer:
    bound = _Bound(year, call, known)
    net_cost = bound.solve() - 1e-9 * bound.money  # the LP's own tolerance
    return {"net_cost": np.array(net_cost), "design": bound.design, "cuts": bound.cuts[len(bound.known) :]}
