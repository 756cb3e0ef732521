"""Reported designs, run again in single years: in those of the data, and in new ones."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..arrays import Floats
from ..design import Design
from ..dispatch import columns
from ..dispatch.year.calls import REPORTED, SEARCHED, Answer, Evaluate
from ..inputs.years import Sample
from ..money.lifetime import Mix, State
from ..sizing.case import Case
from ..sizing.figures import Dispatched, billed
from ..sizing.tasks import Task, gather, side_by_side, without_limit, years_of


class Installation(NamedTuple):
    """A design with all that `Dispatched` needs, other than the years."""

    case: Case
    design: Design
    life: float
    states: tuple[State, ...]
    shares: tuple[tuple[float, ...], ...]  # [year, state]
    today: "Installation | None"
    without_battery: "Installation | None"
    checked: tuple[State, ...] = ()  # in which it need only hold the import limit and the targets

    @property
    def parts(self) -> list["Installation"]:
        """What it is measured against, and itself."""
        return [part for part in (self.today, self.without_battery, self) if part]


def as_it_is(plant: Dispatched) -> Installation:
    today, without = (part and as_it_is(part) for part in (plant.today, plant.without_battery))
    shares = tuple(map(tuple, plant.mix.shares.tolist()))
    return Installation(plant.case, plant.design, plant.life, plant.mix.states, shares, today, without)


def in_mean_state(plant: Installation) -> Installation:
    """One year of its mean age stands for all, and one draw of a forecast. Its limits must hold at its worst."""
    case, setup = plant.case, plant.case.setup
    case = case._replace(setup=setup._replace(forecast=setup.forecast and setup.forecast._replace(draws=1)))
    today, without = (part and in_mean_state(part) for part in (plant.today, plant.without_battery))
    plant = plant._replace(case=case, today=today, without_battery=without)
    if len(plant.states) == 1:
        return plant
    mean = State.of(case.costs.weights @ plant.shares @ [state.numbers for state in plant.states])
    is_checked = today and (setup.inputs.import_limit != np.inf or setup.has_targets)
    checked = case.costs.lifetime.worst_states() if is_checked else ()
    return plant._replace(states=(mean,), shares=((1.0,),) * case.costs.horizon, checked=checked)


def with_foresight(plant: Installation) -> Installation:
    without = plant.without_battery and with_foresight(plant.without_battery)
    return plant._replace(case=plant.case.with_foresight(), without_battery=without, checked=())


def _calls(plant: Installation, case: Case, states: tuple[State, ...], depth: int) -> list[list[Evaluate]]:
    years = years_of(case, plant.design, states, depth)
    years = years if plant.today else without_limit(years)
    return [
        [call._replace(is_aside=True, is_check=depth == SEARCHED) for call in year] for draws in years for year in draws
    ]


def _is_overloaded(case: Case, answer: Answer) -> bool:
    """A reserve that falls short, and a year that no option of the tariff applies to, are no overload."""
    year = columns.year_of(answer["blocks"])
    is_broken = 0 <= year[columns.FIRST_BAD] < np.inf and year[columns.BAD_DAYS] <= case.setup.inputs.calendar.days
    return bool(
        is_broken
        or year[columns.UNSERVED] > 1e-9 * (year[columns.IMPORTED] + year[columns.PV] + year[columns.GENERATED])
    )


def _in_year(plants: Sequence[Installation], sample: Sample | None) -> Task[Floats]:
    """`[field of Judged, plant]`. A plant that can't keep its reserve stands idle, and so has no benefit."""
    parts = list(dict.fromkeys(part for plant in plants for part in plant.parts))
    cases = [part.case._replace(setup=part.case.setup.in_year(sample), keep_series=False) for part in parts]
    asked = [
        (_calls(part, case, part.states, REPORTED), _calls(part, case, part.checked, SEARCHED))
        for part, case in zip(parts, cases, strict=True)
    ]
    answers = iter((yield from gather(cases[0], [year for own, checks in asked for year in (*own, *checks)])))
    done: dict[Installation | None, Dispatched] = {}
    found = {}
    for part, case, (own, checks) in zip(parts, cases, asked, strict=True):
        draws = range(len(own) // len(part.states))
        years = [[billed(case.setup, state, next(answers)) for _ in draws] for state in part.states]
        every = [one.answer for state in years for one in state]
        mix, against = Mix(part.states, np.array(part.shares)), map(done.get, (part.today, part.without_battery))
        done[part] = Dispatched(case, part.design, part.life, mix, years, *against)
        benefit = np.nan if any("shortfall" in answer for answer in every) else done[part].benefit
        hardest = [next(answers) for _ in checks] or every
        misses_target = any(answer["blocks"][:, columns.FIRST_BAD].min() == columns.MISSED_TARGET for answer in hardest)
        found[part] = benefit, any(_is_overloaded(case, answer) for answer in hardest), misses_target
    return np.transpose([found[plant] for plant in plants])


class Judged(NamedTuple):
    """Each is `[year, plant]`."""

    benefit: Floats
    is_overloaded: Floats
    misses_target: Floats


def judged(plants: Sequence[Installation], samples: Sequence[Sample | None]) -> Task[Judged]:
    """`None` stands for all the data."""
    found = yield from side_by_side(*(_in_year(plants, one) for one in samples))
    return Judged(*np.reshape(found, (-1, 3, len(plants))).swapaxes(0, 1))
