"""How a sizing asks for work without doing it.

Sizing functions are generators. They yield a list of calls, such as "dispatch this design for a year", and are sent
the answers in the same order. So the same code runs in one process, over a cluster, or from a checkpoint.
"""

from collections.abc import Generator, Iterable, Sequence
from typing import NamedTuple, TypeVar

from ..design import Design
from ..dispatch.year.calls import ACTUAL, Answer, Audit, Describe, Evaluate, evaluation, join
from ..money.costs import Costs
from .case import Case, Ranges


class Relax(NamedTuple):
    """Bound the net cost in the ranges. Answers that `net_cost`, the relaxation's `design` and new `cuts`."""

    ranges: Ranges
    costs: Costs
    grid_only_bill: float
    cuts: str  # the name of those already known


Call = Evaluate | Audit | Relax | Describe
Result = TypeVar("Result")
Asking = Generator[Sequence[Call], list[Answer], Result]


def aged_years(case: Case, design: Design, healths: Iterable[float], depth: int) -> list[list[list[Evaluate]]]:
    """For each health and each draw of the forecast, the calls that make up its year."""
    setup, energy = case.setup, design.battery_kwh
    draws = range(setup.forecast.draws) if setup.forecast else [ACTUAL]
    return [
        # Health 0 is the site without its battery, by which `scaled` ageing measures the saving.
        [
            evaluation(
                setup, design._replace(battery_kwh=energy * health), draw, depth, limited=bool(health or not energy)
            )
            for draw in draws
        ]
        for health in healths
    ]


def gather(groups: Sequence[Sequence[Call]]) -> Asking[list[Answer]]:
    """Ask for all the groups at once, and join each group's answers."""
    answers = iter((yield [call for group in groups for call in group]))
    return [join([next(answers) for _ in group]) for group in groups]
