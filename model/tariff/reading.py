"""From a study's tariff section to the `Rates` of each of its options, on the site's calendar."""

import hashlib
import math
from collections.abc import Callable, Iterable, Sequence
from functools import cache, lru_cache, partial
from typing import Any, Protocol

import numpy as np

from ..arrays import Floats, Ints
from ..errors import InputError
from ..inputs.calendar import Calendar, month_days
from ..inputs.call_times import listed_starts, read_starts
from ..inputs.containers import one_file
from ..inputs.source import Note, Source
from ..inputs.tables.headers import Role
from ..study import events
from ..study.series import FileSection, PriceSeries
from ..study.tariff import DemandCharge, Option, Period, Tariff, Urdb
from .charges import charge_of
from .events import event_of
from .periods import period_of_each_quarter
from .rates import Charge, EnergyPeriod, Event, Netting, Rates, Tier
from .urdb import UrdbTerms, read_urdb


class Store(Protocol):
    """What keeps the arrays and reads the files."""

    def keep_array(self, array: Floats) -> str: ...
    def keep_recipe(self, recipe: Callable[[], Floats], *identity: object) -> str: ...
    def series(self, key: str, role: Role, spec: FileSection, calendar: Calendar) -> str: ...
    def source(self, key: str, spec: FileSection) -> Source: ...
    def add_notes(self, notes: Iterable[Note]) -> None: ...


def _energy_period(period: Period) -> EnergyPeriod:
    steps = [(tier.up_to_kwh, tier.price) for tier in period.tiers or ()] or [(None, period.price or 0)]
    return EnergyPeriod(period.name, tuple(Tier(float(up_to or math.inf), float(price)) for up_to, price in steps))


