"""The section on what the grid charges and pays."""

import math
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, Tag, model_validator

from .events import Events
from .fields import (
    NESTED,
    SCALAR,
    Amount,
    DateSpan,
    Fraction,
    HourSpan,
    Month,
    Number,
    Positive,
    Section,
    Text,
    Whole,
    as_list,
    by_shape,
)
from .series import FileSection, PriceSeries

MOST_CHARGES, MOST_TIERS, MOST_OPTIONS = 24, 20, 12

Hours = Annotated[tuple[HourSpan, ...] | None, BeforeValidator(as_list)]
Months = Annotated[tuple[Month, ...] | None, BeforeValidator(as_list)]
Dates = Annotated[tuple[DateSpan, ...] | None, BeforeValidator(as_list)]


class EnergyTier(Section):
    """A price for a part of the month's import."""

    up_to_kwh: Positive | None = None
    """Of the month's whole import, in all periods. The last tier has no limit."""
    price: Number
    """Per kWh."""


class DemandTier(Section):
    """A price for a part of the billed demand."""

    up_to_kw: Positive | None = None
    """In kVA where the price is. The last tier has no limit."""
    price_per_kw: Amount | None = None
    """Per kW, each period."""
    price_per_kva: Amount | None = None
    """In place of that, in every tier."""

    @model_validator(mode="after")
    def _one_price(self) -> Self:
        if (self.price_per_kw is None) == (self.price_per_kva is None):
            raise ValueError("needs either price_per_kw or price_per_kva, and not both")
        return self


def _require_rising(limits: list[float | None], key: str) -> None:
    *lower, last = limits
    if last is not None:
        raise ValueError(f"tiers: the last tier has no limit. Leave its {key} out, or add a tier for the rest")
    known = [limit for limit in lower if limit is not None]
    if known != sorted(set(known)) or len(known) < len(lower):
        raise ValueError(f"tiers: each tier but the last needs an {key}, higher than the one before")


class Times(Section):
    """Times on the local clock. All of the conditions given must hold, and with none it is always."""

    name: Text
    """Shown in `check` and the report, and used in a sweep's axes."""
    hours: Hours = None
    """Spans such as `"07:00-09:30"` or `"23:00-07:00"`."""
    months: Months = None
    """Numbers from 1 to 12."""
    days: Literal["weekdays", "weekends"] | None = None
    """Monday to Friday, or Saturday and Sunday. Each side of midnight counts as its own day."""
    dates: Dates = None
    """Such as `2024-05-01`, `12-25` for every year, or `2024-10-01..2024-10-07`."""


class Period(Times):
    """A price and when it applies, on the local clock. All of the conditions given must hold."""

    price: Number | None = None
    """Per kWh imported. Give this or `tiers`."""
    tiers: Annotated[tuple[EnergyTier, ...], Field(min_length=1, max_length=MOST_TIERS)] | None = None
    """The month's whole import fills the tiers, and each period takes its share of every tier."""

    @model_validator(mode="after")
    def _one_price(self) -> Self:
        if (self.price is None) == (self.tiers is None):
            raise ValueError("needs either price or tiers, and not both")
        if self.tiers:
            _require_rising([tier.up_to_kwh for tier in self.tiers], "up_to_kwh")
        return self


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
    price_per_kw: Amount | None = None
    """Per kW of billed demand, each period. Give this, `price_per_kva` or `tiers`."""
    price_per_kva: Amount | None = None
    """On √(import² + reactive²). It needs `site.reactive` or `site.power_factor`."""
    tiers: Annotated[tuple[DemandTier, ...], Field(min_length=1, max_length=MOST_TIERS)] | None = None
    """In place of one price."""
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
    """The least demand that is billed; in kVA where the price is."""
    ratchet: Ratchet | None = None
    """For a monthly charge."""

    @property
    def is_in_kva(self) -> bool:
        return (self.tiers or (self,))[0].price_per_kva is not None

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        if sum(own is not None for own in (self.price_per_kw, self.price_per_kva, self.tiers)) != 1:
            raise ValueError(
                "needs either price_per_kw or price_per_kva or tiers, and only one. Set the others to null"
            )
        if len({tier.price_per_kva is None for tier in self.tiers or ()}) > 1:
            raise ValueError("tiers: some are per kW and some per kVA. Write them as two charges")
        if self.tiers:
            _require_rising([tier.up_to_kw for tier in self.tiers], "up_to_kw")
        if self.ratchet and self.per == "year":
            raise ValueError("a ratchet looks back over months. Write per: month, or leave the ratchet out")
        return self


class NetMetering(Section):
    """Exports offset imports of the same period, kWh for kWh."""

    surplus_price: Amount = 0
    """Paid per kWh that is left over."""
    settle: Literal["month", "year"] = "month"
    """Pay what is left each month, or roll it over and pay it at the end of the year."""


