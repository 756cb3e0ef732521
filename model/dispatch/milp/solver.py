"""Solving the day's MILP, with a model and a solver that last as long as the process."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...arrays import Floats
from ...errors import RunError
from ..plant import Days, Plant, generator_limits_kw, import_limits_kw, lost_limits_kw, price_level
from .backends import backend_for

# The solver sees power in units of the battery, and money such that a typical price is this, so that
# its absolute tolerances are far below the holding price and do not scale with the load.
_TYPICAL_PRICE = 1e3
_ZERO = 1e-9
LIMITED_NODES = 100
MILP_SECONDS = 3.0  # for one day; a few would take many minutes
LONGEST_SECONDS = 60.0  # for a day that nothing else can schedule


class Solution(NamedTuple):
    power_kw: Floats  # positive when charging
    bill: float  # with wear, fuel and lost load, from the MILP's own flows; inf if it stopped before it had a schedule
    floor: float  # no schedule costs less; the bill itself, unless it stopped at a limit

    @property
    def is_proved(self) -> bool:
        return self.floor == self.bill


class DayMilp:
    """One Pyomo model for days of `steps` steps, and the solver that holds it."""

    def __init__(self, steps: int, solver: str = "highs", *, warm: bool = True) -> None:
        self._backend, self._warm = backend_for(steps, solver), warm

    def solve(
        self,
        days: Days,
        day: int,
        plant: Plant,
        cap_kw: Floats | float = np.inf,
        midnight_kwh: Sequence[float] | None = None,
        *,
        nodes: int | None = None,
        seconds: float = LONGEST_SECONDS,
        cautious: bool = False,
    ) -> Solution | None:
        """The day's optimal schedule, or None if it has none.

        `cap_kw` is one limit on import or one for each step. `midnight_kwh` is the opening and the closing charge,
        by default those of `soc_start`. `seconds` limits the branching. With HiGHS so does `nodes`, and `cautious`
        solves from cold with slower, safer settings.
        """
        unit, money = self._load(days.between(day, day + 1), plant, cap_kw, midnight_kwh)
        if cautious or not self._warm:
            self._backend.forget()
        self._backend.limit_time(seconds)
        found = self._run(plant, nodes, cautious)
        if found is None:
            return None
        objective, floor = (value * unit / money for value in found)
        flows = self._backend.flows()
        charge, discharge, imported, exported, generated, lost = np.where(flows > _ZERO, flows, 0.0) * unit
        bill = float(days.import_price[day] @ imported - days.feed_in[day] @ exported) * plant.step_hours
        bill += float(plant.wear_per_kwh * discharge.sum() + plant.fuel_per_kwh * generated.sum()) * plant.step_hours
        bill += float(plant.lost_per_kwh * lost.sum()) * plant.step_hours
        if floor == objective:
            return Solution(charge - discharge, bill, bill)
        most_holding = float(days.holding_price[day].sum()) * plant.battery_kwh
        return Solution(charge - discharge, bill if objective < np.inf else np.inf, floor - most_holding)

    def solve_within_limit(
        self,
        days: Days,
        day: int,
        plant: Plant,
        cap_kw: Floats | float = np.inf,
        midnight_kwh: Sequence[float] | None = None,
    ) -> Solution | None:
        """The best schedule found in a few nodes, with its floor. It takes more only while there is none at all.

        The limit is on nodes, and the start is cold, so that the result is the same on every worker. A limit on the
        time stands behind that, and is the only one of solvers other than HiGHS.
        """
        for nodes in (LIMITED_NODES, 30 * LIMITED_NODES, None) if self._backend.relaxes else (None,):
            self._backend.forget()
            found = self.solve(days, day, plant, cap_kw, midnight_kwh, nodes=nodes, seconds=LONGEST_SECONDS)
            if found is None or found.bill < np.inf:
                return found
        raise RunError(
            f"the MILP found no schedule for a day in {LONGEST_SECONDS:g} s, and could not show that there is none. "
            "Raise battery.max_starts_per_day or grid.import_limit_kw, or use longer steps."
        )

    def _run(self, plant: Plant, nodes: int | None, cautious: bool) -> tuple[float, float] | None:
        """The warm LP first, then only the binaries that it needs. A relaxation's optimum that breaks no rule is
        the MILP's."""
        backend = self._backend
        if backend.relaxes and not cautious and (found := backend.run("none", None, cautious)):
            modes_hold, grid_holds = _rules_kept(backend.flows(), plant)
            if modes_hold and not grid_holds and (found := backend.run("grid", nodes, cautious)):
                modes_hold, grid_holds = _rules_kept(backend.flows(), plant)
            if modes_hold and grid_holds:
                return found
        return backend.run("all", nodes, cautious)

    def _load(
        self, days: Days, plant: Plant, cap_kw: Floats | float, midnight_kwh: Sequence[float] | None
    ) -> tuple[float, float]:
        """Set the parameters to the one day. Returns the kW in the model's unit of power, and its factor on prices."""
        hours, day = plant.step_hours, 0
        load, pv = days.load_kw[day], days.pv_per_kw[day] * plant.pv_kw
        unit = max(min(plant.battery_kw, plant.battery_kwh / hours), 1e-5 * float((load + pv).max())) or 1.0
        prices = np.maximum(np.abs(days.import_price[day]), np.abs(days.feed_in[day]))
        money = _TYPICAL_PRICE / (float(prices.mean()) or price_level(days, plant))

        power = plant.battery_kw
        discharge = np.full_like(load, power) if plant.battery_export else np.clip(load - pv, 0, power)
        most_import = np.minimum(np.minimum(load + power, cap_kw), import_limits_kw(days, plant)[day]) / unit
        most_export = np.clip(pv - load + discharge, 0, days.export_limit_kw[day]) / unit
        energy = plant.battery_kwh / unit if power and plant.max_starts else 0.0
        floor = np.append(days.floor_kwh[day, :-1] / unit, 0.0)  # the closing charge is given
        by_step = {
            "demand": load / unit,
            "pv": pv / unit,
            "import_price": days.import_price[day] * hours * money,
            "feed_in": days.feed_in[day] * hours * money,
            "holding_price": days.holding_price[day] * money,
            "most_import": most_import,
            "most_export": most_export,
            "most_discharge": discharge / unit,
            "most_generated": generator_limits_kw(days, plant)[day] / unit,
            "most_lost": lost_limits_kw(days, plant)[day] / unit,
            "least_stored": np.clip(floor, plant.soc_min * energy, plant.soc_max * energy),
            # The bounds above do the limiting; a coefficient near zero would upset the solver.
            "import_big_m": np.maximum(most_import, 1e-3),
            "export_big_m": np.maximum(most_export, 1e-3),
        }
        ends = np.divide(midnight_kwh, unit) if midnight_kwh is not None and energy else [plant.soc_start * energy] * 2
        of_plant = {
            "power": power / unit or 1.0,  # a battery that can't run is given no room instead
            "gain": plant.charge_efficiency * hours,
            "drain": hours / plant.discharge_efficiency,
            "most_stored": plant.soc_max * energy,
            "opening": float(ends[0]),
            "closing": float(ends[1]),
            "max_starts": min(max(plant.max_starts, 1), len(load)),
            "wear": plant.wear_per_kwh * hours * money,
            "fuel": plant.fuel_per_kwh * hours * money,
            "lost_price": plant.lost_per_kwh * hours * money,
        }
        self._backend.update(by_step | of_plant)
        return unit, money


def _rules_kept(flows: Floats, plant: Plant) -> tuple[bool, bool]:
    """Whether these flows can be given binaries for the battery's modes, and for the grid's direction."""
    charging, discharging, importing, exporting, *_ = flows > _ZERO
    sides = charging[charging | discharging]
    runs = min(len(sides), 1) + int(np.count_nonzero(sides[1:] != sides[:-1]))
    return not (charging & discharging).any() and runs <= 2 * plant.max_starts, not (importing & exporting).any()
