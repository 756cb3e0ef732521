"""Which demand caps to try next, given those tried so far and the master's proposal.

With several charges, the proposals swing from side to side, and mostly land on caps that the battery can't hold, where
a cut says little. Caps halfway between the best so far and the proposal need half as many passes. Each month has its
own best, since one month's good try seldom falls in the same pass as another's.
"""

from collections.abc import Callable

import numpy as np

from ...arrays import Floats
from ...tariff.metering import Metering
from .master import MonthCuts, Proposal

# The proposal itself is tried if the floor rose by less than this share of the gap, or once the gap is this share of
# the cost: halving would never quite get there.
STALLED, NEARLY_THERE = 0.02, 1e-5


class Trials:
    def __init__(self, metering: Metering, sizes: Floats) -> None:
        self._metering, self._sizes = metering, sizes
        self._caps: list[Floats] = []
        self._charges: list[Floats] = []
        self._cuts: list[MonthCuts] = []
        self.best_caps, self.best_cost, self._floor = np.empty(0), np.inf, -np.inf

    def add(self, caps: Floats, cuts: MonthCuts, bills: float) -> None:
        """`cuts` has a row for each month, and `bills` is what they come to at these caps."""
        charges = self._metering.costs(caps)
        if not self._caps or bills + charges.sum() < self.best_cost:
            self.best_caps, self.best_cost = caps, bills + float(charges.sum())
        self._caps.append(caps)
        self._charges.append(charges)
        self._cuts.append(cuts)

    def _best_by_month(self, between_kwh: Floats) -> tuple[Floats, float]:
        """Each month's best caps, as far as the cuts tell, and the cost that they promise."""
        month_of, tried = self._metering.month_of, np.array(self._caps)
        if (month_of < 0).any() or len(self._metering.ratcheted):  # the months' caps depend on each other
            return self.best_caps, self.best_cost
        constant, slopes = np.array([c.constant for c in self._cuts]), np.array([c.slopes for c in self._cuts])
        on_sizes, on_caps, on_charge = np.split(slopes, [len(self._sizes), len(self._sizes) + len(month_of)], axis=2)
        bills = (constant + on_sizes @ self._sizes + on_charge @ between_kwh)[..., None] + on_caps @ tried.T
        costs = bills.max(axis=0) + (np.arange(constant.shape[1])[:, None] == month_of) @ np.array(self._charges).T
        return tried[costs.argmin(axis=1)[month_of], np.arange(len(month_of))], float(costs.min(axis=1).sum())

    def next_caps(self, proposal: Proposal, is_close: Callable[[float, float], bool]) -> Floats:
        if len(self._metering.charges) < 2:
            return proposal.caps
        rise, self._floor = proposal.floor - self._floor, proposal.floor
        caps, cost = self._best_by_month(proposal.between_kwh)
        if is_close(cost, proposal.floor):
            return proposal.caps if any(np.array_equal(caps, tried) for tried in self._caps) else caps
        gap = cost - proposal.floor
        return proposal.caps if rise < STALLED * gap or gap < NEARLY_THERE * abs(cost) else (caps + proposal.caps) / 2
