"""The years of a plant's life as the bound sees them: a few weighted terms, none worse than the real years.

With a cycle life, how long the battery lasts depends on the design. One that wears out sooner is replaced sooner, and
may be the healthier in any one year, but costs more. So each range of lives gets a bound of its own, with the best
health and the least cost in that range.
"""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..arrays import Floats
from ..dispatch.setup import Conditions
from ..dispatch.year.planes import Box
from ..money.costs import Costs
from ..money.lifetime import SHORTEST_LIFE, Lifetime, Mix, State
from .asking import conditions_of

MOST_HEALTHS, FEED_INS = 3, 4
LIFE_EDGES = 1.0, 0.97, 0.92, 0.85, 0.75, 0.6, 0.4, 0.0  # of the ranges, as shares of the longest life
LIFE_STEP = 1.1  # between the lives whose cost is worked out


class Lives(NamedTuple):
    shortest: float
    longest: float


def life_ranges(lifetime: Lifetime, *, has_battery: bool) -> list[Lives]:
    """The longest first."""
    longest = lifetime.battery_life
    if not (lifetime.has_cycle_life and has_battery and longest > SHORTEST_LIFE):
        return [Lives(longest, longest)]
    shares = LIFE_EDGES if lifetime.end_health < 1 and not lifetime.is_scaled else (1.0, 0.0)
    edges = dict.fromkeys(max(share * longest, SHORTEST_LIFE) for share in shares)
    return [Lives(shorter, longer) for longer, shorter in pairwise(edges)]


class Term(NamedTuple):
    """Some of the years, as one plant in one kind of year."""

    weight: float
    factors: Floats  # from the design to the sizes of the plant that is dispatched
    existing_kw: float
    conditions: Conditions
    wear: float

    def sizes(self, design: Floats) -> Floats:
        return design * self.factors + [self.existing_kw, 0, 0]

    def box(self, box: Box) -> Box:
        pv, _, power = self.factors.tolist()
        low, high = box.pv_low * pv + self.existing_kw, box.pv_high * pv + self.existing_kw
        return Box(low, high, box.power_low * power, box.power_high * power)


def _at_few_feed_ins(mix: Mix) -> Mix:
    """A year's least cost is concave in the feed-in price, so it is at least a mix of those to either side."""
    factors = [state.feed_in_factor for state in mix.states]
    if len(set(factors)) <= FEED_INS:
        return mix
    nodes, shares = np.linspace(min(factors), max(factors), FEED_INS), dict[State, Floats]()
    for state, own in zip(mix.states, mix.shares.T, strict=True):
        for node, unit in zip(nodes.tolist(), np.eye(FEED_INS), strict=True):
            if part := float(np.interp(state.feed_in_factor, nodes, unit)):
                near = state._replace(feed_in_factor=node)
                shares[near] = shares.get(near, 0.0) + part * own
    return Mix(tuple(shares), np.column_stack(list(shares.values())))


def terms_of(costs: Costs, lives: Lives, *, can_start: bool) -> list[Term]:
    """A cut is linear in capacity, so years that differ only in the battery's health can be pooled into a few."""
    lifetime = costs.lifetime
    mix = lifetime.at_best(*lives)
    if lifetime.feed_in_drift and not (lifetime.pv_fade or lifetime.load_growth):
        mix = _at_few_feed_ins(mix)
    (weights, om_weights), healths = (
        costs.state_weights(mix.shares),
        np.array([state.health for state in mix.states]) * can_start,
    )
    wears = costs.battery.om_per_kwh * (om_weights / weights)
    groups: dict[State, list[int]] = {}
    for at in np.argsort(healths).tolist():
        groups.setdefault(mix.states[at]._replace(health=1.0), []).append(at)
    terms = []
    for state, members in groups.items():
        for pool in np.array_split(members, min(len(members), MOST_HEALTHS)):
            weight = float(weights[pool].sum())
            health = float(weights[pool] @ healths[pool]) / weight
            factors, wear = np.array([state.pv_factor, health, float(health > 0)]), float(f"{wears[pool].min():.12g}")
            terms.append(Term(weight, factors, costs.existing_kw * state.pv_factor, conditions_of(state), wear))
    return terms


def cheapest_battery(costs: Costs, lives: Lives) -> tuple[float, float]:
    """The least yearly cost of a unit of its capital, and the most relief from a unit of grant, over these lives."""
    count = 1 + math.ceil(math.log(lives.longest / lives.shortest) / math.log(LIFE_STEP))
    tried = np.geomspace(lives.longest, lives.shortest, count).tolist()
    tables = [costs.battery_tables(life) for life in [lives.longest, *tried[1:]]]
    return min(table.yearly_cost for table in tables), max(table.yearly_relief for table in tables)
