"""A year under one option of the tariff: its series, and what measures and prices them."""

from functools import cached_property, lru_cache, partial

import numpy as np

from ...arrays import Floats
from ...design import FIRST_SOURCE, PV_KW, Design
from ...inputs.years import Drawn, drawn
from ...tariff.bill import Invoice, Meter, invoice
from ...tariff.events import event_prices, warned_prices
from ...tariff.margins import EnergyPrices
from ...tariff.metering import Metering
from ..controller.history import Forecast, outlook_of
from ..controller.settings import FORECAST, PERFECT, SERIES
from ..engines import Engines
from ..forecast import ForecastError, accuracy, forecast, planned
from ..kernel.control import Notices
from ..kernel.outlook import Outlook
from ..outages import Outages
from ..plant import Days, Plant, holding_prices
from ..setup import Inputs, Setup
from ..span import Span, joint_output_kw
from ..targets import Ledger
from .calls import ACTUAL, Answer, Fetch

DRAWS_KEPT = 128


@lru_cache(8)
def _filled(shape: tuple[int, ...], value: float) -> Floats:
    """Shared by all years, to spare memory."""
    return np.full(shape, value, float)


def _forecasts(outputs: list[Floats], real: Floats | None, error: ForecastError | None, draw: int) -> list[Floats]:
    """Of `pv` and each further source, without the planner's bias. All have the same noise."""
    assert error
    return [forecast(own, real, error, draw) for own in outputs]


def _of_sample(inputs: Inputs, fetch: Fetch) -> tuple[Fetch, Drawn | None]:
    """What fetches the arrays of the one year that the `inputs` are of, if they are."""
    if not (sample := inputs.sample):
        return fetch, None
    days, measured = slice(sample.first, sample.first + sample.days), inputs.measured_names
    new = drawn(sample, inputs.calendar, fetch(inputs.load)[days])
    return lambda name: fetch(name)[days][new.origin if name in measured else slice(None)], new


