"""The upper level: finding a scenario's best design, by asking for the years that it needs."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ..arrays import Floats
from ..design import PV_KW, SIZES, Design
from ..dispatch import columns
from ..dispatch.year.calls import SEARCHED
from .asking import Asking, Relax, aged_years, gather
from .case import Case, Ranges
from .search.machine import Search
from .search.polish import polish
from .search.swarms import swarm
from .space import Space

INFEASIBLE = -1e18  # stands for a benefit; it is lower for each infeasible day, which leads a search out
# The next three are shares of the benefit.
POLISHED = 2e-5  # the polish stops when its designs differ by less than this
PROVED = 3e-4  # a design this near the bound needs no polish
UNEXPLAINED = 0.01  # if the best design is this far below the bound, the polish first looks further afield
RESTARTS = 4

# A row of the table of dispatched designs holds the design, and then these four for each of the search's healths.
_DESIGN, _YEARS = slice(0, len(SIZES)), slice(len(SIZES), None)
_BILL, _PV, _DISCHARGED, _BAD_DAYS, _YEAR_COLUMNS = range(5)


class Knowledge(NamedTuple):
    """What earlier points of a sweep, which differ from this one only in money, have worked out already.

    A row of `table` is a design, then for each search health its bill, PV energy, energy discharged and
    infeasible days: all that its benefit needs, at any prices.
    """

    table: Floats
    cuts: str  # the name of their array, if any


NO_KNOWLEDGE = Knowledge(np.empty((0, len(SIZES))), "")


@dataclass
class Findings:
    """What this point has worked out so far, in the form in which later points can use it."""

    table: dict[Design, Floats] = field(default_factory=dict)
    cuts: list[Floats] = field(default_factory=list)
    best_benefit: float = np.nan


class Sizing(NamedTuple):
    finalists: list[Design]  # to be compared on the exact year; empty if the budget allows none
    history: list[float]  # the best benefit after each generation, and after the polish
    evaluations: int
    least_net_cost: float  # NaN if no bound was computed


class _Sizer:
    def __init__(self, case: Case, ranges: Ranges, grid_only_bill: float, known: Knowledge, found: Findings) -> None:
        self.case, self.known, self.found, self.grid_only_bill = case, known, found, grid_only_bill
        self.space = Space(ranges, case.costs.prices)
        self._healths = case.costs.ageing.search_healths
        self._weights = case.costs.health_weights @ case.costs.ageing.interpolation
        self._prices = case.costs.annual_prices
        self._values: dict[Design, float] = {}
        self.best: Design = ranges.low
        self.best_value, self.evaluations = -np.inf, 0
        self._enter(known.table[self.space.holds(known.table[:, _DESIGN])])

    def _enter(self, rows: Floats) -> None:
        if not len(rows):
            return
        costs, years = self.case.costs, rows[:, _YEARS].reshape(len(rows), -1, _YEAR_COLUMNS)
        # Plain sums, since a matrix product may round differently as the number of rows changes.
        running = (
            years[..., _BILL] + costs.pv_om * years[..., _PV] + costs.battery_om * years[..., _DISCHARGED]
        ) * self._weights
        benefits = self.grid_only_bill - running.sum(axis=1) - (rows[:, _DESIGN] * self._prices).sum(axis=1)
        bad_days = years[..., _BAD_DAYS].sum(axis=1)
        values = np.where(bad_days > 0, INFEASIBLE * (1 + bad_days), benefits)
        designs = [Design(*sizes) for sizes in rows[:, _DESIGN].tolist()]
        self._values.update(zip(designs, values.tolist(), strict=True))
        if values.max() > self.best_value:
            self.best, self.best_value = designs[values.argmax()], float(values.max())
            if self.best_value > INFEASIBLE:
                self.found.best_benefit = float(np.fmax(self.found.best_benefit, self.best_value))

    def values(self, designs: Sequence[Design]) -> Asking[Floats]:
        """Each design's benefit. None is dispatched twice."""
        unseen = [design for design in dict.fromkeys(designs) if design not in self._values]
        new = [design for design in unseen if design not in self.found.table]
        if new:
            groups = [c for d in new for year in aged_years(self.case, d, self._healths, SEARCHED) for c in year]
            years = np.array([columns.year_of(answer["blocks"]) for answer in (yield from gather(groups))])
            years = years.reshape(len(new), len(self._healths), -1, columns.BLOCK_COLUMNS).mean(axis=2)
            parts = [
                columns.bill_of(years),
                *(years[..., c] for c in (columns.PV, columns.DISCHARGED, columns.BAD_DAYS)),
            ]
            rows = np.hstack([np.array(new), np.stack(parts, axis=-1).reshape(len(new), -1)])
            self.found.table.update(zip(new, rows, strict=True))
            self.evaluations += len(new)
        self._enter(np.array([self.found.table[design] for design in unseen]))
        return np.array([self._values[design] for design in designs])

    def follow(self, search: Search) -> Asking[None]:
        while not search.done:
            search.tell((yield from self.values([self.space.design(point) for point in search.ask()])))

    def share_of_benefit(self, share: float) -> float:
        feasible = self.best_value if self.best_value > INFEASIBLE else 0.0
        return share * max(abs(feasible), 1e-3 * abs(self.grid_only_bill))

    def is_borne_out(self, relaxed: Floats, least_net_cost: float) -> Asking[bool]:
        """Whether the relaxed model's best design earns about what that model says, given a perfect forecast."""
        design = self.space.design(self.space.point(relaxed))
        (value,) = yield from self.values([design])
        if self.case.setup.forecast and value > INFEASIBLE:
            case = self.case._replace(setup=self.case.setup._replace(forecast=None))
            foreseeing = _Sizer(case, self.space.ranges, self.grid_only_bill, NO_KNOWLEDGE, Findings())
            (value,) = yield from foreseeing.values([design])
        return self.grid_only_bill - least_net_cost - value <= self.share_of_benefit(UNEXPLAINED)

    def polish(self, relaxed: Floats, least_net_cost: float, *, explore: bool) -> Asking[None]:
        # A candidate's caps in a coupled year are less exact than POLISHED, and a polish would chase that noise.
        space, polished = self.space, POLISHED * (5 if self.case.setup.is_coupled else 1)
        point = space.point(relaxed)
        values = yield from self.values([space.design(p) for p in (point, 0 * point, point * (space.free == PV_KW))])
        if values[0] <= INFEASIBLE:  # the relaxation stands on the edge of what the import limit allows
            larger = [np.minimum(point * (1 + more), 1) for more in (1e-4, 1e-3, 1e-2, 0.1, 0.5)]
            yield from self.values([space.design(p) for p in (*larger, np.ones_like(point))])
        if explore and self.grid_only_bill - least_net_cost - self.best_value > self.share_of_benefit(UNEXPLAINED):
            # The relaxation is a poor guide here, and the benefit may have several peaks.
            for start in dict.fromkeys([self.best, space.design(point)]):
                edges = space.edges(start, -0.3)
                yield from self.follow(polish(space.point(start), edges, self.share_of_benefit(10 * POLISHED)))
        for _ in range(RESTARTS):
            before = self.best_value
            if self.grid_only_bill - least_net_cost - before <= self.share_of_benefit(PROVED):
                break
            edges = space.edges(self.best, 0.03)
            yield from self.follow(polish(space.point(self.best), edges, self.share_of_benefit(polished)))
            if self.best_value - before <= self.share_of_benefit(5 * polished):
                break
        point = space.point(self.best)
        yield from self.values([space.design(np.where(np.abs(point - 0.5) > 0.498, point.round(), point))])


