"""Yearly targets and the price of CO₂, as dispatch sees them.

Each target limits a year's total: of the energy that is not green, of the export, or of the CO₂. A price on that total
is a *surcharge* on some flows. Dispatch sees it and no bill holds it. The price of a tariff's events reaches dispatch
the same way, since it comes on top of any tier's.
"""

import math
from typing import NamedTuple

import numpy as np

from ..arrays import Floats
from .columns import FLOWS
from .plant import Days, Plant, price_level

HIGHEST_PRICE = 1e4  # times the tariff's: a target that this does not meet counts as out of reach
_COUNTED = [FLOWS.index(name) for name in ("import_kw", "export_kw", "generator_output_kw", "unserved_kw")]
_NOT_GREEN, _EXPORT, _CO2 = range(3)


def is_floor(target: str) -> bool:
    """Whether a higher level of it is stricter. The others are caps."""
    return target.startswith("min")


class Targets(NamedTuple):
    """The study's `targets` section."""

    min_green_share: float | None = None
    min_used_share: float | None = None
    max_export_share: float | None = None
    max_co2_tonnes: float | None = None

    @property
    def levels(self) -> dict[str, float]:
        """Of those that are set."""
        return {name: level for name, level in self._asdict().items() if level is not None}

    @property
    def signs(self) -> Floats:
        """Of those that are set: 1 if a higher level is stricter, and else -1."""
        return np.array([1.0 if is_floor(name) else -1.0 for name in self.levels])


class Carbon(NamedTuple):
    """It is all 0 unless CO₂ has a price or a target."""

    grid_kg_per_kwh: float = 0.0  # unless it is a series
    generator_kg_per_kwh: float = 0.0
    price_per_kg: float = 0.0


class Surcharge(NamedTuple):
    """Per kWh. The first two are by day and step."""

    imported: Floats
    exported: Floats
    generated: float
    unserved: float

    def __neg__(self) -> "Surcharge":
        return Surcharge(-self.imported, -self.exported, -self.generated, -self.unserved)

    def with_events(self, per_import_kwh: Floats | float) -> "Surcharge":
        return self._replace(imported=self.imported + per_import_kwh)

    def on_days(self, days: Days) -> Days:
        return days._replace(import_price=days.import_price + self.imported, feed_in=days.feed_in - self.exported)

    def on_rules(self, rules: Plant) -> Plant:
        return rules._replace(
            fuel_per_kwh=rules.fuel_per_kwh + self.generated,
            lost_per_kwh=rules.lost_per_kwh and rules.lost_per_kwh + self.unserved,
        )


class Ledger:
    """A year's account of the targets that are set. Totals are of its days, in kWh or kg, with one for each target.

    `outputs` has the real output of one kW of each source, by where its size stands in a design.
    """

    def __init__(
        self,
        targets: Targets,
        carbon: Carbon,
        grid_kg_per_kwh: Floats | None,
        days: Days,
        rules: Plant,
        outputs: dict[int, Floats],
        year_scale: float,
        event_price: Floats | float = 0.0,
    ) -> None:
        self._event_price = event_price
        self.levels, self._carbon, self._hours, self._year_scale = targets.levels, carbon, rules.step_hours, year_scale
        self._grid_kg = carbon.grid_kg_per_kwh if grid_kg_per_kwh is None else grid_kg_per_kwh
        self._shape, self.load_kwh = days.load_kw.shape, float(days.load_kw.sum()) * rules.step_hours
        self._output_kwh = {at: float(output.sum()) * rules.step_hours for at, output in outputs.items()}
        limited = {"max_export_share": _EXPORT, "max_co2_tonnes": _CO2}
        self._limits = np.eye(3)[[limited.get(name, _NOT_GREEN) for name in self.levels]]
        self.price_level = price_level(days, rules)
        self.highest_price = HIGHEST_PRICE * self.price_level

    def __len__(self) -> int:
        return len(self.levels)

    def _by_day(self, series: Floats, first_day: int = 0) -> Floats:
        imported, exported, generated, unserved = series[:, _COUNTED].sum(axis=2).T
        grid_kg = np.broadcast_to(self._grid_kg, self._shape)[first_day : first_day + len(series)]
        co2 = (series[:, _COUNTED[0]] * grid_kg).sum(axis=1) + generated * self._carbon.generator_kg_per_kwh
        return np.column_stack([imported + generated + unserved, exported, co2]) * self._hours

    def co2_kg(self, series: Floats, first_day: int = 0) -> Floats:
        """By day."""
        return self._by_day(series, first_day)[:, _CO2]

    def totals(self, series: Floats) -> Floats:
        """`[day, target]`."""
        return self._by_day(series) @ self._limits.T

    def surcharge(self, prices: Floats | None = None, *, with_events: bool = True) -> Surcharge:
        """Of events, of CO₂'s own price, and of these on the targets' totals: one for each, or a row for each day."""
        prices = np.atleast_2d(np.zeros(len(self)) if prices is None else prices)
        not_green, exported, co2 = (prices @ self._limits).T[:, :, None]
        co2 = co2 + self._carbon.price_per_kg
        return Surcharge(
            np.broadcast_to(not_green + co2 * self._grid_kg + (self._event_price if with_events else 0.0), self._shape),
            np.broadcast_to(exported, self._shape),
            float((not_green + co2 * self._carbon.generator_kg_per_kwh).max()),
            float(not_green.max()),
        )

    def _planes(self, count: int) -> tuple[Floats, Floats]:
        """`[target, 1 and so many sizes]`: what a total may be at a level of 0, and what a level of 1 adds."""
        nothing, load, output, tonne = np.zeros((4, 1 + count))
        load[0], tonne[0] = self.load_kwh, 1000 / self._year_scale
        output[1 + np.array(list(self._output_kwh))] = list(self._output_kwh.values())
        both = dict(
            zip(Targets._fields, [(load, -load), (load, -output), (nothing, output), (nothing, tonne)], strict=True)
        )
        return np.array([both[name][0] for name in self.levels]), np.array([both[name][1] for name in self.levels])

    def allowances(self, count: int) -> Floats:
        """The most that each total may be, as a plane over 1 and a plant of so many sizes."""
        at_zero, per_level = self._planes(count)
        return at_zero + per_level * np.array(list(self.levels.values()))[:, None]

    def allowed(self, sizes: Floats) -> Floats:
        return self.allowances(len(sizes)) @ np.append(1.0, sizes)

    def per_point(self, sizes: Floats) -> Floats:
        """By how much one more point of a share, or a tonne less, lowers that."""
        steps = [1.0 if name == "max_co2_tonnes" else 0.01 for name in self.levels]
        return np.abs(self._planes(len(sizes))[1] @ np.append(1.0, sizes)) * steps

    def reached(self, totals: Floats, sizes: Floats) -> Floats:
        """The levels that these totals would just meet. A share of no output is NaN."""
        at_zero, per_level = (plane @ np.append(1.0, sizes) for plane in self._planes(len(sizes)))
        return (totals - at_zero) / np.where(per_level, per_level, math.nan) + 0.0
