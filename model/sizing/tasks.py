"""How a sizing asks for work without doing it.

Sizing functions are generators. They yield a list of calls, such as "dispatch this design for a year", and are sent
the answers in the same order. So the same code runs in one process, over a cluster, or from a checkpoint.
They can also start others `side_by_side`, which then don't wait for each other's answers. See work/runner.py.
"""

import math
from collections.abc import Generator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeVar

from ..design import Design, Ranges
from ..dispatch.setup import Conditions
from ..dispatch.year.calls import (
    ACTUAL,
    EVERY_OPTION,
    REPORTED,
    Answer,
    Audit,
    Describe,
    Evaluate,
    Together,
    evaluation,
    join,
    unbundled,
)
from ..money.costs import Amounts, Costs
from ..money.lifetime import State
from .case import BoundEffort, Case


class Relax(NamedTuple):
    """Solve the relaxed model over the ranges. Answers a `bound` on the benefit, its best `design`, and
    the new cuts as `planes`."""

    ranges: Ranges
    costs: Costs
    today: Amounts  # the running costs with nothing built, each by year
    cuts: str  # the name of those already known
    option: int  # of the tariff, where it has several
    effort: BoundEffort
    reserved: bool  # whether `outage.hours` counts
    open_end: bool  # whether a day may end off its midnight charge, as one that was run on a forecast does
    targeted: bool = False  # whether the yearly targets count. It then answers their `target_price` too.


Call = Evaluate | Together | Audit | Relax | Describe
MOST_TOGETHER = 13  # years; more would share more cuts, but leave other workers idle
Result = TypeVar("Result")
Task = Generator["Sequence[Call] | SideBySide", list[Any], Result]


@dataclass
class SideBySide:
    tasks: Sequence[Task[Any]]


def side_by_side(*tasks: Task[Any]) -> Task[list[Any]]:
    """Their results. They go on in no fixed order, so none may change anything that another reads."""
    return (yield SideBySide(tasks))


def years_of(
    case: Case, design: Design, states: Sequence[State], depth: int, option: int = EVERY_OPTION
) -> list[list[list[Evaluate]]]:
    """For each state and each draw of the forecast, the calls that make up its year."""
    setup, costs, found = case.setup, case.costs, []
    draws = range(setup.forecast.draws) if setup.forecast else [ACTUAL]
    for state in states:
        plant = costs.plant_in(state, design)
        # Health 0 is the site without its battery, by which `scaled` ageing measures the saving.
        limited = bool(state.health or not design.battery_kwh)
        own = {"option": option, "conditions": conditions_of(state), "wear_per_kwh": costs.wear_of(design)}
        own |= {"years": len(states) * len(draws)} if depth == REPORTED else {"slack": case.slack}
        found.append(
            [evaluation(setup, plant, draw, depth, limited=limited, health=state.health, **own) for draw in draws]
        )
    return found


def conditions_of(state: State) -> Conditions:
    return Conditions(state.load_factor, state.feed_in_factor, state.fuel_change, state.co2_factor)


def without_limit(years: list[list[list[Evaluate]]]) -> list[list[list[Evaluate]]]:
    """The site as it is today is the baseline, whatever the import limit and the reserve."""
    return [[[call._replace(limited=False) for call in year] for year in draws] for draws in years]


def apart(years: Sequence[Sequence[Evaluate]]) -> Task[list[Answer]]:
    """Ask for all the years at once, and join each one's answers."""
    answers = iter((yield [call for year in years for call in year]))
    return [join([next(answers) for _ in year]) for year in years]


def gather(case: Case, years: Sequence[Sequence[Evaluate]]) -> Task[list[Answer]]:
    """As `apart`; but under demand charges, neighbouring years with like plants go together, to share their cuts."""
    setup, outage = case.setup, case.setup.outage
    is_convex = not (outage and outage.fuel_hours < outage.hours)  # or else each plant needs cuts of its own
    if setup.is_controlled or not (is_convex and any(rates.charges for rates in setup.inputs.options)):
        return (yield from apart(years))
    runs: list[list[Evaluate]] = []
    for call in sorted(dict.fromkeys(call for (call,) in years), key=lambda call: call.draw):  # each draw has its cuts
        if runs and _are_alike(runs[-1][-1], call, case.is_jagged):
            runs[-1].append(call)
        else:
            runs.append([call])
    runs = [part for run in runs for part in _in_even_parts(run)]
    calls, answers = [Together(tuple(run)) if len(run) > 1 else run[0] for run in runs], dict[Evaluate, Answer]()
    for run, call, own in zip(runs, calls, (yield calls), strict=True):
        answers.update(zip(run, unbundled(call, own) if isinstance(call, Together) else [own], strict=True))
    return [answers[call] for (call,) in years]


def _in_even_parts(run: list[Evaluate]) -> list[list[Evaluate]]:
    count = math.ceil(len(run) / MOST_TOGETHER)
    return [run[len(run) * part // count : len(run) * (part + 1) // count] for part in range(count)]


def _are_alike(one: Evaluate, other: Evaluate, is_jagged: bool) -> bool:
    """Years of one battery, or batteries beside the same sources. A jagged bill would depend on which other batteries
    it was asked with, so there a design's years go alone."""
    if not (one.design.battery_kw and other.design.battery_kw and one.draw == other.draw):
        return False
    has_same_sources = one.design.without_battery() == other.design.without_battery()
    return one.design.battery_kw == other.design.battery_kw or (has_same_sources and not is_jagged)
