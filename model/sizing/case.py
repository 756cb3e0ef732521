"""One point of a study as a worker receives it: small, hashable, and with its arrays named, not held."""

import math
from typing import NamedTuple

from ..design import Ranges
from ..dispatch.setup import Setup
from ..money.costs import Costs

SCENARIOS = ("grid_only", "pv_only", "pv_storage")


class Method(NamedTuple):
    """The study's `search` section."""

    algorithm: str
    population: int
    iterations: int
    tolerance: float
    seed: int
    polish: bool
    always_swarm: bool = False


class BoundEffort(NamedTuple):
    gap: float  # the share of the benefit to which the relaxed model's best is proved
    groups: int  # of years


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

    @property
    def family(self) -> tuple[object, ...]:
        """Equal for points of a sweep that differ only in money, such as the discount rate or the battery's price.

        A design has the same bill at all of them, so they can use each other's dispatched years.
        """
        return self.dispatch_group, self.ranges._replace(budget=math.inf), self.method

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
    def has_relaxed_model(self) -> bool:
        """Whether that model, which knows what is saved on the bill, has anything to say about the sources' sizes."""
        return self.costs.counts_the_saving and not self.costs.sells_energy

    @property
    def is_searched_by_cuts(self) -> bool:
        return self.has_costly_candidates and self.method.polish and not self.method.always_swarm

    @property
    def precision(self) -> float:
        """The share of the benefit below which a search would only chase noise. A candidate's caps are not exact."""
        return 5e-4 if self.is_jagged else 2e-5 if self.setup.has_days_apart else 1e-4

    @property
    def noise(self) -> float:
        """The share of the benefit by which a search's value of a design may be lucky."""
        return 3e-3 if self.is_jagged else self.precision

    @property
    def is_judged_exactly(self) -> bool:
        """Whether a search dispatches all the years that differ."""
        lifetime = self.costs.lifetime
        return lifetime.searched().states == lifetime.years().states and not lifetime.has_cycle_life

    @property
    def bound_effort(self) -> BoundEffort:
        """The relaxed model knows the future, which is worth more than a close proof of its best."""
        if self.is_jagged and not self.is_alone:
            return BoundEffort(1e-2, 2)
        if self.setup.forecast or self.setup.is_controlled:
            return BoundEffort(2e-3, 5)
        return BoundEffort(1e-3 if self.has_costly_candidates else 2e-4, 5)

    @property
    def is_jagged(self) -> bool:
        """Under a forecast's errors, the least change of a plan decides whether a month's peak gets through."""
        return bool((self.setup.forecast or self.setup.is_controlled) and self.setup.rates.charges)

    def without_reserve(self) -> "Case":
        return self._replace(setup=self.setup.without_reserve()) if self.setup.has_reserve else self

    def in_mean_year(self) -> "Case":
        """The same, with a search that dispatches one year for all."""
        return self._replace(costs=self.costs._replace(lifetime=self.costs.lifetime._replace(is_rough=True)))

    @property
    def array_names(self) -> list[str]:
        return self.setup.inputs.array_names
