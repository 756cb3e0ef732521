"""The master: a small LP that chooses the sizes and all demand caps from what cuts have shown about the months.

    minimise   cost of owning the plant + Σ over terms: weight · (Σ demand cost(billed) + Σ cost[month])
    billed ≥ cap;   billed ≥ min_kw;   billed ≥ fraction · the cap of each month that its ratchet looks back on
    cost[month] ≥ each of that month's cuts;   cost[month] + its demand cost ≥ its minimum bill
    Σ total[month] ≤ what a yearly target allows the plant

A *term* stands for some of the years. It has its own caps, and its own charge and net-metering credit between months.
A cut enters the LP only once a proposal breaks it, so a large store of cuts costs little.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ...arrays import Floats, Ints
from ...design import BATTERY_KWH
from ...errors import RunError
from ...lp import SparseLp
from ...tariff.metering import Metering
from ..targets import Ledger
from .cuts import Box
from .subproblem import Subproblem

TYPICAL_BILL = 1e3  # a month's bill in the LP's unit of money, so that its tolerances are far below what matters
MOST_LAZY_LIMITS = 2000  # in case the LP's tolerance should leave one broken
SHORTFALL_BILLS = 1e3  # what it costs to break a lazy limit by the peak load, or by an hour of it


class Term(NamedTuple):
    """Its plant has the sizes `existing + factors · design`."""

    subproblem: Subproblem
    weight: float
    factors: Floats
    existing: Floats

    def sizes(self, design: Floats) -> Floats:
        return self.existing + self.factors * design


class Choices(NamedTuple):
    """The designs that the master may propose, and what owning them costs."""

    box: Box
    limits: Sequence[Floats] = ()  # each must give  limit · (1, design) ≥ 0
    owning: Sequence[Floats] = ()  # for each piece of equipment: planes over (1, design), of which the highest counts
    # More limits, too many to list: those that a design breaks. They give way at a high price, so some design is left.
    lazy_limits: Callable[[Floats], list[Floats]] | None = None


class Proposal(NamedTuple):
    cost: float  # by the cuts so far, nothing costs less
    design: Floats
    caps: list[Floats]  # of each term


def charge_for(
    lp: SparseLp, metering: Metering, caps: Ints, lines: tuple[Ints, Floats, Floats], kw: float, money: float
) -> Ints:
    """Add the demand charges on the `caps`' columns, in these units. Returns the columns of their costs."""
    billed = lp.columns(metering.min_kw / kw, np.inf)
    charged = lp.columns(np.full(len(caps), -np.inf), np.inf, 1.0)
    lp.rows(0.0, np.inf, (1.0, billed), (-1.0, caps))
    if len(metering.ratcheted):
        fractions = metering.fractions[metering.ratcheted]
        lp.rows(0.0, np.inf, (1.0, billed[metering.ratcheted]), (-fractions, caps[metering.ratcheting]))
    cap, constant, price = lines
    lp.rows(constant / money, np.inf, (1.0, charged[cap]), (-price * kw / money, billed[cap]))
    return charged


def price_lines(
    metering: Metering, peaks_kw: tuple[Floats, Floats], near: Floats | None
) -> tuple[Ints, Floats, Floats]:
    """Under the demand charges, for peaks in this range. Given peaks to stay `near`, the range ends where a tier's
    price falls, so that the lines have the price that holds at those peaks, and not the mean of two tiers."""
    least, most = map(metering.billed_kw, peaks_kw)
    low, high = (0.0, np.inf) if near is None else metering.convex_range(metering.billed_kw(near))
    return metering.price_lines(np.maximum(least, low), np.minimum(most, high))