def size(case: Case, ranges: Ranges, grid_only_bill: float, known: Knowledge, found: Findings) -> Asking[Sizing]:
    """Search with the swarm, work out the bound, and polish the best design.

    If an earlier point of the sweep has left a feasible design, the polish starts from that, without a swarm.
    """
    affordable = np.dot(ranges.low, case.costs.prices) <= ranges.budget * (1 + 1e-12)
    if not (affordable and ranges.is_searched):
        return Sizing([ranges.low] if affordable else [], [], int(affordable), np.nan)

    sizer, method = _Sizer(case, ranges, grid_only_bill, known, found), case.method
    space, warm = sizer.space, sizer.best_value > INFEASIBLE
    relax, relaxed = Relax(ranges, case.costs, grid_only_bill, known.cuts), None
    needs_swarm = not (warm and method.polish)
    if needs_swarm and method.polish and case.setup.is_coupled:
        # A coupled year costs ten to thirty plain ones, so first see whether the relaxed model has the answer.
        (relaxed,) = yield [relax]
        needs_swarm = not (yield from sizer.is_borne_out(relaxed["design"], float(relaxed["net_cost"])))
    history = [sizer.best_value]
    if needs_swarm:
        cube = np.zeros(len(space.free)), np.ones(len(space.free))
        start = space.point(sizer.best) if sizer.best_value > INFEASIBLE else None
        search = swarm(
            method.algorithm, *cube, method.population, method.iterations, method.seed,
            tolerance=method.tolerance, start=start,
        )  # fmt: skip
        yield from sizer.follow(search)
        history = search.history

    least_net_cost, finalists = np.nan, []
    if method.polish or case.bound:
        if relaxed is None:
            (relaxed,) = yield [relax]
        least_net_cost = float(relaxed["net_cost"])
        found.cuts.append(relaxed["cuts"])
        if method.polish:
            yield from sizer.polish(relaxed["design"], least_net_cost, explore=not warm)
            history = [*history, sizer.best_value]
            ageing = case.costs.ageing
            if ageing.healths != ageing.search_healths:  # interpolation may have ranked them wrongly
                finalists = [space.design(space.point(relaxed["design"]))]
    history = [value if value > INFEASIBLE else np.nan for value in history]
    return Sizing(list(dict.fromkeys([sizer.best, *finalists])), history, sizer.evaluations, least_net_cost)