class TariffReader:
    """A sweep's points share most of a tariff, so each part is worked out once."""

    def __init__(self, store: Store, study: str) -> None:
        self._store, self._study = store, study
        self.read: Callable[..., tuple[Rates, ...]] = cache(self._read)
        self._charge: Callable[..., Charge] = cache(self._read_charge)
        self._event: Callable[..., Event] = cache(self._read_event)
        self._urdb: Callable[..., UrdbTerms] = cache(self._read_urdb)
        self._periods: Callable[..., Rates] = cache(self._read_periods)
        self._quarters: Callable[..., Ints] = lru_cache(8)(partial(period_of_each_quarter, study=study))

    def _warn(self, text: str) -> None:
        self._store.add_notes([Note("warning", text)])

    def _read_charge(self, key: str, spec: DemandCharge, calendar: Calendar) -> Charge:
        try:
            return charge_of(key, spec, calendar, self._store.keep_array, self._warn)
        except InputError as error:
            raise InputError(f"{self._study}: {error}") from None

    def _read_event(self, key: str, spec: events.Event, calendar: Calendar) -> Event:
        starts = []
        for name, given in (("times", spec.times), ("false_alarms", spec.false_alarms)):
            if isinstance(given, tuple):
                starts.append(listed_starts(given))
            else:
                starts.append(read_starts(source := self._store.source(f"{key}.{name}", given), given))
                self._store.add_notes(source.notes)
        try:
            return event_of(key, spec, starts, calendar, self._store.keep_array, self._warn)
        except InputError as error:
            raise InputError(f"{self._study}: {error}") from None

    def _read_urdb(self, key: str, spec: Urdb, has_reactive: bool, calendar: Calendar) -> UrdbTerms:
        source = one_file(self._store.source(key, spec), spec.member)
        terms = read_urdb(source, spec.label, calendar, self._store.keep_array, has_reactive=has_reactive)
        self._store.add_notes(source.notes)
        return terms

    def _by_step(self, prices: Sequence[float], which: Ints, calendar: Calendar, adder: Floats | float = 0.0) -> str:
        """The name of the steps' prices, from those of the periods."""

        def make() -> Floats:
            return np.array(prices)[which].reshape(calendar.days, calendar.steps, -1).mean(axis=2) + adder

        return self._store.keep_recipe(
            make, prices, hashlib.sha256(which.tobytes() + np.array(adder).tobytes()).digest(), calendar
        )

    def _timed(self, periods: tuple[EnergyPeriod, ...], which: Ints, calendar: Calendar, **others: Any) -> Rates:
        """Periods of the same name and prices become one, and those that never apply are dropped."""
        used = list(dict.fromkeys(periods[at] for at in np.unique(which)))
        which = np.array([used.index(period) if period in used else 0 for period in periods])[which]
        in_steps = which.reshape(calendar.days, calendar.steps, -1)
        rates = Rates("", periods=tuple(used), **others)
        adder = np.array(rates.monthly_adder)[month_days(calendar.dates) // 100 - 1, None]
        prices = [period.tiers[0].price for period in used]
        if np.ptp(np.array(prices)[in_steps], axis=2).any():
            self._warn(
                f"tariff.periods: prices change within {calendar.step_minutes}-minute steps, which are given "
                "their mean. A smaller site.step_minutes follows them exactly."
            )
        period_of = self._store.keep_array(
            (which if np.ptp(in_steps, axis=2).any() else in_steps[..., 0]).astype(float)
        )
        return rates._replace(price=self._by_step(prices, which, calendar, adder), period_of=period_of)

    def _read_periods(self, key: str, periods: tuple[Period, ...], calendar: Calendar) -> Rates:
        which = self._quarters(tuple(one.model_copy(update={"price": 0.0, "tiers": None}) for one in periods), calendar)
        for at in np.flatnonzero(np.bincount(which.ravel(), minlength=len(periods)) == 0):
            self._warn(f"{key}: {periods[at].name!r} never applies, or later periods cover all of it.")
        return self._timed(tuple(map(_energy_period, periods)), which, calendar)

    def _from_urdb(self, key: str, option: Option, spec: Urdb, has_reactive: bool, calendar: Calendar) -> Rates:
        terms = self._urdb(key, spec, has_reactive, calendar)
        rates = self._timed(terms.periods, terms.period_of, calendar, charges=terms.charges, **terms.others)
        if option.feed_in is not None or option.net_metering:
            if terms.sell_rule or any(terms.sell_prices):
                own, rule = "net_metering" if option.net_metering else "feed_in", terms.sell_rule or "sell prices"
                self._warn(f"{spec.file}: the study's tariff.{own} is used in place of the rate's own rule ({rule}).")
            return rates
        if terms.sell_rule == "net metering":
            self._warn(f"{spec.file}: a year's surplus is taken to earn nothing. Set tariff.net_metering if it does.")
            return rates._replace(netting=Netting(0.0, "year"))
        if not (terms.sell_rule.startswith("net billing") or (any(terms.sell_prices) and not terms.sell_rule)):
            what = (
                f"dgrules: {terms.sell_rule!r} is not modelled"
                if terms.sell_rule
                else "it does not say what exports earn"
            )
            raise InputError(f"{spec.file}: {what}. Set tariff.feed_in or tariff.net_metering.")
        if "hourly" in terms.sell_rule and calendar.step_minutes < 60:
            self._warn(f"{spec.file}: dgrules nets import and export by the hour, but each step is billed on its own.")
        return rates._replace(
            feed_in_series=self._by_step(terms.sell_prices, terms.period_of, calendar), is_feed_in_timed=True
        )

    def _option(
        self, option: Option, key_of: Callable[[str], str], calendar: Calendar, has_reactive: bool, faults: list[str]
    ) -> Rates:
        def noting_faults(read: Callable[..., Any], *arguments: Any) -> Any:
            try:
                return read(*arguments, calendar)
            except InputError as error:
                faults.append(str(error))

        if option.urdb:
            rates = noting_faults(self._from_urdb, key_of("urdb"), option, option.urdb, has_reactive)
        elif option.periods:
            rates = noting_faults(self._periods, key_of("periods"), option.periods)
        else:
            rates = Rates(noting_faults(self._store.series, key_of("prices"), "price", option.prices))
        rates = rates or Rates("")
        if isinstance(option.feed_in, PriceSeries):
            rates = rates._replace(
                feed_in_series=noting_faults(self._store.series, key_of("feed_in"), "feed_in", option.feed_in)
            )
        elif option.net_metering:
            rates = rates._replace(netting=Netting(option.net_metering.surplus_price, option.net_metering.settle))
        elif option.feed_in is not None:
            rates = rates._replace(feed_in=float(option.feed_in))
        charges = [noting_faults(self._charge, key_of(key), spec) for key, spec in option.all_demand_charges.items()]
        own = [noting_faults(self._event, key_of(f"events.{at}"), spec) for at, spec in enumerate(option.events or ())]
        if option.demand_charge and option.demand_charges:
            self._warn(
                "tariff.demand_charge is paid on top of tariff.demand_charges. Set it to null if it should not be."
            )
        if option.urdb and (charges or option.fixed_per_month):
            self._warn(f"{option.urdb.file}: the study's own demand and fixed charges are paid on top of this rate's.")
        return rates._replace(
            price_scale=float(option.scale),
            charges=(*rates.charges, *(one for one in charges if one and any(tier.price for tier in one.tiers))),
            events=tuple(filter(None, own)),
            fixed_per_month=rates.fixed_per_month + option.fixed_per_month,
            minimum_per_month=max(rates.minimum_per_month, option.minimum_per_month),
            name=option.name,
            min_hours=float(option.min_full_load_hours or 0),
            max_hours=math.inf if option.max_full_load_hours is None else float(option.max_full_load_hours),
        )

    def _read(self, tariff: Tariff, calendar: Calendar, has_reactive: bool) -> tuple[Rates, ...]:
        faults, found = [], []
        for at, option in enumerate(tariff.alternatives()):
            own = tariff.options[at].model_fields_set if tariff.options else set()

            def key_of(key: str, at: int = at, own: set[str] = own) -> str:
                return f"tariff.options.{at}.{key}" if key.split(".")[0] in own else f"tariff.{key}"

            found.append(self._option(option, key_of, calendar, has_reactive, faults))
        if faults:
            raise InputError("\n".join(dict.fromkeys(faults)))
        return tuple(found)
