"""The section on money over the years."""

from typing import Annotated

from pydantic import Field

from .fields import Fraction, Section, Whole


class Finance(Section):
    """How years are weighed against each other."""

    discount_rate: Fraction
    """Real, per year: prices stay as they are today."""
    horizon_years: Annotated[Whole, Field(ge=1, le=100)]
    """The years that are counted."""
