"""A span of days, usually a year, with the rules that tie them together."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..arrays import Floats
from ..design import BATTERY_KW, BATTERY_KWH, FIRST_SOURCE, PV_KW, generator_place
from ..tariff.metering import Metering
from .engines import Engines, settle
from .kernel.caps import Windows
from .outages import Outages
from .plant import Days, Plant, import_limits_kw, lost_limits_kw, price_level
from .targets import Surcharge


def joint_output_kw(outputs: Sequence[Floats], sizes: Floats | tuple[float, ...]) -> Floats:
    """Of `pv` and then the further sources, given each one's output per kW."""
    joint = sizes[PV_KW] * outputs[0]
    for at, output in enumerate(outputs[1:], FIRST_SOURCE):
        joint += sizes[at] * output
    return joint


class Span(NamedTuple):
    engines: Engines
    days: Days  # with the output of one kW of `pv`
    rules: Plant  # with sizes of 0
    metering: Metering
    carry_over: bool
    solver: str
    load_scale: float = 1.0  # the factor that is in the days' load
    sources: tuple[Floats, ...] = ()  # the output of one kW of each further source
    outages: Outages | None = None  # whose reserve the schedule must keep
    surcharge: Surcharge | None = None  # that is in the prices of the days and the rules
    standby_per_kwh: float = 0.0  # kW of further load for each kWh of the battery

    def with_surcharge(self, surcharge: Surcharge | None) -> "Span":
        """In place of any that it has."""
        span = self.without_surcharge()
        if surcharge is None:
            return span
        return span._replace(
            days=surcharge.on_days(span.days), rules=surcharge.on_rules(span.rules), surcharge=surcharge
        )

    def without_surcharge(self) -> "Span":
        if self.surcharge is None:
            return self
        less = -self.surcharge
        return self._replace(days=less.on_days(self.days), rules=less.on_rules(self.rules), surcharge=None)

    def at_margins(self, days: Days, price: Floats, *, is_netted: bool) -> Days:
        """With this marginal price of the tariff for each step, and the surcharge on top."""
        imported, exported = self.surcharge[:2] if self.surcharge else (0.0, 0.0)
        return days._replace(import_price=price + imported, feed_in=price - exported if is_netted else days.feed_in)

    @property
    def windows(self) -> Windows:
        metering = self.metering
        return Windows(metering.cap_of, metering.window_steps, metering.is_in_kva, metering.reactive_kvar)

    @property
    def outputs(self) -> dict[int, Floats]:
        """Of each source, per kW, by where its size stands in a design."""
        return {PV_KW: self.days.pv_per_kw} | dict(enumerate(self.sources, FIRST_SOURCE))

    def generator_kw(self, sizes: Floats | tuple[float, ...]) -> float:
        return float(sum(sizes[generator_place(len(self.sources))]))

    def standby_kw(self, sizes: Floats | tuple[float, ...]) -> float:
        return self.standby_per_kwh * float(sizes[BATTERY_KWH])

    @property
    def price_level(self) -> float:
        return price_level(self.days, self.rules)

    @property
    def usual_price(self) -> float:
        """For tolerances. It is the `price_level`, without a surcharge's few high hours."""
        if self.surcharge is None:
            return self.price_level
        evened = self.days.import_price - self.surcharge.imported + self.surcharge.imported.mean()
        return price_level(self.days._replace(import_price=evened), self.rules)

    @property
    def import_limits_kw(self) -> Floats:
        return import_limits_kw(self.days, self.rules)

    @property
    def is_limited(self) -> bool:
        return bool(self.import_limits_kw.min() < np.inf)

    def point(self, sizes: Floats | tuple[float, ...]) -> Floats:
        """See decomposition/cuts.py."""
        return np.array([self.load_scale, *sizes])

    def with_plant(self, sizes: Floats | tuple[float, ...]) -> tuple[Days, Plant]:
        """What the kernel is given. To it, several sources are one kW of PV with their joint output, and the
        battery's standby is load."""
        days, (pv_kw, battery_kwh, battery_kw) = (
            self.days,
            (float(sizes[at]) for at in (PV_KW, BATTERY_KWH, BATTERY_KW)),
        )
        if self.sources:
            days, pv_kw = days._replace(pv_per_kw=joint_output_kw(list(self.outputs.values()), sizes)), 1.0
        if self.standby_per_kwh:
            days = days._replace(load_kw=days.load_kw + self.standby_kw(sizes))
        if self.outages:
            days = days._replace(floor_kwh=self.outages.reserve(self.point(sizes)).floor_kwh)
        return days, self.rules._replace(
            pv_kw=pv_kw, battery_kwh=battery_kwh, battery_kw=battery_kw, generator_kw=self.generator_kw(sizes)
        )

    def net_kw(self, sizes: Floats | tuple[float, ...], point: Floats | None = None) -> Floats:
        """The load and the standby, less all that the sources make. Given a `point`, the first two are that one's."""
        load_scale, *own = self.point(sizes) if point is None else point
        net = self.days.load_kw * (load_scale / self.load_scale)
        if self.standby_per_kwh:
            net += self.standby_kw(tuple(own))
        for at, output in self.outputs.items():
            net -= sizes[at] * output
        return net

    def least_import_kw(self, low: Floats, high: Floats) -> Floats:
        """Of any point from `low` to `high`, with the battery idle, and with all the help of the generator and of lost
        load. It is negative where there may be a surplus."""
        least_kw = self.net_kw(most := high[1:], low) - self.generator_kw(most)
        if self.rules.lost_per_kwh:
            highest_kw = self.days.load_kw * (high[0] / self.load_scale) + self.standby_kw(most)
            least_kw -= lost_limits_kw(self.days._replace(load_kw=highest_kw), self.rules)
        return least_kw


class Schedule(NamedTuple):
    """What the battery is to do on some days, a row each."""

    power_kw: Floats  # positive when charging
    midnight_kwh: Floats  # as the day opens and closes
    cap_kw: Floats  # on import: with one column, or one for each step
    feasible: NDArray[np.bool_]
    by_milp: NDArray[np.bool_]
    gap: Floats  # the most that any other schedule could save; the sum over the days is what counts


class Flows(NamedTuple):
    """A schedule as it is settled."""

    totals: Floats  # [day, column]
    series: Floats  # [day, flow, step]; without rows unless they were kept


def settled(days: Days, plant: Plant, schedule: Schedule, first_day: int = 0, *, keep_series: bool = True) -> Flows:
    chosen = first_day + np.arange(len(schedule.power_kw))
    given = schedule.cap_kw, schedule.power_kw, schedule.midnight_kwh
    return Flows(*settle(days, chosen, plant, *given, keep_flows=keep_series))