class Year:
    def __init__(self, setup: Setup, fetch: Fetch, engines: Engines) -> None:
        inputs, rates = setup.inputs, setup.rates
        self.setup, self.engines, self.scale = setup, engines, inputs.calendar.year_scale
        fetch, self._drawn = _of_sample(inputs, fetch)
        self._load_scale = inputs.load_scale * (self._drawn.level[:, None] if self._drawn else 1.0)
        # Copies, because arrays from the object store are read-only, for which numba would compile again.
        load = fetch(inputs.load) * self._load_scale
        pv = np.array(fetch(inputs.pv)) if inputs.pv else np.zeros_like(load)
        price, feed_in = rates.step_prices(fetch)
        self.co2 = fetch(inputs.co2) if inputs.co2 else None
        most_in, most_out = (
            np.array(fetch(limit)) if isinstance(limit, str) else _filled(load.shape, limit)
            for limit in (inputs.import_limit, inputs.export_limit)
        )
        self.actual = Days(
            load, pv, price, feed_in, holding_prices(price, feed_in), most_in, most_out, _filled(load.shape, 0.0)
        )
        self.sources = tuple(np.array(fetch(name)) for name in inputs.sources)
        self._real_forecast = fetch(inputs.forecast) if inputs.forecast else None
        reactive = fetch(inputs.reactive) * self._load_scale if inputs.reactive else None
        self.metering = Metering(rates.charges, inputs.calendar, fetch, reactive)
        self.meter = Meter(rates, inputs.calendar, fetch, load, reactive)
        self.events = event_prices(rates.events, inputs.calendar, fetch) if rates.events else None
        self.has_further_prices = bool(rates.events or setup.carbon.price_per_kg)  # than those of the `actual` days
        self.energy_prices = EnergyPrices(rates, inputs.calendar, fetch) if rates.has_moving_prices else None
        self._fetch = fetch
        # No cache here may refer back to the year, or a worker's dropped years would wait for the garbage collector.
        self._kept_outlook: tuple[object, Outlook] | None = (
            None  # it is large, and quick to make beside a controlled year
        )
        self._forecasts = lru_cache(DRAWS_KEPT // (1 + len(self.sources)))(
            partial(_forecasts, self._outputs, self._real_forecast, setup.forecast)
        )

    @property
    def _outputs(self) -> list[Floats]:
        return [self.actual.pv_per_kw, *self.sources]

    @cached_property
    def outages(self) -> Outages | None:
        """They meet the sources' real output, whatever the forecast."""
        setup, inputs = self.setup, self.setup.inputs
        if setup.outage is None:
            return None
        critical_kw = self._fetch(inputs.critical_load or inputs.load) * setup.outage.critical_share
        outputs = {PV_KW: self.actual.pv_per_kw} | dict(enumerate(self.sources, FIRST_SOURCE))
        return Outages(setup.outage, Plant(*map(float, setup.rules)), critical_kw, outputs, setup.carry_over)

    @cached_property
    def ledger(self) -> Ledger:
        setup, outputs = self.setup, self.span().outputs
        events = self.events.per_import_kwh if self.events else 0.0
        return Ledger(setup.targets, setup.carbon, self.co2, self.actual, setup.rules, outputs, self.scale, events)

    @property
    def rewards(self) -> float:
        """That demand response would earn in a year without any import."""
        return self.energy_kwh(self.events.per_load_kwh * self.actual.load_kw) if self.events else 0.0

    @cached_property
    def notices(self) -> Notices:
        """What a controller is told of the events."""
        events, shape = self.setup.rates.events, (-1, *self.actual.load_kw.shape)
        prices, steps = warned_prices(events, self._fetch), [self._fetch(event.notice_steps) for event in events]
        return Notices(self.actual.import_price, np.reshape(prices, shape), np.reshape(steps, shape))

    def _planned_on(self, draw: int) -> list[Floats]:
        error = self.setup.forecast
        return (
            self._outputs
            if draw == ACTUAL or not error
            else [planned(own, error.bias) for own in self._forecasts(draw)]
        )

    def outlook(self, draw: int, design: Design) -> Outlook:
        """What the controller is told, under this draw of the forecast. See `Span.with_plant` for its unit of PV."""
        key = draw, design.without_battery() if self.sources else Design(1.0)
        if self._kept_outlook is None or self._kept_outlook[0] != key:
            self._kept_outlook = key, self._outlook(*key)
        return self._kept_outlook[1]

    def _outlook(self, draw: int, sizes: Design) -> Outlook:
        inputs, control, load = self.setup.inputs, self.setup.control, self.actual.load_kw
        pv = joint_output_kw(self._outputs, sizes)

        def told(kind: str, actual: Floats, name: str, scale: Floats | float) -> Forecast | None:
            if kind == FORECAST and self.setup.forecast and draw != ACTUAL:
                return Forecast(
                    *(joint_output_kw(own, sizes) for own in (self._forecasts(draw), self._planned_on(draw)))
                )
            given = actual if kind == PERFECT else self._fetch(name) * scale if kind == SERIES else None
            return None if given is None else Forecast(given, given)

        of_load = told(control.load_forecast, load, inputs.load_forecast, self._load_scale)
        of_pv = told(control.pv_forecast, pv, inputs.pv_forecast, 1.0)
        scenarios, origins = 1 if control.is_perfect else control.scenarios, self._drawn and self._drawn.origin
        return outlook_of(inputs.calendar, load, pv, of_load, of_pv, scenarios, origins)

    @cached_property
    def _last_resort_per_kwh(self) -> float:
        """A design need not hold the import limit in a year that it was not sized on. There, load is lost at a price
        that no saving pays, so that the rest of the year is still run well. A controller does what it can anyway."""
        setup, days = self.setup, self.actual
        if not self._drawn or setup.is_controlled:
            return 0.0
        if (days.import_limit_kw >= (np.inf if setup.standby_per_kwh else days.load_kw)).all():
            return 0.0
        demand = self.metering.steepest_price() / setup.rules.step_hours if len(self.metering) else 0.0
        highest = max(np.abs(days.import_price).max(), days.feed_in.max(), setup.rules.fuel_per_kwh)
        demand += self.events.per_import_kwh.max() if self.events else 0.0
        return float(2 * demand + 20 * (highest + setup.rules.wear_per_kwh)) or 1.0

    def span(
        self,
        draw: int = ACTUAL,
        *,
        limited: bool = True,
        wear_per_kwh: float | None = None,
        standby_per_kwh: float | None = None,
    ) -> Span:
        """The days as this draw of the forecast has them. Unless `limited`, no reserve is kept, and the import limit
        is waived if the site as it is today would break it."""
        setup, rules, (pv, *sources) = self.setup, self.setup.rules, self._planned_on(draw)
        rules = rules if limited or setup.is_always_limited else rules._replace(keeps_limit=0.0)
        if rules.keeps_limit and not rules.lost_per_kwh:
            rules = rules._replace(lost_per_kwh=self._last_resort_per_kwh)
        rules = Plant(*map(float, rules if wear_per_kwh is None else rules._replace(wear_per_kwh=wear_per_kwh)))
        days = self.actual if pv is self.actual.pv_per_kw else self.actual._replace(pv_per_kw=pv)
        scale, outages = setup.inputs.load_scale, self.outages if limited and setup.has_reserve else None
        standby = setup.standby_per_kwh if standby_per_kwh is None else standby_per_kwh
        given = self.engines, days, rules, self.metering, setup.carry_over, setup.solver, scale, tuple(sources)
        return Span(*given, outages and outages.with_standby(standby), standby_per_kwh=standby)

    def describe(self) -> Answer:
        error, pv = self.setup.forecast, self.actual.pv_per_kw
        errors = [np.nan] * 3
        if error:
            errors = accuracy(pv, (self._forecasts(draw)[0] for draw in range(error.draws)))
        return {"load_kwh": np.array(self.energy_kwh(self.actual.load_kw)), "accuracy": np.array(errors)}

    def energy_kwh(self, power_kw: Floats) -> float:
        return float(power_kw.sum()) * self.setup.rules.step_hours * self.scale

    @cached_property
    def fixed_cost(self) -> float:
        """A year's, without any top-up to a minimum."""
        rates = self.setup.rates
        if not (rates.fixed_per_month or rates.fixed_per_day):
            return 0.0
        nothing = np.zeros_like(self.actual.load_kw)
        unused = self.invoice(self.meter.read(nothing, nothing))
        return unused._replace(items=[item for item in unused.items if item.name == "fixed charge"]).yearly()

    @property
    def least_bills(self) -> Floats | None:
        """What each month pays at least beyond its fixed charge, where that does not depend on the other months."""
        rates, calendar = self.setup.rates, self.setup.inputs.calendar
        edges, times_billed = calendar.billing_periods("month")
        if not (rates.minimum_per_month or rates.minimum_per_day) or rates.keeps_credit or -1 in self.metering.month_of:
            return None
        months = calendar.dates[edges[:-1]].astype("datetime64[M]")
        length = ((months + 1).astype("datetime64[D]") - months).astype(float)
        monthly, daily = rates.minimum_per_month - rates.fixed_per_month, rates.minimum_per_day - rates.fixed_per_day
        # In a part of a year, energy is scaled up by its days and the minimum by its months, which may differ.
        is_alike = np.allclose(times_billed, np.diff(edges) / length * self.scale, rtol=1e-9)
        return (monthly + daily * length) * np.diff(edges) / length if is_alike else None

    def invoice(self, readings: Floats) -> Invoice:
        return invoice(self.setup.rates, self.setup.inputs.calendar, readings)