class _Block:
    """One term's columns, and its cuts as planes over those."""

    def __init__(self, lp: SparseLp, term: Term, design: Ints, kw: float, money: float, near: Floats | None) -> None:
        own, (metering, rules) = term.subproblem, (term.subproblem.span.metering, term.subproblem.span.rules)
        self._lp, self.term, self._kw, self._money = lp, term, kw, money
        self.caps, charged, credits, self._lines = design[:0], design[:0], design[:0], None
        if len(metering):
            self._lines = price_lines(metering, own.peak_range_kw, near)
            self.caps = lp.columns(
                metering.lowest_caps / kw, np.maximum(own.peak_range_kw[1], metering.lowest_caps) / kw
            )
            charged = charge_for(lp, metering, self.caps, self._lines, kw, money)
            lp.set_costs(charged, np.full(len(charged), term.weight))
        carried = [design[:0]]
        if own.stored_count:
            carried.append(stored := lp.columns(np.zeros(own.stored_count), np.inf))
            capacity, health = design[[BATTERY_KWH] * len(stored)], term.factors[BATTERY_KWH]
            lp.rows(0.0, np.inf, (1.0, stored), (-rules.soc_min * health, capacity))
            lp.rows(0.0, np.inf, (-1.0, stored), (rules.soc_max * health, capacity))
        if len(own.credit_prices):
            carried.append(credits := lp.columns(0.0, 1e5, -term.weight * own.credit_prices * kw / money))
        self.target_rows = design[:0]
        if own.ledger:
            carried.append(self._add_targets(own.ledger, design))
        self.costs = lp.columns(np.full(own.months, -np.inf), np.inf, term.weight)
        if own.least_bills is not None:
            months = np.eye(own.months)
            surplus = months.repeat(len(credits) // own.months, axis=1) * own.credit_prices * kw / money
            matrix = np.hstack([months, months[:, metering.month_of], -surplus])
            lp.dense_rows(own.least_bills / money, np.inf, matrix, np.concatenate([self.costs, charged, credits]))
        self._columns = np.concatenate([design, self.caps, *carried])
        self._seen, self._month, self._places = 0, np.empty(0, np.int64), np.empty(0, np.int64)
        self._planes, self._is_in = np.empty((0, 1 + len(self._columns))), np.empty(0, bool)
        self.rows: dict[int, int] = {}  # of the LP, by the cut's place among all

    def _add_targets(self, ledger: Ledger, design: Ints) -> Ints:
        """Returns the columns of the months' totals. A target gives way at its highest price, so the LP is feasible."""
        lp, term, months = self._lp, self.term, self.term.subproblem.months
        planes, each = ledger.allowances(len(design)), np.eye(len(ledger))
        totals = lp.columns(np.zeros(months * len(ledger)), np.inf)
        missed = lp.columns(np.zeros(len(ledger)), np.inf, term.weight * ledger.highest_price * self._kw / self._money)
        matrix = np.hstack([planes[:, 1:] * term.factors, -np.tile(each, months), each])
        least = -(planes @ np.append(1.0, term.existing)) / self._kw
        self.target_rows = lp.dense_rows(least, np.inf, matrix, np.concatenate([design, totals, missed]))
        return totals

    def demand_cost(self, caps: Floats) -> float:
        """As the LP sees it."""
        if self._lines is None:
            return 0.0
        (cap, constant, price), costs = self._lines, np.full(len(caps), -np.inf)
        np.maximum.at(costs, cap, constant + price * self.term.subproblem.span.metering.billed_kw(caps)[cap])
        return float(costs.sum())

    def take_in(self) -> bool:
        """Catch up with the store of cuts. Returns whether any of them hold here."""
        own, count = self.term.subproblem, len(self.term.factors)
        if new := own.cuts.since(self._seen):
            holds = ((new.low <= own.box.low) & (new.high >= own.box.high)).all(axis=1)
            planes = new.plane[holds]
            per_point, rest = planes[:, 1 : 2 + count], planes[:, 2 + count :]
            constant = planes[:, 0] + per_point @ np.append(own.span.load_scale, self.term.existing)
            slopes = np.hstack([per_point[:, 1:] * self.term.factors, rest]) * self._kw
            self._planes = np.vstack([self._planes, np.column_stack([constant, slopes]) / self._money])
            self._month = np.append(self._month, new.month[holds])
            self._places = np.append(self._places, self._seen + np.flatnonzero(holds))
            self._is_in = np.append(self._is_in, np.zeros(holds.sum(), bool))
            self._seen = len(own.cuts)
        return len(self._month) > 0

    def add_broken(self, values: Floats | None) -> bool:
        """For each month, the cut that the LP's `values` break most; without any yet, the newest."""
        if values is None:
            excess = np.arange(1.0, len(self._month) + 1)
        else:
            heights = self._planes[:, 0] + self._planes[:, 1:] @ values[self._columns]
            excess = heights - values[self.costs][self._month] - 1e-10 * TYPICAL_BILL
        broken = np.flatnonzero((excess > 0) & ~self._is_in)
        if not len(broken):
            return False
        worst = np.full(len(self.costs), -1)
        broken = broken[np.argsort(excess[broken], kind="stable")]
        worst[self._month[broken]] = broken  # of each month, the last counts
        chosen = worst[worst >= 0]
        matrix = np.hstack([-self._planes[chosen, 1:], self._month[chosen, None] == np.arange(len(self.costs))])
        rows = self._lp.dense_rows(self._planes[chosen, 0], np.inf, matrix, np.append(self._columns, self.costs))
        self.rows.update(zip(self._places[chosen].tolist(), rows.tolist(), strict=True))
        self._is_in[chosen] = True
        return True


class Master:
    def __init__(self, terms: Sequence[Term], choices: Choices, near: Floats | None = None) -> None:
        """With `near`, demand tiers are priced as they are near those peaks."""
        self.terms, self.choices, first = terms, choices, terms[0].subproblem
        days = first.span.days
        self._lp = lp = SparseLp()
        self._kw = float(days.load_kw.max())
        bill = float(np.abs(days.import_price).mean() * days.load_kw.sum()) * first.span.rules.step_hours
        bill = bill or first.span.price_level * float(days.load_kw.sum()) * first.span.rules.step_hours
        self._money = bill / first.months / TYPICAL_BILL
        self._design = lp.columns(choices.box.low / self._kw, choices.box.high / self._kw)
        for limit in choices.limits:
            scale = np.abs(limit[1:]).max() * self._kw
            lp.dense_rows(-limit[0] / scale - 1e-10, np.inf, limit[None, 1:] * self._kw / scale, self._design)
        for planes in choices.owning:
            matrix = np.column_stack([-planes[:, 1:] * self._kw / self._money, np.ones(len(planes))])
            columns = np.append(self._design, lp.columns(np.full(1, -np.inf), np.inf, 1.0))
            lp.dense_rows(planes[:, 0] / self._money, np.inf, matrix, columns)
        self._blocks = [_Block(lp, term, self._design, self._kw, self._money, near) for term in terms]
        self._values: Floats | None = None
        self._is_solved, self._limits_added = False, 0
        self._shortfall = lp.columns(np.zeros(1 if choices.lazy_limits else 0), np.inf, SHORTFALL_BILLS * TYPICAL_BILL)

    def _broken_limits(self, design: Floats) -> list[tuple[float, Floats]]:
        """Each with how far it is broken, in the LP's units."""
        limits = self.choices.lazy_limits(design) if self.choices.lazy_limits else []
        return [(-float(limit @ np.append(1.0, design)) / self._kw, limit) for limit in limits]

    def _add_broken_limits(self) -> bool:
        if self._values is None or not len(self._shortfall):
            return False
        allowed, columns = self._values[self._shortfall[0]] + 2e-8, np.append(self._design, self._shortfall)
        broken = [one for excess, one in self._broken_limits(self._values[self._design] * self._kw) if excess > allowed]
        for limit in broken:
            self._lp.dense_rows(-limit[0] / self._kw, np.inf, np.append(limit[1:], 1.0)[None], columns)
        self._limits_added += len(broken)
        return bool(broken) and self._limits_added < MOST_LAZY_LIMITS

    def own_cost(self, design: Floats, caps: Sequence[Floats]) -> float:
        """All that is not in the cuts."""
        owning = sum(float((planes @ np.append(1.0, design)).max()) for planes in self.choices.owning)
        shortfall = max((excess - 4e-8 for excess, _ in self._broken_limits(design)), default=0.0)
        owning += max(shortfall, 0.0) * SHORTFALL_BILLS * TYPICAL_BILL * self._money
        return owning + sum(
            block.term.weight * block.demand_cost(own) for block, own in zip(self._blocks, caps, strict=True)
        )

    @property
    def has_cuts(self) -> bool:
        return all([block.take_in() for block in self._blocks])

    def fix(self, design: Floats) -> None:
        """Leave only the caps to choose. The LP keeps its cuts and its basis, which suit a like design too."""
        self.choices, self._is_solved = self.choices._replace(box=Box(design, design)), False
        self._lp.fix(self._design, design / self._kw)
        if self._values is not None:
            self._values[self._design] = design / self._kw

    def _add_broken_cuts(self) -> bool:
        return any([block.add_broken(self._values) for block in self._blocks])

    def solve(self) -> Proposal:
        lp = self._lp
        assert self.has_cuts
        while self._add_broken_cuts() or not self._is_solved or self._add_broken_limits():
            if not lp.solve():
                raise RunError("HiGHS could not solve the decomposition's master. Please report this, with the study.")
            self._values, self._is_solved = lp.values, True
        assert self._values is not None
        values = np.maximum(self._values * self._kw, 0.0)
        design = np.clip(values[self._design], *self.choices.box)
        return Proposal(lp.objective * self._money, design, [values[block.caps] for block in self._blocks])

    def target_prices(self, design: Floats) -> Floats:
        """By the last proposal: what one more point of each target's share, or a tonne less, would cost."""
        prices = [
            self._lp.row_prices[block.target_rows].clip(0) * ledger.per_point(block.term.sizes(design))
            for block in self._blocks
            if (ledger := block.term.subproblem.ledger)
        ]
        return np.sum(prices, axis=0) * self._money / self._kw if prices else np.empty(0)

    def cut_weights(self) -> dict[int, float]:
        """Of the one term's cuts in the last proposal, by their place among all. A month's add up to 1."""
        (block,), prices = self._blocks, self._lp.row_prices
        return {place: float(prices[row]) for place, row in block.rows.items() if prices[row] > 0}

    def floor_with(self, constant: float, per_cap: Floats) -> float:
        """The least cost, if the one term's months together cost at least this plane over its caps."""
        (block,) = self._blocks
        row = np.append(-per_cap * self._kw / self._money, np.ones(len(block.costs)))
        self._lp.dense_rows(constant / self._money, np.inf, row[None], np.append(block.caps, block.costs))
        self._is_solved = False
        return self.solve().cost
