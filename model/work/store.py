"""A study's inputs, each read once however many points use it, and named by what it was made from."""

import hashlib
import math
from collections.abc import Callable, Iterable
from functools import cache, lru_cache, partial

import numpy as np

from ..arrays import Floats, Ints
from ..design import key_of_size
from ..dispatch.controller.settings import HISTORY_DAYS
from ..dispatch.setup import Inputs
from ..errors import InputError
from ..inputs.calendar import LEAST_DAYS_OF_A_YEAR, Calendar
from ..inputs.containers import digest_of, locate
from ..inputs.drift import note_drift
from ..inputs.meters.align import lay_on, read_load
from ..inputs.meters.series import read_series
from ..inputs.source import Note, Source
from ..inputs.tables.headers import Role
from ..inputs.weather.output import Output, laid, years_in
from ..inputs.weather.pv import pv_from_profile, pv_from_weather
from ..inputs.weather.remembered import remembered
from ..inputs.weather.wind import Turbine, wind_from_weather
from ..other_years.weather import Held, WeatherYears
from ..study.loading import Study
from ..study.series import FileSection, PriceSeries, PvProfile, Series, Site, Weather
from ..study.settings import Settings
from ..study.sources import Source as SourceSection
from ..tariff.rates import Rates
from ..tariff.reading import TariffReader
from .grid_inputs import GridReader
from .plant_checks import check_backup, is_limit_met, unlikely_yields

ARRAYS_KEPT = 256  # a sweep over a price or a tilt has one for each point; the rest are made again
MOST_NOTES = 200  # an axis through a file's keys would repeat them without end


