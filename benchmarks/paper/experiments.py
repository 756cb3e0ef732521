"""Running the studies of configs/paper on a site's year, on its typical day, and on years of typical days."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from parksweep.analysis import typical_day
from parksweep.model.design import SIZES
from parksweep.model.dispatch.engines import Engines
from parksweep.model.dispatch.year.year import Year
from parksweep.sweep import load_study, run
from parksweep.sweep.plan import make_plan

STUDIES = Path(__file__).parents[2] / "configs" / "paper"


def sizes_of(result: xr.Dataset) -> dict[str, float]:
    return {name: float(result[name].sel(scenario="pv_storage")) for name in SIZES}


class Experiments:
    """Every result is kept in `folder`, under the name that it is run by."""

    def __init__(self, study: Path, folder: Path, draws: int, workers: int) -> None:
        self._study, self._folder = study.resolve(), folder.resolve()
        self._draws, self._workers = draws, workers
        plan = make_plan(load_study(STUDIES / "scenarios.yaml", {"extends": str(self._study)}))
        self._days = Year(plan.cases[0].setup, plan.store.array, Engines()).actual
        self.scenarios = self.run("scenarios")
        self.fixed = {"size": sizes_of(self.scenarios)}  # the later experiments keep this plant, as the paper's do
        self.typical = self._index(None)

    def run(
        self, study: str, changes: dict[str, Any] | None = None, name: str = "", series: bool = False
    ) -> xr.Dataset:
        loaded = load_study(STUDIES / f"{study}.yaml", {"extends": str(self._study)} | (changes or {}))
        output = self._folder / f"{study}{name and '-'}{name}.nc"
        return run(loaded, output, workers=self._workers, dispatch=series, fresh=True)

    def _index(self, month: int | None) -> int:
        return int(np.flatnonzero(self.scenarios["day"].values == typical_day(self.scenarios, month))[0])

    def _made_of(self, days: list[int], name: str) -> dict[str, Any]:
        """The keys that put these days of the site, with their prices, in the place of its year."""
        steps, file = self._days.load_kw.shape[1], self._folder / f"{name}.csv"
        start = self.scenarios["day"].values[days[0] if len(days) == 1 else 0]
        columns = {
            column: getattr(self._days, column)[days].ravel()
            for column in ("load_kw", "pv_per_kw", "import_price", "feed_in")
        }
        stamps = pd.date_range(start, periods=len(days) * steps, freq=f"{1440 // steps}min", name="time")
        pd.DataFrame(columns, stamps).to_csv(file, float_format="%.9f")

        def series(column: str, unit: str) -> dict[str, Any]:
            return {"file": str(file), "column": column, "unit": unit}

        return {
            "site": {"load": series("load_kw", "kW"), "partial_year": True},
            "pv.weather": None,
            "pv.profile": series("pv_per_kw", "kW") | {"rated_kw": 1},
            "tariff.periods": None,
            "tariff.scale": 1,
            "tariff.prices": series("import_price", "per_kWh"),
            "tariff.feed_in": series("feed_in", "per_kWh"),
        }

    def over_the_year(self, study: str) -> xr.Dataset:
        return self.run(study, self.fixed | {"forecast.draws": self._draws})

    def under_the_controller(self, study: str) -> xr.Dataset:
        """It plans 24 times as often, so it gets fewer draws."""
        changes = {"forecast.draws": max(self._draws // 5, 1), "controller": {}}
        return self.run(study, self.fixed | changes, "controller")

    def on_the_typical_day(self, study: str, *, once: bool = False) -> xr.Dataset:
        """Its yearly figures are 365 times the day's. A single day has no billing period, so no demand charge."""
        draws = 1 if once else 10 * self._draws
        changes = self._made_of([self.typical], "typical-day") | {"forecast.draws": draws}
        changes |= {"tariff.demand_charge": None, "tariff.demand_charges": None}
        return self.run(study, changes | self.fixed, f"day-{draws}", series=once)

    def sized_on_typical_days(self, by_month: bool) -> tuple[xr.Dataset, xr.Dataset]:
        """What the sizing promises, and what that plant does in the real year."""
        months, name = self.scenarios["day"].dt.month.values.tolist(), "twelve-days" if by_month else "one-day"
        chosen = {month: self._index(month) if by_month else self.typical for month in set(months)}
        promised = self.run("scenarios", self._made_of([chosen[month] for month in months], name), name)
        return promised, self.run("scenarios", {"size": sizes_of(promised)}, f"{name}-in-the-year")

    @property
    def typical_feed_in(self) -> np.ndarray:
        return self._days.feed_in[self.typical]
