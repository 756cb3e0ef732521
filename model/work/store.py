"""A study's inputs, each read once however many points use it, and named by what it was made from."""

import hashlib
from collections.abc import Callable
from functools import cache, lru_cache

import numpy as np

from ..arrays import Floats, Ints
from ..dispatch.setup import Inputs
from ..errors import InputError
from ..inputs.calendar import Calendar
from ..inputs.meters.align import calendar_of, lay_on
from ..inputs.meters.series import read_series
from ..inputs.source import Note, Source
from ..inputs.tables.headers import Role
from ..inputs.weather.pv import pv_from_profile, pv_from_weather
from ..study.loading import Study
from ..study.series import FileSection, PriceSeries, PvProfile, Site, Weather
from ..study.settings import Settings
from ..study.tariff import Period
from ..tariff.charges import Charge, charge_of
from ..tariff.periods import period_of_each_quarter

ARRAYS_KEPT = 256  # a sweep over a price or a tilt has one for each point; the rest are made again


class InputStore:
    def __init__(self, study: Study) -> None:
        self._study = study
        self._recipes: dict[str, Callable[[], Floats]] = {}
        self._notes: dict[Note, None] = {}
        self._peaks: dict[Site, tuple[float, float]] = {}
        self.hashes: dict[str, str] = {}  # SHA-256 by file, as the study spells it
        self.array = lru_cache(ARRAYS_KEPT)(lambda name: np.ascontiguousarray(self._recipes[name]()))
        self._load: Callable[..., tuple[Calendar, str]] = cache(self._read_load)
        self._series: Callable[..., str] = cache(self._read_series)
        self._tariff = cache(self._read_periods)
        self._charge: Callable[..., Charge] = cache(
            lambda key, spec, calendar: charge_of(key, spec, calendar, self._keep_array, self._warn)
        )
        self._quarters = lru_cache(8)(lambda periods, calendar: period_of_each_quarter(periods, calendar, study.label))

    @property
    def notes(self) -> list[Note]:
        return list(self._notes)

    def read(self, settings: Settings) -> Inputs:
        """Read and check all that these settings name. Raises `InputError` with a fault of each file."""
        pv, tariff, forecast = settings.pv, settings.tariff, settings.forecast
        calendar, load = self._load(settings.site)
        predicted = forecast and forecast.profile
        if predicted and predicted.rated_kw is None and pv and pv.profile:
            predicted = predicted.model_copy(update={"rated_kw": pv.profile.rated_kw})
        names, faults = [], []
        for key, role, spec in (
            ("pv.profile", "pv", pv.profile) if pv and pv.profile else ("pv.weather", "pv", pv and pv.weather),
            ("tariff.prices", "price", tariff.periods or tariff.prices),
            ("tariff.feed_in", "feed_in", tariff.feed_in),
            ("forecast.profile", "forecast", predicted),
        ):
            try:
                if isinstance(spec, tuple):
                    names.append(self._tariff(spec, calendar))
                else:
                    names.append(self._series(key, role, spec, calendar) if isinstance(spec, FileSection) else "")
            except InputError as error:
                faults.append(str(error))
        charges = []
        for key, spec in tariff.all_demand_charges.items():
            try:
                charges.append(self._charge(key, spec, calendar))
            except InputError as error:
                faults.append(f"{self._study.label}: {error}")
        if faults:
            raise InputError("\n".join(faults))
        if tariff.demand_charge and tariff.demand_charges:
            self._warn(
                "tariff.demand_charge is paid on top of tariff.demand_charges. Set it to null if it should not be."
            )
        if charges or settings.grid.import_limit_kw is not None:
            self._warn_of_hidden_peak(settings.site, calendar)
        paid = tuple(charge for charge in charges if any(tier.price for tier in charge.tiers))
        return Inputs(calendar, load, *names, charges=paid)

    def period_quarters(self, periods: tuple[Period, ...], calendar: Calendar) -> Ints:
        return self._quarters(tuple(period.model_copy(update={"price": 0.0}) for period in periods), calendar)

    def _source(self, key: str, spec: FileSection) -> Source:
        source = Source(self._study.path.parent / spec.file, spec.file, key)
        digest = hashlib.sha256(source.read_bytes()).hexdigest()
        if self.hashes.setdefault(spec.file, digest) != digest:
            raise source.error("it changed while the study was running. Start the run again.")
        return source

    def _keep(self, recipe: Callable[[], Floats], *identity: object) -> str:
        name = hashlib.sha256(repr(identity).encode()).hexdigest()[:24]
        self._recipes[name] = recipe
        self.array(name)
        return name

    def _keep_array(self, array: Floats) -> str:
        name = hashlib.sha256(array.tobytes() + repr(array.shape).encode()).hexdigest()[:24]
        self._recipes.setdefault(name, lambda: array)
        return name

    def _read_load(self, site: Site) -> tuple[Calendar, str]:
        source = self._source("site.load", site.load)
        calendar, load, peak = calendar_of(source, read_series(source, site.load, "load", site.timezone), site)
        if not load.any():
            raise source.error("the load is zero throughout. Check site.load.column.")
        if peak > 20 * np.quantile(load[load > 0], 0.99):
            date = calendar.dates[load.max(axis=1).argmax()]
            source.note("warning", f"its peak of {peak:,.0f} kW on {date} is far above the rest. Is it a meter fault?")
        self._peaks[site] = peak, float(load.max())
        self._notes.update(dict.fromkeys(source.notes))
        return calendar, self._keep(lambda: load, site.model_dump_json(), self.hashes[site.load.file])

    def _read_series(self, key: str, role: Role, spec: FileSection, calendar: Calendar) -> str:
        def make() -> Floats:
            source = self._source(key, spec)
            if isinstance(spec, Weather):
                values = pv_from_weather(source, spec, calendar)
            elif isinstance(spec, PvProfile):
                values = pv_from_profile(source, spec, role, calendar)
            else:
                assert isinstance(spec, PriceSeries)
                values = lay_on(source, read_series(source, spec, role, calendar.zone), calendar) + spec.adder
            if len(self._notes) < 200:  # an axis through a file's keys would repeat them without end
                self._notes.update(dict.fromkeys(source.notes))
            return values

        if spec.file not in self.hashes:
            self._source(key, spec)
        return self._keep(make, key, spec.model_dump_json(), self.hashes[spec.file], calendar)

    def _read_periods(self, periods: tuple[Period, ...], calendar: Calendar) -> str:
        def make() -> Floats:
            quarters = self.period_quarters(periods, calendar)
            prices = np.array([period.price for period in periods])[quarters].reshape(calendar.days, calendar.steps, -1)
            for index in np.flatnonzero(np.bincount(quarters.ravel(), minlength=len(periods)) == 0):
                self._warn(f"tariff.periods: {periods[index].name!r} never applies, or later periods cover all of it.")
            if np.ptp(prices, axis=2).any():
                self._warn(
                    f"tariff.periods: prices change within {calendar.step_minutes}-minute steps, which are given "
                    "their mean. A smaller site.step_minutes follows them exactly."
                )
            return prices.mean(axis=2)

        return self._keep(make, [period.model_dump_json() for period in periods], calendar)

    def _warn(self, text: str) -> None:
        self._notes[Note("warning", text)] = None

    def _warn_of_hidden_peak(self, site: Site, calendar: Calendar) -> None:
        fine, coarse = self._peaks[site]
        if fine > 1.001 * coarse:
            self._warn(
                f"{site.load.file}: averaging to {calendar.step_minutes} minutes hides a peak: {fine:,.0f} kW "
                f"becomes {coarse:,.0f} kW. If the grid meters quarter hours, set site.step_minutes: 15."
            )
