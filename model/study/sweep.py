"""The section that repeats a study over values of its keys."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, Tag

from .fields import NESTED, SCALAR, Number, Section, Whole, as_list, by_shape


class Span(Section):
    """Evenly spaced values of an axis."""

    start: Number = Field(alias="from")
    """The first value."""
    to: Number
    """The last value."""
    count: Annotated[Whole, Field(ge=1)] | None = None
    """How many. Sobol sampling needs none."""


Axis = Annotated[
    Annotated[Annotated[list[Any], Field(min_length=1), BeforeValidator(as_list)], Tag(SCALAR)]
    | Annotated[Span, Tag(NESTED)],
    by_shape(),
]


class Sweep(Section):
    """Repeat the study over values of its keys."""

    method: Literal["grid", "one_at_a_time", "sobol"] = "grid"
    """Every combination; each axis alone around the study's own values; or Sobol sampling."""
    axes: Annotated[dict[str, Axis], Field(min_length=1, max_length=24)]
    """A dotted key to a list of values, or to `{from, to, count}`."""
    samples: Annotated[Whole, Field(ge=2)] = 64
    """Sobol's N, a power of 2. The sweep has N × (axes + 2) points."""
    seed: Whole = 0
    """Of the Sobol sample."""
