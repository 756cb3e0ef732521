"""The relaxed model's best design, and a benefit that no design in the ranges can beat.

The decomposition gives both at once where the model is convex. What is not convex is handled by branching, on *boxes*
of designs. Where feed-in pays more than import costs, or tiers fall, a cut holds only within a box, and is closer the
smaller that is. Where sizes come in steps, a box is split between two steps. The box with the lowest floor is split,
until that floor is close to the cost of a design that can be built.

Cuts hold no price of capital, so later points of a sweep can use them.
"""

import heapq
import itertools
from typing import NamedTuple

import numpy as np

from ...arrays import Floats
from ...design import BATTERY_KWH, Design, Ranges
from ...dispatch.decomposition.benders import cost_at, minimise
from ...dispatch.decomposition.cuts import Box, Cuts, packed
from ...dispatch.decomposition.master import Master, Proposal, Term
from ...dispatch.setup import Setup
from ...dispatch.year.calls import Answer
from ...money.costs import MOST_TAX_CASES, Costs
from ..tasks import Relax
from .model import RelaxedModel, YearOf
from .years import Lives, life_ranges

SOLVED = 1e-4  # of the benefit: the gap at which a box's decomposition stops
ROUGHLY = 1e-3  # likewise, for the one year that leads the way


class _Node(NamedTuple):
    """A box that may still hold the best design. These sort by their floor."""

    floor: float  # no design in the box has a lower cost, which is minus its benefit
    order: int
    model: RelaxedModel
    box: Box
    best: Proposal | None = None  # once the box is solved
    target_prices: Floats = np.empty(0)  # likewise


def _with_and_without(ranges: Ranges, costs: Costs) -> list[Ranges]:
    """Equipment with a fixed cost needs a bound with it, and one without. So does a plant that pays rent."""
    parts = [ranges]
    for unit in costs.units:
        if unit.equipment.fixed_cost and ranges.high[unit.kw] > 0 and not any(ranges.low[at] for at in unit.places):
            parts += [part.without(*unit.places) for part in parts]
    if costs.yearly_rent and not any(ranges.low):
        parts.append(ranges._replace(high=ranges.low))
    return list(dict.fromkeys(parts))


def _with_fewer_terms(master: Master) -> Master:
    """Of the terms whose cuts hold for each other, the middle one stands for all. Most of the way to the best design
    is then found at a pass a round."""
    alike: dict[object, list[Term]] = {}
    for term in master.terms:
        alike.setdefault((id(term.subproblem.cuts), np.array(term.subproblem.box).tobytes()), []).append(term)
    terms = []
    for own in alike.values():
        factors, weights = np.array([term.factors for term in own]), [term.weight for term in own]
        middle = np.abs(factors - np.average(factors, axis=0, weights=weights)).sum(axis=1).argmin()
        terms.append(own[middle]._replace(weight=sum(weights)))
    return Master(terms, master.choices) if len(terms) < len(master.terms) else master


