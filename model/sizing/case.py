"""One point of a study as a worker receives it: small, hashable, and with its arrays named, not held."""

import math
from typing import NamedTuple

from ..design import Design
from ..dispatch.setup import Setup
from ..money.costs import Costs

SCENARIOS = ("grid_only", "pv_only", "pv_storage")


class Ranges(NamedTuple):
    """The designs that may be chosen."""

    low: Design
    high: Design
    budget: float = math.inf

    @property
    def is_searched(self) -> bool:
        return self.low != self.high

    def without_battery(self) -> "Ranges":
        return self._replace(low=self.low.without_battery(), high=self.high.without_battery())


class Method(NamedTuple):
    """The study's `search` section."""

    algorithm: str
    population: int
    iterations: int
    tolerance: float
    seed: int
    polish: bool


class Case(NamedTuple):
    setup: Setup
    costs: Costs
    ranges: Ranges
    method: Method
    audit_days: int
    bound: bool
    keep_series: bool
    is_alone: bool  # a single run, which also tries other ways of running the battery

    @property
    def family(self) -> tuple[object, ...]:
        """Equal for points of a sweep that differ only in money, such as the discount rate or the battery's price.

        A design has the same bill at all of them, so they can use each other's dispatched years.
        """
        return self.setup, self.ranges.low, self.ranges.high, self.method, self.costs.ageing.search_healths

    @property
    def array_names(self) -> list[str]:
        return self.setup.inputs.array_names
