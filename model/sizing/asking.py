"""How a sizing asks for work without doing it.

Sizing functions are generators. They yield a list of calls, such as "dispatch this design for a year", and are sent
the answers in the same order. So the same code runs in one process, over a cluster, or from a checkpoint.
"""

from collections.abc import Generator, Iterable, Sequence
from contextlib import suppress
from typing import Any, NamedTuple, TypeVar

from ..design import Design, Ranges
from ..dispatch.setup import Conditions
from ..dispatch.year.calls import ACTUAL, EVERY_OPTION, Answer, Audit, Describe, Evaluate, evaluation, join
from ..money.costs import Costs
from ..money.lifetime import State
from .case import Case


class Relax(NamedTuple):
    """Bound the net cost in the ranges. Answers that `net_cost`, the relaxation's `design` and new `cuts`."""

    ranges: Ranges
    costs: Costs
    grid_only_bill: float  # after tax, like the net cost
    cuts: str  # the name of those already known
    option: int = EVERY_OPTION  # of the tariff, where it has several


Call = Evaluate | Audit | Relax | Describe
Result = TypeVar("Result")
Asking = Generator[Sequence[Call], list[Answer], Result]


def years_of(
    case: Case, design: Design, states: Iterable[State], depth: int, option: int = EVERY_OPTION
) -> list[list[list[Evaluate]]]:
    """For each state and each draw of the forecast, the calls that make up its year."""
    setup, costs, found = case.setup, case.costs, []
    for state in states:
        pv_kw = (costs.existing_kw + design.pv_kw) * state.pv_factor
        plant = Design(pv_kw, design.battery_kwh * state.health, design.battery_kw)
        # Health 0 is the site without its battery, by which `scaled` ageing measures the saving.
        limited = bool(state.health or not design.battery_kwh)
        own = {"option": option, "conditions": conditions_of(state), "wear_per_kwh": costs.wear_of(design)}
        draws = range(setup.forecast.draws) if setup.forecast else [ACTUAL]
        found.append([evaluation(setup, plant, draw, depth, limited=limited, **own) for draw in draws])
    return found


def conditions_of(state: State) -> Conditions:
    return Conditions(state.load_factor, state.feed_in_factor)


def without_limit(years: list[list[list[Evaluate]]]) -> list[list[list[Evaluate]]]:
    """The site as it is today is the yardstick, whatever the import limit."""
    return [[[call._replace(limited=False) for call in year] for year in draws] for draws in years]


def together(tasks: Iterable[Asking[None]]) -> Asking[None]:
    """Run these side by side, asking for all their calls at once, so that more workers have something to do."""
    answered: list[tuple[Asking[None], Any]] = [(task, None) for task in tasks]
    while True:
        asked = []
        for task, answers in answered:
            with suppress(StopIteration):
                asked.append((task, task.send(answers)))
        if not asked:
            return
        every = iter((yield [call for _, calls in asked for call in calls]))
        answered = [(task, [next(every) for _ in calls]) for task, calls in asked]


def gather(groups: Sequence[Sequence[Call]]) -> Asking[list[Answer]]:
    """Ask for all the groups at once, and join each group's answers."""
    answers = iter((yield [call for group in groups for call in group]))
    return [join([next(answers) for _ in group]) for group in groups]