class _Tree:
    def __init__(self, call: Relax) -> None:
        self._call, self._order, self._passes = call, itertools.count(), 0
        self._nodes: list[_Node] = []
        self.cost, self.design = np.inf, np.array(call.ranges.low)  # the best that can be built, in the relaxed model
        self.target_prices = np.empty(0)  # there

    def add(self, model: RelaxedModel, box: Box, floor: float = -np.inf) -> None:
        own = model.ranges._replace(low=Design(*box.low), high=Design(*box.high)).tightened(model.ranges.low)
        if own and model.holds_any(box := Box(np.array(own.low), np.array(own.high))):
            heapq.heappush(self._nodes, _Node(floor, next(self._order), model, box))

    def _share(self, model: RelaxedModel, share: float, cost: float) -> float:
        """Of the benefit at this cost."""
        return share * max(self._call.costs.at_stake(-cost, model.todays_cost), 1e-4 * model.typical_bill)

    def _solved(self, node: _Node) -> _Node:
        model, box = node.model, node.box
        cutoff = self.cost - self._share(model, self._call.effort.gap, self.cost) if self.cost < np.inf else np.inf
        start = np.clip(self.design, *box) if self.cost < np.inf else box.low + (box.high - box.low) / 4
        master = model.master(box)
        if not master.has_cuts and len((few := _with_fewer_terms(master)).terms) < len(master.terms):
            start = minimise(few, start, lambda cost: self._share(model, ROUGHLY, cost + model.constant)).best.design
        floor, best, rounds = minimise(
            master,
            start,
            lambda cost: self._share(model, SOLVED, cost + model.constant),
            cutoff - model.constant,
        )
        self._passes += rounds * len(best.caps)
        return node._replace(
            floor=max(floor + model.constant, node.floor), best=best, target_prices=master.target_prices(best.design)
        )

    def _cost_at(self, model: RelaxedModel, best: Proposal, box: Box) -> float:
        """As cuts for this box see it."""
        self._passes += len(best.caps)
        return model.constant + cost_at(model.master(box, known={}), best.design, best.caps).cost

    def _where_to_split(self, node: _Node, best: Proposal) -> tuple[int, float] | None:
        """The size, and the place in its range. None if the box's floor is as high as it gets."""
        floor, model, box = node.floor, node.model, node.box
        ranges, design = model.ranges, best.design
        steps = (design - ranges.low) / np.where(ranges.step, ranges.step, np.inf)
        if (between := np.abs(steps - steps.round())).max() > 1e-6:
            return int(between.argmax()), design[between.argmax()]
        cost = self._cost_at(model, best, Box(design, design))
        if cost < self.cost:
            self.cost, self.design, self.target_prices = cost, design, node.target_prices
        if cost - floor <= self._share(model, self._call.effort.gap, cost):
            return None
        # Split the size that is most to blame: the one whose range, taken away, raises the cuts most.
        free = [at for at in np.flatnonzero(box.high > box.low).tolist() if at != BATTERY_KWH or model.has_standby]
        if not free:
            return None
        fixed = [Box(*(np.where(np.arange(len(design)) == at, design, end) for end in box)) for at in free[:-1]]
        gains = [self._cost_at(model, best, own) - floor for own in fixed]
        at = free[int(np.argmax([*gains, cost - floor - sum(gains)]))]
        return at, (box.low[at] + box.high[at]) / 2

    def floor(self) -> float:
        closed = np.inf
        while self._nodes:
            node = heapq.heappop(self._nodes)
            floor, _, model, box, best, _ = node
            is_high = self.cost < np.inf and floor >= self.cost - self._share(model, self._call.effort.gap, self.cost)
            if is_high or (self._passes >= self._call.effort.passes and self.cost < np.inf and floor > -np.inf):
                self._nodes.clear()
                return min(closed, floor)
            if best is None:
                heapq.heappush(self._nodes, self._solved(node))
            elif split := self._where_to_split(node, best):
                is_own = np.arange(len(box.low)) == split[0]
                self.add(model, box._replace(high=np.where(is_own, split[1], box.high)), floor)
                self.add(model, box._replace(low=np.where(is_own, split[1], box.low)), floor)
            else:
                closed = min(closed, floor)
        return closed


def relax(setup: Setup, year_of: YearOf, call: Relax, known: dict[int, Cuts]) -> Answer:
    """The design is the best for a battery that lasts its longest life. Shorter lives only count in the bound."""
    costs, lifetime, tree = call.costs, call.costs.lifetime, _Tree(call)
    parts = _with_and_without(call.ranges, costs)
    taxes = costs.financing.with_losses_refunded(MOST_TAX_CASES) or [costs.financing]

    def floor_for(lives: list[Lives], parts: list[Ranges]) -> float:
        models = [
            RelaxedModel(setup, year_of, call._replace(costs=costs._replace(financing=terms), ranges=part), own, known)
            for terms, part, own in itertools.product(taxes, parts, lives)
        ]
        for model in models:
            tree.add(model, Box(np.array(model.ranges.low), np.array(model.ranges.high)))
        return tree.floor() - 1e-9 * models[0].typical_bill  # the LP's own tolerance

    floor = floor_for([Lives(lifetime.battery_life, lifetime.battery_life)], parts)
    answer = {"design": tree.design} | ({"target_price": tree.target_prices} if call.targeted else {})
    if lifetime.has_cycle_life and call.ranges.high.battery_kwh:
        floor = min(floor, floor_for(life_ranges(lifetime), [part for part in parts if part.high.battery_kwh]))
    return answer | {"bound": np.array(-floor), "planes": packed(known)}
