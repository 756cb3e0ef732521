"""A tariff as workers and the biller receive it: small, hashable, and with its arrays named, not held."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..arrays import Floats


class Tier(NamedTuple):
    up_to: float  # inf for the last
    price: float


class Charge(NamedTuple):
    name: str
    tiers: tuple[Tier, ...]  # per kW; a plain price is one tier
    per: str
    measured: str = ""  # the name of a `[day, step]` array that is 1 where it measures; empty for always
    window_steps: int = 1
    min_kw: float = 0.0
    ratchet_fraction: float = 0.0
    months_back: int = 0
    ratchet_months: tuple[int, ...] = tuple(range(1, 13))
    seasons: tuple[tuple[Tier, ...], ...] = ()  # the tiers of each month of the year, where they differ
    is_daily: bool = False  # the prices are for each day of the month
    sizes_tiers: bool = False  # it has no price: its billed demand is the kW of the energy tiers in kWh per kW
    is_in_kva: bool = False  # every kW above is then a kVA

    @property
    def unit(self) -> str:
        return "kVA" if self.is_in_kva else "kW"

    def tiers_in(self, month: int) -> tuple[Tier, ...]:
        """`month` counts from 0."""
        return self.seasons[month] if self.seasons else self.tiers

    @property
    def is_plain(self) -> bool:
        """Whether it is one price on the highest step of each period, and no more."""
        return self == Charge(self.name, self.tiers[:1], self.per)


class Event(NamedTuple):
    """The last three are names of `[day, step]` arrays."""

    name: str
    price: float  # per kW of the calls' mean import; or the reward per kWh
    is_system_peak: bool
    call_hours: float
    called: str  # the share of each step that lies in a call
    warned: str  # the same, with the false alarms
    notice_steps: str  # how many steps before this one its warning comes

    @property
    def arrays(self) -> dict[str, str]:
        return {"called": self.called, "warned": self.warned, "notice_steps": self.notice_steps}


class EnergyPeriod(NamedTuple):
    name: str
    tiers: tuple[Tier, ...]  # per kWh
    per_kw: bool = False  # the tiers' limits are for each kW of the month's demand
    per_day: bool = False  # and for each day of the month


class Netting(NamedTuple):
    surplus_price: float
    settle: str


class Rates(NamedTuple):
    """One option of a tariff."""

    price: str  # the name of the `[day, step]` import prices; with tiers, those of the first
    price_scale: float = 1.0
    feed_in: float = 0.0  # where there is no series
    feed_in_series: str = ""
    feed_in_scale: float = 1.0  # on the series
    is_feed_in_timed: bool = False  # whether the series follows the periods, and is no market's
    periods: tuple[EnergyPeriod, ...] = ()  # none with a price series
    period_of: str = ""  # the name of each step's period, or each quarter hour's where periods change within steps
    monthly_adder: tuple[float, ...] = (0.0,) * 12  # per kWh, in every period and tier
    netting: Netting | None = None
    charges: tuple[Charge, ...] = ()
    fixed_per_month: float = 0.0
    fixed_per_day: float = 0.0
    minimum_per_month: float = 0.0
    minimum_per_day: float = 0.0
    minimum_per_year: float = 0.0
    keeps_credit: bool = False  # a month in credit pays the minimum on top of that credit, as in SAM
    name: str = ""
    min_hours: float = 0.0
    max_hours: float = math.inf
    events: tuple[Event, ...] = ()

    @property
    def array_names(self) -> list[str]:
        names = self.price, self.feed_in_series, self.period_of, *(charge.measured for charge in self.charges)
        return [name for name in names if name] + [name for event in self.events for name in event.arrays.values()]

    def renamed(self, new: Callable[[str], str]) -> "Rates":
        """With a `new` name for each array."""
        names = {part: new(name) for part in ("price", "feed_in_series", "period_of") if (name := getattr(self, part))}
        charges = tuple(one._replace(measured=one.measured and new(one.measured)) for one in self.charges)
        events = tuple(one._replace(**{part: new(own) for part, own in one.arrays.items()}) for one in self.events)  # pyright: ignore[reportArgumentType]
        return self._replace(charges=charges, events=events, **names)  # pyright: ignore[reportArgumentType]

    @property
    def has_moving_prices(self) -> bool:
        """Whether the price of a kWh depends on how many there are."""
        return self.netting is not None or any(len(period.tiers) > 1 for period in self.periods)

    @property
    def has_minimum(self) -> bool:
        return bool(self.minimum_per_month or self.minimum_per_day or self.minimum_per_year)

    @property
    def netting_pays_more(self) -> bool:
        """Whether a surplus can earn more than it would offset. No cut is then sure to hold."""
        prices = [tier.price + min(self.monthly_adder) for period in self.periods for tier in period.tiers]
        return self.netting is not None and self.netting.surplus_price > self.price_scale * min(prices)

    def with_feed_in_times(self, factor: float) -> "Rates":
        netting = self.netting and self.netting._replace(surplus_price=self.netting.surplus_price * factor)
        return self._replace(feed_in=self.feed_in * factor, feed_in_scale=self.feed_in_scale * factor, netting=netting)

    def step_prices(self, fetch: Callable[[str], Floats]) -> tuple[Floats, Floats]:
        """Of import and of export, as new `[day, step]` arrays."""
        price, series = fetch(self.price) * self.price_scale, self.feed_in_series
        return price, fetch(series) * self.feed_in_scale if series else np.full_like(price, self.feed_in)

    def applies_at(self, full_load_hours: float) -> bool:
        return self.min_hours * (1 - 1e-9) <= full_load_hours <= self.max_hours * (1 + 1e-9)