class Urdb(FileSection):
    """A rate of the U.S. Utility Rate Database, as JSON."""

    label: Text | None = None
    """Which rate, where the file holds several."""


FeedIn = Annotated[Annotated[Number, Tag(SCALAR)] | Annotated[PriceSeries, Tag(NESTED)], by_shape()]
# An option that gives one key of a group takes the place of the whole group.
_GROUPS = ({"periods", "prices", "urdb"}, {"feed_in", "net_metering"}, {"demand_charge", "demand_charges"})


class Terms(Section):
    """The keys that a tariff and its options have in common."""

    periods: Annotated[tuple[Period, ...], Field(max_length=1000)] | None = None
    """Time-of-use prices; a later period overrides an earlier one. Give these, `prices` or `urdb`."""
    prices: PriceSeries | None = None
    """Import prices as a series."""
    urdb: Urdb | None = None
    """Stands for periods, demand charges, and fixed and minimum charges."""
    feed_in: FeedIn | None = None
    """Paid per kWh exported: a number or a series. Give this or `net_metering`."""
    net_metering: NetMetering | None = None
    """In place of `feed_in`."""
    scale: Amount = 1
    """A factor on import prices."""
    demand_charge: DemandCharge | None = None
    """One demand charge: short for a list of one."""
    demand_charges: Annotated[tuple[DemandCharge, ...], Field(max_length=MOST_CHARGES)] | None = None
    """All of them are paid."""
    events: Events = None
    """System peaks and demand response."""
    fixed_per_month: Amount = 0
    """Paid whatever is used, such as a charge per kVA of transformer."""
    minimum_per_month: Amount = 0
    """A month's bill that is lower, after feed-in, is topped up to this."""

    @property
    def all_demand_charges(self) -> dict[str, DemandCharge]:
        """By their keys."""
        single = {"demand_charge": self.demand_charge} if self.demand_charge else {}
        return single | {f"demand_charges.{at}": one for at, one in enumerate(self.demand_charges or ())}

    def fault(self) -> str:
        if bool(self.periods) + (self.prices is not None) + (self.urdb is not None) != 1:
            return "needs either periods or prices or urdb, and only one. Set the others to null"
        if self.feed_in is None and self.net_metering is None and self.urdb is None:
            return "feed_in: is missing. Write 0 if exports earn nothing, or give net_metering"
        if self.feed_in is not None and self.net_metering is not None:
            return "takes either feed_in or net_metering, and not both. Set one to null"
        if self.net_metering and self.prices:
            return "net_metering offsets within periods, and prices has none. Name the same series as feed_in instead"
        return ""


class Option(Terms):
    """A tariff that the site may choose. Its other keys are the tariff's, and replace those."""

    name: Text
    """Shown as `tariff_option`."""
    min_full_load_hours: Annotated[Amount, Field(le=8784)] | None = None
    """It applies only where the yearly import over the highest import is at least this."""
    max_full_load_hours: Annotated[Amount, Field(le=8784)] | None = None
    """It applies only where that is at most this."""


def options_by_name(options: Any) -> Any:
    """Options may also be written as  name: {keys}."""
    if isinstance(options, dict):
        return [
            {"name": name} | (keys or {}) if isinstance(keys, dict | None) else keys for name, keys in options.items()
        ]
    return options


class Tariff(Terms):
    """What the grid charges and pays."""

    options: Annotated[
        Annotated[tuple[Option, ...], Field(max_length=MOST_OPTIONS)] | None, BeforeValidator(options_by_name)
    ] = None
    """Each scenario pays the cheapest of these that it qualifies for."""

    def alternatives(self) -> list[Option]:
        """Each option with the tariff's own keys filled in; or the tariff alone, without a name."""
        own, found = {key: getattr(self, key) for key in Terms.model_fields}, []
        for option in self.options or (Option(name=""),):
            given = option.model_fields_set
            replaced = given.union(*(group for group in _GROUPS if any(getattr(option, k) is not None for k in group)))
            found.append(option.model_copy(update={key: value for key, value in own.items() if key not in replaced}))
        return found

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        alternatives = self.alternatives()
        if self.options and len({option.name for option in alternatives} - {""}) < len(alternatives):
            raise ValueError("options: each needs a name of its own")
        for option in alternatives:
            where = f"with the option {option.name!r}, " if self.options else ""
            if fault := option.fault():
                raise ValueError(where + fault)
            if (option.min_full_load_hours or 0) > (option.max_full_load_hours or math.inf):
                raise ValueError(f"{where}min_full_load_hours is above max_full_load_hours")
        return self
