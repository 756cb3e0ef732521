"""The pieces of work that a point asks for. Each is a pure function of its fields and the point's setup,
so it can run anywhere, run again, or be answered from a checkpoint."""

from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from .case import Costs, Design, Ranges, Setup
from .plant import Floats

Answer = dict[str, Floats]
Fetch = Callable[[str], Floats]  # an array by its name

ACTUAL = -1  # in place of a draw: plan on the PV that really comes
SEARCHED, REPORTED, WITH_FLOWS = 0, 1, 2


class Evaluate(NamedTuple):
    """Dispatch blocks `first` to `stop`. Answers `blocks`; if REPORTED `days`; if WITH_FLOWS `flows` too."""

    design: Design
    draw: int
    limited: bool  # whether the import limit holds
    depth: int
    first: int
    stop: int


class Audit(NamedTuple):
    """Solve one day with the MILP. Answers its `bill` (NaN if it is infeasible), and whether that `agrees`."""

    design: Design
    draw: int
    day: int
    cap_kw: float
    bill: float  # as the fast path found it


class Relax(NamedTuple):
    """Bound the net cost in the ranges. Answers that `net_cost`, the relaxation's `design` and new `cuts`."""

    ranges: Ranges
    costs: Costs
    grid_only_bill: float
    cuts: str  # the name of those already known


class Describe(NamedTuple):
    """Answers the year's `load_kwh`, and the `accuracy` of the forecast per kW."""


Call = Evaluate | Audit | Relax | Describe


def evaluation(setup: Setup, design: Design, draw: int, depth: int, *, limited: bool = True) -> list[Evaluate]:
    """The calls for one plant's year: one, or with the slow engine one for each block."""
    if not (design[1] and design[2] and setup.rules.max_starts):
        design = (design[0], 0.0, 0.0)
    whole = Evaluate(design, draw if design[0] else ACTUAL, limited, depth, 0, len(setup.blocks[1]))
    return split(whole, whole.stop if setup.engine == "milp" and design[1] else 1)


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
