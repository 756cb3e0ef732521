"""How a run's work spreads over many workers, given that a family runs in rounds. It is for `check`.

benchmarks/simulation.py runs the real scheduler for the same question.
"""

import math
from collections.abc import Iterable
from itertools import zip_longest
from typing import NamedTuple

from .estimate import Pace, choosing_seconds, point_seconds
from .families import Families
from .plan import Plan

# The members of a family's team each dispatch some of the same years. That adds this share of its work, each time that
# the team doubles.
REPEATED_SHARE = 0.5
BUSY_SHARE = 0.7


class Round(NamedTuple):
    """Of all the families together, in seconds on one core."""

    work: float
    longest: float  # of its points


class Workload(NamedTuple):
    rounds: tuple[Round, ...]
    families: int  # a point that is in none counts as one

    @property
    def core_seconds(self) -> float:
        return sum(one.work for one in self.rounds)

    def times(self, factor: float) -> "Workload":
        return self._replace(rounds=tuple(Round(work * factor, longest * factor) for work, longest in self.rounds))

    def _with_repeats(self, workers: int) -> list[Round]:
        factor = 1 + REPEATED_SHARE * math.log2(max(workers / self.families, 1))
        return [self.rounds[0], *(one._replace(work=one.work * factor) for one in self.rounds[1:])]

    def seconds_on(self, workers: int) -> float:
        """Without the start. No round is shorter than its longest point, nor can it begin before the last has ended."""
        rounds = self._with_repeats(workers)
        if workers <= self.families:
            return max(self.core_seconds / workers, sum(one.longest for one in rounds))
        return sum(max(work / workers, longest) for work, longest in rounds)

    @property
    def most_busy(self) -> int:
        """The most workers that are busy for BUSY_SHARE of the time, to within a tenth."""
        workers = 1
        while True:
            more = math.ceil(1.1 * workers)
            if sum(one.work for one in self._with_repeats(more)) <= BUSY_SHARE * more * self.seconds_on(more):
                return workers
            workers = more


def together(loads: Iterable[Workload]) -> Workload:
    every = list(loads)
    by_round = zip_longest(*(one.rounds for one in every), fillvalue=Round(0.0, 0.0))
    rounds = (Round(sum(one.work for one in own), max(one.longest for one in own)) for own in by_round)
    return Workload(tuple(rounds), sum(one.families for one in every))


def workload_of(plan: Plan, pace: Pace) -> Workload:
    (families := Families()).add(dict(enumerate(plan.cases)), {}, set())
    seconds: dict[int, list[float]] = {}
    for point, case in enumerate(plan.cases):
        own = point_seconds(case, families.places.get(point, 0), pace)
        seconds.setdefault(families.rounds.get(point, 0), []).append(own)
    # A run alone spreads its calls over the workers, and so does the choice of one design.
    rounds = [Round(sum(own), 0.0 if plan.cases[0].is_alone else max(own)) for _, own in sorted(seconds.items())]
    return Workload((*rounds, *[Round(choosing_seconds(plan, pace), 0.0)] * bool(plan.central)), len(seconds[0]))
