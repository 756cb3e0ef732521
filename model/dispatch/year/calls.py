"""The questions that can be asked about a year. Each is a *call*: a small record, whose answer is a few named arrays.

An answer depends only on the call and the point's setup. So a call can run on any worker, run twice, or be answered
from a checkpoint, and the result is the same.
"""

from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from ...arrays import Floats
from ...design import Design
from ...inputs.years import Sample
from ..setup import Conditions, Setup, WhatIf

Answer = dict[str, Floats]
Fetch = Callable[[str], Floats]  # an array by its name

EVERY_OPTION = -1
ACTUAL = -1  # in place of a draw: plan on the PV that really comes
# How much an `Evaluate` works out: totals for a search's candidate; each day's bill too, with the demand caps proved
# more closely; and the flows of every step as well. FOR_BOUND is SEARCHED with what a bound needs.
SEARCHED, REPORTED, WITH_FLOWS, FOR_BOUND = 0, 1, 2, 3


class Evaluate(NamedTuple):
    """Dispatch blocks `first` to `stop`, and answer the totals of those `blocks`.

    If REPORTED, also the meter's `readings`, each block's `gaps` and `unpriced_peaks`, and a row for each of the
    `audit_days`. If WITH_FLOWS, the `flows` too, and a controller's `expected_net_kw`.
    `with_outages` adds the count of steps that have `survived` each whole number of hours; and to the flows, those
    `survived_hours` and the `reserve_kwh`. A plant that can't keep its reserve answers its `shortfall`.
    Under targets it answers the level that it `reached` of each, and its `target_price`.
    If FOR_BOUND, only the `gaps`, and `pv_worth`: the year's kWh
    per kW of PV, and the least that they save, which is negative if that is unknown.
    """

    design: Design
    draw: int
    limited: bool  # whether the import limit, the reserve and the targets hold
    depth: int
    first: int
    stop: int
    audit_days: tuple[int, ...] = ()
    what_if: WhatIf | None = None
    option: int = EVERY_OPTION  # of the tariff, where a search keeps to one
    conditions: Conditions = Conditions()
    wear_per_kwh: float | None = None  # in place of the setup's
    years: int = 1  # how many the design reports, which share the effort
    controlled: bool = False  # whether the controller runs the battery
    reserved: bool = False  # whether `outage.hours` counts
    with_outages: bool = False
    is_aside: bool = False  # whether it only gives a figure to compare with
    is_check: bool = False  # whether all that counts is if the plant can keep its limits
    targeted: bool = False  # whether the yearly targets count, where it is `limited`
    sample: Sample | None = None  # one year, in place of all the data
    standby_per_kwh: float = 0.0  # kW for each kWh of the design's battery, which may have aged
    slack: float = 0.0  # money a year by which a candidate's schedule may miss the best


class Together(NamedTuple):
    """Years of like plants, answered in order, each with the cuts of those before. See `bundled`."""

    calls: tuple[Evaluate, ...]


class Audit(NamedTuple):
    """Solve one day with the MILP. Answers its `bill` (NaN if it is infeasible), and whether that `agrees`."""

    design: Design
    draw: int
    day: int
    bill: float  # with wear, as the fast path found it
    wear_per_kwh: float | None
    midnight_kwh: tuple[float, ...]
    series: tuple[float, ...]  # the caps, and then each series of `Days`
    fuel_change: float = 0.0  # see `Conditions`
    surcharges: tuple[float, ...] = (0.0, 0.0)  # on a kWh that is generated, and on one that is unserved


class Describe(NamedTuple):
    """Answers the year's `load_kwh`, and the `accuracy` of the forecast per kW."""


def evaluation(
    setup: Setup, design: Design, draw: int, depth: int, *, limited: bool = True, health: float = 1.0, **more: Any
) -> list[Evaluate]:
    """The calls for one plant's year: one, or with the slow engine one for each block."""
    if not (design.battery_kwh and design.battery_kw and setup.rules.max_starts):
        design = design.without_battery()
    whole = Evaluate(
        design,
        draw if any(design.without_battery()) else ACTUAL,
        limited,
        depth,
        0,
        setup.blocks.length,
        controlled=setup.is_controlled,
        reserved=setup.has_reserve,
        targeted=setup.has_targets,
        sample=setup.inputs.sample,
        standby_per_kwh=setup.standby_at(health) if design.battery_kwh else 0.0,
        **more,
    )
    return split(whole, whole.stop if setup.engine == "milp" and design.battery_kwh else 1)


def split(call: Evaluate, pieces: int) -> list[Evaluate]:
    count = call.stop - call.first
    if min(pieces, count) <= 1:
        return [call]
    edges = sorted({call.first + count * piece // min(pieces, count) for piece in range(min(pieces, count) + 1)})
    return [call._replace(first=first, stop=stop) for first, stop in pairwise(edges)]


def join(answers: Sequence[Answer]) -> Answer:
    """The answer to a call from those to its pieces, equal to the last bit."""
    if len(answers) == 1:
        return answers[0]
    return {name: np.concatenate([answer[name] for answer in answers]) for name in answers[0]}


def bundled(answers: Sequence[Answer]) -> Answer:
    """The answer to a `Together`, from those to its calls."""
    return {f"{at} {name}": array for at, answer in enumerate(answers) for name, array in answer.items()}


def unbundled(call: Together, answer: Answer) -> list[Answer]:
    found: list[Answer] = [{} for _ in call.calls]
    for key, array in answer.items():
        at, name = key.split()
        found[int(at)][name] = array
    return found
