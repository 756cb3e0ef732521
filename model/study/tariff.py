"""The section on what the grid charges and pays."""

from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, Tag, model_validator

from .fields import (
    NESTED,
    SCALAR,
    Amount,
    DateSpan,
    Fraction,
    HourSpan,
    Month,
    Number,
    Section,
    Text,
    Whole,
    as_list,
    by_shape,
)
from .series import PriceSeries

MOST_CHARGES = 24

Hours = Annotated[tuple[HourSpan, ...] | None, BeforeValidator(as_list)]
Months = Annotated[tuple[Month, ...] | None, BeforeValidator(as_list)]
Dates = Annotated[tuple[DateSpan, ...] | None, BeforeValidator(as_list)]


class Period(Section):
    """A price and when it applies, on the local clock. All of the conditions given must hold."""

    name: Text
    """Shown in `check` and the report."""
    price: Number
    """Per kWh imported."""
    hours: Hours = None
    """Spans such as `"07:00-09:30"` or `"23:00-07:00"`."""
    months: Months = None
    """Numbers from 1 to 12."""
    days: Literal["weekdays", "weekends"] | None = None
    """Monday to Friday, or Saturday and Sunday. Each side of midnight counts as its own day."""
    dates: Dates = None
    """Such as `2024-05-01`, `12-25` for every year, or `2024-10-01..2024-10-07`."""


class Ratchet(Section):
    """A floor under a month's billed demand, from the demand measured in earlier months."""

    fraction: Fraction
    """Of the highest demand measured in those months."""
    months_back: Annotated[Whole, Field(ge=1, le=120)] = 11
    """How many months it looks back. The year repeats, so January looks back to December."""
    months: Months = None
    """Only these months set the floor. By default all."""


class DemandCharge(Section):
    """A charge on the highest import of each billing period. A month with no measured time pays nothing."""

    name: Text = ""
    """Shown on the bill."""
    price_per_kw: Amount
    """Per kW of billed demand, each period."""
    per: Literal["month", "year"]
    """The billing period."""
    hours: Hours = None
    """When demand is measured, as in a period. By default always."""
    months: Months = None
    """As in a period."""
    days: Literal["weekdays", "weekends"] | None = None
    """As in a period."""
    dates: Dates = None
    """As in a period."""
    window_minutes: Annotated[Whole, Field(ge=1, le=1440)] | None = None
    """Demand is the highest mean import over such a window, counted from midnight. By default the step."""
    min_kw: Amount = 0
    """The least demand that is billed."""
    ratchet: Ratchet | None = None
    """For a monthly charge."""

    @model_validator(mode="after")
    def _ratchet_is_monthly(self) -> Self:
        if self.ratchet and self.per == "year":
            raise ValueError("a ratchet looks back over months. Write per: month, or leave the ratchet out")
        return self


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
    """One demand charge: short for a list of one."""
    demand_charges: Annotated[tuple[DemandCharge, ...], Field(max_length=MOST_CHARGES)] | None = None
    """All of them are paid."""

    @property
    def all_demand_charges(self) -> dict[str, DemandCharge]:
        """By their keys in the study."""
        single = {"tariff.demand_charge": self.demand_charge} if self.demand_charge else {}
        return single | {f"tariff.demand_charges.{at}": one for at, one in enumerate(self.demand_charges or ())}

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if bool(self.periods) == (self.prices is not None):
            raise ValueError("needs either periods or prices, and not both")
        return self
