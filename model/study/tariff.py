"""The section on what the grid charges and pays."""

from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, Tag, model_validator

from .fields import NESTED, SCALAR, Amount, DateSpan, HourSpan, Month, Number, Section, Text, as_list, by_shape
from .series import PriceSeries


class Period(Section):
    """A price and when it applies, on the local clock. All of the conditions given must hold."""

    name: Text
    """Shown in `check` and the report."""
    price: Number
    """Per kWh imported."""
    hours: Annotated[tuple[HourSpan, ...] | None, BeforeValidator(as_list)] = None
    """Spans such as `"07:00-09:30"` or `"23:00-07:00"`."""
    months: Annotated[tuple[Month, ...] | None, BeforeValidator(as_list)] = None
    """Numbers from 1 to 12."""
    days: Literal["weekdays", "weekends"] | None = None
    """Monday to Friday, or Saturday and Sunday. Each side of midnight counts as its own day."""
    dates: Annotated[tuple[DateSpan, ...] | None, BeforeValidator(as_list)] = None
    """Such as `2024-05-01`, `12-25` for every year, or `2024-10-01..2024-10-07`."""


class DemandCharge(Section):
    """A charge on the highest import of each billing period."""

    price_per_kw: Amount
    """Per kW of the peak, each period."""
    per: Literal["month", "year"]
    """The billing period."""


class Tariff(Section):
    """What the grid charges and pays."""

    periods: Annotated[tuple[Period, ...], Field(max_length=1000)] | None = None
    """Time-of-use prices; a later period overrides an earlier one. Give these or `prices`."""
    prices: PriceSeries | None = None
    """Import prices as a series."""
    feed_in: Annotated[Annotated[Number, Tag(SCALAR)] | Annotated[PriceSeries, Tag(NESTED)], by_shape()]
    """Paid per kWh exported: a number or a series."""
    scale: Amount = 1
    """A factor on import prices."""
    demand_charge: DemandCharge | None = None
    """None by default."""

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if bool(self.periods) == (self.prices is not None):
            raise ValueError("needs either periods or prices, and not both")
        return self
