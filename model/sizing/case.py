"""One point of a study as a worker receives it: small, hashable, and with its arrays named, not held."""

import math
from typing import NamedTuple

from ..design import Ranges
from ..dispatch.setup import Setup
from ..dispatch.targets import Targets
from ..money.costs import Costs

SCENARIOS = ("grid_only", "pv_only", "pv_storage")
CURVATURE = 0.2  # typically, sizes that are off by a share x lose this times x² of the benefit
MOST_STEPS = 300_000  # of a candidate's years together, where many are tried
TIED_COST = 20  # a step takes about so many times as long where the days are tied together


class Method(NamedTuple):
    """The study's `search` section."""

    algorithm: str
    population: int
    iterations: int
    tolerance: float
    seed: int
    polish: bool
    always_swarm: bool = False


class Accuracy(NamedTuple):
    """Of a search, in shares of the benefit."""

    tolerance: float  # it ends once no design can hope to gain this much
    close_enough: float  # a design that earns this near the bound needs no search
    most_luck: float  # by which a design's value may stray from that of its neighbours

    @property
    def resolution(self) -> float:
        """The share by which sizes may be off, and lose no more than the tolerance."""
        return (self.tolerance / CURVATURE) ** 0.5


class BoundEffort(NamedTuple):
    gap: float  # the share of the benefit to which the relaxed model's best is proved
    groups: int  # of years
    passes: int  # after which no box is split; that only leaves the bound weaker


class Case(NamedTuple):
    setup: Setup
    costs: Costs
    ranges: Ranges
    method: Method
    audit_days: int
    bound: bool
    keep_series: bool
    is_alone: bool  # a single run, which also tries other ways of running the battery
    near_best: float = 0.0  # the share of the benefit within which other designs are looked for
    new_years: int = 0  # on which a reported design is judged
    years_seed: int = 0
    slack: float = 0.0  # money a year by which the value of a candidate may be off

    @property
    def family(self) -> tuple[object, ...]:
        """Equal for points of a sweep that differ only in money, such as the discount rate or the battery's price.

        A design has the same bill at all of them, so they can use each other's dispatched years. Points
        that differ in the level of a target are of one family too, but can use only each other's cuts.
        """
        setup = self.setup
        levels = Targets(**dict.fromkeys(setup.targets.levels, 0.0))
        case = self._replace(setup=setup._replace(targets=levels)) if setup.has_targets else self
        return case.dispatch_group, self.ranges._replace(budget=math.inf), self.method

    @property
    def dispatch_group(self) -> tuple[object, ...]:
        """All that a search's years depend on."""
        costs = self.costs
        wear = costs.wear_spread_over and (costs.wear_spread_over, costs.battery)
        return self.setup, costs.lifetime.searched().states, costs.existing, wear, costs.sells_energy

    @property
    def has_costly_candidates(self) -> bool:
        """Whether one costs as much as many plain years."""
        return not self.setup.has_days_apart or self.costs.lifetime.drifts

    @property
    def steps_of_a_year(self) -> int:
        """As a measure of the time that it takes."""
        calendar = self.setup.inputs.calendar
        return calendar.days * calendar.steps * (1 if self.setup.has_days_apart else TIED_COST)

    @property
    def is_searched_by_cuts(self) -> bool:
        return self.has_costly_candidates and self.method.polish and not self.method.always_swarm

    @property
    def accuracy(self) -> Accuracy:
        """A candidate's caps are not exact, so its value is no better than the tolerance."""
        tolerance = 5e-4 if self.is_jagged else 2e-4 if self.has_costly_candidates else 2e-5
        close_enough = 5e-3 if self.has_costly_candidates else 3e-4
        return Accuracy(tolerance, close_enough, close_enough if self.has_foresight else 0.1)

    @property
    def has_foresight(self) -> bool:
        return not (self.setup.forecast or self.setup.is_controlled)

    @property
    def is_judged_exactly(self) -> bool:
        """Whether a search dispatches all the years that differ."""
        lifetime = self.costs.lifetime
        return lifetime.searched().states == lifetime.years().states and not lifetime.has_cycle_life

    @property
    def bound_effort(self) -> BoundEffort:
        """The relaxed model knows the future, which is worth more than a close proof of its best."""
        passes = 500 if self.bound else 100
        if self.is_jagged and not self.is_alone:
            return BoundEffort(1e-2, 2, passes)
        gap = 2e-3 if not self.has_foresight else 1e-3 if self.has_costly_candidates else 2e-4
        return BoundEffort(gap, 5, passes)

    @property
    def is_jagged(self) -> bool:
        """Under a forecast's errors, the least change of a plan decides whether a month's peak gets through."""
        return bool(self.setup.rates.charges) and not self.has_foresight

    def without_reserve(self) -> "Case":
        return self._replace(setup=self.setup.without_reserve()) if self.setup.has_reserve else self

    def without_targets(self) -> "Case":
        return self._replace(setup=self.setup.without_targets()) if self.setup.has_targets else self

    @property
    def has_duties(self) -> bool:
        """A reserve or targets, which only `pv_storage` must keep."""
        return self.setup.has_reserve or self.setup.has_targets

    def without_duties(self) -> "Case":
        return self.without_reserve().without_targets()

    def with_foresight(self) -> "Case":
        return self._replace(setup=self.setup._replace(forecast=None, is_controlled=False))

    def for_many_designs(self) -> "Case":
        """The same; or where a candidate's years would take too long, with one mean year for them all."""
        lifetime = self.costs.lifetime
        if (states := len(lifetime.searched().states)) == 1 or states * self.steps_of_a_year <= MOST_STEPS:
            return self
        return self._replace(costs=self.costs._replace(lifetime=lifetime._replace(is_rough=True)))

    @property
    def array_names(self) -> list[str]:
        return self.setup.inputs.array_names
