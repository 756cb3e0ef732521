"""The variables of the result that tell of other years."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..arrays import Floats
from ..design import GENERATOR, Design
from ..dispatch import columns
from ..inputs.years import data_years, new_years
from ..money.finance import payback_years, recovery_factor
from ..sizing.case import Case
from ..sizing.figures import Dispatched, Figures
from ..sizing.tasks import Task, side_by_side
from .judging import as_it_is, in_mean_state, judged, with_foresight
from .safe import MOST_CHANCE, large_enough, small_enough
from .spread import Spread, spread_of


class Reported(NamedTuple):
    plant: Dispatched
    foreseen: Dispatched  # the same, with foresight


class Variables(NamedTuple):
    figures: Figures
    arrays: dict[str, Floats]


class _Years:
    """Some designs of one point, in its other years. Each array is `[year, design]`."""

    def __init__(self, case: Case, reported: Sequence[Reported]) -> None:
        self._case, self._reported, calendar = case, reported, case.setup.inputs.calendar
        self._samples = new_years(calendar, case.new_years, case.years_seed)
        self._data_years = data_years(calendar) if len(data_years(calendar)) > 1 else ()
        self._plants = [in_mean_state(as_it_is(one.plant)) for one in reported]

    def dispatch(self) -> Task[None]:
        """What one mean state leaves out is measured on the data, with foresight, where no luck enters."""
        exact = [as_it_is(one.plant) for one in self._reported]
        is_rough = bool(self._samples) and any(len(part.states) > 1 for plant in exact for part in plant.parts)
        measured, new, rough = yield from side_by_side(
            judged(exact, self._data_years),
            judged(self._plants, self._samples),
            judged([with_foresight(plant) for plant in self._plants], [None] * is_rough),
        )
        self._left_out = np.nan_to_num([one.foreseen.benefit for one in self._reported] - rough.benefit).sum(axis=0)
        self._measured, self._new, self._is_overloaded = (
            measured.benefit,
            new.benefit + self._left_out,
            new.is_overloaded,
        )
        self._misses_target = new.misses_target

    def _spread(self, new: Floats, measured: Floats) -> Spread:
        return spread_of(self._case.setup.inputs, self._samples, new, measured)

    def variables(self, at: int, alone: int | None) -> Variables:
        """`alone` is the place of the design that a battery's gain is measured against."""
        costs, found = self._case.costs, Variables({}, {})
        factor = recovery_factor(costs.financing.rate, costs.horizon)
        years = {"benefit": (self._new[:, at], self._measured[:, at])}
        if alone is not None:
            years["battery_gain"] = (
                self._new[:, at] - self._new[:, alone],
                self._measured[:, at] - self._measured[:, alone],
            )
        for name, (new, measured) in years.items():
            if len(measured):
                found.arrays[f"{name}_by_data_year"] = measured
            if len(new):
                spread = self._spread(new, measured)
                found.figures[f"expected_{name}"] = spread.mean
                found.arrays.update({f"new_year_{name}": spread.quantiles(), f"{name}_by_new_year": new})
        if not self._samples:
            return found
        found.arrays["lifetime_npv"] = self._spread(*years["benefit"]).quantiles(costs.weights) / factor
        plant = self._reported[at].plant
        if self._case.setup.inputs.import_limit != np.inf:
            found.figures["overload_chance"] = float(self._is_overloaded[:, at].mean())
        if plant.case.setup.has_targets:
            found.figures["target_miss_chance"] = float(self._misses_target[:, at].mean())
        if alone is not None and plant.design.battery_kwh:
            gain, without = found.figures["expected_battery_gain"], self._reported[alone].plant
            outlays, income = plant.outlays_and_income - without.outlays_and_income
            income += gain - (plant.benefit - without.benefit)
            found.figures.update(
                expected_battery_npv=gain / factor, expected_battery_payback_years=payback_years(outlays, income)
            )
        return found

    def safe_design(self, at: int, alone: int | None, own: Variables) -> Task[Design | None]:
        """None where the design is safe as it is, or no other was found. Load that it was sized to lose is no risk."""
        plant, reported = self._plants[at], self._reported[at].plant
        if own.figures.get("overload_chance", 0) > MOST_CHANCE:
            if reported.mean(lambda year: year.totals[columns.UNSERVED]) > 0:
                return None
            return (yield from large_enough(plant, self._samples, self._is_overloaded[:, at]))
        if alone is None or not plant.design.battery_kwh or self._case.has_duties:
            return None
        if not own.arrays["new_year_battery_gain"][0] < 0 < reported.benefit - self._reported[alone].plant.benefit:
            return None

        def bad_gain(share: float, benefits: Floats) -> float:
            gains = benefits + share * self._left_out[at] + (1 - share) * self._left_out[alone] - self._new[:, alone]
            measured = share * (self._measured[:, at] - self._measured[:, alone])
            return float(self._spread(gains, measured).quantiles()[0])

        smaller = yield from small_enough(plant, self._samples, bad_gain)
        return smaller or (self._plants[alone].design if self._is_overloaded[:, alone].mean() <= MOST_CHANCE else None)


def _safe_sizes(case: Case, safe: Design | None) -> Figures:
    """The sources are not among them."""
    sizes = zip(case.ranges.names, safe or (), strict=False)
    return {f"safe_{name}": size for name, size in sizes if name in ("battery_kwh", "battery_kw", GENERATOR)}


def has_other_years(case: Case) -> bool:
    return bool(case.new_years) or len(data_years(case.setup.inputs.calendar)) > 1


def of_scenarios(case: Case, feasible: dict[str, Reported]) -> Task[dict[str, Variables]]:
    """By their names."""
    years, places = _Years(case, list(feasible.values())), {name: at for at, name in enumerate(feasible)}
    yield from years.dispatch()
    found = {name: years.variables(at, places.get("pv_only")) for name, at in places.items()}
    found["grid_only"].figures.pop("overload_chance", None)  # the site as it is need not keep the limit
    if case.is_alone and case.new_years and "pv_storage" in places:
        safe = yield from years.safe_design(places["pv_storage"], places.get("pv_only"), found["pv_storage"])
        found["pv_storage"].figures.update(_safe_sizes(case, safe))
    return found


def of_one_design(reported: Reported) -> Task[dict[str, Floats]]:
    years = _Years(reported.plant.case, [reported])
    yield from years.dispatch()
    figures, arrays = years.variables(0, None)
    return {name: np.array([value]) for name, value in figures.items()} | arrays
