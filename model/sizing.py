"""The upper level: finding a scenario's best design, by asking for the years that it needs."""

from collections.abc import Generator, Iterable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, TypeVar

import numpy as np

from . import ledger
from .calls import ACTUAL, SEARCHED, Answer, Call, Evaluate, Relax, evaluation, join
from .case import Case, Design, Ranges
from .plant import Floats
from .search.machine import Search
from .search.polish import polish
from .search.swarms import swarm
from .space import Space

Result = TypeVar("Result")
Asking = Generator[Sequence[Call], list[Answer], Result]

INFEASIBLE = -1e18  # a value; each infeasible day lowers it further, which shows a search the way out
POLISHED = 2e-5  # of the benefit
PROVED = 3e-4  # a design this near the bound needs no polish
UNEXPLAINED = 0.01  # one this far from it gets a wider one first
RESTARTS = 4


class Knowledge(NamedTuple):
    """What earlier points of a family found out.

    A row of `table` is a design, then for each search health its bill, PV energy, energy discharged and
    infeasible days: all that its benefit needs, at any prices.
    """

    table: Floats
    cuts: str  # the name of their array, if any


@dataclass
class Findings:
    """What a point has found so far."""

    table: dict[Design, Floats] = field(default_factory=dict)
    cuts: list[Floats] = field(default_factory=list)
    best_benefit: float = np.nan


class Sizing(NamedTuple):
    finalists: list[Design]  # to be compared on the exact year; empty if the budget allows none
    history: list[float]  # the best benefit after each generation, and after the polish
    evaluations: int
    least_net_cost: float  # NaN if no bound was computed


def aged_years(case: Case, design: Design, healths: Iterable[float], depth: int) -> list[list[list[Evaluate]]]:
    """For each health and each draw of the forecast, the calls that make up its year."""
    setup, (pv, energy, power) = case.setup, design
    draws = range(setup.forecast.draws) if setup.forecast else [ACTUAL]
    return [
        # Health 0 is the site without its battery, by which `scaled` ageing measures the saving.
        [
            evaluation(setup, (pv, energy * health, power), draw, depth, limited=bool(health or not energy))
            for draw in draws
        ]
        for health in healths
    ]


def gather(groups: Sequence[Sequence[Call]]) -> Asking[list[Answer]]:
    """Ask for all the groups at once, and join each group's answers."""
    answers = iter((yield [call for group in groups for call in group]))
    return [join([next(answers) for _ in group]) for group in groups]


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
        self._enter(known.table[self.space.holds(known.table[:, :3])])

    def _enter(self, rows: Floats) -> None:
        if not len(rows):
            return
        costs, years = self.case.costs, rows[:, 3:].reshape(len(rows), -1, 4)
        # Plain sums, since a matrix product may round differently as the number of rows changes.
        running = (years[..., 0] + costs.pv_om * years[..., 1] + costs.battery_om * years[..., 2]) * self._weights
        benefits = self.grid_only_bill - running.sum(axis=1) - (rows[:, :3] * self._prices).sum(axis=1)
        bad_days = years[..., 3].sum(axis=1)
        values = np.where(bad_days > 0, INFEASIBLE * (1 + bad_days), benefits)
        designs = [(pv, energy, power) for pv, energy, power in rows[:, :3].tolist()]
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
            years = np.array([ledger.year_of(answer["blocks"]) for answer in (yield from gather(groups))])
            years = years.reshape(len(new), len(self._healths), -1, ledger.BLOCK_COLUMNS).mean(axis=2)
            parts = [
                ledger.bill_of(years),
                *(years[..., c] for c in (ledger.PV, ledger.DISCHARGED, ledger.BAD_DAYS)),
            ]
            rows = np.hstack([new, np.stack(parts, axis=-1).reshape(len(new), -1)])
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

    def polish(self, relaxed: Floats, least_net_cost: float, *, explore: bool) -> Asking[None]:
        space = self.space
        point = space.point(relaxed)
        values = yield from self.values([space.design(p) for p in (point, 0 * point, point * (space.free == 0))])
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
            yield from self.follow(polish(space.point(self.best), edges, self.share_of_benefit(POLISHED)))
            if self.best_value - before <= self.share_of_benefit(5 * POLISHED):
                break
        point = space.point(self.best)
        yield from self.values([space.design(np.where(np.abs(point - 0.5) > 0.498, point.round(), point))])


def size(case: Case, ranges: Ranges, grid_only_bill: float, known: Knowledge, found: Findings) -> Asking[Sizing]:
    """Swarm, then polish. With a polish and a design known from the family, the swarm is left out."""
    affordable = np.dot(ranges.low, case.costs.prices) <= ranges.budget * (1 + 1e-12)
    if not (affordable and ranges.is_searched):
        return Sizing([ranges.low] if affordable else [], [], int(affordable), np.nan)

    sizer, method = _Sizer(case, ranges, grid_only_bill, known, found), case.method
    space, warm = sizer.space, sizer.best_value > INFEASIBLE
    history = [sizer.best_value]
    if not (warm and method.polish):
        cube = np.zeros(len(space.free)), np.ones(len(space.free))
        start = space.point(sizer.best) if warm else None
        search = swarm(
            method.algorithm, *cube, method.population, method.iterations, method.seed,
            tolerance=method.tolerance, start=start,
        )  # fmt: skip
        yield from sizer.follow(search)
        history = search.history

    least_net_cost, finalists = np.nan, []
    if method.polish or case.bound:
        (relaxed,) = yield [Relax(ranges, case.costs, grid_only_bill, known.cuts)]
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