class InputStore:
    def __init__(self, study: Study) -> None:
        self._study = study
        self._recipes: dict[str, Callable[[], Floats]] = {}
        self._notes: dict[Note, None] = {}
        self._peaks: dict[Site, tuple[float, float]] = {}
        self.hashes: dict[str, str] = {}  # SHA-256 by file, as the study spells it
        self.files: dict[str, Source] = {}  # by the same names
        self.filled: dict[str, Ints] = {}  # by a series' key, the minutes of standard time whose values were made up
        self.array = lru_cache(ARRAYS_KEPT)(lambda name: np.ascontiguousarray(self._recipes[name]()))
        self._load: Callable[..., tuple[Calendar, str]] = cache(self._read_load)
        self._series: Callable[..., str] = cache(self._read_series)
        self._consumption: Callable[..., str] = cache(self._with_own_pv)
        self._tariffs, self._grid = TariffReader(self, study.label), GridReader(self)
        self._weather = WeatherYears(self, study.label)
        self._is_load_scale_swept = bool(study.settings.sweep and "site.load.scale" in study.settings.sweep.axes)

    @property
    def notes(self) -> list[Note]:
        return list(self._notes)

    def read(self, settings: Settings) -> Inputs:
        """Read and check all that these settings name. Raises `InputError` with a fault of each file."""
        pv, tariff, forecast = settings.pv, settings.tariff, settings.forecast
        site, load_scale = settings.site, 1.0
        if site.has_reactive:  # so that a sweep of those keys reads the load once
            site = site.model_copy(update={"reactive": None, "power_factor": None})
        as_given = site
        if (
            self._is_load_scale_swept and site.load.scale > 0 and not (site.export or site.net_meter)
        ):  # so that the file is read and sent once
            site, load_scale = (
                site.model_copy(update={"load": site.load.model_copy(update={"scale": 1.0})}),
                site.load.scale,
            )
        calendar, load = self._load(site)
        controller = settings.controller

        def rated(spec: object) -> object:
            if isinstance(spec, PvProfile) and spec.rated_kw is None and pv and pv.profile:
                return spec.model_copy(update={"rated_kw": pv.profile.rated_kw})
            return spec

        names, options, faults = [], (), []
        for key, role, spec in (
            ("pv.profile", "pv", pv.profile) if pv and pv.profile else ("pv.weather", "pv", pv and pv.weather),
            ("forecast.profile", "forecast", rated(forecast and forecast.profile)),
            ("grid.co2_kg_per_kwh", "price", settings.grid.co2_kg_per_kwh),
            ("controller.load_forecast", "load_forecast", controller and controller.load_forecast),
            ("controller.pv_forecast", "forecast", rated(controller and controller.pv_forecast)),
        ):
            try:
                names.append(self._series(key, role, spec, calendar) if isinstance(spec, FileSection) else "")
            except InputError as error:
                faults.append(str(error))
        sources = []
        for source in settings.sources:
            try:
                sources.append(self._source_output(source, calendar))
            except InputError as error:
                faults.append(str(error))
        try:
            options = self._tariffs.read(tariff, calendar, settings.site.has_reactive)
        except InputError as error:
            faults.append(str(error))
        limits: list[float | str] = []
        for way in ("import", "export"):
            try:
                limits.append(self._grid.limit(settings.grid, way, calendar))
            except InputError as error:
                faults.append(str(error))
        if faults:
            raise InputError("\n".join(faults))
        if (site.export or site.net_meter) and pv:
            exported = self._series("site.export", "export", site.export, calendar) if site.export else ""
            load = self._consumption(load, exported, names[0], pv.existing_kw)
        if tariff.options:
            self._require_an_option(options, load, calendar)
        if any(rates.charges for rates in options) or limits[0] != math.inf:
            self._warn_of_hidden_peak(site, calendar)
        *names, load_forecast, pv_forecast = names
        if load_forecast:
            load_forecast = self._load_forecast(load_forecast, load, is_unscaled=site is not as_given)
        if controller and calendar.days < 2 * HISTORY_DAYS:
            text = (
                f"controller: its history is the data's last {HISTORY_DAYS} days, which are much of these "
                f"{calendar.days}. It may do better here than on days that it has not seen."
            )
            self.add_notes([Note("warning", text)])
        critical, is_met = "", False
        if settings.outage and isinstance(settings.outage.critical_load, Series):
            critical = self._grid.critical_load(settings.outage.critical_load, calendar, load, load_scale)
        if settings.generator or settings.grid.lost_load_per_kwh:
            load_kw, (import_kw, export_kw) = self.array(load) * load_scale, map(self._grid.values, limits)
            self.add_notes(
                check_backup(settings, options, load_kw, import_kw, export_kw, self.array, self._study.label)
            )
            is_met = is_limit_met(settings, load_kw, import_kw)
        to_kwh = calendar.step_minutes / 60 * calendar.year_scale
        yields = tuple(float(self.array(name).sum()) * to_kwh for name in sources)
        self.add_notes(unlikely_yields(settings, yields) if calendar.days >= LEAST_DAYS_OF_A_YEAR else ())
        inputs = Inputs(
            calendar,
            load,
            *names,
            options=options,
            load_scale=load_scale,
            load_forecast=load_forecast,
            pv_forecast=pv_forecast,
            sources=tuple(sources),
            source_yields=yields,
            import_limit=limits[0],
            export_limit=limits[1],
            critical_load=critical,
            is_limit_met=is_met,
            reactive=self._grid.reactive(settings.site, options, calendar, load, load_scale),
        )
        return self._weather.applied(inputs, settings.other_years.weather)

    def adopt(self, arrays: dict[str, Floats], notes: Iterable[Note], hashes: dict[str, str]) -> None:
        """What a worker has read for this study."""
        self._recipes |= {name: partial(arrays.__getitem__, name) for name in arrays}
        self.hashes |= hashes
        self.add_notes(notes)

    def with_ranges(self, settings: Settings, inputs: Inputs) -> Settings:
        """With each `max: auto` scaled to this load."""
        if not (sizes := settings.auto_sizes):
            return settings
        load = self.array(inputs.load)
        scaled = settings.for_load(float(load.mean()) * inputs.load_scale, float(load.max()) * inputs.load_scale)
        try:
            ranges = scaled.ranges()
        except ValueError as error:
            raise InputError(f"{self._study.label}: size: with max: auto, {error}.") from None
        for name, most in zip(ranges.names, ranges.high, strict=True):
            if name in sizes and len(self._notes) < MOST_NOTES:
                self.add_notes([Note("read", f"{key_of_size(name)}.max: auto is {most:,.10g}")])
        return scaled

    def _source_output(self, source: SourceSection, calendar: Calendar) -> str:
        spec, key = (
            source.profile or source.weather,
            f"sources.{source.name}.{'profile' if source.profile else 'weather'}",
        )
        turbine = (
            Turbine(source.hub_height_m, source.power_curve, source.shear_exponent) if source.kind == "wind" else None
        )
        return self._series(key, "pv", spec, calendar, turbine)

    def _load_forecast(self, name: str, load: str, *, is_unscaled: bool) -> str:
        """It is of the study's own load, and follows that through a sweep of its scale."""
        scale = self._study.settings.site.load.scale if is_unscaled else 1.0
        ratio = float(self.array(name).mean() / (self.array(load).mean() * scale))
        if not 0.5 < ratio < 2:
            raise InputError(
                f"{self._study.label}: controller.load_forecast: its energy is {ratio:.3g} times the load's. Check its "
                "column, unit and scale."
            )
        return self.keep_recipe(lambda: self.array(name) / scale, name, scale)

    def _with_own_pv(self, imported: str, exported: str, pv: str, existing_kw: float) -> str:
        def unclipped() -> Floats:
            return self.array(imported) - (self.array(exported) if exported else 0) + existing_kw * self.array(pv)

        load = unclipped()
        if (load < -1e-6 * existing_kw).any():
            share = -load[load < 0].sum() / np.abs(load).sum()
            text = (
                f"{'site.export' if exported else 'site.net_meter'}: in {(load < 0).sum():,} steps the site fed in "
                "more than pv.existing_kw would have made, "
                f"so its consumption there is set to 0, which adds {share:.1%}. The PV's own metered output, as "
                "pv.profile, cures this."
            )
            self.add_notes([Note("warning" if share > 0.01 else "repair", text)])
        return self.keep_recipe(lambda: np.maximum(unclipped(), 0), imported, exported, pv, existing_kw)

    def _require_an_option(self, options: tuple[Rates, ...], load: str, calendar: Calendar) -> None:
        kw = self.array(load)
        hours = float(kw.sum() / kw.max()) * calendar.step_minutes / 60 * calendar.year_scale
        if not any(rates.applies_at(hours) for rates in options):
            raise InputError(
                f"{self._study.label}: tariff.options: the site has {hours:,.0f} full-load hours today, and no option "
                "applies to that. Add the option that it is on."
            )

    def series(self, key: str, role: Role, spec: FileSection, calendar: Calendar) -> str:
        return self._series(key, role, spec, calendar)

    def add_notes(self, notes: Iterable[Note]) -> None:
        self._notes.update(dict.fromkeys(notes))

    def source(self, key: str, spec: FileSection) -> Source:
        source = locate(self._study, key, spec)
        self.files[spec.joined_name] = source
        digest = digest_of(source)
        if self.hashes.setdefault(spec.joined_name, digest) != digest:
            raise source.error("it changed while the study was running. Start the run again.")
        return source

    def _digest(self, spec: FileSection) -> str:
        return self.hashes[spec.joined_name]

    def _keep_filled(self, source: Source, calendar: Calendar) -> None:
        if source.filled:
            minutes, offset = source.filled
            self.filled[source.key] = minutes + (
                0 if offset is None or calendar.offset is None else calendar.offset - offset
            )

    def keep_recipe(self, recipe: Callable[[], Floats], *identity: object) -> str:
        name = hashlib.sha256(repr(identity).encode()).hexdigest()[:24]
        self._recipes[name] = recipe
        self.array(name)
        return name

    def keep_array(self, array: Floats) -> str:
        name = hashlib.sha256(array.tobytes() + repr(array.shape).encode()).hexdigest()[:24]
        self._recipes.setdefault(name, lambda: array)
        return name

    def _read_load(self, site: Site) -> tuple[Calendar, str]:
        source = self.source("site.load", site.load)
        calendar, load, peak = read_load(source, site)
        if source.found.export and not site.export:
            source.note(
                "warning",
                f"it also shows export, {source.found.export.words}. The load is then only what was imported. For the "
                "site's consumption, set site.export and pv.existing_kw.",
            )
        if peak > 20 * np.quantile(load[load > 0], 0.99):
            date = calendar.dates[load.max(axis=1).argmax()]
            source.note(
                "warning",
                f"its peak of {peak:,.0f} kW on {date} is far above the rest. If it is a meter fault, set "
                "site.load.max_kw.",
            )
        note_drift(source, calendar, load)
        self._peaks[site] = peak, float(load.max())
        self.add_notes(source.notes)
        self._keep_filled(source, calendar)
        return calendar, self.keep_recipe(lambda: load, site.model_dump_json(), self._digest(site.load))

    def _output(
        self, source: Source, role: Role, spec: Weather | PvProfile, calendar: Calendar, turbine: Turbine | None
    ) -> Output:
        if isinstance(spec, PvProfile):
            return pv_from_profile(source, spec, role, calendar, is_solar=not turbine)
        if turbine:
            return wind_from_weather(source, spec, turbine, calendar)
        identity = source.key, spec.model_dump_json(), self._digest(spec), calendar
        return remembered(source, identity, partial(pv_from_weather, source, spec, calendar))

    def _read_series(
        self,
        key: str,
        role: Role,
        spec: FileSection,
        calendar: Calendar,
        turbine: Turbine | None = None,
        years: tuple[int, ...] = (),
    ) -> str:
        """With `years`, those of a source's weather stand one below the other."""
        held: dict[int, range] = {}

        def make() -> Floats:
            source = self.source(key, spec)
            if isinstance(spec, Weather | PvProfile):
                held.update(years_in(output := self._output(source, role, spec, calendar, turbine)))
                values = laid(source, output, calendar, years)
            else:
                assert isinstance(spec, Series)
                values = lay_on(source, read_series(source, spec, role, calendar.zone), calendar)
                values += spec.adder if isinstance(spec, PriceSeries) else 0.0
            self._keep_filled(source, calendar)
            if len(self._notes) < MOST_NOTES:
                self.add_notes(source.notes)
            return values

        if spec.joined_name not in self.hashes:
            self.source(key, spec)
        name = self.keep_recipe(make, key, spec.model_dump_json(), self._digest(spec), calendar, turbine, years)
        read = partial(self._series, key, role, spec, calendar, turbine)
        self._weather.held.setdefault(name, Held(spec.shown_name, tuple(held), read))
        return name

    def _warn_of_hidden_peak(self, site: Site, calendar: Calendar) -> None:
        fine, coarse = self._peaks[site]
        if fine > 1.001 * coarse:
            text = (
                f"{site.load.shown_name}: averaging to {calendar.step_minutes} minutes hides a peak: {fine:,.0f} kW "
                f"becomes {coarse:,.0f} kW. If the grid meters quarter hours, set site.step_minutes: 15."
            )
            self.add_notes([Note("warning", text)])
