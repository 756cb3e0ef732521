"""The sections on which sizes are tried, and how they are searched and solved."""

from typing import Annotated, Literal, Self

from pydantic import Discriminator, Field, Tag, model_validator

from ..design import Design
from .fields import NESTED, SCALAR, Amount, Fraction, Positive, Section, Whole, by_shape


class Range(Section):
    """The range in which a size is searched."""

    min: Amount = 0
    """The least size."""
    max: Amount
    """The greatest size."""

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.min > self.max:
            raise ValueError(f"min ({self.min:g}) is above max ({self.max:g})")
        return self


Capacity = Annotated[Annotated[Amount, Tag(SCALAR)] | Annotated[Range, Tag(NESTED)], by_shape()]


class Size(Section):
    """A number fixes a size; `{min, max}` searches it."""

    pv_kw: Capacity
    """PV rating."""
    battery_kwh: Capacity
    """Battery capacity when new."""
    battery_kw: Capacity
    """Battery power, charging and discharging."""
    budget: Amount | None = None
    """The most first-year capital."""

    def limits(self) -> tuple[Design, Design]:
        """The least and the greatest design."""
        sizes = self.pv_kw, self.battery_kwh, self.battery_kw
        least = Design(*(float(size.min) if isinstance(size, Range) else size for size in sizes))
        greatest = Design(*(float(size.max) if isinstance(size, Range) else size for size in sizes))
        return least, greatest


class Search(Section):
    """The upper level."""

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
    """Finish with Nelder–Mead, from the better of the swarm's best and the relaxation's."""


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
    """Report `benefit_bound`."""
    timeout_seconds: Positive = 600
    """A batch that an actor has worked on for this long counts as hung, and runs again elsewhere."""
