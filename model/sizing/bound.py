"""The bound: a net cost that no design in the ranges can undercut.

A cut (dispatch/kernel/cuts.py) is a plane over the three sizes that lies nowhere above the year's true running cost.
Add the cost of capital, take the highest cut of each kind of year, and a tiny LP finds the design at which that is
least. Its value is a floor under every design's net cost. A new cut is then made at that design, which raises the
floor, until it stops rising. This is Kelley's method of cutting planes.

Where feed-in pays more than import costs, a cut holds only within a *box*: a range of PV sizes and a range of battery
powers. The smaller the box, the closer the cut. So the box with the lowest floor is split in two, and each half gets
cuts of its own, until the lowest floor of all is close to the cost of a real design in the relaxed model.

Cuts are of the bill and the battery's upkeep. They hold no price of capital, so later points of a sweep can use them.
"""

import heapq
import zlib
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Ints
from ..design import NOTHING, PV_KW, Design
from ..dispatch.setup import Conditions, Setup
from ..dispatch.year.calls import EVERY_OPTION, Answer
from ..dispatch.year.evaluation import Year
from ..dispatch.year.planes import CONSTANT, SLOPES, Box
from .asking import Relax
from .bound_cuts import CutMaker
from .bound_years import Lives, Term, cheapest_battery, life_ranges, terms_of
from .size_lp import SizeLp

GAP, GAP_WITH_FORECAST = 2e-4, 2e-3  # of the benefit; the bound ignores forecast errors, which cost more than that
ROUGHEST = 2e-3  # of the load's worth at the highest prices
MOST_ROUNDS = 150  # of new cuts; stopping sooner only leaves the bound weaker
MOST_CUTS = 1400  # over all rounds, where many years differ

# A cut's row: the box in which it holds, what it assumes, and a plane over (1, pv_kw, kWh, kW).
_BOX, _ASSUMED, _PLANE = slice(0, 4), slice(4, 6), slice(6, 10)
CUT_WIDTH = 10
_OUTWARDS = np.array([-1, 1, -1, 1])
_Key = tuple[float, float]


class _OpenBox(NamedTuple):
    """A box that may still hold the best design. These sort by their floor."""

    floor: float  # no design in the box has a lower net cost
    box: Box
    design: tuple[float, ...]  # where the floor is


