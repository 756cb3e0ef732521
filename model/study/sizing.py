"""The sections on which sizes are tried, and how they are searched and solved."""

import math
from typing import Annotated, Literal, Self

from pydantic import Discriminator, Field, Tag, model_validator

from ..design import GENERATOR, SIZES, Design, HoursOfStorage, Ranges
from .fields import LARGEST, NESTED, SCALAR, Amount, Fraction, Positive, Section, Whole, by_shape

AUTO = "auto"
# PV makes about a sixth of its rating, so this much of it would cover half the load.
_TIMES_TYPICAL_LOAD = {"battery_kwh": 12, "battery_kw": 4, GENERATOR: 4}
_SOURCE_TIMES_TYPICAL_LOAD = 3


def auto_max(size: str, mean_kw: float, peak_kw: float) -> float:
    """The top of a size's range for a load, to two digits."""
    times = _TIMES_TYPICAL_LOAD.get(size, _SOURCE_TIMES_TYPICAL_LOAD)
    return float(f"{times * max(mean_kw, peak_kw / 4):.2g}")


class Range(Section):
    """The range in which a size is searched."""

    min: Amount = 0
    """The least size."""
    max: Annotated[
        Annotated[Amount, Tag(SCALAR)] | Annotated[Literal["auto"], Tag(NESTED)],
        Discriminator(lambda value: NESTED if value == AUTO else SCALAR),
    ]
    """The greatest size; or `auto`, which [scales it to the load](cases.md#ranges-that-follow-the-load)."""
    step: Positive | None = None
    """Only `min` plus multiples of this are built, such as whole cabinets."""

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.max != AUTO and self.min > self.max:
            raise ValueError(f"min ({self.min:g}) is above max ({self.max:g})")
        return self


Capacity = Annotated[Annotated[Amount, Tag(SCALAR)] | Annotated[Range, Tag(NESTED)], by_shape()]


def _as_range(size: float | Range | None) -> tuple[float, float, float]:
    """The least, the greatest and the step."""
    if isinstance(size, Range):
        return float(size.min), LARGEST if size.max == AUTO else float(size.max), float(size.step or 0)
    return (0.0, math.inf, 0.0) if size is None else (float(size), float(size), 0.0)


class Size(Section):
    """A number fixes a size; `{min, max}` searches it."""

    pv_kw: Capacity
    """PV rating."""
    battery_kwh: Capacity
    """Battery capacity when new."""
    battery_kw: Capacity | None = None
    """Battery power, charging and discharging. May be left out if `battery_hours` is given."""
    battery_hours: Capacity | None = None
    """kWh per kW: a number, or a range that the battery must lie in."""
    generator_kw: Capacity = 0
    """The rating of a new generator."""
    budget: Amount | None = None
    """The most first-year capital."""

    def ranges(self, further: dict[str, float | Range] | None = None) -> Ranges:
        """With these `further` sizes, by their names."""
        named = dict(zip(SIZES, (self.pv_kw, self.battery_kwh, self.battery_kw), strict=True)) | (further or {})
        sizes = [_as_range(size) for size in named.values()]
        low, high, step = (Design(*part) for part in zip(*sizes, strict=True))
        least_hours, most_hours, _ = _as_range(self.battery_hours)
        hours = HoursOfStorage(least_hours, most_hours)
        ranges = Ranges(
            tuple(named), low, high, step, math.inf if self.budget is None else float(self.budget), hours
        ).tightened()
        if ranges is None:
            raise ValueError("no battery has sizes within battery_kwh, battery_kw and battery_hours. Widen one of them")
        return ranges

    @model_validator(mode="after")
    def _can_be_built(self) -> Self:
        least, most, step = _as_range(self.battery_hours)
        if self.battery_kw is None and not least:
            raise ValueError("battery_kw: is missing. Give it, or give battery_hours a number or a min above 0")
        if most == LARGEST:
            raise ValueError("battery_hours.max: auto is for sizes, not for hours. Give a number")
        if step or not most:
            raise ValueError(
                "battery_hours must be above 0, and takes no step. Give the step in battery_kwh or battery_kw"
            )
        self.ranges()
        return self


class Search(Section):
    """The upper level."""

    method: Literal["auto", "swarm"] = "auto"
    """`auto` runs the swarm on the paper's model, and lets cuts find the design wherever a year is costly. `swarm` runs
    it on any study, and at every point of a sweep."""
    algorithm: Literal["cssa", "ssa", "pso"] = "cssa"
    """Chaotic sparrow search, plain sparrow search, or particle swarm."""
    population: Annotated[Whole, Field(ge=2, le=1000)] = 20
    """Candidates in a generation."""
    iterations: Annotated[Whole, Field(ge=1, le=10_000)] = 30
    """The most generations."""
    tolerance: Fraction = 1e-5
    """Stop once ten generations gain less than this share of the benefit; 0 never stops early."""
    seed: Whole = 0
    """Of the swarm."""
    polish: bool = True
    """Finish with [the polish](model.md#the-search). Without it, the swarm runs alone."""
    near_best: Fraction = 0.01
    """A single run maps the designs within this share of the best benefit; 0 saves that time. With lost load, it is
    a share of the net cost, if that is less."""


class Solver(Section):
    """The lower level."""

    engine: Literal["auto", "milp"] = "auto"
    """`auto` tries the compiled exact algorithm first; `milp` sends every day to the MILP."""
    name: Annotated[str, Field(pattern=r"^[a-z][a-z0-9_]*$")] = "highs"
    """The Pyomo solver of the MILP, such as `cplex`."""
    audit_days: Annotated[
        Annotated[Whole, Tag(SCALAR)] | Annotated[Literal["all"], Tag(NESTED)] | Annotated[None, Tag("<none>")],
        Discriminator(lambda value: "<none>" if value is None else NESTED if isinstance(value, str) else SCALAR),
    ] = None
    """Days of the reported design that the MILP solves again, or `all`. By default 24, and 2 in a sweep."""
    bound: bool = True
    """Report `benefit_bound` and `foresight_gap`."""
    timeout_seconds: Positive = 600
    """A batch that a Ray actor has worked on for this long counts as hung, and runs again elsewhere."""
