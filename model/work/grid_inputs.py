"""The grid's limits, the critical load and the reactive power, as `Inputs` takes them."""

import math
from collections.abc import Callable
from functools import cache
from typing import Protocol

import numpy as np

from ..arrays import Floats
from ..inputs.calendar import Calendar
from ..inputs.source import Note
from ..study.grid import Grid
from ..study.series import Series, Site
from ..tariff.periods import limited_quarters
from ..tariff.rates import Rates
from ..tariff.reading import Store

MOST_USUAL_KVAR_PER_KW = 1.7  # a power factor of 0.5


class ArrayStore(Store, Protocol):
    @property
    def array(self) -> Callable[[str], Floats]: ...


class GridReader:
    """A sweep's points mostly share their limits, so each is worked out once."""

    def __init__(self, store: ArrayStore) -> None:
        self._store = store
        self.limit: Callable[..., float | str] = cache(self._limit)

    def values(self, limit: float | str) -> Floats | float:
        return self._store.array(limit) if isinstance(limit, str) else limit

    def _warn(self, text: str) -> None:
        self._store.add_notes([Note("warning", text)])

    def _limit(self, grid: Grid, way: str, calendar: Calendar) -> float | str:
        """Of `import` or `export`: one number for all steps, or the name of an array."""
        given, timed = getattr(grid, f"{way}_limit_kw"), []
        base = math.inf if given is None else given
        base = (
            self._store.series(f"grid.{way}_limit_kw", "limit", base, calendar)
            if isinstance(base, Series)
            else float(base)
        )
        limits = [limit for limit in grid.limits if getattr(limit, f"{way}_kw") is not None]
        for limit in limits:
            quarters = limited_quarters(limit, calendar).reshape(calendar.days, calendar.steps, -1)
            if not quarters.any():
                self._warn(
                    f"grid.limits: {limit.name!r} never applies from {calendar.dates[0]} to {calendar.dates[-1]}."
                )
            elif (quarters.any(axis=2) != quarters.all(axis=2)).any():
                self._warn(
                    f"grid.limits: {limit.name!r} begins or ends within a {calendar.step_minutes}-minute step, and "
                    "then holds for all of it. A smaller site.step_minutes follows it exactly."
                )
            timed.append((float(getattr(limit, f"{way}_kw")), quarters.any(axis=2)))

        def lowest() -> Floats:
            limit_kw = np.full((calendar.days, calendar.steps), self.values(base))
            for kw, applies in timed:
                np.minimum(limit_kw, kw, out=limit_kw, where=applies)
            return limit_kw

        return self._store.keep_recipe(lowest, way, base, limits, calendar) if limits else base

    def critical_load(self, spec: Series, calendar: Calendar, load: str, load_scale: float) -> str:
        """It is divided by the factor that is applied to the load later, so that a sweep of that leaves it alone."""
        name, array = self._store.series("outage.critical_load", "critical_load", spec, calendar), self._store.array
        if (above := array(name) > 1.001 * array(load) * load_scale).any():
            self._warn(
                f"outage.critical_load: it is above the load in {above.sum():,} steps. Check its column and unit."
            )
        return name if load_scale == 1 else self._store.keep_recipe(lambda: array(name) / load_scale, name, load_scale)

    def reactive(self, site: Site, options: tuple[Rates, ...], calendar: Calendar, load: str, load_scale: float) -> str:
        """Nothing, unless a charge is in kVA. A series is divided as a critical load is."""
        array, factor = self._store.array, site.power_factor
        if not any(charge.is_in_kva for rates in options for charge in rates.charges):
            if site.has_reactive:
                key = "site.reactive" if site.reactive else "site.power_factor"
                self._store.add_notes([Note("read", f"{key}: not used, since no demand charge is in kVA")])
            return ""
        if factor is not None:
            return self._store.keep_recipe(lambda: array(load) * math.tan(math.acos(factor)), "kvar", load, factor)
        assert site.reactive
        name = self._store.series("site.reactive", "reactive", site.reactive, calendar)
        if (ratio := np.abs(array(name)).mean() / (array(load).mean() * load_scale)) > MOST_USUAL_KVAR_PER_KW:
            self._warn(
                f"site.reactive: it is {ratio:.3g} times the load, on average. Check its column, unit and scale."
            )
        return name if load_scale == 1 else self._store.keep_recipe(lambda: array(name) / load_scale, name, load_scale)