class _Bound:
    def __init__(
        self, setup: Setup, year_of: Callable[[Setup], Year], call: Relax, known: Floats, lives: Lives
    ) -> None:
        self.call, costs, high = call, call.costs, call.ranges.high
        self.terms = terms_of(costs, lives, can_start=setup.rules.max_starts > 0)
        # `scaled` ageing mixes in the site without a battery, for which the import limit is waived.
        limited = all(state.health for state in costs.lifetime.years().states) or not high.battery_kwh
        self._makers, self._cuts, self.new_cuts, self.rounds = {}, {}, [], 0
        for term in self.terms:
            if (key := self._key(term, limited)) not in self._makers:
                year = year_of(setup.in_conditions(term.conditions))
                self._makers[key] = CutMaker(year, term.wear, high.battery_kwh, limited=limited)
                self._cuts[key] = known[(known[:, _ASSUMED] == key).all(axis=1)]
        self._keys = [self._key(term, limited) for term in self.terms]
        self._weights = np.array([*(term.weight for term in self.terms), 1.0])
        self._gap, self._lowest_seen = GAP_WITH_FORECAST if setup.forecast else GAP, np.inf
        self._most_rounds = min(MOST_ROUNDS, MOST_CUTS // len(self.terms))

        first, mix = self._makers[self._keys[0]], costs.lifetime._replace(end_health=1.0).years()
        pv_kwh = first.year.energy_kwh(first.year.actual.pv_per_kw) * np.array([one.pv_factor for one in mix.states])
        _, weights = costs.state_weights(mix.shares)
        pv_upkeep = weights @ (costs.pv.om_per_kwh * pv_kwh + costs.pv.om_per_kw_year)
        self._upkeep = np.array([0.0, pv_upkeep, 0.0, weights.sum() * costs.battery.om_per_kw_year])
        self._battery_terms = cheapest_battery(costs, lives)
        self._fixed_capital = costs.pv.fixed_cost * (high.pv_kw > 0) + costs.battery.fixed_cost * (high.battery_kwh > 0)
        self.money = first.price_level * first.year.energy_kwh(first.year.actual.load_kw)  # the LP's unit
        self.best, self.design = np.inf, np.array(call.ranges.low)

    def _key(self, term: Term, limited: bool) -> _Key:
        """What a term's cuts assume: the wear; and a number for the import limit, the option and the conditions."""
        usual = self.call.option == EVERY_OPTION and term.conditions == Conditions()
        return term.wear, limited + (
            0 if usual else 2 + 2 * zlib.crc32(repr((self.call.option, *term.conditions)).encode())
        )

    def _owning(self, design: Floats) -> Floats:
        """A plane under the yearly cost of owning the plant, given that all in the ranges is built."""
        costs, high, (pv_kw, battery_kwh, battery_kw) = self.call.costs, self.call.ranges.high, design.tolist()
        plane, tables = self._upkeep.copy(), costs.pv_tables
        if high.pv_kw:
            constant, per_kw, _ = costs.pv.plane(pv_kw, 0.0, tables.yearly_cost, tables.yearly_relief)
            plane += constant, per_kw, 0.0, 0.0
        if high.battery_kwh:
            constant, per_kw, per_kwh = costs.battery.plane(battery_kw, battery_kwh, *self._battery_terms)
            plane += constant, 0.0, per_kwh, per_kw
        return plane

    def _owning_at(self, design: Floats) -> float:
        plane = self._owning(design)
        return float(plane[CONSTANT] + plane[SLOPES] @ design)

    @property
    def margin(self) -> float:
        estimate = self.best if self.best < np.inf else self._lowest_seen
        benefit = abs(self.call.grid_only_bill - estimate) if estimate < np.inf else self.money / 100
        return self._gap * max(benefit, 1e-4 * self.money)

    def _new_cuts(self, design: Floats, box: Box, slack: float) -> tuple[dict[_Key, Floats], float]:
        """A cut for each term, which may be `slack` too low, and the relaxed net cost that they give the design."""
        new, total = dict[_Key, list[list[float]]](), self._owning_at(design)
        for term, key in zip(self.terms, self._keys, strict=True):
            plane, height = self._makers[key].plane(term.sizes(design), term.box(box), slack)
            new.setdefault(key, []).append([*term.box(box), *key, *plane])
            total += term.weight * height
        return {key: np.array(cuts) for key, cuts in new.items()}, total

    def _value(self, design: Floats, box: Box) -> float:
        """The relaxed net cost at a design, as cuts for `box` see it."""
        return self._new_cuts(design, box, self.margin / 10)[1]

    def _planes(self, cuts: dict[_Key, Floats], design: Floats, box: Box) -> tuple[Ints, Floats]:
        """Those of the cuts that hold in the box, as planes over the design, and the term that each lies under.

        The last is under the cost of owning the plant, and touches it at this design.
        """
        every = []
        for term, key in zip(self.terms, self._keys, strict=True):
            outwards = (cuts[key][:, _BOX] - term.box(box)) * _OUTWARDS
            own = cuts[key][(outwards >= 0).all(axis=1), _PLANE]
            every.append(own * [1.0, *term.factors])
            every[-1][:, CONSTANT] += own[:, SLOPES][:, PV_KW] * term.existing_kw
        every.append(self._owning(design)[None])
        return np.arange(len(every)).repeat([len(planes) for planes in every]), np.vstack(every)

    def tighten(self, box: Box) -> tuple[float, Floats]:
        """The least of the box's cutting planes, once they stop rising, and where it is."""
        ranges = self.call.ranges
        low = np.array([box.pv_low, ranges.low.battery_kwh, box.power_low])
        high = np.array([box.pv_high, ranges.high.battery_kwh, box.power_high])
        prices, budget = np.array(self.call.costs.prices), ranges.budget - self._fixed_capital
        floor, design, lowest = -np.inf, (low + high) / 2, np.inf
        cheapest = ranges._replace(low=Design(*low), high=Design(*high), step=NOTHING).tightened()
        if cheapest is None or prices @ cheapest.low > budget:
            return np.inf, design
        master = SizeLp(low, high, prices, budget, ranges.hours, self._weights, self.money)
        terms, planes = self._planes(self._cuts, design, box)
        master.add(terms, planes)
        is_bounded = np.bincount(terms).all()
        while True:
            if is_bounded:
                if not (solved := master.solve()):
                    return floor, design
                floor, design = solved
                if floor >= self.best - self.margin or self.rounds >= self._most_rounds:
                    return floor, design
            # While the floor is far from the designs tried, a rough plane does as well, and is quicker.
            unknown = min(lowest - floor, ROUGHEST * self.money) if lowest < np.inf or not is_bounded else 0.0
            fine = self.margin / 10
            cuts, height = self._new_cuts(design, box, max(fine, unknown / 8))
            self.rounds += 1
            self.new_cuts += cuts.values()
            self._cuts = {key: np.vstack([self._cuts[key], own]) for key, own in cuts.items()}
            terms, planes = self._planes(cuts, design, box)
            at_design = np.maximum.reduceat(planes @ [1.0, *design], np.unique(terms, return_index=True)[1])
            lowest = min(lowest, height) if is_bounded else lowest
            self._lowest_seen = min(self._lowest_seen, lowest)
            if at_design @ self._weights <= floor + fine and unknown / 8 <= fine:
                return floor, design
            master.add(terms, planes)
            is_bounded = True

    def solve(self, best: float, its_design: Floats) -> float:
        """The floor need not be raised past the `best` relaxed net cost that is known."""
        self.best, self.design = best, its_design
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
            if floor >= self.best - self.margin or self.rounds >= self._most_rounds:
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


def relax(setup: Setup, year_of: Callable[[Setup], Year], call: Relax, known: Floats) -> Answer:
    net_cost, best, design, cuts = np.inf, np.inf, np.array(call.ranges.low), known
    for lives in life_ranges(call.costs.lifetime, has_battery=call.ranges.high.battery_kwh > 0):
        bound = _Bound(setup, year_of, call, cuts, lives)
        net_cost = min(net_cost, bound.solve(best, design) - 1e-9 * bound.money)  # the LP's own tolerance
        best, design, cuts = bound.best, bound.design, np.vstack([cuts, *bound.new_cuts])
    return {"net_cost": np.array(net_cost), "design": design, "cuts": cuts[len(known) :]}
